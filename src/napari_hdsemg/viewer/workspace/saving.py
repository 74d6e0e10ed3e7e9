"""The one way by which the window writes a recording, and asks before work is lost."""

from pathlib import Path

from napari_hdsemg.io.files import write, writer_for
from napari_hdsemg.io.formats.native.file import is_native, write_native
from napari_hdsemg.model.step import Step
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.parts import first_few
from napari_hdsemg.viewer.controls.tasks import run_and_wait
from napari_hdsemg.viewer.session import Session
from napari_hdsemg.viewer.workspace.docks import Workspace


def _own_file(session: Session) -> Path | None:
    """The file that Save may replace unasked. A result that was merely opened is an input."""
    source = session.recording.source if session.recording and session.save_in_place else None
    if source is None or not (source == session.last_saved or source.stem.endswith("_edited")):
        return None
    return source if is_native(source) else None


def save_as(workspace: Workspace) -> bool:
    if workspace.session.recording is None:
        return False
    suggested = workspace.session.suggested_path(".h5")
    path = dialogs.save_file(workspace.main_window, "Save", suggested, "napari-hdsemg (*.h5)")
    return path is not None and save(workspace, path)


def save(workspace: Workspace, path: Path | None = None) -> bool:
    """Write all the work to our own format, and say whether that succeeded."""
    session = workspace.session
    if session.busy:
        workspace.front().guarded(session.require_idle)()
        return False
    recording, path = session.recording, path or _own_file(session)
    if recording is None or path is None:
        return save_as(workspace)
    target = Path(path if Path(path).suffix.lower() in (".h5", ".hdf5") else f"{path}.h5").absolute()
    front = workspace.front()
    # No dialog has asked about a name that got its extension only here.
    is_unasked = target.name != Path(path).name and target.exists()
    if is_unasked and not dialogs.may_replace(workspace.main_window, target.name):
        return False
    front.say(f"Saving {target.name}…")
    try:
        run_and_wait(lambda: write_native(recording, target))
    except Exception as error:
        front.show_error(error)
        return False
    # A step that ended meanwhile has changed the recording, which is then still unsaved.
    if session.recording is recording:
        session.note_saved(target)
    front.say(f"Saved {target.name}.", "good")
    return True


def export(workspace: Workspace, path: Path, format: str | None = None) -> list[Path]:
    """Write, say in the dock what was written and what was left out, and return the files made."""
    front, key = workspace.front(), writer_for(path, format)
    if key == "h5":
        return [path] if save(workspace, path) else []
    workspace.session.require_idle()
    recording = front.recording
    front.say(f"Writing {path.name}…")
    written = run_and_wait(lambda: write(recording, path, format=key))
    summary = f"Wrote {first_few([each.name for each in written.paths])}."
    workspace.session.note_step(Step(name="export", settings={"format": key}, summary=summary))
    front.say(" ".join((summary, *written.notes)), "good")
    return list(written.paths)


def may_leave(workspace: Workspace) -> bool:
    """Whether the present work may go, having asked the user if any would be lost."""
    session, window = workspace.session, workspace.main_window
    if session.busy and not dialogs.ask(window, f"'{session.busy}' is still running.", ("Stop it", "Cancel")):
        return False
    workspace.stop_step()
    if not session.unsaved or session.recording is None:
        return True
    question = f"Save your work on {session.recording.name}?"
    answer = dialogs.ask(window, question, ("Save", "Discard", "Cancel"), "It has unsaved changes.")
    if answer == "Discard":
        session.discard()
    return answer == "Discard" or (answer == "Save" and save(workspace))


def may_replace_units(workspace: Workspace, verb: str, hint: str = "") -> bool:
    """Ask before edited units give way to new ones."""
    session = workspace.session
    if session.recording is None or not session.recording.history.done:
        return True
    answers = [f"{verb} anyway", "Cancel"]
    if session.unsaved:
        answers.insert(0, "Save first")
    question = "This replaces the units, and with them your edits."
    answer = dialogs.ask(workspace.main_window, question, answers, hint)
    return save(workspace) if answer == "Save first" else answer is not None
