"""Parting a train that mixes two units.

The shapes propose the parts. The rhythm, which had no say in that, must bear them out.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import shape_evidence
from napari_hdsemg.decomposition.residual.detection import adopt, settled
from napari_hdsemg.decomposition.residual.fit import Fit, Stretches
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask, Samples
from napari_hdsemg.trains.intervals import SHORT, is_irregular_unit, unmixed_intervals
from napari_hdsemg.trains.two_trains import share_out

FEWEST_IN_A_PART = 5
DISTINCT = 3.0  # SDs between the shapes of two parts, from which less is asked of the rhythm
_BORNE_OUT, _WELL_BORNE_OUT = 2.0, 3.5  # z of the short intervals whose two ends are parted


def _crowded(times: Floats) -> Samples:
    intervals = np.diff(times)
    return np.flatnonzero(intervals < SHORT * unmixed_intervals(intervals))


def _has_two_parts(is_second: Mask) -> bool:
    return bool(FEWEST_IN_A_PART <= is_second.sum() <= len(is_second) - FEWEST_IN_A_PART)


def _first_guess(coordinates: Floats, short: Samples) -> Mask:
    """By the one way in which the two ends of the short intervals differ most."""
    differences = coordinates[short + 1] - coordinates[short]
    differences /= np.linalg.norm(differences, axis=1, keepdims=True) + np.float32(1e-12)
    signs = np.linalg.eigh(differences @ differences.T)[1][:, -1]
    scores = coordinates @ (signs @ differences)
    # The second discharge of a doublet has a shape of its own too, but it always comes second.
    rises = scores[short + 1] > scores[short]
    if rises.all() or not rises.any():
        return np.zeros(len(scores), dtype=np.bool_)
    return scores > np.median(scores[short] + scores[short + 1]) / 2


class _Mixture:
    def __init__(self, residual: Residual, component: Component) -> None:
        self._residual, self._component, self._times = residual, component, component.share.likely_times
        around = residual.stretches(component.share, self._times)
        self._stretches = Stretches(
            self._times, component.share.likely_slowness, around, component.potential.mean
        )

    def _fit(self, chosen: Mask) -> Fit:
        return Fit(
            self._stretches,
            chosen.astype(np.float32),
            self._residual.motion,
            self._residual.shape_prior,
            None,
        )

    def _odds(self, is_second: Mask) -> tuple[Floats, float]:
        """The log odds of each shape being the second unit's, and how many SDs lie between the two."""
        matches = (self._fit(chosen).match() for chosen in (~is_second, is_second))
        first, second = (shape_evidence(match.heights, match.levels) for match in matches)
        odds = second - first
        low, high = np.median(odds[~is_second]), np.median(odds[is_second])
        spread = SD_PER_MAD * np.median(np.abs(odds - np.where(is_second, high, low))) + 1e-6
        return odds * np.clip((high - low) / spread**2, 0, 1), float((high - low) / spread)

    def second_unit(self) -> Mask | None:
        short = _crowded(self._times)
        is_second, separation = _first_guess(self._stretches.coordinates, short), np.inf
        for _ in range(2):
            if not _has_two_parts(is_second) or separation < DISTINCT / 2:
                return None
            odds, separation = self._odds(is_second)
            is_second = odds > 0
        share = np.mean([is_second[short], is_second[short + 1]])
        chance, parted = 2 * share * (1 - share), (is_second[short] != is_second[short + 1]).mean()
        z = (parted - chance) / np.sqrt(chance * (1 - chance) / len(short) + 1e-9)
        if not _has_two_parts(is_second) or z < (_BORNE_OUT if separation > DISTINCT else _WELL_BORNE_OUT):
            return None
        for _ in range(3):
            shared = share_out(self._times, self._odds(is_second)[0], is_second, self._residual.sampling_rate)
            if np.array_equal(shared, is_second) or not _has_two_parts(shared):
                break
            is_second = shared
        return is_second ^ (is_second.mean() > 0.5)

    def part(self, chosen: Mask) -> Component:
        fit = self._fit(chosen)
        noise = np.full(len(chosen), fit.energy**-0.5)
        return settled(self._residual, self._component, fit, chosen.astype(np.float32), fit.match(), noise)


def _parts(residual: Residual, component: Component) -> list[Component]:
    mixture = _Mixture(residual, component)
    if (is_second := mixture.second_unit()) is None:
        return []
    return [mixture.part(~is_second), replace(mixture.part(is_second), given=None, prior=None)]


def _may_be_mixed(times: Floats, sampling_rate: float) -> bool:
    return len(_crowded(times)) >= FEWEST_IN_A_PART and not is_irregular_unit(np.diff(times), sampling_rate)


def part_mixtures(residual: Residual) -> None:
    """The smaller part of each mixture becomes a component of its own."""
    mixed = [
        each
        for each in residual.components
        if each.is_fresh
        and not each.is_faint
        and _may_be_mixed(each.share.likely_times, residual.sampling_rate)
    ]
    for component, parts in zip(mixed, residual.workers.map(partial(_parts, residual), mixed), strict=True):
        if parts:
            residual.components.append(Component(residual.no_share()))
            adopt(residual, [component, residual.components[-1]], parts)
