"""List the variables of .npz, MATLAB and HDF5 files without reading them. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from irs_env._checks import InputError
from irs_env._files.matlab import declared_variables
from irs_env._records import Array

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 128
PICKLE_REMEDY = (
    "Pickled objects can run code, so they are never loaded. Where the file was made, save each link as a plain "
    "array: numpy.savez(path, alice_bob=..., alice_irs=..., irs_bob=..., alice_eve=..., irs_eve=...)."
)


class Variable(NamedTuple):
    shape: tuple[int, ...]  # as its author sees it, in MATLAB or NumPy
    kind: str  # "numbers", or what it holds instead
    read: Callable[[], Array]
    cost: int  # the entries that reading it brings into memory


class Contents(NamedTuple):
    variables: dict[str, Variable]
    matlab: bool  # trailing axes of length 1 may be missing

    def listing(self) -> str:
        lines = [
            f"  {name}: {variable.shape}" + ("" if variable.kind == "numbers" else f", {variable.kind}")
            for name, variable in self.variables.items()
        ]
        return "\n".join(["The file holds:", *(lines[:200] or ["  nothing"]), *["  ..."] * (len(lines) > 200)])


def _kind(dtype: np.dtype) -> str:
    return "numbers" if dtype.kind in "iufc" else "pickled objects" if dtype.hasobject else f"{dtype} values"


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    layout = np.lib.format
    read = layout.read_array_header_1_0 if layout.read_magic(stream) == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _npz(archive: zipfile.ZipFile) -> Contents:
    def read(member: str) -> Array:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    variables = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as stream:
                shape, dtype = _npy_header(stream)
            variables[member[:-4]] = Variable(shape, _kind(dtype), partial(read, member), math.prod(shape))
    return Contents(variables, matlab=False)


def _hdf5(file: Any, matlab: bool) -> Contents:
    import h5py

    def read(node: Any, parts: tuple[str, ...] | None) -> Array:
        values = node[()]
        values = values[parts[0]] + 1j * values[parts[1]] if parts else np.asarray(values)
        return values.T if matlab else values

    def add(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#"):
            return
        pairs = (("real", "imag"), ("r", "i"), ("re", "im"))
        parts = next((pair for pair in pairs if set(pair) == set(node.dtype.names or ())), None)
        kind = "references or text" if node.dtype.hasobject else _kind(node.dtype[0] if parts else node.dtype)
        declared = node.attrs.get("MATLAB_class", b"double")
        declared = declared.decode() if isinstance(declared, bytes) else str(declared)
        if not declared.startswith(("double", "single", "int", "uint")) or node.attrs.get("MATLAB_empty", 0):
            kind = f"an empty or {declared} value"
        if node.external or node.is_virtual:
            kind = "a pointer into another file"
        shape = (node.shape or ())[:: -1 if matlab else 1]
        variables[name.replace("/", ".")] = Variable(shape, kind, partial(read, node, parts), math.prod(shape))

    variables: dict[str, Variable] = {}
    file.visititems(add)
    return Contents(variables, matlab)


def _matlab5(path: Path) -> Contents:
    from scipy.io import loadmat

    @cache
    def whole(name: str) -> Array:
        with path.open("rb") as stream:
            return loadmat(stream, variable_names=[name])[name]

    def read(name: str) -> Array:
        top, *fields = name.split(".")
        value = whole(top)
        for field in fields:
            value = value[field].flat[0]
        return value

    declared = declared_variables(path)
    costs: dict[str, int] = {}
    for name, (_, _, entries) in declared.items():  # a struct is read whole
        costs[name.split(".")[0]] = costs.get(name.split(".")[0], 0) + entries
    variables = {
        name: Variable(shape, kind, partial(read, name), costs[name.split(".")[0]])
        for name, (shape, kind, _) in declared.items()
    }
    return Contents(variables, matlab=True)


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """The file's contents, whatever its extension. Any failure to read it becomes an ``InputError``."""
    try:
        with path.open("rb") as stream:
            head = stream.read(520)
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
        elif _HDF5_MAGIC in (head[:8], head[512:]):
            import h5py

            with h5py.File(path, "r") as file:
                yield _hdf5(file, matlab=head.startswith(b"MATLAB"))
        elif head.startswith(b"MATLAB 7.3") and len(head) < 520:
            raise EOFError("the file ends inside its header")
        elif head[126:128] in (b"IM", b"MI"):
            yield _matlab5(path)
        elif b"MATLAB".startswith(head[:6]) and len(head) < _MATLAB_HEADER_BYTES:
            raise EOFError("the file ends inside its header")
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
