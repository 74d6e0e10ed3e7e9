"""Marks, drawn with QPainter."""

from functools import cache, lru_cache
from math import ceil

import numpy as np
from qtpy.QtCore import QByteArray, QDataStream, QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPolygonF

from napari_hdsemg.viewer.canvas import geometry
from napari_hdsemg.viewer.canvas.colors import themed
from napari_hdsemg.viewer.canvas.geometry import Array
from napari_hdsemg.viewer.canvas.layout import Frame
from napari_hdsemg.viewer.canvas.marks import Band, Boxes, Dots, Heatmap, Line, Mark, Rule, Text, Trace

_ALIGNMENTS = {
    "left": (Qt.AlignmentFlag.AlignLeft, 0.0),
    "center": (Qt.AlignmentFlag.AlignHCenter, 0.5),
    "right": (Qt.AlignmentFlag.AlignRight, 1.0),
}


@cache
def color_table(colormap: str) -> Array:
    """256 RGBA bytes of one of matplotlib's colour maps."""
    from matplotlib import colormaps

    return colormaps[colormap](np.linspace(0, 1, 256), bytes=True)


def colored(values: Array, mark: Heatmap) -> Array:
    low, high = mark.limits
    levels = np.nan_to_num((values - low) * (255 / (high - low or 1)))
    rgba = color_table(mark.colormap)[np.clip(levels, 0, 255).astype(np.uint8)]
    rgba[..., 3] = np.where(np.isnan(values), 0, round(255 * mark.opacity))
    return rgba


def _polygon(vertices: Array) -> QPolygonF:
    # Through a stream, because making a QPointF for each vertex takes longer than drawing it.
    data = QByteArray(len(vertices).to_bytes(4, "big") + vertices.astype(">f8").tobytes())
    polygon = QPolygonF()
    QDataStream(data) >> polygon
    return polygon


@lru_cache(256)
def _color(value: str, opacity: float) -> QColor:
    color = QColor(value)
    color.setAlphaF(color.alphaF() * opacity)
    return color


@lru_cache(256)
def _pen(color: str, opacity: float, width: float, dashed: bool) -> QPen:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(_color(color, opacity), width, style, Qt.PenCapStyle.FlatCap)


class MarkPainter:
    """Draws marks in the colours of a dark or a light theme."""

    def __init__(self, painter: QPainter, dark: bool) -> None:
        self.painter, self.dark = painter, dark

    def color(self, name: str, opacity: float = 1.0) -> QColor:
        return _color(themed(name, self.dark), opacity)

    def pen(self, color: str, opacity: float = 1.0, width: float = 1.0, dashed: bool = False) -> None:
        self.painter.setPen(_pen(themed(color, self.dark), opacity, width, dashed))

    def text(self, x: float, y: float, text: str, anchor: str = "center", room: float = 2000) -> None:
        """Write in the present pen, centred on the row ``y``, and shortened to ``room`` pixels."""
        alignment, share = _ALIGNMENTS[anchor]
        shown = self.painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(room))
        box = QRectF(x - share * 2000, y - 20, 2000, 40)
        self.painter.drawText(box, alignment | Qt.AlignmentFlag.AlignVCenter, shown)

    def picture(self, box: QRectF, rgba: Array) -> None:
        height, width = rgba.shape[:2]
        pixels = rgba.tobytes()
        self.painter.drawImage(box, QImage(pixels, width, height, 4 * width, QImage.Format.Format_RGBA8888))

    def draw(self, mark: Mark, frame: Frame) -> None:
        self.painter.save()
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, isinstance(mark, Dots | Band))
        match mark:
            case Trace() | Line():
                self._lines(mark, frame)
            case Dots():
                self._dots(mark, frame)
            case Boxes():
                self._boxes(mark, frame)
            case Band():
                self._band(mark, frame)
            case Rule():
                self._rules(mark, frame)
            case Text():
                self._texts(mark, frame)
            case Heatmap() if mark.frames_s is None:
                box = QRectF(frame.left, frame.top, frame.width, frame.height)
                self.picture(box, colored(geometry.cells_of(mark, frame), mark))
        self.painter.restore()

    def _lines(self, mark: Trace | Line, frame: Frame) -> None:
        dashed = isinstance(mark, Line) and mark.dashed
        ratio = self.painter.device().devicePixelRatioF()
        for color, path in geometry.paths_of(mark, frame):
            dense = len(path) > 1.5 * frame.width
            self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, not dense)
            polygon = _polygon(path)
            if len(path) < 64 or (dashed and not dense):
                self.pen(color, mark.opacity, mark.width, dashed)
                self.painter.drawPolyline(polygon)
                continue
            # Qt strokes hairlines a hundred times faster than wide lines, so a wide line is several.
            self.pen(color, mark.opacity, 0)
            spread = max(mark.width - 1 / ratio, 0) / 2
            for shift in np.linspace(-spread, spread, ceil(mark.width * ratio)):
                self.painter.drawPolyline(polygon.translated(shift * 0.7, shift))

    def _dots(self, mark: Dots, frame: Frame) -> None:
        positions, sizes, colors = (each.tolist() for each in geometry.dots_of(mark, frame))
        for (x, y), size, color in zip(positions, sizes, colors, strict=True):
            self.symbol(x, y, size, mark.symbol, color, mark.opacity)

    def symbol(self, x: float, y: float, size: float, symbol: str, color: str, opacity: float = 1.0) -> None:
        painter, half = self.painter, size / 2
        if symbol == "vbar":
            painter.fillRect(QRectF(int(x), y - half, 1, size), self.color(color, opacity))
            return
        if symbol in ("ring", "x"):
            self.pen(color, opacity, 1.6)
            painter.setBrush(Qt.BrushStyle.NoBrush)
        else:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self.color(color, opacity))
        if symbol == "x":
            painter.drawLine(QLineF(x - half, y - half, x + half, y + half))
            painter.drawLine(QLineF(x - half, y + half, x + half, y - half))
        elif symbol == "square":
            painter.drawRect(QRectF(x - half, y - half, size, size))
        elif symbol == "diamond":
            painter.drawPolygon(
                _polygon(np.array([(x - half, y), (x, y - half), (x + half, y), (x, y + half)]))
            )
        else:
            painter.drawEllipse(QPointF(x, y), half, half)

    def _boxes(self, mark: Boxes, frame: Frame) -> None:
        for color, (left, top, right, bottom) in geometry.boxes_of(mark, frame):
            box = QRectF(left, top, right - left, bottom - top)
            self.painter.fillRect(box, self.color(color, fill_opacity(mark)))
            if mark.outline:
                self.pen(color, width=1.5)
                self.painter.drawRect(box)

    def _band(self, mark: Band, frame: Frame) -> None:
        columns, low, high = np.broadcast_arrays(
            frame.column(mark.x), frame.row(mark.low), frame.row(mark.high)
        )
        outline = np.column_stack((np.append(columns, columns[::-1]), np.append(low, high[::-1])))
        self.painter.setClipRect(QRectF(frame.left, frame.top, frame.width, frame.height))
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(self.color(geometry.color_of(mark, 0), mark.opacity))
        self.painter.drawPolygon(_polygon(outline[np.isfinite(outline).all(axis=1)]))

    def _rules(self, mark: Rule, frame: Frame) -> None:
        if mark.x is not None:
            lines = [(x, frame.top, x, frame.bottom) for x in np.atleast_1d(frame.column(mark.x))]
        else:
            lines = [(frame.left, y, frame.right, y) for y in np.atleast_1d(frame.row(mark.y))]
        for index, line in enumerate(lines):
            if frame.holds(*line[:2]):
                self.pen(geometry.color_of(mark, index), mark.opacity, dashed=mark.dashed)
                self.painter.drawLine(QLineF(*line))

    def _texts(self, mark: Text, frame: Frame) -> None:
        items = np.broadcast_arrays(
            np.atleast_1d(frame.column(mark.x)), frame.row(mark.y), np.asarray(mark.texts)
        )
        for index, (x, y, text) in enumerate(zip(*items, strict=True)):
            if frame.holds(x, y):
                self.pen(geometry.color_of(mark, index), mark.opacity)
                self.text(x, y, str(text), mark.anchor)


def fill_opacity(mark: Boxes) -> float:
    """An outlined box is hollow unless it was made translucent."""
    return 0.0 if mark.outline and mark.opacity == 1 else mark.opacity
