"""Decomposing a recording, grid by grid."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from napari_hdsemg.decomposition.no_units import why_no_units
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.decomposition.update import DecompositionUpdate, OnUnits
from napari_hdsemg.model.arrays import handing_over
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import DECOMPOSE, DecompositionResults
from napari_hdsemg.preprocessing.band_pass import band_edges
from napari_hdsemg.preprocessing.channels.faults import propose_bad_channels
from napari_hdsemg.preprocessing.channels.inspection import list_channels
from napari_hdsemg.preprocessing.gaps import describe_gaps
from napari_hdsemg.preprocessing.joining import arranged
from napari_hdsemg.preprocessing.kinds import with_kinds
from napari_hdsemg.preprocessing.segments.regions import segment_regions, target_plateaus
from napari_hdsemg.preprocessing.signals import chosen_band, cleaned_emg, require_emg
from napari_hdsemg.trains.repeats import repeats_across_grids

SHORTEST_S = 1.0
LOWEST_RATE_HZ = 200


def learning_regions(recording: Recording, settings: DecompositionSettings) -> list[tuple[int, int]]:
    """The samples on which filters are learnt."""
    whole = [(0, recording.n_samples)]
    if settings.reference == "whole":
        return whole
    segments, plateaus = segment_regions(recording), target_plateaus(recording, settings.target_threshold)
    if settings.reference == "automatic":
        if settings.method == "muedit":
            return segments or plateaus or whole
        return segments or whole
    regions, remedy = {
        "segments": (segments, "Set them in the Segments step"),
        "target": (plateaus, "Choose the target channel in the Inspect step"),
    }[settings.reference]
    if not regions:
        raise HdsemgError(
            f"{recording.name} has no {settings.reference} to learn on. {remedy}, or learn on the whole."
        )
    return regions


def without_bad_channels(recording: Recording, settings: DecompositionSettings) -> Recording:
    """The recording with its bad channels rejected, if it can be decomposed at all."""
    require_emg(recording)
    if recording.duration_s < SHORTEST_S or recording.sampling_rate < LOWEST_RATE_HZ:
        raise HdsemgError(
            f"{recording.name} holds {recording.duration_s:.3g} s at {recording.sampling_rate:g} Hz, but a "
            f"decomposition needs at least {SHORTEST_S:g} s at {LOWEST_RATE_HZ} Hz. Check the sampling rate, "
            "or use a longer recording."
        )
    recording = with_kinds(recording)
    proposed = propose_bad_channels(recording) if settings.reject_bad_channels else {}
    return replace(recording, rejected={**proposed, **recording.rejected})


def _losses(before: Recording, rejected: Mapping[int, str]) -> str:
    sentences = []
    if rejected:
        sentences.append(f"Channels left out: {list_channels(before, rejected)}.")
    if before.units:
        sentences.append(
            f"The result replaces the {counted(len(before.units), 'earlier unit')}, and any edits."
        )
    return " ".join(sentences)


@handing_over()
def _decompose_grid(
    recording: Recording,
    grid_index: int,
    regions: list[tuple[int, int]],
    settings: DecompositionSettings,
    progress: Progress,
    on_units: OnUnits | None,
) -> list[MotorUnit]:
    channels = recording.good_channels(grid_index)
    if not channels:
        return []
    kind = recording.grids[grid_index].kind
    if settings.method == "muedit":
        from napari_hdsemg.decomposition.muedit import method as muedit

        emg = cleaned_emg(recording, channels)
        show = on_units or (lambda units, latest: None)
        return muedit.decompose_grid(
            emg, recording.sampling_rate, kind, regions, settings, progress, show, chosen_band(recording)
        )
    from napari_hdsemg.decomposition.residual.method import decompose_grid

    signal = GridSignal(recording, grid_index, channels, kind)
    return decompose_grid(signal, regions, settings, progress, on_units)


def _bands_hz(recording: Recording) -> list[list[float]]:
    kinds = {grid.kind for index, grid in enumerate(recording.grids) if recording.good_channels(index)}
    bands = {band_edges(recording.sampling_rate, kind, *chosen_band(recording)) for kind in kinds}
    return [list(band) for band in sorted(bands)]


def _once_each(
    units: list[MotorUnit], sampling_rate: float, settings: DecompositionSettings
) -> tuple[list[MotorUnit], dict[str, list[int]]]:
    """The units without their repeats on other grids, numbered anew; and by id, those other grids."""
    repeats = repeats_across_grids(units, sampling_rate, settings.duplicate_threshold)
    kept = [unit for unit in units if settings.keep_repeats or unit not in repeats]
    also_seen_on = {
        str(kept.index(unit)): sorted({each.grid_index for each in repeats if repeats[each] is unit})
        for unit in repeats.values()
    }
    return [replace(unit, id=unit_id) for unit_id, unit in enumerate(kept)], also_seen_on


def _on_grids(recording: Recording, settings: DecompositionSettings, n_shared: int) -> str:
    """What became of several grids."""
    if arrays := [grid.label for grid in recording.grids if grid.parts]:
        return f"Decomposed as one array: {'; '.join(arrays)}."
    if settings.join_grids and len(recording.grids) > 1:
        return "No grids were joined, since there are no two of one kind."
    if not n_shared:
        return ""
    fate = "each is kept for every grid" if settings.keep_repeats else "each counts once, on its best grid"
    return (
        f"Grids share {counted(n_shared, 'unit')}; {fate}. If they lie on one muscle, Join grids "
        "(--join-grids) decomposes them as one array."
    )


def _numbered(units: list[MotorUnit], grid_index: int, first_id: int) -> list[MotorUnit]:
    return [replace(unit, id=unit_id, grid_index=grid_index) for unit_id, unit in enumerate(units, first_id)]


def _show(
    on_update: Callable[[DecompositionUpdate], None],
    grid_index: int,
    regions: tuple[tuple[int, int], ...],
    earlier: tuple[MotorUnit, ...],
    units: list[MotorUnit],
    latest: MotorUnit | None,
) -> None:
    so_far = (*earlier, *_numbered(units, grid_index, len(earlier)))
    if latest:
        latest = replace(latest, id=len(earlier) + latest.id, grid_index=grid_index)
    on_update(DecompositionUpdate(grid_index=grid_index, regions=regions, units=so_far, latest=latest))


def decompose(
    recording: Recording,
    settings: DecompositionSettings | None = None,
    *,
    progress: Progress | None = None,
    on_update: Callable[[DecompositionUpdate], None] | None = None,
) -> Recording:
    """Find the motor units of every grid, by convolutive blind source separation.

    Parameters
    ----------
    recording
        Its line-noise step, segments and rejected channels are honoured.
    settings
        By default, ``DecompositionSettings()``.
    progress
        Called with the share done and a phrase. Raise ``Cancelled`` in it to stop.
    on_update
        Called with an object whose ``units`` are those found so far.

    Returns
    -------
    Recording
        With the units found in place of any earlier ones. ``step("decompose").summary`` says how it went.
        A unit that several grids found is reported once. With ``join_grids``, its ``grids`` are the arrays.

    References
    ----------
    Holobar and Zazula (2007), IEEE Trans Signal Process 55:4487.
    Negro et al. (2016), J Neural Eng 13:026027.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4)
    >>> result = hd.decompose(recording, hd.DecompositionSettings(effort="quick"))
    >>> trusted = [unit for unit in result.units if unit.accuracy >= 0.9]
    >>> seconds = trusted[0].discharges / result.sampling_rate
    """
    settings, progress = settings or DecompositionSettings(), progress or no_progress
    progress(0, "Checking the channels")
    usable = arranged(without_bad_channels(recording, settings), join=settings.join_grids)
    regions, n_grids = learning_regions(recording, settings), len(usable.grids)
    units: list[MotorUnit] = []
    for grid_index in range(n_grids):
        prefix = f"Grid {grid_index}: " if n_grids > 1 else ""
        part = part_of(progress, grid_index / n_grids, (grid_index + 1) / n_grids, prefix)
        show = partial(_show, on_update, grid_index, tuple(regions), tuple(units)) if on_update else None
        found = _decompose_grid(usable, grid_index, regions, settings, part, show)
        units += _numbered(found, grid_index, len(units))
    units, also_seen_on = _once_each(units, usable.sampling_rate, settings)
    results: DecompositionResults = {
        "n_units": len(units),
        "regions": [list(region) for region in regions],
        "bands_hz": _bands_hz(usable),
        "also_seen_on": also_seen_on,
    }
    if units:
        outcome = f"Found {counted(len(units), 'motor unit')}."
    else:
        outcome = f"No motor units were found. {why_no_units(usable, regions, settings)}"
    sentences = (
        outcome,
        _losses(recording, usable.rejected),
        _on_grids(usable, settings, len(also_seen_on)),
        describe_gaps(usable),
    )
    step = DECOMPOSE.done(settings, results, " ".join(filter(None, sentences)))
    return usable.with_units(units).with_step(step)
