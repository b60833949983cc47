"""The kernels of the effective channels, the rates, the constraints and the split. A split is (N_B, lanes)."""

import numpy as np

from irs_env.kernels.algebra import cholesky
from irs_env.kernels.layout import Effective, Group, KernelPrecoders
from irs_env.kernels.stacks import (
    Lanes,
    add,
    add_outer,
    add_to_diagonal,
    copy,
    diagonal_sums,
    dots,
    empty_like,
    get,
    inner,
    put,
    scaled,
    times,
)
from irs_env.precoding.split import LEAST_SHAPE
from irs_env.support.arrays import TINY, RealArray
from irs_env.system.evaluation import DETERMINANT_JITTER, Performance
from irs_env.system.powers import Powers

# The columns of an array that holds a ``Performance``, (draws, fields).
SECRECY_RATE, ALICE_W, IRS_W, HARVESTER_INPUT_W, ALICE_VIOLATION, IRS_VIOLATION, HARVEST_VIOLATION = range(7)
PERFORMANCE_FIELDS = len(Performance._fields)


@inner
def effective_channels(powers: Powers, group: Group, part: Effective, scale: RealArray) -> Effective:
    """The effective channels under ``scale`` times the reflection that gave the ``reflected_part``."""
    gain = scale.copy()
    noise_w = scale.copy()
    for k in range(scale.size):
        gain[k] = scale[k] ** 2
        noise_w[k] = gain[k] * part.surface_noise_w[k]
    return Effective(
        add(scaled(scale, part.bob), 1.0, group.alice_bob),
        add(scaled(scale, part.eve), 1.0, group.alice_eve),
        add_to_diagonal(scaled(gain, part.bob_noise), powers.antenna_noise),
        add_to_diagonal(scaled(gain, part.eve_noise), powers.eve_noise),
        scaled(gain, part.surface_load),
        noise_w,
    )


@inner
def alice_power_w(precoders: KernelPrecoders, n: int) -> RealArray:
    """The left side of C1."""
    information, jamming = precoders
    return dots(information, information, jamming, jamming, n)


@inner
def amplified(precoders: KernelPrecoders, gain: RealArray) -> KernelPrecoders:
    return KernelPrecoders(scaled(gain, precoders.information), scaled(gain, precoders.artificial_noise))


@inner
def gain_to_power(precoders: KernelPrecoders, power_w: float, n: int) -> RealArray:
    """The factor that brings both precoders together to this power."""
    gain = alice_power_w(precoders, n)
    for k in range(gain.size):
        gain[k] = np.sqrt(power_w / max(gain[k], TINY))
    return gain


@inner
def irs_power(effective: Effective, precoders: KernelPrecoders, n: int) -> RealArray:
    """The left side of C2."""
    information, jamming = precoders
    load = effective.surface_load
    spent_w = dots(information, times(load, information), jamming, times(load, jamming), n)
    for k in range(spent_w.size):
        spent_w[k] += effective.surface_noise_w[k]
    return spent_w


@inner
def through_split(matrix: Lanes, split: RealArray) -> Lanes:
    """A covariance behind the power split, D^1/2 matrix D^1/2."""
    out = empty_like(matrix)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            for k in range(matrix.shape[3]):
                put(out, i, j, k, np.sqrt(split[i, k] * split[j, k]) * get(matrix, i, j, k))
    return out


@inner
def behind_split(powers: Powers, covariance: Lanes, split: RealArray) -> Lanes:
    """The covariance at Bob's decoder, from that at his antennas."""
    return add_to_diagonal(through_split(covariance, split), powers.processing_noise)


@inner
def covariances(channel: Lanes, noise: Lanes, precoders: KernelPrecoders) -> tuple[Lanes, Lanes]:
    """What a receiver hears with the information, and without it."""
    jamming = times(channel, precoders.artificial_noise)
    information = times(channel, precoders.information)
    interference = add_outer(copy(noise), 1.0, jamming, jamming)
    return add_outer(copy(interference), 1.0, information, information), interference


@inner
def received_power(effective: Effective, precoders: KernelPrecoders, n: int) -> RealArray:
    """The RF power at each of Bob's antennas, (N_B, lanes)."""
    everything, _ = covariances(effective.bob, effective.bob_noise, precoders)
    return diagonal_sums(everything, n)


@inner
def _multiply_by_determinants(ratio: RealArray, top: Lanes, bottom: Lanes) -> None:
    """Multiply ``ratio`` by sqrt(det top / det bottom)."""
    top = cholesky(top, DETERMINANT_JITTER)
    bottom = cholesky(bottom, DETERMINANT_JITTER)
    for i in range(top.shape[0]):
        for k in range(ratio.size):
            ratio[k] *= bottom[i, i, 0, k] / top[i, i, 0, k]  # the factors' diagonals are stored inverted


@inner
def performance_on(
    powers: Powers,
    effective: Effective,
    precoders: KernelPrecoders,
    split: RealArray,
    alice_w: RealArray,
    irs_w: RealArray,
    out: RealArray,
) -> float:
    """Write (draws, fields of ``Performance``) to ``out``, given Alice's and the surface's power.

    Returns the unclipped secrecy sum in nats, over all draws.
    """
    n_bob, lanes = split.shape
    n = lanes // len(out)
    bob_everything, bob_interference = covariances(effective.bob, effective.bob_noise, precoders)
    eve_everything, eve_interference = covariances(effective.eve, effective.eve_noise, precoders)
    received_w = diagonal_sums(bob_everything, n)
    ratio = np.ones(lanes)
    _multiply_by_determinants(
        ratio, behind_split(powers, bob_everything, split), behind_split(powers, bob_interference, split)
    )
    _multiply_by_determinants(ratio, eve_interference, eve_everything)
    unclipped = 0.0
    for draw in range(len(out)):
        first = draw * n
        clipped = 0.0
        for k in range(first, first + n):
            nats = 2 * np.log(ratio[k])
            clipped += max(nats, 0.0)
            unclipped += nats
        input_w = 0.0
        for r in range(n_bob):
            input_w += (1 - split[r, first]) * received_w[r, first]
        out[draw, SECRECY_RATE] = clipped / np.log(2)
        out[draw, ALICE_W] = alice_w[first]
        out[draw, IRS_W] = irs_w[first]
        out[draw, HARVESTER_INPUT_W] = input_w
        out[draw, ALICE_VIOLATION] = max(alice_w[first] / powers.alice - 1, 0.0)
        out[draw, IRS_VIOLATION] = max(irs_w[first] / powers.irs - 1, 0.0)
        out[draw, HARVEST_VIOLATION] = max(1 - input_w / powers.need, 0.0) if powers.need > 0 else 0.0
    return unclipped


@inner
def fit_split(shape: RealArray, received_w: RealArray, need_w: float, n: int) -> RealArray:
    """The split that gives the harvester its need. It reads only the first lane of each draw."""
    antennas, lanes = shape.shape
    if need_w == 0:
        return np.ones(shape.shape)
    split = np.zeros(shape.shape)
    for k in range(0, lanes, n):
        least = TINY
        spare_w = -need_w
        for r in range(antennas):
            least = max(least, LEAST_SHAPE * shape[r, k] + TINY)
            spare_w += received_w[r, k]
        for _ in range(antennas):
            left_w = max(spare_w, 0.0)
            shaped_w = 0.0
            for r in range(antennas):
                if split[r, k] >= 1:
                    left_w -= received_w[r, k]
                else:
                    shaped_w += received_w[r, k] * max(shape[r, k], least)
            for r in range(antennas):
                if split[r, k] < 1:
                    split[r, k] = min(left_w * max(shape[r, k], least) / shaped_w, 1.0)
        for r in range(antennas):
            for lane in range(k + 1, k + n):
                split[r, lane] = split[r, k]
    return split


@inner
def raise_to(split: RealArray, least: float) -> None:
    for r in range(split.shape[0]):
        for k in range(split.shape[1]):
            split[r, k] = max(split[r, k], least)
