"""Rounds of whitening, detection, regrouping and search on one stretch of signal."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.aligning import with_slow_starts
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import contest
from napari_hdsemg.decomposition.residual.detection import fit_anew, redetect
from napari_hdsemg.decomposition.residual.joining import relink
from napari_hdsemg.decomposition.residual.knots import untie_knots
from napari_hdsemg.decomposition.residual.onsets import resolve_onsets
from napari_hdsemg.decomposition.residual.parting import part_mixtures
from napari_hdsemg.decomposition.residual.search import Candidate, Search, Seeds
from napari_hdsemg.decomposition.residual.selection import is_clear, promising_discharges, prune
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.whitening import MIXES
from napari_hdsemg.model.arrays import Mask
from napari_hdsemg.trains.matching import largest_overlap

FEWEST_TO_TEACH = 30  # discharges, for a unit to say how the muscle moves
CLEAR_TO_TEACH = 100  # energy, for it to say how its fibres recover
N_SEARCHES_AT_ONCE = 2
REGROUPING_COST = 1.3  # of one component, in the time that one start of the search takes
EASY_ROUNDS = 2  # find the large units, which need half the starts
NEW_OVERLAP = 0.3  # a candidate that shares more with a known unit is that unit
WORTHWHILE = 0.05  # a gain in the number of discharges
ALL_EVERY = 3  # rounds; in the others, only the units that are new, faint or changing are worked on
SETTLED_AGE, SETTLED_SEPARATION = 2, 9.0  # passes; noise SDs
RESTLESS = 0.08  # of its discharges does some clear unit change, while mending is worth it
FEWEST_MENDINGS, MOVING_MUCH = 2, 0.4
FEW_CHANGES, FAINT_CHANGES = 1, 0.15  # discharges; and of a faint unit's
FINAL_FOR_ALL = 2  # of the final passes take every unit
MORE_IF_MOVING = 4  # times the mendings
_GATHERED, _MENDED = 0.6, 0.9  # of the progress


class Effort(NamedTuple):
    n_searches: int
    n_starts: int  # in each search
    n_mendings: int  # at most; rounds without a search, for as long as clear units change much
    patience: int = 3  # rounds without a gain, after which the search ends early
    fewest_searches: int = 5  # with few channels the first components are mixtures, which take rounds to part
    most_components: float = 62  # beyond so many, a search adds far more time than units
    n_final: int = 3  # passes, after the last mending
    first_search: int = 0  # the kinds of search take turns, and the first ones are brief

    def for_mixes(self, n_mixes: int) -> "Effort":
        """A larger array shows more units."""
        more = max(n_mixes / MIXES, 1)
        return self._replace(
            n_searches=round(self.n_searches * more**0.5),
            n_starts=round(self.n_starts * more),
            most_components=self.most_components * more,
        )


EFFORTS = {
    "quick": Effort(4, 64, 0, n_final=2),
    "standard": Effort(8, 96, 2),
    "thorough": Effort(20, 224, 6, patience=5, most_components=np.inf),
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
        if is_clear(weighed) and largest_overlap(samples, trains, residual.sampling_rate) < NEW_OVERLAP:
            trains.append(samples)
            admitted.append((Component(residual.no_share(), weighed=weighed), samples.astype(float)))
    fit_anew(residual, admitted)
    residual.components += [each for each, _ in admitted]
    return len(admitted)


def _is_stirring(component: Component) -> bool:
    """A faint unit's doubtful discharges come and go for ever, which is no reason to work on it again."""
    is_faint = component.weighed.separation < SETTLED_SEPARATION
    usual = FAINT_CHANGES * len(component.discharges) if is_faint else FEW_CHANGES
    return component.age < SETTLED_AGE + is_faint or component.n_changed > usual


def _unsettled(residual: Residual) -> list[Component]:
    return [each for each in residual.components if each.is_fresh or _is_stirring(each)]


def _is_restless(component: Component) -> bool:
    is_clear_unit = (
        component.weighed.separation > SETTLED_SEPARATION and len(component.discharges) > FEWEST_TO_TEACH
    )
    return is_clear_unit and component.n_changed > RESTLESS * len(component.discharges)


def _regroup(
    residual: Residual, *, is_for_all: bool, may_cut: bool, may_part: bool = True, is_late: bool = False
) -> None:
    """Settle which units there are, and whose each discharge is. A cut or a parting needs later rounds."""
    changed = set(filter(_is_stirring, residual.components))
    for each in residual.components:
        each.is_fresh, each.last_compared = is_for_all or each in changed, each.discharges
    _learn_motion(residual)
    relink(residual, may_cut=may_cut)
    contest(residual, is_quick=not is_for_all)
    if may_part:
        part_mixtures(residual)
    prune(residual, is_late=is_late)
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
    starts, leads = search.seeds(
        n_starts // 2 if turn < EASY_ROUNDS else n_starts, residual.components, rng, tried
    )
    parts = [
        Seeds(starts[first::N_SEARCHES_AT_ONCE], leads[first::N_SEARCHES_AT_ONCE])
        for first in range(N_SEARCHES_AT_ONCE)
    ]
    costs = [len(each.starts) + len(each.leads) for each in parts]
    chore_cost = REGROUPING_COST * len(residual.components)
    found = residual.workers.map_apart(Search.run, search, parts, costs, chore, chore_cost)
    return sorted(chain(*found), key=lambda each: -each.score)


def _gather(residual: Residual, effort: Effort, seed: int, on_round: Callable[[float], None]) -> None:
    """Rounds that regroup, search, whiten and detect, for as long as they gain units."""
    rng, tried = np.random.default_rng(seed), np.zeros(len(residual.signal), dtype=np.bool_)
    effort = effort.for_mixes(residual.signal.shape[1])
    counts = [promising_discharges(residual)]
    for turn in range(effort.n_searches):
        follows_all = turn % ALL_EVERY == 0
        regroup = partial(_regroup, residual, is_for_all=follows_all, may_cut=turn > 2 and turn % 2 == 0)
        found = _search_beside(residual, regroup, effort.first_search + turn, effort.n_starts, rng, tried)
        if _admit(residual, found):
            residual.whiten()
        if residual.components:
            redetect(residual, residual.components if (turn + 1) % ALL_EVERY == 0 else _unsettled(residual))
        counts.append(max(counts[-1], promising_discharges(residual)))
        on_round((turn + 1) / effort.n_searches)
        has_stalled = counts[-1] <= counts[max(len(counts) - 1 - effort.patience, 0)] * (1 + WORTHWHILE)
        is_full = len(residual.components) > effort.most_components
        if (has_stalled or is_full) and turn + 1 >= (
            effort.fewest_searches if residual.components else effort.patience
        ):
            return


def _mend(residual: Residual, n_rounds: int, on_round: Callable[[float], None]) -> None:
    """Similar units come apart only round by round, as each whitening shows more of their difference."""
    for turn in range(n_rounds):
        _regroup(residual, is_for_all=not turn, may_cut=True, is_late=turn > 0)
        if not residual.components:
            return
        residual.whiten()
        redetect(residual, _unsettled(residual))
        on_round((turn + 1) / n_rounds)
        if turn + 1 >= FEWEST_MENDINGS and not any(map(_is_restless, residual.components)):
            return


def _finish(residual: Residual, n_passes: int) -> None:
    """With nearly all units subtracted, what is left unexplained tells of strangers."""
    for turn in range(n_passes):
        _regroup(residual, is_for_all=turn == 1, may_cut=False, may_part=False, is_late=True)
        if not residual.components:
            return
        residual.whiten()
        if turn != 1:
            untie_knots(residual)
        redetect(
            residual, residual.components if turn < FINAL_FOR_ALL else _unsettled(residual), is_late=True
        )
    contest(residual)
    prune(residual, is_late=True)


def learn(residual: Residual, effort: Effort, seed: int, on_round: Callable[[float], None]) -> None:
    """Add every unit that can be found to the residual."""
    _gather(residual, effort, seed, lambda done: on_round(_GATHERED * done))
    # Where the muscle moves much, most units have been found in pieces.
    n_mendings = effort.n_mendings * (MORE_IF_MOVING if residual.usual_change > MOVING_MUCH else 1)
    _mend(residual, n_mendings, lambda done: on_round(_GATHERED + (_MENDED - _GATHERED) * done))
    _finish(residual, effort.n_final)
    if residual.has_surges and residual.components:
        resolve_onsets(residual)
        polish(residual, 2)
    on_round(1.0)


def find_again(residual: Residual, n_passes: int) -> None:
    """Grow the units from their priors or their given discharges. The last pass takes them all."""
    for _ in range(n_passes - 1):
        residual.whiten()
        redetect(residual, _unsettled(residual))
        _regroup(residual, is_for_all=False, may_cut=False, may_part=False)
    residual.whiten()
    redetect(residual, residual.components, is_late=True)
    contest(residual)


def find_more(residual: Residual, effort: Effort, seed: int) -> None:
    """A short search beside units that are settled. What it finds need only be fit to be sought."""
    if residual.components:
        effort = effort._replace(patience=1, fewest_searches=2, first_search=EASY_ROUNDS + 1)
    _gather(residual, effort, seed, lambda _: None)
    if any(not each.pinned and not each.is_faint for each in residual.components):
        _mend(residual, effort.n_mendings, lambda _: None)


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
    for component in residual.components:
        residual.amend(component, with_slow_starts(residual, component.share))
    _learn_motion(residual)
    fit_anew(residual, [(each, each.share.times) for each in residual.components])
