"""Grids at a glance: maps of their channels' measures, and their traces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import full_name, short_names
from napari_hdsemg.model.grid import NO_ELECTRODE, Derivation, Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.channels.measures import GridMeasures, derivation_matrix, positions
from napari_hdsemg.preprocessing.signals import band_passed_emg, finite_emg
from napari_hdsemg.reports.ticks import round_step
from napari_hdsemg.viewer.canvas.marks import (
    Axis,
    Boxes,
    Dots,
    Mark,
    Panel,
    ScaleBar,
    Scene,
    Text,
    Trace,
    View,
)
from napari_hdsemg.viewer.panels.grid import (
    MAPS,
    column_channels,
    electrode_positions,
    from_one,
    grid_panel,
    pitch,
)
from napari_hdsemg.viewer.panels.signals import force_panel, trace_panel

_GRIDS_IN_A_ROW = 3
_TRACE_SHARE = 0.92  # of its cell's width
_TRACE_HINT = "Click a trace: reject or restore · Red: rejected · Orange: proposed · + and −: size"


@dataclass(frozen=True)
class Inspected:
    """What is on show. ``measures`` has one entry for each of the recording's grids that has channels."""

    recording: Recording
    grid_indices: Sequence[int]
    derivation: Derivation
    measures: Mapping[int, GridMeasures]
    proposed: Mapping[int, str]

    def values(self, title: str) -> Floats:
        """A measure of each row of the EMG."""
        values = np.full(self.recording.n_channels, np.nan)
        for index, measures in self.measures.items():
            values[list(self.recording.grids[index].channels)] = getattr(measures, MAPS[title][0])
        return values

    def sound_values(self, title: str) -> Floats:
        """The measure of the signals on show to which no bad channel adds, so that none sets the scale."""
        values, parts = self.values(title), []
        for index in self.grid_indices:
            grid = self.recording.grids[index]
            bad = np.isin(grid.channels, [*self.recording.rejected, *self.proposed])
            parts.append(
                values[list(grid.channels)][~derivation_matrix(grid, self.derivation)[:, bad].any(axis=1)]
            )
        sound = np.concatenate(parts)
        return sound[np.isfinite(sound)]

    def color(self, channel: int) -> str:
        if channel in self.recording.rejected:
            return "bad"
        return "warning" if channel in self.proposed else "foreground"

    def grid_title(self, index: int) -> str:
        return f"Grid {index}: {self.recording.grids[index].label}"

    def title(self) -> str:
        first, *others = self.grid_indices
        return f"{'All grids' if others else self.recording.grids[first].label}, {self.derivation}"

    def describe(self, channel: int) -> str:
        if channel in self.recording.rejected:
            state = f" (rejected: {self.recording.rejected[channel]})"
        else:
            state = f" (proposed: {self.proposed[channel]})" if channel in self.proposed else ""
        words = ("RMS {} µV", "median {} Hz", "line {} dB", "r {}")
        facts = [
            phrase.format(format(value, MAPS[title][2]))
            for title, phrase in zip(MAPS, words, strict=True)
            if np.isfinite(value := self.values(title)[channel])
        ]
        return " · ".join([f"{full_name(self.recording, channel)}{state}", *facts])


def _in_rows(panels: Sequence[Panel], per_row: int) -> list[Sequence[Panel]]:
    return [panels[first : first + per_row] for first in range(0, len(panels), per_row)]


def _electrode_marks(
    shown: Inspected, grid: Grid, values: Floats, middle: float, numbered: bool
) -> list[Mark]:
    places, half, marks = electrode_positions(grid), 0.45 * pitch(grid), list[Mark]()
    rejected = [channel for channel in places if channel in shown.recording.rejected]
    proposed = [channel for channel in places if channel in shown.proposed]
    for channels, color in ((proposed, "#ff9d2e"), (rejected, "#ff3b4a")):
        x, y = np.reshape([places[channel] for channel in channels], (-1, 2)).T
        marks.append(Boxes(x - half, x + half, y - half, y + half, outline=True, color=color))
    marks.append(Dots(x, y, 11 if numbered else 7, "x", color="#ff3b4a"))
    if numbered and (kept := [channel for channel in places if channel not in rejected]):
        inks = [
            "muted" if np.isnan(values[each]) else "#000000" if values[each] > middle else "#ffffff"
            for each in kept
        ]
        x, y = np.transpose([places[channel] for channel in kept])
        marks.append(Text(x, y, short_names(shown.recording, kept, longest=3), color=inks))
    return marks


def maps_scene(shown: Inspected, titles: Sequence[str], view: View) -> Scene:
    """Several maps of one grid, or one map of several grids on one scale. Panels are named ``map:grid``."""
    panels, grids = [], shown.recording.grids
    n_rows, n_columns = np.max([grids[index].channel_map().shape for index in shown.grid_indices], axis=0)
    n_panels = len(titles) * len(shown.grid_indices)

    def cell_px(per_row: int) -> float:
        down = (view.height_px - 50) / -(-n_panels // per_row) - 60
        return min((view.width_px / per_row - 125) / n_columns, down / n_rows)

    per_row = max(range(min(2, n_panels), n_panels + 1), key=cell_px)
    names = short_names(shown.recording, range(shown.recording.n_channels), longest=3)
    numbered = cell_px(per_row) >= 4 + 7 * max(map(len, names))
    for title in titles:
        values, sound = shown.values(title), shown.sound_values(title)
        low, high = (float(sound.min()), float(sound.max())) if len(sound) else (0.0, 1.0)
        if title == "Line noise":
            low, high = min(low, 0), max(high, 10)
        high = high if high > low else low + 1
        for index in shown.grid_indices:
            heading = title if len(shown.grid_indices) == 1 else shown.grid_title(index)
            panel = grid_panel(
                grids[index],
                values,
                colorbar=MAPS[title][1],
                limits=(low, high),
                name=f"{title}:{index}",
                title=heading,
                layer=title if len(shown.grid_indices) == 1 else f"{title}, grid {index}",
                marks=_electrode_marks(shown, grids[index], values, (low + high) / 2, numbered),
            )
            panels.append(panel)
    title = shown.title() if len(shown.grid_indices) == 1 else f"{shown.title()}: {titles[0]}"
    hint = "Click an electrode: reject or restore · Red cross: rejected · Orange frame: proposed"
    return Scene(_in_rows(panels, per_row), title=title, hint=hint)


def _derived(shown: Inspected, grid: Grid, view: View, band_passed: bool) -> tuple[Floats, float]:
    """A trace around 0 for each of the grid's channels, NaN where there is none; and their start in s."""
    recording = shown.recording
    start, stop = view.samples(recording.sampling_rate, recording.n_samples)
    read: Callable[..., Floats] = band_passed_emg if band_passed else finite_emg
    emg, matrix = read(recording, grid.channels, start, stop), derivation_matrix(grid, shown.derivation)
    emg -= emg.mean(axis=1, keepdims=True) if stop > start else 0
    traces = emg if shown.derivation == "monopolar" else matrix @ emg
    traces[~matrix.any(axis=1)] = np.nan
    return traces, start / recording.sampling_rate


def _spacing_uv(shown: Inspected, gain: float) -> float:
    """One scale for all grids and all times, from the strongest of the sound channels."""
    sound = shown.sound_values("RMS")
    return (8 * float(np.quantile(sound, 0.8)) if sound.any() else 100.0) / gain or 1.0


def _time_strip(recording: Recording) -> Panel:
    panel = force_panel(recording)
    # The strip is too low for more than the unit; its legend names the signal.
    unit = panel.y.label.partition("(")[2].removesuffix(")")
    return replace(panel, y=replace(panel.y, label=unit), height_px=55)


def layout_scene(shown: Inspected, view: View, band_passed: bool, gain: float) -> Scene:
    """Each trace where its electrode lies. Panels are named ``layout:grid``, with x and y in cells."""
    panels, spacing_uv = [], _spacing_uv(shown, gain)
    bar_uv = round_step(spacing_uv / 2)
    for index in shown.grid_indices:
        grid = shown.recording.grids[index]
        traces, places, marks = _derived(shown, grid, view, band_passed)[0], positions(grid), list[Mark]()
        n_rows, n_columns = places.shape
        for column in range(n_columns):
            rows = np.flatnonzero(places[:, column] != NO_ELECTRODE)
            colors = [shown.color(grid.channels[position]) for position in places[rows, column]]
            per_cell = max(traces.shape[1], 1) / _TRACE_SHARE
            left = column - _TRACE_SHARE / 2
            values = traces[places[rows, column]]
            marks.append(Trace(values, per_cell, left, rows, -1 / spacing_uv, color=colors, layer="EMG"))
        if len(shown.grid_indices) == 1:
            rows, columns = np.nonzero(places != NO_ELECTRODE)
            names = short_names(shown.recording, [grid.channels[each] for each in places[rows, columns]])
            marks.append(Text(columns - _TRACE_SHARE / 2, rows - 0.36, names, "left", color="accent"))
        marks.append(ScaleBar(bar_uv / spacing_uv, f"{bar_uv:g} µV"))
        across = Axis(-0.5, n_columns - 0.5, "Column", from_one(range(n_columns)))
        down = Axis(n_rows - 0.4, -0.6, "Row", from_one(range(n_rows)))
        heading = shown.grid_title(index) if len(shown.grid_indices) > 1 else ""
        panels.append(Panel(f"layout:{index}", marks, down, across, heading))
    rows_of_panels = [*_in_rows(panels, _GRIDS_IN_A_ROW), [_time_strip(shown.recording)]]
    return Scene(rows_of_panels, title=shown.title(), hint=f"{_TRACE_HINT} · Every cell spans the time below")


def columns_scene(shown: Inspected, column: int | None, view: View, band_passed: bool, gain: float) -> Scene:
    """Stacked traces. Panels are named ``column:grid``, and row i is item i of ``column_channels``."""
    panels, rate = [], shown.recording.sampling_rate
    for index in shown.grid_indices:
        grid = shown.recording.grids[index]
        (traces, start_s), channels = _derived(shown, grid, view, band_passed), column_channels(grid, column)
        values = traces[[grid.channels.index(channel) for channel in channels]]
        spacing_uv, colors = _spacing_uv(shown, gain), list(map(shown.color, channels))
        names = short_names(shown.recording, channels)
        panel = trace_panel(values, rate, start_s, names, view, spacing_uv, colors, f"column:{index}")
        panels.append(replace(panel, title=shown.grid_title(index) if len(shown.grid_indices) > 1 else ""))
    title = f"{shown.title()}, {'all columns' if column is None else f'column {column + 1}'}"
    rows = [*_in_rows(panels, _GRIDS_IN_A_ROW), [_time_strip(shown.recording)]]
    return Scene(rows, title=title, hint=f"{_TRACE_HINT} · Wheel: zoom · Drag: pan")
