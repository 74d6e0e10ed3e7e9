"""Edits that learn a unit's filter again from its discharges, and detect afresh."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np

from napari_hdsemg.decomposition.muedit.filters import (
    FEWEST_DISCHARGES,
    MARGIN_S,
    InverseCovariance,
    detect_and_trim,
    peel_off,
)
from napari_hdsemg.decomposition.reuse import refine_units
from napari_hdsemg.editing.apply import Edit, Outcome, lacking_emg, replacing, require_grid_emg
from napari_hdsemg.editing.discharges import SAME_DISCHARGE_S, between
from napari_hdsemg.editing.settings import EditSettings
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.signals import band_passed_emg
from napari_hdsemg.trains.matching import distance_to_nearest, largest_overlap
from napari_hdsemg.trains.pulses import n_samples_in

_LOCK_REACH = 10  # samples
_REPEATS = 0.3  # the share of the shorter train from which two units are taken for one

SilVerdict = Literal["green", "blue", "orange", "red"]


def sil_verdict(change: float) -> SilVerdict:
    """MUedit's colour for a change in SIL. A limit itself gets the milder colour."""
    change = round(change, 9)
    if change < -0.02:
        return "red" if change < -0.04 else "orange"
    return "blue" if change < 0 else "green"


def tally(before: Sequence[MotorUnit], after: Sequence[MotorUnit], sampling_rate: float) -> tuple[int, int]:
    """How many discharges were added and deleted. One that has only shifted is neither."""
    slack, n_added, n_deleted = n_samples_in(SAME_DISCHARGE_S, sampling_rate), 0, 0
    for old, new in zip(before, after, strict=True):
        n_added += int((distance_to_nearest(new.discharges, old.discharges) > slack).sum())
        n_deleted += int((distance_to_nearest(old.discharges, new.discharges) > slack).sum())
    return n_added, n_deleted


def _unreviewed_if_ends_moved(old: MotorUnit, new: MotorUnit, sampling_rate: float) -> MotorUnit:
    """A review vouches for the ends that the user saw, and not for those that a filter finds later."""
    if not (new.reviewed and old.n_discharges and new.n_discharges):
        return new
    moved = np.abs(new.discharges[[0, -1]] - old.discharges[[0, -1]]).max()
    return replace(new, reviewed=False) if moved > n_samples_in(SAME_DISCHARGE_S, sampling_rate) else new


def tallied(recording: Recording, label: str, changed: Sequence[MotorUnit]) -> Outcome:
    rate = recording.sampling_rate
    units = replacing(
        recording, (_unreviewed_if_ends_moved(recording.unit(new.id), new, rate) for new in changed)
    )
    n_added, n_deleted = tally(recording.units, units, rate)
    return Outcome(f"{label} ({n_added} added, {n_deleted} deleted)", units)


def _set_aside(recording: Recording) -> list[MotorUnit]:
    """The flagged and the removed units, less those that repeat one in use."""

    present = {unit.id for unit in recording.units}
    candidates = [unit for unit in recording.units if unit.flagged]
    candidates += [unit for unit in recording.automatic_units if unit.id not in present]

    def is_repeat(unit: MotorUnit) -> bool:
        in_use = [each for each in recording.units if each.grid_index == unit.grid_index and not each.flagged]
        trains = [each.discharges for each in in_use]
        return largest_overlap(unit.discharges, trains, recording.sampling_rate) >= _REPEATS

    return [unit for unit in candidates if not is_repeat(unit)]


def in_the_signal(recording: Recording, grid_index: int) -> list[MotorUnit]:
    """A grid's units in use, and then those set aside, whose potentials are still there."""
    in_use = [unit for unit in recording.units if not unit.flagged]
    return [unit for unit in (*in_use, *_set_aside(recording)) if unit.grid_index == grid_index]


def refined_together(
    recording: Recording,
    units: Sequence[MotorUnit],
    progress: Progress,
    start: int = 0,
    stop: int | None = None,
) -> list[MotorUnit]:
    """Detect units afresh with all others subtracted.

    A unit that is flagged or removed is still in the signal. Were it not subtracted too, its discharges
    would go to the unit that it most resembles.
    """

    aside = {unit.id: replace(unit, flagged=False) for unit in _set_aside(recording)}
    for unit in units:
        aside.pop(unit.id, None)
    kept = [unit for unit in replacing(recording, units) if unit.id not in aside]
    whole = replace(recording, units=(*kept, *aside.values()))
    return refine_units(whole, [unit.id for unit in units], start=start, stop=stop, progress=progress)


def refined(
    recording: Recording, unit: MotorUnit, start: int, stop: int, peel: bool, progress: Progress
) -> MotorUnit:
    among = recording if peel else recording.with_units([unit])
    return refined_together(among, [unit], progress, start, stop)[0]


def _patched(unit: MotorUnit, n_samples: int, start: int, pulses: Floats, discharges: Samples) -> MotorUnit:
    train = np.zeros(n_samples, np.float32) if unit.pulse_train is None else unit.pulse_train.copy()
    train[start : start + len(pulses)] = pulses
    outside = (unit.discharges < start) | (unit.discharges >= start + len(pulses))
    return replace(unit, pulse_train=train, discharges=np.concatenate([unit.discharges[outside], discharges]))


def _muedit_update(recording: Recording, unit: MotorUnit, start: int, stop: int, peel: bool) -> MotorUnit:
    rate = recording.sampling_rate
    margin = n_samples_in(MARGIN_S, rate)

    def inside(each: MotorUnit) -> Samples:
        return between(each.discharges, start + margin, stop - margin) - start

    if not len(inside(unit)):
        return unit
    emg = band_passed_emg(recording, recording.good_channels(unit.grid_index), start, stop)
    inverse = InverseCovariance(emg)
    if peel:
        others = (
            each
            for each in recording.units
            if each.grid_index == unit.grid_index and each.id != unit.id and not each.flagged
        )
        peel_off(emg, map(inside, others), inverse.n_delays, rate)
    source = inverse.source(emg, inside(unit))
    source[:margin] = source[-margin:] = 0
    pulses, discharges = detect_and_trim(source, rate)
    discharges = between(discharges, margin, len(source) - margin)
    if not len(discharges):
        return unit
    return _patched(unit, recording.n_samples, start + margin, pulses[margin:-margin], start + discharges)


def _updated(
    recording: Recording, unit: MotorUnit, start: int, stop: int, method: str, peel: bool, progress: Progress
) -> MotorUnit:
    if method == "muedit":
        return _muedit_update(recording, unit, start, stop, peel)
    too_short = stop - start <= 2 * n_samples_in(MARGIN_S, recording.sampling_rate)
    if too_short or not len(between(unit.discharges, start, stop)):
        return unit
    return refined(recording, unit, start, stop, peel, progress)


def _with_locked(before: MotorUnit, after: MotorUnit, start: int, stop: int) -> MotorUnit:
    """Keep the old discharges of a stretch too, each on the new train's maximum beside it."""
    if after is before or after.pulse_train is None:
        return after
    reach = np.arange(-_LOCK_REACH, _LOCK_REACH + 1)
    near = np.clip(between(before.discharges, start, stop)[:, None] + reach, start, stop - 1)
    locked = near[np.arange(len(near)), after.pulse_train[near].argmax(axis=1)]
    locked = locked[distance_to_nearest(locked, after.discharges) > 1]
    return replace(after, discharges=np.concatenate([after.discharges, locked]))


def _clipped(recording: Recording, start: int, stop: int) -> tuple[int, int]:
    first = min(max(int(start), 0), recording.n_samples)
    return first, min(max(int(stop), first), recording.n_samples)


@dataclass(frozen=True)
class UpdateFilter(Edit):
    """Learn a unit's filter from its discharges between two samples, and detect there afresh.

    With ``lock``, none of the present discharges is lost.
    """

    unit_id: int
    start: int
    stop: int
    _: KW_ONLY
    lock: bool = False
    settings: EditSettings = field(default_factory=EditSettings)

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, rate, method = recording.unit(self.unit_id), recording.sampling_rate, self.settings.method
        require_grid_emg(recording, unit)
        start, stop = _clipped(recording, self.start, self.stop)
        updated = _updated(recording, unit, start, stop, method, self.settings.peel_off, progress)
        if self.lock:
            margin = n_samples_in(MARGIN_S, rate) if method == "muedit" else 0
            updated = _with_locked(unit, updated, start + margin, stop - margin)
        what = "update filter, locked," if self.lock else "update filter"
        label = f"Unit {unit.id}: {what} from {start / rate:.2f} to {stop / rate:.2f} s"
        return tallied(recording, label, [updated])


@dataclass(frozen=True)
class ExtendFilter(Edit):
    """Carry a unit's filter from a window to both ends of the recording, in steps of half that window."""

    unit_id: int
    start: int
    stop: int
    _: KW_ONLY
    settings: EditSettings = field(default_factory=EditSettings)

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, rate, method = recording.unit(self.unit_id), recording.sampling_rate, self.settings.method
        require_grid_emg(recording, unit)
        start, stop = _clipped(recording, self.start, self.stop)
        length = stop - start
        starts: list[int] = []
        if length > 2 * n_samples_in(MARGIN_S, rate):
            step = length // 2
            starts += range(start + step, recording.n_samples - length + step, step)
            starts += range(start - step, -step, -step)
        peel = self.settings.peel_off and method != "muedit"
        for n_done, first in enumerate(starts):
            progress(n_done / len(starts), f"Extending the filter of unit {unit.id}")
            window = _clipped(recording, first, first + length)
            updated = _updated(recording, unit, *window, method, peel, no_progress)
            if len(between(updated.discharges, *window)) >= FEWEST_DISCHARGES:
                unit = updated
        label = f"Unit {unit.id}: extend filter from {start / rate:.2f} to {stop / rate:.2f} s"
        return tallied(recording, label, [unit])


@dataclass(frozen=True, kw_only=True)
class UpdateAllFilters(Edit):
    """Update the filter of every unflagged unit with at least 3 discharges, on the whole recording."""

    settings: EditSettings = field(default_factory=EditSettings)

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        units = [
            unit for unit in recording.units if not unit.flagged and unit.n_discharges >= FEWEST_DISCHARGES
        ]
        usable = [unit for unit in units if not lacking_emg(recording, unit)]
        if units and not usable:
            require_grid_emg(recording, units[0])
        if self.settings.method == "muedit":
            updated = self._as_muedit(recording, usable, progress)
        elif self.settings.peel_off:
            updated = refined_together(recording, usable, progress)
        else:
            shares = [part_of(progress, i / len(usable), (i + 1) / len(usable)) for i in range(len(usable))]
            updated = [
                refined(recording, unit, 0, recording.n_samples, False, share)
                for unit, share in zip(usable, shares, strict=True)
            ]
        return tallied(recording, f"Update the filters of {counted(len(usable), 'unit')}", updated)

    @staticmethod
    def _as_muedit(recording: Recording, units: Sequence[MotorUnit], progress: Progress) -> list[MotorUnit]:
        updated: list[MotorUnit] = []
        for grid_index in sorted({unit.grid_index for unit in units}):
            progress(len(updated) / len(units), f"Whitening grid {grid_index}")
            emg = band_passed_emg(recording, recording.good_channels(grid_index))
            inverse = InverseCovariance(emg, whitened=False)
            for unit in (unit for unit in units if unit.grid_index == grid_index):
                progress(len(updated) / len(units), f"Updating unit {unit.id}")
                pulses, discharges = detect_and_trim(
                    inverse.source(emg, unit.discharges), recording.sampling_rate
                )
                updated.append(
                    replace(unit, pulse_train=pulses, discharges=discharges) if len(discharges) else unit
                )
        return updated
