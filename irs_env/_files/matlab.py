"""The shapes that a MATLAB v5 file declares, struct fields included.

SciPy reads the values, but it cannot look inside a struct without loading it, and sizes must be checked first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_COMPRESSED, _STRUCT, _OPAQUE = 15, 2, 17
_NUMERIC = range(6, 16)
_OTHER = {1: "a cell array", 2: "a struct array", 4: "text", 5: "a sparse matrix"}
_CHUNK = 2**20

Declared = tuple[tuple[int, ...], str, int]  # shape, kind, and size in entries


class _Reader:
    """Reads one top-level element forward, inflating it a chunk at a time."""

    def __init__(self, file: BinaryIO, order: str, compressed: bool) -> None:
        self._file, self.order, self.position = file, order, 0
        self._inflater = zlib.decompressobj() if compressed else None

    def _chunk(self, size: int) -> bytes:
        if self._inflater is None:
            return self._file.read(size)
        while source := self._inflater.unconsumed_tail or self._file.read(4096):
            if (chunk := self._inflater.decompress(source, size)) or self._inflater.eof:
                return chunk
        return self._inflater.decompress(b"", size)

    def read(self, size: int, keep: bool = True) -> bytes:
        if keep and size > _CHUNK:
            raise ValueError("a header is too long")
        data, end = b"", self.position + size
        while self.position < end:
            if not (chunk := self._chunk(min(end - self.position, _CHUNK))):
                raise EOFError("the file ends inside a variable")
            data, self.position = data + chunk if keep else b"", self.position + len(chunk)
        return data

    def integers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)

    def element(self) -> bytes:
        """The data of a small element. Up to four bytes share the tag's second word."""
        tag = self.read(8)
        kind, size = self.integers(tag)
        return tag[4 : 4 + (kind >> 16)] if kind >> 16 else self.read(size + -size % 8)[:size]


def _matrix(reader: _Reader, path: str | None) -> Iterator[tuple[str, Declared]]:
    size = reader.integers(reader.read(8))[1]
    end = reader.position + size
    if size == 0:
        yield path or "", ((0, 0), "empty", 0)
        return
    kind = reader.integers(reader.element())[0] & 0xFF
    shape = () if kind == _OPAQUE else reader.integers(reader.element())
    name = reader.element().decode("latin-1")
    name = name if path is None else path
    if kind == _STRUCT and math.prod(shape) == 1:
        width, names = reader.integers(reader.element())[0], reader.element()
        for start in range(0, len(names), width or 1):
            field = names[start : start + width].split(b"\0")[0].decode("latin-1")
            yield from _matrix(reader, f"{name}.{field}")
    elif kind in _NUMERIC:
        yield name, (shape, "numbers", math.prod(shape))
    else:
        yield name, (shape, _OTHER.get(kind, "an opaque MATLAB object"), size // 16)
    if path is not None:
        reader.read(end - reader.position, keep=False)


def declared_variables(path: Path) -> dict[str, Declared]:
    """By dotted name."""
    found: dict[str, Declared] = {}
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}2I", tag)
            end = file.tell() + size
            if end > path.stat().st_size:
                raise EOFError("the file ends inside a variable")
            if kind != _COMPRESSED:
                file.seek(-8, 1)
            found.update(_matrix(_Reader(file, order, kind == _COMPRESSED), None))
            file.seek(end)
    found.pop("", None)  # MATLAB's own workspace for objects
    return found
