"""Works the real window with mouse and key events, for the tests, the benchmarks and the screenshots."""

from pathlib import Path
from time import monotonic, sleep
from typing import Any

from qtpy.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QKeySequence, QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication

from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.layout import Frame
from napari_hdsemg.viewer.canvas.marks import Scene
from napari_hdsemg.viewer.controls.parts import native
from napari_hdsemg.viewer.launch import launch
from napari_hdsemg.viewer.workspace.docks import Workspace
from napari_hdsemg.viewer.workspace.opening import open_path

_LEFT, _NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
_NO_KEY = Qt.KeyboardModifier.NoModifier


class Driver:
    """Every action returns once its background work and its redraw are over."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.session, self.stage = workspace, workspace.session, workspace.stage
        self.viewer, self.canvas = workspace.viewer, workspace.stage.canvas
        self.answers: list[Any] = []

    @classmethod
    def launch(cls, size: tuple[int, int] = (1366, 768)) -> "Driver":
        driver = cls(launch())
        window = driver.workspace.main_window
        window.showNormal()
        window.setGeometry(0, 0, *size)
        window.activateWindow()
        QTest.qWaitForWindowExposed(window)
        driver.settle()
        return driver

    def close(self) -> None:
        self.session.unsaved = False
        self.viewer.close()

    def settle(self, timeout_s: float = 300) -> None:
        deadline, quiet_rounds = monotonic() + timeout_s, 0
        while quiet_rounds < 2:
            QApplication.processEvents()
            running = self.workspace.at_work
            quiet_rounds = 0 if running or self.stage.pending else quiet_rounds + 1
            if monotonic() > deadline:
                raise TimeoutError("The window is still at work.")
            sleep(0.02 * running)

    def open(self, path: Path) -> None:
        open_path(self.workspace, path)
        self.settle()

    def drop(self, path: Path) -> None:
        dropped = QMimeData()
        dropped.setUrls([QUrl.fromLocalFile(str(path))])
        how = Qt.DropAction.CopyAction, dropped, _LEFT, _NO_KEY
        QApplication.sendEvent(self.canvas, QDragEnterEvent(QPoint(50, 50), *how))
        QApplication.sendEvent(self.canvas, QDropEvent(QPointF(50, 50), *how))
        self.settle()

    def show(self, step: str, recording: Recording | None = None) -> Any:
        if recording is not None:
            self.session.load(recording)
        widget = self.workspace.go_to(step)
        self.settle()
        return widget

    @property
    def scene(self) -> Scene | None:
        return self.stage.scene

    def layer(self, name: str) -> Any:
        return self.viewer.layers[name]

    def frame(self, panel: str) -> Frame:
        return {frame.panel.name: frame for frame in self.stage.frames}[panel]

    def position(self, panel: str, x: float, y: float) -> QPointF:
        frame = self.frame(panel)
        return QPointF(float(frame.column(x)), float(frame.row(y)))

    def mouse(
        self, kind: QEvent.Type, position: QPointF, button: Any = _LEFT, modifiers: Any = _NO_KEY
    ) -> None:
        changed = _NO_BUTTON if kind == QEvent.Type.MouseMove else button
        held = _NO_BUTTON if kind == QEvent.Type.MouseButtonRelease else button
        event = QMouseEvent(kind, position, self.canvas.mapToGlobal(position), changed, held, modifiers)
        QApplication.sendEvent(self.canvas, event)

    def click(self, panel: str, x: float, y: float, button: Any = _LEFT, modifiers: Any = _NO_KEY) -> None:
        for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
            self.mouse(kind, self.position(panel, x, y), button, modifiers)
        self.settle()

    def drag(
        self,
        panel: str,
        start: tuple[float, float],
        stop: tuple[float, float],
        button: Any = _LEFT,
        modifiers: Any = _NO_KEY,
    ) -> None:
        first, last = self.position(panel, *start), self.position(panel, *stop)
        self.mouse(QEvent.Type.MouseButtonPress, first, button, modifiers)
        for position in ((first + last) / 2, last):
            self.mouse(QEvent.Type.MouseMove, position, button, modifiers)
        self.mouse(QEvent.Type.MouseButtonRelease, last, button, modifiers)
        self.settle()

    def hover(self, panel: str, x: float, y: float) -> str:
        self.mouse(QEvent.Type.MouseMove, self.position(panel, x, y), _NO_BUTTON)
        return self.workspace.mouse.hover_text

    def wheel(self, panel: str, x: float, y: float, steps: int) -> None:
        position = self.position(panel, x, y)
        where = position, self.canvas.mapToGlobal(position), QPoint(), QPoint(0, 120 * steps)
        QApplication.sendEvent(
            self.canvas, QWheelEvent(*where, _NO_BUTTON, _NO_KEY, Qt.ScrollPhase.NoScrollPhase, False)
        )
        self.settle()

    def key(self, keys: str) -> None:
        """Type into whichever widget has the focus."""
        combination = QKeySequence(keys)[0]
        target = self.workspace.main_window.focusWidget() or self.canvas
        QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        self.settle()

    def press(self, button: Any, wait: bool = True) -> None:
        """Click a button, given as itself or by its text. The step's own come before the Workflow's."""
        if isinstance(button, str):
            found = [
                each
                for parent in (self.workspace.front().native, self.workspace.main_window)
                for each in parent.findChildren(QAbstractButton)
                if each.text() == button and each.isVisible()
            ]
            if not found:
                raise LookupError(f"No button '{button}' is in sight.")
            button = found[0]
        QTest.mouseClick(native(button), _LEFT, pos=QPoint(8, native(button).height() // 2))
        if wait:
            self.settle()

    def screenshot(self, path: str | Path) -> None:
        self.settle()
        # Only a running event loop would take away the sliders that napari has discarded.
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.workspace.main_window.grab().save(str(path))
