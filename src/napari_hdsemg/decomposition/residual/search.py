"""The search for new units in a whitened residual."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.instants import EDGE, LENGTH, MARGIN, REACH, inside, window_sums
from napari_hdsemg.decomposition.residual.spectral import OVERLAP, Blocks, batches_of, centring_lags, tukey
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import Floats, Mask, Samples
from napari_hdsemg.trains.chains import tall_peaks, tall_peaks_of_each
from napari_hdsemg.trains.evidence import NOTHING, WeighedPeaks, weigh_peaks

LONGEST_SEARCHED = 41_000  # samples; 20 s on the skin
_USUAL_INTERVAL = 130  # samples; 16 discharges a second on the skin
_ECHO_REACH = 8
_NARROW_REACH = 24
_FURTHEST_SHIFT = 16
_POOL_PER_START = 12
_OUTSTANDING = 2.5  # times the energy of the loudest twentieth of the time
_FEWEST_IN_A_LEAD, _LED_SHARE, _LEAD_COST = 5, 0.4, 0.7  # peaks; of the starts; in starts
_SHORTEST_SHARE = 0.4  # a shorter stretch is taught by fewer peaks, down to this share
_FEWEST_KEPT = 14  # candidates; once the duplicates are gone, few would be left
_QUIET_ENDS = 0.002  # of the energy lie before and after a contraction
_PEAKS_APART = 24  # samples
_FEWEST_PEAKS = 8
_LOWEST_KEPT, _YARDSTICK = 0.6, 6  # of the height of the peak of that rank
_SAME_CANDIDATE = 0.4  # share of common peaks


class Growth(NamedTuple):
    n_tallest: int  # peaks that teach the next filter; 0 for all that are judged to be discharges
    share_kept: float = 1.0  # of the candidates
    narrow: bool = False  # a filter from few instants is noisy, and less so if it is short
    centred: bool = False


# Searches take turns. A brief unit needs the first; a faint one, which needs many peaks, the second.
WARY_GROWTH = (
    Growth(8, narrow=True),
    Growth(15, 0.7, narrow=True),
    Growth(26, 0.7, centred=True),
    Growth(42, 0.7),
    Growth(64, 0.7, centred=True),
    Growth(90, 0.8),
    Growth(120, 0.8, centred=True),
    Growth(0, 0.8),
    Growth(0),
)
BOLD_GROWTH = (
    Growth(20, narrow=True),
    Growth(50, 0.6, narrow=True),
    Growth(90, 0.7, centred=True),
    Growth(120, 0.7),
    Growth(120, 0.7, centred=True),
    Growth(120, 0.8),
    Growth(120, 0.8),
    Growth(0, 0.8),
    Growth(0),
)


class Candidate(NamedTuple):
    samples: Samples
    score: float = 0.0
    weighed: WeighedPeaks = NOTHING


class Seeds(NamedTuple):
    starts: Samples  # single instants
    leads: list[Samples]  # groups of instants, which skip the first step


def _stretch_for(activity: Floats, turn: int) -> tuple[int, int]:
    """The contraction; or of a long one its first, last and middle part in turn. Detection finds the rest."""
    first, stop = np.searchsorted(
        np.cumsum(activity, dtype=np.float64),
        np.array([_QUIET_ENDS, 1 - _QUIET_ENDS]) * activity.sum(dtype=np.float64),
    )
    first, stop = max(int(first) - 4 * MARGIN, 0), min(int(stop) + 4 * MARGIN, len(activity))
    first += round(max(stop - first - LONGEST_SEARCHED, 0) * (0.5, 0, 1)[turn % 3])
    return first, min(stop, first + LONGEST_SEARCHED)


def _tamed(signal: Floats) -> Floats:
    """With the rare, huge events turned down. Every candidate would grow into a heartbeat or an artifact."""
    energy = uniform_filter1d(np.vecdot(signal, signal), _NARROW_REACH)
    limit = _OUTSTANDING * np.quantile(energy, 0.95) + 1e-12
    return (
        signal
        * (limit / np.maximum(maximum_filter1d(energy, _NARROW_REACH), limit)).astype(np.float32)[:, None]
    )


def _haste(residual: Residual) -> float:
    """How many times more peaks than usual the known units have. Too few would lock onto every third."""
    intervals = [each.share.usual_interval for each in residual.components if not each.is_faint]
    return max(_USUAL_INTERVAL / float(np.median(intervals or [np.inf])), 1)


class Search:
    """Grows candidates from single instants, many at a time, and drops the poorer ones as it goes."""

    def __init__(self, residual: Residual, turn: int) -> None:
        self._sampling_rate, self._growth = residual.sampling_rate, (WARY_GROWTH, BOLD_GROWTH)[turn % 2]
        # A filter from a few instants is mostly noise; less so without the directions that hold only that.
        self._first, stop = _stretch_for(residual.activity, turn)
        blocks = residual.calmed(self._first, stop)
        self._signal = _tamed(blocks.filtered(residual.whitener.noise_shedding(), residual.workers))
        self._haste = _haste(residual)
        self._blocks = Blocks.of(self._signal, residual.workers)
        self._echo = self._blocks.autocorrelation(_ECHO_REACH)
        self._wide, self._narrow = (
            tukey(LENGTH, 0.5),
            np.pad(tukey(2 * _NARROW_REACH + 1, 0.3), REACH - _NARROW_REACH),
        )
        power = np.einsum("ij,ij->i", self._signal, self._signal)
        self._wide_energy, self._narrow_energy = (
            np.convolve(power, each, "same") for each in (self._wide, self._narrow)
        )

    def seeds(self, count: int, known: Sequence[Component], rng: np.random.Generator, tried: Mask) -> Seeds:
        """About as much work as ``count`` starts."""
        leads = self._leads(known, int(_LED_SHARE * count), rng)
        return Seeds(self._starts(count - int(_LEAD_COST * len(leads)), rng, tried), leads)

    def _starts(self, count: int, rng: np.random.Generator, tried: Mask) -> Samples:
        """Instants of high energy that have not been tried; they are marked in ``tried``."""
        energy = self._narrow_energy
        peaks = tall_peaks(energy, 0.0, _NARROW_REACH)
        peaks = peaks[inside(peaks, len(energy)) & ~tried[peaks + self._first]]
        chosen = rng.permutation(peaks[np.argsort(-energy[peaks])][: _POOL_PER_START * count])[:count]
        tried[self._first + chosen[:, None] + np.arange(-2, 3)] = True
        return chosen

    def _sources(self, candidates: list[Candidate], step: Growth) -> tuple[Floats, list[Samples]]:
        """Each candidate's source, and the instants that taught its filter.

        In a few long calls, during which the other thread can have the interpreter.
        """
        taper, energy = (
            (self._narrow, self._narrow_energy) if step.narrow else (self._wide, self._wide_energy)
        )
        counts, rows = np.array([len(each.samples) for each in candidates]), np.arange(len(candidates))
        is_used = np.arange(counts.max()) < counts[:, None]
        samples = np.full(is_used.shape, REACH)  # the filling lies in the margin
        samples[is_used] = np.concatenate([each.samples for each in candidates])
        # An artifact must not outvote the discharges.
        energies = np.where(is_used, energy[samples], np.inf)
        votes = 1 / np.maximum(energies, np.sort(energies)[rows, counts // 2, None] + np.float32(1e-12))
        votes /= votes.sum(axis=1, keepdims=True)
        slack = _FURTHEST_SHIFT * step.centred
        shapes = window_sums(self._signal, samples, votes, REACH + slack)
        lags = centring_lags(shapes, slack)[:, None]
        sources = self._blocks.correlate(
            shapes[rows[:, None], slack + lags + np.arange(LENGTH)] * taper[:, None]
        )
        samples += lags
        # No discharge votes for itself: a filter finds the instants that taught it, whatever they are.
        if is_used.shape[1] > 1:
            near = samples[:, :, None] + np.arange(-_ECHO_REACH, _ECHO_REACH + 1)
            sources[rows[:, None, None], near] -= (votes * energy[samples])[:, :, None] * self._echo
        else:
            sources[rows[:, None], samples + np.arange(-OVERLAP, OVERLAP)] = 0
        sources[:, :EDGE] = sources[:, -EDGE:] = 0
        return sources, [each[:count] for each, count in zip(samples, counts, strict=True)]

    def _tallest(self, sources: Floats, taught: list[Samples], count: int) -> Iterator[Candidate]:
        spreads = np.sqrt(np.vecdot(sources, sources) / sources.shape[1])
        peaks = tall_peaks_of_each(sources, 2 * spreads, _PEAKS_APART)
        peaks = np.take_along_axis(peaks, np.argsort(-np.take_along_axis(sources, peaks, 1))[:, :count], 1)
        for tallest, heights, spread, before in zip(
            peaks, np.take_along_axis(sources, peaks, 1), spreads, taught, strict=True
        ):
            if (n_found := int(np.count_nonzero(heights))) >= 3:
                # A unit that discharges only briefly must not be padded out with noise.
                kept = tallest[heights > _LOWEST_KEPT * heights[min(n_found, _YARDSTICK) - 1]].tolist()
                score = float(heights[len(kept) // 2] / spread)
                yield Candidate(np.array(sorted(kept if len(before) > 1 else [*kept, *before])), score)

    def _weighed(self, source: Floats, taught: Samples) -> Candidate | None:
        background = source.copy()
        background[taught[:, None] + np.arange(-3, 4)] = 0
        weighed = weigh_peaks(source, background, taught, self._sampling_rate)
        return (
            Candidate(weighed.discharges, weighed.separation, weighed)
            if len(weighed.discharges) >= _FEWEST_PEAKS
            else None
        )

    def _advance(self, step: Growth, candidates: list[Candidate]) -> list[Candidate]:
        sources, taught = self._sources(candidates, step)
        if step.n_tallest:
            share = max(len(self._signal) / LONGEST_SEARCHED, _SHORTEST_SHARE)
            count = max(round(step.n_tallest * share * (1 if step.narrow else self._haste)), _FEWEST_PEAKS)
            return list(self._tallest(sources, taught, count))
        return list(filter(None, map(self._weighed, sources, taught)))

    def _distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        kept: list[Candidate] = []
        owners = np.zeros(len(self._signal), dtype=np.int32)
        for candidate in candidates:
            if np.bincount(owners[candidate.samples])[1:].max(initial=0) <= _SAME_CANDIDATE * len(
                candidate.samples
            ):
                kept.append(candidate)
                near = (candidate.samples[:, None] + np.arange(-1, 2)).ravel()
                owners[near[owners[near] == 0]] = len(kept)
        return kept

    def _leads(self, components: Sequence[Component], count: int, rng: np.random.Generator) -> list[Samples]:
        """The peaks that known units have turned down. Where they are not noise, they are a similar unit."""
        found = []
        for weighed in (each.weighed for each in components):
            peaks = weighed.peaks[weighed.probability < 0.5] - self._first
            if len(peaks := peaks[inside(peaks, len(self._signal))]) >= _FEWEST_IN_A_LEAD:
                found.append(peaks)
        return [found[index] for index in rng.permutation(len(found))[:count]]

    def run(self, seeds: Seeds) -> list[Candidate]:
        """Distinct candidates, the best first."""
        candidates = [Candidate(np.array([start])) for start in seeds.starts]
        for step in self._growth:
            if step is self._growth[1]:
                candidates += map(Candidate, seeds.leads)
            batches = [candidates[part] for part in batches_of(len(candidates))]
            advanced = [self._advance(step, batch) for batch in batches]
            ranked = sorted((each for batch in advanced for each in batch), key=lambda each: -each.score)
            n_kept = max(int(step.share_kept * len(candidates) + 1), _FEWEST_KEPT)
            candidates = (ranked if step.narrow else self._distinct(ranked))[:n_kept]
        return [each._replace(samples=each.samples + self._first) for each in candidates]
