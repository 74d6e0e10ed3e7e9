"""Joining the pieces of one unit.

A potential that changes much is first found as several, each with its own stretches of time.
Their times give grounds to compare them, and their shapes at the seams decide.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.cutting import LONGEST_LONE_RUN, meetings, pieces_of
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.instants import LENGTH, answers_of, reframed
from napari_hdsemg.decomposition.residual.likeness import FURTHEST_LAG, likenesses, longest_first, peak_of
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.potential import TAPER
from napari_hdsemg.decomposition.residual.seams import beside, common_lag, meeting, rhythm
from napari_hdsemg.decomposition.residual.selection import FEWEST_DISCHARGES
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.trains.matching import distance_to_nearest

BESIDE_A_SEAM = 3  # discharges on each side whose shapes are compared
MOST_BESIDE_A_SEAM, SEAM_ENERGY = 8, 1200.0  # a faint unit needs more, until they hold this energy
MOST_SEAMS = 6
NEAR, LONG_REST = 3, 5  # intervals
TIRINGS = -0.07, -0.035, 0.035, 0.07  # how much slower a potential may be after one
REPLACEMENT = 0.02  # is added to the likeness after one: a unit seldom gives way to its twin
KINSHIP = 0.1  # is added to the likeness of pieces that were one
# The log odds from the rhythm, and the likeness at the seams that is then needed.
_RHYTHM, _NEEDED = (-4, 0, 2, 8), (0.95, 0.85, 0.68, 0.45)
BY_CHANCE = 0.7  # SDs of the likeness, for the best of many lags


class _Pair(NamedTuple):
    first: Component
    second: Component
    kinship: float
    usual: float  # the shorter of their intervals
    # The grounds to compare their shapes
    take_turns: bool
    common_lag: int | None
    carry_on: bool
    has_rested: bool


class Joint(NamedTuple):
    margin: float  # of the likeness over what is needed
    times: Floats  # of both, in the first's alignment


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
        slower = residual.recovery.from_rest(times, both) - share.slowness[share.times.searchsorted(times)]
        around = reframed(residual.stretches(share, times), 0, slower)
        means.append(around.reshape(len(groups), -1, *around.shape[1:]).mean(axis=1))
        energies.append(component.potential.levels[frames_of(times)].sum() / len(groups[0]))
    if may_tire:
        means += [reframed(means[1], 0, np.full(len(means[1]), each)) * np.exp(-each / 2) for each in TIRINGS]
    shapes = np.array(means, dtype=np.float32).transpose(0, 2, 1, 3).reshape(len(means), LENGTH, -1)
    shapes *= np.sqrt(TAPER)[:, None]
    answers = max((answers_of(shapes[0], each, FURTHEST_LAG + 1) for each in shapes[1:]), key=np.max)
    # The best of many lags is high by chance; and the mean energy makes a difference in size count too.
    by_chance = (
        BY_CHANCE * np.linalg.norm(shapes[0]) * np.linalg.norm(shapes[1]) / np.sqrt(0.5 * shapes[0].size)
    )
    return float((answers[1:-1].max() - by_chance) / np.mean(energies)), peak_of(answers)


def _beside_seams(own: Floats, others: Floats, usual: float, energy: float) -> list[list[Floats]]:
    """Each train's discharges at the places where the two come closest."""
    distances = distance_to_nearest(others, own)
    seams = others[distances < max(NEAR * usual, distances.min() + 1)]
    seams = seams[np.diff(seams, prepend=-np.inf) > BESIDE_A_SEAM * usual]
    seams = seams[:: len(seams) // (MOST_SEAMS + 1) + 1]
    count = int(np.clip(SEAM_ENERGY / energy / len(seams), BESIDE_A_SEAM, MOST_BESIDE_A_SEAM))
    return [
        [np.sort(times[np.argsort(np.abs(times - seam))[:count]]) for seam in seams]
        for times in (own, others)
    ]


def _spread(times: Floats) -> Floats:
    return times[:: len(times) // LONGEST_LONE_RUN + 1]


def _joined(pair: _Pair, margin: float, lag: float, sampling_rate: float) -> Joint:
    own, others = pair.first.share.likely_times, pair.second.share.likely_times + lag
    return Joint(margin, np.sort(np.append(own, beside(own, others, sampling_rate))))


def _pair(
    residual: ResidualView, first: Component, second: Component, kinship: float | None, correlation: float
) -> _Pair | None:
    """None if their times rule out that they are one. Only those that were one have a kinship."""
    (own, others), rate = _telling_times(residual, first, second), residual.sampling_rate
    if min(len(own), len(others)) < BESIDE_A_SEAM:
        return None
    usual = min(first.share.usual_interval, second.share.usual_interval)
    met = meeting(own, others, usual, rate)
    if met.clash:
        return None
    has_rested = met.nearest > LONG_REST and len(others) >= FEWEST_DISCHARGES
    is_akin = kinship is not None or correlation > _NEEDED[2 if has_rested else 1]
    lag, carry_on = None, False
    if not met.are_side_by_side and (met.nearest < NEAR or is_akin):
        lag = common_lag(own, others, met.n_close, rate)
        carry_on = rhythm(own, others) >= (_RHYTHM[0] - 3 if is_akin else 0)
    if not (met.take_turns or carry_on or lag is not None):
        return None
    return _Pair(first, second, kinship or 0, usual, met.take_turns, lag, carry_on, has_rested)


def _joint(residual: ResidualView, pair: _Pair) -> Joint | None:
    first, second, rate = pair.first, pair.second, residual.sampling_rate
    own, others = _telling_times(residual, first, second)
    as_wholes = (first, [_spread(own)]), (second, [_spread(others)])
    if pair.take_turns:
        likeness, lag = _likeness_of(residual, *as_wholes)
        if likeness > _NEEDED[2] and meeting(own, others + lag, pair.usual, rate).take_turns:
            return _joined(pair, likeness - _NEEDED[2], lag, rate)
    if pair.common_lag is not None:
        return _joined(pair, 1.0, pair.common_lag, rate)
    if not pair.carry_on:
        return None
    own_groups, other_groups = _beside_seams(
        own, others, pair.usual, min(first.potential.energy, second.potential.energy)
    )
    likeness, lag = _likeness_of(residual, (first, own_groups), (second, other_groups))
    if pair.has_rested:
        # A contraction ends, and the next begins, with the muscle lying differently. The whole tells more.
        overall, overall_lag = _likeness_of(residual, *as_wholes, may_tire=True)
        likeness, lag = max((likeness, lag), (overall + REPLACEMENT, overall_lag))
    if likeness + pair.kinship <= _NEEDED[-1]:
        return None
    rest = beside(own, others + lag, rate)
    odds = rhythm(own, rest) + 2 * (len(others) - len(rest))
    margin = likeness + pair.kinship - float(np.interp(odds, _RHYTHM, _NEEDED, left=np.inf))
    return _joined(pair, margin, lag, rate) if margin > 0 else None


def _join(residual: Residual, first: Component, second: Component, times: Floats) -> None:
    if first.potential is second.potential:
        first.share = first.share.joined(second.share)
        residual.components.remove(second)
        return
    residual.remove([second])
    residual.exchange([first.share], [])
    first.share = residual.no_share()
    fit_anew(residual, [(first, times)])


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
        for first, second in pairs:
            if second.pinned or not (first.is_fresh or second.is_fresh):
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
            if pair := _pair(view, first, second, kin, correlation):
                tried.append(pair)
        found = residual.workers.map_apart(_joint, view, tried, [1] * len(tried))
        return [(pair, joint) for pair, joint in zip(tried, found, strict=True) if joint]

    joints = joints_of(combinations(longest_first(residual.components), 2))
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
        pairs_now = combinations(longest_first(residual.components), 2)
        joints += joints_of(pair for pair in pairs_now if pair[0] in joined or pair[1] in joined)
