"""The precoder and split that follow from a reflection, in a fixed number of closed-form passes.

Each pass finds the streams' directions as generalised eigenvectors, fills Alice's power over them, scales an
active surface's gain to its own budget, and gives the harvester what it needs. It is ours, not the paper's.
"""

from typing import NamedTuple

import numpy as np

from irs_env.precoding.split import fit_split
from irs_env.precoding.streams import eigen_streams, energy_beam
from irs_env.precoding.water_filling import Filling, Modes, water_fill
from irs_env.support import TINY, ComplexArray, RealArray, identity_like
from irs_env.system import (
    Channels,
    Design,
    EffectiveChannels,
    Powers,
    effective_channels,
    irs_power,
    performance_on,
    received_power,
)

PASSES = 3
FIRST_SPLIT = 0.5
IRS_SHARE = 0.5  # of a watt's price, the part that is charged for loading an active surface
TIGHT_SPLIT = 0.7  # a lower mean split means that the harvester takes much
TILT_STEPS = 6
TILT_RANGE = 6.0  # the best harvesting mode may be discounted to exp(-6) of its price
BEAM_GAIN = 1.5  # the energy beam jams a stream, so it must promise this much more SNR
LEAST_REGULARISATION = 1e-3


class Pass(NamedTuple):
    """The result of one pass."""

    design: Design
    effective: EffectiveChannels  # under the design's reflection


def _received(shares: RealArray, modes: Modes) -> RealArray:
    return (shares * modes.harvest).sum(axis=-1, keepdims=True)


def tilted_fill(modes: Modes, need_w: RealArray) -> Filling:
    """Water-filling, tilted toward the modes that Bob harvests best.

    A mode's price is discounted to 1 - tilt x harvest / best, with tilt = 1 - exp(-depth). At high SNR the rate is
    stationary in the split where tilt x received^2 = need x best. The left side grows with the depth, so bisection
    finds it, to within TILT_RANGE / 2^TILT_STEPS.
    """
    best_w = np.maximum(modes.harvest.max(axis=-1, keepdims=True), TINY)
    relative_harvest = modes.harvest / best_w
    filling = water_fill(modes)
    depth = np.zeros_like(best_w)
    tilt = np.zeros_like(best_w)
    stride = TILT_RANGE
    for _ in range(TILT_STEPS):
        stride /= 2
        too_flat = tilt * _received(filling.shares, modes) ** 2 < need_w * best_w
        depth = np.maximum(depth + np.where(too_flat, stride, -stride), 0)
        tilt = -np.expm1(-depth)
        filling = water_fill(modes, 1 - tilt * relative_harvest, filling.level)
    return filling


def beam_share(streams_w: RealArray, beam_w: RealArray, need_w: RealArray) -> RealArray:
    """The share m of the budget for the energy beam, given what the streams and the beam would each bring Bob.

    Bob's SNR goes as (1 - m) d, with d = 1 - need / received, which peaks where received^2 = need x beam.
    All arrays are (..., 1), in watts.
    """
    wanted_w = np.sqrt(need_w * beam_w)
    share = np.clip((wanted_w - streams_w) / np.maximum(beam_w - streams_w, TINY), 0, 1)
    snr_with_beam = (1 - share) * (1 - need_w / np.maximum(wanted_w, TINY))
    snr_without = 1 - need_w / np.maximum(streams_w, TINY)
    return np.where((snr_with_beam > BEAM_GAIN * snr_without) & (beam_w > streams_w), share, 0)


def _precode(
    powers: Powers, effective: EffectiveChannels, last: Design, regularisation: RealArray, cost: ComplexArray
) -> tuple[Design, RealArray]:
    """The last design with new precoders that spend Alice's budget, and the next regularisation."""
    directions, modes = eigen_streams(powers, effective, last.split, regularisation, cost)
    by_subcarrier = (*directions.shape[:-2], -1)
    noise_w = np.linalg.trace(effective.bob_noise).real.sum(axis=-1, keepdims=True)
    need_w = np.maximum(powers.need - noise_w, 0)
    shares, level = tilted_fill(modes, need_w)
    beam = energy_beam(effective, cost)
    to_beam = beam_share(_received(shares, modes), beam.received_w, need_w)
    design = last.replace(
        information=directions * np.sqrt((1 - to_beam) * shares).reshape(by_subcarrier)[..., None, :],
        artificial_noise=beam.column * np.sqrt(to_beam)[..., None, None],
    )
    gain = np.sqrt(powers.alice / np.maximum(design.alice_power_w, TINY))
    # Eve's rate saturates with her SNR, which makes the null softer than the water level alone says.
    first_stream_leak = (modes.eve * shares).reshape(by_subcarrier)[..., 0]
    next_regularisation = np.maximum((1 + first_stream_leak) / level, LEAST_REGULARISATION)
    return design.amplified(gain[..., None, None, None]), next_regularisation


def best_pass(powers: Powers, channels: Channels, passes: list[Pass]) -> Pass:
    """Per draw: the last pass or, where the harvester takes much, the one that scores best.

    There the passes need not settle. Tilting the power changes the gain that the surface can afford, which moves
    Eve's null space from under the streams.
    """
    tight = passes[0].design.split.mean(axis=-1) < TIGHT_SPLIT
    if not tight.any():
        return passes[-1]
    performances = [performance_on(powers, each.effective, each.design) for each in passes]
    merits = [each.secrecy_rate - each.harvest_violation for each in performances]
    chosen = np.where(tight, np.argmax(merits, axis=0), len(passes) - 1)
    best = Design.stack([each.design for each in passes])[chosen, *np.indices(chosen.shape)]
    return Pass(best, effective_channels(powers, channels, best.reflection))


def closed_form(powers: Powers, channels: Channels, reflection: ComplexArray, max_scale: RealArray) -> Pass:
    """The design for a reflection, (..., M), which on an active surface is scaled to the budget.

    The scale is at most ``max_scale``, (...). The first pass takes the reflection as it is, so it should be near its
    final size. Both power budgets hold. The artificial noise is one column: the energy beam, which is on only where
    the streams alone would starve the harvester.
    """
    subcarriers, n_bob, n_alice = channels.alice_bob.shape[-3:]
    batch = reflection.shape[:-1]
    unscaled = effective_channels(powers, channels, reflection)

    effective = unscaled
    no_precoder = np.zeros((*batch, subcarriers, n_alice, 0), complex)
    first_split = np.full((*batch, n_bob), FIRST_SPLIT if powers.need else 1.0)
    design = Design.unchecked(no_precoder, no_precoder, reflection, first_split)
    regularisation = np.full((*batch, subcarriers), float(subcarriers * min(n_bob, n_alice)))
    irs_share: RealArray | float = IRS_SHARE if powers.active else 0.0
    passes = []
    for _ in range(PASSES):
        alice_cost = (1 - irs_share) / powers.alice * identity_like(effective.surface_load)
        cost = np.add(alice_cost, irs_share / powers.irs * effective.surface_load)
        design, regularisation = _precode(powers, effective, design, regularisation, cost)
        covariance = design.covariance
        if powers.active:
            affordable = np.sqrt(powers.irs / np.maximum(irs_power(unscaled, covariance), TINY))
            scale = np.minimum(affordable, max_scale)
            irs_share = IRS_SHARE * (scale / affordable)[..., None, None, None] ** 2  # a slack budget costs less
            design = design.replace(reflection=scale[..., None] * reflection)
            effective = effective_channels(powers, channels, design.reflection)
        received_w = received_power(effective, covariance)
        design = design.replace(split=fit_split(received_w**-0.5, received_w, powers.need))
        passes.append(Pass(design, effective))
    return best_pass(powers, channels, passes)
