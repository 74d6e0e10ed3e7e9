"""One epoch with every stage of burst gating on one time axis, and its spectrum at the side."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_hdsemg.bursts.bands import band_label
from napari_hdsemg.bursts.masks import Mask, runs
from napari_hdsemg.bursts.result import BurstResult
from napari_hdsemg.bursts.spectrum import fit_lines
from napari_hdsemg.bursts.verdicts import GATES, GateVerdict, verdicts
from napari_hdsemg.bursts.wavelets import time_frequency_power, wavelet_frequencies
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.reports.ticks import round_step
from napari_hdsemg.viewer.canvas.marks import (
    Axis,
    Boxes,
    Dots,
    Heatmap,
    Line,
    Mark,
    Panel,
    Rule,
    Scene,
    Text,
    Trace,
    View,
)

_VERDICT_COLORS = {True: "good", False: "bad", None: "muted"}
_HINT = "Click a segment: why it failed · Point at a cycle: its features · PgUp, PgDown: epoch · Wheel: zoom"
_MAP_ROWS = 40
_MAP_RATE_HZ = 100  # the wavelets blur over 80 ms
_GATE_ROW_PX = 14
_MARKED_CYCLE_PX = 9
_FIGURE_PX = 34


def epoch_start_s(epochs: Epochs, epoch: int) -> float:
    """Where an epoch begins on the time axis, which is the recording's if there is one."""
    return 0.0 if epochs.starts_s is None else float(epochs.starts_s[epoch])


def result_title(result: BurstResult) -> str:
    epochs = result.epochs
    name = epochs.channel_names[epochs.channel_index(result.channel)]
    return f"{epochs.source.name if epochs.source else epochs.name}, {name}"


class EpochPicture:
    """The marks of one epoch. What does not depend on the window or the selection is made once."""

    def __init__(self, result: BurstResult, epoch: int) -> None:
        self.result, self.epoch = result, epoch
        self.traces, self.values, epochs = result.traces, result.traces.values, result.epochs
        self.rate, self.start_s = epochs.sampling_rate, epoch_start_s(epochs, epoch)
        self.unit = epochs.channel_units[epochs.channel_index(result.channel)] or "No unit"
        self.indices = np.flatnonzero(self.traces.segments.epoch == epoch)
        self.lefts_s = self._time_s(self.traces.segments.start[self.indices])
        self.rights_s = self._time_s(self.traces.segments.stop[self.indices])
        self.is_burst = result.traces.columns["Status"][self.indices] == "burst"
        self.verdicts: list[list[GateVerdict]] = [verdicts(result, index) for index in self.indices.tolist()]
        self.reasons = self.traces.rejection.reasons[epoch]

    def segment_at(self, time_s: float) -> int | None:
        """The number, within the epoch, of the segment at this time."""
        return next(iter(np.flatnonzero((self.lefts_s <= time_s) & (time_s <= self.rights_s)).tolist()), None)

    def scene(self, view: View, selected: int | None) -> Scene:
        chosen = [] if selected is None else [selected]
        frame = Boxes(self.lefts_s[chosen], self.rights_s[chosen], outline=True, opacity=0)
        rows = [
            self._signal(frame),
            self._cycles(view),
            self._envelope,
            self._stability,
            self._wavelet_map,
            self._wavelet_gate,
            self._gates(view, frame),
        ]
        state = " (rejected)" if self.reasons else ""
        band = band_label(self.values["band"])
        title = f"{result_title(self.result)}: epoch {self.epoch}{state}, {band} Hz"
        return Scene(rows, side=self._side, title=title, hint=_HINT)

    def _time_s(self, samples: np.ndarray) -> Floats:
        return self.start_s + samples / self.rate

    def _trace(self, values: Floats, color: str, label: str = "", layer: str = "") -> Trace:
        return Trace(values, self.rate, self.start_s, color=color, label=label, layer=layer)

    def _spans_s(self, mask: Mask) -> tuple[Floats, Floats]:
        _, starts, stops = runs(mask)
        return self._time_s(starts), self._time_s(stops)

    def _signal(self, frame: Boxes) -> Panel:
        raw = self.traces.raw[self.epoch] - np.median(self.traces.raw[self.epoch])
        marks: list[Mark] = [
            self._trace(raw, "muted", "Raw"),
            self._trace(self.traces.filtered[self.epoch], "accent", "Band-passed", layer="Band-passed"),
        ]
        for chosen, color, label in ((self.is_burst, "good", "Burst"), (~self.is_burst, "bad", "Fail")):
            spans = self.lefts_s[chosen], self.rights_s[chosen]
            marks.append(Boxes(*spans, color=color, opacity=0.25, label=label, layer="Segments"))
        artifacts = self._spans_s(self.traces.spike_mask[self.epoch])
        marks.insert(0, Boxes(*artifacts, color="warning", opacity=0.3, label="Artifact"))
        return Panel("signal", [*marks, frame], _signed_axis(raw, self.unit), title="Signal", height=1.4)

    def _cycles(self, view: View) -> Panel:
        cycles, filtered = self.traces.cycles, self.traces.filtered[self.epoch]
        own = np.flatnonzero(cycles.epoch == self.epoch)
        valid = ~np.any([has[own] for has in self.traces.cycle_faults.values()], axis=0)
        start, peak, stop = cycles.start[own], cycles.peak[own], cycles.stop[own]
        cycle_px = 0.65 * view.width_px / (view.stop_s - view.start_s) / np.mean(self.values["band"])
        marks: list[Mark] = [self._trace(filtered, "muted")]

        def add(samples: np.ndarray, size: float, color: str, label: str) -> None:
            times_s = self._time_s(samples)
            marks.append(Dots(times_s, filtered[samples], size, color=color, label=label, layer="Cycles"))

        size = 5 if cycle_px >= _MARKED_CYCLE_PX else 3
        add(peak[valid], size, "good", "Valid peak")
        add(peak[~valid], size, "bad", "Invalid")
        add(np.union1d(start, stop), size - 1, "accent", "Trough")
        if cycle_px >= _MARKED_CYCLE_PX:
            middles = [
                _halfway(filtered, *flank) for flank in zip([*start, *peak], [*peak, *stop], strict=True)
            ]
            add(np.array(middles, dtype=int), 3, "force", "Mid-rise, mid-decay")
        message = "" if len(own) else "This epoch has no cycles."
        return Panel("cycles", marks, _signed_axis(filtered, self.unit), title="Cycles", message=message)

    @cached_property
    def _envelope(self) -> Panel:
        gate = self.traces.envelope
        envelope, threshold = gate.values[self.epoch], gate.threshold[self.epoch]
        marks = (
            Boxes(*self._spans_s(gate.mask[self.epoch]), color="accent", opacity=0.18),
            self._trace(envelope, "accent", layer="Envelope"),
            _threshold(threshold),
        )
        return Panel("envelope", marks, Axis.around(np.r_[envelope, threshold], self.unit), title="Envelope")

    @cached_property
    def _stability(self) -> Panel:
        stability, threshold = self.traces.stability, self.values["pacf_threshold"]
        values = stability.values[self.epoch]
        lowest = np.floor(10 * np.nanmin(np.r_[values, threshold, 0.85]) - 0.5) / 10
        strip = 0.2 * (1 - lowest)
        stable = self._spans_s(self.traces.pacf_mask[self.epoch])
        high = self._spans_s(self.traces.envelope.mask[self.epoch])
        marks = (
            Line(self.start_s + stability.times_s, values, layer="pACF stability"),
            _threshold(threshold, ""),
            Boxes(*stable, lowest - 0.8 * strip, lowest, color="muted", label="Stable"),
            Boxes(*high, lowest - 1.8 * strip, lowest - strip, color="accent", label="High envelope"),
        )
        axis = Axis(lowest - 2 * strip, 1 + strip / 2, "Stability", {lowest: f"{lowest:.1f}", 1.0: "1.0"})
        return Panel("pacf", marks, axis, title="pACF")

    @cached_property
    def _wavelet_map(self) -> Panel:
        band = self.values["band"]
        used = wavelet_frequencies(band, self.values["flank_hz"], self.rate)
        edges = np.linspace(used[0], used[-1], _MAP_ROWS + 1)
        power = time_frequency_power(
            self.traces.prepared[self.epoch], (edges[1:] + edges[:-1]) / 2, self.rate
        )
        step = max(1, int(self.rate // _MAP_RATE_HZ))
        power = power[:, ::step]
        across = self.start_s, self.start_s + power.shape[1] * step / self.rate
        limits = 0.0, float(np.percentile(power, 99.5)) or 1.0
        marks = (
            Heatmap(power, across, (edges[0], edges[-1]), limits, layer="Wavelet power"),
            Rule(y=band, color="#ffffff"),
        )
        title = "Wavelet power (yellow is high), with the band between the dashes"
        return Panel("wavelets", marks, Axis(edges[0], edges[-1], "Hz"), title=title, height=1.1)

    @cached_property
    def _wavelet_gate(self) -> Panel:
        marks: list[Mark] = [_threshold(1.0)]
        passing, highest = np.ones(self.result.epochs.n_samples, dtype=bool), [1.2]
        for gate, color, label in (
            (self.traces.power, "accent", "Power in band"),
            (self.traces.prominence, "force", "Prominence"),
        ):
            if gate is not None and gate.threshold[self.epoch] > 0:
                relative = gate.values[self.epoch] / gate.threshold[self.epoch]
                marks.append(self._trace(relative, color, label))
                highest.append(relative.max())
            if gate is not None:
                passing &= gate.mask[self.epoch]
        marks.insert(0, Boxes(*self._spans_s(passing), color="accent", opacity=0.18))
        return Panel("power", marks, Axis.around(highest, "Ratio"), title="Wavelet gate")

    def _gates(self, view: View, frame: Boxes) -> Panel:
        marks: list[Mark] = []
        px_per_s = 0.65 * view.width_px / (view.stop_s - view.start_s)
        rows = np.arange(len(GATES))
        for left, right, gates in zip(self.lefts_s, self.rights_s, self.verdicts, strict=True):
            colors = [_VERDICT_COLORS[gate.passed] for gate in gates]
            marks.append(Boxes(left, right, rows - 0.45, rows + 0.45, color=colors, opacity=0.45))
            left, right = max(left, view.start_s), min(right, view.stop_s)
            if (right - left) * px_per_s >= _FIGURE_PX:
                marks.append(Text((left + right) / 2, rows, [g.figure for g in gates]))
        return Panel(
            "gates",
            [*marks, frame],
            Axis(len(GATES) - 0.5, -0.5, ticks=dict(enumerate(GATES))),
            height_px=_GATE_ROW_PX * len(GATES),
            message="" if marks else "This epoch has no segments.",
        )

    @cached_property
    def _side(self) -> list[Panel]:
        spectra, band, fit_range = self.traces.spectra, self.values["band"], self.values["one_over_f_range"]
        shown = spectra.between(min(fit_range[0], band[0]) / 2, max(fit_range[1], band[1]) + 5)
        frequencies = spectra.frequencies[shown]
        power_db = 10 * np.log10(spectra.power[self.epoch, shown])
        fit_db = 10 * fit_lines(spectra, *fit_range).log_power(frequencies)[self.epoch]
        fit_db[~spectra.between(*fit_range)[shown]] = np.nan
        axis = Axis(0, max(frequencies, default=1.0), "Frequency (Hz)")
        in_band = Boxes(*band, color="accent", opacity=0.2)
        marks = [
            in_band,
            Line(frequencies, power_db, width=1),
            Line(frequencies, fit_db, color="force", label="1/f fit"),
        ]
        if self.traces.background is not None:
            noise_db = 10 * self.traces.background.log_power(np.array(band))[self.epoch]
            marks.append(Line(band, noise_db, 3, color="accent", label="Background"))
        residuals = (in_band, Rule(y=0, color="force"), Line(frequencies, power_db - fit_db, width=1))
        z = self.traces.peak_z[self.epoch]
        peak = f"Residual; peak z {z:.2f}" if np.isfinite(z) else "Residual"
        return [
            Panel("spectrum", marks, Axis.around(power_db, "Power (dB)", include=None), axis, height=1.5),
            Panel("residual", residuals, Axis.around(power_db - fit_db, "Above the fit (dB)"), axis, peak),
            self._agreement(),
        ]

    def _agreement(self) -> Panel:
        names = list(self.traces.agreement)
        scores = np.array([self.traces.agreement[name][self.epoch] for name in names])
        rows = np.arange(len(names))
        texts = [f"{score:.2f}" if np.isfinite(score) else "–" for score in scores]
        marks = (
            Boxes(0, np.nan_to_num(scores), rows - 0.4, rows + 0.4, color="accent", opacity=0.4),
            Text(0.03, rows, texts, "left"),
        )
        axis = Axis(len(names) - 0.5, -0.5, ticks=dict(enumerate(names)))
        return Panel("agreement", marks, axis, Axis(0, 1), "Envelope against pACF", height_px=90)


def _signed_axis(values: Floats, label: str) -> Axis:
    """These panels are so low that automatic ticks would often leave only the 0."""
    axis = Axis.around(values, label)
    step = round_step(max(-axis.low, axis.high) / 2.5)
    return replace(axis, ticks={value: f"{value:g}" for value in (-step, 0.0, step)})


def _threshold(level: float, label: str = "Threshold") -> Rule:
    return Rule(y=[level] if np.isfinite(level) else [], color="foreground", opacity=0.7, label=label)


def _halfway(signal: Floats, first: int, last: int) -> int:
    flank = signal[first : last + 1]
    return first + int(np.argmin(np.abs(flank - (flank[0] + flank[-1]) / 2)))
