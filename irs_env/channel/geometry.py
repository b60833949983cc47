"""Positions, path loss and lines of sight. A position is the complex number x + jy in metres, beside a height."""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from irs_env.channel.delays import tap_powers
from irs_env.channel.streams import Generators
from irs_env.support.arrays import ComplexArray, IntArray, RealArray
from irs_env.system.powers import from_db
from irs_env.system.records import LINKS
from irs_env.system.scenario import Scenario, owners

LIGHT_SPEED_MPS = 299_792_458.0


class LinkStatistics(NamedTuple):
    """What stays put while a link fades: link = mean + spread x fading of unit power.

    Both broadcast to (draws, N, rx, tx).
    """

    mean: ComplexArray | None  # the line of sight; None without one
    spread: RealArray  # the rms amplitude of the scattered part


Statistics: TypeAlias = dict[str, LinkStatistics]  # each link's statistics, by its name


class _Array(NamedTuple):
    """A node's uniform array."""

    position: ComplexArray  # (draws, antennas) or (1, 1): where each antenna's owner stands
    offsets: ComplexArray  # (antennas,): from there, in antenna spacings
    height_m: float
    rises: IntArray  # (antennas,): upward from there, in antenna spacings


def has_regions(scenario: Scenario) -> bool:
    """Whether Bob or Eve stands somewhere else on each draw."""
    return scenario.bob_region_m > 0 or scenario.eve_region_m > 0


def nominal_positions(scenario: Scenario) -> ComplexArray:
    """Each user's position, and then each eavesdropper's, (1, users + eavesdroppers)."""
    return np.array([[complex(*point) for point in (*scenario.places_of_users_m, *scenario.eve_positions_m)]])


def draw_positions(scenario: Scenario, rngs: Generators) -> ComplexArray:
    """Draw each receiver's position uniformly in its disc, (draws, users + eavesdroppers).

    It is one row if none moves.
    """
    centres = nominal_positions(scenario)
    if not has_regions(scenario):
        return centres
    radii = np.array(
        [scenario.bob_region_m] * scenario.n_users + [scenario.eve_region_m] * len(scenario.eve_positions_m)
    )
    area, turn = np.stack([rng.random((2, len(radii))) for rng in rngs], axis=1)
    return centres + radii * np.sqrt(area) * np.exp(2j * np.pi * turn)


def receivers_of(scenario: Scenario, link: str) -> IntArray:
    """The owner of each antenna at which a link ends, as a column of the positions. The surface's elements have 0."""
    if link.endswith("eve"):
        return scenario.n_users + owners(scenario.n_eve, len(scenario.eve_positions_m))
    return owners(scenario.n_bob, scenario.n_users) if link.endswith("bob") else np.zeros(scenario.n_elements, int)


def _arrays(scenario: Scenario, positions: ComplexArray) -> dict[str, _Array]:
    """Each node's array.

    The surface's rows lie along x, and its elements are counted row by row, upward. The others lie along y.
    """
    rows, columns = np.divmod(np.arange(scenario.n_elements), scenario.n_elements // scenario.irs_rows)

    def along_y(node: str, position: ComplexArray, steps: IntArray) -> _Array:
        return _Array(position, 1j * steps, scenario.height_of(node), np.zeros_like(steps))

    def receivers(node: str) -> _Array:
        owner = receivers_of(scenario, node)
        first_of_owner = np.searchsorted(owner, owner)  # for each antenna, the index of its owner's first
        return along_y(node, positions[:, owner], np.arange(len(owner)) - first_of_owner)

    return {
        "alice": along_y("alice", np.full((1, 1), complex(*scenario.alice_position_m)), np.arange(scenario.n_alice)),
        "irs": _Array(np.full((1, 1), complex(*scenario.irs_position_m)), columns + 0j, scenario.irs_height_m, rows),
        "bob": receivers("bob"),
        "eve": receivers("eve"),
    }


def _statistics_of(scenario: Scenario, link: str, sender: _Array, receiver: _Array) -> LinkStatistics:
    """One link's Rician statistics, for its path gain G and its Rician factor K.

        mean = sqrt(G K / (K + 1)) exp(-2j pi path / wavelength),   spread = sqrt(G / (K + 1))

    The path between two antennas is the distance of their arrays, plus their offsets' projection on the ray.
    """
    wavelength_m = LIGHT_SPEED_MPS / scenario.carrier_hz
    ray = (receiver.position - sender.position)[:, None, :, None]
    rise_m = receiver.height_m - sender.height_m
    distance_m = np.hypot(np.abs(ray), rise_m)
    gain = (wavelength_m / (4 * np.pi)) ** 2 * distance_m ** -getattr(scenario, f"exponent_{link}")
    receive_gain = 1 if link == "alice_irs" else from_db(scenario.receive_gain_db)
    gain *= tap_powers(scenario).sum() * receive_gain
    if link.endswith("eve") and not scenario.eavesdropper:
        gain *= 0
    rician = getattr(scenario, f"rician_{link}")
    spread = np.sqrt(gain / (rician + 1))
    if not rician:
        return LinkStatistics(None, spread)
    detour = ((receiver.offsets[:, None] - sender.offsets) * np.conj(ray) / distance_m).real
    detour += (receiver.rises[:, None] - sender.rises) * rise_m / distance_m
    turns = distance_m / wavelength_m + scenario.spacing_wavelengths * detour
    return LinkStatistics(np.sqrt(gain * rician / (rician + 1)) * np.exp(-2j * np.pi * turns), spread)


def statistics_at(scenario: Scenario, positions: ComplexArray) -> Statistics:
    """Each link's path gain G = (wavelength / 4 pi)^2 d^-eta, of which K / (K + 1) is in the line of sight."""
    arrays = _arrays(scenario, positions)
    statistics = {}
    for link in LINKS:
        sender, receiver = link.split("_")
        statistics[link] = _statistics_of(scenario, link, arrays[sender], arrays[receiver])
    return statistics


@lru_cache(maxsize=64)
def nominal_statistics(scenario: Scenario) -> Statistics:
    """The links' statistics with everyone at their nominal position."""
    return statistics_at(scenario, nominal_positions(scenario))


def link_amplitudes(scenario: Scenario) -> list[float]:
    """Each link's root mean power gain per antenna pair, with everyone at their nominal position; 1 if it is 0."""
    return [
        math.sqrt(np.mean(statistics.spread**2) * (1 + getattr(scenario, f"rician_{link}"))) or 1.0
        for link, statistics in nominal_statistics(scenario).items()
    ]
