"""The directions in which Alice sends, and the power that water-filling gives each under C1, C2 and C5.

``cost``, (N, N_A, N_A), prices a column x at x^H cost x, as a share of the budget. Columns are scaled to unit cost.

A mode's price is discounted to 1 - tilt x harvest / best, with tilt = 1 - exp(-depth). At high SNR the rate is
stationary in the split where tilt x received^2 = need x best. The left side grows with the depth. The range of depths
is cut into cells, and the answer is the middle of the cell in which the two sides meet.
"""

from typing import NamedTuple

import numpy as np

from irs_env.precoding.split import LEAST_SPLIT, fit_split
from irs_env.support.arrays import (
    TINY,
    ComplexArray,
    RealArray,
    adjoint,
    identity_like,
    leading_eigenpairs,
    solve,
    whiten,
)
from irs_env.system.effective import EffectiveChannels, effective_channels, irs_power, received_power
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design

LEAST_SNR = 1e-30  # stands in for 0, so that a dead mode divides nothing by zero
LEAST_LEAD = 1e-12  # a mode on which Eve leads is taken to be worth this share of Bob's SNR
BUDGET_TOLERANCE = 1e-9
CLOSED_BRACKET = 1 + 1e-15  # a bracket is closed when its ends have this ratio
FIRST_EXCESS = 1.0  # where the search begins without a guess
NEWTON_STEPS = 12  # later steps only bisect
BISECTION_STEPS = 64  # enough to close any bracket of positive floats, on a logarithmic scale

TILT_STEPS = 6  # the steps of the bisection for the depth
TILT_RANGE = 6.0  # the best harvesting mode may be discounted to exp(-6) of its price
FEW_MODES = 256  # a batch with no more spends its time on NumPy's calls, so it makes three bisections in one

# Even entries are the edges of the cells, and odd ones their middles.
_TILTS = -np.expm1(-np.linspace(0, TILT_RANGE, 2**TILT_STEPS + 1))


class Modes(NamedTuple):
    """Parallel wiretap channels: what each stream would get from the whole budget.

    Each field is (..., modes), with the streams of all subcarriers along the last axis. SNRs are ratios, not dB.
    """

    bob: RealArray  # SNR at Bob
    eve: RealArray  # SNR at Eve
    harvest: RealArray  # watts at Bob's antennas; ``water_fill`` itself does not read it


class Filling(NamedTuple):
    """The result of ``water_fill``."""

    shares: RealArray  # each mode's share of the budget, (..., modes); they sum to 1
    level: RealArray  # the water level, (..., 1): the budget per nat at the margin


def water_fill(modes: Modes, discount: RealArray | float = 1.0, guess: RealArray | float = 0.0) -> Filling:
    """Maximise sum_j log((1 + b_j z_j) / (1 + e_j z_j)) over shares z >= 0 that sum to 1.

    A mode in use has the marginal rate discount_j / level, that is

        (1 + b z) (1 + e z) = (b - e) level / discount.

    The unknown is the level's relative excess t over the lowest level at which any mode is used, which keeps its
    precision at low SNR. The total S(t) grows at least as fast as sqrt(t), so each trial brackets the answer
    between t and t / S^2. Newton's method runs inside that bracket, and bisection takes over where it fails.

    Arguments:
        discount: of each mode's price, (..., modes). 1 gives the plain optimum.
        guess: a level to start from, (..., 1). It changes only the time taken.
    """
    worth = np.maximum(modes.bob - modes.eve, LEAST_LEAD * modes.bob + LEAST_SNR) / discount
    best_worth = worth.max(axis=-1, keepdims=True)
    worth = worth / best_worth
    snr_sum = modes.bob + modes.eve + LEAST_SNR
    squared_sum = snr_sum**2
    four_products = 4 * modes.bob * modes.eve
    lack = 1 - worth

    excess = guess * best_worth - 1
    excess = np.where(excess > 0, excess, FIRST_EXCESS)
    low = np.zeros_like(excess)
    high = np.full_like(excess, np.inf)
    for step in range(NEWTON_STEPS + BISECTION_STEPS):
        depth = np.maximum(worth * excess - lack, 0)
        root = np.sqrt(squared_sum + four_products * depth)
        shares = 2 * depth / (snr_sum + root)
        spent = shares.sum(axis=-1, keepdims=True)
        searching = abs(spent - 1) > BUDGET_TOLERANCE
        if not searching.any():
            break
        far_end = excess / spent**2
        low = np.maximum(low, np.minimum(excess, far_end))
        high = np.minimum(high, np.maximum(excess, far_end))
        searching &= high > CLOSED_BRACKET * low
        if not searching.any():
            break
        slope = np.vecdot(worth / root, np.sign(depth))[..., None]
        newton = excess + (1 - spent) / slope
        trusted = (low < newton) & (newton < high) & (step < NEWTON_STEPS)
        trial = np.where(trusted, newton, np.sqrt(low) * np.sqrt(high))
        excess = np.where(searching, trial, excess)
    return Filling(shares / spent, (1 + excess) / best_worth)


class Streams(NamedTuple):
    """The N_s directions of each subcarrier, and what each would earn."""

    directions: ComplexArray  # (N, N_A, N_s)
    modes: Modes


class EnergyBeam(NamedTuple):
    """The direction that feeds the harvester best."""

    column: ComplexArray  # (N, N_A, 1); zero on all subcarriers but one
    received_w: RealArray  # (1,): what it would bring Bob with the whole budget


def at_unit_cost(columns: ComplexArray, cost: ComplexArray) -> ComplexArray:
    """Each column x scaled to unit cost, x / sqrt(x^H cost x)."""
    costs = np.vecdot(columns.mT, (cost @ columns).mT).real
    return columns * np.maximum(costs[..., None, :], TINY) ** -0.5


def _gains(channel: ComplexArray, directions: ComplexArray) -> RealArray:
    """The power gain |channel x|^2 of each stream x, (N x N_s,)."""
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


def harvested_by(shares: RealArray, modes: Modes) -> RealArray:
    """The watts that these shares of the budget bring to Bob's antennas, (..., 1)."""
    return np.vecdot(shares, modes.harvest)[..., None]


def tilted_fill(modes: Modes, need_w: RealArray) -> Filling:
    """The filling for a harvester that needs ``need_w``, (..., 1). Without a need, there is no tilt."""
    if not need_w.any():
        return water_fill(modes)
    best_w = np.maximum(modes.harvest.max(axis=-1, keepdims=True), TINY)
    relative_harvest = modes.harvest * ((need_w > 0) / best_w)
    # With every mode in use and no leakage, the level is this over the sum of 1 / discount.
    water = 1 + (1 / (1 + modes.bob)).sum(axis=-1, keepdims=True)

    # Each round tries the cuts between its sections at once, and goes on in the section where the two sides meet.
    sections = 8 if modes.bob.size <= FEW_MODES else 2
    cuts = np.arange(1, sections).reshape(-1, *[1] * need_w.ndim)
    lowest = np.zeros(need_w.shape, int)
    stride = 2**TILT_STEPS
    while stride > 1:
        stride //= sections
        tilts = _TILTS[lowest + stride * cuts]
        discounts = 1 - tilts * relative_harvest
        shares, levels = water_fill(modes, discounts, water / (1 / discounts).sum(axis=-1, keepdims=True))
        too_flat = tilts * harvested_by(shares, modes) ** 2 < need_w * best_w
        lowest += stride * too_flat.sum(axis=0)
    cells_passed = too_flat[1::2].sum(axis=0)
    is_middle = cuts == 2 * cells_passed + 1
    return Filling((is_middle * shares).sum(axis=0), (is_middle * levels).sum(axis=0))


def refilled(powers: Powers, channels: Channels, design: Design, irs_share: float) -> Design:
    """New information precoders and a new split, for the reflection of a design. Batch axes lead.

    C1 and C2 are merged into Tr(K X) <= 1, with K = (1 - irs_share) I / P_A + irs_share T^H Phi^H Phi T / P_I.
    The result is then scaled to the tighter of the two. Unlike ``closed_form``, this never moves a null on Eve.
    """
    effective = effective_channels(powers, channels, design.reflection)
    load = effective.surface_load
    cost = (1 - irs_share) / powers.alice * identity_like(load) + irs_share / powers.irs * load
    *batch, subcarriers, _, streams = design.information.shape
    regularisation = np.full((*batch, subcarriers), float(subcarriers * streams))
    directions, modes = eigen_streams(powers, effective, design.split, regularisation, cost)
    shares = water_fill(modes).shares.reshape(*batch, subcarriers, 1, streams)
    design = Design.without_noise(directions * np.sqrt(shares), design.reflection, design.split)

    signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
    room_w = np.maximum(powers.irs - effective.surface_noise_w, TINY)
    overspending = np.maximum(design.alice_power_w / powers.alice, signal_w / room_w)
    design = design.amplified(np.maximum(overspending, TINY)[..., None, None, None] ** -0.5)
    received_w = received_power(effective, design.covariance)
    return design.replace(split=fit_split(1 / received_w, received_w, powers.need))
