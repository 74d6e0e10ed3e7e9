"""The files of a study with their states, the way from one to the next, and batches."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qtpy.QtCore import QTimer, QUrl
from qtpy.QtGui import QDesktopServices

from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.editing.apply import replacing
from napari_hdsemg.model.errors import Cancelled, FileError, HdsemgError
from napari_hdsemg.model.history import with_edit
from napari_hdsemg.model.wording import counted, listed
from napari_hdsemg.study import review
from napari_hdsemg.study.batch import BatchResult, run_batch
from napari_hdsemg.study.folder import Study, StudyFile, saved_study
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.parts import Note, column, plain_tooltip, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.controls.tasks import run_and_wait
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.steps.order import WORKFLOW
from napari_hdsemg.viewer.steps.study.batch import BatchRunner
from napari_hdsemg.viewer.steps.study.recipe import RecipeChooser
from napari_hdsemg.viewer.steps.study.scene import STATE_COLORS, study_scene
from napari_hdsemg.viewer.workspace.opening import open_path
from napari_hdsemg.viewer.workspace.saving import save

_COLUMNS = {
    "File": "The recording. Double-click to open it",
    "State": "Whether the file is waiting, has failed or has no units, or else how far its review has come",
    "Reviewed": "Units marked as reviewed or flagged, out of all its units",
}
_NO_STUDY = "A study is a folder of recordings. Open one to decompose them all, and review them in turn."
Listing = tuple[Study, list[review.Status]]


def _listing(study: Study) -> Listing:
    return study, [review.status_of(file) for file in study.files]


class StudyWidget(StepWidget):
    step = "study"

    def build(self) -> None:
        self.study: Study | None = None
        self.statuses: list[review.Status] = []
        self.batch = BatchRunner(self)
        self._bookmark: review.Bookmark | None = None
        self._about, self._detail = Note(_NO_STUDY, "info"), Note()
        self.table = Table(_COLUMNS, visible_rows=7)
        self.table.picked.connect(lambda _: self._show_selection())
        self.table.double_clicked.connect(self.guarded(self._open))
        self.recipes = RecipeChooser(self)
        self._results = self.button(
            "Results in…", "Choose another folder for the results", self._choose_output
        )
        self._report = self.button("Report", "Show the last batch's report in the browser", self._show_report)
        self._resume = self.button(
            "Continue", "Go back to the file, step and unit last on show", self._go_back
        )
        self._reviewed = self.button(
            "Reviewed, next",
            "Mark the open file's units that have no doubts as reviewed, save it, and open the next",
            self._finish_file,
        )
        self._next = self.button(
            "Next to review", "Open the next file that needs review", self._open_next, primary=True
        )
        self._files = column(self.table, self._detail, row(self._resume, self._reviewed, self._next))
        self._start = self.button(
            "Run batch",
            "Decompose every new or changed recording. Edited results are kept",
            self._run_batch,
            primary=True,
        )
        self._choose = self.button(
            "Open study…", "Choose a folder of recordings, or of results", self._choose_study
        )
        self.add(row(self._choose, self._results, self._report), self._about, self._files)
        self.add(self.batch.native, self.recipes.native)
        keep = self.button("Save recipe…", "Save this window's settings for later batches", self.recipes.save)
        self.add_actions(keep, self._start)
        self._bookmark_delay = QTimer(self.native, singleShot=True, interval=500)
        self._bookmark_delay.timeout.connect(self._save_bookmark)
        for signal in (self.session.unit_changed, self.session.window_changed, self.session.state_changed):
            self.follow(signal, self._note_place)
        self.follow(self.session.ended, self._save_bookmark)
        self._enable()
        QTimer.singleShot(0, self.guarded(self._reopen))

    def needs(self) -> str | None:
        return None

    # The study

    def _reopen(self) -> None:
        if not self.gone and self.study is None and not self.running:
            last = review.last_study()
            if last is not None and any(folder.is_dir() for folder in last):
                self.load(*last)

    def _choose_study(self) -> None:
        if folder := dialogs.folder(self.native, "Choose the folder of recordings"):
            self.load(folder)

    def _choose_output(self) -> None:
        if self.study and (output := dialogs.folder(self.native, "Choose a folder for the results")):
            self.load(self.study.folder, output)

    def load(self, folder: Path, output: Path | None = None) -> None:
        plain_text = self.recipes.window_recipe().reads_plain_text

        def adopt(listing: Listing) -> None:
            study = listing[0]
            self._save_bookmark()
            self._bookmark = review.load_bookmark(study)
            self.recipes.offer_last(study.recipe_path)
            self._show(listing)
            review.remember_study(study)

        self.run(
            lambda progress: _listing(review.open_study(folder, output, with_plain_text=plain_text)),
            adopt,
            title="Looking for recordings",
        )

    def refresh(self) -> None:
        if self.study is not None and (current := self._current()) is not None:
            self._show(
                (self.study, [review.status_of(current) if s.file == current else s for s in self.statuses])
            )
            self.table.select(current)
        self._enable()

    def _show(self, listing: Listing) -> None:
        self.study, self.statuses = study, statuses = listing
        n_reviewed = sum(status.state == "reviewed" for status in statuses)
        self._about.set(f"{study.folder.name}: {n_reviewed} of {counted(len(statuses), 'file')} reviewed.")
        self._about.setToolTip(plain_tooltip(f"Recordings: {study.folder}\nResults: {study.output}"))
        self.table.set_rows(
            [
                (s.file.label, s.state, f"{s.n_reviewed} of {s.n_units}" if s.n_units else None)
                for s in statuses
            ],
            keys=[status.file for status in statuses],
            colors={
                (index, 1): STATE_COLORS[status.state]
                for index, status in enumerate(statuses)
                if status.state not in ("waiting", "no units")
            },
        )
        self._enable()
        self._show_selection()

    def _enable(self) -> None:
        study, bookmark = self.study, self._bookmark
        self._files.setVisible(study is not None)
        idle = not self.batch.running
        self.recipes.native.setVisible(idle)
        self._choose.enabled = self._start.enabled = idle
        self._results.enabled = idle and study is not None
        self._report.enabled = study is not None and study.report.exists()
        self._reviewed.enabled = self._current() is not None and bool(self.recording.units)
        self._resume.enabled = bookmark is not None
        if bookmark is not None:
            unit = "" if bookmark.unit_id is None else f", unit {bookmark.unit_id}"
            self._resume.tooltip = plain_tooltip(f"Go back to where you were: {bookmark.label}{unit}")

    def _selected(self) -> int | None:
        files = self.table.selected_keys
        return next((index for index, status in enumerate(self.statuses) if status.file in files), None)

    def _show_selection(self) -> None:
        index = self._selected()
        status = None if index is None else self.statuses[index]
        self._detail.set(
            status.message if status else "", "bad" if status and not status.n_units else "warning"
        )
        self.redraw()

    def scene(self, view: View) -> Scene | None:
        return study_scene(self.study.folder.name if self.study else "", self.statuses, self._selected())

    def on_click(self, pointer: Pointer) -> None:
        if status := pointer.row_in(self.statuses):
            self.table.select(status.file)
            self._show_selection()

    def on_hover(self, pointer: Pointer) -> str:
        status = pointer.row_in(self.statuses)
        return f"{status.file.label}: {status.state}" if status else ""

    def _show_report(self) -> None:
        if self.study and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.study.report))):
            self.say(f"No browser could be started. The report is {self.study.report}", "warning")

    # From file to file

    def _current(self) -> StudyFile | None:
        source = self.session.recording.source if self.session.recording else None
        files = self.study.files if self.study and source else ()
        return next((file for file in files if source in (file.result, file.edited_copy, file.source)), None)

    def _open(self, file: StudyFile) -> None:
        if file.latest.exists():
            has_units = any(status.n_units for status in self.statuses if status.file == file)
            open_path(self.workspace, file.latest, "edit" if has_units else "inspect")
        else:
            open_path(self.workspace, file.source, "open")

    def _open_next(self) -> None:
        if self.study is None:
            return
        self._show(_listing(self.study))
        if (file := review.next_to_review(self.statuses, self._current())) is not None:
            self._open(file)
        elif any(status.state == "waiting" for status in self.statuses):
            self.say("No other file is ready for review. A batch will decompose those that are waiting.")
        else:
            self.say("No other file needs review.", "good")

    def _finish_file(self) -> None:
        file, recording = self._current(), self.recording
        if file is None or self.study is None:
            return
        # A review settles a unit's doubts, so only a look at that unit may mark it.
        unchecked = [unit for unit in recording.units if not (unit.flagged or unit.reviewed)]
        doubtful = run_and_wait(
            lambda: [
                unit
                for unit in unchecked
                if any(each.n_errors for each in sureness_of(recording, unit).doubts)
            ]
        )
        if doubtful:
            answer = dialogs.ask(
                self.native,
                f"Nobody has checked the doubts about {listed(doubtful)}.",
                ("Check them", "Leave them in doubt", "Cancel"),
                "Their ends stay unsure, and the file stays in review, until you press V on them in Edit.",
            )
            if answer == "Check them":
                self.workspace.go_to("edit", doubtful[0].id)
            if answer != "Leave them in doubt":
                return
        units = replacing(
            recording, [replace(unit, reviewed=True) for unit in unchecked if unit not in doubtful]
        )
        self.session.update(with_edit(recording, "Mark the units without doubts as reviewed", units))
        self.study.save()
        # Where the study holds other work on this recording, the user says where this goes.
        follows_on = self.session.save_in_place and recording.source == file.latest
        if save(self.workspace, file.latest if follows_on or not file.latest.exists() else None):
            self._open_next()

    def _note_place(self) -> None:
        owner, file = self.stage.owner, self._current()
        if file is not None and owner is not None and owner.step in WORKFLOW:
            self._bookmark = review.Bookmark(
                file.label, owner.step, self.session.unit_id, self.session.window
            )
            self._bookmark_delay.start()

    def _save_bookmark(self) -> None:
        if self.study is not None and self._bookmark is not None and self.study.output.is_dir():
            with suppress(FileError):  # a read-only study can still be looked through
                review.save_bookmark(self.study, self._bookmark)

    def _go_back(self) -> None:
        bookmark, session = self._bookmark, self.session
        if self.study is None or bookmark is None:
            return
        file = next(file for file in self.study.files if file.label == bookmark.label)
        if file != self._current() and (
            task := open_path(self.workspace, file.latest if file.latest.exists() else file.source)
        ):
            task.wait()
        if file == self._current():
            self.workspace.go_to(bookmark.step if bookmark.step in WORKFLOW else "open", bookmark.unit_id)
            if bookmark.window_s is not None:
                session.window = bookmark.window_s[0], bookmark.window_s[1]

    # Batches

    def _run_batch(self) -> None:
        if self.study is None:
            raise HdsemgError("A batch needs a folder of recordings. Press 'Open study…' first.")
        study, recipe, current = self.study, self.recipes.recipe(), self._current()
        if current is not None and self.session.unsaved and self.recording.source != current.source:
            raise HdsemgError("The open result has unsaved edits. Save them, so that the batch keeps it.")
        if self.recipes.differs_from_last(recipe) and not dialogs.ask(
            self.native,
            "These settings differ from those of the last batch.",
            ("Redo the files", "Cancel"),
            "Every result that nobody has edited will be made again.",
        ):
            return

        def end(result: BatchResult | None, error: BaseException | None) -> None:
            self.recipes.offer_last(study.recipe_path)
            self._show(_listing(saved_study(study.output) or study))
            if result is not None:
                self.say(result.summary, "warning" if result.failed else "good")
            elif isinstance(error, Cancelled):
                self.say("The batch has stopped. Run it again to go on from there.")
            elif error is not None:
                self.show_error(error)

        self.batch.start(
            lambda progress: run_batch(study.folder, study.output, recipe.to_mapping(), progress=progress),
            lambda: _listing(saved_study(study.output) or study),
            self.guarded(self._show),
            self.guarded(end),
        )
        self._enable()
