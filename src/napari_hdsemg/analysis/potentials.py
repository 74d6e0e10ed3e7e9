"""Action potentials: spike-triggered averages, and their place on the grid."""

from collections.abc import Sequence

import numpy as np

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.grid import DERIVATION_WEIGHTS, Derivation
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.preprocessing.signals import band_passed_emg, cleaned_emg

_BLOCK_VALUES = 2**24


def half_window(window_s: float, sampling_rate: float) -> int:
    """The samples on each side of a discharge, which are [t − half, t + half)."""
    return max(1, round(round(window_s * sampling_rate) / 2))


def _clear_of_ends(discharges: Samples, half: int, n_samples: int) -> Samples:
    return discharges[(discharges >= half) & (discharges + half <= n_samples)]


def _summed(signal: Floats, discharges: Samples, half: int) -> Floats:
    total = np.zeros((len(signal), 2 * half))
    for discharge in discharges.tolist():
        total += signal[:, discharge - half : discharge + half]
    return total


def spike_triggered_average(signal: Floats, discharges: Samples, half: int) -> Floats:
    """Channels × 2·half. Discharges too near an end are skipped; NaN if none is left."""
    usable = _clear_of_ends(discharges, half, signal.shape[1])
    return _summed(signal, usable, half) / (len(usable) or np.nan)


def derive(potential: Floats, derivation: Derivation) -> Floats:
    """Differences along the columns of a rows × columns × samples potential."""
    weights = DERIVATION_WEIGHTS[derivation]
    rows = np.arange(-min(weights), len(potential) - max(weights))
    return np.sum([weight * potential[rows + below] for below, weight in weights.items()], axis=0)


def unit_potentials(
    recording: Recording,
    units: Sequence[MotorUnit] | None = None,
    *,
    window_s: float = 0.05,
    band_passed: bool = True,
    max_discharges: int | None = None,
    progress: Progress = no_progress,
) -> dict[int, Floats]:
    """Each unit's monopolar potential in µV, as rows × columns × samples of its grid, by unit id.

    Rejected channels and empty positions are NaN. Units of a grid without usable EMG are left out.
    The EMG is read once, in blocks.
    """
    read = band_passed_emg if band_passed else cleaned_emg
    units = recording.units if units is None else units
    half, n_samples = half_window(window_s, recording.sampling_rate), recording.n_samples
    potentials = {}
    grid_indices = sorted({unit.grid_index for unit in units})
    for n_done, grid_index in enumerate(grid_indices):
        channels = recording.good_channels(grid_index)
        if not channels:
            continue
        trains = {
            unit.id: _clear_of_ends(unit.discharges[:max_discharges], half, n_samples)
            for unit in units
            if unit.grid_index == grid_index
        }
        sums = {unit_id: np.zeros((len(channels), 2 * half)) for unit_id in trains}
        block = _BLOCK_VALUES // len(channels)
        for start in range(0, n_samples, block):
            progress((n_done + start / n_samples) / len(grid_indices), "Averaging action potentials")
            inside = {key: train[(train >= start) & (train < start + block)] for key, train in trains.items()}
            if not any(map(len, inside.values())):
                continue
            first = max(0, start - half)
            signal = read(recording, channels, first, min(n_samples, start + block + half))
            for unit_id, discharges in inside.items():
                sums[unit_id] += _summed(signal, discharges - first, half)
        for unit_id, train in trains.items():
            # The spare last row is the one that the -1 of an empty position picks.
            by_channel = np.full((recording.n_channels + 1, 2 * half), np.nan)
            by_channel[channels] = sums[unit_id] / (len(train) or np.nan)
            potentials[unit_id] = by_channel[recording.grids[grid_index].channel_map()]
    return potentials


def peak_to_peak(potential: Floats) -> float:
    """The largest peak-to-peak amplitude of any channel; NaN if there is none."""
    return float(np.fmax.reduce(np.ptp(potential, axis=-1), axis=None, initial=np.nan))
