"""MAT files of any version, as plain values.

A structure is a dict, a cell a two-dimensional object array, text a str and a numeric array a ``Matrix``,
all with MATLAB's axes. What is empty, or of no use to us (objects, complex and sparse arrays), is None.
"""

from collections.abc import Collection, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.containers.limits import first_bytes
from napari_hdsemg.io.containers.matrix import Matrix


def _container(path: Path) -> ModuleType:
    is_hdf5 = first_bytes(path, 516)[512:] == b"\x89HDF"
    return import_module(f"napari_hdsemg.io.containers.mat.{'v73' if is_hdf5 else 'v5'}")


def variable_names(path: Path) -> Iterator[str]:
    return _container(path).names(path)


def load_variables(path: Path, wanted: Collection[str] | None = None) -> dict[str, Any]:
    return _container(path).load(path, wanted)


def cells(value: Any) -> list[Any]:
    """The elements of a cell, column by column. Any other value counts as a cell of one."""
    if isinstance(value, np.ndarray):
        return list(value.ravel(order="F"))
    return [] if value is None else [value]


def out_of_cell(value: Any) -> Any:
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return value


def matrix(value: Any) -> Matrix | None:
    value = out_of_cell(value)
    return value if isinstance(value, Matrix) else None


def vector(value: Any) -> NDArray[np.float64]:
    numbers = matrix(value)
    return np.empty(0) if numbers is None else numbers.values().ravel(order="F")


def number(value: Any) -> float | None:
    numbers = matrix(value)
    return float(numbers.values().item()) if numbers is not None and numbers.size == 1 else None


def text(value: Any) -> str:
    value = out_of_cell(value)
    return value.strip() if isinstance(value, str) else ""


def texts(value: Any) -> list[str]:
    """The strings of a cell, or the rows of a character matrix."""
    return value.split("\n") if isinstance(value, str) else [text(each) for each in cells(value)]
