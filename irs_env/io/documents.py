"""The files that we write: versioned JSON, CSV, and arrays as .npz or MATLAB files."""

import csv
import io
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from irs_env.io.folders import replacing, write_bytes
from irs_env.support import InputError, check_type, to_numpy
from irs_env.system import LINKS, Channels

Document: TypeAlias = dict[str, object]  # a JSON object

_PACKAGES = ("active-irs-swipt", "numpy", "scipy", "gymnasium", "stable-baselines3", "torch", "numba", "cvxpy")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

FORMAT_KEY = "irs_swipt_format"
FORMAT_VERSION = 1
RANK_KEY = "irs_swipt_rank"  # MATLAB drops trailing axes of length 1


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that results depend on."""
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _for_json(value: object) -> object:
    """A NumPy number or a path, as something that JSON can hold."""
    return value.item() if hasattr(value, "item") else str(value)


class Format(NamedTuple):
    """A kind of JSON file, and the version of it that this release writes."""

    name: str
    version: int

    def write(self, path: Path, contents: Mapping[str, object]) -> None:
        text = json.dumps({"format": self.name, "version": self.version, **contents}, indent=1, default=_for_json)
        write_bytes(path, f"{text}\n".encode())

    def read(self, path: Path) -> Document:
        """The contents, after checking that the file is whole, is of this kind and is not from a later release."""
        try:
            contents = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is truncated or is not JSON ({error}). Copy it again.") from error
        is_ours = isinstance(contents, dict) and contents.pop("format", None) == self.name
        version = contents.pop("version", None) if is_ours else None
        if not isinstance(version, int):
            raise InputError(
                f"{path} is a foreign file, not of the format {self.name}. Give a folder that this package wrote."
            )
        if version > self.version:
            raise InputError(
                f"{path} has the newer format version {version}, and this release reads up to {self.version}. "
                "Upgrade active-irs-swipt."
            )
        return contents


def differences(stored: Mapping[str, object], asked: Mapping[str, object]) -> list[str]:
    """One line for each setting that ``asked`` would change."""
    lines = []
    for key, value in json.loads(json.dumps(asked, default=_for_json)).items():
        there = stored.get(key)
        if isinstance(value, dict) and isinstance(there, dict):
            lines += differences(there, value)
        elif there != value:
            lines.append(f"  {key}: {there!r} there, {value!r} now")
    return lines


def csv_cell(cell: object) -> object:
    """A value as a cell of a CSV file.

    An apostrophe stops a spreadsheet from running text as a formula. What is undefined stays empty.
    """
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _csv_line(row: Sequence[object]) -> str:
    """One row as a line of CSV. The writer keeps its usual terminator, or it would not quote a carriage return."""
    line = io.StringIO()
    csv.writer(line).writerow(map(csv_cell, row))
    return line.getvalue().removesuffix("\r\n") + "\n"


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8, with a header."""
    text = "".join(_csv_line(row) for row in (columns, *rows))
    write_bytes(path, text.encode(errors="replace"))


def check_array_file(path: Path) -> None:
    """Refuse a name that ``save_arrays`` cannot write."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"Cannot write {path}: the name must end in .npz or .mat.")


def save_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """Write arrays as .npz or MATLAB v5, by the extension, with the format's version."""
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
