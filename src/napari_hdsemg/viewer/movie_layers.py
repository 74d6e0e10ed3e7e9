"""Movies and their discharge-triggered averages as ordinary napari layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils import Colormap

from napari_hdsemg.analysis.movies.averaging import FEWEST_DISCHARGES, MovieAverages
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.simulation.movie import SimulatedMovie
from napari_hdsemg.viewer.data_layers import LayerTuple, add_beside_others, slider_position

RESULT_KEY = "motor_unit"
_CLEAR_TO_YELLOW = (1, 0.2, 0, 0), (1, 0.2, 0, 1), (1, 1, 0, 1)


def simulated_layer(movie: SimulatedMovie) -> LayerTuple:
    attributes = {
        "name": "Simulated ultrasound (mm/s)",
        "axis_labels": ("Time", "y", "x"),
        "units": ("s", "mm", "mm"),
        "scale": (1 / movie.frame_rate_hz, movie.pixel_mm, movie.pixel_mm),
        "translate": (0, 0, 0),
        "contrast_limits": (-5, 5),
        "metadata": {"territories": movie.territories},
    }
    return movie.frames, attributes, "image"


def add_movie_layers(
    viewer: Any, averages: MovieAverages, *, unit_ids: Sequence[int] | None = None
) -> list[Layer]:
    """Add each unit's average of a movie to a napari viewer, with its map. They lie on the movie's layer.

    Parameters
    ----------
    viewer
        Any napari viewer.
    averages
        What ``average_movie`` returned.
    unit_ids
        By default, every unit that has an average.

    Returns
    -------
    list of napari.layers.Layer
        An average and a map for each unit in turn. Only the first unit's are visible.
    """
    if unit_ids is None:
        unit_ids = list(averages.averages)
    layers: list[LayerTuple] = []
    for unit_id in unit_ids:
        if unit_id not in averages.averages:
            raise HdsemgError(
                f"Unit {unit_id} has no average: that needs {FEWEST_DISCHARGES} discharges in the movie."
            )
        common = {"visible": not layers, "metadata": {RESULT_KEY: unit_id}, "rgb": False}
        average = {"name": f"Unit {unit_id}: average", **common, **_with_lags(averages)}
        z_map = {
            "name": f"Unit {unit_id}: map (z)",
            "colormap": Colormap(_CLEAR_TO_YELLOW, controls=(0, 0.01, 1), name="territory"),
            "blending": "translucent_no_depth",
            "opacity": 0.7,
            "contrast_limits": (averages.threshold, 2 * averages.threshold),
            **common,
            **_in_space(averages, leading=0),
        }
        layers += [(averages.averages[unit_id], average, "image"), (averages.z_maps[unit_id], z_map, "image")]
    added = add_beside_others(viewer, layers)
    if added:
        course = averages.course(added[0].metadata[RESULT_KEY])
        axis, lag = viewer.dims.ndim - added[0].ndim, int(np.abs(course - course.mean()).argmax())
        viewer.dims.set_point(axis, slider_position(viewer, added[0], 0, lag))
    return added


def _in_space(averages: MovieAverages, leading: int) -> dict[str, Any]:
    """How the movie's layer places its frames."""
    layer, time_axis = averages.movie.layer, averages.movie.time_axis
    n_axes = len(averages.movie.frame_shape)
    if layer is None:
        return {"scale": (1,) * n_axes, "translate": (0,) * n_axes, "units": ("pixel",) * n_axes}
    axes = [axis for axis in range(layer.ndim) if axis != time_axis]
    rotate = np.eye(leading + n_axes)
    rotate[leading:, leading:] = layer.rotate[np.ix_(axes, axes)]
    placed = {
        key: tuple(getattr(layer, key)[axis] for axis in axes) for key in ("scale", "translate", "units")
    }
    affine = layer.affine.set_slice(axes).expand_dims(range(leading))
    return {**placed, "rotate": rotate, "affine": affine.affine_matrix}


def _with_lags(averages: MovieAverages) -> dict[str, Any]:
    """Lags share the movie's slider: in seconds, or in its frames if it has no unit of time."""
    movie, place = averages.movie, _in_space(averages, leading=1)
    period_s = float(averages.lags_s[1] - averages.lags_s[0])
    step, unit = period_s, "s"
    if movie.layer is not None and movie.clock() is None:
        step, unit = movie.layer.scale[movie.time_axis], movie.layer.units[movie.time_axis]
    lags = {"scale": step, "translate": step * round(averages.lags_s[0] / period_s), "units": unit}
    labels = ("Time", *"wzyx"[-len(movie.frame_shape) :]) if len(movie.frame_shape) <= 4 else None
    return {**place, **{key: (value, *place[key]) for key, value in lags.items()}, "axis_labels": labels}
