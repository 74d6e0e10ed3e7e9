"""What an old file of a recording holds that writing another over it would lose."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_hdsemg.io.containers.limits import first_bytes
from napari_hdsemg.io.detect import identify
from napari_hdsemg.io.formats.bids import data_set
from napari_hdsemg.io.formats.discharge_tables.discharges import HEADING
from napari_hdsemg.io.saving.likeness import ANOTHER_INPUT, ANOTHER_KIND, first_line
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

_COMPARED_SAMPLES = 64


def hand_edits(recording: Recording) -> Counter[str]:
    """The labels of the edits that no command would make again."""
    return Counter(
        change.label
        for change in recording.history.done
        if change.step_name == "edit" and not change.label.startswith("Auto-clean")
    )


def _is_ours(path: Path, format: str) -> bool:
    head = first_bytes(path, 128)
    if format == "h5":
        return identify(path).format == "h5"
    if format.startswith("muedit"):
        return b"Created by: napari-hdsemg" in head
    if format == "openhdemg":
        return head.startswith(b"\x1f\x8b\x08\0\0\0\0\0")  # openhdemg's own gzip has a name and a date
    if format == "bids":
        return data_set.OUR_KEY.casefold() in data_set.sidecar(path)
    return first_line(path).startswith("time_s,") and ("channel 0 [uV]" in first_line(path) or b": " in head)


def has_same_signals(old: Recording, new: Recording) -> bool:
    """An export can hold some of the channels, in another order and with fewer digits."""
    if not old.n_channels:
        return old.n_samples <= new.n_samples
    if old.n_samples != new.n_samples or not new.n_channels:
        return False
    start = old.n_samples // 2
    before, after = (
        np.nan_to_num(each.read_emg(None, start, start + _COMPARED_SAMPLES)) for each in (old, new)
    )
    return all(
        np.isclose(after, row, rtol=1e-3, atol=0.01).all(axis=1).any()
        for row in before[:: len(before) // 4 + 1]
    )


def _lost_work(old: Recording, new: Recording, is_final: bool) -> str | None:
    marks_before, marks_after = (
        {(unit.id, unit.reviewed, unit.flagged) for unit in each.units if unit.reviewed or unit.flagged}
        for each in (old, new)
    )
    is_continued = set(old.history.labels) <= set(new.history.labels) and old.history.done
    if hand_edits(old) - hand_edits(new) or (marks_before - marks_after and not is_continued):
        return "It has been edited since it was written, and those edits and review marks would be lost."
    steps = [step.name for step in old.steps if not step.skipped and step.name not in ("export", "analyse")]
    if is_final and ((old.units and not new.units) or not all(map(new.step, steps))):
        return "It holds units or steps that this would lose."
    return None


def objection(
    path: Path, new: Recording, format: str, is_final: bool, read: Callable[[Path], Recording]
) -> str | None:
    """``is_final`` unless ``new`` is only the input of work that is still to be done."""
    if format == "discharges" or path.name.endswith("_discharges.csv"):
        if first_line(path) == HEADING:
            return None
        if format == "discharges":
            return "It is a recording, or another kind of table."
    if path.suffix == ".tsv":
        return None  # a table in our own folder of derivatives
    try:
        if not _is_ours(path, format):
            return "It is a recording, or a file of another program." if format != "h5" else ANOTHER_KIND
        old = read(path)
        if not has_same_signals(old, new):
            return (
                f"It holds another recording. {ANOTHER_INPUT}" if old.units else "It holds another recording."
            )
    except FileError:
        return "It is another kind of file, or a damaged one."
    return _lost_work(old, new, is_final) if format == "h5" else None
