"""Discharge-triggered averages of a movie, and where they stand out from averages at shuffled times.

Every average is a sparse matrix of weights times the frames, so one pass serves all units. The test uses
the sign of the band-passed frames. Slow movement is then gone, a flash counts no more than any other
frame, and at shuffled times one lag is as good as another.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray
from scipy import sparse, special

from napari_hdsemg.analysis.movies.alignment import Movie, MovieSettings, frame_times
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording

FEWEST_DISCHARGES = 20
_N_SHUFFLES = 200
_FALSE_ALARMS = 0.01  # the chance that any pixel of a unit's map stands out in a movie without that unit
_SHUFFLED_TOGETHER = 20  # intervals, so that a shuffled train keeps the slow course of the rate
_SHIFT_S = 0.25
_SMOOTHED_S, _SLOW_S = 0.015, 0.2  # the band-pass is the difference of two running means
_LEAST_SPREAD = 1e-3  # of signs; less is rounding, in a pixel that never changes
_BLOCK_BYTES = 2**24


@dataclass(frozen=True, kw_only=True, repr=False)
class MovieAverages:
    """What a movie does after the discharges of each unit. The mappings are by unit id.

    Attributes
    ----------
    lags_s
        The time of each frame of an average, from the discharge.
    averages
        Lags × the axes of a frame, in the movie's own values.
    z_maps
        For each pixel, how far the average stands out from those at shuffled times, in their SDs.
    threshold
        The z that a unit which is not in the movie exceeds anywhere with a chance of 1 %.
    n_discharges
        How many discharges fell within the movie. A unit with fewer than 20 has no average.
    """

    lags_s: Floats
    averages: Mapping[int, Floats]
    z_maps: Mapping[int, Floats]
    threshold: float
    n_discharges: Mapping[int, int]
    movie: Movie

    def territory(self, unit_id: int) -> NDArray[np.bool_]:
        """The pixels in which a unit stands out."""
        return self.z_maps[unit_id] > self.threshold

    def course(self, unit_id: int) -> Floats:
        """A unit's average at each lag, over its territory; without one, at its clearest pixel."""
        z_map = np.nan_to_num(self.z_maps[unit_id])
        return self.averages[unit_id][:, z_map >= min(self.threshold, z_map.max())].mean(axis=1)

    def __repr__(self) -> str:
        n_seen = sum(self.territory(unit_id).any() for unit_id in self.z_maps)
        return f"<MovieAverages: {n_seen} of {len(self.n_discharges)} units stand out>"


def average_movie(
    recording: Recording,
    movie: Any,
    settings: MovieSettings | None = None,
    *,
    unit_ids: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> MovieAverages:
    """Average a movie around each unit's discharges, and find where the unit shows in it.

    Parameters
    ----------
    recording
        With motor units.
    movie
        A napari Image layer, or any array that can be sliced, such as Dask's or Zarr's. It is read once,
        a few frames at a time.
    settings
        How the movie is aligned with the EMG. A plain array needs a frame rate or a trigger.
    unit_ids
        By default, every unit that is not flagged.
    progress
        Called with the share done and a phrase. It may raise ``Cancelled``.

    Returns
    -------
    MovieAverages

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=8, with_true_units=True)
    >>> movie = hd.sample_movie(duration_s=8)
    >>> found = hd.average_movie(recording, movie.frames, hd.MovieSettings(frame_rate_hz=200))
    >>> found.z_maps[0].shape
    (40, 64)
    """
    settings, progress = settings or MovieSettings(), progress or no_progress
    source = Movie.of(movie, settings.time_axis)
    plan = _Plan.of(frame_times(recording, source, settings), settings)
    if unit_ids is None:
        unit_ids = [unit.id for unit in recording.units if not unit.flagged]
    trains = {
        unit_id: plan.within(recording.unit(unit_id).discharges / recording.sampling_rate)
        for unit_id in unit_ids
    }
    usable = {unit_id: train for unit_id, train in trains.items() if len(train) >= FEWEST_DISCHARGES}
    if not usable:
        raise HdsemgError(
            f"No unit has {FEWEST_DISCHARGES} discharges within the movie, which runs from "
            f"{plan.times_s[0]:.4g} to {plan.times_s[-1]:.4g} s of the EMG. Check the frame rate and offset."
        )
    _require_memory(len(usable) * (len(plan.lags) + len(plan.tested_lags) + _N_SHUFFLES), source)
    plain, tested = _one_pass(source, plan, usable, progress)
    averages = plain.reshape(len(usable), len(plan.lags), *source.frame_shape)
    if settings.subtract_baseline:
        averages -= averages[:, plan.lags <= 0].mean(axis=1, keepdims=True)
    z_maps = [_z_map(each).reshape(source.frame_shape) for each in np.split(tested, len(usable))]
    n_tests = 2 * len(plan.tested_lags) * prod(source.frame_shape)
    return MovieAverages(
        movie=source,
        lags_s=plan.lags * plan.period_s,
        averages=dict(zip(usable, averages, strict=True)),
        z_maps=dict(zip(usable, z_maps, strict=True)),
        threshold=float(-special.stdtrit(_N_SHUFFLES - 1, _FALSE_ALARMS / n_tests)),
        n_discharges={unit_id: len(train) for unit_id, train in trains.items()},
    )


@dataclass(frozen=True)
class _Plan:
    """Lags and half-widths are in frames."""

    times_s: Floats
    period_s: float
    lags: Samples
    smoothed_half: int
    slow_half: int

    @classmethod
    def of(cls, times_s: Floats, settings: MovieSettings) -> "_Plan":
        # Triggers fall on whole samples, so the median interval alone would be biased.
        intervals = np.diff(times_s)
        typical = np.quantile(intervals, 0.5, method="lower")
        period_s = float(intervals[intervals < 1.6 * typical].mean())
        before, after = (round(ms / 1000 / period_s) for ms in (settings.before_ms, settings.after_ms))
        if after < 1:
            raise HdsemgError(
                f"At {1 / period_s:.3g} frames a second, no frame falls in the {settings.after_ms:g} ms "
                "after a discharge. Check the frame rate."
            )
        halves = int(_SMOOTHED_S / 2 / period_s), max(round(_SLOW_S / 2 / period_s), 1)
        return cls(times_s, period_s, np.arange(-before, after + 1), *halves)

    @property
    def tested_lags(self) -> Samples:
        return self.lags[self.lags >= 0][:: self.smoothed_half + 1]

    def within(self, times_s: Floats) -> Floats:
        """The times around which the movie has every frame that is needed."""
        first = self.times_s[0] + (self.slow_half - self.lags[0]) * self.period_s
        last = self.times_s[-1] - (self.slow_half + self.lags[-1]) * self.period_s
        return times_s[(times_s >= first) & (times_s <= last)]

    def weights(self, rows: Sequence[Floats]) -> sparse.csc_array:
        """A matrix that takes, for each row of times, the mean of the nearest frames."""
        counts = np.array([len(row) for row in rows])
        frames = np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, np.concatenate(rows))
        shares = np.repeat((1 / np.maximum(counts, 1)).astype(np.float32), counts)
        ends = np.append(0, np.cumsum(counts))
        return sparse.csr_array((shares, frames, ends), shape=(len(rows), len(self.times_s))).tocsc()


def _shuffled(train_s: Floats, random: np.random.Generator) -> Floats:
    """The same rhythm and rate, but out of step: intervals change places with their neighbours."""
    groups = np.arange(len(train_s)) // _SHUFFLED_TOGETHER
    order = np.argsort(groups[:-1] + random.random(len(train_s) - 1))
    shifts = random.uniform(-_SHIFT_S, _SHIFT_S, groups[-1] + 1)
    return train_s[0] + np.append(0, np.cumsum(np.diff(train_s)[order])) + shifts[groups]


def _require_memory(n_pictures: int, movie: Movie) -> None:
    needed = 4 * n_pictures * prod(movie.frame_shape)
    if needed > psutil.virtual_memory().total / 2:
        raise HdsemgError(
            f"These averages would take {needed / 1e9:.0f} GB, which is over half of this computer's memory. "
            "Choose fewer units, or crop the movie."
        )


def _blocks(movie: Movie, start: int, stop: int, fewest: int) -> Iterator[tuple[int, Floats]]:
    """Frames × pixels, cut where the movie's own chunks end, so that none of those is read twice."""
    chunks = getattr(movie.frames, "chunksize", None) or getattr(movie.frames, "chunks", None)
    chunk = chunks[movie.time_axis] if chunks else 1
    frame_bytes = 4 * prod(movie.frame_shape)
    if chunk * frame_bytes > 32 * _BLOCK_BYTES:
        chunk = 32 * _BLOCK_BYTES // frame_bytes or 1
    piece = max(fewest, _BLOCK_BYTES // frame_bytes)
    step = chunk * max(1, piece // chunk)
    for edge in range(start - start % step, stop, step):
        first = max(edge, start)
        block = movie.read(first, min(edge + step, stop))
        block = block.reshape(len(block), -1)
        for at in range(0, len(block), piece):
            yield first + at, block[at : at + piece]


def _one_pass(
    movie: Movie, plan: _Plan, trains: Mapping[int, Floats], progress: Progress
) -> tuple[Floats, Floats]:
    """Unit by unit: its averages; and of the band-passed signs, its averages and the shuffled ones."""
    plain_rows, tested_rows = [], []
    for unit_id, train in trains.items():
        progress(0, "Shuffling the discharges")
        random = np.random.default_rng(abs(unit_id))
        plain_rows += [train + lag * plan.period_s for lag in plan.lags]
        tested_rows += [train + lag * plan.period_s for lag in plan.tested_lags]
        tested_rows += [plan.within(_shuffled(train, random)) for _ in range(_N_SHUFFLES)]
    plain_weights, tested_weights = plan.weights(plain_rows), plan.weights(tested_rows)
    used = np.flatnonzero(np.diff(plain_weights.indptr) + np.diff(tested_weights.indptr))
    start, stop = max(used[0] - plan.slow_half, 0), min(used[-1] + plan.slow_half + 1, movie.n_frames)
    n_pixels = prod(movie.frame_shape)
    plain, tested = (np.zeros((len(rows), n_pixels), np.float32) for rows in (plain_rows, tested_rows))
    recent = np.empty((0, n_pixels), np.float32)
    # The band-pass looks back over its own length, so shorter blocks would mostly repeat work.
    for first, block in _blocks(movie, int(start), int(stop), 2 * plan.slow_half):
        progress((first - start) / (stop - start), "Averaging the movie")
        _add(plain, plain_weights, first, block)
        recent = np.concatenate((recent[-2 * plan.slow_half :], block))
        if len(recent) > 2 * plan.slow_half:
            middle = first + len(block) - len(recent) + plan.slow_half
            _add(tested, tested_weights, middle, np.sign(_band_passed(recent, plan)))
    return plain, tested


def _add(sums: Floats, weights: sparse.csc_array, first: int, frames: Floats) -> None:
    part = weights[:, first : first + len(frames)].tocsr()
    # A few rows at a time, so that the product needs little memory of its own.
    for row in range(0, len(sums), _N_SHUFFLES):
        sums[row : row + _N_SHUFFLES] += part[row : row + _N_SHUFFLES] @ frames


def _band_passed(frames: Floats, plan: _Plan) -> Floats:
    """All but the ``slow_half`` frames at each end."""
    sums = np.zeros((len(frames) + 1, frames.shape[1]))
    # Row by row, which is many times quicker than cumsum down the columns.
    for index, frame in enumerate(frames):
        np.add(sums[index], frame, out=sums[index + 1])

    def running_mean(half: int) -> Floats:
        first, last = plan.slow_half - half, len(sums) - plan.slow_half + half
        return (sums[first + 2 * half + 1 : last] - sums[first : last - 2 * half - 1]) / (2 * half + 1)

    return (running_mean(plan.smoothed_half) - running_mean(plan.slow_half)).astype(np.float32)


def _z_map(tested: Floats) -> Floats:
    true, shuffled = tested[:-_N_SHUFFLES], tested[-_N_SHUFFLES:]
    spread = shuffled.std(axis=0, ddof=1)
    farthest = np.abs(true - shuffled.mean(axis=0)).max(axis=0)
    return farthest / np.maximum(spread, _LEAST_SPREAD)
