"""A file's variables as every reader lists them: with their shapes, and not yet read."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from irs_env.support import InputError

MOST_LISTED = 200  # variables, in an error message
MOST_CELLS = 2**20
NUMBERS = "numbers"
RAGGED = "entries that differ in shape or kind"
PICKLED = "pickled objects"
PICKLE_REMEDY = (
    "Pickled objects can run code, so they are never loaded. Where the file was made, save each link as a plain "
    "array: numpy.savez(path, alice_bob=..., alice_irs=..., irs_bob=..., alice_eve=..., irs_eve=...)."
)


class Variable(NamedTuple):
    """One array of a file, not yet read."""

    shape: tuple[int, ...]  # the shape that its author sees, in MATLAB or NumPy
    kind: str  # NUMBERS, or what it holds instead
    read: Callable[[], np.ndarray]
    cost: int  # the entries that reading it brings into memory
    cells: np.ndarray | None = None  # a ``Variable`` for each entry, if it is a cell array, a struct array or a list

    @property
    def is_readable(self) -> bool:
        """Whether it holds any numbers."""
        return self.kind == NUMBERS and 0 not in self.shape

    @property
    def description(self) -> str:
        """The variable's shape, and what it holds unless that is numbers."""
        return f"{self.shape}" if self.kind == NUMBERS else f"{self.shape}, {self.kind}"


class Contents(NamedTuple):
    """A file's variables, by dotted name."""

    variables: dict[str, Variable]
    matlab: bool = False  # trailing axes of length 1 may be missing

    def listing(self) -> str:
        """The variables and their shapes, for an error message."""
        lines = [f"  {name}: {variable.description}" for name, variable in self.variables.items()]
        if len(lines) > MOST_LISTED:
            lines[MOST_LISTED:] = ["  ..."]
        return "\n".join(lines or ["  nothing"])


class Visits:
    """Ends the walk through a file whose containers are shared. Each level of those can double the work."""

    def __init__(self, path: object, most_repeats: int) -> None:
        self._path = path
        self._most_repeats = most_repeats
        self._repeats = 0
        self._seen: set[Hashable] = set()

    def enter(self, container: Hashable, entries: int) -> None:
        self._repeats += entries if container in self._seen else 0
        self._seen.add(container)
        if self._repeats > self._most_repeats:
            raise InputError(
                f"{self._path} refers to the same lists or groups again and again, past the limit of "
                f"{self._most_repeats:,} repeated entries. Save each link as one plain array."
            )


def kind_of(dtype: np.dtype) -> str:
    """The ``kind`` of a ``Variable`` of this type."""
    if dtype.kind in "iufc":
        return NUMBERS
    return PICKLED if dtype.hasobject else f"{dtype} values"


def unreadable(shape: tuple[int, ...], kind: str, cost: int = 0) -> Variable:
    """A variable that cannot be a link."""
    return Variable(shape, kind, partial(np.zeros, 0), cost)


def too_many_cells(shape: tuple[int, ...]) -> Variable:
    """A variable for a container that is too large to look into."""
    return unreadable(shape, f"more than the limit of {MOST_CELLS:,} cells", math.prod(shape))


def index_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The leading axes that a cell array or struct array of this shape gives: one, if it is a row or a column."""
    return tuple(length for length in shape if length != 1) or (1,)


def _read_all(entries: Sequence[Variable], shape: tuple[int, ...]) -> np.ndarray:
    return np.stack([entry.read() for entry in entries]).reshape(shape)


def stacked(entries: Sequence[dict[str, Variable]], leading: tuple[int, ...]) -> dict[str, Variable]:
    """The entries of a container as one variable for each name that they hold; "" is the entry itself."""
    if not entries:
        return {"": unreadable(leading, "nothing")}
    variables = {}
    for name in dict.fromkeys(name for entry in entries for name in entry):
        parts = [entry.get(name, unreadable((), "nothing")) for entry in entries]
        cells = np.fromiter(parts, object, len(parts)).reshape(leading)
        first = parts[0]
        cost = sum(part.cost for part in parts)
        if any((part.shape, part.kind) != (first.shape, first.kind) for part in parts):
            variables[name] = unreadable(leading, RAGGED, cost)._replace(cells=cells)
        else:
            shape = leading + first.shape
            read = partial(_read_all, parts, shape)
            variables[name] = Variable(shape, first.kind, read, max(cost, math.prod(shape)), cells)
    return variables


def prefixed(prefix: str, variables: dict[str, Variable]) -> dict[str, Variable]:
    """The variables, with this prefix and a dot before their names."""
    return {".".join(filter(None, (prefix, name))): variable for name, variable in variables.items()}
