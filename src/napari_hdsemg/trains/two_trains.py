"""Sharing discharges out between two units, by their shapes and both units' rhythms together."""

import numpy as np
from numba import njit

from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.trains.evidence import LONGEST_RATIO, PAUSE_ODDS, SAME_PEAK_S, interval_model
from napari_hdsemg.trains.intervals import is_irregular_unit

_LONGEST_RUN = 8  # of one unit's discharges, after which the other's rhythm is forgotten


@njit(cache=True, nogil=True, inline="always")
def _link(gap: float, usual: float, log_density: Floats, shortest: float) -> float:
    slot = int(gap / usual * len(log_density) / LONGEST_RATIO)
    if gap < shortest:
        return -1e3
    return (log_density[slot] if slot < len(log_density) else np.log(PAUSE_ODDS)) - np.log(usual)


@njit(cache=True, nogil=True)
def _best_path(times: Floats, odds: Floats, usual: Floats, log_density: Floats, shortest: float) -> Mask:
    """Viterbi's algorithm. A state is a discharge's unit, and how many in a row that unit has had."""
    scores = np.full((len(times), 2, _LONGEST_RUN), -np.inf)
    origins = np.zeros((len(times), 2, _LONGEST_RUN), dtype=np.int64)
    scores[0, 0, -1], scores[0, 1, -1] = 0.0, odds[0]
    for this in range(1, len(times)):
        for unit in range(2):
            for before in range(2):
                for run in range(_LONGEST_RUN):
                    if unit == before:
                        gap, new_run = times[this] - times[this - 1], min(run + 1, _LONGEST_RUN - 1)
                    elif run < _LONGEST_RUN - 1 and this - run - 2 >= 0:
                        gap, new_run = times[this] - times[this - run - 2], 0
                    else:
                        gap, new_run = 1e9, 0
                    score = scores[this - 1, before, run] + unit * odds[this]
                    score += _link(gap, usual[unit, this], log_density[unit], shortest)
                    if score > scores[this, unit, new_run]:
                        scores[this, unit, new_run] = score
                        origins[this, unit, new_run] = before * _LONGEST_RUN + run
    is_second, state = np.empty(len(times), dtype=np.bool_), np.argmax(scores[-1])
    for this in range(len(times) - 1, -1, -1):
        is_second[this] = state >= _LONGEST_RUN
        state = origins[this, state // _LONGEST_RUN, state % _LONGEST_RUN]
    return is_second


def share_out(times: Floats, odds: Floats, guess: Mask, sampling_rate: float) -> Mask:
    """Which discharges are the second unit's. ``odds`` are the log odds of that, from their shapes."""
    models = [
        interval_model(own, times, sampling_rate, unmixed=not is_irregular_unit(np.diff(own), sampling_rate))
        for own in (times[~guess], times[guess])
    ]
    usual, log_density = (np.array(each) for each in zip(*models, strict=True))
    return _best_path(times, odds.astype(np.float64), usual, log_density, SAME_PEAK_S * sampling_rate)
