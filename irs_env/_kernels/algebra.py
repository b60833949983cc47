"""Linear algebra on stacks of small matrices, shaped (rows, columns, N)."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from irs_env._records import Array

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(function, **options)


def cached(function: Callable[..., Any]) -> Any:
    """Compile an entry point, and keep it on disk if any cache folder can be written."""
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        compiled = numba.njit(function, **_OPTIONS)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return call


@inner
def size(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def zeros(rows: int, columns: int, lanes: int) -> Array:
    return np.zeros((rows, columns, lanes), np.complex128)


@inner
def to_lanes(stack: Array) -> Array:
    lanes, rows, columns = stack.shape
    out = zeros(rows, columns, lanes)
    for k in range(lanes):
        for i in range(rows):
            for j in range(columns):
                out[i, j, k] = stack[k, i, j]
    return out


@inner
def from_lanes(a: Array, out: Array, first: int) -> None:
    """Write into ``out``, which is (N, rows, columns), from column ``first`` on."""
    for k in range(a.shape[2]):
        for i in range(a.shape[0]):
            for j in range(a.shape[1]):
                out[k, i, first + j] = a[i, j, k]


@inner
def adjoint(a: Array) -> Array:
    out = zeros(a.shape[1], a.shape[0], a.shape[2])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[2]):
                out[j, i, k] = a[i, j, k].conjugate()
    return out


@inner
def times(a: Array, b: Array) -> Array:
    out = zeros(a.shape[0], b.shape[1], a.shape[2])
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for p in range(a.shape[1]):
                for k in range(a.shape[2]):
                    out[i, j, k] += a[i, p, k] * b[p, j, k]
    return out


@inner
def back(a: Array, b: Array) -> Array:
    """a^H b."""
    out = zeros(a.shape[1], b.shape[1], a.shape[2])
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            for p in range(a.shape[0]):
                for k in range(a.shape[2]):
                    out[i, j, k] += a[p, i, k].conjugate() * b[p, j, k]
    return out


@inner
def add_outer(out: Array, weight: float, a: Array, b: Array) -> Array:
    """out += weight a b^H. Returns ``out``."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            for p in range(a.shape[1]):
                for k in range(a.shape[2]):
                    out[i, j, k] += weight * (a[i, p, k] * b[j, p, k].conjugate())
    return out


@inner
def outer(a: Array, b: Array) -> Array:
    """a b^H."""
    return add_outer(zeros(a.shape[0], b.shape[0], a.shape[2]), 1.0, a, b)


@inner
def add(out: Array, weight: float, b: Array) -> Array:
    """out += weight b. Returns ``out``."""
    flat, second = out.ravel(), b.ravel()
    for i in range(flat.size):
        flat[i] += weight * second[i]
    return out


@inner
def affine(weight: float, a: Array, diagonal: float) -> Array:
    """weight a + diagonal I."""
    out = np.empty_like(a)
    flat, first = out.ravel(), a.ravel()
    for i in range(flat.size):
        flat[i] = weight * first[i]
    for i in range(min(a.shape[0], a.shape[1])):
        for k in range(a.shape[2]):
            out[i, i, k] += diagonal
    return out


@inner
def dot(a: Array, b: Array) -> float:
    """Re sum conj(a) b, over every entry."""
    total, first, second = 0.0, a.ravel(), b.ravel()
    for i in range(first.size):
        total += first[i].real * second[i].real + first[i].imag * second[i].imag
    return total


@inner
def column_dots(a: Array, b: Array) -> Array:
    """(columns, N): Re a_j^H b_j."""
    out = np.zeros(a.shape[1:])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[2]):
                out[j, k] += a[i, j, k].real * b[i, j, k].real + a[i, j, k].imag * b[i, j, k].imag
    return out


@inner
def diagonal_sums(a: Array) -> Array:
    out = np.zeros(a.shape[0])
    for i in range(a.shape[0]):
        for k in range(a.shape[2]):
            out[i] += a[i, i, k].real
    return out


@inner
def cholesky(a: Array, jitter: float) -> Array:
    """L with L L^H = a, its diagonal raised by the relative ``jitter``. L's diagonal is stored inverted."""
    low = a.copy()
    for j in range(a.shape[0]):
        for i in range(j, a.shape[0]):
            for p in range(j):
                for k in range(a.shape[2]):
                    low[i, j, k] -= low[i, p, k] * low[j, p, k].conjugate()
        for k in range(a.shape[2]):
            low[j, j, k] = 1 / np.sqrt(max(low[j, j, k].real, 0.0) + jitter * a[j, j, k].real)
        for i in range(j + 1, a.shape[0]):
            for k in range(a.shape[2]):
                low[i, j, k] *= low[j, j, k].real
    return low


@inner
def forward(low: Array, b: Array) -> Array:
    """L^-1 b."""
    out = b.copy()
    for i in range(b.shape[0]):
        for j in range(b.shape[1]):
            for p in range(i):
                for k in range(b.shape[2]):
                    out[i, j, k] -= low[i, p, k] * out[p, j, k]
            for k in range(b.shape[2]):
                out[i, j, k] *= low[i, i, k].real
    return out


@inner
def solve(a: Array, b: Array) -> Array:
    """a^-1 b, for a positive definite a."""
    low = cholesky(a, 1e-14)
    out = forward(low, b)
    for i in range(b.shape[0] - 1, -1, -1):
        for j in range(b.shape[1]):
            for p in range(i + 1, b.shape[0]):
                for k in range(b.shape[2]):
                    out[i, j, k] -= low[p, i, k].conjugate() * out[p, j, k]
            for k in range(b.shape[2]):
                out[i, j, k] *= low[i, i, k].real
    return out


@inner
def inverse(a: Array) -> Array:
    return solve(a, affine(0.0, a, 1.0))


@inner
def _rotate(a: Array, vectors: Array, p: int, q: int, k: int) -> None:
    """One Jacobi rotation, which zeroes a[p, q]."""
    off = np.sqrt(size(a[p, q, k]))
    gap = (a[q, q, k].real - a[p, p, k].real) / 2
    tangent = off / (gap + np.copysign(np.sqrt(gap * gap + off * off), gap))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    sine = a[p, q, k] * (tangent * cosine / off)
    for i in range(a.shape[0]):
        x, y = a[i, p, k], a[i, q, k]
        a[i, p, k], a[i, q, k] = cosine * x - sine.conjugate() * y, sine * x + cosine * y
        x, y = vectors[i, p, k], vectors[i, q, k]
        vectors[i, p, k], vectors[i, q, k] = cosine * x - sine.conjugate() * y, sine * x + cosine * y
    for i in range(a.shape[0]):
        x, y = a[p, i, k], a[q, i, k]
        a[p, i, k], a[q, i, k] = cosine * x - sine * y, sine.conjugate() * x + cosine * y
    a[p, q, k] = a[q, p, k] = 0


@inner
def leading(a: Array, count: int) -> tuple[Array, Array]:
    """The ``count`` largest eigenvalues of a Hermitian stack, and their vectors. Overwrites ``a``."""
    order, _, lanes = a.shape
    vectors, values, chosen = affine(0.0, a, 1.0), np.zeros((count, lanes)), zeros(order, count, lanes)
    for _ in range(1 if order == 2 else 8):
        for q in range(order):
            for p in range(q):
                for k in range(lanes):
                    if size(a[p, q, k]) > 1e-290:
                        _rotate(a, vectors, p, q, k)
    for k in range(lanes):
        for j in range(count):
            best = 0
            for i in range(order):
                if a[i, i, k].real >= a[best, best, k].real:
                    best = i
            values[j, k], a[best, best, k] = a[best, best, k].real, -1e300
            for i in range(order):
                chosen[i, j, k] = vectors[i, best, k]
    return values, chosen
