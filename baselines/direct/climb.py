"""``direct``'s local search: L-BFGS on all blocks at once, in rounds of an augmented Lagrangian."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.base import Run, Status, repair
from baselines.direct.coordinates import Coordinates, Point
from irs_env.kernels import fastest
from irs_env.precoding import LagrangianValue, augmented_lagrangian, realise, tuned_split, undo_soft_null
from irs_env.support import TINY, BoolArray, RealArray
from irs_env.system import Channels, Design, Scenario, effective_channels, performance_of, rates_on

FIRST_ROUND_ITERATIONS = 25  # the first multiplier is a guess, so precision would be wasted on it
ITERATION_GAIN = 2e-6  # a round ends when an iteration gains less than this, relative
FLAT_GRADIENT = 1e-8  # or when no entry of the gradient is larger
REMEMBERED_STEPS = 10  # by L-BFGS
ROUND_GAIN = 2e-4  # the climb ends when a round gains less than this
ALLOWED_MISS = 1e-3  # and C2 is this near to holding with equality, or is slack

LEAST_STREAMS = 1e-9
FIRST_MULTIPLIER = 0.4  # per stream in use
FIRST_WEIGHT = 4.0
STIFFENING = 3.0
FIRST_ROUND_MISS = 0.2  # the weight grows after a round that misses C2 by more than these
LATER_ROUND_MISS = 0.01

TRIAL_BACK_OFF = 0.2  # u = 0 is stationary, so where less power would help, u is moved to here


class Effort(NamedTuple):
    """How long a climb may go on."""

    rounds: int  # updates of the multiplier, at most
    iterations: int  # of L-BFGS in one round, at most


@dataclass
class _Lagrangian:
    """The objective of one draw, with the multiplier and weight that hold C2."""

    scenario: Scenario
    channels: Channels
    multiplier: float
    weight: float

    def at(self, point: Point) -> LagrangianValue:
        alice_w = point.alice_w(self.scenario)
        function = fastest(augmented_lagrangian)
        return function(self.scenario.watts, self.channels, point.design, alice_w, self.multiplier, self.weight)

    def value(self, point: Point) -> float:
        return self.at(point).nats

    def update(self, multiplier: float, tolerated_miss: float) -> float:
        """Take the next multiplier. Returns the miss, |log(surface power / P_I)| where C2 binds."""
        miss = abs(multiplier - self.multiplier) / self.weight
        self.multiplier = multiplier
        if miss > tolerated_miss:
            self.weight *= STIFFENING
        return miss


def _streams_in_use(scenario: Scenario, channels: Channels, design: Design) -> float:
    """About the slope of the rate by log power: N N_s at high SNR, and Bob's rate itself at low SNR."""
    effective = effective_channels(scenario.watts, channels, design.reflection)
    undisturbed = Design.without_noise(design.information, design.reflection, np.ones(scenario.n_bob))
    bob_rate = rates_on(scenario.watts, effective, undisturbed).bob.sum()
    return float(np.clip(bob_rate, LEAST_STREAMS, scenario.n_subcarriers * scenario.n_streams))


def _first_point(lagrangian: _Lagrangian, start: Design, noise_columns: int) -> Point:
    """V may reproduce the start's precoder exactly, or be that precoder and null Eve further."""
    powers = lagrangian.scenario.watts
    effective = effective_channels(powers, lagrangian.channels, start.reflection)
    back_off = math.sqrt(max(math.log(powers.alice / (float(start.alice_power_w) + TINY)), 0))
    nulling_further = start.replace(artificial_noise=start.artificial_noise[..., :noise_columns])
    exact = nulling_further.replace(information=undo_soft_null(powers, effective, start.information))
    return max(Point(exact, back_off), Point(nulling_further, back_off), key=lagrangian.value)


def _maximise(
    lagrangian: _Lagrangian, space: Coordinates, start: Point, scale: float, iterations: int
) -> tuple[Point, bool]:
    """One round. Returns where it ended, and whether that was before the limit."""
    from scipy.optimize import minimize

    def loss(vector: RealArray) -> tuple[float, RealArray]:
        point = space.point(vector)
        value, _, slopes = lagrangian.at(point)
        return -value / scale, space.gradient(vector, point, slopes) / -scale

    options = {"maxiter": iterations, "ftol": ITERATION_GAIN, "gtol": FLAT_GRADIENT, "maxcor": REMEMBERED_STEPS}
    result = minimize(loss, space.vector(start), jac=True, method="L-BFGS-B", bounds=space.bounds, options=options)
    return space.point(result.x), result.nit < iterations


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
    scale = _streams_in_use(scenario, channels, start)
    lagrangian = _Lagrangian(scenario, channels, FIRST_MULTIPLIER * scale, FIRST_WEIGHT * scale)
    point = _first_point(lagrangian, start, noise_columns)
    space = Coordinates(scenario, point, held_phases)
    designs: list[Design] = []
    last_rate = -math.inf
    for _ in range(effort.rounds):
        guessing = not designs and scenario.irs == "active"
        iterations = min(FIRST_ROUND_ITERATIONS, effort.iterations) if guessing else effort.iterations
        point, ended_early = _maximise(lagrangian, space, point, scale, iterations)
        _, multiplier, slopes = lagrangian.at(point)
        miss = lagrangian.update(multiplier, FIRST_ROUND_MISS if guessing else LATER_ROUND_MISS)

        design = _design_at(scenario, channels, point)
        point = point._replace(design=point.design.replace(split=design.split))
        designs.append(repair(scenario, channels, design))
        rate = float(performance_of(scenario.watts, channels, designs[-1]).secrecy_rate)
        if rate - last_rate <= ROUND_GAIN * rate and ended_early and miss < ALLOWED_MISS:
            return Run(designs)
        last_rate = rate
        if slopes.log_power < 0 and abs(point.back_off) < TRIAL_BACK_OFF:
            point = point._replace(back_off=TRIAL_BACK_OFF)
    return Run(designs, Status.MAX_ITERATIONS)
