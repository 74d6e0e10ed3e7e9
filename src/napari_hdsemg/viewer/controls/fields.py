"""Lists and numbers for the docks. They tell of the user's changes only, and ignore a passing wheel."""

from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox, SpinBox
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QWidget

from napari_hdsemg.viewer.controls.parts import plain_tooltip, shrinkable


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def calm(control: QWidget) -> None:
    """Neither scrolling the dock nor a number that is half typed may change a setting."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_WheelGuard(control))
    if isinstance(control, QAbstractSpinBox):
        control.setKeyboardTracking(False)


def set_quietly(control: Any, value: Any) -> None:
    with control.changed.blocked():
        control.value = value


def number_box(tooltip: str, on_changed: Callable[[], Any], decimals: int = 0, **limits: Any) -> Any:
    box: Any = (FloatSpinBox if decimals else SpinBox)(tooltip=tooltip, **limits)
    if decimals:
        box.native.setDecimals(decimals)
    calm(box.native)
    shrinkable(box)
    box.changed.connect(lambda: on_changed())
    return box


class Choice(ComboBox):
    """A list whose entries may follow the recording."""

    def __init__(
        self, tooltip: str, on_chosen: Callable[[], Any], entries: Mapping[str, Any] | None = None
    ) -> None:
        self._offered = dict(entries or {})
        # A function, because magicgui goes back to the first choices whenever the dock moves.
        super().__init__(choices=lambda _: list(self._offered.items()), tooltip=plain_tooltip(tooltip))
        calm(self.native)
        shrinkable(self)
        self.changed.connect(lambda: on_chosen())

    def offer(self, entries: Mapping[str, Any]) -> None:
        """Replace the entries. The choice stays if it is among them, or if only their texts are new."""
        if list(entries.items()) != list(self._offered.items()):
            text, index = self.native.currentText(), self.native.currentIndex()
            is_renaming = list(entries.values()) == list(self._offered.values())
            self._offered = dict(entries)
            with self.changed.blocked():
                self.choices = ()
                self.reset_choices()
                self.native.setCurrentIndex(index if is_renaming else max(self.native.findText(text), 0))

    def choose(self, value: Any) -> None:
        """Nothing happens if it is not on offer."""
        if value in (values := list(self._offered.values())):
            with self.changed.blocked():
                self.native.setCurrentIndex(values.index(value))
