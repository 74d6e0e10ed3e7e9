"""TMSi's Poly5: a header, a description of each signal, and blocks of interleaved float32."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_hdsemg.io.assemble import layout_from_positions
from napari_hdsemg.io.containers.limits import damaged
from napari_hdsemg.io.containers.matrix import Matrix, Tile, read_exactly
from napari_hdsemg.io.containers.text.decoding import decode
from napari_hdsemg.io.options import ReadOptions, accept_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording

# After the signature. The name of the measurement, which can be a participant's, is skipped.
_HEADER = struct.Struct("<2x81x2xHxHI18x4xHHH64x")
_DESCRIPTION = struct.Struct("<41p4x11p4f64x")
_BLOCK_HEAD_BYTES = 86
_PLACE = re.compile(r"R(\d+)C(\d+)")


def _tiles(path: Path, offset: int, width: int, run: int, rows: range, columns: range) -> Iterator[Tile]:
    with path.open("rb") as file:
        for block in range(columns.start // run, -(-columns.stop // run)):
            left, right = max(columns.start, block * run), min(columns.stop, (block + 1) * run)
            file.seek(offset + (block + 1) * _BLOCK_HEAD_BYTES + 4 * width * left)
            data = np.frombuffer(read_exactly(path, file, 4 * width * (right - left)), "<f4")
            yield rows.start, left, data.reshape(-1, width).T[rows.start : rows.stop]


def _with_grid(signals: list[FileSignal]) -> list[FileSignal]:
    """TMSi names the electrodes of its grids by their row and column."""
    places = {signal: found.groups() for signal in signals if (found := _PLACE.fullmatch(signal.name))}
    layout = layout_from_positions(np.array(list(places.values()), float))
    if layout is None:
        return signals
    grid = Grid(channels=tuple(range(len(places))), layout=layout)
    return [replace(signal, grid=grid, stated="emg") if signal in places else signal for signal in signals]


def read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        # The signature of version 2.04 is one byte longer.
        file.seek(31 if read_exactly(path, file, 33)[31:] == struct.pack("<h", 203) else 32)
        rate, n_halves, n_samples, run, block_bytes, is_packed = _HEADER.unpack(
            read_exactly(path, file, _HEADER.size)
        )
        halves = [_DESCRIPTION.unpack(read_exactly(path, file, _DESCRIPTION.size)) for _ in range(n_halves)]
        offset = file.tell()
    if is_packed or not all(name.startswith((b"(Lo)", b"(Hi)")) for name, *_ in halves):
        cause = "It is a Poly5 file with compressed or 16-bit signals, which cannot be read."
        raise FileError(path, cause, "Export it from TMSi's program as EDF or XDF.")
    width = n_halves // 2
    # The size of a large block overflows its field.
    if not width or not run or not rate or (4 * width * run - block_bytes) % 2**16:
        raise damaged(path, "Its header gives no valid rate or size of a block.")
    n_blocks, rest = divmod(path.stat().st_size - offset, _BLOCK_HEAD_BYTES + 4 * width * run)
    stored, notes = n_blocks * run + max(0, rest - _BLOCK_HEAD_BYTES) // (4 * width), list[str]()
    if stored < n_samples or not n_samples:
        cause = f"It was cut short or never closed: its header declares {n_samples / rate:g} s."
        accept_part(path, cause, stored / rate, options, notes)
        n_samples = stored
    data = Matrix(path, (width, n_samples), partial(_tiles, path, offset, width, run))
    signals = []
    for row, (name, unit, low, high, stored_low, stored_high) in enumerate(halves[1::2]):
        scale = (high - low) / (stored_high - stored_low) if stored_high != stored_low else 1.0
        signals.append(
            FileSignal(
                name=decode(name[4:]).strip(" \0"),
                unit=decode(unit).strip(" \0"),
                source=data,
                row=row,
                scale=scale,
                offset=low - stored_low * scale,
            )
        )
    return build_recording(path, _with_grid(signals), options, notes, rate=rate)
