"""Choose the force, zero it, scale it and give it an MVC, with the result in sight."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QCheckBox, QComboBox, QDialog, QLineEdit, QPushButton, QVBoxLayout, QWidget

from napari_hdsemg.analysis.calibration import ForceSettings, calibrate_force, threshold_notes
from napari_hdsemg.io.signals.notes import force_candidates
from napari_hdsemg.io.signals.remembered import recall, remember
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.workflow import FORCE
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.viewer.canvas.marks import Axis, Panel, Trace
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import (
    STYLE,
    Note,
    dialog_buttons,
    fill,
    in_window_words,
    labelled,
    row,
)
from napari_hdsemg.viewer.controls.plot import Plot
from napari_hdsemg.viewer.session import Session

# These hold for a rig, and so for the next file of the same signals. An MVC is one participant's.
RIG_SETTINGS = ("zero", "scale", "unit")


def _with_force(recording: Recording, index: int) -> Recording:
    """With that signal as the force, raw."""
    signals = []
    for position, signal in enumerate(recording.auxiliary):
        if position == index:
            signal = replace(signal, role="force", calibration=None)
        elif signal.role == "force":
            signal = replace(signal, role=None, calibration=None)
        signals.append(signal)
    return replace(recording, auxiliary=tuple(signals), mvc=None)


class ForceDialog(QDialog):
    """``result_recording`` is the recording as the dialog shows it; None while a field is wrong."""

    def __init__(self, parent: QWidget, recording: Recording) -> None:
        super().__init__(parent, windowTitle="Set up the force", styleSheet=STYLE)
        self._recording, self._mvc_path = recording, ""
        self.result_recording: Recording | None = None
        self.signal = QComboBox(toolTip="The signal of the force transducer")
        for each in recording.auxiliary:
            self.signal.addItem(f"{each.name} ({each.unit})" if each.unit else each.name)
        self.zero = QCheckBox("Zero it at rest, and turn it so that it rises with the EMG")
        self.form = SettingsForm(ForceSettings, skip=("zero", "mvc", "mvc_from"))
        for name in ("scale", "unit"):
            self.form.controls[name].native.setPlaceholderText("as recorded")
        self.mvc = QLineEdit(
            toolTip="The maximal voluntary contraction, in the unit of the plot before it is given"
        )
        browse = QPushButton("From a recording…", toolTip="Take it from an MVC trial", autoDefault=False)
        self._mvc_row = labelled("MVC", row(self.mvc, browse))
        self.plot, self.summary, self.problem = Plot(170), Note(), Note()
        buttons, self.apply_button = dialog_buttons(self, "Apply")
        parts = labelled("Signal", self.signal), self.plot, self.zero, self._mvc_row, self.form
        self.setLayout(QVBoxLayout())
        fill(self, *parts, self.summary, self.problem, buttons)
        self.setMinimumWidth(560)
        self.signal.setCurrentIndex(self._likely_signal())
        self._fill_in()
        self.signal.currentIndexChanged.connect(lambda _: self._fill_in())
        browse.clicked.connect(self._browse)
        self.mvc.textEdited.connect(self._on_mvc_typed)
        for signal in (self.signal.currentIndexChanged, self.zero.toggled, self.form.edited):
            signal.connect(lambda *_: self._show())
        self._show()
        self.mvc.setFocus()

    def _likely_signal(self) -> int:
        recording, earlier = self._recording, recall(self._recording.columns).get("force", {})
        names = [each.name for each in recording.auxiliary]
        likely = [each.name for each in (recording.force, *force_candidates(recording)) if each]
        if recording.force is None and earlier.get("signal") in names:
            likely.insert(0, earlier["signal"])
        return names.index(likely[0]) if likely else 0

    def _fill_in(self) -> None:
        """As the recording has this signal; else as the last file of these signals had; else as it needs."""
        recording, earlier = self._recording, recall(self._recording.columns).get("force", {})
        index = self.signal.currentIndex()
        chosen = recording.auxiliary[index]
        is_another = recording.force is not None and chosen.role != "force"
        values: dict[str, Any] = {"zero": bool(force_doubts(_with_force(recording, index)))}
        if not is_another and (step := FORCE.of(recording)):
            values = {name: value for name, value in step.settings.items() if not name.startswith("mvc")}
        elif earlier.get("signal") == chosen.name:
            values = {name: earlier[name] for name in RIG_SETTINGS if name in earlier}
        self.form.settings = settings = ForceSettings(**values)
        self.zero.setChecked(settings.zeroes)
        self.mvc.setText(f"{recording.mvc:.10g}" if recording.mvc and not is_another else "")

    def _browse(self) -> None:
        if path := dialogs.choose_recording(self, "Choose the MVC recording"):
            self._mvc_path = str(path)
            self.mvc.clear()
            self._show()

    def _on_mvc_typed(self) -> None:
        self._mvc_path = ""
        self._show()

    def settings(self) -> ForceSettings:
        try:
            mvc = float(self.mvc.text().replace(",", ".")) if self.mvc.text().strip() else None
        except ValueError:
            raise HdsemgError(f"The MVC cannot be '{self.mvc.text()}'. Type a number.") from None
        zero = self.zero.isChecked()
        unused = {} if zero else {"rest": None, "offset": None}
        return self.form.settings_with(zero=zero, mvc=mvc, mvc_from=self._mvc_path or None, **unused)

    def _show(self) -> None:
        shown = _with_force(self._recording, self.signal.currentIndex())
        try:
            shown = self.result_recording = calibrate_force(shown, self.settings())
            problems = threshold_notes(shown, shown.mvc)
            self.problem.set(in_window_words(" ".join(problems)), "warning")
        except HdsemgError as error:
            self.result_recording = None
            self.problem.set(in_window_words(str(error)), "bad")
        self.apply_button.setEnabled(self.result_recording is not None)
        step, force = FORCE.of(shown), shown.force
        self.summary.set(step.summary if step and self.result_recording else "")
        assert force is not None
        unit = "its own unit" if "%" in force.unit else force.unit or "the unit of the force"
        self.mvc.setPlaceholderText(
            f"from {Path(self._mvc_path).name}" if self._mvc_path else f"in {unit}, above rest"
        )
        values, label = force.values, force.unit
        if shown.mvc and "%" not in force.unit:
            values, label = values * (100 / shown.mvc), "% MVC"
        trace = Trace(values, shown.sampling_rate)
        self.plot.draw(
            Panel("force", (trace,), Axis.around(values, label), Axis(0, shown.duration_s, "Time (s)"))
        )

    def accept(self) -> None:
        self._show()
        if self.result_recording is not None and self.result_recording.force is not None:
            rig = {name: getattr(self.settings(), name) for name in RIG_SETTINGS}
            remember(self._recording.columns, {"force": {"signal": self.result_recording.force.name, **rig}})
            super().accept()


def set_up_force(parent: QWidget, session: Session) -> str:
    """Let the user set the open recording's force up. Returns what was done, or nothing."""
    session.require_idle()
    recording = session.recording
    if recording is None or not recording.auxiliary:
        raise HdsemgError("This recording has no signal besides its EMG, and so no force.")
    dialog = ForceDialog(parent, recording)
    result = dialog.result_recording if dialog.exec() else None
    dialog.deleteLater()
    if result is None or (step := FORCE.of(result)) is None:
        return ""
    session.update(result)
    return step.summary
