"""The CoVISI of many files: their discharges, their originals, and what is found in each."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np

from napari_hdsemg.analysis.covisi import CovisiSettings, UnitVerdict, judge_units
from napari_hdsemg.analysis.validation import Validation, compare_covisi
from napari_hdsemg.io.files import format_of, read
from napari_hdsemg.io.many_files import by_name, for_each_file
from napari_hdsemg.model.changes import History
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted, stem_of
from napari_hdsemg.preprocessing.rests import lend_breaks

Reader = Callable[[Path], Recording]
read_lazily: Reader = partial(read, lazy=True)

FILTERED, VALIDATED = "_covisi_filtered", "_covisi_validated"


@dataclass(frozen=True, eq=False)
class UnitFile:
    """One file of a CoVISI step.

    ``name`` and ``stem`` are unique among the files. ``trains`` has the discharges and the force but
    no EMG, so that hundreds of files fit in memory; it is None if the file gave an ``error``.
    """

    name: str
    stem: str
    source: Recording | Path
    trains: Recording | None
    error: str = ""
    original: Recording | None = None

    @property
    def path(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else self.source.source

    def whole(self, reader: Reader) -> Recording:
        return reader(self.source) if isinstance(self.source, Path) else self.source


def trains_only(recording: Recording) -> Recording:
    trains = replace(
        recording,
        emg=np.empty((0, recording.n_samples), np.float32),
        grids=tuple(replace(grid, channels=(), layout=None) for grid in recording.grids),
        rejected={},
        auxiliary=tuple(
            replace(each, values=each.values.copy()) for each in recording.auxiliary if each.role
        ),
        units=tuple(replace(unit, pulse_train=None) for unit in recording.units),
        automatic_units=tuple(replace(unit, pulse_train=None) for unit in recording.automatic_units),
        history=History(),
    )
    lend_breaks(recording, trains)
    return trains


def unit_file_of(recording: Recording) -> UnitFile:
    return UnitFile(recording.name, stem_of(recording.source), recording, recording)


def load_files(
    paths: Sequence[Path], reader: Reader = read_lazily, progress: Progress = no_progress
) -> list[UnitFile]:
    """Read each file's discharges. One that cannot be read is listed with its error."""
    named = by_name(paths)
    trains, errors = for_each_file(named, lambda path, _: trains_only(reader(path)), progress)
    stems = Counter(path.stem.casefold() for path in named.values())
    files = []
    for name, path in named.items():
        is_alone = stems[path.stem.casefold()] == 1
        stem = path.stem if is_alone else name.translate(str.maketrans("/\\:.", "____"))
        files.append(UnitFile(name, stem, path, trains.get(name), errors.get(name, "")))
    return files


def without_earlier_results(paths: Sequence[Path]) -> list[Path]:
    """Leave out what an earlier run made of another of these files."""
    made = tuple(path.stem + suffix for path in paths for suffix in (FILTERED, VALIDATED))
    return [path for path in paths if not path.name.startswith(made)]


def _original_by_name(path: Path, others: Sequence[Path] = ()) -> Path | None:
    """The file that an ``_edited`` one came from, among the ``others`` or beside it."""
    base, marker, _ = path.name.rpartition("_edited")
    if not marker:
        return None
    stems = dict.fromkeys((base, base.removesuffix(".mat").removesuffix("_muedit")))
    names = [base, *(stem + suffix for stem in stems for suffix in (".mat", ".json", ".h5", ".npz"))]
    given = sorted(others, key=lambda other: other.parent != path.parent)
    candidates = [other for name in names for other in given if other.name == name]
    candidates += [path.with_name(name) for name in names if name]
    return next(filter(Path.is_file, candidates), None)


def with_original(
    file: UnitFile, chosen: Path | None = None, others: Sequence[Path] = (), reader: Reader = read_lazily
) -> UnitFile:
    """Find what a file that was edited in another program held before. Our files and MUedit's remember it."""
    path = file.path
    if file.trains is None:
        return file
    try:
        if chosen is not None:
            return replace(file, original=trains_only(reader(chosen)))
        if path is None or "edited" not in path.name or file.trains.step("decompose") or not path.exists():
            return file
        kind = format_of(path)
        if kind != "h5" and (named := _original_by_name(path, others)):
            return replace(file, original=trains_only(reader(named)))
    except HdsemgError as error:
        return replace(file, trains=None, error=str(error))
    if kind in ("h5", "muedit") or file.trains.step("edit"):
        return file
    # The values before editing are unknown, which is not the same as unchanged.
    return replace(file, original=trains_only(replace(file.trains.with_units(()), source=None)))


def load_edited(
    paths: Sequence[Path],
    originals: Sequence[Path] = (),
    reader: Reader = read_lazily,
    progress: Progress = no_progress,
) -> list[UnitFile]:
    """Edited files with their originals. A file that is another's original is not itself validated."""
    sources = {_original_by_name(path, paths) for path in paths}
    edited = [path for path in paths if path not in sources and path not in originals] or paths
    files = load_files(edited, reader, part_of(progress, 0, 0.5))
    if originals and len(originals) != len(files):
        raise HdsemgError(
            f"There are {counted(len(files), 'edited file')} and {counted(len(originals), 'original')}. "
            "Give one original for each file, in the same order."
        )
    for index, (file, chosen) in enumerate(zip_longest(files, originals)):
        progress(0.5 + 0.5 * index / len(files), f"Reading the original of {file.name}")
        files[index] = with_original(file, chosen, paths, reader)
    return files


Choices = Mapping[tuple[str, int], bool]
"""The user's own decisions: by file name and unit id, whether to keep the unit."""


@dataclass(frozen=True, eq=False)
class JudgedFile:
    file: UnitFile
    verdicts: Sequence[UnitVerdict]
    error: str = ""

    def manual(self, kept: bool) -> list[int]:
        return [each.unit_id for each in self.verdicts if each.manual and each.kept == kept]


def judge_files(files: Sequence[UnitFile], settings: CovisiSettings, choices: Choices) -> list[JudgedFile]:
    judged = []
    for file in files:
        if file.trains is None:
            judged.append(JudgedFile(file, (), file.error))
            continue
        own = {unit.id: choices.get((file.name, unit.id)) for unit in file.trains.units}
        keep, remove = ([key for key, choice in own.items() if choice is kept] for kept in (True, False))
        try:
            judged.append(JudgedFile(file, judge_units(file.trains, settings, keep, remove)))
        except HdsemgError as error:
            judged.append(JudgedFile(file, (), str(error)))
    return judged


@dataclass(frozen=True, eq=False)
class ValidatedFile:
    """``validation`` is empty if there was an ``error``."""

    file: UnitFile
    validation: Validation
    error: str = ""


def compare_files(files: Sequence[UnitFile], threshold: float) -> list[ValidatedFile]:
    validated = []
    for file in files:
        validation, error = Validation(threshold, (), ()), file.error
        if file.trains is not None:
            try:
                validation = compare_covisi(file.trains, threshold, file.original)
            except HdsemgError as failure:
                error = str(failure)
        validated.append(ValidatedFile(file, validation, error))
    return validated
