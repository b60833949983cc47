"""Factorisations of Hermitian stacks."""

import numpy as np

from irs_env.kernels.stacks import Lanes, add_to, add_to_diagonal, copy, get, inner, put, squared, zeros
from irs_env.support.arrays import JITTER, RealArray

HUGE = 1e300  # fast-math code may not meet infinity
LEAST_SQUARE = 1e-290  # keeps a rotation of a zero matrix from dividing by zero
JACOBI_TOLERANCE = 1e-24  # squared size of what is off the diagonal, over that of the diagonal
JACOBI_SWEEPS = 60  # they converge quadratically, in about ten at order 64; the bound only stops a NaN from looping


@inner
def cholesky(a: Lanes, jitter: float) -> Lanes:
    """The Cholesky factor L of a, whose diagonal is first raised by the relative ``jitter``.

    L's diagonal is stored inverted.
    """
    low = copy(a)
    lanes = a.shape[3]
    for j in range(a.shape[0]):
        for i in range(j, a.shape[0]):
            for p in range(j):
                for k in range(lanes):
                    add_to(low, i, j, k, -get(low, i, p, k) * get(low, j, p, k).conjugate())
        for k in range(lanes):
            low[j, j, 0, k] = 1 / np.sqrt(max(low[j, j, 0, k], 0.0) + jitter * a[j, j, 0, k])
        for i in range(j + 1, a.shape[0]):
            for k in range(lanes):
                put(low, i, j, k, get(low, i, j, k) * low[j, j, 0, k])
    return low


@inner
def forward(low: Lanes, b: Lanes) -> Lanes:
    """Forward substitution: L^-1 b."""
    out = copy(b)
    for i in range(b.shape[0]):
        for j in range(b.shape[1]):
            for p in range(i):
                for k in range(b.shape[3]):
                    add_to(out, i, j, k, -get(low, i, p, k) * get(out, p, j, k))
            for k in range(b.shape[3]):
                put(out, i, j, k, get(out, i, j, k) * low[i, i, 0, k])
    return out


@inner
def solve(a: Lanes, b: Lanes) -> Lanes:
    """The solution a^-1 b, for a positive definite a."""
    low = cholesky(a, JITTER)
    out = forward(low, b)
    for i in range(b.shape[0] - 1, -1, -1):
        for j in range(b.shape[1]):
            for p in range(i + 1, b.shape[0]):
                for k in range(b.shape[3]):
                    add_to(out, i, j, k, -get(low, p, i, k).conjugate() * get(out, p, j, k))
            for k in range(b.shape[3]):
                put(out, i, j, k, get(out, i, j, k) * low[i, i, 0, k])
    return out


@inner
def whiten(channel: Lanes, noise: Lanes) -> Lanes:
    """The whitened channel L^-1 channel, where noise = L L^H."""
    return forward(cholesky(noise, JITTER), channel)


@inner
def _identity_like(a: Lanes) -> Lanes:
    return add_to_diagonal(zeros(a.shape[0], a.shape[0], a.shape[3]), 1.0)


@inner
def inverse(a: Lanes) -> Lanes:
    """The inverse a^-1, for a positive definite a."""
    return solve(a, _identity_like(a))


@inner
def _turn_columns(a: Lanes, p: int, q: int, turn: Lanes) -> None:
    """Columns p and q of a <- those of a J, for the rotation J whose cosine and sine are in ``turn``."""
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            x, y = get(a, i, p, k), get(a, i, q, k)
            cosine, sine = turn[0, 0, 0, k], get(turn, 0, 1, k)
            put(a, i, p, k, cosine * x - sine.conjugate() * y)
            put(a, i, q, k, sine * x + cosine * y)


@inner
def _rotate(a: Lanes, vectors: Lanes, p: int, q: int) -> None:
    """One Jacobi rotation, which zeroes a[p, q]."""
    turn = zeros(1, 2, a.shape[3])  # the cosine and the sine
    for k in range(a.shape[3]):
        off = get(a, p, q, k)
        gap = (a[q, q, 0, k] - a[p, p, 0, k]) / 2
        tangent = off * (1 / (gap + np.copysign(np.sqrt(gap * gap + squared(off) + LEAST_SQUARE), gap)))
        cosine = 1 / np.sqrt(1 + squared(tangent))
        turn[0, 0, 0, k] = cosine
        put(turn, 0, 1, k, cosine * tangent)
    _turn_columns(a, p, q, turn)
    _turn_columns(vectors, p, q, turn)
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            x, y = get(a, p, i, k), get(a, q, i, k)
            cosine, sine = turn[0, 0, 0, k], get(turn, 0, 1, k)
            put(a, p, i, k, cosine * x - sine * y)
            put(a, q, i, k, sine.conjugate() * x + cosine * y)


@inner
def _is_diagonal(a: Lanes) -> bool:
    for k in range(a.shape[3]):
        on = 0.0
        off = 0.0
        for i in range(a.shape[0]):
            on += a[i, i, 0, k] ** 2
            for j in range(i):
                off += squared(get(a, j, i, k))
        if off > JACOBI_TOLERANCE * on:
            return False
    return True


@inner
def leading(a: Lanes, count: int) -> tuple[RealArray, Lanes]:
    """The ``count`` largest eigenvalues, (count, lanes), and their vectors, by Jacobi's method. Overwrites ``a``."""
    order, _, _, lanes = a.shape
    vectors = _identity_like(a)
    for _ in range(JACOBI_SWEEPS):
        for q in range(order):
            for p in range(q):
                _rotate(a, vectors, p, q)
        if order == 2 or _is_diagonal(a):  # one rotation is exact at order 2
            break
    values = np.zeros((count, lanes))
    chosen = zeros(order, count, lanes)
    for k in range(lanes):
        for j in range(count):
            best = 0
            for i in range(order):
                if a[i, i, 0, k] >= a[best, best, 0, k]:
                    best = i
            values[j, k] = a[best, best, 0, k]
            a[best, best, 0, k] = -HUGE
            for i in range(order):
                put(chosen, i, j, k, get(vectors, i, best, k))
    return values, chosen
