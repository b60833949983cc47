"""The inverse covariances at a receiver, of which all derivatives of its rate are made."""

from typing import NamedTuple

import numpy as np

from irs_env.support import ComplexArray, RealArray, inverse
from irs_env.system import Design, EffectiveChannels, Powers, behind_split, heard_covariances


class Precisions(NamedTuple):
    """Each is (..., N, rx, rx), in 1 / watts. The rate in nats is log det(interference) - log det(everything)."""

    everything: ComplexArray  # (noise + H A A^H H^H + H B B^H H^H)^-1
    interference: ComplexArray  # (noise + H A A^H H^H)^-1

    @property
    def nats(self) -> RealArray:
        """(..., N): the receiver's rate."""
        everything, interference = np.linalg.slogdet(np.array(self)).logabsdet
        return interference - everything


def precisions(channel: ComplexArray, noise: ComplexArray, design: Design) -> Precisions:
    """At a receiver with this effective channel, (N, rx, N_A), and this noise covariance, (N, rx, rx)."""
    return Precisions(*inverse(heard_covariances(channel, noise, design)))


def decoder_precisions(powers: Powers, effective: EffectiveChannels, design: Design) -> Precisions:
    """At Bob's decoder, behind the design's split."""
    return precisions(*behind_split(powers, effective, design.split), design)


def split_slope(powers: Powers, decoder: Precisions) -> RealArray:
    """(N_B,): the derivative of Bob's rate in nats by each log d, sigma_sp^2 sum_k diag(interference - everything)."""
    return powers.processing_noise * np.linalg.diagonal(decoder.interference - decoder.everything).real.sum(axis=-2)
