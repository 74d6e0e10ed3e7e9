"""Fitting a potential to the whitened signal around a unit's discharges."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.deviations import leaps_in, variation_in
from napari_hdsemg.decomposition.residual.instants import LENGTH, energies_of
from napari_hdsemg.decomposition.residual.motion import FRAME, Lesson, MotionModel
from napari_hdsemg.decomposition.residual.potential import (
    CONFINE,
    LAGS,
    LOWEST_LEVEL,
    SLOPE,
    TAPER,
    Potential,
    ShapePrior,
    dots,
    waves_of,
)
from napari_hdsemg.model.arrays import SD_PER_MAD, Floats, Mask
from napari_hdsemg.trains.evidence import middle

MOST_CHANGES = 6  # shapes that are subtracted beside the mean
SMALLEST_CHANGE = 1.5  # in energies of the noise; a shape that never adds as much is left out
LOOKAHEAD = 3000  # samples from a discharge within which the shapes must describe the change
FEWEST_FOR_VARIATION, SMALLEST_TO_VARY = 25, 150  # discharges; energy
MOST_VARIED = 1.5  # times the potential's energy; a mixture of two units needs about so much
FAINTEST = 30.0  # energy of a potential that can be followed
CAUTION = 5.0  # the prior on shapes is taken to be this much wider than it seems
SLOWING_SHARE = 0.15  # of a change must be one of duration, for the slowness to take that over
LARGEST_SHIFT, LARGEST_SLOWING = 0.7, 0.06  # in one step
# A potential that was learnt elsewhere is worth so many discharges over its energy, and at most so many.
# It has changed by a share of itself, which outweighs the noise of a large one's own discharges.
PRIOR_WORTH, MOST_PRIOR_DISCHARGES = 4000.0, 150.0
NOISE_PRIOR, LEAST_NOISE = 50, 0.3  # coordinates that the usual noise is worth; and its lowest share
LARGEST_VOTE = 0.9  # of one discharge
LEAST_ENERGY = 0.05  # of that of the mean's noise
MISFIT_SDS = 1.5  # of the usual misfit, that count as noise
LOWEST_STEERING = 0.7  # height; a lower peak is moved no further than one so high
POSSIBLE, FRAME_STEP = 0.2, 8  # the probability of discharges, and the frames, that the shapes must serve


class Stretches:
    """The signal around instants, with the unit's own share in it; whole, and as amounts of some waves."""

    def __init__(self, times: Floats, slowness: Floats, stretches: Floats, rough_shape: Floats) -> None:
        waves, self.slowness = waves_of(rough_shape), slowness
        self.times, self.waves, self.whole = times, waves, stretches.reshape(len(times), -1)
        self.energies = energies_of(stretches, TAPER)
        self.coordinates = (waves @ stretches).reshape(len(times), -1)
        self.powers = dots(self.coordinates, self.coordinates)


class Resemblance(NamedTuple):
    """How each stretch compares with a potential that it did not help to fit."""

    heights: Floats  # 1 for a usual discharge
    levels: Floats  # the potential's energy at that time
    novelty: Floats  # the share of the potential that is unknown at that time
    misfit: Floats  # the energy that neither the potential nor the usual noise explains, over the potential's


class Placement(NamedTuple):
    """How each discharge differs from the way in which its stretch was cut."""

    later: Floats  # samples, at the pivot
    slower: Floats
    precision: Floats  # of ``slower``
    pivot: float  # the lag that stays in place when the potential slows


class Fit:
    """Weighted regression of the stretches on the motion; each counts as far as it is a discharge."""

    def __init__(
        self,
        stretches: Stretches,
        probability: Floats,
        motion: MotionModel,
        shapes: ShapePrior | None,
        prior: Floats | None,
    ) -> None:
        self.stretches, self._motion, self._probability = stretches, motion, probability
        coordinates, n_coordinates = stretches.coordinates, stretches.coordinates.shape[1]
        rough = probability @ coordinates / probability.sum()
        # Loud stretches count for less, be it from an onset, an artifact or a unit that nobody has found.
        noise = (stretches.powers - 2 * coordinates @ rough + rough @ rough + NOISE_PRIOR) / (
            n_coordinates + NOISE_PRIOR
        )
        self._precisions = (probability / np.maximum(noise, LEAST_NOISE)).astype(np.float32)
        worth = (
            0
            if prior is None
            else PRIOR_WORTH / (np.vdot(prior, prior) + PRIOR_WORTH / MOST_PRIOR_DISCHARGES)
        )
        total = self._precisions.sum() + worth
        self._votes = np.minimum(self._precisions / total, np.float32(LARGEST_VOTE))
        plain = (self._votes @ stretches.whole).reshape(LENGTH, -1)
        if prior is not None:
            plain += np.float32(worth / total) * prior
        self.mean = CONFINE @ plain
        own_noise = float(self._votes**2 @ stretches.energies)
        self.energy = max(float(np.vdot(self.mean, plain)) - own_noise, LEAST_ENERGY * own_noise, 1e-12)
        self._own_energies = stretches.energies
        if shapes is not None:
            variance = float(self._votes**2 @ np.maximum(noise, LEAST_NOISE))
            shape, kept = shapes.shrunk(plain, CAUTION * max(self.energy, FAINTEST), variance)
            self.mean, self._own_energies = CONFINE @ shape, kept * stretches.energies
            self.energy = max(
                float(np.vdot(self.mean, plain)) - kept * own_noise, LEAST_ENERGY * own_noise, 1e-12
            )
        self._centre = (stretches.waves @ plain).ravel()
        self._deviations = coordinates - self._centre
        self._change = motion.change(stretches.times, self._deviations, self._precisions, self.energy)
        self._uncertainty = self._change.uncertainty(self._change.modes)
        self._influence = np.minimum(self._precisions * self._uncertainty, np.float32(LARGEST_VOTE))

    def lesson(self) -> Lesson:
        return self._motion.lesson(
            self.stretches.times, self._deviations, self._precisions, self._change.scale
        )

    def match(self) -> Resemblance:
        """A filter with thousands of dimensions finds whatever taught it, so each is left out in turn."""
        stretches, votes, deviations, centre = self.stretches, self._votes, self._deviations, self._centre
        heights = (stretches.whole @ self.mean.ravel() - votes * self._own_energies) / (1 - votes)
        modes, weights, own = self._change.modes, self._change.weights, self._influence / (1 - votes)
        # The change without its own stretch is (modes @ weights - own * deviation) * gain.
        gain, with_mean = 1 / (1 - self._influence), deviations @ centre
        with_own, deviated = (
            dots(deviations @ weights.T, modes),
            stretches.powers - 2 * with_mean - centre @ centre,
        )
        along_mean, along_own = (
            gain * (modes @ (weights @ centre) - own * with_mean),
            gain * (with_own - own * deviated),
        )
        changed = gain**2 * (
            dots(modes @ (weights @ weights.T), modes) - 2 * own * with_own + own**2 * deviated
        )
        levels = np.maximum(self.energy + 2 * along_mean + changed, LOWEST_LEVEL * self.energy)
        heights = (heights + along_mean + along_own) / levels
        left = deviated - 2 * along_own + changed - (heights - 1) ** 2 * levels
        novelty = self._uncertainty / (1 - self._influence) * deviations.shape[1] / levels
        misfit, usual = left / levels, (left / levels)[self._probability > 0.5]
        if len(usual) > 2:
            misfit -= middle(usual) + MISFIT_SDS * SD_PER_MAD * middle(np.abs(usual - middle(usual)))
        return Resemblance(heights, levels, novelty, np.maximum(misfit - novelty, 0))

    def leaps(self, is_calm: Mask) -> Floats:
        """The times at which the shape leaps, as it does where a train strays onto another unit's."""
        likely, change = (self._probability > 0.5) & is_calm, self._change
        courses = change.modes[likely] * (change.scale * self._deviations.shape[1]) ** 0.5
        places, times = leaps_in(self._deviations[likely], courses, self.energy), self.stretches.times[likely]
        return (times[places - 1] + times[places]) / 2

    @cached_property
    def _slowing(self) -> tuple[float, Floats]:
        """The pivot, and the operator that gives how a shape changes as it slows about that lag."""
        steepness = dots(slope := SLOPE @ self.mean, slope)
        pivot = float(LAGS @ steepness / (steepness.sum() + 1e-30))
        along = (LAGS[:, None] - np.float32(pivot)) * SLOPE
        return pivot, (along.T - along) / 2

    @cached_property
    def _other_change(self) -> Floats:
        """The weights of the change, less any considerable part that is a mere change of duration."""
        _, modes, weights, *_ = self._change
        slowed = (self.stretches.waves @ self._slowing[1] @ self.mean).ravel()
        slowed /= np.linalg.norm(slowed) + np.float32(1e-20)
        scatter, along = (modes.T * self._probability) @ modes, weights @ slowed
        if along @ scatter @ along > SLOWING_SHARE * np.vdot(scatter, weights @ weights.T):
            return weights - np.outer(along, slowed)
        return weights

    def placement(self, heights: Floats) -> Placement:
        """One step of Newton's, along the ways in which the potential of each time shifts and slows."""
        waves, modes, weights = self.stretches.waves, self._change.modes, self._other_change
        pivot, slowing = self._slowing
        steps = []
        for operator, furthest in ((-SLOPE, LARGEST_SHIFT), (slowing, LARGEST_SLOWING)):
            slope = operator @ self.mean
            in_waves = (waves @ slope).ravel()
            slopes = waves @ operator @ waves.T @ weights.reshape(len(weights), len(waves), -1)
            slopes = slopes.reshape(weights.shape)
            # The operators are antisymmetric, so the change has no part along its own slope.
            along = self.stretches.whole @ slope.ravel() - modes @ (weights @ in_waves)
            along += dots(self._deviations @ slopes.T, modes)
            steepness = np.vdot(slope, slope) + dots(
                modes, 2 * slopes @ in_waves + modes @ (slopes @ slopes.T)
            )
            steepness += 1e-30
            steps.append(
                np.clip(along / steepness / np.maximum(heights, LOWEST_STEERING), -furthest, furthest)
            )
        # What all discharges share belongs to the potential, or the two would drift apart together.
        slower = steps[1] - self._precisions @ steps[1] / self._precisions.sum()
        return Placement(steps[0], slower, steepness, pivot)

    def variation(self) -> tuple[Floats, Floats]:
        """The ways in which the shape varies from one discharge to the next, and each stretch's amounts.

        Of a large unit they can outweigh a small one. Size, timing and slowness are fitted apart from them.
        """
        waves, likely = self.stretches.waves, self._probability > 0.5
        if likely.sum() < FEWEST_FOR_VARIATION or self.energy < SMALLEST_TO_VARY:
            axes, amounts = self._deviations[:0], self._deviations[:, :0]
        else:
            left = self._deviations - self._change.modes @ self._change.weights
            changes = [(waves @ each @ self.mean).ravel() for each in (SLOPE, self._slowing[1])]
            apart = np.linalg.qr(np.array([self._centre, *changes]).T)[0]
            axes, amounts = variation_in(left - left @ apart @ apart.T, likely)
            # Or units that overlap would each take all that is unexplained there, and drive it ever higher.
            amounts /= np.sqrt(np.maximum(dots(amounts, amounts) / (MOST_VARIED * self.energy), 1))[:, None]
        return waves.T @ axes.reshape(len(axes), len(waves), self.mean.shape[1]), amounts.copy()

    def potential(self) -> Potential:
        """With the change brought down to the few shapes that matter near the discharges."""
        change, times = self._change, self.stretches.times[self._probability > POSSIBLE]
        features = self._motion.modes - change.centre
        frames = np.arange(0, len(features), FRAME_STEP)
        is_near = np.searchsorted(times, frames * FRAME + LOOKAHEAD) > np.searchsorted(
            times, frames * FRAME - LOOKAHEAD
        )
        nearby = features[frames[is_near | (not is_near.any())]]
        weights = self._other_change
        spread = np.linalg.cholesky(nearby.T.astype(np.float64) @ nearby + 1e-9 * np.eye(len(weights)))
        axes = (
            spread @ np.linalg.eigh(spread.T @ (weights @ weights.T) @ spread)[1][:, : -MOST_CHANGES - 1 : -1]
        )
        directions = (axes.T.astype(np.float32) @ weights).T
        directions /= np.linalg.norm(directions, axis=0) + np.float32(1e-20)
        mixing = weights @ directions
        matters = ((nearby @ mixing) ** 2).max(axis=0) > SMALLEST_CHANGE
        waves = self.stretches.waves
        shapes = waves.T @ directions.T[matters].reshape(-1, len(waves), self.mean.shape[1])
        courses = np.hstack([np.ones((len(features), 1), dtype=np.float32), features @ mixing[:, matters]])
        unknown = change.uncertainty(features) * weights.shape[1]
        return Potential(np.concatenate([self.mean[None], shapes]), courses, self.energy, unknown)
