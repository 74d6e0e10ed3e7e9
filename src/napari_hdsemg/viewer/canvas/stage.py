"""napari's canvas, showing one step's scene at a time.

napari's camera zooms both axes together, so it is held still, and each redraw lays the scene out
afresh in canvas pixels. Selecting a layer that is not ours gives the view back to the user.
"""

from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel

from napari_hdsemg.viewer import internals
from napari_hdsemg.viewer.canvas.camera import Camera
from napari_hdsemg.viewer.canvas.colors import themed
from napari_hdsemg.viewer.canvas.layer_data import Surface, is_crowded, layer_data, with_points_painted
from napari_hdsemg.viewer.canvas.layers import SceneLayers
from napari_hdsemg.viewer.canvas.layout import Frame, clamp_window, lay_out
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.canvas.source import SceneSource
from napari_hdsemg.viewer.session import Session


class Stage:
    interrupted = Signal()  # a drag must not go on

    def __init__(self, viewer: Any, session: Session) -> None:
        self.viewer, self.session, self.main_window = viewer, session, internals.main_window(viewer)
        self.canvas = internals.canvas_of(self.main_window)
        self.owner: SceneSource | None = None
        self.scene: Scene | None = None
        self.frames: list[Frame] = []
        self.layers = SceneLayers(self.viewer, self.redraw)
        self._lent = False
        self._camera = Camera(viewer, self.redraw)
        self._timer = QTimer(self.canvas, singleShot=True, interval=0)
        self._timer.timeout.connect(self.draw)
        self._drawn_window: tuple[float, float] | None = None
        self._rest = QTimer(self.canvas, singleShot=True, interval=400)
        self._rest.timeout.connect(self.draw)
        self._readout = QLabel(self.canvas, textFormat=Qt.TextFormat.PlainText, visible=False)
        self._readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.placeholder: QLabel | None = None

        for event in (viewer.canvas.events.size, viewer.events.theme, viewer.canvas.events.background_color):
            event.connect(self._on_canvas_changed)
        viewer.layers.events.removing.connect(lambda: internals.make_current(self.canvas))
        for outdating in (session.window_changed, session.changed):
            outdating.connect(lambda: self.read_out(""))
        for outdating in (session.window_changed, session.unit_changed, session.replaced):
            outdating.connect(self.redraw)
        session.loading.connect(lambda: self.interrupted.emit())
        viewer.dims.events.point.connect(self._show_movie_time)
        viewer.layers.selection.events.active.connect(self._on_layer_selected)

    @property
    def active(self) -> bool:
        """Whether the mouse and the keys are ours."""
        return self.scene is not None and self.owner is not None and not self._lent

    @property
    def pending(self) -> bool:
        return bool(self._timer.isActive() or self._rest.isActive())

    @property
    def dark(self) -> bool:
        return bool(np.mean(self.viewer.canvas.background_color[:3]) < 0.5)

    def present(self, owner: SceneSource | None) -> None:
        """Give the canvas to a step, or with None clear it."""
        if owner is not self.owner:
            self.interrupted.emit()
            if self.owner is not None:
                self.owner.last_window = self.session.window
            self.owner, self.frames, self._drawn_window = owner, [], None
            self.read_out("")
            if owner is not None:
                self.session.window = owner.last_window
        self._lent = False
        self.redraw()

    def redraw(self) -> None:
        """Draw once the present burst of changes is over."""
        if not self.session.closed:
            self._timer.start()

    def draw(self) -> None:
        self._timer.stop()
        self._rest.stop()
        if self.session.closed:
            return
        if self._lent and self.foreign_layers():
            self.layers.make_way(self.viewer.layers.get_extent(self.foreign_layers()))
            self._camera.fit_slider(None)
            return
        self._lent = False
        scene = None
        if (owner := self.owner) is not None and owner.catch_up():
            view = View(
                *self._settle_window(owner), max(self.canvas.width(), 50), max(self.canvas.height(), 50)
            )
            scene = owner.guarded(owner.scene)(view)
        self.scene = scene
        if scene is None or owner is None:
            self.frames = []
            self.layers.show({})
            self._camera.fit_slider(None)
            self._return_camera()
            self._explain_empty_canvas()
            return
        self._explain_empty_canvas()
        panels_before, self.frames = [frame.panel.name for frame in self.frames], lay_out(scene, view)
        if panels_before != [frame.panel.name for frame in self.frames]:
            self.read_out("")
        surface = Surface(
            self._free_corner(), self._world_per_px(), self.canvas.devicePixelRatioF(), self.dark
        )
        self._camera.borrow(bool(self.foreign_layers()))
        self.viewer.mouse_over_canvas = False
        movie = frame.panel.movie if (frame := self.movie_frame()) else None
        if movie is not None:
            self._camera.note_slider()
        self.layers.show(layer_data(scene, self._frames_to_draw(), view, surface))
        self._camera.fit_slider(movie)
        middle = surface.placement((view.height_px / 2, view.width_px / 2))["translate"]
        self._camera.aim(middle, 1 / surface.world_per_px)
        # napari would advertise the layer tools that are switched off here.
        self.viewer.help = ""
        cross = owner.tool.has_crosshair()
        self.canvas.setCursor(Qt.CursorShape.CrossCursor if cross else Qt.CursorShape.ArrowCursor)

    def _frames_to_draw(self) -> list[Frame]:
        """While the window moves, a crowd of points is painted; at rest, they return to their layers."""
        before, self._drawn_window = self._drawn_window, self.session.window
        if before in (None, self._drawn_window) or not is_crowded(self.frames):
            return self.frames
        self._rest.start()
        return [with_points_painted(frame) for frame in self.frames]

    def _explain_empty_canvas(self) -> None:
        if self.placeholder is None:
            return
        empty = self.scene is None and not self.foreign_layers()
        if empty:
            text = "Drop a recording here,\nor press 'Open a recording…' at the right."
            if self.session.recording is not None:
                text = (self.owner.needs() if self.owner is not None else None) or "Nothing to show yet."
            self.placeholder.setText(text)
            color = themed("muted", self.dark)
            self.placeholder.setStyleSheet(f"color: {color}; background: transparent; font-size: 18px;")
            self.placeholder.setGeometry(self.canvas.rect().adjusted(60, 0, -60, 0))
        self.placeholder.setVisible(empty)

    def _settle_window(self, owner: SceneSource) -> tuple[float, float]:
        limits = owner.time_limits()
        window = self.session.window or owner.first_window()
        self.session.window = window = clamp_window(window, limits, owner.longest_window_s)
        self._timer.stop()
        return window

    def move_window(self, shift_s: float = 0.0, factor: float = 1.0, around_s: float | None = None) -> None:
        """Pan, or stretch the window by ``factor`` while the instant ``around_s`` stays where it is."""
        if self.owner is None or self.session.window is None:
            return
        start, stop = self.session.window
        limits, longest = self.owner.time_limits(), self.owner.longest_window_s
        first, last = clamp_window((start, start + (stop - start) * factor), limits, longest)
        fixed = (start + stop) / 2 if around_s is None else around_s
        start = fixed + (start - fixed) * (last - first) / (stop - start) + shift_s
        self.session.window = clamp_window((start, start + last - first), limits, longest)

    def frame_at(self, column: float, row: float) -> Frame | None:
        return next((frame for frame in self.frames if frame.holds(column, row, slack=3)), None)

    def read_out(self, text: str) -> None:
        """Write at the top right of the canvas, which costs no redraw."""
        if text:
            colors = themed("foreground", self.dark), themed("background", self.dark)
            style = "color: {}; background: {}; font-size: 12px; padding: 3px 8px;".format(*colors)
            if self._readout.styleSheet() != style:
                self._readout.setStyleSheet(style)
            self._readout.setWordWrap(
                self._readout.fontMetrics().horizontalAdvance(text) > self.canvas.width() - 40
            )
            self._readout.setText(text)
            self._readout.adjustSize()
            self._readout.move(self.canvas.width() - self._readout.width() - 6, 3)
        self._readout.setVisible(bool(text))

    def movie_frame(self) -> Frame | None:
        return next((frame for frame in self.frames if frame.panel.movie), None)

    def _show_movie_time(self) -> None:
        if self.active and self.movie_frame() and self.viewer.dims.ndim > 2:
            time_s = self.viewer.dims.point[-3]
            self.read_out(f"{time_s * 1000:.1f} ms" if abs(time_s) < 0.1 else f"{time_s:.4f} s")

    def _world_per_px(self) -> float:
        """A movie's panel sets the world's unit, so that its layer's scale is in millimetres."""
        frame = self.movie_frame()
        return abs(frame.x_per_px) if frame and frame.panel.equal_aspect else 1.0

    def foreign_layers(self) -> list[Any]:
        return [layer for layer in self.viewer.layers if layer not in self.layers]

    def _free_corner(self) -> tuple[float, float]:
        """A place in the world to the right of the user's own layers."""
        if not (theirs := self.foreign_layers()):
            return 0.0, 0.0
        extent = self.viewer.layers.get_extent(theirs)
        edge = np.nan_to_num(extent.world[1, -1] + extent.step[-1])
        return 0.0, float(np.ceil(edge + 0.05 * abs(edge) + 10))

    def _return_camera(self) -> None:
        self.read_out("")
        self.canvas.unsetCursor()
        self._camera.give_back(self.foreign_layers())

    def _on_canvas_changed(self) -> None:
        if self.owner is not None:
            self.redraw()

    def _on_layer_selected(self, event: Any) -> None:
        if self.scene is None:
            self._explain_empty_canvas()
        if self.layers.writing or self.scene is None or event.value is None:
            return
        if event.value in self.layers:
            if self._lent:
                self.present(self.owner)
        elif all(layer in self.viewer.layers for layer in self.layers.by_name.values()):
            self._lent = True
            self._return_camera()
            self.redraw()
