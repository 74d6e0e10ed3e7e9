"""The discharges that a table lists, gathered row by row into compact arrays."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from math import isnan
from pathlib import Path

from napari_hdsemg.io.containers.limits import MAX_GRIDS, MAX_SAMPLES, MAX_UNITS, check_count
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.containers.text.blocks import filled_lines
from napari_hdsemg.io.containers.text.decoding import MISSING, Row
from napari_hdsemg.io.formats.discharge_tables.forms import form_of
from napari_hdsemg.model.errors import FileError

_MUEDIT2_NAME = re.compile(r"g(\d{1,4})_mu\d+")
_HEAD_LINES = 300


class Train:
    """One unit's discharges as the table gives them, with the line of each."""

    def __init__(self) -> None:
        self.samples, self.times, self.lines = array("d"), array("d"), array("I")
        self.negative_line = 0


class TrainListing:
    """``trains`` by grid and name. A matrix gives its rows as samples, and has ``row_times``."""

    def __init__(self, path: Path, file: Path) -> None:
        self.path = path
        lines = filled_lines(file)
        head = list(islice(lines, _HEAD_LINES))
        self.delimiter = decoding.find_delimiter([line for _, line in head])
        first_rows = list(self._rows(iter(head)))
        form = form_of(first_rows, is_expected=True)
        if form is None:
            raise FileError(
                path,
                "It is not a table of discharges in a known form.",
                "It needs the columns 'unit' and 'sample' or 'time', or a column for each unit with its "
                "discharges in rising order or as 0 and 1.",
            )
        self.form = form
        self.decimal_mark = decoding.find_decimal_mark(path, first_rows, self.delimiter)
        self.trains: dict[tuple[int, str], Train] = {}
        self.row_times, self.n_rows = array("d"), 0
        take = {"long": self._long, "columns": self._columns, "matrix": self._matrix}
        for row in self._rows(chain(head, lines)):
            if row.line > form.line:
                if form.width and any(row.cells[form.width :]):
                    raise FileError(
                        path,
                        f"Line {row.line} has {len(row.cells)} cells, but the heading has {form.width}.",
                        "Check that line. With decimal commas, separate the cells by semicolons or tabs.",
                    )
                if form.is_turned:
                    self._one_unit(row.line, row.cells)
                else:
                    take[form.kind](row.line, row.cells + [""] * (form.width - len(row.cells)))
                    self.n_rows += 1

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            if not decoding.is_comment(line) and not line.casefold().startswith(("sep=", '"sep=')):
                yield next(decoding.split_rows([line.rstrip("\x1a")], self.delimiter, number))

    def refusal(self, line: int, cause: str) -> FileError:
        return FileError(self.path, f"In line {line}, {cause}.", "Correct or delete that line.")

    def _number(self, cell: str, line: int) -> float:
        if self.decimal_mark == "." and cell.replace(".", "", 1).isdecimal():
            return float(cell)
        return decoding.parse_number(self.path, cell, line, self.decimal_mark)

    def _instant(self, cell: str, line: int, name: str, is_whole: bool = False) -> float:
        value = self._number(cell, line)
        if isnan(value):
            raise self.refusal(line, f"'{name}' is missing")
        if not 0 <= value <= MAX_SAMPLES:
            raise self.refusal(line, f"'{name}' is negative or far too large")
        if is_whole and not value.is_integer():
            raise self.refusal(line, f"the {name} is not a whole number")
        return value

    def _train(self, name: str, grid: int | None = None) -> Train:
        if grid is None:
            grid = int(found[1]) if name[:1] == "g" and (found := _MUEDIT2_NAME.fullmatch(name)) else 0
        if (grid, name) not in self.trains:
            check_count(self.path, len(self.trains) + 1, MAX_UNITS, "units")
            check_count(self.path, grid, MAX_GRIDS, "grids")
            self.trains[grid, name] = Train()
        return self.trains[grid, name]

    def _long(self, line: int, cells: list[str]) -> None:
        form = self.form
        name = cells[min(form.units)]
        if name.casefold() in MISSING:
            # A BIDS table can list other events too.
            if form.are_events:
                return
            raise self.refusal(line, "the unit is missing")
        grid = (
            None if form.grid is None else int(self._instant(cells[form.grid], line, "grid", is_whole=True))
        )
        train = self._train(name, grid)
        train.lines.append(line)
        if form.sample is not None:
            train.samples.append(self._instant(cells[form.sample], line, "sample", is_whole=True))
        if form.time is not None:
            train.times.append(self._instant(cells[form.time], line, "time"))

    def _add(self, train: Train, cell: str, line: int) -> None:
        value = self._number(cell, line)
        # Shorter trains are filled up with nothing, NaN, 0 or a negative number.
        if value < 0 and not train.times:
            train.negative_line = train.negative_line or line
        if isnan(value) or value < 0 or (value == 0 and (train.times or line > self.form.line + 1)):
            return
        if train.negative_line:
            cause = f"In line {train.negative_line}, a discharge lies before 0."
            raise FileError(self.path, cause, "Count the times from the start of the recording.")
        if train.times and value <= train.times[-1]:
            raise self.refusal(line, f"the discharge at {value:g} does not follow the one before it")
        train.times.append(self._instant(cell, line, "time"))
        train.lines.append(line)

    def _columns(self, line: int, cells: list[str]) -> None:
        for column, name in self.form.units.items():
            self._add(self._train(self._unique(column, name)), cells[column], line)

    def _unique(self, column: int, name: str) -> str:
        is_shared = len(set(self.form.units.values())) < len(self.form.units)
        return f"{name} {column}" if is_shared else name

    def _one_unit(self, line: int, cells: list[str]) -> None:
        train = self._train(cells.pop(0) if self.form.has_labels else str(len(self.trains)))
        for sample, cell in enumerate(cells):
            if self.form.kind == "matrix":
                self._mark(train, cell, line, sample)
            else:
                self._add(train, cell, line)
        self.n_rows = max(self.n_rows, len(cells))

    def _mark(self, train: Train, cell: str, line: int, sample: int) -> None:
        value = self._number(cell, line)
        if value == 1:
            train.samples.append(sample)
            train.lines.append(line)
        elif value and not isnan(value):
            raise self.refusal(line, f"'{cell}' stands among the zeros and ones")

    def _matrix(self, line: int, cells: list[str]) -> None:
        if self.form.time is not None:
            self.row_times.append(self._number(cells[self.form.time], line))
        for column, name in self.form.units.items():
            if cells[column] != "0" or not self.n_rows:
                self._mark(self._train(self._unique(column, name)), cells[column], line, self.n_rows)
