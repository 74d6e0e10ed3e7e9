"""Filtering block by block in the frequency domain.

Signals here are samples × channels, so that a stretch of all channels is one run of memory.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import convolve1d

from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats, Samples

Bins = NDArray[np.complex64]

BLOCK = 512
OVERLAP = 64  # at each end of a block; no filter reaches further
HOP = BLOCK - 2 * OVERLAP
SHORT_BLOCK = 256  # holds a potential and its tails
USED_BAND = 0.65  # of the Nyquist frequency
_BLOCKS_PER_TASK = 16
_FILTERS_AT_ONCE, _TRANSFORMS_AT_ONCE = 28, 7


def tukey(length: int, flat_share: float) -> Floats:
    """A window that is flat in the middle and falls to zero just beyond its ends."""
    distance = np.abs(np.linspace(-1, 1, length + 2)[1:-1])
    ramp = np.clip((1 - distance) / (1 - flat_share), 0, 1)
    return (np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32)


_CENTRING_WINDOW = tukey(73, 0.4)


def centring_lags(shapes: Floats, furthest: int) -> Samples:
    """The shifts, at most ``furthest`` either way, that bring most of each shape under the filter."""
    amplitudes = convolve1d(np.sqrt(np.vecdot(shapes, shapes)), _CENTRING_WINDOW, mode="constant")
    return np.clip(amplitudes.argmax(axis=-1) - shapes.shape[-2] // 2, -furthest, furthest)


def even_parts(count: int, longest: int) -> list[slice]:
    """Even parts of a range: large, for the products, yet two once there is work for two threads."""
    n_parts = -(-count // longest)
    n_parts += n_parts % 2 if count > longest // 2 else 0
    edges = np.linspace(0, count, n_parts + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def batches_of(n_filters: int) -> list[slice]:
    return [slice(first, first + _FILTERS_AT_ONCE) for first in range(0, n_filters, _FILTERS_AT_ONCE)]


def n_bins(block: int) -> int:
    return int(block // 2 * USED_BAND) + 1


@cache
def _fourier_rows(block: int, length: int) -> Floats:
    """Real and imaginary rows of the transform of a short signal centred on sample 0."""
    angles = -2 * np.pi / block * np.outer(np.arange(n_bins(block)), np.arange(length) - length // 2)
    return np.concatenate([np.cos(angles), np.sin(angles)]).astype(np.float32)


def spectra_of(shapes: Floats, block: int = SHORT_BLOCK) -> Bins:
    """Shapes × samples × channels to bins × shapes × channels. For short shapes a product beats an FFT."""
    n_shapes, length, n_channels = shapes.shape
    parts = _fourier_rows(block, length) @ shapes.transpose(1, 0, 2).reshape(length, -1)
    spectra = np.empty((n_bins(block), n_shapes * n_channels), dtype=np.complex64)
    spectra.real, spectra.imag = parts[: len(spectra)], parts[len(spectra) :]
    return spectra.reshape(-1, n_shapes, n_channels)


def shapes_from(spectra: Bins, reach: int) -> Floats:
    """Bins × a × b of a short block to a × lags from ``-reach`` to ``reach`` × b."""
    parts = np.concatenate([spectra.real, spectra.imag]).reshape(2 * len(spectra), -1)
    parts[0] /= 2
    samples = (_fourier_rows(SHORT_BLOCK, 2 * reach + 1).T * np.float32(2 / SHORT_BLOCK)) @ parts
    return np.ascontiguousarray(samples.reshape(-1, *spectra.shape[1:]).transpose(1, 0, 2))


def cross_correlations(shapes: Floats, reach: int) -> Floats:
    """Entry [a, lag, b] is the answer of shape b, as a filter, that long after the middle of shape a."""
    spectra = spectra_of(shapes)
    return shapes_from(spectra @ spectra.conj().transpose(0, 2, 1), reach)


class Blocks:
    """A signal as the spectra of overlapping blocks: bins × blocks × channels."""

    def __init__(self, spectra: Bins, n_samples: int) -> None:
        self.spectra, self.n_samples = spectra, n_samples

    @classmethod
    def of(cls, signal: Floats, workers: Workers, gains: Floats | None = None) -> "Blocks":
        n_blocks = -(-len(signal) // HOP)
        spectra = np.empty((n_bins(BLOCK), n_blocks, signal.shape[1]), dtype=np.complex64)

        def transform(part: slice) -> None:
            start, stop = part.start * HOP - OVERLAP, part.stop * HOP + OVERLAP
            stretch = signal[max(start, 0) : stop]
            if gains is not None:
                stretch = stretch * gains[max(start, 0) : stop]
            if len(stretch) < stop - start:
                before = max(-start, 0)
                stretch = np.pad(stretch, ((before, stop - start - before - len(stretch)), (0, 0)))
            frames = sliding_window_view(stretch, BLOCK, axis=0)[::HOP].transpose(0, 2, 1)
            spectra[:, part] = fft.rfft(frames, axis=1)[:, : len(spectra)].transpose(1, 0, 2)

        workers.map(transform, even_parts(n_blocks, _BLOCKS_PER_TASK))
        return cls(spectra, len(signal))

    def filtered(self, matrices: Bins, workers: Workers, out: Floats | None = None) -> Floats:
        """The signal after one matrix for each bin."""
        count, n_blocks, n_channels = *self.spectra.shape[:2], matrices.shape[2]
        signal = np.empty((self.n_samples, n_channels), dtype=np.float32) if out is None else out

        def apply(part: slice) -> None:
            spectra = np.zeros((part.stop - part.start, BLOCK // 2 + 1, n_channels), dtype=np.complex64)
            np.matmul(self.spectra[:, part], matrices, out=spectra[:, :count].transpose(1, 0, 2))
            for index, block in enumerate(fft.irfft(spectra, axis=1), part.start):
                target = signal[index * HOP : (index + 1) * HOP]
                target[:] = block[OVERLAP : OVERLAP + len(target)]

        workers.map(apply, even_parts(n_blocks, _BLOCKS_PER_TASK))
        return signal

    def correlate(self, filters: Floats) -> Floats:
        """Filters × lags × channels to sources, filters × samples."""
        products = spectra_of(filters[:, ::-1], BLOCK) @ self.spectra.transpose(0, 2, 1)
        count, _, n_blocks = products.shape
        sources = np.empty((len(filters), n_blocks, HOP), dtype=np.float32)
        padded = np.zeros((_TRANSFORMS_AT_ONCE, n_blocks, BLOCK // 2 + 1), dtype=np.complex64)
        for first in range(0, len(filters), _TRANSFORMS_AT_ONCE):
            some = products[:, first : first + _TRANSFORMS_AT_ONCE].transpose(1, 2, 0)
            padded[: len(some), :, :count] = some
            sources[first : first + len(some)] = fft.irfft(padded[: len(some)])[..., OVERLAP:-OVERLAP]
        return sources.reshape(len(filters), -1)[:, : self.n_samples]

    def autocorrelation(self, reach: int) -> Floats:
        """The shape in which a stretch of signal answers a filter made from itself; 1 in the middle."""
        sparse = self.spectra[:, :: max(1, self.spectra.shape[1] // 16)]
        values = fft.irfft((sparse.real**2 + sparse.imag**2).sum(axis=(1, 2)), BLOCK)
        return (values[np.arange(-reach, reach + 1)] / max(values[0], 1e-30)).astype(np.float32)
