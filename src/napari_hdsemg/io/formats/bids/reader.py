"""Reading EMG-BIDS: an EDF or BDF file, its sidecars, and the discharge table among the derivatives."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import file_in
from napari_hdsemg.io.containers.matrix import Matrix, Tile, Tiles
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.detect import bids_recordings, identify
from napari_hdsemg.io.formats import edf
from napari_hdsemg.io.formats.bids import data_set
from napari_hdsemg.io.formats.discharge_tables import discharges
from napari_hdsemg.io.options import ReadOptions, choose_part, voltage_unit
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal, Stated, by_source, on_disk
from napari_hdsemg.io.tables import unescaped
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid, GridKind
from napari_hdsemg.model.recording import Recording, UnitNote, noted
from napari_hdsemg.preprocessing.kinds import of_kind

Channel = dict[str, str]
Gaps = list[list[int]]  # the first sample of each, and the one after its last
_KINDS: dict[str, GridKind] = {
    "surface": "surface",
    "intramuscular": "intramuscular",
    "invasive": "intramuscular",
}
_OWN_TABLE = ReadOptions(time_unit="s")
_OUR_ROLES: dict[str, Stated] = {"performed path": "force", "requested path": "target", "angle": "angle"}
_MILLIMETRES_PER = {"mm": 1.0, "cm": 10.0, "m": 1000.0}


def _number(path: Path, value: Any, name: str) -> float | None:
    number = np.nan if value is None else decoding.parse_number(path, str(value), name, ".")
    return None if np.isnan(number) else number


def _rows(table: decoding.TextTable) -> list[tuple[int, Channel]]:
    """Rows without their cells that say n/a."""
    return [
        (line, {key: cell for key, cell in cells.items() if cell.casefold() not in ("", "n/a")})
        for line, cells in table.records("name")
    ]


def _channels(file: Path, signals: list[FileSignal], notes: list[str]) -> list[Channel]:
    """The row of ``channels.tsv`` for each signal, with its spacing as a plain number."""
    table = decoding.read_table(file)
    channels = []
    for line, cells in _rows(table):
        if "interelectrode_distance" in cells:
            cells["interelectrode_distance"] = str(table.number(cells["interelectrode_distance"], line))
        channels.append(cells)
    if len(channels) != len(signals):
        raise FileError(
            file,
            f"It lists {len(channels)} channels, but the recording has {len(signals)}.",
            "Give each signal one row, in the order of the recording.",
        )
    if not any("type" in channel for channel in channels):
        raise FileError(file, "It has no column 'type'.", "Add it, with EMG for each EMG channel.")
    by_name = {channel.get("name", "")[:16]: channel for channel in channels}
    labels = [each.name for each in signals]
    if list(by_name) != labels and sorted(by_name) == sorted(labels):
        notes.append(f"'{file.name}' lists the channels in another order; they were matched by name.")
        return [by_name[label] for label in labels]
    return channels


class _Electrodes:
    def __init__(self, path: Path) -> None:
        self.places: dict[tuple[str, str], tuple[float, float, str]] = {}
        if files := data_set.inherited(path, "electrodes.tsv", free="space"):
            table = decoding.read_table(files[-1])
            for line, cells in _rows(table):
                x, y = (table.number(cells.get(axis, ""), line) for axis in "xy")
                key = cells.get("group", "").casefold(), cells.get("name", "")
                self.places[key] = x, y, cells.get("coordinate_system", "").casefold()
        self.units = {}
        for file in data_set.inherited(path, "coordsystem.json", free="space"):
            unit = decoding.read_json(file).get("EMGCoordinateUnits")
            self.units[data_set.entities(file).get("space", "")] = str(unit).casefold()

    def lattice(self, channels: list[Channel]) -> tuple[Any, float | None]:
        """The layout with x as rows, and the smaller step in mm; None where the positions give none."""
        keys = [
            (each.get("group", "").casefold(), each.get("signal_electrode", each.get("name", "")))
            for each in channels
        ]
        places = [self.places.get(key) or self.places.get(("", key[1])) for key in keys]
        points = np.array([place[:2] if place else (np.nan, np.nan) for place in places])
        if not np.isfinite(points).all() or places[0] is None:
            return None, None
        points -= points.min(axis=0)
        steps = np.array([np.diff(np.unique(axis.round(6))).min(initial=np.inf) for axis in points.T])
        indices = points / steps
        if np.abs(indices - indices.round()).max() > 0.1:
            return None, None
        unit = self.units.get(places[0][2], self.units.get("", "mm"))
        step_mm = float(steps.min() * _MILLIMETRES_PER.get(unit, np.nan))
        return assemble.layout_from_positions(indices.round()), step_mm


def _grids(path: Path, channels: list[Channel], facts: dict[str, Any]) -> Iterator[Grid]:
    electrodes, is_ours = _Electrodes(path), data_set.OUR_KEY.casefold() in facts
    groups: dict[str, list[int]] = {}
    for row, channel in enumerate(channels):
        if "group" in channel or not is_ours:
            groups.setdefault(channel.get("group", ""), []).append(row)
    numbers = [re.fullmatch(r"Grid(\d{1,3})", group) for group in groups]
    if is_ours and all(numbers):
        # Units name their grids by number, so each grid gets the place that it had.
        n_grids = max((int(number[1]) + 1 for number in numbers if number), default=0)
        groups = {f"Grid{index}": groups.get(f"Grid{index}", []) for index in range(n_grids)}
    for rows in groups.values():
        if not rows:
            yield Grid(channels=())
            continue
        first = channels[rows[0]]
        model = first.get("grid_name") or assemble.model_in(str(facts.get("electrodemanufacturersmodelname")))
        muscle = first.get("target_muscle", "")
        grid = assemble.named_grid(model, rows, muscle)
        if is_ours:
            grid = replace(grid, model=unescaped(grid.model), muscle=unescaped(muscle))
        layout, step_mm = electrodes.lattice([channels[row] for row in rows])
        if layout and not is_ours and len(layout[0]) > len(layout):
            layout = tuple(zip(*layout, strict=True))  # the long side usually runs along the fibres
        if is_ours or (layout and not grid.layout):
            grid = replace(grid, layout=layout)
        if kind := _KINDS.get(str(first.get("grid_kind") or facts.get("emgtype")).casefold()):
            grid = of_kind(grid, kind)
        stated = first.get("interelectrode_distance", facts.get("interelectrodedistance"))
        grid = assemble.with_spacing(grid, _number(path, stated, "InterelectrodeDistance"))
        if layout and "interelectrode_distance" not in first:
            grid = assemble.with_spacing(grid, step_mm)
        yield grid


def _with_unit(emg: list[FileSignal], in_table: str | None, notes: list[str]) -> list[FileSignal]:
    """Both places are often wrong, so where they disagree the amplitude decides."""
    first, in_header = emg[0], voltage_unit(emg[0].unit)
    if in_header and in_table and in_header != in_table and isinstance(first.source, Matrix):
        stored = on_disk(first.source, by_source(emg)[0])
        chosen = in_table if assemble.guess_unit(stored) == in_table else in_header
        notes.append(
            f"The unit of the EMG is {in_table} in channels.tsv, but {in_header} in the signal file. "
            f"It was read as {chosen}. If that is wrong, open it again and give the unit."
        )
        return [replace(each, unit=chosen) if each.unit == first.unit else each for each in emg]
    return emg


def _tiles_with_gaps(tiles: Tiles, gaps: list[Gaps], rows: range, columns: range) -> Iterator[Tile]:
    for row, column, stored in tiles(rows, columns):
        tile = stored.astype(np.float32)
        for values, own in zip(tile, gaps[row:], strict=False):
            for start, stop in own:
                values[max(0, start - column) : max(0, stop - column)] = np.nan
        yield row, column, tile


def _with_gaps(signals: list[FileSignal], gaps: list[Gaps]) -> list[FileSignal]:
    """Our own files have one rate, and so one matrix."""
    stored = signals[0].source
    if not any(gaps) or not isinstance(stored, Matrix):
        return signals
    gapped = replace(stored, tiles=partial(_tiles_with_gaps, stored.tiles, gaps))
    return [replace(signal, source=gapped) if signal.source is stored else signal for signal in signals]


def _described(signal: FileSignal, channel: Channel, is_ours: bool) -> FileSignal:
    kind, unit = channel.get("type", "").upper(), channel.get("units", "")
    signal = replace(signal, name=channel.get("name", signal.name), about=channel.get("description", ""))
    if kind == "EMG":
        return replace(signal, stated="emg", unit=signal.unit if voltage_unit(signal.unit) else unit)
    if is_ours:
        stated = _OUR_ROLES.get(signal.about.casefold(), "other")
        return replace(
            signal, name=unescaped(channel.get("source_name", "")), unit=unescaped(unit), stated=stated
        )
    return replace(signal, unit=unit, stated="marker" if kind == "TRIG" else "auxiliary")


def _length(path: Path, stored: int, run: int, rate: float, facts: dict[str, Any], notes: list[str]) -> int:
    """The samples before the padding of the last record."""
    duration_s = _number(path, facts.get("recordingduration"), "RecordingDuration")
    declared = stored if duration_s is None else round(duration_s * rate)
    # Some programs give the time of the last sample as the duration.
    is_last_sample = declared == stored - 1 and data_set.OUR_KEY.casefold() not in facts
    if stored - max(run, rate) < declared <= stored and declared > 0:
        return stored if is_last_sample else declared
    notes.append(
        f"The sidecar gives {duration_s:g} s, but the file holds {stored / rate:g} s, which were read."
    )
    return stored


def read_signals(path: Path, options: ReadOptions) -> Recording:
    tables = data_set.inherited(path, "channels.tsv")
    if not tables:
        return noted(edf.read(path, options), "There is no channels.tsv, so it was read as plain EDF.")
    notes = decoding.encoding_notes(tables[-1])
    file, facts = edf.EdfFile(path, options, notes), data_set.sidecar(path)
    signals, ours = file.signals(), facts.get(data_set.OUR_KEY.casefold(), {})
    channels = _channels(tables[-1], signals, notes)
    signals = [
        _described(signal, channel, bool(ours)) for signal, channel in zip(signals, channels, strict=True)
    ]
    emg = [signal for signal in signals if signal.stated == "emg"]
    leading = max(emg or signals[:1], key=lambda signal: signal.n_samples)
    in_file = rate = assemble.stated_rate(path, leading.rate, options)
    in_sidecar = _number(path, facts.get("samplingfrequency"), "SamplingFrequency")
    # The header has only eight characters for the length of a record.
    if in_sidecar and abs(in_sidecar / rate - 1) < 1e-4:
        rate = in_sidecar
    elif in_sidecar:
        notes.append(f"The sidecar gives {in_sidecar:g} Hz, but the signal file {rate:g} Hz, which was used.")
    run = leading.n_samples // file.records.n_records
    n_samples = _length(path, leading.n_samples, run, rate, facts, notes)
    if emg and not ours and not options.unit:
        in_table = voltage_unit(channels[signals.index(emg[0])].get("units", ""))
        settled = dict(zip(emg, _with_unit(emg, in_table, notes), strict=True))
        signals = [settled.get(signal, signal) for signal in signals]
    signals = [
        replace(
            signal,
            rate=(signal.rate or in_file) / in_file * rate,
            length=-(-signal.n_samples * n_samples // leading.n_samples),
        )
        for signal in signals
    ]
    gaps = [ours.get("MissingSamples", {}).get(channel.get("name"), []) for channel in channels]
    recording = build_recording(path, _with_gaps(signals, gaps), options, notes)
    rows = [each for each, column in zip(channels, recording.columns, strict=True) if column.role == "emg"]
    rejected = {
        row: unescaped(each.get("status_description", "marked as bad"))
        for row, each in enumerate(rows)
        if each.get("status", "").casefold() == "bad"
    }
    return replace(recording, grids=tuple(_grids(path, rows, facts)), rejected=rejected, source=path)


def read(path: Path, options: ReadOptions) -> Recording:
    if path.is_dir():
        files = {file.name: file_in(path, file.relative_to(path), path) for file in bids_recordings(path)}
        sizes = {name: f"{file.stat().st_size / 1e6:.1f} MB" for name, file in files.items()}
        path = files[choose_part(path, sizes, options)]
    recording = read_signals(path, options)
    for table in data_set.discharge_tables(path):
        name = table.relative_to(data_set.root_of(path)).as_posix()
        is_ours = data_set.OUR_FOLDER in table.parts
        # A fault in one program's results must not keep the recording itself closed.
        try:
            if identify(table).format == "bids-discharges":
                decomposed = discharges.attach(recording, table, _OWN_TABLE, adds_grids=is_ours)
                return noted(decomposed, UnitNote(f"The units were read from '{name}'."))
        except FileError as error:
            recording = noted(recording, f"The units in '{name}' were left out. {error.cause}")
    return recording


def read_discharges(path: Path, options: ReadOptions) -> Recording:
    """A discharge table, with its recording if that is in the same data set."""
    signals = data_set.recording_of(path)
    if signals is None:
        return discharges.read(path, options)
    is_ours = data_set.OUR_FOLDER in path.parts
    recording = discharges.attach(read_signals(signals, options), path, _OWN_TABLE, adds_grids=is_ours)
    return replace(recording, source=path)
