"""A study: a folder of recordings, a folder of results, and which result belongs to which recording."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath, PureWindowsPath

from napari_hdsemg.io.files import can_read, format_of
from napari_hdsemg.io.folders import find_recordings, is_work_folder
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.study.moved import holds_edits, renamed
from napari_hdsemg.study.recipe import read_recipe
from napari_hdsemg.study.stored import load_state, save_state

INDEX = "study.json"
EDITED = "_edited"
_SYSTEM_FILES = ("thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "icon\r")
_ENDING_BESIDE = {".hea": ".dat", ".mat": ".json", ".csv": "_discharges.csv"}
_BIDS_FILE = re.compile(r"(sub|task|space)-.*\.(json|tsv)|dataset_description\.json|participants\.(json|tsv)")


@dataclass(frozen=True)
class StudyFile:
    """One recording. ``label`` is its path within the recordings, and ``name`` that of its results."""

    label: str
    name: str
    source: Path
    output: Path

    @property
    def result(self) -> Path:
        return self.output / f"{self.name}.h5"

    @property
    def edited_copy(self) -> Path:
        return self.output / f"{self.name}{EDITED}.h5"

    @property
    def latest(self) -> Path:
        """The file that holds the user's work: the window offers to save edits under a second name."""
        return self.edited_copy if self.edited_copy.exists() else self.result

    @property
    def record_path(self) -> Path:
        return self.output / ".batch" / "records" / f"{self.name}.json"

    @property
    def summary_path(self) -> Path:
        return self.output / ".batch" / "summaries" / f"{self.name}.json"


@dataclass(frozen=True)
class Study:
    folder: Path
    output: Path
    files: tuple[StudyFile, ...]
    passed_over: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def state_folder(self) -> Path:
        return self.output / ".batch"

    @property
    def report(self) -> Path:
        return self.output / "report.html"

    @property
    def table(self) -> Path:
        return self.output / "units.csv"

    @property
    def recipe_path(self) -> Path:
        return self.output / "recipe_used.toml"

    def save(self) -> None:
        try:
            # Relative, so that the two folders can move together, and no user's name is passed on.
            folder = Path(os.path.relpath(self.folder, self.output)).as_posix()
        except ValueError:  # on another drive
            folder = str(self.folder)
        names = {file.label: file.name for file in self.files}
        save_state({"recordings": folder, "names": names}, self.output / INDEX)


def _study(folder: Path, output: Path, names: Mapping[str, str]) -> Study:
    files = (StudyFile(label, name, folder / label, output) for label, name in names.items())
    return Study(folder, output, tuple(files))


def _stays_inside(name: object) -> bool:
    path = PureWindowsPath(name) if isinstance(name, str) and name else None
    return path is not None and not path.anchor and ".." not in path.parts


def saved_study(output: Path) -> Study | None:
    """The study as it was last saved in a folder of results."""
    index = load_state(output / INDEX, "recordings", "names")
    if not index or not isinstance(index["names"], dict):
        return None
    names = {label: name for label, name in index["names"].items() if all(map(_stays_inside, (label, name)))}
    return _study((output / str(index["recordings"])).resolve(), output.resolve(), names)


def scan_study(folder: Path, output: Path, *, with_plain_text: bool = False) -> Study:
    """The recordings that the folder holds now. Those seen before keep the names of their results."""
    folder, output = folder.expanduser().resolve(), output.expanduser().resolve()
    if not folder.is_dir():
        raise FileError(folder, "There is no such folder.", "Give the folder that holds the recordings.")
    if output == folder or output.is_file():
        raise FileError(output, "The results need a folder of their own.", "Choose a new folder for them.")
    earlier = saved_study(output)
    if earlier and earlier.folder != folder and earlier.folder.is_dir():
        raise FileError(
            output, f"It holds the results of {earlier.folder}.", "Choose a new folder for these."
        )
    sources = set(_recordings(folder, output, with_plain_text))
    known = {}
    if earlier:
        known = _with_edited(_study(folder, output, {f.label: f.name for f in earlier.files}), sources)
    labels = {*known, *(source.relative_to(folder).as_posix() for source in sources)}
    study = _study(folder, output, _names(sorted(labels, key=str.casefold), known))
    study = replace(study, passed_over=_passed_over(study))
    if not study.files:
        reasons = [f" {name}: {why}" for name, why in list(study.passed_over.items())[:5]]
        raise FileError(
            folder, f"It holds no recording that can be read.{''.join(reasons)}", "Choose another folder."
        )
    return study


def _with_edited(earlier: Study, sources: set[Path]) -> dict[str, str]:
    """The known names by the labels of today. An edited result follows its recording, or stays alone."""
    names = {file.label: file.name for file in earlier.files if file.source in sources}
    orphans = {
        file.label: file
        for file in earlier.files
        if not file.source.exists() and (file.edited_copy.exists() or holds_edits(file.result))
    }
    options = ReadOptions()
    with suppress(FileError):
        options = ReadOptions(**dict(read_recipe(earlier.recipe_path).settings["read"]))
    newcomers = sorted(sources - {file.source for file in earlier.files})
    moved = renamed({label: file.latest for label, file in orphans.items()}, newcomers, options)
    for label, file in orphans.items():
        names[moved[label].relative_to(earlier.folder).as_posix() if label in moved else label] = file.name
    return names


def _is_stray(name: str) -> bool:
    """What file managers and spreadsheets leave in any folder that they show."""
    return name.startswith((".", "~$")) or name.casefold() in _SYSTEM_FILES


def _is_searched(path: Path, output: Path) -> bool:
    """Results are never taken for recordings, whichever batch wrote them."""
    return not _is_stray(path.name) and path != output and not (path / INDEX).is_file()


def _recordings(folder: Path, output: Path, with_plain_text: bool) -> Iterator[Path]:
    try:
        children = [child for child in folder.iterdir() if _is_searched(child, output)]
    except OSError:
        yield folder  # to be reported as a failure, not passed over
        return
    found = []
    with suppress(FileError):
        found = find_recordings([folder])
    if is_work_folder(folder) or (found == [folder] and can_read(folder)):
        yield from found
        return
    for child in children:
        if child.is_dir():
            # A link to a folder above would be followed for ever.
            if not folder.resolve().is_relative_to(child.resolve()):
                yield from _recordings(child, output, with_plain_text)
        elif _is_recording(child, child in found, with_plain_text):
            yield child


def _is_recording(file: Path, is_listed: bool, with_plain_text: bool) -> bool:
    try:
        name = format_of(file)
    except FileError:
        return is_listed
    if name in ("text", "excel"):
        return is_listed or with_plain_text
    if name == "wfdb":
        return is_listed
    return (is_listed or can_read(file)) and name not in ("discharges", "bids-discharges")


def _names(labels: list[str], known: Mapping[str, str]) -> dict[str, str]:
    """Paths without their extension where that is unique, in any letter case."""
    names = {label: known[label] for label in labels if label in known}
    taken = {name.casefold() for name in names.values()}
    for label in labels:
        if label in names:
            continue
        name, number = label.removesuffix(PurePosixPath(label).suffix), 1
        if label == "." or name.casefold() in taken or name.casefold().endswith(EDITED):
            name = "recording" if label == "." else label
        wanted = name
        while name.casefold() in taken or name.casefold().endswith(EDITED):
            number += 1
            name = f"{wanted}_{number}"
        names[label] = name
        taken.add(name.casefold())
    return {label: names[label] for label in labels}


def companions(study: Study) -> Iterator[Path]:
    """The other files among the recordings, on which a reading may depend: sidecars and channel files."""
    sources = {file.source for file in study.files}
    for parent, folders, files in os.walk(study.folder):
        folders[:] = sorted(name for name in folders if _is_searched(Path(parent, name), study.output))
        paths = (Path(parent, name) for name in sorted(files) if not _is_stray(name))
        yield from (path for path in paths if path not in sources)


def _belongs_to(file: Path, source: Path) -> bool:
    """Whether a file is read with that recording."""
    if file.is_relative_to(source.parent if source.suffix == ".oebin" else source):
        return True
    if source.stem.endswith("_emg") and _BIDS_FILE.fullmatch(file.name):
        return True
    ending = _ENDING_BESIDE.get(source.suffix)
    return ending is not None and file == source.with_name(source.stem + ending)


def _why_passed_over(file: Path) -> str:
    try:
        name = format_of(file)
    except FileError as error:
        return error.cause
    if "discharges" in name:
        return "It holds discharges, and no EMG."
    if name in ("text", "excel"):
        return "Nothing in it says that it is EMG. To take it, give --sampling-rate or --emg."
    if name in ("npy", "npz", "mat"):
        return "It is a plain matrix, under an unusual extension or in an earlier stage of a work folder."
    return "It is not of the work folder's latest stage of signals."


def _passed_over(study: Study) -> dict[str, str]:
    return {
        file.relative_to(study.folder).as_posix(): _why_passed_over(file)
        for file in companions(study)
        if not any(_belongs_to(file, each.source) for each in study.files)
    }
