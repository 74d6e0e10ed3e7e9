"""Detecting each known unit afresh, and fitting its potential to what is found."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdsemg.decomposition.residual.aligning import aligned
from napari_hdsemg.decomposition.residual.component import FAINT, Component, Share
from napari_hdsemg.decomposition.residual.fit import Fit, Resemblance, Stretches
from napari_hdsemg.decomposition.residual.instants import REACH, delayed, inside
from napari_hdsemg.decomposition.residual.likeness import likenesses
from napari_hdsemg.decomposition.residual.motion import frames_of
from napari_hdsemg.decomposition.residual.potential import TAPER
from napari_hdsemg.decomposition.residual.proposals import Proposal, proposals_for
from napari_hdsemg.decomposition.residual.spectral import centring_lags
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats
from napari_hdsemg.trains.evidence import SAME_PEAK_S, Peaks, middle, weigh

SUBTRACTED_FROM = 0.2  # a peak this likely is subtracted, in proportion to its probability
UNITS_PER_TURN = 8  # are fitted side by side, each unaware of the others' changes
_FIXED_COST = 150  # of a fit, in the time that one of its instants takes
FEWEST_KEPT = 0.25  # of a given unit's discharges must be found again, or it stays as it was
FIRST_SEPARATION = 4.5  # in noise SDs
SAME_AS_SOUGHT = 0.75  # correlation; below it another unit has taken the place of the one that is sought
MOST_FITS = 5  # in one pass; each lets a unit grow further into the times at which it has moved
# Of an unexplained potential's energy, this much counts as noise in a height. Once nearly all units are
# subtracted, what is unexplained at a peak more likely made the peak.
MISFIT_SHARE, LATE_MISFIT_SHARE = 0.005, 0.03
STRANGE_MISFIT, MISFIT_NOISE = 0.1, 40.0  # of the potential's energy; and the energy that noise can add
# Without the upper bound, a train that has no potential would blow the residual up.
LEAST_SIZE_LIMIT, MOST_SIZE_LIMIT = 0.03, 1.5
FIRST_HEIGHTS = 0.6, 1.6  # of a potential that was learnt elsewhere
STEADY, NEGLIGIBLE = 0.4, 1e-4  # probabilities: the largest change in a fit; and none at all
UNHEEDED = 0.01  # the weight of a discharge that must not teach the potential
NOVEL = 0.1  # share of the potential that is unknown where a train is growing


def _sizes(heights: Floats, noise: Floats, probability: Floats) -> Floats:
    """Each discharge's size, trusted only as far as the sizes vary by more than noise."""
    likely = probability > 0.5
    if likely.sum() < 3:
        return np.ones(len(heights))
    deviations = heights - middle(heights[likely])
    own = max((SD_PER_MAD * middle(np.abs(deviations[likely]))) ** 2 - middle(noise[likely]) ** 2, 0.0)
    # A wider limit would let one discharge stand in for two that overlap.
    limit = min(LEAST_SIZE_LIMIT + 3 * np.sqrt(own), MOST_SIZE_LIMIT)
    return 1 + np.clip(deviations * own / (own + noise**2 + 1e-12), -limit, limit)


def settled(
    residual: ResidualView,
    component: Component,
    fit: Fit,
    probability: Floats,
    match: Resemblance,
    noise: Floats,
) -> Component:
    """The component with this fit for its share, centred in its window."""
    potential, (variations, varied), lag = fit.potential(), fit.variation(), 0
    if component.prior is None and abs(off_centre := int(centring_lags(potential.mean, REACH // 2))) > 3:
        lag = off_centre
        potential = replace(potential, shapes=delayed(potential.shapes, -lag))
        variations = delayed(variations, -lag)
    cut, placement = fit.stretches, fit.placement(match.heights)
    slowness = residual.recovery.likeliest(
        cut.times, probability > 0.5, cut.slowness + placement.slower, placement.precision
    )
    times = cut.times + placement.later - placement.pivot * (slowness - cut.slowness) + lag * np.exp(slowness)
    kept = (probability > SUBTRACTED_FROM) & inside(times, len(residual.signal))
    # Two candidates can slide onto one discharge.
    kept[np.flatnonzero(kept)[1:][np.diff(times[kept]) < SAME_PEAK_S * residual.sampling_rate]] = False
    sizes = _sizes(match.heights, noise, probability)
    share = Share(
        potential, variations, times, slowness, probability, sizes, match.heights, match.misfit, varied
    )[kept]
    return replace(component, share=share, lag=component.lag + lag, is_fresh=True)


def _stretches(
    residual: ResidualView, share: Share, times: Floats, slowness: Floats, probability: Floats
) -> Stretches:
    around = residual.stretches(share, times, slowness)
    mean = share.potential.mean
    if not mean.any():
        mean = np.tensordot(probability / probability.sum(), around, 1) * TAPER[:, None]
    return Stretches(times, slowness, around, mean)


def _fitted(residual: ResidualView, task: tuple[Component, Floats], *, settled_from: float) -> Component:
    """The component with its potential fitted to these discharges, which are taken on trust."""
    component, times = task[0], residual.holds(task[1])
    if not len(times):
        return replace(component, share=component.share[:0])
    probability = np.ones(len(times), dtype=np.float32)
    if len((share := component.share).times):
        slowness = residual.slowness(share, times)
    else:
        # As its own, though not yet subtracted, so that the stretches of a fast train are damped.
        slowness = residual.recovery.from_rest(times, times)
        share = replace(share.with_discharges(times, slowness, probability), probability=0 * probability)
    fit = Fit(
        _stretches(residual, share, times, slowness, probability),
        np.where(residual.settling[frames_of(times)] < settled_from, UNHEEDED, probability),
        residual.motion,
        residual.shape_prior,
        residual.prior_of(component),
    )
    return settled(residual, component, fit, probability, fit.match(), np.full(len(times), fit.energy**-0.5))


def _first_guess(stretches: Stretches, prior: Floats, noise: Floats) -> Floats:
    """For a potential that was learnt elsewhere. It is not looked for while larger ones drown it."""
    heights = stretches.whole @ prior.ravel() / (np.vdot(prior, prior) + 1e-12)
    return (
        (heights > FIRST_HEIGHTS[0]) & (heights < FIRST_HEIGHTS[1]) & (FIRST_SEPARATION * noise < 1)
    ).astype(np.float32)


def _detected(
    residual: ResidualView, task: tuple[Component, Proposal], *, leverage: float, is_late: bool
) -> Component | None:
    """None if it is to stay as it is."""
    component, proposal = task
    share, prior = component.share, residual.prior_of(component)
    times = np.concatenate([share.times, aligned(residual, share, proposal.times)])
    order = np.argsort(times)
    times, is_own = times[order], order < len(share.times)
    probability = np.pad(share.probability, (0, len(proposal.times)))[order].astype(np.float32)
    if len(share.likely_times) < 2 and (prior is None or len(times) < 2):
        return None
    stretches = _stretches(residual, share, times, residual.slowness(share, times), probability)
    noise = proposal.noise.at(times)
    if len(share.likely_times) < 2 and prior is not None:
        probability = _first_guess(stretches, prior, noise)
        if probability.sum() < 2:
            return None
    surge = residual.surge(times)
    # Where the source is noisy throughout, as in an onset, the misfit is already part of that noise.
    unrest = np.maximum((noise / (middle(noise[probability > 0.5]) + 1e-12)) ** 2, 1)
    misfit_share = LATE_MISFIT_SHARE if is_late else MISFIT_SHARE
    shows_strangers = is_late & (surge == 0)
    for n_fits in range(MOST_FITS):
        fit = Fit(stretches, probability, residual.motion, residual.shape_prior, prior)
        match = fit.match()
        heights = (match.heights - leverage * is_own) / (1 - leverage)
        spread = np.sqrt((noise / (1 - leverage)) ** 2 + misfit_share * match.misfit / unrest)
        strangeness = np.clip(match.misfit / (STRANGE_MISFIT + MISFIT_NOISE / match.levels) - 0.5, 0, 1)
        peaks = Peaks(times, heights, spread, match.novelty, surge, strangeness * shows_strangers)
        weighed = weigh(peaks, was_guessed := probability > 0.5, residual.sampling_rate)
        is_steady = np.abs(weighed.probability - probability).max() < STEADY
        # Tiny weights would be denormal in single precision, and slow every product.
        probability = np.where(weighed.probability > NEGLIGIBLE, weighed.probability, 0).astype(np.float32)
        is_growing = (was_guessed < (probability > 0.5))[match.novelty > NOVEL].any()
        # A new component may be a piece, which must meet its other pieces before it strays onto a stranger.
        may_go_on = not n_fits or (is_growing and component.age and not component.is_faint)
        if is_steady or not may_go_on or (probability > 0.5).sum() < 3:
            break
    if component.given is not None:
        if (probability[is_own] > 0.5).sum() <= FEWEST_KEPT * is_own.sum():
            return None
    elif prior is not None and np.vdot(fit.mean, prior) < SAME_AS_SOUGHT * np.sqrt(
        fit.energy * np.vdot(prior, prior)
    ):
        return residual.sought(component)
    updated = settled(residual, component, fit, probability, match, noise)
    is_faint, has_taught = weighed.separation < FAINT, component.lesson and is_steady and component.age % 2
    return replace(
        updated,
        weighed=weighed,
        age=component.age + 1,
        lesson=component.lesson if is_faint or has_taught else fit.lesson(),
        leaps=updated.leaps[:0] if is_faint else fit.leaps(surge == 0),
    )


def adopt(residual: Residual, components: Sequence[Component], updated: Sequence[Component]) -> None:
    """Let each component become its update, in the signal too."""
    residual.exchange([each.share for each in components], [each.share for each in updated])
    for component, update in zip(components, updated, strict=True):
        vars(component).update(vars(update))


def fit_anew(residual: Residual, trains: Sequence[tuple[Component, Floats]], settled_from: float = 0) -> None:
    """Fit each component to these discharges, two at a time. Those too early in an effort have little say."""
    view, fitted = residual.view(), partial(_fitted, settled_from=settled_from)
    for first in range(0, len(trains), 2):
        turn = trains[first : first + 2]
        updated = residual.workers.map_apart(fitted, view, turn, [1] * len(turn))
        adopt(residual, [component for component, _ in turn], updated)


def _turns(components: Sequence[Component]) -> list[list[Component]]:
    """The largest first, and never two that are alike in one turn: both could take one discharge."""
    alike = {frozenset((pair.first, pair.second)) for pair in likenesses(components)}
    turns: list[list[Component]] = []
    for component in sorted(components, key=lambda each: -each.potential.energy):
        for turn in turns:
            if len(turn) < UNITS_PER_TURN and not any(frozenset((component, each)) in alike for each in turn):
                turn.append(component)
                break
        else:
            turns.append([component])
    return turns


def redetect(residual: Residual, components: Sequence[Component], *, is_late: bool = False) -> None:
    """One pass over some of the components."""
    proposal_of = proposals_for(residual, components)
    view, update = residual.view(), partial(_detected, leverage=residual.leverage, is_late=is_late)
    for turn in _turns(components):
        tasks = [(each, proposal_of[each]) for each in turn]
        costs = [_FIXED_COST + len(each.share.times) + len(proposal.times) for each, proposal in tasks]
        updated = residual.workers.map_apart(update, view, tasks, costs)
        adopt(residual, turn, [new or old for new, old in zip(updated, turn, strict=True)])
