"""The rearranging of a stored array's axes into (draw, subcarrier, rx, tx). Shapes are checked before values."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irs_env.system import LINKS, Channels

AXES = ("draw", "subcarrier", "rx", "tx")
COMPLEX = "complex"  # the real and the imaginary part
USER = "user"  # several users or eavesdroppers, whose antennas are stacked in turn
SPARE = "-"  # an axis of length 1
AXES_HELP = (
    'Give the file\'s order, such as axes=("rx", "tx", "subcarrier", "draw") or --axes rx tx subcarrier draw. '
    "Leave out an axis that the file lacks."
)
_OWN_AXES_HELP = (
    "If this link alone lacks an axis, as a vector does or one matrix for all draws, give it axes of its own: "
    'axes={{"{link}": (...), ...}}, or add {link}=AXIS,AXIS to --axes.'
)
_TRANSPOSE_HELP = (
    'List the links that are stored conjugate-transposed, as in conjugate_transpose=("irs_bob",) or '
    "--conjugate-transpose irs_bob, and those that are only transposed in transpose= or --transpose. "
    "Check names= and axes= too."
)


class LayoutError(Exception):
    """A file's arrays do not have the layout that was asked for. ``load_channels`` adds the file's name and listing."""


class Arrangement(NamedTuple):
    """How one link is stored."""

    lengths: dict[str, int]  # its axes' lengths, in the stored order and without the spare ones
    flipped: bool  # whether its rx and tx are the other way round

    @property
    def shape(self) -> tuple[int, ...]:
        """The link's shape as (draw, subcarrier, rx, tx), with 1 for an axis that it lacks."""
        draws, subcarriers, rows, columns = (self.lengths.get(axis, 1) for axis in AXES)
        antennas, senders = (columns, rows) if self.flipped else (rows, columns)
        return draws, subcarriers, self.lengths.get(USER, 1) * antennas, senders

    def in_our_order(self, values: np.ndarray) -> np.ndarray:
        """The stored values, rearranged to ``shape``."""
        ours = ("draw", "subcarrier", USER, "rx", "tx")
        order = [*self.lengths, *(axis for axis in ours if axis not in self.lengths)]
        values = values.reshape([self.lengths.get(axis, 1) for axis in order])
        values = values.transpose([order.index(axis) for axis in (COMPLEX, *ours) if axis in order])
        if COMPLEX in order:
            real, imaginary = values
            values = real + 1j * imaginary
        return (values.mT if self.flipped else values).reshape(self.shape)


def _one_length_each(shape: tuple[int, ...], count: int, matlab: bool) -> tuple[int, ...] | None:
    """The shape with so many lengths, if only axes of length 1 need come or go, and in just one way."""
    if matlab:
        while len(shape) > count and shape[-1] == 1:
            shape = shape[:-1]
        shape += (1,) * (count - len(shape))
    squeezed = tuple(length for length in shape if length != 1) or (1,) * count
    return next((each for each in (shape, squeezed) if len(each) == count), None)


def arrangement(
    link: str, name: str, shape: tuple[int, ...], axes: tuple[str, ...], matlab: bool, flipped: bool
) -> Arrangement:
    """The arrangement of the variable ``name``, which has this shape and holds this link."""
    lengths = _one_length_each(shape, len(axes), matlab)
    if lengths is None:
        message = f"{name} has shape {shape}, which does not fit the axes {axes}. {AXES_HELP}"
        if len(shape) > len(axes) and 1 in shape:
            message += f' Mark each spare axis of length 1 with "{SPARE}".'
        if len(shape) < len(axes):
            message += " " + _OWN_AXES_HELP.format(link=link)
        elif 2 in shape and COMPLEX not in axes:
            message += f' Call an axis that holds the real and the imaginary part "{COMPLEX}".'
        raise LayoutError(message)
    for axis, length in zip(axes, lengths, strict=True):
        if length != {SPARE: 1, COMPLEX: 2}.get(axis, length):
            wanted = 1 if axis == SPARE else 2
            raise LayoutError(
                f'{name} has shape {shape}, but an axis marked "{axis}" must have length {wanted}. {AXES_HELP}'
            )
    return Arrangement({axis: length for axis, length in zip(axes, lengths, strict=True) if axis != SPARE}, flipped)


def common_sizes(arrangements: Mapping[str, Arrangement]) -> dict[str, int] | None:
    """``"draws"`` and the scenario's five sizes, if the links agree on them. A size that no link shows is 1.

    A link with one draw serves all draws, and one without a subcarrier axis serves all subcarriers.
    """
    sizes: dict[str, int] = {}
    for link, each in arrangements.items():
        shown = dict(zip(("draws", *Channels.axes[link]), each.shape, strict=True))
        if shown["draws"] == 1:
            del shown["draws"]
        if "subcarrier" not in each.lengths:
            del shown["n_subcarriers"]
        if any(sizes.setdefault(name, length) != length for name, length in shown.items()):
            return None
    return {name: sizes.get(name, 1) for name in ("draws", *(size for axes in Channels.axes.values() for size in axes))}


def full_shapes(arrangements: Mapping[str, Arrangement]) -> dict[str, tuple[int, ...]]:
    """The shape of each of the five links, as (draw, subcarrier, rx, tx)."""
    sizes = common_sizes(arrangements)
    if sizes is None:
        read = ", ".join(f"{link} {each.shape}" for link, each in arrangements.items())
        raise LayoutError(
            f"The sizes disagree. Read as (draw, subcarrier, rx, tx), the links are {read}. {_TRANSPOSE_HELP}"
        )
    return {link: tuple(sizes[name] for name in ("draws", *Channels.axes[link])) for link in LINKS}


def entries_in(shapes: Mapping[str, tuple[int, ...]]) -> int:
    """The number of entries in all the links together."""
    return sum(map(math.prod, shapes.values()))


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def in_words(sizes: Mapping[str, int], has_eve: bool, has_surface: bool) -> str:
    """Describe sizes such as those of ``common_sizes``, for a message."""
    parts = [
        f"{_counted(sizes['draws'], 'draw')} of {_counted(sizes['n_subcarriers'], 'subcarrier')}",
        f"N_A = {sizes['n_alice']}",
        f"N_B = {sizes['n_bob']}",
        f"N_E = {sizes['n_eve']}" if has_eve else "no eavesdropper",
        f"M = {sizes['n_elements']}" if has_surface else "no surface",
    ]
    return ", ".join(parts)
