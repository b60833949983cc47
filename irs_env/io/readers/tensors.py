"""The readers of the files of NumPy, torch and safetensors."""

import math
import pickle
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from irs_env.io.readers.variables import NUMBERS, Contents, Variable, Visits, kind_of, prefixed, stacked, unreadable
from irs_env.support import InputError
from irs_env.system import MOST_ENTRIES

if TYPE_CHECKING:
    import torch

MOST_TENSOR_BYTES = MOST_ENTRIES * np.dtype(complex).itemsize
MOST_REPEATS = 20_000
FIRST_SAFE_TORCH = "2.10"  # an earlier torch could run a file's code in spite of weights_only (CVE-2026-24747)
_SAFETENSORS_NUMBERS = ("F16", "F32", "F64", "C64", "I8", "I16", "I32", "I64", "U8", "U16", "U32", "U64")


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
    """The contents of a .npy file: one variable, named after the file."""
    return Contents({path.stem: _variable(lambda: path.open("rb"))})


def npz_contents(archive: zipfile.ZipFile) -> Contents:
    """The contents of a .npz archive, which must stay open while they are read."""
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    return Contents({member.removesuffix(".npy"): _variable(partial(archive.open, member)) for member in members})


def _in_double_precision(tensor: "torch.Tensor") -> np.ndarray:
    """A tensor as a NumPy array in double precision, since NumPy lacks some of torch's shorter types."""
    import torch

    return tensor.to(torch.complex128 if tensor.is_complex() else torch.float64).numpy(force=True)


def _torch_variables(value: object, visits: Visits) -> dict[str, Variable]:
    """The variables below a value, by name. A list counts as a first axis."""
    import torch

    if isinstance(value, Mapping | list | tuple):
        visits.enter(id(value), len(value))
        named = value.items() if isinstance(value, Mapping) else enumerate(value)
        entries = [(str(name), _torch_variables(entry, visits)) for name, entry in named]
        if not isinstance(value, Mapping):
            joined = stacked([entry for _, entry in entries], (len(value),))
            if any(variable.kind == NUMBERS for variable in joined.values()) or not any(map(torch.is_tensor, value)):
                return joined
        # A list of tensors that differ in shape, such as a tuple of links, is read like a dict.
        return {name: each for key, entry in entries for name, each in prefixed(key, entry).items()}
    if not isinstance(value, torch.Tensor):
        return {"": unreadable((), f"a Python {type(value).__name__}")}
    if value.layout != torch.strided or value.dtype == torch.bool or value.is_quantized:
        return {"": unreadable(tuple(value.shape), "a sparse, quantised or boolean tensor")}
    return {"": Variable(tuple(value.shape), NUMBERS, partial(_in_double_precision, value), value.numel())}


def torch_contents(path: Path, unpacked_bytes: int) -> Contents:
    """The contents of a torch file.

    It is read whole, and only with ``weights_only=True``, which runs no code from it.
    """
    if unpacked_bytes > MOST_TENSOR_BYTES:
        raise InputError(
            f"{path} declares {unpacked_bytes:,} bytes, and the limit is {MOST_TENSOR_BYTES:,} (2 GiB). "
            "Save fewer draws to a file."
        )
    import torch

    if torch.__version__ < FIRST_SAFE_TORCH:  # it compares as a version
        raise InputError(
            f"{path} is a torch file, from which torch {torch.__version__} could run code. "
            f'Upgrade it: pip install "torch>={FIRST_SAFE_TORCH}".'
        )
    try:
        with path.open("rb") as stream:
            saved = torch.load(stream, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            f"{path} holds more than tensors, such as NumPy arrays or objects. Those can run code, so they are never "
            "loaded. Where the file was made, save a dict of tensors: torch.save({name: torch.as_tensor(link)}, path)."
        ) from None
    variables = _torch_variables(saved, Visits(path, MOST_REPEATS))
    return Contents({name or path.stem: variable for name, variable in variables.items()})


def safetensors_contents(path: Path) -> Contents:
    """The contents of a safetensors file, whose header gives every shape."""
    from safetensors import safe_open

    def read(name: str) -> np.ndarray:
        with safe_open(path, "numpy") as file:
            return file.get_tensor(name)

    variables = {}
    with safe_open(path, "numpy") as file:
        for name in file.keys():  # noqa: SIM118  (it is no dict)
            header = file.get_slice(name)
            shape = tuple(header.get_shape())
            kind = NUMBERS if header.get_dtype() in _SAFETENSORS_NUMBERS else f"{header.get_dtype()} values"
            variables[name] = Variable(shape, kind, partial(read, name), math.prod(shape))
    return Contents(variables)
