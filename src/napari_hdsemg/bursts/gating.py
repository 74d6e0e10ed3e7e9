"""The analysis of one channel, from its epochs to the verdict on each segment."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from napari_hdsemg.bursts import artifacts, filtering, pacf
from napari_hdsemg.bursts.background import ExpectedNoise, background_lines, expect_from
from napari_hdsemg.bursts.bands import amplitude_consistency_at, band_label, period_consistency_at
from napari_hdsemg.bursts.cycles import Cycles, Segments, find_cycles, segments_of
from napari_hdsemg.bursts.masks import share_inside
from napari_hdsemg.bursts.presets import RULES, Rules
from napari_hdsemg.bursts.result import BurstResult, Gate, Traces
from napari_hdsemg.bursts.settings import BurstSettings, values_in_use
from napari_hdsemg.bursts.spectrum import EpochSpectra, peak_z, welch_spectra
from napari_hdsemg.bursts.stages import Staged, stage
from napari_hdsemg.bursts.wavelets import WaveletBank, WaveletPower, wavelet_bank, wavelet_power
from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import HdsemgError

_FEWEST_SAMPLES = 8


def detect_bursts(
    epochs: Epochs, settings: BurstSettings | None = None, *, channel: int | None = None
) -> BurstResult:
    """Find oscillatory bursts in one channel, with the gates of RSEGViewer (lne-lab/rsERG).

    Runs of regular cycles in the band are the candidates. One is a burst if its envelope, its phase
    autocorrelation and its wavelet power pass their gates, and no artifact touches it.

    Parameters
    ----------
    epochs
        From ``read_epochs`` or ``cut_epochs``.
    settings
        The band, the preset and the thresholds.
    channel
        Its number, from 0. By default the first of ``epochs``.

    Returns
    -------
    BurstResult
        Its ``segments`` has every candidate with the verdict of each gate.

    References
    ----------
    Cole and Voytek (2019). Cycle-by-cycle analysis of neural oscillations. J Neurophysiol 122:849.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=6, with_true_units=True)
    >>> epochs = hd.cut_epochs(recording, hd.EpochSettings(signal="spike_train", epoch_s=3))
    >>> result = hd.detect_bursts(epochs, hd.BurstSettings(band=(11, 13)))
    >>> paths = hd.write_burst_report(result, "results")
    """
    return Gating(epochs, channel).run(settings or BurstSettings())


def check_band(epochs: Epochs, band: tuple[float, float]) -> None:
    if band[1] >= epochs.sampling_rate / 2:
        raise HdsemgError(
            f"The band {band_label(band)} Hz reaches half the sampling rate of {epochs.name} "
            f"({epochs.sampling_rate:g} Hz). Choose a band below {epochs.sampling_rate / 2:g} Hz."
        )


class Gating(Staged):
    """One channel's analysis. Run again with other settings, it repeats only the stages they affect."""

    def __init__(self, epochs: Epochs, channel: int | None = None) -> None:
        super().__init__()
        if epochs.n_samples < _FEWEST_SAMPLES:
            raise HdsemgError(f"The epochs of {epochs.name} are too short for a cycle. Cut longer ones.")
        self.epochs, self.rate = epochs, epochs.sampling_rate
        self.channel = epochs.channels[0] if channel is None else channel
        self.raw = epochs.data[:, epochs.channel_index(self.channel)].astype(np.float64)
        self.has_gaps: Mask = np.asarray(~np.isfinite(self.raw).all(axis=1))
        self.raw[self.has_gaps] = 0
        self.is_flat = np.ptp(self.raw, axis=1) == 0
        self.times_s = np.arange(epochs.n_samples) / self.rate

    def run(self, settings: BurstSettings) -> BurstResult:
        check_band(self.epochs, settings.band)
        values = values_in_use(settings, self.epochs.duration_s)
        values["reject_artifacts"] &= self.epochs.artifacts_below_hz > 0
        self.use(values)
        traces = Traces(
            epochs=self.epochs,
            channel=self.channel,
            values=values,
            raw=self.raw,
            prepared=self.prepared(),
            filtered=self.band_signal().filtered,
            envelope=self.envelope_gate(),
            stability=self.stability(),
            pacf_mask=self.pacf_mask(),
            power=self.power_gate(),
            prominence=self.prominence_gate(),
            spike_mask=self.spike_mask(),
            cycles=self.cycles(),
            cycle_faults=self.cycle_faults(),
            spectra=self.spectra(),
            background=self.background().lines if self.against_background else None,
            peak_z=self.peak_z(),
            segments=self.segments(),
            shares={
                "envelope": self.envelope_share(),
                "pacf": self.pacf_share(),
                "wavelet": self.wavelet_share(),
                "artifact": self.artifact_share(),
            },
            agreement=self.agreement(),
            rejection=self.rejection(),
        )
        return BurstResult(settings, traces)

    @property
    def rules(self) -> Rules:
        return RULES[self["preset"]]

    @property
    def against_background(self) -> bool:
        return self["thresholds"] == "background"

    @stage
    def spectra(self) -> EpochSpectra:
        return welch_spectra(self.raw, self.rate)

    @stage
    def screened(self) -> Floats:
        return filtering.below(self.raw, self.epochs.artifacts_below_hz, self.rate)

    @stage
    def deviations(self) -> artifacts.Deviations:
        return artifacts.deviations(self.screened())

    @stage
    def measures(self) -> dict[str, Floats]:
        z = self.deviations()
        return {
            "excursion_share": (z.amplitude >= self["amplitude_soft_z"]).mean(axis=1),
            "spike_rate_hz": artifacts.spike_rate(z.derivative >= self["derivative_soft_z"], self.rate),
            "drift_db": artifacts.drift_db(self.spectra()),
            "broadband": artifacts.broadband(self.spectra()),
        }

    @stage
    def vetoes(self) -> dict[str, Mask]:
        vetoes = {"samples that are not numbers": self.has_gaps}
        if self["reject_artifacts"]:
            z, length = self.deviations(), max(1, round(self["veto_duration_s"] * self.rate))
            for what, values, limit in (
                ("a large deflection", z.amplitude, self["amplitude_veto_z"]),
                ("steep spikes", z.derivative, self["derivative_veto_z"]),
            ):
                reason = f"{what} (z ≥ {limit:g} for {1000 * self['veto_duration_s']:g} ms)"
                vetoes[reason] = artifacts.lasts(values >= limit, length)
        return vetoes

    @stage
    def rejection(self) -> artifacts.Rejection:
        measures, vetoes = self.measures(), self.vetoes()
        if not self["reject_artifacts"]:
            return artifacts.reject_at(measures, vetoes, {}, at_limit_too=True)
        if self["rejection_mode"] == "quantile":
            names = ("excursion_quantile", "spike_rate_quantile", "drift_quantile", "broadband_quantile")
            quantiles = {measure: self[name] for measure, name in zip(measures, names, strict=True)}
            return artifacts.reject_by_quantiles(
                measures,
                vetoes,
                quantiles,
                at_limit_too=self.rules.rejects_at_quantile,
                min_kept_share=min(self["rescue_min_share"], self["rescue_cap"]) if self["rescue"] else 0,
                relax_spikes=self["rescue_spikes"],
            )
        limits = {name: self[f"max_{name}"] for name in measures}
        for name in [name for name, limit in limits.items() if limit is None]:
            if self.rules.rejects_top_tenth:
                limits[name] = artifacts.quantile_limit(measures[name], 0.9)
            else:
                limits[name] = artifacts.outlier_limit(name, measures[name], self["across_epochs_z"])
        return artifacts.reject_at(measures, vetoes, limits, at_limit_too=True)

    @stage
    def local_z(self) -> Floats:
        return artifacts.local_z(self.screened(), max(2, round(self["spike_window_s"] * self.rate)))

    @stage
    def spike_mask(self) -> Mask:
        if not self["reject_artifacts"]:
            return np.zeros(self.raw.shape, dtype=bool)
        reach = max(1, round(self["pacf_window_s"] * self.rate))
        return artifacts.spike_mask(self.local_z() > self["spike_z"], reach)

    @stage
    def prepared(self) -> Floats:
        # Rounding errors in a constant epoch would be filtered into cycles.
        signal = np.where(self.is_flat[:, None], 0.0, self.raw)
        if self.rules.mends_epoch_edges or self.against_background:
            return filtering.without_drift(signal, self["band"], self.rate)
        return signal

    @stage
    def band_signal(self) -> filtering.BandSignal:
        apply = filtering.filter_in_silence if self.rules.mends_epoch_edges else filtering.filter_reflected
        return apply(self.prepared(), self["band"], self["filter_order"], self.rate)

    @stage
    def bank(self) -> WaveletBank:
        return wavelet_bank(self["band"], self["flank_hz"], self.rate)

    @stage
    def background(self) -> ExpectedNoise:
        lines = background_lines(self.spectra(), self.rejection().kept, self["band"])
        return expect_from(lines, self["band"], self["filter_order"], self.bank(), self.rate)

    @stage
    def cycles(self) -> Cycles:
        centre_hz = sum(self["band"]) / 2 if self.rules.times_between_samples else None
        return find_cycles(self.band_signal().filtered, self.rate, centre_hz)

    @stage
    def nearby_envelope(self) -> Floats:
        """The highest envelope within the filter's ringing time of each cycle."""
        (low, high), cycles = self["band"], self.cycles()
        reach = min(round(1.5 * self.rate / (high - low)), self.epochs.n_samples)
        return maximum_filter1d(self.band_signal().envelope, 2 * reach + 1)[cycles.epoch, cycles.peak]

    @stage
    def cycle_faults(self) -> dict[str, Mask]:
        """For each way in which a cycle can be invalid, the cycles that are."""
        cycles, frequency = self.cycles(), 1 / self.cycles().period_s
        least_amplitude, least_period = self["amplitude_consistency"], self["period_consistency"]
        if self["consistency_by_cycle"]:
            by_frequency = amplitude_consistency_at(frequency, self.rules.gaps_take_nearest_row)
            least_amplitude = np.maximum(least_amplitude, by_frequency)
            least_period = np.maximum(least_period, period_consistency_at(frequency))
        faults = {
            "too small": cycles.amplitude < self["min_amplitude"],
            "not monotonic": cycles.monotonicity < self["monotonicity"],
            "uneven height": ~(cycles.amplitude_consistency >= least_amplitude),
            "uneven period": ~(cycles.period_consistency >= least_period),
        }
        if self.rules.cycles_must_lie_in_band:
            faults["out of band"] = (frequency < self["band"][0]) | (frequency > self["band"][1])
        if self.against_background:
            height = self.band_signal().envelope[cycles.epoch, cycles.peak]
            noise = self.background().rms_envelope[cycles.epoch]
            faults["within noise"] = ~(height >= self["cycle_ratio"] * noise)
            faults["filter ringing"] = height < self["ringing_share"] * self.nearby_envelope()
        return faults

    @stage
    def segments(self) -> Segments:
        valid = ~np.any(list(self.cycle_faults().values()), axis=0)
        return segments_of(self.cycles(), valid, self["min_cycles"])

    def _share(self, mask: Mask) -> Floats:
        segments = self.segments()
        return share_inside(mask, segments.epoch, segments.start, segments.stop)

    @stage
    def envelope_gate(self) -> Gate:
        envelope = self.band_signal().envelope
        if self.against_background:
            return Gate.above(envelope, self["envelope_ratio"] * self.background().rms_envelope)
        return Gate.above(envelope, np.percentile(envelope, self["envelope_percentile"], axis=1))

    @stage
    def envelope_share(self) -> Floats:
        return self._share(self.envelope_gate().mask)

    @stage
    def stability(self) -> pacf.Stability:
        lags = np.linspace(self["pacf_min_lag_cycles"], self["pacf_max_lag_cycles"], self["pacf_lags"])
        filtered = self.band_signal().filtered
        return pacf.phase_stability(filtered, self.rate, self["pacf_window_s"], self["pacf_step_s"], lags)

    def _judged_span_s(self) -> tuple[float, float]:
        half = self["pacf_window_s"] / 2
        return max(self["pacf_start_s"], half), min(self["pacf_end_s"], self.epochs.duration_s - half)

    @stage
    def pacf_mask(self) -> Mask:
        stability, threshold = self.stability(), self["pacf_threshold"]
        if self.rules.mends_epoch_edges:
            inside = (self.times_s >= self["pacf_start_s"]) & (self.times_s <= self["pacf_end_s"])
            return pacf.mask_by_nearest_window(stability, threshold, self.times_s) & inside
        span_s = self._judged_span_s()
        return pacf.mask_between_windows(stability, threshold, span_s, self.rate, self.epochs.n_samples)

    @stage
    def pacf_share(self) -> Floats:
        return self._share(self.pacf_mask())

    @stage
    def agreement(self) -> dict[str, Floats]:
        first_s, last_s = self._judged_span_s()
        judged = (self.times_s >= first_s) & (self.times_s <= last_s)
        min_samples = self["min_cycles"] / np.mean(self["band"]) * self.rate
        return pacf.coincidence(self.envelope_gate().mask, self.pacf_mask(), judged, min_samples)

    @stage
    def wavelets(self) -> WaveletPower:
        return wavelet_power(self.prepared(), self.bank())

    @stage
    def power_gate(self) -> Gate:
        power = self.wavelets().power
        if self.against_background:
            return Gate.above(power, self["wavelet_ratio"] * self.background().wavelet_power)
        return Gate.above(power, np.percentile(power, self["wavelet_percentile"], axis=1))

    @stage
    def prominence_gate(self) -> Gate | None:
        prominence = self.wavelets().prominence
        if prominence is None:
            return None
        if not self.against_background:
            return Gate.above(prominence, np.percentile(prominence, self["prominence_percentile"], axis=1))
        # In the lowest bands even a pure tone is barely more prominent than noise: ask for less there.
        noise, tone = self.background().prominence, self.background().tone_prominence
        ratio = self["prominence_ratio"] ** np.clip(np.log(tone / noise) / np.log(4), 0, 1)
        return Gate.above(prominence, np.full(len(prominence), ratio * noise))

    @stage
    def wavelet_share(self) -> Floats:
        power, prominence = self.power_gate(), self.prominence_gate()
        return self._share(power.mask & prominence.mask if prominence else power.mask)

    @stage
    def artifact_share(self) -> Floats:
        return self._share(self.spike_mask())

    @stage
    def peak_z(self) -> Floats:
        return peak_z(self.spectra(), self["one_over_f_range"], self["band"])
