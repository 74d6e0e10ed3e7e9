"""Writing openhdemg's ``.json``, which holds one grid."""

import gzip
import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from napari_hdsemg.io.exporting import atomic_paths, firing, sample_blocks, sources, with_sources
from napari_hdsemg.io.formats.openhdemg.content import DEFAULT_SPACING_MM, extras_text, reference_signal
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit


def _small(value: object) -> Iterator[str]:
    yield json.dumps(json.dumps(json_ready(value)))


def _column(cells: Sequence[object]) -> Iterator[str]:
    return _small({"columns": [0], "index": list(range(len(cells))), "data": [[cell] for cell in cells]})


def _signals(n_columns: int, n_samples: int, read: Callable[[int, int], Floats]) -> Iterator[str]:
    """A table of samples × columns as JSON within a JSON string, piece by piece."""
    if not n_columns:
        yield from _column([])
        return
    yield rf'"{{\"columns\":[{",".join(map(str, range(n_columns)))}],\"index\":['
    for start, stop in sample_blocks(n_samples, 1):
        yield ("," if start else "") + ",".join(map(str, range(start, stop)))
    yield r"],\"data\":["
    row = f"[{','.join(['%.9g'] * n_columns)}]"  # nine digits bring a float32 back exactly
    for start, stop in sample_blocks(n_samples, n_columns):
        block = read(start, stop)
        numbers = np.where(np.isfinite(block), block, np.nan).T.ravel().tolist()
        rows = ",".join([row] * (stop - start)) % tuple(numbers)
        yield ("," if start else "") + rows.replace("nan", "null")
    yield ']}"'


def _entries(
    recording: Recording, grid: Grid | None, units: Sequence[MotorUnit], name: str
) -> dict[str, Iterator[str]]:
    n_samples, force = recording.n_samples, reference_signal(recording)
    reference = _column([])
    if force:
        reference = _signals(1, n_samples, lambda start, stop: force.values[None, start:stop])
    common = {"FILENAME": _small(name), "FSAMP": _small(recording.sampling_rate), "REF_SIGNAL": reference}
    if grid is None:
        return {"SOURCE": _small("CUSTOMCSV_REFSIG"), **common, "EXTRAS": _column([])}
    return {
        "SOURCE": _small("CUSTOMCSV"),  # openhdemg 0.1 refuses sources that it does not know
        **common,
        "RAW_SIGNAL": _signals(grid.n_channels, n_samples, partial(recording.read_emg, grid.channels)),
        "ACCURACY": _column([unit.sil for unit in units]),
        "IPTS": _signals(len(units), n_samples, partial(sources, units)),
        "MUPULSES": _small([unit.discharges for unit in units]),
        "IED": _small(float(grid.spacing_mm or DEFAULT_SPACING_MM)),
        "EMG_LENGTH": _small(n_samples),
        "NUMBER_OF_MUS": _small(len(units)),
        "BINARY_MUS_FIRING": _signals(
            len(units), n_samples, lambda start, stop: np.array([firing(unit, start, stop) for unit in units])
        ),
        "EXTRAS": _column([extras_text(recording, grid)]),
    }


def targets(recording: Recording, path: Path) -> list[Path]:
    if len(recording.grids) <= 1:
        return [path]
    return [path.with_stem(f"{path.stem}_grid{index}") for index in range(len(recording.grids))]


def write(recording: Recording, path: Path) -> list[Path]:
    if not recording.n_samples or not (recording.grids or recording.force):
        raise FileError(path, "There is no EMG, force or unit to write.", "Open a recording first.")
    grids: Sequence[Grid | None] = recording.grids or [None]
    paths = targets(recording, path)
    all_units = with_sources(recording)
    with atomic_paths(paths, recording) as temporaries:
        for index, (grid, temporary) in enumerate(zip(grids, temporaries, strict=True)):
            units = [unit for unit in all_units if unit.grid_index == index]
            entries = _entries(recording, grid, units, paths[index].name)
            with temporary.open("wb") as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                for count, (key, pieces) in enumerate(entries.items()):
                    packed.write(f'{", " if count else "{"}"{key}": '.encode())
                    for piece in pieces:
                        packed.write(piece.encode())
                packed.write(b"}")
    return paths
