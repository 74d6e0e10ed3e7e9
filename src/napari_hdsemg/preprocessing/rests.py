"""Rests of a whole muscle: its units fall silent together between two contractions, and its EMG with them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise
from weakref import WeakKeyDictionary, ref

import numpy as np

from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.model.grid import muscle_key
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.preprocessing.gaps import find_gaps
from napari_hdsemg.preprocessing.segments.regions import seams_of
from napari_hdsemg.preprocessing.signals import band_passed_emg
from napari_hdsemg.trains.breaks import DRIVE_STEP_S, PAUSE, Breaks, SampleRanges, merged, runs_of, touching

_STEP_S = 0.01
_LONGEST_INTERVAL_S = 0.4  # of a unit that is firing
_STILL_FIRING = 0.1  # the share of units that may fire in a rest, since some are tonic or false
_QUIET = 0.4  # the EMG or force of a rest, as a share of that of the weaker contraction beside it
_FEWEST_WITNESSES = 3  # units that must fall silent together where there is neither EMG nor force
_SMALLEST_CONTRACTION = 0.03  # its discharges, as a share of the largest one's; fewer are strays
_LEVEL_WINDOW_S, _LEVEL_WINDOWS, _LEVEL_CHANNELS = 0.2, 3, 4
_GAP_MARGIN_S = 0.015  # a potential that a gap cuts into is lost too
_LEAP_S, _BEFORE_A_LEAP_S, _FEWEST_IN_A_LEAP = 0.1, 0.3, 10  # the last counts discharges
# By one of the units, so that an entry goes when they do.
_known: WeakKeyDictionary[MotorUnit, tuple[ref[object], object, Breaks]] = WeakKeyDictionary()
_lent: WeakKeyDictionary[Recording, dict[int, Breaks]] = WeakKeyDictionary()


def breaks_of(recording: Recording, grid_index: int) -> Breaks:
    """What breaks the trains of a grid's units.

    Rests are judged by the automatic units of all grids on the muscle, so editing one unit changes no
    number of another.
    """
    if grid_index in _lent.get(recording, ()):
        return _lent[recording][grid_index]
    gaps, seams = _widened_gaps(recording, [grid_index]), seams_of(recording)
    muscle = muscle_key(recording.grids[grid_index])
    grids = [index for index, grid in enumerate(recording.grids) if muscle and muscle_key(grid) == muscle]
    grids = grids or [grid_index]
    automatic, edited = (
        [unit for unit in each if unit.grid_index in grids]
        for each in (recording.automatic_units, recording.units)
    )
    units = automatic or edited
    if not units:
        return Breaks(gaps, seams=seams)
    channels = [channel for index in grids for channel in recording.good_channels(index)]
    key = [ref(unit) for unit in units], channels, ref(recording.force) if recording.force else None
    emg, known_key, shared = _known.get(units[0], (None, None, Breaks()))
    if emg is None or emg() is not recording.emg or known_key != key:
        trains = [unit.discharges for unit in units if unit.n_discharges > 1]
        shared = Breaks()
        if trains:
            pooled, unseen = np.sort(np.concatenate(trains)), _widened_gaps(recording, grids)
            shared = Breaks(
                rests=_rests(recording, trains, pooled, channels, unseen),
                drive=tuple(np.bincount(pooled // round(DRIVE_STEP_S * recording.sampling_rate)).tolist()),
                leaps=_leaps(pooled, recording.sampling_rate, unseen),
            )
        _known[units[0]] = ref(recording.emg), key, shared
    return replace(shared, gaps=gaps, seams=seams)


def lend_breaks(recording: Recording, copy: Recording) -> None:
    """Give a copy without the EMG the gaps and rests of its units, which only the EMG can tell."""
    _lent[copy] = {
        unit.grid_index: unit_breaks(recording, unit) for unit in (*copy.units, *copy.automatic_units)
    }


def unit_breaks(recording: Recording, unit: MotorUnit) -> Breaks:
    return breaks_of(recording, unit.grid_index)


def _widened_gaps(recording: Recording, grids: Sequence[int]) -> SampleRanges:
    margin = round(_GAP_MARGIN_S * recording.sampling_rate)
    gaps = [gap for index in grids for gap in find_gaps(recording, index)]
    return merged([(max(0, start - margin), stop + margin) for start, stop in gaps])


def _leaps(pooled: Samples, sampling_rate: float, gaps: SampleRanges) -> tuple[int, ...]:
    """The onsets of explosive efforts: the units, seen to be silent, at once discharge more than usual."""
    after, before = round(_LEAP_S * sampling_rate), round(_BEFORE_A_LEAP_S * sampling_rate)
    places = np.arange(len(pooled))
    n_after, n_before = (
        pooled.searchsorted(pooled + after) - places,
        places - pooled.searchsorted(pooled - before),
    )
    usual = np.median(n_after)
    is_leap = (n_after >= max(usual, _FEWEST_IN_A_LEAP)) & (
        n_before <= _STILL_FIRING * usual * before / after
    )
    leaps = pooled[is_leap & (pooled > before) & ~touching(pooled - before, pooled, gaps)]
    return tuple(leaps[np.diff(leaps, prepend=-before) > before].tolist())


def _rests(
    recording: Recording, trains: Sequence[Samples], pooled: Samples, channels: list[int], gaps: SampleRanges
) -> SampleRanges:
    step = max(1, round(_STEP_S * recording.sampling_rate))
    longest = [
        min(PAUSE * np.median(np.diff(train)), _LONGEST_INTERVAL_S * recording.sampling_rate)
        for train in trains
    ]
    changes = np.zeros(recording.n_samples // step + 2, np.int64)
    for train, limit in zip(trains, longest, strict=True):
        for first, last in runs_of(np.diff(train) <= limit):
            changes[train[first] // step] += 1
            changes[train[last] // step + 1] -= 1
    n_firing = np.cumsum(changes)
    active = (step * runs_of(n_firing > _STILL_FIRING * n_firing.max())).tolist()
    efforts = merged([(start, min(stop, recording.n_samples)) for start, stop in active], np.median(longest))
    sizes = [int(np.ptp(np.searchsorted(pooled, effort))) for effort in efforts]
    efforts = tuple(compress(efforts, [size >= _SMALLEST_CONTRACTION * max(sizes) for size in sizes]))
    rests = []
    for before, after in pairwise(efforts):
        seen = _longest_outside(before[1], after[0], gaps)
        if seen[1] - seen[0] < np.median(longest):
            continue
        if channels or recording.force:
            is_rest = _is_quiet(recording, channels, seen, before, after)
        else:
            is_rest = len(trains) >= _FEWEST_WITNESSES
        if is_rest:
            rests.append((before[1], after[0]))
    return tuple(rests)


def _longest_outside(start: int, stop: int, gaps: SampleRanges) -> tuple[int, int]:
    """The longest part of a stretch that lies in no gap: silence in a gap is no evidence of rest."""
    edges = np.clip([start, *np.ravel(gaps), stop], start, stop).astype(int).reshape(-1, 2)
    first, last = edges[np.diff(edges).argmax()]
    return int(first), int(last)


def _is_quiet(recording: Recording, channels: list[int], *stretches: tuple[int, int]) -> bool:
    """Whether the first stretch gets much quieter than the others are, in the EMG or in the force."""
    probes = channels[:: max(1, len(channels) // _LEVEL_CHANNELS)]
    levels = np.full((len(stretches), _LEVEL_WINDOWS, 2), np.nan)
    for level, (start, stop) in zip(levels, stretches, strict=True):
        half = max(1, min(round(_LEVEL_WINDOW_S * recording.sampling_rate), (stop - start) // 2) // 2)
        middles = np.linspace(start, stop, _LEVEL_WINDOWS + 2, dtype=int)[1:-1]
        for window, middle in zip(level, middles, strict=True):
            first, last = max(0, middle - half), middle + half
            if probes:
                window[0] = band_passed_emg(recording, probes, first, last).std()
            if recording.force:
                window[1] = np.abs(recording.force.values[first:last]).mean()
    return bool((levels[0].min(axis=0) < _QUIET * np.median(levels[1:], axis=1).min(axis=0)).any())
