"""What the EMG says of the force: where its rest is, which way it goes, and whether it can be trusted."""

from typing import NamedTuple

import numpy as np

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.rms import ACTIVITY_STEP_S, activity
from napari_hdsemg.preprocessing.signals import remembered

_REMEDY = "Zero the force (--zero-force)."
# The EMG of a contraction is at least this many times that of a rest.
_CONTRAST = 2
_NEAR_QUIETEST = 0.05  # of the way from the quietest EMG to the loudest
_LOUDEST_REST_UV = 25
_FAR_FROM_ZERO = 0.1  # of the way from the rest to the contraction
_MOST_VALUES, _MOST_STEPS, _LONG_CHANNELS = 2**25, 400, 8


class Rest(NamedTuple):
    """The force's ``level`` at rest, and its ``swing`` from there to where the muscle works hardest.

    ``is_sure`` is False if the quietest EMG is still as large as that of a weak contraction.
    """

    level: float
    swing: float
    duration_s: float
    is_sure: bool = True


def _emg_amplitudes(recording: Recording) -> tuple[Samples, Floats]:
    """Of a long recording, only some steps are read."""
    if recording.n_channels * recording.n_samples <= _MOST_VALUES:
        amplitudes = np.sqrt(activity(recording))
        return np.arange(len(amplitudes)), amplitudes
    size = ACTIVITY_STEP_S * recording.sampling_rate
    steps = np.unique(np.linspace(0, int(recording.n_samples / size) - 1, _MOST_STEPS).astype(int))
    rows = recording.good_channels(0)[:_LONG_CHANNELS] or [0]
    pieces = (recording.read_emg(rows, int(step * size), int((step + 1) * size) + 1) for step in steps)
    amplitudes = np.array([np.median(piece.std(axis=1)) for piece in pieces])
    return steps, np.where(amplitudes > 0, amplitudes, np.nan)


def _effort(recording: Recording) -> tuple[Samples, Floats]:
    """Some steps of time, and how hard the muscle works in each: by the EMG, or else by the discharges."""
    if not recording.n_channels:
        edges = np.arange(max(4, int(recording.duration_s / ACTIVITY_STEP_S) + 1)) * ACTIVITY_STEP_S
        pooled = np.concatenate([[], *(unit.discharges for unit in recording.units)])
        counts = np.histogram(pooled / recording.sampling_rate, edges)[0]
        return np.arange(len(counts)), np.convolve(counts, np.ones(3), "same")
    # A dialog asks again at every key, and a table for every setting.
    return remembered(recording, ("effort", *recording.rejected), lambda: _emg_amplitudes(recording))


def _with_effort(recording: Recording, values: Floats) -> tuple[Floats, Floats]:
    """The force and the effort in each step that has both."""
    steps, effort = _effort(recording)
    size = ACTIVITY_STEP_S * recording.sampling_rate
    pieces = [values[int(step * size) : int((step + 1) * size) + 1] for step in steps]
    levels = np.array([piece.mean(dtype=float) if len(piece) else np.nan for piece in pieces])
    known = np.isfinite(levels) & np.isfinite(effort)
    return levels[known], effort[known]


def swing_from(level: float, recording: Recording, values: Floats) -> float:
    """How far the force lies from a level while the muscle works hardest; without EMG or units, at most."""
    levels, effort = _with_effort(recording, values)
    if len(effort) and effort.max() > 0:
        return float(np.median(levels[effort >= np.percentile(effort, 90)])) - level
    away = np.nan_to_num(values - level)
    return float(away[np.abs(away).argmax()])


def find_rest(recording: Recording, values: Floats) -> Rest | None:
    """None if the muscle is never much quieter than elsewhere."""
    levels, effort = _with_effort(recording, values)
    if len(effort) < 4:
        return None
    # The second of each, since one step can be a dropout or an artefact.
    quiet, loud = np.sort(effort)[[1, -2]]
    is_loud = effort >= (quiet + loud) / 2
    loud = np.median(effort[is_loud])
    if loud <= _CONTRAST * quiet:
        return None
    resting, working = levels[effort <= quiet + _NEAR_QUIETEST * (loud - quiet)], np.median(levels[is_loud])
    # The force begins to rise before the first unit is seen, and lingers after the last.
    distances = np.abs(resting - working)
    level = float(np.median(resting[distances >= np.median(distances)]))
    is_sure = not recording.n_channels or quiet <= max(_LOUDEST_REST_UV, loud / 5)
    return Rest(level, float(working) - level, len(resting) * ACTIVITY_STEP_S, bool(is_sure))


def force_doubts(recording: Recording) -> list[str]:
    """Sentences on why numbers taken from the force may be wrong."""
    force = recording.force
    if force is None or not np.isfinite(force.values).any():
        return []
    name, unit = f"The force '{force.name}'", f" {force.unit}".rstrip()
    if np.nanmin(force.values) == np.nanmax(force.values):
        return [f"{name} never changes. Check that the right signal is the force."]
    rest = find_rest(recording, force.values)
    if rest is None:
        is_negative = np.nanmedian(force.values) < -0.1 * np.nanmax(np.abs(force.values))
        return [f"{name} is negative, and there is no rest to judge it by. {_REMEDY}"] if is_negative else []
    faults = []
    if abs(rest.level) > _FAR_FROM_ZERO * abs(rest.swing):
        where = "at rest" if rest.is_sure else "where the EMG is quietest"
        faults.append(f"is {rest.level:.3g}{unit} {where}, far from zero")
    if rest.swing < 0:
        faults.append("falls as the EMG rises")
    if not faults:
        return []
    return [
        f"{name} {', and '.join(faults)}, so thresholds and segments taken from it may be wrong. {_REMEDY}"
    ]
