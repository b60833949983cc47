"""The twin of ``_closed_form`` and ``_split``, for one draw."""

import numpy as np

from irs_env._closed_form import BEAM_GAIN, IRS_SHARE, LEAST_SPLIT, PASSES, TILT_RANGE, TILT_STEPS, TINY, Modes
from irs_env._kernels.algebra import (
    adjoint,
    affine,
    back,
    cholesky,
    column_dots,
    diagonal_sums,
    dot,
    forward,
    inner,
    leading,
    solve,
    times,
)
from irs_env._kernels.model import Draw, irs_power, links_at, received_power
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def fit_split(shape: Array, received_w: Array, need_w: float) -> Array:
    split, spare = np.zeros(received_w.size), max(received_w.sum() - need_w, 0.0)
    least = 1e-9 * shape.max() + 1e-100
    for _ in range(split.size):
        left, weight = spare, 0.0
        for i in range(split.size):
            if split[i] >= 1:
                left -= received_w[i]
            else:
                weight += received_w[i] * max(shape[i], least)
        for i in range(split.size):
            if split[i] < 1:
                split[i] = min(left * max(shape[i], least) / weight, 1.0) if need_w > 0 else 1.0
    return split


@inner
def _water_fill(modes: Modes, tilt: float, level: float, steps: int, spend: Array) -> tuple[float, float]:
    """Discounts are 1 - tilt x harvest. Returns the level and the power that Bob receives."""
    lowest, spent, received = 1e300, 0.0, 0.0
    for i in range(spend.size):
        gap = max(modes.bob[i] - modes.eve[i], 1e-12 * modes.bob[i] + 1e-30)
        lowest = min(lowest, (1 - tilt * modes.harvest[i]) / gap * (1 + 1e-9))
    for _ in range(steps):
        level, spent, slope = max(level, lowest), 0.0, 0.0
        for i in range(spend.size):
            bob, eve = modes.bob[i], modes.eve[i]
            gap = max(bob - eve, 1e-12 * bob + 1e-30)
            worth = gap / (1 - tilt * modes.harvest[i])
            root = np.sqrt(gap * gap + 4 * bob * eve * worth * level)
            spend[i] = 2 * max(worth * level - 1, 0.0) / (bob + eve + root)
            slope += worth / root if worth * level > 1 else 0.0
            spent += spend[i]
        level += (1 - spent) / slope
    for i in range(spend.size):
        spend[i] /= spent
        received += spend[i] * modes.harvest[i]
    return max(level, lowest), received


@inner
def _tilted_fill(modes: Modes, need: float, spend: Array) -> tuple[float, float]:
    best, depth, stride = max(modes.harvest.max(), TINY), 0.0, TILT_RANGE
    level, received = _water_fill(modes, 0.0, 0.0, 5, spend)
    for _ in range(TILT_STEPS):
        stride /= 2
        depth = max(depth + (stride if -np.expm1(-depth) * received**2 < need * best else -stride), 0.0)
        level, received = _water_fill(modes, -np.expm1(-depth) / best, level, 3, spend)
    return level, received


@inner
def _beam_share(received: float, beam: float, need: float) -> float:
    wanted = np.sqrt(need * beam)
    share = min(max((wanted - received) / max(beam - received, TINY), 0.0), 1.0)
    pays = (1 - share) * (1 - need / max(wanted, TINY)) > BEAM_GAIN * (1 - need / max(received, TINY))
    return share if pays and beam > received else 0.0


@inner
def _scale_columns(vectors: Array, powers: Array) -> Array:
    for j in range(vectors.shape[1]):
        for k in range(vectors.shape[2]):
            root = np.sqrt(powers[j, k])
            for i in range(vectors.shape[0]):
                vectors[i, j, k] *= root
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
    return column_dots(arriving, arriving).ravel()


@inner
def _streams(watts: Watts, links: Links, split: Array, softness: Array, cost: Array) -> tuple[Array, Modes]:
    noise = links.bob_noise.copy()
    for i in range(split.size):
        for k in range(softness.size):
            noise[i, i, k] += watts.processing_noise / max(split[i], LEAST_SPLIT)
    bob, eve = (forward(cholesky(noise, 1e-14), links.bob), forward(cholesky(links.eve_noise, 1e-14), links.eve))
    penalty = back(eve, eve)
    for i in range(cost.shape[0]):
        for j in range(cost.shape[0]):
            for k in range(softness.size):
                penalty[i, j, k] += softness[k] * cost[i, j, k]
    steered = solve(penalty, adjoint(bob))
    mixing = leading(times(bob, steered), min(bob.shape[0], bob.shape[1]))[1]
    vectors = _at_unit_cost(times(steered, mixing), cost)
    return vectors, Modes(_gains(bob, vectors), _gains(eve, vectors), _gains(links.bob, vectors))


@inner
def _energy_beam(links: Links, cost: Array, received: float, need: float) -> tuple[Array, float]:
    """The beam at the share of the budget that it earns, and that share."""
    if received > 0 and BEAM_GAIN * (1 - need / received) >= 1:  # no beam can pay
        return np.zeros((cost.shape[0], 1, cost.shape[2]), np.complex128), 0.0
    steered = solve(cost, adjoint(links.bob))
    gains, mixing = leading(times(links.bob, steered), 1)
    chosen, shares = gains.argmax(), np.zeros_like(gains)
    shares[0, chosen] = _beam_share(received, max(gains[0, chosen], 0.0), need)
    return _scale_columns(_at_unit_cost(times(steered, mixing), cost), shares), shares[0, chosen]


@inner
def _fit_gain(watts: Watts, part: Links, information: Array, beam: Array, max_scale: float) -> tuple[float, float]:
    if not watts.active:
        return 1.0, 0.0
    free = np.sqrt(watts.irs / max(irs_power(part, information, beam), TINY))
    return min(free, max_scale), IRS_SHARE * (min(free, max_scale) / free) ** 2


@inner
def closed_form(watts: Watts, draw: Draw, part: Links, max_scale: float) -> tuple[Array, Array, float, Array, Links]:
    """The information, the energy beam, the reflection's scale, the split and the links."""
    n_bob, n_alice, lanes = part.bob.shape
    streams = min(n_bob, n_alice)
    scale, share = 1.0, watts.active * IRS_SHARE
    links = links_at(watts, draw, part, scale)
    softness, split = np.full(lanes, float(lanes * streams)), np.full(n_bob, 0.5 if watts.need else 1.0)
    for _ in range(PASSES):
        cost = affine(share / watts.irs, links.load, (1 - share) / watts.alice)
        vectors, modes = _streams(watts, links, split, softness, cost)
        need, spend = max(watts.need - diagonal_sums(links.bob_noise).sum(), 0.0), np.zeros((streams, lanes))
        level, received = _tilted_fill(modes, need, spend.ravel())
        beam, moved = _energy_beam(links, cost, received, need)
        vectors = _scale_columns(vectors, spend)
        boost = watts.alice / max((1 - moved) * dot(vectors, vectors) + dot(beam, beam), TINY)
        information, beam = (affine(np.sqrt(boost * (1 - moved)), vectors, 0.0), affine(np.sqrt(boost), beam, 0.0))
        scale, share = _fit_gain(watts, part, information, beam, max_scale)
        links = links_at(watts, draw, part, scale)
        received_w = received_power(links, information, beam)
        for i in range(n_bob):
            split[i] = 1 / np.sqrt(received_w[i])
        split = fit_split(split, received_w, watts.need)
        for k in range(lanes):
            softness[k] = max((1 + modes.eve[k] * spend[0, k]) / level, 1e-3)
    return information, beam, scale, split, links
