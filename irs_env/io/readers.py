"""A channel file's variables, by dotted name. The file's suffix chooses the library that reads it."""

import math
import pickle
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from irs_env.io.text import read_matrix
from irs_env.support.checks import InputError
from irs_env.system.scenario import MOST_ENTRIES

if TYPE_CHECKING:
    import h5py

MOST_BYTES = MOST_ENTRIES * np.dtype(complex).itemsize  # of what a library can only read whole
DEEPEST = 8  # levels of structs, cells, groups and lists
FIRST_SAFE_TORCH = "2.10"  # an earlier torch could run a file's code in spite of weights_only (CVE-2026-24747)
MATLAB_NUMBERS = ("double", "single", "int", "uint")  # how the names of MATLAB's numeric classes begin
COMPLEX_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))  # the fields of a complex type in HDF5
PICKLED = (
    "pickled objects. They can run code, so they are never loaded. Where the file was made, save each link as a plain "
    "array: numpy.savez(path, alice_bob=..., alice_irs=..., irs_bob=..., alice_eve=..., irs_eve=...)"
)


class Variable(NamedTuple):
    """One array of a file. Its size is known, and can be refused, before it is read."""

    shape: tuple[int, ...]  # as its author sees it, in MATLAB or NumPy
    read: Callable[[], np.ndarray] = partial(np.zeros, 0)
    instead: str = ""  # what it holds, if that is not numbers
    cells: np.ndarray | None = None  # a ``Variable`` for each entry of a cell array, a struct array or a list

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @property
    def description(self) -> str:
        """The shape, and what it holds unless that is numbers."""
        return f"{self.shape}, {self.instead}" if self.instead else f"{self.shape}"


Variables: TypeAlias = dict[str, Variable]  # by dotted name; "" is the container itself


def _unless_numbers(dtype: np.dtype) -> str:
    if dtype.hasobject:
        return PICKLED
    return "" if dtype.kind in "iufc" else f"{dtype} values"


def _in_memory(array: np.ndarray) -> Variable:
    return Variable(array.shape, lambda: array, _unless_numbers(array.dtype))


def _fields(fields: Iterable[tuple[object, Variables]]) -> Variables:
    """The variables of a struct, a group or a dict, each behind its field's name and a dot."""
    return {f"{field}.{name}".rstrip("."): each for field, inner in fields for name, each in inner.items()}


def stacked(entries: Sequence[Variable], axes: tuple[int, ...]) -> Variable:
    """The entries of a container as one variable, whose first axes are the container's."""
    cells = np.fromiter(entries, object).reshape(axes)
    kinds = list(dict.fromkeys(cell.description for cell in entries))
    if len(kinds) != 1:
        remedy = 'Pick entries of one shape with an index that counts from 0, as in "NAME[:, 0]" or "NAME[2]"'
        return Variable(axes, instead=f"entries that differ in shape: {'; '.join(kinds)}. {remedy}", cells=cells)
    first = entries[0]
    shape = axes + first.shape
    return Variable(shape, lambda: np.stack([cell.read() for cell in entries]).reshape(shape), first.instead, cells)


def _cells(entries: Sequence[Variables], shape: tuple[int, ...]) -> Variables:
    """The variables of a cell array, a struct array or a list. A row or a column of cells gives one axis."""
    axes = tuple(length for length in shape if length != 1) or (1,)
    names = dict.fromkeys(name for entry in entries for name in entry)
    nothing = Variable((), instead="nothing")
    return {name: stacked([entry.get(name, nothing) for entry in entries], axes) for name in names}


def _check_bytes(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds {size:,} bytes, and the limit is {MOST_BYTES:,} (2 GiB). Save fewer draws to a file."
        )


def _numpy_variable(open_stream: Callable[[], IO[bytes]]) -> Variable:
    def read() -> np.ndarray:
        with open_stream() as stream:
            return np.load(stream, allow_pickle=False)

    with open_stream() as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return Variable(shape, read, _unless_numbers(dtype))


def _read_npy(path: Path) -> Variables:
    return {path.stem: _numpy_variable(lambda: path.open("rb"))}


def _read_npz(path: Path) -> Variables:
    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)

    with zipfile.ZipFile(path) as archive:
        return {name.removesuffix(".npy"): _numpy_variable(partial(member, name)) for name in archive.namelist()}


def _matlab_variables(value: object) -> Variables:
    """The variables in what ``loadmat`` gave for a struct or a cell array."""
    if type(value) is not np.ndarray:
        return {"": Variable((), instead="a sparse matrix or a MATLAB object")}
    if names := value.dtype.names:
        structs = [_fields((name, _matlab_variables(struct[name])) for name in names) for struct in value.flat]
        return structs[0] if value.size == 1 else _cells(structs, value.shape)
    if value.dtype.hasobject:
        return _cells([_matlab_variables(cell) for cell in value.flat], value.shape)
    return {"": _in_memory(value)}


def _read_mat(path: Path) -> Variables:
    """Read a MATLAB file. From version 7.3 on, that is an HDF5 file."""
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(path)[0] == 2:
        return _read_hdf5(path)

    def load(name: str) -> np.ndarray:
        return loadmat(path, variable_names=[name])[name]

    variables: Variables = {}
    for name, shape, kind in whosmat(path):
        if kind in ("struct", "cell"):  # SciPy cannot look inside without loading it
            _check_bytes(path, path.stat().st_size)
            variables |= _fields([(name, _matlab_variables(load(name)))])
        else:
            variables[name] = Variable(shape, partial(load, name), "" if kind.startswith(MATLAB_NUMBERS) else kind)
    return variables


def _hdf5_values(path: Path, name: str, parts: tuple[str, str] | None) -> np.ndarray:
    import h5py

    with h5py.File(path) as file:
        values = np.asarray(file[name][()])
    if parts:
        real, imaginary = parts
        values = values[real] + 1j * values[imaginary]
    return values.T if is_matlab(path) else values


def _hdf5_variables(path: Path, node: "h5py.HLObject", depth: int = 0) -> Variables:
    """The variables below a node. MATLAB stores its axes in reverse, and its cells as references into ``#refs#``."""
    import h5py

    if depth > DEEPEST or not isinstance(node, h5py.Group | h5py.Dataset):
        return {}
    if isinstance(node, h5py.Group):
        names = [name for name in node if name[0] != "#" and isinstance(node.get(name, getlink=True), h5py.HardLink)]
        return _fields((name, _hdf5_variables(path, node[name], depth + 1)) for name in names)
    shape = (node.shape or ())[::-1] if is_matlab(path) else node.shape or ()
    if node.external or node.is_virtual:
        return {"": Variable(shape, instead="a pointer into another file")}
    if is_matlab(path) and h5py.check_ref_dtype(node.dtype):
        return _cells([_hdf5_variables(path, node.file[each], depth + 1) for each in node[()].T.flat], shape)
    kind = np.bytes_(node.attrs.get("MATLAB_class", "double")).decode()
    if not kind.startswith(MATLAB_NUMBERS) or node.attrs.get("MATLAB_empty") or node.dtype.hasobject:
        return {"": Variable(shape, instead="text, references or nothing")}
    parts = next((pair for pair in COMPLEX_PARTS if set(pair) == set(node.dtype.names or ())), None)
    read = partial(_hdf5_values, path, node.name, parts)
    return {"": Variable(shape, read, _unless_numbers(node.dtype[0] if parts else node.dtype))}


def _read_hdf5(path: Path) -> Variables:
    import h5py

    with h5py.File(path) as file:
        return _hdf5_variables(path, file)


def _torch_variables(value: object, depth: int = 0) -> Variables:
    """The variables in what ``torch.load`` gave. A list is a first axis, unless its tensors differ in shape."""
    import torch

    if isinstance(value, torch.Tensor):
        double = torch.complex128 if value.is_complex() else torch.float64  # NumPy lacks some of the shorter types
        return {"": Variable(tuple(value.shape), lambda: value.to(double).numpy(force=True))}
    if depth > DEEPEST or not isinstance(value, Mapping | list | tuple):
        return {"": Variable((), instead=f"a Python {type(value).__name__}")}
    if isinstance(value, Mapping):
        return _fields((name, _torch_variables(entry, depth + 1)) for name, entry in value.items())
    entries = [_torch_variables(entry, depth + 1) for entry in value]
    shapes = {entry.shape for entry in value if isinstance(entry, torch.Tensor)}
    return _fields(enumerate(entries)) if len(shapes) > 1 else _cells(entries, (len(value),))


def _read_torch(path: Path) -> Variables:
    _check_bytes(path, path.stat().st_size)
    import torch

    if torch.__version__ < FIRST_SAFE_TORCH:  # it compares as a version
        raise InputError(
            f'torch {torch.__version__} could run code from {path}. Run: pip install "torch>={FIRST_SAFE_TORCH}".'
        )
    try:
        saved = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            f"{path} holds more than tensors, such as NumPy arrays or objects. Those can run code, so they are never "
            "loaded. Where the file was made, save a dict of tensors: torch.save({name: torch.as_tensor(link)}, path)."
        ) from None
    return {name or path.stem: variable for name, variable in _torch_variables(saved).items()}


def _read_safetensors(path: Path) -> Variables:
    from safetensors import safe_open

    file = safe_open(path, "numpy")
    names = file.keys()
    return {name: Variable(tuple(file.get_slice(name).get_shape()), partial(file.get_tensor, name)) for name in names}


def _read_text(path: Path) -> Variables:
    return {path.stem: _in_memory(read_matrix(path))}


READERS: dict[str, Callable[[Path], Variables]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": _read_mat,
    **dict.fromkeys([".h5", ".hdf5", ".hdf"], _read_hdf5),
    **dict.fromkeys([".pt", ".pth"], _read_torch),
    ".safetensors": _read_safetensors,
    **dict.fromkeys([".csv", ".tsv", ".txt", ".dat"], _read_text),
}


def is_matlab(path: Path) -> bool:
    """Whether the file is MATLAB's, which drops an array's last axes where their length is 1."""
    return path.suffix.lower() == ".mat"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any failure to read it. Each library has errors of its own for a damaged one."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open the channel file {path}: {error.strerror}. Check the path.") from error
    except Exception as error:
        raise InputError(
            f"{path} is truncated or damaged, or is no {path.suffix} file ({error!r}). Copy or save it again."
        ) from error


def read_variables(path: Path) -> Variables:
    """The variables of a file."""
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"Cannot read {path}: a channel file's name ends in {', '.join(READERS)}. Save a workbook's sheets as CSV, "
            "one for each link. A pickle can run code, and is never loaded: save its arrays with numpy.savez."
        )
    with reading(path):
        path.open("rb").close()  # every library then gives the same message for a wrong path
        return READERS[path.suffix.lower()](path)
