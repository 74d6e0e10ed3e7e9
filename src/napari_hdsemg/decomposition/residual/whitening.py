"""Whitening across channels and time, by one matrix for each frequency."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from napari_hdsemg.decomposition.residual.spectral import (
    BLOCK,
    SHORT_BLOCK,
    Bins,
    Blocks,
    even_parts,
    n_bins,
    spectra_of,
    tukey,
)
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats

SEGMENT = 128  # of the cross-spectrum's estimate, and the length of the whitening filter
NOISE_MARGIN = 1.15  # the search leaves out directions weaker than this many times the weaker half's mean
MIXES, USUAL_CHANNELS = 40, 64  # more channels get more mixes, by the square root
FEWEST_PATTERNS = 32  # across the grid, that the search keeps
WEAKEST_DIRECTION = 0.05  # of that mean; bridged or re-referenced channels leave directions with nothing
WEAKEST_BIN = 1e-4  # of the strongest bin's mean
_BAND_EDGE = tukey(2 * n_bins(BLOCK) - 1, 0.85)[n_bins(BLOCK) - 1 :, None, None]
_TAP_WINDOW = tukey(SEGMENT - 1, 0.6)
_PLACES = np.arange(n_bins(BLOCK)) * SEGMENT / BLOCK  # of a block's bins among those of a segment
NARROWEST_SMOOTHING = 0.7  # in a segment's bins; about as a Hann window of its length would
_TAPS_AT_NARROWEST, MOST_LEVERAGE = 80, 0.12
_WIDENING_POWER, _MOST_WIDENING = 0.7, 4
_WILD = 1.5  # times the norm that an inverse should have


def smoothing_for(n_samples: int, n_channels: int) -> tuple[float, float]:
    """How widely to smooth a spectrum, and the part of any one potential that its whitener then absorbs.

    A short recording, or one of many channels, cannot support a finely resolved whitener.
    """
    leverage = _TAPS_AT_NARROWEST * n_channels / n_samples
    widening = float(np.clip((leverage / MOST_LEVERAGE) ** _WIDENING_POWER, 1, _MOST_WIDENING))
    return NARROWEST_SMOOTHING * widening, leverage / widening


def _adjoint(matrices: Bins) -> Bins:
    return matrices.conj().transpose(0, 2, 1)


def cross_spectrum(signal: Floats, workers: Workers) -> Bins:
    """Welch's estimate, bins × channels × channels."""
    frames = sliding_window_view(signal, SEGMENT, axis=0)[:: SEGMENT // 2].transpose(0, 2, 1)
    window = tukey(SEGMENT, 0)[:, None]
    window = window / np.linalg.norm(window)

    def summed(part: slice) -> Bins:
        spectra = fft.rfft(frames[part] * window, axis=1)[:, : n_bins(SEGMENT)].transpose(1, 0, 2)
        return _adjoint(spectra) @ spectra

    return reduce(np.add, workers.map(summed, even_parts(len(frames), 128))) / len(frames)


def _channel_gains(spectrum: Bins) -> Floats:
    """Gains that give every channel the same noise of its own: what the others cannot predict of it."""
    upper = spectrum[len(spectrum) // 2 :].real.astype(np.float64)
    upper /= np.trace(upper, axis1=1, axis2=2)[:, None, None] + 1e-30
    gains = np.sqrt(np.diag(np.linalg.inv(upper.mean(axis=0) + 1e-6 * np.eye(upper.shape[1]))))
    # A bridged pair predicts itself, yet is no quieter.
    return np.minimum(gains / np.median(gains), 2).astype(np.float32)


def telling_mixes(spectrum: Bins) -> Floats:
    """Channels × mixes: the patterns across the grid that stand most above the noise, which is made even.

    The others would cost as much time, and tell little.
    """
    gains, n_channels = _channel_gains(spectrum), spectrum.shape[1]
    if n_channels <= MIXES:
        return np.diag(gains)
    values, vectors = np.linalg.eigh(spectrum * np.outer(gains, gains))
    floor = np.maximum(values[:, : n_channels // 2].mean(axis=1, keepdims=True), 1e-6 * values.max() + 1e-30)
    patterns = np.linalg.eigh(_matrices(vectors, np.log(np.maximum(values / floor, 1))).real.sum(axis=0))[1]
    return gains[:, None] * patterns[:, -round(MIXES * max(n_channels / USUAL_CHANNELS, 1) ** 0.5) :]


def _matrices(vectors: Bins, gains: Floats) -> Bins:
    return ((vectors * gains[:, None, :]) @ _adjoint(vectors)).astype(np.complex64)


def _in_block_bins(vectors: Bins, gains: Floats) -> Bins:
    """The matrices with these eigenvectors and gains, as a short filter in the finer bins of a block."""
    matrices = _matrices(vectors, gains)
    fade = np.linspace(1, 0, SEGMENT // 2 + 1 - len(matrices), dtype=np.float32)[:, None, None]
    taps = fft.irfft(np.concatenate([matrices, fade * matrices[-1]]), axis=0)
    taps = taps[np.arange(1 - SEGMENT // 2, SEGMENT // 2)] * _TAP_WINDOW[:, None, None]
    return spectra_of(taps.transpose(1, 0, 2), BLOCK)


class Whitener:
    """Whitens a signal that has this cross-spectrum."""

    def __init__(self, spectrum: Bins, workers: Workers) -> None:
        parts = workers.map(np.linalg.eigh, np.array_split(spectrum.astype(np.complex128), 4))
        values, vectors = (np.concatenate([part[index] for part in parts]) for index in (0, 1))
        values = np.maximum(values, 1e-9 * values.max() + 1e-30)
        floor = values[:, : max(1, values.shape[1] // 2)].mean(axis=1, keepdims=True)
        floor = np.maximum(floor, WEAKEST_BIN * floor.max())
        self._vectors = vectors.astype(np.complex64)
        self._strengths = np.maximum(values / floor, WEAKEST_DIRECTION).astype(np.float32)
        # Gains relative to the floor change slowly with frequency, so they can be interpolated to the
        # bins of a block. The floor itself, which filters make steep, is divided out afterwards.
        equaliser = np.exp(-0.5 * np.interp(_PLACES, np.arange(len(floor)), np.log(floor[:, 0])))
        matrices = _in_block_bins(self._vectors, self._strengths**-0.5)
        matrices *= equaliser.astype(np.float32)[:, None, None]
        self.for_shapes = matrices[:: BLOCK // SHORT_BLOCK].copy()
        self._inverse = np.concatenate(workers.map(np.linalg.inv, np.array_split(matrices, 2)))
        # Between the bins of a segment a matrix can come near to singular; there the nearest of them serves.
        nearest = np.minimum(np.rint(_PLACES).astype(np.int64), len(floor) - 1)
        expected = np.sqrt(self._strengths.sum(axis=1))[nearest] / equaliser
        wild = np.flatnonzero(np.linalg.norm(self._inverse, axis=(1, 2)) > _WILD * expected)
        tame = _matrices(self._vectors[nearest[wild]], np.sqrt(self._strengths[nearest[wild]]))
        self._inverse[wild] = tame / equaliser[wild, None, None]
        self.matrices = matrices * _BAND_EDGE

    def coloured(self, spectra: Bins) -> Bins:
        return spectra @ self._inverse[:: BLOCK // SHORT_BLOCK]

    def spectrum_of(self, white: Blocks, workers: Workers) -> Bins:
        """The cross-spectrum that a whitened signal would have without the whitening."""

        def products(bins: slice) -> Bins:
            coloured = white.spectra[bins] @ self._inverse[bins]
            return _adjoint(coloured) @ coloured

        fine = np.concatenate(workers.map(products, even_parts(len(self._inverse), 24)))
        width = smoothing_for(white.n_samples, white.spectra.shape[2])[0]
        weights = np.exp(
            -(((_PLACES - np.arange(n_bins(SEGMENT))[:, None]) / width) ** 2).clip(0, 60)
        ).astype(np.float32)
        weights /= BLOCK * weights @ _BAND_EDGE[:, 0] ** 2
        spectrum = weights @ fine.reshape(len(fine), -1).view(np.float32) / white.spectra.shape[1]
        return spectrum.view(np.complex64).reshape(-1, *fine.shape[1:])

    def noise_shedding(self) -> Bins:
        """Matrices that take the whitened signal to fewer channels, without the amplifier's own noise."""
        n_channels = self._strengths.shape[1]
        # With few channels even the weakest directions hold signal, and there is little noise to shed.
        shares = np.maximum(1 - NOISE_MARGIN * min(1, n_channels / USUAL_CHANNELS) / self._strengths, 0)
        patterns = np.linalg.eigh(_matrices(self._vectors, shares).real.sum(axis=0))[1]
        kept = patterns[:, -max(FEWEST_PATTERNS, n_channels // 2) :]
        return _in_block_bins(self._vectors, np.sqrt(shares)) @ kept.astype(np.complex64)
