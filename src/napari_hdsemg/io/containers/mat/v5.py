"""MAT files up to version 7.

``scipy.io.loadmat`` allocates whatever a header asks for, and holds every array whole and as double.
This reader leaves large arrays on disk, and checks each size against the bytes that are there.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_hdsemg.io.containers.limits import MAX_DEPTH, MAX_HEADER_BYTES, MAX_ITEMS, check_count, damaged
from napari_hdsemg.io.containers.matrix import TILE_BYTES, Matrix, raw_matrix, read_exactly, two_sides

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _OPAQUE, _NUMERIC = 1, 2, 4, 17, range(6, 16)
_CLASSES = range(1, 19)
_COMPLEX_FLAG = 0x800
_SMALL_BYTES = 2**14


class _Inflater:
    """Reads forwards through a compressed variable, and can be resumed later from where it stands."""

    def __init__(self, file: BinaryIO, offset: int, end: int, state: Any = None, position: int = 0) -> None:
        self.file, self.offset, self.end, self.position = file, offset, end, position
        self.state = state.copy() if state else zlib.decompressobj()

    def read(self, n_bytes: int) -> bytes:
        pieces = []
        while n_bytes and not self.state.eof:
            self.file.seek(self.offset)
            packed = self.file.read(min(self.end - self.offset, n_bytes + 256, 2**16))
            piece = self.state.decompress(packed, n_bytes)
            used = len(packed) - len(self.state.unconsumed_tail)
            if not piece and not used:
                break
            self.offset, self.position = self.offset + used, self.position + len(piece)
            n_bytes -= len(piece)
            pieces.append(piece)
        return b"".join(pieces)

    def tell(self) -> int:
        return self.position

    def seek(self, position: int) -> None:
        while self.position < position and self.read(min(TILE_BYTES, position - self.position)):
            pass


@contextmanager
def _resume(path: Path, offset: int, end: int, state: Any, position: int) -> Iterator[_Inflater]:
    with path.open("rb") as file:
        yield _Inflater(file, offset, end, state, position)


class _Parser:
    def __init__(self, path: Path, stream: Any, order: str) -> None:
        self.path, self.stream, self.order, self.n_arrays = path, stream, order, 0

    def tag(self) -> tuple[int, int, bytes | None]:
        """The type and size of the next element, and its content if that is packed into the tag."""
        tag = read_exactly(self.path, self.stream, 8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        return (kind & 0xFFFF, kind >> 16, tag[4 : 4 + (kind >> 16)]) if kind >> 16 else (kind, size, None)

    def element(self) -> tuple[int, bytes]:
        kind, size, data = self.tag()
        if data is None:
            check_count(self.path, size, MAX_HEADER_BYTES, "bytes of text")
            data = read_exactly(self.path, self.stream, size)
            self.stream.read(-size % 8)
        return kind, data

    def integers(self) -> list[int]:
        return np.frombuffer(self.element()[1], f"{self.order}u4").tolist()

    def heading(self) -> tuple[int, list[int], str]:
        flags = self.integers()[0]
        if flags & 0xFF not in _CLASSES:
            raise damaged(self.path, "An array in it has a class that MATLAB does not know.")
        shape = [] if flags & 0xFF == _OPAQUE else self.integers()
        check_count(self.path, len(shape), MAX_DEPTH, "dimensions")
        return flags, shape, self.element()[1].decode("latin-1")

    def field_names(self) -> list[str]:
        width, names = self.integers()[0], self.element()[1]
        return [
            names[at : at + width].split(b"\0")[0].decode("latin-1")
            for at in range(0, len(names), width or 1)
        ]

    def child(self, depth: int) -> Any:
        kind, size, _ = self.tag()
        self.n_arrays += 1
        check_count(self.path, self.n_arrays, MAX_ITEMS, "arrays")
        check_count(self.path, depth, MAX_DEPTH, "levels of nesting")
        if kind != _MATRIX:
            raise damaged(self.path, "A cell or structure in it is damaged.")
        end = self.stream.tell() + size
        value = self.value(*self.heading()[:2], end, depth) if size else None
        self.stream.seek(end)
        return value

    def value(self, flags: int, shape: list[int], end: int, depth: int) -> Any:
        kind, count = flags & 0xFF, math.prod(shape)
        if kind == _CELL:
            check_count(self.path, count, MAX_ITEMS, "cells")
            cells = np.empty(count, object)
            for index in range(count):
                cells[index] = self.child(depth + 1)
            return cells.reshape((shape[0], -1), order="F") if count else None
        if kind == _STRUCT:
            names = self.field_names()
            return {name: self.child(depth + 1) for name in names} if count == 1 else None
        if kind == _CHAR and count:
            encoding, data = self.element()
            codec = "utf-16-le" if self.order == "<" else "utf-16-be"
            if encoding == _UTF8:
                codec = "utf-8"
            elif encoding < 3:
                codec = "latin-1"
            text = data.decode(codec, "replace")
            return "\n".join(text[row :: shape[0]].rstrip() for row in range(min(shape[0], len(text))))
        if kind in _NUMERIC and count and not flags & _COMPLEX_FLAG:
            return self.numbers(shape, end)
        return None

    def numbers(self, shape: list[int], end: int) -> Matrix | None:
        kind, size, data = self.tag()
        dtype, stream = np.dtype(self.order + _NUMBERS.get(kind, "u1")), self.stream
        fits = data is not None or stream.tell() + size <= end
        if kind not in _NUMBERS or size != math.prod(shape) * dtype.itemsize or not fits:
            sides = " × ".join(map(str, shape))
            raise damaged(self.path, f"An array in it is declared as {sides}, which disagrees with its data.")
        if (sides_2d := two_sides(shape)) is None:
            return None
        stored = sides_2d[::-1]
        if size <= _SMALL_BYTES:
            data = data or read_exactly(self.path, stream, size)
            return Matrix.of(self.path, np.frombuffer(data, dtype).reshape(stored).T)
        unpack = None
        if isinstance(stream, _Inflater):
            unpack = partial(
                _resume, self.path, stream.offset, stream.end, stream.state.copy(), stream.tell()
            )
        return raw_matrix(self.path, stored, dtype, stream.tell(), unpack).T


def _variables(path: Path) -> Iterator[tuple[_Parser, int, list[int], str, int]]:
    """Each variable's parser, flags, shape, name and end, with the parser standing at its content."""
    file_size = path.stat().st_size
    with path.open("rb") as file:
        order = ">" if read_exactly(path, file, 128)[126:] == b"MI" else "<"
        offset = 128
        for _ in range(MAX_ITEMS):
            if offset >= file_size:
                return
            file.seek(offset)
            parser = _Parser(path, file, order)
            kind, size, _packed = parser.tag()
            offset += 8 + size
            if offset > file_size:
                raise damaged(path, f"It was cut short: it has {file_size:,} of at least {offset:,} bytes.")
            if kind == _COMPRESSED:
                parser.stream = _Inflater(file, file.tell(), offset)
                kind, size, _packed = parser.tag()
            if kind != _MATRIX:
                raise damaged(path, "One of its variables is damaged.")
            end = parser.stream.tell() + size
            if size:
                yield parser, *parser.heading(), end
    check_count(path, MAX_ITEMS + 1, MAX_ITEMS, "or more variables")


def names(path: Path) -> Iterator[str]:
    """The variables, and the fields of structures as ``variable.field``, without reading any data."""
    for parser, flags, _, name, _ in _variables(path):
        yield name
        if flags & 0xFF == _STRUCT:
            yield from (f"{name}.{field}" for field in parser.field_names())


def load(path: Path, wanted: Collection[str] | None) -> dict[str, Any]:
    variables = {}
    for parser, flags, shape, name, end in _variables(path):
        if name and (wanted is None or name in wanted):
            variables[name] = parser.value(flags, shape, end, 0)
            if isinstance(stream := parser.stream, _Inflater):
                # Reading on to the end tests the checksum. MATLAB itself sometimes leaves that out.
                stream.seek(end + 8)
                if not stream.state.eof and stream.tell() != end:
                    raise damaged(path, f"Its variable '{name}' is incomplete.")
    return variables
