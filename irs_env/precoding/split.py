"""Bob's power split d, (N_B,), and a receiver's inverse covariances, which make up every derivative of a rate."""

import warnings
from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import TINY, ComplexArray, RealArray, inverse
from irs_env.system.effective import EffectiveChannels, behind_split, heard_covariances, received_power
from irs_env.system.powers import Powers
from irs_env.system.records import Design

LEAST_SPLIT = 1e-3  # the least split in the decoder's noise and the gradient; a design's own split may be 0
LEAST_SHAPE = 1e-9  # an antenna's least shape over the largest, since one with none could never take up spare power
SAFE_EXPONENT = 0.5  # a step of ``tuned_split`` with this exponent never lowers the rate
SPLIT_TOLERANCE = 3e-4  # the split has settled when it moves by less than this share of its largest entry
MOST_SPLIT_STEPS = 1000  # a few dozen are usual


class Precisions(NamedTuple):
    """A receiver's inverse covariances, each (..., N, rx, rx), in 1 / watts.

    The rate in nats is log det(interference) - log det(everything).
    """

    everything: ComplexArray  # (noise + H A A^H H^H + H B B^H H^H)^-1
    interference: ComplexArray  # (noise + H A A^H H^H)^-1

    @property
    def nats(self) -> RealArray:
        """The receiver's rate, (..., N)."""
        everything, interference = np.linalg.slogdet(np.array(self)).logabsdet
        return interference - everything


def precisions(channel: ComplexArray, noise: ComplexArray, design: Design) -> Precisions:
    """The inverse covariances at a receiver with this effective channel, (N, rx, N_A), and this noise covariance."""
    return Precisions(*inverse(heard_covariances(channel, noise, design)))


def decoder_precisions(powers: Powers, effective: EffectiveChannels, design: Design) -> Precisions:
    """The inverse covariances at Bob's decoder, behind the design's split."""
    return precisions(*behind_split(powers, effective, design.split), design)


def split_slope(powers: Powers, decoder: Precisions) -> RealArray:
    """The derivative of Bob's rate in nats by each log d, sigma_sp^2 sum_k diag(interference - everything), (N_B,)."""
    return powers.processing_noise * np.linalg.diagonal(decoder.interference - decoder.everything).real.sum(axis=-2)


def fit_split(shape: RealArray, received_w: RealArray, need_w: float) -> RealArray:
    """The split d_r = min(1, c shape_r), with c such that sum_r (1 - d_r) received_r = ``need_w``.

    Arrays are (..., N_B).

    This is the paper's Algorithm 1, solved exactly: each round fixes the antennas that reach d = 1.
    Where too little arrives, everything is harvested. At high SNR the best shape is 1 / sqrt(received).
    """
    if need_w == 0:
        return np.ones_like(received_w)
    spare_w = np.maximum(received_w.sum(axis=-1, keepdims=True) - need_w, 0)
    shape = np.maximum(shape, LEAST_SHAPE * shape.max(axis=-1, keepdims=True) + TINY)
    shaped_w = np.vecdot(received_w, shape)[..., None]
    split = np.minimum(spare_w * shape / np.maximum(shaped_w, TINY**2), 1)
    for _ in range(split.shape[-1] - 1):
        whole = split >= 1
        if not whole.any():
            break
        left_w = spare_w - np.where(whole, received_w, 0).sum(axis=-1, keepdims=True)
        shaped_w = np.where(whole, 0, received_w * shape).sum(axis=-1, keepdims=True)
        split = np.where(whole, 1.0, np.minimum(left_w * shape / np.maximum(shaped_w, TINY**2), 1))
    return split


def _rate_and_slope(powers: Powers, effective: EffectiveChannels, design: Design) -> tuple[float, RealArray]:
    """Bob's rate in nats, and its derivative by each log d."""
    decoder = decoder_precisions(powers, effective, design)
    return decoder.nats.sum(), np.maximum(split_slope(powers, decoder), 0)


def tuned_split(powers: Powers, effective: EffectiveChannels, design: Design) -> Design:
    """One design with the split that is best for its precoders: the paper's P19, and stage 3 of its Algorithm 4.

    A step multiplies each split by a power of the rate that a decoded watt earns at its antenna, so the fixed points
    are P19's KKT points. With the exponent 1/2 this is minorise-maximise, and never lowers the rate. At low SNR that
    crawls, so the exponent is doubled for as long as it pays.
    """
    received_w = received_power(effective, design.covariance)
    design = design.replace(split=fit_split(design.split, received_w, powers.need))
    rate, slope = _rate_and_slope(powers, effective, design)
    exponent = SAFE_EXPONENT
    last_move = np.inf
    for _ in range(MOST_SPLIT_STEPS):
        earning = slope / (design.split * received_w + TINY)
        shape = design.split * (earning / (earning.max() + TINY)) ** exponent
        trial = design.replace(split=fit_split(shape, received_w, powers.need))
        trial_rate, trial_slope = _rate_and_slope(powers, effective, trial)
        if trial_rate <= rate:
            if exponent == SAFE_EXPONENT:
                return design
            exponent = SAFE_EXPONENT
            continue
        move = np.abs(trial.split - design.split).max()
        design = trial
        rate = trial_rate
        slope = trial_slope
        if move <= SPLIT_TOLERANCE * design.split.max():
            return design
        if move > last_move / 2:
            exponent *= 2
        last_move = move
    warnings.warn(f"The power split did not settle in {MOST_SPLIT_STEPS} steps.", RuntimeWarning, stacklevel=2)
    return design
