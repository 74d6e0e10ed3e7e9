"""Every question that stops to wait for the user."""

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_hdsemg.io.registry import READERS
from napari_hdsemg.io.saving.run import allow_replacing

_last_folder = ""


def recordings_filter() -> str:
    extensions = dict.fromkeys(each for reader in READERS.values() for each in reader.extensions)
    patterns = " ".join(f"*{each}" for each in extensions)
    return f"Recordings and results ({patterns} *.Poly5 *.fif);;All files (*)"


def ask(parent: QWidget, question: str, answers: Sequence[str], detail: str = "") -> str | None:
    """The answer chosen, or None for Cancel and Escape. The first answer is the default."""
    # One text, because Qt takes the informative text for HTML whatever the format.
    box = QMessageBox(parent, windowTitle="napari-hdsemg", textFormat=Qt.TextFormat.PlainText)
    box.setText(f"{question}\n\n{detail}".strip())
    roles = QMessageBox.ButtonRole
    buttons = {
        box.addButton(text, roles.RejectRole if text == "Cancel" else roles.AcceptRole): text
        for text in answers
    }
    box.setDefaultButton(next(iter(buttons)))
    if "Cancel" not in answers:
        escape = box.addButton("Cancel", roles.RejectRole)
        box.setEscapeButton(escape)
        escape.hide()
    box.exec()
    chosen = buttons.get(box.clickedButton())
    box.deleteLater()
    return None if chosen == "Cancel" else chosen


def may_replace(parent: QWidget, what: str) -> bool:
    return ask(parent, f"Replace {what}?", ("Replace", "Cancel")) is not None


def _remembered(name: str) -> Path | None:
    global _last_folder
    if not name:
        return None
    _last_folder = str(Path(name).parent)
    return Path(name)


def open_file(parent: QWidget, title: str, filter: str = "") -> Path | None:
    return _remembered(QFileDialog.getOpenFileName(parent, title, _last_folder, filter)[0])


def choose_recording(parent: QWidget, title: str) -> Path | None:
    return open_file(parent, title, recordings_filter())


def open_files(parent: QWidget, title: str, filter: str = "") -> list[Path]:
    names = QFileDialog.getOpenFileNames(parent, title, _last_folder, filter)[0]
    return [path for path in map(_remembered, names) if path]


def save_file(parent: QWidget, title: str, suggested: Path, filter: str = "") -> Path | None:
    """A name typed without an extension gets that of ``suggested``."""
    start = Path(_last_folder) / suggested
    path = _remembered(QFileDialog.getSaveFileName(parent, title, str(start), filter)[0])
    if path is None:
        return None
    if not path.suffix and suggested.suffix:
        path = path.with_suffix(suggested.suffix)
        if path.exists() and not may_replace(parent, path.name):
            return None
    # The system's dialog has asked about a file of the name that was typed.
    allow_replacing(path)
    return path


def folder(parent: QWidget, title: str) -> Path | None:
    return _remembered(QFileDialog.getExistingDirectory(parent, title, _last_folder))
