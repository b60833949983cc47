"""Secrecy water-filling: how to share one budget among parallel wiretap channels."""

from typing import NamedTuple

import numpy as np

from irs_env.support import RealArray

LEAST_SNR = 1e-30  # stands in for 0, so that a dead mode divides nothing by zero
LEAST_LEAD = 1e-12  # a mode on which Eve leads is taken to be worth this share of Bob's SNR
BUDGET_TOLERANCE = 1e-9
CLOSED_BRACKET = 1 + 1e-15  # a bracket is closed when its ends have this ratio
FIRST_EXCESS = 1.0  # where the search begins without a guess
NEWTON_STEPS = 12  # later steps only bisect
BISECTION_STEPS = 64  # enough to close any bracket of positive floats, on a logarithmic scale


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
