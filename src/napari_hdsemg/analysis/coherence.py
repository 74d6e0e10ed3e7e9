"""Pooled coherence between two halves of the units, with its z-score and band values."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from napari_hdsemg.analysis.pci import PCI_BANDS_HZ
from napari_hdsemg.analysis.spectra import WelchSegments, split_coherence, split_weights, unit_transforms
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress

BANDS_HZ = {**PCI_BANDS_HZ, "gamma": (35, 60)}
_BIAS_BAND_HZ = (250, 500)
_THEORETICAL_Z = 1.65


@dataclass(frozen=True, eq=False)
class PooledCoherence:
    """The spectrum up to 500 Hz. ``n_windows`` is how many fit without overlap."""

    frequencies_hz: Floats
    coherence: Floats
    z_factor: float
    n_windows: int

    @property
    def z_score(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.z_factor * np.arctanh(np.sqrt(self.coherence))

    def confidence_level(self, measure: str, method: str) -> float:
        """Of ``coherence`` or ``z_score``, by ``high_frequency_bias`` or ``theoretical``."""
        if method == "high_frequency_bias":
            high = getattr(self, measure)[self.frequencies_hz >= _BIAS_BAND_HZ[0]]
            return float(high.mean()) if len(high) else nan
        if measure == "z_score":
            return _THEORETICAL_Z
        return 1 - 0.05 ** (1 / (self.n_windows - 1)) if self.n_windows > 1 else nan

    def band_values(self) -> list[dict[str, Any]]:
        """For each measure, confidence level and band: the mean and area of the bins above the level."""
        rows = []
        for measure in ("coherence", "z_score"):
            curve = getattr(self, measure)
            for method in ("high_frequency_bias", "theoretical"):
                level = self.confidence_level(measure, method)
                for band, (low, high) in BANDS_HZ.items():
                    above = (self.frequencies_hz >= low) & (self.frequencies_hz < high) & (curve > level)
                    average = curve[above].mean() if above.any() else 0.0
                    area = np.trapezoid(curve[above], self.frequencies_hz[above])
                    rows.append(
                        {
                            "measure": measure,
                            "confidence_method": method,
                            "confidence_level": level,
                            "band": band,
                            "average": nan if np.isnan(level) else float(average),
                            "auc": nan if np.isnan(level) else float(area),
                        }
                    )
        return rows


def _independent_windows(segments: WelchSegments, n_windows: int) -> float:
    """Overlapping windows are correlated, and so count for less."""
    window = segments.window
    correlated = 0.0
    for hops, shift in enumerate(range(segments.hop, len(window), segments.hop), 1):
        likeness = float(window[shift:] @ window[:-shift] / (window @ window))
        correlated += max(0, n_windows - hops) / n_windows * likeness**2
    return n_windows / (1 + 2 * correlated)


def pooled_coherence(
    trains: Sequence[Samples],
    segments: WelchSegments,
    iterations: int,
    seed: int,
    progress: Progress = no_progress,
) -> PooledCoherence:
    if len(trains) < 2:
        raise HdsemgError(f"Coherence needs at least 2 motor units, and was given {len(trains)}.")
    bins = np.flatnonzero(segments.frequencies_hz <= _BIAS_BAND_HZ[1])
    weights = split_weights(len(trains), len(trains) // 2, iterations, np.random.default_rng(seed))
    blocks = [split_coherence(each, weights) for each in unit_transforms(trains, segments, bins, progress)]
    n_windows = segments.n_samples // len(segments.window)
    z_factor = float(np.sqrt(2 * _independent_windows(segments, n_windows)))
    return PooledCoherence(segments.frequencies_hz[bins], np.concatenate(blocks)[:, 0], z_factor, n_windows)
