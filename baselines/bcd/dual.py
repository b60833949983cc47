"""The default back end for a dense block: its Lagrange dual, and a barrier for the hard case."""

from functools import partial

import numpy as np

from baselines.bcd.newton import RESIDUAL, THOROUGH, DualPoint, Tracker, climb, cold_start
from baselines.bcd.qcqp import DAMPING, Qcqp, Relaxed, real_rows
from irs_env.support import ComplexArray, RealArray, lifted

BARRIER_GAPS = np.logspace(0, -8, 9)  # the duality gaps along the central path
BARRIER_RESIDUAL = 10 * RESIDUAL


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
        self._tracker = Tracker()

    def __call__(self, problem: Qcqp) -> Relaxed:
        optimum = self._tracker.solve(partial(_dual_at, problem, 0.0), problem.overshoots, len(problem.slack))
        return self._follow_barrier(problem) if optimum is None else Relaxed(optimum.move, None)

    def _follow_barrier(self, problem: Qcqp) -> Relaxed:
        """For the hard case, where the quadratic is singular at the optimum: the relaxation's central path."""
        _, blocks, size, _ = problem.curvatures.shape
        relaxed = Relaxed(np.zeros_like(problem.slopes[0]), None)
        multipliers = cold_start(len(problem.slack))
        for gap in BARRIER_GAPS:
            dual = partial(_dual_at, problem, gap / (blocks * size))
            if not (point := dual(multipliers)):
                break
            point = climb(dual, point, THOROUGH)
            if (point.gradient < BARRIER_RESIDUAL).all():
                relaxed = Relaxed(point.move, point.excess)
            multipliers = point.multipliers
        self._tracker.remember(multipliers)
        return relaxed
