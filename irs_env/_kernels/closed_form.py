"""The twin of ``_closed_form`` and ``_split``."""

import numpy as np

from irs_env._closed_form import BEAM_GAIN, IRS_SHARE, LEAST_SPLIT, PASSES, TIGHT_SPLIT, TILT_RANGE, TILT_STEPS, TINY
from irs_env._kernels.algebra import cholesky, forward, leading, solve
from irs_env._kernels.compiling import inner, once
from irs_env._kernels.model import at_power, irs_power, links_at, measure, received_power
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
    spread,
    times,
    zeros,
)
from irs_env._kernels.water_filling import water_fill
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts
from irs_env._water_filling import Modes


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
def _fill(watts: Watts, links: Links, modes: Modes, softness: Array, n: int) -> tuple[Array, Array, Array]:
    """The tilted fill's spending, and per draw the power that it brings Bob and his need. Sets the next softness."""
    spend, noise_w, draws = np.empty_like(modes.bob), diagonal_sums(links.bob_noise, n), softness.size // n
    need, best, depth, tilt = np.zeros(draws), np.zeros(draws), np.zeros(draws), np.zeros(draws)
    level, received, stride = np.zeros(draws), np.zeros(draws), TILT_RANGE
    for draw in range(draws):
        need[draw], best[draw] = max(watts.need - noise_w[:, draw * n].sum(), 0.0), TINY
        for j in range(len(spend)):
            for k in range(draw * n, draw * n + n):
                best[draw] = max(best[draw], modes.harvest[j, k])
    for step in range(1 + TILT_STEPS):
        for draw in range(draws if step else 0):
            short = tilt[draw] * received[draw] ** 2 < need[draw]
            depth[draw] = max(depth[draw] + (stride if short else -stride), 0.0)
            tilt[draw] = -np.expm1(-depth[draw]) / best[draw]
        water_fill(modes, tilt, level, spend)
        for draw in range(draws):
            received_w = 0.0
            for j in range(len(spend)):
                for k in range(n):
                    lane = np.uint64(draw * n + k)
                    received_w += spend[j, lane] * modes.harvest[j, lane]
            received[draw] = received_w
        stride /= 2
    spread(level, softness)
    for k in range(softness.size):
        softness[k] = max((1 + modes.eve[0, k] * spend[0, k]) / softness[k], 1e-3)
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
def _best_pass(
    watts: Watts,
    links: Links,
    latest: tuple[Array, Array, Array, Array],
    tight: Array,
    best: tuple[Array, Array, Array, Array],
    best_merit: Array,
) -> None:
    """Copy the latest pass into ``best``, on the draws that are not ``tight`` and on those where it scores more."""
    information, beam, scale, split = latest
    best_information, best_beam, best_scale, best_split = best
    n = scale.size // tight.size
    totals = np.zeros((tight.size, 7))
    measure(watts, links, (information, beam), split, (scale, scale), totals)  # the two powers are not read
    for draw in range(tight.size):
        merit = totals[draw, 0] - totals[draw, 6]
        if tight[draw] and merit <= best_merit[draw]:
            continue
        best_merit[draw] = merit
        for k in range(draw * n, draw * n + n):
            best_scale[k] = scale[k]
            for r in range(len(split)):
                best_split[r, k] = split[r, k]
            for i in range(information.shape[0]):
                put(best_beam, i, 0, k, get(beam, i, 0, k) if beam.shape[1] else 0j)
                for j in range(information.shape[1]):
                    put(best_information, i, j, k, get(information, i, j, k))


@once
def closed_form(
    watts: Watts, direct: tuple[Array, Array], part: Links, max_scale: Array, n: int
) -> tuple[Array, Array, Array, Array, Links]:
    """The information, the energy beam, the reflection's scale, the split and the links."""
    n_bob, n_alice, _, lanes = part.bob.shape
    scale, share = np.ones(lanes), np.full(lanes, watts.active * IRS_SHARE)
    links, most = links_at(watts, direct, part, scale), np.zeros(lanes)
    spread(np.minimum(max_scale, 1e100), most)
    softness = np.full(lanes, float(n * min(n_bob, n_alice)))
    split = np.full((n_bob, lanes), 0.5 if watts.need else 1.0)
    draws = lanes // n
    tight = np.zeros(draws, np.bool_)
    best_merit = np.full(draws, -2.0)
    best = (zeros(n_alice, min(n_bob, n_alice), lanes), zeros(n_alice, 1, lanes), scale.copy(), split.copy())
    for index in range(PASSES):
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
        if index == 0:
            for draw in range(draws):
                tight[draw] = split[:, draw * n].sum() < TIGHT_SPLIT * n_bob
        if tight.any():
            _best_pass(watts, links, (information, beam, scale, split), tight, best, best_merit)
    if tight.any():
        information, beam, scale, split = best
        links = links_at(watts, direct, part, scale)
    return information, beam, scale, split, links
