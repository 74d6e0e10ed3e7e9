"""Action potentials as traces, each where its electrode lies."""

from collections.abc import Sequence

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import full_name, short_names
from napari_hdsemg.model.grid import NO_ELECTRODE
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.marks import Axis, Line, Mark, Panel, Pointer, ScaleBar
from napari_hdsemg.viewer.panels.grid import from_one

_MOST_TRACE_POINTS = 128


def largest_uv(potentials: Sequence[Floats]) -> float:
    return max(float(np.abs(np.nan_to_num(each)).max(initial=0)) for each in potentials)


def _traces(potential: Floats, row_uv: float, color: str, label: str, layer: str) -> Line:
    rows, columns = np.nonzero(np.isfinite(potential[..., 0]))
    traces = potential[rows, columns, :: -(-potential.shape[2] // _MOST_TRACE_POINTS)]
    x = columns[:, None] + np.linspace(-0.46, 0.46, traces.shape[1])
    # Qt paints lines of one pixel several times faster than wider ones.
    width = 1.2 if layer else 1.0
    return Line(x, rows[:, None] - traces / row_uv, width, color=color, label=label, layer=layer)


def traces_panel(
    potentials: Sequence[tuple[Floats, str, str]], title: str, layer: str = "", under: Sequence[Mark] = ()
) -> Panel:
    """Rows × columns × samples potentials, each with its colour and legend, overlaid at one scale."""
    row_uv = 1.3 * largest_uv([potential for potential, _, _ in potentials])
    if not row_uv:
        return Panel.notice("There is nothing to average.", "potential")
    n_rows, n_columns, _ = potentials[0][0].shape
    bar_uv = float(f"{row_uv:.1g}")
    lines = [_traces(potential, row_uv, color, label, layer) for potential, color, label in potentials]
    y = Axis(n_rows - 0.2, -1, "Row", from_one(range(n_rows)))
    x = Axis(-0.5, n_columns - 0.5, "Column", from_one(range(n_columns)))
    return Panel("potential", (*under, *lines, ScaleBar(bar_uv / row_uv, f"{bar_uv:g} µV")), y, x, title)


def electrodes_named(recording: Recording, unit_id: int, column: int, first_row: int, n_rows: int) -> str:
    """Some electrodes down a column of a unit's grid. Empty if the grid has none at one of those places."""
    places = recording.grids[recording.unit(unit_id).grid_index].channel_map()
    if min(column, first_row) < 0:
        return ""
    channels = places[first_row : first_row + n_rows, column : column + 1].ravel().tolist()
    if len(channels) < n_rows or NO_ELECTRODE in channels:
        return ""
    if n_rows == 1:
        return full_name(recording, channels[0])
    return f"Channels {', '.join(short_names(recording, channels))}"


def trace_named(recording: Recording, unit_id: int, pointer: Pointer, n_rows: int = 1) -> str:
    """The electrodes behind the trace that is pointed at in a ``traces_panel``."""
    return electrodes_named(recording, unit_id, round(pointer.x), round(pointer.y), n_rows)
