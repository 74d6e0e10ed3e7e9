"""Motor units: all of them as a raster over the force, or one with its rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_hdsemg.analysis.firing import instantaneous_rates
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Mark, Panel, Scene, Trace, View
from napari_hdsemg.viewer.panels.signals import force_axis, force_panel, gap_marks

NAVIGATION = "Wheel: zoom time · Drag: pan · Home: show all"


def force_behind(recording: Recording, axis: Axis) -> list[Mark]:
    """The force, stretched over a panel that has another quantity on its axis; and the gaps."""
    force = recording.force or recording.target
    if force is None:
        return gap_marks(recording)
    span = force_axis(force.values[:: max(recording.n_samples // 4000, 1)])
    gain = (axis.high - axis.low) / (span.high - span.low)
    label = "Force" if force is recording.force else "Target"
    offset = axis.low - gain * span.low
    rate = recording.sampling_rate
    trace = Trace(force.values, rate, 0, offset, gain, color="force", opacity=0.7, label=label)
    return [trace, *gap_marks(recording)]


def raster_panel(
    units: Sequence[MotorUnit], sampling_rate: float, height_px: float, selected_id: int | None = None
) -> Panel:
    """``units[i]`` at y = i."""
    size = min(max(0.7 * height_px / max(len(units), 1), 2), 14)
    marks: list[Mark] = []
    for row, unit in enumerate(units):
        if unit.id == selected_id:
            marks.append(Boxes(-np.inf, np.inf, row - 0.5, row + 0.5, color="muted", opacity=0.22))
        color = "muted" if unit.flagged else unit_color(unit.id)
        marks.append(
            Dots(unit.discharges / sampling_rate, row, size, "vbar", color=color, layer="Discharges")
        )
    ticks = {float(row): str(unit.id) for row, unit in enumerate(units)}
    return Panel("raster", marks, Axis(-0.7, max(len(units), 1) - 0.3, "Unit", ticks), height=4)


def raster_scene(recording: Recording, view: View, selected_id: int | None = None) -> Scene:
    raster = raster_panel(recording.units, recording.sampling_rate, 0.68 * view.height_px, selected_id)
    if not recording.units:
        raster = replace(raster, message="There are no units.")
    force = force_panel(recording)
    title = f"{recording.name}: {counted(len(recording.units), 'unit')}"
    return Scene([raster, force] if force.marks else [raster], title=title, hint=NAVIGATION)


def no_units_scene(recording: Recording, message: str) -> Scene:
    empty = Panel("raster", height=4, message=message)
    return Scene([empty, force_panel(recording)], title=recording.name, hint=NAVIGATION)


def pulse_panel(unit: MotorUnit, sampling_rate: float) -> Panel:
    times_s, color = unit.discharges / sampling_rate, unit_color(unit.id)
    if unit.pulse_train is None:
        ticks = Dots(times_s, 0.5, 24, "vbar", color=color, layer="Discharges")
        return Panel("pulse", (ticks,), title="This unit has no pulse train")
    heights = unit.pulse_train[unit.discharges]
    marks = (
        Trace(unit.pulse_train, sampling_rate, color="muted", layer="Pulse train"),
        Dots(times_s, heights, 6, color=color, layer="Discharges"),
    )
    return Panel("pulse", marks, Axis.around(np.append(heights, (-0.2, 1)), "Pulse train"))


def rate_panel(recording: Recording, unit: MotorUnit) -> Panel:
    rates = instantaneous_rates(unit.discharges, recording.sampling_rate, unit_breaks(recording, unit))
    axis = Axis.around(rates, "Rate (pps)")
    dots = Dots(unit.discharges[1:] / recording.sampling_rate, rates, 5, color=unit_color(unit.id))
    return Panel("rate", (*force_behind(recording, axis), dots), axis)
