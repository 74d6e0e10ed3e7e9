"""What a batch remembers of each recording, to tell done from changed, and its own files from edited ones."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.study.folder import StudyFile
from napari_hdsemg.study.stored import load_state, save_state

_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True, kw_only=True)
class Record:
    """The last attempt at one recording.

    Attributes
    ----------
    stamp
        A digest of the recipe and of the sizes and dates of inputs and outputs. While it holds, nothing
        needs to be read.
    made_from
        A digest of the recipe and of the recording's content.
    outputs
        The digest of each file written, by its path within the results.
    replaced
        The digests of the files that those replace, which a killed run may have left in place.
    error, notes
        Why the last attempt failed, and what else the user should know.
    """

    stamp: str = ""
    made_from: str = ""
    outputs: dict[str, str] = field(default_factory=dict)
    replaced: list[str] = field(default_factory=list)
    error: str = ""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, file: StudyFile) -> "Record":
        blank = asdict(cls())
        stored = load_state(file.record_path, *blank)
        return cls(**{key: stored[key] for key in blank if type(stored.get(key)) is type(blank[key])})

    def save(self, file: StudyFile) -> None:
        save_state(asdict(self), file.record_path)

    def stamp_now(self, file: StudyFile, inputs: str) -> str:
        return full_stamp(file, inputs, [file.output / name for name in self.outputs] or [file.result])

    def wrote(self, content_digest: str) -> bool:
        return content_digest in (*self.outputs.values(), *self.replaced)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(json_ready(value), sort_keys=True).encode()).hexdigest()


def _grid_facts(grid: Grid) -> dict[str, Any]:
    """Without what later releases added, so that the digests of earlier ones still match."""
    return {key: value for key, value in asdict(grid).items() if key not in ("kind_known", "parts")}


def recording_digest(recording: Recording) -> str:
    """Goes by what was read, so that it covers every file of a format that has several."""
    facts = [
        [recording.sampling_rate, recording.emg.shape, recording.rejected, recording.mvc],
        [_grid_facts(grid) for grid in recording.grids],
        [(signal.name, signal.unit, signal.role) for signal in recording.auxiliary],
        [(unit.id, unit.grid_index, unit.discharges) for unit in recording.units],
        [(step.name, step.settings, step.results, step.skipped) for step in recording.steps],
    ]
    content = hashlib.sha256(digest(facts).encode())
    step = max(1, _VALUES_AT_ONCE // max(1, recording.n_channels))
    for start in range(0, recording.n_samples, step):
        content.update(np.ascontiguousarray(recording.read_emg(None, start, start + step), "<f4").data)
    for signal in recording.auxiliary:
        content.update(np.ascontiguousarray(signal.values, "<f4").data)
    return content.hexdigest()


def _statistics(paths: Iterable[Path], *fields: str) -> list[list[int] | None]:
    found: list[list[int] | None] = []
    for path in paths:
        try:
            status = path.stat()
            found.append([getattr(status, name) for name in fields])
        except OSError:
            found.append(None)
    return found


def input_stamp(paths: Iterable[Path]) -> str:
    # The change time also tells of a copy that kept its date.
    return digest(_statistics(paths, "st_size", "st_mtime_ns", "st_ctime_ns"))


def full_stamp(file: StudyFile, inputs: str, outputs: Iterable[Path]) -> str:
    """Unchanged by a move of the outputs, so it can be taken before they are put in place."""
    return digest([inputs, _statistics([*outputs, file.edited_copy], "st_size", "st_mtime_ns")])
