"""Decompose in the background, and watch the units arrive."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qtpy.QtCore import QTimer

from napari_hdsemg.analysis.sureness import known_sureness, sureness_of
from napari_hdsemg.decomposition.reuse import transfer_units
from napari_hdsemg.decomposition.run import decompose
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.decomposition.update import DecompositionUpdate
from napari_hdsemg.editing.units import find_more_units
from napari_hdsemg.io.files import read
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import DECOMPOSE
from napari_hdsemg.preprocessing.joining import arranged, parted
from napari_hdsemg.trains.repeats import grids_that_saw, list_grids
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.canvas.source import paging
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.columns import UNIT_COLUMNS, sureness_note, unit_cells
from napari_hdsemg.viewer.controls.parts import Note, Tabs, column, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.controls.tasks import Task
from napari_hdsemg.viewer.panels.units import no_units_scene, raster_scene
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.steps.decompose.scene import found_unit_scene, running_scene
from napari_hdsemg.viewer.workspace.saving import may_replace_units

_RASTER, _ALONE = "All units", "One unit"


class DecomposeWidget(StepWidget):
    step = "decompose"

    def build(self) -> None:
        self._update: DecompositionUpdate | None = None
        self._decomposing = False
        self._arranged: Recording | None = None
        self._pace = QTimer(self.native, singleShot=True, interval=500)
        self._pace.timeout.connect(self._show_update)
        self.form = self.settings_form(DecompositionSettings)
        self.summary = Note()
        self.view_tabs = Tabs(
            {_RASTER: "Every unit's discharges, over the force", _ALONE: "A unit's rates and pulse train"}
        )
        self.table = Table(UNIT_COLUMNS, visible_rows=5)
        self.seen_on, self.doubts = Note(), Note()
        self.judging: Task | None = None
        self._grids: dict[int, list[int]] = {}
        self._results = column(self.view_tabs, self.table, self.doubts, self.seen_on)
        self._more = self.button(
            "Find more units",
            "Search the EMG that the present units do not explain. Those units are kept",
            self._find_more,
        )
        borrow = self.button(
            "Use another file's units…",
            "Follow the units of another recording from the same electrodes in this one. They keep their ids",
            self._transfer,
        )
        self._reuse = row(self._more, borrow)
        self._start = self.button(
            "Decompose", "Find the motor units. The defaults suit most recordings", self.start, primary=True
        )
        self._join = self.button(
            "Join the grids and decompose again",
            "Treat the grids on one muscle as one array. A unit that lies between them then stands out more",
            self._start_joined,
        )
        self.add(self.form, self.summary, self._join, self._results, self._reuse)
        self.add_actions(self._start)
        self.view_tabs.chosen.connect(self.redraw)
        self.table.picked.connect(self._pick)
        self.table.double_clicked.connect(self._show_alone)

    def needs(self) -> str | None:
        return self.needs_emg()

    @property
    def _subject(self) -> Recording:
        """The recording that the units on show belong to. A running decomposition may have other grids."""
        return self._arranged or self.recording

    def refresh(self) -> None:
        recording = self.recording
        units = (self._update.units if self._update else ()) if self._decomposing else recording.units
        self._grids = grids_that_saw(recording) if len(recording.grids) > 1 and not self._decomposing else {}
        self.form.rows["join_grids"].setEnabled(len(parted(recording.grids)) > 1)
        self._tabulate(units)
        if not self._decomposing and not all(map(known_sureness, units)):
            self._judge(recording)
        step = None if self._decomposing else recording.step("decompose")
        if step:
            self.summary.set(step.summary, "good" if units else "warning")
        elif units and not self._decomposing:
            self.summary.set(f"The file came with {counted(len(units), 'unit')}.", "info")
        else:
            self.summary.set("")
        self._start.text = "Decompose again" if step else "Decompose"
        done = None if self._decomposing else DECOMPOSE.of(recording)
        self._join.native.setVisible(
            bool(done and done.results.get("also_seen_on") and not done.settings["join_grids"])
        )
        self._more.native.setVisible(bool(recording.units))
        for part in (self.form, self._reuse, self.view_tabs):
            part.setEnabled(not self._decomposing)

    def _judge(self, recording: Recording) -> None:
        """Quietly, since the time that it takes grows with the recording."""

        def work(progress: Progress) -> None:
            for unit in recording.units:
                progress(0.0, "")
                sureness_of(recording, unit)

        def done(_: None) -> None:
            if self.session.recording is recording and not self._decomposing:
                self._tabulate(recording.units)

        if self.judging is not None:
            self.judging.cancel()
        self.judging = self.quietly(work, done)

    def _tabulate(self, units: Sequence[MotorUnit]) -> None:
        rows = [unit_cells(self._subject, unit) for unit in units]
        self._results.setVisible(bool(units))
        self.table.set_rows(rows, [unit.id for unit in units])
        self.on_unit_changed()

    def on_unit_changed(self) -> None:
        if not self._decomposing:
            self.table.select(self.session.unit_id)
        unit = self.session.unit
        self.doubts.set("" if self._decomposing else sureness_note(unit))
        grids = self._grids.get(unit.id) if unit else None
        self.seen_on.set(
            f"Unit {self.session.unit_id} was found on grid {list_grids(grids)}." if grids else ""
        )

    def on_task_ended(self) -> None:
        self._decomposing, self._update, self._arranged = False, None, None
        self.mark_stale()

    def scene(self, view: View) -> Scene:
        recording, unit = self.recording, self.session.unit
        if self._update is not None:
            return running_scene(self._subject, self._update, view)
        if self._decomposing:
            return no_units_scene(recording, "Decomposing. The units will appear here as they are found.")
        if unit is None:
            step = recording.step("decompose")
            return no_units_scene(
                recording, step.summary if step else "Press Decompose to find the motor units."
            )
        if self.view_tabs.current == _ALONE:
            return found_unit_scene(recording, unit)
        return raster_scene(recording, view, unit.id)

    def _unit_at(self, pointer: Pointer) -> MotorUnit | None:
        if pointer.panel != "raster" or self._decomposing:
            return None
        return pointer.row_in(self.recording.units)

    def on_click(self, pointer: Pointer) -> None:
        if unit := self._unit_at(pointer):
            self.session.unit_id = unit.id

    def on_hover(self, pointer: Pointer) -> str:
        unit = self._unit_at(pointer)
        return f"Unit {unit.id} · {pointer.x:.2f} s" if unit else f"{pointer.x:.2f} s"

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return paging(lambda step: self.table.pick_after(self.session.unit_id, step))

    def _pick(self, unit_id: int) -> None:
        if not self._decomposing:
            self.session.unit_id = unit_id
            self.redraw()

    def _show_alone(self) -> None:
        self.view_tabs.current = _ALONE

    def start(self) -> None:
        settings = self.form.settings
        if not may_replace_units(self.workspace, "Decompose", "'Find more units' keeps them."):
            return

        def work(recording: Recording, progress: Progress) -> Recording:
            return decompose(recording, settings, progress=progress, on_update=task.report)

        task = self.apply(work, title="Decomposing", on_report=self._on_update)
        self._decomposing, self._arranged = True, arranged(self.recording, join=settings.join_grids)
        self.form.advanced.set_open(False)
        self.view_tabs.current = _RASTER
        self.refresh_now()

    def _start_joined(self) -> None:
        self.form.controls["join_grids"].value = True
        self.start()

    def _on_update(self, update: DecompositionUpdate) -> None:
        self._update = update
        if not self._pace.isActive():
            self._pace.start()

    def _show_update(self) -> None:
        self.mark_stale()
        if self.stage.owner is self:
            self.stage.redraw()

    def _find_more(self) -> None:
        settings, before = self.form.settings, len(self.recording.units)

        def work(recording: Recording, progress: Progress) -> Recording:
            return find_more_units(recording, settings, progress=progress)

        def done(result: Recording) -> None:
            found = len(result.units) - before
            self.say(f"Found {counted(found, 'more unit')}." if found else "No more units were found.")

        self.apply(work, title="Finding more units", done=done)

    def _transfer(self) -> None:
        path = dialogs.choose_recording(self.native, "Choose the file that has the units")
        if path is not None and may_replace_units(self.workspace, "Replace"):
            self.apply(
                lambda target, progress: transfer_units(read(path, lazy=True), target, progress=progress),
                title="Following the units",
            )
