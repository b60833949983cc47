"""The margin that serves a solver best when it trusts the estimate, so that it is no straw man under CSI error."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from baselines.base import tuning_progress
from irs_env.channel import Stream, evaluate_under_error, make_trials, stream_rng
from irs_env.system import Channels, Design, Scenario

MARGINS_DB = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.5, 7.5, 10.0)
FIRST_GUESS_DB = 6.0  # times the root of the error
DRAWS = 8
TRUTHS = 128  # around each


def tune_margin(design_for: Callable[[Scenario, Channels], Design], scenario: Scenario) -> float:
    """Walk along ``MARGINS_DB`` to the best expected score on validation draws.

    Both constraints depend on Bob's links alone, so where those are known, no margin is best.
    """
    if not scenario.csi_error_bob:
        return 0.0
    (estimates,) = make_trials(scenario, Stream.VALIDATION, 0, range(DRAWS), steps=1).seen
    progress = tuning_progress("the margin", None)

    @cache
    def score(index: int) -> float:
        scores = []
        for draw, estimate in enumerate(estimates):
            design = design_for(scenario.replace(margin_db=MARGINS_DB[index]), estimate)
            rng = stream_rng(Stream.VALIDATION, 0, draw, 1)
            scores.append(evaluate_under_error(scenario, estimate, design, rng, TRUTHS).score)
        progress.update()
        return float(np.mean(scores))

    best = int(np.abs(np.array(MARGINS_DB) - FIRST_GUESS_DB * math.sqrt(scenario.csi_error_bob)).argmin())
    with progress:
        while True:
            neighbours = [index for index in (best, best + 1, best - 1) if 0 <= index < len(MARGINS_DB)]
            better = max(neighbours, key=score)
            if better == best:
                return MARGINS_DB[best]
            best = better
