"""The paper's P17: power over parallel channels under two budgets and each harvester's need."""

import warnings
from typing import NamedTuple

import numpy as np

from irs_env.support import TINY, RealArray

BUDGETS = 2  # Alice's and the surface's, which are the first constraints
SHORTFALL_PRICE = 1e4  # per mode; C23 is elastic, so that a miss is the nearest one
GAP_TOLERANCE = 1e-7
LEAST_GAP = 1e-8  # a problem that is solved stays here while the rest of its batch goes on
CENTRING = 0.1  # each step aims at this share of the duality gap
TO_BOUNDARY = 0.99  # and goes at most this share of the way to a bound
RIDGE = 1e-13  # relative; two constraints can be parallel
MOST_STEPS = 1000  # a few dozen are usual


class Allocation(NamedTuple):
    """The result of ``allocate``."""

    shares: RealArray  # z, (batch, modes)
    shortfall: RealArray  # the largest among the harvesters, (batch,)


def allocate(gains: RealArray, rows: RealArray, bounds: RealArray) -> Allocation:
    """Maximise sum log(1 + gain z) over z >= 0 with rows z <= bounds, by a primal-dual interior-point method.

    ``gains`` is (batch, modes), ``rows`` (batch, constraints, modes) and ``bounds`` (batch, constraints). The rows
    after the two budgets may be missed at a high price.
    """
    batch, constraints, modes = rows.shape
    scale = np.clip(gains.max(axis=-1, keepdims=True), TINY, 1)
    # The shortfall is one more variable, with no gain and a high price, which relaxes only the needs.
    relaxed = np.where(np.arange(constraints) < BUDGETS, 0.0, -1.0)
    rows = np.concatenate([rows, np.broadcast_to(relaxed[:, None], (batch, constraints, 1))], axis=-1)
    gains = np.pad(gains, ((0, 0), (0, 1)))
    price = np.append(np.zeros(modes), SHORTFALL_PRICE * modes)

    # ``primal`` holds the variables and then the rows' slacks; ``dual`` holds the multiplier of each.
    of_variables = np.s_[:, :-constraints]
    of_rows = np.s_[:, -constraints:]
    primal = np.tile(np.concatenate([np.full(modes, 0.5 / modes), np.ones(1 + constraints)]), (batch, 1))
    dual = np.full_like(primal, modes) + np.append(price, np.zeros(constraints))
    identity = np.eye(constraints)
    for _ in range(MOST_STEPS):
        gap = (primal * dual).mean(axis=-1, keepdims=True)
        if gap.max() < GAP_TOLERANCE:
            break
        aim = CENTRING * np.maximum(gap, LEAST_GAP)
        z = primal[of_variables]
        multipliers = dual[of_rows]
        stiffness = dual / primal

        # Newton's system, reduced to one equation for each row.
        marginal = gains / (1 + gains * z)
        inverse_hessian = 1 / (marginal**2 / scale + stiffness[of_variables])
        gradient = marginal / scale - price - (multipliers[:, None] @ rows)[:, 0] + aim / z
        residual = (rows @ (z + inverse_hessian * gradient)[..., None])[..., 0] - bounds + aim / multipliers
        system = (rows * inverse_hessian[:, None]) @ rows.mT * (1 + RIDGE * identity)
        system = system + identity / stiffness[of_rows][..., None]
        multiplier_step = np.linalg.solve(system, residual[..., None])[..., 0]
        z_step = inverse_hessian * (gradient - (multiplier_step[:, None] @ rows)[:, 0])
        slack_step = aim / multipliers - primal[of_rows] - multiplier_step / stiffness[of_rows]
        bound_step = aim / z - dual[of_variables] - stiffness[of_variables] * z_step

        primal_step = np.concatenate([z_step, slack_step], axis=1)
        dual_step = np.concatenate([bound_step, multiplier_step], axis=1)
        steepest_fall = np.minimum(primal_step / primal, dual_step / dual).min(axis=-1, keepdims=True)
        length = 1 / np.maximum(-steepest_fall / TO_BOUNDARY, 1)
        primal = primal + length * primal_step
        dual = dual + length * dual_step
    else:
        warnings.warn(f"ZF's power allocation did not settle in {MOST_STEPS} steps.", RuntimeWarning, stacklevel=2)
    return Allocation(primal[:, :modes], primal[:, modes])
