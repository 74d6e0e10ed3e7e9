"""A recording as it was opened: the traces of a grid, or its potentials as a movie."""

from dataclasses import replace

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import short_names
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.signals import band_passed_emg
from napari_hdsemg.preprocessing.stretches import spread_stretches
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Mark, Panel, Rule, Scene, Trace, View
from napari_hdsemg.viewer.panels.grid import column_channels, grid_panel
from napari_hdsemg.viewer.panels.signals import force_panel, gap_marks, trace_panel, trace_spacing_uv
from napari_hdsemg.viewer.panels.units import NAVIGATION

_OVERVIEW_SAMPLES = 4000


def usual_spacing_uv(recording: Recording, grid_index: int) -> float:
    """One spacing for the whole recording, so that traces keep their size while they scroll."""
    channels = recording.grids[grid_index].channels[:16]
    stretches = spread_stretches(0, recording.n_samples, 1024, most=5)
    spacings = [trace_spacing_uv(recording.read_emg(channels, start, stop)) for start, stop in stretches]
    return max(spacings, default=100.0)


def _overview(recording: Recording, force: Panel, view: View) -> Panel:
    marks: list[Mark] = []
    for mark in force.marks:
        if isinstance(mark, Trace):
            step = max(np.size(mark.values) // _OVERVIEW_SAMPLES, 1)
            mark = replace(mark, values=np.asarray(mark.values)[::step], rate=mark.rate / step)
        marks.append(replace(mark, label=""))
    window = Boxes(view.start_s, view.stop_s, color="accent", opacity=0.25, outline=True)
    whole = Axis(0, recording.duration_s)
    return Panel(
        "overview", (*marks, window), replace(force.y, label="All", ticks={0: "     "}), whole, height_px=30
    )


def traces_scene(recording: Recording, grid_index: int, view: View, spacing_uv: float) -> Scene:
    grid, rate = recording.grids[grid_index], recording.sampling_rate
    start, stop = view.samples(rate, recording.n_samples)
    values = recording.read_emg(grid.channels, start, stop)
    # Neighbours overlap, so their shades alternate.
    shades = ("foreground", "accent")
    colors = [
        "bad" if row in recording.rejected else shades[index % 2] for index, row in enumerate(grid.channels)
    ]
    traces = trace_panel(
        values, rate, start / rate, short_names(recording, grid.channels), view, spacing_uv, colors
    )
    traces = replace(traces, marks=(*traces.marks, *gap_marks(recording, grid_index)))
    force = force_panel(recording)
    rows = [traces, replace(force, height=0.8)] if recording.force or recording.target else [traces]
    return Scene(
        [*rows, _overview(recording, force, view)],
        title=f"{recording.name}: {grid.label}",
        hint=f"{NAVIGATION} · + and −: size of the traces · Click the strip to jump",
    )


def movie_frames(recording: Recording, grid_index: int, start: int, stop: int) -> Floats:
    """Samples × rows of the EMG, band-passed; NaN for channels that are rejected or of another grid."""
    frames = np.full((stop - start, recording.n_channels), np.nan, dtype=np.float32)
    if channels := recording.good_channels(grid_index):
        frames[:, channels] = band_passed_emg(recording, channels, start, stop).T
    return frames


def grid_movie_scene(
    recording: Recording, grid_index: int, view: View, frames: Floats, time_s: float
) -> Scene:
    """The grid on napari's slider, beside the traces of its middle column."""
    grid, rate = recording.grids[grid_index], recording.sampling_rate
    start_s = view.samples(rate, recording.n_samples)[0] / rate
    sizes = np.abs(frames[np.isfinite(frames)])
    limit = (float(np.percentile(sizes, 99.5)) if sizes.size else 0.0) or 1.0
    movie = grid_panel(
        grid,
        frames,
        colorbar="µV",
        limits=(-limit, limit),
        colormap="RdBu_r",
        layer="Grid",
        frames_s=(start_s, 1 / rate),
    )
    column = column_channels(grid, grid.channel_map().shape[1] // 2)
    traces = trace_panel(frames[:, column].T, rate, start_s, short_names(recording, column), view, layer="")
    traces = replace(traces, marks=(*traces.marks, Rule(x=time_s, color="force", dashed=False)), width=1.3)
    return Scene(
        [[replace(movie, title="Potential"), replace(traces, title="The middle column, band-passed")]],
        title=f"{recording.name}: {grid.label}",
        hint="Play or drag the slider below · Click the traces: go to that instant · Wheel: zoom · Drag: pan",
    )
