"""Writing versioned JSON, CSV and arrays, so that nobody meets half a file and no two runs share a folder."""

import csv
import io
import json
import math
import os
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from irs_env.support.arrays import to_numpy
from irs_env.support.checks import InputError, check_type
from irs_env.system.records import LINKS, Channels

LOCK_FILE = ".lock"
# The files that show which kind of run a folder holds. The first match counts, since training also writes a comparison.
_SIGNS_OF_RUNS = {
    "training.json": "training run",
    "agent.json": "training run",
    "sweep.json": "sweep",
    "benchmark.json": "benchmark",
    "seed-[0-9]*/training.json": "training run",
    "comparison.json": "comparison",
    "design.npz": "solved draw",
}

Document: TypeAlias = dict[str, object]  # a JSON object

_PACKAGES = ("active-irs-swipt", "numpy", "scipy", "gymnasium", "stable-baselines3", "torch", "numba", "cvxpy")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

FORMAT_KEY = "irs_swipt_format"
FORMAT_VERSION = 1
RANK_KEY = "irs_swipt_rank"  # MATLAB drops trailing axes of length 1


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the path in any error of the system, such as a full disk."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Mend that, or choose another place.") from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of ``path`` once they are whole and on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Replace the file in one step."""
    with replacing(path) as stream:
        stream.write(data)


def is_used(folder: Path) -> bool:
    """Whether the folder holds anything that writing a run could destroy."""
    return folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir())


def check_unused(folder: Path, remedy: str = "overwrite it (--overwrite)") -> None:
    """Refuse a folder that ``is_used``, or a file."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder.")
    if is_used(folder):
        raise InputError(f"{folder} is not empty. Choose another folder, or {remedy}.")


def check_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a file unasked."""
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or overwrite it (--overwrite).")


def check_kind(folder: Path, kind: str) -> None:
    """Refuse a folder that holds another kind of run, whether or not the caller may overwrite."""
    held = (name for sign, name in _SIGNS_OF_RUNS.items() if any(folder.glob(sign)))
    if (other := next(held, kind)) != kind:
        raise InputError(f"{folder} holds a {other}, which a {kind} never replaces. Choose another folder.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other processes. The system frees the lock of a killed one."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder.resolve() / LOCK_FILE, timeout=0, is_singleton=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another process is working in {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}. Choose another.") from error
    try:
        yield
    finally:
        lock.release()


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


def differences(stored: Mapping[str, object], asked: Mapping[str, object], idle: Collection[str] = ()) -> list[str]:
    """One line for each setting that ``asked`` would change, but for those that are ``idle``."""
    stored, asked = json.loads(json.dumps([stored, asked], default=_for_json))
    lines = []
    for key, value in asked.items():
        there = stored.get(key)
        if isinstance(value, dict) and isinstance(there, dict):
            lines += differences(there, value, idle)
        elif there != value and key not in idle:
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


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file in UTF-8, with a header."""
    text = io.StringIO()
    csv.writer(text).writerows(map(csv_cell, row) for row in (columns, *rows))
    write_bytes(path, text.getvalue().encode(errors="replace"))


def write_rows(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write a CSV file with a column for every key. A cell that a row lacks stays empty."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    write_csv(path, columns, ([row.get(name) for name in columns] for row in rows))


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
