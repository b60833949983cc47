"""Newton's method on a concave dual function of two or three multipliers, none of them negative."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from irs_env.support import TINY, ComplexArray, RealArray

RESIDUAL = 1e-8  # of the optimality conditions
LAST_STEP_GAIN = 1e-10  # a step that promises less is taken to first order, which spares a factorisation
RIDGE = 1e-11  # relative
LEAST_CURVATURE = 1e-30
OVERSHOOT = 0.01  # a step is taken unless the slope along it has turned by more than this share
SMOOTH_CHANGE = 0.1  # relative; multipliers that change by less in an iteration are extrapolated


class Effort(NamedTuple):
    """Limits on a climb."""

    steps: int
    halvings: int  # of each step


QUICK = Effort(steps=25, halvings=6)  # if this fails, the barrier takes over
THOROUGH = Effort(steps=40, halvings=40)


class DualPoint(NamedTuple):
    """The dual function at some multipliers, and the move that minimises the Lagrangian there."""

    multipliers: RealArray
    value: float
    gradient: RealArray  # by how much the move passes each constraint
    curvature: RealArray  # minus the Hessian
    move: ComplexArray
    retreats: ComplexArray  # (constraints, entries of the move): minus its derivative by each multiplier
    excess: ComplexArray | None = None  # as in ``Relaxed``


Dual: TypeAlias = Callable[[RealArray], DualPoint | None]  # None where the Lagrangian is not strictly convex
Overshoots: TypeAlias = Callable[[ComplexArray], RealArray]  # by how much a move passes each constraint


def is_optimal(point: DualPoint) -> bool:
    """Whether no constraint is passed, and each one with a multiplier binds."""
    pairs = zip(point.multipliers.tolist(), point.gradient.tolist(), strict=True)
    return all((abs(passed) if multiplier > 0 else passed) < RESIDUAL for multiplier, passed in pairs)


def _newton_step(point: DualPoint) -> RealArray:
    """Multipliers at zero that would turn negative stay put."""
    multipliers = point.multipliers.tolist()  # with so few numbers, lists are quicker than arrays
    gradient = point.gradient.tolist()
    curvature = point.curvature.tolist()
    for i, row in enumerate(curvature):
        row[i] += RIDGE * abs(row[i]) + LEAST_CURVATURE
    free = [i for i, multiplier in enumerate(multipliers) if multiplier > 0 or gradient[i] > 0]
    step = np.zeros(len(multipliers))
    while free:
        system = [[curvature[i][j] for j in free] for i in free]
        *_, solution, is_singular = scipy.linalg.lapack.dgesv(system, [gradient[i] for i in free])
        if is_singular:
            break
        unblocked = [i for i, change in zip(free, solution, strict=True) if multipliers[i] > 0 or not change < 0]
        if unblocked == free:
            step[free] = solution
            break
        free = unblocked
    return step


def _line_search(dual: Dual, point: DualPoint, step: RealArray, halvings: int) -> DualPoint | None:
    """The step, cut short where a multiplier would turn negative, and halved until the dual rises."""
    room = np.where(step < 0, point.multipliers / np.maximum(-step, TINY**2), np.inf)
    length = min(1.0, room.min())
    for _ in range(halvings):
        trial = dual(np.where(length >= room, 0, point.multipliers + length * step))
        # Near the optimum the value's gain is lost in rounding, so the slope may vouch for a step instead.
        if trial and (trial.value > point.value or trial.gradient @ step >= -OVERSHOOT * point.gradient @ step):
            return trial
        length /= 2
    return None


def _to_first_order(point: DualPoint, step: RealArray, overshoots: Overshoots) -> DualPoint | None:
    """The optimum, if the step is so short that the move follows it linearly."""
    if step @ point.gradient > LAST_STEP_GAIN:
        return None
    multipliers = point.multipliers + step
    move = point.move - (step @ point.retreats).reshape(point.move.shape)
    last = DualPoint(multipliers, point.value, overshoots(move), point.curvature, move, point.retreats)
    return last if min(multipliers.tolist()) >= 0 and is_optimal(last) else None


def climb(dual: Dual, point: DualPoint, effort: Effort, overshoots: Overshoots | None = None) -> DualPoint:
    """The optimum, or the point at which the effort ran out. With ``overshoots``, the last step may be a cheap one."""
    for _ in range(effort.steps):
        if is_optimal(point):
            break
        step = _newton_step(point)
        if overshoots and (last := _to_first_order(point, step, overshoots)):
            return last
        if not (better := _line_search(dual, point, step, effort.halvings)):
            break
        point = better
    return point


class Tracker:
    """Solves the dual of one block, iteration after iteration, each time from where its multipliers are heading."""

    def __init__(self) -> None:
        self._past: list[list[float]] = []

    def remember(self, multipliers: RealArray) -> None:
        """Of an iteration's optimum."""
        self._past = [*self._past[-2:], multipliers.tolist()]

    def _predicted(self) -> RealArray:
        """The parabola through the last three or, for a multiplier that jumps, its last value."""
        if len(self._past) < 3:
            return np.array(self._past[-1])
        predicted = []
        for third, second, last in zip(*self._past, strict=True):
            is_smooth = abs(last - second) + abs(second - third) < SMOOTH_CHANGE * last
            predicted.append(3 * (last - second) + third if is_smooth else last)
        return np.array(predicted)

    def solve(self, dual: Dual, overshoots: Overshoots, constraints: int) -> DualPoint | None:
        """The optimum, or None if a quick climb does not reach it."""
        point = dual(self._predicted()) if self._past else None
        point = point or dual(cold_start(constraints))
        if point is None:
            return None
        point = climb(dual, point, QUICK, overshoots)
        if not is_optimal(point):
            return None
        self.remember(point.multipliers)
        return point


def cold_start(constraints: int) -> RealArray:
    """The first constraint is a budget, whose multiplier makes the Lagrangian convex."""
    return np.eye(constraints)[0]
