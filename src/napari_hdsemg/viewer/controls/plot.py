"""A small plot for the dock, drawn from the same marks as the canvas."""

from qtpy.QtGui import QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_hdsemg.viewer.canvas.layout import lay_out
from napari_hdsemg.viewer.canvas.marks import Panel, Scene, View
from napari_hdsemg.viewer.canvas.paint_axes import ScenePainter


class Plot(QWidget):
    def __init__(self, height_px: int = 160) -> None:
        super().__init__()
        self.scene = Scene([])
        self.setFixedHeight(height_px)

    def draw(self, panel: Panel) -> None:
        """It needs an x axis of its own."""
        self.scene = Scene([panel])
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        view = View(0, 1, self.width(), self.height())
        dark = self.palette().windowText().color().lightness() > 128
        with QPainter(self) as painter:
            ScenePainter(painter, dark).scene(self.scene, lay_out(self.scene, view), view, with_layers=True)
