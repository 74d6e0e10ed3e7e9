"""What burst gating analyses, the controls that choose it, and the job that writes its workbooks."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from magicgui.widgets import CheckBox
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_hdsemg.bursts.cutting import (
    EpochSettings,
    channel_choices,
    cut_epochs,
    epochs_name,
    usable_channels,
)
from napari_hdsemg.bursts.scan import BurstScan, scan_bursts
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.step import Step
from napari_hdsemg.reports.bursts import result_paths, write_burst_report
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Folded, labelled, row, stack


@dataclass(frozen=True)
class Source:
    """One channel of a file of epochs, or of a recording cut in a certain way."""

    origin: Epochs | Recording
    cutting: EpochSettings | None
    channel: int

    def channels(self, every: bool) -> list[int]:
        if not every:
            return [self.channel]
        if isinstance(self.origin, Epochs):
            return list(self.origin.channels)
        return usable_channels(self.origin, self.cutting or EpochSettings())

    def epochs(self, progress: Progress, every_channel: bool = False) -> Epochs:
        if isinstance(self.origin, Epochs):
            return self.origin
        return cut_epochs(self.origin, self.cutting, channels=self.channels(every_channel), progress=progress)


@dataclass(frozen=True)
class WritingJob:
    source: Source
    settings: BurstSettings
    every_channel: bool
    every_band: bool
    folder: Path

    def existing_files(self) -> list[Path]:
        origin, cutting = self.source.origin, self.source.cutting or EpochSettings()
        name = origin.name if isinstance(origin, Epochs) else epochs_name(origin, cutting)
        paths = result_paths(name, self.source.channels(self.every_channel), self.every_band, self.folder)
        return [path for path in paths if path.exists()]

    def run(self, progress: Progress) -> tuple[BurstScan, list[Path]]:
        scan = scan_bursts(
            self.source.epochs(part_of(progress, 0, 0.1), self.every_channel),
            self.settings,
            channels=self.source.channels(self.every_channel),
            bands=None if self.every_band else [self.settings.band],
            progress=part_of(progress, 0.1, 0.8),
        )
        return scan, write_burst_report(scan, self.folder, progress=part_of(progress, 0.8, 1))

    def step(self, scan: BurstScan) -> Step:
        cutting = self.source.cutting or EpochSettings()
        return Step(
            name="bursts",
            settings=self.settings.model_dump(mode="json"),
            results=json_ready({"epochs": dict(cutting), "rates": scan.rates.to_dict("list")}),
            summary=f"{scan.epochs.signal}: {scan}.",
        )


class SourcePicker(QWidget):
    """The open recording or a file of epochs, its signal and its channel."""

    edited = Signal()

    def __init__(self, open_button: QWidget) -> None:
        super().__init__()
        self.file: Epochs | None = None
        self.recording: Recording | None = None
        self.origin = Choice("Analyse the open recording, or a file of MNE epochs", self._on_edited)
        self.channel = Choice("The channel to look at", self.edited.emit)
        self.every_channel = CheckBox(text="All", tooltip="Process and scan every channel, not only this one")
        self.cutting = SettingsForm(EpochSettings)
        lengths = [self.cutting.rows[name] for name in ("epoch_s", "start_s", "end_s")]
        self.cutting.layout().addWidget(Folded("Cutting into epochs", *lengths))
        top, channels = row(self.origin, open_button), row(self.channel, self.every_channel)
        for each in (top, channels):
            each.layout().setStretch(0, 1)
        channels.setToolTip(self.channel.tooltip)
        self._channel_row = labelled("Channel", channels)
        stack(self, top, self.cutting, self._channel_row)
        self.cutting.edited.connect(self._on_edited)

    @property
    def uses_recording(self) -> bool:
        return bool(self.origin.value == "recording")

    @property
    def source(self) -> Source:
        if self.uses_recording and self.recording is not None:
            return Source(self.recording, self.cutting.settings, self.channel.value or 0)
        assert self.file is not None
        return Source(self.file, None, self.channel.value or 0)

    def show_file(self, epochs: Epochs) -> None:
        self.file = epochs
        self._list_origins("file")

    def show_new_recording(self, recording: Recording | None) -> None:
        """Begin with the signal in which tremor is most plainly seen."""
        self.recording = recording
        if recording is not None:
            signal: Literal["rectified_grid", "force"] = "rectified_grid" if recording.n_channels else "force"
            has_units = any(not unit.flagged for unit in recording.units)
            self.cutting.settings = EpochSettings(signal="spike_train" if has_units else signal)
        self._list_origins("recording")

    def follow(self, recording: Recording | None) -> None:
        self.recording = recording
        self._list_origins(self.origin.value)

    def _list_origins(self, wanted: str) -> None:
        choices = {self.recording.name: "recording"} if self.recording is not None else {}
        if self.file is not None and self.file.source is not None:
            choices[self.file.source.name] = "file"
        self.origin.offer(choices)
        self.origin.choose(wanted)
        self._on_edited()

    def _on_edited(self) -> None:
        names = {}
        if self.uses_recording and self.recording is not None:
            # The analysis says what is wrong with the choice.
            with suppress(HdsemgError):
                names = channel_choices(self.recording, self.cutting.settings)
                if self.cutting.settings.signal in ("channel", "rectified_channel"):
                    names = {row: full_name(self.recording, row) for row in names}
        elif self.file is not None:
            pairs = zip(self.file.channels, self.file.channel_names, strict=True)
            names = {number: f"{number}: {name}" for number, name in pairs}
        self.channel.offer({name: number for number, name in names.items()})
        self.cutting.setVisible(self.uses_recording)
        self._channel_row.setVisible(len(names) > 1 or not self.uses_recording)
        self.edited.emit()
