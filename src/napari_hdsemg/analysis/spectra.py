"""Welch spectra of groups of discharge trains.

Spectra are bilinear in the trains. So each unit is transformed once, at the wanted bins alone, and any
number of splits into two groups collapses into three units × units matrices of weights.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WindowType = Literal["hanning", "hamming"]
Complexes = NDArray[np.complex128]

_WINDOWS = {"hanning": np.hanning, "hamming": np.hamming}
_BLOCK_VALUES = 2**20
_MAX_NFFT = 2**24


@dataclass(frozen=True, eq=False)
class WelchSegments:
    """How a stretch is cut for Welch's method."""

    window: Floats
    hop: int
    count: int
    nfft: int
    n_samples: int
    sampling_rate: float

    @property
    def frequencies_hz(self) -> Floats:
        return np.fft.rfftfreq(self.nfft, 1 / self.sampling_rate)

    def band_bins(self, band_hz: Sequence[float]) -> Samples:
        """The bins from the lower limit up to, but without, the upper one."""
        frequencies = self.frequencies_hz
        return np.flatnonzero((frequencies >= band_hz[0]) & (frequencies < band_hz[1]))


def plan_segments(
    n_samples: int,
    sampling_rate: float,
    window_type: WindowType,
    window_s: float,
    overlap_s: float,
    nfft: int | None = None,
) -> WelchSegments:
    if window_type not in _WINDOWS:
        raise HdsemgError(f"The window type is 'hanning' or 'hamming', not {window_type!r}.")
    if not (0 <= overlap_s < window_s < np.inf):
        raise HdsemgError(
            f"The overlap ({overlap_s:g} s) must be at least 0, and shorter than the window ({window_s:g} s)."
        )
    length = round(window_s * sampling_rate)
    hop = max(1, length - round(overlap_s * sampling_rate))
    if length < 3:
        raise HdsemgError(f"A window of {window_s:g} s holds under 3 samples. Make it longer.")
    if n_samples < length + hop:
        raise HdsemgError(
            f"Coherence needs at least two windows of {window_s:g} s, but the region lasts "
            f"{n_samples / sampling_rate:.3g} s. Choose a longer region or a shorter window."
        )
    nfft = max(length, round(10 * sampling_rate)) if nfft is None else nfft
    if not length <= nfft <= _MAX_NFFT or nfft != int(nfft):
        raise HdsemgError(
            f"nfft must be a whole number from {length} (the window) to {_MAX_NFFT}, not {nfft}."
        )
    count = (n_samples - length) // hop + 1
    return WelchSegments(_WINDOWS[window_type](length), hop, count, int(nfft), n_samples, sampling_rate)


def _windowed_trains(trains: Sequence[Samples], segments: WelchSegments) -> csr_array:
    """(segments · units) × samples of a window, with the window's value at each discharge."""
    from scipy.sparse import csr_array

    discharges = np.concatenate(trains)
    owners = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    length = len(segments.window)
    rows, offsets = [], []
    for back in range(-(-length // segments.hop)):
        segment = discharges // segments.hop - back
        offset = discharges - segment * segments.hop
        inside = (segment >= 0) & (segment < segments.count) & (offset < length)
        rows.append((segment * len(trains) + owners)[inside])
        offsets.append(offset[inside])
    columns = np.concatenate(offsets)
    shape = (segments.count * len(trains), length)
    return csr_array((segments.window[columns], (np.concatenate(rows), columns)), shape=shape)


def unit_transforms(
    trains: Sequence[Samples], segments: WelchSegments, bins: Samples, progress: Progress = no_progress
) -> Iterator[Complexes]:
    """Bins × segments × units, a block of bins at a time, of the trains less their overall means."""
    windowed = _windowed_trains(trains, segments)
    means = np.array([len(train) for train in trains]) / segments.n_samples
    window_spectrum = np.fft.rfft(segments.window, segments.nfft)
    roots = np.exp(-2j * np.pi * np.arange(segments.nfft) / segments.nfft)
    offsets = np.arange(len(segments.window))
    block = max(4, _BLOCK_VALUES // max(*windowed.shape, len(trains) ** 2))
    for first in range(0, len(bins), block):
        progress(first / len(bins), "Computing spectra")
        chosen = bins[first : first + block]
        waves = roots[np.outer(offsets, chosen) % segments.nfft]
        # Seen as pairs of reals, the product takes half the multiplications.
        transforms = (windowed @ waves.view(np.float64)).view(np.complex128)
        transforms = np.ascontiguousarray(transforms.T).reshape(len(chosen), segments.count, len(trains))
        transforms -= window_spectrum[chosen, None, None] * means
        yield transforms


def split_weights(n_units: int, group_size: int, iterations: int, generator: np.random.Generator) -> Floats:
    """How often each pair of units meets within group 1, within group 2, and across them."""
    if comb(n_units, group_size) * comb(n_units - group_size, group_size) // 2 < iterations:
        splits = [
            (*first, *second)
            for first in combinations(range(n_units), group_size)
            for second in combinations(sorted(set(range(first[0], n_units)) - set(first)), group_size)
        ]
        orders = np.array(splits)
    else:
        orders = np.array([generator.permutation(n_units) for _ in range(iterations)])
    one, two = np.zeros((2, len(orders), n_units))
    np.put_along_axis(one, orders[:, :group_size], 1, axis=1)
    np.put_along_axis(two, orders[:, -group_size:], 1, axis=1)
    return np.stack([one.T @ one, two.T @ two, one.T @ two])


def split_coherence(transforms: Complexes, weights: Floats) -> Floats:
    """Bins × sizes: the coherence of spectra averaged over splits, for sizes × 3 × units × units weights."""
    cross = (transforms.conj().transpose(0, 2, 1) @ transforms).reshape(len(transforms), -1)
    spectra = (cross @ weights.reshape(-1, cross.shape[1]).T).reshape(len(transforms), -1, 3)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.minimum(np.abs(spectra[..., 2]) ** 2 / (spectra[..., 0].real * spectra[..., 1].real), 1)
