"""Cycles from trough to trough, and the segments that runs of valid cycles make.

The features follow Cole and Voytek (2019), "Cycle-by-cycle analysis of neural oscillations",
J Neurophysiol 122:849.
"""

from dataclasses import dataclass

import numpy as np

from napari_hdsemg.model.arrays import Floats, Mask, Samples


@dataclass(frozen=True)
class Cycles:
    """The cycles of all epochs, in order. Each field has one value for each cycle."""

    epoch: Samples
    start: Samples
    peak: Samples
    stop: Samples
    amplitude: Floats
    period_s: Floats
    amplitude_consistency: Floats
    period_consistency: Floats
    monotonicity: Floats


@dataclass(frozen=True)
class Segments:
    """Runs of valid cycles. Each field has one value for each segment."""

    epoch: Samples
    start: Samples
    stop: Samples
    period_cv: Floats
    amplitude_cv: Floats


def _consistency(values: Floats, epoch: Samples) -> Floats:
    """The worse ratio with a neighbour in the same epoch; NaN for a cycle that is alone."""
    ratio = np.minimum(values[1:], values[:-1]) / np.maximum(values[1:], values[:-1])
    ratio[epoch[1:] != epoch[:-1]] = np.nan
    return np.fmin(np.r_[np.nan, ratio], np.r_[ratio, np.nan])[: len(values)]


def _extrema(signal: Floats, samples: Samples, step_radians: float | None) -> tuple[Floats, Floats]:
    """Offset and value of each extremum: its sample's, or those of a sinusoid through three samples."""
    before, at, after = signal[samples - 1], signal[samples], signal[samples + 1]
    if step_radians is None:
        return np.zeros(len(samples)), at
    phase = np.arctan((before - after) / ((before - at) + (after - at)) * np.tan(step_radians / 2))
    return phase / step_radians, at / np.cos(phase)


def find_cycles(filtered: Floats, sampling_rate: float, interpolate_at_hz: float | None) -> Cycles:
    """Given the cycles' rough frequency, their extrema are placed between the samples."""
    n_samples = filtered.shape[1]
    signal = filtered.ravel()
    steps = np.diff(filtered, append=filtered[:, -1:]).ravel()
    rising, falling = steps > 0, steps < 0
    troughs = np.flatnonzero(falling[:-1] & rising[1:]) + 1
    peaks = np.flatnonzero(rising[:-1] & falling[1:]) + 1

    # The highest peak after each trough, if the next trough lies in the same epoch.
    owner = np.searchsorted(troughs, peaks) - 1
    order = np.lexsort((-signal[peaks], owner))
    owner, first = np.unique(owner[order], return_index=True)
    closed = (owner >= 0) & (owner < len(troughs) - 1)
    start, peak, stop = troughs[owner[closed]], peaks[order[first[closed]]], troughs[owner[closed] + 1]
    whole = start // n_samples == stop // n_samples
    start, peak, stop = start[whole], peak[whole], stop[whole]

    epoch = start // n_samples
    step_radians = 2 * np.pi * interpolate_at_hz / sampling_rate if interpolate_at_hz else None
    (start_offset, first_low), (_, high), (stop_offset, last_low) = (
        _extrema(signal, samples, step_radians) for samples in (start, peak, stop)
    )
    amplitude = high - np.minimum(first_low, last_low)
    period = stop - start + stop_offset - start_offset
    rises, falls = np.cumsum(np.r_[False, rising]), np.cumsum(np.r_[False, falling])
    rising_share = (rises[peak] - rises[start]) / (peak - start)
    falling_share = (falls[stop] - falls[peak]) / (stop - peak)
    return Cycles(
        epoch=epoch,
        start=start % n_samples,
        peak=peak % n_samples,
        stop=stop % n_samples,
        amplitude=amplitude,
        period_s=period / sampling_rate,
        amplitude_consistency=_consistency(amplitude, epoch),
        period_consistency=_consistency(period / sampling_rate, epoch),
        monotonicity=(rising_share + falling_share) / 2,
    )


def _variation(values: Floats, run: Samples, counts: Samples) -> Floats:
    mean = np.bincount(run, values, len(counts)) / counts
    squares = np.bincount(run, (values - mean[run]) ** 2, len(counts))
    return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan)) / mean


def segments_of(cycles: Cycles, valid: Mask, min_cycles: int) -> Segments:
    members = np.flatnonzero(valid)
    begins = (np.diff(members, prepend=-2) > 1) | (np.diff(cycles.epoch[members], prepend=-1) > 0)
    run = np.cumsum(begins) - 1
    counts = np.bincount(run)
    long = counts >= min_cycles
    first = members[begins][long]
    return Segments(
        epoch=cycles.epoch[first],
        start=cycles.start[first],
        stop=cycles.stop[first + counts[long] - 1],
        period_cv=_variation(cycles.period_s[members], run, counts)[long],
        amplitude_cv=_variation(cycles.amplitude[members], run, counts)[long],
    )
