"""Matrices on disk. They are read tile by tile, so that a signal is in memory only once."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from napari_hdsemg.io.containers.limits import allocate, check_memory, check_shape, damaged
from napari_hdsemg.model.errors import FileError

TILE_BYTES = 2**19
Tile = tuple[int, int, NDArray[Any]]  # first row, first column, values
Tiles = Callable[[range, range], Iterator[Tile]]
Opener = Callable[[], AbstractContextManager[Any]]  # gives an object with read and seek


@dataclass(frozen=True)
class Matrix:
    """A two-dimensional array. ``tiles(rows, columns)`` yields pieces that cover exactly that part."""

    path: Path
    shape: tuple[int, int]
    tiles: Tiles
    seekable: bool = True  # False if a window cannot be reached without unpacking all before it

    @classmethod
    def of(cls, path: Path, values: NDArray[Any]) -> "Matrix":
        array = np.atleast_2d(values)

        def tiles(rows: range, columns: range) -> Iterator[Tile]:
            step = max(1, TILE_BYTES // 8 // len(rows))
            for start in columns[::step]:
                stop = min(start + step, columns.stop)
                yield rows.start, start, array[rows.start : rows.stop, start:stop]

        return cls(path, (array.shape[0], array.shape[1]), tiles, seekable=False)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def T(self) -> "Matrix":
        return replace(self, shape=self.shape[::-1], tiles=partial(_turned_tiles, self.tiles))

    def wide(self) -> "Matrix":
        """With its longer side as columns."""
        return self.T if self.shape[0] > self.shape[1] else self

    def values(self) -> NDArray[np.float64]:
        check_memory(self.path, 8 * self.size)
        return self.stretches(range(self.shape[0]), [range(self.shape[1])])

    def stretches(self, rows: range, spans: Sequence[range]) -> NDArray[np.float64]:
        """Some stretches side by side. A matrix that cannot be sought in is passed through once."""
        firsts = np.cumsum([0, *map(len, spans)])
        values = np.empty((len(rows), firsts[-1]))
        if not values.size:
            return values
        passes = spans if self.seekable else [range(spans[0].start, spans[-1].stop)]
        for asked in passes:
            for row, column, tile in self.tiles(rows, asked):
                top = row - rows.start
                for span, first in zip(spans, firsts, strict=False):
                    left, right = max(span.start, column), min(span.stop, column + tile.shape[1])
                    if left < right:
                        place = slice(first + left - span.start, first + right - span.start)
                        values[top : top + len(tile), place] = tile[:, left - column : right - column]
        return values

    def signal(
        self, rows: Sequence[int] | None = None, scale: ArrayLike = 1.0, offset: ArrayLike = 0.0
    ) -> "DiskSignal":
        """Some rows as ``value × scale + offset``."""
        check_shape(self.path, *self.shape)
        chosen = np.asarray(range(self.shape[0]) if rows is None else rows, dtype=np.int64)
        if len(chosen) and not 0 <= chosen.min() <= chosen.max() < self.shape[0]:
            raise damaged(self.path, f"Its header names a channel beyond the {self.shape[0]} in its data.")
        scales, offsets = np.broadcast_to(scale, len(chosen)), np.broadcast_to(offset, len(chosen))
        return DiskSignal(self, chosen, scales, offsets, _stamp(self.path))


def two_sides(shape: Sequence[int]) -> tuple[int, int] | None:
    """An array's shape as a matrix; None if more than two of its sides are longer than 1."""
    sides = shape if len(shape) == 2 else [1, 1, *(side for side in shape if side != 1)][-2:]
    return (sides[0], sides[1]) if math.prod(sides) == math.prod(shape) else None


def _stamp(path: Path) -> tuple[int, int]:
    facts = path.stat()
    return facts.st_size, facts.st_mtime_ns


def _turned_tiles(tiles: Tiles, rows: range, columns: range) -> Iterator[Tile]:
    for column, row, tile in tiles(columns, rows):
        yield row, column, tile.T


@dataclass(frozen=True, eq=False)
class DiskSignal:
    """Rows of a matrix as a float32 signal that is read when it is indexed."""

    matrix: Matrix
    rows: NDArray[np.int64]
    scale: NDArray[Any]
    offset: NDArray[Any]
    stamp: tuple[int, int]  # the size and time of the file when its header was read

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.matrix.shape[1]

    def scaled(self, factor: ArrayLike) -> "DiskSignal":
        return replace(self, scale=self.scale * factor, offset=self.offset * factor)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:, :], dtype)

    def __getitem__(self, key: Any) -> NDArray[np.float32]:
        channels, samples = key if isinstance(key, tuple) else (key, slice(None))
        chosen, span = np.arange(len(self.rows))[channels], range(self.shape[1])[samples]
        if isinstance(span, int):
            return self[channels, span : span + 1][..., 0]
        first, last = (min(span[0], span[-1]), max(span[0], span[-1])) if span else (0, -1)
        try:
            if _stamp(self.matrix.path) != self.stamp:
                raise FileError(self.matrix.path, "It has changed since it was opened.", "Open it again.")
            values = self._read(np.atleast_1d(chosen), range(first, last + 1))[:, :: span.step]
        except OSError as error:
            raise FileError(
                self.matrix.path,
                f"Its signals cannot be read ({error.strerror or error}).",
                "Check that the file is whole and still in its place, and open it again.",
            ) from error
        return values if chosen.ndim else values[0]

    def _read(self, chosen: NDArray[np.int64], samples: range) -> NDArray[np.float32]:
        rows, scale, offset = self.rows[chosen], self.scale[chosen, None], self.offset[chosen, None]
        values = allocate(self.matrix.path, len(rows), len(samples))
        if not values.size:
            return values
        has_offset, has_scale = offset.any(), (scale != 1).any()
        with np.errstate(over="ignore", invalid="ignore"):
            for row, column, tile in self.matrix.tiles(range(rows.min(), rows.max() + 1), samples):
                here = np.flatnonzero((rows >= row) & (rows < row + len(tile)))
                own, start = rows[here] - row, column - samples.start
                # A tile that is wanted whole needs no copy.
                part = tile if np.array_equal(own, np.arange(len(tile))) else tile[own]
                if has_offset:
                    # In double precision, since the offset can cancel most of the product.
                    part = part * scale[here] + offset[here]
                elif has_scale:
                    part = part * scale[here].astype(np.float32)
                values[here, start : start + tile.shape[1]] = part
        return values


def read_exactly(path: Path, stream: Any, n_bytes: int) -> bytes:
    data = stream.read(n_bytes)
    if len(data) != n_bytes:
        raise damaged(path, "It ends in the middle of its data, so it was cut short.")
    return data


def raw_matrix(
    path: Path, shape: tuple[int, int], dtype: DTypeLike, offset: int = 0, unpack: Opener | None = None
) -> Matrix:
    """Bare numbers, row after row, in the file itself or in the stream that ``unpack`` opens."""
    opener = unpack or partial(path.open, "rb")
    tiles = partial(_raw_tiles, path, opener, offset, shape[1], np.dtype(dtype))
    return Matrix(path, shape, tiles, seekable=unpack is None)


def _raw_tiles(
    path: Path, opener: Opener, offset: int, width: int, dtype: np.dtype[Any], rows: range, columns: range
) -> Iterator[Tile]:
    size = dtype.itemsize
    with opener() as stream:
        if width * size <= TILE_BYTES // 8:
            stream.seek(offset + rows.start * width * size)
            step = TILE_BYTES // (width * size)
            for row in rows[::step]:
                data = read_exactly(path, stream, min(step, rows.stop - row) * width * size)
                block = np.frombuffer(data, dtype).reshape(-1, width)
                yield row, columns.start, block[:, columns.start : columns.stop]
            return
        step = TILE_BYTES // size
        for row in rows:
            stream.seek(offset + (row * width + columns.start) * size)
            for column in columns[::step]:
                data = read_exactly(path, stream, min(step, columns.stop - column) * size)
                yield row, column, np.frombuffer(data, dtype)[None]


def stacked(path: Path, matrices: Sequence[Matrix]) -> Matrix:
    """Matrices of one length, one below the other."""
    lengths = {matrix.shape[1] for matrix in matrices}
    if len(lengths) > 1:
        raise damaged(path, f"Its channels differ in length, from {min(lengths)} to {max(lengths)} samples.")
    shape = (sum(matrix.shape[0] for matrix in matrices), max(lengths, default=0))
    return Matrix(path, shape, partial(_stacked_tiles, matrices), all(each.seekable for each in matrices))


def _stacked_tiles(matrices: Sequence[Matrix], rows: range, columns: range) -> Iterator[Tile]:
    top = 0
    for matrix in matrices:
        own = range(max(rows.start - top, 0), min(rows.stop - top, matrix.shape[0]))
        if own:
            for row, column, tile in matrix.tiles(own, columns):
                yield top + row, column, tile
        top += matrix.shape[0]


def first_columns(matrix: Matrix, n_columns: int) -> Matrix:
    return replace(matrix, shape=(matrix.shape[0], min(n_columns, matrix.shape[1])))
