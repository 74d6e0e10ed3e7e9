"""The table of units on disk."""

from pathlib import Path

import pandas as pd

from napari_hdsemg.analysis.properties import CONTRACTION_COLUMNS
from napari_hdsemg.io.tables import Inputs, write_csv, write_workbook
from napari_hdsemg.model.errors import FileError


def check_table_name(path: Path) -> None:
    if path.suffix.casefold() not in (".csv", ".xlsx"):
        raise FileError(path, "A table is written as CSV or as a workbook.", "End the name in .csv or .xlsx.")


def write_unit_table(table: pd.DataFrame, path: Path, inputs: Inputs = ()) -> None:
    """As CSV, or as a workbook whose second sheet explains the columns."""
    check_table_name(path)
    if path.suffix.casefold() == ".csv":
        write_csv(table, path, inputs)
    else:
        legend = pd.DataFrame({"column": table.columns, "meaning": table.columns.map(CONTRACTION_COLUMNS)})
        cells = table.astype(object).where(table.notna(), None)
        write_workbook({"units": cells, "columns": legend}, path, inputs)
