"""Columns of times: which signals each belongs to, and the rate that it gives however coarse its rounding."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.options import ReadOptions, voltage_unit
from napari_hdsemg.io.signals.looks import DESCRIPTIONS, look_at, rises
from napari_hdsemg.io.signals.names import hint_of, is_time_name, seconds_per
from napari_hdsemg.io.signals.roles import BY_FILE, Decision
from napari_hdsemg.io.signals.signal import Excerpts, FileSignal
from napari_hdsemg.model.errors import FileError

Times = NDArray[np.float64]
_USUAL_RATES = (2048, 2000, 1000, 1024, 4096, 4000, 10240, 10000, 5120, 5000, 512, 500, 20000, 30000)
# Times without a unit that lie further apart may count something other than seconds.
_LONGEST_STEP_S = 0.01
_SAME_RATE = 0.002


def rounding_error(values: Times) -> float:
    """How far the values may be off, from the decimals that they have."""
    exact = (n for n in range(9) if np.allclose(values[:1000], values[:1000].round(n), rtol=0, atol=1e-11))
    return 0.51 * 10.0 ** -next(exact, 9)


def roundest_rate(estimate: float, doubt: float) -> float:
    usual = sorted(_USUAL_RATES, key=lambda rate: abs(rate - estimate))
    candidates = [*usual, *(round(estimate, n) for n in range(7))]
    return float(next((rate for rate in candidates if rate and abs(rate - estimate) <= doubt), estimate))


def _unpadded(times: Times) -> Times:
    """The column of a slower signal ends early, in empty cells or in zeros."""
    filled = np.flatnonzero(np.isfinite(times) & (times != 0))
    return times[: filled[-1] + 1] if len(filled) else times[:1]


def find_times(signals: Sequence[FileSignal], excerpts: Excerpts) -> dict[int, Decision]:
    """The columns named as times; else a first one that only rises, and any that repeat it further on."""
    found: dict[int, Decision] = {}
    start = None
    for index, signal in enumerate(signals):
        if signal.stated == "time":
            found[index] = Decision("time", BY_FILE)
        elif signal.stated is None and is_time_name(signal.name, signal.unit):
            times = _unpadded(excerpts[signal])
            # Otherwise it is the trapezius, or a reaction time.
            if np.count_nonzero(np.diff(times) < 0) <= len(times) / 8:
                found[index] = Decision("time", "its name or unit says so")
    if found or any(signal.rate for signal in signals):
        return found
    is_leading = True
    for index, signal in enumerate(signals[:-1]):
        hint = hint_of(signal.name, signal.unit)
        if signal.stated or voltage_unit(signal.unit) or (hint and hint.is_firm):
            is_leading = False
            continue
        times = _unpadded(excerpts[signal])
        if hint or (is_leading and look_at(times, None).shape == "count"):
            continue
        if rises(times) and (is_leading or times[0] == start):
            found[index], start = Decision("time", DESCRIPTIONS["ramp"], is_doubtful=True), times[0]
        is_leading = False
    return found


def _unevenness(times: Times) -> tuple[str, float]:
    """Words for the worst step if the times are uneven, and how far their span may be off."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    # Times that passed through float32 are off in proportion to their size.
    slack = 2 * rounding_error(times) + 1.2e-7 * min(np.abs(times).max(), 1e5 * step + times[-1] - times[0])
    off_line = np.abs(times - times[0] - step * np.arange(len(times))).max()
    slips = np.abs(np.diff(times) - step)
    if step > 0 and slips.max() <= max(slack, step / 2) and off_line <= max(slack, 2 * step):
        return "", min(slack, 3 * off_line)
    sample = int(np.nan_to_num(np.abs(np.diff(times) - np.nanmedian(np.diff(times))), nan=np.inf).argmax())
    jump = f"after sample {sample} they go from {times[sample]:.12g} to {times[sample + 1]:.12g}"
    return f"Its times are not evenly spaced: {jump}.", np.inf


def rate_of_times(
    path: Path,
    times: Times,
    unit_s: float | None,
    stated: float | None,
    options: ReadOptions,
    notes: list[str],
) -> float | None:
    """The rate that the file states if the times agree; None where the user's is to be used."""
    if len(times) < 2:
        return stated
    span = times[-1] - times[0]
    step = span / (len(times) - 1)
    unevenness, doubt = _unevenness(times)
    if unevenness and not (stated or options.sampling_rate):
        raise FileError(path, unevenness, "Give --sampling-rate to read its rows as they stand.")
    if unevenness:
        notes.append(f"{unevenness} Its rows were read as they stand, so intervals across a jump are wrong.")
        return stated
    if unit_s is None and step > _LONGEST_STEP_S:
        return stated
    estimate = 1 / step / (unit_s or 1)
    rate = roundest_rate(estimate, estimate * (doubt / span + 1e-12))
    expected = stated or options.sampling_rate
    if expected is None or abs(expected / estimate - 1) <= _SAME_RATE + doubt / span:
        return stated if expected else rate
    if options.sampling_rate:
        notes.append(f"The times suggest {rate:.6g} Hz, but the rate that you gave was used.")
        return None
    notes.append(f"Its heading gives {expected:g} Hz, but its times give {rate:.6g} Hz, which was used.")
    return rate


def with_rates(
    path: Path,
    signals: Sequence[FileSignal],
    known: Mapping[int, Decision],
    rate: float | None,
    options: ReadOptions,
    notes: list[str],
) -> list[FileSignal]:
    """Each signal with its rate and start. A column of times serves the signals up to the next one.

    ``rate`` is what the file states for all of its signals.
    """
    firsts = [
        index
        for index, decision in sorted(known.items())
        # Of times side by side, such as a clock's and the recorder's, the first serves.
        if decision.role == "time" and (index - 1 not in known or known[index - 1].role != "time")
    ]
    if firsts[1:] and firsts[-1] == len(signals) - 1:
        del firsts[-1]
    timed = [replace(signal, rate=signal.rate or rate) for signal in signals]
    for first, stop in pairwise([*firsts, len(signals)]):
        served = range(0 if first == firsts[0] else first, stop)
        column = signals[first]
        times, unit_s = _unpadded(column.exact_values()), seconds_per(column.name, column.unit)
        stated = next((signals[index].rate for index in served if signals[index].rate), None)
        if len(firsts) == 1:
            stated = stated or rate
        # The user's one rate cannot stand for the several of a file with times beside each signal.
        own_options = options if len(firsts) == 1 else options.but(sampling_rate=None)
        own_rate = rate_of_times(path, times, unit_s, stated, own_options, notes)
        start_s = float(np.nan_to_num(times[0])) * (unit_s or 1) if len(firsts) > 1 and own_rate else 0.0
        for index in served:
            signal = signals[index]
            timed[index] = replace(signal, rate=signal.rate or own_rate, start_s=start_s)
            if len(times) < signal.n_samples and len(firsts) > 1:
                timed[index] = replace(timed[index], length=len(times))
    return timed
