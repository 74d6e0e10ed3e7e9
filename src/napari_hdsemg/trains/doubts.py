"""What may be wrong with a unit, from its pulse train and discharges alone, so that it follows every edit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask, Samples
from napari_hdsemg.trains.breaks import DRIVE_STEP_S, NO_BREAKS, Breaks, runs_of
from napari_hdsemg.trains.chains import LONGEST_RATIO
from napari_hdsemg.trains.evidence import Noise, middle
from napari_hdsemg.trains.intervals import SHORT, is_irregular_unit, unmixed_intervals
from napari_hdsemg.trains.matching import distance_to_nearest

Kind = Literal["start", "end", "mixture", "unresolved", "piece", "doublet"]

END_DISCHARGES = 3  # at each end are examined, and twice as many for their heights
LOW_END, TALL_END, FADING_END = 0.68, 1.4, 0.83  # of the usual height: the outermost, and the mean
BURST = 0.35  # of the usual interval
STRAY_PEAK = 0.5  # of the usual height; such a peak just beyond an end may belong to the train
VISIBLE = 5.5  # noise SDs that a discharge must stand high, for its absence to mean silence
BLIND = 4.0
ONSET_S, ONSET_NOISE = 0.15, 1.9  # the latter in times the usual noise
# Errors in an explosive onset: one at so many noise SDs, and more by the square; at most; without a burst.
CLEAR_IN_A_BURST, BURST_DISCHARGES, UNSEEN_BURST = 20.0, 9.0, 2.5
DOUBLET = 0.2  # of the usual interval; a doublet is no sign of a second unit
FEWEST_INTRUDERS = 3
TELLING_RISE = 0.02  # of the mean rate
INTRUDERS_APART_S = 2.0
FEWEST_ABRUPT_EDGES, EDGE_INTERVALS, SLOWEST_ABRUPT_HZ = 3, 4, 7.5
AS_STRONG, USUAL_DRIVE = 0.92, 0.8  # of the drive; the quantile of that while a unit fires
SHORTEST_ABSENCE_S = 1.5
FEWEST_WITNESSES = 40  # discharges of other units in three steps; a few units tell nothing of the drive


@dataclass(frozen=True)
class Doubt:
    """A stretch of samples in which a train may be wrong, and about how many discharges are at stake."""

    kind: Kind
    start: int
    stop: int
    reason: str
    n_errors: float = 0.0


@dataclass(frozen=True)
class Evidence:
    """A train in its source, scaled so that a usual discharge stands 1 high."""

    discharges: Samples
    confidence: Floats  # of each discharge
    source: Floats
    free_peaks: Samples  # the tall peaks that are no discharges
    noise: Noise
    sampling_rate: float


def _seconds(start: float, stop: float, sampling_rate: float) -> str:
    digits = 0 if stop - start > 4 * sampling_rate else 1 if stop - start > 0.3 * sampling_rate else 2
    return f"from {start / sampling_rate:.{digits}f} to {stop / sampling_rate:.{digits}f} s"


def _unresolved_between(start: int, stop: int, n_errors: float, evidence: Evidence) -> Doubt:
    reason = f"unresolved {_seconds(start, stop, evidence.sampling_rate)}"
    return Doubt("unresolved", start, stop, reason, float(n_errors))


def _in_leaps(samples: Samples, breaks: Breaks, sampling_rate: float) -> Mask:
    return distance_to_nearest(samples, np.array(breaks.leaps)) < 2 * ONSET_S * sampling_rate


def _end_doubt(
    evidence: Evidence, kind: Literal["start", "end"], breaks: Breaks, unresolved: list[Doubt]
) -> Doubt | None:
    outwards = -1 if kind == "start" else 1
    order = slice(None, None, -outwards)
    samples, confidence = evidence.discharges[order], evidence.confidence[order]
    end, intervals = int(samples[0]), np.abs(np.diff(samples[: 4 * END_DISCHARGES]))
    usual, heights = middle(intervals), evidence.source[samples[: 2 * END_DISCHARGES]]
    reach = round(LONGEST_RATIO * usual)
    beyond = (evidence.free_peaks - end) * outwards
    strays = evidence.free_peaks[(beyond > 0.4 * usual) & (beyond < reach)]
    further, nearer = (
        ("may start earlier", "may start later") if kind == "start" else ("may end later", "may end earlier")
    )
    if not 1.5 * usual < end < len(evidence.source) - 1.5 * usual:
        reason = "starts before the recording" if kind == "start" else "ends after the recording"
    elif breaks.hidden_ends(evidence.discharges)[kind == "end"]:
        reason = f"may {kind} in a gap"
    elif kind == "start" and (
        middle(intervals[:3]) < BURST * middle(np.diff(evidence.discharges))
        or _in_leaps(samples[:1], breaks, evidence.sampling_rate)[0]
    ):
        reason = "starts while the force leaps"
    elif confidence[0] < 0.9 or not LOW_END < heights[0] < TALL_END or intervals[0] > LONGEST_RATIO * usual:
        reason = nearer
    elif (
        heights.mean() < FADING_END
        or heights.min() < LOW_END - 0.05
        or (evidence.source[strays] > np.maximum(STRAY_PEAK, 3 * evidence.noise.at(strays))).any()
        or VISIBLE * evidence.noise.at(np.array([end + outwards * usual]))[0] > 1
        or any(each.start - usual < end < each.stop + usual for each in unresolved)
    ):
        reason = further
    elif intervals.min() < 0.5 * usual and np.sort(intervals)[1] < 0.6 * usual:
        reason = nearer
    else:
        return None
    start, stop = sorted(
        (int(samples[END_DISCHARGES - 1]), int(np.clip(end + outwards * reach, 0, len(evidence.source))))
    )
    return Doubt(kind, start, stop, reason, n_errors=1.0 if reason in (further, nearer) else 0.0)


def _mixtures(discharges: Samples, sampling_rate: float) -> Iterator[Doubt]:
    intervals = np.diff(discharges)
    if is_irregular_unit(intervals, sampling_rate):
        return
    # Between the pauses of a unit at its threshold, its plain intervals would seem short.
    ratios = intervals / np.minimum(unmixed_intervals(intervals), 1.25 * middle(intervals))
    short = np.flatnonzero(ratios < SHORT)
    # An irregular unit has short intervals of its own.
    width = SD_PER_MAD * middle(np.abs(np.log(ratios)))
    short = short[np.log(ratios[short]) < -3 * min(width, 0.3)]
    for group in np.split(
        short, np.flatnonzero(np.diff(discharges[short]) > INTRUDERS_APART_S * sampling_rate) + 1
    ):
        if (ratios[group] > DOUBLET).sum() >= FEWEST_INTRUDERS:
            start, stop = int(discharges[group[0]]), int(discharges[group[-1] + 1]) + 1
            yield Doubt(
                "mixture",
                start,
                stop,
                f"a second unit {_seconds(start, stop, sampling_rate)}",
                2.0 * len(group),
            )


def _lone_doublets(discharges: Samples, sampling_rate: float) -> Iterator[Doubt]:
    """One very short interval can raise the mean of the instantaneous rates by a tenth."""
    intervals = np.diff(discharges)
    doublets = np.flatnonzero(intervals < DOUBLET * middle(intervals))
    if len(doublets) >= FEWEST_INTRUDERS:
        return
    for index in doublets[1 / intervals[doublets] > TELLING_RISE * (1 / intervals).sum()]:
        start, stop = discharges[index : index + 2].tolist()
        reason = f"a lone doublet at {start / sampling_rate:.1f} s raises its mean rate"
        yield Doubt("doublet", start, stop + 1, reason, 1.0)


def unclaimed(evidence: Evidence) -> Floats:
    """For each free peak, about how likely it is an error, to judge by its height alone.

    Where tall peaks were turned down, the choice among them was often wrong.
    """
    heights = evidence.source[evidence.free_peaks]
    return np.clip((heights - 0.45) / 0.25, 0, 1) * (heights > BLIND * evidence.noise.at(evidence.free_peaks))


def _unresolved(evidence: Evidence) -> Iterator[Doubt]:
    """Where the source is too noisy or too crowded to show the discharges that one would expect."""
    discharges = evidence.discharges
    usual = middle(np.diff(discharges))
    step = max(1, round(usual / 2))
    instants = np.arange(0, len(evidence.source), step)
    noise, crowd = evidence.noise.at(instants), evidence.free_peaks[unclaimed(evidence) > 0.3]
    is_blind = BLIND * noise > 1
    is_crowded = np.searchsorted(crowd, instants + 2 * step) - np.searchsorted(crowd, instants - step) >= 2
    for first, last in runs_of(
        (is_blind | is_crowded) & (noise > 1.5 * middle(evidence.noise.at(discharges)))
    ):
        start, stop = int(instants[first]), int(instants[last - 1]) + step
        if np.ptp(np.searchsorted(discharges, [start - 2 * usual, stop + 2 * usual])):
            n_errors = 0.25 * is_blind[first:last].sum()
            yield _unresolved_between(start, stop, n_errors, evidence)


def _explosive_onsets(evidence: Evidence, breaks: Breaks) -> Iterator[Doubt]:
    """In the burst that opens an explosive effort the rhythm is no help, so a unit must be far clearer."""
    discharges, intervals = evidence.discharges, np.diff(evidence.discharges)
    usual, reach = middle(intervals), round(ONSET_S * evidence.sampling_rate)
    firsts = np.append(0, np.flatnonzero(intervals > 2 * LONGEST_RATIO * usual) + 1)
    around = np.maximum(discharges[firsts, None] + np.linspace(-reach, 0.7 * reach, 6), 0)
    noise = np.maximum(evidence.noise.at(around).max(axis=1), 1e-6)
    surges = noise / max(middle(evidence.noise.at(discharges)), 1e-6)
    has_burst = np.array([(intervals[first : first + 3] < 0.5 * usual).sum() > 1 for first in firsts])
    is_explosive = (
        has_burst | (surges > ONSET_NOISE) | _in_leaps(discharges[firsts], breaks, evidence.sampling_rate)
    )
    lost = np.clip((CLEAR_IN_A_BURST * noise) ** 2, UNSEEN_BURST * ~has_burst, BURST_DISCHARGES)
    for first, n_errors in zip(discharges[firsts][is_explosive], lost[is_explosive], strict=True):
        if n_errors > 0.5:
            yield _unresolved_between(max(int(first) - reach, 0), int(first) + reach, n_errors, evidence)


def _as_piece(evidence: Evidence, breaks: Breaks) -> Doubt | None:
    """A unit slows down before it pauses. A piece of one stops, and starts again, at its full rate."""
    discharges, rate = evidence.discharges, evidence.sampling_rate
    intervals = breaks.intervals(discharges)
    usual = middle(np.diff(discharges))
    n_abrupt, missing, first, last = 0, 0.0, len(evidence.source), 0
    for index in np.flatnonzero(intervals > 2 * LONGEST_RATIO * usual):
        start, stop = discharges[index : index + 2]
        sides = (
            intervals[max(index - EDGE_INTERVALS, 0) : index],
            intervals[index + 1 : index + 1 + EDGE_INTERVALS],
        )
        abrupt = sum(
            len(side) == EDGE_INTERVALS and np.sort(side)[1] < min(1.15 * usual, rate / SLOWEST_ABRUPT_HZ)
            for side in sides
        )
        if abrupt:
            n_abrupt, missing = n_abrupt + int(abrupt), missing + (stop - start) / usual
            first, last = min(first, int(start)), max(last, int(stop))
    if n_abrupt < FEWEST_ABRUPT_EDGES:
        return None
    return Doubt(
        "piece", first, last, "stops and starts at its full rate, so it may be a piece of a unit", missing
    )


def _as_absent(evidence: Evidence, breaks: Breaks) -> Doubt | None:
    """A unit that fires well above its lowest rate has no reason to be silent under the same drive."""
    discharges, rate = evidence.discharges, evidence.sampling_rate
    step, usual = round(DRIVE_STEP_S * rate), middle(np.diff(discharges))
    if not breaks.drive or usual > rate / SLOWEST_ABRUPT_HZ:
        return None
    own = np.bincount(discharges // step, minlength=len(breaks.drive))[: len(breaks.drive)]
    if not own.any():
        return None
    others = np.convolve(np.array(breaks.drive) - own, np.ones(3))[1:-1]
    is_strong = others > AS_STRONG * max(np.quantile(others[own > 0], USUAL_DRIVE), FEWEST_WITNESSES)
    absent = np.flatnonzero(is_strong & (np.convolve(own, np.ones(3))[1:-1] == 0))
    if len(absent) * DRIVE_STEP_S < SHORTEST_ABSENCE_S:
        return None
    start, stop = int(absent[0]) * step, (int(absent[-1]) + 1) * step
    reason = f"absent under full drive {_seconds(start, stop, rate)}, so it may be a piece of a unit"
    return Doubt("piece", start, stop, reason, len(absent) * step / usual)


def doubts_in(evidence: Evidence, breaks: Breaks = NO_BREAKS) -> list[Doubt]:
    """In order of time. The ends are sure unless a doubt of their kind is among them."""
    unresolved = [*_unresolved(evidence), *_explosive_onsets(evidence, breaks)]
    found = [
        _end_doubt(evidence, "start", breaks, unresolved),
        _end_doubt(evidence, "end", breaks, unresolved),
        *_mixtures(evidence.discharges, evidence.sampling_rate),
        *_lone_doublets(evidence.discharges, evidence.sampling_rate),
        *unresolved,
        _as_piece(evidence, breaks) or _as_absent(evidence, breaks),
    ]
    doubts: list[Doubt] = []
    for doubt in sorted(filter(None, found), key=lambda each: (each.kind, each.start)):
        if (
            doubts
            and doubt.kind == doubts[-1].kind == "unresolved"
            and doubt.start < doubts[-1].stop + 0.3 * evidence.sampling_rate
        ):
            earlier = doubts.pop()
            stop = max(doubt.stop, earlier.stop)
            doubt = _unresolved_between(earlier.start, stop, earlier.n_errors + doubt.n_errors, evidence)
        doubts.append(doubt)
    return sorted(doubts, key=lambda each: each.start)
