"""The two steps whose cost grows with M. Here the innermost loops run over the elements.

``rows`` holds Alice-IRS (adjoint), IRS-Bob and IRS-Eve as (draws x N, antenna, real or imaginary, element).
"""

import numpy as np

from irs_env._kernels.compiling import inner, prefetch
from irs_env._kernels.stacks import empty, get, multiple, put, size, zeros
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts

Rows = tuple[Array, Array, Array]


@inner
def _products(left: Array, right: Array, at: int, out: Array, k: int, hermitian: bool) -> None:
    """Lane k of ``out`` = left[0] right[at]^H."""
    for i in range(out.shape[0]):
        for j in range(i + 1 if hermitian else out.shape[1]):
            total = 0j
            for m in range(left.shape[3]):
                total += get(left, 0, i, m) * get(right, at, j, m).conjugate()
            if hermitian:
                put(out, j, i, k, total.conjugate())
            put(out, i, j, k, total)


@inner
def _weigh(link: Array, at: int, phi: Array, out: Array) -> None:
    """Also asks for a later lane of the link, since a large batch does not fit in the cache."""
    later = np.int64(link.ctypes.data) + (at + 2) * link.strides[0]
    for offset in range(0, link.strides[0], 64):
        prefetch(later + offset)
    for i in range(link.shape[1]):
        for m in range(link.shape[3]):
            put(out, 0, i, m, get(link, at, i, m) * get(phi, 0, 0, m))


@inner
def surface_part(watts: Watts, rows: Rows, reflection: Array, n: int) -> Links:
    """What a reflection, (draws, M), adds to the links. That scales with its gain, so it is computed once."""
    incoming, to_bob, to_eve = rows
    (lanes, n_alice, _, elements), n_bob, n_eve = incoming.shape, to_bob.shape[1], to_eve.shape[1]
    bob, eve, load = empty(n_bob, n_alice, lanes), empty(n_eve, n_alice, lanes), zeros(n_alice, n_alice, lanes)
    bob_noise, eve_noise, idle_w = zeros(n_bob, n_bob, lanes), zeros(n_eve, n_eve, lanes), np.zeros(lanes)
    phi, weighed = empty(1, 1, elements), empty(1, max(n_alice, n_bob, n_eve), elements)
    for draw in range(len(reflection)):
        gain = 0.0
        for m in range(elements):
            put(phi, 0, 0, m, reflection[draw, m])
            gain += size(reflection[draw, m])
        for k in range(draw * n, draw * n + n):
            idle_w[k] = watts.budgeted_noise * gain
            _weigh(to_bob, k, phi, weighed)
            _products(weighed, incoming, k, bob, k, False)
            if watts.active:
                _products(weighed, weighed, 0, bob_noise, k, True)
            _weigh(to_eve, k, phi, weighed)
            _products(weighed, incoming, k, eve, k, False)
            if watts.active:
                _products(weighed, weighed, 0, eve_noise, k, True)
                _weigh(incoming, k, phi, weighed)
                _products(weighed, weighed, 0, load, k, True)
    return Links(bob, eve, multiple(watts.irs_noise, bob_noise), multiple(watts.irs_noise, eve_noise), load, idle_w)


@inner
def _add_diagonal(left: Array, middle: Array, right: Array, k: int, out: Array) -> None:
    """out[0, 0] += diag(left^H middle right), on lane k."""
    for i in range(left.shape[1]):
        for j in range(right.shape[1]):
            weight = get(middle, i, j, k)
            for m in range(out.shape[3]):
                term = weight * get(left, k, i, m).conjugate() * get(right, k, j, m)
                out[0, 0, 0, m] += term.real
                out[0, 0, 1, m] += term.imag


@inner
def _add_form(link: Array, middle: Array, k: int, out: Array, part: int) -> None:
    """out[0, 1, part] += diag(link^H middle link), on lane k, for a Hermitian middle."""
    for i in range(link.shape[1]):
        for j in range(i + 1):
            weight = (1 + (i != j)) * get(middle, i, j, k)
            for m in range(out.shape[3]):
                out[0, 1, part, m] += (weight * get(link, k, i, m).conjugate() * get(link, k, j, m)).real


@inner
def to_reflection(watts: Watts, rows: Rows, reflection: Array, slope: Links, irs_price: Array) -> tuple[Array, Array]:
    """The gradient and each element's incident power, (draws, M). ``slope.load`` is the transmit covariance."""
    incoming, to_bob, to_eve = rows
    gradient, incident_w, n = reflection.copy(), np.zeros(reflection.shape), len(incoming) // len(reflection)
    for draw in range(len(reflection)):
        sums = zeros(1, 2, reflection.shape[1])  # the linear term; the forms of the noise and of the incident power
        for k in range(draw * n, draw * n + n):
            _add_diagonal(to_bob, slope.bob, incoming, k, sums)
            _add_diagonal(to_eve, slope.eve, incoming, k, sums)
            _add_form(to_bob, slope.bob_noise, k, sums, 0)
            _add_form(to_eve, slope.eve_noise, k, sums, 0)
            _add_form(incoming, slope.load, k, sums, 1)
        for m in range(reflection.shape[1]):
            incident_w[draw, m] = sums[0, 1, 1, m] + watts.budgeted_noise
            quadratic = watts.irs_noise * sums[0, 1, 0, m] - watts.active * irs_price[draw * n] * incident_w[draw, m]
            gradient[draw, m] = get(sums, 0, 0, m) + quadratic * reflection[draw, m]
    return gradient, incident_w
