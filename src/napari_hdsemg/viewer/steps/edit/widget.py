"""The editor: a table of units, the tools, and the history."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget

from napari_hdsemg.analysis.sureness import known_sureness
from napari_hdsemg.editing.apply import lacking_emg
from napari_hdsemg.editing.units import lacking_pulse_trains
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Panel, Scene, View
from napari_hdsemg.viewer.controls.columns import UNIT_COLUMNS, sureness_note, unit_cells
from napari_hdsemg.viewer.controls.parts import Note, column, plain_tooltip, row, shrinkable, tint
from napari_hdsemg.viewer.steps.edit.actions import Actions
from napari_hdsemg.viewer.steps.edit.checking import Checking
from napari_hdsemg.viewer.steps.edit.editor import (
    ADD,
    ALL_UNITS,
    EDITOR_COLUMNS,
    HISTORY,
    KEYS,
    ONE_UNIT,
    POINT,
    Editor,
)
from napari_hdsemg.viewer.steps.edit.keys import editor_keys, keys_page
from napari_hdsemg.viewer.steps.edit.mouse import HINTS, EditingMouse
from napari_hdsemg.viewer.steps.edit.scene import UnitDisplay, all_units_scene, unit_scene
from napari_hdsemg.viewer.steps.edit.tooltips import TOOLTIPS
from napari_hdsemg.viewer.workspace.saving import save

_TRUSTED_ACCURACY = 0.9
_NEEDING_EMG = ("Update filter [Space]", "Extend [E]", "Lock [S]", "Split", "Update all filters")


class EditWidget(Editor):
    def build(self) -> None:
        super().build()
        self.actions = Actions(self)
        self.checking = Checking(self, self.actions)
        self.tool = EditingMouse(self, self.actions)
        self._rows: dict[object, list[Any]] = {}
        self._tried_trains: set[int] = set()
        self._buttons: dict[str, PushButton] = {}
        self._limits, self.guide, self.doubts = Note(), Note(), Note()
        self._compute = self._button("Compute pulse trains", self.actions.compute_pulse_trains)
        self.pages.chosen.connect(self._show_page)
        self._keys = editor_keys(self, self.actions, self.checking)
        self._pages = {
            ONE_UNIT: self._unit_page(),
            ALL_UNITS: self._all_units_page(),
            HISTORY: self._history_page(),
            KEYS: keys_page(self._keys),
        }
        # The table comes last, so that no button moves when a message takes some of its room.
        self.add(self.guide, self._limits, self._compute, self.pages, *self._pages.values(), self.form)
        self.add(self.table, self.doubts)
        undo, redo = self._button("Undo", self.actions.undo), self._button("Redo", self.actions.redo)
        self.add_actions(undo, redo, self.button("Save", TOOLTIPS["Save"], self.save, primary=True))
        self._show_page()

    def _button(self, text: str, action: Callable[[], Any]) -> PushButton:
        self._buttons[text] = self.button(text, TOOLTIPS[text], action)
        return self._buttons[text]

    def _rows_of(self, actions: Mapping[str, Callable[[], Any]], per_row: int) -> list[QWidget]:
        buttons = [self._button(*each) for each in actions.items()]
        return [row(*buttons[first : first + per_row]) for first in range(0, len(buttons), per_row)]

    def _unit_page(self) -> QWidget:
        actions = {
            "Update filter [Space]": self.actions.update_filter,
            "Extend [E]": self.actions.extend_filter,
            "Lock [S]": lambda: None,
            "Next suspect [N]": self.checking.next,
            "Accept [Y]": self.checking.accept,
            "Auto-clean [C]": self.actions.auto_clean,
            "Outliers [R]": self.actions.remove_outliers,
            "Flag [F]": self.checking.flag,
            "Reviewed, next [V]": self.checking.review,
            "Merge": self.actions.merge,
            "Split": self.actions.split,
            "Reset": self.actions.reset,
        }
        page = column(self.tools, *self._rows_of(actions, 3))
        self.lock = self._buttons["Lock [S]"].native
        self.lock.setCheckable(True)
        return page

    def _all_units_page(self) -> QWidget:
        actions: dict[str, Callable[[], Any]] = {
            "Auto-clean all": self.actions.auto_clean_all,
            "Update all filters": self.actions.update_all_filters,
            "Remove all outliers": self.actions.remove_all_outliers,
            "Remove flagged": self.actions.remove_flagged,
            "Duplicates within grids": partial(self.actions.remove_duplicates, False),
            "… between grids": partial(self.actions.remove_duplicates, True),
        }
        page = column(*self._rows_of(actions, 2))
        for text in actions:
            shrinkable(self._buttons[text])
        return page

    def _history_page(self) -> QWidget:
        self.history = QListWidget(toolTip="Click an edit to undo or redo up to it", wordWrap=True)
        self.history.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.history.setStyleSheet("font-size: 11px;")
        self.history.setFixedHeight(190)
        self.history.clicked.connect(lambda index: self.guarded(self.actions.go_to_edit)(index.row()))
        return self.history

    # The model, as the controls show it

    def needs(self) -> str | None:
        # With every unit removed, Undo must still be within reach.
        recording = self.session.recording
        return None if recording is not None and recording.history.done else self.needs_units()

    def on_opened(self) -> None:
        self.background.forget()
        self.display, self._tried_trains = UnitDisplay(), set()
        self.lock.setChecked(False)
        self.tools.current, self.pages.current = POINT, ONE_UNIT

    def on_unit_changed(self) -> None:
        self.workspace.mouse.cancel_drag()
        self.display.verdict = None
        self.display.close_look()
        self._order = []
        self.lock.setChecked(False)
        if self.in_sight:
            self._follow_unit()

    def on_judged(self) -> None:
        self._tabulate()
        self.stage.redraw()

    def _guide(self) -> None:
        pending = self.background.pending
        if pending is None:
            self.guide.set("Start here: N shows the worst suspect.", "info")
        elif not pending:
            self.guide.set("Nothing left to check.", "good")
        elif self.display.proposed is None:
            self.guide.set(f"Press N for the worst of {counted(len(pending), 'suspect')}.", "info")
        else:
            self.guide.set(f"{counted(len(pending), 'suspect')} left to check.", "info")

    def _tabulate(self) -> None:
        recording = self.recording
        self._order = self._order or self.table.ordered_keys
        keys = [(unit, known_sureness(unit)) for unit in recording.units]
        self._rows = {key: self._rows.get(key) or self._row(key[0]) for key in keys}
        colors: dict[tuple[int, int], str] = {}
        for index, unit in enumerate(recording.units):
            if unit.flagged or unit.reviewed:
                color = "bad" if unit.flagged else "good"
                colors |= {(index, cell): color for cell in range(len(EDITOR_COLUMNS))}
            elif unit.accuracy < _TRUSTED_ACCURACY:
                colors[index, list(EDITOR_COLUMNS).index("Accuracy")] = "warning"
        self.table.set_rows(list(self._rows.values()), [unit.id for unit in recording.units], colors)

    def refresh(self) -> None:
        recording = self.recording
        self._tabulate()
        self._buttons["Undo"].enabled = bool(recording.history.done)
        self._buttons["Redo"].enabled = bool(recording.history.undone)
        self._buttons["… between grids"].enabled = len(recording.grids) > 1
        self._follow_unit()
        self._list_history()
        lacking = {unit.id for unit in lacking_pulse_trains(recording)}
        self._compute.native.setVisible(bool(lacking))
        # An edit of our own would cost the user what they can still redo.
        if lacking - self._tried_trains and not (self.session.busy or recording.history.undone):
            self._tried_trains |= lacking
            self.actions.compute_pulse_trains()

    def _row(self, unit: MotorUnit) -> list[Any]:
        cells = dict(zip(UNIT_COLUMNS, unit_cells(self.recording, unit), strict=True))
        cells |= {"⚑": "⚑" if unit.flagged else "", "✓": unit.reviewed}
        return [cells[heading] for heading in EDITOR_COLUMNS]

    def _follow_unit(self) -> None:
        if (unit := self.session.unit) is None:
            return
        self.table.select(unit.id)
        self._buttons["Flag [F]"].text = "Unflag [F]" if unit.flagged else "Flag [F]"
        no_emg, no_train = lacking_emg(self.recording, unit), unit.pulse_train is None
        for text in _NEEDING_EMG:
            self._buttons[text].enabled = not no_emg
        self.form.rows["method"].setEnabled(not no_emg)
        self.form.rows["peel_off"].setEnabled(not no_emg)
        self._buttons["Auto-clean [C]"].enabled = not (no_emg and no_train)
        self.tools.buttons[ADD].setEnabled(not no_train)
        if no_train and self.tools.current == ADD:
            self.tools.current = POINT
        off = "Filter updates, Split, Add spikes and Auto-clean" if no_train else "Filter updates and Split"
        limits = f"{off} are off. {no_emg.replace('This needs', 'They need')}" if no_emg else ""
        if limits != self._limits.text():
            self._limits.set(limits, "info")
        self.background.catch_up_soon()

    def _list_history(self) -> None:
        if self.pages.current != HISTORY or self.session.recording is None:
            return
        history = self.recording.history
        self.history.clear()
        self.history.addItem("The automatic result")
        for index, change in enumerate((*history.done, *reversed(history.undone))):
            item = QListWidgetItem(change.label, self.history)
            item.setToolTip(plain_tooltip(change.made_at[:19].replace("T", ", ")))
            if index >= history.position:
                item.setText(f"(undone) {change.label}")
                item.setForeground(tint("muted", 255))
        self.history.setCurrentRow(history.position)

    def _show_page(self) -> None:
        current = self.pages.current
        for title, page in self._pages.items():
            page.setVisible(title == current)
        self.form.setVisible(current in (ONE_UNIT, ALL_UNITS))
        self.form.rows["duplicate_threshold"].setVisible(current == ALL_UNITS)
        self._list_history()
        self.redraw()

    def save(self) -> None:
        self.background.finish_scoring()
        save(self.workspace)

    # The canvas

    def scene(self, view: View) -> Scene | None:
        unit, display = self.session.unit, self.display
        self._guide()
        self.doubts.set(sureness_note(unit))
        if unit is None:
            return Scene([Panel("pulses", message="Every unit is removed. Undo brings them back.")])
        if self.pages.current == ALL_UNITS:
            return all_units_scene(self.recording, view, unit.id)
        display.suspects = [each for each in self.background.pending or () if each.unit_id == unit.id]
        display.note_seen(unit, *view.samples(self.recording.sampling_rate, self.recording.n_samples))
        display.potential = self.background.potential(unit)
        display.waveforms = None
        if display.compared is not None:
            display.waveforms = self.background.waveforms(unit, display.compared, display.proposed_rival)
        self._buttons["Accept [Y]"].enabled = bool(display.proposed and display.proposed.fix)
        return unit_scene(self.recording, unit, view, display, HINTS[self.tools.current])

    def shortcuts(self) -> dict[str, Callable[[], Any]]:
        return {keys: key.action for key in self._keys for keys in key.keys} | {"Ctrl+S": self.save}
