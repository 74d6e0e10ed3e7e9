"""What the EMG says of known units beyond their pulse trains: their shapes, and a fresh detection of all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_hdsemg.decomposition.fitted import Fitted, Rival, fitted_blocks
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.rounds import polish
from napari_hdsemg.decomposition.shapes import among, parted
from napari_hdsemg.model.arrays import SD_PER_MAD, Samples
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.chains import LONGEST_RATIO
from napari_hdsemg.trains.evidence import SAME_PEAK_S
from napari_hdsemg.trains.intervals import SHORT
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.scoring import expected_errors

_ABSENT, _ABSENT_Z = 0.4, 4.0  # of the usual height; and SDs below it
_SURE_ODDS = 5.0
_PASSES, _SURE, _TALL, _SHORTEST_RUN = 2, 0.99, 0.7, 3  # of a fresh detection, and of what it must find


@dataclass
class Findings:
    """Of one unit. Its discharges are named by their samples."""

    unlike: set[int] = field(default_factory=set)  # do not show its potential
    rivals: dict[int, Rival] = field(default_factory=dict)  # show that of a unit that has room for them
    second: set[int] = field(default_factory=set)  # form a second train with a shape of its own
    found: set[int] = field(default_factory=set)  # runs that it lacks, and that a fresh detection finds
    alike: set[Rival] = field(default_factory=set)  # the units that it could be a piece of
    confusable: dict[int, int] = field(default_factory=dict)  # the lag to each unit that it can be taken for
    likeness: dict[int, float] = field(default_factory=dict)  # to each unit that is alike
    # A pulse train suffers from the errors of all units. A fresh detection mends those as it goes.
    afresh: dict[int, float] = field(default_factory=dict)  # its probability of each peak; 0 if it drops one
    errors: float = 0.0  # to expect of that detection, per discharge, in its worst block

    @cached_property
    def detected(self) -> Samples:
        return np.array(sorted(sample for sample, each in self.afresh.items() if each > 0.5), dtype=np.int64)


def _note_detection(fitted: Fitted, unit: MotorUnit, findings: Findings) -> None:
    component = fitted.components[unit.id]
    weighed = component.weighed
    if not weighed.probability.any():  # it could not be detected, and was left as it was
        return
    samples = fitted.samples(component, component.share.times)
    is_inside = (samples >= fitted.start) & (samples < fitted.stop)
    marked = unit.discharges[(unit.discharges >= fitted.start) & (unit.discharges < fitted.stop)]
    dropped = marked[distance_to_nearest(marked, samples) > SAME_PEAK_S * fitted.sampling_rate]
    findings.afresh |= dict.fromkeys(dropped.tolist(), 0.0)
    findings.afresh.update(
        zip(samples[is_inside].tolist(), component.share.probability[is_inside].tolist(), strict=True)
    )
    findings.errors = max(findings.errors, expected_errors(weighed))


def _new_runs(fitted: Fitted, component: Component, discharges: Samples) -> Samples:
    """One stray peak may be a similar unit's that nobody has subtracted. Several in step seldom are."""
    share, usual = component.share, np.median(np.diff(discharges))
    samples = fitted.samples(component, share.times[(share.probability > _SURE) & (share.heights > _TALL)])
    samples = samples[distance_to_nearest(samples, discharges) > SHORT * usual]
    runs = np.split(samples, np.flatnonzero(np.diff(samples) > LONGEST_RATIO * usual) + 1)
    return np.concatenate([samples[:0], *(run for run in runs if len(run) >= _SHORTEST_RUN)])


def _read_off(fitted: Fitted, units: dict[int, MotorUnit], found: dict[int, Findings]) -> None:
    rate = fitted.sampling_rate

    def own(unit_id: int, samples: Samples) -> list[int]:
        return among(units[unit_id], samples[(samples >= fitted.start) & (samples < fitted.stop)], rate)

    for unit_id, component in fitted.components.items():
        samples, heights = fitted.samples(component, component.share.times), component.share.heights
        usual = np.median(heights)
        lowest = min(_ABSENT * usual, usual - _ABSENT_Z * SD_PER_MAD * np.median(np.abs(heights - usual)))
        found[unit_id].unlike.update(own(unit_id, samples[heights < lowest]))
        found[unit_id].alike.update(fitted.alike(unit_id))
        likeness = found[unit_id].likeness
        for other_id, _ in fitted.alike(unit_id):
            likeness[other_id] = max(likeness.get(other_id, 0), fitted.likeness[unit_id, other_id])
        found[unit_id].confusable.update(fitted.confusable(unit_id))
        odds = fitted.rival_odds(unit_id)
        best = np.max([np.full(len(samples), _SURE_ODDS), *odds.values()], axis=0)
        for rival, each in odds.items():
            theirs = units[rival.unit_id].discharges
            has_room = distance_to_nearest(samples + rival.lag, theirs) > SHORT * np.median(np.diff(theirs))
            found[unit_id].rivals |= dict.fromkeys(own(unit_id, samples[has_room & (each >= best)]), rival)
    for unit_id, samples in parted(fitted).items():
        found[unit_id].second.update(own(unit_id, samples))
    polish(fitted.residual, _PASSES)
    for unit_id, component in fitted.components.items():
        _note_detection(fitted, units[unit_id], found[unit_id])
        samples = _new_runs(fitted, component, units[unit_id].discharges)
        found[unit_id].found.update(samples[(samples >= fitted.start) & (samples < fitted.stop)].tolist())


def findings_of(
    recording: Recording, units: Sequence[MotorUnit], progress: Progress = no_progress
) -> dict[int, Findings]:
    """By id, for units of one grid."""
    found = {unit.id: Findings() for unit in units}
    for fitted in fitted_blocks(recording, units, progress):
        _read_off(fitted, {unit.id: unit for unit in units}, found)
    return found
