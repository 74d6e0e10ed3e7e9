"""Everything around the marks: axes, titles, legends, scale bars and colour bars."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QLineF, QRectF, Qt
from qtpy.QtGui import QFont, QPainter

from napari_hdsemg.viewer.canvas.layout import LINE_PX, Frame, captions, ticks_of
from napari_hdsemg.viewer.canvas.marks import Axis, Band, Boxes, Dots, Heatmap, ScaleBar, Scene, View
from napari_hdsemg.viewer.canvas.paint_marks import MarkPainter, color_table


class ScenePainter(MarkPainter):
    def scene(self, scene: Scene, frames: Sequence[Frame], view: View, with_layers: bool) -> None:
        """Draw a scene; without ``with_layers``, leave out the marks that napari draws."""
        title, hint = captions(scene, view)
        self._font(13, bold=True)
        self.pen("foreground")
        for index, line in enumerate(title):
            self.text(12, 15 + LINE_PX * index, line, "left", view.width_px - 24)
        self._font(11)
        self.pen("muted")
        for index, line in enumerate(reversed(hint)):
            self.text(12, view.height_px - 11 - LINE_PX * index, line, "left", view.width_px - 24)
        for frame in frames:
            self._axes(frame, view.width_px)
            for mark in frame.panel.marks:
                if isinstance(mark, ScaleBar):
                    self._scale_bar(mark, frame)
                elif with_layers or not mark.layer:
                    self.draw(mark, frame)
                if isinstance(mark, Heatmap) and mark.colorbar:
                    self._colorbar(mark, frame)
            self._heading(frame)
            self._message(frame)

    def _font(self, size_px: int, bold: bool = False) -> None:
        font = QFont()
        font.setPixelSize(size_px)
        font.setBold(bold)
        self.painter.setFont(font)

    def _upright_text(self, x: float, y: float, text: str, room: float) -> None:
        self.painter.save()
        self.painter.translate(round(x), round(y))
        self.painter.rotate(-90)
        self.text(0, 0, text, room=room)
        self.painter.restore()

    def _axes(self, frame: Frame, width_px: int) -> None:
        line = self.painter.drawLine
        ruled = not frame.panel.equal_aspect and not any(isinstance(m, Heatmap) for m in frame.panel.marks)
        for value, text in ticks_of(frame.x, frame.width, upright=False).items():
            x = round(float(frame.column(value)))
            if ruled:
                self.pen("muted", 0.16)
                line(QLineF(x, frame.top, x, frame.bottom))
            self.pen("muted")
            line(QLineF(x, frame.bottom, x, frame.bottom + 3))
            if frame.labels_x:
                last_fit = width_px - self.painter.fontMetrics().horizontalAdvance(text) / 2 - 2
                self.text(min(x, last_fit), frame.bottom + 12, text)
        for value, text in ticks_of(frame.y, frame.height, upright=True).items():
            y = round(float(frame.row(value)))
            self.pen("muted")
            line(QLineF(frame.left - 4, y, frame.left - 1, y))
            self.text(frame.left - 7, y, text, "right", frame.margin_px - 6)
        self.pen("muted", 0.55)
        self.painter.drawRect(QRectF(frame.left - 1, frame.top - 1, frame.width + 1, frame.height + 1))
        self.pen("foreground")
        if frame.labels_x:
            row = frame.bottom + 11 + (0 if frame.x.ticks == {} else LINE_PX)
            self.text(frame.left + frame.width / 2, row, frame.x.label)
        middle = frame.top + frame.height / 2
        self._upright_text(frame.left - frame.margin_px + 11, middle, frame.y.label, frame.height + 24)

    def _heading(self, frame: Frame) -> None:
        """The title at the left above the panel, and as much of the legend as fits at the right."""
        row, width_of = frame.top - 10, self.painter.fontMetrics().horizontalAdvance
        self.pen("foreground")
        overhang = max(min((width_of(frame.panel.title) - frame.width) / 2, frame.margin_px - 4), 0)
        self.text(frame.left - overhang, row, frame.panel.title, "left", frame.width + 2 * overhang + 12)
        room = frame.width - width_of(frame.panel.title) - 8
        entries = {mark.label: mark for mark in frame.panel.marks if mark.label and len(mark.color)}
        widths = np.cumsum([width_of(label) + 30 for label in entries])
        shown = list(entries.values())[: int(np.searchsorted(widths - 12, room))]
        x = frame.right - (widths[len(shown) - 1] - 12 if shown else 0)
        for mark in shown:
            color = mark.color if isinstance(mark.color, str) else mark.color[0]
            self.painter.save()
            self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if isinstance(mark, Dots):
                self.symbol(x + 8, row, 8, mark.symbol, color)
            elif isinstance(mark, Boxes | Band):
                self.symbol(x + 8, row, 10, "square", color, max(mark.opacity, 0.45))
            else:
                self.pen(color, width=2, dashed=getattr(mark, "dashed", False))
                self.painter.drawLine(QLineF(x, row, x + 14, row))
            self.painter.restore()
            self.pen("muted")
            self.text(x + 18, row, mark.label, "left")
            x += width_of(mark.label) + 30

    def _message(self, frame: Frame) -> None:
        if frame.panel.message:
            self._font(13)
            self.pen("muted")
            box = QRectF(frame.left + 8, frame.top, frame.width - 16, frame.height)
            flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
            self.painter.drawText(box, flags, frame.panel.message)
            self._font(11)

    def _scale_bar(self, mark: ScaleBar, frame: Frame) -> None:
        length = min(abs(mark.size / frame.y_per_px), frame.height)
        text_px = self.painter.fontMetrics().horizontalAdvance(mark.text)
        middle = frame.bottom - max(length, text_px) / 2
        self.painter.fillRect(
            QRectF(frame.right + 7, middle - length / 2, 3, length), self.color("foreground")
        )
        self.pen("foreground")
        self._upright_text(frame.right + 21, middle, mark.text, 200)

    def _colorbar(self, mark: Heatmap, frame: Frame) -> None:
        left, (low, high) = frame.right + 8, mark.limits
        self.picture(QRectF(left, frame.top, 10, frame.height), color_table(mark.colormap)[::-1, None])
        ticks = ticks_of(Axis(low, high), frame.height, upright=True) if low < high else {}
        self.pen("muted")
        for value, text in ticks.items():
            y = round(frame.bottom - (value - low) / (high - low) * frame.height)
            self.painter.drawLine(QLineF(left + 10, y, left + 12, y))
            self.text(left + 15, y, text, "left")
        widest = max(map(self.painter.fontMetrics().horizontalAdvance, ticks.values()), default=0)
        self.pen("foreground")
        middle = frame.top + frame.height / 2
        self._upright_text(left + min(widest + 25, 57), middle, mark.colorbar, frame.height + 24)
