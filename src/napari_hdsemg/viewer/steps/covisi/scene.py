"""One unit's intervals beside the CoVISI of all, before and after editing."""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan

import numpy as np

from napari_hdsemg.analysis.covisi import explain_failure, quality
from napari_hdsemg.analysis.firing import covisi, instantaneous_rates
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import Breaks
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Line, Mark, Panel, Rule, Scene
from napari_hdsemg.viewer.panels.signals import force_panel
from napari_hdsemg.viewer.panels.units import NAVIGATION

QUALITY_COLORS = {
    "excellent": "good",
    "good": "good",
    "marginal": "#d9b310",
    "poor": "bad",
    "unknown": "muted",
}
_N_BINS = 48
# Above this a unit is plainly poor, and its height would flatten all the others.
_TOP_PERCENT = 110


def _histogram(unit: MotorUnit, before: MotorUnit | None, sampling_rate: float, breaks: Breaks) -> Panel:
    intervals = [breaks.intervals(each.discharges) for each in (unit, before) if each]
    intervals_ms = [1000 * each[~np.isnan(each)] / sampling_rate for each in intervals]
    pooled = np.concatenate(intervals_ms)
    if not len(pooled):
        return Panel.notice("This unit has no intervals.", "histogram")
    top_ms = 4 * np.median(pooled)
    edges = np.linspace(0, top_ms, _N_BINS + 1)
    counts = [np.histogram(np.minimum(each, top_ms), edges)[0] for each in intervals_ms]
    label = "After" if before else ""
    marks: list[Mark] = [Boxes(edges[:-1], edges[1:], 0, counts[0], color="accent", opacity=0.7, label=label)]
    if before is not None:
        marks.append(Line(np.repeat(edges, 2)[1:-1], np.repeat(counts[1], 2), 1.2, label="Before"))
    title = f"Intervals of unit {unit.id}"
    if pooled.max() > top_ms:
        title += " (last bar: all longer)"
    y = Axis(0, max(5, 1.1 * np.max(counts)), "Count")
    return Panel("histogram", marks, y, Axis(0, top_ms, "Interval (ms)"), title)


def _rates(
    unit: MotorUnit, before: MotorUnit | None, sampling_rate: float, breaks: Breaks, region: Sequence[Mark]
) -> Panel:
    rates = instantaneous_rates(unit.discharges, sampling_rate, breaks)
    marks, shown = list(region), [rates]
    if before is not None:
        shown.append(instantaneous_rates(before.discharges, sampling_rate, breaks))
        marks.append(
            Dots(before.discharges[1:] / sampling_rate, shown[1], 7, "ring", color="muted", label="Before")
        )
    times_s, label = unit.discharges[1:] / sampling_rate, "After" if before else ""
    marks.append(Dots(times_s, rates, 4, color="accent", label=label, layer="Discharge rates"))
    return Panel("rate", marks, Axis.around(np.concatenate(shown), "Rate (pps)"), height=1.1)


def overview_panel(
    unit_ids: Sequence[int],
    values: Sequence[float],
    threshold: float,
    selected: int,
    before: Sequence[float] | None = None,
) -> Panel:
    """Every unit at x = its row of the table; with ``before``, a line from its earlier value."""
    rows, heights = np.arange(len(values)), np.minimum(values, _TOP_PERCENT)
    marks: list[Mark] = [
        Boxes(selected - 0.5, selected + 0.5, color="muted", opacity=0.25),
        Rule(y=threshold, color="muted", label=f"Threshold {threshold:g} %"),
    ]
    earlier = heights if before is None else np.minimum(before, _TOP_PERCENT)
    if before is not None:
        marks.append(
            Line(np.column_stack([rows, rows]), np.column_stack([earlier, heights]), 1, color="muted")
        )
        marks.append(Dots(rows, earlier, 8, "ring", color="muted", label="Before"))
    marks.append(Dots(rows, heights, 7, color=[QUALITY_COLORS[quality(value)] for value in values]))
    x = Axis(-0.6, len(values) - 0.4, "Unit", {float(row): str(key) for row, key in enumerate(unit_ids)})
    y = Axis(0, 1.2 * np.nanmax([*heights, *earlier, threshold]), "CoVISI (%)")
    title = "All units"
    if any(value > _TOP_PERCENT for value in values):
        title += f" (drawn at {_TOP_PERCENT} % if higher)"
    return Panel("overview", marks, y, x, title)


def covisi_scene(
    recordings: Sequence[Recording],
    own: Recording,
    unit: MotorUnit,
    threshold: float,
    overview: Panel,
    file_name: str,
    *,
    before: MotorUnit | None = None,
    region: Sequence[Mark] = (),
) -> Scene:
    """The rates of a unit of ``own`` over the force of all ``recordings``, and its histogram."""
    sampling_rate, breaks = own.sampling_rate, unit_breaks(own, unit)
    value = covisi(unit.discharges, breaks)
    verdict = (
        explain_failure(unit.discharges, sampling_rate, threshold, breaks) or f"It is within {threshold:g} %."
    )
    title = f"Unit {unit.id} of {file_name}"
    if breaks.rests:
        verdict += f" Left out: {counted(len(breaks.rests), 'rest')} of the whole muscle."
    title += "" if isnan(value) else f": CoVISI {value:.1f} %"
    rows: list[Panel | list[Panel]] = [
        replace(_rates(unit, before, sampling_rate, breaks, region), title=verdict)
    ]
    force = force_panel(recordings)
    if force.marks:
        # Beyond a few files, the legend would hide the traces.
        traces = force.marks if len(recordings) <= 4 else [replace(mark, label="") for mark in force.marks]
        rows.append(replace(force, marks=(*region, *traces), height=0.75))
    rows.append([_histogram(unit, before, sampling_rate, breaks), overview])
    hint = "Drag, or click twice: set the steady region · Wheel: zoom time" if region else NAVIGATION
    return Scene(rows, title=title, hint=f"{hint} · PgUp, PgDown: another unit")
