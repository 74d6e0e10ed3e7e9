"""Joining the pieces of one unit.

A potential that changes much is first found as several, each with its own stretches of time. Two units
discharge near one another by chance. Two pieces never do, and one carries on where the other ends.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.cutting import LONGEST_LONE_RUN, meetings, pieces_of
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.instants import reframed
from napari_hdsemg.decomposition.residual.likeness import FURTHEST_LAG, likenesses, peak_of
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.potential import TAPER
from napari_hdsemg.decomposition.residual.selection import FEWEST_DISCHARGES
from napari_hdsemg.decomposition.residual.spectral import cross_correlations
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.trains.evidence import SAME_PEAK_S, middle
from napari_hdsemg.trains.intervals import REFRACTORY_S, running_median
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

BESIDE_A_SEAM = 3  # discharges on each side whose shapes are compared
MOST_BESIDE_A_SEAM, SEAM_ENERGY = 8, 1200.0  # a faint unit needs more, until they hold this energy
MOST_SEAMS = 6
LONG_REST = 5  # intervals
TIRINGS = -0.07, -0.035, 0.035, 0.07  # how much slower a potential may be after one
REPLACEMENT = 0.02  # is added to the likeness after one: a unit seldom gives way to its twin
KINSHIP = 0.1  # is added to the likeness of pieces that were one
# The log odds from the rhythm, and the likeness at the seams that is then needed.
_RHYTHM, _NEEDED = (-4, 0, 2, 8), (0.95, 0.85, 0.68, 0.45)
STEP_WIDTH, SHORTEST_ALONE = 0.2, 0.8  # SD of the log intervals; the lowest share of a piece's own interval
BY_CHANCE = 0.7  # SDs of the likeness, for the best of many lags
SOON, SIDE_BY_SIDE = 0.25, 0.35  # of an interval
_WIDER, _FEWEST_BY_CHANCE, _RARE = 10, 4, 0.25  # a window that tells chance; its count; of that count
_FEWEST_COMMON, _MOSTLY = 5, 0.6
_FEWEST_TO_CLASH, _N_PROBES = 40, 30  # discharges


class _Pair(NamedTuple):
    first: Component
    second: Component
    kinship: float | None  # if they were one
    correlation: float


class Joint(NamedTuple):
    margin: float  # of the likeness over what is needed
    times: Floats  # of both, in the first's alignment


def _rhythm(own: Floats, others: Floats) -> float:
    """The log odds that two trains are one, from each interval that lies between them."""
    times = np.append(own, others)
    order = np.argsort(times)
    intervals = np.diff(times[order]) + 1e-3
    # Two units that fire in turn at one rate would look like one at twice that rate.
    alone = min(middle(np.diff(each)) if len(each) > 1 else np.inf for each in (own, others))
    ratios = (intervals / np.maximum(running_median(intervals, 7), SHORTEST_ALONE * alone))[
        np.diff(order >= len(own))
    ]
    in_step = np.maximum(2 - 0.5 * (np.log(ratios) / STEP_WIDTH) ** 2, -0.5)
    return float(np.where(ratios < 0.5, -3, in_step).sum())


def _telling_times(residual: ResidualView, first: Component, second: Component) -> list[Floats]:
    """Outside the surges, in which any two units discharge close together; unless one is a surge's piece."""
    trains = [first.share.likely_times, second.share.likely_times]
    if not residual.has_surges:
        return trains
    calm = [times[residual.surge(times) == 0] for times in trains]
    return calm if 2 * len(calm[1]) > len(trains[1]) else trains


def _likeness_of(
    residual: ResidualView, *sides: tuple[Component, list[Floats]], may_tire: bool = False
) -> tuple[float, float]:
    """The likeness and lag of the signal at two components' groups of discharges, group against group.

    Not of the fitted potentials, which are at their worst at a piece's end.
    """
    means, energies = [], []
    both = np.sort(np.concatenate([component.share.likely_times for component, _ in sides]))
    for component, groups in sides:
        share, times = component.share, np.concatenate(groups)
        # Each piece has its own idea of the usual duration.
        slower = residual.recovery.from_rest(times, both) - share.slowness[share.find(times)[1]]
        around = reframed(residual.stretches(share, times), 0, slower)
        means.append(np.array([each.mean(axis=0) for each in np.split(around, len(groups))]))
        levels = component.potential.levels
        energies.append(sum(levels[frames_of(group)].mean() for group in groups))
    if may_tire:
        means += [reframed(means[1], 0, np.full(len(means[1]), each)) * np.exp(-each / 2) for each in TIRINGS]
    shapes = np.array([np.hstack(list(each * np.sqrt(TAPER)[:, None])) for each in means], dtype=np.float32)
    answers = max(cross_correlations(shapes, FURTHEST_LAG + 1)[1:, :, 0], key=np.max)
    # The best of many lags is high by chance; and the mean energy makes a difference in size count too.
    by_chance = (
        BY_CHANCE * np.linalg.norm(shapes[0]) * np.linalg.norm(shapes[1]) / np.sqrt(0.5 * shapes[0].size)
    )
    return float((answers[1:-1].max() - by_chance) / np.mean(energies)), peak_of(answers)


def _beside_seams(own: Floats, others: Floats, usual: float, energy: float) -> list[list[Floats]]:
    """Each train's discharges at the places where the two come closest."""
    distances = distance_to_nearest(others, own)
    seams = others[distances < max(3 * usual, distances.min() + 1)]
    seams = seams[np.diff(seams, prepend=-np.inf) > BESIDE_A_SEAM * usual]
    seams = seams[:: len(seams) // (MOST_SEAMS + 1) + 1]
    count = int(np.clip(SEAM_ENERGY / energy / len(seams), BESIDE_A_SEAM, MOST_BESIDE_A_SEAM))
    return [
        [np.sort(times[np.argsort(np.abs(times - seam))[:count]]) for seam in seams]
        for times in (own, others)
    ]


def _spread(times: Floats) -> Floats:
    return times[:: len(times) // LONGEST_LONE_RUN + 1]


def _beside(own: Floats, others: Floats, same: float) -> Floats:
    return others[distance_to_nearest(others, own) > same]


def _joined(first: Component, second: Component, margin: float, lag: float, same: float) -> Joint:
    own = first.share.likely_times
    return Joint(margin, np.sort(np.append(own, _beside(own, second.share.likely_times + lag, same))))


def _take_turns(own: Floats, others: Floats, sampling_rate: float) -> bool:
    """Active together, yet never within the refractory period. That holds for a unit however irregular."""
    # A fast unit can be found as every second or third of its discharges.
    refractory = min(REFRACTORY_S * sampling_rate, SOON * min(middle(np.diff(own)), middle(np.diff(others))))
    reaches = np.array([[SAME_PEAK_S * sampling_rate], [refractory], [_WIDER * refractory]])
    same, near, around = (own.searchsorted(others + reaches) - own.searchsorted(others - reaches)).sum(axis=1)
    by_chance = around / _WIDER
    return bool(by_chance >= _FEWEST_BY_CHANCE and near - same < _RARE * by_chance)


def _joint(residual: ResidualView, pair: _Pair) -> Joint | None:
    first, second, kinship, correlation = pair
    is_kin, is_alike = kinship is not None, correlation > _NEEDED[1]
    own, others = _telling_times(residual, first, second)
    if min(len(own), len(others)) < BESIDE_A_SEAM:
        return None
    usual, same = min(middle(np.diff(own)), middle(np.diff(others))), SAME_PEAK_S * residual.sampling_rate
    distances = distance_to_nearest(others, own) / usual
    has_rested = distances.min() > LONG_REST and len(others) >= FEWEST_DISCHARGES
    is_alike |= has_rested and correlation > _NEEDED[2]
    if _take_turns(own, others, residual.sampling_rate):
        likeness, lag = _likeness_of(residual, (first, [_spread(own)]), (second, [_spread(others)]))
        if likeness > _NEEDED[2] and _take_turns(own, others + lag, residual.sampling_rate):
            return _joined(first, second, likeness - _NEEDED[2], lag, same)
    if (distances < SIDE_BY_SIDE).mean() > 0.5 or not (distances.min() < 3 or is_kin or is_alike):
        return None

    # Where both pieces reach, each takes its part of the same discharges.
    match = agreement(np.rint(own).astype(np.int64), np.rint(others).astype(np.int64), residual.sampling_rate)
    if (
        match.n_common >= max(_FEWEST_COMMON, _MOSTLY * (distances < 0.5).sum())
        and _rhythm(own, _beside(own, others + match.lag, same)) > -3
    ):
        return _joined(first, second, 1.0, match.lag, same)
    if _rhythm(own, others) < (_RHYTHM[0] - 3 if is_kin or is_alike else 0):
        return None
    own_groups, other_groups = _beside_seams(
        own, others, usual, min(first.potential.energy, second.potential.energy)
    )
    likeness, lag = _likeness_of(residual, (first, own_groups), (second, other_groups))
    if has_rested:
        # A contraction ends, and the next begins, with the muscle lying differently. The whole tells more.
        sides = (first, [_spread(own)]), (second, [_spread(others)])
        overall, overall_lag = _likeness_of(residual, *sides, may_tire=True)
        likeness, lag = max((likeness, lag), (overall + REPLACEMENT, overall_lag))
    rest = _beside(own, others + lag, same)
    rhythm = _rhythm(own, rest) + 2 * (len(others) - len(rest))
    margin = likeness + (kinship or 0) - float(np.interp(rhythm, _RHYTHM, _NEEDED, left=np.inf))
    return _joined(first, second, margin, lag, same) if margin > 0 else None


def _join(residual: Residual, first: Component, second: Component, times: Floats) -> None:
    if first.potential is second.potential:
        first.share = first.share.joined(second.share)
        residual.components.remove(second)
        return
    residual.remove([second])
    residual.exchange([first.share], [])
    first.share = residual.no_share()
    fit_anew(residual, [(first, times)])


def _clash(longer: Component, shorter: Component, sampling_rate: float) -> bool:
    """A quick test that spares most pairs the others: they often discharge within a part of an interval."""
    times, others = longer.share.times, shorter.share.times
    if len(others) < _FEWEST_TO_CLASH:
        return False
    after = np.searchsorted(times, others[:: len(others) // _N_PROBES])
    is_within = (after > 0) & (after < len(times))
    after, others = after[is_within], others[:: len(others) // _N_PROBES][is_within]
    nearest = np.minimum(times[after] - others, others - times[after - 1])
    usual = longer.share.usual_interval
    reach = min(SOON * usual, REFRACTORY_S * sampling_rate)
    return int(np.count_nonzero(nearest < reach)) > _MOSTLY * 2 * reach / usual * len(is_within)


def relink(residual: Residual, *, may_cut: bool) -> None:
    """Cut the trains where they may have strayed, and join each piece to the one that it carries on best."""
    pairs = likenesses(residual.components)
    correlations = {
        frozenset((id(pair.first.potential), id(pair.second.potential))): pair.correlation for pair in pairs
    }
    meeting_times, crossing = meetings(pairs if may_cut else [])
    whole = residual.components
    pieces = [
        pieces_of(each, meeting_times[each])
        if may_cut and (each.is_fresh or each in crossing) and not each.is_faint
        else [each]
        for each in whole
    ]
    residual.components = [piece for each in pieces for piece in each]
    # What was one stays so unless there is better, but not where two trains may have swapped.
    kinship = [0.0 if each in crossing else KINSHIP for each in whole]
    origin = {piece: index for index, each in enumerate(pieces) for piece in each}
    kind = {piece: id(piece.potential) for piece in residual.components}

    view = residual.view()

    def joints_of(pairs: Iterable[tuple[Component, Component]]) -> list[tuple[_Pair, Joint]]:
        tried = []
        for pair in pairs:
            first, second = sorted(pair, key=lambda each: (not each.pinned, -len(each.share.times)))
            if (
                second.pinned
                or not (first.is_fresh or second.is_fresh)
                or _clash(first, second, residual.sampling_rate)
            ):
                continue
            correlation = correlations.get(frozenset((kind[first], kind[second])), 0)
            # A brief piece lies beside the ends of many trains, and there are many such pieces.
            if (
                len(second.share.times) <= LONGEST_LONE_RUN
                and not correlation
                and origin[first] != origin[second]
            ):
                continue
            kin = kinship[origin[first]] if origin[first] == origin[second] else None
            tried.append(_Pair(first, second, kin, correlation))
        found = residual.workers.map_apart(_joint, view, tried, [1] * len(tried))
        return [(pair, joint) for pair, joint in zip(tried, found, strict=True) if joint]

    joints = joints_of(combinations(residual.components, 2))
    while joints:
        # All that are the best for both their pieces, so that the further pairs can be shared out.
        seen: set[Component] = set()
        joined: dict[Component, Component] = {}
        for (first, second, *_), joint in sorted(joints, key=lambda each: -each[1].margin):
            if seen.isdisjoint((first, second)):
                _join(residual, first, second, joint.times)
                joined[first] = second
            seen.update((first, second))
        gone = {*joined, *joined.values()}
        joints = [(pair, joint) for pair, joint in joints if gone.isdisjoint((pair.first, pair.second))]
        pairs_now = combinations(residual.components, 2)
        joints += joints_of(pair for pair in pairs_now if pair[0] in joined or pair[1] in joined)
