"""Each epoch's spectrum, its 1/f line, and the height of the band above that line."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask

_WINDOW_S = 2.0


@dataclass(frozen=True)
class EpochSpectra:
    frequencies: Floats
    power: Floats  # epochs × frequencies; NaN for a flat epoch
    n_windows: int

    def between(self, low_hz: float, high_hz: float) -> Mask:
        return (self.frequencies >= low_hz) & (self.frequencies <= high_hz) & (self.frequencies > 0)


@dataclass(frozen=True)
class Lines:
    """log₁₀ power against log₁₀ frequency, one line for each epoch."""

    slope: Floats
    intercept: Floats

    def log_power(self, frequencies: Floats) -> Floats:
        return self.intercept[:, None] + self.slope[:, None] * np.log10(frequencies)


def robust_sd(values: Floats) -> Floats:
    """Along the last axis, which is kept."""
    deviations = np.abs(values - np.median(values, axis=-1, keepdims=True))
    return SD_PER_MAD * np.median(deviations, axis=-1, keepdims=True)


def welch_spectra(epochs: Floats, sampling_rate: float) -> EpochSpectra:
    width = min(epochs.shape[1], max(2, int(_WINDOW_S * sampling_rate)))
    frequencies, power = signal.welch(epochs, sampling_rate, nperseg=width)
    power = np.maximum(power, np.finfo(float).tiny)
    power[np.ptp(epochs, axis=1) == 0] = np.nan
    return EpochSpectra(frequencies, power, 1 + (epochs.shape[1] - width) // (width - width // 2))


def fit_lines(spectra: EpochSpectra, low_hz: float, high_hz: float) -> Lines:
    fitted = spectra.between(low_hz, high_hz)
    if fitted.sum() < 2:
        return Lines(*np.full((2, len(spectra.power)), np.nan))
    x, y = np.log10(spectra.frequencies[fitted]), np.log10(spectra.power[:, fitted])
    slope = y @ (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    return Lines(slope, y.mean(axis=1) - slope * x.mean())


def peak_z(spectra: EpochSpectra, fit_range: tuple[float, float], band: tuple[float, float]) -> Floats:
    """The largest robust z, among the residuals of the fit, that lies in the band."""
    fitted = spectra.between(*fit_range)
    in_band = spectra.between(*band)[fitted]
    if not in_band.any():
        return np.full(len(spectra.power), np.nan)
    line = fit_lines(spectra, *fit_range).log_power(spectra.frequencies[fitted])
    residuals = np.log10(spectra.power[:, fitted]) - line
    spread = robust_sd(residuals)[:, 0]
    height = residuals[:, in_band].max(axis=1) - np.median(residuals, axis=1)
    return height / np.where(spread > 0, spread, np.nan)
