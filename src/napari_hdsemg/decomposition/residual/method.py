"""The default method on one grid: learn units on the residual, follow them, and keep the believable ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdsemg.decomposition.residual.assembly import (
    Draft,
    add_known,
    residual_of,
    sources_of,
    uncover,
)
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.following import Follower, track_of, worth_carrying
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span, joined_samples
from napari_hdsemg.decomposition.residual.instants import MARGIN
from napari_hdsemg.decomposition.residual.rounds import EFFORTS, learn, refit
from napari_hdsemg.decomposition.residual.selection import fires_like_a_unit
from napari_hdsemg.decomposition.residual.slowness import USUAL_STRENGTH
from napari_hdsemg.decomposition.residual.spectral import even_parts
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.decomposition.update import OnUnits
from napari_hdsemg.decomposition.workers import Workers, workers_for
from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.preprocessing.rests import breaks_of
from napari_hdsemg.trains.breaks import Breaks
from napari_hdsemg.trains.matching import shared_fraction
from napari_hdsemg.trains.pulses import pulse_train_of
from napari_hdsemg.trains.scoring import doubts_of, scored, sil

LOWEST_ACCURACY = 0.6
LONGEST_WHOLE = 1.6  # blocks; a little over a minute on the skin
# Of its energy must a potential change, or the usual one, for a unit to have been found in pieces.
MOVING = 0.15
LACKING = 0.2  # of its discharges, for a piece
WORTH_A_HELPER = 1e6  # samples of all channels; less is done before a process has started
_SCORED_AT_ONCE = 12  # the helper gets copies of their pulse trains
_BEFORE_SCORING = 0.97  # of the progress
_LEARNING_WORK, _SCOUTING_WORK = 3, 1.5  # for a block, in the time that following takes


def _provisional(residual: Residual, grid: GridSignal, origins: Samples) -> list[MotorUnit]:
    """The units so far, for display. The last has its pulse train."""
    components = _by_age(residual)
    units: list[MotorUnit] = []
    for component in components:
        positions = np.clip(component.discharges - MARGIN - round(component.lag), 0, len(origins) - 1)
        units.append(MotorUnit(id=len(units), discharges=(origins[positions] * grid.step).astype(np.int64)))
    source = np.zeros(grid.n_samples, dtype=np.float32)
    source[origins] = sources_of(residual, components[-1:], grid.step)[0][MARGIN:-MARGIN]
    pulse_train = pulse_train_of(
        grid.at_recorded_rate(source)[: grid.recording.n_samples], units[-1].discharges
    )
    return [
        *units[:-1],
        replace(units[-1], pulse_train=pulse_train, sil=sil(pulse_train, grid.recording.sampling_rate)),
    ]


def _by_age(residual: Residual) -> list[Component]:
    """The new units so far, the oldest first."""
    found = [
        each
        for each in residual.components
        if not each.pinned and fires_like_a_unit(each.discharges, residual.sampling_rate)
    ]
    return sorted(found, key=lambda each: -each.age)


def _learn(
    grid: GridSignal,
    spans: Sequence[Span],
    known: Sequence[Samples],
    settings: DecompositionSettings,
    workers: Workers,
    share_of_work: float,
    on_units: OnUnits | None,
) -> Residual:
    residual = residual_of(grid, spans, workers)
    if known:
        add_known(residual, grid, spans, known)
        refit(residual)
    elif grid.n_samples <= grid.longest:
        # In a longer recording a search finds parts of trains, and their cut ends would be taken for rests.
        residual.recovery.strength = USUAL_STRENGTH

    def on_round(fraction: float) -> None:
        count = len(_by_age(residual))
        workers.report(share_of_work * fraction, f"Searching: {count} units so far")
        if on_units and count:
            units = _provisional(residual, grid, joined_samples(spans))
            on_units(units, units[-1])

    learn(residual, EFFORTS[settings.effort], settings.seed, on_round)
    for component in residual.components:
        if not component.pinned:
            component.lag = 0.0
    return residual


def believable(
    units: Sequence[MotorUnit],
    sampling_rate: float,
    settings: DecompositionSettings,
    known: Sequence[Samples] = (),
) -> list[MotorUnit]:
    """The scored units that are worth a user's time. Of duplicates, the most accurate stays."""
    kept: list[MotorUnit] = []
    for unit in sorted(units, key=lambda each: -np.nan_to_num(each.accuracy)):
        others = (*known, *(each.discharges for each in kept))
        shared = (shared_fraction(unit.discharges, other, sampling_rate) for other in others)
        if (
            unit.accuracy >= LOWEST_ACCURACY
            and fires_like_a_unit(unit.discharges, sampling_rate)
            and max(shared, default=0) < settings.duplicate_threshold
        ):
            kept.append(unit)
    return kept


def _breaks_among(units: Sequence[MotorUnit], grid: GridSignal) -> Breaks:
    among = [
        MotorUnit(id=index, discharges=each.discharges, grid_index=grid.grid_index)
        for index, each in enumerate(units)
        if fires_like_a_unit(each.discharges, grid.recording.sampling_rate)
    ]
    return breaks_of(grid.recording.with_units(among), grid.grid_index)


def _scores(context: tuple[float, Breaks], unit: MotorUnit) -> tuple[float, float, float]:
    unit = scored(unit, *context)
    return unit.sil, unit.pnr_db, unit.accuracy


def all_scored(units: Sequence[MotorUnit], grid: GridSignal, workers: Workers) -> list[MotorUnit]:
    """A grid's units, each with the others in view."""
    context = grid.recording.sampling_rate, _breaks_among(units, grid)
    scores: list[tuple[float, float, float]] = []
    for part in even_parts(len(units), _SCORED_AT_ONCE):
        scores += workers.map_apart(_scores, context, units[part], [1] * len(units[part]))
    return [
        replace(unit, sil=sil, pnr_db=pnr_db, accuracy=accuracy)
        for unit, (sil, pnr_db, accuracy) in zip(units, scores, strict=True)
    ]


def _is_piece(unit: MotorUnit, sampling_rate: float, breaks: Breaks) -> bool:
    if unit.accuracy > 1 / (1 + LACKING):
        return False
    doubts = doubts_of(unit, sampling_rate, breaks) or []
    return any(doubt.kind == "piece" and doubt.n_errors > LACKING * unit.n_discharges for doubt in doubts)


def _reported(
    residual: Residual, grid: GridSignal, choose: Callable[[list[MotorUnit]], list[MotorUnit]]
) -> list[MotorUnit]:
    """The units of a residual that covers the whole recording."""
    new, whole = [each for each in residual.components if not each.pinned], (0, grid.n_samples)
    sources = sources_of(residual, new, grid.step)

    def chosen(indices: Sequence[int], unreported: Sequence[Component] = ()) -> list[MotorUnit]:
        units = []
        for index in indices:
            uncover(sources[index], new[index], unreported)
            units.append(Draft(grid).fill(new[index], sources[index], whole, whole).unit(index))
        return choose(all_scored(units, grid, residual.workers))

    units = chosen(range(len(new)))
    usual_change, rate = residual.usual_change, grid.recording.sampling_rate
    breaks = _breaks_among(units, grid)

    def has_moved(component: Component) -> bool:
        return max(component.potential.largest_change(component.share.times), usual_change) > MOVING

    units = [unit for unit in units if not (has_moved(new[unit.id]) and _is_piece(unit, rate, breaks))]
    ids = [unit.id for unit in units]
    if unreported := [each for index, each in enumerate(new) if index not in ids]:
        units = chosen(ids, unreported)
    return units


def _in_blocks(
    grid: GridSignal,
    wanted: Sequence[Span],
    known: Sequence[Samples],
    settings: DecompositionSettings,
    workers: Workers,
    on_units: OnUnits | None,
) -> list[MotorUnit]:
    """Learn on one block's worth, and follow from there. Unless all is wanted, no later unit is added."""
    blocks = grid.blocks((0, grid.n_samples))
    is_open = list(wanted) == [(0, grid.n_samples)] and not known
    spans = [blocks[0][1]] if is_open else workers.call(partial(grid.learning_spans, wanted))
    work = np.cumsum([_LEARNING_WORK, _SCOUTING_WORK * (len(blocks) - 1), len(blocks)])
    learnt, scouted, followed = _BEFORE_SCORING * work / work[-1]
    residual = _learn(grid, spans, known, settings, workers, learnt, on_units)
    pinned = [track_of(residual, each, spans) for each in residual.components if each.pinned]
    follower = Follower(
        grid, residual, pinned + [track_of(residual, each, spans) for each in worth_carrying(residual)]
    )
    del residual
    follower.scout(
        EFFORTS[settings.effort], settings.seed, (learnt, scouted), first=int(is_open), admits=is_open
    )
    drafts = follower.follow((scouted, followed))[len(pinned) :]
    return all_scored([draft.unit(0) for draft in drafts], grid, workers)


def decompose_grid(
    grid: GridSignal,
    regions: Sequence[Span],
    settings: DecompositionSettings,
    progress: Progress,
    on_units: OnUnits | None = None,
    known: Sequence[Samples] = (),
) -> list[MotorUnit]:
    """The scored units besides those whose discharges are ``known``, in order of recruitment."""
    rate, whole = grid.recording.sampling_rate, (0, grid.n_samples)
    is_long_work = grid.n_samples * len(grid.channels) > WORTH_A_HELPER
    with workers_for(progress, __name__ if is_long_work else "") as workers:
        wanted = [grid.span_of(*region) for region in regions]
        choose = partial(believable, sampling_rate=rate, settings=settings, known=known)
        if wanted == [whole] and grid.n_samples <= LONGEST_WHOLE * grid.longest:
            units = _reported(
                _learn(grid, wanted, known, settings, workers, _BEFORE_SCORING, on_units), grid, choose
            )
        else:
            units = choose(_in_blocks(grid, wanted, known, settings, workers, on_units))
    units = [unit for unit in units if unit.sil >= (settings.sil_threshold or 0)]
    return sorted(units, key=lambda each: int(each.discharges[0]))
