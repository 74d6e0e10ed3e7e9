"""The vocabulary of scenes: panels with axes, and marks in the panels' own coordinates.

A mark with a ``layer`` name becomes a napari layer. The others are painted with the axes, which is
cheaper. Marks are clipped and decimated when they are drawn, so they may hold whole recordings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from math import ceil, floor
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Color = str | Sequence[str]
Item = TypeVar("Item")


@dataclass(frozen=True)
class View:
    """The stretch of time on show, and the size of the canvas."""

    start_s: float
    stop_s: float
    width_px: int = 980
    height_px: int = 680

    def samples(self, sampling_rate: float, n_samples: int) -> tuple[int, int]:
        """The samples that cover the window."""
        start = min(max(floor(self.start_s * sampling_rate), 0), n_samples)
        return start, min(max(ceil(self.stop_s * sampling_rate) + 1, start), n_samples)


@dataclass(frozen=True)
class Pointer:
    """Where the mouse is, in the coordinates of the panel named."""

    panel: str
    x: float
    y: float
    x_per_px: float = 0.0
    y_per_px: float = 0.0
    button: Literal["left", "right"] = "left"
    shift: bool = False

    def row_in(self, rows: Sequence[Item]) -> Item | None:
        """Of things that lie at y = 0, 1 and so on, the one pointed at."""
        return rows[round(self.y)] if 0 <= round(self.y) < len(rows) else None

    def column_in(self, columns: Sequence[Item]) -> Item | None:
        return columns[round(self.x)] if 0 <= round(self.x) < len(columns) else None

    def nearest_row(self, rows: Sequence[Item]) -> Item:
        return rows[min(max(round(self.y), 0), len(rows) - 1)]


@dataclass(frozen=True)
class Axis:
    """``low`` lies at the left or bottom. ``ticks`` maps values to texts; None chooses round numbers."""

    low: float = 0.0
    high: float = 1.0
    label: str = ""
    ticks: Mapping[float, str] | None = None

    @classmethod
    def around(cls, values: ArrayLike, label: str = "", include: float | None = 0.0) -> "Axis":
        """An axis with a little room around the finite values."""
        given = np.asarray(values)
        finite = given[np.isfinite(given)]
        ends = [float(finite.min()), float(finite.max())] if finite.size else []
        ends += [] if include is None else [include]
        low, high = min(ends, default=0.0), max(ends, default=0.0)
        if low == high:
            return cls(low - 0.05, high + 1, label)
        return cls(low - 0.05 * (high - low), high + 0.08 * (high - low), label)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    """``color`` is one colour, or one for each item or row. ``label`` puts the mark in the legend."""

    color: Color = "foreground"
    opacity: float = 1.0
    label: str = ""
    layer: str = ""


@dataclass(frozen=True, eq=False)
class Trace(Mark):
    """Evenly sampled values, or rows of them, each drawn at ``offset + gain * value``."""

    values: ArrayLike
    rate: float
    start_s: float = 0.0
    offsets: ArrayLike = 0.0
    gain: float = 1.0
    width: float = 1.0


@dataclass(frozen=True, eq=False)
class Line(Mark):
    """A line, or rows of lines. NaN leaves a gap."""

    x: ArrayLike
    y: ArrayLike
    width: float = 1.5
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    """Symbols, ``size`` pixels across."""

    x: ArrayLike
    y: ArrayLike
    size: ArrayLike = 7.0
    symbol: Literal["disc", "ring", "vbar", "x", "square", "diamond"] = "disc"


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    """Rectangles. Without a bottom or top they reach the panel's edge. An outline is always opaque."""

    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike | None = None
    top: ArrayLike | None = None
    outline: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    """The area between two curves."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike


@dataclass(frozen=True, eq=False)
class Rule(Mark):
    """Lines across the whole panel, at these ``x`` or these ``y``."""

    _: KW_ONLY
    x: ArrayLike | None = None
    y: ArrayLike | None = None
    dashed: bool = True


@dataclass(frozen=True, eq=False)
class Text(Mark):
    x: ArrayLike
    y: ArrayLike
    texts: str | Sequence[str]
    anchor: Literal["center", "left", "right"] = "center"


@dataclass(frozen=True, eq=False)
class ScaleBar(Mark):
    """An upright bar, ``size`` long on the y axis, beside the panel."""

    size: float
    text: str


@dataclass(frozen=True, eq=False)
class Heatmap(Mark):
    """Rows × columns of values; ``x`` and ``y`` are the outer edges of the first and the last.

    With ``frames_s``, the time of the first frame and the step, it is a movie on napari's slider.
    """

    values: ArrayLike
    x: tuple[float, float]
    y: tuple[float, float]
    limits: tuple[float, float]
    colormap: str = "viridis"
    colorbar: str = ""
    frames_s: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One plot. Without an ``x`` axis it lies on the shared time axis.

    ``height`` and ``width`` are shares of the room; ``message`` is written across the middle.
    """

    name: str
    marks: Sequence[Mark] = ()
    y: Axis = Axis(ticks={})
    x: Axis | None = None
    title: str = ""
    height: float = 1.0
    width: float = 1.0
    height_px: int | None = None
    equal_aspect: bool = False
    message: str = ""

    @classmethod
    def notice(cls, message: str, name: str = "notice", title: str = "", height: float = 1.0) -> "Panel":
        """Words in place of a plot."""
        return cls(name, x=Axis(ticks={}), title=title, height=height, message=message)

    @property
    def movie(self) -> Heatmap | None:
        return next((mark for mark in self.marks if isinstance(mark, Heatmap) and mark.frames_s), None)


@dataclass(frozen=True, eq=False)
class Scene:
    """Rows of panels, a column of ``side`` panels at their right, and a line above and below."""

    rows: Sequence[Panel | Sequence[Panel]]
    side: Sequence[Panel] = ()
    title: str = ""
    hint: str = ""

    @classmethod
    def notice(cls, message: str) -> "Scene":
        return cls([Panel.notice(message)])
