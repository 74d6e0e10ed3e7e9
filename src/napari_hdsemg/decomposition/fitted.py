"""A grid's known units fitted together, so that each discharge is seen without the other units."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.assembly import add_known, residual_of
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import overstatement, shape_evidence
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span
from napari_hdsemg.decomposition.residual.instants import MARGIN, REACH, cut, delayed
from napari_hdsemg.decomposition.residual.likeness import ALIKE, compared, peak_of
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.rounds import refit
from napari_hdsemg.decomposition.workers import Workers, workers_for
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import duplicate_groups

_FEWEST = 5  # discharges, for a potential to compare with
_N_RIVALS = 3
_MISTAKEN = 0.4  # of a unit's height, from which its filter may take another's potential for its own
_CLOSER = 0.9  # of the other's squared error
_SAME_INSTANT = 4  # working samples
_N_SHOWN, _SHOWN_REACH = 4, 20  # mixes of channels; working samples each way


class Rival(NamedTuple):
    """A similar unit. A discharge that is given to it lies ``lag`` samples later there."""

    unit_id: int
    lag: int


class Waveforms(NamedTuple):
    """One instant's signal beside two potentials, as mixes of channels × samples."""

    seen: Floats
    own: Floats
    duration_s: float
    rival: Rival | None = None
    theirs: Floats | None = None

    @property
    def closer(self) -> Literal["own", "rival", "neither"]:
        """Neither, if the two fit about alike, or no better than no potential at all."""
        silence = np.zeros_like(self.own)
        own, theirs, none = (
            np.sum((self.seen - each) ** 2)
            for each in (self.own, silence if self.theirs is None else self.theirs, silence)
        )
        if own < _CLOSER * min(theirs, none):
            return "own"
        return "rival" if theirs < _CLOSER * min(own, none) else "neither"


class Fitted:
    """One block of a grid. It answers for the recorded samples from ``start`` to ``stop``."""

    def __init__(
        self, grid: GridSignal, units: Sequence[MotorUnit], own: Span, block: Span, workers: Workers
    ) -> None:
        self.start, self.stop = grid.recorded(own)
        self.sampling_rate = grid.recording.sampling_rate
        self._step, self._origin = grid.step, block[0] - MARGIN
        self.residual = residual_of(grid, [block], workers)
        components = add_known(self.residual, grid, [block], [unit.discharges for unit in units])
        refit(self.residual)
        self.components = {
            unit.id: each
            for unit, each in zip(units, components, strict=True)
            if len(each.share.times) >= _FEWEST
        }
        self.likeness: dict[tuple[int, int], float] = {}
        self._rivals: dict[int, dict[int, float]] = {}  # with what to add to a unit's times to get theirs
        self._confusable: dict[int, dict[int, float]] = {}
        if self.components:
            self._find_rivals()

    def _find_rivals(self) -> None:
        ids = list(self.components)
        likeness, answers = compared(self.components.values())
        sizes = np.sqrt([each.potential.energy for each in self.components.values()])
        ratios = sizes[:, None] / sizes
        is_confusable = likeness * np.maximum(ratios, ratios.T) > _MISTAKEN
        for this, unit_id in enumerate(ids):
            self._confusable[unit_id] = {
                ids[other]: peak_of(answers[this, :, other])
                for other in np.flatnonzero(is_confusable[this])
                if other != this
            }
            others = [each for each in np.argsort(-likeness[this]) if each != this][:_N_RIVALS]
            self._rivals[unit_id] = {ids[other]: peak_of(answers[this, :, other]) for other in others}
            self.likeness |= {(unit_id, ids[other]): likeness[this, other] for other in others}

    def alike(self, unit_id: int) -> list[Rival]:
        return [
            self._rival(unit_id, each)
            for each in self._rivals[unit_id]
            if self.likeness[unit_id, each] > ALIKE
        ]

    def confusable(self, unit_id: int) -> list[Rival]:
        """The units with which it could contend for one potential. A large one need not be very like it."""
        return [self._lagging(unit_id, other, lag) for other, lag in self._confusable[unit_id].items()]

    def samples(self, component: Component, times: Floats) -> Samples:
        return np.rint((component.reported(times) + self._origin) * self._step).astype(np.int64)

    def _rival(self, unit_id: int, rival_id: int) -> Rival:
        return self._lagging(unit_id, rival_id, self._rivals[unit_id][rival_id])

    def _lagging(self, unit_id: int, rival_id: int, lag: float) -> Rival:
        lag += self.components[unit_id].lag - self.components[rival_id].lag
        return Rival(rival_id, round(lag * self._step))

    def rival_odds(self, unit_id: int) -> dict[Rival, Floats]:
        """By rival, the log odds that each of the unit's discharges has that one's shape and not its own."""
        share = self.components[unit_id].share
        stretches = self.residual.stretches(share, share.times).reshape(len(share.times), -1)
        frames = frames_of(share.times)
        own = share.potential.levels[frames]
        odds: dict[Rival, Floats] = {}
        for rival_id, lag in self._rivals[unit_id].items():
            potential = self.components[rival_id].potential
            filters = delayed(potential.shapes, lag).reshape(len(potential.shapes), -1)
            theirs = potential.levels[frames]
            heights = (stretches @ filters.T * potential.at(share.times)).sum(axis=1) / theirs
            gain = shape_evidence(heights, theirs) - np.maximum(shape_evidence(share.heights, own), 0)
            odds[self._rival(unit_id, rival_id)] = gain / overstatement(own + theirs)
        return odds

    def _subtracted_at(self, unit_id: int, time: float, lag: float) -> Floats:
        """What was subtracted for a unit at about ``time + lag``, in the window around ``time``."""
        share = self.components[unit_id].share
        near = share[np.abs(share.times - time - lag) < _SAME_INSTANT]
        shapes = np.tensordot(near.amounts, near.shapes, 1)
        moved = (delayed(shape, at - time) for shape, at in zip(shapes, near.times, strict=True))
        return sum(moved, np.zeros_like(share.potential.mean))

    def _expected(self, unit_id: int, time: float, lag: float) -> Floats:
        potential = self.components[unit_id].potential
        return delayed(np.tensordot(potential.at(np.array([time]))[0], potential.shapes, 1), lag)

    def waveforms(self, unit_id: int, sample: int, rival_id: int | None = None) -> Waveforms | None:
        """With every other discharge subtracted, and by default beside the rival that fits best.

        None if the unit has too few discharges in the block.
        """
        if (component := self.components.get(unit_id)) is None:
            return None
        time = sample / self._step - self._origin + component.lag
        if len(near := component.share.times[np.abs(component.share.times - time) < _SAME_INSTANT]):
            time = float(near[0])
        if not len(times := self.residual.holds(np.array([time]))):
            return None
        own, rivals = self._expected(unit_id, time, 0), self._rivals[unit_id]
        if rival_id is not None and rival_id in rivals:
            rivals = {rival_id: rivals[rival_id]}
        slowness = self.residual.slowness(component.share, times)
        left = cut(self.residual.signal, times, own[None], np.zeros((1, 1)), slowness)[0]
        left += self._subtracted_at(unit_id, time, 0)
        duration_s = 2 * _SHOWN_REACH / self.residual.sampling_rate
        if not rivals:
            seen, own = _in_few_mixes(left, [own])
            return Waveforms(seen, own, duration_s)
        # A rival that has a discharge here gets it back, or the one potential in question would be missing.
        pairs = {
            rival_id: (left + self._subtracted_at(rival_id, time, lag), self._expected(rival_id, time, lag))
            for rival_id, lag in rivals.items()
        }
        best = max(
            pairs, key=lambda key: np.vdot(pairs[key][0], pairs[key][1]) / np.linalg.norm(pairs[key][1])
        )
        seen, own, theirs = _in_few_mixes(pairs[best][0], [own, pairs[best][1]])
        rival = self._rival(unit_id, best)
        return Waveforms(seen, own, duration_s, rival, theirs)


def _in_few_mixes(seen: Floats, potentials: list[Floats]) -> list[Floats]:
    """The mixes of channels that carry most of the potentials, and so least of the noise."""
    shown = slice(REACH - _SHOWN_REACH, REACH + _SHOWN_REACH + 1)
    alike = np.vstack([each[shown] / (np.linalg.norm(each) + 1e-12) for each in potentials])
    mixes = np.linalg.svd(alike, full_matrices=False)[2][:_N_SHOWN]
    return [mixes @ each[shown].T for each in (seen, *potentials)]


def fitted_blocks(
    recording: Recording,
    units: Sequence[MotorUnit],
    progress: Progress = no_progress,
    around: int | None = None,
) -> Iterator[Fitted]:
    """Fit some units of one grid block by block, or only in the block ``around`` a sample."""
    grid_index = units[0].grid_index
    grid = GridSignal(recording, grid_index, recording.good_channels(grid_index))
    # Duplicates would share one potential between them.
    groups = duplicate_groups([unit.discharges for unit in units], recording.sampling_rate, 0.5)
    distinct, blocks = [units[min(group)] for group in groups], grid.blocks((0, grid.n_samples))
    with workers_for(progress) as workers:
        for index, (own, block) in enumerate(blocks):
            if around is None or around in range(*grid.recorded(own)):
                workers.report(index / len(blocks), "Comparing waveforms")
                yield Fitted(grid, distinct, own, block, workers)
