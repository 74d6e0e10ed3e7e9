"""The one way by which a file comes into the window, whoever asks for it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_hdsemg.io.files import attach_with, format_of, read_with
from napari_hdsemg.io.formats.epochs import is_epochs_file
from napari_hdsemg.io.options import MissingFactsError, PartialFileError, ReadOptions
from napari_hdsemg.io.signals.remembered import recalled_roles
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.simulation.movie import SimulatedMovie, simulate_movie
from napari_hdsemg.simulation.sample import sample_recording
from napari_hdsemg.viewer.controls import dialogs, read_dialog
from napari_hdsemg.viewer.controls.parts import in_window_words
from napari_hdsemg.viewer.controls.tasks import Task
from napari_hdsemg.viewer.data_layers import add_beside_others
from napari_hdsemg.viewer.movie_layers import simulated_layer
from napari_hdsemg.viewer.workspace.docks import Workspace
from napari_hdsemg.viewer.workspace.saving import may_leave, may_replace_units

# A smaller file is read whole, so that the work survives the file being moved or its drive unplugged.
_LAZY_FROM_BYTES = 100e6


def _is_discharge_table(path: Path) -> bool:
    try:
        return path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx") and "discharges" in format_of(path)
    except FileError:
        return False


def _is_large(path: Path) -> bool:
    """Headers and folders count as large: their signals lie in other files."""
    try:
        is_header = path.suffix.lower() in (".rhd", ".oebin", ".hea")
        return path.is_dir() or is_header or path.stat().st_size > _LAZY_FROM_BYTES
    except OSError:
        return False


def browse(workspace: Workspace) -> None:
    if path := dialogs.choose_recording(workspace.main_window, "Open a recording"):
        open_path(workspace, path)


def finish_opening(workspace: Workspace) -> None:
    """Wait until the file is on screen, as napari expects of a reader."""
    while workspace.opening is not None and workspace.opening.running:
        workspace.opening.wait()
    workspace.stage.draw()


def open_path(
    workspace: Workspace, path: Path, step: str | None = None, unit_id: int | None = None
) -> Task | None:
    """Read a file in the background, then show it at ``step``. Unsaved work is asked about first."""
    session = workspace.session
    if is_epochs_file(path):
        workspace.go_to("bursts").open_epochs(path)
        return None
    if session.recording is not None and _is_discharge_table(path):
        question = f"{path.name} holds discharges. Attach them to {session.recording.name}?"
        answer = dialogs.ask(workspace.main_window, question, ("Attach", "Open alone", "Cancel"))
        if answer != "Open alone":
            return workspace.front().guarded(attach_table)(workspace, path) if answer else None
    return _read(workspace, path, ReadOptions(ask=True, lazy=_is_large(path)), step, unit_id)


def review_signals(workspace: Workspace) -> Task | None:
    """Show the signals of the open file with their roles, and read it anew as the user says."""
    recording = workspace.session.recording
    if recording is None or recording.source is None:
        return None
    roles = tuple(column.role for column in recording.columns)
    options = ReadOptions(ask=True, review=True, roles=roles, lazy=_is_large(recording.source))
    return _read(workspace, recording.source, options, "open", None)


def _read_or_offer(path: Path, options: ReadOptions) -> Recording:
    """If the user gave these signals other roles last time, those are offered."""
    recording = read_with(path, options)
    roles = [column.role for column in recording.columns]
    if options.roles is None and recalled_roles(recording.columns) != roles:
        return read_with(path, options.but(review=True))
    return recording


def _read(
    workspace: Workspace, path: Path, options: ReadOptions, step: str | None, unit_id: int | None
) -> Task | None:
    def work(progress: Progress) -> Recording | FileError:
        try:
            return _read_or_offer(path, options)
        except (MissingFactsError, PartialFileError) as question:
            return question

    def done(result: Recording | FileError) -> None:
        if isinstance(result, Recording):
            _adopt(workspace, result, step, unit_id)
        elif isinstance(result, MissingFactsError):
            if answers := read_dialog.ask_facts(workspace.main_window, result, options):
                _read(workspace, path, answers, step, unit_id)
        elif dialogs.ask(
            workspace.main_window, f"{path.name} is damaged.", ("Open that part", "Cancel"), result.cause
        ):
            _read(workspace, path, options.but(partial=True), step, unit_id)

    return _in_background(workspace, work, done, f"Reading {path.name}")


def _in_background(
    workspace: Workspace, work: Callable[[Progress], Any], done: Callable[[Any], None], title: str
) -> Task:
    """The workspace owns this task, so that it neither ends a step's work nor is ended by it."""

    def end(result: Any, error: BaseException | None) -> None:
        if workspace.session.closed:
            return
        if not front.gone:
            front.say("")
        if error is None:
            workspace.front().guarded(done)(result)
        else:
            workspace.front().show_error(error)

    if workspace.opening is not None:
        workspace.opening.cancel()
    front = workspace.front()
    front.say(f"{title}…")
    workspace.opening = Task(work, end, no_progress)
    return workspace.opening


def _adopt(
    workspace: Workspace, recording: Recording, step: str | None = None, unit_id: int | None = None
) -> None:
    session = workspace.session
    # Asked only now, so that nothing is discarded for a file that turns out to be unreadable.
    before = session.recording
    if not may_leave(workspace):
        return
    saved = session.recording
    if saved is not None and saved is not before and saved.source == recording.source:
        recording = saved
    session.load(recording)
    # Work that the journal has just restored is already on show.
    if step is None and workspace.has_workflow and not session.unsaved:
        step = "edit" if recording.history.position else "open"
    front = workspace.go_to(step, unit_id) if step else workspace.front()
    if recording.notes and front.step != "open" and not front.message:
        front.say(in_window_words(" ".join(recording.notes)), "warning")


def show_result(workspace: Workspace, result: Recording) -> None:
    """Take a recording that a script has made."""
    session, present = workspace.session, workspace.session.recording
    if present is not None and result.emg is present.emg:
        edits = present.history.done
        keeps_edits = (*result.history.done, *reversed(result.history.undone))[: len(edits)] == edits
        if keeps_edits or may_replace_units(workspace, "Show it"):
            session.update(result)
    elif may_leave(workspace):
        session.load(result)
        session.unsaved = session.unsaved or bool(result.steps)
        workspace.go_to("edit" if result.units else "open")
    workspace.stage.present(workspace.front())


def open_sample(workspace: Workspace, step: str | None = None, *, with_movie: bool = False) -> Task | None:
    """With its movie, the sample comes with its true units."""

    def simulate(progress: Progress) -> tuple[Recording, SimulatedMovie | None]:
        sample = sample_recording(with_true_units=with_movie)
        return sample, simulate_movie(sample) if with_movie else None

    def show(result: tuple[Recording, SimulatedMovie | None]) -> None:
        sample, movie = result
        _adopt(workspace, sample, step)
        if movie is not None and workspace.session.recording is sample:
            add_beside_others(workspace.viewer, [simulated_layer(movie)])
            workspace.go_to("analyse").tabs.current = "Movie"

    return _in_background(workspace, simulate, show, "Simulating the sample")


def attach_table(workspace: Workspace, path: Path) -> Task | None:
    if not may_replace_units(workspace, "Attach"):
        return None
    return _attach(workspace, path, ReadOptions(ask=True))


def _attach(workspace: Workspace, path: Path, options: ReadOptions) -> Task:
    front, before = workspace.front(), workspace.session.recording
    questions: list[MissingFactsError] = []

    def work(recording: Recording, progress: Progress) -> Recording:
        try:
            return attach_with(recording, path, options)
        except MissingFactsError as question:
            questions.append(question)
            return recording

    def done(result: Recording) -> None:
        if questions:
            if answers := read_dialog.ask_facts(workspace.main_window, questions[0], options):
                _attach(workspace, path, answers)
            return
        notes = [note for note in result.notes if before is None or note not in before.notes]
        message = " ".join([f"Attached {counted(len(result.units), 'unit')} from {path.name}.", *notes])
        front.say(in_window_words(message), "warning" if notes else "good")

    return front.apply(work, title="Attaching the discharges", done=done)
