"""All that leans on what napari does not promise. Each function falls back to something harmless."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from napari.settings import get_settings
from npe2 import PluginManager
from qtpy.QtCore import QByteArray
from qtpy.QtWidgets import QDockWidget, QMainWindow, QOpenGLWidget, QWidget

_LAYOUT_PREFIX = "!QBYTE_"


def unwrapped(viewer: Any) -> Any:
    """The viewer itself: napari hands plugins a proxy, a new one each time."""
    return getattr(viewer, "__wrapped__", viewer)


def main_window(viewer: Any) -> QMainWindow:
    return viewer.window.main_menu.window()


def canvas_of(window: QMainWindow) -> QWidget:
    """The widget that napari draws on, or else the one around it."""
    return window.centralWidget().findChild(QOpenGLWidget) or window.centralWidget()


def make_current(canvas: QWidget) -> None:
    """napari flushes OpenGL commands when a layer goes, into whichever context Qt left current."""
    if isinstance(canvas, QOpenGLWidget):
        canvas.makeCurrent()


def keep_shader(viewer: Any, shapes: Any) -> None:
    """vispy gives a mesh a new, equal function for its colours at each change, and so compiles it anew."""
    with suppress(AttributeError, KeyError):
        mesh = viewer.window._qt_viewer.canvas.layer_to_visual[shapes].node.shape_faces
        for_face_colors = mesh._build_color_transform(np.zeros((1, 3, 4)))
        mesh._build_color_transform = lambda colors: for_face_colors


def connect_first(event: Any, callback: Callable[[], None]) -> None:
    """napari calls its own callbacks, known by their module, before any other. At worst, this one is late."""

    def call() -> None:
        callback()

    call.__module__ = "napari.plugins"
    event.connect(call, position="first")


def drop_targets(window: QMainWindow) -> list[QWidget]:
    return [widget for widget in window.centralWidget().findChildren(QWidget) if widget.acceptDrops()]


def make_room(window: QMainWindow, ours: QDockWidget) -> None:
    """Hide napari's layer controls and console, and put its layer list behind our dock."""
    for dock in window.findChildren(QDockWidget):
        if dock.objectName() in ("layer controls", "console"):
            dock.hide()
        elif dock.objectName() == "layer list":
            window.tabifyDockWidget(ours, dock)


def remember_layout(layout: QByteArray) -> None:
    """Replace the layout that napari has stored for its next start, if it is in the form that we know."""
    application = get_settings().application
    if (application.window_state or "").startswith(_LAYOUT_PREFIX):
        application.window_state = _LAYOUT_PREFIX + bytes(layout.toBase64().data()).decode()


def offer_only_what_we_read(plugin: str) -> None:
    """napari asks which plugin to use by a file's name alone. Step back where our reader would refuse it."""
    naparis: Any = sys.modules.get("napari.plugins._npe2")
    if (by_name := getattr(naparis, "get_readers", None)) is None:
        return

    def get_readers(*arguments: Any, **options: Any) -> Any:
        readers = by_name(*arguments, **options)
        # Whatever goes wrong here, the user must still be able to open their file.
        with suppress(Exception):
            if plugin in readers and len(readers) > 1 and Path(path := arguments[0]).exists():
                our_reader = PluginManager.instance().commands.get(f"{plugin}.read")
                if our_reader(str(path)) is None:
                    del readers[plugin]
        return readers

    naparis.get_readers = get_readers
