"""Edits of whole units: marks, removal, duplicates, reset and new units."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

from napari_hdsemg.decomposition.muedit.filters import FEWEST_DISCHARGES
from napari_hdsemg.decomposition.reuse import new_units, with_pulse_trains
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.editing.apply import (
    Edit,
    Outcome,
    lacking_emg,
    named,
    replacing,
    require_grid_emg,
    units_named,
)
from napari_hdsemg.editing.settings import EditSettings
from napari_hdsemg.model.history import next_unit_id, original_unit, with_edit
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.matching import duplicate_groups, shared_fraction
from napari_hdsemg.trains.repeats import are_one, repeats_across_grids
from napari_hdsemg.trains.scoring import estimated_accuracy, scored

_FAR_BETTER = 0.05  # of the estimated accuracy


def _removing(recording: Recording, unit_ids: Sequence[int], noun: str) -> Outcome:
    leaving = [unit.id for unit in units_named(recording, unit_ids)]
    label = f"Remove {counted(len(leaving), noun)}: {', '.join(map(str, leaving))}"
    return Outcome(label, [unit for unit in recording.units if unit.id not in leaving])


@dataclass(frozen=True)
class Flag(Edit):
    """Mark units for removal, or take the mark off. Nothing of them is lost."""

    unit_ids: Sequence[int]
    _: KW_ONLY
    flagged: bool = True

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        units = [replace(unit, flagged=bool(self.flagged)) for unit in units_named(recording, self.unit_ids)]
        label = f"{named(units)}: {'flag' if self.flagged else 'unflag'}"
        return Outcome(label, replacing(recording, units))


@dataclass(frozen=True)
class MarkReviewed(Edit):
    """Mark a unit as checked, or take the mark off."""

    unit_id: int
    _: KW_ONLY
    reviewed: bool = True

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = replace(recording.unit(self.unit_id), reviewed=bool(self.reviewed))
        label = f"Unit {unit.id}: mark as {'reviewed' if self.reviewed else 'not reviewed'}"
        return Outcome(label, replacing(recording, [unit]))


@dataclass(frozen=True)
class RemoveUnits(Edit):
    """Remove units. The others keep their ids."""

    unit_ids: Sequence[int]

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        return _removing(recording, self.unit_ids, "unit")


@dataclass(frozen=True)
class RemoveFlagged(Edit):
    """Remove the flagged units and, as MUedit does, those with fewer than 3 discharges."""

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        leaving = [
            unit.id for unit in recording.units if unit.flagged or unit.n_discharges < FEWEST_DISCHARGES
        ]
        return _removing(recording, leaving, "flagged or empty unit")


@dataclass(frozen=True)
class Duplicate:
    """A unit that repeats a more regular one, and the share of their discharges that they have in common."""

    unit_id: int
    kept_id: int
    shared: float


def find_duplicates(
    recording: Recording, settings: EditSettings | None = None, *, between_grids: bool = False
) -> list[Duplicate]:
    """Find the duplicates among the unflagged units as MUedit does, without removing any.

    Parameters
    ----------
    recording
        A recording with units.
    settings
        Gives the duplicate threshold.
    between_grids
        Pool the units of all grids, instead of searching each grid alone.

    Returns
    -------
    list of Duplicate
        Each has the ``unit_id`` to remove, the ``kept_id`` that it repeats, and the part ``shared``.
    """
    threshold, rate = (settings or EditSettings()).duplicate_threshold, recording.sampling_rate
    pools: dict[int, list[MotorUnit]] = {}
    for unit in recording.units:
        if not unit.flagged:
            pools.setdefault(0 if between_grids else unit.grid_index, []).append(unit)
    return [
        Duplicate(pool[i].id, pool[kept].id, shared_fraction(pool[kept].discharges, pool[i].discharges, rate))
        for pool in pools.values()
        for kept, *repeats in duplicate_groups([unit.discharges for unit in pool], rate, threshold)
        for i in repeats
    ]


@dataclass(frozen=True, kw_only=True)
class RemoveDuplicates(Edit):
    """Remove every unit that ``find_duplicates`` finds."""

    between_grids: bool = False
    settings: EditSettings = field(default_factory=EditSettings)

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        found = find_duplicates(recording, self.settings, between_grids=self.between_grids)
        return _removing(recording, [duplicate.unit_id for duplicate in found], "duplicate")


@dataclass(frozen=True)
class Reset(Edit):
    """Give a unit back its automatic result; or, if an edit made the unit, what it was then."""

    unit_id: int

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        original = original_unit(recording, self.unit_id)
        if original.pulse_train is None and recording.unit(self.unit_id).pulse_train is not None:
            original = scored(
                with_own_trains(recording, [original], progress)[0],
                recording.sampling_rate,
                unit_breaks(recording, original),
            )
        label = f"Unit {original.id}: reset to the automatic result"
        return Outcome(label, replacing(recording, [original]), is_scored=True)


def with_own_trains(recording: Recording, units: Sequence[MotorUnit], progress: Progress) -> list[MotorUnit]:
    """These units, new or not, with pulse trains computed from their discharges as they are.

    One keeps the train that it has if that bears them out far better. A decomposition also subtracts units
    that it does not report, so its own trains are often the clearer.
    """
    bare = {unit.id: replace(unit, pulse_train=None) for unit in units}
    grids = {unit.grid_index for unit in units}
    others = [unit for unit in recording.units if unit.id not in bare and unit.grid_index in grids]
    computed = with_pulse_trains(replace(recording, units=(*bare.values(), *others)), progress=progress)
    anew = {unit.id: unit for unit in computed}

    def better(unit: MotorUnit) -> MotorUnit:
        accuracy = estimated_accuracy(unit, recording.sampling_rate, unit_breaks(recording, unit))
        return unit if accuracy > anew[unit.id].accuracy + _FAR_BETTER else anew[unit.id]

    return [better(unit) for unit in units]


def lacking_pulse_trains(recording: Recording) -> list[MotorUnit]:
    """The units that have no pulse train, and could have one."""
    return [
        unit
        for unit in recording.units
        if unit.pulse_train is None and unit.n_discharges and not lacking_emg(recording, unit)
    ]


@dataclass(frozen=True)
class ComputePulseTrains(Edit):
    """Compute the pulse trains that units lack from the EMG. No discharge changes."""

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        lacking = lacking_pulse_trains(recording)
        for unit in recording.units:
            if unit.pulse_train is None and not lacking:
                require_grid_emg(recording, unit)
        computed = with_own_trains(recording, lacking, progress) if lacking else []
        n_computed = sum(unit.pulse_train is not None for unit in computed)
        return Outcome(f"Compute {counted(n_computed, 'pulse train')}", replacing(recording, computed))


def _is_known_elsewhere(recording: Recording, unit: MotorUnit) -> bool:
    others = (each for each in recording.units if each.grid_index != unit.grid_index)
    return any(are_one(unit, other, recording.sampling_rate) for other in others)


def find_more_units(
    recording: Recording, settings: DecompositionSettings | None = None, *, progress: Progress | None = None
) -> Recording:
    """Search what is left of the EMG once the present units are subtracted.

    Parameters
    ----------
    recording
        Its units stay as they are, whether edited or from another program.
    settings
        The effort, seed and thresholds of the search.
    progress
        Called with the share done and a phrase. It may raise ``Cancelled``.

    Returns
    -------
    Recording
        With the new units added under fresh ids, as one edit that can be undone.
    """

    found = new_units(recording, settings, progress=progress or no_progress)
    # A grid is searched without the units that count for another, and so finds those again.
    repeats = repeats_across_grids(found, recording.sampling_rate)
    found = [unit for unit in found if unit not in repeats and not _is_known_elsewhere(recording, unit)]
    added = [replace(unit, id=unit_id) for unit_id, unit in enumerate(found, next_unit_id(recording))]
    return with_edit(recording, f"Find {counted(len(added), 'more unit')}", [*recording.units, *added])
