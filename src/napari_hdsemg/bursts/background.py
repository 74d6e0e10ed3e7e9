"""The 1/f background under the band, from the frequencies beside it in all kept epochs.

The band itself takes no part, so the background is the same however much of the time bursts fill.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special, stats

from napari_hdsemg.bursts.filtering import BandHz, drift_filter
from napari_hdsemg.bursts.spectrum import EpochSpectra, Lines
from napari_hdsemg.bursts.wavelets import WaveletBank, power_gain
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask
from napari_hdsemg.preprocessing.butterworth import Butterworth

_REACH_HZ = 9.0  # near enough that a knee or a low-pass bends the line little
_GUARD_HZ = 1.0  # bursts leak this far out of the band
_LEVEL_RANGE_HZ = (2.0, 45.0)
_OWN_LEVEL_Z = 3.0
_PEAK_Z = 2.0
# A Hann window makes neighbouring frequencies alike: this many count as one.
_BINS_PER_VALUE = 2.0


@dataclass(frozen=True)
class ExpectedNoise:
    """What noise alone would give. Arrays have one value for each epoch."""

    lines: Lines
    rms_envelope: Floats
    wavelet_power: Floats
    prominence: float
    tone_prominence: float  # of a pure tone at the band's centre


def _line_under_peaks(x: Floats, y: Floats, noise_sd: float) -> tuple[float, float]:
    """A line through the points, leaving out those that other rhythms lift above it."""
    if len(x) < 4:
        return -1.0, float(np.mean(y + x))
    slope, intercept = stats.siegelslopes(y, x)
    for _ in range(4):
        residuals = y - (intercept + slope * x)
        spread = max(noise_sd, SD_PER_MAD * float(np.median(np.abs(residuals))))
        near = (residuals < _PEAK_Z * spread) & (residuals > -2 * _PEAK_Z * spread)
        slope, intercept = np.polyfit(x[near], y[near], 1)
    return float(slope), float(intercept)


def background_lines(spectra: EpochSpectra, kept: Mask, band: BandHz) -> Lines:
    """One slope for all epochs, and one level unless an epoch is clearly louder or quieter."""
    low, high = band
    usable = ~np.isnan(spectra.power[:, 0])
    pooled = kept & usable if (kept & usable).any() else usable
    step_hz = spectra.frequencies[1]
    guard, reach = max(_GUARD_HZ, step_hz), max(_REACH_HZ, high - low, 5 * step_hz)
    # The first two bins hold drift, and the last ones the edge of the anti-aliasing filter.
    beside = spectra.between(2 * step_hz, 0.9 * spectra.frequencies[-1])
    beside &= ~spectra.between(low - 0.99 * guard, high + 0.99 * guard)
    near = beside & spectra.between(max(low / 3, low - reach), high + reach)
    if not pooled.any() or not near.any():
        return Lines(*np.full((2, len(kept)), np.nan))

    # The logarithm of a mean of few periodograms is too low by a known amount, and has a known spread.
    averaged = spectra.n_windows / (1 + (1 - 1 / spectra.n_windows) / 18)
    log_power = np.log10(spectra.power) - (special.digamma(averaged) - np.log(averaged)) / np.log(10)
    noise_sd = float(np.sqrt(special.polygamma(1, averaged)) / np.log(10))

    wide = near | beside & spectra.between(*_LEVEL_RANGE_HZ)
    levels = np.median(log_power[:, wide] - log_power[pooled][:, wide].mean(axis=0), axis=1)
    levels -= np.median(levels[pooled])
    level_error = 1.25 * noise_sd * np.sqrt(_BINS_PER_VALUE / wide.sum())
    levels[np.abs(levels) < _OWN_LEVEL_Z * level_error] = 0

    shape = (log_power[pooled][:, near] - levels[pooled, None]).mean(axis=0)
    shape_sd = noise_sd / np.sqrt(pooled.sum())
    slope, intercept = _line_under_peaks(np.log10(spectra.frequencies[near]), shape, shape_sd)
    # With little data the line may lie too low by chance, which would cost more than lying too high.
    margin = shape_sd * np.sqrt(_BINS_PER_VALUE / near.sum())
    return Lines(np.full(len(kept), slope), intercept + margin + levels)


def expect_from(
    lines: Lines, band: BandHz, order: int, bank: WaveletBank, sampling_rate: float
) -> ExpectedNoise:
    """Pass the background's spectrum through the filters that the signal goes through."""
    step_hz = min(0.1, (band[1] - band[0]) / 10, band[0] / 10)
    length = fft.next_fast_len(min(round(sampling_rate / step_hz), 2**19))
    frequencies = fft.rfftfreq(length, 1 / sampling_rate)[1:]
    # A steep line holds only near the band; far from it, it must not outweigh the filters' tails.
    held = np.clip(frequencies, band[0] / 4, 4 * band[1] + _REACH_HZ)
    shape = held ** lines.slope[0] * drift_filter(band, sampling_rate).gain(frequencies) ** 2 * frequencies[0]
    level = 10.0**lines.intercept
    envelope_power = 2 * shape @ Butterworth(order, *band, sampling_rate).gain(frequencies) ** 2
    in_band = power_gain(bank.band, length)[1:]
    flanks = np.maximum(power_gain(bank.flanks, length)[1:], 1e-30)
    centre = np.searchsorted(frequencies, np.mean(band))
    return ExpectedNoise(
        lines=lines,
        rms_envelope=np.sqrt(level * envelope_power),
        wavelet_power=level * (shape @ in_band),
        prominence=float(shape @ in_band / (shape @ flanks)),
        tone_prominence=float(in_band[centre] / flanks[centre]),
    )
