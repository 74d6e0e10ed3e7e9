"""The discharges of all units at once, in the onsets of explosive efforts.

There each unit's source is drowned by what the others have yet to find. Non-negative least squares over all
potentials and instants has one solution, whichever unit is taken first.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.instants import REACH, inside
from napari_hdsemg.decomposition.residual.likeness import likenesses
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.selection import FEWEST_SUBTRACTED
from napari_hdsemg.decomposition.residual.spectral import BLOCK, Blocks, spectra_of
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import Floats, Mask, Samples
from napari_hdsemg.trains.breaks import runs_of
from napari_hdsemg.trains.chains import tall_peaks
from napari_hdsemg.trains.matching import distance_to_nearest

AROUND_S, LONGEST_S = 0.05, 0.7  # beside a surge; one that lasts longer is no onset
SETTLED_FROM = 0.55, 0.4, 0.25  # in each turn, where in an effort the discharges begin to teach
RESOLVED = 1500.0  # energy of a potential that detection alone follows through the onsets
N_SHAPES, N_STEPS = 2, 80
PRICE = 0.7  # of each amount, in noise SDs
LOWEST_AMOUNT = 0.35  # of a discharge; the price and the similar units take some, and detection follows
LOWEST_SDS = 8.0  # a faint unit would make discharges of what the large ones leave
_APART, _SAME = 7, 1.5  # samples
_POWER_STEPS, _CAUTION = 8, 1.1


class _Superposition:
    """The units' potentials at some samples, each of energy 1. Amounts of them are units × samples."""

    def __init__(self, residual: Residual, components: list[Component], samples: Samples) -> None:
        potentials, frames = [each.potential for each in components], frames_of(samples)
        counts = [len(each.shapes[:N_SHAPES]) for each in potentials]
        self._owners, self._firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts[:-1]])
        self.norms = np.sqrt([each.levels[frames] for each in potentials], dtype=np.float32)
        courses = np.hstack([each.courses[frames, :N_SHAPES] for each in potentials], dtype=np.float32)
        self._courses = courses.T / self.norms[self._owners]
        self._forth = spectra_of(np.concatenate([each.shapes[:N_SHAPES] for each in potentials]), BLOCK)
        self._back = np.ascontiguousarray(self._forth.conj().transpose(0, 2, 1))
        self._workers = residual.workers

    def answers(self, signal: Floats) -> Floats:
        by_shape = Blocks.of(signal, self._workers).filtered(self._back, self._workers)
        return np.add.reduceat(by_shape.T * self._courses, self._firsts)

    def answers_to(self, amounts: Floats) -> Floats:
        by_shape = Blocks.of((amounts[self._owners] * self._courses).T, self._workers)
        return self.answers(by_shape.filtered(self._forth, self._workers))

    def largest_gain(self) -> float:
        amounts = np.random.default_rng(0).standard_normal(self.norms.shape, dtype=np.float32)
        for _ in range(_POWER_STEPS):
            amounts = self.answers_to(amounts / np.linalg.norm(amounts))
        return float(np.linalg.norm(amounts))


def _in_onsets(residual: Residual) -> Mask:
    is_near = maximum_filter1d(residual.surges > 0, 2 * round(AROUND_S * residual.sampling_rate) + 1)
    for start, stop in runs_of(is_near):
        is_near[start:stop] = stop - start < LONGEST_S * residual.sampling_rate
    return is_near & inside(np.arange(len(is_near)), len(is_near))


def _subtracted(component: Component, samples: Samples, is_free: Mask) -> Floats:
    """Its discharges as amounts, each shared between the samples beside it."""
    share, amounts = component.share, np.zeros(len(is_free), dtype=np.float32)
    earlier, later_part = share.times.astype(np.int64), share.times % 1
    amounts[earlier] = share.probability * share.sizes * (1 - later_part)
    amounts[earlier + 1] += share.probability * share.sizes * later_part
    return (amounts * is_free)[samples]


def _with_neighbours(amounts: Floats) -> Floats:
    return 3 * uniform_filter1d(amounts, 3)


def _solved(model: _Superposition, signal: Floats, amounts: Floats, is_free: Mask) -> Floats:
    """By accelerated projected gradients (Beck and Teboulle 2009), from the amounts that are subtracted."""
    amounts = amounts * model.norms
    wanted, stride = model.answers(signal) + model.answers_to(amounts), 1 / (_CAUTION * model.largest_gain())
    ahead = amounts
    for step in range(N_STEPS):
        # Later the price falls where a whole discharge is forming, and rises elsewhere.
        formed = _with_neighbours(amounts / model.norms) if step > N_STEPS // 3 else 0.5
        price = PRICE * np.maximum(2 - 2 * formed, -1, dtype=np.float32)
        better = np.maximum(ahead + stride * (wanted - model.answers_to(ahead) - price), 0) * is_free
        amounts, ahead = better, better + step / (step + 3) * (better - amounts)
    return amounts / model.norms


def _detect_jointly(residual: Residual) -> None:
    """Give the units their discharges in the onsets afresh."""
    is_free = _in_onsets(residual)
    components = [each for each in residual.components if len(each.discharges) >= FEWEST_SUBTRACTED]
    if not components or not is_free.any():
        return
    samples = np.flatnonzero(maximum_filter1d(is_free, 2 * REACH + 1))
    solved = _solved(
        _Superposition(residual, components, samples),
        residual.signal[samples],
        np.array([_subtracted(each, samples, is_free) for each in components]),
        is_free[samples],
    )
    for component, amounts, sums in zip(components, solved, _with_neighbours(solved), strict=True):
        share, peaks = component.share, tall_peaks(sums + 1e-3 * amounts, LOWEST_AMOUNT, _APART)
        peaks = peaks[sums[peaks] ** 2 * component.potential.energy > LOWEST_SDS**2]
        times = samples[peaks] + (amounts[peaks + 1] - amounts[peaks - 1]) / sums[peaks]
        kept = share[
            ~is_free[share.times.astype(np.int64)] | (distance_to_nearest(share.times, times) < _SAME)
        ]
        new = residual.holds(times[distance_to_nearest(times, kept.times) > _APART / 2])
        residual.amend(component, kept.with_discharges(new, residual.slowness(share, new), np.ones(len(new))))


def _lives_in_surges(residual: Residual, component: Component) -> bool:
    return bool(2 * residual.surge(component.share.likely_times).sum() > len(component.discharges))


def resolve_onsets(residual: Residual) -> None:
    """Backwards from the holds: a potential that false discharges have taught would find them again."""
    pairs = likenesses(residual.components)
    pieces = {
        pair.second
        for pair in pairs
        if not pair.second.pinned
        and _lives_in_surges(residual, pair.second) > _lives_in_surges(residual, pair.first)
    }
    residual.remove([each for each in residual.components if each in pieces])
    for settled_from in SETTLED_FROM:
        taught = [each for each in residual.components if each.potential.energy < RESOLVED]
        fit_anew(residual, [(each, each.share.likely_times) for each in taught], settled_from)
        residual.whiten(for_surges=True)
        _detect_jointly(residual)
