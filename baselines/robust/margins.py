"""The margins that a design keeps from C2 and C5 when their powers are random, and a bound on missing them.

Each power is a sum of squares of Gaussians, so its square root is nearly normal. A *spread* is that root's standard
deviation over its mean. A design that keeps z spreads away meets the constraint with the probability Phi(z).

The bound is a binomial tolerance limit. Of n posterior samples, k may miss a constraint, where a design with the
allowed outage would show so few misses only once in a hundred times.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from baselines.robust.objective import Expectation
from irs_env import Design, Scenario
from irs_env.channel.streams import SEED_LIMIT
from irs_env.channel.under_error import Posterior
from irs_env.support.arrays import TINY, RealArray
from irs_env.system.effective import EffectiveChannels, effective_channels, irs_power, received_power
from irs_env.system.evaluation import Performance, performance_of
from irs_env.system.hardware import TOLERANCE
from irs_env.system.powers import Powers

POSTERIOR_SAMPLES = 128
MOST_ENTRIES_KEPT = 2**24  # more samples than this are drawn again for each use
DEVIATIONS = np.linspace(-3, 6, 181)  # the values of z to choose from
LEAST_ELASTICITY = 0.01  # a floor under the rate's elasticities, or a slack budget would ask for an endless margin
LEAST_ROOT = 0.05  # a root that lies z spreads below its mean is taken to keep at least this share of it

EXPECTED_MISSES = 40  # among the samples, at the allowed outage; fewer would make the limit more cautious
RISK = 0.01  # the chance that a design beyond the allowed outage passes the check
BISECTIONS = 60  # they narrow a split to the last bit


class Assessment(NamedTuple):
    """How one design fares on the exact model."""

    rate: float  # the mean secrecy rate
    irs_spread: float
    harvest_spread: float
    success: float  # the probability that both constraints hold, by the normal approximation

    @property
    def score(self) -> float:
        return self.rate * self.success


def _spread_and_success(values_w: RealArray, limit_w: float, side: int) -> tuple[float, float]:
    """A power's spread, and the share of samples within its limit.

    ``side`` is 1 for an upper limit and -1 for a lower one.
    """
    roots = np.sqrt(np.maximum(values_w, 0))
    room = side * (math.sqrt(limit_w * (1 + side * TOLERANCE)) - roots.mean())
    success = scipy.special.ndtr(room / (roots.std() + TINY)) if limit_w else 1.0
    return float(roots.std() / (roots.mean() + TINY)), float(success)


class Judge:
    """Scores designs on one fixed set of posterior samples, so that their scores are paired."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self._posterior = posterior
        self._seed = np.random.SeedSequence(rng.integers(SEED_LIMIT))
        fits_in_memory = POSTERIOR_SAMPLES * posterior.scenario.entries_per_draw <= MOST_ENTRIES_KEPT
        self._kept = (
            list(posterior.batches(np.random.default_rng(self._seed), POSTERIOR_SAMPLES)) if fits_in_memory else None
        )

    def __call__(self, design: Design) -> Assessment:
        powers = self._posterior.scenario.watts
        batches = self._kept or self._posterior.batches(np.random.default_rng(self._seed), POSTERIOR_SAMPLES)
        parts = [performance_of(powers, batch, design) for batch in batches]
        performance = Performance(*map(np.concatenate, zip(*parts, strict=True)))
        irs_spread, irs_success = _spread_and_success(performance.irs_power_w, powers.irs, 1)
        harvest_spread, harvest_success = _spread_and_success(performance.harvester_input_w, powers.need, -1)
        rate = float(performance.secrecy_rate.mean())
        return Assessment(rate, irs_spread, harvest_spread, irs_success * harvest_success)


def _irs_margin(spread: float, deviations: RealArray | float) -> RealArray:
    """The budget over the expected power."""
    return np.maximum(1 + deviations * spread, LEAST_ROOT) ** 2 / (1 + spread**2)


def _harvest_margin(spread: float, deviations: RealArray | float) -> RealArray:
    """The expected input over the need."""
    return (1 + spread**2) / np.maximum(1 - deviations * spread, LEAST_ROOT) ** 2


def with_deviations(powers: Powers, assessment: Assessment, irs: float, harvest: float) -> Powers:
    """The limits on the expected powers that keep so many spreads from C2 and from C5."""
    return powers._replace(
        irs=powers.irs / float(_irs_margin(assessment.irs_spread, irs)),
        need=powers.need * float(_harvest_margin(assessment.harvest_spread, harvest)),
    )


def best_deviations(powers: Powers, assessment: Assessment, state: Expectation) -> tuple[float, float]:
    """The z for C2 and for C5 that maximise rate x Phi(z).

    The rate is taken to be a power of the surface's budget, and of the share that Bob decodes, with the exponents
    that it has at ``state``.
    """
    rate = state.rate + TINY
    irs_elasticity = max(state.value.next_multiplier / rate, LEAST_ELASTICITY)
    irs_merit = scipy.special.log_ndtr(DEVIATIONS) - irs_elasticity * np.log(
        _irs_margin(assessment.irs_spread, DEVIATIONS)
    )

    harvested = powers.need * _harvest_margin(assessment.harvest_spread, DEVIATIONS) / (state.received_w.sum() + TINY)
    split_elasticity = np.clip(state.split_slope / rate, LEAST_ELASTICITY, 1)
    decoded_merit = scipy.special.log_ndtr(DEVIATIONS) + split_elasticity * np.log(np.maximum(1 - harvested, TINY))
    harvest_merit = np.where(harvested < 1, decoded_merit, -np.inf)
    return float(DEVIATIONS[irs_merit.argmax()]), float(DEVIATIONS[harvest_merit.argmax()])


def outage_of_each(scenario: Scenario, max_outage: float) -> float:
    """The allowed chance of missing each constraint. C2 and C5 share the allowance equally, where both apply."""
    both_apply = scenario.watts.active and scenario.watts.need
    return max_outage / 2 if both_apply else max_outage


def _on_samples(
    posterior: Posterior,
    design: Design,
    count: int,
    rng: np.random.Generator,
    power: Callable[[EffectiveChannels, np.ndarray], RealArray],
) -> RealArray:
    powers = posterior.scenario.watts
    effective = (effective_channels(powers, batch, design.reflection) for batch in posterior.batches(rng, count))
    return np.concatenate([power(each, design.covariance) for each in effective])


def within_outage(posterior: Posterior, design: Design, max_outage: float, rng: np.random.Generator) -> Design | None:
    """The design with its reflection and its split scaled down as far as the bound asks. None if no split is enough."""
    powers = posterior.scenario.watts
    outage = outage_of_each(posterior.scenario, max_outage)
    count = math.ceil(EXPECTED_MISSES / outage)
    allowed_misses = int((scipy.special.bdtr(np.arange(EXPECTED_MISSES), count, outage) <= RISK).sum()) - 1
    if powers.active:
        spent_w = np.sort(_on_samples(posterior, design, count, rng, irs_power))[-1 - allowed_misses]
        if spent_w > powers.irs:
            design = design.replace(reflection=design.reflection * math.sqrt(powers.irs / spent_w))
    if not powers.need:
        return design

    received_w = _on_samples(posterior, design, count, rng, received_power)

    def is_enough(scale: float) -> bool:
        split = np.minimum(scale * design.split, 1)
        return (received_w @ (1 - split) < powers.need).sum() <= allowed_misses

    if not is_enough(0):
        return None
    low, high = 0.0, 1 / float(design.split.max())
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_enough(middle) else (low, middle)
    return design.replace(split=np.minimum(low * design.split, 1))
