"""What an edit is, and how one is applied."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.history import with_edit
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import listed
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.scoring import estimated_accuracy, pnr_db, scored


class Outcome(NamedTuple):
    """What an edit comes to: its line in the history, and all the units after it."""

    label: str
    units: Sequence[MotorUnit]
    is_scored: bool = False


class Edit(ABC):
    """A value that says what to do to a recording's units."""

    @abstractmethod
    def _resolve(self, recording: Recording, progress: Progress) -> Outcome: ...


def apply_edit(recording: Recording, edit: Edit, *, progress: Progress | None = None) -> Recording:
    """Make one edit, which ``undo`` takes back whole.

    Parameters
    ----------
    recording
        A recording with units.
    edit
        One of the values in ``edits``, such as ``edits.AutoClean()``.
    progress
        Called with the share done and a phrase during long edits. It may raise ``Cancelled``.

    Returns
    -------
    Recording
        With the edit in its history and the units' scores up to date. If the edit changes nothing, the
        very recording that was given.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> sample = recording.unit(0).discharges[10]
    >>> edited = hd.apply_edit(recording, hd.edits.DeleteDischarges(0, [sample]))
    >>> sample in edited.unit(0).discharges, sample in hd.undo(edited).unit(0).discharges
    (False, True)
    """
    return commit(recording, resolve(recording, edit, progress or no_progress))


def resolve(recording: Recording, edit: Edit, progress: Progress = no_progress) -> Outcome:
    if not isinstance(edit, Edit):
        raise HdsemgError(f"{edit!r} is not an edit. Give one such as edits.AutoClean().")
    return edit._resolve(recording, progress)


def commit(recording: Recording, outcome: Outcome, *, rescore: bool = True) -> Recording:
    """Enter an outcome in the history. Only the rescoring takes longer on a longer recording."""
    units = outcome.units
    if rescore and not outcome.is_scored:
        before = {unit.id: unit for unit in recording.units}
        units = [_rescored(before.get(unit.id), unit, recording) for unit in units]
    return with_edit(recording, outcome.label, units)


def _rescored(before: MotorUnit | None, unit: MotorUnit, recording: Recording) -> MotorUnit:
    if before is unit or unit.pulse_train is None:
        return unit
    if before is None or not same_train(before.pulse_train, unit.pulse_train):
        return scored(unit, recording.sampling_rate, unit_breaks(recording, unit))
    if before.discharges.tobytes() == unit.discharges.tobytes():
        return unit
    # SIL depends on the pulse train alone.
    return replace(
        unit,
        pnr_db=pnr_db(unit.pulse_train, unit.discharges),
        accuracy=estimated_accuracy(unit, recording.sampling_rate, unit_breaks(recording, unit)),
    )


def same_train(first: Floats | None, second: Floats | None) -> bool:
    """Whether two units share one pulse train in memory. Each unit has its own view of it."""
    if first is None or second is None:
        return first is second
    return first.ctypes.data == second.ctypes.data


def replacing(recording: Recording, changed: Iterable[MotorUnit]) -> list[MotorUnit]:
    """The recording's units, with these in place of those of the same id."""
    by_id = {unit.id: unit for unit in changed}
    return [by_id.get(unit.id, unit) for unit in recording.units]


def units_named(recording: Recording, unit_ids: Iterable[int]) -> list[MotorUnit]:
    if not isinstance(unit_ids, Iterable):
        raise HdsemgError(f"This edit takes a list of unit ids, such as [{unit_ids}].")
    return [recording.unit(unit_id) for unit_id in sorted(set(unit_ids))]


def named(units: Sequence[MotorUnit]) -> str:
    """The start of a line in the history."""
    return listed(units).capitalize()


def lacking_emg(recording: Recording, unit: MotorUnit) -> str | None:
    """Why the unit's filter cannot be computed; None if it can."""
    if not recording.grids[unit.grid_index].channels:
        return "This needs the EMG, which the file does not hold."
    if not recording.good_channels(unit.grid_index):
        return f"This needs the EMG, and every channel of grid {unit.grid_index} is rejected."
    return None


def require_grid_emg(recording: Recording, unit: MotorUnit) -> None:
    if reason := lacking_emg(recording, unit):
        raise HdsemgError(reason)


def require_pulse_train(unit: MotorUnit) -> Floats:
    if unit.pulse_train is None:
        raise HdsemgError(
            f"This needs a pulse train, which unit {unit.id} lacks. One takes the EMG to compute."
        )
    return unit.pulse_train
