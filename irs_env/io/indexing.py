"""An index at the end of a variable's name, as in ``Hd[:, 0:2]``. It has NumPy's meaning, and is never evaluated."""

import re
from typing import TypeAlias

import numpy as np

from irs_env.io.axes import LayoutError
from irs_env.io.readers import Variable, stacked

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


def split_name(text: str) -> tuple[str, Index]:
    """The variable's name, and its index or ``()``."""
    try:
        if matlab := _MATLABS.fullmatch(text):
            items = (_as_ours(item, matlab["bracket"] == "(") for item in matlab["index"].split(","))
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
