"""One grid's band-passed EMG at the rate at which it is decomposed, read a stretch at a time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_hdsemg.decomposition.residual.spectral import tukey
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.grid import GridKind
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.kinds import with_kinds
from napari_hdsemg.preprocessing.signals import band_passed_emg

Span = tuple[int, int]
WORKING_RATE = {"surface": 2048, "intramuscular": 10240}
LEARNING_SAMPLES = 82_000  # 40 s of surface EMG; it bounds time and memory
INTRAMUSCULAR_SAMPLES = 160_000
_PIECES = 8
_MOST_GUIDES, _AMPLITUDE_S = 3, 0.8
_CHANNELS_AT_ONCE = 16
_UPSAMPLED_BELOW = 0.6  # of the working rate
_FADE, _BLOCK_MARGIN = 16, 1024  # samples
_ACTIVE = 0.6  # of the amplitude of the strongest pieces


class GridSignal:
    """Spans are in working samples unless a name says otherwise."""

    def __init__(
        self, recording: Recording, grid_index: int, channels: Sequence[int], kind: GridKind | None = None
    ) -> None:
        recording = with_kinds(recording)
        self.kind, self.channels = kind or recording.grids[grid_index].kind, list(channels)
        self.grid_index, grids = grid_index, list(recording.grids)
        grids[grid_index] = replace(grids[grid_index], kind=self.kind)
        self.recording = replace(recording, grids=tuple(grids))
        ratio = recording.sampling_rate / WORKING_RATE[self.kind]
        self._down, self._up = (
            max(1, round(ratio)),
            round(1 / ratio) if ratio < _UPSAMPLED_BELOW and self.kind == "surface" else 1,
        )
        self.step = self._down / self._up  # recorded samples per working sample
        self.sampling_rate = recording.sampling_rate / self.step
        self.n_samples = -(-recording.n_samples // self._down) * self._up
        self.longest = LEARNING_SAMPLES if self.kind == "surface" else INTRAMUSCULAR_SAMPLES

    def span_of(self, start: int, stop: int) -> Span:
        """The working samples that cover some recorded ones."""
        return start // self._down * self._up, -(-stop // self._down) * self._up

    def aligned(self, span: Span) -> Span:
        """With its ends on recorded samples."""
        return span[0] // self._up * self._up, span[1] // self._up * self._up

    def recorded(self, span: Span) -> Span:
        return int(span[0] * self.step), min(int(span[1] * self.step), self.recording.n_samples)

    def read(self, span: Span) -> Floats:
        """Samples × channels, faded at both ends so that the cuts make no potentials."""
        signal = np.empty((span[1] - span[0], len(self.channels)), dtype=np.float32)
        for first in range(0, len(self.channels), _CHANNELS_AT_ONCE):
            rows = self.channels[first : first + _CHANNELS_AT_ONCE]
            # The band-pass has already removed what would alias.
            emg = band_passed_emg(self.recording, rows, *self.recorded(span))[:, :: self._down]
            signal[:, first : first + len(rows)] = _interpolated(emg, self._up).T
        fade = tukey(2 * _FADE + 1, 0)[: min(_FADE, len(signal)), None]
        signal[: len(fade)] *= fade
        signal[len(signal) - len(fade) :] *= fade[::-1]
        return signal

    def guides(self, spans: Sequence[Span], emg: Floats) -> list[Floats]:
        """What may tell how the muscle lies: force and angle; or for want of a force, the EMG's amplitude."""
        samples = np.minimum(
            (joined_samples(spans) * self.step).astype(np.int64), self.recording.n_samples - 1
        )
        signals = [each for each in self.recording.auxiliary if each.role in ("force", "angle")]
        guides = [np.nan_to_num(each.values[samples], posinf=0, neginf=0) for each in signals[:_MOST_GUIDES]]
        if self.recording.force is None:
            window = tukey(2 * round(_AMPLITUDE_S * self.sampling_rate / 2) + 1, 0)
            guides.append(
                np.sqrt(
                    np.convolve(
                        np.pad(np.abs(emg).mean(axis=1), len(window) // 2, "reflect"), window, "valid"
                    )
                )
            )
        return guides

    def at_recorded_rate(self, source: Floats) -> Floats:
        return _interpolated(source, self._down)[:: self._up]

    def blocks(self, span: Span) -> list[tuple[Span, Span]]:
        """Equal blocks of bounded length: the part that each answers for, and that part with its margins."""
        edges = (
            np.linspace(*span, -(-(span[1] - span[0]) // self.longest) + 1).astype(int) // self._up * self._up
        )
        margin = _BLOCK_MARGIN * self._up
        return [
            ((start, stop), (max(start - margin, 0), min(stop + margin, self.n_samples)))
            for start, stop in pairwise(edges.tolist())
        ]

    def learning_spans(self, regions: Sequence[Span]) -> list[Span]:
        """The regions, or if they are too long, active pieces spread over them."""
        if sum(stop - start for start, stop in regions) <= self.longest:
            return list(regions)
        length = self.longest // _PIECES // self._up * self._up
        pieces = [
            (first, min(first + length, stop))
            for start, stop in regions
            for first in range(start, stop, length)
        ]
        probes = self.channels[:: max(1, len(self.channels) // 4)]
        activity = np.array(
            [
                np.abs(band_passed_emg(self.recording, probes, *self.recorded(piece))).mean()
                for piece in pieces
            ]
        )
        sizes = np.array([stop - start for start, stop in pieces])
        by_activity = np.argsort(-activity)
        enough = int(np.searchsorted(np.cumsum(sizes[by_activity]), self.longest, side="right"))
        active = np.sort(
            by_activity[: max(enough, int((activity > _ACTIVE * np.percentile(activity, 90)).sum()))]
        )
        count = min(len(active), max(1, int(self.longest // sizes[active].mean())))
        return [pieces[index] for index in active[np.linspace(0, len(active) - 1, count).round().astype(int)]]

    def read_joined(self, spans: Sequence[Span]) -> Floats:
        return self.read(spans[0]) if len(spans) == 1 else np.concatenate([self.read(span) for span in spans])


def joined_samples(spans: Sequence[Span]) -> Samples:
    """For each sample of the joined spans, the working sample that it came from."""
    return np.concatenate([np.arange(*span) for span in spans])


def _interpolated(signal: Floats, factor: int) -> Floats:
    if factor == 1:
        return signal
    n_samples = signal.shape[-1]
    size = 1024 * (n_samples // 1024 + 2)
    return np.fft.irfft(np.fft.rfft(signal, size), size * factor)[..., : n_samples * factor] * np.float32(
        factor
    )
