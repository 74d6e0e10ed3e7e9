"""Mend units automatically, by filter updates and firing statistics together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_hdsemg.editing.apply import Edit, Outcome, apply_edit, lacking_emg, named, units_named
from napari_hdsemg.editing.filters import refined_together, tallied
from napari_hdsemg.editing.second_opinion import second_opinion
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.trains.breaks import Breaks
from napari_hdsemg.trains.evidence import SAME_PEAK_S
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import n_samples_in
from napari_hdsemg.trains.scoring import estimated_accuracy, weigh_unit

_PASSES = 3
_JUDGEABLE = 0.6  # the estimated accuracy below which a fresh detection is no guide
_CLEARER, _ABOUT_AS_CLEAR, _FULLER = 1.15, 0.85, 1.1  # a fresh pulse train against the present one
_SURE = 0.98  # the probability from which a discharge is added or deleted
_TRUSTED, _PLAIN_GAIN = 0.9, 0.08  # the accuracy that a mended unit must reach, or else gain
_LOW, _PLAIN = 0.55, 0.7  # of a usual discharge's height in the source


@dataclass(frozen=True)
class AutoClean(Edit):
    """Mend some units where the signal leaves no doubt; by default, of all that are not flagged or reviewed.

    Without EMG it goes by the pulse trains as they are.
    """

    unit_ids: Sequence[int] | None = None

    def _resolve(self, recording: Recording, progress: Progress) -> Outcome:
        if self.unit_ids is None:
            units = [unit for unit in recording.units if not (unit.flagged or unit.reviewed)]
        else:
            units = units_named(recording, self.unit_ids)
        with_emg = [unit for unit in units if not lacking_emg(recording, unit)]
        with_train = [unit for unit in units if unit not in with_emg and unit.pulse_train is not None]
        if units and not (with_emg or with_train):
            raise HdsemgError("Auto-clean needs the EMG or a pulse train, and has neither. Edit by hand.")
        rate = recording.sampling_rate
        fresh = refined_together(recording, with_emg, progress) if with_emg else []
        guided = [*with_train, *(_with_better_train(recording.unit(new.id), new, rate) for new in fresh)]
        cleaned = [_mended(recording, unit) for unit in guided]
        label = f"Auto-clean {counted(len(cleaned), 'unit')}"
        if len(units) == 1:
            label = f"{named(units)}: auto-clean"
        return tallied(recording, label, cleaned)


def _with_better_train(old: MotorUnit, new: MotorUnit, sampling_rate: float) -> MotorUnit:
    """The old discharges on whichever pulse train shows the unit better.

    A decomposition also subtracts units that it does not report, so its own trains are often the clearer.
    """
    if new is old or not new.accuracy >= _JUDGEABLE or (fresh := weigh_unit(new, sampling_rate)) is None:
        return old
    if (present := weigh_unit(old, sampling_rate)) is not None:
        gain = fresh.separation / present.separation
        is_fuller = len(fresh.discharges) > _FULLER * len(present.discharges)
        if gain < (_ABOUT_AS_CLEAR if is_fuller else _CLEARER):
            return old
    # A discharge a little beside the new train's peak is that peak.
    slack, same = n_samples_in(0.0005, sampling_rate), n_samples_in(SAME_PEAK_S, sampling_rate)
    apart = distance_to_nearest(old.discharges, new.discharges)
    is_beside = (apart > slack) & (apart <= same)
    peaks = new.discharges[distance_to_nearest(new.discharges, old.discharges[is_beside]) <= same]
    return replace(new, discharges=np.append(old.discharges[~is_beside], peaks))


def _mended(recording: Recording, guided: MotorUnit) -> MotorUnit:
    """A few changes to a unit that stays doubtful are as often wrong as right, so it is left as it was."""
    rate, breaks = recording.sampling_rate, unit_breaks(recording, guided)
    if (mended := _where_sure(guided, rate, breaks)) is guided:
        return guided
    before, after = (estimated_accuracy(each, rate, breaks) for each in (guided, mended))
    return mended if after >= min(_TRUSTED, before + _PLAIN_GAIN) else guided


def _where_sure(unit: MotorUnit, sampling_rate: float, breaks: Breaks) -> MotorUnit:
    """Change only what the pulse train leaves no doubt of. The rest is for the user, among the suspects."""
    for _ in range(_PASSES):
        if weigh_unit(unit, sampling_rate) is None:
            break
        opinion = second_opinion(unit, sampling_rate, breaks)
        is_kept = np.where(
            opinion.is_marked,
            (opinion.probability > 1 - _SURE) | (opinion.heights > _PLAIN),
            (opinion.probability > _SURE) & (opinion.heights > _LOW),
        )
        if np.array_equal(is_kept, opinion.is_marked):
            break
        unit = replace(unit, discharges=opinion.samples[is_kept])
    return unit


def auto_clean(recording: Recording, *, progress: Progress | None = None) -> Recording:
    """Mend every unit where the signal leaves no doubt, as one edit that can be undone.

    Parameters
    ----------
    recording
        Its flagged and reviewed units are left alone. To choose units, apply ``edits.AutoClean``.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    Recording
        As from ``apply_edit``.
    """
    return apply_edit(recording, AutoClean(), progress=progress)
