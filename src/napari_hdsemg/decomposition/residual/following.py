"""Carrying units from block to block through a recording that is too long to be decomposed whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.assembly import Draft, residual_of, sources_of
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span
from napari_hdsemg.decomposition.residual.instants import MARGIN
from napari_hdsemg.decomposition.residual.likeness import Likeness, likenesses
from napari_hdsemg.decomposition.residual.rounds import Effort, find_again, find_more, learn
from napari_hdsemg.decomposition.residual.selection import fires_like_a_unit
from napari_hdsemg.decomposition.residual.spectral import Bins
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.trains.intervals import REFRACTORY_S
from napari_hdsemg.trains.matching import distance_to_nearest

FOLLOWING_PASSES, SCOUTING_PASSES = 6, 4
FEWEST_TO_CARRY_ON = 40  # discharges in a block, for its potential to be the one sought in the next
CLEAR_TO_CARRY = 7.0  # noise SDs, for a new unit to be sought in the other blocks
ALIKE_IF_TESTED, ALIKE_UNTESTED = (
    0.75,
    0.88,
)  # correlation of two that are one, if they are active together or not
_SAME_DISCHARGE, _FEWEST_SHARED = 6, 3  # samples; discharges where two blocks overlap


class Sought(NamedTuple):
    """A unit as it was last seen."""

    prior: Bins
    lag: float
    recovery: float
    mixes: Floats  # of the channels, in which alone the prior is known


def sought_from(residual: Residual, components: Sequence[Component]) -> list[Sought]:
    return [
        Sought(residual.coloured(each.potential.mean), each.lag, residual.recovery.strength, residual.mixes)
        for each in components
    ]


def worth_carrying(residual: Residual) -> list[Component]:
    """Of the new components. A mixture would take discharges from the units in every block."""
    return [
        each
        for each in residual.components
        if not each.pinned
        and each.weighed.separation > CLEAR_TO_CARRY
        and fires_like_a_unit(each.discharges, residual.sampling_rate)
    ]


def _found_in(
    grid: GridSignal, block: Span, units: Sequence[Sought], n_passes: int, workers: Workers
) -> tuple[Residual, list[Component]]:
    residual = residual_of(grid, [block], workers, units[0].mixes if units else None)
    components = [residual.sought(Component(residual.no_share(), each.lag, each.prior)) for each in units]
    residual.components += components
    if units:
        residual.recovery.strength = float(np.median([each.recovery for each in units]))
        find_again(residual, n_passes)
    return residual, components


def _renewed(residual: Residual, units: Sequence[Sought], components: Sequence[Component]) -> list[Sought]:
    return [
        new if len(each.discharges) >= FEWEST_TO_CARRY_ON else old
        for old, new, each in zip(units, sought_from(residual, components), components, strict=True)
    ]


def _is_one_unit(pair: Likeness, sampling_rate: float) -> bool:
    """Alike, and never discharging close together as two units would."""
    own, others = pair.first.share.likely_times, pair.second.share.likely_times
    n_close = np.count_nonzero(distance_to_nearest(others, own) < REFRACTORY_S * sampling_rate)
    is_tested = np.count_nonzero(distance_to_nearest(others, own) < 5 * REFRACTORY_S * sampling_rate) > 20
    is_alike = pair.correlation > (ALIKE_IF_TESTED if is_tested else ALIKE_UNTESTED)
    return bool(is_alike and n_close <= 1 + 0.1 * len(others))


def _with_new(residual: Residual, units: list[Sought], components: list[Component]) -> list[Sought]:
    """With the block's new units, each once: a unit that was lost for a while is found again as a new one."""
    new = worth_carrying(residual)
    renewed = [*_renewed(residual, units, components), *sought_from(residual, new)]
    sought = dict(zip([*components, *new], renewed, strict=True))
    for pair in likenesses(list(sought)):
        if pair.first in sought and pair.second in sought and _is_one_unit(pair, residual.sampling_rate):
            del sought[min(pair.first, pair.second, key=lambda each: len(each.discharges))]
    return list(sought.values())


def scout(
    grid: GridSignal,
    blocks: Sequence[Span],
    units: list[Sought],
    effort: Effort,
    seed: int,
    workers: Workers,
    progress: tuple[float, float],
) -> list[Sought]:
    """The units, and those that any of the blocks adds, as they were last seen."""
    for index, block in enumerate(blocks):
        message = f"Looking for more units, part {index + 1} of {len(blocks)}"
        workers.report(np.interp(index, (0, len(blocks)), progress).item(), message)
        residual, components = _found_in(grid, block, units, SCOUTING_PASSES, workers)
        if units:
            find_more(residual, effort, seed)
        else:
            learn(residual, effort, seed, lambda _: None)
        units = _with_new(residual, units, components)
        del residual, components  # or two blocks would be in memory at once
    return units


def _keep_in_step(component: Component, block: Span, earlier: Floats) -> Floats:
    """Its discharges in the recording, marked as the last block marked those that both hold.

    As a potential slows or slides, its middle wanders from the instant that it stands for.
    """
    times = component.reported(component.share.likely_times) - MARGIN + block[0]
    late = (times[:, None] - earlier[(earlier > block[0]) & (earlier < block[1])]).ravel()
    if len(late := late[np.abs(late) < _SAME_DISCHARGE]) < _FEWEST_SHARED:
        return times
    component.lag += float(np.median(late))
    return times - np.median(late)


def follow(
    grid: GridSignal, units: list[Sought], workers: Workers, start: float, *, backwards: bool = False
) -> list[Draft]:
    """Find the units throughout a recording. Progress runs on from ``start``."""
    if not units:
        return []
    drafts, blocks = [Draft(grid) for _ in units], grid.blocks((0, grid.n_samples))
    trains: list[Floats] = [np.empty(0) for _ in units]
    for index, (own, block) in enumerate(blocks[::-1] if backwards else blocks):
        message = f"Following the units, part {index + 1} of {len(blocks)}"
        workers.report(start + (1 - start) * index / len(blocks), message)
        residual, components = _found_in(grid, block, units, FOLLOWING_PASSES, workers)
        trains = [_keep_in_step(each, block, train) for each, train in zip(components, trains, strict=True)]
        for draft, component, source in zip(
            drafts, components, sources_of(residual, components, grid.step), strict=True
        ):
            draft.fill(component, source, own, block)
        units = _renewed(residual, units, components)
        del residual, components
    return drafts
