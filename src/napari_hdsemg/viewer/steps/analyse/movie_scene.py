"""A movie's frame, a unit's map and its twitch, over the raster."""

from dataclasses import replace

import numpy as np

from napari_hdsemg.analysis.movies.alignment import Movie
from napari_hdsemg.analysis.movies.averaging import FEWEST_DISCHARGES, MovieAverages
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Heatmap, Line, Mark, Panel, Rule, Scene, View
from napari_hdsemg.viewer.panels.units import force_behind, raster_panel


def _picture(
    name: str,
    movie: Movie,
    values: Floats,
    title: str,
    limits: tuple[float, float],
    colormap: str,
    colorbar: str = "",
) -> Panel:
    """The last two axes of the movie, in its own units."""
    layer, axes = movie.layer, []
    shown = [axis for axis in range(layer.ndim) if axis != movie.time_axis][-2:]
    for axis, size, letter in zip(shown, values.shape, "yx", strict=True):
        low, high = layer.translate[axis] + layer.scale[axis] * np.array([-0.5, size - 0.5])
        axes.append(Axis(low, high, f"{letter} ({layer.units[axis]:~P})"))
    y, x = axes
    heatmap = Heatmap(values, (x.low, x.high), (y.low, y.high), limits, colormap, colorbar)
    return Panel(name, (heatmap,), replace(y, low=y.high, high=y.low), x, title, equal_aspect=True)


def _flat(values: Floats) -> Floats:
    """A volume's largest values along its depth."""
    return np.fmax.reduce(values.reshape(-1, *values.shape[-2:]), axis=0)


def _twitch(result: MovieAverages, unit_id: int) -> Panel:
    if not result.territory(unit_id).any():
        return Panel.notice(f"Unit {unit_id} stands out nowhere in this movie.", "twitch", height=0.6)
    course, lags_ms = result.course(unit_id), 1000 * result.lags_s
    marks = Rule(x=0, color="muted"), Line(lags_ms, course, 2, color=unit_color(unit_id))
    x = Axis(lags_ms[0], lags_ms[-1], "Time from the discharge (ms)")
    title = f"Unit {unit_id}: the average where it stands out"
    return Panel("twitch", marks, Axis.around(course, "Movie's value", include=None), x, title, height=0.6)


def movie_scene(
    recording: Recording,
    view: View,
    movie: Movie,
    times_s: Floats,
    frame: int,
    result: MovieAverages | None,
    unit_id: int,
) -> Scene:
    title = f"Frame {frame}, at {times_s[frame]:.3f} s"
    now = _picture(
        "frame", movie, _flat(movie.read(frame, frame + 1)), title, tuple(movie.layer.contrast_limits), "gray"
    )
    raster = raster_panel(recording.units, recording.sampling_rate, 0.25 * view.height_px, unit_id)
    span = Boxes(times_s[0], times_s[-1], color="accent", opacity=0.12, label="Movie")
    marks: list[Mark] = [span, *force_behind(recording, raster.y), *raster.marks]
    raster = replace(raster, marks=[*marks, Rule(x=times_s[frame], dashed=False, label="Frame")], height=1)
    if result is None or unit_id not in result.averages:
        waiting = "Press Average to see where each unit moves."
        too_few = f"Unit {unit_id} is flagged, or has fewer than {FEWEST_DISCHARGES} discharges in the movie."
        rows = [[now, Panel.notice(too_few if result else waiting, "map")], [raster]]
    else:
        title = f"Unit {unit_id} stands out above z = {result.threshold:.1f}"
        z_map = _picture(
            "map", movie, _flat(result.z_maps[unit_id]), title, (0, 2 * result.threshold), "inferno", "z"
        )
        rows = [[now, z_map], [_twitch(result, unit_id)], [raster]]
    hint = "Scroll, or move the slider: the other follows · Click the raster: that frame and unit"
    return Scene(rows, title=movie.layer.name, hint=hint)
