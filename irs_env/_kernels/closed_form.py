"""The twin of ``_closed_form`` and ``_split``."""

import numpy as np

from irs_env._closed_form import BEAM_GAIN, IRS_SHARE, LEAST_SPLIT, PASSES, TILT_RANGE, TILT_STEPS, TINY, Modes
from irs_env._kernels.algebra import cholesky, forward, leading, solve
from irs_env._kernels.compiling import inner, once
from irs_env._kernels.model import at_power, irs_power, links_at, received_power
from irs_env._kernels.stacks import (
    add,
    adjoint,
    back,
    column_dots,
    copy,
    diagonal_sums,
    get,
    like,
    put,
    scaled,
    times,
    zeros,
)
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def fit_split(shape: Array, received_w: Array, need_w: float, n: int) -> Array:
    """All three arrays are (N_B, lanes)."""
    split, antennas = np.zeros(shape.shape), len(shape)
    for k in range(0, shape.shape[1], n):
        least, spare = 1e-100, -need_w
        for i in range(antennas):
            least, spare = max(least, 1e-9 * shape[i, k] + 1e-100), spare + received_w[i, k]
        for _ in range(antennas):
            left, weight = max(spare, 0.0), 0.0
            for i in range(antennas):
                if split[i, k] >= 1:
                    left -= received_w[i, k]
                else:
                    weight += received_w[i, k] * max(shape[i, k], least)
            for i in range(antennas):
                if split[i, k] < 1:
                    split[i, k] = min(left * max(shape[i, k], least) / weight, 1.0) if need_w > 0 else 1.0
        for i in range(antennas):
            for lane in range(k + 1, k + n):
                split[i, lane] = split[i, k]
    return split


@inner
def _water_fill(table: Array, tilt: float, level: float, steps: int) -> tuple[float, float]:
    """For one draw. The table's rows are the fields of ``Modes``, scratch, and the spending.

    Discounts are 1 - tilt x harvest. Returns the level and the power that Bob receives.
    """
    most, spent, received = 0.0, 0.0, 0.0
    for i in range(table.shape[1]):
        table[3, i] = max(table[0, i] - table[1, i], 1e-12 * table[0, i] + 1e-30) / (1 - tilt * table[2, i])
        most = max(most, table[3, i])
    lowest = (1 + 1e-9) / most
    for _ in range(steps):
        level, spent, slope, received = max(level, lowest), 0.0, 0.0, 0.0
        for i in range(table.shape[1]):
            bob, eve, worth = table[0, i], table[1, i], table[3, i]
            gap = max(bob - eve, 1e-12 * bob + 1e-30)
            root = np.sqrt(gap * gap + 4 * bob * eve * worth * level)
            both = (worth * level > 1) / (root * (bob + eve + root))
            table[4, i] = 2 * (worth * level - 1) * root * both
            slope += worth * (bob + eve + root) * both
            spent += table[4, i]
            received += table[4, i] * table[2, i]
        level += (1 - spent) / slope
    return max(level, lowest), received / spent


@inner
def _tilted_fill(table: Array, need: float) -> tuple[float, float]:
    best, depth, stride, tilt = max(table[2].max(), TINY), 0.0, TILT_RANGE, 0.0
    level, received = _water_fill(table, 0.0, 0.0, 5)
    for _ in range(TILT_STEPS):
        stride /= 2
        depth = max(depth + (stride if tilt * received**2 < need * best else -stride), 0.0)
        tilt = -np.expm1(-depth)
        level, received = _water_fill(table, tilt / best, level, 3)
    return level, received


@inner
def _fill(watts: Watts, links: Links, modes: Modes, softness: Array, n: int) -> tuple[Array, Array, Array]:
    """The spending, and per draw the power that it brings Bob and what he needs. Sets the next softness."""
    streams, lanes = modes.bob.shape
    spend, table, noise_w = np.zeros((streams, lanes)), np.zeros((5, streams * n)), diagonal_sums(links.bob_noise, n)
    received, need = np.zeros(lanes // n), np.zeros(lanes // n)
    for draw in range(lanes // n):
        first = draw * n
        for j in range(streams):
            for k in range(n):
                at, lane = j * n + k, first + k
                table[0, at], table[1, at], table[2, at] = (
                    modes.bob[j, lane],
                    modes.eve[j, lane],
                    modes.harvest[j, lane],
                )
        need[draw] = max(watts.need - noise_w[:, first].sum(), 0.0)
        level, received[draw] = _tilted_fill(table, need[draw])
        spent = table[4].sum()
        for k in range(n):
            for j in range(streams):
                spend[j, first + k] = table[4, j * n + k] / spent
            softness[first + k] = max((1 + table[1, k] * spend[0, first + k]) / level, 1e-3)
    return spend, received, need


@inner
def _beam_share(received: float, beam: float, need: float) -> float:
    wanted = np.sqrt(need * beam)
    share = min(max((wanted - received) / max(beam - received, TINY), 0.0), 1.0)
    pays = (1 - share) * (1 - need / max(wanted, TINY)) > BEAM_GAIN * (1 - need / max(received, TINY))
    return share if pays and beam > received else 0.0


@inner
def _scale_columns(vectors: Array, powers: Array) -> Array:
    for j in range(vectors.shape[1]):
        for k in range(vectors.shape[3]):
            powers[j, k] = np.sqrt(powers[j, k])
        for i in range(vectors.shape[0]):
            for k in range(vectors.shape[3]):
                put(vectors, i, j, k, powers[j, k] * get(vectors, i, j, k))
    return vectors


@inner
def _at_unit_cost(vectors: Array, cost: Array) -> Array:
    powers = column_dots(vectors, times(cost, vectors))
    for j in range(powers.shape[0]):
        for k in range(powers.shape[1]):
            powers[j, k] = 1 / max(powers[j, k], TINY)
    return _scale_columns(vectors, powers)


@inner
def _gains(channel: Array, vectors: Array) -> Array:
    arriving = times(channel, vectors)
    return column_dots(arriving, arriving)


@once
def _streams(watts: Watts, links: Links, split: Array, softness: Array, cost: Array) -> tuple[Array, Modes]:
    noise = copy(links.bob_noise)
    for i in range(len(split)):
        for k in range(softness.size):
            noise[i, i, 0, k] += watts.processing_noise / max(split[i, k], LEAST_SPLIT)
    bob, eve = forward(cholesky(noise, 1e-14), links.bob), forward(cholesky(links.eve_noise, 1e-14), links.eve)
    steered = solve(add(scaled(softness, cost), 1.0, back(eve, eve)), adjoint(bob))
    mixing = leading(times(bob, steered), min(bob.shape[0], bob.shape[1]))[1]
    vectors = _at_unit_cost(times(steered, mixing), cost)
    return vectors, Modes(_gains(bob, vectors), _gains(eve, vectors), _gains(links.bob, vectors))


@once
def _energy_beam(links: Links, cost: Array, spend: Array, received: Array, need: Array, n: int) -> Array:
    """The beam, with the share of the budget that it takes from ``spend``. It has no column if no draw uses it."""
    silent, hopeful = zeros(cost.shape[0], 0, cost.shape[3]), False
    for draw in range(need.size):
        hopeful |= received[draw] <= 0 or BEAM_GAIN * (1 - need[draw] / received[draw]) < 1
    if not hopeful:
        return silent
    steered = solve(cost, adjoint(links.bob))
    gains, mixing = leading(times(links.bob, steered), 1)
    shares = np.zeros(gains.shape)
    for draw in range(need.size):
        chosen = draw * n + gains[0, draw * n : draw * n + n].argmax()
        shares[0, chosen] = _beam_share(received[draw], max(gains[0, chosen], 0.0), need[draw])
        for j in range(len(spend)):
            for k in range(draw * n, draw * n + n):
                spend[j, k] *= 1 - shares[0, chosen]
    return _scale_columns(_at_unit_cost(times(steered, mixing), cost), shares) if shares.sum() > 0 else silent


@inner
def _cost(watts: Watts, load: Array, share: Array) -> Array:
    cost = like(load)
    for i in range(len(load)):
        for j in range(len(load)):
            for k in range(share.size):
                put(cost, i, j, k, share[k] / watts.irs * get(load, i, j, k) + (i == j) * (1 - share[k]) / watts.alice)
    return cost


@once
def closed_form(
    watts: Watts, direct: tuple[Array, Array], part: Links, max_scale: Array, n: int
) -> tuple[Array, Array, Array, Array, Links]:
    """The information, the energy beam, the reflection's scale, the split and the links."""
    n_bob, n_alice, _, lanes = part.bob.shape
    scale, share = np.ones(lanes), np.full(lanes, watts.active * IRS_SHARE)
    links, most = links_at(watts, direct, part, scale), np.zeros(lanes)
    for k in range(lanes):
        most[k] = min(max_scale[k // n], 1e100)
    softness = np.full(lanes, float(n * min(n_bob, n_alice)))
    split = np.full((n_bob, lanes), 0.5 if watts.need else 1.0)
    for _ in range(PASSES):
        cost = _cost(watts, links.load, share)
        vectors, modes = _streams(watts, links, split, softness, cost)
        spend, received, need = _fill(watts, links, modes, softness, n)
        beam = _energy_beam(links, cost, spend, received, need, n)
        information, beam, _ = at_power(watts.alice, _scale_columns(vectors, spend), beam, n)
        if watts.active:
            spent_w = irs_power(part, information, beam, n)
            for k in range(lanes):
                free = np.sqrt(watts.irs / max(spent_w[k], TINY))
                scale[k] = min(free, most[k])
                share[k] = IRS_SHARE * (scale[k] / free) ** 2
            links = links_at(watts, direct, part, scale)
        received_w = received_power(links, information, beam, n)
        for i in range(n_bob):
            for k in range(0, lanes, n):
                split[i, k] = 1 / np.sqrt(received_w[i, k])
        split = fit_split(split, received_w, watts.need, n)
    return information, beam, scale, split, links
