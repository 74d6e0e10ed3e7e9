"""The spectrum and a channel's trace, before and after the line-noise step."""

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.band_pass import band_edges
from napari_hdsemg.preprocessing.line_noise.spectra import CleaningSpectra
from napari_hdsemg.preprocessing.signals import band_passed_emg, chosen_band, cleaned_emg, finite_emg
from napari_hdsemg.reports.ticks import round_step
from napari_hdsemg.viewer.canvas.marks import Axis, Line, Panel, Scene, Trace, View

_DEPTH_DB = 70
_LINES_UP_TO_HZ = 260


def _spectrum_panel(
    name: str, title: str, frequencies: Floats, before: Floats, after: Floats, top_hz: float
) -> Panel:
    shown = frequencies <= top_hz
    before, after = (10 * np.log10(np.maximum(power[shown], 1e-12)) for power in (before, after))
    marks = (
        Line(frequencies[shown], before, 1, color="warning", label="Before"),
        Line(frequencies[shown], after, 1, color="accent", label="After"),
    )
    high = float(before.max()) + 3
    power = Axis(max(float(before.min()) - 12, high - _DEPTH_DB), high, "Power (dB µV²/Hz)")
    return Panel(
        name, marks, power, Axis(0, float(min(top_hz, frequencies[-1])), "Frequency (Hz)"), title, height=2.4
    )


def line_noise_scene(
    cleaned: Recording, spectra: CleaningSpectra, channel: int, view: View, title: str
) -> Scene:
    """``spectra`` has every row of the EMG."""
    rate, frequencies = cleaned.sampling_rate, spectra.frequencies_hz
    good = [row for index in range(len(cleaned.grids)) for row in cleaned.good_channels(index)] or [channel]
    top_hz = 1.3 * max(band_edges(rate, grid.kind, *chosen_band(cleaned))[1] for grid in cleaned.grids)
    means = spectra.before[good].mean(axis=0), spectra.after[good].mean(axis=0)
    own = spectra.before[channel], spectra.after[channel]
    start, stop = view.samples(rate, cleaned.n_samples)
    raw, notched, after = (
        read(cleaned, [channel], start, stop) for read in (finite_emg, cleaned_emg, band_passed_emg)
    )
    before, removed = raw - (raw.mean() if raw.size else 0), raw - notched
    reach = 1.1 * float(np.abs([before, after]).max(initial=1e-3))

    def trace(name: str, heading: str, values: Floats, color: str, reach: float) -> Panel:
        tick = round_step(0.36 * reach)
        axis = Axis(-reach, reach, "µV", {value: f"{value:g}" for value in (-tick, 0, tick)})
        mark = Trace(values, rate, start / rate, color=color, layer=name.capitalize())
        return Panel(name, [mark], axis, title=heading)

    traces = [
        trace("before", f"{full_name(cleaned, channel)}, before", before, "warning", reach),
        trace("after", "After the notch and the band-pass", after, "accent", reach),
        trace("removed", "What was removed", removed, "muted", 1.2 * float(np.abs(removed).max(initial=0.5))),
    ]
    spectrum_panels = [
        _spectrum_panel("spectrum", "Mean of the channels", frequencies, *means, top_hz),
        _spectrum_panel("channel spectrum", full_name(cleaned, channel), frequencies, *own, _LINES_UP_TO_HZ),
    ]
    return Scene([spectrum_panels, *traces], title=title, hint="Wheel: zoom the traces · Drag: pan")
