"""The work on one recording. It runs in a worker, which is given paths and leaves files.

Outputs are made in a scratch folder, entered in the record, and only then moved into place, so that a
run may be killed at any moment. The worker reports its progress in that folder too, and stops when the
folder is taken away.
"""

import logging
import shutil
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from napari_hdsemg.analysis.calibration import calibrate_with
from napari_hdsemg.io.files import read, write
from napari_hdsemg.io.formats.bids.writer import name_in_data_set
from napari_hdsemg.io.registry import WRITERS
from napari_hdsemg.io.saving.ledger import file_digest
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.io.sharing import patiently, replace_file
from napari_hdsemg.model.errors import Cancelled, FileError, HdsemgError
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.study.folder import StudyFile
from napari_hdsemg.study.recipe import Recipe
from napari_hdsemg.study.records import Record, digest, full_stamp, recording_digest
from napari_hdsemg.study.stored import save_state
from napari_hdsemg.study.summary import result_summary

JobEnd = Literal["done", "unchanged", "edited", "failed"]
_OUTDATED = (
    "Its input or the recipe has changed, but the edited result was kept. To redo it, move that result away."
)
_NOT_OURS = "Its result was not made by this batch, and was kept. To redo it, move that result away."
_GONE = "Its recording is no longer in the folder, but the edited result stays in the study."
_UNSEEN = "The worker cannot see the results. Share them, and give their path there (--worker-path)."
_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Job:
    """``inputs`` is the stamp of the recipe and the input files; ``has_unsaved_edits`` tells of a journal."""

    file: StudyFile
    recipe: Recipe
    inputs: str
    scratch: Path
    has_unsaved_edits: bool = False

    @property
    def progress_path(self) -> Path:
        return self.scratch / "progress"

    def fraction_done(self) -> float:
        try:
            return float(self.progress_path.read_text("ascii"))
        except (OSError, ValueError):
            return 0.0


def run_job(job: Job) -> tuple[JobEnd, str]:
    """The outcome, and the cause of a failure."""
    if not job.scratch.is_dir():
        return "failed", _UNSEEN
    try:
        # It writes only in its scratch folder, and has its own record of what it may replace.
        with running(is_private=True, inputs=[]):
            return _run(job, _reporter(job)), ""
    except Cancelled:
        return "failed", "It was stopped."
    except FileError as error:
        where = "" if error.path == job.file.source else f"{error.path.name}: "
        return "failed", f"{where}{error.cause} {error.remedy}"
    except HdsemgError as error:
        return "failed", str(error)
    except MemoryError:
        return "failed", "The memory ran out. Use fewer workers, or a shorter recording."
    except OSError as error:
        cause = f"A file is out of reach ({error.strerror}). Close it in other programs, and run again."
        return "failed", cause
    except Exception as error:
        _log.exception("Unexpected error on %s", job.file.label)
        return "failed", f"It failed through a fault in the plugin ({error!r})."


def _reporter(job: Job) -> Progress:
    due = 0.0

    def report(fraction: float, message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.5
            try:
                job.progress_path.write_text(f"{fraction:.3f}", "ascii")
            except FileNotFoundError:
                raise Cancelled from None

    return report


def _is_edited(job: Job, record: Record) -> bool:
    """Whatever the batch did not write itself, byte for byte, counts as someone's work."""
    file = job.file
    if file.edited_copy.exists():
        return True
    return file.result.exists() and (job.has_unsaved_edits or not record.wrote(file_digest(file.result)))


def _is_in_place(record: Record, file: StudyFile) -> bool:
    paths = [file.output / name for name in record.outputs]
    return all(path.exists() and file_digest(path) not in record.replaced for path in paths)


def _run(job: Job, progress: Progress) -> JobEnd:
    from napari_hdsemg.study.pipeline import apply_recipe

    file, record = job.file, Record.of(job.file)
    progress(0, "")
    if not file.source.exists() and file.latest.exists():
        return _keep(job, record, record.made_from, "edited", progress)
    recording = read(file.source, **job.recipe.settings["read"].model_dump(), lazy=True)
    if "force" not in job.recipe.skipped:
        recording = calibrate_with(recording, job.recipe.settings["force"], job.recipe.settings["read"])
    made_from = digest([recording_digest(recording), job.recipe.choices()])
    if _is_edited(job, record):
        return _keep(job, record, made_from, "edited", progress)
    if made_from == record.made_from and _is_in_place(record, file):
        return _keep(job, record, made_from, "unchanged", progress)
    recording = apply_recipe(recording, job.recipe, part_of(progress, 0, 0.95))
    return _put_in_place(job, record, made_from, recording, part_of(progress, 0.95, 1))


def _keep(job: Job, record: Record, made_from: str, outcome: JobEnd, progress: Progress) -> JobEnd:
    """Leave the result as it is, and bring what the report says of it up to date."""
    file = job.file
    stamp = record.stamp_now(file, job.inputs)
    summary = result_summary(read(file.latest, lazy=True), job.recipe.settings["analyse"], progress)
    save_state({**summary, "edited": outcome == "edited"}, file.summary_path)
    notes = [note for note in record.notes if note not in (_OUTDATED, _NOT_OURS, _GONE)]
    if not file.source.exists():
        notes.append(_GONE)
    if made_from != record.made_from:
        notes.append(_OUTDATED if record.made_from else _NOT_OURS)
    # A journal may be discarded without a trace in the folder, so such a file is looked at every time.
    replace(record, stamp="" if job.has_unsaved_edits else stamp, error="", notes=notes).save(file)
    return outcome


def _write_outputs(job: Job, recording: Recording, staging: Path) -> tuple[list[str], list[str]]:
    """The files written, as paths within the results, and notes."""
    paths, notes = list(write(recording, staging / f"{job.file.name}.h5").paths), []
    formats = () if "export" in job.recipe.skipped else job.recipe.settings["export"].formats
    for format in formats:
        target = staging / "exports" / format / f"{job.file.name}{WRITERS[format].extensions[0]}"
        if format == "bids":
            target = staging / "exports" / format / name_in_data_set(job.file.name)
        try:
            paths += write(recording, target, format=format).paths
        except FileError:
            raise
        except HdsemgError as error:
            notes.append(f"It was not exported as {format}. {error}")
    names = []
    for path in paths:
        name = path.relative_to(staging).as_posix()
        if path.name != "dataset_description.json":
            names.append(name)
        elif not (shared := job.file.output / name).exists():
            # It describes all the recordings, and is the user's to fill in.
            shared.parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, shared)
    return names, notes


def _put_in_place(job: Job, old: Record, made_from: str, recording: Recording, progress: Progress) -> JobEnd:
    file, staging = job.file, job.scratch / "outputs"
    summary = result_summary(recording, job.recipe.settings["analyse"], progress)
    names, notes = _write_outputs(job, recording, staging)
    notes += force_doubts(recording)
    outputs = {name: file_digest(staging / name) for name in names}
    # Someone may have saved an edit while the recording was being decomposed.
    if _is_edited(job, old):
        return _keep(job, old, made_from, "edited", progress)
    present = {
        name: file_digest(path) for name in {*outputs, *old.outputs} if (path := file.output / name).exists()
    }
    ours = {name: content for name, content in present.items() if old.wrote(content)}
    kept = sorted(present.keys() - ours.keys())
    notes += [f"{name} has been changed by someone, so it was not replaced." for name in kept]
    stamp = full_stamp(file, job.inputs, [(file.output if n in kept else staging) / n for n in outputs])
    replaced = [content for name, content in ours.items() if content != outputs.get(name)]
    Record(stamp=stamp, made_from=made_from, outputs=outputs, replaced=replaced, notes=notes).save(file)
    save_state({**summary, "edited": False}, file.summary_path)
    for name in ours.keys() - outputs.keys():
        patiently((file.output / name).unlink)
    for name in outputs.keys() - kept:
        (file.output / name).parent.mkdir(parents=True, exist_ok=True)
        replace_file(staging / name, file.output / name)
    shutil.rmtree(staging, ignore_errors=True)
    return "done"
