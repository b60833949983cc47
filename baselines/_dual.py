"""The default back end: Newton's method on a block's two or three multipliers."""

from typing import NamedTuple

import numpy as np

from baselines._qcqp import Qcqp, Relaxed
from irs_env._records import Array

RESIDUAL = 1e-8


class _Point(NamedTuple):
    multipliers: np.ndarray
    value: float  # of the dual function, which is concave
    gradient: np.ndarray
    curvature: Array  # minus its Hessian
    relaxed: Relaxed


def _real_rows(stack: Array) -> Array:
    return stack.reshape(len(stack), -1).view(float)


def _at(problem: Qcqp, multipliers: Array, barrier: float) -> _Point | None:
    """The dual plus barrier x log det of the Lagrangian's quadratic; None where that is not positive definite."""
    curvatures, slopes = problem.curvatures, problem.slopes
    weights = np.append(1.0, multipliers)
    quadratic = (weights @ _real_rows(curvatures)).view(complex).reshape(curvatures.shape[1:])
    linear = (weights @ _real_rows(slopes)).view(complex).reshape(slopes.shape[1:])
    try:
        root, inverse = np.linalg.cholesky(quadratic), np.linalg.inv(quadratic)
    except np.linalg.LinAlgError:
        return None
    move = -inverse @ linear
    pulls = curvatures[1:] @ move + slopes[1:]
    value = np.vdot(linear, move).real - multipliers @ problem.slack
    gradient = _real_rows(pulls + slopes[1:]) @ move.ravel().view(float) - problem.slack
    curvature = 2 * _real_rows(pulls) @ _real_rows(inverse @ pulls).T
    if barrier:
        shares = inverse @ curvatures[1:]
        value += 2 * barrier * np.log(np.linalg.diagonal(root).real).sum()
        gradient += barrier * np.linalg.trace(shares).real.sum(axis=1)
        curvature += barrier * np.einsum("ijab,kjba->ik", shares, shares).real
    return _Point(multipliers, value, gradient, curvature, Relaxed(move, barrier * inverse if barrier else None))


def _newton_step(point: _Point) -> Array:
    """Multipliers at zero that would turn negative stay put."""
    free, resting = (point.multipliers > 0) | (point.gradient > 0), point.multipliers == 0
    curvature = point.curvature + np.diag(1e-11 * np.abs(point.curvature.diagonal()) + 1e-30)
    while True:
        step = np.linalg.solve(np.where(free & free[:, None], curvature, np.eye(len(free))), free * point.gradient)
        if not (blocked := resting & (step < 0)).any():
            return step
        free &= ~blocked


def _climb(problem: Qcqp, point: _Point, barrier: float, steps: int, halvings: int) -> tuple[_Point, bool]:
    """The last point, and whether it meets the optimality conditions."""
    for _ in range(steps):
        multipliers = point.multipliers
        if np.where(multipliers > 0, np.abs(point.gradient), point.gradient).max() < RESIDUAL:
            return point, True
        step = _newton_step(point)
        room = np.where(step < 0, multipliers / np.maximum(-step, 1e-200), np.inf)
        for length in min(1.0, room.min()) * 0.5 ** np.arange(halvings):
            trial = _at(problem, np.where(length >= room, 0, multipliers + length * step), barrier)
            if trial and (trial.value > point.value or trial.gradient @ step >= -0.01 * point.gradient @ step):
                point = trial
                break
        else:
            break
    return point, False


class DualBackend:
    """Solves one block, iteration after iteration, each time from the last multipliers."""

    def __init__(self) -> None:
        self._multipliers: Array | None = None

    def __call__(self, problem: Qcqp) -> Relaxed:
        # A trace of damping keeps a singular quadratic from rounding to an indefinite one.
        curvatures, diagonal = problem.curvatures.copy(), np.arange(problem.curvatures.shape[-1])
        curvatures[0, :, diagonal, diagonal] *= 1 + 1e-12
        problem = problem._replace(curvatures=curvatures)
        cold = np.array([1.0] + [0.0] * (len(problem.slack) - 1))
        point = None if self._multipliers is None else _at(problem, self._multipliers, 0.0)
        if point := point or _at(problem, cold, 0.0):
            point, solved = _climb(problem, point, 0.0, steps=25, halvings=6)
            if solved:
                self._multipliers = point.multipliers
                return point.relaxed
        return self._follow_barrier(problem, cold)

    def _follow_barrier(self, problem: Qcqp, multipliers: Array) -> Relaxed:
        """For the hard case, where the quadratic is singular at the optimum: the relaxation's central path."""
        relaxed = Relaxed(np.zeros_like(problem.slopes[0]), None)
        for gap in np.logspace(0, -8, 9):
            barrier = gap / problem.slopes[0, ..., 0].size
            if not (point := _at(problem, multipliers, barrier)):
                break
            point = _climb(problem, point, barrier, steps=40, halvings=40)[0]
            if (point.gradient < 10 * RESIDUAL).all():
                relaxed = point.relaxed
            multipliers = self._multipliers = point.multipliers
        return relaxed
