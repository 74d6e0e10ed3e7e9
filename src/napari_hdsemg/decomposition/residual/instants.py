"""Cutting out, and adding to, a signal around instants that fall between samples, each at its own pace."""

import numpy as np
from numba import njit

from napari_hdsemg.model.arrays import Floats, Mask, Samples

REACH = 48  # a whitened potential spans this many samples each way
LENGTH = 2 * REACH + 1
MARGIN = 128  # samples of silence at each end of a signal, so that every window fits
EDGE = MARGIN - 16  # a potential's middle can lie just outside the recording
_PHASES = 64
_TAPS = np.arange(-2, 4)
_PAD = 6
_BAND = 0.6  # of the Nyquist frequency


def _interpolators() -> Floats:
    """For each phase, the six taps that best interpolate a signal of the band in use."""
    offsets = np.arange(_PHASES) / _PHASES
    taps = np.linalg.solve(
        np.sinc(_BAND * (_TAPS[:, None] - _TAPS)), np.sinc(_BAND * (_TAPS[:, None] - offsets))
    )
    return np.ascontiguousarray(taps.T, dtype=np.float32)


_INTERPOLATORS = _interpolators()


def inside(times: Floats | Samples, n_samples: int) -> Mask:
    """Which instants of a signal with margins can hold a discharge."""
    return (times >= EDGE) & (times < n_samples - EDGE)


@njit(cache=True, nogil=True, fastmath=True)
def _resample_onto(
    target: Floats, source: Floats, width: int, first: float, pace: float, table: Floats
) -> None:
    """Add to each row of the target the source at its place, times the pace. Both are flat."""
    # Unsigned, so that no index is checked for being negative and the loop is vectorised.
    step, row, n_rows = np.uint64(width), 0, len(target) // width
    while row < n_rows:
        place, stop = int((first + row * pace) * _PHASES + 0.5), row + 1
        while stop < n_rows and int((first + stop * pace) * _PHASES + 0.5) == place + (stop - row) * _PHASES:
            stop += 1
        phase, gain = place % _PHASES, np.float32(pace)
        a, b, c = gain * table[phase, 0], gain * table[phase, 1], gain * table[phase, 2]
        d, e, f = gain * table[phase, 3], gain * table[phase, 4], gain * table[phase, 5]
        start, origin = np.uint64(row * width), np.uint64((place // _PHASES - 2) * width)
        for index in range(np.uint64((stop - row) * width)):
            i = origin + index
            j, k = i + step + step, i + step + step + step + step
            early = a * source[i] + b * source[i + step] + c * source[j]
            target[start + index] += early + d * source[j + step] + e * source[k] + f * source[k + step]
        row = stop


@njit(cache=True, nogil=True, fastmath=True)
def _mix(target: Floats, shapes: Floats, amounts: Floats) -> None:
    first = amounts[0]
    for i in range(len(target)):
        target[i] = first * shapes[0, i]
    for index in range(1, len(amounts), 2):
        other = min(index + 1, len(amounts) - 1)
        a, b = amounts[index], amounts[other] if other > index else np.float32(0)
        for i in range(len(target)):
            target[i] += a * shapes[index, i] + b * shapes[other, i]


@njit(cache=True, nogil=True)
def _cut(
    signal: Floats,
    width: int,
    times: Floats,
    paces: Floats,
    table: Floats,
    shapes: Floats,
    amounts: Floats,
    out: Floats,
) -> None:
    reach = out.shape[1] // width // 2
    for index in range(len(times)):
        _mix(out[index], shapes, amounts[index])
        _resample_onto(out[index], signal, width, times[index] - reach * paces[index], paces[index], table)


@njit(cache=True, nogil=True)
def _add(
    signal: Floats,
    width: int,
    times: Floats,
    paces: Floats,
    table: Floats,
    shapes: Floats,
    amounts: Floats,
    padded: Floats,
) -> None:
    size, reach = shapes.shape[1], shapes.shape[1] // width // 2
    for index in range(len(times)):
        time, pace = times[index], paces[index]
        _mix(padded[_PAD * width : _PAD * width + size], shapes, amounts[index])
        start, stop = int(time - (reach + 2) * pace) + 1, int(time + (reach + 2) * pace) + 1
        first = _PAD + reach + (start - time) / pace
        _resample_onto(signal[start * width : stop * width], padded, width, first, 1 / pace, table)


@njit(cache=True, nogil=True)
def _reframe(
    stretches: Floats, width: int, firsts: Floats, paces: Floats, table: Floats, padded: Floats, out: Floats
) -> None:
    size = stretches.shape[1]
    middle = padded[(len(padded) - size) // 2 :]
    for index in range(len(stretches)):
        stretch, target = stretches[index], out[index]
        for i in range(size):
            middle[i], target[i] = stretch[i], 0
        _resample_onto(target, padded, width, firsts[index], paces[index], table)


@njit(cache=True, nogil=True, fastmath=True)
def _gather(signal: Floats, totals: Floats, starts: Samples, amounts: Floats) -> None:
    for row in range(len(starts)):
        total = totals[row]
        for index in range(starts.shape[1]):
            stretch, amount = (
                signal[starts[row, index] : starts[row, index] + len(total)],
                amounts[row, index],
            )
            if amount:
                for i in range(len(stretch)):
                    total[i] += amount * stretch[i]


@njit(cache=True, nogil=True, fastmath=True)
def _energies(stretches: Floats, weights: Floats, out: Floats) -> None:
    for index in range(len(stretches)):
        total = np.float32(0)
        for i in range(len(weights)):
            total += weights[i] * stretches[index, i] ** 2
        out[index] = total


def energies_of(stretches: Floats, taper: Floats) -> Floats:
    out = np.empty(len(stretches), dtype=np.float32)
    _energies(_rows(stretches), np.repeat(taper, stretches.shape[2]), out)
    return out


def _placed(
    signal: Floats, times: Floats, slowness: Floats | None
) -> tuple[Floats, int, Floats, Floats, Floats]:
    paces = np.ones(len(times)) if slowness is None else np.exp(slowness, dtype=np.float64)
    return signal.reshape(-1), signal.size // len(signal), times.astype(np.float64), paces, _INTERPOLATORS


def _rows(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32).reshape(len(values), -1)


def cut(
    signal: Floats, times: Floats, shapes: Floats, amounts: Floats, slowness: Floats | None = None
) -> Floats:
    """Instants × lags × channels: the signal around each instant, plus its ``amounts`` of the shapes.

    What is slow in the signal is brought to the usual duration.
    """
    out = np.empty((len(times), *shapes.shape[1:]), dtype=np.float32)
    if len(times):
        _cut(*_placed(signal, times, slowness), _rows(shapes), _rows(amounts), _rows(out))
    return out


def add(
    signal: Floats, times: Floats, shapes: Floats, amounts: Floats, slowness: Floats | None = None
) -> None:
    """Add to the signal, centred on each instant, its row of ``amounts`` of the shapes."""
    if len(times):
        padded = np.zeros((shapes.shape[1] + 2 * _PAD) * (signal.size // len(signal)), dtype=np.float32)
        _add(*_placed(signal, times, slowness), _rows(shapes), _rows(amounts), padded)


def reframed(stretches: Floats, later: float, slower: Floats) -> Floats:
    """The stretches as if they had been cut so much later, and for so much slower a potential."""
    count, length, width = stretches.shape
    firsts, paces = later - length // 2 * np.expm1(slower, dtype=np.float64), np.exp(slower, dtype=np.float64)
    room = int(abs(later) + length / 2 * max(paces.max() - 1, 0)) + _PAD
    padded, out = (
        np.zeros((length + 2 * room) * width, dtype=np.float32),
        np.empty((count, length * width), np.float32),
    )
    _reframe(_rows(stretches), width, firsts + room, paces, _INTERPOLATORS, padded, out)
    return out.reshape(stretches.shape)


def summit(before: Floats, top: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Where the parabola through three values peaks, from the middle one, and how high."""
    offsets = np.clip(0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-9), -0.5, 0.5)
    return offsets, top + 0.25 * (after - before) * offsets


def _windows(values: Floats, length: int, step: int = 1) -> Floats:
    """As ``sliding_window_view`` along the last axis of a contiguous array, at a tenth of its cost."""
    shape = *values.shape[:-1], (values.shape[-1] - length) // step + 1, length
    strides = *values.strides[:-1], step * values.itemsize, values.itemsize
    return np.ndarray(shape, values.dtype, values, strides=strides)


def best_lags(stretches: Floats, shapes: Floats, furthest: int) -> tuple[Floats, Floats]:
    """How much later than its middle each stretch shows its shape best, and the answer there."""
    count, length, width = stretches.shape
    core = shapes[:, furthest + 1 : length - furthest - 1].reshape(count, 1, -1)
    answers = np.vecdot(_windows(_rows(stretches), core.shape[2], width), core)
    best = answers[:, 1:-1].argmax(axis=1)
    offsets, heights = summit(*np.take_along_axis(answers, best[:, None] + np.arange(3), 1).T)
    return best - furthest + offsets, heights


def answers_of(shape: Floats, other: Floats, reach: int) -> Floats:
    """How a shape, as a filter, answers another at each lag from its middle."""
    padded = np.zeros((len(other) + 2 * reach, other.shape[1]), dtype=np.float32)
    padded[reach:-reach] = other
    return np.vecdot(_windows(padded.ravel(), shape.size, shape.shape[1]), shape.ravel())


def window_sums(signal: Floats, samples: Samples, weights: Floats, reach: int) -> Floats:
    """For each row of whole samples, the weighted sum of the stretches around them."""
    totals = np.zeros((len(samples), 2 * reach + 1, signal.shape[1]), dtype=np.float32)
    _gather(signal.reshape(-1), _rows(totals), (samples - reach) * signal.shape[1], _rows(weights))
    return totals


def delayed(shape: Floats, delay: float) -> Floats:
    """Shapes of lags × channels, moved later within their window."""
    length = shape.shape[-2]
    taps = np.sinc(np.arange(length - 1, -length, -1) - delay).astype(np.float32)
    return np.ascontiguousarray(_windows(taps, length)[::-1]) @ shape
