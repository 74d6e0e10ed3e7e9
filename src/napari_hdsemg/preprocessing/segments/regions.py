"""The parts of a session that are worth decomposing. A region is (start, stop) in samples, stop excluded."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from napari_hdsemg.model.arrays import Floats, SampleRange
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import SEGMENTS, SegmentResults
from napari_hdsemg.preprocessing.channels.inspection import auxiliary_index
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.preprocessing.signals import band_passed_emg, require_emg
from napari_hdsemg.trains.breaks import merged, runs_of

EMG_AMPLITUDE = "EMG amplitude"
_LONGEST_DIP_S = 0.5
_VALUES_AT_ONCE = 2**22


class SegmentSettings(Settings):
    """How contractions are found."""

    signal: str | None = setting(
        None,
        "Signal",
        f"'target', 'force', '{EMG_AMPLITUDE}' or an auxiliary channel's name. If unset, the first of those "
        "that the recording has",
    )
    threshold: float | None = setting(
        None,
        "Threshold",
        "A segment is where the signal reaches this share of its maximum. If unset: 0.9 for the target, "
        "0.5 for any other signal",
        minimum=0.01,
        maximum=1,
    )
    margin_s: float = setting(
        1.0, "Margin", "Added to each side of a segment", unit="s", minimum=0, maximum=60
    )
    shortest_s: float = setting(
        0.5, "Shortest", "Shorter runs above the threshold are ignored", unit="s", minimum=0, maximum=600
    )


def segment_regions(recording: Recording) -> list[SampleRange]:
    """The regions of the recorded segments step, in order; empty if there is none."""
    step = SEGMENTS.of(recording)
    if step is None:
        return []
    return [(int(start), int(stop)) for start, stop in step.results.get("regions", ())]


def cut_from(recording: Recording) -> list[dict[str, Any]]:
    """The recordings that this one was cut from, even if its segments have been taken back since."""
    step = recording.step("segments")
    return step.results.get("cut_from", []) if step else []


def seams_of(recording: Recording) -> tuple[int, ...]:
    """Where segments were laid end to end, in this cut or an earlier one: the first sample of the later."""
    seams: list[int] = []
    for origin in cut_from(recording):
        earlier, seams, position, last_stop = seams, [], 0, None
        for start, stop in origin["regions"]:
            if position and (start != last_stop or start in earlier):
                seams.append(position)
            seams += [position + seam - start for seam in earlier if start < seam < stop]
            position, last_stop = position + stop - start, stop
    return tuple(seams)


def threshold_level(values: Floats, threshold: float) -> float:
    """The share ``threshold`` of the peak, which is negative for a signal that goes downwards."""
    finite = values[np.isfinite(values)]
    return threshold * float(finite[np.abs(finite).argmax()]) if len(finite) else 0.0


def _runs_beyond(values: Floats, threshold: float) -> list[SampleRange]:
    level = threshold_level(values, threshold)
    if not level:
        return []
    beyond = values >= level if level > 0 else values <= level
    return [(int(start), int(stop)) for start, stop in runs_of(beyond)]


def target_plateaus(recording: Recording, threshold: float) -> list[SampleRange]:
    """The runs where the target reaches the share ``threshold`` of its maximum; empty without a target."""
    return _runs_beyond(recording.target.values, threshold) if recording.target else []


def emg_amplitude(recording: Recording, progress: Progress = no_progress) -> Floats:
    """The 1 s moving mean of the rectified, band-passed EMG of the first half of the good channels, in µV."""
    require_emg(recording)
    rows = [row for row in range(recording.n_channels) if row not in recording.rejected] or [0]
    rows = rows[: -(-len(rows) // 2)]
    block, n_samples, parts = max(1, _VALUES_AT_ONCE // len(rows)), recording.n_samples, []
    for start in range(0, n_samples, block):
        progress(start / n_samples, "Measuring the EMG amplitude")
        parts.append(np.abs(band_passed_emg(recording, rows, start, start + block)).mean(axis=0))
    total = np.cumsum(np.concatenate([[0], *parts]), dtype=float)
    half, samples = max(1, round(recording.sampling_rate / 2)), np.arange(n_samples)
    low, high = np.maximum(samples - half, 0), np.minimum(samples + half, n_samples)
    return ((total[high] - total[low]) / (high - low)).astype(np.float32)


def signal_name(recording: Recording, settings: SegmentSettings) -> str:
    if settings.signal:
        return settings.signal
    if recording.target:
        return "target"
    return "force" if recording.force else EMG_AMPLITUDE


def named_signal(recording: Recording, name: str) -> AuxiliaryChannel:
    """The auxiliary channel with this role, or else with this name."""
    with_role = (signal for signal in recording.auxiliary if signal.role == name)
    signal = next(with_role, None) or recording.auxiliary[auxiliary_index(recording, name)]
    return recording.force if signal.role == "force" and recording.force else signal


def chosen_threshold(recording: Recording, settings: SegmentSettings) -> float:
    is_target = recording.target and signal_name(recording, settings) in ("target", recording.target.name)
    return settings.threshold or (0.9 if is_target else 0.5)


def _with_regions(
    recording: Recording, regions: Sequence[SampleRange], settings: SegmentSettings | None = None
) -> Recording:
    seconds = sum(stop - start for start, stop in regions) / recording.sampling_rate
    results: SegmentResults = {"regions": [list(region) for region in regions]}
    how = "set by hand"
    if settings:
        results["signal"] = signal_name(recording, settings)
        how = f"at {100 * chosen_threshold(recording, settings):g} % of '{results['signal']}'"
    summary = f"{counted(len(regions), 'segment')} {how}, {seconds:.1f} s in all."
    if not regions:
        summary = "No segments."
    if recording.force and results.get("signal") in ("force", recording.force.name):
        summary = " ".join([summary, *force_doubts(recording)])
    if origins := cut_from(recording):
        results["cut_from"] = origins
    return recording.with_step(SEGMENTS.done(settings or {}, results, summary))


def _segments_in(recording: Recording, values: Floats, settings: SegmentSettings) -> Recording:
    rate, threshold = recording.sampling_rate, chosen_threshold(recording, settings)
    found = merged(_runs_beyond(values, threshold), _LONGEST_DIP_S * rate)
    runs = [(start, stop) for start, stop in found if stop - start >= settings.shortest_s * rate]
    # Margins stop half-way to the next run, so that no sample is in two segments.
    limits = [0, *((before[1] + after[0]) // 2 for before, after in pairwise(runs)), recording.n_samples]
    margin = round(settings.margin_s * rate)
    regions = [
        (max(limits[index], start - margin), min(limits[index + 1], stop + margin))
        for index, (start, stop) in enumerate(runs)
    ]
    return _with_regions(recording, regions, settings)


def find_segments(
    recording: Recording, settings: SegmentSettings | None = None, *, progress: Progress | None = None
) -> Recording:
    """Mark the contractions of a session, by a threshold on the target or another signal.

    Parameters
    ----------
    recording
        Nothing is cut from it: see ``concatenate_segments`` and ``split_segments``.
    settings
        By default, where the target reaches 90 % of its maximum, and 1 s on each side.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    Recording
        With a ``segments`` step, whose results hold the ``regions`` in samples. ``decompose`` learns on them.
    """
    settings = settings or SegmentSettings()
    name = signal_name(recording, settings)
    if name == EMG_AMPLITUDE:
        return _segments_in(recording, emg_amplitude(recording, progress or no_progress), settings)
    return _segments_in(recording, named_signal(recording, name).values, settings)


def set_segments(recording: Recording, regions_s: Iterable[tuple[float, float]]) -> Recording:
    """Mark segments, in place of any earlier ones.

    Parameters
    ----------
    recording
        Nothing is cut from it.
    regions_s
        The start and end of each, in seconds. Those that overlap become one.

    Returns
    -------
    Recording
        With a ``segments`` step, as from ``find_segments``.
    """
    regions, rate = [], recording.sampling_rate
    for start_s, end_s in regions_s:
        finite = np.isfinite([start_s, end_s]).all()
        if not (finite and 0 <= round(start_s * rate) < round(end_s * rate) <= recording.n_samples):
            raise HdsemgError(
                f"A segment cannot run from {start_s:g} to {end_s:g} s. It must end after it starts, "
                f"between 0 and {recording.duration_s:g} s."
            )
        regions.append((round(start_s * rate), round(end_s * rate)))
    return _with_regions(recording, merged(regions))
