"""Whether a unit's recruitment and derecruitment are sure, and what else is in doubt."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary

from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import Breaks

if TYPE_CHECKING:
    from napari_hdsemg.trains.doubts import Doubt

Verdict = Literal["sure", "unsure", "reviewed", "not judged"]
_ENDS = ("start", "end")


@dataclass(frozen=True)
class Sureness:
    """An end is "reviewed" if it was in doubt and the user has checked the unit."""

    recruitment: Verdict
    derecruitment: Verdict
    doubts: tuple[Doubt, ...] = ()

    @property
    def unsure_ends(self) -> tuple[bool, bool]:
        return self.recruitment == "unsure", self.derecruitment == "unsure"

    @property
    def reasons(self) -> str:
        return "; ".join(dict.fromkeys(doubt.reason for doubt in self.doubts))

    @property
    def in_words(self) -> str:
        ends = f"Recruitment {self.recruitment}, derecruitment {self.derecruitment}"
        if self.recruitment == self.derecruitment:
            ends = f"Recruitment and derecruitment {self.recruitment}"
        return f"{ends}. Doubts: {self.reasons}" if self.doubts else ends


_known: WeakKeyDictionary[MotorUnit, tuple[Breaks, Sureness]] = WeakKeyDictionary()


def _doubts(unit: MotorUnit, sampling_rate: float, breaks: Breaks) -> list[Doubt] | None:
    from napari_hdsemg.trains.scoring import doubts_of  # numba would slow the start of commands

    return doubts_of(unit, sampling_rate, breaks)


def _judged(unit: MotorUnit, doubts: list[Doubt] | None) -> Sureness:
    if doubts is None:
        return Sureness("not judged", "not judged")
    # No look at the unit can settle an end that lies in a gap or outside the recording.
    standing = tuple(doubt for doubt in doubts if not (unit.reviewed and doubt.n_errors))

    def verdict(kind: str) -> Verdict:
        if any(doubt.kind == kind for doubt in standing):
            return "unsure"
        return "reviewed" if any(doubt.kind == kind for doubt in doubts) else "sure"

    return Sureness(verdict("start"), verdict("end"), standing)


def known_sureness(unit: MotorUnit) -> Sureness | None:
    """What ``sureness_of`` last gave for this very unit; for a window that must not wait."""
    return _known[unit][1] if unit in _known else None


def sureness_of(recording: Recording, unit: MotorUnit) -> Sureness:
    breaks = unit_breaks(recording, unit)
    if unit not in _known or _known[unit][0] != breaks:
        _known[unit] = breaks, _judged(unit, _doubts(unit, recording.sampling_rate, breaks))
    return _known[unit][1]


def sureness_by_contraction(recording: Recording, unit: MotorUnit) -> list[Sureness]:
    """Each contraction has ends of its own."""
    breaks, whole = unit_breaks(recording, unit), sureness_of(recording, unit)
    if not breaks.rests or unit.pulse_train is None:
        return [whole] * (len(breaks.rests) + 1)
    # With the whole of the rests on each side, where the unit is seen to be silent.
    starts = [0, *(start for start, _ in breaks.rests)]
    stops = [*(stop for _, stop in breaks.rests), recording.n_samples]
    found = []
    for discharges, start, stop in zip(breaks.by_contraction(unit.discharges), starts, stops, strict=True):
        part = replace(unit, discharges=discharges - start, pulse_train=unit.pulse_train[start:stop])
        doubts = _doubts(part, recording.sampling_rate, breaks.seen_from(start))
        if doubts is not None:
            inner = [doubt for doubt in whole.doubts if doubt.kind not in _ENDS]
            doubts = [doubt for doubt in doubts if doubt.kind in _ENDS]
            doubts += [doubt for doubt in inner if doubt.start < stop and doubt.stop > start]
        found.append(_judged(unit, doubts))
    return found
