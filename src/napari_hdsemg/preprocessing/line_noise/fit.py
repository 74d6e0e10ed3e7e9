"""Find the mains in a recording, follow its phase, and fit each channel's share of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.line_noise.hum import (
    FRAME_S,
    OVERLAP_FACTOR,
    Hum,
    MainsPhase,
    Phasors,
    demodulate,
    frame_weights,
    hop_samples,
    local_means,
)
from napari_hdsemg.preprocessing.signals import finite_emg

_TRACKED_HARMONICS = 4
_TRACKED_CHANNELS = 64
_LARGEST_OFFSET_HZ = 0.5
_SEGMENT_FRAMES = 40
_SPECTRUM_SIZE = 256
_VALUES_AT_ONCE = 2**21
_PHASE_TOLERANCE = 0.001  # radians


def harmonics_below_nyquist(mains_hz: float, count: int, sampling_rate: float) -> list[int]:
    return [harmonic for harmonic in range(1, count + 1) if harmonic * mains_hz < sampling_rate / 2 - 1]


def _frames(
    recording: Recording, rows: Sequence[int], phase: MainsPhase, harmonics: Sequence[int], progress: Progress
) -> Phasors:
    """``demodulate`` over the whole recording, a block at a time."""
    hop = hop_samples(recording.sampling_rate)
    block = max(1, _VALUES_AT_ONCE // max(64, len(rows)) // hop) * hop
    parts = []
    for start in range(0, recording.n_samples, block):
        progress(start / recording.n_samples, "Measuring the line noise")
        emg = finite_emg(recording, rows, start, start + block + hop)
        frames = demodulate(emg, np.outer(phase.at(start + np.arange(emg.shape[1])), harmonics), hop)
        parts.append(frames[..., 1 : 1 + block // hop])
    return np.pad(np.concatenate(parts, axis=2), ((0, 0), (0, 0), (1, 0)))


def _segment_spectra(frames: Phasors, size: int) -> Floats:
    """Power in half-overlapping segments. A contraction counts no more than a rest."""
    scaled = (frames * np.sqrt(frame_weights(frames))).astype(np.complex64)
    length = min(_SEGMENT_FRAMES, frames.shape[-1])
    segments = sliding_window_view(scaled, length, axis=-1)[..., :: max(1, length // 2), :]
    return np.abs(np.fft.fft(segments * np.hanning(length + 2)[1:-1].astype(np.float32), size)) ** 2


def _prominence(frames: Phasors, harmonic: int) -> Floats:
    """For each signal, its tallest peak near the line over the tallest that chance would give."""
    spectra = _segment_spectra(frames, 2 * _SEGMENT_FRAMES)
    power, n_segments = spectra.mean(axis=1), spectra.shape[1]
    offsets = np.abs(np.fft.fftfreq(power.shape[1], FRAME_S))
    floor = np.median(power[:, offsets <= 3], axis=1) + 1e-3 * power.max(axis=1) + 1e-30
    surprise = 16 / n_segments
    chance = 1.3 * (1 + np.sqrt(2 * surprise) + surprise) * (1 + 2 / n_segments)
    return power[:, offsets <= _LARGEST_OFFSET_HZ * harmonic].max(axis=1) / floor / chance


@dataclass(frozen=True)
class Mains:
    """A mains frequency that shows in a recording."""

    nominal_hz: float
    prominence: float  # in the clearest signal; above 1 it is no accident
    strength: float  # the prominences of all channels together
    frames: Phasors  # of the channels in which it shows best
    clearest: Phasors  # the one signal in which it shows best
    clearest_harmonic: int


def _mains_in(frames: Phasors, nominal_hz: float) -> Mains:
    by_channel = np.array(
        [[_prominence(each[None], line + 1)[0] for line, each in enumerate(channel)] for channel in frames]
    )
    strength = float(by_channel.sum())
    frames = frames[np.sort(np.argsort(-by_channel.max(axis=1))[:_TRACKED_CHANNELS])]
    found = []
    for line in range(frames.shape[1]):
        channels = frames[:, line]
        # EMG fills the first few principal components, so weak hum stands out in the others.
        variances, axes = np.linalg.eigh(channels.astype(complex) @ channels.conj().T)
        components = axes[:, variances > 1e-9 * variances[-1]].conj().T @ channels
        signals = np.concatenate([channels, components])
        prominence = _prominence(signals, line + 1)
        best = int(prominence.argmax())
        found.append(Mains(nominal_hz, float(prominence[best]), strength, frames, signals[best], line + 1))
    return max(found, key=lambda mains: mains.prominence)


def find_mains(recording: Recording, candidates_hz: Sequence[float], progress: Progress) -> Mains | None:
    """The candidate whose lines stand out most, or None if none does."""
    # Rejected channels count: one with a poor contact often shows the mains best.
    rate, rows = recording.sampling_rate, range(recording.n_channels)
    found = []
    for index, nominal in enumerate(candidates_hz):
        if harmonics := harmonics_below_nyquist(nominal, _TRACKED_HARMONICS, rate):
            part = part_of(progress, index / len(candidates_hz), (index + 1) / len(candidates_hz))
            frames = _frames(recording, rows, MainsPhase.steady(rate, nominal), harmonics, part)
            found.append(_mains_in(frames, nominal))
    return max((each for each in found if each.prominence > 1), key=lambda each: each.strength, default=None)


def _rough_lead(mains: Mains) -> Floats:
    """A first phase, from the peak of each segment's spectrum and then from what that leaves."""
    signal, harmonic = mains.clearest, mains.clearest_harmonic
    spectra = _segment_spectra(signal, _SPECTRUM_SIZE)
    offsets = np.fft.fftfreq(_SPECTRUM_SIZE, FRAME_S)
    usual = offsets[(spectra.mean(axis=0) * (np.abs(offsets) <= _LARGEST_OFFSET_HZ * harmonic)).argmax()]
    # Where no peak stands out, the whole recording's decides.
    spectra += spectra.mean(axis=0) * min(1, 3 / mains.prominence)
    peaks = offsets[(spectra * (np.abs(offsets - usual) <= 0.3 * harmonic)).argmax(axis=1)]
    frames = np.arange(len(signal))
    frequency = np.interp(frames, (np.arange(len(peaks)) + 1) * _SEGMENT_FRAMES / 2, peaks)
    lead = 2 * np.pi * FRAME_S * np.cumsum(frequency)
    left = signal * np.exp(-1j * lead)
    return (lead + np.unwrap(np.angle(local_means(left, frame_weights(left))[0]))) / harmonic


def _smooth_phase(observed: Floats, information: Floats) -> Floats:
    """The likeliest phase if the frequency is a random walk, whose pace is the likeliest too."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    n_frames, typical = len(observed), information.mean()
    trend = np.polyval(np.polyfit(np.arange(n_frames), observed, 1), np.arange(n_frames))
    observed, information = observed - trend, information + 1e-6 * typical
    inner = np.ones(n_frames - 2)
    # The upper bands of DᵀD, for second differences D.
    bands = np.array([np.convolve(inner, row) for row in ([0, 0, 1], [0, -2, -2], [1, 4, 1])])
    best: tuple[float, Floats] = (np.inf, observed)
    for stiffness in typical * np.logspace(-1, 11, 25):
        factor = cholesky_banded(stiffness * bands + np.outer([0, 0, 1], information))
        phase = cho_solve_banded((factor, False), information * observed)
        misfit = information @ (observed - phase) ** 2 + stiffness * np.sum(np.diff(phase, 2) ** 2)
        cost = misfit + 2 * np.log(factor[2]).sum() - (n_frames - 2) * np.log(stiffness)
        if cost < best[0]:
            best = cost, phase
    return best[1] + trend


def _beam(frames: Phasors) -> tuple[Phasors, Floats] | None:
    """The mix of channels with the least EMG for a steady hum of 1, and its weights; None without hum."""
    weights = frame_weights(frames)
    amplitudes = _steady(frames, weights)[0]
    if not amplitudes.any():
        return None
    residual = np.where(frames != 0, frames - amplitudes[:, None], 0)
    # Differences hold the EMG alone, and not the phase error that is being sought.
    changes = (residual[:, 2:] - residual[:, :-2]) * np.sqrt(np.median(weights, axis=0)[1:-1])
    covariance = changes @ changes.conj().T
    power = covariance.diagonal().real
    loading = np.diag(0.02 * len(frames) / frames.shape[1] * power + 1e-9 * power.mean() + 1e-30)
    mix = np.linalg.solve(covariance + loading, amplitudes)
    beam = (1 + mix.conj() @ residual / (mix.conj() @ amplitudes)) * (frames != 0).any(axis=0)
    return beam, frame_weights(beam)


def _track(mains: Mains, recording: Recording) -> MainsPhase:
    lead = _rough_lead(mains)
    for _ in range(4):
        pull, information = np.zeros(len(lead)), np.zeros(len(lead))
        for line in range(mains.frames.shape[1]):
            harmonic = line + 1
            if found := _beam(mains.frames[:, line] * np.exp(-1j * harmonic * lead)):
                beam, weights = found
                pull += 2 * harmonic * weights * beam.imag / OVERLAP_FACTOR
                information += 2 * harmonic**2 * weights / OVERLAP_FACTOR
        if not information.any():
            break
        lead = _smooth_phase(lead + pull / np.maximum(information, 1e-30), information)
    # As few knots are stored as linear interpolation allows.
    bend = np.abs(np.diff(lead, 2)).max() + 1e-12
    every = max(1, int(np.sqrt(8 * _PHASE_TOLERANCE / bend)))
    knots = np.unique([*range(0, len(lead), every), len(lead) - 1])
    rate = recording.sampling_rate
    return MainsPhase(rate, mains.nominal_hz, knots * hop_samples(rate), lead[knots])


def _steady(frames: Phasors, weights: Floats) -> tuple[Phasors, Floats]:
    """One line's amplitude in each channel, and its certainty. All are 0 if none shows."""
    total = weights.sum(axis=-1) + 1e-30
    amplitudes, certainty = (frames * weights).sum(axis=-1) / total, total / OVERLAP_FACTOR
    evidence = np.abs(amplitudes) ** 2 * certainty
    if evidence.max() < 14 + 200 / frames.shape[-1]:
        return np.zeros_like(amplitudes), certainty
    return amplitudes * (1 - 1 / np.maximum(evidence, 1)), certainty


def _wander(frames: Phasors, weights: Floats, amplitudes: Phasors) -> Floats:
    """The variance of the amplitude's slow changes, where they are clearly more than the EMG explains."""
    deviation, certainty = local_means(frames - amplitudes[:, None], weights)
    excess = np.mean(np.abs(deviation) ** 2 * certainty, axis=-1)
    surprise = 10 * _SEGMENT_FRAMES / 2 / frames.shape[-1]
    chance = 1.3 + np.sqrt(2 * surprise) + surprise
    variance = np.mean(np.maximum(np.abs(deviation) ** 2 - 2 / (certainty + 1e-30), 0), axis=-1)
    return np.where(excess > chance, variance, 0)


def fit_hum(
    recording: Recording, nominal_hz: float, mains: Mains | None, n_harmonics: int, progress: Progress
) -> Hum:
    """The hum in the harmonics that hold any. Without ``mains`` to follow, its frequency is the nominal."""
    rate = recording.sampling_rate
    phase = _track(mains, recording) if mains else MainsPhase.steady(rate, nominal_hz)
    harmonics = harmonics_below_nyquist(nominal_hz, n_harmonics, rate)
    amplitudes = np.zeros((recording.n_channels, len(harmonics)), complex)
    wander = np.zeros(amplitudes.shape)
    if not harmonics:
        return Hum(phase, (), amplitudes, wander)
    for first in range(0, recording.n_channels, _TRACKED_CHANNELS):
        rows = range(first, min(first + _TRACKED_CHANNELS, recording.n_channels))
        part = part_of(progress, first / recording.n_channels, rows.stop / recording.n_channels)
        frames = _frames(recording, rows, phase, harmonics, part)
        for line in range(len(harmonics)):
            weights = frame_weights(frames[:, line])
            amplitudes[rows, line] = _steady(frames[:, line], weights)[0]
            if mains:
                wander[rows, line] = _wander(frames[:, line], weights, amplitudes[rows, line])
    present = np.flatnonzero(amplitudes.any(axis=0) | wander.any(axis=0))
    return Hum(phase, tuple(harmonics[line] for line in present), amplitudes[:, present], wander[:, present])
