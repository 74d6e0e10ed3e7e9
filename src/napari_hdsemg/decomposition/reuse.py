"""Work that starts from units that are already known, whichever program found them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_hdsemg.decomposition.residual.assembly import (
    Draft,
    add_known,
    residual_of,
    sources_of,
)
from napari_hdsemg.decomposition.residual.following import Follower, track_of
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span
from napari_hdsemg.decomposition.residual.method import all_scored, believable, decompose_grid
from napari_hdsemg.decomposition.residual.rounds import EFFORTS, polish, refit
from napari_hdsemg.decomposition.run import learning_regions, without_bad_channels
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.decomposition.workers import Workers, workers_for
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import DECOMPOSE, DecompositionResults
from napari_hdsemg.preprocessing.joining import arranged
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.preprocessing.signals import require_emg
from napari_hdsemg.trains.matching import largest_overlap
from napari_hdsemg.trains.pulses import pulse_train_of
from napari_hdsemg.trains.scoring import scored

_PASSES = 4
_WINDOW_PASSES = 1  # a user is waiting, and can press again
_REPEATS = 0.5  # of the shorter train
_SHORTEST_FIT = 10_240  # working samples; fewer cannot tell 64 channels' covariance


def _grids(recording: Recording, progress: Progress | None) -> Iterator[tuple[int, Progress]]:
    count = len(recording.grids)
    for index in range(count):
        if recording.good_channels(index):
            yield index, part_of(progress or no_progress, index / count, (index + 1) / count)


def _distinct(units: Sequence[MotorUnit], sampling_rate: float) -> list[MotorUnit]:
    """Without later duplicates, which would share one potential between them."""
    kept: list[MotorUnit] = []
    for unit in units:
        if largest_overlap(unit.discharges, [other.discharges for other in kept], sampling_rate) < _REPEATS:
            kept.append(unit)
    return kept


def _peeled(recording: Recording, grid_index: int) -> list[MotorUnit]:
    return [unit for unit in recording.units if unit.grid_index == grid_index and not unit.flagged]


def _fit_span(
    grid: GridSignal,
    units: Sequence[MotorUnit],
    wanted: Collection[MotorUnit],
    span: Span,
    n_passes: int,
    workers: Workers,
) -> list[Draft]:
    """Fit the units jointly. With no passes their discharges stay, and only their sources are made."""
    drafts, blocks = [Draft(grid) for _ in units], grid.blocks(span)
    for index, (own, block) in enumerate(blocks):
        workers.report(index / len(blocks), "Fitting the units together")
        residual = residual_of(grid, [block], workers)
        components = add_known(residual, grid, [block], [unit.discharges for unit in units])
        chosen = [index for index, unit in enumerate(units) if unit in wanted]
        sought = [components[index] for index in chosen]
        refit(residual)
        polish(residual, n_passes, sought)
        sources = sources_of(residual, sought, grid.step)
        for position, component, source in zip(chosen, sought, sources, strict=True):
            drafts[position].fill(component, source, own, block)
    return drafts


def _drafts(
    recording: Recording,
    unit_ids: Collection[int],
    start: int,
    stop: int,
    n_passes: int,
    progress: Progress | None,
) -> Iterator[tuple[MotorUnit, Draft]]:
    for grid_index, part in _grids(recording, progress):
        waiting = [unit for unit in recording.units if unit.grid_index == grid_index and unit.id in unit_ids]
        others = [unit for unit in _peeled(recording, grid_index) if unit.id not in unit_ids]
        done: list[MotorUnit] = []
        while waiting:
            grid = GridSignal(recording, grid_index, recording.good_channels(grid_index))
            lacking = max(0, round(_SHORTEST_FIT * grid.step) - (stop - start))
            first = max(0, min(start - lacking // 2, recording.n_samples - (stop - start) - lacking))
            span = grid.span_of(first, min(first + stop - start + lacking, recording.n_samples))
            waiting.sort(key=lambda unit: -unit.n_discharges)
            together = _distinct([*waiting, *done, *others], recording.sampling_rate)
            with workers_for(part) as workers:
                drafts = _fit_span(grid, together, waiting, span, n_passes, workers)
            yield from (
                (unit, draft) for unit, draft in zip(together, drafts, strict=True) if unit in waiting
            )
            done += [unit for unit in waiting if unit in together]
            waiting = [unit for unit in waiting if unit not in together]


def refine_units(
    recording: Recording,
    unit_ids: Collection[int],
    *,
    start: int = 0,
    stop: int | None = None,
    progress: Progress | None = None,
) -> list[MotorUnit]:
    """Detect some units afresh between two samples, with the grid's other unflagged units peeled off.

    A unit that has no discharges there, or none that the signal bears out, comes back as it was.
    """
    require_emg(recording)
    start, stop, _ = slice(start, stop).indices(recording.n_samples)
    units = {unit_id: recording.unit(unit_id) for unit_id in unit_ids}
    n_passes = _PASSES if stop - start == recording.n_samples else _WINDOW_PASSES
    if stop <= start:
        return list(units.values())
    for unit, draft in _drafts(recording, units, start, stop, n_passes, progress):
        found = draft.discharges[(draft.discharges >= start) & (draft.discharges < stop)]
        is_outside = (unit.discharges < start) | (unit.discharges >= stop)
        if not len(found) or is_outside.all():
            continue
        pulse_train = (
            np.zeros(recording.n_samples, np.float32) if unit.pulse_train is None else unit.pulse_train.copy()
        )
        pulses = pulse_train_of(draft.source[start:stop], found - start)
        if is_outside.any() and unit.pulse_train is not None:
            # The new stretch stands as high as the rest, so that they can be judged together.
            outside = float(np.median(unit.pulse_train[unit.discharges[is_outside]]))
            pulses *= outside / np.median(pulses[found - start]) if outside > 0 else 1
        pulse_train[start:stop] = pulses
        discharges = np.union1d(unit.discharges[is_outside], found)
        units[unit.id] = scored(
            replace(unit, discharges=discharges, pulse_train=pulse_train),
            recording.sampling_rate,
            unit_breaks(recording, unit),
        )
    return list(units.values())


def with_pulse_trains(recording: Recording, *, progress: Progress | None = None) -> list[MotorUnit]:
    """All units; those without a pulse train get one, if their grid has EMG. No discharge changes."""
    units = {unit.id: unit for unit in recording.units}
    lacking = [unit.id for unit in recording.units if unit.pulse_train is None]
    for unit, draft in _drafts(recording, lacking, 0, recording.n_samples, 0, progress):
        pulse_train = pulse_train_of(draft.source, unit.discharges)
        units[unit.id] = scored(
            replace(unit, pulse_train=pulse_train), recording.sampling_rate, unit_breaks(recording, unit)
        )
    return list(units.values())


def new_units(
    recording: Recording, settings: DecompositionSettings | None = None, *, progress: Progress | None = None
) -> list[MotorUnit]:
    """The units that further rounds find once the recording's own are peeled off. Their ids are all 0."""
    settings = settings or DecompositionSettings()
    usable, found = without_bad_channels(recording, settings), []
    # Other starts than those that found the known units.
    settings = settings.model_copy(
        update={"seed": settings.seed + len(recording.units), "method": "residual"}
    )
    for grid_index, part in _grids(usable, progress):
        grid = GridSignal(usable, grid_index, usable.good_channels(grid_index))
        known = [unit.discharges for unit in _distinct(_peeled(usable, grid_index), usable.sampling_rate)]
        units = decompose_grid(grid, learning_regions(usable, settings), settings, part, known=known)
        found += [replace(unit, grid_index=grid_index) for unit in units]
    return found


def _check_same_electrodes(source: Recording, target: Recording) -> None:
    if all(unit.flagged for unit in source.units):
        raise HdsemgError(f"{source.name} has no units to apply. Decompose it first.")
    sizes = [[grid.n_channels for grid in each.grids] for each in (source, target)]
    if sizes[0] != sizes[1] or abs(source.sampling_rate / target.sampling_rate - 1) > 0.001:
        raise HdsemgError(
            f"{source.name} has grids of {sizes[0]} channels at {source.sampling_rate:g} Hz, but "
            f"{target.name} has {sizes[1]} at {target.sampling_rate:g} Hz. "
            "Choose recordings from the same electrodes."
        )


def transfer_units(source: Recording, target: Recording, *, progress: Progress | None = None) -> Recording:
    """Find one recording's units in another that was made with the same electrodes in the same place.

    Parameters
    ----------
    source
        The recording whose unflagged units are looked for. It needs its EMG.
    target
        The recording to look in.
    progress
        Called with the share done and a phrase. Raise ``Cancelled`` in it to stop.

    Returns
    -------
    Recording
        ``target`` with the units that were found again, under their ids, in place of its own.
    """
    settings = DecompositionSettings()
    target = arranged(target, join=any(grid.parts for grid in source.grids))
    source, target = without_bad_channels(source, settings), without_bad_channels(target, settings)
    _check_same_electrodes(source, target)
    rate, units = target.sampling_rate, []
    for grid_index, part in _grids(target, progress):
        pairs = zip(source.grids[grid_index].channels, target.grids[grid_index].channels, strict=True)
        shared = [
            (old, new) for old, new in pairs if old not in source.rejected and new not in target.rejected
        ]
        known = _distinct(_peeled(source, grid_index), rate)
        if not shared or not known:
            continue
        old = GridSignal(source, grid_index, [pair[0] for pair in shared])
        new = GridSignal(target, grid_index, [pair[1] for pair in shared], old.kind)
        with workers_for(part) as workers:
            spans = old.learning_spans([(0, old.n_samples)])
            residual = residual_of(old, spans, workers)
            components = add_known(residual, old, spans, [unit.discharges for unit in known])
            refit(residual)
            follower = Follower(new, residual, [track_of(residual, each) for each in components])
            follower.scout(EFFORTS[settings.effort], settings.seed, (0.1, 0.6))
            drafts = follower.follow((0.6, 1))
            found = [draft.unit(unit.id) for unit, draft in zip(known, drafts, strict=True)]
            found = all_scored(found, new, workers)
        units += [replace(unit, grid_index=grid_index) for unit in believable(found, rate, settings)]
    lost = sorted({unit.id for unit in source.units if not unit.flagged} - {unit.id for unit in units})
    summary = f"Found {counted(len(units), 'motor unit')} of {source.name} again."
    if lost:
        summary += f" Not found: {', '.join(map(str, lost))}."
    results = DecompositionResults(n_units=len(units), transferred_from=source.name, not_found=lost)
    step = DECOMPOSE.done({}, results, summary)
    return target.with_units(sorted(units, key=lambda unit: unit.id)).with_step(step)
