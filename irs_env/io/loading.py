"""The loading of a user's files or arrays as ``Channels``. A warning names whatever is assumed on the way."""

import inspect
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from irs_env.channel.datasets import DrawSplit, has_surface, mean_powers, pathless_notes
from irs_env.channel.functions import ChannelFunction, OwnChannels
from irs_env.io.finding import Stored, find_links
from irs_env.io.layout import (
    AXES,
    AXES_HELP,
    COMPLEX,
    USER,
    Arrangement,
    Axes,
    Files,
    Gains,
    LayoutError,
    LinkRequest,
    Names,
    Request,
    arrangement,
    checked_request,
    full_shapes,
)
from irs_env.io.readers import Variables, read_variables, reading
from irs_env.io.writing import FORMAT_KEY, FORMAT_VERSION, RANK_KEY
from irs_env.support.arrays import to_numpy
from irs_env.support.checks import (
    ChannelGainWarning,
    InputError,
    InputTypeError,
    InputWarning,
    check_choice,
    check_keywords,
)
from irs_env.system.records import LINKS, Channels, UsersChannels
from irs_env.system.scenario import MOST_ENTRIES

MOST_LISTED = 200  # variables, in an error message
MOST_AXES = 32  # that NumPy allows in every version
NORMALISED_GAIN = 0.25  # no physical link has a higher mean power gain
LINK_RANK = 3  # (subcarrier, rx, tx)

# The channels; a file, or one for each link; or the arguments of ``load_channels``,
# and optionally the "part" of ``split_draws`` to keep.
ChannelSource: TypeAlias = Channels | str | os.PathLike[str] | Mapping[str, object]


def _saved_rank(path: Path, variables: Variables) -> int | None:
    """The number of axes that ``save_channels`` wrote; None for other files."""
    if not all(key in variables and variables[key].entries == 1 for key in (FORMAT_KEY, RANK_KEY)):
        return None
    with reading(path):
        version, rank = (int(variables[key].read().item()) for key in (FORMAT_KEY, RANK_KEY))
    if version > FORMAT_VERSION:
        raise LayoutError(
            f"Its format is version {version}, and this release reads {FORMAT_VERSION}. Upgrade active-irs-swipt."
        )
    return min(rank, MOST_AXES)


def _check_entries(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise LayoutError(
            f"It declares {entries:,} entries, and the limit is {MOST_ENTRIES:,} (2 GiB). Save fewer draws to a file."
        )


def _assumed_axes(request: Request, found: Mapping[str, Stored]) -> tuple[str, ...]:
    """The axes to assume where the user gave none.

    Plain matrices are (rx, tx). Our own names suggest our own order, unless the sizes allow another.
    """
    shapes = [stored.shape for link, stored in found.items() if request.links[link].axes is None]
    rank = max(map(len, shapes))
    if rank == 2:
        return AXES[-2:]
    has_our_names = all(asked.names in ((), (link,)) and asked.axes is None for link, asked in request.links.items())
    padded = [shape + (1,) * (rank - len(shape)) for shape in shapes]
    differing = [axis for axis in range(rank) if len({shape[axis] for shape in padded}) > 1]
    may_hide_an_axis = rank == 4 and any(stored.matlab for stored in found.values())
    if (
        not (request.has_one_file and has_our_names)
        or rank > 4
        or differing != [rank - 2, rank - 1]
        or may_hide_an_axis
    ):
        raise LayoutError(f"The order of the axes cannot be told from the shapes. {AXES_HELP}")
    return AXES[-rank:]


def _as_saved(stored: Stored, rank: int, flipped: bool) -> tuple[Arrangement, tuple[int, ...]]:
    """A link that ``save_channels`` wrote, and its batch shape."""
    shape = stored.shape + (1,) * (max(rank, LINK_RANK) - len(stored.shape))
    batch_shape = shape[:-LINK_RANK]
    lengths = dict(zip(AXES, (math.prod(batch_shape), *shape[-LINK_RANK:]), strict=True))
    return Arrangement(lengths, flipped), batch_shape


def _link(stored: Stored, asked: LinkRequest, arranged: Arrangement, shape: tuple[int, ...]) -> np.ndarray:
    values = arranged.in_our_order(stored.read(must_be_real=COMPLEX in arranged.lengths))
    link = np.empty(shape, complex)
    link[...] = values.conj() if asked.conjugated else values
    if asked.gain_db:
        link *= 10 ** (asked.gain_db / 20)
    return link


def _read_channels(request: Request, files: Mapping[Path, Variables]) -> tuple[Channels, tuple[str, ...] | None]:
    """The channels, and the axes that were assumed, if any. All sizes are checked before anything is read."""
    lacks_axes = [asked.axes is None for asked in request.links.values()]
    ranks = {_saved_rank(*file) for file in files.items()} if all(lacks_axes) else set()
    found = find_links(request, files)
    saved_rank = ranks.pop() if len(ranks) == 1 and not any(each.is_indexed for each in found.values()) else None
    _check_entries(max(stored.entries for stored in found.values()))
    assumed = _assumed_axes(request, found) if any(lacks_axes) and saved_rank is None else None

    arranged = {}
    batch_shape: tuple[int, ...] = ()
    for link, stored in found.items():
        asked = request.links[link]
        if axes := asked.axes or assumed:
            arranged[link] = arrangement(link, stored.name, stored.shape, axes, stored.matlab, asked.flipped)
            batch_shape = (-1,) if "draw" in axes else batch_shape
        else:
            arranged[link], batch_shape = _as_saved(stored, saved_rank or LINK_RANK, asked.flipped)
    shapes = full_shapes(arranged)
    _check_entries(sum(map(math.prod, shapes.values())))
    links = [
        _link(found[link], request.links[link], arranged[link], shape) if link in found else np.zeros(shape, complex)
        for link, shape in shapes.items()
    ]
    users = max(each.lengths.get(USER, 1) for link, each in arranged.items() if link in ("alice_bob", "irs_bob"))
    channels = UsersChannels(*links).of_users(users) if users > 1 else Channels(*links)
    return channels.reshape(batch_shape), assumed


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def described(channels: Channels) -> str:
    """The channels' sizes, in words."""
    sizes = channels.sizes
    has_eve = channels.alice_eve.any() or channels.irs_eve.any()
    parts = [
        f"{_counted(math.prod(channels.batch_shape), 'draw')} of {_counted(sizes['n_subcarriers'], 'subcarrier')}",
        f"N_A = {sizes['n_alice']}",
        f"N_B = {sizes['n_bob']}" + (f" for {sizes['n_users']} users" if "n_users" in sizes else ""),
        f"N_E = {sizes['n_eve']}" if has_eve else "no eavesdropper",
        f"M = {sizes['n_elements']}" if has_surface(channels) else "no surface",
    ]
    return ", ".join(parts)


def _listing(path: Path, variables: Variables) -> str:
    lines = [f"  {name}: {variable.description}" for name, variable in variables.items()] or ["  nothing"]
    return "\n".join([f"{path} holds:", *lines[:MOST_LISTED], *["  ..."] * (len(lines) > MOST_LISTED)])


def _warnings_about(source: str, channels: Channels, assumed: tuple[str, ...] | None) -> Iterator[Warning]:
    if assumed:
        yield InputWarning(
            f"The order of the axes in {source} was assumed to be ({', '.join(assumed)}), which gives "
            f"{described(channels)}. If that is right, axes={assumed} or --axes {' '.join(assumed)} silences this; "
            "if not, give the true order, such as draw rx tx for draws without subcarriers."
        )
    powers = dict(zip(LINKS, mean_powers(channels), strict=True))
    if high := [f"{link} {10 * np.log10(power):+.0f} dB" for link, power in powers.items() if power > NORMALISED_GAIN]:
        yield ChannelGainWarning(
            f"{source} has mean power gains near or above 1: {', '.join(high)}. They were probably divided by the "
            "noise, or normalised with the path loss left out. The model needs physical amplitude gains: give the "
            "path loss as gain_db (--gain-db), or set the scenario's noise powers to match."
        )
    for note in pathless_notes(channels.reshape((-1,)), channels.sizes.get("n_users", 1)):
        yield InputWarning(f"In {source}, {note}")


def load_channels(
    path: Files,
    names: Names | None = None,
    axes: Axes | None = None,
    conjugate_transpose: Sequence[str] = (),
    transpose: Sequence[str] = (),
    gain_db: Gains = 0.0,
) -> Channels:
    """Read channels from NumPy, MATLAB (v5 to v7.3), HDF5, torch, safetensors or text files, by their suffix.

    Arguments:
        path: one file, or a dict from our five link names to one file each.
        names: from our link names to variables, with dots into structs or groups. Here and in ``path``, None stands
            for a link that is zero, and a pair for the real and the imaginary part. A name may end in an index of
            integers and slices with NumPy's meaning, as in ``"Hd[:, 0:2]"``; ``axes`` describes what that leaves.
        axes: the order that MATLAB or NumPy shows, from ``"draw"``, ``"subcarrier"``, ``"rx"``, ``"tx"`` and
            ``"complex"``, with ``"-"`` for a spare axis of length 1; or a dict with one order for each link. The
            index of a cell array or struct array comes first. A link without ``"draw"`` serves all draws, and if
            none has it, the result is one draw.
        conjugate_transpose: the links, by our names, that are stored that way round.
        transpose: those that are transposed and not conjugated.
        gain_db: a power gain to apply, such as the path loss of unit-variance fading: one number, or a dict by link.
    """
    request = checked_request(path, names, axes, conjugate_transpose, transpose, gain_db)
    paths = dict.fromkeys(each for asked in request.links.values() for each in asked.paths)
    source = ", ".join(map(str, paths))
    files = {each: read_variables(each) for each in paths}
    try:
        channels, assumed = _read_channels(request, files)
    except LayoutError as error:
        listings = [_listing(each, variables) for each, variables in files.items()]
        raise InputError("\n".join([f"Cannot load {source or 'the channels'}. {error}", *listings])) from None
    for warning in _warnings_about(source, channels, assumed):
        warnings.warn(warning, stacklevel=2)
    return channels


def _from_description(description: Mapping[str, object]) -> Channels:
    if description and set(description) <= set(LINKS):
        return load_channels(description)  # type: ignore[arg-type]
    check_keywords("key of channels", description, [*inspect.signature(load_channels).parameters, "part"])
    if "path" not in description:
        raise InputError('A dict that describes channels needs a "path".')
    arguments = dict(description)
    part = arguments.pop("part", None)
    channels = load_channels(**arguments)  # type: ignore[arg-type]
    if part is None:
        return channels
    return getattr(split_draws(channels), check_choice("part", part, DrawSplit._fields))


def as_dataset(source: ChannelSource) -> Channels:
    """NumPy channels with exactly one batch axis."""
    if isinstance(source, Mapping):
        source = _from_description(source)
    elif isinstance(source, str | os.PathLike):
        source = load_channels(source)
    if not isinstance(source, Channels):
        raise InputTypeError(f"channels must be Channels or the path of a channel file, not {type(source).__name__}.")
    if 0 in source.batch_shape:
        raise InputError("channels holds no draw. Give at least one.")
    return source.map(lambda link: to_numpy(link).astype(complex, copy=False)).reshape((-1,))


def as_own_channels(source: ChannelSource | ChannelFunction | None) -> OwnChannels | None:
    """What a ``channels`` argument gives: a data set, a function, or None for draws from the scenario's model."""
    return source if source is None or callable(source) else as_dataset(source)


def split_draws(channels: ChannelSource) -> DrawSplit:
    """The ``test`` (the first fifth), ``validation`` (the next tenth, at most 32 draws) and ``training`` draws."""
    return DrawSplit.of(as_dataset(channels))
