"""The three kernels that the plain code hands its work to.

``powers`` is ``Watts`` as an array, and ``channels`` comes from ``_fast.laid_out``.
"""

import numpy as np

from irs_env._augmented import STARVED_SPLIT
from irs_env._closed_form import LEAST_SPLIT, TINY
from irs_env._kernels.closed_form import closed_form, fit_split
from irs_env._kernels.compiling import cached, inner, once
from irs_env._kernels.elements import Rows, surface_part
from irs_env._kernels.gradient import decoder_terms, lagrangian_gradient, soft_null
from irs_env._kernels.model import at_power, irs_power, links_at, measure, received_power
from irs_env._kernels.stacks import dots, empty, get, scaled, size, spread
from irs_env._records import Array
from irs_env._scenario import Watts

LANES = 96  # in a group of draws: enough to fill vector registers, few enough to stay in the cache


@inner
def _watts(p: Array) -> Watts:
    return Watts(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])


@inner
def _unpack(flat: Array, start: int, rows: int, columns: int, n: int) -> Array:
    """A stack. Each row of ``flat`` holds a draw's n complex matrices, from column ``start`` on."""
    out = empty(rows, columns, len(flat) * n)
    entries = out.reshape(2 * rows * columns, len(flat), n)
    for draw in range(len(flat)):
        row = flat[draw, start:]
        for entry in range(len(entries)):
            for k in range(n):
                entries[entry, draw, k] = row[k * len(entries) + entry]
    return out


@inner
def _group(channels: tuple[Array, ...], first: int, last: int, n: int) -> tuple[tuple[Array, Array], Rows]:
    """The direct links and the surface's, of these draws."""
    bob, eve, incoming, to_bob, to_eve = channels
    direct = (
        _unpack(bob[first:last], 0, to_bob.shape[1], incoming.shape[1], n),
        _unpack(eve[first:last], 0, to_eve.shape[1], incoming.shape[1], n),
    )
    return direct, (incoming[first * n : last * n], to_bob[first * n : last * n], to_eve[first * n : last * n])


@inner
def _raise_to(split: Array, least: float) -> None:
    for r in range(split.shape[0]):
        for k in range(split.shape[1]):
            split[r, k] = max(split[r, k], least)


@inner
def _write(a: Array, out: Array, first: int) -> None:
    """Into ``out``, which is (lanes, rows, columns), from column ``first`` on."""
    for k in range(a.shape[3]):
        for i in range(a.shape[0]):
            for j in range(a.shape[1]):
                out[k, i, first + j] = get(a, i, j, k)


@once
def _play(
    watts: Watts,
    channels: tuple[Array, ...],
    actions: Array,
    first: int,
    most_level: float,
    has_surface: float,
    out: Array,
) -> None:
    n, (_, n_alice, _, elements), n_bob = len(channels[2]) // len(actions), channels[2].shape, channels[3].shape[1]
    (direct, rows), actions = _group(channels, first, first + len(out), n), actions[first : first + len(out)]
    streams, lanes = min(n_bob, n_alice), len(out) * n
    information = _unpack(actions, 0, n_alice, streams, n)
    jamming = _unpack(actions, 2 * n * n_alice * streams, n_alice, n_alice, n)
    reflection = np.zeros((len(out), elements), np.complex128)
    split, levels = np.zeros((n_bob, lanes)), np.zeros((2, lanes))
    for draw in range(len(out)):
        tail = actions[draw, 2 * n * n_alice * (streams + n_alice) :]
        for m in range(elements):
            value = complex(np.float64(tail[2 * m]), np.float64(tail[2 * m + 1]))
            if not watts.active:
                value = value / np.sqrt(size(value)) if size(value) > 0 else 1 + 0j
            reflection[draw, m] = value
        for k in range(draw * n, draw * n + n):
            for r in range(n_bob):
                split[r, k] = (1.0 + tail[2 * elements + r]) / 2
            levels[0, k], levels[1, k] = min(1.0 + tail[-2], most_level), min(1.0 + tail[-1], most_level)
    alice_w, gain = dots(information, information, jamming, jamming, n), np.zeros(lanes)
    for k in range(lanes):
        gain[k] = np.sqrt(levels[0, k] * watts.alice / alice_w[k]) if alice_w[k] > 0 else 0.0
        alice_w[k] *= gain[k] ** 2
    information, jamming = scaled(gain, information), scaled(gain, jamming)
    part, scale = surface_part(watts, rows, reflection, n), np.full(lanes, has_surface)
    irs_w = irs_power(part, information, jamming, n)
    for k in range(lanes if watts.active else 0):
        scale[k] = np.sqrt(levels[1, k] * watts.irs / irs_w[k]) if irs_w[k] > 0 else 0.0
        irs_w[k] *= scale[k] ** 2
    measure(watts, links_at(watts, direct, part, scale), (information, jamming), split, (alice_w, irs_w), out)


@cached
def play(powers: Array, channels: tuple[Array, ...], actions: Array, most_level: float, has_surface: bool) -> Array:
    """The twin of ``FullControl``'s decoding and scoring: (draws, fields of ``Totals``)."""
    totals, count = np.zeros((len(actions), 7)), max(LANES * len(actions) // len(channels[2]), 1)
    for first in range(0, len(actions), count):
        _play(_watts(powers), channels, actions, first, most_level, 1.0 * has_surface, totals[first : first + count])
    return totals


@inner
def _prices(watts: Watts, split: Array, slopes: Array, received_w: Array, out: Array) -> Array:
    """Write (draws, 2) to ``out``. Returns the same as (2, lanes)."""
    prices, n = np.zeros((2, split.shape[1])), split.shape[1] // len(out)
    for draw in range(len(out)):
        slope, decoded_w, all_w = 0.0, 0.0, 0.0
        for r in range(len(split)):
            slope, all_w = slope + slopes[r, draw * n], all_w + received_w[r, draw * n]
            decoded_w += split[r, draw * n] * received_w[r, draw * n]
        out[draw, 0] = watts.active * slope / watts.irs
        out[draw, 1] = (watts.need > 0) * (slope + (all_w < watts.need) * LEAST_SPLIT) / max(decoded_w, TINY)
    for kind in range(2):
        spread(out[:, kind], prices[kind])
    return prices


@cached
def respond(powers: Array, channels: tuple[Array, ...], direction: Array, max_scale: Array) -> tuple[Array, ...]:
    """The twin of ``respond_plainly``."""
    watts, (draws, elements), n_alice, n_bob = (
        _watts(powers),
        direction.shape,
        channels[2].shape[1],
        channels[3].shape[1],
    )
    n, streams = len(channels[2]) // draws, min(n_bob, n_alice)
    columns, count = np.zeros((draws * n, n_alice, streams + 1), np.complex128), max(LANES // n, 1)
    reflections, gradient, incident_w = direction.copy(), direction.copy(), np.zeros(direction.shape)
    splits, totals, prices = np.zeros((draws, n_bob)), np.zeros((draws, 7)), np.zeros((draws, 2))
    for first in range(0, draws, count):
        last = min(first + count, draws)
        (direct, rows), reflection = _group(channels, first, last, n), reflections[first:last]
        part = surface_part(watts, rows, reflection, n)
        information, beam, scale, split, links = closed_form(watts, direct, part, max_scale[first:last], n)
        _write(information, columns[first * n :], 0)
        _write(beam, columns[first * n :], streams)
        powers_w = dots(information, information, beam, beam, n), irs_power(links, information, beam, n)
        measure(watts, links, (information, beam), split, powers_w, totals[first:last])
        for draw in range(last - first):
            for m in range(elements):
                reflection[draw, m] *= scale[draw * n]
            for r in range(n_bob):
                splits[first + draw, r] = split[r, draw * n]
        _raise_to(split, LEAST_SPLIT)
        decoder = decoder_terms(watts, links, information, beam, split, n)
        by_lane = _prices(watts, split, decoder[2], decoder[3], prices[first:last])
        slopes, incident = lagrangian_gradient(
            watts, rows, links, (information, beam, reflection, split), decoder, by_lane
        )
        for draw in range(last - first):
            for m in range(elements):
                gradient[first + draw, m], incident_w[first + draw, m] = slopes.reflection[draw, m], incident[draw, m]
    return columns.reshape(draws, n, n_alice, streams + 1), reflections, splits, totals, gradient, incident_w, prices


@inner
def _stack(matrices: Array) -> Array:
    n, rows, columns = matrices.shape
    return _unpack(matrices.reshape(1, matrices.size).view(np.float64), 0, rows, columns, n)


@cached
def augmented(
    powers: Array,
    channels: tuple[Array, ...],
    point: tuple[Array, ...],
    alice_w: float,
    multiplier: float,
    weight: float,
) -> tuple:
    """The twin of ``augmented_plainly``."""
    watts, reflection, n, n_bob = _watts(powers), point[2].reshape(1, -1), len(point[0]), len(point[3])
    direct, rows = _group(channels, np.int64(0), np.int64(1), n)
    links = links_at(watts, direct, surface_part(watts, rows, reflection, n), np.ones(n))
    nulled = soft_null(watts, links, _stack(point[0]), n)[0]
    information, jamming, gain = at_power(alice_w, nulled, _stack(point[1]), n)
    received_w, split = received_power(links, information, jamming, n), np.zeros((n_bob, n))
    for r in range(n_bob):
        split[r, 0] = point[3][r]
    split = fit_split(split, received_w, watts.need, n)
    _raise_to(split, STARVED_SPLIT)
    irs_w = irs_power(links, information, jamming, n)
    value = measure(watts, links, (information, jamming), split, (np.full(n, alice_w), irs_w), np.zeros((1, 7)))
    decoder, slope, decoded_w = decoder_terms(watts, links, information, jamming, split, n), 0.0, 0.0
    for r in range(n_bob):
        if split[r, 0] < 1:
            slope, decoded_w = slope + decoder[2][r, 0], decoded_w + split[r, 0] * received_w[r, 0]
    harvest_price, prices = slope / max(decoded_w, TINY), np.zeros((2, n))
    pressure = watts.active * max(multiplier + weight * np.log((irs_w[0] + TINY) / watts.irs), 0.0)
    value -= pressure**2 / (2 * weight) + harvest_price * max(watts.need - received_w[:, 0].sum(), 0.0)
    for k in range(n):
        prices[0, k], prices[1, k] = pressure / (irs_w[0] + TINY), harvest_price
    slopes = lagrangian_gradient(watts, rows, links, (information, jamming, reflection, split), decoder, prices)[0]
    by_information, by_jamming, by_split = np.zeros_like(point[0]), np.zeros_like(point[1]), np.zeros(n_bob)
    _write(scaled(gain, slopes.information), by_information, 0)
    _write(scaled(gain, slopes.artificial_noise), by_jamming, 0)
    for r in range(n_bob):
        by_split[r] = slopes.log_split[r, 0] * (split[r, 0] < 1)
    return value, pressure, by_information, by_jamming, slopes.reflection[0], by_split, slopes.log_power[0]
