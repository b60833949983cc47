"""A bound on the probability of an infeasible design, which assumes nothing of the shape of any distribution.

Of n exact truths, k may miss a constraint, where a design with the allowed outage would show so few only once in a
hundred times (a binomial tolerance limit).
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from irs_env.channel import Posterior
from irs_env.support import RealArray
from irs_env.system import Design, EffectiveChannels, Scenario, effective_channels, irs_power, received_power

EXPECTED_MISSES = 40  # among the truths, at the allowed outage; fewer would make the limit more cautious
RISK = 0.01
BISECTIONS = 60  # they narrow a split to the last bit


def outage_of_each(scenario: Scenario, max_outage: float) -> float:
    """C2 and C5 share the allowance equally, where both apply."""
    both_apply = scenario.watts.active and scenario.watts.need
    return max_outage / 2 if both_apply else max_outage


def _on_truths(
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
        spent_w = np.sort(_on_truths(posterior, design, count, rng, irs_power))[-1 - allowed_misses]
        if spent_w > powers.irs:
            design = design.replace(reflection=design.reflection * math.sqrt(powers.irs / spent_w))
    if not powers.need:
        return design

    received_w = _on_truths(posterior, design, count, rng, received_power)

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
