"""The phase autocorrelation (pACF) gate, and its agreement with the envelope."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from napari_hdsemg.bursts.masks import mask_of, runs, share_inside
from napari_hdsemg.model.arrays import Floats, Mask

_BLOCK_VALUES = 200_000


@dataclass(frozen=True)
class Stability:
    times_s: Floats
    values: Floats  # epochs × windows


def _stability_of(windows: Floats, lags_cycles: Floats) -> Floats:
    width = windows.shape[1]
    analytic = signal.hilbert(windows)
    phasors = analytic / np.maximum(np.abs(analytic), np.finfo(float).tiny)
    cycles_per_sample = np.angle(phasors[:, 1:] * phasors[:, :-1].conj()).mean(axis=1) / (2 * np.pi)
    with np.errstate(divide="ignore"):
        lags = np.rint(lags_cycles / cycles_per_sample[:, None])
    usable = (lags > 0) & (lags < width)
    lags = np.where(usable, lags, 0).astype(np.int64)
    spectrum = fft.fft(phasors, fft.next_fast_len(width + int(lags.max()) + 1))
    sums = fft.rfft(spectrum.real**2 + spectrum.imag**2, norm="forward")
    locking = np.abs(np.take_along_axis(sums, lags, axis=1)) / (width - lags)
    strips = (locking[:, 1:] + locking[:, :-1]) / 2 * (usable[:, 1:] & usable[:, :-1])
    return np.where(usable.any(axis=1), strips.mean(axis=1), np.nan)


def phase_stability(
    filtered: Floats, sampling_rate: float, window_s: float, step_s: float, lags_cycles: Floats
) -> Stability:
    """How well the phase in each window predicts itself, averaged over evenly spaced lags."""
    n_epochs, n_samples = filtered.shape
    width, step = max(2, int(window_s * sampling_rate)), max(1, int(step_s * sampling_rate))
    if width > n_samples:
        return Stability(np.empty(0), np.empty((n_epochs, 0)))
    windows = sliding_window_view(filtered, width, axis=1)[:, ::step]
    n_windows = windows.shape[1]
    values = np.empty((n_epochs, n_windows))
    flat = values.reshape(-1)
    per_block = max(1, _BLOCK_VALUES // max(width, len(lags_cycles)))
    for first in range(0, flat.size, per_block):
        chosen = np.arange(first, min(first + per_block, flat.size))
        flat[chosen] = _stability_of(windows[np.unravel_index(chosen, values.shape)], lags_cycles)
    return Stability((np.arange(n_windows) * step + width / 2) / sampling_rate, values)


def mask_by_nearest_window(stability: Stability, threshold: float, times_s: Floats) -> Mask:
    if not len(stability.times_s):
        return np.zeros((len(stability.values), len(times_s)), dtype=bool)
    nearest = np.searchsorted((stability.times_s[1:] + stability.times_s[:-1]) / 2, times_s)
    return (stability.values > threshold)[:, nearest]


def mask_between_windows(
    stability: Stability, threshold: float, span_s: tuple[float, float], sampling_rate: float, n_samples: int
) -> Mask:
    """From each run's first window to the window after it, among the windows whose time is in the span."""
    inside = (stability.times_s >= span_s[0]) & (stability.times_s <= span_s[1])
    positions = stability.times_s[inside] * sampling_rate
    rows, first, after = runs(stability.values[:, inside] > threshold)
    starts, stops = np.floor(positions[first]), np.ceil(positions[np.minimum(after, len(positions) - 1)])
    return mask_of((len(stability.values), n_samples), rows, starts.astype(int), stops.astype(int))


def coincidence(envelope_mask: Mask, pacf_mask: Mask, judged: Mask, min_samples: float) -> dict[str, Floats]:
    """For each epoch, how well the long runs of the envelope's mask and the pACF's mask coincide."""
    rows, starts, stops = runs(envelope_mask)
    long = stops - starts >= min_samples
    rows, starts, stops = rows[long], starts[long], stops[long]
    high, stable = mask_of(envelope_mask.shape, rows, starts, stops) & judged, pacf_mask & judged
    both, n_high, n_stable = (np.count_nonzero(each, axis=1) for each in (high & stable, high, stable))
    covered = share_inside(pacf_mask, rows, starts, stops)
    median_covered = np.full(len(high), np.nan)
    for row in np.unique(rows):
        median_covered[row] = np.median(covered[rows == row])
    with np.errstate(invalid="ignore"):
        precision, recall = both / n_high, both / n_stable
        return {
            "Jaccard": both / (n_high + n_stable - both),
            "Precision": precision,
            "Recall": recall,
            "F1": 2 * precision * recall / (precision + recall),
            "SegMed": median_covered,
        }
