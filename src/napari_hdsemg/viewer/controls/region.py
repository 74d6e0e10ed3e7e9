"""A stretch of time, set by a drag, two clicks or typed times, and shown as a Shapes layer."""

from collections.abc import Collection
from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_hdsemg.viewer.canvas.marks import Boxes, Mark, Pointer, Rule
from napari_hdsemg.viewer.canvas.source import Drag, MouseTool
from napari_hdsemg.viewer.controls.fields import number_box, set_quietly
from napari_hdsemg.viewer.controls.parts import heading, row, stack

GRIP_PX = 6
_TIMES = {"min": -1e6, "max": 1e6, "step": 0.1}
Region = tuple[float, float]


class RegionPicker(QWidget, MouseTool):
    """``moved`` is emitted at every change by the user, and ``picked`` once the change is complete.

    A drag draws a new region; from an edge it moves that edge, and with Shift the whole region.
    """

    moved = Signal()
    picked = Signal()

    def __init__(self, title: str, panels: Collection[str] | None = None) -> None:
        super().__init__()
        self._title, self._panels = title, panels
        self._region: Region | None = None
        self._before_drag: Region | None = None
        self._first_click_s: float | None = None
        self.start, self.stop = (
            number_box(f"Where the region {verb} (s)", partial(self._on_typed, verb == "starts"), 3, **_TIMES)
            for verb in ("starts", "ends")
        )
        for box in (self.start, self.stop):
            box.native.setSuffix(" s")
        times = row(QLabel("From"), self.start, QLabel("to"), self.stop)
        times.layout().setStretch(1, 1)
        times.layout().setStretch(3, 1)
        stack(self, heading(title), times, spacing=3)

    @property
    def region(self) -> Region | None:
        return self._region

    @region.setter
    def region(self, region: Region | None) -> None:
        self._region = None if region is None else (float(min(region)), float(max(region)))
        self._first_click_s = None
        for box, time_s in zip((self.start, self.stop), self._region or (0, 0), strict=True):
            set_quietly(box, time_s)

    def marks(self) -> list[Mark]:
        starts, stops = ([self._region[0]], [self._region[1]]) if self._region else ([], [])
        marks: list[Mark] = [
            Boxes(starts, stops, color="accent", opacity=0.22, outline=True, layer=self._title)
        ]
        if self._first_click_s is not None:
            marks.append(Rule(x=self._first_click_s, color="accent", label="Now click the other end"))
        return marks

    def _change(self, region: Region | None, done: bool) -> None:
        self.region = region
        self.moved.emit()
        if done:
            self.picked.emit()

    def _on_typed(self, start_moved: bool) -> None:
        start, stop = self.start.value, self.stop.value
        if start >= stop:
            # One end was typed past the other, which gives way, so that either may be typed first.
            length = self._region[1] - self._region[0] if self._region else 1.0
            start, stop = (start, start + length) if start_moved else (stop - length, stop)
        self._change((start, stop), done=True)

    def _takes(self, pointer: Pointer) -> bool:
        return pointer.button == "left" and (self._panels is None or pointer.panel in self._panels)

    def on_click(self, pointer: Pointer) -> None:
        if not self._takes(pointer):
            return
        if self._first_click_s is None or abs(pointer.x - self._first_click_s) <= pointer.x_per_px:
            self._first_click_s = pointer.x
            self.moved.emit()
        else:
            self._change((self._first_click_s, pointer.x), done=True)

    def start_drag(self, pointer: Pointer) -> Drag:
        self._before_drag = self._region
        return "free" if self._takes(pointer) else "pan"

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        region, before = (start.x, now.x), self._before_drag
        if before is not None:
            near, far = sorted(before, key=lambda edge: abs(edge - start.x))
            if start.shift:
                shift = max(now.x - start.x, min(-before[0], 0))
                region = before[0] + shift, before[1] + shift
            elif abs(near - start.x) <= GRIP_PX * start.x_per_px:
                region = far, now.x
        self._change(region if region[0] != region[1] else before, done)

    def on_drag_cancelled(self) -> None:
        self._change(self._before_drag, done=False)

    def has_crosshair(self) -> bool:
        return True
