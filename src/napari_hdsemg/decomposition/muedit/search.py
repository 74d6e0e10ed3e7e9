"""MUedit's search for one separation vector after another (Negro et al. 2016; Avrillon et al. 2024)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hdsemg.decomposition.muedit.window import WhitenedWindow
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.trains.matching import interval_variation
from napari_hdsemg.trains.pulses import (
    DECOMPOSITION_DISTANCE_S,
    detect,
    find_peaks,
    n_samples_in,
    trim,
)
from napari_hdsemg.trains.scoring import sil

TOLERANCE = 1e-4
MOST_STEPS = 500
FEWEST_DISCHARGES = 11
_INSTANTS_AT_ONCE = 2048
_STARTS_PER_ITERATION = 4


def _skew(source: Floats) -> tuple[Floats, float]:
    return source * source, 2 * float(source.mean())


def _kurtosis(source: Floats) -> tuple[Floats, float]:
    squared = source * source
    return squared * source, 3 * float(squared.mean())


def _logcosh(source: Floats) -> tuple[Floats, float]:
    squashed = np.tanh(source)
    return squashed, 1 - float(squashed @ squashed) / len(source)


# Each gives the contrast at every instant, and the mean of its slope.
CONTRASTS = {"skew": _skew, "kurtosis": _kurtosis, "logcosh": _logcosh}


@dataclass(frozen=True)
class FoundSource:
    """What one iteration found. Discharges count from the window's first instant."""

    separation: Floats
    pulse_train: Floats
    discharges: Samples
    sil: float


def _unit_length(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-30)


class FixedPointSearch:
    """Call ``next_candidate`` once for each iteration. ``pulse`` is called often, and may raise to stop."""

    def __init__(
        self,
        window: WhitenedWindow,
        sampling_rate: float,
        settings: DecompositionSettings,
        rng: np.random.Generator,
        pulse: Callable[[], None],
    ) -> None:
        self._window, self._sampling_rate, self._settings = window, sampling_rate, settings
        self._rng, self._pulse = rng, pulse
        self._distance = n_samples_in(DECOMPOSITION_DISTANCE_S, sampling_rate)
        self._earlier = np.zeros((0, window.n_directions), np.float32)
        self._starts = np.zeros(0, np.int64)
        if settings.initialisation == "emg_max":
            energy = self._energy(np.arange(window.n_instants))
            peaks = find_peaks(energy, window.n_delays)
            self._starts = peaks[np.argsort(-energy[peaks])][: _STARTS_PER_ITERATION * settings.iterations]

    def next_candidate(self) -> FoundSource | None:
        """None if the source has too few discharges to be a unit."""
        separation = self._fixed_point(self._first_guess())
        self._earlier = np.vstack([self._earlier, separation])
        source = self._window.source(separation)
        # Kurtosis and logcosh cannot tell a source from its negative.
        discharges = self._detect(source if (source * source) @ source >= 0 else -source)[1]
        if len(discharges) < FEWEST_DISCHARGES:
            return None
        separation, pulse_train, discharges = self._most_regular(discharges)
        if len(discharges) < FEWEST_DISCHARGES:
            return None
        silhouette = sil(pulse_train, self._sampling_rate, DECOMPOSITION_DISTANCE_S)
        return FoundSource(separation, pulse_train, discharges, silhouette)

    def peel_off(self, candidate: FoundSource) -> None:
        self._window.peel_off(candidate.discharges, self._sampling_rate)
        self._starts = self._starts[np.argsort(-self._energy(self._starts))]

    def _energy(self, instants: Samples) -> Floats:
        energy = np.empty(len(instants), np.float32)
        for first in range(0, len(instants), _INSTANTS_AT_ONCE):
            self._pulse()
            vectors = self._window.vectors(instants[first : first + _INSTANTS_AT_ONCE])
            energy[first : first + len(vectors)] = np.einsum("ij,ij->i", vectors, vectors)
        return energy

    def _first_guess(self) -> Floats:
        if not len(self._starts):
            return self._rng.standard_normal(self._window.n_directions, dtype=np.float32)
        start, self._starts = self._starts[:1], self._starts[1:]
        return self._window.sum_at(start)

    def _orthonormal(self, vector: Floats) -> Floats:
        # Twice, since float32 leaves too much behind of a vector that lies near the earlier ones.
        for _ in range(2):
            vector = _unit_length(vector - (self._earlier @ vector) @ self._earlier)
        return vector

    def _fixed_point(self, guess: Floats) -> Floats:
        contrast, separation = CONTRASTS[self._settings.contrast], self._orthonormal(guess)
        for _ in range(MOST_STEPS):
            self._pulse()
            values, mean_slope = contrast(self._window.source(separation))
            previous = separation
            separation = self._orthonormal(self._window.weighted_mean(values) - mean_slope * separation)
            if abs(abs(separation @ previous) - 1) <= TOLERANCE:
                break
        return separation

    def _detect(self, source: Floats) -> tuple[Floats, Samples]:
        pulse_train, discharges = detect(source, self._distance)
        return pulse_train, trim(pulse_train, discharges)

    def _learnt_from(self, discharges: Samples) -> tuple[Floats, Floats, Samples]:
        self._pulse()
        separation = _unit_length(self._window.sum_at(discharges))
        return separation, *self._detect(self._window.source(separation))

    def _most_regular(self, discharges: Samples) -> tuple[Floats, Floats, Samples]:
        """Learn the vector from its own discharges, again and again while they grow more regular."""
        best = self._learnt_from(discharges)
        while interval_variation((following := self._learnt_from(best[2]))[2]) < interval_variation(best[2]):
            best = following
        return best
