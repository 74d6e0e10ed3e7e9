"""Whether a file may be written."""

import os
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from napari_hdsemg.io.saving.ledger import entry_of
from napari_hdsemg.io.saving.likeness import ANOTHER_INPUT, ANOTHER_KIND, first_line
from napari_hdsemg.io.saving.run import ExistingFileError, Run, current_run, is_allowed
from napari_hdsemg.model.errors import FileError

Inputs = Iterable[Path | None]
Judge = Callable[[Path], str | None]
"""Looks into an old file, and says in a sentence why it should stay."""
_OVERWRITE = "Choose another name, or replace it with --overwrite (in Python, overwrite=True)."


def headed(start: str) -> Judge:
    """For a table that is known by how it begins."""
    return lambda path: (
        None if path.suffix.casefold() != ".csv" or first_line(path).startswith(start) else ANOTHER_KIND
    )


def real_path(path: Path) -> Path:
    """Where a write would land, even through a folder that is not there yet, as in ``new/../a.h5``."""
    return Path(os.path.realpath(path))


def _refuse_untouchable(path: Path, inputs: Inputs) -> None:
    target = real_path(path)
    if target.is_dir():
        raise FileError(path, "This is a folder.", "Give the name of a file.")
    if not target.exists():
        return
    for source in (*inputs, *current_run().inputs):
        with suppress(OSError):
            if source is not None and target.samefile(source):
                raise FileError(path, "This is an input, and is never overwritten.", "Choose another name.")
    if not target.is_file():
        raise FileError(path, "This is not an ordinary file.", "Choose another name.")
    # A rename would replace it all the same, and an administrator may write anything.
    if not target.stat().st_mode & 0o222 or not os.access(target, os.W_OK):
        raise FileError(path, "It is write-protected, and is never overwritten.", "Choose another name.")


def _objection(target: Path, origins: list[Path], judge: Judge | None, run: Run) -> str | None:
    if entry := entry_of(target, run):
        if not entry.is_intact(target):
            objection = judge(target) if judge else None
            return objection or "It has been changed since it was written."
        if entry.is_of_other_input(origins):
            return ANOTHER_INPUT
        if entry.maker == run.maker:
            return None
        if entry.has_edits and not run.has_edits:
            return "It holds edits that this would lose."
    return judge(target) if judge else None


def check_replaceable(
    path: Path, origins: Inputs = (), judge: Judge | None = None, also: Inputs = ()
) -> None:
    """Raise unless the file is absent or may go. It is made from ``origins``; ``also`` are further inputs."""
    known, run, target = [each for each in origins if each], current_run(), real_path(path)
    _refuse_untouchable(path, (*known, *also))
    if run.overwrite or run.is_private or not target.exists() or not target.stat().st_size:
        return
    if is_allowed(target):
        return
    try:
        objection = _objection(target, [each for each in known if each.exists()], judge, run)
    except OSError:
        objection = "It cannot be read, so what it holds is unknown."
    if objection:
        error = ExistingFileError(path, objection, _OVERWRITE)
        if run.confirm is None or not run.confirm(error):
            raise error


def check_folder(folder: Path) -> None:
    """Raise unless files can be made there. Call it before long work."""
    target = real_path(folder)
    nearest = next(each for each in (target, *target.parents) if os.path.exists(each))  # noqa: PTH110
    if not nearest.is_dir():
        raise FileError(
            folder if nearest == target else nearest, "This is a file.", "Give the name of a folder."
        )
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        cause = f"Nothing can be written in this folder ({error.strerror})."
        raise FileError(nearest, cause, "Save somewhere else.") from error


def check_output(path: Path, origins: Inputs = (), judge: Judge | None = None, also: Inputs = ()) -> None:
    """All that can be known of a write before the work."""
    check_folder(real_path(path).parent)
    check_replaceable(path, origins, judge, also)
