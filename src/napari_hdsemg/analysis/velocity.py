"""Conduction velocity by multichannel maximum likelihood (Farina and others, 2001)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from napari_hdsemg.analysis.potentials import derive, unit_potentials
from napari_hdsemg.analysis.record import recorded_results, with_analysis
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import short_names
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit

_N_DISCHARGES = 50
_SEARCHED_M_S = (1.0, 10.0)
_PLAUSIBLE_M_S = (2.0, 8.0)
_AUTOMATIC_ROWS = 4
_MIN_AUTOMATIC_XCC = 0.7
_MIN_STRENGTH = 0.4


class VelocityChannels(NamedTuple):
    """Adjacent double-differential rows of one column, both limits included."""

    column: int
    first_row: int
    last_row: int


@dataclass(frozen=True)
class Velocity:
    """``direction`` is +1 if the potential reaches higher rows later; ``xcc`` is the channels' likeness."""

    channels: VelocityChannels
    m_per_s: float
    direction: int
    xcc: float


def electrodes_in_words(recording: Recording, unit_id: int, channels: VelocityChannels) -> str:
    """Such as ``column 3, electrode rows 1 to 4: channels 26, 27, 28, 29``."""
    column, first, last = channels
    words = f"column {column + 1}, electrode rows {first + 1} to {last + 3}"
    used = recording.grids[recording.unit(unit_id).grid_index].channel_map()[first : last + 3, column]
    if not recording.channel_names or NO_ELECTRODE in used:
        return words
    return f"{words}: channels {', '.join(short_names(recording, used))}"


def velocity_obstacle(grid: Grid) -> str:
    """Why this grid cannot give a velocity; empty if it can."""
    if not grid.channels:
        return "Conduction velocity needs the EMG, which this file does not hold."
    if grid.kind != "surface":
        return "Conduction velocity needs a surface grid."
    if grid.layout is None or grid.spacing_mm is None:
        return "Conduction velocity needs the grid's layout and spacing. Choose the grid's model."
    if len(grid.layout) < 4:
        return "Conduction velocity needs at least 4 electrodes along the fibres."
    return ""


def _pair_correlations(signals: Floats) -> Floats:
    """Adjacent pairs × lags: the normalised cross-correlation, with lag 0 in the middle."""
    norms = np.linalg.norm(signals, axis=1, keepdims=True)
    scaled = signals / np.where(norms > 0, norms, nan)
    return np.array([np.correlate(scaled[row + 1], scaled[row], "full") for row in range(len(scaled) - 1)])


def _best_delay(signals: Floats, shortest: float, longest: float) -> float:
    """The delay per row, in samples and of either sign, at which the aligned sum has most energy."""
    spectra = np.fft.rfft(signals)[:, 1:]
    turns = 2j * np.pi * np.arange(1, spectra.shape[1] + 1) / signals.shape[1]

    def best_of(delays: Floats) -> float:
        shift = np.exp(np.outer(delays, turns))
        aligned = np.zeros_like(shift)
        for spectrum in spectra[::-1]:
            aligned = aligned * shift + spectrum
        return float(delays[(np.abs(aligned) ** 2).sum(axis=1).argmax()])

    candidates, step = np.linspace(shortest, longest, 50 * len(signals), retstep=True)
    delay = best_of(np.concatenate([-candidates, candidates]))
    for _ in range(5):
        nearby = np.clip(abs(delay) + np.linspace(-step, step, 21), shortest, longest)
        delay, step = best_of(np.sign(delay) * nearby), step / 10
    # A best fit at a limit of the search means that the true one lies beyond it.
    return delay if shortest < abs(delay) < longest else nan


def conduction_velocity(
    double_differential: Floats, channels: VelocityChannels, spacing_mm: float, sampling_rate: float
) -> Velocity:
    """The velocity on chosen channels of a rows × columns × samples potential.

    NaN if one of them has no signal, or if the best fit lies outside 1–10 m/s.
    """
    n_rows, n_columns, _ = double_differential.shape
    column, first, last = channels
    if not (0 <= column < n_columns and 0 <= first < last < n_rows):
        raise HdsemgError(
            f"Conduction velocity cannot use rows {first} to {last} of column {column}. Choose at least "
            f"two of the double-differential rows 0 to {n_rows - 1}, in a column from 0 to {n_columns - 1}."
        )
    signals = double_differential[first : last + 1, column]
    xcc = float(_pair_correlations(signals).max(axis=1).mean())
    signals = np.nan_to_num(signals)
    samples_at_1_m_s = spacing_mm / 1000 * sampling_rate
    delay = _best_delay(signals, samples_at_1_m_s / _SEARCHED_M_S[1], samples_at_1_m_s / _SEARCHED_M_S[0])
    if np.isnan(xcc + delay):
        return Velocity(channels, nan, 0, xcc)
    return Velocity(channels, samples_at_1_m_s / abs(delay), int(np.sign(delay)), xcc)


def automatic_velocity(
    double_differential: Floats, spacing_mm: float, sampling_rate: float
) -> Velocity | None:
    """The velocity on the four most alike rows where the potential is large and travels at 2–8 m/s."""
    n_rows, n_columns, n_samples = double_differential.shape
    n_pairs = min(_AUTOMATIC_ROWS, n_rows) - 1
    amplitudes = np.nan_to_num(np.ptp(double_differential, axis=2))
    strengths = np.median(np.lib.stride_tricks.sliding_window_view(amplitudes, n_pairs + 1, axis=0), axis=2)
    # Far from the unit, its average holds only remnants of other units, which travel just as well.
    is_near = strengths >= _MIN_STRENGTH * strengths.max()
    candidates = []
    for column in range(n_columns):
        correlations = _pair_correlations(double_differential[:, column])
        likeness, lags = correlations.max(axis=1), correlations.argmax(axis=1) - (n_samples - 1)
        for first in np.flatnonzero(is_near[:, column]).tolist():
            pairs = slice(first, first + n_pairs)
            # Lags of both signs mean that the rows straddle the innervation zone.
            one_way = (lags[pairs] >= 0).all() or (lags[pairs] <= 0).all()
            if one_way and (xcc := likeness[pairs].mean()) >= _MIN_AUTOMATIC_XCC:
                candidates.append((xcc, VelocityChannels(column, first, first + n_pairs)))
    for _, channels in sorted(candidates, reverse=True):
        velocity = conduction_velocity(double_differential, channels, spacing_mm, sampling_rate)
        if _PLAUSIBLE_M_S[0] <= velocity.m_per_s <= _PLAUSIBLE_M_S[1]:
            return velocity
    return None


def velocity_potentials(
    recording: Recording, units: Sequence[MotorUnit], progress: Progress = no_progress
) -> dict[int, Floats]:
    """Double differentials of the first 50 discharges, before fatigue slows the fibres."""
    potentials = unit_potentials(recording, units, max_discharges=_N_DISCHARGES, progress=progress)
    return {unit_id: derive(each, "double differential") for unit_id, each in potentials.items()}


def unit_velocities(
    recording: Recording, channels: Mapping[int, VelocityChannels], progress: Progress = no_progress
) -> dict[int, Velocity]:
    """By unit id: on the given channels, or else the best. Units that have none are left out."""
    units = [unit for unit in recording.units if not velocity_obstacle(recording.grids[unit.grid_index])]
    velocities = {}
    for unit_id, potential in velocity_potentials(recording, units, progress).items():
        if velocity := unit_velocity(recording, unit_id, potential, channels.get(unit_id)):
            velocities[unit_id] = velocity
    return velocities


def unit_velocity(
    recording: Recording, unit_id: int, double_differential: Floats, channels: VelocityChannels | None
) -> Velocity | None:
    spacing_mm = recording.grids[recording.unit(unit_id).grid_index].spacing_mm
    if spacing_mm is None:
        return None
    if channels is None:
        return automatic_velocity(double_differential, spacing_mm, recording.sampling_rate)
    return conduction_velocity(double_differential, channels, spacing_mm, recording.sampling_rate)


def recorded_channels(recording: Recording) -> dict[int, VelocityChannels]:
    """The channels that the user chose, unless the units or the grid have been replaced since."""
    chosen = recorded_results(recording).get("velocity_channels", {})
    channels = {}
    for unit in recording.units:
        if entry := chosen.get(str(unit.id)):
            n_rows, n_columns = recording.grids[unit.grid_index].channel_map().shape
            if (choice := VelocityChannels(*entry)).column < n_columns and choice.last_row < n_rows - 2:
                channels[unit.id] = choice
    return channels


def with_channels(recording: Recording, unit_id: int, channels: VelocityChannels | None) -> Recording:
    """Record the channels for a unit's velocity; None returns it to the automatic choice."""
    chosen = {**recorded_channels(recording), unit_id: channels}
    stored = {str(key): list(each) for key, each in chosen.items() if each}
    return with_analysis(recording, "Chose channels for conduction velocity.", {"velocity_channels": stored})
