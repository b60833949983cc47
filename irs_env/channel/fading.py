"""Random channels: Gaussian taps on a delay line, scaled by the path loss, plus any line of sight."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irs_env.channel.delays import tap_response
from irs_env.channel.geometry import Statistics, draw_positions, has_regions, nominal_statistics, statistics_at
from irs_env.channel.streams import Generators
from irs_env.support.arrays import ComplexArray
from irs_env.support.checks import check_integer, check_rng, check_type
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import Scenario, check_batch_size

# The direct links take their random numbers first, so that a seed gives the same ones at any M.
_DRAWING_ORDER = ("alice_bob", "alice_eve", "alice_irs", "irs_bob", "irs_eve")


class Draws(NamedTuple):
    """A batch of channels, and what they were drawn from."""

    channels: Channels
    statistics: Statistics
    positions: ComplexArray  # where the users and the eavesdroppers stand


class Mix(NamedTuple):
    """The weights of a link's old scattered part and of a fresh one."""

    kept: float
    fresh: float


def unit_fading(scenario: Scenario, rngs: Generators) -> dict[str, ComplexArray]:
    """Rayleigh fading of mean power 1 for each link, (draws, N, rx, tx): sum_l h_l exp(-2j pi k n_l / fft_size)."""
    response = tap_response(scenario)
    _, taps = response.shape
    shapes = Channels.shapes(scenario)
    counts = {link: taps * rx * tx for link, (_, rx, tx) in shapes.items()}
    normals = np.empty((len(rngs), 2 * sum(counts.values())))
    for rng, row in zip(rngs, normals, strict=True):
        rng.standard_normal(out=row)
    fading = {}
    start = 0
    for link in _DRAWING_ORDER:
        link_taps = normals.view(complex)[:, start : start + counts[link]].reshape(len(rngs), taps, -1)
        fading[link] = (response @ link_taps).reshape(len(rngs), *shapes[link])
        start += counts[link]
    return fading


def draw(scenario: Scenario, rngs: Generators) -> Draws:
    """One draw from each generator: link = mean + spread x unit fading."""
    links = unit_fading(scenario, rngs)
    positions = draw_positions(scenario, rngs)
    statistics = statistics_at(scenario, positions) if has_regions(scenario) else nominal_statistics(scenario)
    for link, (mean, spread) in statistics.items():
        links[link].view(float)[...] *= spread  # twice as quick as a complex product
        if mean is not None:
            links[link] += mean
    return Draws(Channels.unchecked(*(links[link] for link in LINKS)), statistics, positions)


def blend(
    scenario: Scenario, channels: Channels, statistics: Statistics, mixes: Mapping[str, Mix], rngs: Generators
) -> Channels:
    """Mix each link h with a new draw w of its scattered part: mean + kept (h - mean) + fresh w."""
    fading = unit_fading(scenario, rngs)
    links = []
    for link, (mean, spread) in statistics.items():
        kept, fresh = mixes[link]
        blended = kept * getattr(channels, link) + fresh * spread * fading[link]
        links.append(blended if mean is None else blended + (1 - kept) * mean)
    return Channels.unchecked(*links)


def sample_channels(scenario: Scenario, rng: np.random.Generator | int, batch: int | tuple[int, ...] = ()) -> Channels:
    """Draw independent channels with leading axes ``batch``.

    One seed gives the same fading whatever the powers, path-loss exponents or surface type.
    """
    check_type("scenario", scenario, Scenario)
    generator = check_rng(rng)
    lengths = batch if isinstance(batch, tuple | list) else (batch,)
    shape = tuple(check_integer("batch", length, 1) for length in lengths)
    check_batch_size(scenario, math.prod(shape))
    return draw(scenario, [generator] * math.prod(shape)).channels.reshape(shape)
