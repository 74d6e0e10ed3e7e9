"""Excel workbooks of signals or of discharges."""

from pathlib import Path

from napari_hdsemg.io.containers.workbook import sheet_as_text, sheet_heads
from napari_hdsemg.io.detect import table_kinds
from napari_hdsemg.io.formats.text_signals import read_signal_table
from napari_hdsemg.io.options import ReadOptions, choose_part
from napari_hdsemg.model.recording import Recording

# A shorter sheet holds facts about the recording.
_FEWEST_ROWS = 30


def read(path: Path, options: ReadOptions) -> Recording:
    heads = sheet_heads(path)
    kinds = table_kinds(path, heads)
    sheets = {name: "a sheet" for name, kind in kinds.items() if kind == "text" or options.variable}
    long = {name: about for name, about in sheets.items() if heads[name].count("\n") >= _FEWEST_ROWS}
    if long and not options.variable:
        sheets = long
    notes: list[str] = []
    # With one sheet, the choice is among the blocks on it.
    sheet = choose_part(path, sheets, options) if len(kinds) > 1 else next(iter(kinds))
    if len(kinds) > 1:
        options = options.but(variable=None)
        notes.append(f"The signals were read from the sheet '{sheet}'.")
    with sheet_as_text(path, sheet) as file:
        return read_signal_table(path, file, options, notes)
