"""Intan ``.rhd`` recordings: one file, one file per signal type, or one file per channel.

Files are matched to channels by name, never by their order, so a missing one cannot shift the rest.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import MAX_CHANNELS, check_count, damaged, file_in
from napari_hdsemg.io.containers.matrix import Matrix, raw_matrix, read_exactly, stacked
from napari_hdsemg.io.containers.records import Records
from napari_hdsemg.io.options import ReadOptions, accept_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.recording import Recording

_AMPLIFIER, _AUXILIARY, _SUPPLY, _ANALOGUE, _DIGITAL_IN, _DIGITAL_OUT = range(6)
_TYPE_FILES = {
    _AMPLIFIER: "amplifier.dat",
    _AUXILIARY: "auxiliary.dat",
    _ANALOGUE: "analogin.dat",
    _DIGITAL_IN: "digitalin.dat",
}
_PREFIXES = {_AMPLIFIER: "amp", _AUXILIARY: "aux", _ANALOGUE: "board", _DIGITAL_IN: "board"}
_MICROVOLTS_PER_COUNT = 0.195
_MIDDLE = 32768
# The step and the zero, by board mode.
_ANALOGUE_VOLTS = {0: (50.354e-6, 0), 1: (152.59e-6, _MIDDLE), 13: (312.5e-6, _MIDDLE)}
_NULL_TEXT = 0xFFFFFFFF
_MAX_TEXT_BYTES = 2**20


class _IntanChannel(NamedTuple):
    name: str
    custom_name: str
    bit: int


class _Header:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        _, major, minor, self.rate = self._take("Ihhf")
        if not 1 <= major <= 3:
            raise damaged(path, f"Its header gives the unknown version {major}.{minor}.")
        self._take("h6fh2f")  # filters and impedance test
        for _ in range(3):
            self._text()  # the user's notes, which can name the participant
        self.n_thermometers = self._take("h")[0] if (major, minor) >= (1, 1) else 0
        self.board_mode = self._take("h")[0] if (major, minor) >= (1, 3) else 0
        if major >= 2:
            self._text()  # the reference channel
        self.run = 128 if major >= 2 else 60
        self.channels: dict[int, list[_IntanChannel]] = {kind: [] for kind in range(6)}
        for _ in range(self._take("h")[0]):
            self._group()
        self.size = file.tell()

    def _take(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", read_exactly(self.path, self._file, struct.calcsize(f"<{layout}")))

    def _text(self) -> str:
        size = self._take("I")[0]
        if size == _NULL_TEXT:
            return ""
        check_count(self.path, size, _MAX_TEXT_BYTES, "bytes for a name")
        return read_exactly(self.path, self._file, size).decode("utf-16-le", "replace")

    def _group(self) -> None:
        self._text(), self._text()
        is_enabled, n_channels, _ = self._take("3h")
        if not is_enabled:
            return
        for _ in range(n_channels):
            name, custom_name = self._text(), self._text()
            order, _, kind, is_saved, *_ = self._take("10h2f")
            if is_saved:
                if kind not in self.channels:
                    raise damaged(self.path, f"Its header has a channel of the unknown type {kind}.")
                self.channels[kind].append(_IntanChannel(name, custom_name or name, order % 16))
                check_count(self.path, len(self.channels[kind]), MAX_CHANNELS, "channels")


def _single_file(header: _Header, options: ReadOptions, notes: list[str]) -> tuple[Matrix, dict[int, Matrix]]:
    run, counts = header.run, {kind: len(channels) for kind, channels in header.channels.items()}
    # After its times, a block holds each kind in turn: this many rows of this many samples.
    shapes = {
        _AMPLIFIER: (counts[_AMPLIFIER], run),
        _AUXILIARY: (counts[_AUXILIARY], run // 4),
        _SUPPLY: (counts[_SUPPLY] + max(0, header.n_thermometers), 1),
        _ANALOGUE: (counts[_ANALOGUE], run),
        _DIGITAL_IN: (min(1, counts[_DIGITAL_IN]), run),
        _DIGITAL_OUT: (min(1, counts[_DIGITAL_OUT]), run),
    }
    starts, block_bytes = {}, 4 * run
    for kind, (n_rows, length) in shapes.items():
        starts[kind] = range(block_bytes, block_bytes + 2 * n_rows * length, 2 * length)
        block_bytes = starts[kind].stop
    n_blocks, rest = divmod(header.path.stat().st_size - header.size, block_bytes)
    if rest:
        cause = "It ends within a block of samples: it was cut short, or its header is damaged."
        accept_part(header.path, cause, n_blocks * run / header.rate, options, notes)
    records = Records(header.path, header.size, block_bytes, n_blocks)
    signals = {
        kind: records.matrix(starts[kind], shapes[kind][1], "<u2") for kind in _TYPE_FILES if counts[kind]
    }
    return records.matrix([0], run, "<i4"), signals


def _many_files(header: _Header, options: ReadOptions, notes: list[str]) -> tuple[Matrix, dict[int, Matrix]]:
    path, folder = header.path, header.path.parent
    is_per_type = any((folder / name).exists() for name in _TYPE_FILES.values())
    if not is_per_type and not (folder / "time.dat").exists():
        raise damaged(path, "It is a header alone: 'time.dat' and the files of its channels are missing.")
    files: dict[int, list[tuple[Path, int]]] = {}  # each file with its number of channels
    for kind, name in _TYPE_FILES.items():
        channels = header.channels[kind]
        if channels and is_per_type:
            files[kind] = [(file_in(folder, name, path), 1 if kind == _DIGITAL_IN else len(channels))]
        elif channels:
            files[kind] = [
                (file_in(folder, f"{_PREFIXES[kind]}-{each.name}.dat", path), 1) for each in channels
            ]
    times = file_in(folder, "time.dat", path)
    lengths = {file: file.stat().st_size / (2 * width) for own in files.values() for file, width in own}
    lengths[times] = times.stat().st_size / 4
    shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
    n_samples = int(lengths[shortest])
    if n_samples != lengths[longest] or not n_samples:
        most = int(lengths[longest])
        cause = f"Its file '{shortest.name}' has {n_samples:,} samples, but '{longest.name}' has {most:,}."
        accept_part(path, cause, n_samples / header.rate, options, notes)
    signals = {}
    for kind, own in files.items():
        dtype = "<i2" if kind == _AMPLIFIER else "<u2"
        signals[kind] = stacked(path, [raw_matrix(file, (n_samples, width), dtype).T for file, width in own])
    return raw_matrix(times, (1, n_samples), "<i4"), signals


def _signals(
    header: _Header, stored: dict[int, Matrix], n_samples: int, is_single: bool
) -> Iterator[FileSignal]:
    scales = {
        _AMPLIFIER: (_MICROVOLTS_PER_COUNT, _MIDDLE if is_single else 0),
        _ANALOGUE: _ANALOGUE_VOLTS.get(header.board_mode, _ANALOGUE_VOLTS[0]),
        _AUXILIARY: (37.4e-6, 0),
    }
    for kind, (step, zero) in scales.items():
        for row, channel in enumerate(header.channels[kind]):
            yield FileSignal(
                name=channel.custom_name,
                unit="uV" if kind == _AMPLIFIER else "V",
                stated="emg" if kind == _AMPLIFIER else "auxiliary",
                grid=("", "", channel.name[:1]),
                source=stored[kind],
                row=row,
                scale=step,
                offset=-zero * step,
                # A single file holds every fourth sample of the headstage's inputs.
                rate=header.rate / 4 if stored[kind].shape[1] < n_samples else header.rate,
            )
    if channels := header.channels[_DIGITAL_IN]:
        words = stored[_DIGITAL_IN].signal()[:, :]
        for row, channel in enumerate(channels):
            has_own_file = len(words) == len(channels)
            is_high = words[row] > 0 if has_own_file else words[0].astype(np.uint16) >> channel.bit & 1
            yield FileSignal(
                name=channel.custom_name, source=is_high[None].astype(np.float32), stated="marker"
            )


def read(path: Path, options: ReadOptions) -> Recording:
    path = file_in(path, "info.rhd", path) if path.is_dir() else path
    with path.open("rb") as file:
        header = _Header(path, file)
    rate = assemble.stated_rate(path, header.rate, options)
    notes: list[str] = []
    is_single = path.stat().st_size > header.size
    times, stored = (_single_file if is_single else _many_files)(header, options, notes)
    notes += assemble.gap_notes(times, rate)
    signals = list(_signals(header, stored, times.shape[1], is_single))
    return replace(build_recording(path, signals, options, notes, rate=rate, is_calibrated=True), source=path)
