"""The ``.otb4`` archives of OTBiolab4: tracks, each a group of columns in one of its streams."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.archive import Archive, base_name
from napari_hdsemg.io.containers.limits import MAX_CHANNELS, check_count, damaged, header_number
from napari_hdsemg.io.containers.matrix import Matrix, first_columns
from napari_hdsemg.io.formats.otb.archive import check_end, stream
from napari_hdsemg.io.options import MICROVOLTS_PER, ReadOptions, choose_part, voltage_unit
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal, values_of
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid
from napari_hdsemg.model.recording import Recording

_TYPES = {2: "<i2", 4: "<i4", 8: "<f8"}
_QUATERNION_SIZE = 4


class _Track:
    def __init__(self, path: Path, element: Element, options: ReadOptions) -> None:
        self.path, self.element = path, element
        self.stream = base_name(self.text("SignalStreamPath"))
        self.name = self.text("SubTitle") or self.text("Title") or "Auxiliary"
        self.n_channels = int(self.number("NumberOfChannels"))
        check_count(path, self.n_channels, MAX_CHANNELS, "channels")
        self.rate = assemble.stated_rate(path, self.number("SamplingFrequency"), options)
        in_block = self.number("ChannelsInBlock", 0) > 0
        self.first = int(self.number("ChannelOffsetInSubPacket" if in_block else "AcquisitionChannel"))
        self.map = [
            [int(header_number(path, cell.text, "Map")) for cell in row]
            for row in element.findall("Description/Map/ArrayOfInt")
        ]
        self.is_control = self.text("IsControl").casefold() == "true"
        n_positions = sum(map(len, self.map)) or self.n_channels
        self.is_emg = not self.is_control and n_positions > _QUATERNION_SIZE and self.n_channels > 0
        if (size := self.number("SampleSize")) not in _TYPES:
            raise damaged(path, f"Its header gives {size:g} bytes a sample.")
        self.dtype = _TYPES[int(size)]
        bits, gain = self.number("ADC_Nbits", 0), self.number("Gain", 1)
        # Floating-point streams hold values, not counts.
        self.is_counts = bool(bits) and size != 8
        if self.is_counts and not (0 < bits <= 32 and gain > 0):
            raise damaged(path, f"Its header gives a gain of {gain:g} at {bits:g} bits.")
        self.volts_per_count = self.number("ADC_Range") / (2**bits * gain) if self.is_counts else 1.0

    def text(self, name: str) -> str:
        return (self.element.findtext(name) or "").strip()

    def number(self, name: str, default: float | None = None) -> float:
        return header_number(self.path, self.text(name), name, default)

    def grid(self) -> Grid:
        model = self.text("Description/Name") or self.text("StringsDescriptions/OriginalSensor")
        grid = assemble.named_grid(model, range(self.n_channels), self.text("Muscle"))
        placed = sorted(cell for row in self.map for cell in row if cell >= 0)
        if grid.layout or len({*map(len, self.map)}) != 1 or placed != list(range(self.n_channels)):
            return grid
        layout = np.maximum(self.map, NO_ELECTRODE)
        # The vendor lays a grid's long side across; ours runs down, along the fibres.
        layout = np.rot90(layout) if layout.shape[1] > layout.shape[0] else layout
        return assemble.with_spacing(replace(grid, layout=layout.tolist()), self.number("Description/IED", 0))


def _streams(
    archive: Archive, tracks: list[_Track], options: ReadOptions, notes: list[str]
) -> dict[str, Matrix]:
    streams = {}
    for name in dict.fromkeys(track.stream for track in tracks if not track.is_control):
        own = [track for track in tracks if track.stream == name]
        # The same columns can be listed twice.
        width = sum({track.first: track.n_channels for track in own}.values())
        declared = own[0].number("ChannelsInBlock", 0) or own[0].number("TotalChannelsInFile", width)
        if own[0].dtype == "<f8" or own[0].number("ChannelsInBlock", 0):
            width = max(width, int(declared))
        elif declared != width and len({track.stream for track in tracks if track.dtype != "<f8"}) == 1:
            raise damaged(
                archive.path, f"Its tracks have {width} channels, but its header declares {declared:g}."
            )
        if any(not 0 <= track.first <= width - track.n_channels for track in own):
            raise damaged(archive.path, f"A track lies outside the {width} channels of '{name}'.")
        streams[name] = stream(archive, name, width, own[0].dtype, own[0].rate, options, notes)
    return streams


def _signals(track: _Track, data: Matrix) -> list[FileSignal]:
    unit, scale = track.text("UnitOfMeasurement"), track.volts_per_count
    if track.is_emg:
        unit, scale = "uV", scale * MICROVOLTS_PER["V" if track.is_counts else voltage_unit(unit) or "V"]
    elif track.is_counts:
        scale *= track.number("UnitOfMeasurementFactor", 1)
    signal = FileSignal(
        name=track.name,
        unit=unit,
        source=data,
        scale=scale,
        rate=track.rate,
        stated="emg" if track.is_emg else "auxiliary",
        grid=track.grid() if track.is_emg else None,
    )
    return [replace(signal, row=track.first + row) for row in range(track.n_channels)]


def _without_flat_copies(signals: list[FileSignal]) -> list[FileSignal]:
    """Force and target can be listed twice, with one copy flat."""
    paths = [signal for signal in signals if not signal.grid and "path" in signal.name.casefold()]
    moving = [
        signal
        for signal, values in zip(paths, values_of(paths), strict=True)
        if np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf)
    ]
    names = {signal.name for signal in moving}
    return [
        signal for signal in signals if signal not in paths or signal in moving or signal.name not in names
    ]


def read(path: Path, options: ReadOptions) -> Recording:
    archive = Archive(path)
    names = [name for name in sorted(archive.members) if name.endswith(".xml")]
    lists = {name: "a list of tracks" for name in names if name.startswith("tracks_")}
    chosen = [choose_part(path, lists or {"tracks_000.xml": ""}, options)]
    chosen += [name for name in names if name.startswith("trapezoidaltracks")]
    tracks, *feedback = (
        [_Track(path, each, options) for each in archive.xml(name).iter("TrackInfo")] for name in chosen
    )
    feedback_tracks = [track for own in feedback for track in own]
    for track in feedback_tracks:
        track.is_emg = track.is_control = False
    notes: list[str] = []
    tracks += feedback_tracks
    streams = _streams(archive, tracks, options, notes)
    if not streams:
        raise damaged(path, "Its header lists no signals.")
    emg_tracks = [track for track in tracks if track.is_emg]
    leading = emg_tracks or [track for track in tracks if not track.is_control][:1]
    rate = max(track.rate for track in leading)
    fastest = [track for track in leading if track.rate == rate]
    lengths = [streams[track.stream].shape[1] for track in fastest]
    n_samples, declared_s = min(lengths), leading[0].number("TimeDuration", 0)
    check_end(archive, n_samples / rate, options, notes)
    if max(lengths) > n_samples:
        notes.append(
            f"The grids differ in length by {max(lengths) - n_samples} samples, and were cut to the shortest."
        )
    if declared_s and abs(declared_s * rate - n_samples) > 1:
        notes.append(
            f"The header declares {declared_s:g} s, but there are {n_samples / rate:.6g} s, which were read."
        )

    streams |= {track.stream: first_columns(streams[track.stream], n_samples) for track in fastest}
    others = [track for track in tracks if not track.is_emg and not track.is_control]
    signals = _without_flat_copies(
        [signal for track in (*emg_tracks, *others) for signal in _signals(track, streams[track.stream])]
    )
    names = assemble.numbered([signal.name for signal in signals], [track.name for track in emg_tracks])
    signals = [replace(signal, name=name) for signal, name in zip(signals, names, strict=True)]
    return build_recording(path, signals, options, notes, is_calibrated=True)
