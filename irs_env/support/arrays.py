"""Array types, and matrix algebra on the last two axes.

The types name NumPy arrays. A function whose docstring or module says so also takes torch tensors in their place.
"""

from types import ModuleType
from typing import TypeAlias, TypeVar

import numpy as np
from array_api_compat import array_namespace, is_torch_array
from numpy.typing import NDArray

RealArray: TypeAlias = NDArray[np.floating]
ComplexArray: TypeAlias = NDArray[np.complexfloating]
BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.integer]
ArrayT = TypeVar("ArrayT", bound=np.ndarray)

TINY = 1e-100  # stands in for 0 in a divisor or a logarithm; its square is still a float
JITTER = 1e-14  # relative lift of a covariance's diagonal, which undoes any rounding to a singular matrix
NO_PHASE = 1e-300  # a smaller modulus has no phase worth the name


def namespace(array: object) -> ModuleType:
    """NumPy, or the same functions for a torch tensor."""
    return np if isinstance(array, np.ndarray | np.generic) else array_namespace(array)  # type: ignore[arg-type]


def constant(array: ArrayT) -> ArrayT:
    """The same values, through which torch passes no gradient."""
    return array.detach() if is_torch_array(array) else array  # type: ignore[return-value]


def adjoint(matrix: ComplexArray) -> ComplexArray:
    """X^H."""
    return matrix.conj().mT


def gram(matrix: ComplexArray) -> ComplexArray:
    """X X^H."""
    return matrix @ adjoint(matrix)


def squared(values: ComplexArray | RealArray) -> RealArray:
    """|x|^2, entry by entry."""
    return values.real**2 + values.imag**2


def total(values: RealArray) -> RealArray:
    """The sum over subcarriers, rows and columns: the last three axes."""
    return values.sum(axis=(-3, -2, -1))


def identity_like(matrix: ComplexArray) -> ComplexArray:
    """The identity with as many columns as the matrix."""
    return namespace(matrix).eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)


def solve(covariance: ComplexArray, right: ComplexArray) -> ComplexArray:
    """covariance^-1 right."""
    return namespace(covariance).linalg.solve(covariance * (1 + JITTER * identity_like(covariance)), right)


def whiten(channel: ComplexArray, noise: ComplexArray) -> ComplexArray:
    """L^-1 channel, where noise = L L^H. NumPy only."""
    return np.linalg.solve(np.linalg.cholesky(noise * (1 + JITTER * identity_like(noise))), channel)


def rms(values: ComplexArray) -> RealArray:
    """(..., 1): the root mean square along the last axis. NumPy only."""
    return np.sqrt(np.vecdot(values, values).real[..., None] / values.shape[-1])


def phase_of(values: ComplexArray) -> ComplexArray:
    """values / |values|, and 1 at zero. NumPy only."""
    modulus = np.abs(values)
    return np.divide(values, modulus, out=np.ones_like(values), where=modulus >= NO_PHASE)
