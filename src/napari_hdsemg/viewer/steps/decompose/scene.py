"""A decomposition while it runs, and one of its units afterwards."""

from dataclasses import replace
from math import isfinite

import numpy as np

from napari_hdsemg.analysis.covisi import unit_covisi
from napari_hdsemg.decomposition.update import DecompositionUpdate
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Boxes, Panel, Scene, View
from napari_hdsemg.viewer.panels.signals import force_panel
from napari_hdsemg.viewer.panels.units import NAVIGATION, pulse_panel, raster_panel, rate_panel


def _scores(recording: Recording, unit: MotorUnit) -> str:
    variation = unit_covisi(recording, unit)
    parts = [counted(unit.n_discharges, "discharge")]
    if isfinite(unit.sil):
        parts.append(f"SIL {unit.sil:.3f}")
    if isfinite(variation):
        parts.append(f"CoVISI {variation:.1f} %")
    return " · ".join(parts)


def running_scene(recording: Recording, update: DecompositionUpdate, view: View) -> Scene:
    """The units so far, the latest pulse train, and the region being learnt on."""
    rate = recording.sampling_rate
    raster = raster_panel(update.units, rate, 0.42 * view.height_px)
    # Painted with the axes: without a graphics card, thousands of points would slow the search down.
    raster = replace(raster, marks=[replace(mark, layer="") for mark in raster.marks])
    latest = Panel("pulse", title="Latest pulse train", message="Searching…")
    if update.latest is not None:
        title = f"Latest pulse train: {_scores(recording, update.latest)}"
        latest = replace(pulse_panel(update.latest, rate), title=title)
    force = force_panel(recording)
    starts_s, stops_s = np.reshape(update.regions, (-1, 2)).T / rate
    region = Boxes(starts_s, stops_s, color="accent", opacity=0.18, label="Learning here")
    grid = f"grid {update.grid_index}" if len(recording.grids) > 1 else recording.name
    rows = [
        replace(raster, height=2.8),
        replace(latest, height=1.4),
        replace(force, marks=(region, *force.marks)),
    ]
    return Scene(
        rows, title=f"Decomposing {grid}: {counted(len(update.units), 'unit')} so far", hint=NAVIGATION
    )


def found_unit_scene(recording: Recording, unit: MotorUnit) -> Scene:
    return Scene(
        [rate_panel(recording, unit), pulse_panel(unit, recording.sampling_rate)],
        title=f"Unit {unit.id}: {_scores(recording, unit)}",
        hint=f"{NAVIGATION} · PgUp, PgDown: another unit",
    )
