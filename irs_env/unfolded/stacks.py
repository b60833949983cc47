"""Algebra on many small matrices at once, for NumPy, torch and JAX.

A *stack* is (rows, columns, draws, N). With the matrix axes first, every operation is a few passes over long rows of
numbers, which is several times quicker than one library call for each matrix. A number for each subcarrier,
(draws, N), or for each draw, (draws, 1), multiplies a stack as it is.
"""

import math
from functools import cache
from types import ModuleType
from typing import TypeAlias

import numpy as np
from array_api_compat import is_torch_array

from irs_env.support.arrays import ComplexArray, RealArray, namespace

Stack: TypeAlias = ComplexArray

FLOOR = 1e-12  # stands in for 0 in a norm of scaled values; single precision can still differentiate its root
SINGLE_PRECISION_JITTER = 3e-6  # adding this share of its trace keeps a covariance positive definite
# A product of more matrices or of more terms than these is summed term by term, within the processor's cache.
FEW_MATRICES = 512
MOST_TERMS_AT_ONCE = 2**17


def _swapped_pairs(array: ComplexArray) -> ComplexArray:
    """A contiguous copy with the first two axes last."""
    swapped = array.swapaxes(0, 2).swapaxes(1, 3)
    return swapped.reshape(-1).reshape(swapped.shape)


def as_stack(matrices: ComplexArray) -> Stack:
    """A stack from (draws, N, rows, columns)."""
    return _swapped_pairs(matrices)


def as_matrices(stack: Stack) -> ComplexArray:
    """A stack as (draws, N, rows, columns)."""
    return _swapped_pairs(stack)


def as_reals(values: ComplexArray) -> RealArray:
    """The real and the imaginary part of each entry in turn, (..., 2 n) from (..., n)."""
    if is_torch_array(values):
        return namespace(values).view_as_real(values).flatten(-2)
    if isinstance(values, np.ndarray):
        return values.view(np.float32)
    return namespace(values).stack([values.real, values.imag], axis=-1).reshape(*values.shape[:-1], -1)


def from_reals(values: RealArray) -> ComplexArray:
    """The reverse of ``as_reals``."""
    if is_torch_array(values):
        return namespace(values).view_as_complex(values.reshape(*values.shape[:-1], -1, 2))
    if isinstance(values, np.ndarray):
        return values.view(np.complex64)
    return values[..., ::2] + 1j * values[..., 1::2]


def adjoint(stack: Stack) -> Stack:
    """The conjugate transpose, X^H."""
    return stack.conj().swapaxes(0, 1)


def product(left: Stack, right: Stack) -> Stack:
    """The matrix product."""
    is_few = right.shape[2] * right.shape[3] <= FEW_MATRICES
    if is_few and left.shape[0] * math.prod(right.shape) <= MOST_TERMS_AT_ONCE:
        return (left[:, :, None] * right).sum(axis=1)
    total = left[:, :1] * right[0]
    for index in range(1, len(right)):
        total += left[:, index, None] * right[index]
    return total


def gram(stack: Stack) -> Stack:
    """The Gram matrix, X X^H."""
    return product(stack, adjoint(stack))


def column_gram(stack: Stack) -> Stack:
    """The Gram matrix of the columns, X^H X."""
    return product(adjoint(stack), stack)


def inner(left: Stack, right: Stack) -> RealArray:
    """The inner product Re Tr(X^H Y), (draws, N)."""
    return (left.conj() * right).sum(axis=(0, 1)).real


def power(stack: Stack) -> RealArray:
    """The squared Frobenius norm, (draws, N)."""
    return inner(stack, stack)


def with_power(stack: Stack, wanted: RealArray) -> Stack:
    """The stack scaled to this squared Frobenius norm, (draws, N). A zero matrix stays zero."""
    return stack * namespace(stack).sqrt(wanted / (power(stack) + FLOOR))


def diagonal(stack: Stack) -> RealArray:
    """The diagonal of a Hermitian stack, (rows, draws, N)."""
    return stack.reshape(-1, *stack.shape[2:])[:: stack.shape[0] + 1].real


def trace(stack: Stack) -> RealArray:
    """The trace of a Hermitian stack, (draws, N)."""
    return diagonal(stack).sum(axis=0)


@cache
def _identity(xp: ModuleType, size: int) -> Stack:
    return xp.eye(size, dtype=xp.complex64)[:, :, None, None]


def identity(stack: Stack) -> Stack:
    """The identity with as many rows as the stack."""
    return _identity(namespace(stack) if is_torch_array(stack) else np, stack.shape[0])


def mean(values: RealArray) -> RealArray:
    """The mean over the subcarriers, or over the elements, (draws, 1)."""
    return values.sum(axis=-1, keepdims=True) / values.shape[-1]


def inverse(covariance: Stack) -> Stack:
    """The inverse of a nonzero covariance: by the adjugate if it is 2 x 2, else by Gauss-Jordan elimination."""
    unit = identity(covariance)
    scale = 1 / trace(covariance)
    matrix: Stack = covariance * scale  # no pivot is now above 1, so adding 1 to it below loses nothing that matters
    if matrix.shape[0] == 2:
        determinant = (1 - power(matrix)) / 2 + SINGLE_PRECISION_JITTER
        adjugate: Stack = (1 + SINGLE_PRECISION_JITTER) * unit - matrix
        return adjugate * (scale / determinant)
    matrix = matrix + SINGLE_PRECISION_JITTER * unit
    for index in range(matrix.shape[0]):
        row = matrix[index]
        column = matrix[:, index] - unit[index]
        matrix = matrix - column[:, None] * ((row + unit[index]) / row[index])
    return matrix * scale


def whitener(covariance: Stack) -> Stack:
    """The inverse W of the Cholesky factor, so that covariance^-1 = W^H W. The covariance must not be zero.

    Gaussian elimination on [covariance, I] leaves one row of W after each pivot.
    """
    xp = namespace(covariance)
    unit = identity(covariance)
    lifted = covariance + SINGLE_PRECISION_JITTER * trace(covariance) * unit
    remainder = xp.concat([lifted, unit + xp.zeros_like(lifted)], axis=1)
    rows = []
    for rows_left in reversed(range(covariance.shape[0])):
        row = remainder[:1, 1:] * abs(remainder[0, 0].real) ** -0.5
        rows.append(row[:, rows_left:])
        if rows_left:
            remainder = remainder[1:, 1:] - adjoint(row[:, :rows_left]) * row
    return xp.concat(rows, axis=0)
