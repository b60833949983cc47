"""The WMMSE surrogate of the secrecy rate (P2), in nats, and two of its blocks: the precoders and the split."""

from typing import NamedTuple

import numpy as np

from baselines.bcd.qcqp import Qcqp
from irs_env.precoding import fit_split, precisions
from irs_env.support import ComplexArray, RealArray, adjoint, identity_like, solve
from irs_env.system import Design, EffectiveChannels, Powers, behind_split, received_power

LEAST_SCALE = 1e-3


class Auxiliary(NamedTuple):
    """The optimal filters C and weights W, in the products through which they act. Each leads with the subcarriers."""

    bob: ComplexArray  # C W C^H, the paper's K1
    bob_filter: ComplexArray  # C W
    jamming: ComplexArray  # C' W' C'^H, its K4
    jamming_filter: ComplexArray  # C' W'
    eve: ComplexArray  # W''
    surface_noise: ComplexArray  # what I_3 charges for the surface's noise at Eve
    reflection: ComplexArray  # where these were taken
    scale: float  # about the size of Bob's rate; objectives are divided by it


def auxiliary(powers: Powers, effective: EffectiveChannels, design: Design) -> Auxiliary:
    """Wiener filters and weights. C W = Gamma^-1 H B, and C W C^H = Gamma^-1 - (Gamma + H B B^H H^H)^-1.

    Gamma is the receiver's interference plus noise, taken at the antennas.
    """
    root = np.sqrt(design.split)[:, None]
    decoder = precisions(*behind_split(powers, effective, design.split), design)
    bob_everything = root * decoder.everything * root.T
    bob_interference = root * decoder.interference * root.T
    arriving = effective.bob @ design.information
    eve = precisions(effective.eve, effective.eve_noise, design)
    eve_unjammed = solve(effective.eve_noise, identity_like(effective.eve_noise))
    return Auxiliary(
        bob=bob_interference - bob_everything,
        bob_filter=bob_interference @ arriving,
        jamming=eve_unjammed - eve.interference,
        jamming_filter=eve_unjammed @ (effective.eve @ design.artificial_noise),
        eve=eve.everything,
        surface_noise=identity_like(eve_unjammed) / powers.eve_noise - eve_unjammed,
        reflection=design.reflection,
        scale=max(float(np.vdot(arriving, bob_everything @ arriving).real), LEAST_SCALE),
    )


def stacked(information: ComplexArray, noise: ComplexArray, with_noise: bool) -> ComplexArray:
    """The precoders as P4's blocks: every B_k, padded to N_A columns, and then every A_k."""
    if not with_noise:
        return information
    subcarriers, _, streams = information.shape
    blocks = np.concatenate([np.zeros_like(noise), noise])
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
    objective = bob_h @ aux.bob @ effective.bob + eve_h @ aux.eve @ effective.eve
    forms = [objective / aux.scale, np.broadcast_to(identity_like(objective) / powers.alice, objective.shape)]
    bounds = [1.0]
    if powers.active:
        forms.append(effective.surface_load / powers.irs)
        bounds.append(1 - float(effective.surface_noise_w) / powers.irs)
    if powers.need:
        harvested = (1 - design.split) / powers.need
        forms.append(-(bob_h * harvested) @ effective.bob)
        bounds.append((harvested * np.linalg.diagonal(effective.bob_noise).real).sum() - 1)

    widths = [streams, n_alice] if with_noise else [streams]
    curvatures = np.tile(forms, (1, len(widths), 1, 1))
    if with_noise:
        curvatures[0, subcarriers:] += eve_h @ aux.jamming @ effective.eve / aux.scale
    current = stacked(design.information, design.artificial_noise, with_noise)
    slopes = curvatures @ current
    slack = bounds - (slopes[1:] * current.conj()).real.sum(axis=(1, 2, 3))
    slopes[0] -= stacked(bob_h @ aux.bob_filter, eve_h @ aux.jamming_filter, with_noise) / aux.scale
    return Qcqp(curvatures, slopes, slack, np.repeat(widths, subcarriers))


def best_split(powers: Powers, effective: EffectiveChannels, design: Design, aux: Auxiliary) -> RealArray:
    """P7, by Algorithm 1: minimise sum_r K1_rr / d_r within C5, so that d_r goes as sqrt(K1_rr / received_r)."""
    received_w = received_power(effective, design.covariance)
    weights = np.maximum(np.linalg.diagonal(aux.bob).real.sum(axis=0), 0)
    return fit_split(np.sqrt(weights / received_w), received_w, powers.need)
