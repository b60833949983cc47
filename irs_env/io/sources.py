"""The ways in which a user can name their own channels."""

import inspect
import os
from collections.abc import Mapping
from typing import TypeAlias

from irs_env.channel import DrawSplit
from irs_env.io.loading import load_channels
from irs_env.support import InputError, InputTypeError, check_choice, check_keywords, to_numpy
from irs_env.system import LINKS, Channels

# The channels; a file, or one for each link; or the arguments of ``load_channels``,
# and optionally the "part" of ``split_draws`` to keep.
ChannelSource: TypeAlias = Channels | str | os.PathLike[str] | Mapping[str, object]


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


def split_draws(channels: ChannelSource) -> DrawSplit:
    """The ``test`` (the first fifth), ``validation`` (the next tenth, at most 32 draws) and ``training`` draws."""
    return DrawSplit.of(as_dataset(channels))
