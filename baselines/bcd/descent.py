"""The outer loop of Algorithm 3, and its stopping rule.

At high SNR, BCD moves in tiny steps far from any optimum, so a small gain alone does not show convergence.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baselines.base.feasible import Restrictions
from baselines.base.solver import Run, Status
from baselines.bcd.blocks import Blocks
from baselines.bcd.qcqp import SolverFailure
from irs_env import Channels, Design, Scenario
from irs_env.precoding.closed_form import solve_for_reflection
from irs_env.support.arrays import TINY, phase_of, squared
from irs_env.system.evaluation import performance_of
from irs_env.system.hardware import TOLERANCE

WINDOW = 3  # iterations whose gains are read
ROUNDING_GAIN = 1e-9  # a relative gain below this is noise of the blocks' solvers
PROBE_STEPS = np.append(0, np.logspace(-4, -0.5, 8))  # the probe's steps, over the reflection's rms size
CLEAR_GAIN = 0.01  # the probe must find at least this relative gain


def has_levelled_off(objectives: Sequence[float], tolerance: float) -> bool:
    """Whether the last gains are each within the relative tolerance, and so is all that their trend still promises.

    Gains g that shrink by the ratio r add up to g r / (1 - r). In a slow ascent r is near 1, so that is large.
    """
    if len(objectives) <= WINDOW:
        return False
    size = abs(objectives[-1])
    gains = np.diff(objectives[-WINDOW - 1 :])
    if gains.max() > tolerance * size:
        return False
    if gains[-1] <= ROUNDING_GAIN * size:
        return True
    ratio = max(later / max(earlier, TINY) for earlier, later in pairwise(gains))
    return ratio < 1 and gains[-1] * ratio / (1 - ratio) <= tolerance * size


def is_beaten_nearby(scenario: Scenario, channels: Channels, design: Design, rate: float, tolerance: float) -> bool:
    """Whether a short step of the reflection up the gradient, with a closed-form precoder, is clearly better.

    This probe finds an ascent that is too slow to show in the gains. The probe's designs are thrown away.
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


class Iterate(NamedTuple):
    """Where BCD stands after a sweep. Rates are in bit/s/Hz."""

    design: Design
    secrecy_rate: float
    objective: float  # the unclipped sum, which BCD maximises


def iterates(blocks: Blocks, design: Design) -> Iterator[Iterate]:
    """A feasible start, and then the design after each sweep over the blocks, without end."""
    while True:
        anchor = blocks.anchor(design)
        if not anchor.precoder_problem.slack.min() >= -TOLERANCE:
            raise SolverFailure("rounding led out of the feasible set")
        rates = anchor.aux.rates
        yield Iterate(design, float(rates.secrecy_rate), float(rates.unclipped_sum))
        design = blocks.sweep(anchor)


def _is_still_rising(blocks: Blocks, iterate: Iterate, tolerance: float) -> bool:
    """Whether BCD is short of a local optimum, though its gains are small.

    The probe changes every block, so it says nothing of an ablation.
    """
    if blocks.restrictions != Restrictions():
        return False
    return is_beaten_nearby(blocks.scenario, blocks.channels, iterate.design, iterate.secrecy_rate, tolerance)


def descend(blocks: Blocks, start: Design, traced: Design, tolerance: float, max_iterations: int) -> Run:
    """Iterate from ``traced``: the start with a trace of power in its unused columns.

    Each entry of the run is the best design so far, the start included. That is nearly always the last: only a
    subcarrier on which Eve leads can make the two differ.
    """
    best = start
    best_rate = float(performance_of(blocks.scenario.watts, blocks.channels, start).secrecy_rate)
    designs: list[Design] = []
    objectives: list[float] = []
    rate_to_pass = -math.inf  # the next probe waits until BCD has passed this rate
    try:
        for iterate in iterates(blocks, traced):
            if iterate.secrecy_rate > best_rate:
                best = iterate.design
                best_rate = iterate.secrecy_rate
            designs.append(best)
            objectives.append(iterate.objective)
            if iterate.secrecy_rate > rate_to_pass and has_levelled_off(objectives, tolerance):
                if not _is_still_rising(blocks, iterate, tolerance):
                    return Run(designs)
                rate_to_pass = (1 + CLEAR_GAIN / 2) * iterate.secrecy_rate
            if len(designs) > max_iterations:
                break
    except SolverFailure as failure:
        note = f"The {blocks.backend} back end failed in iteration {len(designs)}: {failure}."
        return Run(designs, Status.SOLVER_FAILED, f"{note} The last feasible iterate is kept.")
    return Run(designs, Status.MAX_ITERATIONS, "BCD has not settled. Raise max_iterations, or use direct.")
