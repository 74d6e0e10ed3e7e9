"""Stretches across which two discharges make no interval: gaps in the signal, and rests of the muscle."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Floats, SampleRange, Samples

SampleRanges = tuple[SampleRange, ...]

# An interval this many times the train's median is a pause.
PAUSE = 2.5
DRIVE_STEP_S = 0.5


def runs_of(mask: NDArray[np.bool_]) -> Samples:
    """Runs × 2: where each run of true values starts, and where it stops."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merged(stretches: Iterable[SampleRange], apart: float = 0) -> SampleRanges:
    """In order, with those joined that overlap or lie under ``apart`` samples apart."""
    joined: list[SampleRange] = []
    for start, stop in sorted(stretches):
        if joined and start - joined[-1][1] < apart:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return tuple(joined)


def touching(starts: Samples, stops: Samples, stretches: SampleRanges) -> NDArray[np.bool_]:
    """Whether each span overlaps any of the stretches, which are in order."""
    firsts, lasts = np.array(stretches, np.int64).reshape(-1, 2).T
    return np.searchsorted(firsts, stops) > np.searchsorted(lasts, starts, side="right")


@dataclass(frozen=True)
class Breaks:
    """Stretches of samples, in order and with the stop excluded. A rest lies between two contractions.

    A seam is the first sample after a part that was cut out of the recording. ``drive`` counts the
    discharges of all the muscle's units in each ``DRIVE_STEP_S``, if they are known. At each of the ``leaps``
    they go from silence to full activity at once.
    """

    gaps: SampleRanges = ()
    rests: SampleRanges = ()
    seams: tuple[int, ...] = ()
    drive: tuple[int, ...] = ()
    leaps: tuple[int, ...] = ()

    def intervals(self, discharges: Samples) -> Floats:
        """The samples from each discharge to the next; NaN across a gap, a rest or a seam."""
        starts, stops = discharges[:-1], discharges[1:]
        intervals = (stops - starts).astype(np.float64)
        broken = touching(starts, stops, self.gaps)
        if self.seams:
            broken |= np.diff(np.searchsorted(self.seams, discharges, side="right")) > 0
        if self.rests and len(intervals):
            # A unit that fires on into a rest, or right through it, keeps those intervals.
            firsts, lasts = np.array(self.rests).T
            spans_rest = np.searchsorted(lasts, stops, side="right") > np.searchsorted(firsts, starts)
            pauses = intervals > PAUSE * np.median(intervals)
            broken |= spans_rest | (pauses & touching(starts, stops, self.rests))
        intervals[broken] = np.nan
        return intervals

    def by_contraction(self, discharges: Samples) -> list[Samples]:
        """A train's discharges in each contraction, parted in the middle of each rest."""
        edges = np.searchsorted(discharges, [(start + stop) // 2 for start, stop in self.rests])
        return [discharges[first:last] for first, last in pairwise([0, *edges, len(discharges)])]

    def hidden_ends(self, discharges: Samples) -> tuple[bool, bool]:
        """Whether the train's true start, and its true end, may lie in a gap."""
        if len(discharges) < 2:
            return False, False
        reach, ends = int(PAUSE * np.median(np.diff(discharges))), discharges[[0, -1]]
        start, end = touching(ends - np.array([reach, 0]), ends + np.array([0, reach]), self.gaps)
        return bool(start), bool(end)

    def seen_from(self, start: int) -> "Breaks":
        """The gaps and leaps, for a part of the recording that begins at this sample."""
        gaps = tuple((first - start, last - start) for first, last in self.gaps)
        return Breaks(gaps, leaps=tuple(leap - start for leap in self.leaps))

    def without_gaps(self, samples: Samples) -> Samples:
        """Where samples would lie if the gaps were cut out."""
        lost = sum(np.clip(samples - start, 0, stop - start) for start, stop in self.gaps)
        return samples - lost


NO_BREAKS = Breaks()
