"""Whether two trains could be one unit's, to judge by their times alone.

Two units discharge near one another by chance. Two pieces never do, and one carries on where the other ends.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.trains.evidence import SAME_PEAK_S, middle
from napari_hdsemg.trains.intervals import REFRACTORY_S, running_median
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

STEP_WIDTH, SHORTEST_ALONE = 0.2, 0.8  # SD of the log intervals; the lowest share of a piece's own interval
SOON, SIDE_BY_SIDE, CLOSE = 0.25, 0.35, 0.5  # of an interval
_WIDER, _FEWEST_BY_CHANCE, _RARE = 10, 4, 0.25  # a window that tells chance; its count; of that count
_FEWEST_COMMON, _MOSTLY = 5, 0.6
_FEWEST_TO_CLASH = 40  # discharges


class Meeting(NamedTuple):
    """How the discharges of a train lie to those of a longer one."""

    nearest: float  # intervals
    n_close: int
    are_side_by_side: bool
    clash: bool  # they often discharge within a part of an interval
    take_turns: bool  # active together, yet never within the refractory period, however irregular


@njit(cache=True)
def _meeting(
    own: Floats, others: Floats, usual: float, same: float, refractory: float
) -> tuple[float, int, bool, bool, bool]:
    nearest, first = np.inf, 0
    n_close = n_side_by_side = n_within = n_same = n_soon = n_around = 0
    for time in others:
        while first < len(own) - 1 and own[first + 1] < time - _WIDER * refractory:
            first += 1
        distance, index = np.inf, first
        while index < len(own) and (index == first or own[index - 1] < time + _WIDER * refractory):
            apart = abs(own[index] - time)
            distance, index = min(distance, apart), index + 1
            n_same += apart < same
            n_soon += apart < refractory
            n_around += apart < _WIDER * refractory
        nearest = min(nearest, distance / usual)
        n_close += distance < CLOSE * usual
        n_side_by_side += distance < SIDE_BY_SIDE * usual
        n_within += own[0] < time <= own[-1]
    by_chance = n_around / _WIDER
    return (
        nearest,
        n_close,
        2 * n_side_by_side > len(others),
        len(others) >= _FEWEST_TO_CLASH and n_soon > 1 + _MOSTLY * 2 * refractory / usual * n_within,
        by_chance >= _FEWEST_BY_CHANCE and n_soon - n_same < _RARE * by_chance,
    )


def meeting(own: Floats, others: Floats, usual: float, sampling_rate: float) -> Meeting:
    # A fast unit can be found as every second or third of its discharges.
    refractory = min(REFRACTORY_S * sampling_rate, SOON * usual)
    return Meeting(*_meeting(own, others, usual, SAME_PEAK_S * sampling_rate, refractory))


def rhythm(own: Floats, others: Floats) -> float:
    """The log odds that two trains are one, from each interval that lies between them."""
    times = np.concatenate([own, others])
    order = times.argsort(kind="stable")
    times, is_other = times[order], order >= len(own)
    intervals = times[1:] - times[:-1] + 1e-3
    # Two units that fire in turn at one rate would look like one at twice that rate.
    alone = min(middle(each[1:] - each[:-1]) if len(each) > 1 else np.inf for each in (own, others))
    usual = np.maximum(running_median(intervals, 7), SHORTEST_ALONE * alone)
    ratios = (intervals / usual)[is_other[1:] != is_other[:-1]]
    in_step = np.maximum(2 - 0.5 * (np.log(ratios) / STEP_WIDTH) ** 2, -0.5)
    return float(np.where(ratios < 0.5, -3, in_step).sum())


def beside(own: Floats, others: Floats, sampling_rate: float) -> Floats:
    """Those of the others that are not also the first train's."""
    return others[distance_to_nearest(others, own) > SAME_PEAK_S * sampling_rate]


def common_lag(own: Floats, others: Floats, n_close: int, sampling_rate: float) -> int | None:
    """Where two pieces both reach, each takes its part of the same discharges, at a constant lag."""
    if min(len(own), len(others)) < _FEWEST_COMMON:
        return None
    match = agreement(np.rint(own), np.rint(others), sampling_rate)
    are_common = match.n_common >= max(_FEWEST_COMMON, _MOSTLY * n_close)
    if are_common and rhythm(own, beside(own, others + match.lag, sampling_rate)) > -3:
        return match.lag
    return None
