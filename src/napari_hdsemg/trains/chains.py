"""Compiled loops over the peaks of a source."""

import numpy as np
from numba import njit

from napari_hdsemg.model.arrays import Floats, Samples

LONGEST_RATIO = 3.2  # of the usual interval; anything longer is a pause
_NEGLIGIBLE = 12.0  # logarithmic


@njit(cache=True, nogil=True)
def _peaks_above(source: Floats, floor: float, distance: int, found: Samples) -> int:
    """Fill ``found`` with the maxima above ``floor``, the taller of two within ``distance``; count them."""
    count = 0
    for sample in range(1, len(source) - 1):
        height = source[sample]
        if height > floor and height >= source[sample - 1] and height > source[sample + 1]:
            if count == 0 or sample - found[count - 1] >= distance:
                found[count] = sample
                count += 1
            elif height > source[found[count - 1]]:
                found[count - 1] = sample
    return count


@njit(cache=True, nogil=True)
def _peaks_of_each(sources: Floats, floors: Floats, distance: int, found: Samples) -> None:
    for row in range(len(sources)):
        _peaks_above(sources[row], floors[row], distance, found[row])


def tall_peaks_of_each(sources: Floats, floors: Floats, distance: int) -> Samples:
    """A row for each source, filled up with zeros."""
    found = np.zeros((len(sources), sources.shape[1] // max(distance, 2) + 1), dtype=np.int64)
    _peaks_of_each(np.ascontiguousarray(sources), floors.astype(np.float64), distance, found)
    return found[:, : max(np.count_nonzero(found.any(axis=0)), 1)]


def tall_peaks(source: Floats, floor: float, distance: int) -> Samples:
    found = np.empty(len(source) // max(distance, 2) + 1, dtype=np.int64)
    return found[: _peaks_above(source, float(floor), distance, found)].copy()


@njit(cache=True, nogil=True, inline="always")
def _log_add(first: float, second: float) -> float:
    high, low = max(first, second), min(first, second)
    return high if high - low > _NEGLIGIBLE else high + np.log1p(np.exp(low - high))


@njit(cache=True, nogil=True)
def sweep(
    peaks: Floats, odds: Floats, intervals: Floats, log_density: Floats, log_pause: float, total: Floats
) -> float:
    """Log weight of all trains that end at each peak, before that peak's own odds; and of all trains."""
    scale, longest = len(log_density) / LONGEST_RATIO, LONGEST_RATIO * intervals.max()
    distant, first = 0.0, 0
    for this in range(len(peaks)):
        while peaks[this] - peaks[first] >= longest:
            distant = _log_add(distant, total[first] + odds[first])
            first += 1
        # The sum is kept as a multiple of its largest term, which spares a logarithm for each.
        largest, multiple = distant + log_pause, 1.0
        for earlier in range(first, this):
            ratio = 2 * (peaks[this] - peaks[earlier]) / (intervals[this] + intervals[earlier])
            slot = int(ratio * scale)
            link = log_density[slot] if slot < len(log_density) else log_pause
            term = total[earlier] + odds[earlier] + link
            if term > largest:
                largest, multiple = term, 1 + multiple * np.exp(largest - term)
            elif term > largest - _NEGLIGIBLE:
                multiple += np.exp(term - largest)
        total[this] = largest + np.log(multiple)
    for last in range(first, len(peaks)):
        distant = _log_add(distant, total[last] + odds[last])
    return distant
