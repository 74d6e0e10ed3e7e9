"""NumPy's ``.npy`` and ``.npz`` files, without ever running a pickle."""

import io
import math
import pickle
import pickletools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from napari_hdsemg.io.containers.archive import Archive
from napari_hdsemg.io.containers.limits import MAX_DEPTH, MAX_HEADER_BYTES, check_count, damaged, first_bytes
from napari_hdsemg.io.containers.matrix import Matrix, raw_matrix, two_sides
from napari_hdsemg.model.errors import FileError

_HEAD_BYTES = 2**14
_MAX_PICKLED_VALUES = 2**23


def _header(path: Path, head: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    stream = io.BytesIO(head)
    try:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_by_column, dtype = read_header(stream)
    except Exception:
        raise damaged(path, "The header of its array is damaged or cut short.") from None
    if any(side < 0 for side in shape):
        raise damaged(path, "The header of its array is damaged.")
    return shape, is_by_column, dtype, stream.tell()


def _numbers(path: Path, head: bytes, size: int, open_matrix: Callable[..., Matrix]) -> Matrix | None:
    """None unless it is a real number, vector or matrix."""
    shape, is_by_column, dtype, offset = _header(path, head)
    sides = two_sides(shape)
    if dtype.kind not in "biuf" or sides is None:
        return None
    expected = offset + math.prod(shape) * dtype.itemsize
    if size != expected:
        cause = "It was cut short" if size < expected else "Its header disagrees with its data"
        raise damaged(
            path, f"{cause}: {sides[0]} × {sides[1]} values need {expected:,} bytes, and it has {size:,}."
        )
    return open_matrix(sides[::-1], dtype, offset).T if is_by_column else open_matrix(sides, dtype, offset)


def load_npy(path: Path, integers_only: bool = False) -> Matrix | None:
    head = first_bytes(path, _HEAD_BYTES)
    if integers_only and _header(path, head)[2].kind not in "iu":
        return None
    return _numbers(path, head, path.stat().st_size, partial(raw_matrix, path))


def npz_matrix(archive: Archive, key: str) -> Matrix | None:
    if (name := f"{key}.npy".casefold()) not in archive.members:
        return None
    head = archive.read(name, _HEAD_BYTES)
    return _numbers(archive.path, head, archive.member(name).size, partial(archive.matrix, name))


def npz_lists(archive: Archive, key: str) -> Any:
    """A small array of numbers, text or pickled arrays, as nested lists; empty if it is absent."""
    if (name := f"{key}.npy") not in archive.members:
        return []
    data = archive.read(name)
    shape, is_by_column, dtype, offset = _header(archive.path, data[:_HEAD_BYTES])
    if not dtype.hasobject:
        return _as_lists(archive.path, np.frombuffer(data, dtype, offset=offset), shape, is_by_column)
    for opcode, argument, _ in pickletools.genops(data[offset:]):
        # The unpickler allocates its memo up to any index that it is given.
        if "PUT" in opcode.name or opcode.name == "FRAME":
            check_count(archive.path, argument or 0, min(len(data), MAX_HEADER_BYTES), "pickled values")
    return _Converter(archive.path).convert(_Unpickler(archive.path, data[offset:]).load(), 0)


def _as_lists(path: Path, values: Any, shape: Any, is_by_column: bool = False) -> Any:
    check_count(path, math.prod(max(1, side) for side in shape), _MAX_PICKLED_VALUES, "values in a list")
    return values.reshape(shape, order="F" if is_by_column else "C").tolist()


class _Described:
    """Stands for a NumPy object in a pickle. It only keeps what it is told, so no NumPy code is reached."""

    kind = ""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def __init__(self, path: Path, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self.path = path

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] != "numpy" or name not in ("_reconstruct", "ndarray", "dtype", "scalar"):
            raise FileError(
                self.path,
                "It holds pickled objects other than arrays, and loading those could run code.",
                "Export the decomposition again from MUedit2.",
            )
        return type(name, (_Described,), {"kind": name})


class _Converter:
    def __init__(self, path: Path) -> None:
        self.path, self.n_values = path, 0

    def convert(self, value: Any, depth: int) -> Any:
        self.n_values += 1
        check_count(self.path, self.n_values, _MAX_PICKLED_VALUES, "pickled values")
        check_count(self.path, depth, MAX_DEPTH, "levels of nesting")
        if isinstance(value, list | tuple):
            return [self.convert(each, depth + 1) for each in value]
        if not isinstance(value, _Described):
            return value if isinstance(value, str | int | float) else None
        state: Any = value.state
        if value.kind == "scalar":
            state = (None, (), value.arguments[0], False, value.arguments[1])
        _, shape, dtype, is_by_column, content = state
        if isinstance(content, list):
            items = np.fromiter(self.convert(content, depth), object)
            return _as_lists(self.path, items, shape)
        items = np.frombuffer(content, np.dtype(str(dtype.arguments[0])).newbyteorder(dtype.state[1]))
        self.n_values += items.size
        return _as_lists(self.path, items, shape, is_by_column)
