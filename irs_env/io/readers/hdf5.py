"""The reader of HDF5 files, which include MATLAB's v7.3.

MATLAB stores its axes in reverse, and its cells as references.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from irs_env.io.readers.variables import (
    MOST_CELLS,
    Contents,
    Variable,
    Visits,
    index_shape,
    kind_of,
    prefixed,
    stacked,
    too_many_cells,
    unreadable,
)

if TYPE_CHECKING:
    import h5py

MOST_REVISITS = 2000
_COMPLEX_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))


def _kind(node: "h5py.Dataset", parts: tuple[str, str] | None) -> str:
    declared = node.attrs.get("MATLAB_class", b"double")
    declared = declared.decode() if isinstance(declared, bytes) else str(declared)
    if not declared.startswith(("double", "single", "int", "uint")) or node.attrs.get("MATLAB_empty", 0):
        return f"an empty or {declared} value"
    if node.dtype.hasobject:
        return "references or text"
    return kind_of(node.dtype[0] if parts else node.dtype)


def _array(node: "h5py.Dataset", shape: tuple[int, ...], matlab: bool) -> Variable:
    parts = next((pair for pair in _COMPLEX_PARTS if set(pair) == set(node.dtype.names or ())), None)

    def read() -> np.ndarray:
        values = np.asarray(node[()])
        if parts:
            real, imaginary = parts
            values = values[real] + 1j * values[imaginary]
        return values.T if matlab else values

    return Variable(shape, _kind(node, parts), read, math.prod(shape))


def _variables(
    node: "h5py.HLObject", matlab: bool, parents: tuple["h5py.HLObject", ...], visits: Visits
) -> dict[str, Variable]:
    """The variables below a node, by name; "" is the node itself.

    No link is followed out of the file, or in a circle.
    """
    import h5py

    if node in parents:
        return {}
    if isinstance(node, h5py.Group):
        visits.enter(node, len(node))
        found: dict[str, Variable] = {}
        for name in node:
            is_matlabs_own = name.startswith("#")
            if not is_matlabs_own and isinstance(node.get(name, getlink=True), h5py.HardLink):
                found |= prefixed(name, _variables(node[name], matlab, (*parents, node), visits))
        return found
    if not isinstance(node, h5py.Dataset):
        return {}
    shape = (node.shape or ())[::-1] if matlab else node.shape or ()
    if node.external or node.is_virtual:
        return {"": unreadable(shape, "a pointer into another file")}
    if not (matlab and h5py.check_ref_dtype(node.dtype)):
        return {"": _array(node, shape, matlab)}
    if node.size > MOST_CELLS:
        return {"": too_many_cells(shape)}
    visits.enter(node, node.size)
    entries = [_variables(node.file[reference], matlab, (*parents, node), visits) for reference in node[()].T.flat]
    return stacked(entries, index_shape(shape))


def hdf5_contents(file: "h5py.File", matlab: bool) -> Contents:
    """The contents of an HDF5 file, which must stay open while they are read."""
    return Contents(_variables(file, matlab, (), Visits(file.filename, MOST_REVISITS)), matlab)
