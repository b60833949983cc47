"""Sums and products of stacks. ``a[i, j, :, k]`` is entry (i, j) of the matrix on lane k."""

from typing import TypeAlias

import numpy as np

from irs_env.kernels.compiling import inner
from irs_env.support import RealArray

Stack: TypeAlias = RealArray

FLOAT_BYTES = 8
FLOATS_PER_CACHE_LINE = 8


@inner
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def empty(rows: int, columns: int, lanes: int) -> Stack:
    """It starts on a cache line: loads that straddle two are much slower."""
    floats = 2 * rows * columns * lanes
    raw = np.empty(floats + FLOATS_PER_CACHE_LINE)
    start = -(np.int64(raw.ctypes.data) // FLOAT_BYTES) & (FLOATS_PER_CACHE_LINE - 1)
    return raw[start : start + floats].reshape(rows, columns, 2, lanes)


@inner
def zeros(rows: int, columns: int, lanes: int) -> Stack:
    out = empty(rows, columns, lanes)
    flat = out.ravel()
    for i in range(flat.size):
        flat[i] = 0.0
    return out


@inner
def empty_like(a: Stack) -> Stack:
    return empty(a.shape[0], a.shape[1], a.shape[3])


@inner
def get(a: Stack, i: int, j: int, k: int) -> complex:
    return complex(a[i, j, 0, k], a[i, j, 1, k])


@inner
def put(a: Stack, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k] = value.real
    a[i, j, 1, k] = value.imag


@inner
def add_to(a: Stack, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k] += value.real
    a[i, j, 1, k] += value.imag


@inner
def adjoint(a: Stack) -> Stack:
    """a^H."""
    out = empty(a.shape[1], a.shape[0], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, j, i, k, get(a, i, j, k).conjugate())
    return out


@inner
def times(a: Stack, b: Stack) -> Stack:
    """a b."""
    out = zeros(a.shape[0], b.shape[1], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, get(a, i, p, k) * get(b, p, j, k))
    return out


@inner
def adjoint_times(a: Stack, b: Stack) -> Stack:
    """a^H b."""
    out = zeros(a.shape[1], b.shape[1], a.shape[3])
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            for p in range(a.shape[0]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, get(a, p, i, k).conjugate() * get(b, p, j, k))
    return out


@inner
def add_outer(out: Stack, weight: float, a: Stack, b: Stack) -> Stack:
    """out += weight a b^H. Returns ``out``."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, weight * (get(a, i, p, k) * get(b, j, p, k).conjugate()))
    return out


@inner
def outer(a: Stack, b: Stack) -> Stack:
    """a b^H."""
    return add_outer(zeros(a.shape[0], b.shape[0], a.shape[3]), 1.0, a, b)


@inner
def add(out: Stack, weight: float, b: Stack) -> Stack:
    """out += weight b. Returns ``out``."""
    flat = out.ravel()
    second = b.ravel()
    for i in range(flat.size):
        flat[i] += weight * second[i]
    return out


@inner
def multiple(weight: float, a: Stack) -> Stack:
    """weight a, with one weight for all lanes."""
    out = empty_like(a)
    flat = out.ravel()
    first = a.ravel()
    for i in range(flat.size):
        flat[i] = weight * first[i]
    return out


@inner
def copy(a: Stack) -> Stack:
    return multiple(1.0, a)


@inner
def scaled(weights: RealArray, a: Stack) -> Stack:
    """weights a, with one weight per lane."""
    out = empty_like(a)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, i, j, k, weights[k] * get(a, i, j, k))
    return out


@inner
def add_to_diagonal(out: Stack, diagonal: float) -> Stack:
    """out += diagonal I. Returns ``out``."""
    for i in range(out.shape[0]):
        for k in range(out.shape[3]):
            out[i, i, 0, k] += diagonal
    return out


@inner
def column_dots(a: Stack, b: Stack) -> RealArray:
    """(columns, lanes): Re a_j^H b_j."""
    out = np.zeros((a.shape[1], a.shape[3]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                out[j, k] += (get(a, i, j, k).conjugate() * get(b, i, j, k)).real
    return out


@inner
def spread(values: RealArray, out: RealArray) -> None:
    """From one entry a draw to one a lane. An unsigned index spares the test for a negative one."""
    n = out.size // values.size
    for draw in range(values.size):
        value = values[draw]
        for k in range(n):
            out[np.uint64(draw * n + k)] = value


@inner
def summed(values: RealArray, n: int) -> RealArray:
    """Replace each entry of (rows, lanes) by the sum over its draw."""
    runs = values.reshape(values.size // n, n)
    for run in range(len(runs)):
        total = 0.0
        for k in range(n):
            total += runs[run, k]
        for k in range(n):
            runs[run, k] = total
    return values


@inner
def dots(a: Stack, b: Stack, c: Stack, d: Stack, n: int) -> RealArray:
    """Per draw: Re Tr(a^H b) + Re Tr(c^H d)."""
    out = np.zeros((1, a.shape[3]))
    for values in (column_dots(a, b), column_dots(c, d)):
        for j in range(len(values)):
            for k in range(a.shape[3]):
                out[0, k] += values[j, k]
    return summed(out, n)[0]


@inner
def diagonal_sums(a: Stack, n: int) -> RealArray:
    """(rows, lanes): the diagonal, summed over each draw."""
    out = np.zeros((a.shape[0], a.shape[3]))
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            out[i, k] = a[i, i, 0, k]
    return summed(out, n)
