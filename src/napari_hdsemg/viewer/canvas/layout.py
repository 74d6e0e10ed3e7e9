"""Where each panel of a scene lies on the canvas, and the ticks of its axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, isfinite
from textwrap import wrap
from typing import Any

import numpy as np

from napari_hdsemg.reports.ticks import round_ticks
from napari_hdsemg.viewer.canvas.marks import Axis, Heatmap, Panel, ScaleBar, Scene, View

LINE_PX = 16
CHARACTER_PX = 6.6
_TITLE_CHARACTER_PX, _HINT_CHARACTER_PX = 7.8, 5.8
_COLORBAR_PX = 72
_SIDE_PX = 210  # what the side panels need to be read


@dataclass(frozen=True, eq=False)
class Frame:
    """A panel's plotting area in pixels from the top left, and the map to and from its coordinates."""

    panel: Panel
    x: Axis
    y: Axis
    left: float
    top: float
    width: float
    height: float
    margin_px: float
    labels_x: bool

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def x_per_px(self) -> float:
        return (self.x.high - self.x.low) / self.width

    @property
    def y_per_px(self) -> float:
        return (self.y.high - self.y.low) / self.height

    def column(self, x: Any) -> Any:
        return self.left + (np.asarray(x, dtype=float) - self.x.low) / self.x_per_px

    def row(self, y: Any) -> Any:
        return self.bottom - (np.asarray(y, dtype=float) - self.y.low) / self.y_per_px

    def data_at(self, column: float, row: float) -> tuple[float, float]:
        x = self.x.low + (column - self.left) * self.x_per_px
        return x, self.y.low + (self.bottom - row) * self.y_per_px

    def holds(self, column: Any, row: Any, slack: float = 0.5) -> Any:
        across = (column >= self.left - slack) & (column <= self.right + slack)
        return across & (row >= self.top - slack) & (row <= self.bottom + slack)


def ticks_of(axis: Axis, length_px: float, upright: bool) -> dict[float, str]:
    """As many ticks as can be labelled without overlap."""
    low, high = sorted((axis.low, axis.high))
    px_per_unit = max(length_px, 1) / (high - low)
    if axis.ticks is None:
        spacing_px = min(30 if upright else 64, max(length_px / 2.6, 14 if upright else 34))
        return round_ticks(low, high, spacing_px / px_per_unit)
    inside = sorted((value, text) for value, text in axis.ticks.items() if low <= value <= high)
    if len(inside) < 2:
        return dict(inside)
    needed_px = 13 if upright else CHARACTER_PX * max(len(text) for _, text in inside) + 6
    gap_px = float(np.median(np.diff([value for value, _ in inside]))) * px_per_unit
    return dict(inside[:: ceil(needed_px / gap_px)])


def _usable(axis: Axis) -> Axis:
    if isfinite(axis.low) and isfinite(axis.high) and axis.low != axis.high:
        return axis
    middle = axis.low if isfinite(axis.low) else 0.0
    return Axis(middle - 0.5, middle + 0.5, axis.label, axis.ticks)


def _left_margin(panel: Panel) -> float:
    # Room for five digits at least, so that panels don't shift as their range changes.
    texts = ticks_of(_usable(panel.y), 200, upright=True) if panel.y.ticks is None else panel.y.ticks
    longest = max(map(len, texts.values()), default=0)
    if panel.x is None or panel.y.ticks is None:
        longest = max(longest, 5 if panel.x is None else 3)
    return 12 + CHARACTER_PX * min(longest, 22) + (LINE_PX + 4 if panel.y.label else 0)


def _right_margin(panel: Panel) -> float:
    if any(isinstance(mark, Heatmap) and mark.colorbar for mark in panel.marks):
        return _COLORBAR_PX
    return 34 if any(isinstance(mark, ScaleBar) for mark in panel.marks) else 14


def _has_heading(panel: Panel) -> bool:
    return bool(panel.title) or any(mark.label for mark in panel.marks)


def _stack(
    rows: Sequence[Sequence[Panel]], time: Axis, left: float, top: float, width: float, height: float
) -> list[Frame]:
    timed = [row[0] for row in rows if len(row) == 1 and row[0].x is None]
    labelled = [
        row[0] not in timed or index + 1 == len(rows) or rows[index + 1][0] not in timed
        for index, row in enumerate(rows)
    ]
    above = [LINE_PX + 4 if any(map(_has_heading, row)) else 6 for row in rows]
    below = [
        6 + labels * max(LINE_PX * ((x.ticks != {}) + bool(x.label)) for x in (p.x or time for p in row))
        for row, labels in zip(rows, labelled, strict=True)
    ]
    spare = height - sum(above) - sum(below) - sum(row[0].height_px or 0 for row in rows)
    shares = sum(row[0].height for row in rows if not row[0].height_px)
    frames = []
    for row, labels, over, under in zip(rows, labelled, above, below, strict=True):
        row_height = max(row[0].height_px or spare * row[0].height / shares, 8)
        cell_left = left
        for panel in row:
            cell_width = width * panel.width / sum(each.width for each in row)
            aligned = timed if panel in timed else [panel]
            margin = max(map(_left_margin, aligned))
            room = max(cell_width - margin - max(map(_right_margin, aligned)), 8)
            x, y = _usable(panel.x or time), _usable(panel.y)
            across, down = room, row_height
            if panel.equal_aspect:
                aspect = abs((x.high - x.low) / (y.high - y.low))
                across, down = min(room, row_height * aspect), min(row_height, room / aspect)
            first_column = round(cell_left + margin + (room - across) / 2)
            first_row = round(top + over + (row_height - down) / 2)
            if not panel.equal_aspect:
                across, down = round(across), round(down)
            frames.append(Frame(panel, x, y, first_column, first_row, across, down, margin, labels))
            cell_left += cell_width
        top += over + row_height + under
    return frames


def captions(scene: Scene, view: View) -> tuple[list[str], list[str]]:
    """The lines of the title and of the hint, which wrap on a narrow canvas."""
    room = max(view.width_px - 24, 200)
    title, hint = int(room / _TITLE_CHARACTER_PX), int(room / _HINT_CHARACTER_PX)
    return wrap(scene.title, title, max_lines=3), wrap(scene.hint, hint, max_lines=3)


def lay_out(scene: Scene, view: View) -> list[Frame]:
    """Fill the canvas with the scene's panels."""
    time = Axis(view.start_s, view.stop_s, "Time (s)")
    title, hint = captions(scene, view)
    top = 12 + LINE_PX * len(title) if title else 0
    height = view.height_px - top - (4 + LINE_PX * len(hint) if hint else 0)
    side_px = round(max(view.width_px / 4, min(view.width_px / 3, _SIDE_PX))) if scene.side else 0
    rows = [[row] if isinstance(row, Panel) else row for row in scene.rows]
    main = _stack([row for row in rows if row], time, 0, top, view.width_px - side_px, height)
    side = _stack([[panel] for panel in scene.side], time, view.width_px - side_px, top, side_px, height)
    return main + side


def clamp_window(
    window: tuple[float, float], limits: tuple[float, float], longest_s: float | None = None
) -> tuple[float, float]:
    """The nearest window that lies within the limits."""
    whole = max(limits[1] - limits[0], 1e-3)
    length = min(max(window[1] - window[0], 0.01), whole, longest_s or whole)
    start = min(max((window[0] + window[1] - length) / 2, limits[0]), limits[0] + whole - length)
    unchanged = abs(start - window[0]) + abs(start + length - window[1]) < 1e-9
    return window if unchanged else (start, start + length)
