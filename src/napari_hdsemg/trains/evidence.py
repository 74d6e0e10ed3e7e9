"""Which peaks of a source are discharges, and how sure that is.

Each peak's height gives a likelihood ratio of discharge against noise. A weak model of the intervals
links the peaks, and the forward-backward algorithm gives each its probability.
"""

from typing import NamedTuple

import numpy as np

from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask, Samples
from napari_hdsemg.trains.chains import LONGEST_RATIO, sweep, tall_peaks
from napari_hdsemg.trains.intervals import (
    SHORT,
    is_irregular_unit,
    running_median,
    unmixed_intervals,
    usual_intervals,
)
from napari_hdsemg.trains.matching import distance_to_nearest

FEWEST_TO_JUDGE = 6
SAME_PEAK_S = 0.0025

# Intervals. The prior is far weaker than real trains would allow, so that CoVISI measures the muscle.
NARROWEST, WIDEST = 0.12, 0.65  # SD of the log intervals
STRAY_DENSITY = 0.015  # of intervals of any length, such as gaps where a discharge is lost
SHORT_DENSITY, MOST_DOUBLETS = 0.002, 0.5  # of short ones: as in people's edited trains; and at most
FALSE_SHORT = 0.005  # of the intervals are short through strangers, in a faint unit
PAUSE_ODDS = 1e-4
SURGE_ODDS = 5.0  # logarithmic; it offsets the price of a stray interval
STRAGGLER_ODDS, STRAGGLER_S = 2.0, 0.8  # logarithmic; within so long of a train
_RATIOS = np.linspace(0, LONGEST_RATIO, 257)[1:]
_DOUBLET_RATIO = 0.2
_HOPELESS_ODDS = -12.0  # logarithmic; no rhythm makes up for them

# Heights, as shares of the usual one unless they are in noise SDs.
LOWEST_HEIGHT, LEAST_NOISE = 0.25, 0.1
HEIGHT_DRIFT, LOWEST_LEVEL, HIGHEST_LEVEL = 0.02, 0.75, 1.6  # of the expected height: per discharge; in all
NOVEL_DROP, MOST_NOVEL_DROP = 1.2, 0.25  # a potential that has turned in unknown ways answers less
SECOND_DROP = 0.2  # the fit of a doublet's first potential takes some of the second
DEGREES_OF_FREEDOM = 20  # of both distributions of heights, whose tails other units make heavy
# In noise SDs: the discharges that taught a faint unit's filter stand taller than those yet to be found.
SELECTION_BIAS = 1.7
_NOISE_BLOCK_S = 0.125
_NOISE_PEAKS_PER_SAMPLE = 0.12

# Peaks of similar units.
CLUTTER_FROM, CLUTTER_REACH_S = 3.5, 1.5  # in noise SDs; and how long it is taken to last
CLUTTER_UP_TO = 0.8
CLEAR = 6.5  # noise SDs; in a fainter unit, the peaks that were turned down are noise or its own
STRANGERS_PER_S, STRANGER_HEIGHT, STRANGER_SPREAD = 2.0, 0.4, 0.18
STRANGE_ODDS, LESS_STRANGE_ODDS = (
    1.5,
    10.0,
)  # logarithmic; the most that a peak's height says beside a stranger
PASSING_ODDS, PASSING_SDS = 3.0, 8.0  # the most that the height of a lone short interval says: 3 + (SDs / 8)²
MOST_NOVEL, NEXT_DISCHARGE = 0.35, 1.8  # beyond that novelty, a train grows by so many intervals at most


def middle(values: Floats) -> float:
    """The median, at a tenth of NumPy's cost on short arrays."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


class Noise:
    """A background's RMS over about 0.6 s around each instant, or nearer by where that is higher."""

    def __init__(self, background: Floats, sampling_rate: float) -> None:
        self._size = min(max(1, round(_NOISE_BLOCK_S * sampling_rate)), len(background))
        blocks = background[: len(background) // self._size * self._size].reshape(-1, self._size)
        power = np.einsum("ij,ij->i", blocks, blocks) / self._size
        padded = np.concatenate([power[:1], power[:1], power, power[-1:], power[-1:]])
        self._levels = np.sqrt(np.maximum(np.convolve(padded, np.full(5, 0.2), "valid"), 0.7 * power))

    def at(self, times: Floats | Samples) -> Floats:
        return self._levels[np.minimum(times // self._size, len(self._levels) - 1).astype(np.int64)]


class Peaks(NamedTuple):
    """Peaks of a source, in order."""

    times: Floats | Samples
    heights: Floats
    noise: Floats  # the SD of each height
    novelty: Floats | float = 0.0  # the share of the potential that the filter does not know at each time
    surge: Floats | float = 0.0  # from 0 to 1, how far the drive to the muscle is above the usual
    strangeness: Floats | float = 0.0  # from 0 to 1, how surely a potential that nobody knows lies there


class WeighedPeaks(NamedTuple):
    """The peaks of a source that could be discharges."""

    peaks: Samples
    probability: Floats
    level: float  # the height of a typical discharge
    separation: float  # that height, in SDs of the background

    @property
    def discharges(self) -> Samples:
        return self.peaks[self.probability > 0.5]

    @property
    def expected_agreement(self) -> float:
        chosen = self.probability > 0.5
        return float(self.probability[chosen].sum() / max(chosen.sum() + self.probability[~chosen].sum(), 1))


NOTHING = WeighedPeaks(np.empty(0, dtype=np.int64), np.empty(0), 0.0, 0.0)


def interval_model(
    discharges: Floats, times: Floats, sampling_rate: float, *, unmixed: bool = False
) -> tuple[Floats, Floats]:
    """The usual interval at each time, and the log density of an interval's ratio to it."""
    intervals = np.diff(discharges)
    usual = unmixed_intervals(intervals) if unmixed else usual_intervals(intervals)
    usual = np.clip(usual, sampling_rate / 150, sampling_rate / 4)
    width = max(NARROWEST, 1.2 * SD_PER_MAD * middle(np.abs(np.log(np.maximum(intervals, 1) / usual))))
    if width > WIDEST and not is_irregular_unit(intervals, sampling_rate):
        # In a mixture the longer intervals tell the rhythm, and the rest are strays.
        usual, width = np.minimum(usual * np.quantile(intervals / usual, 0.85), sampling_rate / 4), 0.25
    regular = np.exp(-0.5 * (np.log(_RATIOS) / width) ** 2) / (_RATIOS * width * np.sqrt(2 * np.pi))
    # A unit that has shown doublets, or other short intervals, is expected to have more.
    stray, ratios = np.full(len(_RATIOS), STRAY_DENSITY), intervals / usual
    for low, high, most in ((0, _DOUBLET_RATIO, MOST_DOUBLETS), (_DOUBLET_RATIO, SHORT, STRAY_DENSITY)):
        shown = (np.count_nonzero((ratios >= low) & (ratios < high)) - 1) / len(ratios) - FALSE_SHORT
        stray[(low <= _RATIOS) & (high > _RATIOS)] = np.clip(shown / (high - low), SHORT_DENSITY, most)
    return np.interp(times, discharges[1:] - intervals / 2, usual), np.log(regular + stray)


def _log_student(deviation: Floats, scale: Floats) -> Floats:
    tail = np.log1p((deviation / scale) ** 2 / DEGREES_OF_FREEDOM)
    return -(DEGREES_OF_FREEDOM + 1) / 2 * tail - np.log(scale)


def _chained(times: Floats, odds: Floats, usual: Floats, log_density: Floats) -> Floats:
    """Each peak's probability, by the forward-backward algorithm."""
    probability, may_be = np.zeros(len(times)), odds > _HOPELESS_ODDS
    if not may_be.any():
        return probability
    times, odds, usual = times[may_be], odds[may_be], usual[may_be]
    before, after, log_pause = np.empty(len(times)), np.empty(len(times)), float(np.log(PAUSE_ODDS))
    every_train = sweep(times, odds, usual, log_density, log_pause, before)
    sweep(-times[::-1], odds[::-1].copy(), usual[::-1].copy(), log_density, log_pause, after)
    probability[may_be] = np.exp(np.minimum(before + odds + after[::-1] - log_pause - every_train, 0))
    return probability


def _log_clutter(
    times: Floats, heights: Floats, noise: Floats, is_clutter: Mask, sampling_rate: float
) -> Floats:
    """At each peak, the density in time and height of the other peaks that are clutter."""
    others = np.flatnonzero(is_clutter)
    step = len(others) // 200 + 1
    others = others[::step]
    reach = CLUTTER_REACH_S * sampling_rate
    in_time = 0.25 / reach * (np.abs(times[:, None] - times[others]) < reach) + 0.5 / (np.ptp(times) + reach)
    deviations = ((heights[:, None] - heights[others]) / noise[:, None]).astype(np.float32)
    densities = in_time * np.exp(-0.5 * np.minimum(deviations**2, 100))
    densities[others, np.arange(len(others))] = 0
    return np.log(step * densities.sum(axis=1) / (noise * np.sqrt(2 * np.pi)) + 1e-300)


def _is_straggler(times: Floats, guessed: Floats, usual: Floats, sampling_rate: float) -> Mask:
    before = np.append(-np.inf, guessed)[np.searchsorted(guessed, times, "left")]
    after = np.append(guessed, np.inf)[np.searchsorted(guessed, times, "right")]
    apart = np.minimum(times - before, after - times)
    return (apart > LONGEST_RATIO * usual) & (apart < STRAGGLER_S * sampling_rate)


def _height_model(
    peaks: Peaks, is_guessed: Mask, is_second: Mask, level: float, typical_noise: float
) -> tuple[Floats, Floats, Floats]:
    """At each peak: the height that a discharge would have, its SD, and the SD of the noise."""
    known = peaks.heights[is_guessed]
    # Potentials change, so the expected height follows the nearby discharges: the clearer, the more closely.
    reach = int(np.clip(typical_noise / level / HEIGHT_DRIFT, 2, 12))
    nearby = np.clip(running_median(known, reach), LOWEST_LEVEL * level, HIGHEST_LEVEL * level)
    expected = np.interp(peaks.times, peaks.times[is_guessed], nearby)
    noise = np.maximum(peaks.noise, LEAST_NOISE * np.minimum(expected, level))
    own_variance = max((SD_PER_MAD * middle(np.abs(known - nearby))) ** 2 - typical_noise**2, 0.0)
    drop = expected * np.maximum(
        np.minimum(NOVEL_DROP * peaks.novelty, MOST_NOVEL_DROP), SECOND_DROP * is_second
    )
    faintness = min(max((12 - level / typical_noise) / 4, 0), 1)
    lowered = expected - faintness * SELECTION_BIAS * np.minimum(noise, typical_noise) - drop
    return np.maximum(lowered, 0.65 * expected), np.sqrt(own_variance + noise**2 + drop**2), noise


def _log_as_noise(peaks: Peaks, noise: Floats, level: float, sampling_rate: float) -> Floats:
    """The density, in time and height, of peaks that are not the unit's."""
    # Rice's formula gives the rate of noise peaks of each height.
    above = np.maximum(peaks.heights, noise)
    as_noise = _log_student(above, noise) + np.log(_NOISE_PEAKS_PER_SAMPLE * above / noise)
    # Where the filter knows the potential poorly, a middling peak is as likely a similar unit's.
    rate = STRANGERS_PER_S / sampling_rate * np.minimum(np.square(peaks.novelty / 0.3), 1)
    deviations = (peaks.heights / level - STRANGER_HEIGHT) / STRANGER_SPREAD
    return np.logaddexp(as_noise, np.log(rate / (0.5 * level) + 1e-300) - 0.5 * deviations**2)


def weigh(peaks: Peaks, is_guessed: Mask, sampling_rate: float) -> WeighedPeaks:
    """Each peak's probability, given a first guess of which are discharges."""
    times, heights = peaks.times.astype(np.float64), peaks.heights.astype(np.float64)
    peaks, samples, guessed = (
        peaks._replace(times=times, heights=heights),
        np.rint(times).astype(np.int64),
        times[is_guessed],
    )
    if len(guessed) < 2 or not (level := middle(heights[is_guessed])) > 0:
        return WeighedPeaks(samples, np.zeros(len(times)), 0.0, 0.0)
    typical_noise = max(middle(peaks.noise[is_guessed]), 1e-3 * level)
    since = times - np.append(-np.inf, guessed)[guessed.searchsorted(times)]
    is_second = since < _DOUBLET_RATIO * middle(np.diff(guessed))
    expected, spread, noise = _height_model(peaks, is_guessed, is_second, level, typical_noise)
    as_discharge = _log_student(np.minimum(heights - expected, 0), spread) - 0.5 * np.log(2 * np.pi)
    as_noise = _log_as_noise(peaks, noise, level, sampling_rate)

    # Peaks that are plain from their height alone join the guess, or a guess of every other discharge
    # would confirm itself.
    is_plain = as_discharge - as_noise > np.log(0.1 * sampling_rate) + 1
    usual, log_density = interval_model(times[is_guessed | is_plain], times, sampling_rate)
    is_in_reach = (peaks.novelty < MOST_NOVEL) | (
        distance_to_nearest(times, guessed) < NEXT_DISCHARGE * usual
    )
    as_discharge += SURGE_ODDS * peaks.surge - np.log(usual)
    as_discharge[~is_in_reach | (heights <= LOWEST_HEIGHT * level)] = -100
    # A train's first and last discharges often stand a few intervals apart from it, which is no real pause.
    is_typical = (np.abs(heights / expected - 1) < 0.2) & (peaks.noise < 1.5 * typical_noise)
    as_discharge += STRAGGLER_ODDS * (is_typical & _is_straggler(times, guessed, usual, sampling_rate))
    # Beside an unknown potential any height may be that one's doing, and only the rhythm can tell.
    most = STRANGE_ODDS + LESS_STRANGE_ODDS * (1 / np.maximum(peaks.strangeness, 1e-3) - 1)
    # Now and then a stranger passes for a faint unit, which matters where the train has no room for it.
    gaps = np.diff(times[is_guessed | is_plain], prepend=-np.inf, append=np.inf)
    is_crowded = np.zeros(len(times), dtype=np.bool_)
    is_crowded[is_guessed | is_plain] = np.minimum(gaps[:-1], gaps[1:]) < 0.5 * usual[is_guessed | is_plain]
    passing = PASSING_ODDS + (level / typical_noise / PASSING_SDS) ** 2 + 2 * SURGE_ODDS * peaks.surge
    as_noise = np.maximum(as_noise, as_discharge - np.where(is_crowded, np.minimum(most, passing), most))
    probability = _chained(times, as_discharge - as_noise, usual, log_density)

    # Where tall peaks have been turned down, a similar unit is about, and its peaks are no rare noise.
    is_clutter = (probability < 0.5) & (heights > CLUTTER_FROM * noise) & (peaks.surge < 0.5)
    # A peak of full height may well be the unit's own, and must not count against its like.
    is_clutter &= heights < CLUTTER_UP_TO * level
    if is_clutter.sum() > 1 and level > CLEAR * typical_noise:
        as_noise = np.logaddexp(as_noise, _log_clutter(times, heights, noise, is_clutter, sampling_rate))
        probability = _chained(times, as_discharge - as_noise, usual, log_density)
    return WeighedPeaks(samples, probability, level, level / typical_noise)


def weigh_peaks(
    source: Floats, background: Floats, discharges: Samples, sampling_rate: float
) -> WeighedPeaks:
    """Judge the peaks of ``source``, given a first guess. ``background`` is the source without the unit."""
    if len(discharges) < FEWEST_TO_JUDGE or not (level := middle(source[discharges])) > 0:
        return NOTHING
    samples = tall_peaks(source, 0.3 * level, max(2, round(SAME_PEAK_S * sampling_rate)))
    noise = 1.05 * Noise(background, sampling_rate).at(samples)
    # Of a faint unit most peaks are plain noise, which would only cost time.
    is_tall = source[samples] > np.minimum(1.8 * noise, 0.5 * level)
    samples = samples[is_tall]
    peaks = Peaks(samples, source[samples], noise[is_tall])
    return weigh(peaks, distance_to_nearest(samples, discharges) <= 2, sampling_rate)
