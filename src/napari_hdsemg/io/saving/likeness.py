"""What an old table, report or figure tells of itself, where there is no record of who wrote it."""

import csv
import json
import re
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from napari_hdsemg.io.containers.limits import first_bytes
from napari_hdsemg.io.containers.text.decoding import decode, key_of, split_rows

ANOTHER_KIND = "It is another kind of file."
ANOTHER_INPUT = "It is the result of another input."
_HEAD_BYTES = 2**16
_INPUT_KEYS = ("file", "file_name")


@dataclass(frozen=True)
class _Outline:
    """``parts`` make its kind: headings, keys or first words. ``inputs`` are the files that it names."""

    parts: list[str]
    inputs: frozenset[str] = frozenset()


def _head(path: Path) -> str:
    return decode(first_bytes(path, _HEAD_BYTES))


def first_line(path: Path) -> str:
    return _head(path).partition("\n")[0].strip()


def _of_tables(tables: list[list[list[str]]]) -> _Outline:
    parts, inputs = list[str](), set[str]()
    for heading, *rows in filter(None, tables):
        parts += filter(None, heading)
        if heading and key_of(heading[0]) in _INPUT_KEYS:
            # A run on several files names them with their folders.
            inputs.update(Path(row[0]).name for row in rows if row)
    return _Outline(parts, frozenset(inputs))


def _sheets(path: Path) -> list[list[list[str]]]:
    from openpyxl import load_workbook

    with path.open("rb") as file, closing(load_workbook(file, read_only=True)) as book:
        return [
            [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
            for sheet in book.worksheets
        ]


def _outline(path: Path, suffix: str) -> _Outline:
    if suffix == ".csv":
        return _of_tables([[row.cells for row in split_rows(decode(path.read_bytes()).splitlines(), ",")]])
    if suffix == ".xlsx":
        return _of_tables(_sheets(path))
    if suffix == ".json":
        report = dict(json.loads(path.read_bytes()))
        parts = [str(report["report_type"])] if "report_type" in report else list(report)
        return _Outline(parts, frozenset(str(report[key]) for key in _INPUT_KEYS if key in report))
    if suffix in (".png", ".pdf", ".svg"):
        return _Outline([suffix] if b"atplotlib" in path.read_bytes() else [])
    return _Outline(re.findall(r"[^\W\d]+", _head(path))[:8])


def difference(old: Path, new: Path, *, knows_inputs: bool) -> str | None:
    """Why the old file is no earlier version of the new one; None if it may be."""
    suffix = old.suffix.casefold()
    # Its first line spares reading a long recording whole.
    if suffix == ".csv" and first_line(old).partition(",")[0] != first_line(new).partition(",")[0]:
        return ANOTHER_KIND
    try:
        before, after = _outline(old, suffix), _outline(new, suffix)
    except (ValueError, TypeError, KeyError, SyntaxError, csv.Error, zipfile.BadZipFile):
        return ANOTHER_KIND
    # A later release or another setting adds some columns.
    had, has = set(before.parts), set(after.parts)
    if before.parts[:1] != after.parts[:1] or 2 * len(had & has) < max(len(had), len(has) / 2):
        return ANOTHER_KIND
    if suffix in (".csv", ".xlsx") and had - has:
        return f"It has the column '{min(had - has)}', which would be lost."
    if knows_inputs and before.inputs and after.inputs and before.inputs.isdisjoint(after.inputs):
        return ANOTHER_INPUT
    return None
