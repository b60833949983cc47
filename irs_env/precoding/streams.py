"""The directions in which Alice sends: information streams, and a beam that carries energy.

``cost``, (N, N_A, N_A), prices a column x at x^H cost x, as a share of the budget. Columns are scaled to unit cost.
"""

from typing import NamedTuple

import numpy as np

from irs_env.precoding.split import LEAST_SPLIT
from irs_env.precoding.water_filling import Modes
from irs_env.support import TINY, ComplexArray, RealArray, adjoint, identity_like, leading_eigenpairs, solve, whiten
from irs_env.system import EffectiveChannels, Powers


class Streams(NamedTuple):
    """The N_s directions of each subcarrier, and what each would earn."""

    directions: ComplexArray  # (N, N_A, N_s)
    modes: Modes


class EnergyBeam(NamedTuple):
    """The direction that feeds the harvester best."""

    column: ComplexArray  # (N, N_A, 1); zero on all subcarriers but one
    received_w: RealArray  # (1,): what it would bring Bob with the whole budget


def at_unit_cost(columns: ComplexArray, cost: ComplexArray) -> ComplexArray:
    """x / sqrt(x^H cost x), for each column x."""
    costs = np.vecdot(columns.mT, (cost @ columns).mT).real
    return columns * np.maximum(costs[..., None, :], TINY) ** -0.5


def _gains(channel: ComplexArray, directions: ComplexArray) -> RealArray:
    """(N x N_s,): |channel x|^2 for each stream x."""
    arriving = (channel @ directions).mT
    gains = np.vecdot(arriving, arriving).real
    return gains.reshape(*gains.shape[:-2], -1)


def eigen_streams(
    powers: Powers, effective: EffectiveChannels, split: RealArray, regularisation: RealArray, cost: ComplexArray
) -> Streams:
    """The N_s leading generalised eigenvectors of (Hb^H Hb, He^H He + regularisation x cost).

    Hb and He are the effective channels, whitened by each receiver's noise. At high SNR the streams lie in Eve's
    null space where she has one. ``regularisation``, (N,), is the leakage at which she starts to matter.
    """
    decoder_noise_w = powers.processing_noise / np.maximum(split, LEAST_SPLIT)
    bob_noise = effective.bob_noise + decoder_noise_w[..., None, None, :] * identity_like(effective.bob_noise)
    bob = whiten(effective.bob, bob_noise)
    eve = whiten(effective.eve, effective.eve_noise)
    steered = solve(adjoint(eve) @ eve + regularisation[..., None, None] * cost, adjoint(bob))
    _, mixing = leading_eigenpairs(bob @ steered, min(bob.shape[-2:]))
    directions = at_unit_cost(steered @ mixing, cost)
    modes = Modes(_gains(bob, directions), _gains(eve, directions), _gains(effective.bob, directions))
    return Streams(directions, modes)


def energy_beam(effective: EffectiveChannels, cost: ComplexArray) -> EnergyBeam:
    """The one column, on one subcarrier, that maximises |Hb x|^2 at unit cost."""
    steered = solve(cost, adjoint(effective.bob))
    gains, mixing = leading_eigenpairs(effective.bob @ steered, 1)
    top_gains = gains[..., 0]
    is_best = np.arange(top_gains.shape[-1]) == top_gains.argmax(axis=-1, keepdims=True)
    column = np.where(is_best[..., None, None], at_unit_cost(steered @ mixing, cost), 0)
    return EnergyBeam(column, np.maximum(top_gains.max(axis=-1, keepdims=True), 0))
