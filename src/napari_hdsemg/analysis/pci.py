"""The proportion of common input (Negro, Yavuz and Farina, 2016)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from napari_hdsemg.analysis.spectra import (
    WelchSegments,
    WindowType,
    plan_segments,
    split_coherence,
    split_weights,
    unit_transforms,
)
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.unit import MotorUnit

if TYPE_CHECKING:
    import pandas as pd

MIN_UNITS = 4
PCI_BANDS_HZ = {"delta": (1, 5), "alpha": (5, 15), "beta": (15, 35)}
_JACKKNIFE_BLOCKS = 20


def model_coherence(common_share: ArrayLike, sizes: ArrayLike) -> Floats:
    """(n²A)² / (nB + n²A)² with A + B = 1. The share is A."""
    common = np.multiply(sizes, common_share)
    return (common / (common + 1 - np.asarray(common_share))) ** 2


def _fit_common_share(curves: Floats) -> Floats:
    """The least-squares share for each row of coherences at group sizes 1, 2, ..."""
    sizes = np.arange(1, curves.shape[1] + 1)
    low, high, rows = np.zeros(len(curves)), np.ones(len(curves)), np.arange(len(curves))
    # One bounded parameter: a grid that closes in needs no starting value and cannot diverge.
    for _ in range(8):
        shares = np.linspace(low, high, 65, axis=1)
        errors = ((model_coherence(shares[..., None], sizes) - curves[:, None]) ** 2).sum(axis=2)
        best = errors.argmin(axis=1)
        low, high = shares[rows, np.maximum(best - 1, 0)], shares[rows, np.minimum(best + 1, 64)]
    return np.where(np.isfinite(curves).all(axis=1), shares[rows, best], np.nan)


def _pci(common_share: Floats) -> Floats:
    independent = 1 - common_share
    return np.sqrt(common_share / np.where(independent > 1e-9, independent, np.nan))


def _checked_trains(discharges: Sequence[ArrayLike], n_samples: int) -> list[Samples]:
    trains = []
    for unit_index, given in enumerate(discharges):
        values = np.asarray(given)
        if values.dtype.kind not in "iuf" or values.ndim == 0 or values.squeeze().ndim > 1:
            raise HdsemgError("The discharges must be a list with one array of samples for each unit.")
        train = MotorUnit(id=unit_index, discharges=values).discharges
        if len(train) and not (train[0] >= 0 and train[-1] < n_samples):
            raise HdsemgError(
                f"Unit {unit_index} has discharges outside samples 0 to {n_samples - 1}. "
                "Count them from the start of the region, and check n_samples."
            )
        trains.append(train)
    if len(trains) < MIN_UNITS:
        raise HdsemgError(f"PCI needs at least {MIN_UNITS} motor units, and was given {len(trains)}.")
    return trains


def _bins_of_bands(
    segments: WelchSegments, bands_hz: Mapping[str, Sequence[float]]
) -> tuple[Samples, list[Samples]]:
    """The bins that any band needs, and each band's positions among them."""
    by_band = []
    for name, band in bands_hz.items():
        if np.shape(band) != (2,) or not len(bins := segments.band_bins(band)):
            raise HdsemgError(
                f"The {name} band {band} holds no frequency of the spectrum. Give a lower and a higher "
                "limit in Hz, below half the sampling rate, or raise nfft."
            )
        by_band.append(bins)
    needed = np.unique(np.concatenate(by_band))
    return needed, [np.searchsorted(needed, bins) for bins in by_band]


def pci_index(
    discharges: Sequence[ArrayLike],
    sampling_rate: float,
    n_samples: int,
    *,
    number_iterations: int = 100,
    window_type: WindowType = "hanning",
    window_duration_seconds: float = 1,
    overlap_seconds: float = 0,
    nfft: int | None = None,
    delta_frequency_range: Sequence[float] = PCI_BANDS_HZ["delta"],
    alpha_frequency_range: Sequence[float] = PCI_BANDS_HZ["alpha"],
    beta_frequency_range: Sequence[float] = PCI_BANDS_HZ["beta"],
    random_state: int | None = 42,
) -> dict[str, pd.DataFrame]:
    """Estimate the proportion of common input (PCI) to motor units.

    The coherence between two groups of n units is fitted by C(n) = (n²A)² / (nB + n²A)², and
    PCI = √(A/B). Parameters, tables and numbers are those of openhdemg's function of this name.
    Ramps and silence count as common input, so pass the plateau alone.

    Parameters
    ----------
    discharges
        One array of samples, from 0, for each of at least 4 units.
    sampling_rate
        In Hz.
    n_samples
        The length of the stretch that the discharges lie in.
    number_iterations
        Random splits for each group size. If fewer splits exist, each is used once.
    window_type
        ``"hanning"`` or ``"hamming"``.
    window_duration_seconds, overlap_seconds
        Of Welch's segments.
    nfft
        Points of the transform; by default ten times the sampling rate.
    delta_frequency_range, alpha_frequency_range, beta_frequency_range
        In Hz, with the lower limit and without the upper.
    random_state
        Seeds the splits.

    Returns
    -------
    dict of DataFrame
        ``average_coherence_df`` and ``fitted_average_coherence_df`` have a row for each group size.
        ``pci_fit_df`` has ``band``, ``A``, ``B`` and ``PCI``. The data fix only the ratio of A to B, so
        they are scaled to sum to 1. PCI is NaN for empty or identical trains.

    References
    ----------
    Negro F, Yavuz UŞ, Farina D (2016). The human motor neuron pools receive a dominant slow-varying
    common synaptic input. J Physiol 594: 5491–5505.
    """
    import pandas as pd

    if not 0 < sampling_rate < np.inf:
        raise HdsemgError(f"The sampling rate must be above 0 Hz, not {sampling_rate}.")
    for name, value in {"n_samples": n_samples, "number_iterations": number_iterations}.items():
        if not 1 <= value < np.inf or value != int(value):
            raise HdsemgError(f"{name} must be a whole number above 0, not {value}.")
    if random_state is not None and random_state < 0:
        raise HdsemgError(f"random_state must be 0 or more, not {random_state}.")
    trains = _checked_trains(discharges, int(n_samples))
    segments = plan_segments(
        int(n_samples), sampling_rate, window_type, window_duration_seconds, overlap_seconds, nfft
    )
    bands = {"delta": delta_frequency_range, "alpha": alpha_frequency_range, "beta": beta_frequency_range}
    bins, positions = _bins_of_bands(segments, bands)
    sizes = np.arange(1, len(trains) // 2 + 1)
    generator = np.random.default_rng(random_state)
    weights = np.stack(
        [split_weights(len(trains), size, int(number_iterations), generator) for size in sizes.tolist()]
    )
    blocks = [split_coherence(each, weights) for each in unit_transforms(trains, segments, bins)]
    coherence = np.concatenate(blocks)
    curves = np.stack([coherence[each].mean(axis=0) for each in positions])
    shares = _fit_common_share(curves)

    def by_size(prefix: str, rows: Floats) -> pd.DataFrame:
        columns = {f"{prefix}_{band}": row for band, row in zip(bands, rows, strict=True)}
        return pd.DataFrame({"number_of_mus_cst": sizes, **columns})

    return {
        "average_coherence_df": by_size("average", curves),
        "fitted_average_coherence_df": by_size("fitted", model_coherence(shares[:, None], sizes)),
        "pci_fit_df": pd.DataFrame({"band": list(bands), "A": shares, "B": 1 - shares, "PCI": _pci(shares)}),
    }


def _pci_of_all_splits(auto: Floats, cross: Floats, n_units: int, n_sizes: int) -> Floats:
    """PCI for each column of bins × cases, from the sums of the units' auto- and cross-spectra.

    Over all possible splits, the groups' spectra depend on these two sums alone.
    """
    sizes = np.arange(1, n_sizes + 1)
    auto, cross = auto[..., None], cross[..., None] / (n_units - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        coherence = (sizes * cross / (auto + (sizes - 1) * cross)) ** 2
    return _pci(_fit_common_share(coherence.mean(axis=0)))


def pci_margins(trains: Sequence[Samples], segments: WelchSegments) -> Floats:
    """Half the width of each band's 95 % confidence interval.

    Another stretch of time, and other units of the pool, would each give another PCI. So the variances
    of two jackknives are added: one leaves out a block of time, the other a unit. Both hold the noise
    that the two sources share, so the interval errs on the wide side.
    """
    from scipy.special import stdtrit

    n_units, n_blocks = len(trains), min(_JACKKNIFE_BLOCKS, segments.count)
    starts = np.linspace(0, segments.count, n_blocks, endpoint=False).astype(int)
    margins = []
    for band in PCI_BANDS_HZ.values():
        autos, crosses = [], []
        for transforms in unit_transforms(trains, segments, segments.band_bins(band)):
            others = transforms.sum(axis=2, keepdims=True) - transforms
            autos.append(np.add.reduceat(np.abs(transforms) ** 2, starts, axis=1))
            crosses.append(np.add.reduceat((transforms.conj() * others).real, starts, axis=1))
        auto, cross = np.concatenate(autos), np.concatenate(crosses)
        all_auto, all_cross = auto.sum(axis=(1, 2))[:, None], cross.sum(axis=(1, 2))[:, None]
        n_sizes = n_units // 2
        jackknives = (
            _pci_of_all_splits(all_auto - auto.sum(2), all_cross - cross.sum(2), n_units, n_sizes),
            _pci_of_all_splits(all_auto - auto.sum(1), all_cross - 2 * cross.sum(1), n_units - 1, n_sizes),
        )
        variance = sum((len(estimates) - 1) * estimates.var() for estimates in jackknives)
        margins.append(stdtrit(min(n_blocks, n_units) - 1, 0.975) * np.sqrt(variance))
    return np.array(margins)
