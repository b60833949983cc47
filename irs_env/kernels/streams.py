"""The twin of ``precoding.streams``. A value of each stream is (N_s, lanes)."""

import numpy as np

from irs_env.kernels.algebra import leading, solve, whiten
from irs_env.kernels.compiling import inlined, inner
from irs_env.kernels.layout import Effective
from irs_env.kernels.stacks import Stack, add, adjoint, adjoint_times, column_dots, copy, get, put, scaled, times
from irs_env.precoding import LEAST_SPLIT, Modes
from irs_env.support import TINY, RealArray
from irs_env.system import Powers


@inner
def scale_columns(columns: Stack, gains: RealArray) -> Stack:
    """Multiply each column's power by its gain, in place. ``gains`` is overwritten."""
    rows, count, _, lanes = columns.shape
    for j in range(count):
        for k in range(lanes):
            gains[j, k] = np.sqrt(gains[j, k])
        for i in range(rows):
            for k in range(lanes):
                put(columns, i, j, k, gains[j, k] * get(columns, i, j, k))
    return columns


@inner
def at_unit_cost(columns: Stack, cost: Stack) -> Stack:
    gains = column_dots(columns, times(cost, columns))
    for j in range(gains.shape[0]):
        for k in range(gains.shape[1]):
            gains[j, k] = 1 / max(gains[j, k], TINY)
    return scale_columns(columns, gains)


@inner
def _gains(channel: Stack, directions: Stack) -> RealArray:
    arriving = times(channel, directions)
    return column_dots(arriving, arriving)


@inlined
def eigen_streams(
    powers: Powers, effective: Effective, split: RealArray, regularisation: RealArray, cost: Stack
) -> tuple[Stack, Modes]:
    """The directions, as a stack of (N_A, N_s), and their modes."""
    n_bob, n_alice, _, lanes = effective.bob.shape
    bob_noise = copy(effective.bob_noise)
    for r in range(n_bob):
        for k in range(lanes):
            bob_noise[r, r, 0, k] += powers.processing_noise / max(split[r, k], LEAST_SPLIT)
    bob = whiten(effective.bob, bob_noise)
    eve = whiten(effective.eve, effective.eve_noise)
    steered = solve(add(scaled(regularisation, cost), 1.0, adjoint_times(eve, eve)), adjoint(bob))
    _, mixing = leading(times(bob, steered), min(n_bob, n_alice))
    directions = at_unit_cost(times(steered, mixing), cost)
    return directions, Modes(_gains(bob, directions), _gains(eve, directions), _gains(effective.bob, directions))


@inlined
def energy_beam(effective: Effective, cost: Stack) -> tuple[Stack, RealArray]:
    """The best column on every subcarrier, and what each would bring Bob, (1, lanes). The caller picks one."""
    steered = solve(cost, adjoint(effective.bob))
    received_w, mixing = leading(times(effective.bob, steered), 1)
    return at_unit_cost(times(steered, mixing), cost), received_w
