"""What the mouse does in the editor."""

import numpy as np

from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import Edit
from napari_hdsemg.editing.discharges import TALLEST_SHOWN, heights_at
from napari_hdsemg.editing.picking import Spot, grabbed, pointed_at, snapped
from napari_hdsemg.viewer.canvas.marks import Pointer
from napari_hdsemg.viewer.canvas.source import Drag, MouseTool
from napari_hdsemg.viewer.panels.potentials import trace_named
from napari_hdsemg.viewer.steps.edit.actions import Actions
from napari_hdsemg.viewer.steps.edit.editor import ADD, DELETE, DELETE_RATES, POINT, Editor

HINTS = {
    POINT: "Click a peak: add or delete  ·  right-click: its waveform  ·  drag: move a dot, or scroll",
    ADD: "Drag a box over peaks to add them  ·  right-drag to scroll  ·  Esc to stop",
    DELETE: "Drag a box over discharges to delete them  ·  right-drag to scroll  ·  Esc to stop",
    DELETE_RATES: "Drag a box over high rates to delete the weaker discharge of each  ·  Esc to stop",
}
_BOXED_PANELS = {POINT: (), ADD: ("pulses",), DELETE: ("pulses", "rate"), DELETE_RATES: ("rate",)}
_CLOSE_LOOK_S = 4.0


class EditingMouse(MouseTool):
    def __init__(self, editor: Editor, actions: Actions) -> None:
        self._editor, self._actions = editor, actions

    def _spot(self, pointer: Pointer) -> Spot:
        rate = self._editor.recording.sampling_rate
        return Spot(pointer.x * rate, pointer.y, pointer.x_per_px * rate, pointer.y_per_px)

    def _sample(self, pointer: Pointer) -> int:
        recording = self._editor.recording
        return min(max(round(pointer.x * recording.sampling_rate), 0), recording.n_samples - 1)

    def _toggling(self, pointer: Pointer) -> edits.AddDischarges | edits.DeleteDischarges | None:
        unit = self._editor.unit
        sample = pointed_at(unit, self._spot(pointer), self._editor.recording.sampling_rate)
        if sample is None and unit.pulse_train is None and pointer.y <= 1.1:
            sample = self._sample(pointer)
        if sample is None:
            return None
        edit = edits.DeleteDischarges if sample in unit.discharges else edits.AddDischarges
        return edit(unit.id, [sample])

    def on_click(self, pointer: Pointer) -> None:
        editor = self._editor
        if pointer.button != "left":
            if pointer.panel == "pulses":
                editor.display.close_look()
                editor.display.compared = pointed_at(
                    editor.unit, self._spot(pointer), editor.recording.sampling_rate
                )
                editor.redraw()
        elif pointer.panel == "pulses" and (edit := self._toggling(pointer)):
            self._actions.by_hand(edit)
        elif pointer.panel == "overview":
            editor.centre_on(pointer.x)
        elif pointer.panel in ("sil", "rate"):
            editor.centre_on(pointer.x, _CLOSE_LOOK_S)
        elif pointer.panel == "raster":
            editor.session.unit_id = pointer.nearest_row(editor.recording.units).id

    def on_hover(self, pointer: Pointer) -> str:
        if self._editor.session.unit is None:
            return ""
        if pointer.panel == "raster":
            return f"Unit {pointer.nearest_row(self._editor.recording.units).id}, {pointer.x:.2f} s"
        if pointer.panel == "pulses" and (edit := self._toggling(pointer)):
            verb = "add" if isinstance(edit, edits.AddDischarges) else "delete"
            time_s = edit.samples[0] / self._editor.recording.sampling_rate
            (height,) = heights_at(self._editor.unit, np.array(edit.samples))
            return f"Click to {verb}: {time_s:.3f} s, height {height:.2f}"
        if pointer.panel == "rate":
            return f"{pointer.x:.3f} s, {pointer.y:.1f} pps. Click to look closer"
        if pointer.panel == "potential" and self._editor.display.potential is not None:
            return trace_named(self._editor.recording, self._editor.unit.id, pointer)
        return "" if pointer.panel in ("potential", "own", "rival") else f"{pointer.x:.3f} s"

    def start_drag(self, pointer: Pointer) -> Drag:
        editor = self._editor
        if pointer.panel in _BOXED_PANELS[editor.tools.current]:
            return "box"
        if pointer.panel == "pulses" and (sample := grabbed(editor.unit, self._spot(pointer))) is not None:
            editor.display.dragged = sample, sample
            return "free"
        return "free" if pointer.panel == "overview" else "pan"

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        editor = self._editor
        if start.panel == "overview":
            editor.centre_on(now.x)
        elif editor.display.dragged is not None:
            self._move(editor.display.dragged[0], now, done)
        elif done and start.panel in _BOXED_PANELS[editor.tools.current]:
            self._actions.by_hand(self._boxing(start, now), "There was nothing to change in that box.")

    def on_drag_cancelled(self) -> None:
        self._editor.display.dragged = None
        self._editor.redraw()

    def has_crosshair(self) -> bool:
        return self._editor.tools.current != POINT

    def _move(self, sample: int, now: Pointer, done: bool) -> None:
        editor, unit = self._editor, self._editor.unit
        if unit.pulse_train is None:
            target = self._sample(now)
        else:
            target = snapped(unit, sample, self._spot(now), editor.recording.sampling_rate)
        dragged = None if done else (sample, target)
        if dragged != editor.display.dragged:
            editor.display.dragged = dragged
            editor.redraw()
        if done:
            self._actions.by_hand(edits.MoveDischarge(unit.id, sample, target))

    def _boxing(self, start: Pointer, end: Pointer) -> Edit:
        first, last = sorted(map(self._sample, (start, end)))
        low, high = sorted((start.y, end.y))
        stretch = self._editor.unit.id, first, last + 1
        if start.panel == "rate":
            return edits.DeleteRates(*stretch, above=low)
        if self._editor.tools.current == ADD:
            return edits.AddSpikes(*stretch, above=min(low, TALLEST_SHOWN))
        # Negative heights are drawn at 0.
        return edits.DeleteSpikes(*stretch, above=low if low > 0 else -np.inf, below=high)
