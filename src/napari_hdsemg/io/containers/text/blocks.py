"""Finding the tables of numbers in a large text file, and reading one a few rows at a time."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.containers.limits import MAX_TABLE_BYTES, check_count
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.containers.text.decoding import MISSING, Row, is_number
from napari_hdsemg.model.errors import FileError

NumberedLine = tuple[int, str]  # its number from 1, and its text
_CHUNK_LETTERS = 2**17
_HEAD_ROWS, _HEAD_LINES, _HEAD_LETTERS = 200, 3000, 2**19
_SURE_RUN = 8  # so many rows of numbers are no heading
_MOST_BLOCKS = 1000
_BLANKS = ' \t\n,;|"`\x1a'
_STARTS_AS_NUMBER = re.compile(r'[ "]*[-+−]?[.,]?\d')
_ENDS_AS_DECIMAL = re.compile(r"\s[-+−]?\d+[.,]\d+$")
_COMMENT_MARKS = "#% "


def filled_lines(path: Path) -> Iterator[NumberedLine]:
    with decoding.open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_TABLE_BYTES), ""), 1):
            check_count(path, len(line), MAX_TABLE_BYTES - 1, "or more letters in one line")
            if line.strip(_BLANKS):
                yield number, line


def _is_remark(line: str) -> bool:
    return decoding.is_comment(line) or line.startswith("%")


def numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:200] if cell.casefold() not in MISSING]
    return sum(map(is_number, filled)) / len(filled) if filled else 1.0


def has_numbers(cells: list[str]) -> bool:
    """One bad cell must not make a heading of a row, and the first cell can be a label or a date."""
    if numeric_share(cells) > 0.5 or (any(cells[1:]) and numeric_share(cells[1:]) > 0.5):
        return True
    return bool(_STARTS_AS_NUMBER.match(cells[0])) and any(map(is_number, cells[1:200]))


def _is_word(cell: str) -> bool:
    """A cell such as 'about 0.5' is a mistyped number, and makes no heading of its row."""
    return cell[:1].isalpha() and numeric_share([cell]) == 0 and not _ENDS_AS_DECIMAL.search(cell)


def _n_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def take_head(lines: Iterator[NumberedLine]) -> list[NumberedLine]:
    """The lines above a table, and its first rows."""
    head, n_letters, run = [], 0, 0
    for number, line in lines:
        head.append((number, line))
        n_letters += len(line)
        is_numbers = bool(_STARTS_AS_NUMBER.match(line))
        if run >= _HEAD_ROWS or (run >= _SURE_RUN and line[:1].isalpha()) or len(head) >= _HEAD_LINES:
            break
        if len(head) > 2 and n_letters > _HEAD_LETTERS and (is_numbers or n_letters > 8 * _HEAD_LETTERS):
            break
        run = run + 1 if is_numbers else 0
    return head


class Block:
    """One table: the rows ``above`` it, its ``first_rows``, and how its numbers are written.

    It has ``width`` columns. With ``has_labels``, each row begins with text. ``path`` is the file to name,
    and ``file`` the one that holds the text.
    """

    def __init__(self, path: Path, file: Path, head: list[NumberedLine]) -> None:
        self.path, self.file = path, file
        self.delimiter = decoding.find_delimiter([line for _, line in head])
        comments = {number for number, line in head if _is_remark(line)}
        rows = [self._row(n, line.lstrip(_COMMENT_MARKS) if n in comments else line) for n, line in head]
        numeric = [row for row in rows if row.line not in comments and has_numbers(row.cells)]
        self.has_labels = 2 * sum(numeric_share(row.cells[:1]) == 0 for row in numeric) > len(numeric)
        self.first_rows = self._first_rows([row for row in rows if row.line not in comments])
        self.first_line = self.first_rows[0].line if self.first_rows else 0
        self.above = [row for row in rows if row.line < self.first_line]
        self.title = "".join(line for number, line in head if number < self.first_line)
        self.width = max(self._usual_width(self.first_rows), self._numbers_width(self.first_rows[:1]))
        self.n_rows, self.last_line, self.decimal_mark = 0, 0, "."
        self.remark_lines: list[int] = []
        self.last_widths = (self.width, self.width)
        # A column that begins with text or with nothing may hold anything, and text in it is no mistake.
        self.free_columns = [column for column in range(self.width) if self._begins_freely(column)]
        self.columns_with_text: set[int] = set()
        self._short_row: Row | None = None

    def _row(self, number: int, line: str) -> Row:
        return next(decoding.split_rows([line.rstrip("\x1a")], self.delimiter, number))

    def _is_data(self, cells: list[str]) -> bool:
        return has_numbers(cells) and (self.has_labels or not _is_word(cells[0]))

    @staticmethod
    def _usual_width(rows: list[Row]) -> int:
        return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0

    @staticmethod
    def _numbers_width(rows: list[Row]) -> int:
        return max((n + 1 for row in rows for n, cell in enumerate(row.cells) if is_number(cell)), default=0)

    def _first_rows(self, rows: list[Row]) -> list[Row]:
        runs = [list(run) for is_data, run in groupby(rows, lambda row: self._is_data(row.cells)) if is_data]
        if not runs:
            return []
        longest = max(runs, key=lambda run: min(len(run), _SURE_RUN))
        n_cells, n_filled = self._usual_width(longest), max(_n_filled(row.cells) for row in longest)
        run = next(
            run
            for run in runs
            if run is longest or (len(run) > 1 and all(_n_filled(row.cells) >= n_filled for row in run))
        )
        # A title such as 'Rate;2048;;;' can be as wide as the table, but is mostly empty.
        while run[1:] and (
            2 * len(run[0].cells) <= n_cells or (self.has_labels and 2 * _n_filled(run[0].cells) <= n_filled)
        ):
            del run[0]
        is_headed = any(row.line < run[0].line and _n_filled(row.cells) >= n_filled - 1 for row in rows)
        if run[1:] and (self._counts_samples(*run[:2]) or (not is_headed and self._counts_columns(run[0]))):
            del run[0]
        return run

    def _counts_columns(self, row: Row) -> bool:
        """Whether a row is the heading 0, 1, 2... or 1, 2, 3..., perhaps with a word in front."""
        cells = list(filter(None, row.cells if row.cells[0].isdigit() else row.cells[1:]))
        return len(cells) > 2 and any(
            cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1)
        )

    def _counts_samples(self, row: Row, below: Row) -> bool:
        """AcqKnowledge puts each channel's number of samples under its heading, and none under the time's."""
        counts = list(filter(None, row.cells[1:]))
        are_counts = bool(counts) and all(cell.isdigit() and int(cell[:12]) > _SURE_RUN for cell in counts)
        return are_counts and not row.cells[0] and is_number(below.cells[0]) and below.cells[0][0] == "0"

    def _begins_freely(self, column: int) -> bool:
        cells = [cell for row in self.first_rows for cell in row.cells[column : column + 1] if cell]
        if not cells or (column == 0 and self.has_labels):
            return True
        return len(self.first_rows) > 1 and numeric_share(cells) < 0.5

    def survey(self, lines: Iterator[NumberedLine]) -> list[NumberedLine]:
        """Count the rows, and find the decimal mark. Returns the lines taken that follow the table."""
        marked: list[Row] = []
        pending: list[NumberedLine] = []
        last_two: list[NumberedLine] = []
        for number, line in lines:
            if number < self.first_line:
                continue
            if not _STARTS_AS_NUMBER.match(line) and (
                _is_remark(line) or not self._is_data(self._row(number, line[:4096]).cells)
            ):
                pending.append((number, line))
                if len(pending) > _HEAD_LINES:
                    break
                continue
            if pending and not self._goes_on(pending, self._row(number, line)):
                pending.append((number, line))
                break
            self.n_rows, self.last_line, pending = self.n_rows + 1, number, []
            last_two = [*last_two[-1:], (number, line)]
            if len(marked) < 50 and ("." in line or '"' in line or (self.delimiter != "," and "," in line)):
                cells = self._row(number, line[:2000]).cells
                marked.append(Row(number, cells[:-1] if len(line) > 2000 else cells))
        self.last_widths = len(self._row(*last_two[0]).cells), len(self._row(*last_two[-1]).cells)
        self.decimal_mark = decoding.find_decimal_mark(self.path, marked, self.delimiter)
        return pending

    def _goes_on(self, between: list[NumberedLine], row: Row) -> bool:
        """Whether the table goes on after some lines of text, which are then remarks or mistaken rows."""
        rows = [self._row(*line) for line in between if not _is_remark(line[1])]
        is_mistaken = [has_numbers(each.cells) and len(each.cells) == self.width > 2 for each in rows]
        if rows and all(is_mistaken):
            self.n_rows += len(rows)
            return True
        if rows and (len(row.cells) != self.width or any(2 * _n_filled(r.cells) > self.width for r in rows)):
            return False
        self.remark_lines += [number for number, _ in between]
        return True

    @property
    def is_cut(self) -> bool:
        """Whether the last row ends before a column of numbers that the row above it has."""
        before, last = self.last_widths
        return any(column not in self.free_columns for column in range(last, min(before, self.width)))

    def chunks(self, n_rows: int) -> Iterator[tuple[list[str], NDArray[np.float64]]]:
        """Some rows at a time: their labels if they have any, and a number or NaN for every column."""
        chunk, n_letters, count, remarks = [], 0, 0, set(self.remark_lines)
        for number, line in filled_lines(self.file):
            if number < self.first_line or number in remarks or _is_remark(line):
                continue
            chunk.append((number, line))
            n_letters, count = n_letters + len(line), count + 1
            if n_letters > _CHUNK_LETTERS or count == n_rows:
                labels = [self._row(n, text[:500]).cells[0] for n, text in chunk] if self.has_labels else []
                values = None if self._short_row else self._quickly(chunk)
                if values is None:
                    values = np.array([self._carefully(*each) for each in chunk])
                yield labels, values
                chunk, n_letters = [], 0
            if count == n_rows:
                return

    def _quickly(self, chunk: list[NumberedLine]) -> NDArray[np.float64] | None:
        delimiter = None if self.delimiter == " " else self.delimiter
        lines = [line.rstrip("\n") for _, line in chunk]
        if self.decimal_mark == ",":
            if delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        strict = [column for column in range(self.width) if column not in self.free_columns]
        values = np.full((len(lines), self.width), np.nan)
        if self.free_columns:
            for place, (number, line) in enumerate(chunk):
                cells = line.split(delimiter)
                # Given columns to use, the parser no longer minds a row with too many.
                if len(cells) != self.width:
                    return None
                for column in self.free_columns:
                    if cell := cells[column].strip(' "\n'):
                        values[place, column] = self._free_number(cell, column, number)
        numbers = _parsed(lines, delimiter, strict if self.free_columns else None)
        if numbers is None and delimiter:
            mark = re.escape(delimiter)
            empty_cell = re.compile(rf"(?:^|(?<={mark})) *(?={mark}|$)")
            lines = [empty_cell.sub("nan", line) for line in lines]
            numbers = _parsed(lines, delimiter, strict if self.free_columns else None)
        if numbers is None or numbers.shape != (len(lines), len(strict)):
            return None
        values[:, strict] = numbers
        return values

    def _free_number(self, cell: str, column: int, line: int) -> float:
        if cell.casefold() in MISSING:
            return np.nan
        if is_number(cell) and not (column == 0 and self.has_labels) and cell.count(self.decimal_mark) < 2:
            return decoding.parse_number(self.path, cell, line, self.decimal_mark)
        self.columns_with_text.add(column)
        return np.nan

    def _carefully(self, number: int, line: str) -> list[float]:
        row = self._row(number, line)
        # Slower signals end early, and some programs then leave their cells out. They do not come back.
        if self._short_row and self._numbers_width([row]) > len(self._short_row.cells):
            raise self._misfit(self._short_row)
        if any(map(is_number, row.cells[self.width :])):
            raise self._misfit(row)
        if any(column not in self.free_columns for column in range(len(row.cells), self.width)):
            self._short_row = row
        if any(row.cells[self.width :]):
            self.columns_with_text.add(self.width)
        return [
            self._free_number(cell, column, number)
            if column in self.free_columns
            else decoding.parse_number(self.path, cell, number, self.decimal_mark)
            for column, cell in enumerate((row.cells + [""] * self.width)[: self.width])
        ]

    def _misfit(self, row: Row) -> FileError:
        return FileError(
            self.path,
            f"Line {row.line} has {len(row.cells)} cells, but the table has {self.width} columns.",
            "Check that line, or export the file again.",
        )


def _parsed(lines: list[str], delimiter: str | None, columns: list[int] | None) -> NDArray[np.float64] | None:
    try:
        return np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', usecols=columns, ndmin=2)
    except ValueError:
        return None


def find_blocks(path: Path, file: Path) -> list[Block]:
    """Every table in the text. A heading between rows of numbers begins a new one."""
    blocks: list[Block] = []
    rest, taken = filled_lines(file), list[NumberedLine]()
    while True:
        waiting = iter(taken)
        head = take_head(chain(waiting, rest))
        if not head or not (block := Block(path, file, head)).first_rows:
            return blocks
        waiting = iter([*head, *waiting])
        taken = block.survey(chain(waiting, rest))
        taken += waiting
        blocks.append(block)
        check_count(path, len(blocks), _MOST_BLOCKS, "or more tables")
