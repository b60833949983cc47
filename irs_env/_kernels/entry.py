"""The three kernels that the plain code hands its work to. ``powers`` is ``Watts`` as an array."""

import numpy as np

from irs_env._augmented import STARVED_SPLIT
from irs_env._closed_form import LEAST_SPLIT, TINY
from irs_env._kernels.algebra import affine, cached, dot, from_lanes, inner, size, to_lanes, zeros
from irs_env._kernels.closed_form import closed_form, fit_split
from irs_env._kernels.gradient import decoder_terms, lagrangian_gradient, soft_null
from irs_env._kernels.model import Draw, irs_power, links_at, measure, received_power, surface_part
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def _watts(p: Array) -> Watts:
    return Watts(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])


@inner
def _draw(channels: Draw, i: int) -> Draw:
    return channels[0][i], channels[1][i], channels[2][i], channels[3][i], channels[4][i]


@inner
def _unpack(action: Array, start: int, rows: int, columns: int, lanes: int) -> Array:
    out = zeros(rows, columns, lanes)
    for k in range(lanes):
        for i in range(rows):
            for j in range(columns):
                at = start + 2 * ((k * rows + i) * columns + j)
                out[i, j, k] = complex(action[at], action[at + 1])
    return out


@cached
def play(powers: Array, channels: Draw, actions: Array, most_level: float, has_surface: bool) -> Array:
    """The twin of ``FullControl``'s decoding and scoring: (draws, fields of ``Totals``)."""
    watts, totals = _watts(powers), np.zeros((len(actions), 7))
    _, lanes, n_bob, n_alice = channels[0].shape
    streams, elements = min(n_bob, n_alice), channels[1].shape[2]
    reflection, split = np.zeros(elements, np.complex128), np.zeros(n_bob)
    for i in range(len(actions)):
        action, draw = actions[i], _draw(channels, i)
        information = _unpack(action, 0, n_alice, streams, lanes)
        jamming = _unpack(action, 2 * information.size, n_alice, n_alice, lanes)
        start = 2 * (information.size + jamming.size)
        for m in range(elements if has_surface else 0):
            value = complex(action[start + 2 * m], action[start + 2 * m + 1])
            if not watts.active:
                value = value / np.sqrt(size(value)) if size(value) > 0 else 1 + 0j
            reflection[m] = value
        for r in range(n_bob):
            split[r] = (1.0 + action[start + 2 * elements + r]) / 2
        power = dot(information, information) + dot(jamming, jamming)
        gain = np.sqrt(min(1.0 + action[-2], most_level) * watts.alice / power) if power > 0 else 0.0
        information, jamming = affine(gain, information, 0.0), affine(gain, jamming, 0.0)
        part, scale = surface_part(watts, draw, reflection), 1.0
        if watts.active:
            load_w = irs_power(part, information, jamming)
            scale = np.sqrt(min(1.0 + action[-1], most_level) * watts.irs / load_w) if load_w > 0 else 0.0
        measure(watts, links_at(watts, draw, part, scale), information, jamming, split, totals[i])
    return totals


@cached
def respond(powers: Array, channels: Draw, direction: Array, max_scale: Array) -> tuple[Array, ...]:
    """The twin of ``respond_plainly``."""
    watts = _watts(powers)
    draws, lanes, n_bob, n_alice = channels[0].shape
    streams = min(n_bob, n_alice)
    columns = np.zeros((draws, lanes, n_alice, streams + 1), np.complex128)
    reflection, gradient, incident_w = direction.copy(), direction.copy(), np.zeros(direction.shape)
    splits, totals, prices = np.zeros((draws, n_bob)), np.zeros((draws, 7)), np.zeros((2, draws))
    for i in range(draws):
        draw = _draw(channels, i)
        part = surface_part(watts, draw, direction[i])
        information, beam, scale, split, links = closed_form(watts, draw, part, min(max_scale[i], 1e100))
        from_lanes(information, columns[i], 0)
        from_lanes(beam, columns[i], streams)
        measure(watts, links, information, beam, split, totals[i])
        for r in range(n_bob):
            splits[i, r], split[r] = split[r], max(split[r], LEAST_SPLIT)
        decoder = decoder_terms(watts, links, information, beam, split)
        slope, decoded_w = decoder[2].sum(), 0.0
        for r in range(n_bob):
            decoded_w += split[r] * decoder[3][r]
        prices[0, i] = watts.active * slope / watts.irs
        if watts.need > 0:
            prices[1, i] = (slope + (decoder[3].sum() < watts.need) * LEAST_SPLIT) / max(decoded_w, TINY)
        for m in range(direction.shape[1]):
            reflection[i, m] *= scale
        design = information, beam, reflection[i], split
        slopes, incident = lagrangian_gradient(watts, draw, links, design, decoder, (prices[0, i], prices[1, i]))
        for m in range(direction.shape[1]):
            gradient[i, m], incident_w[i, m] = slopes.reflection[m], incident[m]
    return columns, reflection, splits, totals, gradient, incident_w, prices


@cached
def augmented(powers: Array, draw: Draw, point: tuple[Array, ...], multiplier: float, weight: float) -> tuple:
    """The twin of ``augmented_plainly``."""
    watts, totals, reflection = _watts(powers), np.zeros(7), point[2]
    links = links_at(watts, draw, surface_part(watts, draw, reflection), 1.0)
    information, jamming = soft_null(watts, links, to_lanes(point[0])), to_lanes(point[1])
    gain = np.sqrt(watts.alice / max(dot(information, information) + dot(jamming, jamming), TINY))
    information, jamming = affine(gain, information, 0.0), affine(gain, jamming, 0.0)
    received_w = received_power(links, information, jamming)
    split = fit_split(point[3], received_w, watts.need)
    for r in range(split.size):
        split[r] = max(split[r], STARVED_SPLIT)
    value = measure(watts, links, information, jamming, split, totals)
    decoder, slope, decoded_w = decoder_terms(watts, links, information, jamming, split), 0.0, 0.0
    for r in range(split.size):
        if split[r] < 1:
            slope, decoded_w = slope + decoder[2][r], decoded_w + split[r] * received_w[r]
    irs_w, harvest_price = totals[2] + TINY, slope / max(decoded_w, TINY)
    pressure = watts.active * max(multiplier + weight * np.log(irs_w / watts.irs), 0.0)
    value -= pressure**2 / (2 * weight) + harvest_price * max(watts.need - received_w.sum(), 0.0)
    design = information, jamming, reflection, split
    slopes = lagrangian_gradient(watts, draw, links, design, decoder, (pressure / irs_w, harvest_price))[0]
    by_information, by_jamming = np.zeros_like(point[0]), np.zeros_like(point[1])
    from_lanes(affine(gain, slopes.information, 0.0), by_information, 0)
    from_lanes(affine(gain, slopes.artificial_noise, 0.0), by_jamming, 0)
    for r in range(split.size):
        slopes.log_split[r] *= split[r] < 1
    return value, pressure, by_information, by_jamming, slopes.reflection, slopes.log_split
