"""Overlapping potentials that no unit can set right alone.

Where one was missed, the others bend to fit it, and smaller units fill in the rest. That leaves a knot of
energy in the residual, at which other combinations of potentials are tried.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.ndimage import median_filter, uniform_filter1d

from napari_hdsemg.decomposition.residual.component import Share
from napari_hdsemg.decomposition.residual.instants import LENGTH, MARGIN, REACH, reframed
from napari_hdsemg.decomposition.residual.potential import dots
from napari_hdsemg.decomposition.residual.selection import FEWEST_SUBTRACTED
from napari_hdsemg.decomposition.residual.spectral import SHORT_BLOCK, Bins, n_bins, spectra_of
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.trains.chains import LONGEST_RATIO, tall_peaks
from napari_hdsemg.trains.matching import distance_to_nearest

SPAN, PLACES = 18, 2  # samples each way in which discharges are rearranged; places to a sample
WIDTH, USUAL_WIDTHS = 33, 31  # samples that hold a knot's energy; so many of them tell what is usual
SMALLEST_KNOT, KNOT_MADS = 300.0, 3.0  # energy beyond the usual
SAMPLES_PER_KNOT = 400  # at least; the largest knots are taken
# The energy that a discharge must explain: always, and more for each of its own.
PRICE, PRICE_PER_ENERGY = 20.0, 0.05
OUT_OF_STEP, OUT_OF_STEP_PER_KNOT = 30.0, 0.15  # and besides; a knot may be a unit that nobody knows
FURTHEST = 12  # intervals from its train, at which a unit's potential is still known
LEAST_GAIN, LEAST_SHARE = 80.0, 0.22  # energy; and of the knot's
LARGE, LOWEST_LEAD = 130.0, 0.12  # energy and height of a potential that is tried against all the others
_MOST_ADDED, _SWEEPS, _REFRACTORY = 5, 4, 6 * PLACES
_SAME = 1.1  # samples


class _Knot(NamedTuple):
    sample: int
    energy: float
    slowness: Floats  # to expect of each unit
    surcharges: Floats  # infinite for those that cannot be there


@njit(cache=True, nogil=True, fastmath=True)
def _take(gains: Floats, overlaps: Floats, choice: int, amount: float) -> None:
    """Subtract a potential. A choice is an index into ``gains``, which are places × units, flat."""
    n_units = len(overlaps)
    first = (len(gains) // n_units - 1 - choice // n_units) * n_units
    answers, factor = overlaps[choice % n_units, first : first + len(gains)], np.float32(2 * amount)
    for index in range(len(gains)):
        gains[index] -= factor * answers[index]


@njit(cache=True, nogil=True)
def _improve(gains: Floats, overlaps: Floats, choices: Samples, n_held: int) -> float:
    """Change the choices, of which -1 is no potential, one at a time. Returns the energy that this saves.

    The first ``n_held`` are already subtracted. The next is at first forced upon them.
    """
    total = 0.0
    if choices[n_held] >= 0:
        total += gains[choices[n_held]]
        _take(gains, overlaps, choices[n_held], 1.0)
    for _ in range(_SWEEPS):
        before, is_full = total, False
        for slot in range(len(choices)):
            if choices[slot] >= 0:
                _take(gains, overlaps, choices[slot], -1.0)
                total -= gains[choices[slot]]
            elif is_full:
                continue
            best = np.argmax(gains)
            is_full = gains[best] <= 0
            choices[slot] = -1 if is_full else best
            if not is_full:
                total += gains[best]
                _take(gains, overlaps, best, 1.0)
        if total < before + 1:
            break
    return total


@cache
def _to_places(reach: int) -> Floats:
    angles = np.outer(np.arange(-reach * PLACES, reach * PLACES + 1) / PLACES, np.arange(n_bins(SHORT_BLOCK)))
    rows = np.exp(2j * np.pi / SHORT_BLOCK * angles) * 2 / SHORT_BLOCK
    rows[:, 0] /= 2
    return np.hstack([rows.real, -rows.imag]).astype(np.float32)


def _answers(signals: Bins, filters: Bins, reach: int) -> Floats:
    """Signals × places × filters."""
    products = (signals @ filters.conj().transpose(0, 2, 1)).transpose(1, 0, 2)
    return _to_places(reach) @ np.concatenate([products.real, products.imag], axis=1)


def _spectra_at(knot: _Knot, shares: list[Share], present: Samples) -> Bins:
    potentials, time = [shares[each].potential for each in present], np.array([knot.sample])
    shapes = np.array([each.at(time) @ each.shapes.reshape(len(each.shapes), -1) for each in potentials])
    return spectra_of(reframed(shapes.reshape(len(present), LENGTH, -1), 0, -knot.slowness[present]))


def _untied(context: tuple[ResidualView, list[Share]], knot: _Knot) -> tuple[Samples, Floats] | None:
    """The units and instants of a better combination."""
    (residual, shares), present = context, np.flatnonzero(np.isfinite(knot.surcharges))
    if not (count := len(present)):
        return None
    first, units, spectra = knot.sample - SPAN, np.arange(count), _spectra_at(knot, shares, present)
    held = [
        (round((time - first) * PLACES), unit)
        for unit, times in enumerate(shares[each].likely_times for each in present)
        for time in times[slice(*times.searchsorted([first, first + 2 * SPAN]))]
    ]
    overlaps, together = _answers(spectra, spectra, 2 * SPAN), 2 * SPAN * PLACES
    energies = overlaps[units, together, units]
    left = residual.signal[None, first - REACH : first + 2 * SPAN + REACH + 1]
    answers = _answers(spectra_of(left), spectra, SPAN)[0]
    gains = 2 * answers - (1 + PRICE_PER_ENERGY) * energies - PRICE - knot.surcharges[present]
    # No unit may discharge twice at once.
    overlaps[units, together - _REFRACTORY : together + _REFRACTORY + 1, units] += energies[:, None]
    for place, unit in held:
        gains[max(place - _REFRACTORY, 0) : place + _REFRACTORY + 1, unit] -= 2 * energies[unit]

    is_lead = (energies > LARGE) & (answers.max(axis=0) > LOWEST_LEAD * energies)
    trials = np.full((is_lead.sum() + 1, len(held) + _MOST_ADDED), -1)
    trials[:, : len(held)] = [place * count + unit for place, unit in held]
    trials[1:, len(held)] = (answers.argmax(axis=0) * count + units)[is_lead]
    overlaps = overlaps.reshape(count, -1)
    saved = [_improve(gains.astype(np.float32).ravel(), overlaps, each, len(held)) for each in trials]
    if max(saved) < max(LEAST_GAIN, LEAST_SHARE * knot.energy):
        return None
    best = trials[np.argmax(saved)]
    places, owners = np.divmod(best[best >= 0], count)
    return present[owners], first + places / PLACES


def _knots_in(residual: Residual) -> tuple[Samples, Floats]:
    """The samples around which the residual holds far more energy than usual, and how much more."""
    energy = WIDTH * uniform_filter1d(dots(residual.signal, residual.signal), WIDTH)
    usual = median_filter(energy[::WIDTH], USUAL_WIDTHS)
    spread = median_filter(np.abs(energy[::WIDTH] - usual), 3 * USUAL_WIDTHS)
    excess = energy - usual.repeat(WIDTH)[: len(energy)]
    samples = tall_peaks(excess, SMALLEST_KNOT, 2 * SPAN + 1)
    is_knot = (excess[samples] > KNOT_MADS * spread[samples // WIDTH]) & (residual.surges[samples] == 0)
    samples = samples[is_knot & (samples > MARGIN + SPAN) & (samples < len(energy) - MARGIN - SPAN)]
    samples = np.sort(samples[np.argsort(-excess[samples])[: len(energy) // SAMPLES_PER_KNOT]])
    return samples, excess[samples]


def _surcharges(share: Share, samples: Samples, energies: Floats) -> Floats:
    """For a discharge at each knot, by where that lies in the train."""
    others = share.likely_times[distance_to_nearest(share.likely_times, samples) > SPAN]
    room = distance_to_nearest(samples, others) / share.usual_interval
    is_out_of_step = (room < 0.5) | (room > LONGEST_RATIO)
    return np.where(room > FURTHEST, np.inf, is_out_of_step * (OUT_OF_STEP + OUT_OF_STEP_PER_KNOT * energies))


def untie_knots(residual: Residual) -> None:
    """Rearrange the discharges wherever that explains much of a knot."""
    components = [each for each in residual.components if len(each.discharges) >= FEWEST_SUBTRACTED]
    samples, energies = _knots_in(residual)
    if not components or not len(samples):
        return
    shares = [each.share for each in components]
    slowness = np.array([residual.slowness(share, samples.astype(float)) for share in shares])
    surcharges = np.array([_surcharges(share, samples, energies) for share in shares])
    knots = list(map(_Knot, samples.tolist(), energies, slowness.T, surcharges.T))
    found = residual.workers.map_apart(_untied, (residual.view(), shares), knots, [1] * len(knots))
    if not any(found):
        return
    owners, times = map(np.concatenate, zip(*filter(None, found), strict=True))
    is_rearranged = np.isfinite(surcharges) & [each is not None for each in found]
    for index, (component, share) in enumerate(zip(components, shares, strict=True)):
        own = np.sort(times[owners == index])
        is_elsewhere = distance_to_nearest(share.times, samples[is_rearranged[index]]) > SPAN
        kept = share[is_elsewhere | (distance_to_nearest(share.times, own) < _SAME)]
        new = own[np.minimum(distance_to_nearest(own, kept.times), np.diff(own, prepend=0)) > 2 * _SAME]
        if len(new) or len(kept.times) < len(share.times):
            residual.amend(
                component, kept.with_discharges(new, residual.slowness(share, new), np.ones(len(new)))
            )
            component.is_fresh = True
