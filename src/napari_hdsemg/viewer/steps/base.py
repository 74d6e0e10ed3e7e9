"""The base of every step's dock widget."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QEvent, QObject, QTimer

from napari_hdsemg.model.settings import Settings, SettingsError
from napari_hdsemg.model.workflow import without_step
from napari_hdsemg.viewer.canvas.keys import as_printed
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import fill, plain_tooltip
from napari_hdsemg.viewer.controls.region import RegionPicker
from napari_hdsemg.viewer.steps.order import next_step
from napari_hdsemg.viewer.workspace.opening import browse
from napari_hdsemg.viewer.workspace.setup import workspace_of
from napari_hdsemg.viewer.workspace.working_dock import WorkingDock


class StepWidget(WorkingDock):
    """A dock that follows the session. A step sets ``step``, and overrides these hooks and its bases'."""

    def __init__(self, napari_viewer: Any) -> None:
        workspace = workspace_of(napari_viewer)
        super().__init__(workspace.stage)
        self.workspace = workspace
        self.__stale = True
        self.__followed: list[tuple[Any, Callable[[], Any]]] = []
        fill(
            self.remedy, self.button("Open a recording…", "Choose a file to open", self.browse, primary=True)
        )
        self.build()
        _Sight(self)
        self.follow(self.session.loading, self.__start_afresh)
        self.follow(self.session.replaced, self.mark_stale)
        self.follow(self.session.steady_changed, self.mark_stale)
        self.follow(self.session.unit_changed, self.__follow_unit)
        self.follow(self.session.state_changed, self.__catch_up_beside_owner)
        workspace.docks.append(self)
        self.native.destroyed.connect(partial(workspace.forget, self))

    # Hooks

    def build(self) -> None:
        """Create the controls."""

    def needs(self) -> str | None:
        """What is missing before this step can run."""
        return "Open a recording first." if self.session.recording is None else None

    def refresh(self) -> None:
        """Make the controls agree with the recording."""

    def on_opened(self) -> None:
        """Forget what belonged to the last recording."""

    def on_unit_changed(self) -> None:
        """Follow ``session.unit_id``."""

    def time_limits(self) -> tuple[float, float]:
        return 0.0, self.session.recording.duration_s if self.session.recording else 1.0

    # Following the session

    def follow(self, signal: Any, slot: Callable[[], Any]) -> None:
        """Call ``slot`` at a signal of the session or of napari, for as long as this dock lasts."""

        def call() -> None:
            self.guarded(slot)()

        signal.connect(call)
        self.__followed.append((signal, call))

    def on_destroyed(self) -> None:
        super().on_destroyed()
        for signal, call in self.__followed:
            signal.disconnect(call)

    def __start_afresh(self) -> None:
        self.cancel()
        self.last_window = None
        self.say("")
        self.on_opened()

    def __follow_unit(self) -> None:
        if self.needs() is None:
            self.on_unit_changed()

    def __catch_up_beside_owner(self) -> None:
        # The owner catches up when its scene is drawn.
        if self is not self.stage.owner and self.in_sight:
            self.catch_up()

    def mark_stale(self) -> None:
        self.__stale = True

    def catch_up(self) -> bool:
        """Refresh the controls if the recording has changed, and say whether the step can run."""
        missing = self.needs()
        self.remedy.setVisible(bool(missing) and self.session.recording is None)
        self.show_missing(missing)
        if self.__stale and not missing:
            self.__stale = False
            self.guarded(self.refresh)()
            self.show_missing(None)
        return not missing

    def redraw(self) -> None:
        """Bring this step's scene up, or draw it again."""
        if self.in_sight:
            self.stage.present(self)

    def refresh_now(self) -> None:
        self.mark_stale()
        self.redraw()

    def on_edited(self) -> None:
        """A control has changed, so what was last said is out of date too."""
        self.say("")
        self.refresh_now()

    # What a step builds with

    def needs_emg(self) -> str | None:
        if self.session.recording is not None and not self.recording.n_channels:
            return "This step needs the EMG, and this file holds none. Open the recording itself."
        return StepWidget.needs(self)

    def needs_units(self) -> str | None:
        if self.session.recording is not None and not self.recording.units:
            return "This step needs motor units. Decompose the recording, or open a file that has some."
        return StepWidget.needs(self)

    def button(
        self, text: str, tooltip: str, action: Callable[[], Any], *, primary: bool = False
    ) -> PushButton:
        def press() -> None:
            # Taking the focus commits a number that is being typed, and frees the keys.
            self.stage.canvas.setFocus()
            self.say("")
            self.redraw()
            self.guarded(action)()

        button = PushButton(text=text, tooltip=plain_tooltip(as_printed(tooltip)))
        button.native.setProperty("primary", primary)
        button.changed.connect(press)
        return button

    def settings_form(
        self, settings: type[Settings], skip: Collection[str] = (), only: Collection[str] | None = None
    ) -> SettingsForm:
        """A form whose values the session remembers, for recipes."""
        form = SettingsForm(settings, skip, only)
        if isinstance(remembered := self.session.settings.get(self.step), settings):
            form.settings = remembered

        def remember() -> None:
            with suppress(SettingsError):
                self.session.settings[self.step] = form.settings

        form.edited.connect(remember)
        return form

    def region_picker(self, title: str, panels: Collection[str] | None = None) -> RegionPicker:
        """The mouse sets it while it is the ``tool``."""
        picker = RegionPicker(title, panels)
        picker.moved.connect(self.redraw)
        return picker

    def browse(self) -> None:
        browse(self.workspace)

    def skip(self) -> None:
        if (skipped := without_step(self.recording, self.step)) is not self.recording:
            self.session.update(skipped)
        if self.workspace.has_workflow and (following := next_step(self.step)):
            self.workspace.go_to(following)


class _Sight(QObject):
    """Brings a widget's scene up when it comes into sight, and takes it down when it leaves."""

    def __init__(self, widget: StepWidget) -> None:
        super().__init__(widget.native)
        self._widget = widget
        self._check = QTimer(self, singleShot=True, interval=0)
        self._check.timeout.connect(self._follow)
        widget.native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide) and not event.spontaneous():
            if event.type() == QEvent.Type.Show:
                self._widget.redraw()
            self._check.start()
        return False

    def _follow(self) -> None:
        widget = self._widget
        if widget.in_sight:
            widget.catch_up()
        elif not widget.gone and widget.stage.owner is widget:
            widget.stage.present(next((dock for dock in widget.workspace.docks if dock.in_sight), None))
