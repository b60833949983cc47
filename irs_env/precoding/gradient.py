"""P1's augmented Lagrangian and its analytic gradient, in time linear in M and N.

    L = sum_k (R_B - R_E) in nats - C2's multiplier x the surface's power + C5's multiplier x the harvester's input

Normalising the precoders meets C1, the split meets C5, and the Lagrangian holds C2. The information is B = P V, where P
is regularised zero-forcing toward Eve. The gradient by the reflection holds V fixed, so the null follows the
reflection. A *point* is a ``Design`` that holds V in place of B, and whose precoders and split are not yet scaled.

The gradient of f at a complex X is G with df = 2 Re Tr(G^H dX). At a Hermitian S it is G with df = Tr(G dS).
"""

import math
from typing import NamedTuple

import numpy as np

from irs_env.precoding.soft_null import soft_null, through_soft_null
from irs_env.precoding.split import Precisions, decoder_precisions, fit_split, precisions, split_slope
from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, identity_like, total
from irs_env.system.effective import EffectiveChannels, effective_channels, irs_power, received_power
from irs_env.system.evaluation import rates_on
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design

STARVED_SPLIT = 1e-8  # where too little arrives, this keeps a slope that leads back


class Prices(NamedTuple):
    """The Lagrange multipliers of C2 and C5, in nats per watt, one for each draw."""

    irs: RealArray | float
    harvest: RealArray | float


class Gradient(NamedTuple):
    """The gradient of the Lagrangian, in nats. Each field has the shape of its part of the design."""

    information: ComplexArray  # the gradient by V, per unit of the scaling to Alice's power
    artificial_noise: ComplexArray
    reflection: ComplexArray
    log_split: RealArray
    log_power: RealArray  # the derivative by the logarithm of the power to which both precoders are scaled


class _ReceiverGradient(NamedTuple):
    """One receiver's part of the gradient."""

    channel: ComplexArray
    noise: ComplexArray
    information: ComplexArray
    artificial_noise: ComplexArray


def _receiver_gradient(
    channel: ComplexArray, by_everything: ComplexArray, by_noise: ComplexArray, design: Design
) -> _ReceiverGradient:
    """One receiver's gradient, from those by the covariance of the information that arrives and by that of all else."""
    information = by_everything @ (channel @ design.information)
    jamming = by_noise @ (channel @ design.artificial_noise)
    return _ReceiverGradient(
        channel=information @ adjoint(design.information) + jamming @ adjoint(design.artificial_noise),
        noise=by_noise,
        information=adjoint(channel) @ information,
        artificial_noise=adjoint(channel) @ jamming,
    )


def _by_element(links: ComplexArray) -> ComplexArray:
    return links.reshape(*links.shape[:-3], -1, links.shape[-1]).mT


def _element_sums(outgoing: ComplexArray, weighted: ComplexArray) -> ComplexArray:
    """The sum diag(sum_k R^H W), (M,), for R and W of shape (N, rx, M)."""
    return np.vecdot(_by_element(outgoing), _by_element(weighted))


def to_reflection(
    powers: Powers, channels: Channels, reflection: ComplexArray, slope: EffectiveChannels
) -> ComplexArray:
    """The chain rule for ``effective_channels``, (M,). ``slope`` holds the gradient by each of its fields."""
    incoming = adjoint(channels.alice_irs)
    linear = _element_sums(channels.irs_bob, slope.bob @ incoming)
    linear += _element_sums(channels.irs_eve, slope.eve @ incoming)
    noise = _element_sums(channels.irs_bob, slope.bob_noise @ channels.irs_bob).real
    noise += _element_sums(channels.irs_eve, slope.eve_noise @ channels.irs_eve).real
    load = _element_sums(incoming, slope.surface_load @ incoming).real
    own_noise = powers.budgeted_noise * slope.surface_noise_w[..., None]
    return linear + (powers.irs_noise * noise + powers.active * load + own_noise) * reflection


def lagrangian_gradient(
    powers: Powers,
    channels: Channels,
    effective: EffectiveChannels,
    design: Design,
    prices: Prices,
    decoder: Precisions,
) -> Gradient:
    """The gradient at ``design``, given its effective channels and ``decoder_precisions``. Its split must be > 0.

    A receiver's rate in nats is log det E - log det I, with E the covariance of everything that it hears and I that of
    the interference. Its gradient by the information's part of E is therefore E^-1, and by the noise and the jamming
    E^-1 - I^-1. The chain rule carries these to the precoders and the effective channels, and on to the reflection.
    Batch axes lead, and the artificial noise may have any number of columns.
    """
    irs_multiplier = np.asarray(prices.irs)
    harvest_multiplier = np.asarray(prices.harvest)[..., None]
    covariance = design.covariance

    received_w = received_power(effective, covariance)
    log_split = split_slope(powers, decoder) - harvest_multiplier * design.split * received_w

    root = np.sqrt(design.split)[..., None, :, None]
    harvest_credit = (harvest_multiplier * (1 - design.split))[..., None, :, None] * identity_like(effective.bob_noise)
    at_antennas = root * decoder.everything * root.mT + harvest_credit
    bob = _receiver_gradient(effective.bob, at_antennas, at_antennas - root * decoder.interference * root.mT, design)
    at_eve = precisions(effective.eve, effective.eve_noise, design)
    eve = _receiver_gradient(effective.eve, -at_eve.everything, at_eve.interference - at_eve.everything, design)

    load_multiplier = irs_multiplier[..., None, None, None]
    by_information = bob.information + eve.information - load_multiplier * (effective.surface_load @ design.information)
    by_jamming = bob.artificial_noise + eve.artificial_noise
    by_jamming -= load_multiplier * (effective.surface_load @ design.artificial_noise)

    # Alice's power is held, so the part along the precoders themselves does nothing.
    log_power = total((by_information * design.information.conj()).real)
    log_power += total((by_jamming * design.artificial_noise.conj()).real)
    along = (log_power / np.maximum(design.alice_power_w, TINY))[..., None, None, None]
    null = through_soft_null(powers, effective, design.information, by_information - along * design.information)

    slope = EffectiveChannels(
        bob=bob.channel,
        eve=eve.channel + null.channel,
        bob_noise=bob.noise,
        eve_noise=eve.noise + null.floor,
        surface_load=-load_multiplier * covariance,
        surface_noise_w=-irs_multiplier,
    )
    return Gradient(
        information=null.precoder,
        artificial_noise=by_jamming - along * design.artificial_noise,
        reflection=to_reflection(powers, channels, design.reflection, slope),
        log_split=log_split,
        log_power=log_power,
    )


def along_budget(
    powers: Powers, gradient: ComplexArray, reflection: ComplexArray, incident_w: RealArray
) -> ComplexArray:
    """What is left of the reflection's gradient when the surface's power, or each passive modulus, is held, (M,)."""
    outward = (gradient * reflection.conj()).real
    if not powers.active:
        return gradient - outward * reflection
    power_gradient = incident_w * reflection
    spent_w = np.vecdot(reflection, power_gradient).real[..., None]
    return gradient - outward.sum(axis=-1, keepdims=True) / np.maximum(spent_w, TINY) * power_gradient


class Realised(NamedTuple):
    """The result of ``realise``."""

    design: Design
    gain: float  # the factor that brought both precoders to Alice's power
    received_w: RealArray  # the power at each of Bob's antennas


class LagrangianValue(NamedTuple):
    """The result of ``augmented_lagrangian``."""

    nats: float
    next_multiplier: float
    gradient: Gradient  # the gradient by the parts of the point


def realise(powers: Powers, effective: EffectiveChannels, point: Design, alice_w: float) -> Realised:
    """The design of a point: zero-force toward Eve, scale to ``alice_w``, and give the harvester its need."""
    nulled = point.replace(information=soft_null(powers, effective, point.information))
    gain = math.sqrt(alice_w / max(float(nulled.alice_power_w), TINY))
    design = nulled.amplified(gain)
    received_w = received_power(effective, design.covariance)
    split = np.maximum(fit_split(point.split, received_w, powers.need), STARVED_SPLIT)
    return Realised(design.replace(split=split), gain, received_w)


def augmented_lagrangian(
    powers: Powers, channels: Channels, point: Design, alice_w: float, multiplier: float, weight: float
) -> LagrangianValue:
    """The augmented Lagrangian of one draw: sum_k (R_B - R_E) in nats, less p^2 / (2 weight).

    p = max(0, multiplier + weight log(surface power / P_I)) is the next multiplier. Where less arrives than the
    harvester needs, the shortfall is charged too, at the price that a decoded watt has.
    """
    effective = effective_channels(powers, channels, point.reflection)
    design, gain, received_w = realise(powers, effective, point, alice_w)

    shared = design.split < 1  # the antennas that feed the harvester
    decoder = decoder_precisions(powers, effective, design)
    slope = split_slope(powers, decoder)
    harvest_multiplier = slope[shared].sum() / max((design.split * received_w)[shared].sum(), TINY)
    shortfall_w = max(powers.need - received_w.sum(), 0)

    irs_w = float(irs_power(effective, design.covariance)) + TINY
    next_multiplier = max(multiplier + weight * math.log(irs_w / powers.irs), 0) if powers.active else 0.0
    penalty = next_multiplier**2 / (2 * weight) + harvest_multiplier * shortfall_w

    prices = Prices(next_multiplier / irs_w, harvest_multiplier)
    slopes = lagrangian_gradient(powers, channels, effective, design, prices, decoder)
    gradient = slopes._replace(
        information=gain * slopes.information,
        artificial_noise=gain * slopes.artificial_noise,
        log_split=np.where(shared, slopes.log_split, 0),
    )
    nats = math.log(2) * float(rates_on(powers, effective, design).unclipped_sum)
    return LagrangianValue(nats - penalty, next_multiplier, gradient)
