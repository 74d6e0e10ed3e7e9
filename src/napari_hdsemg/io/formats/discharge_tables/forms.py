"""Which form a table of discharges has, judged from its first rows."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from napari_hdsemg.io.containers.text.decoding import MISSING, Row, is_number, key_of
from napari_hdsemg.io.options import voltage_unit
from napari_hdsemg.io.signals.names import hint_of, is_time_name, name_and_unit, seconds_per, words_of

_UNIT = r"(?:mu|m_u|(?:motor_?)?(?:unit|neuron)|motoneuron|cluster)"
_UNIT_HEADING = re.compile(rf"{_UNIT}_?(?:id|idx|index|no|nr|num|number|name|label)?")
_ONE_UNIT = re.compile(rf"(?:\w*_)?(?:{_UNIT}|mupulses|binary_mus_firing)_?\d+(?:_\w+)?")
_EVENT_WORDS = {"discharge", "discharges", "firing", "firings", "spike", "spikes", "pulse", "pulses", "onset"}
_SAMPLE_WORDS = {"sample", "samples", "index", "indices", "idx", "frame"}
_STATISTIC_WORDS = {"rate", "interval", "count", "n", "first", "last", "amplitude", "mean", "duration"}
_MOST_HEADING_ROWS = 100


class Form(NamedTuple):
    """``kind`` is a row for each discharge, a column or a row for each unit, or a matrix of 0 and 1.

    The rows after ``line`` hold the numbers. ``units`` has the name of each unit's column, and the other
    numbers are columns too. ``seconds`` is the length of the unit of time, where the table states it.
    Where each unit has a row, it ``is_turned``, and ``has_labels`` if that begins with the unit's name.
    """

    kind: Literal["long", "columns", "rows", "matrix"]
    line: int
    width: int
    units: dict[int, str]
    sample: int | None = None
    time: int | None = None
    grid: int | None = None
    seconds: float | None = None
    are_samples: bool = False
    are_events: bool = False
    has_labels: bool = False
    is_turned: bool = False


def _is_filled(cell: str) -> bool:
    return cell.casefold() not in MISSING


def _unit_row(heading: Row, below: Sequence[Row]) -> Row | None:
    if below and not any(map(is_number, below[0].cells)) and max(map(len, below[0].cells)) < 16:
        return Row(below[0].line, [cell.strip("[]()") for cell in below[0].cells] + [""] * len(heading.cells))
    return None


def _instants(heading: Row, unit_row: Row | None) -> list[tuple[set[str], float | None, bool]]:
    """For each column its words, its unit in seconds, and whether it says that it holds samples."""
    found = []
    for column, cell in enumerate(heading.cells):
        name, unit = name_and_unit(cell)
        unit = unit or (unit_row.cells[column] if unit_row else "")
        words = set(words_of(name))
        seconds = 1.0 if key_of(cell) == "onset" else seconds_per(name, unit)
        found.append((words, seconds, not seconds and bool(_SAMPLE_WORDS & {*words, unit.casefold()})))
    return found


def _long(heading: Row, below: Sequence[Row]) -> Form | None:
    keys = [key_of(cell) for cell in heading.cells]
    unit = next((column for column, key in enumerate(keys) if _UNIT_HEADING.fullmatch(key)), None)
    if unit is None or any(voltage_unit("".join(row.cells[unit : unit + 1])) for row in below[:3]):
        return None
    unit_row, samples, times = _unit_row(heading, below), [], []
    instants = _instants(heading, unit_row)
    for column, (words, seconds, is_sample) in enumerate(instants):
        if column == unit or words & {"grid", "recruitment", *_STATISTIC_WORDS}:
            continue
        name = name_and_unit(heading.cells[column])[0]
        if is_sample:
            samples.append(column)
        elif words & _EVENT_WORDS or is_time_name(name) or (seconds and words <= {"t"}):
            times.append(column)
    if not samples and not times:
        return None
    # A bare 'index' is more likely to number the rows.
    samples.sort(key=lambda column: keys[column] == "index")
    if times and samples and keys[samples[0]] == "index":
        samples = []
    times.sort(key=lambda column: instants[column][1] is None)
    return Form(
        "long",
        (unit_row or heading).line,
        len(keys),
        {unit: ""},
        sample=samples[0] if samples else None,
        time=times[0] if times else None,
        grid=next((column for column, key in enumerate(keys) if key in ("grid", "grid_index")), None),
        seconds=instants[times[0]][1] if times else None,
        are_events="onset" in keys,
    )


def _column(rows: Sequence[Row], column: int) -> list[float] | None:
    """None if it holds text."""
    cells = [cell for row in rows for cell in row.cells[column : column + 1] if _is_filled(cell)]
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None


def _is_train(values: list[float] | None) -> bool:
    """Whether values rise, up to the zeros or the -1 that fill the column of a shorter train."""
    if values is None:
        return False
    while values and values[-1] <= 0:
        values = values[:-1]
    return all(before < after for before, after in pairwise(values))


def _are_uneven(rows: Sequence[Row], columns: Iterable[int]) -> bool:
    """Whether columns rise as discharges do, and not as times or counts."""
    for column in columns:
        steps = [round(after - before, 9) for before, after in pairwise(_column(rows, column) or [])]
        steps = [step for step in steps if step > 0]
        if len(steps) < 4 or max(steps) < 1.001 * min(steps) or len(set(steps)) < 3:
            return False
    return True


def _wide(line: int, rows: Sequence[Row], units: dict[int, str], width: int) -> Form | None:
    columns = [_column(rows, column) for column in units]
    if len(rows) > 2 and all(values is not None and set(values) <= {0, 1} for values in columns):
        return Form("matrix", line, width, units)
    if rows and all(map(_is_train, columns)):
        return Form("columns", line, width, units)
    return None


def _headed_wide(heading: Row, below: Sequence[Row], is_expected: bool) -> Form | None:
    labels = [name_and_unit(cell) for cell in heading.cells]
    unit_row = _unit_row(heading, below)
    instants = _instants(heading, unit_row)
    units = {column: name for column, (name, _) in enumerate(labels) if _ONE_UNIT.fullmatch(key_of(name))}
    others = [column for column, (name, _) in enumerate(labels) if name and column not in units]
    time = next((column for column in others if is_time_name(*labels[column])), None)
    unknown = [c for c in others if c != time and (not (hint := hint_of(*labels[c])) or hint.role == "emg")]
    rows = below[1:] if unit_row else below
    look_like_trains = time is None and len(unknown) > 1 and _are_uneven(rows, unknown)
    if not units and (is_expected or look_like_trains):
        units = {column: labels[column][0] for column in unknown}
    elif any(_column(rows, column) for column in unknown):
        return None
    form = _wide((unit_row or heading).line, rows, units, len(labels)) if units else None
    if form is None:
        return None
    if form.kind == "matrix":
        return form._replace(time=time, seconds=None if time is None else instants[time][1])
    _, seconds, are_samples = instants[min(units)]
    return form._replace(seconds=seconds, are_samples=are_samples)


def _turned(rows: Sequence[Row], has_labels: bool, is_expected: bool) -> Form | None:
    """A row for each unit. The last cell of a long row may have been cut."""
    first = 1 if has_labels else 0
    columns = [[Row(0, [cell]) for cell in row.cells[first:-1]] for row in rows]
    values, line = [_column(column, 0) for column in columns], rows[0].line - 1
    if all(each and set(each) <= {0, 1} for each in values) and any(1 in (each or ()) for each in values):
        return Form("matrix", line, 0, {}, has_labels=has_labels, is_turned=True)
    if all(map(_is_train, values)) and (is_expected or any(_are_uneven(each, [0]) for each in columns)):
        return Form("rows", line, 0, {}, has_labels=has_labels, is_turned=True)
    return None


def _numbers_columns(row: Row) -> bool:
    """Whether a row is the heading 0, 1, 2... or 1, 2, 3..., perhaps after an empty corner."""
    cells = row.cells if row.cells[0] else row.cells[1:]
    is_count = any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))
    return is_count and len(row.cells) > 1 and row.cells != ["0", "1"]


def _pairs(rows: Sequence[Row]) -> Form | None:
    """Two columns, of which the first repeats as the numbers of units do."""
    first = _column(rows, 0) or []
    is_repeated = len(set(first)) < len(first) and not _is_train(first)
    if {len(row.cells) for row in rows} == {2} and is_repeated and max(_column(rows, 1) or [0]) not in (0, 1):
        return Form("long", rows[0].line - 1, 2, {0: ""}, time=1)
    return None


def _bare(rows: Sequence[Row], is_expected: bool) -> Form | None:
    """Without a heading in words. Unless discharges are expected, only what no signal could be."""
    if rows and all(_ONE_UNIT.fullmatch(key_of(row.cells[0])) for row in rows):
        return _turned(rows, has_labels=True, is_expected=True)
    rows, has_index = [row for row in rows if row.is_numeric], False
    if rows[1:] and _numbers_columns(rows[0]):
        rows, has_index = rows[1:], not rows[0].cells[0]
    if not rows:
        return None
    width = max(len(row.cells) for row in rows)
    if is_expected and not has_index and (form := _pairs(rows)):
        return form
    if width > len(rows) + 2 and (form := _turned(rows, has_index, is_expected)):
        return form
    units = {column: str(number) for number, column in enumerate(range(1 if has_index else 0, width))}
    form = _wide(rows[0].line - 1, rows, units, width)
    if is_expected or form is None:
        return form
    if form.kind == "matrix":
        return form if width > 1 and any("1" in cell for row in rows for cell in row.cells) else None
    return form if _are_uneven(rows, [min(units)]) else None


def form_of(rows: Sequence[Row], is_expected: bool = False) -> Form | None:
    """``rows`` are the first that are not empty. ``is_expected`` if the user calls them discharges."""
    headings = [(index, row) for index, row in enumerate(rows[:_MOST_HEADING_ROWS]) if not row.is_numeric]
    # The fullest first, since a title is a heading of one cell.
    headings.sort(key=lambda each: -sum(map(bool, each[1].cells)))
    for index, heading in headings:
        if form := _long(heading, rows[index + 1 :]):
            return form
    in_words = [(index, row) for index, row in headings if not any(map(is_number, row.cells))]
    for index, heading in in_words:
        if form := _headed_wide(heading, rows[index + 1 :], is_expected):
            return form
    if not any(sum(map(bool, row.cells)) > 1 for _, row in in_words):
        return _bare(rows, is_expected)
    return _pairs([row for row in rows if row.is_numeric]) if is_expected else None
