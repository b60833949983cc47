"""An index at the end of a variable's name, as in ``Hd[:, 0:2]``. It has NumPy's meaning, and is never evaluated."""

import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from irs_env.io.axes import LayoutError
from irs_env.io.readers import RAGGED, Variable, stacked

MOST_PARTS = 16  # of a cell array, that are listed one by one

Index: TypeAlias = tuple[int | slice, ...]

_OURS = re.compile(r"(?P<name>[^[\]]*)\[(?P<index>[^[\]]*)\]")
_MATLABS = re.compile(r"(?P<name>[^({]+)(?P<bracket>[({])(?P<index>[-\d\s,:end]+)[)}]")
_HELP = (
    'An index ends the name, counts from 0, and holds integers and slices, as in "Hd[:, 0:2]". In a shell, quote it.'
)


def _as_ours(item: str, keeps_axis: bool) -> str:
    """One item of MATLAB's index, which counts from 1 and includes its end."""
    if item.strip(" :") == "":
        return ":"
    first, *others = (int(word.replace("end", "") or 0) for word in item.replace(" ", "").split(":"))
    if not others and not keeps_axis:
        return str(first - 1)
    *step, last = others or [first]
    return ":".join(map(str, [first - 1, last or "", *step]))


def _item(text: str) -> int | slice:
    ends = [int(word) if word.strip() else None for word in text.split(":")]
    if ends == [None] or len(ends) > 3 or ends[2:] == [0]:
        raise ValueError(text)
    return slice(*ends) if ":" in text else int(text)


def _fitted_to_cells(items: list[str], cells: np.ndarray) -> list[str]:
    """Our index for MATLAB's on a cell array. We drop its axes of length 1, and have no index that runs through all."""
    if len(items) == 1 < cells.ndim and items[0].isdigit() and int(items[0]) < cells.size:
        return [str(each) for each in np.unravel_index(int(items[0]), cells.shape, order="F")]
    kept = list(items)
    for only_entry in ("0", "0:1", "-1", ":"):
        while len(kept) > cells.ndim and only_entry in kept:
            kept.remove(only_entry)
    return kept


def split_name(text: str, variables: Mapping[str, Variable]) -> tuple[str, Index]:
    """The variable's name, and its index or ``()``. The file's ``variables`` help to translate MATLAB's spelling."""
    try:
        if matlab := _MATLABS.fullmatch(text):
            items = [_as_ours(item, matlab["bracket"] == "(") for item in matlab["index"].split(",")]
            if (variable := variables.get(matlab["name"])) and variable.cells is not None:
                items = _fitted_to_cells(items, variable.cells)
            raise LayoutError(f'{text} is MATLAB\'s spelling. Write "{matlab["name"]}[{", ".join(items)}]". {_HELP}')
        if ours := _OURS.fullmatch(text.strip()):
            return ours["name"].strip(), tuple(map(_item, ours["index"].split(",")))
        if set(text) & set("[]"):
            raise ValueError(text)
    except ValueError:
        raise LayoutError(f"Cannot read the index in {text!r}. {_HELP}") from None
    return text, ()


def _part_of(variable: Variable, index: Index, matlab: bool) -> Variable:
    if variable.cells is not None:  # they may differ in shape, so they are picked first
        depth = variable.cells.ndim
        picked = variable.cells[(*index[:depth], ...)]
        parts = [_part_of(cell, index[depth:], matlab) for cell in picked.flat]
        return stacked([{"": part} for part in parts], picked.shape)[""]
    if not index:
        return variable
    whole_shape = variable.shape + (1,) * (len(index) - len(variable.shape)) * matlab  # MATLAB drops trailing ones
    shape = np.broadcast_to(False, whole_shape)[index].shape
    return variable._replace(shape=shape, read=lambda: np.asarray(variable.read().reshape(whole_shape)[index]))


def indexed(text: str, variable: Variable, index: Index, matlab: bool) -> Variable:
    """That part of the variable, not yet read. ``text`` names it in a message."""
    try:
        part = _part_of(variable, index, matlab)
    except (IndexError, OverflowError, ValueError) as error:
        raise LayoutError(f"{text} does not fit the shape {variable.description}: {error}. {_HELP}") from None
    return part._replace(cost=variable.cost)


def parts_of(name: str, variable: Variable, matlab: bool) -> dict[str, Variable]:
    """The arrays in a container whose entries differ in shape, each under its name with an index.

    They are its whole columns, or else its whole rows, or else its single entries.
    """
    if variable.kind != RAGGED or variable.cells is None:
        return {}
    shape = variable.cells.shape
    slicings: list[list[Index]] = [
        [(*[slice(None)] * axis, entry) for entry in range(shape[axis])] for axis in reversed(range(len(shape)))
    ]
    for indices in (*slicings, list(np.ndindex(shape))):
        if len(indices) > MOST_PARTS:
            continue
        texts = [", ".join(":" if isinstance(item, slice) else str(item) for item in index) for index in indices]
        parts = [indexed(name, variable, index, matlab) for index in indices]
        if not any(part.kind == RAGGED for part in parts):
            return {f"{name}[{text}]": part for text, part in zip(texts, parts, strict=True)}
    return {}
