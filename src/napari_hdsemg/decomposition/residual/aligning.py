"""Finding where a slow potential lies. The steps of a fit reach only a sample or so."""

from dataclasses import replace

import numpy as np

from napari_hdsemg.decomposition.residual.component import Share
from napari_hdsemg.decomposition.residual.instants import best_lags, inside, reframed
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import Floats

NOTICEABLE_SLOWNESS, FURTHEST_REALIGNMENT = 0.04, 3  # the latter in samples
RESTED = 0.45  # from this rest on, a potential may be noticeably slow
SLOWER, SLOWER_ODDS = (0.0, 0.04, 0.08, 0.12), 2.0  # what is tried; the log odds that each step must gain
SLOWER_GAIN = 0.02  # of the potential's energy must a slower one explain besides


def aligned(residual: ResidualView, share: Share, times: Floats) -> Floats:
    """A source peaks where one end of a slow potential meets that of the usual one, and not the middle."""
    slowness, times = residual.slowness(share, times), times.copy()
    if (is_slow := np.abs(slowness) > NOTICEABLE_SLOWNESS).any():
        around = residual.stretches(share, times[is_slow], slowness[is_slow])
        shapes = np.tensordot(share.potential.at(times[is_slow]), share.potential.shapes, 1)
        times[is_slow] += best_lags(around, shapes, FURTHEST_REALIGNMENT)[0]
    return times


def with_slow_starts(residual: ResidualView, share: Share) -> Share:
    """Given discharges come without their slowness, so several are tried for those that follow a rest."""
    rested = np.flatnonzero(residual.recovery.rest(share.times, share.times) > RESTED)
    if not len(rested):
        return share
    around, mean = residual.stretches(share, share.times[rested]), share.potential.mean
    shapes, lags, odds = np.broadcast_to(mean, around.shape), [], []
    for step, slower in enumerate(SLOWER):
        lag, answers = best_lags(
            reframed(around, 0, np.full(len(rested), slower)), shapes, FURTHEST_REALIGNMENT
        )
        lags.append(lag * (step > 0))
        odds.append(
            answers * np.exp(-slower / 2)
            - SLOWER_ODDS * step
            - SLOWER_GAIN * share.potential.energy * (step > 0)
        )
    best, times, slowness = np.argmax(odds, axis=0), share.times.copy(), share.slowness.copy()
    times[rested] += np.choose(best, lags)
    slowness[rested] += np.take(SLOWER, best)
    if (np.diff(times) <= 0).any() or not inside(times, len(residual.signal)).all():
        return share
    return replace(share, times=times, slowness=slowness)
