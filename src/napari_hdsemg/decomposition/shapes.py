"""Parting a known unit's discharges by their shapes."""

from collections.abc import Sequence

import numpy as np

from napari_hdsemg.decomposition.fitted import Fitted, fitted_blocks
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.fit import Fit, Stretches
from napari_hdsemg.decomposition.residual.likeness import ALIKE
from napari_hdsemg.decomposition.residual.parting import part_mixtures
from napari_hdsemg.model.arrays import Floats, Mask, Samples
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import n_samples_in

_SAME_S = 0.002
_SHORTEST_TURN = 8  # discharges


def among(unit: MotorUnit, samples: Samples, sampling_rate: float) -> list[int]:
    """The unit's own discharges at these samples, which the fit has moved a little."""
    is_near = distance_to_nearest(unit.discharges, samples) <= n_samples_in(_SAME_S, sampling_rate)
    return unit.discharges[is_near].tolist()


def _trains(fitted: Fitted) -> dict[int, Samples]:
    return {key: fitted.samples(each, each.share.likely_times) for key, each in fitted.components.items()}


def parted(fitted: Fitted) -> dict[int, Samples]:
    """By unit, what the engine parts from it. This changes the fit."""
    before = _trains(fitted)
    part_mixtures(fitted.residual)
    after = _trains(fitted)
    slack = n_samples_in(_SAME_S, fitted.sampling_rate)
    return {key: train[distance_to_nearest(train, after[key]) > slack] for key, train in before.items()}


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
        samples = parted(fitted)[unit.id]
        samples = samples if len(samples) else _after_leaps(fitted, component)
        is_inside = (unit.discharges >= fitted.start) & (unit.discharges < fitted.stop)
        is_parted = np.isin(unit.discharges, among(unit, samples, recording.sampling_rate))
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
