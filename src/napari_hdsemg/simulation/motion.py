"""How the muscle moves under the electrodes, and what that does to each unit's potential."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from itertools import product

import numpy as np
from numpy.random import Generator

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.simulation.mixing import Changes
from napari_hdsemg.simulation.pool import DRIVE_RATE_HZ, slow_noise
from napari_hdsemg.simulation.potentials import Conductor, Fibres
from napari_hdsemg.simulation.scenario import Motion, Pose, Scenario

JOINT_RANGE_DEG = (10.0, 70.0)
# Potentials are computed at this many points of each motion, and interpolated between them.
N_KNOTS = 7
# Slower travel alone shrinks a potential's area by this power of its duration. A real one keeps its area.
AREA_LOSS = 0.75


def joint_angle_deg(scenario: Scenario, times_s: Floats, rng: Generator) -> Floats:
    """A joint that swings to and fro, no cycle quite like the last in length or reach."""
    pace, reach = (slow_noise(len(times_s), DRIVE_RATE_HZ, 0.15, rng) for _ in range(2))
    cycles = np.cumsum(1 + 0.12 * pace) / DRIVE_RATE_HZ / scenario.joint_cycle_s
    swing = -np.cos(2 * np.pi * cycles) * (0.92 + 0.08 * np.tanh(reach))
    return np.interp(swing, [-1, 1], JOINT_RANGE_DEG)


def course(motion: Motion, drive_percent: Floats, angle_deg: Floats) -> Floats:
    """How far a motion has gone at each step of the drive, from 0 to 1."""
    effort = drive_percent / max(drive_percent.max(), 1e-9)
    if motion.follows == "force":
        # A tendon stiffens as it is stretched, so its length grows as a root of the force.
        reached = np.sqrt(effort)
    elif motion.follows == "angle":
        reached = np.interp(angle_deg, JOINT_RANGE_DEG, [0, 1])
    else:
        reached = np.cumsum(effort) / max(effort.sum(), 1e-9)
    if not motion.lag_s:
        return reached
    memory = np.exp(-np.arange(round(6 * motion.lag_s * DRIVE_RATE_HZ) + 1) / (motion.lag_s * DRIVE_RATE_HZ))
    return np.convolve(np.pad(reached, (len(memory) - 1, 0), "edge"), memory / memory.sum(), "valid")


def moving_potential(
    conductor: Conductor,
    fibres: Fibres,
    motions: Sequence[Motion],
    reached: Floats,
    rng: Generator,
    durations: Floats | None = None,
) -> tuple[Floats, Changes]:
    """A unit's average potential, and how each discharge differs from it.

    ``reached`` is motions × discharges: how far each motion has gone. ``durations`` say how many times as
    long as usual each discharge takes to travel along the fibres.
    """
    travels = np.zeros((len(motions), len(astuple(Pose()))))
    for travel, motion in zip(travels, motions, strict=True):
        travel[:] = astuple(motion.travel) * rng.normal(1, motion.diversity, len(travel))

    def shape_at(point: Floats, duration: float) -> Floats:
        # Half-way through its motions the muscle lies as a still one does.
        pose = Pose(*(point - 0.5) @ travels)
        velocity_mm_s, strength = fibres.velocity_mm_s / duration, fibres.strength * duration**AREA_LOSS
        return conductor.potential(replace(fibres, velocity_mm_s=velocity_mm_s, strength=strength), pose)

    return interpolated(shape_at, reached, durations)


def interpolated(
    shape_at: Callable[[Floats, float], Floats], reached: Floats, durations: Floats | None
) -> tuple[Floats, Changes]:
    """The average and the changes of a potential that depends on its motions and on its duration."""
    knots = (1 - np.cos(np.linspace(0, np.pi, N_KNOTS))) / 2
    courses, duration_knots = list(reached), np.ones(1)
    if durations is not None:
        span = max(np.ptp(durations), 1e-9)
        duration_knots = durations.min() + span * knots
        courses.append((durations - durations.min()) / span)
    points = product(knots, repeat=len(reached))
    shapes = np.array([shape_at(np.array(point), each) for point in points for each in duration_knots])
    weights = np.ones((len(courses[0]), 1))
    for each in courses:
        weights = np.einsum("da,db->dab", weights, _knot_weights(knots, each)).reshape(len(each), -1)
    return Changes.around_average(shapes, weights)


def _knot_weights(knots: Floats, points: Floats) -> Floats:
    """Points × knots: the weights that interpolate a polynomial through values at the knots."""
    return np.vander(points, len(knots)) @ np.linalg.inv(np.vander(knots))
