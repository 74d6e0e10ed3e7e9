"""How far the review of a study has come, and where the user left off."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from napari_hdsemg.io.formats.native.file import read_description
from napari_hdsemg.io.user_folder import user_folder
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.study.folder import INDEX, Study, StudyFile, saved_study, scan_study
from napari_hdsemg.study.recipe import read_recipe
from napari_hdsemg.study.records import Record
from napari_hdsemg.study.stored import load_state, save_state

State = Literal["waiting", "failed", "no units", "to review", "in review", "reviewed"]


@dataclass(frozen=True)
class Status:
    """A file's state, which follows from the marks on the units in its latest result."""

    file: StudyFile
    state: State
    n_units: int | None = None
    n_reviewed: int | None = None
    message: str = ""


@lru_cache(maxsize=4096)
def _review_of(path: Path, version: tuple[int, int]) -> tuple[State, int | None, int | None]:
    description = read_description(path)
    units = description["units"]
    steps = [step["name"] for step in description["steps"] if not step["skipped"]]
    n_reviewed = sum(unit["reviewed"] or unit["flagged"] for unit in units)
    if not units:
        return ("no units", 0, None) if "decompose" in steps else ("waiting", None, None)
    if n_reviewed == len(units):
        return "reviewed", len(units), n_reviewed
    return "in review" if n_reviewed or "edit" in steps else "to review", len(units), n_reviewed


def status_of(file: StudyFile) -> Status:
    try:
        record, path = Record.of(file), file.latest
        if not path.exists():
            return Status(file, "failed" if record.error else "waiting", message=record.error)
        facts = path.stat()
        review = _review_of(path, (facts.st_size, facts.st_mtime_ns))
    except FileError as error:
        return Status(file, "failed", message=f"{error.path.name}: {error.cause} {error.remedy}")
    if review[0] == "waiting" and record.outputs:
        review = "no units", 0, None
    stale = f"The last batch failed on it, so this is an earlier result. {record.error}"
    return Status(file, *review, message=stale if record.error else " ".join(record.notes))


def next_to_review(statuses: Sequence[Status], after: StudyFile | None = None) -> StudyFile | None:
    """The first other file that needs review, going round from ``after``."""
    files = [status.file for status in statuses]
    start = files.index(after) + 1 if after in files else 0
    for status in (*statuses[start:], *statuses[:start]):
        if status.state in ("to review", "in review") and status.file != after:
            return status.file
    return None


@dataclass(frozen=True)
class Bookmark:
    """The file, step, unit and seconds last on show."""

    label: str
    step: str
    unit_id: int | None = None
    window_s: Sequence[float] | None = None


def save_bookmark(study: Study, bookmark: Bookmark) -> None:
    save_state(asdict(bookmark), study.state_folder / "bookmark.json")


def load_bookmark(study: Study) -> Bookmark | None:
    keys = ("label", "step", "unit_id", "window_s")
    stored = load_state(study.state_folder / "bookmark.json", *keys)
    if stored and any(file.label == stored["label"] for file in study.files):
        return Bookmark(*(stored[key] for key in keys))
    return None


def open_study(folder: Path, output: Path | None = None, *, with_plain_text: bool = False) -> Study:
    """The study of a folder of recordings, or of results, which can be reviewed on their own."""
    if output is None and (own := saved_study(folder)) is not None:
        folder, output = own.folder, own.output
    output = output or _results_near(folder.resolve())
    earlier = saved_study(output)
    if earlier is not None:
        if not folder.is_dir():
            return earlier
        with suppress(FileError):
            with_plain_text |= read_recipe(earlier.recipe_path).reads_plain_text
    return scan_study(folder, output, with_plain_text=with_plain_text)


def _results_near(folder: Path) -> Path:
    for index in (*sorted(folder.glob(f"*/{INDEX}")), *sorted(folder.parent.glob(f"*/{INDEX}"))):
        with suppress(FileError):
            if (study := saved_study(index.parent)) is not None and study.folder == folder:
                return study.output
    return folder / "hdsemg_results"


def remember_study(study: Study) -> None:
    save_state({"folder": study.folder, "output": study.output}, user_folder() / "last_study.json")


def last_study() -> tuple[Path, Path] | None:
    """The folders of recordings and of results that this user last had open."""
    stored = load_state(user_folder() / "last_study.json", "folder", "output")
    return (Path(stored["folder"]), Path(stored["output"])) if stored else None
