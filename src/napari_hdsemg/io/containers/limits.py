"""What a file may ask of us. Every check comes before the allocation that it guards."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.saving.run import note_read
from napari_hdsemg.model.errors import FileError

MAX_CHANNELS = 16_384
MAX_SAMPLES = 2**32
MAX_VALUES = 2**38
MAX_UNITS = 20_000
MAX_GRIDS = 1_024
MAX_DEPTH = 32
MAX_ITEMS = 200_000  # members of an archive, or arrays in a MAT file
MAX_HEADER_BYTES = 64 * 2**20
MAX_TABLE_BYTES = 512 * 2**20
_SURELY_FREE_BYTES = 32 * 2**20


def damaged(path: Path, cause: str) -> FileError:
    return FileError(path, cause, "Copy it again from its source, or export it again.")


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def header_number(path: Path, value: str | None, name: str, default: float | None = None) -> float:
    if not (value and value.strip()) and default is not None:
        return default
    try:
        # The header follows the computer's language.
        number = float((value or "").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise damaged(path, f"Its header gives no valid '{name}'.")
    return number


def check_count(path: Path, count: float, limit: int, what: str) -> None:
    if not 0 <= count <= limit:
        raise FileError(
            path,
            f"It declares {count:,.0f} {what}, and the limit is {limit:,}.",
            "If the file is not damaged, split it into smaller ones.",
        )


def check_shape(path: Path, n_channels: int, n_samples: int) -> None:
    check_count(path, n_channels, MAX_CHANNELS, "channels")
    check_count(path, n_samples, MAX_SAMPLES, "samples")
    check_count(path, n_channels * n_samples, MAX_VALUES, "values")


def check_memory(path: Path, n_bytes: float) -> None:
    if n_bytes <= _SURELY_FREE_BYTES:
        return
    import psutil

    free_bytes = psutil.virtual_memory().available
    if n_bytes > free_bytes:
        raise FileError(
            path,
            f"Reading it needs {n_bytes / 1e9:,.1f} GB of memory, and {free_bytes / 1e9:,.1f} GB are free.",
            "Close other programs, or split the recording.",
        )


def allocate(path: Path, n_channels: int, n_samples: int) -> NDArray[np.float32]:
    check_shape(path, n_channels, n_samples)
    check_memory(path, 4 * n_channels * n_samples)
    return np.empty((n_channels, n_samples), np.float32)


def file_in(folder: Path, name: str | Path, owner: Path) -> Path:
    """The file that ``owner`` names, which must lie in ``folder`` once links are followed."""
    path = folder / str(name).replace("\\", "/")
    if not path.resolve().is_relative_to(folder.resolve()):
        raise FileError(
            owner,
            f"It refers to '{name}', which lies outside its own folder.",
            "Put a copy of that file in the folder, or export the data again.",
        )
    if not path.is_file():
        raise FileError(owner, f"Its file '{name}' is missing.", "Copy the whole folder again.")
    note_read(path)
    return path
