"""Excel workbooks, as tab-separated text, so that a sheet is read exactly as that text would be."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from napari_hdsemg.io.containers.limits import MAX_CHANNELS, check_count, first_bytes

_HEAD_ROWS = 300
_MOST_ROWS = 2**20


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) == b"PK\3\4"


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Any]]:
    from openpyxl import load_workbook

    # Given a name, the library would go by its extension. It warns of styles that it does not know.
    with (
        path.open("rb") as file,
        warnings.catch_warnings(action="ignore"),
        closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        yield {sheet.title: sheet for sheet in book.worksheets}


def _cell(value: Any) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value, None) - datetime.min
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    # Some programs state a wrong size, which the library would believe.
    sheet.reset_dimensions()
    width = 2
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_count(path, number, _MOST_ROWS, "rows")
        check_count(path, len(values), MAX_CHANNELS, "columns")
        width = max(width, len(values))
        yield "\t".join([*map(_cell, values), *[""] * (width - len(values))]) + "\n"


def sheet_heads(path: Path) -> dict[str, str]:
    """The first rows of each sheet that has any."""
    with _sheets(path) as sheets:
        heads = {name: "".join(islice(_lines(path, sheet), _HEAD_ROWS)) for name, sheet in sheets.items()}
    return {name: head for name, head in heads.items() if head.strip()}


@contextmanager
def sheet_as_text(path: Path, name: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "sheet.tsv")
        with _sheets(path) as sheets, file.open("w", encoding="utf-8-sig", errors="replace") as text:
            text.writelines(_lines(path, sheets[name]))
        yield file
