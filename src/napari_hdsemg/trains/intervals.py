"""What is usual for a train at each moment, so that the slow rates of a ramp look normal."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

SHORT = 0.55  # of the usual interval
REFRACTORY_S = 0.028  # outside doublets and bursts, a unit does not discharge again so soon
_PAUSE, _BURST, _LONGEST_BURST = 4, 0.35, 16


@njit(cache=True)
def _slide(values: NDArray[np.float64], half_width: int, windows: NDArray[np.float64]) -> None:
    """Fill each row after the first from the one before: one value leaves, and one is sorted in."""
    count, width = windows.shape
    for row in range(1, count):
        first, place = row - half_width, 0
        for column in range(width):
            windows[row, column] = windows[row - 1, column]
        if 0 < first <= count - width:
            entering = values[first + width - 1]
            while place < width - 1 and windows[row, place] != values[first - 1]:
                place += 1
            while place > 0 and windows[row, place - 1] > entering:
                windows[row, place] = windows[row, place - 1]
                place -= 1
            while place < width - 1 and windows[row, place + 1] < entering:
                windows[row, place] = windows[row, place + 1]
                place += 1
            windows[row, place] = entering


def _sorted_around(values: NDArray[Any], half_width: int) -> NDArray[Any]:
    windows = np.empty((len(values), min(2 * half_width + 1, len(values))))
    windows[0] = np.sort(values[: windows.shape[1]])
    _slide(np.array(values, dtype=np.float64), half_width, windows)
    return windows


def running_median(values: NDArray[Any], half_width: int) -> NDArray[Any]:
    """For each interval or height, the median of those around it.

    Near an end the window stops moving, and does not shrink. Of an even number of values, which only a
    train shorter than the window gives, the upper of the middle two is taken.
    """
    if not len(values):
        return values
    around = _sorted_around(values, half_width)
    return around[:, around.shape[1] // 2].astype(values.dtype)


def usual_intervals(intervals: NDArray[Any]) -> NDArray[Any]:
    """The running median, which follows a burst closely."""
    usual = running_median(intervals, 7)
    # An explosive effort starts with a burst, in which each interval is about as long as the last.
    for first in (0, *(np.flatnonzero(intervals > _PAUSE * usual) + 1)):
        burst = intervals[first : first + _LONGEST_BURST]
        if len(burst) > 3 and sorted(burst[:3].tolist())[1] < _BURST * usual[first + len(burst) - 1]:
            smooth = running_median(burst, 1)
            usual[first : first + len(burst)] = np.minimum(smooth, usual[first : first + len(burst)])
    return usual


def short_intervals(discharges: NDArray[Any]) -> NDArray[np.int64]:
    """Which intervals are too short for one regular unit."""
    intervals = np.diff(discharges)
    return np.flatnonzero(intervals < SHORT * usual_intervals(intervals))


def is_irregular_unit(intervals: NDArray[Any], sampling_rate: float) -> bool:
    """Many intervals are short, as in tremor, yet hardly any as short as a second unit's would often be."""
    limits, refractory = SHORT * unmixed_intervals(intervals), REFRACTORY_S * sampling_rate
    by_chance = np.minimum(0.9 * refractory / limits[intervals < limits], 1).sum()
    return bool(by_chance >= 4 and (intervals < refractory).sum() < 0.25 * by_chance)


def unmixed_intervals(intervals: NDArray[Any]) -> NDArray[Any]:
    """What would be usual if the short intervals were a second unit's. They lower the median itself."""
    usual = usual_intervals(intervals)
    if not len(intervals):
        return usual
    around = _sorted_around(intervals, 7)
    low, median, high = (around[:, int(share * around.shape[1])] for share in (0.15, 0.5, 0.8))
    return np.where((low < SHORT * median) & (usual == median), np.minimum(high, 2 * median), usual).astype(
        usual.dtype
    )
