"""Where a train may have strayed onto another unit's. A needless cut is joined again."""

from collections import defaultdict
from dataclasses import replace
from itertools import permutations

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component, Share
from napari_hdsemg.decomposition.residual.instants import delayed
from napari_hdsemg.decomposition.residual.likeness import FURTHEST_LAG, Likeness
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.potential import Potential
from napari_hdsemg.decomposition.residual.spectral import cross_correlations
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats
from napari_hdsemg.trains.chains import LONGEST_RATIO, tall_peaks
from napari_hdsemg.trains.evidence import middle
from napari_hdsemg.trains.matching import distance_to_nearest

SHORTEST_PIECE, LONGEST_LONE_RUN = 3, 20  # discharges
FADED = 0.25
CLOSELY_ALIKE = 0.68
CROSSING_REACH = 900  # samples each way
# Of likeness: how little better two potentials carry on themselves than each other; and less than usually.
AMBIGUOUS, UNUSUAL = 0.07, 0.04
AROUND_A_CROSSING = 4  # discharges each way
CARRIES_ON = 0.75, 1.5  # times the rival's interval
FULL_RATE = 1.2  # times the usual interval, at most
FADED_SDS = 5


def _direction(potential: Potential, times: Floats) -> Floats:
    return potential.at(times) / np.sqrt(potential.levels[frames_of(times)])[:, None]


def crossings_of(pair: Likeness) -> list[float]:
    """Where two moving potentials seem to meet and part again, as they do if their units swap trains."""
    own, others = pair.first.share.likely_times, pair.second.share.likely_times + pair.lag
    potentials = pair.first.potential, pair.second.potential
    is_moving = min(len(each.shapes) for each in potentials) > 1
    if pair.correlation < CLOSELY_ALIKE or min(len(own), len(others)) < LONGEST_LONE_RUN or not is_moving:
        return []
    times = own[
        (own > max(own[0], others[0]) + CROSSING_REACH) & (own < min(own[-1], others[-1]) - CROSSING_REACH)
    ]
    if len(times) < LONGEST_LONE_RUN:
        return []
    answers = cross_correlations(
        np.concatenate([potentials[0].shapes, delayed(potentials[1].shapes, pair.lag)]), 3
    )
    count = len(potentials[0].shapes)
    parts, advantage = (slice(count), slice(count, None)), np.zeros(len(times))
    for earlier, later in np.ndindex(2, 2):
        before = np.tensordot(
            _direction(potentials[earlier], times - CROSSING_REACH),
            answers[parts[earlier], :, parts[later]],
            1,
        )
        likeness = np.vecdot(before, _direction(potentials[later], times + CROSSING_REACH)[:, None]).max(
            axis=1
        )
        advantage += likeness / 2 if earlier == later else -likeness / 2
    found = []
    for index in tall_peaks(-advantage, -min(AMBIGUOUS, middle(advantage) - UNUSUAL), 2 * AROUND_A_CROSSING):
        # A swap shows in no interval if it happens where the two units discharge together.
        near = times[max(index - AROUND_A_CROSSING, 0) : index + AROUND_A_CROSSING + 1]
        found.append(near[np.argmin(distance_to_nearest(near, others))] + pair.first.share.usual_interval / 2)
    return found


def meetings(pairs: list[Likeness]) -> tuple[dict[Component, list[float]], set[Component]]:
    """For each, the times at which a similar unit could carry on its train; and those that cross another."""
    times: dict[Component, list[float]] = defaultdict(list)
    crossing = set()
    for pair in pairs:
        if pair.correlation > CLOSELY_ALIKE and (pair.first.is_fresh or pair.second.is_fresh):
            crossings = crossings_of(pair)
            for holder, rival in permutations((pair.first, pair.second)):
                times[holder] += [*crossings, *_junctions(holder, rival), *_handovers(holder, rival)]
            if crossings:
                crossing |= {pair.first, pair.second}
    return times, crossing


def _junctions(holder: Component, rival: Component) -> list[float]:
    """Where a train's first or last few discharges would carry on a similar unit's train just as well."""
    found: list[float] = []
    if len(rival.discharges) <= LONGEST_LONE_RUN:
        return found
    for side in (1, -1):
        own, others = (side * each.share.likely_times[::side] for each in (holder, rival))
        count = int(np.searchsorted(own, others[0] - 2 * FURTHEST_LAG))
        if SHORTEST_PIECE <= count <= min(LONGEST_LONE_RUN, len(own) - LONGEST_LONE_RUN):
            ratio = (others[0] - own[count - 1]) / middle(np.diff(others[:4]))
            if CARRIES_ON[0] < ratio < CARRIES_ON[1]:
                found.append(side * (own[count - 1] + 1))
    return found


def _handovers(holder: Component, rival: Component) -> list[float]:
    """Where a similar unit stops or starts at its full rate, and this train could be carrying it on."""
    found: list[float] = []
    if min(len(holder.discharges), len(rival.discharges)) <= LONGEST_LONE_RUN:
        return found
    for side in (1, -1):
        own, others = (side * each.share.likely_times[::side] for each in (holder, rival))
        intervals = np.diff(others)
        usual = middle(intervals)
        for index in np.flatnonzero(intervals > 2 * LONGEST_RATIO * usual):
            if (
                index >= SHORTEST_PIECE
                and middle(intervals[index - SHORTEST_PIECE : index]) < FULL_RATE * usual
            ):
                ahead = (own - others[index]) / usual
                if len(following := own[(ahead > CARRIES_ON[0]) & (ahead < CARRIES_ON[1])]):
                    found.append(side * (following[0] - 1))
    return found


def _faded_ends(share: Share) -> list[float]:
    """Where the heights drop all at once, to stay low until an end: a smaller unit has taken over."""
    likely = share[share.probability > 0.5]
    found: list[float] = []
    if len(likely.times) < 4 * LONGEST_LONE_RUN:
        return found
    level = middle(likely.heights)
    spread = SD_PER_MAD * middle(np.abs(likely.heights - level))
    counts = np.arange(1, LONGEST_LONE_RUN + 1)
    for side in (1, -1):
        drops = np.cumsum(level - likely.heights[::side][:LONGEST_LONE_RUN]) / counts
        last = int(np.argmax(drops * np.sqrt(counts)))
        if drops[last] > max(FADED * level, FADED_SDS * spread / np.sqrt(last + 1)):
            found.append(likely.times[::side][last] + side)
    return found


def pieces_of(component: Component, meetings: list[float]) -> list[Component]:
    """Cut where the shape leaps, and around a first or last run that stands alone."""
    share, times = component.share, component.share.likely_times
    if component.pinned or len(times) < 3 * SHORTEST_PIECE:
        return [component]
    intervals = np.diff(times)
    pauses = np.flatnonzero(intervals > LONGEST_RATIO * middle(intervals))
    lone = [
        index
        for index in (*pauses[:1], *pauses[-1:])
        if min(index + 1, len(intervals) - index) < LONGEST_LONE_RUN
    ]
    cuts, last = [], 0
    for index in np.unique(
        [
            *np.searchsorted(times, [*component.leaps, *meetings, *_faded_ends(share)]),
            *(index + 1 for index in lone),
        ]
    ).astype(int):
        if min(index - last, len(times) - index) >= SHORTEST_PIECE:
            cuts.append(np.searchsorted(share.times, times[index]))
            last = index
    if not cuts:
        return [component]
    return [
        replace(component, share=share[part], leaps=np.empty(0), is_fresh=True)
        for part in np.split(np.arange(len(share.times)), cuts)
    ]
