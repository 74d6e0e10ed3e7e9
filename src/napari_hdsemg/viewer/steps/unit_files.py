"""What the CoVISI and Validate steps share: their files, their table of units and where they write."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QLabel, QLineEdit

from napari_hdsemg.analysis.covisi import CovisiSettings
from napari_hdsemg.analysis.unit_files import UnitFile, unit_file_of
from napari_hdsemg.io.tables import write_csv
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.history import redo, undo
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.study.covisi import WriteLog
from napari_hdsemg.viewer.canvas.marks import Pointer
from napari_hdsemg.viewer.canvas.source import paging
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.columns import explained
from napari_hdsemg.viewer.controls.files import FileChooser
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Note, column, fill, plain_tooltip, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.base import StepWidget

if TYPE_CHECKING:
    import pandas as pd

RowKey = tuple[str, int]
_FILE_COLUMN = {"File": "The file that holds the unit"}
_PROBLEMS_SHOWN = 3


def _first_few(sentences: Sequence[str]) -> str:
    more = len(sentences) - _PROBLEMS_SHOWN
    shown = "\n".join(sentences[:_PROBLEMS_SHOWN])
    return f"{shown}\nAnd {more} more." if more > 0 else shown


class UnitFilesWidget(StepWidget):
    """A row's key is its file's name and its unit's id."""

    stage_of_work_folder: ClassVar[str]

    def build_shared(self, form: SettingsForm, writes: str) -> None:
        self.form, self.loaded = form, list[UnitFile]()
        self.row_keys: list[RowKey] = []
        self._picked: RowKey | None = None
        self._chosen_folder: Path | None = None
        self._tables: dict[tuple[str, ...], Table] = {}
        self.table = Table({})
        self.chooser = FileChooser("units", self.stage_of_work_folder)
        self.chooser.edited.connect(self.guarded(self._on_files_chosen))
        form.controls["threshold"].native.setSingleStep(5)
        form.controls["threshold"].native.setKeyboardTracking(True)
        form.edited.connect(self.refresh_now)
        self.missing, self.table_holder = Note(), column()
        self.also_write = CheckBox(
            text=f"Also write {writes}", tooltip="The files get the names that hdsemg-pipe gives them"
        )
        self.also_write.changed.connect(self.refresh_now)
        self._folder_field = QLineEdit(readOnly=True, toolTip="The folder that is written to")
        choose = self.button("Change…", "Choose the folder to write to", self._choose_folder)
        self._folder_row = row(QLabel("Folder"), self._folder_field, choose)
        self.output = column(self.also_write, self._folder_row)
        self.undo_button = self.button(
            "Undo", "Bring back the units that this step removed (Ctrl+Z)", self._undo
        )
        self.enlarge_button = self.button(
            "Enlarge", "Show the table in a large window", lambda: self.table.enlarge("CoVISI")
        )

    def load(self, paths: list[Path], progress: Progress) -> list[UnitFile]:
        """Read the files, in a thread."""
        raise NotImplementedError

    def needs(self) -> str | None:
        # Many files need no open recording, so the controls stay, and `missing` says what is needed.
        return None

    def on_opened(self) -> None:
        self._picked = None
        if not self.chooser.many:
            self._chosen_folder = None

    def _on_files_chosen(self) -> None:
        self.say("")
        self.cancel()
        self.loaded, self.session.window, paths = [], None, self.chooser.paths

        def adopt(files: list[UnitFile]) -> None:
            self.loaded, self.session.window = files, None
            self.refresh_now()

        if self.chooser.many and paths:
            self.run(lambda progress: self.load(paths, progress), adopt, title="Reading")
        self.refresh_now()

    @property
    def files(self) -> list[UnitFile]:
        if self.chooser.many:
            return self.loaded
        return [] if self.session.recording is None else [unit_file_of(self.session.recording)]

    @property
    def readable(self) -> list[Recording]:
        return [file.trains for file in self.files if file.trains is not None]

    @property
    def threshold(self) -> float:
        settings: CovisiSettings = self.form.settings
        return settings.threshold

    def time_limits(self) -> tuple[float, float]:
        return 0.0, max((recording.duration_s for recording in self.readable), default=1.0)

    # The table

    def show_rows(
        self,
        columns: Mapping[str, str],
        rows: Mapping[RowKey, Sequence[Any]],
        colors: Sequence[Mapping[str, str]],
        errors: Sequence[str],
    ) -> None:
        """``colors`` maps headings to colours, for each row. Numbers get one decimal."""
        many = self.chooser.many
        columns = {**(_FILE_COLUMN if many else {}), **explained("Unit"), **columns}
        headings = tuple(columns)
        if headings not in self._tables:
            self._tables[headings] = Table(columns, visible_rows=4)
            self._tables[headings].picked.connect(self.guarded(self.pick))
            fill(self.table_holder, self._tables[headings])
        self.table, self.row_keys = self._tables[headings], list(rows)
        for table in self._tables.values():
            table.setVisible(table is self.table and bool(rows))
        self.table.set_rows(
            [(*key, *cells) if many else (key[1], *cells) for key, cells in rows.items()],
            self.row_keys,
            {(at, headings.index(name)): each[name] for at, each in enumerate(colors) for name in each},
            {heading: ".1f" for heading in headings if heading != "Unit"},
        )
        if (current := self.current) is not None and current not in self.table.selected_keys:
            self.table.select(current)
        self.missing.set(_first_few(errors) or self._what_is_missing(), "bad" if errors else "info")
        self.also_write.native.setVisible(not many)
        self._folder_row.setVisible(self.writes_files)
        self.output.setVisible(bool(rows))
        self._folder_field.setText(str(self.folder))
        self._folder_field.setToolTip(plain_tooltip(f"The folder that is written to: {self.folder}"))
        self.undo_button.native.setVisible(self._can_undo)

    def _what_is_missing(self) -> str:
        if self.row_keys or self.running:
            return ""
        if not self.chooser.many:
            return self.needs_units() or ""
        return "These files have no motor units." if self.loaded else "Choose files with motor units."

    @property
    def current(self) -> RowKey | None:
        """The unit on show."""
        key = self._picked
        if not self.chooser.many and self.session.recording and self.session.unit_id is not None:
            key = self.recording.name, self.session.unit_id
        return key if key in self.row_keys else next(iter(self.row_keys), None)

    def unit_of(self, key: RowKey) -> tuple[UnitFile, Recording, MotorUnit]:
        file = next(file for file in self.files if file.name == key[0])
        assert file.trains is not None, "A file that could not be read has no rows."
        return file, file.trains, file.trains.unit(key[1])

    def pick(self, key: RowKey) -> None:
        self._picked = key
        if not self.chooser.many:
            self.session.unit_id = key[1]
        self.table.select(key)
        self.redraw()

    def on_unit_changed(self) -> None:
        if (current := self.current) is not None:
            self.table.select(current)

    def on_click(self, pointer: Pointer) -> None:
        if pointer.panel == "overview" and (key := pointer.column_in(self.row_keys)):
            self.pick(key)
        else:
            super().on_click(pointer)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        keys = paging(lambda step: self.table.pick_after(self.current, step))
        return keys | {"Ctrl+Z": self._undo, "Ctrl+Shift+Z": self._redo}

    def require_rows(self) -> None:
        if self.running:
            raise HdsemgError("Files are still being read or written. Wait for that, or cancel it.")
        if not self.row_keys:
            raise HdsemgError(self._what_is_missing())

    # Undo reaches only this step's own edit, since the others would change units that are out of sight.

    def _is_own(self, changes: Sequence[Any]) -> bool:
        return not self.chooser.many and bool(changes) and changes[-1].step_name == self.step

    @property
    def _can_undo(self) -> bool:
        return self.session.recording is not None and self._is_own(self.recording.history.done)

    def _undo(self) -> None:
        if self._can_undo:
            self.session.update(undo(self.recording))
            self.say("The units are back.")

    def _redo(self) -> None:
        if self._is_own(self.recording.history.undone):
            self.session.update(redo(self.recording))
            self.say("The units are removed again.")

    # Writing

    @property
    def writes_files(self) -> bool:
        return self.chooser.many or self.also_write.value

    def _analysis_folder(self) -> Path:
        path = next((file.path for file in self.files if file.path), None)
        if path is None:
            return Path.home() / "analysis"
        if "decomposition_" not in path.parent.name:
            return path.parent / "analysis"
        # In a work folder of hdsemg-pipe, the analysis folder lies beside the decompositions.
        return next(path.parent.parent.glob("*analysis"), path.parent.parent / "analysis")

    @property
    def folder(self) -> Path:
        """Reports have fixed names, so one recording's go in a folder of its own."""
        own = "" if self.chooser.many else "".join(file.stem for file in self.files)
        return self._chosen_folder or self._analysis_folder() / own

    def _choose_folder(self) -> None:
        self._chosen_folder = dialogs.folder(self.native, "Write to") or self._chosen_folder
        self.refresh_now()

    def export(self, table: pd.DataFrame, name: str) -> None:
        self.require_rows()
        if path := dialogs.save_file(
            self.native, "Export to CSV", self._analysis_folder() / name, "CSV (*.csv)"
        ):
            write_csv(table, path, [file.path for file in self.files])
            self.say(f"Wrote {path.name}.", "good")

    def write_in_background(self, work: Callable[[Path, Progress], WriteLog], summary: str) -> None:
        """Say ``summary``, after writing the files if they are wanted."""
        folder = self.folder

        def report(log: WriteLog) -> None:
            wrote = f"{summary} Wrote {counted(len(log.written), 'file')} to the folder {folder.name}."
            remarks = _first_few([*log.problems, *log.notes])
            self.say(
                f"{wrote}\n{remarks}".strip(), "bad" if log.problems else "warning" if remarks else "good"
            )

        self.say(summary if not self.chooser.many else "", "good")
        if self.writes_files:
            self.run(lambda progress: work(folder, progress), report, title="Writing")
