"""The quality of a unit, from its pulse train."""

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.breaks import NO_BREAKS, Breaks
from napari_hdsemg.trains.doubts import Doubt, Evidence, doubts_in, unclaimed
from napari_hdsemg.trains.evidence import SAME_PEAK_S, Noise, WeighedPeaks, weigh_peaks
from napari_hdsemg.trains.intervals import is_irregular_unit, running_median
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import (
    EDITING_DISTANCE_S,
    around,
    find_peaks,
    highest_near,
    n_samples_in,
    source_of,
    split_heights,
)

# Errors outnumber those that the probabilities expect, since a filter is learnt from the discharges that it
# judges. Fitted on simulations and hybrids so that 95 % of the units rated 0.9 reach it, with a margin.
OVERCONFIDENCE = 6.0
MOST_FOR_A_PIECE = 0.2  # of the discharges: enough to ask for a look, since the pauses may be true
# Faint units trade discharges that neither pulse train shows: at these noise SDs, these shares.
UNSEEN_SWAPS = (7.5, 10.0), (0.04, 0.0)
# A faint, broad pulse cannot be placed within 0.5 ms: at these noises over its sharpness, these shares.
MISTIMED = (0.12, 0.2), (0.0, 0.07)
TAKEN_OVER = 0.78, 1.3  # times the usual height; a run of discharges so low or tall may be another unit's
IRREGULAR = 0.3  # of a true train's intervals may lie far from the usual one; further ones count as errors


def silhouette(spike_heights: Floats, noise_mean: float) -> float:
    """How much nearer the spikes lie to their own mean than to that of the noise."""
    heights = spike_heights.astype(np.float64)
    within, between = ((heights - heights.mean()) ** 2).sum(), ((heights - noise_mean) ** 2).sum()
    return float((between - within) / max(within, between)) if between > 0 else nan


def sil_of_heights(heights: Floats) -> float:
    """The silhouette of the upper of two classes of peak heights; NaN with fewer than two peaks."""
    if len(heights) < 2:
        return nan
    classes = split_heights(heights)
    return silhouette(heights[classes.is_spike], classes.noise_mean)


def sil(pulse_train: Floats, sampling_rate: float, distance_s: float = EDITING_DISTANCE_S) -> float:
    """MUedit's SIL. It detects afresh, so it depends on the pulse train alone."""
    return sil_of_heights(pulse_train[find_peaks(pulse_train, n_samples_in(distance_s, sampling_rate))])


def pnr_db(pulse_train: Floats, discharges: Samples) -> float:
    """The pulse-to-noise ratio (Holobar et al. 2014), as openhdemg computes it."""
    if not len(discharges):
        return nan
    pulses = pulse_train[discharges].astype(np.float64)
    span = pulse_train[discharges[0] : discharges[-1] + 1]
    is_noise = span >= 0 if pulses.mean() >= 0 else span <= 0
    is_noise[around(discharges - discharges[0], 3, len(span))] = False
    noise = span[is_noise].astype(np.float64)
    if not noise.any() or not pulses.any():
        return nan
    return float(10 * np.log10((pulses @ pulses / len(pulses)) / (noise @ noise / len(noise))))


class _Weighing(NamedTuple):
    source: Floats
    background: Floats
    on_peaks: Samples  # the discharges, each moved to the top of its peak
    weighed: WeighedPeaks


def _weighing(unit: MotorUnit, sampling_rate: float) -> _Weighing | None:
    if unit.pulse_train is None:
        return None
    source = source_of(np.nan_to_num(unit.pulse_train))
    on_peaks = highest_near(source, unit.discharges, n_samples_in(0.0005, sampling_rate))
    background = source.copy()
    background[around(on_peaks, n_samples_in(0.002, sampling_rate), len(source))] = 0
    weighed = weigh_peaks(source, background, np.unique(on_peaks), sampling_rate)
    return _Weighing(source, background, on_peaks, weighed) if weighed.probability.any() else None


def weigh_unit(unit: MotorUnit, sampling_rate: float) -> WeighedPeaks | None:
    """Every peak that could be one of the unit's discharges, with its probability.

    None if the unit has no pulse train or too few discharges to judge by.
    """
    weighing = _weighing(unit, sampling_rate)
    return weighing.weighed if weighing else None


def _confidence(weighed: WeighedPeaks, discharges: Samples, sampling_rate: float) -> Floats:
    slack = n_samples_in(0.0005, sampling_rate)
    nearest = np.minimum(np.searchsorted(weighed.peaks, discharges - slack), len(weighed.peaks) - 1)
    return np.where(distance_to_nearest(discharges, weighed.peaks) <= slack, weighed.probability[nearest], 0)


def _evidence(unit: MotorUnit, weighing: _Weighing, sampling_rate: float) -> Evidence:
    source, background, on_peaks, weighed = weighing
    source = source / weighed.level
    source[unit.discharges] = source[on_peaks]
    return Evidence(
        unit.discharges,
        _confidence(weighed, unit.discharges, sampling_rate),
        source,
        weighed.peaks[
            distance_to_nearest(weighed.peaks, on_peaks) > n_samples_in(SAME_PEAK_S, sampling_rate)
        ],
        Noise(background / weighed.level, sampling_rate),
        sampling_rate,
    )


def doubts_of(unit: MotorUnit, sampling_rate: float, breaks: Breaks = NO_BREAKS) -> list[Doubt] | None:
    """What may be wrong with a unit; None if it has no pulse train or too few discharges to judge by."""
    weighing = _weighing(unit, sampling_rate)
    return doubts_in(_evidence(unit, weighing, sampling_rate), breaks) if weighing else None


def expected_errors(weighed: WeighedPeaks) -> float:
    """For each discharge, to judge by the peaks alone."""
    unseen = float(np.interp(weighed.separation, *UNSEEN_SWAPS))
    return OVERCONFIDENCE * (1.001 - weighed.expected_agreement) + unseen


def _mistimed(weighing: _Weighing, sampling_rate: float) -> float:
    """For each discharge, the errors to expect because noise moves the top of a pulse."""
    reach = n_samples_in(0.0005, sampling_rate)
    pulse = weighing.source[around(weighing.on_peaks, reach, len(weighing.source))].mean(axis=0)
    sharpness = max(2 - (pulse[0] + pulse[-1]) / max(pulse[reach], 1e-30), 1e-6) ** 0.5
    return float(np.interp(1 / (weighing.weighed.separation * sharpness), *MISTIMED))


def estimated_accuracy(unit: MotorUnit, sampling_rate: float, breaks: Breaks = NO_BREAKS) -> float:
    """The rate of agreement to expect with the true train; a little low more often than high."""
    if (weighing := _weighing(unit, sampling_rate)) is None:
        return nan
    weighed = weighing.weighed
    n_true = _confidence(weighed, unit.discharges, sampling_rate).sum()
    expected = n_true / (unit.n_discharges + max(weighed.probability.sum() - n_true, 0))
    # How far the discharges are those that the pulse train shows, and how far it can be believed.
    faithfulness = min(1.0, expected / max(weighed.expected_agreement, 1e-9))
    evidence, intervals = _evidence(unit, weighing, sampling_rate), np.diff(unit.discharges)
    ratios = intervals / running_median(intervals, 7)
    at_stake = 0.0
    for doubt in doubts_in(evidence, breaks):
        if doubt.kind != "piece":
            at_stake += doubt.n_errors
        elif breaks.drive:  # only the other units can tell the pauses of a piece from rests of the muscle
            at_stake += min(doubt.n_errors, MOST_FOR_A_PIECE * unit.n_discharges)
    at_stake += float(
        unclaimed(evidence) @ (1 - weighed.probability[np.searchsorted(weighed.peaks, evidence.free_peaks)])
    )
    if not is_irregular_unit(intervals, sampling_rate):
        at_stake += max(int(((ratios < 0.6) | (ratios > 1.6)).sum()) - IRREGULAR * len(ratios), 0)
    heights, (low, tall) = evidence.source[unit.discharges], TAKEN_OVER
    at_stake += np.count_nonzero((running_median(heights, 4) < low) | (running_median(heights, 2) > tall))
    at_stake += unit.n_discharges * _mistimed(weighing, sampling_rate)
    return float(faithfulness / (1 + expected_errors(weighed) + at_stake / unit.n_discharges))


def scored(unit: MotorUnit, sampling_rate: float, breaks: Breaks = NO_BREAKS) -> MotorUnit:
    """The unit with its SIL, PNR and accuracy brought up to date. Without a pulse train they stay."""
    if unit.pulse_train is None:
        return unit
    return replace(
        unit,
        sil=sil(unit.pulse_train, sampling_rate),
        pnr_db=pnr_db(unit.pulse_train, unit.discharges),
        accuracy=estimated_accuracy(unit, sampling_rate, breaks),
    )
