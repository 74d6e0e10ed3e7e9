"""A grid as a picture. x runs along its columns and y down its rows, in mm if the spacing is known."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.marks import Axis, Heatmap, Mark, Panel

# Title: the field of GridMeasures, its unit, and the format of its values.
MAPS = {
    "RMS": ("rms_uv", "µV", ".1f"),
    "Median frequency": ("median_frequency_hz", "Hz", ".0f"),
    "Line noise": ("line_noise_db", "dB", ".1f"),
    "Neighbour correlation": ("neighbour_correlation", "r", ".2f"),
}


def grid_choices(recording: Recording) -> dict[str, int]:
    """The grids that have EMG, as entries of a list."""
    return {f"{index}: {grid.label}": index for index, grid in enumerate(recording.grids) if grid.channels}


def pitch(grid: Grid) -> float:
    """The distance between neighbours in a grid panel."""
    return grid.spacing_mm if grid.layout and grid.spacing_mm else 1.0


def electrode_positions(grid: Grid) -> dict[int, tuple[float, float]]:
    """The x and y of each of the grid's rows of ``Recording.emg``."""
    return {
        int(channel): (column * pitch(grid), row * pitch(grid))
        for (row, column), channel in np.ndenumerate(grid.channel_map())
        if channel != NO_ELECTRODE
    }


def channel_at(grid: Grid, x: float, y: float) -> int | None:
    channels, row, column = grid.channel_map(), round(y / pitch(grid)), round(x / pitch(grid))
    if row not in range(channels.shape[0]) or column not in range(channels.shape[1]):
        return None
    return None if channels[row, column] == NO_ELECTRODE else int(channels[row, column])


def column_channels(grid: Grid, column: int | None) -> list[int]:
    """The rows of the EMG down one column, or down each column in turn."""
    channels = grid.channel_map().T
    chosen = channels.ravel() if column is None else channels[min(column, len(channels) - 1)]
    return [int(channel) for channel in chosen if channel != NO_ELECTRODE]


def from_one(indices: Iterable[int]) -> dict[float, str]:
    """Ticks for a grid's rows or columns, which the window counts from 1 as the makers of grids do."""
    return {index: str(index + 1) for index in indices}


def grid_axes(grid: Grid) -> tuple[Axis, Axis]:
    n_rows, n_columns = shape = grid.channel_map().shape
    step, labels = pitch(grid), ("Column", "Row")
    down, across = (from_one(range(n)) for n in shape)
    if grid.layout and grid.spacing_mm:
        labels = "x (mm)", "y (mm)"
        down, across = ({index * step: f"{index * step:g}" for index in range(n)} for n in shape)
    return (
        Axis(-step / 2, (max(n_columns, 1) - 0.5) * step, labels[0], across),
        Axis((n_rows - 0.5) * step, -step / 2, labels[1], down),
    )


def on_grid(grid: Grid, values: ArrayLike) -> Floats:
    """Values whose last axis is the rows of the EMG, as rows × columns, with NaN for no electrode."""
    channels = grid.channel_map()
    return np.where(channels == NO_ELECTRODE, np.nan, np.asarray(values, dtype=np.float32)[..., channels])


def grid_panel(
    grid: Grid,
    values: ArrayLike,
    *,
    colorbar: str = "",
    limits: tuple[float, float] | None = None,
    colormap: str = "viridis",
    name: str = "grid",
    title: str = "",
    layer: str = "",
    frames_s: tuple[float, float] | None = None,
    marks: Sequence[Mark] = (),
) -> Panel:
    """A map of one value for each row of the EMG, under ``marks``; or a movie of frames × rows of the EMG."""
    cells, (x, y) = on_grid(grid, values), grid_axes(grid)
    finite = cells[np.isfinite(cells)]
    limits = limits or ((float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0))
    heatmap = Heatmap(
        cells, (x.low, x.high), (y.high, y.low), limits, colormap, colorbar, frames_s, layer=layer
    )
    return Panel(name, (heatmap, *marks), y, x, title, equal_aspect=True)
