"""Local optimisation of all blocks at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from baselines.base.feasible import repair
from baselines.base.lbfgs import Coordinates, Penalty, Point, maximise, streams_in_use
from baselines.base.solver import Run, Status
from baselines.base.starts import with_traces
from baselines.direct.problem import Problem
from irs_env import Design
from irs_env.kernels.dispatch import fastest
from irs_env.precoding.gradient import LagrangianValue, augmented_lagrangian, realise
from irs_env.precoding.soft_null import undo_soft_null
from irs_env.precoding.split import tuned_split
from irs_env.support.arrays import TINY, BoolArray
from irs_env.system.effective import effective_channels
from irs_env.system.targets import with_less_power

HEADROOM_DB = 3.0  # Alice's power rises by at most this much before the coordinates are made anew
ALL_OF_IT = 0.95  # a budget counts as spent above this share
LEAST_IDLE_SHARE = 1e-5  # the ``idle_share`` for a start that is already good
FIRST_ROUND_ITERATIONS = 25  # the first multiplier is a guess, so precision would be wasted on it
FIRST_ROUND_MISS = 0.2  # the penalty stiffens if the first round misses C2 by more
LATER_ROUND_MISS = 0.01  # the penalty stiffens if a later round misses C2 by more


def _with_headroom(problem: Problem, start: Design) -> Problem:
    """The problem with Alice's budget near what the start spends. The budget scales the nulls and the coordinates."""
    scenario = problem.scenario
    spent_w = float(start.alice_power_w)
    unused_db = 10 * math.log10(scenario.watts.alice / (spent_w + TINY))
    if unused_db <= HEADROOM_DB or not spent_w or scenario.irs != "active":
        return problem
    return problem.under(with_less_power(scenario, alice_db=unused_db - HEADROOM_DB))


def _first_point(problem: Problem, start: Design, objective: Callable[[Point], LagrangianValue]) -> Point:
    """The point to start from.

    V may reproduce the start's precoder exactly, or be that precoder and null Eve further.
    """
    powers = problem.scenario.watts
    effective = effective_channels(powers, problem.channels, start.reflection)
    nulling_further = Point.spending_like(problem.scenario, start)
    exact = nulling_further.with_parts(information=undo_soft_null(powers, effective, start.information))
    return max(exact, nulling_further, key=lambda point: objective(point).nats)


def _design_at(problem: Problem, point: Point) -> Design:
    """A point's design, with the split solved anew: an antenna that decodes everything has no slope otherwise."""
    powers = problem.scenario.watts
    effective = effective_channels(powers, problem.channels, point.design.reflection)
    design = realise(powers, effective, point.design, point.alice_w(problem.scenario)).design
    return tuned_split(powers, effective, design.padded())


@dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian:
    """Rounds of L-BFGS, with C2's Lagrange multiplier updated between them. Each round ends on a feasible design.

    The precoder is B = P(phi) V, where P is regularised zero-forcing toward Eve, so her null follows the reflection.
    """

    rounds: int = 8
    """The most rounds."""
    iterations: int = 300
    """The most iterations of L-BFGS in one round."""
    rtol: float = 2e-4
    """To converge, a round must gain less than this share of the rate."""
    budget_tol: float = 1e-3
    """To converge, C2 must be slack, or this near to holding with equality."""
    window: int = 10
    """A round ends when so many iterations of L-BFGS together have gained next to nothing."""
    idle_share: float = 1e-2
    """The share of Alice's power for the columns that the start leaves at zero. Those would stay there."""
    noise_columns: int = 0
    """The least columns of artificial noise. Where Eve leads, more would jam everyone, and end at a rate of 0."""

    def shortened(self, rounds: int, iterations: int) -> "AugmentedLagrangian":
        """This optimiser with no more than so many rounds and iterations."""
        return replace(self, rounds=min(rounds, self.rounds), iterations=min(iterations, self.iterations))

    def polishing(self, problem: Problem) -> "AugmentedLagrangian":
        """This optimiser, set for a good start: it disturbs that less, and allows one column for an energy beam."""
        return replace(self, idle_share=LEAST_IDLE_SHARE, noise_columns=1 if problem.scenario.watts.need else 0)

    def run(
        self, problem: Problem, start: Design, rng: np.random.Generator, held_phases: BoolArray | None = None
    ) -> Run:
        """The start, made feasible, and then the design after each round. ``held_phases``, (M,), do not move."""
        start = problem.made_feasible(start)
        if problem.merit(start).harvest_surplus < 0:
            return Run([start])
        used = np.flatnonzero(start.artificial_noise.any(axis=(0, 1)))
        columns = max(self.noise_columns, used.max(initial=-1) + 1) if problem.artificial_noise else 0
        stirred = with_traces(problem.scenario, start, rng, self.idle_share)
        stirred = stirred.replace(artificial_noise=stirred.artificial_noise[..., :columns])
        within_reach = _with_headroom(problem, start)
        run = self._rounds(within_reach, stirred, held_phases)
        wants_more = run.design.alice_power_w > ALL_OF_IT * within_reach.scenario.watts.alice
        if within_reach is not problem and wants_more and run.status == Status.CONVERGED:
            rest = replace(self, idle_share=LEAST_IDLE_SHARE).run(problem, run.design, rng, held_phases)
            run = rest._replace(designs=run.designs[:-1] + rest.designs)
        return run._replace(designs=[start, *run.designs])

    def _rounds(self, problem: Problem, start: Design, held_phases: BoolArray | None) -> Run:
        scenario = problem.scenario
        channels = problem.channels
        scale = streams_in_use(scenario, channels, start)
        penalty = Penalty.first(scale)
        lagrangian = fastest(augmented_lagrangian)

        def objective(point: Point) -> LagrangianValue:
            alice_w = point.alice_w(scenario)
            return lagrangian(scenario.watts, channels, point.design, alice_w, penalty.multiplier, penalty.weight)

        point = _first_point(problem, start, objective)
        space = Coordinates(scenario, point, held_phases)
        designs: list[Design] = []
        last_rate = -math.inf
        for _ in range(self.rounds):
            guessing = not designs and scenario.irs == "active"
            iterations = min(FIRST_ROUND_ITERATIONS, self.iterations) if guessing else self.iterations
            point, ended_early = maximise(objective, space, point, scale, iterations, window=self.window)
            value = objective(point)
            miss = penalty.update(value.next_multiplier, FIRST_ROUND_MISS if guessing else LATER_ROUND_MISS)

            design = _design_at(problem, point)
            designs.append(repair(scenario, channels, design))
            rate = problem.merit(designs[-1]).secrecy_rate
            if rate - last_rate <= self.rtol * rate and ended_early and miss < self.budget_tol:
                return Run(designs)
            last_rate = rate
            point = point.with_parts(split=design.split).free_to_back_off(value.gradient)
        return Run(designs, Status.MAX_ITERATIONS)
