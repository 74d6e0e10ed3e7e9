"""New recordings from the segments of one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_hdsemg.model.arrays import Floats, SampleRange, handing_over
from napari_hdsemg.model.changes import History
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.history import with_edit
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.step import STEPS_ON_UNITS, Step, recounted
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.workflow import SegmentResults
from napari_hdsemg.preprocessing.gaps import with_gaps_noted
from napari_hdsemg.preprocessing.line_noise.hum import Hum
from napari_hdsemg.preprocessing.segments.regions import cut_from, segment_regions

# The other steps measured stretches of time that the new recording may not have.
_STEPS_KEPT = (
    "inspect",
    "force",
    "line_noise",
    "segments",
    "decompose",
    "clean",
    "covisi",
    "edit",
    "validate",
)
_BEFORE = "Before cutting: "


def concatenate_segments(recording: Recording) -> Recording:
    """Lay a recording's segments end to end.

    Parameters
    ----------
    recording
        With segments from ``find_segments`` or ``set_segments``. It stays as it is.

    Returns
    -------
    Recording
        New and unsaved, with its signals and units cut to match. Units keep their ids and scores; those
        left with no discharge are dropped. Its ``segments`` step says where it was ``cut_from``.
    """
    return _cut(recording, _regions(recording))


def split_segments(recording: Recording) -> list[Recording]:
    """Make a recording of each segment.

    Parameters
    ----------
    recording
        With segments from ``find_segments`` or ``set_segments``. It stays as it is.

    Returns
    -------
    list of Recording
        In order of time, each cut as by ``concatenate_segments``.

    Examples
    --------
    >>> marked = hd.set_segments(hd.sample_recording(duration_s=4), [(1.0, 2.0), (2.5, 4.0)])
    >>> [part.duration_s for part in hd.split_segments(marked)]
    [1.0, 1.5]
    """
    return [_cut(recording, [region]) for region in _regions(recording)]


def _regions(recording: Recording) -> list[SampleRange]:
    if not (regions := segment_regions(recording)):
        raise HdsemgError(f"{recording.name} has no segments. Find them by a threshold, or set them by hand.")
    return regions


@handing_over()
def _cut(recording: Recording, regions: Sequence[SampleRange]) -> Recording:
    positions = np.cumsum([0, *(stop - start for start, stop in regions)]).tolist()

    def joined(values: Floats) -> Floats:
        return np.concatenate([values[start:stop] for start, stop in regions])

    def cut_units(units: Sequence[MotorUnit]) -> list[MotorUnit]:
        kept = []
        for unit in units:
            parts = [
                unit.discharges[(unit.discharges >= start) & (unit.discharges < stop)] - start + position
                for (start, stop), position in zip(regions, positions, strict=False)
            ]
            train = None if unit.pulse_train is None else joined(unit.pulse_train)
            kept.append(replace(unit, discharges=np.concatenate(parts), pulse_train=train))
        return [unit for unit in kept if unit.n_discharges]

    emg = np.empty((recording.n_channels, positions[-1]), np.float32)
    for (start, stop), position in zip(regions, positions, strict=False):
        emg[:, position : position + stop - start] = recording.read_emg(None, start, stop)
    rate = recording.sampling_rate
    times = ", ".join(f"{start / rate:.2f}–{stop / rate:.2f}" for start, stop in regions)
    sentence = f"Cut from {recording.name}, {times} s."
    origin = {"name": recording.name, "regions": [list(region) for region in regions]}
    results: SegmentResults = {
        "regions": [list(pair) for pair in pairwise(positions)],
        "cut_from": [*cut_from(recording), origin],
    }
    automatic = tuple(cut_units(recording.automatic_units))

    def after_cutting(step: Step) -> Step:
        if step.name == "segments":
            return replace(step, results=results, summary=sentence)
        if step.name == "decompose":
            # The samples that it learnt on were those of the whole.
            kept = {key: value for key, value in step.results.items() if key != "regions"}
            return recounted(replace(step, results=kept), len(automatic))
        if step.name in STEPS_ON_UNITS and not step.skipped:
            return replace(step, summary=_BEFORE + step.summary.removeprefix(_BEFORE))
        return _retimed(step, regions, rate)

    steps = tuple(after_cutting(step) for step in recording.steps if step.name in _STEPS_KEPT)
    cut = replace(
        recording,
        emg=emg,
        auxiliary=tuple(replace(signal, values=joined(signal.values)) for signal in recording.auxiliary),
        units=automatic,
        automatic_units=automatic,
        history=History(),
        source=None,
        notes=(*recording.notes, sentence),
    )
    if recording.units != recording.automatic_units:
        cut = with_edit(cut, "Edits made before cutting", cut_units(recording.units))
    return with_gaps_noted(replace(cut, steps=steps))


def _retimed(step: Step, regions: Sequence[SampleRange], sampling_rate: float) -> Step:
    """The fitted hum has a phase at each sample, which must move with the samples."""
    if "hum" not in step.results:
        return step
    hum = Hum.from_json(step.results["hum"], sampling_rate)
    moved = replace(hum, phase=hum.phase.joined(regions))
    return replace(step, results={**step.results, "hum": moved.to_json()})
