"""An export over an earlier one keeps what the user has filled in since."""

import json
from pathlib import Path
from typing import Any

from napari_hdsemg.io.containers.text.decoding import read_json, read_table
from napari_hdsemg.io.formats.bids.data_set import OUR_KEY
from napari_hdsemg.model.errors import FileError

# These describe the signals, and would be wrong if they stayed.
_OUR_FIELDS = ("SamplingFrequency", "RecordingDuration", "EMGChannelCount", "EMGCoordinateUnits", OUR_KEY)
_KNOWN_FIELDS = ("PowerLineFrequency", "ElectrodeManufacturersModelName")
_OUR_COLUMNS = ("signal_electrode", "group", "status_description")
_EMPTY = "n/a"


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def _merged_json(file: Path, content: str) -> str:
    ours = json.loads(content)
    filled_in = {key: value for key, value in read_json(file).items() if value != _EMPTY or key not in ours}
    merged = ours | filled_in
    for key, value in ours.items():
        if key in _OUR_FIELDS or (key in _KNOWN_FIELDS and value != _EMPTY):
            merged[key] = value
    return json_text(merged)


def _merged_table(file: Path, content: str) -> str:
    headings, *rows = (line.split("\t") for line in content.splitlines())
    earlier_headings, *earlier_rows = (row.cells for row in read_table(file).rows)
    earlier = {cells[0]: dict(zip(earlier_headings, cells, strict=False)) for cells in earlier_rows}
    columns = list(dict.fromkeys([*headings, *filter(None, earlier_headings)]))
    lines = [columns]
    for cells in rows:
        row = {key: cell for key, cell in earlier.get(cells[0], {}).items() if key not in _OUR_COLUMNS}
        row |= {key: cell for key, cell in zip(headings, cells, strict=True) if cell != _EMPTY}
        lines.append([row.get(key) or _EMPTY for key in columns])
    return "".join("\t".join(line) + "\n" for line in lines)


def with_users_fields(file: Path, content: str) -> str:
    """What to write to a sidecar in place of ``content``."""
    if not file.is_file() or file.name.endswith("_events.tsv"):
        return content
    try:
        return _merged_json(file, content) if file.suffix == ".json" else _merged_table(file, content)
    except FileError as error:
        remedy = "Correct it or move it away, so that what you filled in is not lost."
        raise FileError(file, error.cause, remedy) from None
