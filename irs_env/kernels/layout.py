"""The records as the kernels hold them, and the moves between NumPy's layout and stacks."""

from typing import NamedTuple

import numpy as np

from irs_env.kernels.stacks import Lanes, empty, get, inner
from irs_env.support.arrays import ComplexArray, RealArray
from irs_env.system.powers import Powers


class Layout(NamedTuple):
    """A batch of channels. The surface's links are (draws x N, antenna, real or imaginary, element)."""

    alice_bob: RealArray  # (draws, reals)
    alice_eve: RealArray
    incoming: RealArray  # T^H
    to_bob: RealArray  # R
    to_eve: RealArray  # R'


class Group(NamedTuple):
    """The channels of the few draws that are worked on together."""

    alice_bob: Lanes
    alice_eve: Lanes
    incoming: RealArray  # this and the next two are laid out as in ``Layout``
    to_bob: RealArray
    to_eve: RealArray


class Effective(NamedTuple):
    """``EffectiveChannels`` as stacks."""

    bob: Lanes
    eve: Lanes
    bob_noise: Lanes
    eve_noise: Lanes
    surface_load: Lanes
    surface_noise_w: RealArray  # (lanes,)


class KernelPrecoders(NamedTuple):
    """B and A of a ``Design``."""

    information: Lanes
    artificial_noise: Lanes  # it may have no column


@inner
def as_powers(values: RealArray) -> Powers:
    """The ``Powers`` that ``np.array(powers)`` was made from."""
    return Powers(values[0], values[1], values[2], values[3], values[4], values[5], values[6], values[7], values[8])


@inner
def unpack(flat: RealArray, start: int, rows: int, columns: int, n: int) -> Lanes:
    """A stack from ``flat``, each of whose rows holds a draw's n complex matrices, from column ``start`` on."""
    out = empty(rows, columns, len(flat) * n)
    entries = out.reshape(2 * rows * columns, len(flat), n)
    for draw in range(len(flat)):
        row = flat[draw, start:]
        for entry in range(len(entries)):
            for k in range(n):
                entries[entry, draw, k] = row[k * len(entries) + entry]
    return out


@inner
def as_stack(matrices: ComplexArray) -> Lanes:
    """A stack from one draw's (N, rows, columns)."""
    n, rows, columns = matrices.shape
    return unpack(matrices.reshape(1, matrices.size).view(np.float64), 0, rows, columns, n)


@inner
def write_stack(stack: Lanes, out: ComplexArray, first_column: int) -> None:
    """Write a stack into ``out``, which is (lanes, rows, columns)."""
    rows, columns, _, lanes = stack.shape
    for k in range(lanes):
        for i in range(rows):
            for j in range(columns):
                out[k, i, first_column + j] = get(stack, i, j, k)


@inner
def group_of(layout: Layout, first: int, last: int) -> Group:
    """The draws from ``first`` up to ``last``."""
    n = len(layout.incoming) // len(layout.alice_bob)
    n_alice = layout.incoming.shape[1]
    return Group(
        unpack(layout.alice_bob[first:last], 0, layout.to_bob.shape[1], n_alice, n),
        unpack(layout.alice_eve[first:last], 0, layout.to_eve.shape[1], n_alice, n),
        layout.incoming[first * n : last * n],
        layout.to_bob[first * n : last * n],
        layout.to_eve[first * n : last * n],
    )
