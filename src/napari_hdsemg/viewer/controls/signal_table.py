"""A file's signals in a table, with a preview of the selected one and buttons that change their roles."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QLabel, QPushButton, QWidget

from napari_hdsemg.io.signals.roles import BY_USER
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.columns import ROLE_LABELS, Column, Role
from napari_hdsemg.model.recording import AUXILIARY_ROLES
from napari_hdsemg.viewer.canvas.keys import as_printed
from napari_hdsemg.viewer.canvas.marks import Axis, Panel, Trace
from napari_hdsemg.viewer.controls.parts import row, stack
from napari_hdsemg.viewer.controls.plot import Plot
from napari_hdsemg.viewer.controls.table import Table

_HEADINGS = {
    "No.": "Its position in the file, from 0",
    "Signal": "Its name in the file",
    "Unit": "Its unit, where the file states one",
    "Hz": "Its own sampling rate",
    "Role": "What it will be read as",
    "Why": "What that role rests on. Rows in orange are worth a look",
}
_MEANINGS: dict[Role, str] = {
    "emg": "Read as channels of EMG",
    "force": "Gives the recruitment thresholds",
    "target": "The path that the participant was asked to follow",
    "angle": "The angle of the joint",
    "time": "Gives the sampling rate of the signals after it",
    "count": "A number of the sample or frame, which is left out",
    "marker": "Triggers and events, kept beside the EMG",
    "other": "Kept beside the EMG",
}


class SignalTable(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.roles: list[Role] = []
        self._columns: Sequence[Column] = ()
        self._traces: Sequence[Floats] = ()
        self.table, self.plot = Table(_HEADINGS, visible_rows=9), Plot(130)
        self.buttons = {
            role: QPushButton(ROLE_LABELS[role], toolTip=meaning, autoDefault=False)
            for role, meaning in _MEANINGS.items()
        }
        for role, button in self.buttons.items():
            button.clicked.connect(partial(self._give, role))
        label = QLabel("Read the selected as", toolTip=as_printed("Ctrl+click selects several signals"))
        stack(self, self.table, row(label, *self.buttons.values()), self.plot)
        self.table.selectionModel().selectionChanged.connect(self._draw)

    def offer(self, columns: Sequence[Column], traces: Sequence[Floats], roles: Sequence[Role]) -> None:
        self._columns, self._traces, self.roles = columns, traces, list(roles)[: len(columns)]
        self.setVisible(bool(columns))
        self._list()
        doubtful = [index for index, column in enumerate(columns) if column.is_doubtful]
        self.table.select(next(iter(doubtful), self.roles.index("emg") if "emg" in self.roles else 0))
        self._draw()

    def showEvent(self, event: QShowEvent) -> None:
        """Only now has the table a size, and can be scrolled to the selected signal."""
        super().showEvent(event)
        if selected := self.table.selected_keys:
            self.table.select(selected[0])

    def _list(self) -> None:
        rows, colors = [], list[str | None]()
        for index, (column, role) in enumerate(zip(self._columns, self.roles, strict=True)):
            reason = column.reason if role == column.role else BY_USER
            rows.append((index, column.name, column.unit, column.sampling_rate, ROLE_LABELS[role], reason))
            if column.is_doubtful and role == column.role:
                colors.append("warning")
            else:
                colors.append("good" if role == "emg" else None)
        self.table.set_rows(rows, colors=colors, formats={"Hz": ".6g"})

    def _give(self, role: Role) -> None:
        chosen = self.table.selected_keys
        if role in AUXILIARY_ROLES and chosen:
            chosen = chosen[:1]
            self.roles = ["other" if each == role else each for each in self.roles]
        for index in chosen:
            self.roles[index] = role
        self._list()
        self.edited.emit()

    def _draw(self) -> None:
        selected = [index for index in self.table.selected_keys if index < len(self._traces)]
        for button in self.buttons.values():
            button.setEnabled(bool(selected))
        values = self._traces[selected[0]] if selected else np.empty(0)
        if not np.isfinite(values).any():
            message = "It has no values." if selected else "Select a signal to see it."
            self.plot.draw(Panel.notice(message))
            return
        column = self._columns[selected[0]]
        along = Axis(0, len(values), f"{column.name}, from start to end", {})
        across = Axis.around(values, column.unit, include=None)
        self.plot.draw(Panel("preview", (Trace(values[None], 1, 0),), across, along))
