"""What a reflection earns under the closed-form precoder, and which way it should move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_env.precoding.closed_form import closed_form, with_beam_column
from irs_env.precoding.gradient import Prices, lagrangian_gradient
from irs_env.precoding.receivers import Precisions, decoder_precisions, split_slope
from irs_env.precoding.split import LEAST_SPLIT
from irs_env.support import TINY, ComplexArray, IntArray, RealArray
from irs_env.system import (
    Channels,
    Design,
    EffectiveChannels,
    Performance,
    Powers,
    incident_power,
    performance_on,
    received_power,
)


class ClosedFormSolution(NamedTuple):
    """For a batch of reflections."""

    design: Design  # its artificial noise is one column
    performance: Performance
    gradient: ComplexArray  # of the Lagrangian by the reflection, (M,)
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


def estimated_prices(powers: Powers, effective: EffectiveChannels, design: Design, decoder: Precisions) -> Prices:
    """The multipliers of C2 and C5, from what Bob gains when his signal grows against the decoder's noise.

    That gain, in nats per unit of log power, is spread over the surface's budget and over the decoded watts.
    """
    gain = split_slope(powers, decoder).sum(axis=-1)
    irs_price = gain / powers.irs if powers.active else np.zeros_like(gain)
    if not powers.need:
        return Prices(irs_price, np.zeros_like(gain))
    received_w = received_power(effective, design.covariance)
    decoded_w = (design.split * received_w).sum(axis=-1)
    starved = received_w.sum(axis=-1) < powers.need  # then there is no rate, and only more power helps
    return Prices(irs_price, np.where(starved, gain + LEAST_SPLIT, gain) / np.maximum(decoded_w, TINY))


def solve_for_reflection(
    powers: Powers, channels: Channels, reflection: ComplexArray, max_scale: RealArray
) -> ClosedFormSolution:
    """``closed_form``, with the performance of its design and the gradient there."""
    design, effective = closed_form(powers, channels, reflection, max_scale)
    decoding = design.replace(split=np.maximum(design.split, LEAST_SPLIT))
    decoder = decoder_precisions(powers, effective, decoding)
    prices = estimated_prices(powers, effective, decoding, decoder)
    return ClosedFormSolution(
        design=with_beam_column(design),
        performance=performance_on(powers, effective, design),
        gradient=lagrangian_gradient(powers, channels, effective, decoding, prices, decoder).reflection,
        incident_w=incident_power(powers, channels, design.covariance),
        prices=prices,
    )
