"""Text and tables as people save them: in any common encoding, with any delimiter and decimal mark."""

import codecs
import csv
import json
import locale
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from napari_hdsemg.io.containers.limits import MAX_HEADER_BYTES, MAX_TABLE_BYTES, check_count, first_bytes
from napari_hdsemg.io.saving.run import note_read
from napari_hdsemg.model.errors import FileError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MISSING = frozenset({"", "nan", "-nan", "n/a", "na", "#n/a", "null", "none"})
_SPACES = re.compile(r"[\s'’]")
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (".,", ",.")
}
_CODE_PAGE = "napari_hdsemg_code_page"


def _as_code_page(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CODE_PAGE, _as_code_page)


def _encoding(head: bytes) -> tuple[str, str]:
    """The codec and its error handler. Bytes that are not UTF-8 are taken as a Windows code page."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, "replace"
    even, odd = head[0:512:2].count(0), head[1:512:2].count(0)
    if max(even, odd) > len(head[:512]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", "replace"
    if _is_utf8(head) or _code_page() == "cp1252":
        return "utf-8-sig", _CODE_PAGE
    return _code_page(), "replace"


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def _code_page() -> str:
    """This computer's own, on Windows; elsewhere the Western one."""
    own = locale.getencoding().lower()
    return own if re.fullmatch(r"cp\d{3,4}", own) else "cp1252"


def encoding_notes(path: Path) -> list[str]:
    """A sentence if the file's letters could stand for others, as they do in any code page."""
    head = first_bytes(path, 2**16)
    # The micro sign is the same in all of them.
    is_utf8 = _is_utf8(head) or _is_utf8(head.replace(b"\xb5", b"u"))
    if is_utf8 or _encoding(head)[0].startswith(("utf-16", "utf-32")):
        return []
    return [f"'{path.name}' was read in the code page {_code_page()}. If names look wrong, save it as UTF-8."]


def decode(data: bytes) -> str:
    return data.decode(*_encoding(data))


def is_text(head: bytes) -> bool:
    return not re.search(r"[\x00-\x08\x0e-\x19]", decode(head))


def unreadable(path: Path, error: OSError) -> FileError:
    if isinstance(error, FileNotFoundError):
        return FileError(path, "There is no such file.", "Check its name and its folder.")
    return FileError(
        path,
        f"It cannot be opened ({error.strerror or error}).",
        "Check that you may read it, and close it in other programs.",
    )


def open_text(path: Path) -> TextIO:
    try:
        head = first_bytes(path, 4096)
        if not is_text(head):
            raise FileError(path, "It is not a text file.", "Save it as CSV or as tab-separated text.")
        encoding, errors = _encoding(head)
        note_read(path)
        return path.open(encoding=encoding, errors=errors)
    except OSError as error:
        raise unreadable(path, error) from error


def read_text(path: Path, limit: int = MAX_HEADER_BYTES) -> str:
    with open_text(path) as file:
        check_count(path, path.stat().st_size, limit, "bytes")
        # macOS stores an accent apart from its letter.
        return unicodedata.normalize("NFC", file.read().rstrip("\x1a").replace("\xa0", " "))


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise FileError(path, f"It is not valid JSON at line {error.lineno}.", "Mend that line.") from None
    except (RecursionError, ValueError):
        raise FileError(path, "Its JSON is nested too deeply, or damaged.", "Export it again.") from None
    if not isinstance(content, dict):
        raise FileError(path, "It holds no JSON object.", "Export it again.")
    return content


def key_of(heading: str) -> str:
    """A heading in lower case with underscores: ``Time (s)`` gives ``time_s``."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def _compact(cell: str) -> str:
    return _SPACES.sub("", cell).replace("−", "-")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_compact(cell)) is not None


def is_comment(line: str) -> bool:
    """A spreadsheet's error values begin as comments do, but stand in rows of data."""
    return line.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+[,;\t])", line)


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        filled = [cell for cell in self.cells if cell.casefold() not in MISSING]
        return any(self.cells) and all(map(is_number, filled))


def split_rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Each line's trimmed cells. A delimiter of one space stands for any run of blanks."""
    for line_number, line in enumerate(lines, first_line):
        if '"' in line:
            trimmed = line.strip() if delimiter == " " else line.rstrip("\r\n")
            cells = next(csv.reader([trimmed], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        yield Row(line_number, [cell.strip() for cell in cells])


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of a table, from its first lines."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n"), re.IGNORECASE)):
        return declared[1]
    body = [line[:4096] for line in lines if line.strip() and not is_comment(line)][-40:]
    bare = [re.sub(r'"[^"]*"', "q", line).strip("\r\n ") for line in body]
    found = [mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) >= max(len(bare), 1)]
    if found and found[0] != ",":
        return found[0]
    # Numbers with decimal commas can be separated by blanks.
    spaced = sum(
        bool(re.search(r"\d +[-+]?\d", line)) and not re.search(r"[a-df-z:]|, ", line, re.I) for line in bare
    )
    if 2 * spaced > len(bare) or (not found and any(" " in line for line in bare[-1:])):
        return " "
    return ","


def find_decimal_mark(path: Path, rows: Iterable[Row], delimiter: str) -> str:
    """The decimal mark that the numbers prove. The other mark can then only group thousands."""
    proof: Counter[str] = Counter()
    doubtful = None
    for line, cells in rows:
        for cell in (_compact(cell) for cell in cells if ("," in cell or "." in cell) and is_number(cell)):
            mark = max(".,", key=cell.rfind)
            if not _GROUPED[mark].fullmatch(cell):
                proof[mark] += 1
            elif cell.count(mark) > 1:
                proof[".,".replace(mark, "")] += 1
            elif mark == ",":
                doubtful = doubtful or (line, cell)
    if proof:
        return proof.most_common(1)[0][0]
    if doubtful and delimiter != ";":
        raise FileError(
            path,
            f"In line {doubtful[0]}, the comma of '{doubtful[1]}' may mark decimals or thousands.",
            "Save the numbers with decimal points, and without separators of thousands.",
        )
    return "," if doubtful else "."


def parse_number(path: Path, cell: str, place: int | str, decimal_mark: str) -> float:
    """A cell's value; NaN if it is empty or says that it is missing. ``place`` is its line, or its name."""
    if cell.casefold() in MISSING:
        return math.nan
    digits, grouping = _compact(cell), ".,".replace(decimal_mark, "")
    if _GROUPED[grouping].fullmatch(digits):
        digits = digits.replace(grouping, "")
    if _NUMBER.fullmatch(digits) and digits.count(",") + digits.count(".") <= 1:
        return float(digits.replace(",", "."))
    where = f"line {place}" if isinstance(place, int) else place
    raise FileError(
        path,
        f"In {where}, '{cell[:30]}' is not a number.",
        "Correct that value, or write NaN for a missing one.",
    )


@dataclass(frozen=True)
class TextTable:
    """The rows of a text file that are not empty, with titles and headings among them."""

    path: Path
    rows: list[Row]
    delimiter: str
    decimal_mark: str

    def number(self, cell: str, line: int) -> float:
        return parse_number(self.path, cell, line, self.decimal_mark)

    def headings(self, any_of: Collection[str]) -> Row | None:
        """The keys of the widest of the first rows that has one of these keys."""
        keyed = (Row(row.line, [key_of(cell) for cell in row.cells]) for row in self.rows[:100])
        fitting = [row for row in keyed if any(key in row.cells for key in any_of)]
        return max(fitting, key=lambda row: sum(map(bool, row.cells)), default=None)

    def records(self, *any_of: str) -> list[tuple[int, dict[str, str]]]:
        """The rows below the heading that has one of these keys: each one's line, and its cells by key."""
        heading = self.headings(any_of)
        if heading is None:
            raise FileError(self.path, f"It has no column '{any_of[0]}'.", "Add a heading of that name.")
        records, width = [], len(heading.cells)
        for line, cells in self.rows:
            if line <= heading.line or is_comment(",".join(cells)):
                continue
            if any(cells[width:]):
                raise FileError(
                    self.path,
                    f"Line {line} has {len(cells)} cells, but the heading has {width}.",
                    "Mend that line. With decimal commas, separate the cells by semicolons or tabs.",
                )
            records.append((line, dict(zip(heading.cells, cells + [""] * width, strict=False))))
        return records


def read_table(path: Path) -> TextTable:
    """A table that is small enough to be held as text."""
    lines = read_text(path, MAX_TABLE_BYTES).split("\n")
    delimiter = find_delimiter(lines[:200])
    try:
        rows = [row for row in split_rows(lines, delimiter) if any(row.cells)]
    except csv.Error as error:
        raise FileError(path, f"It is not a table ({error}).", "Save it as CSV.") from None
    if rows and rows[0].cells[0].casefold().startswith("sep="):
        del rows[0]
    if not rows:
        raise FileError(path, "It is empty.", "Choose another file.")
    return TextTable(path, rows, delimiter, find_decimal_mark(path, rows, delimiter))
