"""Random channels: path loss, a tapped delay line, and an optional line of sight."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_env._checks import check_integer, check_rng, check_type
from irs_env._records import LINKS, Array, Channels, shapes
from irs_env._scenario import Scenario
from irs_env._scenario_rules import check_batch_size

LIGHT_SPEED_MPS = 299_792_458.0

# Delays in ns and powers in dB, from 3GPP TS 36.104, annex B.2.
PROFILES: dict[str, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": ((0, 30, 150, 310, 370, 710, 1090, 1730, 2510), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    "flat": ((0,), (0,)),
}


class LargeScale(NamedTuple):
    """What stays put while a channel fades: link = mean + spread x unit-power fading. One array a link."""

    means: list[Array]  # None for a link with no line of sight
    spreads: list[Array]


def taps(scenario: Scenario) -> tuple[Array, Array]:
    """Each tap's delay in whole samples, and its power."""
    delays_ns, powers_db = map(np.array, PROFILES[scenario.delay_profile])
    powers = 10 ** (powers_db / 10)
    delays = np.rint(delays_ns * 1e-9 * scenario.fft_size * scenario.subcarrier_spacing_hz)
    return delays, powers / powers.sum() if scenario.normalize_taps else powers


@lru_cache(maxsize=64)
def _tap_response(scenario: Scenario) -> Array:
    """(N, taps): from pairs of standard normals to a frequency response of unit power."""
    delays, powers = taps(scenario)
    turns = np.outer(np.arange(scenario.n_subcarriers), delays) / scenario.fft_size
    return np.sqrt(powers / powers.sum() / 2) * np.exp(-2j * np.pi * turns)


def unit_fading(scenario: Scenario, rngs: Sequence[np.random.Generator]) -> list[Array]:
    """Per link, one draw from each generator of sum_l h_l exp(-2j pi k n_l / fft_size), of mean power 1."""
    response = _tap_response(scenario)
    link_shapes = dict(zip(LINKS, shapes(scenario, Channels), strict=True))
    counts = {link: response.shape[1] * rx * tx for link, (_, rx, tx) in link_shapes.items()}
    normals = np.empty((len(rngs), 2 * sum(counts.values())))
    for rng, row in zip(rngs, normals, strict=True):
        rng.standard_normal(out=row)
    fading, start = {}, 0
    # The direct links take their numbers first, so that a seed gives the same ones at any M.
    for link in ("alice_bob", "alice_eve", "alice_irs", "irs_bob", "irs_eve"):
        link_taps = normals.view(complex)[:, start : start + counts[link]]
        link_taps = link_taps.reshape(len(rngs), response.shape[1], -1)
        fading[link] = (response @ link_taps).reshape(len(rngs), *link_shapes[link])
        start += counts[link]
    return [fading[link] for link in LINKS]


def eve_owners(scenario: Scenario) -> Array:
    """Which eavesdropper holds each of the N_E antennas: equal runs, as near as can be."""
    return np.arange(scenario.n_eve) * len(scenario.eve_positions_m) // scenario.n_eve


def nominal_positions(scenario: Scenario) -> Array:
    """One row: Bob's position and then each eavesdropper's, as x + jy."""
    return np.array([[complex(*point) for point in (scenario.bob_position_m, *scenario.eve_positions_m)]])


def draw_positions(scenario: Scenario, rngs: Sequence[np.random.Generator]) -> Array:
    """(draws, 1 + eavesdroppers): each receiver's x + jy, uniform in its disc. One row if none moves."""
    centres = nominal_positions(scenario)
    if not (scenario.bob_region_m or scenario.eve_region_m):
        return centres
    radii = np.array([scenario.bob_region_m] + [scenario.eve_region_m] * len(scenario.eve_positions_m))
    area, turn = np.stack([rng.random((2, len(radii))) for rng in rngs], axis=1)
    return centres + radii * np.sqrt(area) * np.exp(2j * np.pi * turn)


def large_scale(scenario: Scenario, positions: Array) -> LargeScale:
    """Path gain G = (wavelength / 4 pi)^2 d^-eta, of which K / (K + 1) is in the line of sight.

    All arrays are uniform and linear: the surface along x, the others along y.
    """
    wavelength_m = LIGHT_SPEED_MPS / scenario.carrier_hz
    owners = eve_owners(scenario)
    # Per node: where each antenna's owner stands, and the antenna's offset in spacings.
    nodes = {
        "alice": (np.full((1, 1), complex(*scenario.alice_position_m)), 1j * np.arange(scenario.n_alice)),
        "irs": (np.full((1, 1), complex(*scenario.irs_position_m)), np.arange(scenario.n_elements)),
        "bob": (positions[:, :1], 1j * np.arange(scenario.n_bob)),
        "eve": (positions[:, 1 + owners], 1j * (np.arange(scenario.n_eve) - np.searchsorted(owners, owners))),
    }
    result = LargeScale([], [])
    for link in LINKS:
        (source, sending), (sink, receiving) = (nodes[name] for name in link.split("_"))
        ray = (sink - source)[:, None, :, None]
        gain = (wavelength_m / (4 * np.pi)) ** 2 * np.abs(ray) ** -getattr(scenario, f"exponent_{link}")
        gain *= taps(scenario)[1].sum() * (1 if link == "alice_irs" else 10 ** (scenario.receive_gain_db / 10))
        factor, mean = getattr(scenario, f"rician_{link}"), None
        if factor:
            detour = ((receiving[:, None] - sending) * np.conj(ray) / np.abs(ray)).real
            turns = np.abs(ray) / wavelength_m + scenario.spacing_wavelengths * detour
            mean = np.sqrt(gain * factor / (factor + 1)) * np.exp(-2j * np.pi * turns)
        result.means.append(mean)
        result.spreads.append(np.sqrt(gain / (factor + 1)))
    return result


@lru_cache(maxsize=64)
def _nominal(scenario: Scenario) -> LargeScale:
    return large_scale(scenario, nominal_positions(scenario))


def link_amplitudes(scenario: Scenario) -> list[float]:
    """Each link's root mean power gain per antenna pair, with everyone at their nominal position."""
    return [
        math.sqrt(np.mean(spread**2) * (1 + getattr(scenario, f"rician_{link}")))
        for link, spread in zip(LINKS, _nominal(scenario).spreads, strict=True)
    ]


def draw(scenario: Scenario, rngs: Sequence[np.random.Generator]) -> tuple[Channels, LargeScale, Array]:
    """One draw from each generator, with its large-scale part and the receivers' positions."""
    links = unit_fading(scenario, rngs)
    positions = draw_positions(scenario, rngs)
    roaming = scenario.bob_region_m or scenario.eve_region_m
    large = large_scale(scenario, positions) if roaming else _nominal(scenario)
    for link, mean, spread in zip(links, *large, strict=True):
        link.view(float)[...] *= spread
        if mean is not None:
            link += mean
    return Channels._trusted(*links), large, positions


def sample_channels(scenario: Scenario, rng: np.random.Generator | int, batch: int | tuple[int, ...] = ()) -> Channels:
    """Draw independent channels with leading axes ``batch``.

    One seed gives the same fading whatever the powers, path-loss exponents or surface type.
    """
    check_type("scenario", scenario, Scenario)
    generator = check_rng(rng)
    lengths = batch if isinstance(batch, tuple | list) else (batch,)
    shape = tuple(check_integer("batch", length, 1) for length in lengths)
    check_batch_size(scenario, math.prod(shape))
    return draw(scenario, [generator] * math.prod(shape))[0]._reshaped(shape)
