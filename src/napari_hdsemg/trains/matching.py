"""How far two trains of discharges agree, and which units are duplicates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.trains.pulses import n_samples_in

MAX_LAG_S = 0.05
_BY_CHANCE = 2  # discharges that any two trains can have in common at some lag


@njit(cache=True)
def _count_lags(first: Samples, second: Samples, counts: Samples, slack: int) -> tuple[int, int]:
    """Fill ``counts``. Returns the place whose neighbourhood holds the most, and how many that is."""
    reach, start = len(counts) // 2, 0
    for sample in first:
        while start < len(second) and second[start] < sample - reach:
            start += 1
        other = start
        while other < len(second) and second[other] <= sample + reach:
            counts[sample - second[other] + reach] += 1
            other += 1
    best, most = 0, 0
    for place in range(len(counts)):
        near = 0
        for other in range(max(place - slack, 0), min(place + slack + 1, len(counts))):
            near += counts[other]
        if near > most or (near == most and counts[place] > counts[best]):
            best, most = place, near
    return best, most


@njit(cache=True)
def _largest_overlap(first: Samples, others: Samples, stops: Samples, reach: int, slack: int) -> float:
    largest, start, counts = 0.0, 0, np.empty(2 * reach + 1, dtype=np.int64)
    for stop in stops:
        counts[:] = 0
        most = _count_lags(first, others[start:stop], counts, slack)[1]
        shorter = min(len(first), stop - start)
        largest, start = max(largest, (most - _BY_CHANCE) / max(1, shorter - _BY_CHANCE)), stop
    return min(largest, 1.0)


def _best_lag(first: Samples, second: Samples, reach: int, slack: int = 0) -> tuple[int, int]:
    counts = np.zeros(2 * reach + 1, dtype=np.int64)
    # Copies, so that read-only and strided arrays need no compilation of their own.
    return _count_lags(np.array(first, dtype=np.int64), np.array(second, dtype=np.int64), counts, slack)


class Agreement(NamedTuple):
    rate: float  # common / (common + only in one + only in the other)
    n_common: int
    lag: int  # add it to the second train to align it with the first


def _reach_and_slack(sampling_rate: float) -> tuple[int, int]:
    return round(MAX_LAG_S * sampling_rate), max(1, round(0.0005 * sampling_rate))


def agreement(first: Samples, second: Samples, sampling_rate: float) -> Agreement:
    """The rate of agreement within 0.5 ms, at the best constant lag within 50 ms."""
    if not len(first) or not len(second):
        return Agreement(0.0, 0, 0)
    reach, slack = _reach_and_slack(sampling_rate)
    best, most = _best_lag(first, second, reach, slack)
    n_common = min(most, len(first), len(second))
    return Agreement(n_common / (len(first) + len(second) - n_common), n_common, best - reach)


def largest_overlap(train: Samples, others: Sequence[Samples], sampling_rate: float) -> float:
    """The largest share of the shorter train, beyond chance, that one of the others has in common."""
    if not others:
        return 0.0
    joined, stops = np.concatenate(others, dtype=np.int64), np.cumsum([len(each) for each in others])
    return _largest_overlap(np.array(train, dtype=np.int64), joined, stops, *_reach_and_slack(sampling_rate))


def distance_to_nearest(samples: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    """For each sample, how far the nearest of the sorted ``others`` is."""
    if not len(others):
        return np.full(len(samples), np.iinfo(np.int64).max)
    after = others.searchsorted(samples)
    return np.minimum(
        np.abs(samples - others.take(after - 1, mode="clip")),
        np.abs(samples - others.take(after, mode="clip")),
    )


def shared_fraction(first: Samples, second: Samples, sampling_rate: float) -> float:
    """MUedit's measure: the discharges in common, over those of the longer train."""
    if not len(first) or not len(second):
        return 0.0
    reach = 2 * n_samples_in(1 / 40, sampling_rate)
    best, most = _best_lag(first, second, reach)
    if most > 0.2 * np.sqrt(len(first) * len(second)):
        second = second + (best - reach)
    common = distance_to_nearest(first, second) <= 2 * n_samples_in(0.00025, sampling_rate)
    return min(int(common.sum()), len(second)) / max(len(first), len(second))


def interval_variation(discharges: Samples) -> float:
    """SD over mean of the intervals; infinite with fewer than two."""
    intervals = np.diff(discharges)
    return float(intervals.std(ddof=1) / intervals.mean()) if len(intervals) > 1 else np.inf


def duplicate_groups(trains: Sequence[Samples], sampling_rate: float, threshold: float) -> list[list[int]]:
    """Every train's index in one group of duplicates, as MUedit forms them; the most regular comes first."""
    pool, groups = list(range(len(trains))), []
    while pool:
        first, *rest = pool
        group = [first]
        group += [i for i in rest if shared_fraction(trains[first], trains[i], sampling_rate) >= threshold]
        groups.append(sorted(group, key=lambda index: interval_variation(trains[index])))
        pool = [index for index in rest if index not in group]
    return groups
