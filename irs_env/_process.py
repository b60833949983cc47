"""The channels of an episode: the truth, what methods know of it, and how it ages."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from irs_env._checks import check_integer, check_rng
from irs_env._fading import LIGHT_SPEED_MPS, LargeScale, draw, nominal_positions, unit_fading
from irs_env._model import squared
from irs_env._records import LINKS, Channels, check_fits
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


class ChannelProcess:
    """One ``truth`` and its ``estimate`` per generator. Without CSI error they are the same object."""

    truth: Channels
    estimate: Channels

    def __init__(self, scenario: Scenario, dataset: Channels | None = None, fixed: bool = False) -> None:
        self._scenario, self._dataset, self._fixed = scenario, dataset, fixed
        self._kept: tuple[Channels, LargeScale, np.ndarray] | None = None
        self._correlation = step_correlation(scenario)

    def begin(self, rngs: Generators, given: Channels | None = None) -> None:
        """Start an episode on new draws, or on the ``given`` ones."""
        picked = given
        if picked is None and self._dataset is not None:
            picked = self._dataset[np.array([rng.integers(len(self._dataset)) for rng in rngs])]
        if picked is None:
            start = draw(self._scenario, rngs)
        else:
            start = picked, _measured(picked), nominal_positions(self._scenario)
        if self._fixed:
            start = self._kept = self._kept if self._kept and given is None else start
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
