"""How potentials change in the course of a recording.

All units of a grid ride on one muscle, so they change at the same times and return to the same shapes
together. A unit's change is a Gaussian process whose covariance all units share and teach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from napari_hdsemg.model.arrays import Floats, Samples

FRAME = 32  # samples in which a potential is taken to be the same
KNOT_SPACING = 1100  # samples; about half a second on the skin
GUIDE_KNOTS = 12
# Before any unit has taught it, the change in energies of a potential: slow, fast, and along a guide.
SLOW_CHANGE, SLOW_KNOTS = 0.05, 20.0
FAST_CHANGE, FAST_KNOTS = 0.02, 3.0
GUIDED_CHANGE = 0.15
SCALE_STIFFNESS = 20.0
_SCALES = 2.0 ** np.arange(-2, 5.1, 0.5)
FRESH_SHARE = 0.1  # of that first covariance is added after each lesson, so that nothing is ruled out
N_MODES = 28  # of the covariance, with which units are fitted
_LEARNING_STEPS = 2
_NOISE_MARGIN = 1.1  # noise is taken to be this much stronger than measured
_DAMPING = 0.3  # of the learning steps


class Lesson(NamedTuple):
    """What one unit's discharges say of the covariance, scaled by the unit's energy."""

    precision: Floats
    excess: Floats  # the scatter of its changes, beyond that of noise


class ShapeChange(NamedTuple):
    """A unit's change, as a shape for each mode of the motion."""

    centre: Floats  # the modes at which the potential is the mean one
    modes: Floats  # instants × modes, from that centre
    weights: Floats  # modes × coordinates
    scale: float  # their variance before any data
    posterior: Floats  # the covariance of each coordinate's weights

    def uncertainty(self, modes: Floats) -> Floats:
        """The variance of each coordinate of the change."""
        return np.einsum("ij,ij->i", modes @ self.posterior, modes)


def frames_of(times: Floats | Samples) -> Samples:
    return times.astype(np.int64) // FRAME


def _hats(places: Floats, n_knots: int) -> Floats:
    return np.maximum(1 - np.abs(places[:, None] * (n_knots - 1) - np.arange(n_knots)), 0)


def _smooth_covariance(n_knots: int, reach: float) -> Floats:
    """Matérn's, of order 3/2."""
    distance = np.abs(np.subtract.outer(np.arange(n_knots), np.arange(n_knots))) / reach
    return (1 + distance) * np.exp(-distance)


class MotionModel:
    """Features of time and of each guide, such as force or angle, with the covariance of their weights."""

    def __init__(self, n_samples: int, guides: Sequence[Floats]) -> None:
        middles = np.minimum(np.arange(n_samples // FRAME + 1) * FRAME + FRAME // 2, n_samples - 1)
        n_knots = n_samples // KNOT_SPACING + 2
        features = [_hats(middles / n_samples, n_knots)]
        covariances = [
            SLOW_CHANGE * _smooth_covariance(n_knots, SLOW_KNOTS)
            + FAST_CHANGE * _smooth_covariance(n_knots, FAST_KNOTS)
        ]
        for guide in guides:
            low, high = np.percentile(guide[middles], [0.5, 99.5])
            if high > low:
                features.append(_hats(np.clip((guide[middles] - low) / (high - low), 0, 1), GUIDE_KNOTS))
                covariances.append(GUIDED_CHANGE * _smooth_covariance(GUIDE_KNOTS, GUIDE_KNOTS / 4))
        self._features = np.hstack(features).astype(np.float32)
        self._first = block_diag(*covariances)
        self._use(self._first)

    def _use(self, covariance: Floats) -> None:
        self._covariance = covariance
        centred = self._features - self._features.mean(axis=0)
        values, vectors = np.linalg.eigh(covariance)
        strongest = vectors[:, -N_MODES:] * np.sqrt(np.maximum(values[-N_MODES:], 0))
        self.modes = centred @ strongest.astype(
            np.float32
        )  # frames × modes, each with a variance of 1 before any data

    def change(self, times: Floats, deviations: Floats, precisions: Floats, energy: float) -> ShapeChange:
        """The posterior change of a potential of this energy, from each discharge's deviation from it."""
        modes = self.modes[frames_of(times)]
        centre = precisions @ modes / precisions.sum()
        modes = modes - centre
        weighted = modes.T * precisions
        sums, (strengths, axes) = weighted @ deviations, np.linalg.eigh(weighted @ modes)
        n_coordinates, strengths = deviations.shape[1], np.maximum(strengths, 0)
        scatter = np.einsum("ij,ij->j", axes, sums @ sums.T @ axes) / n_coordinates
        # Shallow units change more than deep ones, so each has its own scale: the likeliest of a few.
        scales = _SCALES[:, None] * energy / n_coordinates
        explained = scales * strengths
        likelihood = (
            n_coordinates
            / 2
            * (scales * scatter / _NOISE_MARGIN / (1 + explained) - np.log1p(explained)).sum(axis=1)
        )
        scale = scales[np.argmax(likelihood - SCALE_STIFFNESS * np.log(_SCALES) ** 2), 0]
        posterior = ((axes * (scale / (1 + scale * strengths))) @ axes.T).astype(np.float32)
        return ShapeChange(centre, modes, posterior @ sums, scale, posterior)

    def lesson(self, times: Floats, deviations: Floats, precisions: Floats, scale: float) -> Lesson:
        features = self._features[frames_of(times)]
        features = features - precisions @ features / precisions.sum()
        weighted = features.T * precisions
        sums, n_coordinates = weighted @ deviations, deviations.shape[1]
        by_chance = (weighted * np.einsum("ij,ij->i", deviations, deviations)) @ weighted.T
        return Lesson(
            scale * weighted @ features, scale / n_coordinates * (sums @ sums.T - _NOISE_MARGIN * by_chance)
        )

    def learn(self, lessons: Sequence[Lesson]) -> None:
        """Some steps towards the likeliest covariance."""
        if not lessons:
            return
        precisions, excesses = (np.array(each, dtype=np.float64) for each in zip(*lessons, strict=True))
        covariance, identity = self._covariance, np.eye(len(self._covariance))
        for _ in range(_LEARNING_STEPS):
            explained = precisions @ covariance
            shrinking = np.linalg.inv(identity + explained)
            surprise = shrinking @ (excesses - explained @ precisions) @ shrinking.transpose(0, 2, 1)
            # Plain expectation-maximisation would crawl at the times when few units discharge.
            stride = covariance @ np.linalg.inv(_DAMPING * identity + (shrinking @ explained).mean(axis=0))
            covariance = covariance + stride @ surprise.mean(axis=0) @ stride.T
            values, vectors = np.linalg.eigh(covariance)
            covariance = (vectors * np.maximum(values, 0)) @ vectors.T
        self._use((1 - FRESH_SHARE) * covariance + FRESH_SHARE * self._first)
