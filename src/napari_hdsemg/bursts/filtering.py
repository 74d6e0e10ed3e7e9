"""The band-passed signal and its envelope. Signals are epochs × samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.preprocessing.butterworth import Butterworth

BandHz = tuple[float, float]


@dataclass(frozen=True)
class BandSignal:
    filtered: Floats
    envelope: Floats


def drift_filter(band: BandHz, sampling_rate: float) -> Butterworth:
    return Butterworth(2, band[0] / 2, None, sampling_rate)


def without_drift(epochs: Floats, band: BandHz, sampling_rate: float) -> Floats:
    """Remove offset and drift, which would leak into the wavelets and make a step at each end."""
    level = epochs - epochs.mean(axis=1, keepdims=True)
    return drift_filter(band, sampling_rate).run(level, round(4 * sampling_rate / band[0]))


def below(epochs: Floats, highest_hz: float, sampling_rate: float) -> Floats:
    if not 0 < highest_hz < sampling_rate / 2:
        return epochs
    low_pass = Butterworth(4, None, highest_hz, sampling_rate)
    return low_pass.run(epochs - epochs[:, :1], round(4 * sampling_rate / highest_hz), "even")


def filter_reflected(epochs: Floats, band: BandHz, order: int, sampling_rate: float) -> BandSignal:
    """Filter with a few reflected samples at each end, far fewer than a narrow filter needs to settle."""
    filtered = Butterworth(order, *band, sampling_rate).run(epochs, 3 * (2 * order + 1))
    return BandSignal(filtered, np.abs(signal.hilbert(filtered)))


def filter_in_silence(epochs: Floats, band: BandHz, order: int, sampling_rate: float) -> BandSignal:
    """The same filter with silence around each epoch, so that its ends can only fade."""
    n_samples = epochs.shape[1]
    ringing = round(2 * order * sampling_rate / min(band[1] - band[0], band[0]))
    length = fft.next_fast_len(n_samples + min(ringing, 4 * n_samples), real=True)
    gain = Butterworth(order, *band, sampling_rate).gain(fft.rfftfreq(length, 1 / sampling_rate))
    analytic = fft.ifft(fft.rfft(epochs, length) * (2 * gain), length)[:, :n_samples]
    return BandSignal(analytic.real.copy(), np.abs(analytic))
