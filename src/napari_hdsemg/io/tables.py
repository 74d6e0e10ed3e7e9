"""Tables and reports on disk. Users' text stays text: a spreadsheet never runs it as a formula."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import numpy as np

from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.saving.guard import Inputs
from napari_hdsemg.io.saving.run import running

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """A CSV cell, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def escaped(name: str, reserved: str = "") -> str:
    """A name for a table that we read again. What a cell would not bring back is written as in a URL."""
    unsafe = (
        rf"""%(?=[0-9a-fA-F]{{2}})|^[\s']|\s$|[^\S ]|[\x00-\x1f"{re.escape(reserved)}]|(?<=^[nN])/(?=[aA]$)"""
    )
    if not unicodedata.is_normalized("NFC", name):
        unsafe += r"|[^\x00-\x7f]"
    return as_text(re.sub(unsafe, lambda found: quote(found[0], safe="", errors="replace"), name))


def unescaped(cell: str) -> str:
    return unquote(cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell)


def write_csv(table: pd.DataFrame, path: Path, inputs: Inputs = (), float_format: str | None = None) -> None:
    safe = table.rename(columns=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].astype(object).map(as_text)
    text = safe.to_csv(index=False, float_format=float_format, lineterminator="\n")
    # Excel reads accents rightly only behind a byte-order mark; plain ASCII needs none.
    with atomic_path(path, inputs) as temporary:
        temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path, inputs: Inputs = ()) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, table in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row, values in enumerate([table.columns, *table.itertuples(index=False)], 1):
            for column, value in enumerate(map(json_ready, values), 1):
                if isinstance(value, str):
                    sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
                else:
                    sheet.cell(row, column, value)
        for column, heading in enumerate(table.columns, 1):
            letter = sheet.cell(1, column).column_letter
            sheet.column_dimensions[letter].width = max(10, len(str(heading)) + 2)
    with atomic_path(path, inputs) as temporary:
        workbook.save(temporary)


def json_ready(value: Any) -> Any:
    """Plain Python values, with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    if isinstance(value, Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_text(text: str, path: Path, inputs: Inputs = ()) -> None:
    with atomic_path(path, inputs) as temporary:
        temporary.write_bytes(text.encode("utf-8", "replace"))


def write_json(value: Any, path: Path, inputs: Inputs = ()) -> None:
    write_text(json.dumps(json_ready(value), indent=2, allow_nan=False) + "\n", path, inputs)


def write_state(value: Any, path: Path) -> None:
    """JSON that only this program reads, and replaces as it sees fit."""
    with running(is_private=True):
        write_json(value, path)
