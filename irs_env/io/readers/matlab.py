"""The reader of MATLAB's v5 to v7 files. It takes the shapes from the headers, also inside structs and cells.

SciPy reads the values, but it cannot look inside a struct without loading it, and sizes must be checked first.
"""

import math
import os
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np

from irs_env.io.readers.variables import (
    MOST_CELLS,
    NUMBERS,
    Contents,
    Variable,
    index_shape,
    prefixed,
    stacked,
    too_many_cells,
    unreadable,
)

HEADER_BYTES = 128  # its last two show the byte order
TAG_BYTES = 8  # a type and a size lead every element, which is padded to a multiple of this
COMPLEX_BYTES = 16
CHUNK_BYTES = 2**20
READ_BYTES = 4096

_COMPRESSED = 15  # an element's type
_CELL = 1  # the rest are classes of array
_STRUCT = 2
_OPAQUE = 17
_NUMERIC = range(6, 16)
_OTHER = {4: "text", 5: "a sparse matrix"}

Place: TypeAlias = tuple[str | tuple[int, ...], ...]  # a variable's name, and the cells and fields on the way inward
Fetch: TypeAlias = Callable[[Place, tuple[int, ...]], np.ndarray]  # the array of this shape at a place


class _Reader:
    """Reads one top-level element forward, inflating it a chunk at a time."""

    def __init__(self, file: BinaryIO, byte_order: str, compressed: bool) -> None:
        self.position = 0
        self._file = file
        self._byte_order = byte_order
        self._inflater = zlib.decompressobj() if compressed else None

    def _chunk(self, size: int) -> bytes:
        if self._inflater is None:
            return self._file.read(size)
        while source := self._inflater.unconsumed_tail or self._file.read(READ_BYTES):
            if (chunk := self._inflater.decompress(source, size)) or self._inflater.eof:
                return chunk
        return self._inflater.decompress(b"", size)

    def _chunks_up_to(self, end: int) -> Iterator[bytes]:
        while self.position < end:
            chunk = self._chunk(min(end - self.position, CHUNK_BYTES))
            if not chunk:
                raise EOFError("the file ends inside a variable")
            self.position += len(chunk)
            yield chunk

    def read(self, size: int) -> bytes:
        if size > CHUNK_BYTES:
            raise ValueError("a header is too long")
        return b"".join(self._chunks_up_to(self.position + size))

    def skip_to(self, end: int) -> None:
        for _ in self._chunks_up_to(end):
            pass

    def integers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self._byte_order}{len(data) // 4}I", data)

    def element(self) -> bytes:
        """The data of a small element. Up to four bytes share the tag's second word, with their size in its first."""
        tag = self.read(TAG_BYTES)
        kind, size = self.integers(tag)
        if packed_size := kind >> 16:
            return tag[4 : 4 + packed_size]
        return self.read(size + -size % TAG_BYTES)[:size]


def _fields(reader: _Reader) -> list[str]:
    width, *_ = reader.integers(reader.element())
    names = reader.element()
    starts = range(0, len(names), width or 1)
    return [names[start : start + width].partition(b"\0")[0].decode("latin-1") for start in starts]


def _entry(reader: _Reader, fields: list[str] | None, fetch: Fetch, place: Place) -> dict[str, Variable]:
    """The variables in one cell or, with its fields, in one struct."""
    found: dict[str, Variable] = {}
    for field in [""] if fields is None else fields:
        _, variables, end = _next_matrix(reader, fetch, place if fields is None else (*place, field))
        reader.skip_to(end)
        found |= prefixed(field, variables)
    return found


def _next_matrix(reader: _Reader, fetch: Fetch, place: Place = ()) -> tuple[str, dict[str, Variable], int]:
    """The next matrix's name, what it holds by the names below it, and the position at which it ends."""
    _, size = reader.integers(reader.read(TAG_BYTES))
    end = reader.position + size
    if size == 0:
        return "", {"": unreadable((0, 0), NUMBERS)}, end
    flags, *_ = reader.integers(reader.element())
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else reader.integers(reader.element())
    name = reader.element().decode("latin-1")
    place = place or (name,)
    count = math.prod(shape)
    if kind in _NUMERIC:
        return name, {"": Variable(shape, NUMBERS, partial(fetch, place, shape), count)}, end
    if kind not in (_CELL, _STRUCT):
        return name, {"": unreadable(shape, _OTHER.get(kind, "an opaque MATLAB object"), size // COMPLEX_BYTES)}, end
    if count > MOST_CELLS:
        return name, {"": too_many_cells(shape)}, end
    fields = _fields(reader) if kind == _STRUCT else None
    by_column = (cell[::-1] for cell in (np.ndindex(shape[::-1]) if count else ()))  # the file's order
    by_cell = {cell: _entry(reader, fields, fetch, (*place, cell)) for cell in by_column}
    entries = [by_cell[cell] for cell in sorted(by_cell)]
    return name, entries[0] if kind == _STRUCT and count == 1 else stacked(entries, index_shape(shape)), end


def declared_variables(path: Path, fetch: Fetch) -> dict[str, Variable]:
    """The variables that a file's headers declare, by dotted name, each with its own cost."""
    found: dict[str, Variable] = {}
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(TAG_BYTES):
            kind, size = struct.unpack(f"{order}2I", tag)
            end = file.tell() + size
            if end > path.stat().st_size:
                raise EOFError("the file ends inside a variable")
            if kind != _COMPRESSED:
                file.seek(-TAG_BYTES, os.SEEK_CUR)
            name, variables, _ = _next_matrix(_Reader(file, order, kind == _COMPRESSED), fetch)
            if name:  # MATLAB's own workspace for objects has none
                found |= prefixed(name, variables)
            file.seek(end)
    return found


def matlab_contents(path: Path) -> Contents:
    """The contents of a MATLAB file.

    SciPy reads a struct or a cell array whole, so each of its parts carries the cost of all.
    """
    from scipy.io import loadmat

    @cache
    def whole(name: str) -> np.ndarray:
        with path.open("rb") as stream:
            return loadmat(stream, variable_names=[name])[name]

    def fetch(place: Place, shape: tuple[int, ...]) -> np.ndarray:
        name, *steps = place
        value = whole(name)
        for step in steps:
            value = value[step]
        return value.reshape(shape)

    declared = declared_variables(path, fetch)
    tops = {name: name.split(".")[0] for name in declared}
    costs: Counter[str] = Counter()
    for name, each in declared.items():
        costs[tops[name]] += each.cost
    return Contents({name: each._replace(cost=costs[tops[name]]) for name, each in declared.items()}, matlab=True)
