"""What hdsemg-pipe adds to an OTBiolab+ export: muscles, joined grids and a choice of channels."""

import re
from dataclasses import replace
from pathlib import Path

from napari_hdsemg.io.containers.limits import file_in, first_bytes
from napari_hdsemg.io.containers.text.decoding import read_json
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording, noted

JOINED_NOTE = (
    "hdsemg-pipe joined these grids under a made-up model name, so they were read apart and without a map. "
    "Give their model (--grid)."
)
SQUARE_NOTE = (
    "hdsemg-pipe also gives the name {} to smaller grids that it has joined. If it did, the map is wrong."
)
MUSCLE_TAG = re.compile(r"\s*\[MUSCLE:([^\]]*)\]")
_MUSCLE_AND_SIDE = re.compile(r"-([^-]+)-(left|right|not defined)(?=$|-)", re.IGNORECASE)
_JOINED_FROM = re.compile(r"(?:-(?:left|right|not defined)|\bch\d+|\])-(.+)", re.IGNORECASE)
# Tracks of an .otb4 without a grid, the service channels of an .otb+, and both after joining.
_AUXILIARY = re.compile(r"HD\d\dMM0[12]0[12]|^refSig-|^Adapter(Control|Quaternions)|^Direct connection")


def is_auxiliary(label: str) -> bool:
    return _AUXILIARY.search(label) is not None


def muscle_in(label: str) -> str:
    if tag := MUSCLE_TAG.search(label):
        return tag[1].strip()
    found = _MUSCLE_AND_SIDE.search(label)
    if not found or found[1].casefold() == "not defined":
        return ""
    muscle, side = found[1].strip(), found[2].lower()
    return muscle if side == "not defined" else f"{muscle} ({side})"


def joined_from(label: str) -> str:
    """Joining appends the name of the file that each grid came from."""
    found = _JOINED_FROM.search(label)
    return found[1] if found else ""


def with_selection(recording: Recording, path: Path) -> Recording:
    """The channels that were deselected stay in the file, and are listed in the .json beside it."""
    beside = path.with_suffix(".json")
    if not beside.is_file() or b"total_channels_summary" not in first_bytes(beside, 2**20):
        return recording
    try:
        listed = read_json(file_in(path.parent, beside.name, path))["total_channels_summary"]
        is_selected = {int(each["channel_index"]): bool(each["selected"]) for each in listed}
    except (FileError, KeyError, TypeError, ValueError):
        is_selected = {}
    places = [index for index, column in enumerate(recording.columns) if column.role == "emg"]
    if not is_selected or max(is_selected) >= len(recording.columns):
        note = f"The choice of channels in '{beside.name}' is damaged or of another file, and was not used."
        return noted(recording, note)
    rejected = {
        row: "deselected in hdsemg-pipe"
        for row, place in enumerate(places)
        if not is_selected.get(place, True)
    }
    return replace(recording, rejected=rejected)
