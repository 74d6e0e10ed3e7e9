"""Rejection of whole epochs, and the mask of spikes within them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from napari_hdsemg.bursts.masks import mask_of, runs
from napari_hdsemg.bursts.spectrum import EpochSpectra, fit_lines, robust_sd
from napari_hdsemg.model.arrays import Floats, Mask

# The measures that have a limit, each with the way to say that it was passed.
MEASURES = {
    "excursion_share": "excursions in {:.1%} of the samples (limit {:.1%})",
    "spike_rate_hz": "{:.2g} spikes a second (limit {:.2g})",
    "drift_db": "drift of {:.1f} dB (limit {:.1f})",
    "broadband": "broadband power of {:.2f} (limit {:.2f}, log₁₀ at 20 Hz)",
}
_SPIKE_GAP_S = 0.25
_RESCUE_ROUNDS = 3
_HIGHEST_QUANTILE = 0.99
# Clean epochs differ by more than this. Among a few, the measured spread can be far less by chance.
_LEAST_SPREAD = {"drift_db": 1.0, "broadband": 0.03}


@dataclass(frozen=True)
class Deviations:
    """Absolute robust z of every sample, and of every step between samples."""

    amplitude: Floats
    derivative: Floats


@dataclass(frozen=True)
class Rejection:
    measures: dict[str, Floats]
    limits: dict[str, float]
    reasons: tuple[tuple[str, ...], ...]  # for each epoch; none if it is kept
    rescue_rounds: int

    @property
    def kept(self) -> Mask:
        return np.array([not reasons for reasons in self.reasons])


def _in_robust_sds(distance: Floats, values: Floats) -> Floats:
    spread = robust_sd(values)
    return np.abs(distance) / np.where(spread > 0, spread, 1e-12)


def deviations(epochs: Floats) -> Deviations:
    steps = np.diff(epochs, prepend=epochs[:, :1])
    centred = epochs - np.median(epochs, axis=1, keepdims=True)
    return Deviations(_in_robust_sds(centred, epochs), _in_robust_sds(steps, steps))


def lasts(beyond: Mask, n_samples: int) -> Mask:
    """Whether each epoch has a run of at least this length."""
    rows, starts, stops = runs(beyond)
    return np.isin(np.arange(len(beyond)), rows[stops - starts >= n_samples])


def spike_rate(steep: Mask, sampling_rate: float) -> Floats:
    gap = max(1, int(_SPIKE_GAP_S * sampling_rate))
    counts = np.zeros(len(steep))
    for row in np.flatnonzero(steep.any(axis=1)):
        samples, position = np.flatnonzero(steep[row]), 0
        while position < len(samples):
            counts[row] += 1
            position = int(np.searchsorted(samples, samples[position] + gap))
    return counts / (steep.shape[1] / sampling_rate)


def drift_db(spectra: EpochSpectra) -> Floats:
    """Power from 0.5 to 1 Hz; in epochs too short to resolve that, from their lowest frequency."""
    bins = spectra.between(0.5, 1.0)
    if bins.sum() < 2:
        return 10 * np.log10(0.5 * spectra.power[:, 1])
    return 10 * np.log10(np.trapezoid(spectra.power[:, bins], spectra.frequencies[bins]))


def broadband(spectra: EpochSpectra) -> Floats:
    return fit_lines(spectra, 0.5, 45.0).log_power(np.array([20.0]))[:, 0]


def quantile_limit(values: Floats, quantile: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, quantile)) if len(known) else np.nan


def outlier_limit(name: str, values: Floats, z: float) -> float:
    known = values[np.isfinite(values)]
    if not len(known):
        return np.nan
    return float(np.median(known) + z * max(robust_sd(known)[0], _LEAST_SPREAD[name]))


def reject_at(
    measures: dict[str, Floats],
    vetoes: dict[str, Mask],
    limits: dict[str, float],
    *,
    at_limit_too: bool,
    rescue_rounds: int = 0,
) -> Rejection:
    reasons: list[list[str]] = [[] for _ in measures["broadband"]]
    for reason, vetoed in vetoes.items():
        for epoch in np.flatnonzero(vetoed):
            reasons[epoch].append(reason)
    for name, limit in limits.items():
        values = measures[name]
        # An epoch without any excursion or spike is never at fault, even if the limit is 0 too.
        inclusive = at_limit_too and limit != 0
        for epoch in np.flatnonzero(values >= limit if inclusive else values > limit):
            reasons[epoch].append(MEASURES[name].format(values[epoch], limit))
    return Rejection(measures, limits, tuple(map(tuple, reasons)), rescue_rounds)


def reject_by_quantiles(
    measures: dict[str, Floats],
    vetoes: dict[str, Mask],
    quantiles: dict[str, float],
    *,
    at_limit_too: bool,
    min_kept_share: float,
    relax_spikes: bool,
) -> Rejection:
    """Reject above the quantiles, and raise them a few times while too few epochs are kept."""
    of_spikes = 0.01 if relax_spikes else 0
    raises = dict(zip(MEASURES, (of_spikes, of_spikes, 0.03, 0.03), strict=True))
    for rounds in range(_RESCUE_ROUNDS + 1):
        limits = {}
        for name, first in quantiles.items():
            quantile = min(first + rounds * raises[name], max(first, _HIGHEST_QUANTILE))
            limits[name] = quantile_limit(measures[name], quantile)
        rejection = reject_at(measures, vetoes, limits, at_limit_too=at_limit_too, rescue_rounds=rounds)
        if rejection.kept.mean() >= min_kept_share:
            break
    return rejection


def local_z(epochs: Floats, width: int) -> Floats:
    """Distance from the moving mean, in moving SDs."""
    mean = uniform_filter1d(epochs, width, mode="constant")
    mean_square = uniform_filter1d(epochs**2, width, mode="constant")
    # Where the signal is constant, the variance is rounding error of the running sums.
    floor = 1e-14 * mean_square.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return np.abs(epochs - mean) / np.sqrt(np.maximum(mean_square - mean**2, floor))


def spike_mask(spikes: Mask, reach: int) -> Mask:
    rows, starts, stops = runs(spikes)
    return mask_of(spikes.shape, rows, starts - reach, stops - 1 + reach)
