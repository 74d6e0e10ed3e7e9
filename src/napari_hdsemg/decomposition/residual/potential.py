"""A unit's potential in the whitened signal, as it changes in the course of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_hdsemg.decomposition.residual.instants import LENGTH, REACH, delayed
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.spectral import tukey
from napari_hdsemg.model.arrays import Floats

TAPER = tukey(LENGTH, 0.55)
N_WAVES = 12  # a potential changes within the span of this many of its own waves, which keeps noise out
ONSET_SHARE = 0.05  # of its energy lies before a potential's onset
SLOPE_WEIGHT, ANY_IN_WAVES, ANY_IN_PRIOR = 0.2, 0.001, 0.002  # beside that of the known shapes
NOISE_POWER = 0.02  # of the peak's
LOWEST_LEVEL = 0.3  # of the mean's energy, at any time
UNFORESEEN = 0.1  # of a new potential's energy may lie in patterns that no known one has

# Tapers a shape and takes its offset out. Offsets of many units could cancel, and then grow without bound.
CONFINE = np.diag(TAPER) - np.outer(TAPER, TAPER) / TAPER.sum()
LAGS = np.arange(-REACH, REACH + 1, dtype=np.float32)
SLOPE = (delayed(np.eye(LENGTH), -0.01) - delayed(np.eye(LENGTH), 0.01)).astype(np.float32) / 0.02
_ANY_WAVE = np.outer(tukey(LENGTH, 0) ** 3, tukey(LENGTH, 0) ** 3) * np.sinc(0.45 * (LAGS[:, None] - LAGS))
_IN_BAND = np.sqrt(np.outer(TAPER, TAPER)) * np.sinc(0.6 * (LAGS[:, None] - LAGS))
_RANDOM = np.random.default_rng(0).standard_normal((512, 32))


def dots(first: Floats, second: Floats) -> Floats:
    return np.vecdot(first, second)


def start_vectors(length: int, count: int) -> Floats:
    """Always the same, so that a result depends on the seed of the search alone."""
    return _RANDOM[np.arange(length) % len(_RANDOM), :count]


def _leading_axes(products: Floats, count: int) -> Floats:
    """About the leading eigenvectors of a symmetric matrix, strongest first, at a tenth of the cost."""
    axes = start_vectors(len(products), count)
    for _ in range(2):
        axes = np.linalg.qr(products @ axes)[0]
    return axes @ np.linalg.eigh(axes.T @ products @ axes)[1][:, ::-1]


def waves_of(shape: Floats) -> Floats:
    """Waves × lags: the orthonormal courses that make up most of a shape and of its likely changes."""
    slope = SLOPE @ shape
    products = (
        shape @ shape.T
        + SLOPE_WEIGHT * slope @ slope.T
        + (ANY_IN_WAVES * np.vdot(shape, shape) + 1e-12) * _ANY_WAVE
    )
    return np.ascontiguousarray(_leading_axes(CONFINE @ products @ CONFINE, N_WAVES).T, dtype=np.float32)


@dataclass(frozen=True)
class Potential:
    """The mean shape and the shapes of its change, with how much of each there is in every frame."""

    shapes: Floats  # shapes × lags × channels
    courses: Floats  # frames × shapes; the first is 1 throughout
    energy: float  # of the mean, without that of its noise
    unknown: Floats  # in each frame, the energy of what the discharges have not shown

    @property
    def mean(self) -> Floats:
        return self.shapes[0]

    @cached_property
    def onset(self) -> float:
        """The lag at which it arises at the end plates."""
        power = dots(self.mean, self.mean)
        risen = np.cumsum(np.maximum(power - NOISE_POWER * power.max(), 0))
        return float(LAGS[np.searchsorted(risen, ONSET_SHARE * risen[-1])])

    def at(self, times: Floats) -> Floats:
        return self.courses[frames_of(times)]

    def largest_change(self, times: Floats) -> float:
        """Over the mean's energy."""
        changes = self.at(times)[:, 1:]
        return float(dots(changes, changes).max(initial=0) / self.energy)

    @cached_property
    def levels(self) -> Floats:
        """In each frame, how a discharge answers the potential as a filter."""
        flat = self.shapes.reshape(len(self.shapes), -1)
        products = flat @ flat.T
        products[0, 0] = self.energy
        return np.maximum(dots(self.courses @ products, self.courses), LOWEST_LEVEL * self.energy)

    @cached_property
    def with_slopes(self) -> Floats:
        """The shapes and then their slopes, flat."""
        return np.concatenate([self.shapes, SLOPE @ self.shapes]).reshape(2 * len(self.shapes), -1)

    def with_shapes(self, shapes: Floats) -> "Potential":
        gain = np.vdot(shapes[0], shapes[0]) / max(np.vdot(self.mean, self.mean), 1e-30)
        return replace(
            self, shapes=shapes, energy=max(float(gain * self.energy), 1e-12), unknown=gain * self.unknown
        )


class ShapePrior:
    """Where the known potentials have their energy, in time and across the grid.

    The average of a faint unit's discharges is half noise, and most of that noise lies elsewhere.
    """

    def __init__(self, potentials: Sequence[Potential]) -> None:
        shapes = np.array([each.mean / each.energy**0.5 for each in potentials])
        along_time = shapes.transpose(1, 0, 2).reshape(LENGTH, -1)
        along_grid = shapes.reshape(-1, shapes.shape[2])
        in_time, self._waves = np.linalg.eigh(
            along_time @ along_time.T + np.float32(ANY_IN_PRIOR * len(shapes)) * _ANY_WAVE.astype(np.float32)
        )
        on_grid, self._patterns = np.linalg.eigh(along_grid.T @ along_grid)
        on_grid = on_grid + UNFORESEEN * on_grid.mean()
        self._shares = np.outer(np.maximum(in_time, 0) / in_time.sum(), on_grid / on_grid.sum())
        self._noise = dots(self._waves.T @ _IN_BAND, self._waves.T)

    def shrunk(self, average: Floats, energy: float, variance: float) -> tuple[Floats, float]:
        """The likeliest potential behind an average, and the part of its noise that is kept."""
        expected = energy * self._shares
        gains = (expected / (expected + variance)).astype(np.float32)
        shape = self._waves @ (gains * (self._waves.T @ average @ self._patterns)) @ self._patterns.T
        return shape, float(self._noise @ gains.mean(axis=1) / self._noise.sum())
