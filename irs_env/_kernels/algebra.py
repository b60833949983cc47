"""Factorisations of Hermitian stacks."""

import numpy as np

from irs_env._kernels.compiling import inner
from irs_env._kernels.stacks import bump, copy, get, lift, put, size, zeros
from irs_env._records import Array

JACOBI_TOLERANCE = 1e-24  # squared size of what is off the diagonal, over that of the diagonal
JACOBI_SWEEPS = 60  # they converge quadratically, in about ten at order 64; the bound only stops a NaN from looping


@inner
def cholesky(a: Array, jitter: float) -> Array:
    """L with L L^H = a, its diagonal raised by the relative ``jitter``. L's diagonal is stored inverted."""
    low, lanes = copy(a), a.shape[3]
    for j in range(a.shape[0]):
        for i in range(j, a.shape[0]):
            for p in range(j):
                for k in range(lanes):
                    bump(low, i, j, k, -get(low, i, p, k) * get(low, j, p, k).conjugate())
        for k in range(lanes):
            low[j, j, 0, k] = 1 / np.sqrt(max(low[j, j, 0, k], 0.0) + jitter * a[j, j, 0, k])
        for i in range(j + 1, a.shape[0]):
            for k in range(lanes):
                put(low, i, j, k, get(low, i, j, k) * low[j, j, 0, k])
    return low


@inner
def forward(low: Array, b: Array) -> Array:
    """L^-1 b."""
    out = copy(b)
    for i in range(b.shape[0]):
        for j in range(b.shape[1]):
            for p in range(i):
                for k in range(b.shape[3]):
                    bump(out, i, j, k, -get(low, i, p, k) * get(out, p, j, k))
            for k in range(b.shape[3]):
                put(out, i, j, k, get(out, i, j, k) * low[i, i, 0, k])
    return out


@inner
def solve(a: Array, b: Array) -> Array:
    """a^-1 b, for a positive definite a."""
    low = cholesky(a, 1e-14)
    out = forward(low, b)
    for i in range(b.shape[0] - 1, -1, -1):
        for j in range(b.shape[1]):
            for p in range(i + 1, b.shape[0]):
                for k in range(b.shape[3]):
                    bump(out, i, j, k, -get(low, p, i, k).conjugate() * get(out, p, j, k))
            for k in range(b.shape[3]):
                put(out, i, j, k, get(out, i, j, k) * low[i, i, 0, k])
    return out


@inner
def _identity_like(a: Array) -> Array:
    return lift(zeros(a.shape[0], a.shape[0], a.shape[3]), 1.0)


@inner
def inverse(a: Array) -> Array:
    return solve(a, _identity_like(a))


@inner
def _turn_columns(a: Array, p: int, q: int, turn: Array) -> None:
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            x, y, cosine, sine = get(a, i, p, k), get(a, i, q, k), turn[0, 0, 0, k], get(turn, 0, 1, k)
            put(a, i, p, k, cosine * x - sine.conjugate() * y)
            put(a, i, q, k, sine * x + cosine * y)


@inner
def _rotate(a: Array, vectors: Array, p: int, q: int) -> None:
    """One Jacobi rotation, which zeroes a[p, q]."""
    turn = zeros(1, 2, a.shape[3])  # the cosine and the sine
    for k in range(a.shape[3]):
        off, gap = get(a, p, q, k), (a[q, q, 0, k] - a[p, p, 0, k]) / 2
        tangent = off * (1 / (gap + np.copysign(np.sqrt(gap * gap + size(off) + 1e-290), gap)))
        turn[0, 0, 0, k] = cosine = 1 / np.sqrt(1 + size(tangent))
        put(turn, 0, 1, k, cosine * tangent)
    _turn_columns(a, p, q, turn)
    _turn_columns(vectors, p, q, turn)
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            x, y, cosine, sine = get(a, p, i, k), get(a, q, i, k), turn[0, 0, 0, k], get(turn, 0, 1, k)
            put(a, p, i, k, cosine * x - sine * y)
            put(a, q, i, k, sine.conjugate() * x + cosine * y)


@inner
def _is_diagonal(a: Array) -> bool:
    for k in range(a.shape[3]):
        on = 0.0
        off = 0.0
        for i in range(a.shape[0]):
            on += a[i, i, 0, k] ** 2
            for j in range(i):
                off += size(get(a, j, i, k))
        if off > JACOBI_TOLERANCE * on:
            return False
    return True


@inner
def leading(a: Array, count: int) -> tuple[Array, Array]:
    """The ``count`` largest eigenvalues, and their vectors. Overwrites ``a``."""
    order, lanes = a.shape[0], a.shape[3]
    vectors, values, chosen = _identity_like(a), np.zeros((count, lanes)), zeros(order, count, lanes)
    for _ in range(JACOBI_SWEEPS):
        for q in range(order):
            for p in range(q):
                _rotate(a, vectors, p, q)
        if order == 2 or _is_diagonal(a):  # one rotation is exact at order 2
            break
    for k in range(lanes):
        for j in range(count):
            best = 0
            for i in range(order):
                if a[i, i, 0, k] >= a[best, best, 0, k]:
                    best = i
            values[j, k], a[best, best, 0, k] = a[best, best, 0, k], -1e300
            for i in range(order):
                put(chosen, i, j, k, get(vectors, i, best, k))
    return values, chosen
