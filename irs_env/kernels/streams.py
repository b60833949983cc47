"""The kernels of the closed-form precoder: its streams, their powers and the energy beam."""

from typing import NamedTuple

import numpy as np

from irs_env.kernels.algebra import HUGE, leading, solve, whiten
from irs_env.kernels.layout import Effective, Group, KernelPrecoders
from irs_env.kernels.model import (
    HARVEST_VIOLATION,
    PERFORMANCE_FIELDS,
    SECRECY_RATE,
    amplified,
    effective_channels,
    fit_split,
    gain_to_power,
    irs_power,
    performance_on,
    received_power,
)
from irs_env.kernels.stacks import (
    Lanes,
    add,
    adjoint,
    adjoint_times,
    column_dots,
    copy,
    diagonal_sums,
    empty_like,
    get,
    inlined,
    inner,
    put,
    scaled,
    spread,
    times,
    zeros,
)
from irs_env.precoding.closed_form import (
    BEAM_GAIN,
    FIRST_SPLIT,
    HELD_LEAD,
    IRS_SHARE,
    LEAK_SNR,
    LEAST_REGULARISATION,
    PASSES,
    TIGHT_SPLIT,
)
from irs_env.precoding.split import LEAST_SPLIT
from irs_env.precoding.streams import (
    BISECTION_STEPS,
    BUDGET_TOLERANCE,
    CLOSED_BRACKET,
    FIRST_EXCESS,
    LEAST_LEAD,
    LEAST_SNR,
    NEWTON_STEPS,
    TILT_RANGE,
    TILT_STEPS,
    Modes,
)
from irs_env.support.arrays import TINY, BoolArray, RealArray
from irs_env.system.powers import Powers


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


class KernelPass(NamedTuple):
    """The result of one pass."""

    precoders: KernelPrecoders
    scale: RealArray  # the factor on the reflection, (lanes,)
    split: RealArray


@inner
def _need_from_signal(powers: Powers, effective: Effective, n: int) -> RealArray:
    """The harvester's need, less the noise that arrives anyway, (draws,)."""
    noise_w = diagonal_sums(effective.bob_noise, n)
    need_w = np.zeros(noise_w.shape[1] // n)
    for draw in range(need_w.size):
        need_w[draw] = max(powers.need - noise_w[:, draw * n].sum(), 0.0)
    return need_w


@inner
def tilted_fill(modes: Modes, need_w: RealArray, n: int) -> tuple[RealArray, RealArray, RealArray]:
    """The water-filling's shares and, for each draw, the water level and the power that the streams bring Bob."""
    streams = len(modes.bob)
    draws = need_w.size
    shares = np.empty_like(modes.bob)
    best_w, depth, tilt_per_w, level, received_w = np.zeros((5, draws))
    for draw in range(draws):
        best_w[draw] = TINY
        for j in range(streams):
            for k in range(draw * n, draw * n + n):
                best_w[draw] = max(best_w[draw], modes.harvest[j, k])
    stride = TILT_RANGE
    for step in range(1 + TILT_STEPS):
        if step > 0:
            stride /= 2
            for draw in range(draws):
                too_flat = tilt_per_w[draw] * received_w[draw] ** 2 < need_w[draw]
                depth[draw] = max(depth[draw] + (stride if too_flat else -stride), 0.0)
                tilt_per_w[draw] = -np.expm1(-depth[draw]) / best_w[draw]
        water_fill(modes, tilt_per_w, level, shares)
        for draw in range(draws):
            total_w = 0.0
            for j in range(streams):
                for k in range(n):
                    lane = np.uint64(draw * n + k)
                    total_w += shares[j, lane] * modes.harvest[j, lane]
            received_w[draw] = total_w
    return shares, level, received_w


@inner
def beam_share(streams_w: float, beam_w: float, need_w: float) -> float:
    """The energy beam's share of the budget, for one draw."""
    wanted_w = np.sqrt(need_w * beam_w)
    share = min(max((wanted_w - streams_w) / max(beam_w - streams_w, TINY), 0.0), 1.0)
    snr_with_beam = (1 - share) * (1 - need_w / max(wanted_w, TINY))
    snr_without = 1 - need_w / max(streams_w, TINY)
    return share if snr_with_beam > BEAM_GAIN * snr_without and beam_w > streams_w else 0.0


@inlined
def _beam_taken_from(
    shares: RealArray, effective: Effective, cost: Lanes, streams_w: RealArray, need_w: RealArray, n: int
) -> Lanes:
    """The energy beam, whose share of the budget is taken from ``shares``. It has no column if no draw uses it."""
    n_alice, _, _, lanes = cost.shape
    no_beam = zeros(n_alice, 0, lanes)
    might_pay = False
    for draw in range(need_w.size):
        might_pay |= streams_w[draw] <= 0 or BEAM_GAIN * (1 - need_w[draw] / streams_w[draw]) < 1
    if not might_pay:
        return no_beam
    columns, beam_w = energy_beam(effective, cost)
    to_beam = np.zeros(beam_w.shape)
    for draw in range(need_w.size):
        best = draw * n + beam_w[0, draw * n : draw * n + n].argmax()
        to_beam[0, best] = beam_share(streams_w[draw], max(beam_w[0, best], 0.0), need_w[draw])
        for j in range(len(shares)):
            for k in range(draw * n, draw * n + n):
                shares[j, k] *= 1 - to_beam[0, best]
    return scale_columns(columns, to_beam) if to_beam.sum() > 0 else no_beam


@inlined
def _precode(
    powers: Powers, effective: Effective, split: RealArray, regularisation: RealArray, cost: Lanes, n: int
) -> KernelPrecoders:
    """One pass's precoders. The next regularisation is written in place."""
    directions, modes = eigen_streams(powers, effective, split, regularisation, cost)
    need_w = _need_from_signal(powers, effective, n)
    shares, level, streams_w = tilted_fill(modes, need_w, n)
    lane_level = np.empty_like(regularisation)
    spread(level, lane_level)
    for k in range(regularisation.size):
        regularisation[k] = max((1 + modes.eve[0, k] * shares[0, k]) / lane_level[k], LEAST_REGULARISATION)
    beam = _beam_taken_from(shares, effective, cost, streams_w, need_w, n)
    precoders = KernelPrecoders(scale_columns(directions, shares), beam)
    return amplified(precoders, gain_to_power(precoders, powers.alice, n))


@inner
def _cost(powers: Powers, surface_load: Lanes, irs_share: RealArray) -> Lanes:
    """What a direction costs in both budgets: (1 - share) I / P_A + share x surface load / P_I."""
    cost = empty_like(surface_load)
    for i in range(len(cost)):
        for j in range(len(cost)):
            for k in range(irs_share.size):
                put(cost, i, j, k, irs_share[k] / powers.irs * get(surface_load, i, j, k))
        for k in range(irs_share.size):
            cost[i, i, 0, k] += (1 - irs_share[k]) / powers.alice
    return cost


@inner
def leaks(part: Effective, effective: Effective, information: Lanes, change: RealArray, n: int) -> BoolArray:
    """Whether this change of the scale lets Eve hear the streams, on each draw."""
    gains = _gains(part.eve, information)
    noise_w = diagonal_sums(effective.eve_noise, n)
    found = np.zeros(change.size // n, np.bool_)
    for draw in range(found.size):
        leaked_w = 0.0
        for k in range(draw * n, draw * n + n):
            for j in range(len(gains)):
                leaked_w += change[k] ** 2 * gains[j, k]
        found[draw] = leaked_w > LEAK_SNR * len(gains) * noise_w[:, draw * n].sum() / len(noise_w)
    return found


@inlined
def best_pass(
    powers: Powers, effective: Effective, latest: KernelPass, tight: BoolArray, best: KernelPass, best_merit: RealArray
) -> None:
    """Copy the latest pass into ``best``, on the draws that are not ``tight`` and on those where it scores more."""
    information, beam = latest.precoders
    n_alice, streams, _, lanes = information.shape
    n = lanes // tight.size
    performance = np.zeros((tight.size, PERFORMANCE_FIELDS))
    unread_w = latest.scale
    performance_on(powers, effective, latest.precoders, latest.split, unread_w, unread_w, performance)
    for draw in range(tight.size):
        merit = performance[draw, SECRECY_RATE] - performance[draw, HARVEST_VIOLATION]
        if tight[draw] and merit <= best_merit[draw]:
            continue
        best_merit[draw] = merit
        for k in range(draw * n, draw * n + n):
            best.scale[k] = latest.scale[k]
            for r in range(len(latest.split)):
                best.split[r, k] = latest.split[r, k]
            for i in range(n_alice):
                put(best.precoders.artificial_noise, i, 0, k, get(beam, i, 0, k) if beam.shape[1] else 0j)
                for j in range(streams):
                    put(best.precoders.information, i, j, k, get(information, i, j, k))


@inlined
def closed_form(
    powers: Powers, group: Group, part: Effective, max_scale: RealArray, n: int
) -> tuple[KernelPass, Effective]:
    """The closed-form design for a few draws. ``part`` is the ``reflected_part`` of the unscaled reflection."""
    n_bob, n_alice, _, lanes = part.bob.shape
    streams = min(n_bob, n_alice)
    draws = lanes // n
    lane_max_scale = np.zeros(lanes)
    spread(np.minimum(max_scale, HUGE), lane_max_scale)

    scale = np.ones(lanes)
    effective = effective_channels(powers, group, part, scale)
    split = np.full((n_bob, lanes), FIRST_SPLIT if powers.need else 1.0)
    regularisation = np.full(lanes, float(n * streams))
    irs_share = np.full(lanes, IRS_SHARE if powers.active else 0.0)
    tight = np.zeros(draws, np.bool_)
    best = KernelPass(
        KernelPrecoders(zeros(n_alice, streams, lanes), zeros(n_alice, 1, lanes)), scale.copy(), split.copy()
    )
    best_merit = np.full(draws, -HUGE)
    is_leaking = np.zeros(draws, np.bool_)
    change = np.zeros(lanes)
    index = 0
    while index < PASSES + is_leaking.any():
        precoders = _precode(
            powers, effective, split, regularisation, _cost(powers, effective.surface_load, irs_share), n
        )
        if index == PASSES:
            back_off = irs_power(effective, precoders, n)
            for k in range(lanes):
                noise_w = effective.surface_noise_w[k]
                back_off[k] = np.sqrt(min(max(powers.irs - noise_w, 0.0) / max(back_off[k] - noise_w, TINY), 1.0))
            precoders = amplified(precoders, back_off)
            for draw in range(draws):  # from here on, every draw keeps its best pass unless it is beaten
                tight[draw] = True
                best_merit[draw] += HELD_LEAD * n * streams if is_leaking[draw] else HUGE
        elif powers.active:
            spent_w = irs_power(part, precoders, n)
            for k in range(lanes):
                affordable = np.sqrt(powers.irs / max(spent_w[k], TINY))
                change[k] = min(affordable, lane_max_scale[k]) - scale[k]
                scale[k] = min(affordable, lane_max_scale[k])
                irs_share[k] = IRS_SHARE * (scale[k] / affordable) ** 2
            effective = effective_channels(powers, group, part, scale)
            if index == PASSES - 1:
                is_leaking = leaks(part, effective, precoders.information, change, n)
        received_w = received_power(effective, precoders, n)
        for r in range(n_bob):
            for k in range(0, lanes, n):
                received_w[r, k] = max(received_w[r, k], powers.antenna_noise)
                split[r, k] = 1 / np.sqrt(received_w[r, k])
        split = fit_split(split, received_w, powers.need, n)
        latest = KernelPass(precoders, scale, split)
        if index == 0:
            for draw in range(draws):
                tight[draw] = split[:, draw * n].sum() < TIGHT_SPLIT * n_bob
        if tight.any() or is_leaking.any():
            best_pass(powers, effective, latest, tight, best, best_merit)
        index += 1
    if tight.any():
        latest = best
        effective = effective_channels(powers, group, part, best.scale)
    return latest, effective
