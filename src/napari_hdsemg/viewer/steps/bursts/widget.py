"""The Burst gating widget. It works on a file of epochs without any recording."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_hdsemg.bursts.bands import SCAN_BANDS
from napari_hdsemg.bursts.gating import Gating
from napari_hdsemg.bursts.result import BurstResult
from napari_hdsemg.bursts.scan import BurstScan, rate_matrix
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.bursts.verdicts import explain_cycle, explain_epoch, explain_segment
from napari_hdsemg.io.formats.epochs import read_epochs
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.step import Step
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.canvas.source import paging
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.fields import number_box
from napari_hdsemg.viewer.controls.parts import Folded, Note, Tabs, labelled
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.steps.bursts.controls import (
    EpochTable,
    SegmentTable,
    WindowFields,
    arrange_gating_form,
)
from napari_hdsemg.viewer.steps.bursts.overviews import epochs_scene, recording_scene, scan_scene
from napari_hdsemg.viewer.steps.bursts.scene import EpochPicture, epoch_start_s
from napari_hdsemg.viewer.steps.bursts.source import Source, SourcePicker, WritingJob

_VIEWS = {
    "Epoch": "One epoch, with every gate",
    "All epochs": "The bursts of every epoch, and why epochs were rejected",
    "Recording": "The bursts in the recording's time, over the raster of units",
    "Bands": "The burst rate in each band of the last scan",
}


class BurstsWidget(StepWidget):
    step = "bursts"

    def build(self) -> None:
        self.result: BurstResult | None = None
        self.scan: BurstScan | None = None
        self.picture: EpochPicture | None = None
        self.selected: int | None = None
        self._request: tuple[Source, BurstSettings] | None = None
        self._gating: tuple[Source, Gating] | None = None
        self._folder: Path | None = None

        self.picker = SourcePicker(self.button("Open…", "Open MNE epochs (.fif) or a recording", self.browse))
        self.epoch = number_box(
            "The epoch on show, counted from 0 (PgUp, PgDown)", self._show_epoch, max=0, step=1
        )
        self.window_fields = WindowFields()
        self.form = self.settings_form(BurstSettings)
        arrange_gating_form(self.form)
        self.views, self.outcome, self.notes = Tabs(_VIEWS), Note(), Note()
        self.segment_table, self.epoch_table = SegmentTable(), EpochTable()
        self.add(
            self.views,
            self.picker,
            self.form.rows["band"],
            labelled("Epoch", self.epoch),
            self.outcome,
            self.segment_table,
            self.epoch_table,
            Folded("Gates and time window", self.form, labelled("Time window (s)", self.window_fields)),
            self.notes,
        )
        scan, folder = partial(self._process, every_band=True), self._choose_folder
        self.add_actions(
            self.button("Process All Epochs", "Write the workbook of this band", self._process, primary=True),
            self.button("Scan Bands", "Run the eleven bands from 2–4 to 32–34 Hz, and write the rates", scan),
            self.button("Folder…", "Choose where the workbooks go. By default, beside the file", folder),
        )
        self.picker.show_new_recording(self.session.recording)
        for edited in (self.picker.edited, self.form.edited):
            edited.connect(self._on_edited)
        self.views.chosen.connect(self._on_view_chosen)
        self.window_fields.edited.connect(lambda *window: setattr(self.session, "window", window))
        self.segment_table.picked.connect(self._select)
        self.epoch_table.picked.connect(self._go_to_epoch)
        self.epoch_table.double_clicked.connect(self._look_at)
        self._fill_dock()

    def needs(self) -> str | None:
        if self.session.recording is None and self.picker.file is None:
            return "Open a file of MNE epochs (.fif) or a recording, or drop one on the window."
        return None

    def open_epochs(self, path: Path) -> None:
        def show(epochs: Epochs) -> None:
            self.picker.show_file(epochs)
            self._start_afresh()

        self.say("")
        self._run_instead(lambda progress: read_epochs(path), show, f"Reading {Path(path).name}")

    def on_opened(self) -> None:
        self.picker.show_new_recording(self.session.recording)
        self._start_afresh()

    def refresh(self) -> None:
        if self.picker.recording is not self.session.recording:
            self.picker.follow(self.session.recording)

    def _start_afresh(self) -> None:
        self.result = self.scan = self.picture = self._request = self._gating = self._folder = None
        self.epoch.value, self.views.current = 0, "Epoch"
        self._fill_dock()

    # Keeping the result up to date

    def _on_edited(self) -> None:
        self.say("")
        if self._gating is None and not self.running:
            self._request = None
        if self.stage.owner is self:
            self.redraw()

    def _run_instead(self, work: Callable[[Progress], Any], done: Callable[[Any], None], title: str) -> None:
        """Start other work. An analysis that it cuts short is repeated afterwards."""
        if self.running:
            self._request = None
        self.run(work, done, title=title)

    def _keep_up(self) -> None:
        """Analyse again if a control has changed. Changes made meanwhile wait for the next redraw."""
        if self.running:
            return
        try:
            source, settings = request = self.picker.source, self.form.settings
        except HdsemgError as error:
            self._request = None
            self._take(None, str(error))
            return
        if request == self._request:
            return
        # The worker has the analysis to itself, and a cancelled one never hands it back.
        known, self._gating, self._request = self._gating, None, request

        def work(progress: Progress) -> tuple[Gating, BurstResult] | HdsemgError:
            try:
                if known and known[0] == source:
                    gating = known[1]
                else:
                    gating = Gating(source.epochs(progress), source.channel)
                return gating, gating.run(settings)
            except HdsemgError as error:
                return error

        def done(outcome: tuple[Gating, BurstResult] | HdsemgError) -> None:
            if isinstance(outcome, HdsemgError):
                self._take(None, str(outcome))
            else:
                self._gating = source, outcome[0]
                self._take(outcome[1])

        self.run(work, done, title="Finding bursts")

    def _take(self, result: BurstResult | None, problem: str = "") -> None:
        self.result = result
        if result is None:
            self.picture = None
            self.say(problem, "bad")
            self._fill_dock()
            return
        with self.epoch.changed.blocked():
            self.epoch.max = result.epochs.n_epochs - 1
        self.epoch_table.show_result(result)
        self._show_epoch()

    def _show_epoch(self) -> None:
        if self.result is None:
            return
        before, picture = self.picture, EpochPicture(self.result, self.epoch.value)
        self.picture, self.selected = picture, None
        if self.stage.owner is self and self.views.current != "Recording":
            window = self.session.window
            if before and window and before.result.epochs.duration_s == self.result.epochs.duration_s:
                shift_s = picture.start_s - before.start_s
                self.session.window = window[0] + shift_s, window[1] + shift_s
            else:
                self.session.window = None
        self.segment_table.show_epoch(picture)
        self.epoch_table.select(picture.epoch)
        if picture.reasons or (before and before.epoch != picture.epoch):
            self.say(explain_epoch(self.result, picture.epoch) if picture.reasons else "", "warning")
        self._fill_dock()
        self.stage.redraw()

    def _fill_dock(self) -> None:
        result, view = self.result, self.views.current
        cut = result is not None and result.epochs.starts_s is not None
        self.views.buttons["Recording"].setVisible(cut or view == "Recording")
        self.segment_table.setVisible(result is not None and view == "Epoch")
        self.epoch_table.setVisible(result is not None and view != "Epoch")
        self.outcome.set(f"{result}." if result else "")
        self.notes.set("\n".join(result.epochs.notes) if result else "", "info")

    # The canvas

    def time_limits(self) -> tuple[float, float]:
        if self.picture is None or self.views.current == "Recording":
            return super().time_limits()
        return self.picture.start_s, self.picture.start_s + self.picture.result.epochs.duration_s

    def scene(self, view: View) -> Scene | None:
        self._keep_up()
        self.window_fields.show_window((view.start_s, view.stop_s))
        if self.views.current == "Bands":
            if self.scan is None:
                return Scene.notice("Press Scan Bands to see the rate by band.")
            return scan_scene(self.scan)
        if self.result is None or self.picture is None:
            return Scene.notice(
                "Finding bursts…" if self.running else "Nothing to show: see the message in the dock."
            )
        if self._gating is None and not self.running:
            return Scene.notice("Stopped. Change a setting to go on.")
        if self.views.current == "All epochs":
            return epochs_scene(self.result, self.picture.epoch)
        if self.views.current == "Epoch":
            return self.picture.scene(view, self.selected)
        if self.result.epochs.starts_s is None:
            return Scene.notice(
                "This view needs a recording, and these epochs come from a file of their own."
            )
        return recording_scene(self.result, self.recording, view)

    def _on_view_chosen(self) -> None:
        self.stage.read_out("")
        self.session.window = None
        self._fill_dock()
        self.redraw()

    def _epoch_at(self, pointer: Pointer) -> int | None:
        if self.result is None or pointer.panel == "notice":
            return None
        epochs = self.result.epochs
        place = pointer.x + 0.5
        if self.views.current == "Recording":
            place = (pointer.x - epoch_start_s(epochs, 0)) / epochs.duration_s
        return int(place) if 0 <= place < epochs.n_epochs else None

    def _in_time(self, pointer: Pointer) -> bool:
        return pointer.panel not in ("spectrum", "residual", "agreement", "notice")

    def on_click(self, pointer: Pointer) -> None:
        view = self.views.current
        if view == "Bands":
            self._look_at_band(pointer)
        elif view == "Epoch":
            if self.picture is not None and self._in_time(pointer):
                self._select(self.picture.segment_at(pointer.x))
        elif (epoch := self._epoch_at(pointer)) is not None:
            self._look_at(epoch)
            number = self.picture.segment_at(pointer.x) if self.picture else None
            if view == "Recording" and number is not None:
                self._select(number)

    def on_hover(self, pointer: Pointer) -> str:
        if self.picture is None or self.views.current == "Bands" or not self._in_time(pointer):
            return ""
        if self.views.current == "Epoch":
            sample = (pointer.x - self.picture.start_s) * self.picture.rate
            on_cycles = pointer.panel == "cycles"
            return explain_cycle(self.picture.result, self.picture.epoch, sample) if on_cycles else ""
        epoch = self._epoch_at(pointer)
        return "" if epoch is None else explain_epoch(self.picture.result, epoch)

    def shortcuts(self) -> dict[str, Callable[[], None]]:
        return paging(lambda step: self._go_to_epoch(self.epoch.value + step))

    def _select(self, number: int | None) -> None:
        self.selected = number
        if number is None or self.picture is None:
            self.segment_table.clearSelection()
            self.say("")
        else:
            self.segment_table.select(number)
            text = explain_segment(self.picture.result, self.picture.indices[number])
            self.say(
                text, "good" if self.picture.is_burst[number] and not self.picture.reasons else "warning"
            )
        self.redraw()

    def _go_to_epoch(self, epoch: int) -> None:
        self.epoch.value = min(max(epoch, 0), self.epoch.max)

    def _look_at(self, epoch: int) -> None:
        self._go_to_epoch(epoch)
        self.views.current = "Epoch"

    def _look_at_band(self, pointer: Pointer) -> None:
        if self.scan is None:
            return
        channels, bands, _ = rate_matrix(self.scan)
        band = SCAN_BANDS[min(max(round(pointer.x), 0), len(bands) - 1)]
        self.form.settings = self.form.settings_with(band=band)
        channel = pointer.nearest_row(channels)
        if pointer.panel == "map" and channel in self.picker.channel.choices:
            self.picker.channel.value = channel
        self.form.edited.emit()
        self.views.current = "All epochs"

    # Writing

    def _choose_folder(self) -> None:
        if folder := dialogs.folder(self.native, "Where to write the workbooks"):
            self._folder = folder
            self.say(f"Workbooks will be written to {folder}.")

    def _process(self, every_band: bool = False) -> None:
        source, settings = self.picker.source, self.form.settings
        origin = source.origin
        if self._folder is None and origin.source is None:
            self._choose_folder()
        folder = self._folder or (origin.source and origin.source.parent)
        if folder is None:
            return
        job = WritingJob(source, settings, self.picker.every_channel.value, every_band, folder)
        if taken := job.existing_files():
            others = f" and {counted(len(taken) - 1, 'other file')}" if taken[1:] else ""
            if not dialogs.may_replace(self.native, taken[0].name + others):
                return

        def done(outcome: tuple[BurstScan, list[Path]]) -> None:
            scan, paths = outcome
            names = (
                " and ".join(path.name for path in paths) if len(paths) <= 2 else f"{len(paths)} workbooks"
            )
            self.say(" ".join([f"{scan}. Wrote {names} in {folder}.", *scan.notes]), "good")
            if every_band:
                self.scan, self.views.current = scan, "Bands"
            if source.cutting is not None and origin is self.session.recording and not self.session.busy:
                self._record(job.step(scan))

        self._run_instead(job.run, done, "Scanning the bands" if every_band else "Processing all epochs")

    def _record(self, step: Step) -> None:
        # Recording the step changes no signal, so the analysis on show still holds.
        self.picker.recording = recording = self.recording.with_step(step)
        if self._request is not None and self._gating is not None:
            same = replace(self._request[0], origin=recording)
            self._request, self._gating = (same, self._request[1]), (same, self._gating[1])
        self.session.update(recording)
