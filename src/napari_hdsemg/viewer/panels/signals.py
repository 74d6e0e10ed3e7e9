"""Panels that several steps share: stacked traces, and the force."""

from collections.abc import Sequence
from weakref import finalize

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.gaps import find_gaps
from napari_hdsemg.reports.ticks import round_step
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Color, Mark, Panel, ScaleBar, Trace, View

_AMPLITUDE_BINS = 400
_amplitudes: dict[int, tuple[Floats, float]] = {}


def trace_spacing_uv(values: Floats) -> float:
    """A round distance between traces at which a typical channel just clears its neighbours."""
    some = values[:, :: max(values.shape[1] // 1000, 1)]
    spreads = np.std(some, axis=1, dtype=np.float64) if some.size else np.empty(0)
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    return round_step(3.5 * float(np.median(spreads))) if len(spreads) else 100.0


def trace_panel(
    values: Floats,
    rate: float,
    start_s: float,
    labels: Sequence[str],
    view: View,
    spacing_uv: float | None = None,
    color: Color = "foreground",
    name: str = "emg",
    layer: str = "EMG",
) -> Panel:
    """Row ``i`` of ``values`` around y = i, from the top down, with a scale bar."""
    spacing_uv = spacing_uv or trace_spacing_uv(values)
    # An electrode's offset can be many times its signal, and would carry the trace off its row.
    some = values[:, :: max(values.shape[1] // 500, 1)]
    finite = np.isfinite(some)
    means = np.where(finite, some, 0).sum(axis=1) / np.maximum(finite.sum(axis=1), 1)
    offsets = np.arange(len(values)) + means / spacing_uv
    bar_uv = round_step(spacing_uv * max(len(values), 1) * 24 / view.height_px)
    marks = (
        Trace(values, rate, start_s, offsets, -1 / spacing_uv, color=color, layer=layer),
        ScaleBar(bar_uv / spacing_uv, f"{bar_uv:g} µV" if bar_uv < 1000 else f"{bar_uv / 1000:g} mV"),
    )
    return Panel(name, marks, Axis(len(values), -1, "Channel", dict(enumerate(labels))), height=5)


def coarse_amplitude(recording: Recording) -> tuple[Floats, float]:
    """A coarse course of the EMG's amplitude in µV, and its rate. Of a long recording, little is read."""
    key = id(recording.emg)
    if key not in _amplitudes:
        channels = range(min(recording.n_channels, 8))
        size = max(recording.n_samples // _AMPLITUDE_BINS, min(32, recording.n_samples), 1)
        starts = range(0, recording.n_samples - size + 1, size)
        if size <= 512:
            block = recording.read_emg(channels, 0, len(starts) * size)
            bins = block.reshape(len(channels), len(starts), size).swapaxes(0, 1)
        else:
            bins = np.array([recording.read_emg(channels, start, start + 512) for start in starts])
        amplitude = np.median(np.nan_to_num(bins, posinf=0, neginf=0).std(axis=2), axis=1)
        _amplitudes[key] = amplitude, recording.sampling_rate / size
        finalize(recording.emg, _amplitudes.pop, key, None)
    return _amplitudes[key]


def gap_marks(recording: Recording, grid_index: int | None = None) -> list[Mark]:
    """Shading over the gaps. A recording that is too large for memory is searched only once it has units."""
    if not isinstance(recording.emg, np.ndarray) and not recording.units:
        return []
    starts_s, stops_s = np.reshape(find_gaps(recording, grid_index), (-1, 2)).T / recording.sampling_rate
    return [Boxes(starts_s, stops_s, color="bad", opacity=0.25, label="Gap")] if len(starts_s) else []


def force_axis(values: Floats, label: str = "") -> Axis:
    """From zero, unless an offset (an uncalibrated transducer's) would flatten the curve."""
    own, from_zero = Axis.around(values, label, include=None), Axis.around(values, label)
    return own if own.high - own.low < 0.1 * (from_zero.high - from_zero.low) else from_zero


def force_panel(recordings: Sequence[Recording] | Recording) -> Panel:
    """The force of each recording, overlaid. Without any force: the target, or else the EMG's amplitude."""
    recordings = [recordings] if isinstance(recordings, Recording) else recordings
    alone = len(recordings) == 1
    marks: list[Mark] = []
    shown: list[Floats] = []
    units = set()
    for index, recording in enumerate(recordings):
        force, target = recording.force, recording.target
        for signal, color, text in ((target, "target", "Target"), (force, "force", "Force")):
            if signal is not None and (alone or signal is (force or target)):
                style = (color, text) if alone else (unit_color(index), recording.name)
                marks.append(
                    Trace(signal.values, recording.sampling_rate, width=1.5, color=style[0], label=style[1])
                )
                shown.append(signal.values[:: max(recording.n_samples // 4000, 1)])
                units.add(signal.unit)
    unit = next(iter(units)) if len(units) == 1 else ""
    label = f"Force ({unit})" if unit else "Force"
    if not marks:
        label = "EMG (µV)"
        for index, recording in enumerate(recordings):
            if recording.n_channels and recording.n_samples:
                amplitude, rate = coarse_amplitude(recording)
                style = ("force", "EMG amplitude") if alone else (unit_color(index), recording.name)
                marks.append(Trace(amplitude, rate, 0.5 / rate, width=1.5, color=style[0], label=style[1]))
                shown.append(amplitude)
    if not marks:
        return Panel("force", message="There is no force and no EMG to show.")
    if alone:
        marks += gap_marks(recordings[0])
    return Panel("force", marks, force_axis(np.concatenate(shown), label))
