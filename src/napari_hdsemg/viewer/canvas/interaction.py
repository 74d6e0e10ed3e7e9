"""The mouse and the keys, taken before napari sees them, for as long as one of our scenes is up.

So none of napari's layer tools can change a layer behind the model's back, and our keys work whichever
layer is active and whichever button was pressed last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtpy import QtWidgets
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt

from napari_hdsemg.viewer.canvas.keys import name_of
from napari_hdsemg.viewer.canvas.layout import Frame
from napari_hdsemg.viewer.canvas.marks import Pointer
from napari_hdsemg.viewer.canvas.source import SceneSource
from napari_hdsemg.viewer.canvas.stage import Stage

_DRAG_PX = 4
_ZOOM_PER_NOTCH = 1.25
_TYPED_IN = (QtWidgets.QLineEdit, QtWidgets.QAbstractSpinBox, QtWidgets.QTextEdit, QtWidgets.QPlainTextEdit)
_STEERED_BY_ARROWS = (QtWidgets.QComboBox, QtWidgets.QAbstractSlider)


def _pointer(frame: Frame, event: Any, button: Any = Qt.MouseButton.LeftButton) -> Pointer:
    column = min(max(event.position().x(), frame.left), frame.right)
    row = min(max(event.position().y(), frame.top), frame.bottom)
    return Pointer(
        frame.panel.name,
        *frame.data_at(column, row),
        abs(frame.x_per_px),
        abs(frame.y_per_px),
        "left" if button == Qt.MouseButton.LeftButton else "right",
        bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier),
    )


@dataclass
class _Press:
    frame: Frame
    position: QPointF
    pointer: Pointer
    button: Any
    last_column: float
    kind: str | None = None


class Mouse(QObject):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage.canvas)
        self._stage = stage
        self._press: _Press | None = None
        self._band = QtWidgets.QFrame(stage.canvas, visible=False)
        self._band.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._band.setStyleSheet("background: rgba(61, 155, 233, 50); border: 1px solid #3d9be9;")
        self.hover_text = ""
        self._handlers = {
            QEvent.Type.MouseButtonPress: self._on_press,
            QEvent.Type.MouseButtonDblClick: self._on_press,
            QEvent.Type.MouseMove: self._on_move,
            QEvent.Type.MouseButtonRelease: self._on_release,
            QEvent.Type.Enter: self._on_crossing,
            QEvent.Type.Leave: self._on_crossing,
            QEvent.Type.Wheel: self._on_wheel,
            QEvent.Type.NativeGesture: self._on_pinch,
        }
        stage.canvas.installEventFilter(self)
        stage.interrupted.connect(self.cancel_drag)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        handler = self._handlers.get(event.type())
        if handler is None or not self._stage.active or self._stage.owner is None:
            return False
        self._stage.owner.guarded(handler)(self._stage.owner, event)
        return True

    @property
    def is_pressed(self) -> bool:
        return self._press is not None

    def _release(self) -> _Press | None:
        press, self._press = self._press, None
        self._band.hide()
        return press

    def cancel_drag(self) -> None:
        press = self._release()
        if press is not None and press.kind not in (None, "pan") and self._stage.owner is not None:
            self._stage.owner.tool.on_drag_cancelled()

    def _frame_under(self, event: Any) -> Frame | None:
        return self._stage.frame_at(event.position().x(), event.position().y())

    def _on_crossing(self, owner: SceneSource, event: Any) -> None:
        # Otherwise napari's status bar reports canvas pixels as if they were data.
        self._stage.viewer.mouse_over_canvas = False
        self._stage.read_out("")

    def _on_press(self, owner: SceneSource, event: Any) -> None:
        self.cancel_drag()
        self._stage.canvas.setFocus()
        if (frame := self._frame_under(event)) is not None:
            pointer = _pointer(frame, event, event.button())
            self._press = _Press(frame, event.position(), pointer, event.button(), event.position().x())

    def _on_move(self, owner: SceneSource, event: Any) -> None:
        press = self._press
        if press is None:
            frame = self._frame_under(event)
            self.hover_text = (frame and owner.on_hover(_pointer(frame, event))) or ""
            self._stage.read_out(self.hover_text)
            return
        if press.kind is None:
            if (event.position() - press.position).manhattanLength() < _DRAG_PX:
                return
            press.kind = owner.start_drag(press.pointer) if press.pointer.button == "left" else "pan"
        if press.kind == "pan":
            if press.frame.panel.x is None:
                self._stage.move_window((press.last_column - event.position().x()) * press.frame.x_per_px)
            press.last_column = event.position().x()
            return
        if press.kind != "free":
            self._show_band(press, event.position())
        owner.on_drag(press.pointer, _pointer(press.frame, event), False)

    def _show_band(self, press: _Press, position: QPointF) -> None:
        frame = press.frame
        box = QRectF(press.position, position).normalized()
        if press.kind == "span":
            box.setTop(frame.top)
            box.setBottom(frame.bottom)
        self._band.setGeometry(
            box.intersected(QRectF(frame.left, frame.top, frame.width, frame.height)).toRect()
        )
        self._band.show()

    def _on_release(self, owner: SceneSource, event: Any) -> None:
        press = self._release()
        if press is None or press.kind == "pan":
            return
        if press.kind is not None:
            owner.on_drag(press.pointer, _pointer(press.frame, event), True)
        elif press.button != Qt.MouseButton.MiddleButton:
            owner.on_click(press.pointer)

    def _zoom(self, event: Any, factor: float) -> None:
        frame = self._frame_under(event)
        timed = frame is not None and frame.panel.x is None
        self._stage.move_window(factor=factor, around_s=_pointer(frame, event).x if frame and timed else None)

    def _on_wheel(self, owner: SceneSource, event: Any) -> None:
        sideways, upwards = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        window = self._stage.session.window
        if window and (abs(sideways) > abs(upwards) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier):
            self._stage.move_window(-0.1 * (sideways or upwards) * (window[1] - window[0]))
        else:
            self._zoom(event, _ZOOM_PER_NOTCH**-upwards)

    def _on_pinch(self, owner: SceneSource, event: Any) -> None:
        if event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
            self._zoom(event, 2.0 ** -event.value())


class Keyboard(QObject):
    """Watches whichever widget of the window has the focus."""

    def __init__(self, stage: Stage, mouse: Mouse, save: Callable[[], Any]) -> None:
        super().__init__(stage.canvas)
        self._stage, self._mouse, self._save = stage, mouse, save
        widget = stage.canvas
        while widget is not None:
            widget.installEventFilter(self)
            widget = widget.parentWidget()
        QtWidgets.QApplication.instance().focusChanged.connect(self._follow_focus)

    def _follow_focus(self, old: QtWidgets.QWidget | None, new: QtWidgets.QWidget | None) -> None:
        if new is None:
            return
        window = new.window()
        floats = isinstance(window, QtWidgets.QDockWidget)
        if (window.parentWidget() if floats else window) is self._stage.main_window:
            new.installEventFilter(self)

    def _bindings(self) -> dict[str, Callable[[], Any]]:
        stage = self._stage
        assert stage.owner is not None
        start, stop = stage.session.window or (0.0, 0.0)
        return {
            "Left": lambda: stage.move_window((start - stop) / 2),
            "Right": lambda: stage.move_window((stop - start) / 2),
            "Up": lambda: stage.move_window(factor=0.5),
            "Down": lambda: stage.move_window(factor=2.0),
            "Home": lambda: stage.move_window(factor=1e9),
            "Ctrl+S": self._save,
            **stage.owner.shortcuts(),
        }

    def eventFilter(self, watched: QObject, event: Any) -> bool:
        if event.type() not in (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride):
            return False
        stage, owner = self._stage, self._stage.owner
        if not stage.active or owner is None:
            return False
        pressed = event.type() == QEvent.Type.KeyPress
        if pressed and event.key() == Qt.Key.Key_Escape and self._mouse.is_pressed:
            self._mouse.cancel_drag()
            return True
        name, focus = name_of(event), QtWidgets.QApplication.focusWidget()
        steers = isinstance(focus, _STEERED_BY_ARROWS) and name in ("Up", "Down", "Left", "Right")
        if (steers or isinstance(focus, _TYPED_IN)) and name != "Ctrl+S":
            return False
        action = self._bindings().get(name)
        if action is None:
            return False
        # Accepting the override keeps the key from napari's menus, and brings it back as a key press.
        event.accept()
        if pressed:
            owner.guarded(action)()
        return True
