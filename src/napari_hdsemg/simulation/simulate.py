"""A recording made from a scenario, with its ground truth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording
from napari_hdsemg.simulation import interference, motion, pool
from napari_hdsemg.simulation.mixing import add_train
from napari_hdsemg.simulation.potentials import Conductor, electrode_positions_mm
from napari_hdsemg.simulation.recovery import relative_durations
from napari_hdsemg.simulation.scenario import Scenario

TYPICAL_RATE_HZ = 11.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """A recording and what is in it.

    Attributes
    ----------
    trains
        The discharges of every active unit, in samples, in order of recruitment.
    potentials
        Each one's average potential in µV, channels × samples.
    artifacts, heartbeats
        The samples at which they fall.
    """

    recording: Recording
    trains: tuple[Samples, ...]
    potentials: tuple[Floats, ...]
    artifacts: Samples = field(default_factory=lambda: np.zeros(0, np.int64))
    heartbeats: Samples = field(default_factory=lambda: np.zeros(0, np.int64))


def simulate(scenario: Scenario, seed: int = 0, *, trains_s: Sequence[Floats] = ()) -> Simulation:
    """Simulate a muscle. A seed gives the same one whatever the duration, the motions and the interference.

    ``trains_s`` are discharge times in seconds, such as real ones. The units that stand out most fire
    them, and the rest of the pool and the force follow their summed rate instead of the profile.
    """
    rngs = np.random.default_rng(seed).spawn(6)
    anatomy_rng, firing_rng, mixing_rng, noise_rng, motion_rng, recovery_rng = rngs
    rate, grids = scenario.sampling_rate, _grids(scenario)
    conductor = Conductor(grids[0], rate, len(grids))
    n_channels = len(conductor.along_mm)
    n_recruited = int((pool.thresholds_percent(scenario.pool_size) < scenario.force_percent).sum())
    fibres = [conductor.draw_fibres(index / scenario.pool_size, anatomy_rng) for index in range(n_recruited)]
    shapes = [conductor.potential(each) for each in fibres]
    power = sum(float((shape**2).sum()) for shape in shapes) * TYPICAL_RATE_HZ / rate / n_channels

    drive_s, target = pool.drive_times_s(scenario.duration_s), _target(scenario, trains_s)
    times = pool.discharge_times(scenario, n_recruited, firing_rng, target(drive_s))
    given = sorted(trains_s, key=lambda train: train[0])
    for index, train_s in zip(standing_out([shape.T for shape in shapes], len(given)), given, strict=True):
        times[index] = train_s
    angle_deg = motion.joint_angle_deg(scenario, drive_s, motion_rng)
    courses = [motion.course(each, target(drive_s), angle_deg) for each in scenario.motions]

    signal = np.zeros((scenario.n_samples, n_channels), np.float32)
    trains, potentials = [], []
    for unit_fibres, shape, times_s in zip(fibres, shapes, times, strict=True):
        gain, changes = scenario.rms_uv / (power * scenario.rate_scale) ** 0.5, None
        if (courses or scenario.recovery) and len(times_s):
            reached = np.array([np.interp(times_s, drive_s, course) for course in courses])
            durations = None
            if scenario.recovery:
                durations = relative_durations(times_s, scenario.recovery, recovery_rng)
            shape, changes = motion.moving_potential(
                conductor, unit_fibres, scenario.motions, reached, motion_rng, durations
            )
            changes = changes.scaled(gain)
        potential = shape * gain
        train = add_train(
            signal,
            potential,
            times_s * rate,
            mixing_rng,
            variability=scenario.variability,
            other_shape=conductor.potential(unit_fibres.changed(anatomy_rng)),
            drift=scenario.drift,
            changes=changes,
        )
        if len(train):
            trains.append(train)
            potentials.append(potential.T)
    artifacts_s, heartbeats_s = _add_interference(signal, scenario, grids[0], noise_rng)

    sample_s = np.arange(scenario.n_samples) / rate
    force = pool.force_percent(scenario, times, sample_s, target) + noise_rng.normal(0, 0.02, len(sample_s))
    auxiliary = [
        AuxiliaryChannel(name="Force", values=force, unit="%MVC", role="force"),
        AuxiliaryChannel(name="Target", values=target(sample_s), unit="%MVC", role="target"),
    ]
    if any(each.follows == "angle" for each in scenario.motions):
        angle = np.interp(sample_s, drive_s, angle_deg) + motion_rng.normal(0, 0.05, len(sample_s))
        auxiliary.append(AuxiliaryChannel(name="Angle", values=angle, unit="°", role="angle"))
    emg = np.ascontiguousarray(signal.T)
    return Simulation(
        recording=Recording(emg=emg, sampling_rate=rate, grids=grids, auxiliary=tuple(auxiliary)),
        trains=tuple(trains),
        potentials=tuple(potentials),
        artifacts=np.round(artifacts_s * rate).astype(np.int64),
        heartbeats=np.round(heartbeats_s * rate).astype(np.int64),
    )


def standing_out(potentials: Sequence[Floats], count: int) -> Samples:
    """The positions, in order, of the ``count`` potentials (channels × samples) that stand out most."""
    if count > len(potentials):
        raise HdsemgError(f"The muscle has {len(potentials)} active units, not {count}. Enlarge its pool.")
    # Differences between neighbouring channels favour the units that stand out from the deep ones.
    sizes = [np.ptp(np.diff(potential, axis=0), axis=1).max() for potential in potentials]
    return np.sort(np.argsort(sizes)[len(sizes) - count :])


def _grids(scenario: Scenario) -> tuple[Grid, ...]:
    size = Grid.from_model(scenario.grid_model).n_channels
    return tuple(
        Grid.from_model(scenario.grid_model, range(first, first + size), muscle="Simulated")
        for first in range(0, size * scenario.n_grids, size)
    )


def _target(scenario: Scenario, trains_s: Sequence[Floats]) -> Callable[[Floats], Floats]:
    """The effort in % MVC as a function of time."""
    if not len(trains_s):
        return partial(pool.target_percent, scenario)
    drive_s = pool.drive_times_s(scenario.duration_s)
    drive = pool.drive_of_trains(trains_s, drive_s, scenario.force_percent)
    return lambda times_s: np.interp(times_s, drive_s, drive)


def _add_interference(
    signal: Floats, scenario: Scenario, grid: Grid, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    rate, positions_mm = scenario.sampling_rate, electrode_positions_mm(grid, scenario.n_grids)
    interference.add_noise(signal, scenario.noise_uv, rng)
    interference.add_hum(signal, rate, scenario.hum_uv * rng.lognormal(0, 0.3, signal.shape[1:]), rng)
    artifacts_s: Floats = np.zeros(0)
    heartbeats_s: Floats = np.zeros(0)
    if scenario.artifacts_per_s:
        artifacts_s = interference.add_artifacts(signal, scenario, positions_mm, rng)
    if scenario.ecg_uv:
        heartbeats_s = interference.add_heartbeats(signal, scenario, positions_mm, rng)
    for channel in scenario.failing_channels:
        interference.detach(signal[len(signal) // 2 :, channel], rate, 3 * scenario.rms_uv, rng)
    return artifacts_s, heartbeats_s
