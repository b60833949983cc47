"""The form that BCD's two large blocks share, and the step from a relaxation back to a feasible point."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from irs_env.support.arrays import ComplexArray, IntArray, RealArray

ACCURACY = 1e-6  # how far a block's answer may pass a constraint, relative to its budget
DAMPING = 1e-12  # a relative lift of the diagonal, which keeps a singular quadratic from rounding to an indefinite one


def real_rows(stack: ComplexArray) -> RealArray:
    """Each entry along the first axis as one row of reals, so that products of rows are Re Tr(X^H Y)."""
    return stack.reshape(len(stack), -1).view(float)


def usable_slack(slack: Iterable[float]) -> RealArray:
    """The slack, with an excess of rounding size let stand: undoing it can cost much where a multiplier is large."""
    return np.array([0.0 if -ACCURACY < each < 0 else each for each in slack])


class SolverFailure(Exception):
    """A back end found no usable answer."""


class Qcqp(NamedTuple):
    """Minimise f_0(Y) subject to f_i(Y) <= slack_i, with f_i = sum_j Tr(Y_j^H C_ij Y_j) + 2 Re Tr(S_ij^H Y_j).

    Y is the move from the current iterate, so Y = 0 is feasible and the numbers stay well scaled. Each
    constraint is divided by its budget. Only the last, the harvest target, may be concave.
    """

    curvatures: ComplexArray  # C, (1 + constraints, blocks, n, n)
    slopes: ComplexArray  # S, (1 + constraints, blocks, n, columns)
    slack: RealArray
    widths: IntArray  # the number of columns that exist in each block

    def values(self, move: ComplexArray) -> RealArray:
        """f_0 and then each f_i, at a move."""
        return real_rows(self.curvatures @ move + 2 * self.slopes) @ move.ravel().view(float)

    def overshoots(self, move: ComplexArray) -> RealArray:
        """A move's excess over each constraint."""
        return self.values(move)[1:] - self.slack

    def accepts(self, move: ComplexArray) -> bool:
        """Whether the move is feasible, and no worse than staying where that is feasible too.

        The rounding of many iterations can add up to a negative slack. The way back then costs its multiplier times
        the excess, so the optimum is worse than staying.
        """
        values = self.values(move)
        is_feasible = (values[1:] - self.slack).max() <= ACCURACY
        return bool(is_feasible and (values[0] <= ACCURACY or self.slack.min() < 0))

    def restricted(self) -> "Qcqp":
        """The convex problem in which the last constraint is replaced by its tangent."""
        return self._replace(curvatures=np.concatenate([self.curvatures[:-1], 0 * self.curvatures[-1:]]))


class Relaxed(NamedTuple):
    """An optimum of the semidefinite relaxation, in which Y Y^H becomes Y Y^H + excess."""

    move: ComplexArray
    excess: ComplexArray | None  # None where it is known to be zero


Backend: TypeAlias = Callable[[Qcqp], Relaxed]


def fold_excess(problem: Qcqp, move: ComplexArray, excess: ComplexArray) -> ComplexArray:
    """Add each block's leading excess v v^H as Y + v w^H, with a unit w that changes no constraint otherwise.

    Such a w exists with two columns or more, so the relaxation is then tight for an excess of rank one.
    """
    powers, vectors = np.linalg.eigh(excess)
    leading = vectors[..., -1:] * np.sqrt(np.maximum(powers[:, -1, None, None], 0))
    crossing = (leading.conj() * (problem.curvatures[1:] @ move + problem.slopes[1:])).sum(axis=2)
    folded = move.copy()
    for block, width in enumerate(problem.widths):
        effects = crossing[:, block, :width].conj().copy().view(float)
        harmless = np.linalg.svd(effects).Vh[-1].copy().view(complex)
        folded[block, :, :width] += leading[block] * harmless.conj()
    return folded


def best_move(problem: Qcqp, backend: Backend) -> ComplexArray:
    """The relaxation's optimum where that is tight; else the optimum of the convex restriction."""
    move, excess = backend(problem)
    if problem.accepts(move):
        return move
    if excess is not None and problem.accepts(folded := fold_excess(problem, move, excess)):
        return folded
    if problem.accepts(move := backend(problem.restricted()).move):
        return move
    raise SolverFailure("its answer was infeasible, or worse than the point it started from")
