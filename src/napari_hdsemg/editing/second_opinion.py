"""How likely each discharge and each free peak is the unit's, by height, rhythm and shape together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from napari_hdsemg.decomposition.findings import Findings
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask, Samples
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.breaks import Breaks, SampleRanges, touching
from napari_hdsemg.trains.chains import sweep, tall_peaks
from napari_hdsemg.trains.evidence import SAME_PEAK_S, Noise, interval_model
from napari_hdsemg.trains.intervals import running_median
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import around, highest_near, n_samples_in, source_of

# Log odds. Whoever marked a discharge, or left a peak alone, may have known more than the pulse train shows.
_AS_MARKED = 1.5
_WITHOUT_A_TRAIN, _PAUSE = 4.0, -7.0
# A waveform that a similar unit fits better does not outweigh a perfect rhythm. One that is absent does.
_LIKE_ANOTHER, _UNLIKE = -5.0, -9.0
# A fresh detection sees the same signal, so its say is limited. It also favours what it learnt from.
_AFRESH, _TAUGHT = (-1.5, 5.0), 3.0
_CONFIRMED = 0.99  # its probability
_LOWEST_PEAK, _LOWEST_TEACHER, _TALL_PEAK = 0.3, 0.45, 0.6  # of the usual height
_NOISE_PEAKS_PER_S = 250.0
_STRANGERS_IN_A_MIXTURE = 8.0  # per second


class Opinion(NamedTuple):
    """The discharges and the free peaks together, in order."""

    samples: Samples
    is_marked: Mask
    heights: Floats  # 1 for a usual discharge
    usual: Floats  # the interval there
    probability: Floats


def _height_odds(
    unit: MotorUnit, source: Floats, rate: float, mixtures: SampleRanges
) -> tuple[Samples, Floats, Floats]:
    """The candidates, their heights, and the log odds of those if the unit fired once a second."""
    tops = highest_near(source, unit.discharges, n_samples_in(0.0005, rate))
    source = source / max(float(np.median(source[tops])), 1e-6)
    same = max(2, round(SAME_PEAK_S * rate))
    free = tall_peaks(source, _LOWEST_PEAK, same)
    free = free[distance_to_nearest(free, unit.discharges) > same]
    samples, heights = np.append(unit.discharges, free), source[np.append(tops, free)].astype(np.float64)
    own = heights[: unit.n_discharges]
    source[around(tops, same, len(source))] = 0
    noise = np.maximum(Noise(source, rate).at(samples), 0.08)
    nearby = np.clip(running_median(own, 7), 0.7, 1.5)
    spread = np.maximum(1.1 * noise, max(SD_PER_MAD * np.median(np.abs(own - nearby)), 0.12))
    low = np.minimum(heights - np.interp(samples, unit.discharges, nearby), 0) / spread
    as_discharge = -5.5 * np.log1p(low**2 / 10) - np.log(spread * np.sqrt(2 * np.pi))
    tall = np.maximum(heights / noise, 1)
    as_noise = np.log(_NOISE_PEAKS_PER_S * tall / noise) - 10.5 * np.log1p(tall**2 / 20)
    # Where tall peaks are left unmarked, or two trains mix, a similar unit is about.
    strangers = ((heights[unit.n_discharges :] > _TALL_PEAK).sum() + 0.1) * rate / len(source)
    strangers = np.where(touching(samples, samples + 1, mixtures), _STRANGERS_IN_A_MIXTURE, strangers)
    return samples, heights, as_discharge - np.logaddexp(as_noise, np.log(strangers))


def _nearest(samples: Floats | Samples, others: Floats | Samples) -> Samples:
    return np.searchsorted((others[:-1] + others[1:]) / 2, samples)


def _afresh(samples: Samples, is_marked: Mask, findings: Findings, same: int) -> Floats:
    """Each candidate's probability in the fresh detection; NaN for what that has not judged."""
    if not findings.afresh:
        return np.full(len(samples), np.nan)
    judged, probability = np.array(sorted(findings.afresh.items())).T
    nearest = _nearest(samples, judged)
    # One discharge that it finds cannot vouch for two that nearly coincide.
    is_closest = _nearest(judged, samples)[nearest] == np.arange(len(samples))
    is_near = np.abs(judged[nearest] - samples) <= same
    return np.where(is_near, probability[nearest] * is_closest, np.where(is_marked, np.nan, 0))


def second_opinion(
    unit: MotorUnit,
    rate: float,
    breaks: Breaks,
    mixtures: SampleRanges = (),
    findings: Findings | None = None,
    settled: Sequence[int] = (),
) -> Opinion:
    """What the user has ``settled`` by hand is taken as right."""
    if unit.pulse_train is None:
        samples = unit.discharges
        heights: Floats = np.ones(len(samples))
        odds: Floats = np.zeros(len(samples))
    else:
        samples, heights, odds = _height_odds(
            unit, source_of(np.nan_to_num(unit.pulse_train)), rate, mixtures
        )
    order = np.argsort(samples)
    order = order[(order < unit.n_discharges) | ~touching(samples[order], samples[order] + 1, breaks.gaps)]
    samples, heights, odds, is_marked = samples[order], heights[order], odds[order], order < unit.n_discharges
    times = samples.astype(np.float64)
    findings = findings or Findings()
    side, same = np.where(is_marked, 1, -1), n_samples_in(SAME_PEAK_S, rate)
    afresh = _afresh(samples, is_marked, findings, same)
    # Another unit's error can leave a hole in a potential, and in its pulse. The detection has mended that.
    is_confirmed = is_marked & (afresh > _CONFIRMED)
    is_unlike = np.isin(samples, list(findings.unlike)) & ~is_confirmed
    is_misshapen = is_unlike | np.isin(samples, [*findings.rivals, *findings.second])
    # Plain intruders must not teach the rhythm.
    teachers = is_marked & ~is_misshapen & (heights > _LOWEST_TEACHER)
    usual, log_density = interval_model(
        times[teachers if teachers.mean() > is_marked.mean() / 2 else is_marked], times, rate
    )
    odds = odds + (_WITHOUT_A_TRAIN if unit.pulse_train is None else np.log(rate / usual))
    odds = np.where(is_confirmed, np.maximum(odds, 0), odds)
    odds = np.where(is_misshapen, np.minimum(odds, 0) + np.where(is_unlike, _UNLIKE, _LIKE_ANOTHER), odds)
    odds += np.nan_to_num(np.clip(logit(afresh), *_AFRESH) - _TAUGHT * is_marked)
    is_settled = distance_to_nearest(samples, np.sort(settled)) <= same
    odds = np.where(is_settled, 50.0 * side, odds + _AS_MARKED * side)
    before, after = np.empty((2, len(times)))
    total = sweep(times, odds, usual, log_density, _PAUSE, before)
    sweep(-times[::-1], odds[::-1].copy(), usual[::-1].copy(), log_density, _PAUSE, after)
    probability = np.exp(np.minimum(before + odds + after[::-1] - _PAUSE - total, 0))
    return Opinion(samples, is_marked, heights, usual, probability)
