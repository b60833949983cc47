"""BCD's stopping rule. At high SNR it moves in tiny steps far from any optimum, so a small gain proves nothing."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from irs_env.precoding import solve_for_reflection
from irs_env.support import TINY, phase_of, squared
from irs_env.system import Channels, Design, Scenario

WINDOW = 3  # iterations whose gains are read
ROUNDING = 1e-9  # a relative gain below this is noise of the blocks' solvers
PROBE_STEPS = np.append(0, np.logspace(-4, -0.5, 8))  # of the reflection's rms size
CLEAR_GAIN = 0.01  # relative


def has_levelled_off(objectives: Sequence[float], tolerance: float) -> bool:
    """Whether the last gains are each within the relative tolerance, and so is all that their trend still promises.

    Gains g that shrink by the ratio r add up to g r / (1 - r). A crawl has r near 1, and so promises much.
    """
    if len(objectives) <= WINDOW:
        return False
    size = abs(objectives[-1])
    gains = np.diff(objectives[-WINDOW - 1 :])
    if gains.max() > tolerance * size:
        return False
    if gains[-1] <= ROUNDING * size:
        return True
    ratio = max(later / max(earlier, TINY) for earlier, later in pairwise(gains))
    return ratio < 1 and gains[-1] * ratio / (1 - ratio) <= tolerance * size


def is_beaten_nearby(scenario: Scenario, channels: Channels, design: Design, rate: float, tolerance: float) -> bool:
    """Whether a short step of the reflection up the gradient, with a closed-form precoder, is clearly better.

    It catches a crawl too slow to show in the gains. The probe's designs are thrown away.
    """
    powers = scenario.watts
    gradient = solve_for_reflection(powers, channels, design.reflection, np.array(np.inf)).gradient
    unit_step = gradient * np.sqrt(squared(design.reflection).sum() / (squared(gradient).sum() + TINY))
    reflections = design.reflection + PROBE_STEPS[:, None] * unit_step
    if scenario.irs == "passive":
        reflections = phase_of(reflections)
    performance = solve_for_reflection(powers, channels, reflections, np.ones(len(reflections))).performance
    better = performance.secrecy_rate > (1 + max(CLEAR_GAIN, tolerance)) * rate
    return bool((better & performance.meets_constraints()).any())
