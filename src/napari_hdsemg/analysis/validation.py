"""CoVISI before and after editing, unit by unit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import isfinite, nan

from napari_hdsemg.analysis.firing import covisi
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.workflow import COVISI
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import Breaks, merged
from napari_hdsemg.trains.pairing import pair_by_discharges


def defined_mean(values: Iterable[float]) -> float:
    defined = [value for value in values if isfinite(value)]
    return sum(defined) / len(defined) if defined else nan


@dataclass(frozen=True)
class Comparison:
    """One unit as it now stands. ``original_id`` is None, and ``before`` NaN, for a new unit."""

    unit_id: int
    original_id: int | None
    before: float
    after: float
    fails: bool

    @property
    def improvement(self) -> float:
        return 100 * (self.before - self.after) / self.before if self.before else nan


@dataclass(frozen=True)
class Validation:
    """``covisi_before`` covers every unit that editing began with, the deleted ones too."""

    threshold: float
    covisi_before: tuple[float, ...]
    comparisons: tuple[Comparison, ...]

    @property
    def failing(self) -> list[int]:
        return [each.unit_id for each in self.comparisons if each.fails]

    @property
    def n_deleted(self) -> int:
        return len(self.covisi_before) - sum(each.original_id is not None for each in self.comparisons)

    @property
    def improvement(self) -> float:
        return defined_mean(each.improvement for each in self.comparisons)


def _units_before_editing(recording: Recording) -> list[MotorUnit]:
    """The automatic result, less the units that a CoVISI filter took out before any editing."""
    step, present = COVISI.of(recording), {unit.id for unit in recording.units}
    filtered = set(step.results.get("removed", ())) - present if step else set()
    return [unit for unit in recording.automatic_units or recording.units if unit.id not in filtered]


def _with_gaps_of(breaks: Breaks, other: Breaks) -> Breaks:
    """Only a file with the EMG shows the gaps, and only our own files keep the seams."""
    seams = tuple(sorted({*breaks.seams, *other.seams}))
    return replace(breaks, gaps=merged((*breaks.gaps, *other.gaps)), seams=seams)


def compare_covisi(recording: Recording, threshold: float, original: Recording | None = None) -> Validation:
    """Pair units with the automatic result by id, or with another file's by their discharges."""
    if original is None:
        before = _units_before_editing(recording)
        partners = {unit.id: unit for unit in before}
    elif original.sampling_rate != recording.sampling_rate:
        raise HdsemgError(
            f"{original.name} has another sampling rate than {recording.name}, so it is not its original. "
            "Choose the file that was edited."
        )
    else:
        before = list(original.units)
        partners = pair_by_discharges(before, recording.units, recording.sampling_rate)
        if before and recording.units and not partners:
            raise HdsemgError(
                f"No unit of {original.name} shares its discharges with a unit of {recording.name}, so it "
                "is not its original. Choose the file that was edited."
            )
    breaks_before = {unit.id: unit_breaks(original or recording, unit) for unit in before}
    breaks_after = {unit.id: unit_breaks(recording, unit) for unit in recording.units}
    if original is not None:
        # A table of discharges may put the units of all grids on one, so a unit's own partner comes first.
        by_id = {partner.id: breaks_after[unit_id] for unit_id, partner in partners.items()}
        by_grid = {partner.grid_index: by_id[partner.id] for partner in partners.values()}
        for unit in before:
            own, edited = breaks_before[unit.id], by_id.get(unit.id) or by_grid.get(unit.grid_index, Breaks())
            rests = merged((*own.rests, *edited.rests))
            breaks_before[unit.id] = replace(_with_gaps_of(own, edited), rests=rests)
        for unit_id, unedited in partners.items():
            breaks_after[unit_id] = _with_gaps_of(breaks_after[unit_id], breaks_before[unedited.id])
    values = {unit.id: covisi(unit.discharges, breaks_before[unit.id]) for unit in before}
    comparisons = []
    for unit in recording.units:
        partner, after = partners.get(unit.id), covisi(unit.discharges, breaks_after[unit.id])
        original_id, earlier = (partner.id, values[partner.id]) if partner else (None, nan)
        comparisons.append(Comparison(unit.id, original_id, earlier, after, not after <= threshold))
    return Validation(threshold, tuple(values.values()), tuple(comparisons))
