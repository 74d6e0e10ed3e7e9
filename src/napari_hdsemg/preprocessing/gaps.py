"""Gaps: stretches in which every channel of a grid is NaN, zero or stuck, as a lost wireless link leaves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdsemg.model.arrays import SampleRange
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.signals import remembered
from napari_hdsemg.trains.breaks import SampleRanges, merged, runs_of

# A shorter gap seldom hides a discharge. A few coarse channels can stand still for longer by chance.
_SHORTEST_S, _SHORTEST_OF_FEW_S, _FEW_CHANNELS = 0.01, 0.1, 4
# A signal without noise fades to stillness; one that is lost stops with a step of at least this share of
# the largest step nearby.
_ABRUPT, _NEARBY_S = 0.05, 0.02
_BLOCK = 2**22
_MOST_NAMED = 4
_CONSEQUENCE = "Intervals that span a gap are left out of rates and CoVISI."


def find_gaps(recording: Recording, grid_index: int | None = None) -> SampleRanges:
    """Find the stretches in which every channel of a grid is NaN, zero or stuck at one value.

    Intervals that span a gap are left out of every rate and CoVISI. A file that is too large to be read into
    memory is searched when it is decomposed or its units are measured.

    Parameters
    ----------
    recording
        Its raw EMG is searched for gaps of 10 ms or more. A grid that is dead throughout has none.
    grid_index
        By default, the gaps of any grid.

    Returns
    -------
    tuple of (int, int)
        The first sample of each gap and the first after it, in order.
    """
    gaps: list[SampleRange] = []
    grids = recording.grids if grid_index is None else [recording.grids[grid_index]]
    for grid in grids:
        for part in grid.parts or [grid]:
            gaps += remembered(
                recording, ("gaps", part.channels), partial(_gaps_of, recording, part.channels)
            )
    return merged(gaps)


def _gaps_of(recording: Recording, channels: Sequence[int]) -> SampleRanges:
    shortest_s = _SHORTEST_S if len(channels) >= _FEW_CHANNELS else _SHORTEST_OF_FEW_S
    shortest, whole = max(4, round(shortest_s * recording.sampling_rate)), (0, recording.n_samples)
    # Each channel is read only where all before it stood still, so a sound recording costs one channel.
    gaps = [whole]
    for channel in channels:
        gaps = [run for gap in gaps for run in _still_runs(recording, channel, *gap, shortest)]
    return tuple(gap for gap in gaps if gap != whole and _is_abrupt(recording, channels, *gap))


def _still_runs(recording: Recording, channel: int, start: int, stop: int, shortest: int) -> SampleRanges:
    runs: list[SampleRange] = []
    for first in range(start, stop - 1, _BLOCK):
        values = recording.read_emg([channel], first, min(first + _BLOCK + 1, stop))[0]
        lost = ~np.isfinite(values)
        found = runs_of((values[1:] == values[:-1]) | (lost[1:] & lost[:-1])) + np.array([0, 1])
        # A run at the edge of a block may go on in the next.
        matters = (found[:, 1] - found[:, 0] >= shortest) | (found[:, 0] == 0) | (found[:, 1] == len(values))
        runs += map(tuple, (first + found[matters]).tolist())
    return tuple((first, last) for first, last in merged(runs) if last - first >= shortest)


def _is_abrupt(recording: Recording, channels: Sequence[int], start: int, stop: int) -> bool:
    reach = max(4, round(_NEARBY_S * recording.sampling_rate))
    before = recording.read_emg(channels, max(0, start - reach), start + 1)[:, ::-1]
    for side in (before, recording.read_emg(channels, stop - 1, stop + reach)):
        if not np.isfinite(side[:, 0]).any():
            return True
        steps = np.abs(np.diff(np.nan_to_num(side, posinf=0, neginf=0).astype(np.float64))).sum(axis=0)
        if len(steps) and steps[0] < _ABRUPT * steps.max():
            return False
    return True


def describe_gaps(recording: Recording) -> str:
    """Two sentences that name the gaps; empty if there are none."""
    gaps_s = np.array(find_gaps(recording)) / recording.sampling_rate
    if not len(gaps_s):
        return ""
    named = [f"{start:.2f}–{stop:.2f} s" for start, stop in gaps_s[:_MOST_NAMED]]
    if len(gaps_s) > _MOST_NAMED:
        named.append(f"and {len(gaps_s) - _MOST_NAMED} more, {np.diff(gaps_s).sum():.2f} s in all")
    grids = [str(index) for index in range(len(recording.grids)) if find_gaps(recording, index)]
    where = "" if len(grids) == len(recording.grids) else f" of grid {', '.join(grids)}"
    count = counted(len(gaps_s), "gap")
    return f"The EMG{where} has {count} with no signal: {', '.join(named)}. {_CONSEQUENCE}"


def with_gaps_noted(recording: Recording) -> Recording:
    """With a note on its gaps, in place of any earlier one."""
    notes = [note for note in recording.notes if not note.endswith(_CONSEQUENCE)]
    return replace(recording, notes=(*notes, *filter(None, [describe_gaps(recording)])))
