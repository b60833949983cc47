"""The precoder and split that follow from a reflection in closed form, and which way the reflection should move.

Each pass finds the streams' directions as generalised eigenvectors, fills Alice's power over them, scales an
active surface's gain to its own budget, and gives the harvester what it needs. Scaling the gain moves Eve's null
space from under the streams. Where that leaks, one more pass holds the gain, and Alice backs off instead.
It is ours, not the paper's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_env.precoding.gradient import Prices, lagrangian_gradient
from irs_env.precoding.split import LEAST_SPLIT, Precisions, decoder_precisions, fit_split, split_slope
from irs_env.precoding.streams import eigen_streams, energy_beam, harvested_by, tilted_fill
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, IntArray, RealArray, identity_like, squared, total
from irs_env.system.effective import (
    EffectiveChannels,
    incident_power,
    irs_power,
    received_power,
    reflected_part,
    scaled_part,
    with_direct_part,
)
from irs_env.system.evaluation import Performance, performance_on
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design

PASSES = 3
FIRST_SPLIT = 0.5  # the first pass takes this to be the split
IRS_SHARE = 0.5  # the weight of the surface's budget in a direction's cost; Alice's has the rest
TIGHT_SPLIT = 0.7  # a lower mean split means that the harvester takes much
BEAM_GAIN = 1.5  # the energy beam jams a stream, so it must promise this much more SNR
LEAST_REGULARISATION = 1e-3
LEAK_SNR = 0.05  # the gain is held for a pass where its last change raised Eve's SNR on a stream by more
HELD_LEAD = 0.01  # that pass must gain so many bit/s/Hz a stream, or the design would switch on rounding


class Pass(NamedTuple):
    """The result of one pass."""

    design: Design
    scale: RealArray  # the factor on the reflection


class ClosedForm(NamedTuple):
    """The result of ``closed_form``."""

    design: Design  # its artificial noise has one column or, if no draw uses the energy beam, none
    effective: EffectiveChannels  # the effective channels under the design's reflection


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


def _with_energy_beam(
    design: Design, effective: EffectiveChannels, cost: ComplexArray, streams_w: RealArray, need_w: RealArray
) -> Design:
    """The design with ``beam_share`` of its budget in the beam. It has no such column if no draw could gain by one."""
    could_gain = BEAM_GAIN * (streams_w - need_w) <= streams_w
    if could_gain.any():
        beam = energy_beam(effective, cost)
        to_beam = beam_share(streams_w, beam.received_w, need_w)[..., None, None]
        if to_beam.any():
            information = design.information * np.sqrt(1 - to_beam)
            return design.replace(information=information, artificial_noise=beam.column * np.sqrt(to_beam))
    return design.replace(artificial_noise=design.information[..., :0])


def with_beam_column(design: Design) -> Design:
    """The design with exactly one column of artificial noise."""
    if design.has_noise_columns:
        return design
    return design.replace(artificial_noise=np.zeros_like(design.information[..., :1]))


def _precode(
    powers: Powers, effective: EffectiveChannels, last: Design, regularisation: RealArray, cost: ComplexArray
) -> tuple[Design, RealArray]:
    """The last design with new precoders that spend Alice's budget, and the next regularisation."""
    directions, modes = eigen_streams(powers, effective, last.split, regularisation, cost)
    by_subcarrier = (*directions.shape[:-2], -1)
    noise_w = effective.bob_noise.diagonal(0, -2, -1).real.sum(axis=(-2, -1))[..., None]
    need_w = np.maximum(powers.need - noise_w, 0)
    shares, level = tilted_fill(modes, need_w)
    information = directions * np.sqrt(shares).reshape(by_subcarrier)[..., None, :]
    design = _with_energy_beam(
        last.replace(information=information), effective, cost, harvested_by(shares, modes), need_w
    )
    gain = np.sqrt(powers.alice / np.maximum(design.alice_power_w, TINY))
    # Eve's rate saturates with her SNR, which makes the null softer than the water level alone says.
    first_stream_leak = (modes.eve * shares).reshape(by_subcarrier)[..., 0]
    next_regularisation = np.maximum((1 + first_stream_leak) / level, LEAST_REGULARISATION)
    return design.amplified(gain[..., None, None, None]), next_regularisation


def leaks(part: EffectiveChannels, effective: EffectiveChannels, design: Design, change: RealArray) -> BoolArray:
    """Whether this change of the scale lets Eve hear the streams: |change R' Phi T B|^2 passes ``LEAK_SNR`` x noise."""
    streams = design.information.shape[-1]
    leaked_w = change**2 * total(squared(part.eve @ design.information))
    noise_w = effective.eve_noise.diagonal(0, -2, -1).real.mean(axis=-1).sum(axis=-1)
    return leaked_w > LEAK_SNR * streams * noise_w


def best_pass(
    powers: Powers, channels: Channels, part: EffectiveChannels, passes: list[Pass], is_leaking: BoolArray
) -> Pass:
    """Each draw's best pass. The last of the ``PASSES`` always competes, and any held pass where that one leaks.

    Where the harvester takes much, the earlier ones compete too. There the passes need not settle, since tilting the
    power changes the gain that the surface can afford. ``part`` is the ``reflected_part`` of the unscaled reflection.
    """
    tight = passes[0].design.split.mean(axis=-1) < TIGHT_SPLIT
    if not (tight | is_leaking).any():
        return passes[-1]
    has_beam = any(each.design.has_noise_columns for each in passes)
    designs = Design.stack([with_beam_column(each.design) if has_beam else each.design for each in passes])
    scales = np.array([each.scale for each in passes])
    performance = performance_on(powers, with_direct_part(powers, channels, scaled_part(part, scales)), designs)
    merits = performance.secrecy_rate - performance.harvest_violation
    subcarriers, _, streams = designs.information.shape[-3:]
    merits[: PASSES - 1] = np.where(tight, merits[: PASSES - 1], -np.inf)
    merits[PASSES:] = np.where(is_leaking, merits[PASSES:] - HELD_LEAD * subcarriers * streams, -np.inf)
    best = merits.argmax(axis=0)
    draws = np.indices(tight.shape)
    return Pass(designs[best, *draws], scales[best, *draws])


def closed_form(powers: Powers, channels: Channels, reflection: ComplexArray, max_scale: RealArray) -> ClosedForm:
    """The design for a reflection, (..., M), which on an active surface is scaled to the budget.

    The scale is at most ``max_scale``, (...). The first pass takes the reflection as it is, so it should be near its
    final size. Both power budgets hold. The artificial noise is the energy beam, which is on only where
    the streams alone would starve the harvester.
    """
    subcarriers, n_bob, n_alice = channels.alice_bob.shape[-3:]
    batch = reflection.shape[:-1]
    part = reflected_part(powers, channels, reflection)

    scale = np.ones(batch)
    effective = with_direct_part(powers, channels, part)
    no_precoder = np.zeros((*batch, subcarriers, n_alice, 0), complex)
    first_split = np.full((*batch, n_bob), FIRST_SPLIT if powers.need else 1.0)
    design = Design.unchecked(no_precoder, no_precoder, reflection, first_split)
    regularisation = np.full((*batch, subcarriers), float(subcarriers * min(n_bob, n_alice)))
    irs_share: RealArray | float = IRS_SHARE if powers.active else 0.0
    passes: list[Pass] = []
    is_leaking = np.zeros(batch, bool)
    while len(passes) < PASSES + is_leaking.any():
        alice_cost = (1 - irs_share) / powers.alice * identity_like(effective.surface_load)
        cost = np.add(alice_cost, irs_share / powers.irs * effective.surface_load)
        design, regularisation = _precode(powers, effective, design, regularisation, cost)
        if len(passes) == PASSES:
            signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
            back_off = np.clip((powers.irs - effective.surface_noise_w) / np.maximum(signal_w, TINY), 0, 1)
            design = design.amplified(np.sqrt(back_off)[..., None, None, None])
        elif powers.active:
            affordable = np.sqrt(powers.irs / np.maximum(irs_power(part, design.covariance), TINY))
            change = np.minimum(affordable, max_scale) - scale
            scale = np.minimum(affordable, max_scale)
            irs_share = IRS_SHARE * (scale / affordable)[..., None, None, None] ** 2  # a slack budget costs less
            effective = with_direct_part(powers, channels, scaled_part(part, scale))
            if len(passes) == PASSES - 1:
                is_leaking = leaks(part, effective, design, change)
        # Rounding can take the power at an antenna in a deep null below that antenna's own noise, and below 0.
        received_w = np.maximum(received_power(effective, design.covariance), powers.antenna_noise)
        design = design.replace(split=fit_split(received_w**-0.5, received_w, powers.need))
        passes.append(Pass(design, scale))
    best = best_pass(powers, channels, part, passes, is_leaking)
    if best is not passes[-1]:
        effective = with_direct_part(powers, channels, scaled_part(part, best.scale))
    return ClosedForm(best.design.replace(reflection=best.scale[..., None] * reflection), effective)


class ClosedFormSolution(NamedTuple):
    """The closed-form designs for a batch of reflections, with their performance and gradient."""

    design: Design  # its artificial noise is one column
    performance: Performance
    gradient: ComplexArray  # the Lagrangian's gradient by the reflection, (M,)
    incident_w: RealArray  # what each element spends per unit of squared gain, (M,)
    prices: Prices

    @staticmethod
    def joined(batches: Sequence["ClosedFormSolution"], order: IntArray) -> "ClosedFormSolution":
        """Several batches as one, with its draws then taken in this order."""

        def join(arrays: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate(arrays)[order]

        return ClosedFormSolution(
            design=Design.concatenate([batch.design for batch in batches])[order],
            performance=Performance(*map(join, zip(*(batch.performance for batch in batches), strict=True))),
            gradient=join([batch.gradient for batch in batches]),
            incident_w=join([batch.incident_w for batch in batches]),
            prices=Prices(*map(join, zip(*(batch.prices for batch in batches), strict=True))),
        )


def estimated_multipliers(powers: Powers, effective: EffectiveChannels, design: Design, decoder: Precisions) -> Prices:
    """The multipliers of C2 and C5, from what Bob gains when his signal grows against the decoder's noise.

    That gain, in nats per unit of log power, is spread over the surface's budget and over the decoded watts.
    """
    gain = split_slope(powers, decoder).sum(axis=-1)
    irs_multiplier = gain / powers.irs if powers.active else np.zeros_like(gain)
    if not powers.need:
        return Prices(irs_multiplier, np.zeros_like(gain))
    received_w = received_power(effective, design.covariance)
    decoded_w = (design.split * received_w).sum(axis=-1)
    starved = received_w.sum(axis=-1) < powers.need  # then there is no rate, and only more power helps
    return Prices(irs_multiplier, np.where(starved, gain + LEAST_SPLIT, gain) / np.maximum(decoded_w, TINY))


def solve_for_reflection(
    powers: Powers, channels: Channels, reflection: ComplexArray, max_scale: RealArray
) -> ClosedFormSolution:
    """``closed_form``, with the performance of its design and the gradient there."""
    design, effective = closed_form(powers, channels, reflection, max_scale)
    decoding = design.replace(split=np.maximum(design.split, LEAST_SPLIT))
    decoder = decoder_precisions(powers, effective, decoding)
    prices = estimated_multipliers(powers, effective, decoding, decoder)
    return ClosedFormSolution(
        design=with_beam_column(design),
        performance=performance_on(powers, effective, design),
        gradient=lagrangian_gradient(powers, channels, effective, decoding, prices, decoder).reflection,
        incident_w=incident_power(powers, channels, design.covariance),
        prices=prices,
    )
