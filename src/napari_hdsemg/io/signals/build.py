"""A recording from a file's signals. Every reader of signals ends here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import allocate, check_memory, check_shape
from napari_hdsemg.io.containers.matrix import Matrix, first_columns, stacked
from napari_hdsemg.io.options import (
    MICROVOLTS_PER,
    MissingFactsError,
    Preview,
    ReadOptions,
    asked_grid,
    voltage_unit,
)
from napari_hdsemg.io.signals.choices import chosen_roles
from napari_hdsemg.io.signals.looks import look_at
from napari_hdsemg.io.signals.notes import doubt_notes, quoted
from napari_hdsemg.io.signals.resampling import resampled, upsampled
from napari_hdsemg.io.signals.roles import BY_USER, Decision, decide
from napari_hdsemg.io.signals.signal import Excerpts, FileSignal, GridLabel, by_source, values_of
from napari_hdsemg.io.signals.times import find_times, with_rates
from napari_hdsemg.model.columns import Column
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording, auxiliary_role

_GRID_NUMBER = re.compile(r"\bgrid ?(\d+)", re.IGNORECASE)
_LIKELY_UV = (1, 20_000)
_SLOWEST_EMG_HZ = 100
# Signals of several rates cannot end at quite the same instant.
_SLACK_SAMPLES = 4


def _grid_label(name: str) -> GridLabel:
    number, parts = _GRID_NUMBER.search(name), name.split(" - ")
    has_muscle = len(parts) > 2 and not _GRID_NUMBER.fullmatch(parts[0])
    return assemble.model_in(name), parts[0] if has_muscle else "", number[1] if number else ""


def _grids(emg: Sequence[FileSignal]) -> list[Grid]:
    grids: list[Grid] = []
    first = 0
    for _, members in groupby(emg, lambda signal: id(signal.grid) if isinstance(signal.grid, Grid) else None):
        run = list(members)
        rows, stated = tuple(range(first, first + len(run))), run[0].grid
        if isinstance(stated, Grid):
            layout = stated.layout if len(run) == stated.n_channels else None
            grids.append(replace(stated, channels=rows, layout=layout))
        else:
            labels = [s.grid if isinstance(s.grid, tuple) else _grid_label(s.name) for s in run]
            grids += assemble.grids_from_labels(labels, first)
        first += len(run)
    return grids


class _Reading:
    def __init__(
        self,
        path: Path,
        signals: Sequence[FileSignal],
        rate: float | None,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.path, self.options, self.notes, self.excerpts = path, options, notes, Excerpts()
        signals = [replace(each, name=each.name or f"Signal {index}") for index, each in enumerate(signals)]
        chosen = chosen_roles(path, [signal.name for signal in signals], options)
        known = find_times(signals, self.excerpts)
        known |= {index: Decision(role, BY_USER) for index, role in chosen.items()}
        timed = with_rates(path, signals, known, rate, options, notes)
        self.signals = [replace(signal, rate=signal.rate or options.sampling_rate) for signal in timed]
        self.decisions = decide(self.signals, known, self.excerpts, options)
        self._leave_out_beyond_grid()
        self.emg = self.with_role("emg")

    def with_role(self, *roles: str) -> list[FileSignal]:
        return [
            signal for signal, each in zip(self.signals, self.decisions, strict=True) if each.role in roles
        ]

    def _leave_out_beyond_grid(self) -> None:
        grid = asked_grid(self.options.grid)
        places = [index for index, decision in enumerate(self.decisions) if decision.role == "emg"]
        if grid is None or len(places) < grid.n_channels:
            return
        for index in places[len(places) - len(places) % grid.n_channels :]:
            if self.signals[index].stated is None and self.decisions[index].reason != BY_USER:
                self.decisions[index] = Decision("other", "it comes after the last whole grid", True)

    def columns(self) -> list[Column]:
        return [each.column(signal) for signal, each in zip(self.signals, self.decisions, strict=True)]

    def _guessed_unit(self, signals: Sequence[FileSignal]) -> str:
        return assemble.unit_of_sizes([self._size(signal) for signal in signals[:: len(signals) // 16 + 1]])

    def _size(self, signal: FileSignal) -> float:
        excerpt = self.excerpts[signal]
        finite = excerpt[np.isfinite(excerpt)]
        look = look_at(excerpt, signal.rate)
        if look.shape == "slow":
            return look.size
        return float(finite.std()) if len(finite) else 0.0

    def ask_what_is_missing(self, grids: Sequence[Grid]) -> None:
        options, unitless = self.options, [signal for signal in self.emg if not voltage_unit(signal.unit)]
        missing = []
        if not all(signal.rate for signal in self.signals):
            missing.append("sampling_rate")
        if options.ask and unitless and not options.unit:
            missing.append("unit")
        is_plain = not any(signal.stated for signal in self.emg) and not any(grid.layout for grid in grids)
        if options.ask and len(self.emg) > 1 and is_plain and not options.grid:
            missing.append("grid")
        has_doubt = options.ask and any(decision.is_doubtful for decision in self.decisions)
        if options.review or (has_doubt and options.roles is None):
            missing.append("emg")
        if not missing:
            return
        leading = max(self.emg or self.signals, key=lambda signal: signal.rate or 0)
        preview = Preview(
            columns=self.columns(),
            traces=[self.excerpts[signal].astype(np.float32) for signal in self.signals],
            n_samples=leading.n_samples,
            duration_s=leading.n_samples / leading.rate if leading.rate else None,
            unit=self._guessed_unit(unitless) if unitless else None,
        )
        raise MissingFactsError(self.path, tuple(missing), preview)

    def in_microvolts(self, is_calibrated: bool) -> list[FileSignal]:
        """Each channel by its own unit. The user's takes the place of the first that the file states."""
        given, units = self.options.unit, [voltage_unit(signal.unit) for signal in self.emg]
        stated = next(filter(None, units), None)
        if is_calibrated and given not in (None, "uV"):
            self.notes.append("The file states its scale, so the unit you gave was not used.")
        if is_calibrated and all(units):
            given = None
        correction, fallback = 1.0, given
        if given and stated not in (None, given):
            self.notes.append(f"The EMG was read as {given}, as asked, although the file says {stated}.")
            correction = MICROVOLTS_PER[given] / MICROVOLTS_PER[stated or given]
        if not given and not all(units):
            unitless = [signal for signal, unit in zip(self.emg, units, strict=True) if unit is None]
            fallback = self._guessed_unit(unitless)
            self.notes.append(assemble.guess_note(fallback, quoted(unitless) if stated else "the EMG"))
        factors = [
            MICROVOLTS_PER[unit] * correction if unit else MICROVOLTS_PER[fallback or "uV"] for unit in units
        ]
        scaled = [
            replace(signal, scale=signal.scale * factor, offset=signal.offset * factor)
            for signal, factor in zip(self.emg, factors, strict=True)
        ]
        if stated and not given and not is_calibrated:
            self._note_unlikely_size(scaled, stated)
        return scaled

    def _note_unlikely_size(self, emg: Sequence[FileSignal], unit: str) -> None:
        sizes = [size for signal in emg[:: len(emg) // 16 + 1] if (size := self._size(signal))]
        if sizes and not _LIKELY_UV[0] < (size := np.median(sizes)) < _LIKELY_UV[1]:
            self.notes.append(
                f"In {unit}, as the file says, the EMG has an unlikely RMS of {size:.3g} µV. If it holds an "
                "amplifier's gain or another unit, its amplitudes are wrong: open it again and give the unit."
            )


def _stored_emg(path: Path, emg: Sequence[FileSignal], n_samples: int, is_lazy: bool) -> Any:
    """Channels of one rate, without a second copy in memory. None if they lie in several arrays."""
    sources = [own[0].source for own in by_source(emg)]
    matrices = [first_columns(source, n_samples) for source in sources if isinstance(source, Matrix)]
    if len(matrices) == len(sources):
        tops = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)])
        top_of = {id(source): top for source, top in zip(sources, tops, strict=False)}
        matrix = matrices[0] if len(matrices) == 1 else stacked(path, matrices)
        rows = [top_of[id(signal.source)] + signal.row for signal in emg]
        stored = matrix.signal(rows, [each.scale for each in emg], [each.offset for each in emg])
        return stored if is_lazy and matrix.seekable else stored[:, :]
    array, rows = sources[0], [signal.row for signal in emg]
    if len(sources) > 1 or isinstance(array, Matrix) or rows != sorted(rows) or array.dtype != np.float32:
        return None
    for place, signal in enumerate(emg):
        array[place] = array[signal.row] * signal.scale + signal.offset
    return array[: len(emg), :n_samples]


def _emg(
    path: Path, emg: Sequence[FileSignal], rate: float, start_s: float, options: ReadOptions, notes: list[str]
) -> Any:
    rates = Counter(signal.rate or rate for signal in emg)
    ends = [round((each.start_s - start_s + each.n_samples / (each.rate or rate)) * rate) for each in emg]
    n_samples = min(ends)
    if max(ends) - n_samples > _SLACK_SAMPLES:
        early = [signal for signal, end in zip(emg, ends, strict=True) if end <= n_samples + _SLACK_SAMPLES]
        notes.append(
            f"The EMG was cut from {max(ends) / rate:.6g} to {n_samples / rate:.6g} s, where these end: "
            f"{quoted(early, 2)}. To read the others whole, leave them out (--emg)."
        )
    is_aligned = all(abs(signal.start_s - start_s) * rate < 0.5 for signal in emg)
    if len(rates) > 1:
        listed = " and ".join(f"{count} at {own:g} Hz" for own, count in sorted(rates.items()))
        notes.append(f"The EMG channels have several rates: {listed}. All were brought to {rate:g} Hz.")
    elif is_aligned:
        stored = _stored_emg(path, emg, n_samples, options.lazy)
        if stored is not None:
            return stored
    values = allocate(path, len(emg), n_samples)
    for place, (signal, own) in enumerate(zip(emg, values_of(emg), strict=True)):
        values[place] = upsampled(own, signal.rate or rate, n_samples, rate, signal.start_s - start_s)
    return values


def build_recording(
    path: Path,
    signals: Sequence[FileSignal],
    options: ReadOptions,
    notes: list[str],
    *,
    rate: float | None = None,
    is_calibrated: bool = False,
) -> Recording:
    """``rate`` is for signals without their own. ``is_calibrated`` if the unit is a recorder's own scale."""
    check_shape(path, len(signals), max((signal.n_samples for signal in signals), default=0))
    reading = _Reading(path, signals, rate, options, notes)
    others = reading.with_role("force", "target", "angle", "marker", "other")
    if not reading.emg and not others:
        raise FileError(path, "It holds times or counts, but no signals.", "Choose another file.")
    grids = _grids(reading.emg)
    reading.ask_what_is_missing(grids)
    columns = reading.columns()
    notes += doubt_notes(columns)

    for own_rate in {signal.rate for signal in reading.emg}:
        assemble.stated_rate(path, own_rate, options)
    leading = max(reading.emg or others, key=lambda signal: signal.rate or 0)
    sampling_rate = assemble.stated_rate(path, leading.rate, options)
    start_s = min(signal.start_s for signal in reading.emg or [leading])
    # Before the EMG, whose rows move up within an array that holds both.
    other_values = values_of(others)
    if reading.emg:
        scaled = reading.in_microvolts(is_calibrated)
        # They would add half to the memory that a short recording takes.
        del reading.excerpts
        emg = _emg(path, scaled, sampling_rate, start_s, options, notes)
        if sampling_rate < _SLOWEST_EMG_HZ:
            notes.append(
                f"{sampling_rate:g} Hz is too slow for EMG. Check that the rate is in Hz, not in kHz."
            )
    else:
        emg = assemble.no_emg(path, leading.n_samples)
        if options.emg is None and not all(signal.stated for signal in others):
            notes.append(
                f"None of its signals was taken for EMG: {quoted(others)}. If some are, name them (--emg)."
            )
    check_memory(path, 4 * len(others) * emg.shape[1])
    role_of = {signal: column.role for signal, column in zip(reading.signals, columns, strict=True)}
    auxiliary = [
        AuxiliaryChannel(
            name=signal.name,
            unit=signal.unit,
            role=auxiliary_role(role_of[signal]),
            values=resampled(
                values, signal.rate or sampling_rate, emg.shape[1], sampling_rate, signal.start_s - start_s
            ),
        )
        for signal, values in zip(others, other_values, strict=True)
    ]
    names = tuple(signal.name for signal in reading.emg)
    return Recording(
        emg=emg,
        sampling_rate=sampling_rate,
        grids=tuple(grids),
        auxiliary=tuple(auxiliary),
        channel_names=() if all(re.fullmatch(r"Signal \d+", name) for name in names) else names,
        columns=tuple(columns),
        notes=tuple(dict.fromkeys(notes)),
    )
