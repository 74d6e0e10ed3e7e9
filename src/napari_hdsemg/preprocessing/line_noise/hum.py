"""The fitted mains hum of a recording, from which any window of it can be rebuilt and subtracted.

The mains phase is common to all channels, and each harmonic turns at a multiple of it. Each channel has a
complex amplitude per harmonic, which is constant unless the fit found that it wanders.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError

Phasors = NDArray[np.complexfloating[Any, Any]]

FRAME_S = 0.1
_FORMAT_VERSION = 1
_NOISE_KERNEL = np.ones(11)
_WANDER_KERNEL = np.hanning(41)
_MARGIN_FRAMES = len(_WANDER_KERNEL) // 2 + len(_NOISE_KERNEL) // 2 + 4
# Overlapping frames share noise, so that an average of them is this much less certain.
OVERLAP_FACTOR = 4 / 3


def hop_samples(sampling_rate: float) -> int:
    return max(2, round(FRAME_S * sampling_rate))


def _in_hops(emg: Floats, hop: int) -> Floats:
    """Hops × channels × samples, padded at the end."""
    padded = np.pad(emg, ((0, 0), (0, -emg.shape[1] % hop)), "edge") if emg.shape[1] % hop else emg
    return padded.reshape(len(emg), -1, hop).transpose(1, 0, 2)


def _carriers(phases: Floats, hop: int) -> Floats:
    """Hops × samples × (falling or rising half of a Hann frame, line, cosine or sine)."""
    wrapped = np.pad(phases % (2 * np.pi), ((0, -len(phases) % hop), (0, 0))).astype(np.float32)
    waves = np.stack([np.cos(wrapped), -np.sin(wrapped)], axis=-1).reshape(len(wrapped) // hop, hop, -1)
    rising = (np.sin(np.pi / 2 * np.arange(hop) / hop) ** 2).astype(np.float32)[:, None]
    return np.concatenate([waves * (1 - rising), waves * rising], axis=-1)


def demodulate(emg: Floats, phases: Floats, hop: int) -> Phasors:
    """Channels × lines × frames: each line's complex amplitude around samples 0, hop, 2 hop and so on.

    ``phases`` is samples × lines. A frame that is cut off, or holds a dead stretch, is 0.
    """
    hops, carriers = _in_hops(emg, hop), _carriers(phases, hop)
    halves = np.ascontiguousarray(hops @ carriers, np.float32).view(np.complex64)
    leaks = carriers.sum(axis=1, keepdims=True).view(np.complex64)
    n_lines, means = phases.shape[1], hops.mean(axis=2, keepdims=True)
    inner = halves[:-1, :, n_lines:] + halves[1:, :, :n_lines]
    inner -= (means[:-1] + means[1:]) / 2 * (leaks[:-1, :, n_lines:] + leaks[1:, :, :n_lines])
    usable = np.ptp(hops, axis=2) > 0
    usable[emg.shape[1] // hop :] = False
    inner *= (usable[:-1] & usable[1:])[:, :, None] * np.float32(2 / hop)
    return np.pad(inner.transpose(1, 2, 0), ((0, 0), (0, 0), (1, 1)))


def _smoothed(values: NDArray[Any], kernel: Floats) -> NDArray[Any]:
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(len(kernel) // 2,) * 2])
    return np.einsum("...j,j->...", sliding_window_view(padded, len(kernel), axis=-1), kernel)


def frame_weights(frames: Phasors) -> Floats:
    """One over the power of the EMG in each frame, which differs from frame to frame as hum does not."""
    valid = np.zeros(frames.shape, dtype=bool)
    valid[..., 1:-1] = (frames[..., 2:] != 0) & (frames[..., :-2] != 0)
    power = np.zeros(frames.shape)
    power[..., 1:-1] = np.abs(frames[..., 2:] - frames[..., :-2]) ** 2 / 2
    count = _smoothed(valid, _NOISE_KERNEL)
    noise = _smoothed(power * valid, _NOISE_KERNEL) + count * 1e-8 * np.abs(frames) ** 2
    return np.divide(count, noise, out=np.zeros(frames.shape), where=(frames != 0) & (noise > 0))


def local_means(frames: Phasors, weights: Floats) -> tuple[Phasors, Floats]:
    """The weighted mean of the 4 s around each frame, and one over its variance."""
    total = _smoothed(weights, _WANDER_KERNEL) + 1e-30
    variance = OVERLAP_FACTOR * _smoothed(weights, _WANDER_KERNEL**2) + 1e-30
    return _smoothed(frames * weights, _WANDER_KERNEL) / total, total**2 / variance


@dataclass(frozen=True)
class MainsPhase:
    """The nominal frequency, and the radians by which the mains leads it at some samples."""

    sampling_rate: float
    nominal_hz: float
    samples: Samples
    lead: Floats

    @classmethod
    def steady(cls, sampling_rate: float, nominal_hz: float) -> "MainsPhase":
        return cls(sampling_rate, nominal_hz, np.zeros(1, np.int64), np.zeros(1))

    def at(self, samples: NDArray[Any]) -> Floats:
        return self._nominal(samples) + np.interp(samples, self.samples, self.lead)

    def _nominal(self, samples: NDArray[Any]) -> Floats:
        return 2 * np.pi * self.nominal_hz / self.sampling_rate * samples

    def joined(self, regions: Sequence[tuple[int, int]]) -> "MainsPhase":
        """The phase of these regions laid end to end."""
        samples, lead, position = [], [], 0
        for start, stop in regions:
            inside = self.samples[(self.samples > start) & (self.samples < stop - 1)]
            knots = np.unique([start, *inside, stop - 1])
            samples.append(knots - start + position)
            lead.append(self.at(knots) - self._nominal(samples[-1]))
            position += stop - start
        return replace(self, samples=np.concatenate(samples), lead=np.concatenate(lead))


@dataclass(frozen=True)
class Hum:
    """``amplitudes`` (µV) and the variance of their ``wander`` (µV²) are channels × harmonics."""

    phase: MainsPhase
    harmonics: tuple[int, ...]
    amplitudes: Phasors
    wander: Floats

    def span(self, rows: Sequence[int], start: int, stop: int) -> tuple[int, int]:
        """The samples that ``subtract`` needs for a window."""
        hop = hop_samples(self.phase.sampling_rate)
        margin = _MARGIN_FRAMES if self.wander[list(rows)].any() else 0
        return max(0, start // hop - margin) * hop, (stop // hop + 1 + margin) * hop

    def subtract(self, emg: Floats, rows: Sequence[int], first: int) -> None:
        """Clean in place the ``span`` of these rows that starts at sample ``first``."""
        hop, n_samples = hop_samples(self.phase.sampling_rate), emg.shape[1]
        phases = np.outer(self.phase.at(np.arange(first, first + n_samples)), self.harmonics)
        carriers = _carriers(phases, hop).transpose(0, 2, 1)
        constant, wander = self.amplitudes[list(rows), :, None], self.wander[list(rows), :, None]
        amplitudes = np.repeat(constant.astype(np.complex64), len(carriers) + 1, axis=2)
        moving = wander.any(axis=(1, 2))
        if moving.any():
            frames = demodulate(emg[moving], phases, hop)
            deviation, certainty = local_means(frames - constant[moving], frame_weights(frames))
            evidence = certainty * wander[moving]
            amplitudes[moving] += deviation * evidence / (1 + evidence)
        ends = np.concatenate([amplitudes[..., :-1], amplitudes[..., 1:]], axis=1).transpose(2, 0, 1)
        hum = np.ascontiguousarray(ends).view(np.float32) @ carriers
        hum[np.ptp(_in_hops(emg, hop), axis=2) == 0] = 0
        emg -= hum.transpose(1, 0, 2).reshape(len(emg), -1)[:, :n_samples]

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": _FORMAT_VERSION,
            "nominal_hz": self.phase.nominal_hz,
            "harmonics": list(self.harmonics),
            "phase_samples": self.phase.samples.tolist(),
            "phase_lead_rad": self.phase.lead.round(5).tolist(),
            "real_uv": self.amplitudes.real.round(4).tolist(),
            "imaginary_uv": self.amplitudes.imag.round(4).tolist(),
            "wander_uv2": self.wander.round(4).tolist(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], sampling_rate: float) -> "Hum":
        if stored["format_version"] > _FORMAT_VERSION:
            raise HdsemgError("A newer napari-hdsemg fitted this line noise. Update, or remove it again.")
        samples, lead = np.array(stored["phase_samples"]), np.array(stored["phase_lead_rad"])
        return cls(
            MainsPhase(sampling_rate, stored["nominal_hz"], samples, lead),
            tuple(stored["harmonics"]),
            np.array(stored["real_uv"]) + 1j * np.array(stored["imaginary_uv"]),
            np.array(stored["wander_uv2"]),
        )
