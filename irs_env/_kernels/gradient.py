"""The twin of ``_gradient``, for one draw."""

import numpy as np

from irs_env._gradient import Gradient
from irs_env._kernels.algebra import (
    add,
    add_outer,
    affine,
    back,
    diagonal_sums,
    dot,
    inner,
    inverse,
    outer,
    solve,
    times,
)
from irs_env._kernels.model import Draw, adjoint_rows, behind_split, decoded, gram, heard, weigh_rows
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def _softness(watts: Watts, information: Array) -> float:
    return information.shape[1] * information.shape[2] / watts.alice


@inner
def _nulled(watts: Watts, links: Links, columns: Array) -> tuple[Array, Array]:
    """P columns, in place; and what P takes away as seen from Eve's antennas."""
    heard_or_noise = add(gram(links.eve), _softness(watts, columns), links.eve_noise)
    seen = solve(heard_or_noise, times(links.eve, columns))
    return add(columns, -1.0, back(links.eve, seen)), seen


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
    bob_full, bob_quiet = behind_split(full, split), behind_split(quiet, split)
    slope = diagonal_sums(affine(watts.processing_noise, add(quiet, -1.0, full), 0.0))
    return bob_full, bob_quiet, slope, diagonal_sums(arriving)


@inner
def _add_pair(weight: complex, left: Array, i: int, right: Array, j: int, out: Array, real_only: bool) -> None:
    """out += weight conj(left[i]) right[j], for rows stored as (row, real or imaginary, element)."""
    if real_only:
        for m in range(out.shape[1]):
            out[0, m] += (
                weight * complex(left[i, 0, m], -left[i, 1, m]) * complex(right[j, 0, m], right[j, 1, m])
            ).real
    else:
        for m in range(out.shape[1]):
            term = weight * complex(left[i, 0, m], -left[i, 1, m]) * complex(right[j, 0, m], right[j, 1, m])
            out[0, m] += term.real
            out[1, m] += term.imag


@inner
def _add_diagonal(left: Array, middle: Array, k: int, right: Array, out: Array, hermitian: bool) -> None:
    """out += diag(left^H middle_k right)."""
    for i in range(left.shape[0]):
        for j in range(i + 1 if hermitian else right.shape[0]):
            _add_pair((1 + (hermitian and i != j)) * middle[i, j, k], left, i, right, j, out, hermitian)


@inner
def _to_reflection(watts: Watts, draw: Draw, reflection: Array, slope: Links, irs_price: float) -> tuple[Array, Array]:
    """The gradient and each element's incident power. ``slope.load`` is the transmit covariance."""
    _, incoming, to_bob, _, to_eve = draw
    lanes, elements, n_alice = incoming.shape
    linear, noise, arriving = np.zeros((2, elements)), np.zeros((2, elements)), np.zeros((2, elements))
    bob_rows, eve_rows = np.zeros((to_bob.shape[1], 2, elements)), np.zeros((to_eve.shape[1], 2, elements))
    rows, gradient, ones = (np.zeros((n_alice, 2, elements)), np.empty_like(reflection), np.ones_like(reflection))
    for k in range(lanes):
        adjoint_rows(incoming, k, rows)
        weigh_rows(to_bob, k, ones, bob_rows)
        weigh_rows(to_eve, k, ones, eve_rows)
        _add_diagonal(bob_rows, slope.bob, k, rows, linear, False)
        _add_diagonal(eve_rows, slope.eve, k, rows, linear, False)
        _add_diagonal(rows, slope.load, k, rows, arriving, True)
        _add_diagonal(bob_rows, slope.bob_noise, k, bob_rows, noise, True)
        _add_diagonal(eve_rows, slope.eve_noise, k, eve_rows, noise, True)
    for m in range(elements):
        arriving[0, m] += watts.budgeted_noise
        quadratic = watts.irs_noise * noise[0, m] - watts.active * irs_price * arriving[0, m]
        gradient[m] = complex(linear[0, m], linear[1, m]) + quadratic * reflection[m]
    return gradient, arriving[0]


@inner
def _pulled(links: Links, precoder: Array, at_bob: Array, at_eve: Array, irs_price: float) -> Array:
    return add(add(back(links.bob, at_bob), 1.0, back(links.eve, at_eve)), -irs_price, times(links.load, precoder))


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
    bob_noise, eve_noise = (add(affine(-1.0, bob_quiet, 0.0), 1.0, bob_full), add(inverse(eve_quiet), 1.0, eve_full))
    leaking = times(links.eve, information)
    at_bob = times(bob_full, times(links.bob, information)), times(bob_noise, times(links.bob, jamming))
    at_eve = times(eve_full, leaking), times(eve_noise, times(links.eve, jamming))
    bob = add_outer(outer(at_bob[0], information), 1.0, at_bob[1], jamming)
    eve = add_outer(outer(at_eve[0], information), 1.0, at_eve[1], jamming)
    by_information = _pulled(links, information, at_bob[0], at_eve[0], irs_price)
    by_jamming = _pulled(links, jamming, at_bob[1], at_eve[1], irs_price)

    power = max(dot(information, information) + dot(jamming, jamming), 1e-300)
    along = (dot(by_information, information) + dot(by_jamming, jamming)) / power
    by_inner, seen = _nulled(watts, links, add(by_information, -along, information))
    softness = _softness(watts, information)
    leak = solve(affine(softness, links.eve_noise, 0.0), leaking)
    add_outer(add_outer(eve, -1.0, leak, by_inner), -1.0, seen, information)
    add_outer(add_outer(eve_noise, softness, leak, seen), softness, seen, leak)
    slope = Links(bob, eve, bob_noise, eve_noise, add_outer(gram(information), 1.0, jamming, jamming), 0.0)
    by_reflection, incident_w = _to_reflection(watts, draw, reflection, slope, irs_price)
    return Gradient(by_inner, add(by_jamming, -along, jamming), by_reflection, log_split), incident_w
