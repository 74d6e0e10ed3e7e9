"""Epochs from a recording: of a channel, of rectified EMG, of the force or of a cumulative spike train."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from napari_hdsemg.analysis.covisi import unit_rate
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import listed, stem_of
from napari_hdsemg.preprocessing.gaps import find_gaps
from napari_hdsemg.preprocessing.signals import band_passed_emg, cleaned_emg, require_emg
from napari_hdsemg.trains.breaks import SampleRanges, merged
from napari_hdsemg.trains.repeats import counted_units

_LEAST_RATE_HZ = 500.0
_CHANNELS_AT_ONCE = 8
_EMG_ARTIFACTS_BELOW_HZ = 20.0


class EpochSettings(Settings):
    """Which signal of a recording to cut into epochs, and how."""

    signal: Literal["channel", "rectified_channel", "rectified_grid", "force", "spike_train"] = setting(
        "channel",
        "Signal",
        "A channel as recorded; one channel, or the mean of a grid, band-passed and rectified; the force; "
        "or the cumulative spike train of the units",
    )
    unit_ids: tuple[int, ...] | None = setting(
        None,
        "Units",
        "The ids of the units in the spike train. If unset, all but flagged ones",
        used_when={"signal": ("spike_train",)},
    )
    epoch_s: float = setting(
        5.0, "Epoch length", "The length of each epoch", unit="s", minimum=0.5, maximum=3600
    )
    start_s: float = setting(0.0, "Cut from", "The first epoch begins here", unit="s", minimum=0)
    end_s: float | None = setting(
        None, "Cut until", "No epoch ends later. If unset, the end", unit="s", minimum=0
    )


def _pooled_units(recording: Recording, unit_ids: Sequence[int] | None) -> list[MotorUnit]:
    if unit_ids is not None:
        units = [recording.unit(unit_id) for unit_id in dict.fromkeys(unit_ids)]
    else:
        units = counted_units(recording)
    if not units:
        raise HdsemgError(f"{recording.name} has no units for a spike train. Decompose it first.")
    return units


def channel_choices(recording: Recording, settings: EpochSettings) -> dict[int, str]:
    """The number and name of every channel that this signal has."""
    if settings.signal == "spike_train":
        return {0: "Spike train"}
    if settings.signal == "force":
        if recording.force is None:
            raise HdsemgError(f"{recording.name} holds no force. Choose another signal.")
        return {0: recording.force.name}
    require_emg(recording)
    if settings.signal == "rectified_grid":
        return {index: f"Grid {index}" for index in range(len(recording.grids))}
    return dict(
        enumerate(recording.channel_names or (f"Channel {row}" for row in range(recording.n_channels)))
    )


def usable_channels(recording: Recording, settings: EpochSettings) -> list[int]:
    choices = channel_choices(recording, settings)
    if settings.signal == "rectified_grid":
        return [index for index in choices if recording.good_channels(index)]
    of_emg = settings.signal in ("channel", "rectified_channel")
    return [number for number in choices if not (of_emg and number in recording.rejected)]


def epochs_name(recording: Recording, settings: EpochSettings) -> str:
    stem = stem_of(recording.source)
    return stem if settings.signal == "channel" else f"{stem}_{settings.signal}"


def _emg_rows(
    recording: Recording, rows: Sequence[int], span: slice, rectified: bool, progress: Progress
) -> Iterator[Floats]:
    read = band_passed_emg if rectified else cleaned_emg
    for first in range(0, len(rows), _CHANNELS_AT_ONCE):
        progress(first / len(rows), "Cutting the EMG into epochs")
        emg = read(recording, rows[first : first + _CHANNELS_AT_ONCE], span.start, span.stop)
        yield from np.abs(emg) if rectified else emg


def _signals(
    recording: Recording, settings: EpochSettings, channels: Sequence[int], span: slice, progress: Progress
) -> Iterator[Floats]:
    if settings.signal == "spike_train":
        discharges = np.concatenate([unit.discharges for unit in _pooled_units(recording, settings.unit_ids)])
        yield np.bincount(discharges, minlength=recording.n_samples)[span] * recording.sampling_rate
    elif settings.signal == "force" and recording.force is not None:
        yield recording.force.values[span]
    elif settings.signal == "rectified_grid":
        for index, grid_index in enumerate(channels):
            if not (rows := recording.good_channels(grid_index)):
                raise HdsemgError(f"Every channel of grid {grid_index} is rejected. Choose another grid.")
            part = part_of(progress, index / len(channels), (index + 1) / len(channels))
            yield sum(_emg_rows(recording, rows, span, True, part), np.zeros(1)) / len(rows)
    else:
        yield from _emg_rows(recording, channels, span, settings.signal == "rectified_channel", progress)


def _gaps_of(recording: Recording, settings: EpochSettings, channel: int) -> SampleRanges:
    """The gaps in the EMG that this channel is made from."""
    if settings.signal == "force":
        return ()
    if settings.signal == "spike_train":
        grids = {unit.grid_index for unit in _pooled_units(recording, settings.unit_ids)}
    elif settings.signal == "rectified_grid":
        grids = {channel}
    else:
        grids = {index for index, grid in enumerate(recording.grids) if channel in grid.channels}
    return merged(gap for index in grids for gap in find_gaps(recording, index))


def _description(recording: Recording, settings: EpochSettings) -> tuple[str, str, list[str]]:
    """The signal in words, its unit, and notes on it."""
    if settings.signal == "force" and recording.force is not None:
        return "Force", recording.force.unit, []
    if settings.signal != "spike_train":
        return settings.signal.replace("_", " ").capitalize(), "µV", []
    units = _pooled_units(recording, settings.unit_ids)
    rates = [unit_rate(recording, unit) for unit in units]
    known = sorted(round(rate) for rate in rates if np.isfinite(rate))
    span = "–".join(map(str, dict.fromkeys(known[:1] + known[-1:])))
    notes = [f"The units discharge at {span} pps: bands there, and at multiples, also see their own rhythm."]
    return f"Spike train of {listed(units)}", "pps", notes if known else []


def cut_epochs(
    recording: Recording,
    settings: EpochSettings | None = None,
    *,
    channels: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> Epochs:
    """Cut one kind of signal of a recording into consecutive epochs.

    The signal is decimated by a whole factor to between 500 and 1000 Hz.

    Parameters
    ----------
    recording
        Its line-noise step is applied to the EMG.
    settings
        The signal, and the length of the epochs.
    channels
        Rows of the EMG, or grids for a rectified grid; by default all that are not rejected. The force
        and the spike train are channel 0.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    Epochs
        For ``detect_bursts`` and ``scan_bursts``. What fills no whole epoch is left out, with a note.
        A gap in the EMG is NaN, so its epoch is rejected.
    """
    from scipy.signal import resample_poly

    settings = settings or EpochSettings()
    choices = channel_choices(recording, settings)
    chosen = usable_channels(recording, settings) if channels is None else list(dict.fromkeys(channels))
    signal, unit, notes = _description(recording, settings)
    if not chosen:
        raise HdsemgError(f"No channel of {recording.name} is left. Restore some, or choose another signal.")
    for number in chosen:
        if number not in choices:
            raise HdsemgError(
                f"{recording.name} has no channel {number} for the signal '{settings.signal}'. "
                f"It has {len(choices)}, counted from 0."
            )
        if settings.signal in ("channel", "rectified_channel") and number in recording.rejected:
            notes.append(f"{full_name(recording, number)} is rejected: {recording.rejected[number]}.")

    factor = max(1, int(recording.sampling_rate // _LEAST_RATE_HZ))
    rate = recording.sampling_rate / factor
    end_s = recording.duration_s if settings.end_s is None else min(settings.end_s, recording.duration_s)
    span = slice(round(settings.start_s * recording.sampling_rate), round(end_s * recording.sampling_rate))
    available = (span.stop - span.start) // factor
    if available < rate / 2:
        raise HdsemgError(
            f"{recording.name} has under 0.5 s between {settings.start_s:g} and {end_s:g} s. "
            f"Choose a longer stretch of its {recording.duration_s:.4g} s."
        )
    length = max(1, min(round(settings.epoch_s * rate), available))
    n_epochs, left_over = divmod(available, length)
    if left_over >= rate / 10:
        notes.append(f"The last {left_over / rate:.1f} s fill no epoch, and are left out.")

    data = np.empty((n_epochs, len(chosen), length), np.float32)
    for index, values in enumerate(_signals(recording, settings, chosen, span, progress or no_progress)):
        decimated = resample_poly(values.astype(np.float64), 1, factor, padtype="edge")
        for start, stop in (
            np.array(gap) - span.start for gap in _gaps_of(recording, settings, chosen[index])
        ):
            decimated[max(0, start // factor) : max(0, -(-stop // factor))] = np.nan
        data[:, index] = decimated[: n_epochs * length].reshape(n_epochs, length)
    if n_broken := int(np.isnan(data).any(axis=(1, 2)).sum()):
        notes.append(
            f"Epochs that take in a gap are rejected: {n_broken} of {n_epochs}. Shorter ones lose less."
        )
    return Epochs(
        data=data,
        sampling_rate=rate,
        channels=tuple(chosen),
        channel_names=tuple(choices[number] for number in chosen),
        channel_units=(unit,) * len(chosen),
        starts_s=span.start / recording.sampling_rate + np.arange(n_epochs) * length / rate,
        name=epochs_name(recording, settings),
        signal=signal,
        artifacts_below_hz={"spike_train": 0, "force": np.inf}.get(settings.signal, _EMG_ARTIFACTS_BELOW_HZ),
        source=recording.source,
        notes=tuple(notes),
    )
