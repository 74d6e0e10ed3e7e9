"""The inspect step: which channels are left out, and how the grids and other signals are set up."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from math import inf
from typing import Any, Literal

import numpy as np

from napari_hdsemg.model.channel_names import short_names
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting, suggestion
from napari_hdsemg.model.workflow import FORCE, INSPECT, InspectionResults, with_auxiliary_roles, without_step
from napari_hdsemg.preprocessing.channels.faults import propose_bad_channels, restored_channels
from napari_hdsemg.preprocessing.channels.map_check import map_warning
from napari_hdsemg.preprocessing.kinds import with_kinds
from napari_hdsemg.preprocessing.signals import require_emg

BY_HAND = "by hand"


class InspectionSettings(Settings):
    """What the automatic inspection does."""

    reject_proposed: bool = setting(
        True, "Reject proposed", "Reject flat, clipped, noisy, hum-laden, non-finite and detached channels"
    )


def _set_up(recording: Recording) -> dict[str, Any]:
    """All that this step can change, as JSON values."""
    return {
        "grids": json.loads(json.dumps([asdict(grid) for grid in recording.grids])),
        "roles": [signal.role for signal in recording.auxiliary],
        "mvc": recording.mvc,
        "rejected": {str(channel): reason for channel, reason in recording.rejected.items()},
    }


def list_channels(recording: Recording, reasons: Mapping[int, str]) -> str:
    """Such as ``3, 4 (flat); 17 (noisy)``, or where the file names them, ``18 (noisy, index 17)``."""
    parts = []
    for reason in dict.fromkeys(reasons.values()):
        channels = [channel for channel in reasons if reasons[channel] == reason]
        indices = f", index {', '.join(map(str, channels))}" if recording.channel_names else ""
        parts.append(f"{', '.join(short_names(recording, channels))} ({reason}{indices})")
    return "; ".join(parts)


def _recorded(
    before: Recording, after: Recording, news: InspectionResults, settings: InspectionSettings | None = None
) -> Recording:
    earlier = INSPECT.of(before) or INSPECT.done({}, {"as_read": _set_up(before), "restored": []}, "")
    results = earlier.results | news
    rejected = list_channels(after, after.rejected)
    summary = f"Rejected: {rejected}." if rejected else "No channel is rejected."
    summary = " ".join([summary, *results.get("warnings", ())])
    return after.with_step(INSPECT.done(settings or earlier.settings, results, summary))


def inspect_channels(
    recording: Recording, settings: InspectionSettings | None = None, *, progress: Progress | None = None
) -> Recording:
    """Reject the channels that ``propose_bad_channels`` finds, and check each grid's map.

    Parameters
    ----------
    recording
        Channels that the user rejected or restored stay so.
    settings
        With ``reject_proposed=False`` the proposals are only recorded.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    Recording
        With an ``inspect`` step, whose results hold ``proposed`` and ``warnings``.

    Examples
    --------
    >>> sorted(hd.inspect_channels(hd.sample_recording(duration_s=4)).rejected)
    [17, 40, 58]
    """
    settings, progress = settings or InspectionSettings(), progress or no_progress
    require_emg(recording)
    progress(0, "Looking for bad channels")
    recording = with_kinds(recording)
    proposed = propose_bad_channels(recording)
    judged = replace(recording, rejected={**recording.rejected, **proposed})
    warnings = []
    for index in range(len(recording.grids)):
        progress((index + 1) / (len(recording.grids) + 1), "Checking the electrode maps")
        warnings.append(map_warning(judged, index))
    results: InspectionResults = {
        "proposed": {str(channel): reason for channel, reason in proposed.items()},
        "warnings": [warning for warning in warnings if warning],
    }
    return _recorded(recording, judged if settings.reject_proposed else recording, results, settings)


def _existing(recording: Recording, channels: Iterable[int]) -> set[int]:
    chosen = list(channels)
    for channel in chosen:
        if channel not in range(recording.n_channels):
            raise HdsemgError(f"There is no channel {channel!r}: the EMG has {recording.n_channels}, from 0.")
    return set(map(int, chosen))


def reject_channels(recording: Recording, channels: Iterable[int], *, reason: str = BY_HAND) -> Recording:
    """Leave channels out of all later steps.

    Parameters
    ----------
    recording
        Its signals stay as they are.
    channels
        Rows of ``recording.emg``, from 0.
    reason
        What ``Recording.rejected`` says of them.

    Returns
    -------
    Recording
        With an ``inspect`` step.
    """
    chosen = _existing(recording, channels)
    after = replace(recording, rejected={**recording.rejected, **dict.fromkeys(chosen, reason)})
    return _recorded(recording, after, {"restored": sorted(restored_channels(recording) - chosen)})


def restore_channels(recording: Recording, channels: Iterable[int]) -> Recording:
    """Keep channels. They are not proposed again, nor left out by ``decompose``.

    Parameters
    ----------
    recording
        Its signals stay as they are.
    channels
        Rows of ``recording.emg``, from 0.

    Returns
    -------
    Recording
        With an ``inspect`` step.
    """
    chosen = _existing(recording, channels)
    rejected = {channel: reason for channel, reason in recording.rejected.items() if channel not in chosen}
    after = replace(recording, rejected=rejected)
    return _recorded(recording, after, {"restored": sorted(restored_channels(recording) | chosen)})


def turn_grid(grid: Grid, degrees: int, *, mirror: bool = False) -> Grid:
    """Turn a grid's layout, for ``configure_recording``.

    Parameters
    ----------
    grid
        One without a layout is returned as it is.
    degrees
        Clockwise; a multiple of 90.
    mirror
        Mirror it left to right first.

    Returns
    -------
    Grid
        On the same channels.
    """
    if degrees % 90:
        raise HdsemgError(f"A grid turns by a multiple of 90°, not by {degrees}°.")
    if grid.layout is None:
        return grid
    layout = np.fliplr(grid.layout) if mirror else np.array(grid.layout)
    return replace(grid, layout=np.rot90(layout, -int(degrees) // 90).tolist())


def auxiliary_index(recording: Recording, channel: str | int) -> int:
    """The position in ``recording.auxiliary`` of a channel given by its name or by that position."""
    names = [signal.name for signal in recording.auxiliary]
    if isinstance(channel, str) and channel in names:
        return names.index(channel)
    if not isinstance(channel, str) and channel in range(len(names)):
        return int(channel)
    remedy = suggestion(channel, names) if names else "It has none."
    raise HdsemgError(f"{recording.name} has no auxiliary channel {channel!r}. {remedy}")


def _with_grids(recording: Recording, grids: Sequence[Grid]) -> Recording:
    if not grids:
        raise HdsemgError("A recording needs at least one grid.")
    for index in sorted({unit.grid_index for unit in (*recording.units, *recording.automatic_units)}):
        old = set(recording.grids[index].channels)
        if index >= len(grids) or (old and old.isdisjoint(grids[index].channels)):
            raise HdsemgError(f"Grid {index} has motor units, so it must stay on its channels.")
    return replace(recording, grids=tuple(grids))


def configure_recording(
    recording: Recording,
    *,
    grids: Sequence[Grid] | None = None,
    force: str | int | Literal[False] | None = None,
    target: str | int | Literal[False] | None = None,
    mvc: float | Literal[False] | None = None,
) -> Recording:
    """Say what a recording's channels are. What is not given stays, and ``False`` takes a thing away.

    Parameters
    ----------
    recording
        Its signals stay as they are.
    grids
        All of its grids, from ``Grid.from_model`` or ``read_grid``. Two grids on one port are two
        ranges of channels.
    force, target
        An auxiliary channel, by name or by position.
    mvc
        The maximal voluntary contraction, in the unit of the force. Another force drops the earlier
        one's MVC and calibration.

    Returns
    -------
    Recording
        With an ``inspect`` step.

    Examples
    --------
    >>> soleus = hd.Grid.from_model("GR10MM0804", range(32), muscle="Soleus")
    >>> grids = [hd.turn_grid(soleus, 180), hd.Grid(channels=range(32, 64))]
    >>> recording = hd.configure_recording(hd.sample_recording(duration_s=1), grids=grids, mvc=310)
    """
    after = recording if grids is None else _with_grids(recording, grids)
    given = {role: each for role, each in (("force", force), ("target", target)) if each is not None}
    roles: list[Any] = [None if each.role in given else each.role for each in recording.auxiliary]
    chosen = {role: auxiliary_index(recording, each) for role, each in given.items() if each is not False}
    if len(set(chosen.values())) < len(chosen):
        raise HdsemgError("One channel cannot be both the force and the target. Choose two, or only one.")
    for role, index in chosen.items():
        roles[index] = role
    after = with_auxiliary_roles(after, roles)
    if mvc is not None:
        if mvc is not False and not 0 < mvc < inf:
            raise HdsemgError(f"The MVC must be above 0, not {mvc}.")
        after = replace(after, mvc=float(mvc) or None)
    # Warnings about the old maps say nothing of new ones.
    return _recorded(recording, after, {} if grids is None else {"warnings": []})


def _mvc_before_inspection(recording: Recording, as_read: float | None) -> float | None:
    """A force step may have changed the unit since, so only that step knows an MVC that fits."""
    if step := FORCE.of(recording):
        return step.results["mvc"]
    undone = recording.step(FORCE.name)
    return None if undone and undone.status == "taken back" else as_read


def take_back(
    recording: Recording, step: Literal["inspect", "line_noise", "rms_quality", "segments"]
) -> Recording:
    """Undo a step that comes before the decomposition.

    Parameters
    ----------
    recording
        Its units stay as they are.
    step
        Taking back ``"inspect"`` restores the grids, the rejected channels, the force, the target and
        the MVC to what they were before it. An MVC that ``calibrate_force`` recorded stays.

    Returns
    -------
    Recording
        With that step recorded as skipped.
    """
    steps = ("inspect", "line_noise", "rms_quality", "segments")
    if step not in steps:
        raise HdsemgError(f"The step '{step}' cannot be taken back. {suggestion(step, steps)}")
    inspection = INSPECT.of(recording)
    if step == "inspect" and inspection and (as_read := inspection.results.get("as_read")):
        recording = with_auxiliary_roles(recording, as_read["roles"])
        recording = replace(
            _with_grids(recording, [Grid(**grid) for grid in as_read["grids"]]),
            mvc=_mvc_before_inspection(recording, as_read["mvc"]),
            rejected={int(channel): reason for channel, reason in as_read["rejected"].items()},
        )
    return without_step(recording, step)
