"""Units from a table of discharges, in whatever unit of time it has; and our own table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io import assemble
from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.containers.limits import MAX_SAMPLES
from napari_hdsemg.io.containers.workbook import is_workbook, sheet_as_text, sheet_heads
from napari_hdsemg.io.detect import table_kinds
from napari_hdsemg.io.formats.discharge_tables.listing import Train, TrainListing
from napari_hdsemg.io.options import MissingFactsError, Preview, ReadOptions, choose_part
from napari_hdsemg.io.signals.times import rate_of_times, roundest_rate, rounding_error
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording, UnitNote, noted
from napari_hdsemg.model.unit import MotorUnit

HEADING = "grid,unit,sample,time_s"
_SECONDS = {"s": 1.0, "ms": 1e-3}
# No unit's usual interval is as long as this in seconds, or as short in milliseconds or samples.
_LONGEST_INTERVAL_S = 3


def write_rows(recording: Recording, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(f"{HEADING}\n")
        for unit in recording.units:
            file.writelines(
                f"{unit.grid_index},{unit.id},{sample},{sample / recording.sampling_rate:.9f}\n"
                for sample in unit.discharges.tolist()
            )


def write(recording: Recording, path: Path) -> list[Path]:
    with atomic_path(path, [recording.source]) as temporary:
        write_rows(recording, temporary)
    return [path]


@contextmanager
def _as_text(path: Path, options: ReadOptions) -> Iterator[Path]:
    if not is_workbook(path):
        yield path
        return
    kinds = table_kinds(path, sheet_heads(path))
    sheets = [name for name, kind in kinds.items() if kind == "discharges" and not options.variable]
    with sheet_as_text(path, choose_part(path, dict.fromkeys(sheets or kinds, "a sheet"), options)) as file:
        yield file


class _Table:
    """``seconds`` is the length of the unit of the times; None if they are samples, or if there are none."""

    def __init__(self, path: Path, options: ReadOptions, rate: float | None) -> None:
        with _as_text(path, options) as file:
            self.listing = TrainListing(path, file)
        self.path, self.options, self.form = path, options, self.listing.form
        self.notes: list[str] = []
        self.missing: list[str] = []
        self.trains = list(self.listing.trains.values())
        self.has_samples = self.form.sample is not None or self.form.kind == "matrix"
        self.has_both = self.form.sample is not None and self.form.time is not None
        self.seconds = self._seconds() if self.has_both or not self.has_samples else None
        self.first = self._first_sample(rate)
        self.rate = rate or self._own_rate()
        if self.rate is None:
            self.missing.insert(0, "sampling_rate")
        if self.missing:
            raise MissingFactsError(path, tuple(self.missing), Preview())

    @property
    def start_s(self) -> float:
        return self.listing.row_times[0] * (self.form.seconds or 1)

    def _seconds(self) -> float | None:
        if self.options.time_unit:
            return _SECONDS.get(self.options.time_unit)
        if self.form.seconds or self.form.are_samples:
            return self.form.seconds
        steps = [
            np.median(np.diff(np.unique(each.times))) for each in self.trains if len(set(each.times[:2])) > 1
        ]
        is_whole = bool(steps) and not any((np.asarray(each.times) % 1).any() for each in self.trains)
        if not steps or np.median(steps) < _LONGEST_INTERVAL_S:
            return 1.0
        if is_whole and not self.has_both:
            self.missing.append("time_unit")
            return None
        self.notes.append(
            f"The table does not state its unit of time. Its discharges lie about {np.median(steps):.3g} "
            "apart, so they were read as milliseconds. If that is wrong, give --time-unit."
        )
        return _SECONDS["ms"]

    def _pairs(self) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
        """Some discharges of each unit as samples and in seconds, and how far those may be off."""
        steps = [(each, len(each.lines) // 200 + 1) for each in self.trains]
        samples = np.concatenate([[], *(each.samples[::step] for each, step in steps)])
        times = np.concatenate([[], *(each.times[::step] for each, step in steps)])
        return samples, times * (self.seconds or 1), rounding_error(times) * (self.seconds or 1)

    def _fitted_rate(self, first: int) -> float | None:
        samples, times, error_s = self._pairs()
        known = np.flatnonzero(times * (samples - first) > 0)
        if not len(known):
            return None
        # Late discharges tell it best, and their median is not led astray by one wrong row.
        late = known[np.argsort(samples[known])[-9:]]
        estimate = float(np.median((samples[late] - first) / times[late]))
        return roundest_rate(estimate, estimate * error_s / times[late].min())

    def _first_sample(self, rate: float | None) -> int:
        if self.form.kind == "matrix" or (self.seconds and not self.has_samples):
            return 0
        if self.options.first_sample is not None:
            return self.options.first_sample
        if self.has_both and self.seconds and self.trains:
            samples, times, error_s = self._pairs()
            misfits = []
            for first in (0, 1):
                own_rate = rate or self._fitted_rate(first) or 1
                misfits.append(np.median(np.abs((samples - first) / own_rate - times)))
            if misfits[0] > error_s >= misfits[1]:
                self.notes.append("By their times, the table's samples count from 1.")
                return 1
        elif not any(0 in each.samples or 0 in each.times for each in self.trains) and self.trains:
            if self.options.ask:
                self.missing.append("first_sample")
            self.notes.append(
                "The table's samples were taken to count from 0. If they count from 1, as in MATLAB, give "
                "--first-sample 1."
            )
        return 0

    def _own_rate(self) -> float | None:
        if self.listing.row_times:
            times = np.asarray(self.listing.row_times)
            return rate_of_times(self.path, times, self.form.seconds, None, self.options, self.notes)
        return self._fitted_rate(self.first) if self.has_both and self.seconds else None

    def _refuse(self, train: Train, wrong: NDArray[np.bool_], cause: str, remedy: str) -> None:
        if wrong.any():
            raise FileError(self.path, f"In line {train.lines[int(wrong.argmax())]}, {cause}.", remedy)

    def _samples(self, train: Train, rate: float, n_samples: int) -> NDArray[np.int64]:
        times = np.asarray(train.times)
        if self.listing.row_times and (own_rate := self._own_rate()):
            samples = (np.asarray(train.samples) * rate / own_rate).round()
        elif self.has_samples:
            samples = np.asarray(train.samples) - self.first
        elif self.seconds:
            samples = (times * self.seconds * rate).round()
        else:
            samples = times - self.first
            self._refuse(train, samples % 1 != 0, "the sample is not a whole number", "Check --time-unit.")
        belongs = "Check that the table belongs to this recording, and its unit of time (--time-unit)."
        if self.has_both and self.seconds:
            times_s = times * self.seconds
            allowed_s = rounding_error(times) * self.seconds + 0.51 / rate + 1e-6 * times_s
            wrong = np.abs(samples / rate - times_s) > allowed_s
            self._refuse(train, wrong, f"the sample and the time disagree at {rate:g} Hz", belongs)
        self._refuse(train, samples < 0, "the sample is 0", "So it counts from 0: leave out --first-sample.")
        beyond = f"the discharge lies beyond the recording's {n_samples:,} samples"
        self._refuse(train, samples >= n_samples, beyond, belongs)
        return samples.astype(np.int64)

    def units(self, rate: float, n_samples: int = MAX_SAMPLES) -> list[MotorUnit]:
        keys = list(self.listing.trains)
        if self.form.are_events:
            # Events are listed by time, so the order of the units is in their names.
            keys.sort(key=lambda key: (key[0], len(key[1]), key[1]))
        numbers = [re.fullmatch(r"\D*(\d{1,9})(?:[.,]0+)?", name) for _, name in keys]
        ids = [int(number[1]) for number in numbers if number]
        # Names such as 'MU 1' were numbered anew in long tables before they were read in any other.
        is_renumbered = self.form.kind == "long" and not all(name[:1].isdigit() for _, name in keys)
        if len(set(ids)) != len(keys) or is_renumbered:
            ids = list(range(len(keys)))
        trains = (self._samples(self.listing.trains[key], rate, n_samples) for key in keys)
        return [
            MotorUnit(id=unit_id, grid_index=grid, discharges=train)
            for unit_id, (grid, _), train in zip(ids, keys, trains, strict=True)
        ]


def _n_grids(units: list[MotorUnit]) -> int:
    return max((unit.grid_index + 1 for unit in units), default=0)


def read(path: Path, options: ReadOptions) -> Recording:
    table = _Table(path, options, options.sampling_rate)
    rate = assemble.stated_rate(path, table.rate, options)
    units = table.units(rate)
    n_samples = max((int(unit.discharges.max(initial=-1)) + 1 for unit in units), default=0)
    if table.form.kind == "matrix":
        n_samples = max(n_samples, table.listing.n_rows)
    else:
        table.notes.insert(0, "The table holds discharges only, so the recording ends at the last of them.")
    return Recording(
        emg=assemble.no_emg(path, n_samples),
        sampling_rate=rate,
        grids=(Grid(channels=()),) * _n_grids(units),
        notes=tuple(dict.fromkeys(table.notes)),
    ).with_units(units)


def attach(recording: Recording, path: Path, options: ReadOptions, *, adds_grids: bool = False) -> Recording:
    """The recording with the table's units in place of its own. Our exports leave out grids without EMG."""
    options = options.but(sampling_rate=None)
    table = _Table(path, options, recording.sampling_rate)
    units = table.units(recording.sampling_rate, recording.n_samples)
    n_rows = table.listing.n_rows
    if table.form.kind == "matrix" and not table.listing.row_times and n_rows != recording.n_samples:
        table.notes.append(
            f"The table has {n_rows:,} samples and the recording {recording.n_samples:,}. They were taken to "
            "begin together."
        )
    # Times that count from 1 begin one sample late.
    if table.listing.row_times and abs(table.start_s) > 1.5 / recording.sampling_rate:
        table.notes.append(
            f"The table's times begin at {table.start_s:g} s. Its first row was taken for the recording's "
            "first sample."
        )
    if adds_grids or not recording.n_channels:
        missing = (Grid(channels=()),) * (_n_grids(units) - len(recording.grids))
        recording = replace(recording, grids=recording.grids + missing)
    if _n_grids(units) > len(recording.grids):
        raise FileError(
            path,
            f"It has units on grid {_n_grids(units) - 1}, which the recording lacks.",
            "Grids count from 0. Check that the table belongs to this recording.",
        )
    return noted(recording.with_units(units), *map(UnitNote, table.notes))
