"""From a file's variables to ``Channels``, without guessing."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from irs_env.channel import mean_powers
from irs_env.io.formats import PICKLE_REMEDY, Contents, opened
from irs_env.io.saving import FORMAT_KEY, FORMAT_VERSION, RANK_KEY
from irs_env.support import ChannelGainWarning, InputError, InputTypeError, check_choice, did_you_mean
from irs_env.system import LINKS, MOST_ENTRIES, Channels

MOST_AXES = 32  # that NumPy allows in every version
NORMALISED_GAIN = 0.25  # no physical link has a higher mean power gain
SPARE = "-"  # marks an axis of length 1
AXES = ("draw", "subcarrier", "rx", "tx")
_AXES_HELP = (
    'Give the file\'s order, such as axes=("rx", "tx", "subcarrier", "draw") or --axes rx tx subcarrier draw. '
    "Leave out an axis that the file lacks."
)
_TRANSPOSE_HELP = (
    'List the links that are stored conjugate-transposed, as in conjugate_transpose=("irs_bob",) or '
    "--conjugate-transpose irs_bob, and check names= and axes=."
)


class _LayoutError(Exception):
    """``load_channels`` adds the file's name and listing."""


def _words(field: str, value: Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Sequence | set):
        raise InputTypeError(f"{field} must be a tuple of names from {', '.join(allowed)}, not {value!r}.")
    words = tuple(check_choice(f"name in {field}", word, allowed) for word in value)
    if len(set(words)) < len(words):
        raise InputError(f"{field} repeats a name: {words}. Give each once.")
    return words


def _missing_links(contents: Contents, missing: list[str]) -> _LayoutError:
    example = ", ".join(f'"{link}": "..."' for link in missing)
    message = (
        f"Missing links: {', '.join(missing)}. Name their variables with names={{{example}}} or "
        f"--names {missing[0]}=VARIABLE; a dot reaches into a struct."
    )
    if any("eve" in link for link in missing):
        message += ' With no eavesdropper, map "alice_eve" and "irs_eve" to None (alice_eve=None).'
    if any("pickled" in variable.kind for variable in contents.variables.values()):
        message += f" {PICKLE_REMEDY}"
    return _LayoutError(message)


def _check_readable(contents: Contents, found: dict[str, str]) -> None:
    variables = {link: contents.variables[name] for link, name in found.items()}
    for link, variable in variables.items():
        if variable.kind != "numbers" or 0 in variable.shape:
            held = "nothing" if variable.kind == "numbers" else variable.kind
            remedy = PICKLE_REMEDY if "pickled" in variable.kind else "Save it as a plain array, or change names=."
            raise _LayoutError(f"{found[link]}, for {link}, holds {held}. {remedy}")
    # A struct is read whole, and once: its fields all carry its cost.
    largest_cost = max(variable.cost for variable in variables.values())
    entries = max(largest_cost, sum(math.prod(variable.shape) for variable in variables.values()))
    if entries > MOST_ENTRIES:
        raise _LayoutError(
            f"It declares {entries:,} entries, and the limit is {MOST_ENTRIES:,} (2 GiB). Save fewer draws to a file."
        )


def _find(contents: Contents, names: Mapping[str, str | None]) -> dict[str, str]:
    """Each link's variable. Eve's links may be mapped to None."""
    found = {link: name for link in LINKS if (name := names.get(link, link)) is not None}
    missing = [link for link, name in found.items() if name not in contents.variables]
    for link in missing:
        if link in names:
            hint = did_you_mean(found[link], contents.variables)
            raise _LayoutError(f"Unknown variable for {link}: {found[link]!r}.{hint}")
    if missing:
        raise _missing_links(contents, missing)
    _check_readable(contents, found)
    return found


def _own_rank(contents: Contents) -> int | None:
    """The number of axes that ``save_channels`` wrote; None for other files."""
    keys = (FORMAT_KEY, RANK_KEY)
    if not all(key in contents.variables and contents.variables[key].cost == 1 for key in keys):
        return None
    version, rank = (int(contents.variables[key].read().item()) for key in keys)
    if version > FORMAT_VERSION:
        raise _LayoutError(
            f"Its format is version {version}, and this release reads {FORMAT_VERSION}. Upgrade active-irs-swipt."
        )
    return min(rank, MOST_AXES)


def _arranged(name: str, shape: tuple[int, ...], axes: tuple[str, ...], matlab: bool) -> tuple[int, ...]:
    """The shape with one length for each of ``axes``. Only axes of length 1 come or go."""
    if matlab:
        while len(shape) > len(axes) and shape[-1] == 1:
            shape = shape[:-1]
        shape += (1,) * (len(axes) - len(shape))
    if len(shape) == len(axes):
        return shape
    squeezed = tuple(length for length in shape if length != 1)
    if len(squeezed) == len(axes):
        return squeezed
    message = f"{name} has shape {shape}, which does not fit the axes {axes}. {_AXES_HELP}"
    if len(shape) > len(axes) > len(squeezed):
        message += f' Mark each spare axis of length 1 with "{SPARE}".'
    raise _LayoutError(message)


def _in_our_order(name: str, values: np.ndarray, axes: tuple[str, ...], matlab: bool) -> np.ndarray:
    """(draw, subcarrier, rx, tx)."""
    values = values.reshape(_arranged(name, values.shape, axes, matlab))
    if any(axis == SPARE and length != 1 for axis, length in zip(axes, values.shape, strict=True)):
        raise _LayoutError(f'{name} has shape {values.shape}, but an axis marked "-" must have length 1. {_AXES_HELP}')
    present = [axis for axis in axes if axis != SPARE]
    values = values.squeeze(tuple(index for index, axis in enumerate(axes) if axis == SPARE))
    order = present + [axis for axis in AXES if axis not in present]
    values = values.reshape(values.shape + (1,) * (len(AXES) - len(present)))
    return values.transpose([order.index(axis) for axis in AXES])


def _default_axes(contents: Contents, found: dict[str, str]) -> tuple[str, ...]:
    """Plain matrices are (rx, tx). Our own names promise our own order, unless the sizes allow another."""
    shapes = [contents.variables[name].shape for name in found.values()]
    rank = max(map(len, shapes))
    if rank == 2:
        return AXES[-2:]
    ours = all(link == name for link, name in found.items()) and rank in (3, 4)
    padded = [shape + (1,) * (rank - len(shape)) for shape in shapes]
    differing = [axis for axis in range(rank) if len({shape[axis] for shape in padded}) > 1]
    if not ours or differing != [rank - 2, rank - 1] or (contents.matlab and rank == 4):
        raise _LayoutError(f"The order of the axes cannot be told from the shapes. {_AXES_HELP}")
    return AXES[-rank:]


def _assemble(links: dict[str, np.ndarray]) -> Channels:
    """From each link as (draw, subcarrier, rx, tx). Eve's links are zero where the file has none."""
    *lead, elements, n_alice = links["alice_irs"].shape
    n_eve = next((links[link].shape[-2] for link in ("alice_eve", "irs_eve") if link in links), 1)
    links.setdefault("alice_eve", np.zeros((*lead, n_eve, n_alice)))
    links.setdefault("irs_eve", np.zeros((*lead, n_eve, elements)))
    try:
        return Channels(*(np.ascontiguousarray(links[link], dtype=complex) for link in LINKS))
    except InputError:
        read = ", ".join(f"{link} {links[link].shape}" for link in LINKS)
        raise _LayoutError(
            f"The sizes disagree. Read as (draw, subcarrier, rx, tx), the links are {read}. {_TRANSPOSE_HELP}"
        ) from None


def _read(
    contents: Contents, names: Mapping[str, str | None], axes: tuple[str, ...] | None, flipped: tuple[str, ...]
) -> Channels:
    """Find each link, bring it to our order of axes, and check that the sizes agree."""
    own_rank = _own_rank(contents) if axes is None else None
    found = _find(contents, names)
    if own_rank is None:
        axes = axes or _default_axes(contents, found)
    links = {}
    for link, name in found.items():
        values = contents.variables[name].read()
        if not np.isfinite(values).all():
            raise _LayoutError(f"{name}, for {link}, holds NaN or infinity. Remove those draws, or change names=.")
        if axes is None:
            values = values.reshape(values.shape + (1,) * ((own_rank or 0) - values.ndim))
        else:
            values = _in_our_order(name, values, axes, contents.matlab)
        links[link] = values.conj().mT if link in flipped else values
    channels = _assemble(links)
    return channels if axes is None or "draw" in axes else channels[0]


def _warn_of_gains(path: Path, channels: Channels) -> None:
    powers = dict(zip(LINKS, mean_powers(channels), strict=True))
    if high := [f"{link} {10 * np.log10(power):+.0f} dB" for link, power in powers.items() if power > NORMALISED_GAIN]:
        warnings.warn(
            f"{path} has mean power gains near or above 1: {', '.join(high)}. They were probably divided by the "
            "noise, or normalised with the path loss left out. The model needs physical amplitude gains: scale "
            "them, or set the scenario's noise powers to match.",
            ChannelGainWarning,
            stacklevel=3,
        )


def load_channels(
    path: str | os.PathLike[str],
    names: Mapping[str, str | None] | None = None,
    axes: Sequence[str] | None = None,
    conjugate_transpose: Sequence[str] = (),
) -> Channels:
    """Read channels from an .npz, MATLAB (v5 to v7.3) or HDF5 file.

    Arguments:
        names: from our five link names to the file's variables, with dots into structs or groups. Map Eve's
            links to None if there is no eavesdropper.
        axes: the order that MATLAB or NumPy shows, from ``"draw"``, ``"subcarrier"``, ``"rx"`` and ``"tx"``,
            with ``"-"`` for a spare axis of length 1. Without ``"draw"`` the result is one draw.
        conjugate_transpose: the links, by our names, that are stored that way round.
    """
    if not isinstance(path, str | os.PathLike) or not isinstance(names, Mapping | None):
        raise InputTypeError('load_channels takes a path, and names as a dict such as {"alice_bob": "Hd"}.')
    for link, name in (names or {}).items():
        check_choice("link in names", link, LINKS)
        if not (isinstance(name, str) or (name is None and "eve" in link)):
            raise InputTypeError(f"names must map {link} to a variable's name, not {name!r}.")
    flipped = _words("conjugate_transpose", conjugate_transpose, LINKS)
    if axes is not None:
        named = _words("axes", axes if isinstance(axes, str) else [axis for axis in axes if axis != SPARE], AXES)
        if not {"rx", "tx"} <= set(named):
            raise InputError(f'axes={tuple(axes)} must name "rx" and "tx". {_AXES_HELP}')
    with opened(Path(path)) as contents:
        try:
            channels = _read(contents, names or {}, None if axes is None else tuple(axes), flipped)
        except _LayoutError as error:
            raise InputError(f"Cannot load {path}. {error}\n{contents.listing()}") from None
    _warn_of_gains(Path(path), channels)
    return channels
