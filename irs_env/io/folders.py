"""Writing so that nothing is lost: a reader never meets half a file, and no two runs share a folder."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from irs_env.support import InputError, InputWarning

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
    except NotImplementedError:  # older versions of filelock, on a file system without flock
        message = f"The file system of {folder} has no locks. Make sure that no other process works in that folder."
        warnings.warn(message, InputWarning, stacklevel=1)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}. Choose another.") from error
    try:
        yield
    finally:
        lock.release()
