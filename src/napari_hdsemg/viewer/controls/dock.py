"""The frame of a step's dock: scrolling controls, a message, a progress bar and a row of actions."""

import logging
from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QProgressBar, QPushButton, QScrollArea, QSizePolicy, QWidget

from napari_hdsemg.model.errors import Cancelled, HdsemgError
from napari_hdsemg.viewer.controls.parts import STYLE, Level, Note, column, fill, row

DOCK_PX = 360
_log = logging.getLogger(__name__)


class _Scroller(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(DOCK_PX - 12, 420)


class Dock(Container):
    def __init__(self) -> None:
        super().__init__(labels=False)
        self.message = ""
        self.actions_in_use = False
        self.__needs_note, self.__message_note, self.__activity = Note(), Note(), Note()
        self.remedy, self.__body, self.__actions = column(), column(), row()
        page = column(self.__needs_note, self.remedy, self.__body)
        page.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
        page.layout().setContentsMargins(0, 0, 2, 0)
        scroller = _Scroller(
            widgetResizable=True, horizontalScrollBarPolicy=Qt.ScrollBarPolicy.ScrollBarAlwaysOff
        )
        scroller.setWidget(page)
        self.__bar = QProgressBar(maximum=1000, textVisible=False, toolTip="How far the work has come")
        self.cancel_button = QPushButton("Cancel", toolTip="Stop, and keep things as they were")
        self.__progress = column(self.__activity, row(self.__bar, self.cancel_button))
        layout = self.native.layout()
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(5)
        fill(self.native, scroller, self.__message_note, self.__progress, self.__actions)
        for part in (self.remedy, self.__body, self.__progress, self.__actions):
            part.hide()
        # A short job is over before its bar would appear, so the dock does not flicker.
        self.__bar_delay = QTimer(self.native, singleShot=True, interval=200)
        self.__bar_delay.timeout.connect(self.__progress.show)
        self.native.setStyleSheet(STYLE)
        self.native.setMinimumWidth(DOCK_PX - 12)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    # magicgui's containers are sequences, which would make an empty one false and all of them equal.

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> bool:
        return True

    def add(self, *widgets: Widget | QWidget) -> None:
        fill(self.__body, *widgets)

    def add_actions(self, *buttons: Widget | QWidget) -> None:
        fill(self.__actions, *buttons)
        self.actions_in_use = True

    def show_missing(self, missing: str | None) -> None:
        """Show the controls, or in their place what is missing."""
        if (missing or "") != self.__needs_note.text():
            self.__needs_note.set(missing or "", "info")
        self.__body.setVisible(not missing)
        self.__actions.setVisible(not missing and self.actions_in_use)

    def show_progress(self, fraction: float, message: str) -> None:
        self.__bar.setValue(round(1000 * fraction))
        self.__activity.set(message)
        if self.__progress.isHidden() and not self.__bar_delay.isActive():
            self.__bar_delay.start()

    def lock_actions(self) -> None:
        self.__actions.setEnabled(False)

    def end_progress(self) -> None:
        self.__bar_delay.stop()
        self.__progress.hide()
        self.__actions.setEnabled(True)

    def say(self, text: str, level: Level = "info") -> None:
        self.message = text
        self.__message_note.set(text, level)

    def show_error(self, error: BaseException) -> None:
        if isinstance(error, HdsemgError):
            self.say(str(error), "bad")
        elif isinstance(error, MemoryError):
            self.say("The memory ran out. Close other programs, or use a shorter recording.", "bad")
        elif not isinstance(error, Cancelled):
            _log.error("Unexpected error in %s", type(self).__name__, exc_info=error)
            self.say(f"This failed through a fault in the plugin ({error!r}). Your work is unchanged.", "bad")

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The same function, but its errors are shown in the dock."""

        def call(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except Exception as error:
                self.show_error(error)
                return None

        return call
