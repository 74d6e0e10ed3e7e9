"""Edits of single discharges, by hand or by a rule on their rates. Stretches exclude their ``stop``."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from math import inf

import numpy as np

from napari_hdsemg.analysis.firing import instantaneous_rates
from napari_hdsemg.decomposition.muedit.outliers import rate_outliers, weaker_ends, without_rate_outliers
from napari_hdsemg.editing.apply import Edit, Outcome, replacing, require_grid_emg, require_pulse_train
from napari_hdsemg.editing.units import with_own_trains
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import EDITING_DISTANCE_S, find_peaks, n_samples_in

TALLEST_SHOWN = 1.5
SAME_DISCHARGE_S = 0.001


def peaks_between(pulse_train: Floats, start: int, stop: int, sampling_rate: float) -> Samples:
    """The pulse train's peaks, 5 ms apart. A stretch's ends never make or hide one."""
    distance = n_samples_in(EDITING_DISTANCE_S, sampling_rate)
    first = max(0, start - distance)
    peaks = first + find_peaks(pulse_train[first : max(0, stop + distance)], distance)
    return between(peaks, start, stop)


def between(samples: Samples, start: float, stop: float) -> Samples:
    return samples[np.searchsorted(samples, start) : np.searchsorted(samples, stop)]


def _whole_samples(recording: Recording, values: Sequence[int] | Samples) -> Samples:
    samples = np.asarray(values, dtype=np.float64).ravel()
    if (samples != np.round(samples)).any():
        raise HdsemgError("Discharges are whole samples. Multiply seconds by the sampling rate, and round.")
    if len(outside := samples[(samples < 0) | (samples >= recording.n_samples)]):
        raise HdsemgError(f"Sample {outside[0]:.0f} lies outside the {recording.n_samples} samples, from 0.")
    return np.unique(samples.astype(np.int64))


def present(recording: Recording, unit: MotorUnit, values: Sequence[int] | Samples) -> Samples:
    samples = _whole_samples(recording, values)
    if len(absent := samples[distance_to_nearest(samples, unit.discharges) > 0]):
        raise HdsemgError(f"Unit {unit.id} has no discharge at sample {absent[0]}.")
    return samples


def where(samples: Samples, sampling_rate: float) -> str:
    if not len(samples):
        return ""
    first, last = samples[[0, -1]] / sampling_rate
    return f" at {first:.3f} s" if len(samples) == 1 else f" from {first:.2f} to {last:.2f} s"


def _adding(recording: Recording, unit: MotorUnit, samples: Samples) -> Outcome:
    samples = samples[distance_to_nearest(samples, unit.discharges) > 0]
    place = where(samples, recording.sampling_rate)
    label = f"Unit {unit.id}: add {counted(len(samples), 'discharge')}{place}"
    discharges = np.insert(unit.discharges, np.searchsorted(unit.discharges, samples), samples)
    return Outcome(label, replacing(recording, [replace(unit, discharges=discharges)]))


def _without(unit: MotorUnit, samples: Samples) -> MotorUnit:
    return replace(unit, discharges=np.delete(unit.discharges, np.searchsorted(unit.discharges, samples)))


def _deleting(recording: Recording, unit: MotorUnit, samples: Samples, noun: str = "discharge") -> Outcome:
    label = f"Unit {unit.id}: delete {counted(len(samples), noun)}{where(samples, recording.sampling_rate)}"
    return Outcome(label, replacing(recording, [_without(unit, samples)]))


@dataclass(frozen=True)
class AddDischarges(Edit):
    """Give a unit discharges at these samples."""

    unit_id: int
    samples: Sequence[int]

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        return _adding(recording, recording.unit(self.unit_id), _whole_samples(recording, self.samples))


@dataclass(frozen=True)
class DeleteDischarges(Edit):
    """Delete a unit's discharges at these samples."""

    unit_id: int
    samples: Sequence[int]

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        return _deleting(recording, unit, present(recording, unit, self.samples))


@dataclass(frozen=True)
class MoveDischarge(Edit):
    """Move the discharge at ``sample`` to the sample ``to``."""

    unit_id: int
    sample: int
    to: int

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, rate = recording.unit(self.unit_id), recording.sampling_rate
        rest = _without(unit, present(recording, unit, [self.sample])).discharges
        moved = replace(unit, discharges=np.append(rest, _whole_samples(recording, [self.to])))
        label = f"Unit {unit.id}: move a discharge from {self.sample / rate:.3f} to {self.to / rate:.3f} s"
        return Outcome(label, replacing(recording, [moved]))


@dataclass(frozen=True)
class ReplaceDischarges(Edit):
    """Delete the discharges at ``samples``, and add others at the samples ``by``, as one edit.

    With ``relearn`` the pulse train is then computed again, for discharges that it does not show.
    """

    unit_id: int
    samples: Sequence[int]
    by: Sequence[int]
    _: KW_ONLY
    relearn: bool = False

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        old, new = present(recording, unit, self.samples), _whole_samples(recording, self.by)
        changed = replace(unit, discharges=np.append(_without(unit, old).discharges, new))
        if self.relearn:
            require_grid_emg(recording, unit)
            (changed,) = with_own_trains(recording, [changed], progress)
        stretch = where(np.union1d(old, new), recording.sampling_rate)
        label = f"Unit {unit.id}: replace {counted(len(old), 'discharge')} by {len(new)}{stretch}"
        if not len(old):
            label = f"Unit {unit.id}: add {counted(len(new), 'discharge')}{stretch}"
        return Outcome(label, replacing(recording, [changed]))


@dataclass(frozen=True)
class AddSpikes(Edit):
    """MUedit's Add spikes: every peak from ``start`` to ``stop`` that is taller than ``above``."""

    unit_id: int
    start: int
    stop: int
    _: KW_ONLY
    above: float

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit, rate = recording.unit(self.unit_id), recording.sampling_rate
        train = require_pulse_train(unit)
        peaks = peaks_between(train, int(self.start), int(self.stop), rate)
        # Another program's discharge may lie a sample beside its peak.
        is_new = distance_to_nearest(peaks, unit.discharges) > n_samples_in(SAME_DISCHARGE_S, rate)
        return _adding(recording, unit, peaks[is_new & (train[peaks] > self.above)])


@dataclass(frozen=True)
class DeleteSpikes(Edit):
    """MUedit's Delete spikes: the discharges from ``start`` to ``stop`` with heights in a range.

    Those taller than 1.5, which lie above the plot, go as well. Without a pulse train every height is 1.
    """

    unit_id: int
    start: int
    stop: int
    _: KW_ONLY
    above: float = -inf
    below: float = inf

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        samples = between(unit.discharges, self.start, self.stop)
        heights = heights_at(unit, samples)
        chosen = ((heights >= self.above) & (heights <= self.below)) | (heights > TALLEST_SHOWN)
        return _deleting(recording, unit, samples[chosen])


def heights_at(unit: MotorUnit, samples: Samples) -> Floats:
    return np.ones(len(samples)) if unit.pulse_train is None else np.nan_to_num(unit.pulse_train[samples])


@dataclass(frozen=True)
class DeleteRates(Edit):
    """MUedit's Delete DR: of each rate over ``above`` per second, delete the lower of its two discharges.

    A rate lies midway between its discharges, and counts if that is from ``start`` to ``stop``.
    """

    unit_id: int
    start: int
    stop: int
    _: KW_ONLY
    above: float

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        middles = (unit.discharges[:-1] + unit.discharges[1:]) / 2
        rates = instantaneous_rates(unit.discharges, recording.sampling_rate)
        chosen = (middles >= self.start) & (middles < self.stop) & (rates > self.above)
        return _deleting(
            recording, unit, weaker_ends(unit.discharges, unit.pulse_train, np.flatnonzero(chosen))
        )


@dataclass(frozen=True)
class RemoveOutliers(Edit):
    """MUedit's Remove outliers: one pass over a unit's rates above their mean + 3 SD."""

    unit_id: int

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        unit = recording.unit(self.unit_id)
        return _deleting(recording, unit, rate_outliers(unit.discharges, unit.pulse_train), "outlier")


@dataclass(frozen=True)
class RemoveAllOutliers(Edit):
    """MUedit's Remove all outliers: in each unflagged unit, while SD over mean of its rates exceeds 0.3."""

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        units = [
            unit
            if unit.flagged
            else replace(unit, discharges=without_rate_outliers(unit.discharges, unit.pulse_train))
            for unit in recording.units
        ]
        losses = [
            old.n_discharges - new.n_discharges for old, new in zip(recording.units, units, strict=True)
        ]
        n_units = counted(int(np.count_nonzero(losses)), "unit")
        return Outcome(f"Delete {counted(sum(losses), 'outlier')} in {n_units}", units)
