"""The WMMSE surrogate of the secrecy rate (P2), in nats, and two of its blocks: the precoders and the split."""

import math
from typing import NamedTuple

import numpy as np

from baselines.bcd.qcqp import Qcqp, real_rows, usable_slack
from irs_env import Design
from irs_env.precoding.split import fit_split, precisions
from irs_env.support.arrays import ComplexArray, RealArray, adjoint, identity_like, inverse
from irs_env.system.effective import EffectiveChannels, behind_split, received_power
from irs_env.system.evaluation import Rates
from irs_env.system.powers import Powers

LEAST_SCALE = 1e-3


class Auxiliary(NamedTuple):
    """The optimal filters C and weights W, in the products through which they act. Each leads with the subcarriers."""

    bob: ComplexArray  # C W C^H, the paper's K1
    bob_filter: ComplexArray  # C W
    jamming: ComplexArray  # C' W' C'^H, its K4
    jamming_filter: ComplexArray  # C' W'
    eve: ComplexArray  # W''
    surface_noise: ComplexArray  # what I_3 charges for the surface's noise at Eve
    scale: float  # about the size of Bob's rate; objectives are divided by it
    rates: Rates  # the design's rates, which the surrogate equals there


def auxiliary(powers: Powers, effective: EffectiveChannels, design: Design) -> Auxiliary:
    """Wiener filters and weights. C W = Gamma^-1 H B, and C W C^H = Gamma^-1 - (Gamma + H B B^H H^H)^-1.

    Gamma is the receiver's interference plus noise, taken at the antennas.
    """
    root = np.sqrt(design.split)
    through_split = root[:, None] * root
    decoder = precisions(*behind_split(powers, effective, design.split), design)
    bob_everything = through_split * decoder.everything
    bob_interference = through_split * decoder.interference
    arriving = effective.bob @ design.information
    eve = precisions(effective.eve, effective.eve_noise, design)
    eve_unjammed = inverse(effective.eve_noise)
    return Auxiliary(
        bob=bob_interference - bob_everything,
        bob_filter=bob_interference @ arriving,
        jamming=eve_unjammed - eve.interference,
        jamming_filter=eve_unjammed @ (effective.eve @ design.artificial_noise),
        eve=eve.everything,
        surface_noise=identity_like(eve_unjammed) / powers.eve_noise - eve_unjammed,
        scale=max(float(np.vdot(arriving, bob_everything @ arriving).real), LEAST_SCALE),
        rates=Rates(decoder.nats / math.log(2), eve.nats / math.log(2)),
    )


def as_blocks(information: ComplexArray, noise: ComplexArray, with_noise: bool) -> ComplexArray:
    """The precoders as P4's blocks: every B_k, padded to N_A columns, and then every A_k."""
    if not with_noise:
        return information
    subcarriers, _, streams = information.shape
    blocks = np.zeros((2 * subcarriers, *noise.shape[1:]), complex)
    blocks[subcarriers:] = noise
    blocks[:subcarriers, :, :streams] = information
    return blocks


def precoder_problem(
    powers: Powers, effective: EffectiveChannels, design: Design, aux: Auxiliary, with_noise: bool
) -> Qcqp:
    """P4, about the current precoders. Its constraints are C1 and, where they apply, C2 and C5."""
    subcarriers, n_alice, streams = design.information.shape
    bob_h = adjoint(effective.bob)
    eve_h = adjoint(effective.eve)

    # The objective and then each constraint, as sum_k Tr(X_k^H form X_k) <= bound.
    objective = (bob_h @ aux.bob @ effective.bob + eve_h @ aux.eve @ effective.eve) / aux.scale
    forms = [objective, identity_like(objective) / powers.alice]
    bounds = [1.0]
    if powers.active:
        forms.append(effective.surface_load / powers.irs)
        bounds.append(1 - float(effective.surface_noise_w) / powers.irs)
    if powers.need:
        harvested = (1 - design.split) / powers.need
        forms.append(bob_h * -harvested @ effective.bob)
        bounds.append((effective.bob_noise.diagonal(0, 1, 2).real @ harvested).sum() - 1)

    widths = np.array([streams, n_alice] if with_noise else [streams])
    curvatures = np.empty((len(forms), len(widths), *objective.shape), complex)
    for index, form in enumerate(forms):
        curvatures[index] = form
    if with_noise:
        curvatures[0, 1] += eve_h @ aux.jamming @ effective.eve / aux.scale
    curvatures = curvatures.reshape(len(forms), -1, n_alice, n_alice)
    current = as_blocks(design.information, design.artificial_noise, with_noise)
    slopes = curvatures @ current
    slack = bounds - real_rows(slopes[1:]) @ current.ravel().view(float)
    slopes[0] -= as_blocks(bob_h @ aux.bob_filter, eve_h @ aux.jamming_filter, with_noise) / aux.scale
    return Qcqp(curvatures, slopes, usable_slack(slack.tolist()), widths.repeat(subcarriers))


def best_split(powers: Powers, effective: EffectiveChannels, design: Design, aux: Auxiliary) -> RealArray:
    """P7, by Algorithm 1: minimise sum_r K1_rr / d_r within C5, so that d_r goes as sqrt(K1_rr / received_r)."""
    # Rounding can take the power at an antenna in a deep null below that antenna's own noise, and below 0.
    received_w = np.maximum(received_power(effective, design.covariance), powers.antenna_noise)
    weights = np.maximum(aux.bob.diagonal(0, 1, 2).real.sum(axis=0), 0)
    return fit_split(np.sqrt(weights / received_w), received_w, powers.need)
