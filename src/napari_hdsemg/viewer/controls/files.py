"""The choice between the open recording and many files."""

from pathlib import Path
from typing import Literal

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton, QWidget

from napari_hdsemg.io.folders import find_recordings
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.parts import Note, Tabs, column, first_few, plain_tooltip, row, stack

_ONE, _MANY = "This recording", "Many files"


class FileChooser(QWidget):
    """``wanted`` and ``stage`` say which files of a folder to take, as in ``find_recordings``."""

    edited = Signal()

    def __init__(self, wanted: Literal["signals", "units"] = "signals", stage: str | None = None) -> None:
        super().__init__()
        self._wanted, self._stage = wanted, stage
        self._paths: list[Path] = []
        self.tabs = Tabs({_ONE: "Work on the recording that is open", _MANY: "Work on files or a folder"})
        files = QPushButton("Choose files…", toolTip="Choose one or more files")
        folder = QPushButton("Choose a folder…", toolTip="Take every recording of a folder or a work folder")
        files.clicked.connect(self._choose_files)
        folder.clicked.connect(self._choose_folder)
        self._note = Note("No files are chosen yet.")
        self._details = column(row(files, folder), self._note)
        stack(self, self.tabs, self._details)
        self._details.hide()
        self.tabs.chosen.connect(self._on_edited)

    @property
    def many(self) -> bool:
        return self.tabs.current == _MANY

    @many.setter
    def many(self, many: bool) -> None:
        self.tabs.current = _MANY if many else _ONE

    @property
    def paths(self) -> list[Path]:
        return list(self._paths)

    @paths.setter
    def paths(self, paths: list[Path]) -> None:
        self._paths = list(paths)
        names = [path.name for path in self._paths]
        listed = first_few(names, 2)
        self._note.set(f"{counted(len(names), 'file')}: {listed}" if names else "No files are chosen yet.")
        self._note.setToolTip(plain_tooltip("\n".join(names[:40])))
        if self.many or not names:
            self._on_edited()
        else:
            self.many = True

    def _on_edited(self) -> None:
        self._details.setVisible(self.many)
        self.edited.emit()

    def _choose_files(self) -> None:
        if paths := dialogs.open_files(self, "Choose files", dialogs.recordings_filter()):
            self.paths = paths

    def _choose_folder(self) -> None:
        if folder := dialogs.folder(self, "Choose a folder"):
            try:
                self.paths = find_recordings([folder], self._wanted, self._stage)
            except HdsemgError as error:
                self._note.set(str(error), "bad")
