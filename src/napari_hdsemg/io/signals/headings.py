"""The names, units and rates that the lines above a table give to its columns."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from napari_hdsemg.io.containers.text.blocks import Block, numeric_share
from napari_hdsemg.io.containers.text.decoding import Row, is_number, key_of
from napari_hdsemg.io.options import voltage_unit
from napari_hdsemg.io.signals.names import SECONDS_PER, is_unit, name_and_unit
from napari_hdsemg.model.errors import FileError

RowKind = Literal["names", "keyed names", "groups", "units", "ranges", "rates"]
_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_GAP = r"[^\w\n]{0,12}(?:[\[(]?(?:in )?(?P<before>k?hz|[mµμu]?s)\b[^\w\n]{0,12})?"
_BARE_RATE_WORDS = r"^\W*(?:rate|frequency)"
_RATE_WORDS = (
    r"sampl\w*[ _]?(?:rate|freq\w*)|samples per sec\w*|abtastrate"
    rf"|\bfsamp|\bfs|\bsfreq|\bsrate|{_BARE_RATE_WORDS}"
)
_RATE = re.compile(
    rf"(?:{_RATE_WORDS})(?:_hz)?\b(?: of| is| was)?{_GAP}(?P<number>{_NUMBER})(?![\d.,]*\d)"
    r" ?(?P<after>k?hz)?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    rf"(?:interval|delta[_ ]?[xt]|sampl\w*[ _](?:period|time)|\bdt)\b{_GAP}(?P<number>{_NUMBER}) ?"
    rf"(?P<after>[mµμu]?s(?:ec)?\b)?",
    re.IGNORECASE,
)
_PER_SAMPLE = re.compile(rf"(?P<before>)(?P<number>{_NUMBER}) ?(?P<after>\w+)/sample", re.IGNORECASE)
_QUANTITY = re.compile(rf"[-+±]?({_NUMBER}) ?([^\d\s]\S*)", re.IGNORECASE)
_DESCRIBED = re.compile(
    rf"^\W*Label: (.+?) Sampling frequency: ({_NUMBER}) Number of points: (\d+) .*?Unit: (.*?) Domain",
    re.IGNORECASE | re.MULTILINE,
)
# The first cell of a row that says what the others are. Those of the horizontal axis are of no use.
_NAME_KEY = re.compile(r"(channel|trace|signal)?_?(name|title|label)s?|channels|signals?")
_UNIT_KEY = re.compile(r"(channel|vert|v|y)?_?units?_?(name|label)?")
_RATE_KEY = re.compile(r"(channel|sampl(e|ing))?_?(rate|frequency|frequencies)")
_SLOWEST_IN_TITLE_HZ = 50
_MOST_HEADING_ROWS = 16


@dataclass
class Headings:
    """One name, unit and rate for each column; the ``rate`` of all; the rows that a header promises."""

    names: list[str]
    units: list[str]
    rates: list[float | None]
    rate: float | None = None
    n_promised: int = 0


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _stated_rates(title: str) -> set[float]:
    """Of several, those on a line about the EMG; else those that are called more than a frequency."""
    of_emg, of_sampling, bare = set(), set(), set()
    for line in title.splitlines():
        for found in _RATE.finditer(line):
            if "k" in f"{found['before']}{found['after']}".casefold():
                rate = 1000 * _number(found["number"])
            else:
                # 2,048 and 2.048 without a prefix group thousands.
                rate = _number(re.sub(r"^(\d{1,2})[.,](\d{3})$", r"\1\2", found["number"]))
            if rate < _SLOWEST_IN_TITLE_HZ:
                continue
            if re.match(_BARE_RATE_WORDS, found[0], re.IGNORECASE):
                bare.add(rate)
            elif "emg" in line.casefold():
                of_emg.add(rate)
            else:
                of_sampling.add(rate)
    return of_emg or of_sampling or bare


def _rates_of_intervals(pattern: re.Pattern[str], title: str) -> set[float]:
    rates = set()
    for found in pattern.finditer(title):
        unit_s = SECONDS_PER.get((found["after"] or found["before"] or "s").casefold(), 0)
        if 0 < (step_s := _number(found["number"]) * unit_s) <= 1 / _SLOWEST_IN_TITLE_HZ:
            rates.add(round(1 / step_s, 6))
    return rates


def _rate_in_title(title: str, block: Block) -> float | None:
    """None also if it states several that may be the EMG's."""
    rates = (
        _stated_rates(title)
        or _rates_of_intervals(_PER_SAMPLE, title)
        or _rates_of_intervals(_INTERVAL, title)
    )
    if rates:
        return rates.pop() if len(rates) == 1 else None
    for row, below in zip(block.above, block.above[1:], strict=False):
        # Noraxon has a row of keys over a row of values, and Vicon a section's name over its rate.
        keys = [key_of(cell) for cell in row.cells]
        is_section = not any(row.cells[1:]) and not any(below.cells[1:])
        for key, cell in zip(keys, below.cells, strict=False):
            is_rate = _RATE_KEY.fullmatch(key) or (
                is_section and key in ("devices", "trajectories", "model_outputs")
            )
            if is_rate and re.fullmatch(_NUMBER, cell) and _number(cell) >= _SLOWEST_IN_TITLE_HZ:
                return _number(cell)
    return None


def _fitted(cells: list[str], block: Block, is_keyed: bool) -> list[str] | None:
    """A row's cells over the columns; None if it is not as wide as the table."""
    width = block.width
    if block.delimiter == " ":
        cells = re.findall(r"\S+(?: [\[(]\S*[\])])?", " ".join(cells))
    while len(cells) > width and not cells[-1]:
        cells = cells[:-1]
    n_numbers = width
    while n_numbers - 1 in block.free_columns:
        n_numbers -= 1
    if is_keyed:
        # The key stands over the times, or over nothing if they were not exported.
        values = cells[1:]
        cells = values if len(values) >= n_numbers and values[n_numbers - 1] else ["", *values]
    elif len(cells) == width - 1 == n_numbers - 1 and (
        block.has_labels or block.first_rows[0].cells[0] in ("0", "1")
    ):
        cells = ["", *cells]  # R writes no heading over its row names
    if (
        (block.delimiter == " " and len(cells) != width)
        or len(cells) > width + 1
        or 2 * len(cells) <= n_numbers
    ):
        return None
    return (cells + [""] * width)[:width]


def _are_units(cells: list[str], is_under_names: bool) -> bool:
    filled = [cell.strip("[]()") for cell in cells if cell]
    if 2 * sum(map(is_unit, filled)) > len(filled):
        return is_under_names or any(map(voltage_unit, filled))
    # Units are short, and unlike names they repeat.
    is_short = is_under_names and max(map(len, filled)) <= 6
    return is_short and (len(set(filled)) < len(filled) or any(map(voltage_unit, filled)))


def _with_groups(names: list[str], above: list[list[str]]) -> list[str]:
    """Names that repeat, or are bare numbers, get the name of their sensor from a row above."""
    named = list(filter(None, names))
    if not above or (len(set(named)) == len(named) and not any(map(str.isdigit, named))):
        return names
    group, joined = "", []
    for name, cell in zip(names, max(above, key=lambda cells: len(set(cells))), strict=True):
        group = cell or group
        joined.append(f"{group}: {name}" if group and name else name or cell)
    return joined


def _kind_of_row(cells: list[str], key: str | None, is_under_names: bool, block: Block) -> RowKind | None:
    """``key`` is the word that a row such as 'Range= 2 mV 2 mV' begins with."""
    filled = list(filter(None, cells))
    is_wide = 2 * len(filled) > block.width - len(block.free_columns)
    units = [found[2] for cell in filled if (found := _QUANTITY.fullmatch(cell)) and is_unit(found[2])]
    if is_wide and key and _NAME_KEY.fullmatch(key):
        return "keyed names"
    if is_wide and 2 * len(units) > len(filled):
        if {unit.casefold() for unit in units} == {"hz"}:
            return "rates"
        return "ranges" if key == "range" else None
    if is_wide and key and _RATE_KEY.fullmatch(key) and len(filled) > 1 and numeric_share(filled) == 1:
        return "rates"
    may_be_units = key is None or (is_wide and _UNIT_KEY.fullmatch(key))
    if may_be_units and _are_units(cells, is_under_names or key is not None):
        return "units"
    numbers = [cell for cell in filled if is_number(cell)]
    # Signals can be named by numbers, but then each by its own.
    if key is not None or not all(map(str.isdigit, numbers)) or len(set(numbers)) < len(numbers):
        return None
    return "names" if is_wide else "groups"


def _key_of(row: Row, block: Block) -> str | None:
    """The word that a row begins with, if it is no heading of a signal."""
    first, key = row.cells[0], key_of(row.cells[0])
    if first.endswith(("=", ":")) and not row.cells[len(row.cells) // 2].endswith(("=", ":")):
        return key
    if not any(known.fullmatch(key) for known in (_NAME_KEY, _UNIT_KEY, _RATE_KEY)):
        return None
    starts = [each.cells[0].replace(",", ".") for each in block.first_rows[:8]]
    is_over_times = all(map(is_number, starts)) and starts == sorted(starts, key=_sortable)
    is_extra = len(list(filter(None, row.cells))) > block.width - len(block.free_columns)
    return key if is_over_times or is_extra or 0 in block.free_columns else None


def _sortable(number: str) -> float:
    with suppress(ValueError):
        return float(number)
    return 0.0


def _from_rows(block: Block, headings: Headings) -> None:
    rows: dict[RowKind, list[str]] = {}
    texts: dict[int, list[str]] = {}  # the rows of names and of groups, by line
    names_line = 0
    for row in block.above[-_MOST_HEADING_ROWS:]:
        key = _key_of(row, block)
        cells = _fitted(row.cells, block, is_keyed=key is not None)
        if cells is None or not any(cells):
            continue
        is_under_names = names_line == row.line - 1 and "names" in rows
        if kind := _kind_of_row(cells, key, is_under_names, block):
            rows[kind] = cells
        if kind in ("names", "groups"):
            texts[row.line] = cells
        if kind == "names":
            names_line = row.line
    if "rates" in rows:
        numbers = (re.match(_NUMBER, cell) for cell in rows["rates"])
        headings.rates = [_number(found[0]) or None if found else None for found in numbers]
    if "units" in rows:
        headings.units = [cell.strip("[]()") if cell != "-" else "" for cell in rows["units"]]
    elif "ranges" in rows:
        headings.units = [found[2] if (found := _QUANTITY.fullmatch(cell)) else "" for cell in rows["ranges"]]
    if "names" in rows:
        lines_above = takewhile(texts.__contains__, range(names_line - 1, 0, -1))
        names = [name.removesuffix(":") for name in rows["names"]]
        headings.names = _with_groups(names, [texts[line] for line in lines_above])
    elif "keyed names" not in rows:
        # One row can name the times, and give only the units of the signals.
        headings.names = ["" if is_unit(cell) else cell for cell in headings.units]
        headings.units = [cell if is_unit(cell) else "" for cell in headings.units]
    if "keyed names" in rows:
        units = [name_and_unit(name)[1] for name in headings.names]
        headings.units = [stated or unit for stated, unit in zip(headings.units, units, strict=True)]
        headings.names = [rows["keyed names"][0] or "Time", *rows["keyed names"][1:]]


def _from_list(block: Block, headings: Headings) -> None:
    """AcqKnowledge lists each channel's name and unit on lines of their own."""
    lines = [line.strip() for line in block.title.splitlines()]
    for index, line in enumerate(lines):
        count = re.fullmatch(r"(\d{1,4}) channels?", line.rstrip(",\t"))
        if count and len(listed := lines[index + 1 : index + 1 + 2 * int(count[1])]) == 2 * int(count[1]):
            n_numbers = block.width - len(block.free_columns)
            if (first := n_numbers - int(count[1])) in (0, 1):
                headings.names[first:n_numbers], headings.units[first:n_numbers] = listed[::2], listed[1::2]
                if first and not headings.names[0]:
                    headings.names[0] = "Time"


def _from_json(block: Block, headings: Headings) -> None:
    """OpenSignals describes each device in a line of JSON."""
    for line in block.title.splitlines():
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            names = []
            for device in json.loads(line.lstrip("# ")).values():
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                names += [f"{name} {sensors.get(name, '')}".strip() for name in device["column"]]
            if 0 <= block.width - len(names) <= len(block.free_columns):
                headings.names[: len(names)] = names


def _from_descriptions(block: Block, headings: Headings) -> None:
    """EMGworks describes each signal in a line of its own."""
    for name, rate, n_points, unit in _DESCRIBED.findall(block.title):
        if name in headings.names:
            column = headings.names.index(name)
            headings.units[column], headings.rates[column] = unit, _number(rate) or None
            headings.n_promised = max(headings.n_promised, int(n_points))


def _refuse_split_numbers(block: Block) -> None:
    """Where commas mark both decimals and cells, the heading has about half as many cells as the rows."""
    n_names = len(block.above[-1].cells) if block.above else 0
    is_whole = not any("." in cell for row in block.first_rows for cell in row.cells)
    if block.delimiter == "," and is_whole and 1.5 * n_names < block.width <= 2 * n_names:
        raise FileError(
            block.path,
            f"Line {block.first_line} has {block.width} cells under {n_names} headings, so commas "
            "may be decimal marks.",
            "With decimal commas, separate the cells by semicolons or tabs. Otherwise name every column.",
        )


def _is_like_samples(row: Row, block: Block) -> bool:
    numbers = [cell for cell in row.cells if is_number(cell)]
    if not numbers or len(row.cells) != len(block.first_rows[0].cells) or numeric_share(row.cells) < 0.5:
        return False
    # Signals are numbered upwards, and a fact such as a gain is the same for all.
    is_numbering = all(map(str.isdigit, numbers)) and numbers == sorted(numbers, key=_sortable)
    is_fact = len(numbers) > 1 and len(set(numbers)) == 1
    return not (is_numbering or is_fact or _key_of(row, block))


def doubtful_rows(block: Block) -> list[str]:
    """A note if the last rows above the table may be samples with a mistake in them."""
    rows = list(takewhile(lambda row: _is_like_samples(row, block), reversed(block.above)))
    if not rows:
        return []
    lines = f"Lines {rows[-1].line} to {rows[0].line} were" if rows[1:] else f"Line {rows[0].line} was"
    word = next((cell for row in rows for cell in row.cells if numeric_share([cell]) == 0), "")
    return [
        f"{lines} taken for a heading, and not for samples. "
        f"If that is wrong, put a number or NaN in place of '{word[:30]}'."
    ]


def headings_of(block: Block) -> Headings:
    _refuse_split_numbers(block)
    headings = Headings([""] * block.width, [""] * block.width, [None] * block.width)
    _from_rows(block, headings)
    _from_list(block, headings)
    _from_json(block, headings)
    for column, label in enumerate(headings.names):
        headings.names[column], unit = name_and_unit(label)
        headings.units[column] = unit or headings.units[column]
    _from_descriptions(block, headings)
    if not any(headings.rates):
        headings.rate = _rate_in_title(block.title, block)
    return headings
