"""MAT files of version 7.3, which are HDF5 with reversed axes."""

import math
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_hdsemg.io.containers.limits import (
    MAX_DEPTH,
    MAX_HEADER_BYTES,
    MAX_ITEMS,
    check_count,
    check_memory,
)
from napari_hdsemg.io.containers.matrix import TILE_BYTES, Matrix, Tile
from napari_hdsemg.model.errors import FileError

_SMALL_SIZE = 2**11


def _open(path: Path) -> h5py.File:
    # Without locking, a file that MATLAB holds open, or one on a network drive, can still be read.
    return h5py.File(path, "r", locking=False, rdcc_nbytes=0)


def _points_outside(path: Path) -> FileError:
    return FileError(
        path, "It links to data in another file, which is never followed.", "Save it in one piece."
    )


def _members(path: Path, group: h5py.Group) -> Iterator[tuple[str, Any]]:
    check_count(path, len(group), MAX_ITEMS, "variables")
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise _points_outside(path)
        if not name.startswith("#"):
            yield name, group[name]


def _tiles(path: Path, reference: h5py.Reference, rows: range, columns: range) -> Iterator[Tile]:
    with _open(path) as file:
        dataset = file[reference]
        # Whole chunks, so that none is unpacked twice.
        height, width = dataset.chunks or (1, 1)
        n_values = TILE_BYTES // dataset.dtype.itemsize
        width *= max(1, min(-(-dataset.shape[1] // width), n_values // (height * width)))
        height *= max(1, n_values // (height * width))
        for top in range(rows.start - rows.start % height, rows.stop, height):
            for left in range(columns.start - columns.start % width, columns.stop, width):
                row, column = max(top, rows.start), max(left, columns.start)
                bottom, right = min(top + height, rows.stop), min(left + width, columns.stop)
                yield row, column, dataset[row:bottom, column:right]


class _Walker:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self.file, self.n_arrays = path, file, 0

    def value(self, node: Any, depth: int) -> Any:
        self.n_arrays += 1
        check_count(self.path, self.n_arrays, MAX_ITEMS, "arrays")
        check_count(self.path, depth, MAX_DEPTH, "levels of nesting")
        if any(mark in node.attrs for mark in ("MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse")):
            return None
        if isinstance(node, h5py.Group):
            return {name: self.value(member, depth + 1) for name, member in _members(self.path, node)}
        if node.external or node.is_virtual:
            raise _points_outside(self.path)
        if not node.size:
            return None
        check_memory(self.path, math.prod(node.chunks or ()) * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            check_count(self.path, node.size, MAX_ITEMS, "cells")
            references = np.atleast_2d(node[()]).T
            cells = np.empty(references.size, object)
            for index, reference in enumerate(references.flat):
                cells[index] = self.value(self.file[reference], depth + 1)
            return cells.reshape(len(references), -1)
        if node.dtype.kind not in "iuf":
            return None
        if "MATLAB_int_decode" in node.attrs and node.dtype.itemsize > 1:
            check_count(self.path, node.size, MAX_HEADER_BYTES, "letters of text")
            lines = np.atleast_2d(node[()]).T.astype("<u2")
            return "\n".join(line.tobytes().decode("utf-16-le", "replace").rstrip() for line in lines)
        if node.ndim == 2 and node.size > _SMALL_SIZE:
            return Matrix(self.path, node.shape, partial(_tiles, self.path, node.ref)).T
        if sum(side > 1 for side in node.shape) > 2:
            return None
        check_memory(self.path, node.nbytes)
        return Matrix.of(self.path, (node[()] if node.ndim == 2 else np.squeeze(node[()])).T)


def names(path: Path) -> Iterator[str]:
    """The variables, and the fields of structures as ``variable.field``, without reading any data."""
    with _open(path) as file:
        for name, node in _members(path, file):
            yield name
            if isinstance(node, h5py.Group):
                yield from (f"{name}.{field}" for field in node)


def load(path: Path, wanted: Collection[str] | None) -> dict[str, Any]:
    with _open(path) as file:
        walker = _Walker(path, file)
        return {
            name: walker.value(node, 0)
            for name, node in _members(path, file)
            if wanted is None or name in wanted
        }
