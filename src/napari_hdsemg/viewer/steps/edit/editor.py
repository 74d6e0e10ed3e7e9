"""The editor's state: the unit, the tool and the page in hand. Actions, mouse and keys all work on it."""

import numpy as np
from qtpy.QtWidgets import QPushButton

from napari_hdsemg.editing.apply import require_pulse_train
from napari_hdsemg.editing.settings import EditSettings
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.viewer.controls.columns import UNIT_COLUMNS
from napari_hdsemg.viewer.controls.parts import Tabs
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.steps.edit.background import Background
from napari_hdsemg.viewer.steps.edit.scene import UnitDisplay

POINT, ADD, DELETE, DELETE_RATES = "Point", "Add [A]", "Delete [D]", "Delete DR [X]"
# The dock has no room for the count, which stands in the title.
EDITOR_COLUMNS = {
    **{heading: text for heading, text in UNIT_COLUMNS.items() if heading != "Count"},
    "⚑": "Flagged for removal",
    "✓": "Reviewed",
}
ONE_UNIT, ALL_UNITS, HISTORY, KEYS = "This unit", "All units", "History", "Keys"
_PAGES = {
    ONE_UNIT: "Edit the selected unit",
    ALL_UNITS: "See all units, and edit them all at once (O)",
    HISTORY: "Every edit so far",
    KEYS: "The keys and the mouse",
}
_PAGE_STYLE = """
QPushButton { background: transparent; border-radius: 0; border-bottom: 2px solid rgba(128, 128, 128, 70); }
QPushButton:checked { background: transparent; border-bottom: 2px solid #2a87dd; font-weight: bold; }
"""
_TOOLS = {
    POINT: "Click a peak to add or delete its discharge, and drag a discharge to move it (Esc)",
    ADD: "Drag a box to add every peak that rises above its lower edge",
    DELETE: "Drag a box to delete the discharges inside it",
    DELETE_RATES: "Drag a box over rates that are too high, to delete the weaker discharge of each",
}


class Editor(StepWidget):
    step = "edit"
    lock: QPushButton

    def build(self) -> None:
        self.display, self.background = UnitDisplay(), Background(self, self.on_judged)
        self._order: list[int] = []
        self.table = Table(EDITOR_COLUMNS, visible_rows=3)
        self.table.picked.connect(self.session.select_unit)
        self.table.horizontalHeader().sortIndicatorChanged.connect(lambda: self._order.clear())
        self.table.double_clicked.connect(self.show_unit)
        self.tools, self.pages = Tabs(_TOOLS), Tabs(_PAGES)
        self.pages.setStyleSheet(_PAGE_STYLE)
        self.tools.chosen.connect(self.redraw)
        self.form = self.settings_form(EditSettings)

    def on_judged(self) -> None:
        """The suspects and doubts have been brought up to date."""

    @property
    def unit(self) -> MotorUnit:
        if (unit := self.session.unit) is None:
            raise HdsemgError("There is no unit left. Undo brings back those that were removed.")
        return unit

    @property
    def unit_order(self) -> list[int]:
        """The table's order as it was before this unit's edits moved it."""
        order = self.table.ordered_keys
        return self._order if set(self._order) == set(order) else order

    def show_unit(self) -> None:
        if self.pages.current == ALL_UNITS:
            self.pages.current = ONE_UNIT

    def toggle_all_units(self) -> None:
        self.pages.current = ONE_UNIT if self.pages.current == ALL_UNITS else ALL_UNITS

    def choose_tool(self, tool: str) -> None:
        if tool == ADD:
            require_pulse_train(self.unit)
        self.workspace.mouse.cancel_drag()
        self.display.close_look()
        self.tools.current = tool
        self.show_unit()
        self.redraw()

    def centre_on(self, time_s: float, longest_s: float | None = None) -> None:
        start_s, stop_s = self.session.window or self.first_window()
        length_s = min(stop_s - start_s, longest_s or np.inf)
        self.session.window = time_s - length_s / 2, time_s + length_s / 2
        self.redraw()

    def first_window(self) -> tuple[float, float]:
        """From where the unit starts to fire, since a recording starts at rest."""
        unit = self.session.unit
        first_s = unit.discharges[0] / self.recording.sampling_rate - 0.5 if unit and unit.n_discharges else 0
        return first_s, first_s + 8
