"""Carrying units from block to block through a recording that is too long to be decomposed whole.

Each block is joined to the nearest activity of the one before it, in which the discharges are known. So a
unit grows into the block, or its pieces are joined, just as in a short recording.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_hdsemg.decomposition.residual.assembly import Draft, add_given, places_in, residual_of, sources_of
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span, joined_samples
from napari_hdsemg.decomposition.residual.instants import MARGIN
from napari_hdsemg.decomposition.residual.likeness import Likeness, likenesses
from napari_hdsemg.decomposition.residual.rounds import Effort, find_again, find_more
from napari_hdsemg.decomposition.residual.selection import FEWEST_DISCHARGES, fires_like_a_unit
from napari_hdsemg.decomposition.residual.spectral import Bins
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.trains.breaks import merged
from napari_hdsemg.trains.intervals import REFRACTORY_S
from napari_hdsemg.trains.matching import distance_to_nearest

# Over a block: of which few discharges are known; beside known ones; and that has been taken before.
FIRST_PASSES, ANCHORED_PASSES, LAST_PASSES = 6, 3, 2
ANCHOR_SHARE, NEARLY_MOST = 0.15, 0.9  # of a block; of the most discharges in a stretch so long
STRAGGLERS = 0.02  # of a block's discharges may lie beyond its activity
FEWEST_TO_GROW, FEWEST_FOR_A_PRIOR = 5, 15  # discharges
CLEAR_TO_CARRY = 5.0  # noise SDs, for a new unit to be sought in the other blocks
# The correlation of two that are one, if they are active together and if they are not.
ALIKE_IF_TESTED, ALIKE_UNTESTED = 0.75, 0.88
_SAME_DISCHARGE, _FEWEST_SHARED = 6, 3  # samples; discharges where two blocks overlap
_NEARBY, _FEWEST_NEARBY = 5, 20  # refractory periods; discharges within them, for a test
_CLOSE_BY_ERROR = 0.1  # of the discharges


@dataclass(eq=False)
class Track:
    """A unit as far as it has been followed."""

    prior: Bins  # its potential as last seen, for where none of its discharges is at hand
    lag: float
    times: Floats = field(default_factory=lambda: np.empty(0))  # working samples of the recording

    def within(self, spans: Sequence[Span]) -> Floats:
        return self.times[np.searchsorted(np.ravel(spans), self.times) % 2 == 1]


def _times_of(component: Component, spans: Sequence[Span]) -> Floats:
    origins, places = joined_samples(spans), component.reported(component.share.likely_times) - MARGIN
    samples = np.clip(places.astype(np.int64), 0, len(origins) - 1)
    return origins[samples] + places - samples


def track_of(residual: Residual, component: Component, spans: Sequence[Span] = ()) -> Track:
    """With its discharges, if the residual is of these ``spans`` of the same recording."""
    track = Track(residual.coloured(component.potential.mean), component.lag)
    return replace(track, times=_times_of(component, spans)) if spans else track


def worth_carrying(residual: Residual) -> list[Component]:
    """Of the new components. A mixture would take discharges from the units in every block."""
    return [
        each
        for each in residual.components
        if not each.pinned
        and each.weighed.separation > CLEAR_TO_CARRY
        and fires_like_a_unit(each.discharges, residual.sampling_rate)
    ]


def _is_one_unit(pair: Likeness, sampling_rate: float) -> bool:
    """Alike, and never discharging close together as two units would."""
    own, others = pair.first.share.likely_times, pair.second.share.likely_times
    n_close = np.count_nonzero(distance_to_nearest(others, own) < REFRACTORY_S * sampling_rate)
    is_tested = (
        np.count_nonzero(distance_to_nearest(others, own) < _NEARBY * REFRACTORY_S * sampling_rate)
        > _FEWEST_NEARBY
    )
    is_alike = pair.correlation > (ALIKE_IF_TESTED if is_tested else ALIKE_UNTESTED)
    return bool(is_alike and n_close <= 1 + _CLOSE_BY_ERROR * len(others))


def _keep_in_step(component: Component, spans: Sequence[Span], track: Track) -> None:
    """As a potential slows or slides, its middle wanders from the instant that it stands for."""
    late = (_times_of(component, spans)[:, None] - track.within(spans)).ravel()
    if len(late := late[np.abs(late) < _SAME_DISCHARGE]) >= _FEWEST_SHARED:
        component.lag += float(np.median(late))


class Follower:
    """Follows the units of a residual, which may be of another recording."""

    def __init__(self, grid: GridSignal, residual: Residual, tracks: list[Track]) -> None:
        self._grid, self.tracks = grid, tracks
        self._workers: Workers = residual.workers
        self._mixes, self._recovery = residual.mixes, residual.recovery
        self._blocks = grid.blocks((0, grid.n_samples))

    def _with_anchors(self, block: Span, index_before: int) -> list[Span]:
        """The block, and of its neighbour the activity that lies nearest and that which is strongest."""
        if not 0 <= index_before < len(self._blocks):
            return [block]
        before, length = self._blocks[index_before][0], round(ANCHOR_SHARE * self._grid.longest)
        pooled = np.sort(np.concatenate([np.empty(0), *(track.within([before]) for track in self.tracks)]))
        if len(pooled) < FEWEST_DISCHARGES:
            return [block]
        first, last = np.quantile(pooled, [STRAGGLERS, 1 - STRAGGLERS])
        nearest = last - length if before[0] < block[0] else first
        counts = pooled.searchsorted(pooled + length) - np.arange(len(pooled))
        strong = pooled[counts > NEARLY_MOST * counts.max()]
        starts = np.clip([nearest, strong[np.abs(strong - nearest).argmin()]], before[0], before[1] - length)
        anchors = [self._grid.aligned((int(start), int(start) + length)) for start in starts]
        return list(merged([block, *anchors], length / 2))

    def _found_in(self, spans: Sequence[Span], n_passes: int) -> tuple[Residual, dict[Track, Component]]:
        residual = residual_of(self._grid, spans, self._workers, self._mixes)
        residual.recovery = self._recovery
        found = {}
        for track in self.tracks:
            found[track] = residual.sought(Component(residual.no_share(), track.lag, track.prior))
            if len(times := track.within(spans)) >= FEWEST_TO_GROW:
                found[track].given = places_in(spans, times)
        add_given(residual, list(found.values()))
        if self.tracks:
            n_seen = sum(each.given is not None for each in found.values())
            is_known = len(self._blocks) > 1 and 2 * n_seen > len(found)
            find_again(residual, n_passes if is_known else FIRST_PASSES)
        return residual, found

    def _note(
        self, residual: Residual, found: dict[Track, Component], spans: Sequence[Span], own: Span
    ) -> None:
        for track, component in found.items():
            _keep_in_step(component, spans, track)
            seen = track_of(residual, component, spans)
            if len(seen.times) >= FEWEST_FOR_A_PRIOR:
                track.prior, track.lag = seen.prior, seen.lag
            elsewhere = track.times[(track.times <= own[0]) | (track.times > own[1])]
            track.times = np.union1d(elsewhere, seen.within([own]))

    def _admit(self, residual: Residual, found: dict[Track, Component], spans: Sequence[Span]) -> None:
        """The block's new units, each once: a unit that was lost for a while is found again as a new one."""
        tracks = {component: track for track, component in found.items()}
        for each in worth_carrying(residual):
            each.lag = 0.0
            tracks[each] = track_of(residual, each, spans)
        for pair in likenesses(list(tracks)):
            if pair.first in tracks and pair.second in tracks and _is_one_unit(pair, residual.sampling_rate):
                kept, other = tracks[pair.first], tracks.pop(pair.second)
                times = other.times + pair.second.lag + pair.lag - pair.first.lag
                is_new = distance_to_nearest(times, kept.times) > _SAME_DISCHARGE
                kept.times = np.union1d(kept.times, times[is_new])
        self.tracks = list(tracks.values())

    def scout(
        self,
        effort: Effort,
        seed: int,
        progress: tuple[float, float],
        *,
        first: int = 0,
        admits: bool = False,
    ) -> None:
        """Forwards from the ``first`` block. The search also finds where a unit has changed beyond belief."""
        for index, (own, block) in list(enumerate(self._blocks))[first:] if len(self._blocks) > 1 else ():
            message = f"Looking for the units, part {index + 1} of {len(self._blocks)}"
            self._workers.report(np.interp(index, (first, len(self._blocks)), progress).item(), message)
            spans = self._with_anchors(block, index - 1)
            residual, found = self._found_in(spans, ANCHORED_PASSES)
            find_more(residual, effort, seed)
            self._note(residual, found, spans, own)
            if admits:
                self._admit(residual, found, spans)
            del residual, found  # or two blocks would be in memory at once

    def follow(self, progress: tuple[float, float]) -> list[Draft]:
        """Backwards, so that a unit that was found late is followed to its start."""
        drafts, count = {track: Draft(self._grid) for track in self.tracks}, len(self._blocks)
        for index, (own, block) in reversed(list(enumerate(self._blocks))) if drafts else ():
            message = f"Following the units, part {count - index} of {count}"
            self._workers.report(np.interp(count - 1 - index, (0, count), progress).item(), message)
            spans = self._with_anchors(block, index + 1)
            residual, found = self._found_in(spans, LAST_PASSES)
            self._note(residual, found, spans, own)
            sources = sources_of(residual, list(found.values()), self._grid.step)
            for (track, component), source in zip(found.items(), sources, strict=True):
                drafts[track].fill(component, source, own, spans[0])
            del residual, found, sources
        return list(drafts.values())
