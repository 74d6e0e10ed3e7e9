"""The performed paths with the quiet region, and the noise found in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.rms import UPPER_LIMITS_UV, RmsResult, class_counts, class_range, quality_of
from napari_hdsemg.reports.rms.grids import (
    CLASS_COLORS,
    CLASS_LIMITS_UV,
    grid_noises,
    overall_statistics,
    shortened,
)
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import (
    Axis,
    Band,
    Boxes,
    Heatmap,
    Line,
    Mark,
    Panel,
    Rule,
    Text,
    Trace,
    View,
)
from napari_hdsemg.viewer.panels.grid import electrode_positions, from_one, grid_axes, pitch
from napari_hdsemg.viewer.panels.signals import coarse_amplitude

_PATH_SAMPLES = 4000
_MOST_IN_LEGEND = 5


@dataclass(frozen=True)
class PerformedPath:
    """A recording's force, else its target, else its EMG's amplitude, scaled from 0 to 1."""

    name: str
    values: Floats
    rate: float
    duration_s: float

    @classmethod
    def of(cls, recording: Recording) -> "PerformedPath":
        if signal := recording.force or recording.target:
            step = max(1, recording.n_samples // _PATH_SAMPLES)
            values, rate, name = signal.values[::step], recording.sampling_rate / step, recording.name
        else:
            (values, rate), name = coarse_amplitude(recording), f"{recording.name} (EMG)"
        finite = values[np.isfinite(values)]
        scaled = (values - finite.min()) / (np.ptp(finite) or 1) if len(finite) else values
        return cls(name, scaled, rate, recording.duration_s)


def paths_panel(paths: Sequence[PerformedPath], region: Sequence[Mark], show_names: bool) -> Panel:
    labels = [shortened(path.name, 22) if show_names else str(index) for index, path in enumerate(paths)]
    if len(paths) > (_MOST_IN_LEGEND if show_names else 15):
        labels = [""] * len(paths)
    marks = [
        Trace(path.values, path.rate, width=1.5, color=unit_color(index), label=labels[index])
        for index, path in enumerate(paths)
    ]
    return Panel("paths", (*marks, *region), Axis(-0.05, 1.05, "Performed path, 0 to 1"), height=0.5)


def class_panels(result: RmsResult, view: View) -> list[Panel]:
    """Each grid with its electrodes in the colours of their classes, named ``classes:grid``; and a key."""
    panels = []
    for index, grid in enumerate(result.grids):
        places, half = electrode_positions(grid), 0.47 * pitch(grid)
        x, y = np.transpose(list(places.values()))
        colors = [CLASS_COLORS[result.quality[channel]] for channel in places]
        marks: list[Mark] = [Boxes(x - half, x + half, y - half, y + half, color=colors)]
        n_rows, n_columns = grid.channel_map().shape
        cell_width_px = ((view.width_px - 200) / len(result.grids) - 65) / n_columns
        if min(0.5 * view.height_px / n_rows, cell_width_px) >= 22:
            rated = [result.quality[channel] in UPPER_LIMITS_UV for channel in places]
            texts = [
                f"{min(result.rms_uv[channel], 999):.0f}" if ok else "×"
                for channel, ok in zip(places, rated, strict=True)
            ]
            marks.append(Text(x, y, texts, color="#000000"))
        across, down = grid_axes(grid)
        title = "RMS (µV)" if len(result.grids) == 1 else f"Grid {index}"
        panels.append(Panel(f"classes:{index}", marks, down, across, title, equal_aspect=True))
    return [*panels, _key_panel(class_counts([result]), 0.4 * len(panels) + 0.1)]


def _key_panel(counts: dict[str, int], width: float) -> Panel:
    rows = np.arange(len(counts))
    ranges = {quality: f" ({class_range(quality)})" for quality in UPPER_LIMITS_UV}
    texts = [f"{quality}{ranges.get(quality, '')}: {count}" for quality, count in counts.items()]
    colors = [CLASS_COLORS[each] for each in counts]
    marks = Boxes(0, 0.06, rows - 0.25, rows + 0.25, color=colors), Text(0.09, rows, texts, "left")
    return Panel("key", marks, Axis(len(rows) + 2, -3, ticks={}), Axis(-0.05, 1, ticks={}), width=width)


def _bar_marks(means: Sequence[float], sds: Sequence[float], qualities: Sequence[str]) -> list[Mark]:
    places, heights = np.arange(len(means)), np.nan_to_num(means)
    whiskers = np.column_stack([np.maximum(heights - sds, 0), heights + sds])
    return [
        Rule(y=list(CLASS_LIMITS_UV.values()), color=[CLASS_COLORS[quality] for quality in CLASS_LIMITS_UV]),
        Boxes(places - 0.35, places + 0.35, 0, heights, color=[CLASS_COLORS[each] for each in qualities]),
        Line(np.column_stack([places, places]), whiskers),
    ]


def summary_panels(results: Sequence[RmsResult], show_names: bool) -> list[Panel]:
    """The mean of each grid of each file, the grand mean, and the share of each class."""
    noises = grid_noises(results)
    means, sds, *_ = zip(*(noise.statistics for noise in noises), strict=True)
    mean, sd, *_ = overall_statistics(results)
    rms = Axis(0, 1.08 * np.nanmax([20, mean + sd, *np.add(means, sds)]), "RMS (µV)")
    room = 38 // len(noises)
    names = {
        float(place): shortened(noise.label(show_names), room) if room >= 9 else str(noise.file_index)
        for place, noise in enumerate(noises)
    }
    each = _bar_marks(means, sds, [noise.quality for noise in noises])
    counts = class_counts(results)
    turns = 2 * np.pi * np.cumsum([0, *counts.values()]) / sum(counts.values())
    wedges = []
    for quality, first, last in zip(counts, turns, turns[1:], strict=False):
        arc = np.linspace(first, last, 90)
        wedges.append(Band([0, *np.sin(arc), 0], [0, *np.cos(arc), 0], 0, color=CLASS_COLORS[quality]))
    circle = Axis(-1.05, 1.05, ticks={})
    overall = _bar_marks([mean], [sd], [quality_of(mean)])
    across = Axis(-0.8, len(noises) - 0.2, "Recording", names)
    return [
        Panel("recordings", each, rms, across, "Mean ± SD", width=2.3),
        Panel("overall", overall, rms, Axis(-0.8, 0.8, "Channels", {0: "all"}), "Overall", width=0.9),
        Panel("shares", wedges, circle, circle, "Channels", width=1.1, equal_aspect=True),
        _key_panel(counts, 2),
    ]


def heat_panel(results: Sequence[RmsResult], show_names: bool) -> Panel:
    noises = grid_noises(results)
    values = np.full((len(noises), max(noise.grid.n_channels for noise in noises)), np.nan)
    unrated: dict[str, list[tuple[int, int]]] = {}
    for line, noise in enumerate(noises):
        for position, row in enumerate(noise.grid.channels):
            if (quality := noise.result.quality[row]) in UPPER_LIMITS_UV:
                values[line, position] = noise.result.rms_uv[row]
            else:
                unrated.setdefault(quality, []).append((position, line))
    flags = []
    for quality, cells in unrated.items():
        x, y = np.transpose(cells)
        flags.append(Boxes(x - 0.5, x + 0.5, y - 0.5, y + 0.5, color=CLASS_COLORS[quality], label=quality))
    across, down = (-0.5, values.shape[1] - 0.5), (-0.5, len(noises) - 0.5)
    heat = Heatmap(values, across, down, (0, 25), "RdYlGn_r", "µV")
    names = {float(line): shortened(noise.label(show_names), 22) for line, noise in enumerate(noises)}
    channels = Axis(
        *across, "Place within its grid: point at it for the channel's name", from_one(range(values.shape[1]))
    )
    return Panel("heat", (heat, *flags), Axis(down[1], down[0], ticks=names), channels, "RMS of each channel")
