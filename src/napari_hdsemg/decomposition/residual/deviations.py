"""How single discharges deviate from their unit's potential. Deviations are discharges × coordinates."""

import numpy as np

from napari_hdsemg.decomposition.residual.potential import dots, start_vectors
from napari_hdsemg.model.arrays import Floats, Mask, Samples
from napari_hdsemg.trains.chains import tall_peaks
from napari_hdsemg.trains.evidence import middle

BESIDE_A_LEAP = 3  # discharges on each side
# A leap exceeds this share of the potential's energy, so many SDs of noise, and so many times the motion.
SMALLEST_LEAP, LEAP_SDS, BEYOND_MOTION = 0.15, 4, 1.3
BEYOND_USUAL = 2.0  # and so many times the upper quartile of the unit's own steps
MOST_VARIATIONS = 6
VARIATION_EVIDENCE = 1.3  # times the strongest variation that noise alone would show
LOUDEST_TEACHER = 1.3  # times the usual power
SHRINKAGE = 0.7  # of the variance that noise would show
FEWEST_STEPS = 30  # for the unit's own to be known


def leaps_in(deviations: Floats, courses: Floats, energy: float) -> Samples:
    """The discharges before which the shape leaps. It may move about as far as the ``courses`` do."""
    side = BESIDE_A_LEAP
    if len(deviations) < 2 * side:
        return np.empty(0, dtype=np.int64)
    sums = deviations[: 1 - side].copy()
    for later in range(1, side):
        sums += deviations[later : later + len(sums)]
    # The scatter within each side gives the noise, which the potential's own change then does not touch.
    powers = dots(sums, sums)
    scatter = np.convolve(dots(deviations, deviations), np.ones(side), "valid") - powers / side
    noise = (scatter[:-side] + scatter[side:]) / (side * (side - 1))
    steps = (powers[:-side] + powers[side:] - 2 * dots(sums[:-side], sums[side:])) / side**2 - noise
    moved = (courses[side:] - courses[:-side])[side // 2 :][: len(steps)]
    limit = np.maximum(
        LEAP_SDS * noise * np.sqrt(3 / deviations.shape[1]), BEYOND_MOTION * dots(moved, moved)
    )
    usual = (
        float(np.partition(steps, len(steps) * 3 // 4)[len(steps) * 3 // 4])
        if len(steps) > FEWEST_STEPS
        else 0
    )
    limit = np.maximum(limit, max(SMALLEST_LEAP * energy, BEYOND_USUAL * usual))
    return tall_peaks(np.pad(steps / limit, 1), 1.0, side) - 1 + side


def variation_in(deviations: Floats, is_likely: Mask) -> tuple[Floats, Floats]:
    """The axes along which the likely discharges vary by more than noise, and each one's amounts of them."""
    n_likely, n_coordinates = int(is_likely.sum()), deviations.shape[1]
    if n_coordinates < 4 * MOST_VARIATIONS:
        return deviations[:0], deviations[:, :0]
    powers = dots(deviations, deviations)[is_likely] + np.float32(1e-12)
    # A few loud stretches must not become a way of their own.
    taught = (
        deviations[is_likely] * np.sqrt(np.minimum(LOUDEST_TEACHER * middle(powers) / powers, 1))[:, None]
    )
    axes = taught.T @ start_vectors(n_likely, MOST_VARIATIONS + 2).astype(np.float32)
    for _ in range(2):
        axes = np.linalg.qr(taught.T @ (taught @ axes))[0]
    scores = taught @ axes
    variances, turns = np.linalg.eigh(scores.T @ scores / n_likely)
    by_chance = (
        VARIATION_EVIDENCE * middle(powers) / n_coordinates * (1 + (n_coordinates / n_likely) ** 0.5) ** 2
    )
    kept = np.flatnonzero(variances > by_chance)[-MOST_VARIATIONS:]
    axes = axes @ turns[:, kept]
    return axes.T, deviations @ axes * (1 - SHRINKAGE * by_chance / variances[kept])
