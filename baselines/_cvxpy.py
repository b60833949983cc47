"""The paper's own formulation: P5 as a semidefinite programme and P12 as a convex one, solved by Clarabel.

Each block is solved for W = (Q + cI)^(1/2) Y, with Q its quadratic term. Without this change of variables the
solver fails at the default scenario.
"""

import warnings
from typing import Any

import numpy as np

from baselines._qcqp import Qcqp, Relaxed, SolverFailure
from irs_env._checks import import_extra
from irs_env._model import adjoint
from irs_env._records import Array


def _whitened(problem: Qcqp) -> tuple[Array, Array, Array]:
    """The map from W to Y, and the curvatures and slopes in W. The shift cI is the first budget's own term."""
    powers, vectors = np.linalg.eigh(problem.curvatures[0] + problem.curvatures[1])
    back = vectors / np.sqrt(np.maximum(powers, 1e-14 * powers.max()))[:, None, :] @ adjoint(vectors)
    return back, back @ problem.curvatures @ back, back @ problem.slopes


def _embedded(matrix: Array) -> Array:
    """The real form [[Re, -Im], [Im, Re]]. cvxpy drops small real parts of complex constants."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _minimise(cp: Any, functions: list[Any], problem: Qcqp, cones: list[Any]) -> None:
    limits = [function <= slack for function, slack in zip(functions[1:], problem.slack, strict=True)]
    programme = cp.Problem(cp.Minimize(functions[0]), limits + cones)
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
    cp, (back, curvatures, slopes) = import_extra("cvxpy", "cvxpy"), _whitened(problem)
    size, functions, cones, lifted = back.shape[-1], [0] * len(curvatures), [], []
    for block, width in enumerate(problem.widths):
        real = cp.Variable((size + width,) * 2, symmetric=True)
        upper = cp.vec_to_upper_tri(cp.Variable((size + width) * (size + width - 1) // 2), strict=True)
        imag = upper - upper.T
        cones += [cp.bmat([[real, -imag], [imag, real]]) >> 0]
        cones += [cp.diag(real)[size:] == 1]
        if width > 1:
            cones += [cp.upper_tri(real[size:, size:]) == 0, cp.upper_tri(imag[size:, size:]) == 0]
        lifted.append((real, imag))
        for i, (curvature, slope) in enumerate(zip(curvatures[:, block], slopes[:, block, :, :width], strict=True)):
            form = np.block([[curvature, slope], [adjoint(slope), np.zeros((width, width))]])
            functions[i] += cp.sum(cp.multiply(form.real, real) + cp.multiply(form.imag, imag))
    _minimise(cp, functions, problem, cones)
    move, excess = np.zeros_like(slopes[0]), np.zeros_like(back)
    for block, (real, imag) in enumerate(lifted):
        whole = real.value + 1j * imag.value
        move[block, :, : len(whole) - size] = whole[:size, size:]
        excess[block] = whole[:size, :size] - move[block] @ adjoint(move[block])
    return Relaxed(back @ move, back @ excess @ back)


def convex(problem: Qcqp) -> Relaxed:
    """P12: one vector, and convex quadratics throughout."""
    cp, (back, curvatures, slopes) = import_extra("cvxpy", "cvxpy"), _whitened(problem)
    vector, functions = cp.Variable(2 * back.shape[-1]), []
    for curvature, slope in zip(curvatures[:, 0], slopes[:, 0, :, 0], strict=True):
        powers, vectors = np.linalg.eigh(curvature)
        root = _embedded(np.sqrt(np.maximum(powers, 0))[:, None] * adjoint(vectors))
        linear = 2 * np.append(slope.real, slope.imag) @ vector
        functions.append(linear + cp.sum_squares(root @ vector) if curvature.any() else linear)
    _minimise(cp, functions, problem, [])
    real, imag = np.split(vector.value, 2)
    return Relaxed(back @ (real + 1j * imag)[:, None], None)
