"""Reflections, (..., M), that are good places to start from."""

import numpy as np

from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, gram, phase_of, solve, squared
from irs_env.system.effective import incident_power
from irs_env.system.powers import Powers
from irs_env.system.records import Channels
from irs_env.system.scenario import Scenario

GAIN_TOLERANCE = 1e-6  # the sweeps stop at a smaller relative gain

RANK_LOSS_LIMIT = 512  # the largest linear system that a sweep may solve
RANK_LOSS_SWEEPS = 60  # the length of a schedule, whose result is only a start
ANCHOR_DRIFT = 0.2  # each sweep moves the anchor this share of the way to the reflection that serves Bob best
BOOST_LIMITS = (0.9, 1.1)  # the least and the most factor on the anchor's size in one sweep
PULL_DECAY = 0.85  # the factor on the pull toward the anchor, in each sweep
LEAST_PULL = 0.01


def even_incident_power(powers: Powers, channels: Channels) -> RealArray:
    """Each element's incident power when Alice spreads her budget evenly (the paper's C17), (M,), in watts."""
    subcarriers, _, n_alice = channels.alice_irs.shape[-3:]
    return incident_power(powers, channels, powers.alice / (subcarriers * n_alice) * np.eye(n_alice))


def best_aligned(powers: Powers, slope: ComplexArray, incident_w: RealArray) -> ComplexArray:
    """The reflection that maximises Re(phi^H slope): within the budget if active (P15), else unit-modulus."""
    if not powers.active:
        return phase_of(slope)
    largest = np.abs(slope).max(axis=-1, keepdims=True)
    direction = np.where(largest > TINY**2, slope / np.maximum(largest, TINY**2), 1) / incident_w
    return direction * np.sqrt(powers.irs / (incident_w * squared(direction)).sum(axis=-1, keepdims=True))


def _through_surface(outgoing: ComplexArray, reflection: ComplexArray, incoming: ComplexArray) -> ComplexArray:
    """The path through the surface, R Phi T."""
    return (outgoing * reflection[..., None, None, :]) @ incoming


def _slope_at_bob(channels: Channels, weighted: ComplexArray, incoming: ComplexArray) -> ComplexArray:
    """The gradient by the reflection, diag(sum_k R^H W T^H), (M,), of a function whose gradient by R Phi T is W."""
    return (channels.irs_bob.conj() * (weighted @ adjoint(incoming))).sum(axis=(-3, -2))


def in_phase_reflection(powers: Powers, channels: Channels) -> ComplexArray:
    """Each element in phase with the direct path. It is the first sweep of ``strongest_reflection``."""
    slope = _slope_at_bob(channels, channels.alice_bob, channels.alice_irs)
    return best_aligned(powers, slope, even_incident_power(powers, channels))


def strongest_reflection(powers: Powers, channels: Channels) -> ComplexArray:
    """Maximise sum_k ||H + R Phi T||^2 by repeated linearisation (P13 to P15), in time linear in M.

    The gain is bounded, and each draw stops at the first sweep that raises it by less than the tolerance.
    """
    incident_w = even_incident_power(powers, channels)
    reflection = np.zeros_like(incident_w, dtype=complex)
    gain = np.full(incident_w.shape[:-1], -np.inf)
    moving = np.ones(incident_w.shape[:-1], bool)
    while True:
        bob = channels.alice_bob + _through_surface(channels.irs_bob, reflection, channels.alice_irs)
        last_gain = gain
        gain = squared(bob).sum(axis=(-3, -2, -1))
        moving = moving & (gain - last_gain > GAIN_TOLERANCE * gain)
        if not moving.any():
            return reflection
        aligned = best_aligned(powers, _slope_at_bob(channels, bob, channels.alice_irs), incident_w)
        reflection = np.where(moving[..., None], aligned, reflection)


def eve_is_strong(scenario: Scenario) -> bool:
    """Whether Eve's antennas leave too small a null space for N_s streams: N_E > N_A - N_s."""
    return scenario.spare_antennas < 0


def wants_rank_loss(scenario: Scenario) -> bool:
    """Whether a surface faces a strong Eve, in a system small enough to try ``rank_loss_reflection``."""
    equations = scenario.n_subcarriers * scenario.n_eve * scenario.n_streams
    is_small = min(equations, scenario.n_elements) <= RANK_LOSS_LIMIT
    return scenario.irs != "none" and eve_is_strong(scenario) and is_small


def _ridge_solution(rows: ComplexArray, target: ComplexArray, relative_ridge: float) -> ComplexArray:
    """The x that minimises |rows x - target|^2 + ridge |x|^2, through the smaller of the two normal equations."""
    equations, unknowns = rows.shape[-2:]
    ridge = squared(rows).sum(axis=(-2, -1), keepdims=True) / unknowns * relative_ridge + TINY**2
    rows_h = adjoint(rows)
    if equations < unknowns:
        return rows_h @ np.linalg.solve(rows @ rows_h + ridge * np.eye(equations), target)
    return np.linalg.solve(rows_h @ rows + ridge * np.eye(unknowns), rows_h @ target)


def rank_loss_reflection(powers: Powers, channels: Channels, streams: int) -> ComplexArray:
    """A reflection under which Eve's effective channel He nearly vanishes in ``streams`` directions.

    Sweeps alternate between her weakest directions V and least squares on sum_k ||He V||^2, with a fading
    pull toward an anchor. The anchor starts as the strongest reflection and drifts toward the one that serves
    Bob best through V. It is scaled so that an active surface ends near its budget.
    """
    subcarriers, n_bob, _ = channels.alice_bob.shape[-3:]
    stream_w = powers.alice / (subcarriers * streams)
    anchor = strongest_reflection(powers, channels)
    reflection = anchor
    *batch, elements = anchor.shape
    boost = 1.0
    for sweep in range(RANK_LOSS_SWEEPS):
        eve = channels.alice_eve + _through_surface(channels.irs_eve, reflection, channels.alice_irs)
        weakest = np.linalg.eigh(adjoint(eve) @ eve).eigenvectors[..., :streams]
        at_surface = channels.alice_irs @ weakest
        incident_w = stream_w * squared(at_surface).sum(axis=(-3, -1)) + powers.budgeted_noise

        at_bob = channels.alice_bob @ weakest + _through_surface(channels.irs_bob, reflection, at_surface)
        heard = gram(at_bob) + powers.processing_noise / stream_w * np.eye(n_bob)
        rate_slope = _slope_at_bob(channels, solve(heard, at_bob), at_surface)
        anchor = anchor + ANCHOR_DRIFT * (best_aligned(powers, rate_slope, incident_w) - anchor)
        centre = reflection
        if powers.active:
            spent_w = (incident_w * squared(reflection)).sum(axis=-1, keepdims=True)
            boost = boost * np.clip(np.sqrt(powers.irs / (spent_w + TINY**2)), *BOOST_LIMITS)
            centre = boost * anchor

        # The entries of every He V, as a linear function of the reflection.
        rows = (channels.irs_eve[..., None, :] * at_surface.mT[..., None, :, :]).reshape(*batch, -1, elements)
        leak = (channels.alice_eve @ weakest).reshape(*batch, -1, 1) + rows @ centre[..., None]
        reflection = centre - _ridge_solution(rows, leak, max(PULL_DECAY**sweep, LEAST_PULL))[..., 0]
        if not powers.active:
            reflection = phase_of(reflection)
    return reflection
