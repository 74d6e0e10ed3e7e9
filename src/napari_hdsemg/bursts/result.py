"""What burst gating found in one channel, as RSEGViewer's tables and in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_hdsemg._version import __version__
from napari_hdsemg.bursts.artifacts import Rejection
from napari_hdsemg.bursts.bands import band_label
from napari_hdsemg.bursts.cycles import Cycles, Segments
from napari_hdsemg.bursts.pacf import Stability
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.bursts.spectrum import EpochSpectra, Lines
from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.wording import counted

# RSEGViewer's summary, in its order. A value names the setting that fills the column.
_SUMMARY = {
    **dict.fromkeys(("File", "Channel", "Fs", "Low_Hz", "High_Hz")),
    "Filt_Order": "filter_order",
    "Env_Percentile": "envelope_percentile",
    "Min_Cycles": "min_cycles",
    "Period_CV_Thresh": "max_period_cv",
    "Amp_CV_Thresh": "max_amplitude_cv",
    "AmpFrac": "min_amplitude",
    "AmpCons": "amplitude_consistency",
    "PerCons": "period_consistency",
    "Mono": "monotonicity",
    "PACF_Win_s": "pacf_window_s",
    "PACF_Step_s": "pacf_step_s",
    "PACF_Min_Lag_s": "pacf_min_lag_cycles",
    "PACF_Max_Lag_s": "pacf_max_lag_cycles",
    "PACF_n_Lags": "pacf_lags",
    "PACF_Stab_Th": "pacf_threshold",
    "Wave_Flank_Hz": "flank_hz",
    "Spike_Z": "spike_z",
    "Spike_Win_s": "spike_window_s",
    **dict.fromkeys(("Total_Epochs", "Total_Segments", "Bursts", "Fails", "Burst_Pct", "Fail_Pct")),
    "Env_Overlap_Pct": "envelope_overlap_pct",
    "PACF_Overlap_Pct": "pacf_overlap_pct",
    "Wave_Overlap_Pct": "wavelet_overlap_pct",
    "Wave_Pow_Pct": "wavelet_percentile",
    "Wave_Prom_Pct": "prominence_percentile",
    "OneF_Gate": "one_over_f_gate",
    "OneF_Zthr": "one_over_f_z",
    **dict.fromkeys(("OneF_FitLo", "OneF_FitHi")),
    "Art_Mode": "rejection_mode",
    "Art_Preset": "rejection_preset",
    "Art_Q_amp": "excursion_quantile",
    "Art_Q_dor": "spike_rate_quantile",
    "Art_Q_plow": "drift_quantile",
    "Art_Q_inter": "broadband_quantile",
}
_LIMIT_COLUMNS = {
    "Art_thr_a": "excursion_share",
    "Art_thr_d": "spike_rate_hz",
    "Art_thr_p": "drift_db",
    "Art_thr_i": "broadband",
}


@dataclass(frozen=True)
class Gate:
    """A measure over time, one threshold for each epoch, and where the measure exceeds it."""

    values: Floats
    threshold: Floats
    mask: Mask

    @classmethod
    def above(cls, values: Floats, threshold: Floats) -> Gate:
        return cls(values, threshold, values > threshold[:, None])


@dataclass(frozen=True, kw_only=True)
class Traces:
    """Everything behind the verdicts, for rejected epochs too. Signals are epochs × samples."""

    epochs: Epochs
    channel: int
    values: Mapping[str, Any]  # the settings, with those left open filled in
    raw: Floats
    prepared: Floats
    filtered: Floats
    envelope: Gate
    stability: Stability
    pacf_mask: Mask
    power: Gate
    prominence: Gate | None
    spike_mask: Mask
    cycles: Cycles
    cycle_faults: dict[str, Mask]
    spectra: EpochSpectra
    background: Lines | None
    peak_z: Floats
    segments: Segments
    shares: dict[str, Floats]
    agreement: dict[str, Floats]
    rejection: Rejection

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The table of segments, those of rejected epochs included."""
        values, rate = self.values, self.epochs.sampling_rate
        segments, shares = self.segments, self.shares
        uneven = segments.period_cv > values["max_period_cv"]
        uneven |= segments.amplitude_cv > values["max_amplitude_cv"]
        peak_z = self.peak_z[segments.epoch]
        columns = {
            "Channel": np.full(len(segments.epoch), self.channel),
            "Epoch": segments.epoch,
            "Seg": np.arange(len(segments.epoch)) - np.searchsorted(segments.epoch, segments.epoch),
            "Start_s": segments.start / rate,
            "End_s": segments.stop / rate,
            "Duration_s": (segments.stop - segments.start) / rate,
            "Period_CV": segments.period_cv,
            "Amp_CV": segments.amplitude_cv,
            "Valid_Cycles": ~uneven,
            "PACF_OK": shares["pacf"] >= values["pacf_overlap_pct"] / 100,
            "Power_OK": shares["wavelet"] >= values["wavelet_overlap_pct"] / 100,
            "Artifact": shares["artifact"] > 0,
            "Env_Frac": shares["envelope"],
            "PACF_Frac": shares["pacf"],
            "Wave_Frac": shares["wavelet"],
            "Env_OK": shares["envelope"] >= values["envelope_overlap_pct"] / 100,
            "OneF_Z": peak_z,
            "OneF_OK": (peak_z >= values["one_over_f_z"]) | (not values["one_over_f_gate"]),
        }
        gates = [columns[name] for name in ("Valid_Cycles", "PACF_OK", "Power_OK", "Env_OK", "OneF_OK")]
        columns["Status"] = np.where(np.all(gates, axis=0) & ~columns["Artifact"], "burst", "fail")
        if self.epochs.starts_s is not None:
            for edge in ("Start_s", "End_s"):
                columns[f"Recording_{edge}"] = columns[edge] + self.epochs.starts_s[segments.epoch]
        return columns

    @cached_property
    def in_kept_epoch(self) -> Mask:
        return self.rejection.kept[self.segments.epoch]


class BurstResult:
    """The segments of one channel in one band, each with the verdict of every gate.

    Attributes
    ----------
    epochs, channel, settings
        What was analysed, and how.
    """

    def __init__(self, settings: BurstSettings, traces: Traces) -> None:
        self.epochs, self.channel, self.settings = traces.epochs, traces.channel, settings
        self.traces = traces  # for the viewer and the reports; no part of the public API

    @property
    def kept_epochs(self) -> list[int]:
        """The epochs that were not rejected, from 0."""
        return np.flatnonzero(self.traces.rejection.kept).tolist()

    @property
    def n_bursts(self) -> int:
        return int(np.count_nonzero(self.traces.columns["Status"][self.traces.in_kept_epoch] == "burst"))

    @property
    def bursts_per_minute(self) -> float:
        """Over the kept epochs; NaN if there are none."""
        minutes = len(self.kept_epochs) * self.epochs.duration_s / 60
        return self.n_bursts / minutes if minutes else np.nan

    @property
    def segments(self) -> pd.DataFrame:
        """The workbook's sheet ``data``: one row for each segment of the kept epochs."""
        kept = self.traces.in_kept_epoch
        return pd.DataFrame({name: column[kept] for name, column in self.traces.columns.items()})

    @property
    def agreement(self) -> pd.DataFrame:
        """The sheet ``agreement``: how well envelope and pACF coincide in each kept epoch."""
        kept = np.array(self.kept_epochs, dtype=np.int64)
        measures = {name: each[kept] for name, each in self.traces.agreement.items()}
        return pd.DataFrame({"Epoch": kept, **measures})

    @property
    def rejection(self) -> pd.DataFrame:
        """One row for each epoch: its measures of artifact, whether it is kept, and why not."""
        rejection = self.traces.rejection
        reasons = ["; ".join(each) for each in rejection.reasons]
        verdicts = {"epoch": np.arange(len(reasons)), "kept": rejection.kept, "reason": reasons}
        return pd.DataFrame({**verdicts, **rejection.measures})

    @property
    def summary(self) -> pd.DataFrame:
        """The sheet ``summary``: RSEGViewer's columns, then the settings that it has no column for."""
        values, epochs, rejection = dict(self.traces.values), self.epochs, self.traces.rejection
        row: dict[str, Any] = {
            column: values.pop(name) if name else None for column, name in _SUMMARY.items()
        }
        total, bursts = int(self.traces.in_kept_epoch.sum()), self.n_bursts
        row["Low_Hz"], row["High_Hz"] = values.pop("band")
        row["OneF_FitLo"], row["OneF_FitHi"] = values.pop("one_over_f_range")
        for column, measure in _LIMIT_COLUMNS.items():
            limit = rejection.limits.get(measure, np.nan)
            row[column] = limit if np.isfinite(limit) else "none"
            del values[f"max_{measure}"]
        rejected = [f"{epoch}: {'; '.join(why)}" for epoch, why in enumerate(rejection.reasons) if why]
        row.update(
            File=epochs.source.name if epochs.source else epochs.name,
            Channel=self.channel,
            Fs=epochs.sampling_rate,
            Total_Epochs=len(self.kept_epochs),
            Total_Segments=total,
            Bursts=bursts,
            Fails=total - bursts,
            Burst_Pct=100 * bursts / max(total, 1),
            Fail_Pct=100 * (total - bursts) / max(total, 1),
            Art_Kept_Epochs=len(self.kept_epochs),
            Art_Total_Epochs=epochs.n_epochs,
            Art_Rejected=" | ".join(rejected) or "none",
            Art_Rescue_Rounds=rejection.rescue_rounds,
            Signal=epochs.signal or epochs.channel_names[epochs.channel_index(self.channel)],
            Epoch_s=epochs.duration_s,
            Version=__version__,
        )
        return pd.DataFrame([{**row, **values}])

    def __str__(self) -> str:
        kept = len(self.kept_epochs)
        rate = f" ({self.bursts_per_minute:.1f} a minute)" if kept else ""
        return (
            f"{counted(self.n_bursts, 'burst')} at {band_label(self.settings.band)} Hz{rate}; "
            f"{kept} of {self.epochs.n_epochs} epochs kept"
        )

    def __repr__(self) -> str:
        return f"<BurstResult {self.epochs.name}, channel {self.channel}: {self}>"
