"""The kernels of the streams' directions and of water-filling. A value of each stream is (N_s, lanes)."""

import numpy as np

from irs_env.kernels.algebra import HUGE, leading, solve, whiten
from irs_env.kernels.layout import Effective
from irs_env.kernels.stacks import (
    Lanes,
    add,
    adjoint,
    adjoint_times,
    column_dots,
    copy,
    get,
    inlined,
    inner,
    put,
    scaled,
    spread,
    times,
)
from irs_env.precoding import LEAST_SPLIT, Modes
from irs_env.precoding.water_filling import (
    BISECTION_STEPS,
    BUDGET_TOLERANCE,
    CLOSED_BRACKET,
    FIRST_EXCESS,
    LEAST_LEAD,
    LEAST_SNR,
    NEWTON_STEPS,
)
from irs_env.support import TINY, RealArray
from irs_env.system import Powers


@inner
def scale_columns(columns: Lanes, gains: RealArray) -> Lanes:
    """Multiply each column's power by its gain, in place. ``gains`` is overwritten."""
    rows, count, _, lanes = columns.shape
    for j in range(count):
        for k in range(lanes):
            gains[j, k] = np.sqrt(gains[j, k])
        for i in range(rows):
            for k in range(lanes):
                put(columns, i, j, k, gains[j, k] * get(columns, i, j, k))
    return columns


@inner
def at_unit_cost(columns: Lanes, cost: Lanes) -> Lanes:
    gains = column_dots(columns, times(cost, columns))
    for j in range(gains.shape[0]):
        for k in range(gains.shape[1]):
            gains[j, k] = 1 / max(gains[j, k], TINY)
    return scale_columns(columns, gains)


@inner
def _gains(channel: Lanes, directions: Lanes) -> RealArray:
    arriving = times(channel, directions)
    return column_dots(arriving, arriving)


@inlined
def eigen_streams(
    powers: Powers, effective: Effective, split: RealArray, regularisation: RealArray, cost: Lanes
) -> tuple[Lanes, Modes]:
    """The directions, as a stack of (N_A, N_s), and their modes."""
    n_bob, n_alice, _, lanes = effective.bob.shape
    bob_noise = copy(effective.bob_noise)
    for r in range(n_bob):
        for k in range(lanes):
            bob_noise[r, r, 0, k] += powers.processing_noise / max(split[r, k], LEAST_SPLIT)
    bob = whiten(effective.bob, bob_noise)
    eve = whiten(effective.eve, effective.eve_noise)
    steered = solve(add(scaled(regularisation, cost), 1.0, adjoint_times(eve, eve)), adjoint(bob))
    _, mixing = leading(times(bob, steered), min(n_bob, n_alice))
    directions = at_unit_cost(times(steered, mixing), cost)
    return directions, Modes(_gains(bob, directions), _gains(eve, directions), _gains(effective.bob, directions))


@inlined
def energy_beam(effective: Effective, cost: Lanes) -> tuple[Lanes, RealArray]:
    """The best column on every subcarrier, and what each would bring Bob, (1, lanes). The caller picks one."""
    steered = solve(cost, adjoint(effective.bob))
    received_w, mixing = leading(times(effective.bob, steered), 1)
    return at_unit_cost(times(steered, mixing), cost), received_w


@inner
def _relative_worth(modes: Modes, tilt: RealArray, best_worth: RealArray) -> RealArray:
    """Each mode's worth over the best of its draw, which is written to ``best_worth``, (streams, lanes)."""
    streams, lanes = modes.bob.shape
    n = lanes // tilt.size
    worth = np.empty_like(modes.bob)
    lane_tilt = np.empty(lanes)
    spread(tilt, lane_tilt)
    for j in range(streams):
        for k in range(lanes):
            lead = max(modes.bob[j, k] - modes.eve[j, k], LEAST_LEAD * modes.bob[j, k] + LEAST_SNR)
            worth[j, k] = lead / (1 - lane_tilt[k] * modes.harvest[j, k])
    for draw in range(tilt.size):
        best = 0.0
        for j in range(streams):
            for k in range(n):
                best = max(best, worth[j, np.uint64(draw * n + k)])
        best_worth[draw] = best
        for j in range(streams):
            for k in range(n):
                lane = np.uint64(draw * n + k)
                worth[j, lane] = 1.0 if worth[j, lane] == best else worth[j, lane] / best  # fast division is inexact
    return worth


@inner
def water_fill(modes: Modes, tilt: RealArray, level: RealArray, shares: RealArray) -> None:
    """Write ``shares``, (streams, lanes), for the discounts 1 - tilt x harvest.

    ``tilt`` and ``level`` have one entry a draw. ``level`` holds the guess, and gets the answer.
    """
    streams, lanes = shares.shape
    draws = level.size
    n = lanes // draws
    best_worth, excess, low, high, spent = np.zeros((5, draws))
    lane_excess, lane_spent, lane_slope = np.empty((3, lanes))
    worth = _relative_worth(modes, tilt, best_worth)
    for draw in range(draws):
        guess = level[draw] * best_worth[draw] - 1
        excess[draw] = guess if guess > 0 else FIRST_EXCESS
        high[draw] = HUGE

    for step in range(NEWTON_STEPS + BISECTION_STEPS):
        spread(excess, lane_excess)
        for k in range(lanes):
            lane_spent[k] = 0.0
            lane_slope[k] = 0.0
        for j in range(streams):
            for k in range(lanes):
                snr_sum = modes.bob[j, k] + modes.eve[j, k] + LEAST_SNR
                # The maximum stops fast-math from adding the 1 to the excess first, which would round it away.
                depth = max(worth[j, k] * lane_excess[k] - max(1 - worth[j, k], 0.0), 0.0)
                root = np.sqrt(snr_sum * snr_sum + 4 * modes.bob[j, k] * modes.eve[j, k] * depth)
                shared_divisor = 1 / (root * (snr_sum + root)) if depth > 0 else 0.0
                shares[j, k] = 2 * depth * root * shared_divisor
                lane_spent[k] += shares[j, k]
                lane_slope[k] += worth[j, k] * (snr_sum + root) * shared_divisor
        searching = False
        for draw in range(draws):
            total = 0.0
            slope = 0.0
            for k in range(n):
                total += lane_spent[np.uint64(draw * n + k)]
                slope += lane_slope[np.uint64(draw * n + k)]
            spent[draw] = total
            if abs(total - 1) <= BUDGET_TOLERANCE:
                continue
            far_end = excess[draw] / (total * total)
            low[draw] = max(low[draw], min(excess[draw], far_end))
            high[draw] = min(high[draw], max(excess[draw], far_end))
            if high[draw] <= CLOSED_BRACKET * low[draw]:
                continue
            searching = True
            newton = excess[draw] + (1 - total) / slope
            trusted = low[draw] < newton < high[draw] and step < NEWTON_STEPS
            excess[draw] = newton if trusted else low[draw] * np.sqrt(high[draw] / low[draw])
        if not searching:
            break

    for draw in range(draws):
        level[draw] = (1 + excess[draw]) / best_worth[draw]
    spread(spent, lane_spent)
    for j in range(streams):
        for k in range(lanes):
            shares[j, k] /= lane_spent[k]
