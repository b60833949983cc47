"""Tell a file's kind from its first bytes, whatever its extension."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from irs_env.io.readers.hdf5 import hdf5_contents
from irs_env.io.readers.matlab import HEADER_BYTES as MATLAB_HEADER_BYTES
from irs_env.io.readers.matlab import matlab_contents
from irs_env.io.readers.tensors import npy_contents, npz_contents, safetensors_contents, torch_contents
from irs_env.io.readers.text import is_text, text_contents
from irs_env.io.readers.variables import PICKLE_REMEDY, Contents, Variable
from irs_env.support import InputError

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_LEAST_USER_BLOCK = 512  # the bytes of HDF5's smallest user block, in which MATLAB's v7.3 keeps its header
_HEAD_BYTES = _LEAST_USER_BLOCK + len(_HDF5_MAGIC)
_PICKLE_MAGIC = b"\x80"
_OLD_TORCH_MAGIC = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"  # torch's files before version 1.6
_SAFETENSORS_MARK = b"\0\0\0\0{"  # the upper half of the header's length, and the header's first character


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    """Turn any failure to read the file into an ``InputError``."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open the channel file {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # each reader has its own errors for a damaged file
        raise InputError(f"{path} is truncated: damaged or cut short ({error!r}). Copy or save it again.") from error


def _is_cut_matlab_header(head: bytes) -> bool:
    if head.startswith(b"MATLAB 7.3"):
        return len(head) < _HEAD_BYTES
    return len(head) < MATLAB_HEADER_BYTES and b"MATLAB".startswith(head[: len(b"MATLAB")])


def _is_hdf5(path: Path) -> bool:
    """Whether the file has HDF5's signature at its start, or behind a user block of 512, 1024, 2048, ... bytes."""
    with path.open("rb") as stream:
        offset = 0
        while (signature := stream.read(len(_HDF5_MAGIC))) and signature != _HDF5_MAGIC:
            offset = stream.seek(2 * offset or _LEAST_USER_BLOCK)
    return bool(signature)


def _zip_contents(path: Path, archive: zipfile.ZipFile) -> Contents:
    if any(name.endswith("data.pkl") for name in archive.namelist()):
        return torch_contents(path, sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in archive.namelist():
        raise InputError(
            f"{path} is an Excel workbook. Save each link's sheet as CSV, and give one file for each link."
        )
    return npz_contents(archive)


def _contents(path: Path, open_files: ExitStack) -> Contents:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(b"\x93NUMPY"):
        return npy_contents(path)
    if head[4:].startswith(_SAFETENSORS_MARK):
        return safetensors_contents(path)
    if head.startswith(b"PK"):
        return _zip_contents(path, open_files.enter_context(zipfile.ZipFile(path)))
    if head.startswith(_OLD_TORCH_MAGIC):
        return torch_contents(path, path.stat().st_size)
    if _is_hdf5(path):
        import h5py

        return hdf5_contents(open_files.enter_context(h5py.File(path, "r")), matlab=head.startswith(b"MATLAB"))
    if _is_cut_matlab_header(head):
        raise EOFError("the file ends inside its header")
    if head[MATLAB_HEADER_BYTES - 2 : MATLAB_HEADER_BYTES] in (b"IM", b"MI"):
        return matlab_contents(path)
    if not head.startswith(_PICKLE_MAGIC) and is_text(head):
        return text_contents(path)
    raise InputError(
        f"{path} is not a NumPy, MATLAB (v5 to v7.3), HDF5, torch, safetensors or text file. "
        + (PICKLE_REMEDY if head.startswith(_PICKLE_MAGIC) else "Save the channels in one of these formats.")
    )


def _read_reported(path: Path, read: Callable[[], np.ndarray]) -> np.ndarray:
    with _reported(path):
        return read()


def guarded(path: Path, variable: Variable) -> Variable:
    """The same variable, whose failure to be read names the file."""
    return variable._replace(read=partial(_read_reported, path, variable.read))


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """The file's contents, which can be read until the block ends."""
    with ExitStack() as open_files:
        with _reported(path):
            contents = _contents(path, open_files)
        yield contents._replace(variables={name: guarded(path, each) for name, each in contents.variables.items()})
