"""The default back end: Newton's method on a block's two or three multipliers."""

from typing import NamedTuple

import numpy as np

from baselines.bcd.qcqp import Qcqp, Relaxed
from irs_env.support import TINY, ComplexArray, RealArray

RESIDUAL = 1e-8  # of the optimality conditions
DAMPING = 1e-12  # relative; it keeps a singular quadratic from rounding to an indefinite one
NEWTON_RIDGE = 1e-11  # relative
LEAST_CURVATURE = 1e-30
OVERSHOOT = 0.01  # a step is taken unless the slope along it has turned by more than this share
BARRIER_GAPS = np.logspace(0, -8, 9)  # the duality gaps along the central path
BARRIER_RESIDUAL = 10 * RESIDUAL


class _Effort(NamedTuple):
    steps: int
    halvings: int  # of each step, at most


QUICK = _Effort(steps=25, halvings=6)  # if this fails, the barrier takes over
THOROUGH = _Effort(steps=40, halvings=40)


class _DualPoint(NamedTuple):
    multipliers: RealArray
    value: float  # of the dual function, which is concave
    gradient: RealArray  # by how much each constraint is passed
    curvature: RealArray  # minus the Hessian
    relaxed: Relaxed  # the Lagrangian's minimiser


def _real_rows(stack: ComplexArray) -> RealArray:
    return stack.reshape(len(stack), -1).view(float)


def _weighted_sum(weights: RealArray, stack: ComplexArray) -> ComplexArray:
    return (weights @ _real_rows(stack)).view(complex).reshape(stack.shape[1:])


def _dual_at(problem: Qcqp, multipliers: RealArray, barrier: float = 0.0) -> _DualPoint | None:
    """The dual plus barrier x log det of the Lagrangian's quadratic; None where that is not positive definite."""
    weights = np.append(1.0, multipliers)
    quadratic = _weighted_sum(weights, problem.curvatures)
    linear = _weighted_sum(weights, problem.slopes)
    try:
        root = np.linalg.cholesky(quadratic)
        inverse = np.linalg.inv(quadratic)
    except np.linalg.LinAlgError:
        return None
    move = -inverse @ linear
    constraint_curvatures = problem.curvatures[1:]
    constraint_slopes = problem.slopes[1:]
    slopes_at_move = constraint_curvatures @ move + constraint_slopes
    value = float(np.vdot(linear, move).real - multipliers @ problem.slack)
    gradient = _real_rows(slopes_at_move + constraint_slopes) @ move.ravel().view(float) - problem.slack
    curvature = 2 * _real_rows(slopes_at_move) @ _real_rows(inverse @ slopes_at_move).T
    if not barrier:
        return _DualPoint(multipliers, value, gradient, curvature, Relaxed(move, None))
    shares = inverse @ constraint_curvatures
    value += 2 * barrier * np.log(np.linalg.diagonal(root).real).sum()
    gradient += barrier * np.linalg.trace(shares).real.sum(axis=1)
    curvature += barrier * np.einsum("ijab,kjba->ik", shares, shares).real
    return _DualPoint(multipliers, value, gradient, curvature, Relaxed(move, barrier * inverse))


def _newton_step(point: _DualPoint) -> RealArray:
    """Multipliers at zero that would turn negative stay put."""
    at_zero = point.multipliers == 0
    free = ~at_zero | (point.gradient > 0)
    curvature = point.curvature + np.diag(NEWTON_RIDGE * np.abs(point.curvature.diagonal()) + LEAST_CURVATURE)
    while True:
        system = np.where(free & free[:, None], curvature, np.eye(len(free)))
        step = np.linalg.solve(system, np.where(free, point.gradient, 0))
        blocked = at_zero & (step < 0)
        if not blocked.any():
            return step
        free &= ~blocked


def _line_search(problem: Qcqp, point: _DualPoint, barrier: float, halvings: int) -> _DualPoint | None:
    """Newton's step, cut short where a multiplier would turn negative, and halved until the dual rises."""
    step = _newton_step(point)
    room = np.where(step < 0, point.multipliers / np.maximum(-step, TINY**2), np.inf)
    for length in min(1.0, room.min()) * 0.5 ** np.arange(halvings):
        trial = _dual_at(problem, np.where(length >= room, 0, point.multipliers + length * step), barrier)
        # Near the optimum the value's gain is lost in rounding, so the slope may vouch for a step instead.
        if trial and (trial.value > point.value or trial.gradient @ step >= -OVERSHOOT * point.gradient @ step):
            return trial
    return None


def _is_optimal(point: _DualPoint) -> bool:
    return np.where(point.multipliers > 0, np.abs(point.gradient), point.gradient).max() < RESIDUAL


def _climb(problem: Qcqp, point: _DualPoint, barrier: float, effort: _Effort) -> _DualPoint:
    for _ in range(effort.steps):
        if _is_optimal(point) or not (better := _line_search(problem, point, barrier, effort.halvings)):
            break
        point = better
    return point


class DualBackend:
    """Solves one block, iteration after iteration, each time from the last multipliers."""

    def __init__(self) -> None:
        self._multipliers: RealArray | None = None

    def __call__(self, problem: Qcqp) -> Relaxed:
        curvatures = problem.curvatures.copy()
        diagonal = np.arange(curvatures.shape[-1])
        curvatures[0, :, diagonal, diagonal] *= 1 + DAMPING
        problem = problem._replace(curvatures=curvatures)

        cold_start = np.zeros(len(problem.slack))
        cold_start[0] = 1  # the first constraint is a budget, which makes the quadratic definite
        point = None if self._multipliers is None else _dual_at(problem, self._multipliers)
        point = point or _dual_at(problem, cold_start)
        if point:
            point = _climb(problem, point, 0.0, QUICK)
            if _is_optimal(point):
                self._multipliers = point.multipliers
                return point.relaxed
        return self._follow_barrier(problem, cold_start)

    def _follow_barrier(self, problem: Qcqp, multipliers: RealArray) -> Relaxed:
        """For the hard case, where the quadratic is singular at the optimum: the relaxation's central path."""
        _, blocks, size, _ = problem.curvatures.shape
        relaxed = Relaxed(np.zeros_like(problem.slopes[0]), None)
        for gap in BARRIER_GAPS:
            barrier = gap / (blocks * size)
            if not (point := _dual_at(problem, multipliers, barrier)):
                break
            point = _climb(problem, point, barrier, THOROUGH)
            if (point.gradient < BARRIER_RESIDUAL).all():
                relaxed = point.relaxed
            multipliers = point.multipliers
            self._multipliers = multipliers
        return relaxed
