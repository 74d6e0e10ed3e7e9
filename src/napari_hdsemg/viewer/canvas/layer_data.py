"""A laid-out scene as the data and properties of napari layers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, TypeGuard

import numpy as np
from napari.layers import Image, Points, Shapes
from napari.utils.color import ColorArray
from qtpy.QtGui import QImage, QPainter

from napari_hdsemg.viewer.canvas import geometry
from napari_hdsemg.viewer.canvas.colors import themed
from napari_hdsemg.viewer.canvas.geometry import Array
from napari_hdsemg.viewer.canvas.layout import Frame
from napari_hdsemg.viewer.canvas.marks import Boxes, Dots, Heatmap, Line, Mark, Scene, Trace, View
from napari_hdsemg.viewer.canvas.paint_axes import ScenePainter
from napari_hdsemg.viewer.canvas.paint_marks import fill_opacity

_BAR_PX = 1.6
_CROWD = 2000
Placed = Sequence[tuple[Any, Frame]]


@dataclass(frozen=True)
class Surface:
    """How canvas pixels lie in napari's world, and how they are painted."""

    origin: tuple[float, float]
    world_per_px: float
    pixel_ratio: float
    dark: bool

    def placement(self, corner: Sequence[float] = (0, 0), step: Sequence[float] = (1, 1)) -> dict[str, Any]:
        return {
            "scale": np.multiply(step, self.world_per_px),
            "translate": np.add(self.origin, np.multiply(corner, self.world_per_px)),
        }

    def rgba(self, colors: Sequence[str] | Array, opacity: float) -> Array:
        names, indices = np.unique(np.asarray(colors, dtype=str), return_inverse=True)
        if not len(names):
            return np.empty((0, 4))
        palette = np.asarray(ColorArray([themed(str(name), self.dark) for name in names]))
        return palette[indices] * (1, 1, 1, opacity)


@dataclass(frozen=True)
class LayerData:
    kind: Any
    data: Any
    properties: dict[str, Any]


def _painted(surface: Surface, box: Sequence[float], paint: Callable[[ScenePainter], None]) -> LayerData:
    left, top, width, height = box
    ratio = surface.pixel_ratio
    image = QImage(ceil(width * ratio), ceil(height * ratio), QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(0)
    with QPainter(image) as painter:
        painter.translate(-left, -top)
        paint(ScenePainter(painter, surface.dark))
    pixels = np.empty((image.height(), image.width(), 4), dtype=np.uint8)
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    bits = image.constBits()
    # PyQt gives a pointer without a length, and PySide a memoryview.
    pixels.ravel()[:] = np.frombuffer(
        bits.asarray(pixels.size) if hasattr(bits, "asarray") else bits, np.uint8
    )
    corner = top + 0.5 / ratio, left + 0.5 / ratio
    return LayerData(Image, pixels, surface.placement(corner, (1 / ratio, 1 / ratio)))


def _picture(placed: Placed, surface: Surface) -> LayerData:
    left, top = min(frame.left for _, frame in placed), min(frame.top for _, frame in placed)
    right, bottom = max(frame.right for _, frame in placed), max(frame.bottom for _, frame in placed)

    def paint(painter: ScenePainter) -> None:
        for mark, frame in placed:
            painter.draw(mark, frame)

    return _painted(surface, (left, top, right - left, bottom - top), paint)


def _heatmap(mark: Heatmap, frame: Frame, surface: Surface) -> LayerData:
    """The values themselves, so that napari's contrast and slider work on them."""
    values = np.asarray(mark.values, dtype=np.float32)
    edges = np.array([frame.row(mark.y), frame.column(mark.x)])
    step = (edges[:, 1] - edges[:, 0]) / values.shape[-2:]
    properties = surface.placement(edges[:, 0] + step / 2, step)
    if mark.frames_s is not None:
        properties["translate"] = np.append(mark.frames_s[0], properties["translate"])
        properties["scale"] = np.append(mark.frames_s[1], properties["scale"])
    low, high = mark.limits
    properties["contrast_limits"] = (low, high) if low < high else (0, 1)
    return LayerData(Image, values, {**properties, "colormap": mark.colormap, "opacity": mark.opacity})


def _collapsed(values: Array) -> Any:
    """One value if all are alike, which napari then keeps as points come and go."""
    return values[0] if len(values) and (values == values[0]).all() else values


def _points(placed: Placed, surface: Surface) -> LayerData:
    parts = [(mark, *geometry.dots_of(mark, frame)) for mark, frame in placed]
    sizes = np.concatenate([sizes for _, _, sizes, _ in parts])
    symbols = np.concatenate([np.full(len(sizes), mark.symbol) for mark, _, sizes, _ in parts])
    colors = np.concatenate([surface.rgba(colors, mark.opacity) for mark, _, _, colors in parts])
    # napari's bar is a third as wide as it is tall; a clear border pares it down to a line.
    # A short one is thin enough, and would only fade.
    is_bar = (symbols == "vbar") & (sizes > 8)
    sizes = np.where(is_bar, np.maximum(1.5 * sizes - _BAR_PX * 1.5, sizes), sizes)
    borders = np.where(is_bar, np.maximum(1 / 3 - _BAR_PX / sizes, 0), 0)
    style = {"size": sizes, "symbol": symbols, "face_color": colors, "border_width": borders}
    positions = np.concatenate([positions[:, ::-1] for _, positions, _, _ in parts])
    # A bar that lay across two pixels would show in both, at half its brightness.
    columns = positions[:, 1] * surface.pixel_ratio
    positions[:, 1] = np.where(symbols == "vbar", np.floor(columns) + 0.5, columns) / surface.pixel_ratio
    properties = {key: _collapsed(values) for key, values in style.items()}
    return LayerData(Points, positions, {**properties, **surface.placement()})


def _outlines(
    mark: Trace | Line | Boxes, frame: Frame
) -> Iterator[tuple[Array, str, str, float, float, float]]:
    """Vertices, shape type, colour, the opacity of edge and face, and the edge's width."""
    if isinstance(mark, Boxes):
        for color, (left, top, right, bottom) in geometry.boxes_of(mark, frame):
            corners = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
            yield corners, "rectangle", color, float(mark.outline), fill_opacity(mark), 1.5
        return
    for color, path in geometry.paths_of(mark, frame):
        # napari cannot give a direction to a segment of no length.
        distinct = path[np.append(True, np.abs(np.diff(path, axis=0)).max(axis=1) > 0.01)]
        if len(distinct) > 1:
            yield distinct[:, ::-1], "path", color, mark.opacity, 0.0, mark.width


def _shapes(placed: Placed, surface: Surface) -> LayerData:
    shapes = [shape for mark, frame in placed for shape in _outlines(mark, frame)]
    colors = surface.rgba([shape[2] for shape in shapes], 1.0)
    edges, faces = colors.copy(), colors.copy()
    edges[:, 3], faces[:, 3] = [shape[3] for shape in shapes], [shape[4] for shape in shapes]
    properties = {
        "shape_type": [shape[1] for shape in shapes],
        "edge_color": edges,
        "face_color": faces,
        "edge_width": [shape[5] for shape in shapes],
    }
    return LayerData(Shapes, [shape[0] for shape in shapes], {**properties, **surface.placement()})


def _kind_of(mark: Mark) -> Any:
    if isinstance(mark, Dots):
        return Points
    if isinstance(mark, Line | Boxes) or (isinstance(mark, Trace) and np.ndim(mark.values) == 1):
        return Shapes
    return Image


def _image(placed: Placed, surface: Surface) -> LayerData:
    mark, frame = placed[0]
    if isinstance(mark, Heatmap) and np.size(mark.values):
        whole = frame.holds(frame.column(mark.x), frame.row(mark.y), slack=1).all()
        if mark.frames_s is not None or (whole and len(placed) == 1):
            return _heatmap(mark, frame, surface)
    return _picture(placed, surface)


def _is_points(mark: Mark) -> TypeGuard[Dots]:
    return isinstance(mark, Dots) and bool(mark.layer)


def is_crowded(frames: Sequence[Frame]) -> bool:
    """Whether there are more points in sight than napari can move smoothly."""
    dots = [(mark, frame) for frame in frames for mark in frame.panel.marks if _is_points(mark)]
    return sum(len(geometry.dots_of(mark, frame)[0]) for mark, frame in dots) > _CROWD


def with_points_painted(frame: Frame) -> Frame:
    """The same picture, with the points painted among the axes and their layers left empty."""
    marks: list[Mark] = []
    for mark in frame.panel.marks:
        if _is_points(mark):
            marks += [replace(mark, layer=""), Dots((), (), layer=mark.layer)]
        else:
            marks.append(mark)
    return replace(frame, panel=replace(frame.panel, marks=marks))


def layer_data(scene: Scene, frames: Sequence[Frame], view: View, surface: Surface) -> dict[str, LayerData]:
    """The scene's layers by name, from the bottom up: images, the axes, shapes, points."""
    groups: dict[Any, dict[str, list[tuple[Mark, Frame]]]] = {Image: {}, Shapes: {}, Points: {}}
    for frame in frames:
        for mark in frame.panel.marks:
            if mark.layer:
                groups[_kind_of(mark)].setdefault(mark.layer, []).append((mark, frame))
    layers = {name: _image(placed, surface) for name, placed in groups[Image].items()}
    whole = 0, 0, view.width_px, view.height_px
    layers["Axes"] = _painted(surface, whole, lambda painter: painter.scene(scene, frames, view, False))
    for kind, build in ((Shapes, _shapes), (Points, _points)):
        for name, placed in groups[kind].items():
            layers[f"{name} ({kind.__name__.lower()})" if name in layers else name] = build(placed, surface)
    return layers
