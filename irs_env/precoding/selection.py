"""Whom to serve: greedy selection under zero-forcing (Dimic and Sidiropoulos, 2005), with weighted water-filling.

At a high SNR the best design often leaves users out, and no gradient leads there. Here each stream counts as a user
with one antenna. It has a row g_s, scaled so that its noise and all of Alice's power are 1. Everything runs on NumPy,
torch and JAX arrays, with batch axes leading.
"""

import numpy as np

from irs_env.precoding.nulls import NEGLIGIBLE, USER_AXIS, decoders_links, per_matrix
from irs_env.support.arrays import (
    BoolArray,
    ComplexArray,
    RealArray,
    adjoint,
    as_array_like,
    identity_like,
    lifted,
    namespace,
    solve,
    squared,
)
from irs_env.system.effective import EffectiveChannels
from irs_env.system.scenario import Scenario
from irs_env.system.users import selections_of, stream_weights

LEAST_LEFT = 1e-12  # a stream is not added if the chosen streams' nulls leave it a smaller share of its gain
FILLING_PASSES = 6


def _select(rows: ComplexArray, weights: RealArray, power: float) -> tuple[BoolArray, RealArray]:
    """Add the stream that raises the weighted rate most, until none does. ``rows`` is (N, S, N_A).

    Returns which streams are chosen, and what a unit of SNR costs each of them under zero-forcing, (N, S). That cost is
    |v_s|^2, for the beam with g_s v_s = 1 that the others do not hear. A subcarrier with this ``power`` gives stream s
    the share w_s level - cost_s. Adding stream j, of which the nulls leave q_j, turns v_s by
    -(g_j v_s) q_j^H / |q_j|^2.
    """
    xp = namespace(rows)
    streams = rows.shape[-2]
    gains = squared(rows).sum(axis=-1)
    identity = identity_like(gains)
    left = rows  # q_s, (N, S, N_A)
    beams = xp.zeros_like(rows)  # v_s^H, (N, S, N_A)
    chosen = xp.zeros_like(gains)
    rate = xp.zeros_like(gains[..., 0])
    for _ in range(min(rows.shape[-2:])):
        # On the last two axes below stand the stream j that is tried, and each stream s.
        own_cost = 1 / (squared(left).sum(axis=-1) + NEGLIGIBLE)
        overlaps = rows @ adjoint(beams)
        costs = squared(beams).sum(axis=-1)[..., None, :] + (squared(overlaps) + identity) * own_cost[..., None]
        served = (chosen[..., None, :] + identity) * weights
        level = (power + costs.sum(axis=-1)) / (served.sum(axis=-1) + NEGLIGIBLE)
        growth = xp.where(served > 0, weights * level[..., None] / (costs + NEGLIGIBLE), 1.0)  # 1 + SNR
        is_allowed = xp.all(growth >= 1, axis=-1) & (chosen == 0) & (LEAST_LEFT * gains * own_cost < 1) & (weights > 0)
        rates = xp.where(is_allowed, (served * xp.log(xp.clip(growth, 1.0, None))).sum(axis=-1), -1.0)

        best_rate = xp.max(rates, axis=-1)
        is_best = as_array_like(np.arange(streams), gains) == xp.argmax(rates, axis=-1)[..., None]
        added = xp.astype(is_best & (best_rate > rate)[..., None], gains.dtype)
        new_row = (added[..., None] * left).sum(axis=-2)[..., None, :]
        new_beam = ((added * own_cost)[..., None] * left).sum(axis=-2)[..., None, :]
        turns = (added[..., None] * overlaps).sum(axis=-2).conj()
        beams = beams + (added - turns)[..., None] * new_beam
        left = left - (left @ adjoint(new_row)) * new_beam
        chosen = chosen + added
        rate = xp.maximum(rate, best_rate)
    return chosen > 0, squared(beams).sum(axis=-1)


def _water_filled(costs: RealArray, weights: RealArray, is_chosen: BoolArray) -> RealArray:
    """The shares max(w_s level - cost_s, 0) of Alice's power, (N, S), with one level for all subcarriers."""
    xp = namespace(costs)
    for _ in range(FILLING_PASSES):
        all_costs, all_weights = (xp.where(is_chosen, each, 0.0).sum(axis=(-2, -1)) for each in (costs, weights))
        shares = weights * ((1 + all_costs) / (all_weights + NEGLIGIBLE))[..., None, None] - costs
        is_chosen = is_chosen & (shares > 0)
    return xp.where(is_chosen, shares, 0.0)


def selected_streams(
    scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray, cost: ComplexArray
) -> ComplexArray:
    """The information precoder for the chosen streams, (N, N_A, S), at a power of about 1. The other columns are 0.

    Stream s has the direction (C + sum_l p_l g_l^H g_l)^-1 g_s^H, for the shares p. The ``cost`` C, (N, N_A, N_A), is
    the identity plus whatever else a direction should avoid.
    """
    xp = namespace(effective.bob)
    channel, noise = decoders_links(scenario, effective)
    by_user = channel / noise.diagonal(0, -2, -1).real[..., None] ** 0.5
    columns = as_array_like(selections_of(scenario).streams[:, None], channel)
    rows = (columns.mT @ by_user[..., : columns.shape[-2], :]).sum(axis=USER_AXIS) * per_matrix(alice_power_w) ** 0.5
    weights = as_array_like(stream_weights(scenario), alice_power_w)

    whitened = adjoint(xp.linalg.solve(xp.linalg.cholesky(lifted(cost)), adjoint(rows)))
    is_chosen, costs = _select(whitened, weights, 1 / scenario.n_subcarriers)
    shares = _water_filled(costs, weights, is_chosen)[..., None, :]
    directions = solve(cost + (adjoint(rows) * shares) @ rows, adjoint(rows))
    norms = squared(directions).sum(axis=-2)[..., None, :] + NEGLIGIBLE
    return xp.where(shares > 0, directions * ((shares + NEGLIGIBLE) / norms) ** 0.5, 0.0)
