"""Action potentials on their grid: as traces, as a movie, and overlaid for tracking."""

from dataclasses import replace
from math import isnan

import numpy as np

from napari_hdsemg.analysis.change import PotentialChange
from napari_hdsemg.analysis.potentials import derive
from napari_hdsemg.analysis.tracking import Match
from napari_hdsemg.analysis.velocity import Velocity
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.grid import Derivation, Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Heatmap, Line, Panel, Scene
from napari_hdsemg.viewer.panels.grid import from_one, grid_axes, pitch
from napari_hdsemg.viewer.panels.potentials import largest_uv, traces_panel

# From cold to warm, for stretches in rising order.
_STRETCH_COLORS = ("unit 4", "unit 0", "unit 6", "unit 2", "unit 8", "unit 5", "unit 1", "unit 7")


def _movie_panel(grid: Grid, potential: Floats, sampling_rate: float) -> Panel:
    n_rows, n_columns, n_samples = potential.shape
    step, limit = pitch(grid), largest_uv([potential]) or 1.0
    # A differential lies midway between the electrodes that it comes from.
    top = (len(grid.channel_map()) - n_rows - 1) / 2 * step
    across, down = (-step / 2, (n_columns - 0.5) * step), (top, top + n_rows * step)
    frames = potential.transpose(2, 0, 1).astype(np.float32)
    frames_s = -(n_samples // 2) / sampling_rate, 1 / sampling_rate
    movie = Heatmap(
        frames, across, down, (-limit, limit), "coolwarm", "µV", frames_s, layer="Potential movie"
    )
    y, x = Axis(down[1], down[0], "y (mm)"), Axis(*across, "x (mm)")
    if not (grid.layout and grid.spacing_mm):
        rows = {top + 0.5 + row: text for row, text in from_one(range(n_rows)).items()}
        y, x = replace(y, label="Row", ticks=rows), grid_axes(grid)[0]
    return Panel("movie", (movie,), y, x, "Movie: use the slider", height=1.5, equal_aspect=True)


def _velocity_panel(double_differential: Floats, velocity: Velocity, sampling_rate: float) -> Panel:
    column, first, last = velocity.channels
    traces, rows = double_differential[first : last + 1, column], np.arange(first, last + 1)
    times_ms = 1000 * (np.arange(traces.shape[1]) - traces.shape[1] // 2) / sampling_rate
    y = rows[:, None] - traces / (1.3 * largest_uv([traces]) or 1)
    title = "No velocity" if isnan(velocity.m_per_s) else f"Velocity {velocity.m_per_s:.2f} m/s"
    return Panel(
        "velocity",
        (Line(np.broadcast_to(times_ms, y.shape), y, color="force"),),
        Axis(last + 0.9, first - 0.9, "Row", from_one(rows)),
        Axis(times_ms[0], times_ms[-1], "Time (ms)"),
        f"{title}, column {column + 1}",
    )


def potential_scene(
    title: str,
    grid: Grid,
    monopolar: Floats,
    derivation: Derivation,
    sampling_rate: float,
    velocity: Velocity | None,
    velocity_potential: Floats | None,
) -> Scene:
    potential = derive(monopolar, derivation)
    if not largest_uv([potential]):
        return Scene([traces_panel([(potential, "accent", "")], "")], title=title)
    side, under = [_movie_panel(grid, potential, sampling_rate)], []
    is_pickable = derivation == "double differential" and velocity_potential is not None
    if velocity is not None and velocity_potential is not None:
        side.append(_velocity_panel(velocity_potential, velocity, sampling_rate))
        column, first, last = velocity.channels
        if is_pickable:
            under.append(
                Boxes(column - 0.5, column + 0.5, first - 0.5, last + 0.5, color="force", opacity=0.18)
            )
    heading = f"{derivation.capitalize()}, {1000 * potential.shape[2] / sampling_rate:.0f} ms"
    panel = traces_panel([(potential, "accent", "")], heading, "Action potentials", under)
    hint = "Drag down a column: choose the channels for conduction velocity · " if is_pickable else ""
    return Scene([panel], side, title, f"{hint}PgUp, PgDown: another unit")


def change_scene(recording: Recording, unit_id: int, change: PotentialChange) -> Scene:
    """The stretches' potentials overlaid, beside their discharges, amplitudes and likeness."""
    places = np.linspace(0, len(_STRETCH_COLORS) - 1, len(change.limits)).round().astype(int)
    colors = [_STRETCH_COLORS[place] for place in places]
    names = [f"{low:.3g} to {high:.3g} {change.unit}" for low, high in change.limits]
    traces = traces_panel(list(zip(change.potentials, colors, names, strict=True)), "", "Action potentials")
    label = f"{change.by.capitalize()} ({change.unit})" if change.unit else change.by.capitalize()
    middles, x = change.limits.mean(axis=1), Axis.around(change.limits, label, include=None)
    steps = replace(x, ticks={middle: f"{middle:.3g}" for middle in middles.tolist()})
    likeness = (
        Line(middles, change.chance_likeness, color="muted", dashed=True, label="Noise alone"),
        Line(middles, change.likeness),
        Dots(middles, change.likeness, 9, color=colors),
    )
    amplitudes = Line(middles, change.amplitudes_uv), Dots(middles, change.amplitudes_uv, 9, color=colors)
    y = Axis.around([*change.likeness, 1.2], "Correlation")
    side = [
        Panel("likeness", likeness, y, steps, "Likeness to the first"),
        Panel("amplitude", amplitudes, Axis.around(change.amplitudes_uv, "µV"), steps, "Largest amplitude"),
    ]
    if change.by != "time":
        values, rate = getattr(recording, change.by).values, recording.sampling_rate
        dots = [
            Dots(train / rate, values[train], 4, color=color)
            for train, color in zip(change.discharges, colors, strict=True)
        ]
        side.insert(0, Panel("course", dots, x, Axis(0, recording.duration_s, "Time (s)"), "Discharges"))
    return Scene(
        [traces], side, f"Action potential of unit {unit_id} by {change.by}", "PgUp, PgDown: another unit"
    )


def match_scene(match: Match, first_name: str, second_name: str) -> Scene:
    potentials = [
        (match.first_potential, "accent", f"Unit {match.first_id} of {first_name}"),
        (match.second_potential, "force", f"Unit {match.second_id} of {second_name}"),
    ]
    panel = traces_panel(potentials, "Single differential, 50 ms", "Action potentials")
    title = f"Unit {match.first_id} here and unit {match.second_id} there: XCC {match.xcc:.3f}"
    return Scene([panel], title=title, hint="C: confirm · X: reject · PgUp, PgDown: another pair")
