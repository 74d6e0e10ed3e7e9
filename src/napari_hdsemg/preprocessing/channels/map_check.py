"""Whether the electrodes that a map puts side by side really resemble one another."""

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.grid import Grid, grid_models
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.channels.measures import adjacent_pairs, measure_grid

_FEWEST_PAIRS = 12
_DENSE = 0.6  # with neighbours less alike than this, correlation says nothing about the map


def _between_neighbours(correlation: Floats, grid: Grid) -> float:
    values = correlation[adjacent_pairs(np.array(grid.layout))]
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) >= _FEWEST_PAIRS else np.nan


def map_warning(recording: Recording, grid_index: int, correlation: Floats | None = None) -> str | None:
    """A sentence if a surface grid's map looks wrong, or if it has none and a known one fits.

    Turning or mirroring a map keeps its neighbours, so those mistakes cannot be seen.
    """
    grid = recording.grids[grid_index]
    if grid.kind != "surface" or grid.n_channels <= _FEWEST_PAIRS:
        return None
    if correlation is None:
        correlation = measure_grid(recording, grid_index).correlation
    correlation = correlation.copy()
    rejected = np.isin(grid.channels, list(recording.rejected))
    correlation[rejected] = correlation[:, rejected] = np.nan
    np.fill_diagonal(correlation, np.nan)
    closest = np.sort(np.nan_to_num(correlation, nan=-1), axis=1)[:, -4:].mean(axis=1)
    if not (closest > 0).any() or (attainable := float(closest[closest > 0].mean())) < _DENSE:
        return None
    # Unlikeness, 1 − r, is compared by ratio, so that a signal common to all channels changes nothing.
    fits = {
        name: fit
        for name, facts in grid_models().items()
        if facts["map"] and facts["kind"] == "surface" and facts["n_channels"] == grid.n_channels
        if 1 - (fit := _between_neighbours(correlation, Grid.from_model(name))) < 3 * (1 - attainable)
    }
    best = max(fits, key=lambda name: round(fits[name], 6), default=None)
    better = " or ".join(name for name in fits if best and np.isclose(fits[name], fits[best]))
    if grid.layout is None:
        return f"Grid {grid_index} has no map. Its channels fit that of {better}." if best else None
    present = _between_neighbours(correlation, grid)
    opening = f"The map of grid {grid_index} may be wrong: neighbours correlate at {present:.2f}"
    if best and 1 - present > 1.7 * (1 - fits[best]) + 0.005:
        return f"{opening}, but at {fits[best]:.2f} with that of {better}."
    if 1 - present > 4 * (1 - attainable) + 0.02:
        return (
            f"{opening}, but the most alike channels at {attainable:.2f}. Check the model and channel range."
        )
    return None
