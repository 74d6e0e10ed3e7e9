"""A scene as a figure for a paper: on white, as a vector PDF or a sharp PNG."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from qtpy.QtCore import QMarginsF, QSizeF, Qt
from qtpy.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter

from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.viewer.canvas.layout import lay_out
from napari_hdsemg.viewer.canvas.marks import Panel, Scene, View
from napari_hdsemg.viewer.canvas.paint_axes import ScenePainter

_PNG_SCALE = 3


def _paint(device: QPaintDevice, scene: Scene, view: View) -> None:
    painter = QPainter()
    if not painter.begin(device):
        raise PermissionError
    ScenePainter(painter, dark=False).scene(scene, lay_out(scene, view), view, with_layers=True)
    painter.end()


def _still(panel: Panel, time_s: float) -> Panel:
    """A movie's panel with the one frame at that time."""
    if (movie := panel.movie) is None or movie.frames_s is None:
        return panel
    frames, (start_s, step_s) = np.asarray(movie.values), movie.frames_s
    index = min(max(round((time_s - start_s) / step_s), 0), len(frames) - 1)
    frame = replace(movie, values=frames[index], frames_s=None)
    marks = [frame if mark is movie else mark for mark in panel.marks]
    return replace(panel, marks=marks, title=f"At {1000 * (start_s + index * step_s):.1f} ms")


def save_figure(scene: Scene, view: View, path: Path, movie_time_s: float) -> None:
    if path.suffix.casefold() not in (".pdf", ".png"):
        raise FileError(path, "A figure is saved as PDF or PNG.", "End the name in .pdf or .png.")
    scene = replace(scene, hint="", side=[_still(panel, movie_time_s) for panel in scene.side])
    with atomic_path(path) as temporary:
        if path.suffix.casefold() == ".pdf":
            document = QPdfWriter(str(temporary))
            document.setResolution(72)
            document.setPageSize(QPageSize(QSizeF(view.width_px, view.height_px), QPageSize.Unit.Point))
            document.setPageMargins(QMarginsF())
            _paint(document, scene, view)
        else:
            image = QImage(
                _PNG_SCALE * view.width_px, _PNG_SCALE * view.height_px, QImage.Format.Format_RGB32
            )
            image.setDevicePixelRatio(_PNG_SCALE)
            image.fill(Qt.GlobalColor.white)
            _paint(image, scene, view)
            if not image.save(str(temporary)):
                raise OSError("the picture could not be stored")
