"""Sums and products of stacks."""

import numpy as np

from irs_env._kernels.compiling import inner
from irs_env._records import Array


@inner
def size(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def empty(rows: int, columns: int, lanes: int) -> Array:
    """It starts on a cache line: loads that straddle two are much slower."""
    raw = np.empty(2 * rows * columns * lanes + 8)
    start = -np.int64(raw.ctypes.data >> 3) & 7
    return raw[start : start + raw.size - 8].reshape(rows, columns, 2, lanes)


@inner
def zeros(rows: int, columns: int, lanes: int) -> Array:
    out = empty(rows, columns, lanes)
    flat = out.ravel()
    for i in range(flat.size):
        flat[i] = 0.0
    return out


@inner
def like(a: Array) -> Array:
    return empty(a.shape[0], a.shape[1], a.shape[3])


@inner
def get(a: Array, i: int, j: int, k: int) -> complex:
    return complex(a[i, j, 0, k], a[i, j, 1, k])


@inner
def put(a: Array, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k], a[i, j, 1, k] = value.real, value.imag


@inner
def bump(a: Array, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k] += value.real
    a[i, j, 1, k] += value.imag


@inner
def adjoint(a: Array) -> Array:
    out = empty(a.shape[1], a.shape[0], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, j, i, k, get(a, i, j, k).conjugate())
    return out


@inner
def times(a: Array, b: Array) -> Array:
    out = zeros(a.shape[0], b.shape[1], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    bump(out, i, j, k, get(a, i, p, k) * get(b, p, j, k))
    return out


@inner
def back(a: Array, b: Array) -> Array:
    """a^H b."""
    out = zeros(a.shape[1], b.shape[1], a.shape[3])
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            for p in range(a.shape[0]):
                for k in range(a.shape[3]):
                    bump(out, i, j, k, get(a, p, i, k).conjugate() * get(b, p, j, k))
    return out


@inner
def add_outer(out: Array, weight: float, a: Array, b: Array) -> Array:
    """out += weight a b^H. Returns ``out``."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    bump(out, i, j, k, weight * (get(a, i, p, k) * get(b, j, p, k).conjugate()))
    return out


@inner
def outer(a: Array, b: Array) -> Array:
    """a b^H."""
    return add_outer(zeros(a.shape[0], b.shape[0], a.shape[3]), 1.0, a, b)


@inner
def add(out: Array, weight: float, b: Array) -> Array:
    """out += weight b. Returns ``out``."""
    flat, second = out.ravel(), b.ravel()
    for i in range(flat.size):
        flat[i] += weight * second[i]
    return out


@inner
def multiple(weight: float, a: Array) -> Array:
    out = like(a)
    flat, first = out.ravel(), a.ravel()
    for i in range(flat.size):
        flat[i] = weight * first[i]
    return out


@inner
def copy(a: Array) -> Array:
    return multiple(1.0, a)


@inner
def scaled(weights: Array, a: Array) -> Array:
    """One weight per lane."""
    out = like(a)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, i, j, k, weights[k] * get(a, i, j, k))
    return out


@inner
def lift(out: Array, diagonal: float) -> Array:
    """out += diagonal I. Returns ``out``."""
    for i in range(out.shape[0]):
        for k in range(out.shape[3]):
            out[i, i, 0, k] += diagonal
    return out


@inner
def column_dots(a: Array, b: Array) -> Array:
    """(columns, lanes): Re a_j^H b_j."""
    out = np.zeros((a.shape[1], a.shape[3]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                out[j, k] += (get(a, i, j, k).conjugate() * get(b, i, j, k)).real
    return out


@inner
def spread(values: Array, out: Array) -> None:
    """From one entry a draw to one a lane."""
    n = out.size // values.size
    for draw in range(values.size):
        value = values[draw]
        for k in range(n):
            out[np.uint64(draw * n + k)] = value


@inner
def summed(values: Array, n: int) -> Array:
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
def dots(a: Array, b: Array, c: Array, d: Array, n: int) -> Array:
    """Per draw: Re Tr(a^H b) + Re Tr(c^H d)."""
    out = np.zeros((1, a.shape[3]))
    for values in (column_dots(a, b), column_dots(c, d)):
        for j in range(len(values)):
            for k in range(a.shape[3]):
                out[0, k] += values[j, k]
    return summed(out, n)[0]


@inner
def diagonal_sums(a: Array, n: int) -> Array:
    """(rows, lanes): the diagonal, summed over each draw."""
    out = np.zeros((a.shape[0], a.shape[3]))
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            out[i, k] = a[i, i, 0, k]
    return summed(out, n)
