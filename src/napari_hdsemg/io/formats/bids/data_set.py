"""Finding the files that belong together in a BIDS data set."""

import re
from pathlib import Path
from typing import Any

from napari_hdsemg.io.containers.limits import file_in
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.detect import bids_recordings

OUR_FOLDER = "napari-hdsemg"
OUR_KEY = "NapariHdsemg"  # in the sidecar: what BDF has no place for


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", path.name.casefold()))


def _of_recording(derivative: Path) -> dict[str, str]:
    return {key: value for key, value in entities(derivative).items() if key != "desc"}


def root_of(path: Path) -> Path:
    """The data set's folder; for a file outside any, its own."""
    folder = path.absolute().parent
    for _ in range(4):
        if (folder / "dataset_description.json").is_file():
            return folder
        if not folder.name.casefold().startswith(("emg", "ses-", "sub-")):
            break
        folder = folder.parent
    return path.absolute().parent


def inherited(path: Path, ending: str, free: str = "") -> list[Path]:
    """The files with this ending that apply to a recording, from the most general to its own.

    They may have the entity ``free``, which the recording lacks.
    """
    root, own = root_of(path), entities(path).items()

    def applies(file: Path) -> bool:
        is_named = f"_{file.name.casefold()}".endswith(f"_{ending}") and not file.name.startswith(".")
        return is_named and all(pair in own or pair[0] == free for pair in entities(file).items())

    found = []
    for folder in reversed(path.absolute().parents):
        if folder.is_relative_to(root):
            found += sorted(
                filter(applies, folder.iterdir()), key=lambda file: (len(entities(file)), file.name)
            )
    return [file_in(root, file.relative_to(root), path) for file in found]


def sidecar(path: Path) -> dict[str, Any]:
    """The merged ``_emg.json`` files, with their keys in lower case."""
    return {
        key.casefold(): value
        for file in inherited(path, "emg.json")
        for key, value in decoding.read_json(file).items()
    }


def discharge_tables(path: Path) -> list[Path]:
    """The decompositions of a recording among the data set's derivatives, ours first."""
    root, own = root_of(path), entities(path)
    tables = [
        file_in(root, file.relative_to(root), path)
        for folders in ("sub-*/*", "sub-*/ses-*/*")
        for file in root.glob(f"derivatives/*/{folders}/*_events.tsv")
        if _of_recording(file) == own
    ]
    return sorted(tables, key=lambda file: (file.relative_to(root).parts[1] != OUR_FOLDER, file))


def recording_of(table: Path) -> Path | None:
    """The signal file in the data set whose derivatives hold this table."""
    parents = table.absolute().parents
    root = next((folder.parent for folder in parents[:6] if folder.name == "derivatives"), None)
    if root is None:
        return None
    files = (file for file in bids_recordings(root) if entities(file) == _of_recording(table))
    return next((file_in(root, file.relative_to(root), table) for file in files), None)
