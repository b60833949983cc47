"""Writing files so that a reader never meets half of one."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from irs_env._checks import InputError, check_type
from irs_env._records import LINKS, Channels

FORMAT_KEY, FORMAT_VERSION = "irs_swipt_format", 1
RANK_KEY = "irs_swipt_rank"  # MATLAB drops trailing axes of length 1


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of ``path`` once they are whole and on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as stream:
        stream.write(data)


def check_array_file(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"Cannot write {path}: the name must end in .npz or .mat.")


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """As .npz or MATLAB v5, by the extension, with the format's version."""
    check_array_file(path)
    contents: dict[str, Any] = {**arrays, FORMAT_KEY: FORMAT_VERSION}
    with replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **contents)
        else:
            from scipy.io import savemat

            savemat(stream, contents, oned_as="column")


def link_arrays(channels: Channels) -> dict[str, Any]:
    """What a file must hold for ``load_channels`` to read it with no arguments."""
    links = dict(zip(LINKS, map(np.asarray, channels._arrays()), strict=True))
    return links | {RANK_KEY: len(channels.batch_shape) + 3}


def save_channels(path: str | os.PathLike[str], channels: Channels) -> None:
    """Write .npz or .mat, with our link names and the axes (draws..., subcarrier, rx, tx)."""
    check_type("channels", channels, Channels)
    save_arrays(Path(path), link_arrays(channels))
