"""Our tidy CSV: one row for each sample, under headings that say all about each signal."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hdsemg.io.assemble import named_grid
from napari_hdsemg.io.exporting import atomic_paths, exported_signals, sample_blocks
from napari_hdsemg.io.formats.discharge_tables import discharges
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.io.tables import escaped, unescaped
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording, auxiliary_role

_CHANNEL = re.compile(r"(?:(?:(.*) - )?grid (\d{1,3}) - (?:(.*) - )?)?channel \d+")
_AUXILIARY = re.compile(r"(force|target|angle|aux): ?(.*)", re.IGNORECASE)


def discharges_beside(path: Path) -> Path:
    return path.with_stem(f"{path.stem}_discharges")


def is_tidy(signals: Sequence[FileSignal]) -> bool:
    names = [signal.name for signal in signals]
    return names[0] == "time_s" and all(_CHANNEL.fullmatch(n) or _AUXILIARY.fullmatch(n) for n in names[1:])


def to_recording(
    path: Path, signals: Sequence[FileSignal], options: ReadOptions, notes: list[str]
) -> Recording:
    channels = {signal: _CHANNEL.fullmatch(signal.name) for signal in signals}
    stated = [signals[0]]
    for signal in signals[1:]:
        if channels[signal] and signal.unit == "uV":
            stated.append(replace(signal, stated="emg"))
        elif other := _AUXILIARY.fullmatch(signal.name):
            role, name, unit = auxiliary_role(other[1].lower()), unescaped(other[2]), unescaped(signal.unit)
            stated.append(replace(signal, name=name, unit=unit, stated=role or "other"))
        else:
            stated.append(signal)
    recording = build_recording(path, stated, options, notes)
    emg = [signal for signal, column in zip(signals, recording.columns, strict=True) if column.role == "emg"]
    rows: dict[int, list[int]] = {}
    names: dict[int, tuple[str, str]] = {}
    for row, signal in enumerate(emg):
        if (heading := channels[signal]) and heading[2]:
            rows.setdefault(int(heading[2]), []).append(row)
            names[int(heading[2])] = unescaped(heading[1] or ""), unescaped(heading[3] or "")
    # Units name their grids by number, so each grid gets the place that it had.
    grids = [Grid(channels=())] * (max(rows, default=-1) + 1)
    for index, (muscle, model) in names.items():
        grids[index] = replace(named_grid(model, rows[index]), muscle=muscle)
    return replace(recording, grids=tuple(grids))


def _headings(recording: Recording) -> list[str]:
    places = {
        channel: (escaped(grid.muscle), f"grid {index}", escaped(grid.model))
        for index, grid in enumerate(recording.grids)
        for channel in grid.channels
    }
    emg = (
        " - ".join(filter(None, (*places.get(row, ()), f"channel {row} [uV]")))
        for row in range(recording.n_channels)
    )
    others = (
        f"{signal.role or 'aux'}: {escaped(signal.name, ',')} [{escaped(signal.unit, '[]')}]"
        for signal in exported_signals(recording)
    )
    return ["time_s", *emg, *others]


def targets(recording: Recording, path: Path) -> list[Path]:
    return [path, discharges_beside(path)]


def write(recording: Recording, path: Path) -> list[Path]:
    """One row for each sample, and the discharge table beside it."""
    if not recording.n_channels and not recording.auxiliary:
        raise FileError(
            path, "There are no signals to write.", "The format 'discharges' writes the units alone."
        )
    headings, paths, others = _headings(recording), targets(recording, path), exported_signals(recording)
    row = ",".join(["%.9f", *["%.9g"] * (len(headings) - 1)]) + "\n"
    # Excel reads accents rightly only behind a byte-order mark.
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"
    with atomic_paths(paths, recording) as (signals, table):
        with signals.open("w", encoding=encoding, errors="replace", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(headings)
            for start, stop in sample_blocks(recording.n_samples, len(headings)):
                times = np.arange(start, stop) / recording.sampling_rate
                emg = recording.read_emg(None, start, stop)
                block = np.vstack([times, emg, *(each.values[start:stop] for each in others)])
                file.write((row * (stop - start) % tuple(block.T.ravel().tolist())).replace("nan", "NaN"))
        discharges.write_rows(recording, table)
    return paths
