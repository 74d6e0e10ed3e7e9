"""The recordings in a folder, and in an hdsemg-pipe work folder."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from napari_hdsemg.io.containers.limits import first_bytes
from napari_hdsemg.io.detect import bids_recordings, open_ephys_recordings
from napari_hdsemg.io.files import can_read, format_of
from napari_hdsemg.io.registry import READERS
from napari_hdsemg.model.errors import FileError

Wanted = Literal["signals", "units"]
# The stages of hdsemg-pipe, latest first. Newer versions put a number before each name.
_STAGES: dict[Wanted, tuple[str, ...]] = {
    "signals": (
        "channelselection",
        "cropped_signal",
        "line_noise_cleaned",
        "associated_grids",
        "original_files",
    ),
    "units": (
        "decomposition_results",
        "decomposition_muedit",
        "decomposition_removed_duplicates",
        "decomposition_covisi_filtered",
        "decomposition_auto",
    ),
}
_EXTENSIONS = {extension for reader in READERS.values() for extension in reader.extensions}
_PIPE_EDIT = "_edited.mat"


def find_recordings(
    paths: Iterable[Path], wanted: Wanted = "signals", stage: str | None = None
) -> list[Path]:
    """Files as they are, and each folder replaced by the recordings in it.

    A work folder of hdsemg-pipe gives the files of its latest stage that has what is ``wanted``, or of
    ``stage`` if that has any.
    """
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
        elif inside := _in_work_folder(path, wanted, stage) or _in_folder(path, wanted):
            found += inside
        else:
            raise FileError(
                path, "This folder holds no recording that can be read.", "Choose another folder."
            )
    return list(dict.fromkeys(found))


def _stages_in(folder: Path) -> dict[str, Path]:
    named = {
        re.sub(r"^[\d.]+_", "", child.name.casefold()): child for child in _children(folder) if child.is_dir()
    }
    return {name: child for name, child in named.items() if any(name in own for own in _STAGES.values())}


def is_work_folder(folder: Path) -> bool:
    return bool(_stages_in(folder))


def _in_work_folder(folder: Path, wanted: Wanted, stage: str | None) -> list[Path]:
    stages = _stages_in(folder)
    for name in (stage, *_STAGES[wanted]):
        if name in stages and (files := _in_folder(stages[name], wanted)):
            names = {file.name for file in files}
            return [file for file in files if file.name + _PIPE_EDIT not in names]
    return []


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(child for child in folder.iterdir() if not child.name.startswith((".", "~$")))
    except OSError as error:
        raise FileError(
            folder, f"It cannot be listed ({error.strerror}).", "Check that you may read it."
        ) from error


def _in_folder(folder: Path, wanted: Wanted) -> list[Path]:
    if _is_recording(folder, wanted):
        return [folder]
    own = [child for child in _children(folder) if _is_recording(child, wanted)]
    return list(dict.fromkeys([*own, *bids_recordings(folder), *open_ephys_recordings(folder)]))


def _is_recording(path: Path, wanted: Wanted) -> bool:
    """A damaged recording counts, so that it is reported and not passed over."""
    suffix = path.suffix.casefold()
    if path.is_dir():
        return can_read(path) and format_of(path) in ("intan", "openhdemg-module")
    if suffix not in _EXTENSIONS:
        return False
    try:
        name = format_of(path)
    except FileError:
        if suffix == ".json":
            with suppress(OSError):
                return first_bytes(path, 2) == b"\x1f\x8b"
        return suffix not in (*READERS["text"].extensions, *READERS["excel"].extensions)
    if name.endswith("discharges"):
        return wanted == "units"
    if name == "wfdb":
        return suffix == ".hea"
    return name not in ("text", "excel") or can_read(path)
