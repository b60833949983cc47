"""Reflections that are good places to start from."""

import numpy as np

from irs_env._gradient import solve
from irs_env._hardware import phase_of
from irs_env._model import adjoint, gram, incident_power, squared
from irs_env._records import Array, Channels
from irs_env._scenario import Scenario, Watts

GAIN_TOLERANCE = 1e-6  # relative
RANK_LOSS_SWEEPS = 60  # the length of a schedule, whose result is only a start
RANK_LOSS_LIMIT = 512  # the largest linear system that a sweep may solve


def even_load(watts: Watts, channels: Channels) -> Array:
    """(M,): each element's incident power when Alice spreads her budget evenly (the paper's C17)."""
    subcarriers, _, n_alice = channels.alice_irs.shape[-3:]
    return incident_power(watts, channels, watts.alice / (subcarriers * n_alice) * np.eye(n_alice))


def best_aligned(watts: Watts, slope: Array, load: Array) -> Array:
    """The reflection that maximises Re(phi^H slope): within the budget if active (P15), else unit-modulus."""
    if not watts.active:
        return phase_of(slope)
    size = np.abs(slope).max(axis=-1, keepdims=True)
    direction = np.where(size > 1e-200, slope / np.maximum(size, 1e-200), 1) / load
    return direction * np.sqrt(watts.irs / (load * squared(direction)).sum(axis=-1, keepdims=True))


def _gain_slope(channels: Channels, effective: Array) -> Array:
    """(M,): the gradient of sum_k ||H + R Phi T||^2 by the reflection, given that effective channel."""
    return (channels.irs_bob.conj() * (effective @ adjoint(channels.alice_irs))).sum(axis=(-3, -2))


def in_phase_reflection(watts: Watts, channels: Channels) -> Array:
    """(M,): each element in phase with the direct path. It is the first sweep of ``strongest_reflection``."""
    return best_aligned(watts, _gain_slope(channels, channels.alice_bob), even_load(watts, channels))


def strongest_reflection(watts: Watts, channels: Channels) -> Array:
    """(M,): maximise sum_k ||H + R Phi T||^2 by repeated linearisation (P13 to P15), in time linear in M.

    The gain is bounded, and each draw stops at the first sweep that raises it by less than the tolerance.
    """
    load = even_load(watts, channels)
    reflection = np.zeros_like(load, dtype=complex)
    gain = np.full(load.shape[:-1], -np.inf)
    moving = np.ones(load.shape[:-1], bool)
    while True:
        effective = channels.alice_bob + (channels.irs_bob * reflection[..., None, None, :]) @ channels.alice_irs
        previous = gain
        gain = squared(effective).sum(axis=(-3, -2, -1))
        moving = moving & (gain - previous > GAIN_TOLERANCE * gain)
        if not moving.any():
            return reflection
        aligned = best_aligned(watts, _gain_slope(channels, effective), load)
        reflection = np.where(moving[..., None], aligned, reflection)


def eve_is_strong(scenario: Scenario) -> bool:
    """Whether Eve's antennas leave too small a null space for N_s streams."""
    return scenario.n_eve > scenario.n_alice - scenario.n_streams


def wants_rank_loss(scenario: Scenario) -> bool:
    """Whether a surface faces a strong Eve, in a system small enough to try ``rank_loss_reflection``."""
    equations = scenario.n_subcarriers * scenario.n_eve * scenario.n_streams
    crowded = scenario.irs != "none" and eve_is_strong(scenario)
    return crowded and min(equations, scenario.n_elements) <= RANK_LOSS_LIMIT


def rank_loss_reflection(watts: Watts, channels: Channels, streams: int) -> Array:
    """A reflection under which Eve's channel nearly vanishes in ``streams`` directions.

    Sweeps alternate between her weakest directions V and least squares on sum_k ||He V||^2, with a fading
    pull toward an anchor. The anchor starts as the strongest reflection and drifts toward the one that serves
    Bob best through V. It is scaled so that an active surface ends near its budget.
    """
    direct, incoming, outgoing = channels.alice_eve, channels.alice_irs, channels.irs_eve
    reflection = anchor = strongest_reflection(watts, channels)
    batch, elements, boost = anchor.shape[:-1], anchor.shape[-1], 1.0
    per_stream_w = watts.alice / (direct.shape[-3] * streams)
    for sweep in range(RANK_LOSS_SWEEPS):
        effective = direct + (outgoing * reflection[..., None, None, :]) @ incoming
        weakest = np.linalg.eigh(adjoint(effective) @ effective)[1][..., :streams]
        lit = incoming @ weakest
        rows = (outgoing[..., None, :] * lit.mT[..., None, :, :]).reshape(*batch, -1, elements)
        load = per_stream_w * squared(lit).sum(axis=(-3, -1)) + watts.budgeted_noise
        at_bob = channels.alice_bob @ weakest + (channels.irs_bob * reflection[..., None, None, :]) @ lit
        heard = gram(at_bob) + watts.processing_noise / per_stream_w * np.eye(at_bob.shape[-2])
        slope = (channels.irs_bob.conj() * (solve(heard, at_bob) @ adjoint(lit))).sum(axis=(-3, -2))
        anchor = anchor + 0.2 * (best_aligned(watts, slope, load) - anchor)
        if watts.active:
            spent_w = (load * squared(reflection)).sum(axis=-1, keepdims=True)
            boost = boost * np.clip(np.sqrt(watts.irs / (spent_w + 1e-200)), 0.9, 1.1)
        centre = boost * anchor if watts.active else reflection
        residual = (direct @ weakest).reshape(*batch, -1, 1) + rows @ centre[..., None]
        pull = squared(rows).sum(axis=(-2, -1), keepdims=True) / elements * max(0.85**sweep, 0.01) + 1e-200
        rows_h = adjoint(rows)
        if rows.shape[-2] < elements:
            move = rows_h @ np.linalg.solve(rows @ rows_h + pull * np.eye(rows.shape[-2]), residual)
        else:
            move = np.linalg.solve(rows_h @ rows + pull * np.eye(elements), rows_h @ residual)
        reflection = centre - move[..., 0] if watts.active else phase_of(centre - move[..., 0])
    return reflection
