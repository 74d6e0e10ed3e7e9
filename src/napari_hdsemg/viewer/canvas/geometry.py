"""Marks as pixels: clipped to their panel, and with no more vertices than the screen can show."""

from collections.abc import Iterator
from math import ceil, floor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.viewer.canvas.layout import Frame
from napari_hdsemg.viewer.canvas.marks import Boxes, Dots, Heatmap, Line, Mark, Trace

Array = NDArray[Any]


def color_of(mark: Mark, index: int) -> str:
    return mark.color if isinstance(mark.color, str) else mark.color[index]


def min_max(values: Array, starts: Array) -> Array:
    """The least and the greatest of each stretch along the last axis, in turn. NaN is passed over."""
    extremes = np.empty((*values.shape[:-1], 2 * len(starts)), dtype=values.dtype)
    extremes[..., 0::2] = np.fmin.reduceat(values, starts, axis=-1)
    extremes[..., 1::2] = np.fmax.reduceat(values, starts, axis=-1)
    return extremes


def _signal_rows(mark: Trace, frame: Frame) -> tuple[Array, Array]:
    values = np.atleast_2d(np.asarray(mark.values))
    first = max(floor((frame.x.low - mark.start_s) * mark.rate), 0)
    values = values[:, first : max(ceil((frame.x.high - mark.start_s) * mark.rate) + 1, first)]
    per_column = frame.x_per_px * mark.rate
    if per_column > 2 and values.size:
        # Columns are counted from the signal's start, so that a pan does not make the peaks flicker.
        edges = np.arange(ceil(first / per_column), (first + values.shape[1]) / per_column) * per_column
        starts = np.unique(np.clip(np.append(first, edges).astype(int) - first, 0, values.shape[1] - 1))
        values, samples = min_max(values, starts), np.repeat(starts + (per_column - 1) / 2, 2)
    else:
        samples = np.arange(values.shape[1], dtype=float)
    y = np.reshape(mark.offsets, (-1, 1)) + mark.gain * values
    return frame.column(mark.start_s + (first + samples) / mark.rate), frame.row(y)


def _thinned(columns: Array, rows: Array, frame: Frame) -> tuple[Array, Array]:
    if len(columns) < 3 or not (np.diff(columns) >= 0).all():
        return columns, rows
    first, last = np.searchsorted(columns, (frame.left, frame.right))
    inside = slice(max(first - 1, 0), last + 1)
    columns, rows = columns[inside], rows[inside]
    if len(columns) <= 2 * frame.width:
        return columns, rows
    starts = np.flatnonzero(np.diff(np.floor(columns), prepend=-np.inf))
    return np.repeat(columns[starts], 2), min_max(rows, starts)


def _clipped(path: Array, frame: Frame) -> Array:
    for end, inner in ((0, 1), (-1, -2)):
        edge = min(max(path[end, 0], frame.left), frame.right)
        if edge != path[end, 0] != path[inner, 0]:
            share = min(abs((edge - path[end, 0]) / (path[inner, 0] - path[end, 0])), 1)
            path[end] += share * (path[inner] - path[end])
    return np.clip(path, (frame.left, frame.top), (frame.right, frame.bottom))


def paths_of(mark: Trace | Line, frame: Frame) -> Iterator[tuple[str, Array]]:
    """Each unbroken piece of a line as (column, row) vertices, with its colour."""
    if isinstance(mark, Trace):
        columns, all_rows = _signal_rows(mark, frame)
        lines = [(columns, rows) for rows in all_rows]
    else:
        pairs = np.broadcast_arrays(np.atleast_2d(frame.column(mark.x)), np.atleast_2d(frame.row(mark.y)))
        if 1 < pairs[0].shape[1] <= 2 * frame.width and frame.holds(pairs[0], pairs[1], slack=0).all():
            # Many short lines, such as a grid of potentials, seldom need clipping or thinning.
            yield from ((color_of(mark, index), path) for index, path in enumerate(np.stack(pairs, axis=-1)))
            return
        lines = [_thinned(columns, rows, frame) for columns, rows in zip(*pairs, strict=True)]
    for index, (columns, rows) in enumerate(lines):
        vertices = np.column_stack((columns, rows))
        finite = np.isfinite(columns) & np.isfinite(rows)
        for start, stop in np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2):
            across = columns[start:stop]
            if stop - start > 1 and across.max() >= frame.left and across.min() <= frame.right:
                yield color_of(mark, index), _clipped(vertices[start:stop], frame)


def dots_of(mark: Dots, frame: Frame) -> tuple[Array, Array, Array]:
    """The (column, row), size and colour of the dots in sight. Of those on one pixel, the last is kept."""
    columns, rows = np.broadcast_arrays(np.atleast_1d(frame.column(mark.x)), frame.row(mark.y))
    kept = np.flatnonzero(frame.holds(columns, rows))
    if len(kept) > frame.width:
        pixels = np.round(rows[kept]) * 2**16 + np.round(columns[kept])
        kept = np.sort(kept[::-1][np.unique(pixels[::-1], return_index=True)[1]])
    sizes = np.broadcast_to(np.asarray(mark.size, dtype=float), columns.shape)
    colors = np.broadcast_to(np.asarray(mark.color), columns.shape)
    return np.column_stack((columns[kept], rows[kept])), sizes[kept], colors[kept]


def boxes_of(mark: Boxes, frame: Frame) -> Iterator[tuple[str, tuple[float, float, float, float]]]:
    """The colour and the left, top, right and bottom of the boxes in sight, at least a pixel wide."""
    edges = np.broadcast_arrays(
        np.atleast_1d(frame.column(mark.left)),
        frame.column(mark.right),
        frame.bottom if mark.bottom is None else frame.row(mark.bottom),
        frame.top if mark.top is None else frame.row(mark.top),
    )
    left = np.maximum(np.minimum(*edges[:2]), frame.left)
    right = np.minimum(np.maximum(*edges[:2]), frame.right)
    top = np.maximum(np.minimum(*edges[2:]), frame.top)
    bottom = np.minimum(np.maximum(*edges[2:]), frame.bottom)
    for index in np.flatnonzero((left <= right) & (top < bottom)):
        box = left[index], top[index], max(right[index], left[index] + 1), bottom[index]
        yield color_of(mark, int(index)), box


def cells_of(mark: Heatmap, frame: Frame) -> Array:
    """The heat map's value at each pixel of the panel, NaN outside it."""
    values = np.asarray(mark.values, dtype=np.float32)
    centres = (
        frame.top + 0.5 + np.arange(round(frame.height)),
        frame.left + 0.5 + np.arange(round(frame.width)),
    )
    if not values.size:
        return np.full((len(centres[0]), len(centres[1])), np.nan, dtype=np.float32)
    shares = [
        (pixels - first) / (last - first)
        for pixels, (first, last) in zip(centres, (frame.row(mark.y), frame.column(mark.x)), strict=True)
    ]
    rows, columns = (
        np.clip((share * size).astype(int), 0, size - 1)
        for share, size in zip(shares, values.shape, strict=True)
    )
    cells = values[:, columns][rows]
    cells[(shares[0] < 0) | (shares[0] >= 1)] = np.nan
    cells[:, (shares[1] < 0) | (shares[1] >= 1)] = np.nan
    return cells
