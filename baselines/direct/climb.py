"""``direct``'s local search: rounds of L-BFGS on the augmented Lagrangian, each ending on a feasible design."""

import math
from collections.abc import Callable
from typing import NamedTuple

from baselines.base import Coordinates, Penalty, Point, Run, Status, maximise, repair, streams_in_use
from irs_env.kernels import fastest
from irs_env.precoding import LagrangianValue, augmented_lagrangian, realise, tuned_split, undo_soft_null
from irs_env.support import BoolArray
from irs_env.system import Channels, Design, Scenario, effective_channels, performance_of

FIRST_ROUND_ITERATIONS = 25  # the first multiplier is a guess, so precision would be wasted on it
ROUND_GAIN = 2e-4  # the climb ends when a round gains less than this, relative
ALLOWED_MISS = 1e-3  # and C2 is this near to holding with equality, or is slack
FIRST_ROUND_MISS = 0.2  # the penalty stiffens after a round that misses C2 by more than these
LATER_ROUND_MISS = 0.01


class Effort(NamedTuple):
    """How long a climb may go on."""

    rounds: int  # updates of the multiplier, at most
    iterations: int  # of L-BFGS in one round, at most


def _first_point(
    scenario: Scenario,
    channels: Channels,
    start: Design,
    noise_columns: int,
    objective: Callable[[Point], LagrangianValue],
) -> Point:
    """V may reproduce the start's precoder exactly, or be that precoder and null Eve further."""
    effective = effective_channels(scenario.watts, channels, start.reflection)
    nulling_further = Point.spending_like(scenario, start)
    nulling_further = nulling_further.with_parts(artificial_noise=start.artificial_noise[..., :noise_columns])
    exact = nulling_further.with_parts(information=undo_soft_null(scenario.watts, effective, start.information))
    return max(exact, nulling_further, key=lambda point: objective(point).nats)


def _design_at(scenario: Scenario, channels: Channels, point: Point) -> Design:
    """An antenna that decodes everything has no slope in the coordinates, so the split is solved anew."""
    effective = effective_channels(scenario.watts, channels, point.design.reflection)
    design = realise(scenario.watts, effective, point.design, point.alice_w(scenario)).design
    return tuned_split(scenario.watts, effective, design.padded())


def climb(
    scenario: Scenario,
    channels: Channels,
    start: Design,
    noise_columns: int,
    effort: Effort,
    held_phases: BoolArray | None = None,
) -> Run:
    """The repaired design after each round, with at most ``noise_columns`` columns of artificial noise."""
    scale = streams_in_use(scenario, channels, start)
    penalty = Penalty.first(scale)
    lagrangian = fastest(augmented_lagrangian)

    def objective(point: Point) -> LagrangianValue:
        alice_w = point.alice_w(scenario)
        return lagrangian(scenario.watts, channels, point.design, alice_w, penalty.multiplier, penalty.weight)

    point = _first_point(scenario, channels, start, noise_columns, objective)
    space = Coordinates(scenario, point, held_phases)
    designs: list[Design] = []
    last_rate = -math.inf
    for _ in range(effort.rounds):
        guessing = not designs and scenario.irs == "active"
        iterations = min(FIRST_ROUND_ITERATIONS, effort.iterations) if guessing else effort.iterations
        point, ended_early = maximise(objective, space, point, scale, iterations)
        value = objective(point)
        miss = penalty.update(value.next_multiplier, FIRST_ROUND_MISS if guessing else LATER_ROUND_MISS)

        design = _design_at(scenario, channels, point)
        designs.append(repair(scenario, channels, design))
        rate = float(performance_of(scenario.watts, channels, designs[-1]).secrecy_rate)
        if rate - last_rate <= ROUND_GAIN * rate and ended_early and miss < ALLOWED_MISS:
            return Run(designs)
        last_rate = rate
        point = point.with_parts(split=design.split).free_to_back_off(value.gradient)
    return Run(designs, Status.MAX_ITERATIONS)
