"""Discharges that change their unit: merging two units, splitting one, and giving some to another."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from napari_hdsemg.analysis.potentials import spike_triggered_average
from napari_hdsemg.decomposition.shapes import second_unit
from napari_hdsemg.editing.apply import Edit, Outcome, lacking_emg, replacing, require_grid_emg
from napari_hdsemg.editing.discharges import between, present, where
from napari_hdsemg.editing.units import with_own_trains
from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.history import next_unit_id
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.signals import band_passed_emg
from napari_hdsemg.trains.matching import MAX_LAG_S, agreement, distance_to_nearest
from napari_hdsemg.trains.pulses import n_samples_in

_REFRACTORY_S = 0.0025
_FEWEST_IN_A_PART = 10
FEWEST_TO_RELEARN = 3  # discharges given away, from which both pulse trains are computed again


def _pair(recording: Recording, unit_id: int, other_id: int) -> tuple[MotorUnit, MotorUnit]:
    unit, other = recording.unit(unit_id), recording.unit(other_id)
    if unit is other or unit.grid_index != other.grid_index:
        raise HdsemgError("This takes two different units of the same grid. Choose another.")
    return unit, other


def _receiving(recording: Recording, unit: MotorUnit, samples: Samples) -> MotorUnit:
    """With those of the samples that it lacks."""
    samples = between(samples, 0, recording.n_samples)
    same = n_samples_in(_REFRACTORY_S, recording.sampling_rate)
    is_new = distance_to_nearest(samples, unit.discharges) > same
    return replace(unit, discharges=np.concatenate([unit.discharges, samples[is_new]]), reviewed=False)


@dataclass(frozen=True)
class Merge(Edit):
    """Give a unit the discharges of another on its grid, aligned in time, and remove that other.

    ``lag`` is added to the other's discharges; by default it is found.
    """

    unit_id: int
    other_id: int
    _: KW_ONLY
    lag: int | None = None

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, other = _pair(recording, self.unit_id, self.other_id)
        progress(0.0, "Aligning the units")
        lag = _lag(recording, unit, other) if self.lag is None else self.lag
        merged = _receiving(recording, unit, other.discharges + lag)
        rest = replace(recording, units=tuple(each for each in recording.units if each is not other))
        if not lacking_emg(recording, unit):
            merged = with_own_trains(rest, [merged], progress)[0]
        elif unit.pulse_train is not None and other.pulse_train is not None:
            merged = replace(
                merged, pulse_train=np.maximum(unit.pulse_train, np.roll(other.pulse_train, lag))
            )
        n_added = merged.n_discharges - unit.n_discharges
        return Outcome(
            f"Unit {unit.id}: merge with unit {other.id} ({n_added} added)", replacing(rest, [merged])
        )


@dataclass(frozen=True)
class GiveDischarges(Edit):
    """Take discharges from a unit, and give them to another on its grid unless that has them already.

    ``lag`` is added to them, since units mark their potentials at different instants; by default it is found.
    """

    unit_id: int
    samples: Sequence[int]
    other_id: int
    _: KW_ONLY
    lag: int | None = None

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, other = _pair(recording, self.unit_id, self.other_id)
        samples = present(recording, unit, self.samples)
        if not len(samples):
            return Outcome("", recording.units)
        lag = _lag(recording, other, unit) if self.lag is None else self.lag
        both = [
            replace(unit, discharges=np.setdiff1d(unit.discharges, samples)),
            _receiving(recording, other, samples + lag),
        ]
        if len(samples) >= FEWEST_TO_RELEARN and not lacking_emg(recording, unit):
            both = with_own_trains(recording, both, progress)
        given = f"{counted(len(samples), 'discharge')}{where(samples, recording.sampling_rate)}"
        return Outcome(f"Unit {unit.id}: give {given} to unit {other.id}", replacing(recording, both))


def _lag(recording: Recording, unit: MotorUnit, other: MotorUnit) -> int:
    """What to add to the other's discharges: by those in common if there are enough, else by waveform."""
    rate = recording.sampling_rate
    match = agreement(unit.discharges, other.discharges, rate)
    if match.n_common >= max(8, 0.3 * min(unit.n_discharges, other.n_discharges)):
        return match.lag
    if lacking_emg(recording, unit):
        return 0
    reach = n_samples_in(MAX_LAG_S, rate)
    emg = band_passed_emg(recording, recording.good_channels(unit.grid_index))
    # Slopes give a sharper peak than the potentials themselves.
    own, others = (np.diff(spike_triggered_average(emg, each.discharges, reach)) for each in (unit, other))
    likeness = sum(np.correlate(second, first, "same") for first, second in zip(own, others, strict=True))
    return int(np.argmax(likeness)) - own.shape[1] // 2 if np.isfinite(likeness).all() else 0


@dataclass(frozen=True)
class Split(Edit):
    """Part a unit's discharges by their two waveforms. The smaller part becomes a new unit.

    It is refused if the discharges show only one waveform.
    """

    unit_id: int

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        require_grid_emg(recording, unit)
        if unit.n_discharges < 2 * _FEWEST_IN_A_PART:
            raise HdsemgError(f"A split takes {2 * _FEWEST_IN_A_PART} discharges; unit {unit.id} has fewer.")
        others = [
            other
            for other in recording.units
            if other.grid_index == unit.grid_index
            and not other.flagged
            # Subtracting the unit itself, or a copy of either part, would leave nothing to tell it by.
            and agreement(unit.discharges, other.discharges, recording.sampling_rate).rate < 0.15
        ]
        leaving = second_unit(recording, unit, others, part_of(progress, 0, 0.5))
        if not leaving.any():
            raise HdsemgError(
                f"Unit {unit.id} shows only one waveform. For stray discharges, use Auto-clean."
            )
        halves = [
            replace(unit, discharges=unit.discharges[~leaving], reviewed=False),
            replace(unit, discharges=unit.discharges[leaving], reviewed=False, id=next_unit_id(recording)),
        ]
        kept, new = with_own_trains(recording, halves, part_of(progress, 0.5, 1))
        units = replacing(recording, [kept])
        units.insert(units.index(kept) + 1, new)
        return Outcome(f"Unit {unit.id}: split {new.n_discharges} discharges off as unit {new.id}", units)
