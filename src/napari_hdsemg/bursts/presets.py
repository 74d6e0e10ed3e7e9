"""Everything in which the presets differ.

Both mend the faults of RSEGViewer that do not touch its published results. The summary is filled in, the
rejection presets differ, quantile mode keeps epochs without spikes, and turning rejection off brings epochs
back. Flat epochs, the 2–4 Hz band and files with no segments work. The figure and the workbook use one rule,
and no result depends on whether the data is in volts.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Rules:
    """What a preset does differently, beyond the values of settings."""

    cycles_must_lie_in_band: bool
    gaps_take_nearest_row: bool  # of the table of amplitude consistency by frequency
    rejects_top_tenth: bool  # on drift and broadband power, however clean the epochs are
    rejects_at_quantile: bool  # not only above it
    counts_spikes_in_short_epochs: bool  # there, the limit on their rate would reject on a single one
    times_between_samples: bool  # periods in whole samples fail regular cycles at a low sampling rate
    mends_epoch_edges: bool  # no filter transient, and a pACF verdict up to both ends


RULES = {
    "default": Rules(
        cycles_must_lie_in_band=True,
        gaps_take_nearest_row=True,
        rejects_top_tenth=False,
        rejects_at_quantile=False,
        counts_spikes_in_short_epochs=True,
        times_between_samples=True,
        mends_epoch_edges=True,
    ),
    "original": Rules(
        cycles_must_lie_in_band=False,
        gaps_take_nearest_row=False,
        rejects_top_tenth=True,
        rejects_at_quantile=True,
        counts_spikes_in_short_epochs=False,
        times_between_samples=False,
        mends_epoch_edges=False,
    ),
}

# RSEGViewer's defaults, where they are not ours. It never applies auto consistency, so nothing here
# follows the band.
ORIGINAL_VALUES: dict[str, Any] = {
    "thresholds": "percentile",
    "amplitude_consistency": 0.7,
    "period_consistency": 0.9,
    "pacf_threshold": 0.85,
    "pacf_window_s": 0.1,
    "pacf_step_s": 0.1,
    "pacf_min_lag_cycles": 0.05,
    "pacf_max_lag_cycles": 1.0,
    "pacf_lags": 150,
    "rejection_preset": "very_lenient",
}

# One row for each setting that a rejection preset decides. "lenient" has the limits of RSEGViewer's
# tutorial and "very_lenient" those of its program.
REJECTION_PRESETS = ("strict", "lenient", "very_lenient")
REJECTION_VALUES: dict[str, tuple[float, float, float]] = {
    "amplitude_veto_z": (6.0, 8.0, 10.0),
    "derivative_veto_z": (6.0, 8.0, 10.0),
    "amplitude_soft_z": (4.5, 5.0, 10.0),
    "derivative_soft_z": (4.5, 5.0, 10.0),
    "max_excursion_share": (0.01, 0.05, 0.05),
    "max_spike_rate_hz": (0.4, 0.6, 1.5),
    "across_epochs_z": (4.0, 8.0, 12.0),
    "excursion_quantile": (0.7, 0.8, 0.85),
    "spike_rate_quantile": (0.7, 0.8, 0.85),
    "drift_quantile": (0.7, 0.8, 0.85),
    "broadband_quantile": (0.7, 0.8, 0.85),
}
