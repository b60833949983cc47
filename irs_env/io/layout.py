"""How the user says that each link is stored, and its rearranging into (draw, subcarrier, rx, tx)."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from irs_env.support.checks import InputError, InputTypeError, check_choice, check_number
from irs_env.system.records import LINKS, Channels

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

GAIN_LIMITS_DB = (-400, 400)

FileName: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = FileName | Mapping[str, FileName | Sequence[FileName] | None]
Names: TypeAlias = Mapping[str, str | Sequence[str] | None]
Axes: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]]
Gains: TypeAlias = float | Mapping[str, float]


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


def full_shapes(arrangements: Mapping[str, Arrangement]) -> dict[str, tuple[int, ...]]:
    """The shape of each of the five links, as (draw, subcarrier, rx, tx). A size that no link shows is 1.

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
            read = ", ".join(f"{link} {each.shape}" for link, each in arrangements.items())
            raise LayoutError(
                f"The sizes disagree. Read as (draw, subcarrier, rx, tx), the links are {read}. {_TRANSPOSE_HELP}"
            )
    return {link: tuple(sizes.get(name, 1) for name in ("draws", *Channels.axes[link])) for link in LINKS}


class LinkRequest(NamedTuple):
    """Where and how the user says that one link is stored. Two paths or names are its real and imaginary part."""

    paths: tuple[Path, ...]  # none: the user named no file for it
    names: tuple[str, ...]  # none: the link's own name, or the only array in a file of its own
    axes: tuple[str, ...] | None
    flipped: bool
    conjugated: bool
    gain_db: float


class Request(NamedTuple):
    """What the user asks to load. A link that the user mapped to None is zero, and is not here."""

    links: dict[str, LinkRequest]
    has_one_file: bool


def _words(field: str, value: object, allowed: Sequence[str], repeatable: str = "") -> tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Sequence | set):
        raise InputTypeError(f"{field} must be a tuple of names from {', '.join(allowed)}, not {value!r}.")
    words = tuple(check_choice(f"name in {field}", word, allowed) for word in value)
    if any(words.count(word) > 1 for word in words if word != repeatable):
        raise InputError(f"{field} repeats a name: {words}. Give each once.")
    return words


def _by_link(field: str, value: object) -> dict[str, object]:
    """An argument's value for each link. Anything but a mapping holds for all five."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(LINKS, value)
    return {check_choice(f"link in {field}", link, LINKS): each for link, each in value.items()}


def _parts(field: str, link: str, value: object, what: str) -> tuple[str, ...]:
    """One text or path, or a pair of them."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    given = cast(Sequence[object], value) if is_pair else [value]
    parts = tuple(os.fspath(part) for part in given if isinstance(part, str | os.PathLike))
    if len(parts) < len(given):
        raise InputTypeError(
            f"{field} must map {link} to {what}, to a pair of them for its real and imaginary part, or to None, "
            f"not {value!r}."
        )
    return parts


def _checked_axes(value: object) -> tuple[str, ...] | None:
    if value is None:
        return None
    axes = _words("axes", value, (*AXES, USER, COMPLEX, SPARE), repeatable=SPARE)
    if not axes:
        raise InputError('axes is empty. Name at least one, as in axes=("rx", "tx").')
    return axes


def _check_reaches_bob(links: Mapping[str, LinkRequest]) -> None:
    if "alice_bob" not in links and not {"alice_irs", "irs_bob"} <= links.keys():
        raise InputError(
            "Nothing would reach Bob. Keep alice_bob, or both alice_irs and irs_bob; only the rest may be None."
        )


def checked_request(
    path: Files,
    names: Names | None,
    axes: Axes | None,
    conjugate_transpose: Sequence[str],
    transpose: Sequence[str],
    gain_db: Gains,
) -> Request:
    """The arguments of ``load_channels`` as a ``Request``. No file is opened yet."""
    if not isinstance(path, str | os.PathLike | Mapping) or not isinstance(names, Mapping | None):
        raise InputTypeError(
            'load_channels takes a path or a dict from links to paths, and names as a dict such as {"alice_bob": "Hd"}.'
        )
    paths = _by_link("path", path)
    variables = _by_link("names", names or {})
    orders = _by_link("axes", axes)
    gains_db = _by_link("gain_db", gain_db)
    conjugated = _words("conjugate_transpose", conjugate_transpose, LINKS)
    transposed = _words("transpose", transpose, LINKS)
    if both := set(conjugated) & set(transposed):
        raise InputError(f"{both.pop()} is in both transpose and conjugate_transpose. List it in one.")
    links = {
        link: LinkRequest(
            paths=tuple(map(Path, _parts("path", link, paths[link], "a file"))) if link in paths else (),
            names=_parts("names", link, variables[link], "a variable's name") if link in variables else (),
            axes=_checked_axes(orders.get(link)),
            flipped=link in conjugated + transposed,
            conjugated=link in conjugated,
            gain_db=check_number(f"gain_db of {link}", gains_db.get(link, 0), *GAIN_LIMITS_DB),
        )
        for link in LINKS
        if paths.get(link, link) is not None and variables.get(link, link) is not None
    }
    _check_reaches_bob(links)
    return Request(links, not isinstance(path, Mapping))
