"""What the shapes of known units' discharges say of them: strangers, mixtures and kin."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_hdsemg.decomposition.fitted import Fitted, Rival, fitted_blocks
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.fit import Fit, Stretches
from napari_hdsemg.decomposition.residual.likeness import ALIKE
from napari_hdsemg.decomposition.residual.parting import part_mixtures
from napari_hdsemg.decomposition.residual.rounds import polish
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask, Samples
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.chains import LONGEST_RATIO
from napari_hdsemg.trains.intervals import SHORT
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import n_samples_in

_ABSENT, _ABSENT_Z = 0.4, 4.0  # of the usual height; and SDs below it
_SURE_ODDS = 5.0
_SAME_S = 0.002
_SHORTEST_TURN = 8  # discharges
_PASSES, _SURE, _TALL, _SHORTEST_RUN = 2, 0.99, 0.7, 3  # of a fresh detection, and of what it must find


@dataclass
class Shapes:
    """Of one unit. Its discharges are named by their samples."""

    unlike: set[int] = field(default_factory=set)  # do not show its potential
    rivals: dict[int, Rival] = field(default_factory=dict)  # show that of a unit that has room for them
    second: set[int] = field(default_factory=set)  # form a second train with a shape of its own
    found: set[int] = field(default_factory=set)  # runs that it lacks, and that a fresh detection finds
    alike: set[Rival] = field(default_factory=set)  # the units that it could be a piece of
    confusable: dict[int, int] = field(default_factory=dict)  # the lag to each unit that it can be taken for


def _among(unit: MotorUnit, samples: Samples, sampling_rate: float) -> list[int]:
    """The unit's own discharges at these samples, which the fit has moved a little."""
    is_near = distance_to_nearest(unit.discharges, samples) <= n_samples_in(_SAME_S, sampling_rate)
    return unit.discharges[is_near].tolist()


def _trains(fitted: Fitted) -> dict[int, Samples]:
    return {key: fitted.samples(each, each.share.likely_times) for key, each in fitted.components.items()}


def _parted(fitted: Fitted) -> dict[int, Samples]:
    """By unit, what the engine parts from it. This changes the fit."""
    before = _trains(fitted)
    part_mixtures(fitted.residual)
    after = _trains(fitted)
    slack = n_samples_in(_SAME_S, fitted.sampling_rate)
    return {key: train[distance_to_nearest(train, after[key]) > slack] for key, train in before.items()}


def _new_runs(fitted: Fitted, component: Component, discharges: Samples) -> Samples:
    """One stray peak may be a similar unit's that nobody has subtracted. Several in step seldom are."""
    share, usual = component.share, np.median(np.diff(discharges))
    samples = fitted.samples(component, share.times[(share.probability > _SURE) & (share.heights > _TALL)])
    samples = samples[distance_to_nearest(samples, discharges) > SHORT * usual]
    runs = np.split(samples, np.flatnonzero(np.diff(samples) > LONGEST_RATIO * usual) + 1)
    return np.concatenate([samples[:0], *(run for run in runs if len(run) >= _SHORTEST_RUN)])


def _read_off(fitted: Fitted, units: dict[int, MotorUnit], found: dict[int, Shapes]) -> None:
    rate = fitted.sampling_rate

    def own(unit_id: int, samples: Samples) -> list[int]:
        return _among(units[unit_id], samples[(samples >= fitted.start) & (samples < fitted.stop)], rate)

    for unit_id, component in fitted.components.items():
        samples, heights = fitted.samples(component, component.share.times), component.share.heights
        usual = np.median(heights)
        lowest = min(_ABSENT * usual, usual - _ABSENT_Z * SD_PER_MAD * np.median(np.abs(heights - usual)))
        found[unit_id].unlike.update(own(unit_id, samples[heights < lowest]))
        found[unit_id].alike.update(fitted.alike(unit_id))
        found[unit_id].confusable.update(fitted.confusable(unit_id))
        odds = fitted.rival_odds(unit_id)
        best = np.max([np.full(len(samples), _SURE_ODDS), *odds.values()], axis=0)
        for rival, each in odds.items():
            theirs = units[rival.unit_id].discharges
            has_room = distance_to_nearest(samples + rival.lag, theirs) > SHORT * np.median(np.diff(theirs))
            found[unit_id].rivals |= dict.fromkeys(own(unit_id, samples[has_room & (each >= best)]), rival)
    for unit_id, samples in _parted(fitted).items():
        found[unit_id].second.update(own(unit_id, samples))
    polish(fitted.residual, _PASSES)
    for unit_id, component in fitted.components.items():
        samples = _new_runs(fitted, component, units[unit_id].discharges)
        found[unit_id].found.update(samples[(samples >= fitted.start) & (samples < fitted.stop)].tolist())


def shapes_of(
    recording: Recording, units: Sequence[MotorUnit], progress: Progress = no_progress
) -> dict[int, Shapes]:
    """By id, for units of one grid."""
    found = {unit.id: Shapes() for unit in units}
    for fitted in fitted_blocks(recording, units, progress):
        _read_off(fitted, {unit.id: unit for unit in units}, found)
    return found


def _after_leaps(fitted: Fitted, component: Component) -> Samples:
    """Where two units take turns there are no short intervals, but the shape leaps at each turn."""
    times = component.share.likely_times
    stretches = Stretches(
        times,
        component.share.likely_slowness,
        fitted.residual.stretches(component.share, times),
        component.potential.mean,
    )
    leaps = Fit(stretches, np.ones(len(times), np.float32), fitted.residual.motion, None, None).leaps(
        fitted.residual.surge(times) == 0
    )
    turns = np.diff([0, *np.searchsorted(times, leaps), len(times)])
    leaps = leaps[np.minimum(turns[:-1], turns[1:]) >= _SHORTEST_TURN]
    is_second = np.searchsorted(leaps, times) % 2 == 1
    if is_second.any():
        first, second = (
            Fit(stretches, part.astype(np.float32), fitted.residual.motion, None, None)
            for part in (~is_second, is_second)
        )
        # One unit's potential can change quickly too, but it stays like itself.
        is_second &= np.vdot(first.mean, second.mean) < ALIKE * np.sqrt(first.energy * second.energy)
    return fitted.samples(component, times[is_second])


def second_unit(
    recording: Recording, unit: MotorUnit, others: Sequence[MotorUnit], progress: Progress = no_progress
) -> Mask:
    """Which discharges of a mixture are the smaller of its two units; none if it shows one waveform."""
    is_second = np.zeros(unit.n_discharges, dtype=np.bool_)
    first_unit: Floats | None = None
    for fitted in fitted_blocks(recording, [unit, *others], progress):
        if (component := fitted.components.get(unit.id)) is None:
            continue
        fitted.residual.components, fitted.components = [component], {unit.id: component}
        samples = _parted(fitted)[unit.id]
        samples = samples if len(samples) else _after_leaps(fitted, component)
        is_inside = (unit.discharges >= fitted.start) & (unit.discharges < fitted.stop)
        is_parted = np.isin(unit.discharges, _among(unit, samples, recording.sampling_rate))
        # The larger part of one block can be the smaller of the next. Spectra compare without an alignment.
        parts = [np.abs(fitted.residual.coloured(each.potential.mean)) for each in fitted.residual.components]
        if first_unit is None:
            first_unit = parts[0]
        elif np.argmin([np.linalg.norm(part - first_unit) for part in parts]):
            is_parted = ~is_parted
        is_second |= is_parted & is_inside
    if is_second.any():
        # The fit takes two discharges at one instant for one. They are one of each unit.
        pairs = np.flatnonzero(np.diff(unit.discharges) <= n_samples_in(_SAME_S, recording.sampling_rate))
        is_second[pairs + 1] = ~is_second[pairs]
    return ~is_second if is_second.mean() > 0.5 else is_second
