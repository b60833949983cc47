"""List the variables of .npz, MATLAB and HDF5 files without reading them. Nothing is ever unpickled."""

import math
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from irs_env.io.matlab import HEADER_BYTES as MATLAB_HEADER_BYTES
from irs_env.io.matlab import declared_variables
from irs_env.support import InputError

if TYPE_CHECKING:
    import h5py

MOST_LISTED = 200  # variables, in an error message
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HDF5_OFFSET = 512  # where a v7.3 file's HDF5 part begins
_HEAD_BYTES = _MATLAB_HDF5_OFFSET + len(_HDF5_MAGIC)
_COMPLEX_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))
PICKLE_REMEDY = (
    "Pickled objects can run code, so they are never loaded. Where the file was made, save each link as a plain "
    "array: numpy.savez(path, alice_bob=..., alice_irs=..., irs_bob=..., alice_eve=..., irs_eve=...)."
)


class Variable(NamedTuple):
    """One array of a file, not yet read."""

    shape: tuple[int, ...]  # as its author sees it, in MATLAB or NumPy
    kind: str  # "numbers", or what it holds instead
    read: Callable[[], np.ndarray]
    cost: int  # the entries that reading it brings into memory


class Contents(NamedTuple):
    """A file's variables, by dotted name."""

    variables: dict[str, Variable]
    matlab: bool  # trailing axes of length 1 may be missing

    def listing(self) -> str:
        lines = [
            f"  {name}: {variable.shape}" + ("" if variable.kind == "numbers" else f", {variable.kind}")
            for name, variable in self.variables.items()
        ]
        if len(lines) > MOST_LISTED:
            lines[MOST_LISTED:] = ["  ..."]
        return "\n".join(["The file holds:", *(lines or ["  nothing"])])


def _kind(dtype: np.dtype) -> str:
    if dtype.kind in "iufc":
        return "numbers"
    return "pickled objects" if dtype.hasobject else f"{dtype} values"


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    layout = np.lib.format
    read = layout.read_array_header_1_0 if layout.read_magic(stream) == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _npz(archive: zipfile.ZipFile) -> Contents:
    def read(member: str) -> np.ndarray:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    variables = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as stream:
                shape, dtype = _npy_header(stream)
            variables[member.removesuffix(".npy")] = Variable(
                shape, _kind(dtype), partial(read, member), math.prod(shape)
            )
    return Contents(variables, matlab=False)


def _hdf5_kind(node: "h5py.Dataset", parts: tuple[str, str] | None) -> str:
    if node.external or node.is_virtual:
        return "a pointer into another file"
    declared = node.attrs.get("MATLAB_class", b"double")
    declared = declared.decode() if isinstance(declared, bytes) else str(declared)
    if not declared.startswith(("double", "single", "int", "uint")) or node.attrs.get("MATLAB_empty", 0):
        return f"an empty or {declared} value"
    if node.dtype.hasobject:
        return "references or text"
    return _kind(node.dtype[0] if parts else node.dtype)


def _hdf5_variable(node: "h5py.Dataset", matlab: bool) -> Variable:
    """MATLAB stores its axes in reverse."""
    parts = next((pair for pair in _COMPLEX_PARTS if set(pair) == set(node.dtype.names or ())), None)

    def read() -> np.ndarray:
        values = np.asarray(node[()])
        if parts:
            real, imaginary = parts
            values = values[real] + 1j * values[imaginary]
        return values.T if matlab else values

    shape = node.shape or ()
    return Variable(shape[::-1] if matlab else shape, _hdf5_kind(node, parts), read, math.prod(shape))


def _hdf5(file: "h5py.File", matlab: bool) -> Contents:
    import h5py

    variables: dict[str, Variable] = {}

    def add(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset) and not name.startswith("#"):  # MATLAB keeps its own data under "#"
            variables[name.replace("/", ".")] = _hdf5_variable(node, matlab)

    file.visititems(add)
    return Contents(variables, matlab)


def _matlab5(path: Path) -> Contents:
    from scipy.io import loadmat

    @cache
    def whole(name: str) -> np.ndarray:
        with path.open("rb") as stream:
            return loadmat(stream, variable_names=[name])[name]

    def read(name: str) -> np.ndarray:
        top, *fields = name.split(".")
        value = whole(top)
        for field in fields:
            value = value[field].flat[0]
        return value

    declared = declared_variables(path)
    tops = {name: name.split(".")[0] for name in declared}
    costs: Counter[str] = Counter()
    for name, each in declared.items():  # a struct is read whole
        costs[tops[name]] += each.entries
    variables = {
        name: Variable(each.shape, each.kind, partial(read, name), costs[tops[name]]) for name, each in declared.items()
    }
    return Contents(variables, matlab=True)


def _is_cut_matlab_header(head: bytes) -> bool:
    if head.startswith(b"MATLAB 7.3"):
        return len(head) < _HEAD_BYTES
    return len(head) < MATLAB_HEADER_BYTES and b"MATLAB".startswith(head[: len(b"MATLAB")])


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """The file's contents, whatever its extension. Any failure to read it becomes an ``InputError``."""
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
            if head.startswith(b"\x93NUMPY"):
                stream.seek(0)
                shape, dtype = _npy_header(stream)
                raise InputError(
                    f"{path} is one .npy array of shape {shape}, of {_kind(dtype)}, not five links. "
                    + (PICKLE_REMEDY if dtype.hasobject else "Save them together by name with numpy.savez.")
                )
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                yield _npz(archive)
        elif head.startswith(_HDF5_MAGIC) or head[_MATLAB_HDF5_OFFSET:] == _HDF5_MAGIC:
            import h5py

            with h5py.File(path, "r") as file:
                yield _hdf5(file, matlab=head.startswith(b"MATLAB"))
        elif _is_cut_matlab_header(head):
            raise EOFError("the file ends inside its header")
        elif head[MATLAB_HEADER_BYTES - 2 : MATLAB_HEADER_BYTES] in (b"IM", b"MI"):
            yield _matlab5(path)
        else:
            raise InputError(
                f"{path} is not an .npz, MATLAB (v5 to v7.3) or HDF5 file. "
                + (PICKLE_REMEDY if head.startswith(b"\x80") else "Save the channels in one of these formats.")
            )
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open the channel file {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # each reader has its own errors for a damaged file
        raise InputError(f"{path} is truncated: damaged or cut short ({error!r}). Copy or save it again.") from error
