"""Recordings as ordinary napari layers, which hold their true values and belong to the user."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from napari.layers import Layer
from napari.utils.color import ColorArray

from napari_hdsemg.analysis.firing import instantaneous_rates
from napari_hdsemg.analysis.potentials import half_window, unit_potentials
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.channels.measures import measure_grid
from napari_hdsemg.viewer import OWNER_KEY
from napari_hdsemg.viewer.canvas.colors import themed, unit_color
from napari_hdsemg.viewer.canvas.geometry import min_max
from napari_hdsemg.viewer.panels.grid import MAPS, on_grid, pitch

LayerTuple = tuple[Any, dict[str, Any], str]
_CHUNK_SAMPLES = 4096
_POTENTIAL_S = 0.05
_MOST_VERTICES = 200_000
# A hidden layer is not computed until it is shown, and then takes its contrast from what it shows.
_ON_DEMAND = {"visible": False, "contrast_limits": (0, 1), "auto_contrast": True}


def add_layers(viewer: Any, recording: Recording) -> list[Layer]:
    """Add a recording to a napari viewer as ordinary layers. The EMG is read only as it is shown.

    Parameters
    ----------
    viewer
        Any napari viewer. Our dock need not be in it.
    recording
        Its raw EMG, maps, action potentials, discharges and pulse trains are added, as far as it has them.

    Returns
    -------
    list of napari.layers.Layer
        Images of the grids, then hidden Images of their maps and potentials, then Shapes and Points.

    Notes
    -----
    - A grid is its raw EMG in µV, as time × rows × columns, with NaN where there is no electrode.
    - The potentials are band-passed averages in µV, as unit id × time × rows × columns, from −25 to 25 ms.
      Showing them first reads the whole grid.
    - The pulse trains are paths at (unit id − 0.8 × height, seconds), thinned to their extremes.
    - The discharges are points at (unit id, seconds), with the features ``unit``, ``grid``, ``sample``,
      ``time_s`` and ``rate_pps``.

    Scales are in seconds and millimetres, or in pixels if a grid's geometry is unknown. Beside a layer
    without units, napari warns and draws a millimetre as a pixel.

    Examples
    --------
    >>> import napari
    >>> viewer = napari.components.ViewerModel()  # or napari.Viewer(), or the console's viewer
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> emg, *others, discharges = hd.add_layers(viewer, recording)
    >>> emg.data[2048].compute().shape  # the grid at 1 s
    (13, 5)
    """
    if not isinstance(recording, Recording):
        raise HdsemgError(f"Layers are made from a recording, not from {type(recording).__name__}.")
    theirs, n_axes = [layer for layer in viewer.layers if OWNER_KEY not in layer.metadata], viewer.dims.ndim
    layers = recording_layers(recording, _right_edge(viewer.layers.get_extent(theirs)) if theirs else 0.0)
    added = add_beside_others(viewer, layers)
    if added and added[0].ndim > (n_axes if theirs else 2):
        # The middle, because recordings begin at rest.
        viewer.dims.set_point(-added[0].ndim, slider_position(viewer, added[0], 0, recording.n_samples // 2))
    return added


def _right_edge(extent: Any) -> float:
    """A little beyond other layers, in mm if they have a unit of length."""
    edge = 1.1 * float(np.nan_to_num(extent.world[1, -1]))
    if extent.units and extent.units[-1].is_compatible_with("m"):
        return float((edge * extent.units[-1]).m_as("mm"))
    return edge


def slider_position(viewer: Any, layer: Layer, axis: int, index: float) -> float:
    """Where the viewer's slider stands to show a layer's frame."""
    position, units = layer.translate[axis] + index * layer.scale[axis], viewer.layers.units
    return float((position * layer.units[axis]).m_as(units[axis - layer.ndim]) if units else position)


def add_beside_others(viewer: Any, layers: Sequence[LayerTuple]) -> list[Layer]:
    others = viewer.layers.extent
    added = [viewer.add_layer(Layer.create(*_through_depth(layer, others))) for layer in layers]
    if added:
        viewer.fit_to_view(layers=added)
    return added


def _through_depth(layer: LayerTuple, others: Any) -> LayerTuple:
    """Beside a volume, give a movie one thick slice: napari drops all units if time meets depth."""
    data, attributes, kind = layer
    units = attributes.get("units", ())
    beside_volume = len(others.units or ()) > 2 and others.units[-3].is_compatible_with("m")
    if not beside_volume or len(units) < 3 or str(units[-3]) not in ("s", "second"):
        return layer
    low, high = others.world[:, -3]
    depth = {
        "scale": high - low + 2 * others.step[-3],
        "translate": (low + high) / 2,
        "units": others.units[-3],
        "axis_labels": "z",
    }
    deep = {key: (*attributes[key][:-2], value, *attributes[key][-2:]) for key, value in depth.items()}
    return data[..., None, :, :], {**attributes, **deep}, kind


def recording_layers(recording: Recording, left: float = 0.0) -> list[LayerTuple]:
    """The grids lie side by side, with the units' trains at their right."""
    grids = {index: grid for index, grid in enumerate(recording.grids) if grid.channels}
    length = "mm" if all(grid.layout and grid.spacing_mm for grid in grids.values()) else "pixel"
    movies, others, height = [], [], 0.0
    for index, grid in grids.items():
        step = pitch(grid) if length == "mm" else 1.0
        left += step if left else 0
        place = partial(_placed, step=step, left=left, length=length)
        of_grid = f", grid {index}" if len(grids) > 1 else ""
        frames, limit = _frames(recording, grid)
        style: dict[str, Any] = {
            "name": f"{grid.label} (µV)",
            "colormap": "coolwarm",
            "contrast_limits": limit,
        }
        movies.append((frames, {**style, **place(("Time", "s", 1 / recording.sampling_rate, 0))}, "image"))
        for title, values in _maps(recording, index).items():
            style = {"name": f"{title}{of_grid}", "colormap": "viridis", **_ON_DEMAND}
            others.append((values, {**style, **place()}, "image"))
        if any(unit.grid_index == index for unit in recording.units) and recording.good_channels(index):
            potentials, period_s = _potentials(recording, index), 1 / recording.sampling_rate
            axes = ("Unit", "pixel", 1, 0), ("Time", "s", period_s, -(potentials.shape[1] // 2) * period_s)
            style = {"name": f"Action potentials (µV){of_grid}", "colormap": "viridis", **_ON_DEMAND}
            others.append((potentials, {**style, **place(*axes)}, "image"))
        n_rows, n_columns = grid.channel_map().shape
        left, height = left + n_columns * step, max(height, (n_rows - 1) * step)
    if not recording.units:
        return [*movies, *others]
    n_rows = max(unit.id for unit in recording.units) + 1
    place = partial(_placed, step=(height or n_rows) / max(n_rows, 10), left=left, length=length)
    return [*movies, *others, *_pulse_trains(recording, place()), _discharges(recording, place())]


def _placed(*leading: tuple[str, str, float, float], step: float, left: float, length: str) -> dict[str, Any]:
    """Each axis has a label, a unit, a scale and a start."""
    axes = (*leading, ("y", length, step, 0.0), ("x", length, step, left))
    return dict(zip(("axis_labels", "units", "scale", "translate"), zip(*axes, strict=True), strict=True))


class _Frames:
    """A grid's EMG as time × rows × columns, for Dask to slice."""

    dtype, ndim = np.dtype(np.float32), 3

    def __init__(self, recording: Recording, grid: Grid) -> None:
        self._recording, self._grid = recording, grid
        self.shape = recording.n_samples, *grid.channel_map().shape

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        samples = range(self.shape[0])[key[0]]
        if isinstance(samples, int):
            return self[slice(samples, samples + 1), *key[1:]][0]
        start, stop = (min(samples), max(samples) + 1) if samples else (0, 0)
        values = np.full((stop - start, self._recording.n_channels), np.nan, np.float32)
        values[:, self._grid.channels] = self._recording.read_emg(self._grid.channels, start, stop).T
        return on_grid(self._grid, values)[:: samples.step, *key[1:]]


def _frames(recording: Recording, grid: Grid) -> tuple[da.Array, tuple[float, float]]:
    """The lazy frames, and limits of contrast from a moment in their middle."""
    source, middle = _Frames(recording, grid), recording.n_samples // 2
    frames = da.from_array(source, (_CHUNK_SAMPLES, -1, -1), name=False, fancy=False, meta=np.ndarray)
    sizes = np.abs(recording.read_emg(grid.channels, middle, middle + 512))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    limit = float(np.quantile(sizes, 0.98)) if sizes.size else 1.0
    return frames, (-limit, limit)


def _lazy(compute: Callable[[], Floats], shape: Sequence[int]) -> da.Array:
    """An array that is computed once, when it is first needed."""
    once = cache(lambda: compute().astype(np.float32))
    return da.from_delayed(delayed(once, pure=False)(), tuple(shape), np.float32)


def _maps(recording: Recording, grid_index: int) -> dict[str, da.Array]:
    grid, measures = recording.grids[grid_index], cache(partial(measure_grid, recording, grid_index))

    def measured(field: str) -> Floats:
        values = np.full(recording.n_channels, np.nan)
        values[list(grid.channels)] = getattr(measures(), field)
        return on_grid(grid, values)

    shape = grid.channel_map().shape
    return {
        f"{title} ({unit})": _lazy(partial(measured, field), shape)
        for title, (field, unit, _) in MAPS.items()
    }


def _potentials(recording: Recording, grid_index: int) -> da.Array:
    """Unit id × time × rows × columns, with NaN for ids that are not of this grid."""
    units = [unit for unit in recording.units if unit.grid_index == grid_index]
    n_samples = 2 * half_window(_POTENTIAL_S, recording.sampling_rate)
    shape = max(unit.id for unit in units) + 1, n_samples, *recording.grids[grid_index].channel_map().shape

    def averaged() -> Floats:
        values = np.full(shape, np.nan)
        for unit_id, potential in unit_potentials(recording, units, window_s=_POTENTIAL_S).items():
            values[unit_id] = potential.transpose(2, 0, 1)
        return values

    return _lazy(averaged, shape)


def _discharges(recording: Recording, place: dict[str, Any]) -> LayerTuple:
    """Points at (unit id, seconds)."""
    units, rate = recording.units, recording.sampling_rate
    counts = [unit.n_discharges for unit in units]
    samples = np.concatenate([unit.discharges for unit in units])
    # Each is that of the interval that ends at the discharge.
    rates = [
        np.append(np.nan, instantaneous_rates(each.discharges, rate))[: each.n_discharges] for each in units
    ]
    features = {
        "unit": np.repeat([unit.id for unit in units], counts),
        "grid": np.repeat([unit.grid_index for unit in units], counts),
        "sample": samples,
        "time_s": samples / rate,
        "rate_pps": np.concatenate(rates),
    }
    colors = np.repeat(ColorArray([themed(unit_color(unit.id), dark=True) for unit in units]), counts, axis=0)
    style = {
        "size": 0.06,
        "canvas_size_limits": (2, 12),
        "blending": "translucent_no_depth",
        "border_width": 0,
        **dict.fromkeys(("face_color", "border_color"), colors if len(colors) else "white"),
    }
    positions = np.column_stack((features["unit"], features["time_s"]))
    return positions, {"name": "Unit discharges", "features": features, **style, **place}, "points"


def _pulse_trains(recording: Recording, place: dict[str, Any]) -> list[LayerTuple]:
    """Paths at (unit id − 0.8 × height, seconds), through the extremes of each short stretch."""
    trains = {unit.id: unit.pulse_train for unit in recording.units if unit.pulse_train is not None}
    if not trains or recording.n_samples < 2:
        return []
    stride = max(-(-2 * recording.n_samples * len(trains) // _MOST_VERTICES), 2)
    starts = np.arange(0, recording.n_samples, stride)
    times_s = np.column_stack((starts, starts + stride / 2)).ravel() / recording.sampling_rate
    paths = [
        np.column_stack((unit_id - 0.8 * np.nan_to_num(min_max(train, starts)), times_s))
        for unit_id, train in trains.items()
    ]
    style = {
        "shape_type": "path",
        "edge_color": "gray",
        "edge_width": 0.03,
        "features": {"unit": list(trains)},
    }
    return [(paths, {"name": "Pulse trains", **style, **place}, "shapes")]
