"""When each frame of a movie was taken, on the clock of the EMG."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting, suggestion
from napari_hdsemg.model.wording import counted

_SLOWEST_EDGE_S = 0.005
_MOST_SHARE_BETWEEN_LEVELS = 0.35


class MovieSettings(Settings):
    """How a movie is aligned with the EMG, and averaged."""

    trigger: str | None = setting(
        None, "Trigger", "The auxiliary signal with a pulse at each frame, or one at the first frame"
    )
    frame_rate_hz: float | None = setting(
        None,
        "Frame rate",
        "Frames per second. By default, from the trigger's pulses or from a layer whose time axis has a unit",
        unit="Hz",
        minimum=1,
        maximum=1e6,
    )
    offset_s: float | None = setting(
        None,
        "Offset",
        "How long after the start of the EMG, or after its trigger pulse, the first frame was taken. "
        "By default 0, or where the layer's time axis starts",
        unit="s",
    )
    subtract_baseline: bool = setting(
        False,
        "Subtract the still picture",
        "Take the mean before the discharge from each average, as video needs",
    )
    before_ms: float = setting(
        50.0,
        "Before",
        "The average starts this long before a discharge",
        unit="ms",
        minimum=0,
        maximum=1000,
        advanced=True,
    )
    after_ms: float = setting(
        100.0,
        "After",
        "The average ends this long after a discharge",
        unit="ms",
        minimum=1,
        maximum=1000,
        advanced=True,
    )
    time_axis: int = setting(
        0, "Time axis", "Which axis of the movie is time, from 0", minimum=0, maximum=5, advanced=True
    )


@dataclass(frozen=True)
class Movie:
    """An array, or a napari Image layer with what it says of its axes."""

    frames: Any
    time_axis: int
    layer: Any = None

    @classmethod
    def of(cls, movie: Any, time_axis: int) -> Self:
        is_layer = hasattr(movie, "multiscale")
        frames = movie
        if is_layer:
            frames = movie.data[0] if movie.multiscale else movie.data
        n_axes = movie.ndim if is_layer else len(getattr(frames, "shape", ()))
        if n_axes < 3 or time_axis >= n_axes or frames.shape[time_axis] < 2 or 0 in frames.shape:
            raise HdsemgError(
                f"A movie has two frames or more along axis {time_axis}, and two or more other axes. This "
                f"has the shape {tuple(getattr(frames, 'shape', ()))}. Choose another movie or time axis."
            )
        return cls(frames, time_axis, movie if is_layer else None)

    @property
    def n_frames(self) -> int:
        return int(self.frames.shape[self.time_axis])

    @property
    def is_colour(self) -> bool:
        return self.layer is not None and bool(self.layer.rgb)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        shape = self.frames.shape[:-1] if self.is_colour else self.frames.shape
        return tuple(size for axis, size in enumerate(shape) if axis != self.time_axis)

    def read(self, start: int, stop: int) -> Floats:
        """Some frames, with time first, and in grey."""
        block = np.asarray(self.frames[(*[slice(None)] * self.time_axis, slice(start, stop))])
        if np.iscomplexobj(block):
            raise HdsemgError(
                "The movie has complex values. Give their magnitude, or a velocity made from them."
            )
        block = np.moveaxis(block.astype(np.float32, copy=False), self.time_axis, 0)
        return block[..., :3].mean(axis=-1) if self.is_colour else block

    def clock(self) -> tuple[float, float] | None:
        """The start and the period in seconds, if the layer's time axis has a unit of time."""
        if self.layer is None or not self.layer.units[self.time_axis].is_compatible_with("s"):
            return None
        seconds = (1 * self.layer.units[self.time_axis]).m_as("s")
        return seconds * self.layer.translate[self.time_axis], seconds * self.layer.scale[self.time_axis]


def trigger_times(recording: Recording, name: str) -> Floats:
    """The seconds at which the signal leaves the level that it starts on."""
    signals = {signal.name: signal.values for signal in recording.auxiliary}
    if name not in signals:
        remedy = suggestion(name, signals) if signals else "Align by frame rate and offset."
        raise HdsemgError(f"{recording.name} has no signal '{name}'. {remedy}")
    samples = np.flatnonzero(np.isfinite(signals[name]))
    values = signals[name][samples]
    if len(values) and np.ptp(values):
        level = (values - values.min()) / np.ptp(values)
        # The middle third counts as neither level, so that noise on an edge makes no second pulse.
        is_clear = np.abs(level - 0.5) > 1 / 6
        samples, is_high = samples[is_clear], level[is_clear] > 0.5
        edges = np.flatnonzero((is_high[1:] != is_high[:-1]) & (is_high[1:] != is_high[0]))
        before_s, after_s = samples[[edges, edges + 1]] / recording.sampling_rate
        if is_clear.mean() > 1 - _MOST_SHARE_BETWEEN_LEVELS and (after_s - before_s <= _SLOWEST_EDGE_S).all():
            return after_s
    raise HdsemgError(f"'{name}' has no sharp pulses between two levels. Choose another trigger, or none.")


def frame_times(recording: Recording, movie: Movie, settings: MovieSettings) -> Floats:
    """Seconds from the start of the EMG."""
    start_s, period_s = movie.clock() or (0.0, None)
    if settings.trigger:
        pulses_s = trigger_times(recording, settings.trigger)
        if settings.frame_rate_hz is None and len(pulses_s) == movie.n_frames:
            return pulses_s + (settings.offset_s or 0)
        if settings.frame_rate_hz is None and len(pulses_s) > 1:
            raise HdsemgError(
                f"'{settings.trigger}' has {counted(len(pulses_s), 'pulse')}, but the movie has "
                f"{movie.n_frames} frames. If the first pulse marks the first frame, give the frame rate."
            )
        start_s = pulses_s[0] + (settings.offset_s or 0)
    elif settings.offset_s is not None:
        start_s = settings.offset_s
    if settings.frame_rate_hz is not None:
        period_s = 1 / settings.frame_rate_hz
    if period_s is None or period_s <= 0:
        raise HdsemgError("The movie does not say how fast it was taken. Give its frame rate.")
    return start_s + period_s * np.arange(movie.n_frames)
