"""Bursts across epochs: why epochs were rejected, the whole recording, and the rate by band."""

from dataclasses import replace

import numpy as np

from napari_hdsemg.bursts.result import BurstResult
from napari_hdsemg.bursts.scan import BurstScan, mean_rates, rate_matrix
from napari_hdsemg.model.channel_names import short_name
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.marks import (
    Axis,
    Boxes,
    Dots,
    Heatmap,
    Mark,
    Panel,
    Rule,
    Scene,
    Text,
    Trace,
    View,
)
from napari_hdsemg.viewer.panels.signals import force_panel
from napari_hdsemg.viewer.panels.units import NAVIGATION, raster_panel
from napari_hdsemg.viewer.steps.bursts.scene import result_title

_MEASURE_LABELS = {
    "excursion_share": ("Excursions", "%", 100),
    "spike_rate_hz": ("Spikes", "A second", 1),
    "drift_db": ("Drift, 0.5–1 Hz", "dB", 1),
    "broadband": ("Broadband power at 20 Hz", "log₁₀", 1),
}


def _burst_times_s(result: BurstResult, prefix: str = "") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    columns = result.traces.columns
    chosen = result.traces.in_kept_epoch & (columns["Status"] == "burst")
    return columns["Epoch"][chosen], columns[f"{prefix}Start_s"][chosen], columns[f"{prefix}End_s"][chosen]


def epochs_scene(result: BurstResult, selected: int) -> Scene:
    """Each epoch's bursts and its measures of artifact, with their limits."""
    rejection, n_epochs = result.traces.rejection, result.epochs.n_epochs
    numbers, kept = np.arange(n_epochs), rejection.kept
    named = {float(number): str(number) for number in numbers} if n_epochs <= 60 else None
    chosen = Boxes(selected - 0.5, selected + 0.5, color="muted", opacity=0.25)
    epochs, starts_s, ends_s = _burst_times_s(result)
    marks: list[Mark] = [
        chosen,
        Boxes(epochs - 0.35, epochs + 0.35, starts_s, ends_s, color="good", label="Burst", layer="Bursts"),
        Boxes(numbers[~kept] - 0.5, numbers[~kept] + 0.5, color="bad", opacity=0.25, label="Rejected"),
    ]
    across = Axis(-0.5, n_epochs - 0.5, ticks={})
    rows = [
        Panel("bursts", marks, Axis(0, result.epochs.duration_s, "Time (s)"), across, "Bursts", height=1.8)
    ]
    for name, (title, unit, scale) in _MEASURE_LABELS.items():
        values, limit = scale * rejection.measures[name], scale * rejection.limits.get(name, np.nan)
        marks = [chosen, Dots(numbers, values, 6, color=["accent" if each else "bad" for each in kept])]
        if np.isfinite(limit):
            marks.append(Rule(y=limit, color="warning", label="Limit"))
        if len(rows) == len(_MEASURE_LABELS):
            across = Axis(across.low, across.high, "Epoch", named)
        rows.append(Panel(name, marks, Axis.around(np.r_[values, limit], unit, include=None), across, title))
    hint = "Point at an epoch: why it was rejected · Click: look at it"
    return Scene(rows, title=f"{result_title(result)}: {result}", hint=hint)


def recording_scene(result: BurstResult, recording: Recording, view: View) -> Scene:
    """The bursts in the recording's time, over the raster of its units."""
    epochs, traces = result.epochs, result.traces
    assert epochs.starts_s is not None
    _, starts_s, ends_s = _burst_times_s(result, "Recording_")
    rejected_s = epochs.starts_s[~traces.rejection.kept]
    filtered = traces.filtered.ravel()
    marks = (
        Boxes(rejected_s, rejected_s + epochs.duration_s, color="bad", opacity=0.15, label="Rejected epoch"),
        Boxes(starts_s, ends_s, color="good", opacity=0.3, label="Burst", layer="Bursts"),
        Rule(x=np.r_[epochs.starts_s, epochs.starts_s[-1] + epochs.duration_s], color="muted"),
        Trace(filtered, epochs.sampling_rate, float(epochs.starts_s[0]), color="accent"),
    )
    unit = epochs.channel_units[epochs.channel_index(result.channel)]
    rows = [Panel("band", marks, Axis.around(filtered, unit), title="Band-passed", height=1.4)]
    if recording.units:
        raster = raster_panel(recording.units, recording.sampling_rate, 0.5 * view.height_px)
        bursts = Boxes(starts_s, ends_s, color="good", opacity=0.22, layer="Bursts")
        rows.append(replace(raster, marks=(*raster.marks, bursts)))
    if recording.force or recording.target:
        rows.append(force_panel(recording))
    return Scene(
        rows, title=f"{result_title(result)}: {result}", hint=f"Click: look at that epoch · {NAVIGATION}"
    )


def scan_scene(scan: BurstScan) -> Scene:
    """The rate by band and, for several channels, a map of it by channel."""
    channels, bands, rates = rate_matrix(scan)
    means, places = np.nan_to_num(mean_rates(scan)), np.arange(len(bands))
    across = Axis(-0.5, len(bands) - 0.5, "Band (Hz)", dict(enumerate(bands)))
    highest = max(means.max(), 1.0)
    marks = (
        Boxes(places - 0.38, places + 0.38, 0, means, color="accent", layer="Burst rate"),
        Text(places, means + 0.05 * highest, [f"{mean:.1f}" for mean in means]),
    )
    names = [scan.epochs.channel_names[scan.epochs.channel_index(channel)] for channel in channels]
    which = names[0] if len(channels) == 1 else f"Mean of {len(channels)} channels"
    rows = [Panel("rates", marks, Axis(0, 1.15 * highest, "Bursts a minute"), across, which)]
    if len(channels) > 1:
        down = Axis(len(channels) - 0.5, -0.5, "Channel", dict(enumerate(map(short_name, names))))
        limits = 0.0, float(np.nanmax(np.r_[rates.ravel(), 1.0]))
        edges = (across.low, across.high), (down.high, down.low)
        image = Heatmap(rates, *edges, limits, colorbar="a minute", layer="Rate map")
        rows = [rows[0], Panel("map", (image,), down, across, height=1.8)]
    return Scene(rows, title=f"{scan.epochs.name}: {scan}", hint="Click: look at that band")
