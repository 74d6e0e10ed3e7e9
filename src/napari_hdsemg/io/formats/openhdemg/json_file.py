"""openhdemg's ``.json``: gzip around an object whose values are JSON again, inside strings.

Parsed whole, the text and its Python numbers would take over ten times the memory of the signal, so the
large tables are read as they stream past.
"""

import gzip
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io.containers.limits import (
    MAX_HEADER_BYTES,
    MAX_ITEMS,
    allocate,
    check_count,
    damaged,
    first_bytes,
)
from napari_hdsemg.io.formats.openhdemg.content import SIGNAL_KEYS, to_recording
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.recording import Recording

_CHUNK_BYTES = 2**17
_STRING_BODY = re.compile(rb'(?:[^"\\]++|\\.)*+', re.DOTALL)
_SMALL_KEYS = ("SOURCE", "FSAMP", "IED", "EMG_LENGTH", "NUMBER_OF_MUS", "MUPULSES", "EXTRAS")


class _Strings:
    """The strings of a JSON text in turn, each as pieces that are still escaped."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self.file, self.rest = path, file, b""

    def _more(self) -> bool:
        chunk = self.file.read(_CHUNK_BYTES)
        self.rest += chunk
        return bool(chunk)

    def start(self) -> bool:
        """Move into the next string; False at the end of the object."""
        while b'"' not in self.rest and len(self.rest) < _CHUNK_BYTES and self._more():
            pass
        between, quote, self.rest = self.rest.partition(b'"')
        if between.strip() not in ((b"{", b":", b",") if quote else (b"}",)):
            raise damaged(self.path, "It was cut short, or is not laid out as openhdemg writes it.")
        return bool(quote)

    def pieces(self) -> Iterator[bytes]:
        while True:
            is_plain = b'"' not in self.rest and b"\\" not in self.rest
            match = None if is_plain else _STRING_BODY.match(self.rest)
            end = match.end() if match else len(self.rest)
            piece, self.rest = self.rest[:end], self.rest[end:]
            yield piece
            if self.rest.startswith(b'"'):
                self.rest = self.rest[1:]
                return
            if not self._more():
                raise EOFError

    def whole(self) -> str:
        text = bytearray(b'"')
        for piece in self.pieces():
            text += piece
            check_count(self.path, len(text), 4 * MAX_HEADER_BYTES, "bytes in one entry")
        return json.loads(text + b'"')


def _until(path: Path, pieces: Iterator[bytes], start: bytes, mark: bytes) -> tuple[bytes, bytes]:
    """The text before and after a mark that must come soon."""
    while mark not in start:
        check_count(path, len(start), MAX_HEADER_BYTES // 16, "bytes of column names")
        if (piece := next(pieces, None)) is None:
            raise damaged(path, "One of its tables lacks its columns, index or data.")
        start += piece
    before, _, after = start.partition(mark)
    return before, after


def _table(path: Path, pieces: Iterator[bytes]) -> Floats:
    """A table of numbers with the keys columns, index and data, as columns × rows."""
    head, rest = _until(path, pieces, b"", b'\\"index\\"')
    n_columns = len(json.loads(json.loads(b'"' + head + b'"').rstrip(", ") + "}")["columns"])
    n_commas, has_rows = 0, False
    for piece in chain([rest], pieces):
        index, end, rest = piece.partition(b"]")
        n_commas, has_rows = n_commas + index.count(b","), has_rows or bool(index.strip(b":[ "))
        if end:
            break
    _, rest = _until(path, pieces, rest, b'\\"data\\"')
    table = allocate(path, n_columns, n_commas + 1 if has_rows else 0)
    n_rows = 0
    for rows in _whole_rows(path, chain([rest], pieces)):
        count = rows.count(b"]")
        numbers = rows.translate(None, b":[] ").strip(b",").replace(b"null", b"nan")
        values = np.fromstring(numbers, sep=",") if numbers else np.empty(0)
        count = min(count, len(values) // max(1, n_columns))
        if len(values) != count * n_columns or n_rows + count > table.shape[1]:
            raise damaged(path, "The rows of one of its tables disagree with its columns or index.")
        table[:, n_rows : n_rows + count] = values.reshape(count, n_columns).T
        n_rows += count
    if n_columns and n_rows != table.shape[1]:
        raise damaged(path, f"One of its tables has {n_rows} rows, but an index of {table.shape[1]}.")
    return table


def _whole_rows(path: Path, pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        rows, end, rest = (rest + piece).rpartition(b"]")
        check_count(path, len(rest), MAX_HEADER_BYTES // 16, "bytes in one row")
        yield rows + end


def read(path: Path, options: ReadOptions) -> Recording:
    is_packed = first_bytes(path, 2) == b"\x1f\x8b"
    content: dict[str, Any] = {}
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        strings, n_entries = _Strings(path, stream), 0
        while strings.start():
            key, n_entries = strings.whole(), n_entries + 1
            check_count(path, n_entries, MAX_ITEMS, "entries")
            strings.start()
            if key in SIGNAL_KEYS:
                content[key] = _table(path, strings.pieces())
            elif key in _SMALL_KEYS:
                content[key] = json.loads(strings.whole())
            else:
                for _ in strings.pieces():
                    pass
    extras = content.get("EXTRAS")
    cells = [cell for row in extras.get("data", ()) for cell in row] if isinstance(extras, dict) else []
    content["EXTRAS"] = " ".join(cell for cell in cells if isinstance(cell, str))
    return to_recording(path, content, options)
