"""Rate the noise of each channel by its RMS in a quiet region, in the classes of hdsemg-pipe."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import floor, inf
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import LINE_NOISE, RMS_QUALITY, NoiseResults
from napari_hdsemg.preprocessing.gaps import find_gaps
from napari_hdsemg.preprocessing.signals import cleaned_emg, finite_emg, require_emg
from napari_hdsemg.trains.breaks import touching

UPPER_LIMITS_UV: dict[str, float] = {"excellent": 5.0, "good": 10.0, "ok": 15.0, "troubled": 20.0, "bad": inf}
DEAD = "dead"
NON_FINITE = "non-finite"
_VALUES_AT_ONCE = 2**22
ACTIVITY_STEP_S = 0.1
_ACTIVITY_CHANNELS = 16
# An offset of this many times the noise is an electrode's. Smaller ones are slow noise, as in hdsemg-pipe.
_LARGEST_OFFSET = 2
_FEWEST_FOR_COUPLING = 8
_DRIFT_S = 0.25


class RmsSettings(Settings):
    """Where and on which signals the noise is measured."""

    start_s: float | None = setting(
        None, "Start", "Where the quiet region starts. If unset, the quietest second", unit="s", minimum=0
    )
    end_s: float | None = setting(None, "End", "Where the quiet region ends", unit="s", minimum=0)
    source: Literal["cleaned", "original"] = setting(
        "cleaned", "Signals", "Measure after the line-noise step, or on the signals as stored"
    )
    keep_offsets: bool = setting(
        False, "Keep offsets", "Count an electrode's offset as noise, as hdsemg-pipe does", advanced=True
    )

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        if (self.start_s is None) != (self.end_s is None):
            raise ValueError("Give both the start and the end of the region, or neither")
        if self.start_s is not None and self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError(
                f"The region must end after its start at {self.start_s:g} s, not at {self.end_s:g} s"
            )
        return self


def quality_of(rms_uv: float) -> str:
    if not np.isfinite(rms_uv):
        return NON_FINITE
    # As many decimals as the report shows, so that 5 µV stored in volts is still 5 µV.
    return next(name for name, limit in UPPER_LIMITS_UV.items() if round(rms_uv, 4) <= limit)


def class_range(quality: str) -> str:
    """Such as ``5–10 µV``."""
    if quality not in UPPER_LIMITS_UV:
        return "constant" if quality == DEAD else "NaN or infinite"
    high = UPPER_LIMITS_UV[quality]
    low = max((limit for limit in UPPER_LIMITS_UV.values() if limit < high), default=0)
    if not low:
        return f"≤ {high:g} µV"
    return f"> {low:g} µV" if high == inf else f"{low:g}–{high:g} µV"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RmsResult:
    """The noise of one recording.

    Attributes
    ----------
    name, source
        The recording's name, and the file it was read from.
    grids
        The recording's grids.
    rms_uv, quality
        For each row of the EMG, its RMS in µV and its class: ``"excellent"``, ``"good"``, ``"ok"``,
        ``"troubled"`` or ``"bad"``, or else ``"dead"`` or ``"non-finite"``.
    rms_with_offset_uv
        hdsemg-pipe's figure, which counts an electrode's offset as noise.
    start_s, end_s
        The region that was measured.
    cleaned
        Whether a line-noise step was applied.
    warnings
        Says so if the region ran past the end or takes in a gap, or if offsets were left out.
    channel_names
        The recording's, if its file names its channels.
    """

    name: str
    source: Path | None
    grids: tuple[Grid, ...]
    rms_uv: Floats
    rms_with_offset_uv: Floats
    quality: tuple[str, ...]
    start_s: float
    end_s: float
    cleaned: bool
    warnings: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<RmsResult {self.name}: {describe([self])}>"


def grid_rows(result: RmsResult, grid: Grid | None = None) -> list[int]:
    """The rows of the EMG in one grid, or in any."""
    return [row for each in ([grid] if grid else result.grids) for row in each.channels]


def rated_values(result: RmsResult, grid: Grid | None = None) -> Floats:
    """The RMS of the channels that are neither dead nor non-finite."""
    return result.rms_uv[[row for row in grid_rows(result, grid) if result.quality[row] in UPPER_LIMITS_UV]]


def class_counts(results: Iterable[RmsResult]) -> dict[str, int]:
    counts = Counter(result.quality[row] for result in results for row in grid_rows(result))
    return {quality: counts[quality] for quality in (*UPPER_LIMITS_UV, DEAD, NON_FINITE)}


def describe(results: Sequence[RmsResult]) -> str:
    values = np.concatenate([rated_values(result) for result in results])
    classes = ", ".join(f"{count} {quality}" for quality, count in class_counts(results).items() if count)
    mean = f"{values.mean():.1f} ± {values.std():.1f} µV" if len(values) else "No signal"
    return f"{mean} from {results[0].start_s:.2f} to {results[0].end_s:.2f} s: {classes}."


def activity(recording: Recording, progress: Progress = no_progress) -> Floats:
    """The typical channel's variance in each tenth of a second; infinite where nothing was recorded."""
    require_emg(recording)
    rows = [row for index in range(len(recording.grids)) for row in recording.good_channels(index)]
    rows = rows or list(range(recording.n_channels))
    rows = rows[:: -(-len(rows) // _ACTIVITY_CHANNELS)]
    step = ACTIVITY_STEP_S * recording.sampling_rate
    edges = (np.arange(int(recording.n_samples / step + 1e-6) + 1) * step).astype(int)
    variances = np.zeros(len(edges) - 1)
    at_once = max(1, int(_VALUES_AT_ONCE / recording.n_channels / step))
    for first in range(0, len(variances), at_once):
        progress(first / len(variances), "Looking for the quietest second")
        starts = edges[:-1][first : first + at_once]
        emg = finite_emg(recording, rows, starts[0], edges[first + len(starts)])
        tenths = sliding_window_view(emg, max(1, int(step)), axis=1)[:, starts - starts[0]]
        variances[first : first + at_once] = np.median((tenths - tenths[..., :1]).var(axis=2), axis=0)
    recorded = (variances > 0) & ~touching(edges[:-1], edges[1:], find_gaps(recording))
    return np.where(recorded, variances, inf)


def quietest_second(activities: Sequence[Floats]) -> tuple[float, float]:
    """The second, in all these recordings' ``activity``, that is quietest in them together."""
    n_steps, per_second = min(map(len, activities)), round(1 / ACTIVITY_STEP_S)
    if n_steps < per_second:
        return 0.0, max(1, n_steps) / per_second
    levels = np.array([sliding_window_view(each[:n_steps], per_second).mean(axis=1) for each in activities])
    first = int(np.log(levels[np.isfinite(levels).any(axis=1)]).sum(axis=0).argmin())
    return first / per_second, (first + per_second) / per_second


def _energy_about_drift(emg: Floats, rate: float) -> Floats:
    """The sum of squares that is left when a straight line is taken from each short stretch."""
    energy = np.zeros(len(emg))
    for stretch in np.array_split(emg, max(1, int(emg.shape[1] / max(8, _DRIFT_S * rate))), axis=1):
        centred = stretch - stretch.mean(axis=1, keepdims=True, dtype=float)
        line = np.arange(stretch.shape[1]) - (stretch.shape[1] - 1) / 2
        energy += np.einsum("ij,ij->i", centred, centred) - (centred @ line) ** 2 / (line @ line or 1)
    return np.maximum(energy, 0)


def measure_rms(
    recording: Recording, settings: RmsSettings | None = None, *, progress: Progress | None = None
) -> RmsResult:
    """Measure and class every EMG channel's RMS in a region, with no band-pass, and without a large offset.

    Parameters
    ----------
    recording
        Rejected channels are measured too.
    settings
        By default, the quietest second after any line-noise step.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    RmsResult
        A region that runs past the end is cut there, with a warning. One that starts past it is an error.

    Examples
    --------
    >>> result = hd.measure_rms(hd.sample_recording(duration_s=4), hd.RmsSettings(start_s=0, end_s=0.4))
    >>> paths = hd.write_rms_report([result], "analysis")
    """
    settings, progress = settings or RmsSettings(), progress or no_progress
    require_emg(recording)
    rate, duration_s, warnings = recording.sampling_rate, recording.duration_s, []
    if settings.start_s is None or settings.end_s is None:
        start_s, end_s = quietest_second([activity(recording, progress)])
        end_s = min(end_s, duration_s)
    else:
        start_s, end_s = settings.start_s, settings.end_s
    region = f"the region from {start_s:g} to {end_s:g} s"
    if start_s >= duration_s:
        raise HdsemgError(
            f"{recording.name} ends at {duration_s:g} s, before {region}. Choose an earlier one."
        )
    if end_s > duration_s + 1 / rate:
        warnings.append(
            f"{recording.name} ends at {duration_s:g} s: {region} runs past its end, and was cut there."
        )
    start, stop = floor(start_s * rate), recording.n_samples if end_s >= duration_s else floor(end_s * rate)
    if stop - start < 2:
        raise HdsemgError(f"In {recording.name}, {region} holds under two samples. Choose a longer one.")
    if any(first < stop and start < last for first, last in find_gaps(recording)):
        warnings.append(f"In {recording.name}, {region} takes in a gap, so its RMS is wrong. Choose another.")
    cleaned = settings.source == "cleaned" and LINE_NOISE.of(recording) is not None
    energy, dead = np.zeros(recording.n_channels), np.ones(recording.n_channels, dtype=bool)
    total, noise_energy = np.zeros((2, recording.n_channels))
    block, level = max(1, _VALUES_AT_ONCE // recording.n_channels), recording.read_emg(None, start, start + 1)
    for first in range(start, stop, block):
        progress((first - start) / (stop - start), "Measuring the RMS")
        last = min(first + block, stop)
        raw = recording.read_emg(None, first, last)
        emg = cleaned_emg(recording, None, first, last) if cleaned else raw
        energy += np.where(np.isfinite(raw).all(axis=1), np.einsum("ij,ij->i", emg, emg, dtype=float), np.nan)
        dead &= (raw == level).all(axis=1)
        with np.errstate(invalid="ignore"):
            total += emg.sum(axis=1, dtype=float)
            noise_energy += _energy_about_drift(emg, rate)
    rms_uv = with_offset_uv = np.sqrt(energy / (stop - start))
    noise_uv = np.sqrt(noise_energy / (stop - start))
    has_offset = (np.abs(total) / (stop - start) > _LARGEST_OFFSET * noise_uv) & np.isfinite(rms_uv) & ~dead
    if 4 * has_offset.sum() >= len(has_offset) >= _FEWEST_FOR_COUPLING:
        # The amplifier is DC-coupled, and all its channels are measured alike.
        has_offset = np.isfinite(rms_uv) & ~dead
    if has_offset.any() and not settings.keep_offsets:
        rms_uv = np.where(has_offset, noise_uv, with_offset_uv)
        warnings.append(
            f"In {recording.name}, the offset and drift of {counted(int(has_offset.sum()), 'channel')} were "
            "left out of the RMS. hdsemg-pipe counts them as noise, as --keep-offsets does."
        )
    return RmsResult(
        name=recording.name,
        source=recording.source,
        grids=tuple(grid for grid in recording.grids if grid.channels),
        rms_uv=rms_uv,
        rms_with_offset_uv=with_offset_uv,
        quality=tuple(
            DEAD if constant and np.isfinite(rms) else quality_of(rms)
            for rms, constant in zip(rms_uv, dead, strict=True)
        ),
        start_s=start_s,
        end_s=min(end_s, duration_s),
        cleaned=cleaned,
        channel_names=recording.channel_names,
        warnings=tuple(warnings),
    )


def rate_noise(
    recording: Recording, settings: RmsSettings | None = None, *, progress: Progress | None = None
) -> Recording:
    """Record the outcome of ``measure_rms`` in the recording.

    Parameters
    ----------
    recording, settings, progress
        As for ``measure_rms``.

    Returns
    -------
    Recording
        With an ``rms_quality`` step, whose results hold each channel's ``rms_uv`` and ``quality``.
    """
    settings = settings or RmsSettings()
    result = measure_rms(recording, settings, progress=progress)
    values = rated_values(result)
    results: NoiseResults = {
        "start_s": result.start_s,
        "end_s": result.end_s,
        "rms_uv": [round(float(rms), 4) if np.isfinite(rms) else None for rms in result.rms_uv],
        "quality": list(result.quality),
        "mean_uv": float(values.mean()) if len(values) else None,
        "warnings": list(result.warnings),
    }
    summary = " ".join([describe([result]), *result.warnings])
    return recording.with_step(RMS_QUALITY.done(settings, results, summary))
