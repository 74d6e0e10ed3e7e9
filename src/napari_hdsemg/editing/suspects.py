"""The likeliest errors in a unit, each with the edit that would mend it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.decomposition.findings import Findings
from napari_hdsemg.decomposition.fitted import Rival
from napari_hdsemg.editing.apply import Edit
from napari_hdsemg.editing.discharges import (
    AddDischarges,
    DeleteDischarges,
    MoveDischarge,
    ReplaceDischarges,
    between,
    heights_at,
)
from napari_hdsemg.editing.merge_split import GiveDischarges, Merge, Split
from napari_hdsemg.editing.second_opinion import Opinion, second_opinion
from napari_hdsemg.editing.units import Flag
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import merged
from napari_hdsemg.trains.intervals import SHORT, usual_intervals
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

SuspectKind = Literal["discharges", "start", "end", "mixture", "piece", "doublet", "gap", "unit"]

_FEWEST_DISCHARGES = 6
_LIKELY = 0.85  # the probability from which a fix is proposed
HOPELESS = 0.9  # that of a unit too faint even for a fresh detection
_UNSEEN = 0.25  # that of an error, where the signal shows no fix
_TOGETHER = 2.5  # usual intervals within which changes are one error
_GAP_RATIOS, _DOUBLET_MS = (1.75, 3.4), 20
_FEWEST_IN_A_STRETCH, _SHARE_TO_SPLIT = 3, 0.25
_LOWEST_ACCURACY, _ACCURATE = 0.8, 0.9
_SAME_S, _SEAM, _MOST_BESIDE = 0.0025, 4.0, 0.1  # the last two in usual intervals, and of the discharges
# What a paper can bear: in a threshold, as force or else as time; in the mean rate, CoVISI and discharges.
_PERCENT_MVC, _SECONDS, _RATE, _COVISI, _SHARE = 1.0, 0.15, 0.02, 0.02, 0.1
_NONE: Samples = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Suspect:
    """A place to look at.

    Attributes
    ----------
    sample
        Where it is; of a stretch, the discharge that shows it best.
    doubt
        About how likely it is an error, from 0 to 1.
    reason
        What seems wrong, in words.
    fix
        The edit that would mend it. None where the signal shows nothing to propose.
    unit_id, kind
        Whose it is, and what is in doubt.
    effect
        How far mending it would move the unit's thresholds, rate, CoVISI and discharges. A step of 1 % MVC,
        2 % of the rate, 2 points of CoVISI or a tenth of the discharges counts 1.
    leaving, coming
        The samples that the unit would lose and gain.
    """

    sample: int
    doubt: float
    reason: str
    fix: Edit | None
    _: KW_ONLY
    unit_id: int = 0
    kind: SuspectKind = "discharges"
    effect: float = 0.0
    leaving: tuple[int, ...] = ()
    coming: tuple[int, ...] = ()


def stretch_of(suspect: Suspect) -> tuple[int, int]:
    """Its first sample and its last."""
    samples = suspect.sample, *suspect.leaving, *suspect.coming
    return min(samples), max(samples)


def _are_two(first: Samples, second: Samples, same: float, usual: float) -> bool:
    """Whether two trains discharge side by side, as the pieces of one unit cannot."""
    shorter, longer = sorted((first, second), key=len)
    apart = distance_to_nearest(shorter, longer)
    return bool(((apart > same) & (apart < SHORT * usual)).mean() >= _MOST_BESIDE)


class _Examination:
    def __init__(
        self, recording: Recording, unit: MotorUnit, findings: Findings, settled: Sequence[int]
    ) -> None:
        self._recording, self._unit, self._findings, self._settled = recording, unit, findings, settled
        self._rate, self._breaks = recording.sampling_rate, unit_breaks(recording, unit)
        self._doubts = sureness_of(recording, unit).doubts
        self._mixtures = merged((each.start, each.stop) for each in self._doubts if each.kind == "mixture")
        self._others = {each.id: each for each in recording.units if not each.flagged}
        self._is_hopeless = 1 / (1 + findings.errors) < _LOWEST_ACCURACY
        self._numbers = self._rate_and_covisi(unit.discharges)

    # What an error does to the numbers

    def _rate_and_covisi(self, discharges: Samples) -> Floats:
        intervals = self._breaks.intervals(discharges)
        intervals = intervals[intervals > 0]
        if not len(intervals):
            return np.zeros(2)
        return np.array(
            [np.log(np.mean(1 / intervals)) / _RATE, intervals.std() / intervals.mean() / _COVISI]
        )

    def _threshold_step(self, old: int, new: int) -> float:
        force, step = self._recording.force, abs(new - old) / self._rate / _SECONDS
        mvc = 100 if force is not None and "%" in force.unit else self._recording.mvc
        if force is None or not mvc:
            return step
        return float(
            np.fmin(step, 100 * np.ptp(force.values.take([old, new], mode="clip")) / mvc / _PERCENT_MVC)
        )

    def _effect(self, leaving: Samples, coming: Samples) -> float:
        old = self._unit.discharges
        new = np.union1d(np.setdiff1d(old, leaving, assume_unique=True), coming)
        effect = (len(leaving) + len(coming)) / len(old) / _SHARE
        if len(new):
            effect += np.abs(self._rate_and_covisi(new) - self._numbers).sum()
            effect += self._threshold_step(old[0], new[0]) + self._threshold_step(old[-1], new[-1])
        return float(effect)

    def _suspect(
        self,
        kind: SuspectKind,
        sample: int,
        doubt: float,
        reason: str,
        fix: Edit | None,
        leaving: Samples,
        coming: Samples,
    ) -> Suspect:
        """Without a fix, ``leaving`` and ``coming`` only say what is at stake."""
        return Suspect(
            int(sample),
            float(doubt),
            reason,
            fix,
            unit_id=self._unit.id,
            kind=kind,
            effect=self._effect(leaving, coming),
            leaving=tuple(leaving.tolist()) if fix else (),
            coming=tuple(coming.tolist()) if fix else (),
        )

    # Discharges to delete, add, move or give away

    def _groups(self, opinion: Opinion) -> list[Samples]:
        """Indices of the candidates that are marked wrongly, by error."""
        samples, is_likely = opinion.samples, opinion.probability > 0.5
        # No peak is added where the rhythm leaves no room for it.
        has_room = (
            distance_to_nearest(samples, samples[is_likely & opinion.is_marked]) > SHORT * opinion.usual
        )
        wrong = np.flatnonzero(np.where(opinion.is_marked, ~is_likely, is_likely & has_room))
        place = np.searchsorted(np.ravel(self._mixtures), samples[wrong], side="right")
        in_one_mixture = (np.diff(place) == 0) & (place[1:] % 2 == 1)
        is_apart = np.diff(samples[wrong]) > _TOGETHER * opinion.usual[wrong[1:]]
        return np.split(wrong, np.flatnonzero(is_apart & ~in_one_mixture) + 1) if len(wrong) else []

    def _rival_of(self, leaving: Samples) -> Rival | None:
        votes = Counter(self._findings.rivals.get(sample) for sample in leaving.tolist())
        rival, count = votes.most_common(1)[0] if votes else (None, 0)
        return rival if rival and rival.unit_id in self._others and count > len(leaving) / 2 else None

    def _fix(self, leaving: Samples, coming: Samples) -> Edit:
        unit_id, old, new = self._unit.id, tuple(leaving.tolist()), tuple(coming.tolist())
        if not new and (rival := self._rival_of(leaving)):
            return GiveDischarges(unit_id, old, rival.unit_id, lag=rival.lag)
        if not new:
            return DeleteDischarges(unit_id, old)
        if not old:
            return AddDischarges(unit_id, new)
        if len(old) == len(new) == 1:
            return MoveDischarge(unit_id, *old, *new)
        return ReplaceDischarges(unit_id, old, new)

    def _described(self, leaving: Samples, coming: Samples, lowest: float) -> tuple[SuspectKind, str]:
        first, last = self._unit.discharges[[0, -1]]
        rival = self._rival_of(leaving)
        if len(coming) and coming[0] < first:
            return "start", "It may start earlier"
        if len(coming) and coming[-1] > last:
            return "end", "It may end later"
        if first in leaving:
            return "start", "It may start later"
        if last in leaving:
            return "end", "It may end earlier"
        if len(leaving) >= len(coming) + _FEWEST_IN_A_STRETCH:
            who = f"Unit {rival.unit_id}" if rival else "A second unit"
            start_s, stop_s = leaving[[0, -1]] / self._rate
            return "mixture", f"{who} intrudes from {start_s:.1f} to {stop_s:.1f} s"
        if not len(leaving):
            return "discharges", f"A gap with {counted(len(coming), 'likely peak')}"
        if len(coming):
            return "discharges", "Other peaks fit better"
        if rival:
            return "discharges", f"The waveform of unit {rival.unit_id}"
        if lowest < 0.6:
            return "discharges", "A weak peak"
        if self._findings.unlike.intersection(leaving.tolist()):
            return "discharges", "A waveform unlike the unit's"
        return "discharges", "A discharge out of step"

    def changes(self) -> Iterator[Suspect]:
        opinion = second_opinion(
            self._unit, self._rate, self._breaks, self._mixtures, self._findings, self._settled
        )
        doubts = np.where(opinion.is_marked, 1 - opinion.probability, opinion.probability)
        for group in self._groups(opinion):
            samples, is_marked, doubt = opinion.samples[group], opinion.is_marked[group], doubts[group].mean()
            leaving, coming = samples[is_marked], samples[~is_marked]
            kind, reason = self._described(leaving, coming, opinion.heights[group].max())
            if self._findings.afresh and len(coming):
                # A tall peak that a fresh detection leaves alone is mostly a similar unit's discharge.
                is_found = distance_to_nearest(coming, self._findings.detected) <= _SAME_S * self._rate
                doubt = min(doubt, max(is_found.mean(), _UNSEEN))
            fix = self._fix(leaving, coming) if doubt >= _LIKELY else None
            yield self._suspect(kind, samples[doubts[group].argmax()], doubt, reason, fix, leaving, coming)

    def runs(self) -> Iterator[Suspect]:
        """A filter that was learnt without a stretch may be blind there. One that follows the unit is not."""
        if self._is_hopeless:
            return
        discharges, found = self._unit.discharges, np.array(sorted(self._findings.found), dtype=np.int64)
        usual = np.median(np.diff(discharges))
        found = found[distance_to_nearest(found, discharges) > SHORT * usual]
        found = found[distance_to_nearest(found, np.sort(self._settled)) > _SAME_S * self._rate]
        for run in np.split(found, np.flatnonzero(np.diff(np.searchsorted(discharges, found))) + 1):
            if len(run) >= _FEWEST_IN_A_STRETCH:
                kind, reason = self._described(_NONE, run, 1.0)
                fix = ReplaceDischarges(self._unit.id, (), tuple(run.tolist()), relearn=True)
                yield self._suspect(kind, run[len(run) // 2], 0.9, reason, fix, _NONE, run)

    # Whole units

    def as_piece(self) -> Iterator[Suspect]:
        """Of two pieces, one carries on where the other ends. Of twins that both do, the more alike is it."""
        unit, samples, likeness = self._unit, self._unit.discharges, self._findings.likeness
        usual, same = np.median(np.diff(samples)), _SAME_S * self._rate
        pieces = [samples]
        for other_id, lag in sorted(dict(self._findings.alike).items(), key=lambda each: -likeness[each[0]]):
            if (other := self._others.get(other_id)) is None:
                continue
            theirs = between(other.discharges - lag, 0, self._recording.n_samples)
            apart = distance_to_nearest(samples, theirs)
            if apart.min() >= _SEAM * usual or any(_are_two(each, theirs, same, usual) for each in pieces):
                continue
            pieces.append(theirs)
            if (other.n_discharges, other.id) > (unit.n_discharges, unit.id):
                coming = theirs[distance_to_nearest(theirs, samples) > same]
                fix, reason = Merge(other.id, unit.id, lag=lag), f"It may be a piece of unit {other.id}"
                yield self._suspect("piece", samples[apart.argmin()], _LIKELY, reason, fix, _NONE, coming)

    def as_mixture(self) -> Iterator[Suspect]:
        unit, samples = self._unit, self._unit.discharges
        second = samples[np.isin(samples, list(self._findings.second))]
        if len(second) >= max(_SHARE_TO_SPLIT * len(samples), 10) and not self._rival_of(second):
            middle = second[len(second) // 2]
            yield self._suspect("mixture", middle, 1.0, "Two units in one", Split(unit.id), second, _NONE)

    def as_too_faint(self) -> Iterator[Suspect]:
        """A pulse train that was made among errors can make a sound unit look faint."""
        unit, findings = self._unit, self._findings
        if not unit.accuracy < _LOWEST_ACCURACY:
            return
        reason = f"An estimated accuracy of only {unit.accuracy:.2f}"
        doubt, fix = _LIKELY, None
        if self._is_hopeless:
            doubt, fix = HOPELESS, Flag((unit.id,))
        elif (
            agreement(unit.discharges, findings.detected, self._rate).rate / (1 + findings.errors) < _ACCURATE
        ):
            fix = Flag((unit.id,))
        else:
            doubt, reason = _UNSEEN, f"{reason}, though a fresh detection agrees"
        middle, effect = int(unit.discharges[unit.n_discharges // 2]), (1 - unit.accuracy) / _SHARE
        yield Suspect(middle, doubt, reason, fix, unit_id=unit.id, kind="unit", effect=effect)

    # Places to look at, where the signal shows no fix

    def looks(self) -> Iterator[Suspect]:
        samples = self._unit.discharges
        intervals, usual = self._breaks.intervals(samples), usual_intervals(np.diff(samples))
        for doubt in self._doubts:
            if doubt.kind in ("start", "end") and doubt.n_errors:
                end = samples[[0 if doubt.kind == "start" else -1]]
                yield self._suspect(doubt.kind, end[0], _UNSEEN, f"It {doubt.reason}", None, end, _NONE)
        ratios = intervals / usual
        for index in np.flatnonzero(ratios < 0.5):
            pair, apart_ms = samples[index : index + 2], 1000 * intervals[index] / self._rate
            weaker = pair[[1 - heights_at(self._unit, pair[::-1]).argmin()]]
            reason = f"An interval of only {apart_ms:.0f} ms"
            if apart_ms <= _DOUBLET_MS:
                reason = f"A doublet, {apart_ms:.0f} ms apart"
            yield self._suspect("doublet", weaker[0], _UNSEEN, reason, None, weaker, _NONE)
        for index in np.flatnonzero((ratios > _GAP_RATIOS[0]) & (ratios < _GAP_RATIOS[1])):
            missing = np.linspace(
                samples[index], samples[index + 1], round(ratios[index]) + 1, dtype=np.int64
            )[1:-1]
            reason = f"A gap of {ratios[index]:.1f} intervals"
            if self._unit.pulse_train is not None:
                reason += ", with no likely peak"
            yield self._suspect("gap", missing[0], _UNSEEN, reason, None, _NONE, missing)


def worst_first(suspects: Sequence[Suspect]) -> list[Suspect]:
    return sorted(suspects, key=lambda each: (-each.doubt * each.effect, each.unit_id, each.sample))


def suspects_of(
    recording: Recording, unit: MotorUnit, findings: Findings, settled: Sequence[int], taken: Sequence[int]
) -> list[Suspect]:
    """The worst first. On some samples the user has ``settled``, and some are ``taken`` by other units."""
    if unit.n_discharges < _FEWEST_DISCHARGES:
        return []
    examination = _Examination(recording, unit, findings, [*settled, *taken])
    runs = list(examination.runs())
    in_runs = {sample + beside for each in runs for sample in each.coming for beside in range(-2, 3)}
    # Where the pulse train shows part of a run, the whole run is the one fix.
    changes = [each for each in examination.changes() if each.sample not in in_runs]
    fixes = [*examination.as_piece(), *examination.as_mixture(), *runs, *changes]
    # A place that has a suspect, or that the user has just edited, needs no second look. An edit beside a
    # doublet does not settle it, though: there may have been three.
    seen = [sample for each in fixes for sample in (each.sample, *each.leaving, *each.coming)]
    reach, looks = 1.5 * np.median(np.diff(unit.discharges)), []
    for look in examination.looks():
        places = seen if look.kind == "doublet" else [*seen, *settled]
        if look.sample not in settled and all(abs(look.sample - place) > reach for place in places):
            looks.append(look)
            seen.append(look.sample)
    return worst_first([*fixes, *looks, *examination.as_too_faint()])
