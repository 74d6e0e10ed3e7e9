"""Rounds of whitening, detection, regrouping and search on one stretch of signal."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from operator import call
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import contest
from napari_hdsemg.decomposition.residual.detection import fit_anew, redetect
from napari_hdsemg.decomposition.residual.joining import relink
from napari_hdsemg.decomposition.residual.parting import part_mixtures
from napari_hdsemg.decomposition.residual.search import Candidate, Search
from napari_hdsemg.decomposition.residual.selection import count_promising, is_clear, prune
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import Mask
from napari_hdsemg.trains.matching import overlap

FEWEST_TO_TEACH = 30  # discharges, for a unit to say how the muscle moves
CLEAR_TO_TEACH = 100  # energy, for it to say how its fibres recover
N_SEARCHES_AT_ONCE = 2
EASY_ROUNDS = 2  # find the large units, which need half the starts
NEW_OVERLAP = 0.3  # a candidate that shares more with a known unit is that unit
FEWEST_SEARCHES = 5  # with few channels the first components are mixtures, which take rounds to part
WORTHWHILE = 0.05  # a gain in the number of units
ALL_EVERY = 3  # rounds; in the others, the search gains only from the units that are new, faint or mixed
SETTLED_AGE, SETTLED_SEPARATION = 2, 8.0  # passes; noise SDs
LATE_ROUNDS = 3  # at the end, in which components that have not proved themselves are put back
SURGE_PASSES = 5
REGROUP_ALL, DETECT_ALL = (7, 4, 2), (4, 2, 0)  # rounds from the end, in which the settled units take part too


class Effort(NamedTuple):
    n_searches: int
    n_starts: int  # in each search
    n_polishes: int  # rounds without a search, at the end
    patience: int = 3  # rounds without a gain, after which the search ends early


EFFORTS = {
    "quick": Effort(4, 72, 2),
    "standard": Effort(9, 112, 4),
    "thorough": Effort(20, 224, 6, patience=5),
}


def _learn_motion(residual: Residual) -> None:
    teachers = [each for each in residual.components if len(each.share.times) > FEWEST_TO_TEACH]
    residual.motion.learn([each.lesson for each in teachers if each.lesson])
    clear = [each.share for each in teachers if each.potential.energy > CLEAR_TO_TEACH]
    residual.recovery.learn([(each.likely_times, each.likely_slowness) for each in clear])


def _admit(residual: Residual, candidates: list[Candidate]) -> int:
    """Subtract the candidates that are clear and new, and count them."""
    trains, admitted = [each.discharges for each in residual.components], []
    for samples, _, weighed in candidates:
        overlaps = (overlap(samples, train, residual.sampling_rate) for train in trains)
        if is_clear(weighed) and max(overlaps, default=0) < NEW_OVERLAP:
            trains.append(samples)
            admitted.append((Component(residual.no_share(), weighed=weighed), samples.astype(float)))
    fit_anew(residual, admitted)
    residual.components += [each for each, _ in admitted]
    return len(admitted)


def _is_unsettled(component: Component) -> bool:
    return component.is_fresh or component.has_changed or component.weighed.separation < SETTLED_SEPARATION


def _regroup(residual: Residual, rounds_done: int, rounds_left: int) -> None:
    """Settle which units there are, and whose each discharge is. A cut or a parting needs later rounds."""
    is_for_all = rounds_left in REGROUP_ALL
    changed = {each for each in residual.components if each.has_changed or each.age < SETTLED_AGE}
    for each in residual.components:
        each.is_fresh, each.compared = is_for_all or each in changed, each.discharges
    _learn_motion(residual)
    relink(
        residual, may_cut=rounds_done > 2 and rounds_left > 1 and (rounds_left < 6 or rounds_left % 2 == 1)
    )
    contest(residual)
    if rounds_left > 1:
        part_mixtures(residual)
    prune(residual, is_late=rounds_left <= LATE_ROUNDS)
    for each in residual.components:
        each.is_fresh = each in changed


def _search_beside(
    residual: Residual,
    chore: Callable[[], None],
    turn: int,
    n_starts: int,
    rng: np.random.Generator,
    tried: Mask,
) -> list[Candidate]:
    """The best first. With a signal of its own, the search runs beside a chore that changes the residual."""
    search = Search(residual, turn)
    starts = search.starts(n_starts // 2 if turn < EASY_ROUNDS else n_starts, rng, tried)
    searches = [partial(search.run, starts[first::N_SEARCHES_AT_ONCE]) for first in range(N_SEARCHES_AT_ONCE)]
    _, *found = residual.workers.map(call, [chore, *searches])
    return sorted(chain(*found), key=lambda each: -each.score)


def _follow_surges(residual: Residual) -> None:
    """Whitened for what the onsets leave, the largest units show there, and each that goes uncovers more."""
    for _ in range(SURGE_PASSES):
        residual.whiten(for_surges=True)
        redetect(residual, residual.components)
        _learn_motion(residual)
    polish(residual, 1)


def learn(residual: Residual, effort: Effort, seed: int, on_round: Callable[[float], None]) -> None:
    """Add every unit that can be found to the residual. A round regroups, searches, whitens and detects."""
    rng, tried = np.random.default_rng(seed), np.zeros(len(residual.signal), dtype=np.bool_)
    n_rounds = effort.n_searches + effort.n_polishes
    rounds_done, rounds_left, counts = 0, n_rounds, [0]
    while rounds_left:
        regroup, n_new = partial(_regroup, residual, rounds_done, rounds_left), 0
        if rounds_left > effort.n_polishes:
            n_new = _admit(
                residual, _search_beside(residual, regroup, rounds_done, effort.n_starts, rng, tried)
            )
        else:
            regroup()
        rounds_done, rounds_left = rounds_done + 1, rounds_left - 1
        if residual.components:
            if n_new or rounds_left == LATE_ROUNDS - 1:
                residual.whiten()
            is_for_all = rounds_left in DETECT_ALL or (rounds_left > effort.n_polishes and rounds_done % ALL_EVERY == 0)
            due = [each for each in residual.components if is_for_all or _is_unsettled(each)]
            redetect(residual, due, is_late=rounds_left < LATE_ROUNDS - 1)
        counts.append(max(counts[-1], count_promising(residual)))
        has_stalled = counts[-1] <= counts[max(len(counts) - 1 - effort.patience, 0)] * (1 + WORTHWHILE)
        if has_stalled and rounds_done >= (FEWEST_SEARCHES if residual.components else effort.patience):
            rounds_left = min(rounds_left, effort.n_polishes)
        on_round(1 - rounds_left / n_rounds)
    contest(residual)
    prune(residual, is_late=True)
    if residual.has_surges and residual.components:
        _follow_surges(residual)


def polish(residual: Residual, n_passes: int, wanted: Sequence[Component] | None = None) -> None:
    """Detect afresh, without changing which the components are. The last pass takes only the ``wanted``."""
    for remaining in reversed(range(n_passes)):
        residual.whiten()
        if remaining:
            redetect(residual, residual.components)
            _learn_motion(residual)
            contest(residual)
        else:
            redetect(residual, wanted or residual.components)


def refit(residual: Residual) -> None:
    """Whiten anew, and fit the components again without changing their discharges."""
    residual.whiten()
    _learn_motion(residual)
    fit_anew(residual, [(each, each.share.times) for each in residual.components])
