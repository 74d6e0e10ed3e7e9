"""Discharges that either of two similar units could own.

A discharge that is subtracted as one unit's is gone from the other's source, so detection alone would
never take it back.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component, Share
from napari_hdsemg.decomposition.residual.cutting import CROSSING_REACH, crossings_of
from napari_hdsemg.decomposition.residual.instants import cut, inside, reframed
from napari_hdsemg.decomposition.residual.likeness import Likeness, distances_between, likenesses
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.potential import dots
from napari_hdsemg.decomposition.residual.slowness import FURTHEST, STIFFNESS, Pace, Recovery
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.trains.chains import LONGEST_RATIO
from napari_hdsemg.trains.evidence import SAME_PEAK_S, middle
from napari_hdsemg.trains.intervals import unmixed_intervals
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.two_trains import share_out

SIZE_SPREAD = 0.1
# Any discharge may be the other's: under this energy of the potentials' difference, or over this correlation.
TWINS, TWINS_CORRELATION = 70, 0.9
CLOSE = 250  # and beyond which they seldom trade any
MOST_RIVALS = 6  # of each unit, the most alike
FEWEST_TO_CONTEST = 3
MISSHAPEN = 0.15  # misfit
FURTHEST_CLAIM = 8  # intervals from its own train, at which a unit may claim a discharge that is in step
ROOM = 0.6  # intervals from a rival's discharge, to add one
SHOWN, MISFIT_NOISE = 0.4, 40.0  # of that difference; the energy that noise can hide
SWAPPABLE = 0.55  # correlation of a unit onto whose train another may have strayed where its shape leaps
NEAR_MISS = 4.0  # log odds against a claim, that take its whole height off
WITH_ROOM, WITHOUT_ROOM = 1.5, 0.8  # of its height is a claim with even odds shown, and at most whole
RHYTHM_ODDS = 4.0  # logarithmic; about what the rhythms can add to a claim
_BEYOND_DOUBT, _HOPELESS = 1e4, -8
OVERSTATED, OVERSTATED_PER_ENERGY, PER_HANDICAP = 1.5, 0.004, 0.05
IN_STEP = 0.65, 1.6  # times the usual interval
FURTHEST_OFFSET = 0.8  # samples
MOST_FOR_SLOWNESS = 0.3  # of the potential's energy, that an unexpected duration counts against it


def shape_evidence(heights: Floats, levels: Floats) -> Floats:
    """The log likelihood ratio of a discharge against none, given that sizes vary a little."""
    freedom = levels * SIZE_SPREAD**2 / (1 + levels * SIZE_SPREAD**2)
    return levels * (heights - 0.5 + 0.5 * freedom * (heights - 1) ** 2)


def overstatement(energies: Floats) -> Floats:
    """How many times too high the evidence between two potentials of this joint energy is.

    Real potentials stray from any model, and large ones by more than the noise.
    """
    return OVERSTATED + OVERSTATED_PER_ENERGY * energies


class _Bid(NamedTuple):
    """A rival's claim to each discharge of a train."""

    odds: Floats  # logarithmic, from the shapes alone
    times: Floats  # in the rival's alignment
    slowness: Floats
    heights: Floats


class _Train:
    def __init__(self, share: Share, recovery: Recovery) -> None:
        self.share, self.is_likely = share, share.probability > 0.5
        self.likely = share[self.is_likely]
        self.times, intervals = self.likely.times, np.diff(self.likely.times)
        self.usual, self.levels = unmixed_intervals(intervals), share.potential.levels
        ratios = np.pad(intervals / self.usual, 1, constant_values=np.inf)
        is_out_of_step = (np.minimum(ratios[:-1], ratios[1:]) < IN_STEP[0]) | (
            np.maximum(ratios[:-1], ratios[1:]) > IN_STEP[1]
        )
        self.is_odd = is_out_of_step | (self.likely.misfit > MISSHAPEN)
        self.frames, self.pace = frames_of(self.times), Pace(recovery, self.times, self.likely.slowness)
        unexplained = self.levels[self.frames] * (self.likely.misfit + (self.likely.heights - 1) ** 2)
        self.leeway = unexplained + share.potential.unknown[self.frames] + MISFIT_NOISE

    def may_be(self, rival: "_Train", distances: Floats) -> Mask:
        """Were a discharge the rival's, it would show some of the difference between their potentials."""
        apart = distances[self.frames] - rival.share.potential.unknown[self.frames]
        by_rhythm = RHYTHM_ODDS * overstatement(self.levels[self.frames] + rival.levels[self.frames])
        return SHOWN * apart < self.leeway + by_rhythm

    def room_in(self, rival: "_Train", lag: float) -> Floats:
        """How many of the rival's intervals each discharge lies from that train."""
        times = self.times + lag
        return distance_to_nearest(times, rival.times) / np.interp(times, rival.times[1:], rival.usual)

    def disputed_by(self, rival: "_Train", lag: float, distances: Floats, *, are_twins: bool) -> Mask:
        room = self.room_in(rival, lag)
        is_in_question = are_twins | self.is_odd | ((room > ROOM) & (room < FURTHEST_CLAIM))
        return is_in_question & self.may_be(rival, distances)

    def bid_by(self, residual: ResidualView, rival: "_Train", lag: float, disputed: Mask) -> _Bid:
        count = len(self.times)
        bid = _Bid(np.full(count, -_BEYOND_DOUBT), self.times + lag, np.zeros(count), np.ones(count))
        if not disputed.any():
            return bid
        share, potential, frames = self.likely[disputed], rival.share.potential, self.frames[disputed]
        # Units tire together. Each one's own drift would follow a run that it took from the other.
        apart = self.pace.drift(self.times) - rival.pace.drift(self.times)
        astray = (apart[disputed] - middle(apart)) / 2
        slowness = np.clip(rival.pace.at(bid.times[disputed]) + astray, -FURTHEST, FURTHEST)
        unexpected = share.slowness - self.pace.at(share.times) + astray
        stretches = cut(residual.signal, share.times, self.share.shapes, share.amounts, share.slowness)
        stretches = reframed(stretches, lag, slowness - share.slowness).reshape(len(share.times), -1)
        courses, slopes = potential.courses[frames], potential.with_slopes[len(potential.shapes) :]
        answers, along = dots(
            (stretches @ potential.with_slopes.T).reshape(len(courses), 2, -1), courses[:, None]
        ).T
        # The holder has placed each discharge where it suits itself, so the rival may do the same.
        offsets = np.clip(
            -along / (dots(courses @ (slopes @ slopes.T), courses) + 1e-12), -FURTHEST_OFFSET, FURTHEST_OFFSET
        )
        own, theirs = self.levels[frames], rival.levels[frames]
        heights = (answers - 0.5 * along * offsets) / theirs
        gain = shape_evidence(heights, theirs) - shape_evidence(share.heights, own)
        gain += own * np.minimum(STIFFNESS * unexpected**2 / 2, MOST_FOR_SLOWNESS)
        # The holder has learnt from this stretch of time, while the rival has not had the chance.
        handicap = np.clip((potential.unknown - share.potential.unknown)[frames], 0, 0.5 * potential.energy)
        bid.odds[disputed] = gain / (overstatement(own + theirs) + PER_HANDICAP * handicap)
        bid.times[disputed] += offsets + lag * np.expm1(share.slowness)
        bid.slowness[disputed], bid.heights[disputed] = slowness, heights
        return bid

    def after(self, residual: ResidualView, lost: Mask, bid: _Bid, won: Mask) -> Share:
        is_kept = np.ones(len(self.is_likely), dtype=np.bool_)
        is_kept[self.is_likely] = ~lost
        won = won & inside(bid.times, len(residual.signal))
        is_kept &= (
            distance_to_nearest(self.share.times, bid.times[won]) > SAME_PEAK_S * residual.sampling_rate
        )
        return self.share[is_kept].with_discharges(bid.times[won], bid.slowness[won], bid.heights[won])


class _Dispute(NamedTuple):
    first: _Train
    second: _Train
    lag: float
    are_twins: bool


class _Claim(NamedTuple):
    held: _Train
    own: _Train
    shift: float
    are_twins: bool
    crossings: Floats


def _are_twins(pair: Likeness) -> bool:
    is_close = pair.distance < TWINS or pair.correlation > TWINS_CORRELATION
    return is_close and not (pair.first.is_faint or pair.second.is_faint)


def _trade(residual: ResidualView, dispute: _Dispute) -> tuple[Mask, _Bid, Mask, _Bid] | None:
    """What the first unit loses, and the second's bid for that; then the same the other way."""
    first, second, lag, are_twins = dispute
    distances = distances_between(second.share.potential, first.share.potential, lag)
    by_second, by_first = (
        holder.bid_by(
            residual, rival, shift, holder.disputed_by(rival, shift, distances, are_twins=are_twins)
        )
        for holder, rival, shift in ((first, second, -lag), (second, first, lag))
    )
    if max(by_first.odds.max(), by_second.odds.max()) < _HOPELESS:
        return None
    odds, times = np.append(by_second.odds, -by_first.odds), np.append(first.times, second.times + lag)
    was_second, order = np.arange(len(odds)) >= len(first.times), np.argsort(times)
    is_second = was_second.copy()
    is_second[order] = share_out(times[order], odds[order], was_second[order], residual.sampling_rate)
    if np.array_equal(is_second, was_second):
        return None
    return is_second[~was_second], by_second, ~is_second[was_second], by_first


def _near_miss(residual: ResidualView, claim: _Claim) -> tuple[Floats, Floats]:
    held, own, shift, are_twins, crossings = claim
    is_crossing = distance_to_nearest(held.times, crossings) < CROSSING_REACH
    room = held.room_in(own, shift)
    has_room = (room > ROOM) & (room < LONGEST_RATIO)
    distances = distances_between(held.share.potential, own.share.potential, shift)
    is_open = (has_room | are_twins) & held.may_be(own, distances)
    bid = held.bid_by(residual, own, shift, is_crossing | is_open)
    credit = np.clip(np.where(has_room, WITH_ROOM, WITHOUT_ROOM) + bid.odds / NEAR_MISS, 0, 1)
    is_apart = distance_to_nearest(bid.times, own.times) > 2 * SAME_PEAK_S * residual.sampling_rate
    heights = bid.heights * is_apart * np.where(is_crossing, 1, is_open * credit)
    return bid.times[heights > 0], heights[heights > 0]


def near_misses(residual: Residual, wanted: Collection[Component]) -> dict[Component, tuple[Floats, Floats]]:
    """For each, the times and heights of other units' discharges that might as well be its own.

    Those of a twin, or for which it has room, are lower as far as their shapes speak against that.
    Where two units may have swapped, the shapes were learnt from the swap, and have no say.
    """
    train_of = cache(partial(_Train, recovery=residual.recovery))
    found: dict[Component, tuple[Floats, Floats]] = {each: (np.empty(0), np.empty(0)) for each in wanted}
    rivals, claims = [], []
    for likeness in likenesses(list(filter(_can_contest, residual.components))):
        pair, lag = (likeness.first, likeness.second), likeness.lag
        crossings = [] if found.keys().isdisjoint(pair) else crossings_of(likeness)
        for holder, rival, shift in ((*pair, -lag), (*pair[::-1], lag)):
            if rival in found:
                swaps = np.sort([*crossings, *(rival.leaps if likeness.correlation > SWAPPABLE else [])])
                rivals.append(rival)
                claims.append(
                    _Claim(train_of(holder.share), train_of(rival.share), shift, _are_twins(likeness), swaps)
                )
    misses = residual.workers.map_apart(_near_miss, residual.view(), claims, [1] * len(claims))
    for rival, (times, heights) in zip(rivals, misses, strict=True):
        found[rival] = np.append(found[rival][0], times), np.append(found[rival][1], heights)
    return found


def _can_contest(component: Component) -> bool:
    return len(component.discharges) >= FEWEST_TO_CONTEST


def _heats(components: Sequence[Component], *, is_quick: bool) -> list[list[Likeness]]:
    """The pairs that have news for each other. A unit meets one rival in a heat, the most alike first."""
    heats: defaultdict[int, list[Likeness]] = defaultdict(list)
    n_pairs: Counter[Component] = Counter()
    next_heat = dict.fromkeys(components, 0)
    for likeness in likenesses(components):
        pair = likeness.first, likeness.second
        n_pairs.update(pair)
        if (
            any(each.is_fresh and not each.is_faint for each in pair)
            and min(n_pairs[each] for each in pair) <= MOST_RIVALS
            and (likeness.distance < CLOSE or not is_quick)
        ):
            heat = max(next_heat[each] for each in pair)
            heats[heat].append(likeness)
            next_heat.update(dict.fromkeys(pair, heat + 1))
    return list(heats.values())


def contest(residual: Residual, *, is_quick: bool = False) -> None:
    """Give each disputed discharge to the unit whose shape and rhythm it fits best."""
    view, train_of = residual.view(), cache(partial(_Train, recovery=residual.recovery))
    for heat in _heats(list(filter(_can_contest, residual.components)), is_quick=is_quick):
        pairs = [each for each in heat if _can_contest(each.first) and _can_contest(each.second)]
        disputes = [
            _Dispute(
                train_of(pair.first.share),
                train_of(pair.second.share),
                pair.lag,
                _are_twins(pair),
            )
            for pair in pairs
        ]
        trades = residual.workers.map_apart(_trade, view, disputes, [1 + each.are_twins for each in disputes])
        for pair, (first, second, *_), trade in zip(pairs, disputes, trades, strict=True):
            if trade:
                to_second, by_second, to_first, by_first = trade
                residual.amend(pair.first, first.after(view, to_second, by_first, to_first))
                residual.amend(pair.second, second.after(view, to_first, by_second, to_second))
