"""What all the widgets of one napari window share: the recording, and what is selected in it."""

from dataclasses import replace
from pathlib import Path

from psygnal import Signal

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings
from napari_hdsemg.model.step import Step
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.workflow import COVISI


class Session:
    loading = Signal()  # another recording has come: forget what belonged to the last
    replaced = Signal()  # ``recording`` is a new value, for whatever reason
    opened = Signal()
    changed = Signal(object, object)  # by a step or an edit: before, after
    saved = Signal()
    discarded = Signal()
    unit_changed = Signal()
    window_changed = Signal()
    steady_changed = Signal()
    state_changed = Signal()
    ended = Signal()

    def __init__(self) -> None:
        self.recording: Recording | None = None
        self.settings: dict[str, Settings] = {}
        self.save_in_place = True
        self.last_saved: Path | None = None
        self.closed = False
        self.busy = ""  # the title of the work that will replace the recording
        self._unsaved = False
        self._unit_id: int | None = None
        self._window: tuple[float, float] | None = None
        self._steady: tuple[float, float] | None = None

    @property
    def unsaved(self) -> bool:
        return self._unsaved

    @unsaved.setter
    def unsaved(self, unsaved: bool) -> None:
        if unsaved != self._unsaved:
            self._unsaved = unsaved
            self.state_changed.emit()

    @property
    def unit_id(self) -> int | None:
        return self._unit_id

    @unit_id.setter
    def unit_id(self, unit_id: int | None) -> None:
        known = [unit.id for unit in self.recording.units] if self.recording else []
        chosen = int(unit_id) if unit_id is not None and unit_id in known else next(iter(known), None)
        if chosen != self._unit_id:
            self._unit_id = chosen
            self.unit_changed.emit()

    def select_unit(self, unit_id: int | None) -> None:
        """For signals to call."""
        self.unit_id = unit_id

    @property
    def unit(self) -> MotorUnit | None:
        return None if self.recording is None or self._unit_id is None else self.recording.unit(self._unit_id)

    @property
    def window(self) -> tuple[float, float] | None:
        """The seconds on show; None until the scene has been drawn."""
        return self._window

    @window.setter
    def window(self, window: tuple[float, float] | None) -> None:
        if window != self._window:
            self._window = None if window is None else (float(window[0]), float(window[1]))
            self.window_changed.emit()

    @property
    def steady(self) -> tuple[float, float] | None:
        """The steady region in seconds, once the user has set it in any step."""
        if self._steady is None and self.recording is not None and (step := COVISI.of(self.recording)):
            recorded = step.settings.get("steady")
            return (recorded[0], recorded[1]) if recorded else None
        return self._steady

    @steady.setter
    def steady(self, region: tuple[float, float] | None) -> None:
        self._steady = region
        self.steady_changed.emit()
        self.state_changed.emit()

    def require_idle(self) -> None:
        if self.busy:
            raise HdsemgError(f"'{self.busy}' is still running. Wait for it to finish, or cancel it.")

    def _show(self, recording: Recording | None, unit_id: int | None) -> None:
        self.recording = recording
        self.replaced.emit()
        self.unit_id = unit_id
        self.state_changed.emit()

    def update(self, recording: Recording) -> None:
        """Take the result of a step or an edit."""
        self.require_idle()
        before = self.recording
        if recording is before:
            return
        unit_id, remaining = self._unit_id, [unit.id for unit in recording.units]
        if before is not None and unit_id is not None and remaining and unit_id not in remaining:
            # The selection falls to the unit that took the removed one's place.
            position = [unit.id for unit in before.units].index(unit_id)
            unit_id = remaining[min(position, len(remaining) - 1)]
        has_history = recording.history.done or recording.history.undone
        if before is not None and before.history.done and not has_history:
            # New units must not be saved, unasked, over the file that holds the edits of the old ones.
            self.save_in_place = False
        self._unsaved = True
        self._show(recording, unit_id)
        self.changed.emit(before, recording)

    def note_step(self, step: Step) -> None:
        """Record a step that is no work to lose: saved work stays saved, and starts no journal."""
        assert self.recording is not None
        if self.unsaved:
            self.update(self.recording.with_step(step))
        else:
            self._show(self.recording.with_step(step), self._unit_id)

    def load(self, recording: Recording | None) -> None:
        """Start on another recording, without asking."""
        self.recording, self._unsaved, self._window, self._unit_id = recording, False, None, None
        self.save_in_place, self.last_saved, self._steady = True, None, None
        self.loading.emit()
        self._show(recording, None)
        self.opened.emit()

    def note_saved(self, path: Path) -> None:
        assert self.recording is not None
        self.last_saved, self.save_in_place, self._unsaved = path, True, False
        self._show(replace(self.recording, source=path), self._unit_id)
        self.saved.emit()

    def discard(self) -> None:
        """Give up the unsaved work, so that nobody is asked about it."""
        self.discarded.emit()
        self.unsaved = False

    def suggested_path(self, suffix: str) -> Path:
        assert self.recording is not None
        source = self.recording.source or Path("recording")
        edited = self.recording.history.position and not source.stem.endswith("_edited")
        return source.with_name(f"{source.stem}{'_edited' if edited else ''}{suffix}")
