"""P1 without constraints: normalising meets C1, the split meets C5, and an augmented Lagrangian holds C2.

A *point* is one ``Design`` whose information is V, before the soft null, and whose precoders and split are only shapes.
"""

import math
from typing import NamedTuple

import numpy as np

from irs_env.precoding.gradient import Gradient, Prices, lagrangian_gradient
from irs_env.precoding.nulling import soft_null
from irs_env.precoding.receivers import decoder_precisions, split_slope
from irs_env.precoding.split import fit_split
from irs_env.support import TINY, RealArray
from irs_env.system import (
    Channels,
    Design,
    EffectiveChannels,
    Powers,
    effective_channels,
    irs_power,
    rates_on,
    received_power,
)

STARVED_SPLIT = 1e-8  # where too little arrives, this keeps a slope that leads back


class Realised(NamedTuple):
    """The result of ``realise``."""

    design: Design
    gain: float  # the factor that brought both precoders to Alice's power
    received_w: RealArray  # at each of Bob's antennas


class LagrangianValue(NamedTuple):
    """The result of ``augmented_lagrangian``."""

    nats: float
    next_multiplier: float
    gradient: Gradient  # by the parts of the point


def realise(powers: Powers, effective: EffectiveChannels, point: Design, alice_w: float) -> Realised:
    """The design of a point: null Eve softly, scale to ``alice_w``, and give the harvester its need."""
    nulled = point.replace(information=soft_null(powers, effective, point.information))
    gain = math.sqrt(alice_w / max(float(nulled.alice_power_w), TINY))
    design = nulled.amplified(gain)
    received_w = received_power(effective, design.covariance)
    split = np.maximum(fit_split(point.split, received_w, powers.need), STARVED_SPLIT)
    return Realised(design.replace(split=split), gain, received_w)


def augmented_lagrangian(
    powers: Powers, channels: Channels, point: Design, alice_w: float, multiplier: float, weight: float
) -> LagrangianValue:
    """For one draw: sum_k (R_B - R_E) in nats, less p^2 / (2 weight).

    p = max(0, multiplier + weight log(surface power / P_I)) is the next multiplier. Where less arrives than the
    harvester needs, the shortfall is charged too, at the price that a decoded watt has.
    """
    effective = effective_channels(powers, channels, point.reflection)
    design, gain, received_w = realise(powers, effective, point, alice_w)

    shared = design.split < 1  # the antennas that feed the harvester
    decoder = decoder_precisions(powers, effective, design)
    slope = split_slope(powers, decoder)
    harvest_price = slope[shared].sum() / max((design.split * received_w)[shared].sum(), TINY)
    shortfall_w = max(powers.need - received_w.sum(), 0)

    irs_w = float(irs_power(effective, design.covariance)) + TINY
    next_multiplier = max(multiplier + weight * math.log(irs_w / powers.irs), 0) if powers.active else 0.0
    penalty = next_multiplier**2 / (2 * weight) + harvest_price * shortfall_w

    prices = Prices(next_multiplier / irs_w, harvest_price)
    slopes = lagrangian_gradient(powers, channels, effective, design, prices, decoder)
    gradient = slopes._replace(
        information=gain * slopes.information,
        artificial_noise=gain * slopes.artificial_noise,
        log_split=np.where(shared, slopes.log_split, 0),
    )
    nats = math.log(2) * float(rates_on(powers, effective, design).unclipped_sum)
    return LagrangianValue(nats - penalty, next_multiplier, gradient)
