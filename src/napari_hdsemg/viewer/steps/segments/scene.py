"""A session's signal with its threshold and its segments."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.segments.regions import segment_regions
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Boxes, Mark, Panel, Rule, Scene, Text, Trace
from napari_hdsemg.viewer.panels.signals import force_axis, force_panel

_HINT = "Drag or click twice: add · Drag an edge: adjust · Click: select · Del: remove · Right drag: pan"


def segments_scene(
    recording: Recording, values: Floats, label: str, level: float, selection: Sequence[Mark]
) -> Scene:
    rate, axis = recording.sampling_rate, force_axis(values, label)
    starts, stops = np.reshape(segment_regions(recording), (-1, 2)).T / rate
    numbers = range(len(starts))
    colors = [unit_color(number) for number in numbers]
    marks = (
        Trace(values, rate, width=1.5),
        Rule(y=level, color="warning", label="Threshold"),
        Boxes(starts, stops, color=colors, opacity=0.18, outline=True, layer="Segments"),
        Text((starts + stops) / 2, axis.high - 0.03 * (axis.high - axis.low), list(map(str, numbers))),
        *selection,
    )
    rows = [Panel("signal", marks, axis, height=3)]
    if any(signal and signal.values is not values for signal in (recording.force, recording.target)):
        force = force_panel(recording)
        rows.append(replace(force, marks=(Boxes(starts, stops, color=colors, opacity=0.18), *force.marks)))
    return Scene(rows, title=recording.name, hint=_HINT)
