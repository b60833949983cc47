"""Arrays as .npz or MATLAB files."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from irs_env.io.folders import replacing
from irs_env.support import InputError, check_type, to_numpy
from irs_env.system import LINKS, Channels

FORMAT_KEY = "irs_swipt_format"
FORMAT_VERSION = 1
RANK_KEY = "irs_swipt_rank"  # MATLAB drops trailing axes of length 1


def check_array_file(path: Path) -> None:
    """Refuse a name that ``save_arrays`` cannot write."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"Cannot write {path}: the name must end in .npz or .mat.")


def save_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """As .npz or MATLAB v5, by the extension, with the format's version."""
    check_array_file(path)
    contents = {**arrays, FORMAT_KEY: FORMAT_VERSION}
    with replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **contents)  # type: ignore[arg-type]
        else:
            from scipy.io import savemat

            savemat(stream, contents, oned_as="column")


def link_arrays(channels: Channels) -> dict[str, ArrayLike]:
    """What a file must hold for ``load_channels`` to read it with no arguments."""
    links = {link: to_numpy(getattr(channels, link)) for link in LINKS}
    return {**links, RANK_KEY: channels.alice_bob.ndim}


def save_channels(path: str | os.PathLike[str], channels: Channels) -> None:
    """Write .npz or .mat, with our link names and the axes (draws..., subcarrier, rx, tx)."""
    check_type("channels", channels, Channels)
    save_arrays(Path(path), link_arrays(channels))
