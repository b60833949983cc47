"""The paper's own formulation: P5 as a semidefinite programme and P12 as a convex one, solved by Clarabel.

Each block is solved for W = (Q + cI)^(1/2) Y, with Q its quadratic term. Without this change of variables the
solver fails at the default scenario.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from baselines.bcd.qcqp import Qcqp, Relaxed, SolverFailure
from irs_env.support.arrays import JITTER, ComplexArray, RealArray, adjoint
from irs_env.support.checks import import_extra

if TYPE_CHECKING:
    from cvxpy import Constraint, Expression


class _Whitened(NamedTuple):
    to_move: ComplexArray  # the map from W to Y
    curvatures: ComplexArray  # the quadratic terms in W
    slopes: ComplexArray


def _whitened(problem: Qcqp) -> _Whitened:
    """The problem in whitened variables. The shift cI is the first budget's own term."""
    powers, vectors = np.linalg.eigh(problem.curvatures[0] + problem.curvatures[1])
    to_move = vectors / np.sqrt(np.maximum(powers, JITTER * powers.max()))[:, None, :] @ adjoint(vectors)
    return _Whitened(to_move, to_move @ problem.curvatures @ to_move, to_move @ problem.slopes)


def _embedded(matrix: ComplexArray) -> RealArray:
    """The real form [[Re, -Im], [Im, Re]]. cvxpy drops small real parts of complex constants."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _minimise(functions: list["Expression"], slack: RealArray, cones: list["Constraint"]) -> None:
    cp = import_extra("cvxpy", "cvxpy")
    objective, *constrained = functions
    limits = [function <= limit for function, limit in zip(constrained, slack, strict=True)]
    programme = cp.Problem(cp.Minimize(objective), limits + cones)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # every answer is checked anyway
            programme.solve(solver=cp.CLARABEL, warm_start=False)
    except cp.SolverError as error:
        raise SolverFailure(f"Clarabel raised an error: {error}") from error
    if programme.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"Clarabel ended as {programme.status!r}")


def semidefinite(problem: Qcqp) -> Relaxed:
    """P5: for each precoder, [[X, W], [W^H, I]] is positive semidefinite (C9 and C10)."""
    cp = import_extra("cvxpy", "cvxpy")
    to_move, curvatures, slopes = _whitened(problem)
    size = to_move.shape[-1]
    functions = [cp.Constant(0)] * len(curvatures)
    cones = []
    lifted = []
    for block, width in enumerate(problem.widths):
        order = size + width
        real = cp.Variable((order, order), symmetric=True)
        upper = cp.vec_to_upper_tri(cp.Variable(order * (order - 1) // 2), strict=True)
        imag = upper - upper.T
        cones += [cp.bmat([[real, -imag], [imag, real]]) >> 0, cp.diag(real)[size:] == 1]
        if width > 1:
            cones += [cp.upper_tri(real[size:, size:]) == 0, cp.upper_tri(imag[size:, size:]) == 0]
        lifted.append((real, imag))
        for i, (curvature, slope) in enumerate(zip(curvatures[:, block], slopes[:, block, :, :width], strict=True)):
            form = np.block([[curvature, slope], [adjoint(slope), np.zeros((width, width))]])
            functions[i] = functions[i] + cp.sum(cp.multiply(form.real, real) + cp.multiply(form.imag, imag))
    _minimise(functions, problem.slack, cones)

    move = np.zeros_like(slopes[0])
    excess = np.zeros_like(to_move)
    for block, (real, imag) in enumerate(lifted):
        whole = real.value + 1j * imag.value
        move[block, :, : len(whole) - size] = whole[:size, size:]
        excess[block] = whole[:size, :size] - move[block] @ adjoint(move[block])
    return Relaxed(to_move @ move, to_move @ excess @ to_move)


def convex(problem: Qcqp) -> Relaxed:
    """P12: one vector, and convex quadratics throughout."""
    cp = import_extra("cvxpy", "cvxpy")
    to_move, curvatures, slopes = _whitened(problem)
    vector = cp.Variable(2 * to_move.shape[-1])
    functions = []
    for curvature, slope in zip(curvatures[:, 0], slopes[:, 0, :, 0], strict=True):
        powers, vectors = np.linalg.eigh(curvature)
        root = _embedded(np.sqrt(np.maximum(powers, 0))[:, None] * adjoint(vectors))
        linear = 2 * np.append(slope.real, slope.imag) @ vector
        functions.append(linear + cp.sum_squares(root @ vector) if curvature.any() else linear)
    _minimise(functions, problem.slack, [])
    real, imag = np.split(vector.value, 2)
    return Relaxed(to_move @ (real + 1j * imag)[:, None], None)
