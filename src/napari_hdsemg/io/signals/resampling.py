"""Signals of other rates, at the instants of the EMG."""

from fractions import Fraction

import numpy as np

from napari_hdsemg.model.arrays import Floats

_LARGEST_FACTOR = 1000
_DRIFT_SAMPLES = 0.05


def resampled(values: Floats, rate: float, n_samples: int, sampling_rate: float, late_s: float = 0) -> Floats:
    """A slow signal, by straight lines. It is NaN after its end, and before it starts ``late_s`` late."""
    if rate == sampling_rate and len(values) >= n_samples and not late_s:
        return values[:n_samples]
    if not len(values):
        return np.full(n_samples, np.nan, np.float32)
    places = np.arange(n_samples) * (rate / sampling_rate) - late_s * rate
    result = np.interp(places, np.arange(len(values)), values).astype(np.float32)
    # At another rate, the last sample holds until the next would have come.
    end = len(values) - 1 if rate == sampling_rate else len(values)
    result[(places <= -1) | (places > end)] = np.nan
    return result


def upsampled(values: Floats, rate: float, n_samples: int, sampling_rate: float, late_s: float) -> Floats:
    """EMG at a higher rate. Straight lines between its samples would take off much of its upper band."""
    from scipy.signal import resample_poly

    if rate == sampling_rate or len(values) < 2:
        return resampled(values, rate, n_samples, sampling_rate, round(late_s * rate) / rate)
    is_missing = ~np.isfinite(values)
    level = np.mean(values[~is_missing]) if not is_missing.all() else 0
    centred = np.where(is_missing, 0, values - level)
    ratio = Fraction(sampling_rate / rate).limit_denominator(_LARGEST_FACTOR)
    drift = abs(ratio * rate / sampling_rate - 1) * n_samples
    if drift > _DRIFT_SAMPLES or late_s or ratio.numerator > 10 * _LARGEST_FACTOR:
        # No small fraction fits, so straight lines are drawn between much closer samples.
        ratio = Fraction(16)
    dense = resample_poly(centred, ratio.numerator, ratio.denominator, window=("kaiser", 8.0)) + level
    dense_rate = rate * 16 if ratio == 16 else sampling_rate
    result = resampled(dense.astype(np.float32), dense_rate, n_samples, sampling_rate, late_s)
    if is_missing.any():
        result[resampled(is_missing.astype(np.float32), rate, n_samples, sampling_rate, late_s) > 0] = np.nan
    return result


def cut_or_padded(values: Floats, n_samples: int, name: str, notes: list[str]) -> Floats:
    """A signal of the EMG's rate, at the EMG's length."""
    if len(values) != n_samples:
        notes.append(f"The {name} has {len(values)} samples, and was cut or padded to {n_samples}.")
    return resampled(values, 1, n_samples, 1)
