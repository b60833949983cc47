"""The shapes that a MATLAB v5 file declares, struct fields included.

SciPy reads the values, but it cannot look inside a struct without loading it, and sizes must be checked first.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

HEADER_BYTES = 128  # its last two show the byte order
TAG_BYTES = 8  # a type and a size lead every element, which is padded to a multiple of this
COMPLEX_BYTES = 16
CHUNK_BYTES = 2**20
READ_BYTES = 4096

_COMPRESSED = 15  # an element's type
_STRUCT = 2  # the rest are classes of array
_OPAQUE = 17
_NUMERIC = range(6, 16)
_OTHER = {1: "a cell array", 2: "a struct array", 4: "text", 5: "a sparse matrix"}


class Declared(NamedTuple):
    """What a variable's header says of it."""

    shape: tuple[int, ...]
    kind: str  # "numbers", or what it holds instead
    entries: int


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


def _matrix(reader: _Reader, field_name: str | None) -> Iterator[tuple[str, Declared]]:
    """A variable, or with its dotted ``field_name``, a field of a struct."""
    _, size = reader.integers(reader.read(TAG_BYTES))
    end = reader.position + size
    if size == 0:
        yield field_name or "", Declared((0, 0), "empty", 0)
        return
    flags, *_ = reader.integers(reader.element())
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else reader.integers(reader.element())
    own_name = reader.element().decode("latin-1")
    name = own_name if field_name is None else field_name
    if kind == _STRUCT and math.prod(shape) == 1:
        width, *_ = reader.integers(reader.element())
        names = reader.element()
        for start in range(0, len(names), width or 1):
            field, _, _ = names[start : start + width].partition(b"\0")
            yield from _matrix(reader, f"{name}.{field.decode('latin-1')}")
    elif kind in _NUMERIC:
        yield name, Declared(shape, "numbers", math.prod(shape))
    else:
        yield name, Declared(shape, _OTHER.get(kind, "an opaque MATLAB object"), size // COMPLEX_BYTES)
    if field_name is not None:
        reader.skip_to(end)


def declared_variables(path: Path) -> dict[str, Declared]:
    """By dotted name."""
    found: dict[str, Declared] = {}
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(TAG_BYTES):
            kind, size = struct.unpack(f"{order}2I", tag)
            end = file.tell() + size
            if end > path.stat().st_size:
                raise EOFError("the file ends inside a variable")
            if kind != _COMPRESSED:
                file.seek(-TAG_BYTES, os.SEEK_CUR)
            found.update(_matrix(_Reader(file, order, kind == _COMPRESSED), None))
            file.seek(end)
    found.pop("", None)  # MATLAB's own workspace for objects
    return found
