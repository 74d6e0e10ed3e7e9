"""A study at a glance: a bar of units for each file, coloured by its state."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from napari_hdsemg.reports.rms.grids import shortened
from napari_hdsemg.study.review import State, Status
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Mark, Panel, Scene

STATE_COLORS: dict[State, str] = {
    "reviewed": "good",
    "in review": "warning",
    "to review": "accent",
    "no units": "foreground",
    "waiting": "muted",
    "failed": "bad",
}
_LEAST_ROWS = 12


def study_scene(title: str, statuses: Sequence[Status], selected_index: int | None) -> Scene:
    """File ``i`` lies at y = i."""
    if not statuses:
        return Scene.notice("Press 'Open study…' to see its files here.")
    most = max(5, *(status.n_units or 0 for status in statuses))
    marks: list[Mark] = []
    if selected_index is not None:
        marks.append(
            Boxes(0, 2 * most, selected_index - 0.5, selected_index + 0.5, color="muted", opacity=0.25)
        )
    for state, color in STATE_COLORS.items():
        rows = np.array([index for index, status in enumerate(statuses) if status.state == state])
        counts = np.array([statuses[index].n_units or 0 for index in rows])
        label = f"{state} ({len(rows)})"
        if counts.any():
            marks.append(Boxes(0, counts, rows - 0.35, rows + 0.35, color=color, label=label))
        elif len(rows):
            symbol: Literal["x", "ring"] = "x" if state == "failed" else "ring"
            marks.append(Dots(0.012 * most, rows, symbol=symbol, color=color, label=label))
    names = {float(index): shortened(status.file.label, 28) for index, status in enumerate(statuses)}
    step = -(-most // 10)
    x = Axis(0, 1.05 * most, "Motor units", {float(count): str(count) for count in range(0, most + 1, step)})
    panel = Panel("files", marks, Axis(max(len(statuses), _LEAST_ROWS) - 0.5, -0.5, ticks=names), x)
    return Scene([panel], title=title, hint="Click a file to select it")
