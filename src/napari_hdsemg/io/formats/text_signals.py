"""Signals as text or in a workbook, with samples in rows or in columns."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.containers.limits import allocate, file_in
from napari_hdsemg.io.containers.text.blocks import Block, find_blocks, numeric_share
from napari_hdsemg.io.containers.text.decoding import encoding_notes
from napari_hdsemg.io.formats import tidy_csv
from napari_hdsemg.io.formats.discharge_tables import discharges
from napari_hdsemg.io.options import ReadOptions, accept_part, choose_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.headings import Headings, doubtful_rows, headings_of
from napari_hdsemg.io.signals.names import hint_of, is_time_name, name_and_unit
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording, UnitNote, noted


def _may_hold_emg(block: Block) -> bool:
    headings = headings_of(block)
    for column, (name, unit) in enumerate(zip(headings.names, headings.units, strict=True)):
        hint = hint_of(name, unit)
        is_other = hint is not None and hint.role != "emg" and (hint.is_firm or hint.role == "count")
        if not (is_other or is_time_name(name, unit) or column in block.free_columns):
            return True
    return False


def _chosen_block(path: Path, blocks: list[Block], options: ReadOptions, notes: list[str]) -> Block:
    if not blocks:
        raise FileError(path, "It holds no table of numbers.", "Choose the file with the signals.")
    if len(blocks) == 1:
        return blocks[0]
    named = {f"block {number}": block for number, block in enumerate(blocks, 1)}
    # A row or two of numbers under a heading of their own are facts about the recording.
    likely = {name: block for name, block in named.items() if block.n_rows > 2 and _may_hold_emg(block)}
    offered = named if options.variable or not likely else likely
    about = {name: f"{each.n_rows:,} rows from line {each.first_line}" for name, each in offered.items()}
    if options.variable and options.variable.isdigit():
        options = options.but(variable=f"block {options.variable}")
    name = choose_part(path, about, options)
    notes.append(f"It holds {len(blocks)} tables. The one read is {name}: {about[name]}.")
    return named[name]


def _by_rows(block: Block) -> list[FileSignal]:
    first = int(block.has_labels)
    n_samples = max(set(range(block.width)) - set(block.free_columns), default=0) + 1 - first
    data, labels = allocate(block.path, block.n_rows, n_samples), list[str]()
    times, row = np.empty((1, n_samples)), 0
    for names, chunk in block.chunks(block.n_rows):
        data[row : row + len(chunk)] = chunk[:, first : first + n_samples]
        if row == 0:
            times[:] = chunk[0, first : first + n_samples]
        row, labels = row + len(chunk), labels + names
    signals = []
    for row, label in enumerate(labels or [""] * block.n_rows):
        name, unit = name_and_unit(label)
        signals.append(FileSignal(name=name, unit=unit, source=data, row=row))
    if (np.diff(times) >= 0).all():
        signals[0] = replace(signals[0], source=times)
    return signals


def _columns(block: Block, headings: Headings, n_rows: int) -> list[FileSignal]:
    """Times need more digits than the float32 that holds the rest."""
    data = allocate(block.path, block.width, n_rows)
    exact: dict[int, NDArray[np.float64]] = {}
    row = 0
    for _, chunk in block.chunks(n_rows):
        if row == 0:
            is_rising = (np.diff(chunk, axis=0) >= 0).all(axis=0) & (chunk[-1] > chunk[0]) & (len(chunk) > 4)
            for column, name in enumerate(headings.names):
                if column == 0 or is_rising[column] or is_time_name(name, headings.units[column]):
                    exact[column] = np.empty((1, n_rows))
        data[:, row : row + len(chunk)] = chunk.T
        for column, values in exact.items():
            values[0, row : row + len(chunk)] = chunk[:, column]
        row += len(chunk)
    signals = []
    for column, name in enumerate(headings.names):
        signal = FileSignal(
            name=name, unit=headings.units[column], rate=headings.rates[column], source=data, row=column
        )
        if column in exact:
            signal = replace(signal, source=exact[column], row=0)
        if len(set(filter(None, headings.rates))) > 1:
            filled = np.flatnonzero(np.isfinite(data[column]))
            signal = replace(signal, length=int(filled[-1]) + 1 if len(filled) else None)
        signals.append(signal)
    return signals


def _by_columns(block: Block, headings: Headings, options: ReadOptions, notes: list[str]) -> list[FileSignal]:
    n_rows = block.n_rows
    if n_rows > 1 and block.is_cut:
        n_rows -= 1
        cause = f"It was cut short in line {block.last_line}."
        accept_part(block.path, cause, f"{n_rows:,} rows", options, notes)
    signals = _columns(block, headings, n_rows)
    without_numbers = [
        column for column in block.free_columns if np.isnan(signals[column].exact_values()).all()
    ]
    # An empty column between others keeps its place, since it can be an electrode's.
    last = max(set(range(block.width)) - set(block.free_columns), default=0)
    left_out = [
        column for column in without_numbers if column in block.columns_with_text or not 0 < column < last
    ]
    if texts := [column for column in left_out if column in block.columns_with_text]:
        names = ", ".join(f"'{headings.names[column] or column}'" for column in texts[:8])
        notes.append(f"Columns of text were left out: {names}.")
    if block.width in block.columns_with_text:
        notes.append("Comments at the ends of rows were left out.")
    if block.remark_lines:
        first, count = block.remark_lines[0], len(block.remark_lines)
        notes.append(f"Lines of text among the rows were passed over: {count}, first line {first}.")
    n_empty = block.last_line - block.first_line + 1 - block.n_rows - len(block.remark_lines)
    if n_empty and not any(map(is_time_name, headings.names, headings.units)):
        notes.append(f"Empty rows were passed over: {n_empty}. To keep a gap, write NaN in it.")
    if headings.n_promised > n_rows:
        notes.append(
            f"Its header promises {headings.n_promised:,} rows, but it has {n_rows:,}, which were read."
        )
    return [signal for column, signal in enumerate(signals) if column not in left_out]


def read_signal_table(path: Path, file: Path, options: ReadOptions, notes: list[str]) -> Recording:
    """``file`` holds the text of ``path``."""
    block = _chosen_block(path, find_blocks(path, file), options, notes)
    headings = headings_of(block)
    notes += doubtful_rows(block)
    # A heading of names marks the columns as channels; otherwise the longer side is time.
    is_named = any(headings.names) and numeric_share(headings.names) < 0.5 and not block.has_labels
    if block.n_rows < block.width - len(block.free_columns) and not is_named:
        return build_recording(path, _by_rows(block), options, notes, rate=headings.rate)
    signals = _by_columns(block, headings, options, notes)
    if signals and tidy_csv.is_tidy(signals):
        return tidy_csv.to_recording(path, signals, options, notes)
    return build_recording(path, signals, options, notes, rate=headings.rate)


def read(path: Path, options: ReadOptions) -> Recording:
    recording = read_signal_table(path, path, options, encoding_notes(path))
    if not (table := tidy_csv.discharges_beside(path)).is_file():
        return recording
    recording = discharges.attach(recording, file_in(path.parent, table.name, path), options, adds_grids=True)
    note = UnitNote(f"The units were read from '{table.name}'.")
    return noted(recording, note) if recording.units else recording
