"""Reading and writing recordings, in whichever format."""

import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_hdsemg.io.containers.limits import damaged
from napari_hdsemg.io.containers.text.decoding import unreadable
from napari_hdsemg.io.detect import identify
from napari_hdsemg.io.formats.discharge_tables import discharges
from napari_hdsemg.io.losses import cannot_hold
from napari_hdsemg.io.options import ReadOptions, asked_grid
from napari_hdsemg.io.registry import READERS, WRITERS
from napari_hdsemg.io.saving.earlier_work import hand_edits, objection
from napari_hdsemg.io.saving.guard import check_output
from napari_hdsemg.io.saving.run import noting_inputs, running
from napari_hdsemg.io.signals.notes import force_notes
from napari_hdsemg.io.signals.results import with_roles
from napari_hdsemg.model.arrays import handing_over
from napari_hdsemg.model.errors import Cancelled, FileError, HdsemgError
from napari_hdsemg.model.grid import GridKind
from napari_hdsemg.model.history import with_edit
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import suggestion
from napari_hdsemg.preprocessing.gaps import with_gaps_noted
from napari_hdsemg.preprocessing.kinds import with_kinds
from napari_hdsemg.trains.repeats import describe_repeats, repeats_in

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Written:
    """What ``write`` did: the files it made, and sentences on what they do not hold."""

    paths: tuple[Path, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        names = ", ".join(path.name for path in self.paths)
        return f"<Written {names}: {' '.join(self.notes)}>" if self.notes else f"<Written {names}>"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn whatever damaged content provokes, in our parsers or in a library's, into a ``FileError``."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FileError, Cancelled, ImportError, NameError):
        raise
    except HdsemgError as error:
        raise damaged(path, f"Its content is inconsistent. {error}") from error
    except MemoryError:
        raise FileError(path, "It does not fit in memory.", "Close other programs, or split it.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise unreadable(Path(os.fsdecode(error.filename)), error) from error
        # The error's own words could quote the file, and so a participant's details.
        if isinstance(error, EOFError) or "truncated" in str(error):
            raise damaged(path, "It ends in the middle of its data, so it was cut short.") from error
        raise damaged(path, "It is damaged: its content does not follow its format.") from error


def format_of(path: PathLike) -> str:
    """The key in ``READERS`` of a file or folder."""
    with _explained(Path(path)):
        return identify(Path(path)).format


def can_read(path: PathLike) -> bool:
    """Whether a quick look shows a file to be EMG. ``read`` also takes plain matrices that fail this test."""
    try:
        with _explained(Path(path)):
            return identify(Path(path)).sure
    except FileError:
        # A damaged file of a kind that only we open deserves our message, not napari's.
        return Path(path).suffix.casefold() in (".otb+", ".otb4", ".rhd", ".oebin", ".poly5", ".xdf")


def read(
    path: PathLike,
    *,
    sampling_rate: float | None = None,
    unit: str | None = None,
    grid: str | None = None,
    kind: GridKind | None = None,
    variable: str | None = None,
    emg: str | Sequence[str | int] | None = None,
    force: str | int | None = None,
    target: str | int | None = None,
    angle: str | int | None = None,
    time_unit: Literal["s", "ms", "samples"] | None = None,
    first_sample: Literal[0, 1] | None = None,
    partial: bool = False,
    lazy: bool = False,
) -> Recording:
    """Read a recording, a decomposition or both. The format is recognised from the content.

    Parameters
    ----------
    path
        A file, or the folder of an Intan, Open Ephys, BIDS or openhdemg recording.
    sampling_rate
        In Hz, for a file that does not state it.
    unit
        ``"uV"``, ``"mV"`` or ``"V"``: the unit of the stored EMG. Where neither you nor the file give it,
        it is guessed from the amplitude.
    grid
        For channels whose layout the file does not give: a model such as ``"GR08MM1305"``, or rows by
        columns such as ``"8x4"``, filled column by column. It is repeated as often as the channels allow.
    kind
        ``"surface"`` or ``"intramuscular"``, for every grid. By default the file or the signal decides.
    variable
        Which matrix, stream, sheet, block or recording to read, if the file holds several.
    emg
        The signals that are EMG: names, patterns such as ``"TA*"``, or positions in ``Recording.columns``
        such as ``"1-64"``. By default, what the file states, the names and the signals themselves decide.
    force, target, angle
        One signal each, by name or position, or ``"none"``.
    time_unit, first_sample
        For a discharge table that does not state them: ``"s"``, ``"ms"`` or ``"samples"``, and whether
        samples count from 0 or 1.
    partial
        Read the part that is left of a file that was cut short, where the format allows it.
    lazy
        Leave the EMG on disk, where the format allows it. ``Recording.read_emg`` then reads parts of it.

    Returns
    -------
    Recording
        Its ``notes`` say what was guessed, moved or left out, and its ``columns`` what each signal is.

    Raises
    ------
    FileError
        If the file is missing, damaged or foreign, or needs one of the arguments above.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=1, with_true_units=True)
    >>> written = hd.write(recording, "trial.csv", format="tidy-csv")
    >>> again = hd.read("trial.csv")
    >>> again.n_channels, len(again.units)
    (64, 12)
    """
    given: dict[str, Any] = {"emg": emg, "force": force, "target": target, "angle": angle}
    options = ReadOptions(
        sampling_rate=sampling_rate,
        unit=unit,
        grid=grid,
        kind=kind,
        variable=variable,
        time_unit=time_unit,
        first_sample=first_sample,
        partial=partial,
        lazy=lazy,
        **given,
    )
    return read_with(path, options)


@handing_over()
def read_with(path: PathLike, options: ReadOptions) -> Recording:
    # Absolute, so that a signal left on disk is still found after a change of the working folder.
    source = Path(path).expanduser().absolute()
    name = format_of(source)
    with _explained(source), noting_inputs(source) as files:
        recording: Recording = READERS[name].load()(source, options)
        if name != "h5":
            recording = _scored(recording)
        if not recording.columns:
            recording = with_roles(source, recording, options)
        notes = [*recording.notes, *force_notes(recording)]
    if options.sampling_rate not in (None, recording.sampling_rate):
        notes.append(f"The file states {recording.sampling_rate:g} Hz, so the rate you gave was not used.")
    if options.grid is not None:
        recording = _with_grid(source, recording, options.grid, notes)
    recording = replace(
        recording, source=recording.source or source, inputs=tuple(files), notes=tuple(dict.fromkeys(notes))
    )
    with _explained(source):
        recording = with_kinds(recording, options.kind)
        return with_gaps_noted(recording) if isinstance(recording.emg, np.ndarray) else recording


def _scored(recording: Recording) -> Recording:
    """Score the units, and turn another program's edits into one edit of ours, which can be undone."""
    is_edited = recording.units != recording.automatic_units
    if not is_edited and all(unit.pulse_train is None for unit in recording.units):
        return recording
    from napari_hdsemg.trains.scoring import scored

    automatic, edited = (
        [unit if unit.pulse_train is None else scored(unit, recording.sampling_rate) for unit in units]
        for units in (recording.automatic_units, recording.units if is_edited else ())
    )
    recording = recording.with_units(automatic)
    return with_edit(recording, "Edits made in MUedit", edited) if is_edited else recording


def _with_grid(path: Path, recording: Recording, name: str, notes: list[str]) -> Recording:
    """Lay the named grid over every grid that has no layout."""
    model = asked_grid(name)
    if model is None:
        return recording
    if all(grid.layout or not grid.channels for grid in recording.grids):
        if any(grid.layout != model.layout for grid in recording.grids if grid.channels):
            notes.append("The file states its grids, so the grid you gave was not used.")
        return recording
    grids, stored = [], recording.grids
    # A recorder can split one grid over several ports.
    if not recording.units and all(not grid.layout and grid.n_channels < model.n_channels for grid in stored):
        stored = (replace(stored[0], channels=tuple(row for grid in stored for row in grid.channels)),)
    for grid in stored:
        if grid.layout or not grid.channels:
            grids.append(grid)
            continue
        size = model.n_channels
        if grid.n_channels % size or (recording.units and grid.n_channels != size):
            raise FileError(
                path,
                f"It has a grid of {grid.n_channels} channels, but {name} has {size}.",
                "Give another grid, or none.",
            )
        laid = replace(model, muscle=grid.muscle, spacing_mm=model.spacing_mm or grid.spacing_mm)
        if not model.model:
            # Rows by columns say nothing of where the electrodes lie.
            laid = replace(laid, kind=grid.kind, kind_known=grid.kind_known)
        starts = range(0, grid.n_channels, size)
        grids += [replace(laid, channels=grid.channels[first : first + size]) for first in starts]
    return replace(recording, grids=tuple(grids))


def attach_discharges(
    recording: Recording,
    path: PathLike,
    *,
    time_unit: Literal["s", "ms", "samples"] | None = None,
    first_sample: Literal[0, 1] | None = None,
) -> Recording:
    """Give a recording the units of a discharge table, in place of its own.

    Parameters
    ----------
    recording
        The recording that the discharges were found in.
    path
        Text or a workbook, with a row for each discharge (``unit``, ``sample`` or ``time``, and optionally
        ``grid``), a column of discharges for each unit, or a column of 0 and 1 for each unit.
    time_unit, first_sample
        As for ``read``.

    Returns
    -------
    Recording
        With the table's units as its automatic result, and no edit history.
    """
    return attach_with(recording, path, ReadOptions(time_unit=time_unit, first_sample=first_sample))


def attach_with(recording: Recording, path: PathLike, options: ReadOptions) -> Recording:
    table = Path(path).expanduser()
    with _explained(table), noting_inputs(table.absolute()) as files:
        attached = discharges.attach(recording, table, options)
    return replace(attached, inputs=(*recording.inputs, *files))


def writer_for(path: PathLike, format: str | None = None) -> str:
    """The key in ``WRITERS`` that a name asks for. Call it before long work, to fail early."""
    target = Path(path)
    suffix = target.suffix.casefold()
    if format is not None:
        if format not in WRITERS:
            raise HdsemgError(f"There is no format '{format}' to write. {suggestion(format, WRITERS)}")
        extensions = WRITERS[format].extensions
        if suffix not in extensions and format != "bids":
            raise FileError(
                target, f"The format '{format}' has another extension.", f"End it in {extensions[0]}."
            )
        return format
    # MUedit itself tells its two kinds of file apart by this word.
    if suffix == ".mat" and "edited" in target.name:
        return "muedit-edited"
    for name, writer in WRITERS.items():
        if suffix in writer.extensions:
            return name
    known = ", ".join(dict.fromkeys(writer.extensions[0] for writer in WRITERS.values()))
    raise FileError(target, "Its extension names no format that can be written.", f"Use one of {known}.")


def _read_aside(path: Path) -> Recording:
    """A file that is looked into before it is replaced is no input."""
    with running(inputs=[]):
        return read(path, lazy=True)


def check_write(
    recording: Recording, path: Path, format: str | None = None, *, is_final: bool = False
) -> None:
    """Raise what ``write`` would. Before long work, give it the recording that the work starts from."""
    name = writer_for(path, format)
    judge = functools.partial(objection, new=recording, format=name, is_final=is_final, read=_read_aside)
    with running(has_edits=bool(hand_edits(recording))):
        for target in WRITERS[name].targets(recording, path):
            check_output(target, [recording.source], judge, also=recording.inputs)


def write(
    recording: Recording,
    path: PathLike,
    *,
    format: str | None = None,
    overwrite: bool = False,
    keep_repeats: bool = False,
) -> Written:
    """Write a recording. A failed save leaves the old file whole, and no input is ever overwritten.

    Parameters
    ----------
    recording
        What to write.
    path
        Its extension picks the format: ``.h5`` (everything), ``.csv`` (discharges), ``.mat`` (MUedit; an
        edited file if the name contains ``edited``), ``.json`` (openhdemg, one file for each grid) or
        ``.bdf`` (EMG-BIDS).
    format
        ``"h5"``, ``"discharges"``, ``"tidy-csv"``, ``"muedit"``, ``"muedit-edited"``, ``"openhdemg"`` or
        ``"bids"``, where the extension is not enough. For ``"bids"``, ``path`` can be the data set's folder.
    overwrite
        Replace a file that is not your script's own earlier output: a recording, another kind of file,
        work edited since, or the result of another input. A write-protected file is never replaced.
    keep_repeats
        Write a unit that the recording holds for several grids once for each, as ``.h5`` always does.

    Returns
    -------
    Written
        Its ``paths`` are the files made, and its ``notes`` say what they do not hold.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=1, with_true_units=True)
    >>> [path.name for path in hd.write(recording, "trial_edited.mat").paths]
    ['trial_edited.mat']
    """
    target = Path(path).expanduser()
    name = writer_for(target, format)
    repeats = {} if keep_repeats or name == "h5" else repeats_in(recording)
    if repeats:
        recording = replace(recording, units=tuple(unit for unit in recording.units if unit not in repeats))
    with running(overwrite=overwrite):
        check_write(recording, target, name, is_final=True)
    with running(overwrite=True, has_edits=bool(hand_edits(recording))):
        paths = WRITERS[name].load()(recording, target)
    notes = [f"{describe_repeats(repeats)} 'convert --keep-repeats' writes all."] if repeats else []
    if lost := cannot_hold(name, recording):
        notes.append(f"This format cannot hold: {'; '.join(lost)}. An .h5 file keeps everything.")
    if name == "openhdemg" and recording.force and "%" not in recording.force.unit and not recording.mvc:
        notes.append("openhdemg takes the force to be in % MVC, which it is not. Give the MVC to convert it.")
    if name == "discharges" and not recording.units:
        notes.append("There are no units, so the table is empty. The format 'tidy-csv' writes the signals.")
    return Written(tuple(paths), tuple(notes))
