"""napari's view, borrowed for our scenes and given back as it was."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_hdsemg.viewer.canvas.marks import Heatmap


class Camera:
    """``on_moved`` is called when someone else changes the view that we have set."""

    def __init__(self, viewer: Any, on_moved: Callable[[], None]) -> None:
        self._viewer, self._on_moved = viewer, on_moved
        self._users: list[tuple[Any, str, Any]] = []
        self._ours: list[tuple[Any, str, Any]] = []
        self._is_borrowed = False
        self._users_slider: float | None = None
        self._is_slider_new = False
        self._left_at_s: float | None = None
        for model, name, _ in self._now():
            getattr(model.events, name).connect(self._on_changed)

    def _now(self) -> list[tuple[Any, str, Any]]:
        """All that makes a view. Each part may move the later ones, so they are set in this order."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        parts = (
            (viewer.dims, ("order", "ndisplay")),
            (viewer.canvas.grid, ("enabled",)),
            (camera, ("orientation", "angles", "center", "zoom")),
        )
        return [(model, name, getattr(model, name)) for model, names in parts for name in names]

    def _set(self, view: Sequence[tuple[Any, str, Any]]) -> None:
        self._ours, dims = [], self._viewer.dims
        point = dims.point
        for model, name, value in view:
            if name == "order":
                # Layers with more or fewer axes may have come since.
                extra = dims.ndim - len(value)
                value = (*range(extra), *(axis + extra for axis in value if axis + extra >= 0))
            # napari validates a whole model anew, even for the same value.
            if _differs(getattr(model, name), value):
                setattr(model, name, value)
        # Leaving 3-D has moved the slider to the camera's depth.
        if dims.point != point:
            dims.point = point

    def borrow(self, has_users_layers: bool) -> None:
        if not self._is_borrowed:
            self._is_borrowed, self._users = True, self._now() if has_users_layers else []

    def aim(self, center: Sequence[float], zoom: float) -> None:
        """Look straight at the last two axes."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        flat = [
            (viewer.dims, "order", ()),
            (viewer.dims, "ndisplay", 2),
            (viewer.canvas.grid, "enabled", False),
            (camera, "orientation2d", ("down", "right")),
            (camera, "center", (0.0, *center)),
            (camera, "zoom", zoom),
        ]
        self._set(flat)
        self._ours = self._now()

    def note_slider(self) -> None:
        """Before a movie of ours takes the slider, which may be that of the user's volume."""
        if self._users_slider is None and self._users and self._viewer.dims.ndim > 2:
            self._users_slider, self._is_slider_new = self._viewer.dims.point[-3], True

    def fit_slider(self, movie: Heatmap | None) -> None:
        """Give the slider's whole length to our movie; without one, put it back where the user had it."""
        dims = self._viewer.dims
        if movie is not None and movie.frames_s is not None:
            start_s, step_s = movie.frames_s
            span = start_s, start_s + step_s * (np.shape(movie.values)[0] - 1), step_s
            time_s = dims.point[-3]
            if self._is_slider_new:
                # The user's depth would stand for our last frame.
                self._is_slider_new, time_s = False, start_s + step_s * (np.shape(movie.values)[0] // 2)
                if self._left_at_s is not None and span[0] <= self._left_at_s <= span[1]:
                    time_s = self._left_at_s
            if _differs(dims.range[-3], span):
                # Qt's slider keeps its position in the old range, and so would move the time.
                dims.set_range(-3, span)
            if dims.point[-3] != time_s:
                dims.set_point(-3, time_s)
        elif self._users_slider is not None:
            if dims.ndim > 2:
                dims.set_point(-3, self._users_slider)
            self._users_slider = None

    def give_back(self, users_layers: Sequence[Any]) -> None:
        if not self._is_borrowed:
            return
        self._is_borrowed = False
        if self._users_slider is not None:
            self._left_at_s = self._viewer.dims.point[-3]
        self._set(self._users)
        if users_layers and not self._users:
            self._viewer.fit_to_view(layers=users_layers)

    def _on_changed(self) -> None:
        if any(_differs(getattr(model, name), value) for model, name, value in self._ours):
            self._on_moved()


def _differs(present: Any, wanted: Any) -> bool:
    if np.asarray(wanted).dtype.kind == "f":
        return not np.allclose(present, wanted, rtol=1e-5, atol=1e-5)
    return bool(present != wanted)
