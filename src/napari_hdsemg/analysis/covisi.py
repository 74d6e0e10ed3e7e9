"""Judging units by the coefficient of variation of their inter-spike intervals (CoVISI)."""

from collections.abc import Collection
from dataclasses import dataclass
from math import isnan

import numpy as np
from pydantic import field_validator

from napari_hdsemg.analysis.firing import CovisiByPhase, covisi, covisi_by_phase, mean_rate, variation_percent
from napari_hdsemg.model.arrays import SampleRange, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import NO_BREAKS, Breaks

MIN_STEADY_S = 0.5
_QUALITY_LIMITS = {"excellent": 20, "good": 30, "marginal": 50, "poor": np.inf}
_NEIGHBOURS = 7  # intervals on each side
_PAUSE_INTERVALS = 4.5
_FEW_FAULTS = 0.2


class SteadySettings(Settings):
    """The part of the settings that marks the plateau."""

    steady: tuple[float, float] | None = setting(
        None, "Steady region", "Start and end of the plateau, for the steady-state values.", unit="s"
    )

    @field_validator("steady")
    @classmethod
    def _long_enough(cls, steady: tuple[float, float] | None) -> tuple[float, float] | None:
        if steady is not None and (steady[0] < 0 or round(steady[1] - steady[0], 9) < MIN_STEADY_S):
            raise ValueError(f"It must start at 0 s or later, and last at least {MIN_STEADY_S} s")
        return steady

    def steady_samples(self, recording: Recording) -> SampleRange | None:
        if self.steady is None:
            return None
        if self.steady[0] >= recording.duration_s:
            raise HdsemgError(
                f"The steady region starts at {self.steady[0]:g} s, but {recording.name} lasts only "
                f"{recording.duration_s:.4g} s. Choose an earlier region."
            )
        return int(self.steady[0] * recording.sampling_rate), int(self.steady[1] * recording.sampling_rate)


class CovisiSettings(SteadySettings):
    """Which units are regular enough. The whole train decides; the steady region only adds a value."""

    threshold: float = setting(
        30.0,
        "Threshold",
        "Units whose CoVISI over the whole contraction is above this fail.",
        unit="%",
        minimum=5,
        maximum=100,
    )


def suggested_steady(duration_s: float) -> tuple[float, float]:
    return round(0.2 * duration_s, 2), round(0.8 * duration_s, 2)


def unit_covisi(recording: Recording, unit: MotorUnit) -> float:
    """In %, without the intervals that span a gap or a rest of the whole muscle."""
    return covisi(unit.discharges, unit_breaks(recording, unit))


def unit_rate(recording: Recording, unit: MotorUnit) -> float:
    """The mean rate of the same intervals."""
    return mean_rate(unit.discharges, recording.sampling_rate, unit_breaks(recording, unit))


def quality(covisi: float) -> str:
    return next((name for name, limit in _QUALITY_LIMITS.items() if covisi <= limit), "unknown")


@dataclass(frozen=True)
class UnitVerdict:
    """One unit's CoVISI and fate. ``manual`` says that the user decided, not the threshold."""

    unit_id: int
    covisi: CovisiByPhase
    kept: bool
    manual: bool


def judge_units(
    recording: Recording, settings: CovisiSettings, keep: Collection[int] = (), remove: Collection[int] = ()
) -> list[UnitVerdict]:
    """A verdict for each unit. One with fewer than 3 discharges has no CoVISI, and fails."""
    manual = {recording.unit(unit_id).id for unit_id in (*keep, *remove)}
    if both := set(keep) & set(remove):
        raise HdsemgError(f"Unit {min(both)} is both to be kept and to be removed. Choose one.")
    steady = settings.steady_samples(recording)
    verdicts = []
    for unit in recording.units:
        values = covisi_by_phase(
            unit.discharges, recording.sampling_rate, steady, breaks=unit_breaks(recording, unit)
        )
        kept = unit.id in keep if unit.id in manual else values.all <= settings.threshold
        verdicts.append(UnitVerdict(unit.id, values, kept, unit.id in manual))
    return verdicts


def explain_failure(
    discharges: Samples, sampling_rate: float, threshold: float, breaks: Breaks = NO_BREAKS
) -> str:
    """Why a unit is above the threshold, in a sentence or two; empty if it is not."""
    from napari_hdsemg.trains.intervals import running_median  # numba would slow the start of commands

    intervals = breaks.intervals(discharges)
    starts, intervals = discharges[:-1][~np.isnan(intervals)], intervals[~np.isnan(intervals)]
    value = variation_percent(intervals)
    if isnan(value):
        if len(discharges) >= 3:
            return "Gaps or rests leave it fewer than 2 intervals, and so no CoVISI."
        return "It has fewer than 3 discharges, and so no CoVISI."
    if value <= threshold:
        return ""
    ratios = intervals / running_median(intervals, _NEIGHBOURS)
    is_pause = ratios > _PAUSE_INTERVALS
    n_pauses, longest = int(is_pause.sum()), int(intervals.argmax())
    few = max(1, _FEW_FAULTS * len(intervals))
    if 0 < n_pauses <= few and (without := variation_percent(intervals[~is_pause])) <= threshold:
        where = f"{intervals[longest] / sampling_rate:.1f} s, from {starts[longest] / sampling_rate:.1f} s"
        if n_pauses == 1:
            return f"A pause alone fails it ({where}). Without it, CoVISI is {without:.0f} %."
        return f"{n_pauses} pauses alone fail it (longest {where}). Without them, CoVISI is {without:.0f} %."

    intervals, ratios = intervals[~is_pause], ratios[~is_pause]
    pieces = np.maximum(np.round(ratios), 1).astype(int)
    n_missed = int(pieces.sum()) - len(pieces)
    mended = variation_percent(np.repeat(intervals / pieces, pieces))
    # Splitting long intervals improves any train. It is evidence only if the others keep a clear rhythm.
    has_rhythm = np.median(np.abs(ratios / pieces - 1)) < 0.15
    if has_rhythm and 0 < n_missed <= few and mended <= threshold:
        pauses = f" and {counted(n_pauses, 'pause')}" if n_pauses else ""
        verb = "fails" if n_missed == 1 and not pauses else "fail"
        return (
            f"About {counted(n_missed, 'missed discharge')}{pauses} {verb} it. "
            f"Once mended, CoVISI would be near {mended:.0f} %."
        )
    n_short = int((ratios < 0.6).sum())
    if has_rhythm and n_short and variation_percent(intervals[ratios >= 0.6]) <= threshold:
        return f"It has {counted(n_short, 'short interval')}: look for false discharges or doublets."
    return "Its intervals vary throughout: neither a pause nor a few missed discharges explain it."
