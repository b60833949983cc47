"""BCD's default back end: Newton's method on a block's Lagrange dual, with a barrier path for the hard case."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from baselines.bcd.qcqp import DAMPING, Qcqp, Relaxed, real_rows
from irs_env.support.arrays import TINY, ComplexArray, RealArray, lifted

RESIDUAL = 1e-8  # the tolerance on the optimality conditions
LAST_STEP_GAIN = 1e-10  # a step that promises less is taken to first order, which spares a factorisation
RIDGE = 1e-11  # the relative lift of the Newton system's diagonal
LEAST_CURVATURE = 1e-30
OVERSHOOT = 0.01  # a step is taken unless the slope along it has turned by more than this share
SMOOTH_CHANGE = 0.1  # multipliers with a smaller relative change in an iteration are extrapolated

BARRIER_GAPS = np.logspace(0, -8, 9)  # the duality gaps along the central path
BARRIER_RESIDUAL = 10 * RESIDUAL


class Effort(NamedTuple):
    """Limits on the work of Newton's method."""

    steps: int
    halvings: int  # the most halvings of each step


QUICK = Effort(steps=25, halvings=6)  # if this fails, the barrier takes over
THOROUGH = Effort(steps=40, halvings=40)


class DualPoint(NamedTuple):
    """The dual function at some multipliers, and the move that minimises the Lagrangian there."""

    multipliers: RealArray
    value: float
    gradient: RealArray  # the move's excess over each constraint
    curvature: RealArray  # minus the Hessian
    move: ComplexArray
    retreats: ComplexArray  # (constraints, entries of the move): minus its derivative by each multiplier
    excess: ComplexArray | None = None  # the relaxation's excess, as in ``Relaxed``


Dual: TypeAlias = Callable[[RealArray], DualPoint | None]  # None where the Lagrangian is not strictly convex
Overshoots: TypeAlias = Callable[[ComplexArray], RealArray]  # a move's excess over each constraint


def is_optimal(point: DualPoint) -> bool:
    """Whether no constraint is passed, and each one with a multiplier binds."""
    pairs = zip(point.multipliers.tolist(), point.gradient.tolist(), strict=True)
    return all((abs(passed) if multiplier > 0 else passed) < RESIDUAL for multiplier, passed in pairs)


def _newton_step(point: DualPoint) -> RealArray:
    """Newton's step on the dual function. Multipliers at zero that would turn negative stay put."""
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


def maximised(dual: Dual, point: DualPoint, effort: Effort, overshoots: Overshoots | None = None) -> DualPoint:
    """Maximise the dual, until the optimum or until the effort runs out.

    With ``overshoots``, the last step may be a cheap one.
    """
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


class WarmStartedNewton:
    """Solves the dual of one block, iteration after iteration, each time from where its multipliers are heading."""

    def __init__(self) -> None:
        self._past: list[list[float]] = []

    def remember(self, multipliers: RealArray) -> None:
        """Keep the multipliers of an iteration's optimum."""
        self._past = [*self._past[-2:], multipliers.tolist()]

    def _predicted(self) -> RealArray:
        """The next multipliers, from the parabola through the last three. One that jumps keeps its last value."""
        if len(self._past) < 3:
            return np.array(self._past[-1])
        predicted = []
        for third, second, last in zip(*self._past, strict=True):
            is_smooth = abs(last - second) + abs(second - third) < SMOOTH_CHANGE * last
            predicted.append(3 * (last - second) + third if is_smooth else last)
        return np.array(predicted)

    def solve(self, dual: Dual, overshoots: Overshoots, constraints: int) -> DualPoint | None:
        """The dual's optimum, or None if a few Newton steps do not reach it."""
        point = dual(self._predicted()) if self._past else None
        point = point or dual(cold_start(constraints))
        if point is None:
            return None
        point = maximised(dual, point, QUICK, overshoots)
        if not is_optimal(point):
            return None
        self.remember(point.multipliers)
        return point


def cold_start(constraints: int) -> RealArray:
    """The multipliers to start from. The first constraint is a budget, whose multiplier makes the Lagrangian convex."""
    return np.eye(constraints)[0]


def _weighted_sum(weights: RealArray, stack: ComplexArray) -> ComplexArray:
    return (weights @ real_rows(stack)).view(complex).reshape(stack.shape[1:])


def _dual_at(problem: Qcqp, barrier: float, multipliers: RealArray) -> DualPoint | None:
    """The dual plus barrier x log det of the Lagrangian's quadratic; None where that is not positive definite."""
    weights = np.array([1.0, *multipliers.tolist()])
    quadratic = lifted(_weighted_sum(weights, problem.curvatures), DAMPING)
    linear = _weighted_sum(weights, problem.slopes)
    try:
        root = np.linalg.cholesky(quadratic)
        inverse = np.linalg.inv(quadratic)
    except np.linalg.LinAlgError:
        return None
    move = inverse @ -linear
    constraint_curvatures = problem.curvatures[1:]
    constraint_slopes = problem.slopes[1:]
    slopes_at_move = constraint_curvatures @ move + constraint_slopes
    retreats = (inverse @ slopes_at_move).reshape(len(multipliers), -1)
    value = float(np.vdot(linear, move).real - multipliers @ problem.slack)
    gradient = real_rows(slopes_at_move + constraint_slopes) @ move.ravel().view(float) - problem.slack
    curvature = 2 * real_rows(slopes_at_move) @ real_rows(retreats).T
    if not barrier:
        return DualPoint(multipliers, value, gradient, curvature, move, retreats)
    shares = inverse @ constraint_curvatures
    value += 2 * barrier * np.log(np.linalg.diagonal(root).real).sum()
    gradient += barrier * np.linalg.trace(shares).real.sum(axis=1)
    curvature += barrier * np.einsum("ijab,kjba->ik", shares, shares).real
    return DualPoint(multipliers, value, gradient, curvature, move, retreats, barrier * inverse)


class DualBackend:
    """Solves one block, iteration after iteration."""

    def __init__(self) -> None:
        self._newton = WarmStartedNewton()

    def __call__(self, problem: Qcqp) -> Relaxed:
        optimum = self._newton.solve(partial(_dual_at, problem, 0.0), problem.overshoots, len(problem.slack))
        return self._follow_barrier(problem) if optimum is None else Relaxed(optimum.move, None)

    def _follow_barrier(self, problem: Qcqp) -> Relaxed:
        """Follow the relaxation's central path.

        That serves the hard case, where the quadratic is singular at the optimum.
        """
        _, blocks, size, _ = problem.curvatures.shape
        relaxed = Relaxed(np.zeros_like(problem.slopes[0]), None)
        multipliers = cold_start(len(problem.slack))
        for gap in BARRIER_GAPS:
            dual = partial(_dual_at, problem, gap / (blocks * size))
            if not (point := dual(multipliers)):
                break
            point = maximised(dual, point, THOROUGH)
            if (point.gradient < BARRIER_RESIDUAL).all():
                relaxed = Relaxed(point.move, point.excess)
            multipliers = point.multipliers
        self._newton.remember(multipliers)
        return relaxed
