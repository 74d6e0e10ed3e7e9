"""One dialog for what a file does not state: the part to read, what its signals are, their rate and unit."""

import numpy as np
from qtpy.QtWidgets import QComboBox, QDialog, QLineEdit, QVBoxLayout, QWidget

from napari_hdsemg.io.assemble import fitting_models
from napari_hdsemg.io.files import read_with
from napari_hdsemg.io.options import (
    MICROVOLTS_PER,
    NO_GRID,
    MissingFactsError,
    Preview,
    ReadOptions,
    asked_grid,
)
from napari_hdsemg.io.signals.remembered import recall, recalled_roles, remember
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.controls.parts import STYLE, Note, dialog_buttons, fill, heading, labelled
from napari_hdsemg.viewer.controls.signal_table import SignalTable

_UNKNOWN_GRID = "Not known"
_CHOICES: dict[str, dict[str, object]] = {
    "time_unit": {"Samples": "samples", "Milliseconds": "ms", "Seconds": "s"},
    "first_sample": {"0, as in Python and this program": 0, "1, as in MATLAB, MUedit and DEMUSE": 1},
}


class ReadDialog(QDialog):
    def __init__(self, parent: QWidget, question: MissingFactsError, known: ReadOptions) -> None:
        super().__init__(parent, windowTitle="How should this file be read?", styleSheet=STYLE)
        self._path, self._known = question.path, known
        self._asks_variable = "variable" in question.missing
        self._preview, self._missing = question.preview, question.missing
        self.variable = QComboBox(toolTip="Which of the file's sets of signals is the EMG")
        for name, about in question.preview.variables.items():
            self.variable.addItem(f"{name} ({about})", name)
        self.rate = QLineEdit(placeholderText="for example 2048", toolTip="Samples per second (Hz)")
        self.unit = QComboBox(toolTip="The unit of the EMG's numbers in the file")
        self.grid = QComboBox(editable=True, toolTip="A grid model, or rows by columns such as 8x4")
        self.choices = {
            "time_unit": QComboBox(toolTip="What the numbers of the table are"),
            "first_sample": QComboBox(toolTip="The number that the table gives to the first sample"),
        }
        for name, box in self.choices.items():
            for text, value in _CHOICES[name].items():
                box.addItem(text, value)
        self._rows = {
            "variable": labelled("Signals", self.variable),
            "sampling_rate": labelled("Sampling rate (Hz)", self.rate),
            "unit": labelled("Unit of the EMG", self.unit),
            "grid": labelled("Grid", self.grid),
            "time_unit": labelled("Discharges are in", self.choices["time_unit"]),
            "first_sample": labelled("Samples count from", self.choices["first_sample"]),
        }
        self._facts, self.offer, self.problem, self.signals = Note(), Note(), Note(), SignalTable()
        buttons, self.open_button = dialog_buttons(self, "Open")
        first, *rows = self._rows.values()
        parts = heading(self._path.name), first, self._facts, self.offer, self.signals, *rows, self.problem
        self.setLayout(QVBoxLayout())
        fill(self, *parts, buttons)
        self.setMinimumWidth(760 if question.preview.columns or self._asks_variable else 420)
        self._ask(question.missing, question.preview)
        if self._asks_variable and not question.preview.columns:
            self._on_variable()
        self.variable.currentIndexChanged.connect(self._on_variable)
        self.signals.edited.connect(self._on_roles)
        for signal in (self.rate.textChanged, self.grid.editTextChanged):
            signal.connect(self._check)
        (self.rate if "sampling_rate" in self._missing else self.open_button).setFocus()

    def _ask(self, missing: tuple[str, ...], preview: Preview) -> None:
        self._missing, self._preview = missing, preview
        for name, row in self._rows.items():
            row.setVisible(self._asks_variable if name == "variable" else name in missing)
        roles = list(self._known.roles or ())
        if len(roles) != len(preview.columns):
            roles = recalled_roles(preview.columns)
        self.signals.offer(preview.columns, preview.traces, roles)
        self.unit.clear()
        for unit in MICROVOLTS_PER:
            guess = " (a guess, from the size of the numbers)" if unit == preview.unit else ""
            self.unit.addItem(unit.replace("u", "µ") + guess, unit)
        earlier = recall(preview.columns)
        self.unit.setCurrentIndex(max(self.unit.findData(earlier.get("unit", preview.unit)), 0))
        if isinstance(earlier.get("sampling_rate"), float):
            self.rate.setText(f"{earlier['sampling_rate']:.10g}")
        self._on_roles()
        if earlier.get("grid", NO_GRID) != NO_GRID:
            self.grid.setCurrentText(str(earlier["grid"]))
        is_offered = "roles" in earlier and not self._known.roles
        self.offer.set(
            "Filled in as you chose for the last file with these signals." if is_offered else "", "info"
        )

    def _on_variable(self) -> None:
        try:
            options = self._known.but(lazy=True, review=True, variable=self.variable.currentData())
            read_with(self._path, options)
        except MissingFactsError as question:
            self._ask(question.missing, question.preview)
        except HdsemgError:
            # Opening it will say what is wrong, or offer the part that is whole.
            self._ask((), Preview())
        else:
            self._ask((), Preview())

    def _on_roles(self) -> None:
        chosen = self.grid.currentText()
        self.grid.clear()
        self.grid.addItems([_UNKNOWN_GRID, *fitting_models(self.signals.roles.count("emg"))])
        self.grid.setCurrentText(chosen or _UNKNOWN_GRID)
        self._check()

    def _rate_hz(self) -> float | None:
        try:
            rate = float(self.rate.text().replace(",", "."))
        except ValueError:
            return None
        return rate if 0 < rate < np.inf else None

    def _answers(self) -> dict[str, object]:
        if "sampling_rate" in self._missing and self._rate_hz() is None:
            raise HdsemgError("Type the sampling rate: the file does not state it.")
        grid, n_channels = self.grid.currentText().strip(), self.signals.roles.count("emg")
        grid = NO_GRID if grid in ("", _UNKNOWN_GRID) else grid
        model = asked_grid(grid)
        if "grid" in self._missing and model is not None and n_channels % model.n_channels:
            raise HdsemgError(f"{grid} has {model.n_channels} channels, but {n_channels} signals are EMG.")
        answers = {"sampling_rate": self._rate_hz(), "unit": self.unit.currentData(), "grid": grid}
        answers |= {name: box.currentData() for name, box in self.choices.items()}
        asked = {name: answers[name] for name in self._missing if name in answers}
        if self._preview.columns:
            asked["roles"] = tuple(self.signals.roles)
        return asked

    def options(self) -> ReadOptions:
        """The answers. Raises ``HdsemgError`` while one is missing or impossible."""
        options = self._known.but(review=False, **self._answers())
        return options.but(variable=self.variable.currentData()) if self._asks_variable else options

    def accept(self) -> None:
        remember(self._preview.columns, self._answers())
        super().accept()

    def _check(self) -> None:
        try:
            self.options()
            self.problem.set("")
        except HdsemgError as error:
            self.problem.set(str(error), "info")
        self.open_button.setEnabled(not self.problem.text())
        preview, rate = self._preview, self._rate_hz()
        duration_s = preview.duration_s or (preview.n_samples / rate if rate else None)
        length = f"{duration_s:.4g} s" if duration_s else f"{preview.n_samples:,} samples"
        n_emg, n_signals = self.signals.roles.count("emg"), len(preview.columns)
        self._facts.set(f"{counted(n_signals, 'signal')} of {length}. EMG: {n_emg}." if n_signals else "")


def ask_facts(parent: QWidget, question: MissingFactsError, known: ReadOptions) -> ReadOptions | None:
    dialog = ReadDialog(parent, question, known)
    options = dialog.options() if dialog.exec() else None
    dialog.deleteLater()
    return options
