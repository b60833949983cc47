"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from irs_env.io.readers.variables import Contents, Variable, kind_of


def _variable(open_stream: Callable[[], IO[bytes]]) -> Variable:
    layout = np.lib.format

    def read() -> np.ndarray:
        with open_stream() as stream:
            return layout.read_array(stream, allow_pickle=False)

    with open_stream() as stream:
        is_first_version = layout.read_magic(stream) == (1, 0)
        shape, _, dtype = (layout.read_array_header_1_0 if is_first_version else layout.read_array_header_2_0)(stream)
    return Variable(shape, kind_of(dtype), read, math.prod(shape))


def npy_contents(path: Path) -> Contents:
    """One variable, named after the file."""
    return Contents({path.stem: _variable(lambda: path.open("rb"))})


def npz_contents(archive: zipfile.ZipFile) -> Contents:
    """The archive must stay open while they are read."""
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    return Contents({member.removesuffix(".npy"): _variable(partial(archive.open, member)) for member in members})
