"""The two steps whose cost grows with M. Here the innermost loops run over the elements."""

import numpy as np

from irs_env.kernels.layout import Effective, Group
from irs_env.kernels.stacks import (
    DOUBLE_BYTES,
    FLOATS_PER_CACHE_LINE,
    Lanes,
    empty,
    get,
    inner,
    multiple,
    prefetch,
    put,
    squared,
    zeros,
)
from irs_env.support.arrays import ComplexArray, RealArray
from irs_env.system.powers import Powers

PREFETCH_LANES = 2  # how far ahead a link is fetched


@inner
def _products(left: RealArray, right: RealArray, at: int, out: Lanes, k: int, hermitian: bool) -> None:
    """Write left[0] right[at]^H to lane k of ``out``."""
    for i in range(out.shape[0]):
        for j in range(i + 1 if hermitian else out.shape[1]):
            total = 0j
            for m in range(left.shape[3]):
                total += get(left, 0, i, m) * get(right, at, j, m).conjugate()
            if hermitian:
                put(out, j, i, k, total.conjugate())
            put(out, i, j, k, total)


@inner
def _reflect(link: RealArray, k: int, phi: RealArray, out: RealArray) -> None:
    """Write link[k] Phi to out[0]. It also prefetches a later lane, since a large batch does not fit in the cache."""
    later = np.int64(link.ctypes.data) + (k + PREFETCH_LANES) * link.strides[0]
    for offset in range(0, link.strides[0], DOUBLE_BYTES * FLOATS_PER_CACHE_LINE):
        prefetch(later + offset)
    for i in range(link.shape[1]):
        for m in range(link.shape[3]):
            put(out, 0, i, m, get(link, k, i, m) * get(phi, 0, 0, m))


@inner
def reflected_part(powers: Powers, group: Group, reflection: ComplexArray, n: int) -> Effective:
    """What a reflection, (draws, M), adds to the effective channels. It scales with the gain, so it is made once."""
    lanes, n_alice, _, elements = group.incoming.shape
    n_bob = group.to_bob.shape[1]
    n_eve = group.to_eve.shape[1]
    bob = empty(n_bob, n_alice, lanes)
    eve = empty(n_eve, n_alice, lanes)
    load = zeros(n_alice, n_alice, lanes)
    bob_gram = zeros(n_bob, n_bob, lanes)
    eve_gram = zeros(n_eve, n_eve, lanes)
    noise_w = np.zeros(lanes)
    phi = empty(1, 1, elements)
    reflected = empty(1, max(n_alice, n_bob, n_eve), elements)
    for draw in range(len(reflection)):
        gain = 0.0
        for m in range(elements):
            put(phi, 0, 0, m, reflection[draw, m])
            gain += squared(reflection[draw, m])
        for k in range(draw * n, draw * n + n):
            noise_w[k] = powers.budgeted_noise * gain
            _reflect(group.to_bob, k, phi, reflected)
            _products(reflected, group.incoming, k, bob, k, False)
            if powers.active:
                _products(reflected, reflected, 0, bob_gram, k, True)
            _reflect(group.to_eve, k, phi, reflected)
            _products(reflected, group.incoming, k, eve, k, False)
            if powers.active:
                _products(reflected, reflected, 0, eve_gram, k, True)
                _reflect(group.incoming, k, phi, reflected)
                _products(reflected, reflected, 0, load, k, True)
    return Effective(
        bob, eve, multiple(powers.irs_noise, bob_gram), multiple(powers.irs_noise, eve_gram), load, noise_w
    )


@inner
def _add_diagonal(left: RealArray, middle: Lanes, right: RealArray, k: int, out: RealArray) -> None:
    """out, (real or imaginary, M), += diag(left^H middle right) on lane k."""
    for i in range(left.shape[1]):
        for j in range(right.shape[1]):
            weight = get(middle, i, j, k)
            for m in range(out.shape[1]):
                term = weight * get(left, k, i, m).conjugate() * get(right, k, j, m)
                out[0, m] += term.real
                out[1, m] += term.imag


@inner
def _add_form(link: RealArray, middle: Lanes, k: int, out: RealArray) -> None:
    """out, (M,), += diag(link^H middle link) on lane k, for a Hermitian middle."""
    for i in range(link.shape[1]):
        for j in range(i + 1):
            weight = get(middle, i, j, k) if i == j else 2 * get(middle, i, j, k)
            for m in range(out.size):
                out[m] += (weight * get(link, k, i, m).conjugate() * get(link, k, j, m)).real


@inner
def to_reflection(
    powers: Powers, group: Group, reflection: ComplexArray, slope: Effective, irs_multiplier: RealArray
) -> tuple[ComplexArray, RealArray]:
    """The gradient and each element's incident power, (draws, M). ``slope.surface_load`` is Alice's covariance."""
    draws, elements = reflection.shape
    n = len(group.incoming) // draws
    gradient = reflection.copy()
    incident_w = np.zeros(reflection.shape)
    for draw in range(draws):
        sums = zeros(1, 2, elements)
        linear = sums[0, 0]
        noise = sums[0, 1, 0]
        signal_w = sums[0, 1, 1]
        for k in range(draw * n, draw * n + n):
            _add_diagonal(group.to_bob, slope.bob, group.incoming, k, linear)
            _add_diagonal(group.to_eve, slope.eve, group.incoming, k, linear)
            _add_form(group.to_bob, slope.bob_noise, k, noise)
            _add_form(group.to_eve, slope.eve_noise, k, noise)
            _add_form(group.incoming, slope.surface_load, k, signal_w)
        for m in range(elements):
            incident_w[draw, m] = signal_w[m] + powers.budgeted_noise
            quadratic = powers.irs_noise * noise[m] - irs_multiplier[draw * n] * incident_w[draw, m]
            gradient[draw, m] = complex(linear[0, m], linear[1, m]) + quadratic * reflection[draw, m]
    return gradient, incident_w
