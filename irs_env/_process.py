"""The channels of an episode: the truth, what methods know of it, and how it ages."""

import copy
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from irs_env._checks import check_integer, check_rng
from irs_env._fading import LIGHT_SPEED_MPS, LargeScale, draw, nominal_positions, unit_fading
from irs_env._model import squared
from irs_env._records import LINKS, Array, Channels, check_fits
from irs_env._scenario import Scenario

Generators = Sequence[np.random.Generator]


class Stream(IntEnum):
    """Disjoint families of random numbers. A plain ``env.reset(seed=...)`` belongs to none of them."""

    TRAIN = 1
    VALIDATION = 2
    TEST = 3


def stream_rng(stream: Stream, seed: int, *index: int) -> np.random.Generator:
    key = (int(stream), *index)
    return np.random.default_rng(np.random.SeedSequence(check_integer("seed", seed, 0), spawn_key=key))


def step_correlation(scenario: Scenario) -> float:
    """Jakes: rho = J_0(2 pi f_d T), with the Doppler shift f_d = speed / wavelength."""
    if not is_ageing(scenario):
        return 1.0
    from scipy.special import j0

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_SPEED_MPS
    return float(j0(2 * math.pi * doppler_hz * scenario.step_duration_s))


def is_ageing(scenario: Scenario) -> bool:
    return scenario.speed_mps * scenario.step_duration_s > 0


def _measured(channels: Channels) -> LargeScale:
    """For channels of unknown origin: no mean, and each draw's own rms gain per link."""
    powers = (squared(link).mean(axis=(1, 2, 3), keepdims=True) for link in channels._arrays())
    return LargeScale([None] * len(LINKS), [np.sqrt(power) for power in powers])


def _blend(
    scenario: Scenario, channels: Channels, large: LargeScale, rngs: Generators, mix: list[tuple[float, float]]
) -> Channels:
    """Per link, mean + kept (h - mean) + fresh w, where w is a new fading draw of h's own statistics."""
    links = []
    for link, mean, spread, noise, (kept, fresh) in zip(
        channels._arrays(), *large, unit_fading(scenario, rngs), mix, strict=True
    ):
        links.append(kept * link + fresh * spread * noise + (0 if mean is None else (1 - kept) * mean))
    return Channels._trusted(*links)


def _estimate(scenario: Scenario, truth: Channels, large: LargeScale, rngs: Generators) -> Channels:
    if not (scenario.csi_error_bob or scenario.csi_error_eve):
        return truth
    errors = (scenario.csi_error_eve if "eve" in link else scenario.csi_error_bob for link in LINKS)
    return _blend(scenario, truth, large, rngs, [(1 - error, math.sqrt(error * (1 - error))) for error in errors])


def estimate_channels(scenario: Scenario, channels: Channels, rng: np.random.Generator | int) -> Channels:
    """An MMSE estimate of the given channels: (1 - e) h + sqrt(e (1 - e)) w, with e the link's CSI error.

    The error has power e times the link's, measured on each draw, and is uncorrelated with the estimate.
    """
    check_fits(scenario, channels, Channels)
    flat, generator = channels._reshaped((-1,)), check_rng(rng)
    return _estimate(scenario, flat, _measured(flat), [generator] * len(flat))._reshaped(channels.batch_shape)


class _Start(NamedTuple):
    """A batch of draws as their episodes begin."""

    channels: Channels
    large: LargeScale
    positions: Array

    def spread_out(self) -> "_Start":
        """With a row of the large-scale part for every draw, and a mean for every link."""
        draws = len(self.channels)
        means = []
        spreads = []
        for link, mean, spread in zip(self.channels._arrays(), *self.large, strict=True):
            means.append(np.broadcast_to(0j if mean is None else mean, (draws, 1, *link.shape[2:])))
            spreads.append(np.broadcast_to(spread, (draws, 1, link.shape[2], 1)))
        positions = np.broadcast_to(self.positions, (draws, self.positions.shape[1]))
        return _Start(self.channels, LargeScale(means, spreads), positions)

    def row(self, index: int) -> "_Start":
        channels, large, positions = self.spread_out()
        one = slice(index, index + 1)
        means, spreads = ([array[one] for array in arrays] for arrays in large)
        return _Start(channels[one], LargeScale(means, spreads), positions[one])

    @staticmethod
    def joined(starts: Sequence["_Start"]) -> "_Start":
        """From batches of one."""
        rows = [start.spread_out() for start in starts]
        means = [np.concatenate(link) for link in zip(*(row.large.means for row in rows), strict=True)]
        spreads = [np.concatenate(link) for link in zip(*(row.large.spreads for row in rows), strict=True)]
        channels = Channels.stack([row.channels[0] for row in rows])
        return _Start(channels, LargeScale(means, spreads), np.concatenate([row.positions for row in rows]))


Given = Channels | Sequence[Channels | None] | None  # a batch; or for each copy a batch of one, or None to draw it


class ChannelProcess:
    """One ``truth`` and its ``estimate`` per generator. Without CSI error they are the same object."""

    truth: Channels
    estimate: Channels

    def __init__(self, scenario: Scenario, dataset: Channels | None = None, fixed: bool = False) -> None:
        self._scenario = scenario
        self._dataset = dataset
        self._fixed = fixed
        self._kept: _Start | None = None
        self._correlation = step_correlation(scenario)

    def for_copy(self, index: int) -> "ChannelProcess":
        """A process for one copy alone, which keeps that copy's fixed draw."""
        alone = copy.copy(self)
        alone._kept = self._kept and self._kept.row(index)
        return alone

    def _start(self, rngs: Generators, given: Given) -> _Start:
        if isinstance(given, Sequence):
            return _Start.joined([self.for_copy(i)._start([rng], given[i]) for i, rng in enumerate(rngs)])
        if given is not None:
            return _Start(given, _measured(given), nominal_positions(self._scenario))
        # A fixed channel draws too, so that the generators move as they would without it.
        if self._dataset is None:
            start = _Start(*draw(self._scenario, rngs))
        else:
            start = self._start(rngs, self._dataset[np.array([rng.integers(len(self._dataset)) for rng in rngs])])
        return self._kept or start

    def begin(self, rngs: Generators, given: Given = None) -> None:
        """Start an episode on new draws, or on the ``given`` ones."""
        start = self._start(rngs, given)
        if self._fixed:
            self._kept = start
        self.truth, self._large, self.positions = start
        self.estimate = _estimate(self._scenario, self.truth, self._large, rngs)

    def advance(self, rngs: Generators) -> bool:
        """Age by one step, h <- rho h + sqrt(1 - rho^2) w, and estimate afresh. False if nothing moves."""
        if not is_ageing(self._scenario):
            return False
        mix = [(self._correlation, math.sqrt(1 - self._correlation**2))] * len(LINKS)
        self.truth = _blend(self._scenario, self.truth, self._large, rngs, mix)
        self.estimate = _estimate(self._scenario, self.truth, self._large, rngs)
        return True
