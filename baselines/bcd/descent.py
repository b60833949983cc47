"""The outer loop of Algorithm 3."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from baselines.base import Restrictions, Run, Status
from baselines.bcd.blocks import Blocks
from baselines.bcd.qcqp import SolverFailure
from baselines.bcd.stopping import CLEAR_GAIN, has_levelled_off, is_beaten_nearby
from irs_env.system import TOLERANCE, Design, performance_of


class Iterate(NamedTuple):
    """Where BCD stands after a sweep. Rates are in bit/s/Hz."""

    design: Design
    secrecy_rate: float
    objective: float  # the unclipped sum, which BCD climbs


def iterates(blocks: Blocks, design: Design) -> Iterator[Iterate]:
    """A feasible start, and then the design after each sweep over the blocks, without end."""
    while True:
        anchor = blocks.anchor(design)
        if not anchor.precoder_problem.slack.min() >= -TOLERANCE:
            raise SolverFailure("rounding led out of the feasible set")
        rates = anchor.aux.rates
        yield Iterate(design, float(rates.secrecy_rate), float(rates.unclipped_sum))
        design = blocks.sweep(anchor)


def _is_crawling(blocks: Blocks, iterate: Iterate, tolerance: float) -> bool:
    """The probe changes every block, so it says nothing of an ablation."""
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
    rate_to_pass = -math.inf  # a crawl is probed again only once it has got somewhere
    try:
        for iterate in iterates(blocks, traced):
            if iterate.secrecy_rate > best_rate:
                best = iterate.design
                best_rate = iterate.secrecy_rate
            designs.append(best)
            objectives.append(iterate.objective)
            if iterate.secrecy_rate > rate_to_pass and has_levelled_off(objectives, tolerance):
                if not _is_crawling(blocks, iterate, tolerance):
                    return Run(designs)
                rate_to_pass = (1 + CLEAR_GAIN / 2) * iterate.secrecy_rate
            if len(designs) > max_iterations:
                break
    except SolverFailure as failure:
        note = f"The {blocks.backend} back end failed in iteration {len(designs)}: {failure}."
        return Run(designs, Status.SOLVER_FAILED, f"{note} The last feasible iterate is kept.")
    return Run(designs, Status.MAX_ITERATIONS, "BCD has not settled. Raise max_iterations, or use direct.")
