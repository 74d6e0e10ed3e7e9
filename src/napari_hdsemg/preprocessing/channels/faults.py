"""Find flat, clipped, noisy, hum-laden, non-finite and detached channels.

Each channel is compared with the rest of its grid in half-second stretches spread over the recording,
so that one which fails part of the way through is found too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.workflow import INSPECT
from napari_hdsemg.preprocessing.band_pass import band_edges
from napari_hdsemg.preprocessing.joining import parted
from napari_hdsemg.preprocessing.stretches import spread_stretches

_STRETCH_S = 0.5
_LASTING = 0.12  # the share of stretches from which a fault is more than a passing artifact
_FLAT_SD = 1e-3  # of the grid's median
_CLIPPED_SHARE = 0.002
_FEWEST_TO_COMPARE = 4
_FEWEST_SAMPLES = 64
_LINES_HZ = np.array([50, 100, 150, 200, 60, 120, 180, 240])
_TINY = 1e-20


def restored_channels(recording: Recording) -> set[int]:
    """The channels that the user chose to keep, whatever they look like."""
    step = INSPECT.of(recording)
    return set(step.results.get("restored", ())) if step else set()


def propose_bad_channels(recording: Recording) -> dict[int, str]:
    """Find the channels that should be left out, from the raw signals.

    Parameters
    ----------
    recording
        Channels that are rejected already, or that the user has restored, are not proposed.

    Returns
    -------
    dict
        The reason for each row of ``recording.emg``: ``"non-finite"``, ``"flat"``, ``"clipped"``,
        ``"line noise"``, ``"noisy"`` or ``"detached"``.
    """
    decided = restored_channels(recording) | set(recording.rejected)
    proposed: dict[int, str] = {}
    for grid in parted(recording.grids):
        if grid.channels and recording.n_samples:
            for reason, faulty in _faults(recording, grid).items():
                for position in np.flatnonzero(faulty):
                    proposed.setdefault(grid.channels[position], reason)
    return {channel: proposed[channel] for channel in sorted(proposed) if channel not in decided}


def _faults(recording: Recording, grid: Grid) -> dict[str, Mask]:
    """Each fault's channels, the most telling fault first."""
    rate = recording.sampling_rate
    stretches = spread_stretches(0, recording.n_samples, round(_STRETCH_S * rate))
    length = stretches[0][1] - stretches[0][0]
    comparable = grid.n_channels >= _FEWEST_TO_COMPARE and length >= _FEWEST_SAMPLES
    comparison = _Comparison(grid, rate, length) if comparable else None
    non_finite = np.zeros(grid.n_channels, dtype=bool)
    rails, flat, verdicts = _Rails(), [], []
    for start, stop in stretches:
        emg = np.asarray(recording.read_emg(grid.channels, start, stop))
        missing = ~np.isfinite(emg)
        if missing.any():
            # A gap in every channel is a lost packet, and no electrode's fault.
            non_finite |= missing[:, ~missing.all(axis=0)].any(axis=1)
            emg = np.where(missing, np.float32(0), emg)
        centred = emg - emg[:, :1]
        centred -= centred.mean(axis=1, keepdims=True)
        sd = np.sqrt(np.einsum("ij,ij->i", centred, centred) / length)
        if not sd.any():
            continue
        flat.append(sd <= _FLAT_SD * np.median(sd[sd > 0]))
        rails.add(emg)
        if comparison and (~flat[-1]).sum() >= _FEWEST_TO_COMPARE:
            verdicts.append(comparison.judge(centred, ~flat[-1]))
    if not flat:
        return {"non-finite": non_finite, "flat": ~non_finite}
    faults = {"non-finite": non_finite, "flat": _lasting(flat), "clipped": rails.clipped()}
    if comparison and verdicts:
        faults["line noise"] = comparison.hum_laden()
        noisy, detached = (_lasting(list(each)) for each in zip(*verdicts, strict=True))
        faults |= {"detached": detached, "noisy": noisy}
    return faults


def _lasting(verdicts: list[Mask]) -> Mask:
    return np.sum(verdicts, axis=0) >= max(min(2, len(verdicts)), _LASTING * len(verdicts))


class _Rails:
    """Counts the samples that pile up at each channel's highest and lowest value."""

    def __init__(self) -> None:
        self._levels: list[Floats] = []
        self._counts: list[NDArray[np.int64]] = []
        self._n_samples = 0

    def add(self, emg: Floats) -> None:
        self._n_samples += emg.shape[1]
        levels = np.stack([emg.max(axis=1), emg.min(axis=1)])
        counts = np.stack([np.count_nonzero(emg == level[:, None], axis=1) for level in levels])
        for side, row in np.argwhere(counts > 2):
            # Coarse steps and exactly repeated waves also repeat their extreme, but the next value as often.
            values, repeats = np.unique(emg[row], return_counts=True)
            if len(values) > 2 and counts[side, row] <= 2 * repeats[1 if side else -2]:
                counts[side, row] = 0
        self._levels.append(levels * [[1], [-1]])
        self._counts.append(np.where(counts > 2, counts, 0))

    def clipped(self) -> Mask:
        levels = np.array(self._levels)
        at_rail = levels == levels.max(axis=0)
        share = (np.array(self._counts) * at_rail).sum(axis=(0, 1)) / self._n_samples
        # Where the gain was too high for the whole grid, only the worst channels are worth losing.
        return share > max(_CLIPPED_SHARE, min(0.2, 4 * float(np.median(share))))


@dataclass
class _Comparison:
    """Compares the spectra of a grid's channels, one stretch at a time."""

    grid: Grid
    sampling_rate: float
    length: int

    def __post_init__(self) -> None:
        self._frequencies = np.fft.rfftfreq(self.length, 1 / self.sampling_rate)
        self._resolution = self.sampling_rate / self.length
        self._window = np.hanning(self.length).astype(np.float32)
        low, high = band_edges(self.sampling_rate, self.grid.kind)
        self._band = (self._frequencies >= low) & (self._frequencies <= high)
        from_line = np.abs(self._frequencies - _LINES_HZ[:, None]).min(axis=0)
        self._emg_bins = np.flatnonzero(self._band & (from_line > 1.5 * self._resolution))
        self._upper_bins = self._frequencies > 0.7 * high
        self._power = np.zeros((self.grid.n_channels, len(self._frequencies)), np.float32)
        self._n_stretches = 0
        # Only on a dense surface grid must every electrode resemble some other.
        self._dense = self.grid.kind == "surface" and self.grid.layout is not None

    def judge(self, centred: Floats, alive: Mask) -> tuple[Mask, Mask]:
        """The channels that are noisy, and those that are detached, in one stretch."""
        spectra = np.fft.rfft(centred * self._window, norm="ortho")
        power = spectra.real**2 + spectra.imag**2
        self._power += power
        self._n_stretches += 1
        upper = power[:, self._upper_bins].sum(axis=1)
        noisy = upper > 25 * np.median(upper[alive])
        for row in np.flatnonzero(noisy):
            # An electrode close to a fibre has as much power up there, but in spikes.
            slope = np.diff(centred[row]).astype(np.float64) ** 2
            noisy[row] = np.mean(slope**2) < 4 * np.mean(slope) ** 2
        if not self._dense or len(self._emg_bins) < 16:
            return noisy, np.zeros_like(noisy)
        parts = np.take(spectra, self._emg_bins, axis=1).view(spectra.real.dtype)
        norms = np.linalg.norm(parts, axis=1) + _TINY
        parts /= norms[:, None]
        correlation = parts @ parts.T
        np.fill_diagonal(correlation, 0)
        # The best match anywhere on the grid, so that a wrong map rejects nothing.
        likeness = np.abs(correlation).max(axis=1)
        own_share = 1 - likeness**2
        own_power = own_share * norms**2
        typical_share = np.median(own_share[alive])
        noisy |= (own_power > 10 * np.median(own_power[alive])) & (own_share > max(0.15, 4 * typical_share))
        weak, usual = np.quantile(norms[alive], [0.25, 0.5])
        noisy |= norms > 6 * np.quantile(norms[alive], 0.75)
        usual_likeness = np.quantile(likeness[alive], 0.25)
        unlike = (likeness < usual_likeness / 2) & (usual_likeness > 0.6)
        detached = alive & ((unlike & (norms < 2 * usual)) | (norms < 0.08 * weak))
        return noisy | (alive & unlike), detached

    def hum_laden(self) -> Mask:
        """Channels whose mains lines stand far above both their own EMG and the grid's usual hum."""
        hum, usual = np.zeros(self.grid.n_channels), np.zeros(self.grid.n_channels)
        # In a few stretches, the EMG's own spectrum has tall peaks by chance.
        margin = max(1, 10 / np.sqrt(self._n_stretches))
        for line in _LINES_HZ:
            distance = np.abs(self._frequencies - line) / self._resolution
            at_line, beside = distance <= 1.5, (distance > 2) & (distance <= 6)
            if at_line.any() and beside.any():
                floor = np.median(self._power[:, beside], axis=1) * at_line.sum()
                excess = self._power[:, at_line].sum(axis=1) - floor
                hum += np.where(excess > margin * floor, excess, 0)
                usual += np.where(excess > floor, excess, 0)
        return (hum > 16 * np.median(usual)) & (hum > 0.1 * self._power[:, self._band].sum(axis=1))
