"""The small text files of a run folder: versioned JSON, CSV, and the folder's lock."""

import csv
import io
import json
import math
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from irs_env._checks import InputError
from irs_env._files.saving import write_bytes

LOCK_FILE = ".lock"


def versions() -> dict[str, str]:
    """Of Python and of the packages that results depend on."""
    found = {"python": platform.python_version()}
    for name in ("active-irs-swipt", "numpy", "scipy", "gymnasium", "stable-baselines3", "torch", "numba", "cvxpy"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _plain(value: Any) -> Any:
    """NumPy's numbers and paths, for JSON."""
    return value.item() if hasattr(value, "item") else str(value)


def write_document(path: Path, kind: str, version: int, contents: Mapping[str, Any]) -> None:
    write_bytes(
        path, (json.dumps({"format": kind, "version": version, **contents}, indent=1, default=_plain) + "\n").encode()
    )


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """The contents, after checking that the file is whole, is of this kind and is not from a later release."""
    try:
        contents = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated or is not JSON ({error}). Copy it again.") from error
    if not isinstance(contents, dict) or contents.get("format") != kind or not isinstance(contents.get("version"), int):
        raise InputError(f"{path} is a foreign file, not of the format {kind}. Give a folder that this package wrote.")
    if contents["version"] > newest:
        raise InputError(
            f"{path} has the newer format version {contents['version']}, and this release reads up to {newest}. "
            "Upgrade active-irs-swipt."
        )
    return {key: value for key, value in contents.items() if key not in ("format", "version")}


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """One line for each setting that ``asked`` would change."""
    lines = []
    for key, value in json.loads(json.dumps(asked, default=_plain)).items():
        if isinstance(value, dict) and isinstance(stored.get(key), dict):
            lines += differences(stored[key], value)
        elif stored.get(key) != value:
            lines.append(f"  {key}: {stored.get(key)!r} there, {value!r} now")
    return lines


def csv_cell(cell: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula. What is undefined stays empty."""
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in (columns, *rows))
    write_bytes(path, text.getvalue().encode(errors="replace"))


def is_used(folder: Path) -> bool:
    """Whether the folder holds anything that writing a run could destroy."""
    return folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir())


def check_unused(folder: Path, remedy: str = "overwrite it (--overwrite)") -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder.")
    if is_used(folder):
        raise InputError(f"{folder} is not empty. Choose another folder, or {remedy}.")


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
