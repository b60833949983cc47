"""The twin of ``_gradient``, for one draw."""

import numpy as np

from irs_env._gradient import Gradient
from irs_env._kernels.algebra import (
    add,
    adjoint,
    affine,
    diagonal_sums,
    dot,
    inner,
    inverse,
    outer,
    solve,
    times,
)
from irs_env._kernels.model import Draw, behind_split, decoded, gram, heard
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def _softness(watts: Watts, information: Array) -> float:
    return information.shape[1] * information.shape[2] / watts.alice


@inner
def _nulled(watts: Watts, links: Links, columns: Array) -> tuple[Array, Array]:
    """P columns, and what P takes away as seen from Eve's antennas."""
    seen = solve(add(gram(links.eve), _softness(watts, columns), links.eve_noise), times(links.eve, columns))
    return add(columns, -1.0, times(adjoint(links.eve), seen)), seen


@inner
def soft_null(watts: Watts, links: Links, columns: Array) -> Array:
    return _nulled(watts, links, columns)[0]


@inner
def decoder_terms(
    watts: Watts, links: Links, information: Array, jamming: Array, split: Array
) -> tuple[Array, Array, Array, Array]:
    """Bob's two precisions seen from his antennas, his rate's slope by each log d, and his received power."""
    arriving, interference = heard(links.bob, links.bob_noise, information, jamming)
    full, quiet = inverse(decoded(watts, arriving, split)), inverse(decoded(watts, interference, split))
    slope = diagonal_sums(affine(watts.processing_noise, add(quiet, -1.0, full), 0.0))
    return behind_split(full, split), behind_split(quiet, split), slope, diagonal_sums(arriving)


@inner
def _sandwich(left: Array, middle: Array, k: int, right: Array, row: Array, out: Array) -> None:
    """out += diag(left^H middle[:, :, k] right), with ``row`` as scratch space."""
    for i in range(left.shape[0]):
        row.fill(0)
        for j in range(right.shape[0]):
            weight = middle[i, j, k]
            for m in range(out.size):
                row[m] += weight * right[j, m]
        for m in range(out.size):
            out[m] += left[i, m].conjugate() * row[m]


@inner
def _to_reflection(
    watts: Watts, draw: Draw, reflection: Array, slope: Links, irs_price: float
) -> tuple[Array, Array]:
    """The gradient and each element's incident power. ``slope.load`` is the transmit covariance."""
    _, incoming, to_bob, _, to_eve = draw
    lanes, elements, n_alice = incoming.shape
    linear, noise, row = np.zeros_like(reflection), np.zeros_like(reflection), np.zeros_like(reflection)
    arriving, incoming_h = np.zeros_like(reflection), np.zeros((n_alice, elements), np.complex128)
    for k in range(lanes):
        for a in range(n_alice):
            for m in range(elements):
                incoming_h[a, m] = incoming[k, m, a].conjugate()
        _sandwich(to_bob[k], slope.bob, k, incoming_h, row, linear)
        _sandwich(to_eve[k], slope.eve, k, incoming_h, row, linear)
        _sandwich(incoming_h, slope.load, k, incoming_h, row, arriving)
        if watts.active:
            _sandwich(to_bob[k], slope.bob_noise, k, to_bob[k], row, noise)
            _sandwich(to_eve[k], slope.eve_noise, k, to_eve[k], row, noise)
    incident_w = np.zeros(elements)
    for m in range(elements):
        incident_w[m] = arriving[m].real + watts.budgeted_noise
        linear[m] += (
            watts.irs_noise * noise[m].real - watts.active * irs_price * incident_w[m]
        ) * reflection[m]
    return linear, incident_w


@inner
def _pulled(links: Links, precoder: Array, at_bob: Array, at_eve: Array, irs_price: float) -> Array:
    heard_back = add(times(adjoint(links.bob), at_bob), 1.0, times(adjoint(links.eve), at_eve))
    return add(heard_back, -irs_price, times(links.load, precoder))


@inner
def lagrangian_gradient(
    watts: Watts,
    draw: Draw,
    links: Links,
    design: tuple[Array, Array, Array, Array],
    decoder: tuple[Array, Array, Array, Array],
    prices: tuple[float, float],
) -> tuple[Gradient, Array]:
    """The gradient and each element's incident power. ``decoder`` comes from ``decoder_terms`` and is spent."""
    information, jamming, reflection, split = design
    bob_full, bob_quiet, log_split, received_w = decoder
    irs_price, harvest_price = prices
    for i in range(split.size):
        log_split[i] -= harvest_price * split[i] * received_w[i]
        for k in range(information.shape[2]):
            bob_full[i, i, k] += harvest_price * (1 - split[i])
    eve_full, eve_quiet = heard(links.eve, links.eve_noise, information, jamming)
    eve_full = affine(-1.0, inverse(eve_full), 0.0)
    bob_noise, eve_noise = add(bob_full, -1.0, bob_quiet), add(inverse(eve_quiet), 1.0, eve_full)
    leaking = times(links.eve, information)
    at_bob = times(bob_full, times(links.bob, information)), times(bob_noise, times(links.bob, jamming))
    at_eve = times(eve_full, leaking), times(eve_noise, times(links.eve, jamming))
    bob = add(outer(at_bob[0], information), 1.0, outer(at_bob[1], jamming))
    eve = add(outer(at_eve[0], information), 1.0, outer(at_eve[1], jamming))
    by_information = _pulled(links, information, at_bob[0], at_eve[0], irs_price)
    by_jamming = _pulled(links, jamming, at_bob[1], at_eve[1], irs_price)

    power = max(dot(information, information) + dot(jamming, jamming), 1e-300)
    along = (dot(by_information, information) + dot(by_jamming, jamming)) / power
    by_inner, seen = _nulled(watts, links, add(by_information, -along, information))
    softness = _softness(watts, information)
    leak = solve(affine(softness, links.eve_noise, 0.0), leaking)
    eve = add(eve, -1.0, add(outer(leak, by_inner), 1.0, outer(seen, information)))
    eve_noise = add(eve_noise, softness, add(outer(leak, seen), 1.0, outer(seen, leak)))
    slope = Links(bob, eve, bob_noise, eve_noise, add(gram(information), 1.0, gram(jamming)), 0.0)
    by_reflection, incident_w = _to_reflection(watts, draw, reflection, slope, irs_price)
    return Gradient(by_inner, add(by_jamming, -along, jamming), by_reflection, log_split), incident_w
