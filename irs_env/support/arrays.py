"""Array types, and matrix algebra on the last two axes.

The types name NumPy arrays. A function whose docstring or module says so also takes torch or JAX arrays instead.
"""

import sys
from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import TypeAlias, TypeVar

import numpy as np
from array_api_compat import array_namespace, device, is_jax_array, is_torch_array
from numpy.typing import NDArray

RealArray: TypeAlias = NDArray[np.floating]
ComplexArray: TypeAlias = NDArray[np.complexfloating]
BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.integer]
Softness: TypeAlias = RealArray | float | None  # how far a solver rounds off a kink; None leaves it
ArrayT = TypeVar("ArrayT", bound=np.ndarray)
_Arrays = TypeVar("_Arrays")  # an array, or a tuple of them

TINY = 1e-100  # stands in for 0 in a divisor or a logarithm; its square is still a float
JITTER = 1e-14  # a relative lift of a covariance's diagonal, which undoes any rounding to a singular matrix
NO_PHASE = 1e-300  # a number of smaller modulus gets the phase 0


def namespace(array: object) -> ModuleType:
    """NumPy, or the same functions for a torch or JAX array."""
    return np if isinstance(array, np.ndarray | np.generic) else array_namespace(array)  # type: ignore[arg-type]


def is_traced(array: object) -> bool:
    """Whether an array stands for values that are not at hand, as under JAX's ``jit``, ``grad`` and ``vmap``."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(array, jax.core.Tracer)


def constant(array: ArrayT) -> ArrayT:
    """The same values, through which no gradient passes."""
    if isinstance(array, np.ndarray | np.generic):
        return array
    if is_torch_array(array):
        return array.detach()
    from jax import lax

    return lax.stop_gradient(array)


def to_numpy(values: object) -> np.ndarray:
    """The values as a NumPy array. A torch tensor may be on any device, and may require a gradient."""
    return values.numpy(force=True) if is_torch_array(values) else np.asarray(values)


def as_array_like(values: object, like: ArrayT) -> ArrayT:
    """The values as an array of the same library, type and device as ``like``. A gradient still passes."""
    xp = namespace(like)
    if is_torch_array(values) or is_jax_array(values):
        return xp.astype(values, like.dtype)
    return xp.asarray(np.array(values), dtype=like.dtype, device=device(like))


def if_any(condition: BoolArray, compute: Callable[[], _Arrays], otherwise: _Arrays) -> _Arrays:
    """``compute() if condition.any() else otherwise``, which a traced JAX array could not decide."""
    if isinstance(condition, np.ndarray) or not is_jax_array(condition):
        return compute() if condition.any() else otherwise
    from jax import lax

    return lax.cond(condition.any(), compute, lambda: otherwise)


def adjoint(matrix: ComplexArray) -> ComplexArray:
    """The conjugate transpose, X^H."""
    return matrix.conj().mT


def gram(matrix: ComplexArray) -> ComplexArray:
    """The Gram matrix, X X^H."""
    return matrix @ adjoint(matrix)


def squared(values: ComplexArray | RealArray) -> RealArray:
    """The squared modulus |x|^2, entry by entry."""
    return values.real**2 + values.imag**2


def soft_max(values: RealArray, axis: int, softness: Softness) -> RealArray:
    """The maximum along an axis. With a softness s > 0 it is s log mean exp(values / s), which is smooth."""
    xp = namespace(values)
    if softness is None:
        return xp.max(values, axis=axis)
    largest = constant(xp.max(values, axis=axis, keepdims=True))
    weights = xp.exp((values - largest) / softness)
    return xp.squeeze(largest, axis=axis) + softness * xp.log(xp.mean(weights, axis=axis))


def total(values: RealArray) -> RealArray:
    """The sum over subcarriers, rows and columns: the last three axes."""
    return values.sum(axis=(-3, -2, -1))


@lru_cache(maxsize=64)
def _identity(size: int, dtype: np.dtype, scale: float = 1.0, floor: float = 0.0) -> ComplexArray:
    """The matrix floor + scale I. It is shared, so it cannot be written to."""
    matrix = floor + scale * np.eye(size, dtype=dtype)
    matrix.flags.writeable = False
    return matrix


def identity_like(matrix: ComplexArray) -> ComplexArray:
    """The identity with as many columns as the matrix."""
    if isinstance(matrix, np.ndarray):
        return _identity(matrix.shape[-1], matrix.dtype)
    return namespace(matrix).eye(matrix.shape[-1], dtype=matrix.dtype, device=device(matrix))


def lifted(covariance: ComplexArray, jitter: float = JITTER) -> ComplexArray:
    """The covariance with its diagonal raised by the relative ``jitter``."""
    if isinstance(covariance, np.ndarray):
        return covariance * _identity(covariance.shape[-1], covariance.dtype, jitter, 1.0)
    return covariance * (1 + jitter * identity_like(covariance))


def solve(covariance: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The solution covariance^-1 right, for a positive definite covariance."""
    return namespace(covariance).linalg.solve(lifted(covariance), right)


def inverse(covariance: ComplexArray) -> ComplexArray:
    """The inverse of a positive definite covariance."""
    return namespace(covariance).linalg.inv(lifted(covariance))


def whiten(channel: ComplexArray, noise: ComplexArray) -> ComplexArray:
    """The whitened channel L^-1 channel, where noise = L L^H. NumPy only."""
    low = np.linalg.cholesky(lifted(noise))
    if noise.shape[-1] != 2:
        return np.linalg.solve(low, channel)
    whitened = channel / low.diagonal(0, -2, -1).real[..., None]
    whitened[..., 1, :] -= (low[..., 1, :1] / low[..., 1, 1:].real) * whitened[..., 0, :]
    return whitened


def leading_eigenpairs(matrix: ComplexArray, count: int) -> tuple[RealArray, ComplexArray]:
    """The ``count`` largest eigenvalues of a Hermitian matrix, and their vectors as columns. NumPy only.

    At order 2, one rotation does it, in a fifth of the time that LAPACK takes over a batch.
    """
    if matrix.shape[-1] != 2:
        values, vectors = np.linalg.eigh(matrix)
        return values[..., ::-1][..., :count], vectors[..., ::-1][..., :count]
    first = matrix[..., 0, :1].real
    second = matrix[..., 1, 1:].real
    coupling = matrix[..., 1, :1]
    half_gap = (first - second) / 2
    signs = np.array([1, -1][:count])
    values = (first + second) / 2 + signs * np.hypot(half_gap, abs(coupling))
    angles = np.arctan2(abs(coupling), half_gap) / 2 + np.array([0, np.pi / 2][:count])
    return values, np.stack([np.cos(angles), np.sin(angles) * phase_of(coupling)], axis=-2)


def rms(values: ComplexArray) -> RealArray:
    """The root mean square along the last axis, (..., 1). NumPy only."""
    return np.sqrt(np.vecdot(values, values).real[..., None] / values.shape[-1])


def phase_of(values: ComplexArray) -> ComplexArray:
    """The unit phasor values / |values|, which is 1 at zero."""
    if isinstance(values, np.ndarray | np.generic):
        modulus = np.abs(values)
        return np.divide(values, modulus, out=np.ones_like(values), where=modulus >= NO_PHASE)
    xp = namespace(values)
    nonzero = xp.where(values == 0, xp.ones_like(values), values)
    return nonzero / xp.abs(nonzero)
