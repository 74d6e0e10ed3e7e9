"""Known trains planted in a real recording, with the potentials of its own units."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.simulation.mixing import Changes, add_train
from napari_hdsemg.simulation.motion import interpolated
from napari_hdsemg.simulation.pool import DRIVE_RATE_HZ, coded_rate_hz, renewal_train, slow_noise
from napari_hdsemg.simulation.recovery import relative_durations
from napari_hdsemg.simulation.simulate import Simulation

HALF_WINDOW_S = 0.025
SCALES = (0.25, 0.9)
THRESHOLDS = (0.05, 0.75)  # as shares of the highest force
RATE_CODING_PERCENT = 18.0  # gives the 8 to 14 pulses a second of a real plateau
ONSET_SHARE = 0.08  # of a potential's greatest activity; the noise of a real average stays below it
# How a potential near rest differs from the plateau's, as mean and SD over units. In a real vastus lateralis,
# each early unit rated 0.95 was averaged by force with all others subtracted, and its plateau's potential was
# stretched, moved and scaled to fit. The medians over units were:
#   % MVC     units   longer   size   mm along, across   correlation before, after the fit
#   under 9   6       8 %      0.90   0.2, 0.3           0.94, 0.98
#   9 to 13   17      5 %      0.88   0.4, 0.2           0.96, 0.99
#   13 to 18  20      3 %      0.92   0.1, 0.2           1.00, 1.00
AT_REST = np.array(
    [
        (0.5, 0.6),  # mm along the fibres
        (0.4, 0.8),  # mm across them
        (-0.1, 0.2),  # the logarithm of its area
    ]
)


def plant_units(
    recording: Recording, *, n_units: int = 10, seed: int = 0, ramp_change: float | None = None
) -> Simulation:
    """Add units to the first grid. The truth holds the added units only.

    Each borrows the average potential of one of the recording's units, mirrored, moved by whole
    electrodes and scaled. No two are placed alike, and none lies where the original does.

    With ``ramp_change``, the units have thresholds of their own and follow the recording's force, and
    their potentials move with it and stretch with their own earlier discharges: at 1, by as much as those
    of a real vastus lateralis.
    """
    grid, force = recording.grids[0], recording.force
    donors = [unit for unit in recording.units if unit.grid_index == 0 and unit.n_discharges]
    if not donors or grid.layout is None:
        raise HdsemgError(f"A hybrid needs units and an electrode map, and {recording.name} lacks them.")
    if ramp_change is not None and force is None:
        raise HdsemgError(f"A hybrid that follows the ramp needs a force, and {recording.name} has none.")
    rng, rate = np.random.default_rng(seed), recording.sampling_rate
    signal = recording.read_emg().T.copy()
    averages = [_average(signal, unit.discharges, round(HALF_WINDOW_S * rate)) for unit in donors]
    placements = [(donor, mirror) for donor in range(len(donors)) for mirror in ((1, -1), (-1, 1), (-1, -1))]
    if n_units > len(placements):
        raise HdsemgError(f"{len(donors)} units give at most {len(placements)} distinct ones, not {n_units}.")
    times_s = np.arange(int(recording.duration_s * DRIVE_RATE_HZ) + 1) / DRIVE_RATE_HZ
    shared = 1 + 0.06 * slow_noise(len(times_s), DRIVE_RATE_HZ, 4, rng)
    trains, potentials = [], []
    for choice, scale in zip(rng.permutation(len(placements)), np.geomspace(*SCALES, n_units), strict=False):
        donor, mirror = placements[choice]
        potential = float(scale) * _moved(averages[donor], grid.channel_map(), mirror, rng)
        changes = None
        if ramp_change is None or force is None:
            # A planted unit is active while its donor is, so it follows the real contraction.
            first_s, last_s = donors[donor].discharges[[0, -1]] / rate
            rate_hz = rng.uniform(7, 14) * shared * ((times_s >= first_s) & (times_s <= last_s))
            train_s = renewal_train(times_s, rate_hz, rng.uniform(0.1, 0.2), rng)
        else:
            effort = _effort(force.values, rate, times_s)
            excess = effort - np.exp(rng.uniform(*np.log(THRESHOLDS)))
            rate_hz = coded_rate_hz(RATE_CODING_PERCENT * excess, rng) * shared
            train_s = renewal_train(times_s, rate_hz, rng.uniform(0.1, 0.2), rng)
            slack = (1 - np.interp(train_s, times_s, effort)) ** 1.3
            durations = relative_durations(train_s, ramp_change, rng)
            at_rest, onset = ramp_change * rng.normal(*AT_REST.T), _onset(averages[donor])
            potential, changes = _along_ramp(potential, onset, grid, at_rest, slack, durations)
        trains.append(add_train(signal, potential, train_s * rate, rng, variability=0.05, changes=changes))
        potentials.append(potential.T)
    hybrid = replace(recording.with_units(()), emg=np.ascontiguousarray(signal.T))
    return Simulation(recording=hybrid, trains=tuple(trains), potentials=tuple(potentials))


def _effort(force: Floats, rate: float, times_s: Floats) -> Floats:
    """The force, smoothed, from 0 at its least to 1 at its most."""
    smooth = ndimage.gaussian_filter1d(force[:: max(1, round(rate / DRIVE_RATE_HZ))], 0.1 * DRIVE_RATE_HZ)
    effort = np.interp(times_s, np.linspace(0, len(force) / rate, len(smooth)), smooth)
    return (effort - effort.min()) / np.ptp(effort)


def _onset(potential: Floats) -> int:
    """The sample at which the channels begin to part: the potential starts at the end plate."""
    activity = np.gradient(potential, axis=0).var(axis=1)
    return int(np.argmax(activity > ONSET_SHARE * activity.max()))


def _along_ramp(
    potential: Floats, onset: int, grid: Grid, at_rest: Floats, slack: Floats, durations: Floats
) -> tuple[Floats, Changes]:
    """Move and scale each discharge by ``at_rest`` times its ``slack``, and stretch it about its onset."""
    room = int(np.ceil(max(durations.max() - 1, 0) * (len(potential) - onset)))
    potential = np.pad(potential, ((0, room), (0, 0)))
    channel_map = grid.channel_map()
    present = channel_map != NO_ELECTRODE
    nearest = ndimage.distance_transform_edt(~present, return_distances=False, return_indices=True)
    picture = potential[:, channel_map[tuple(nearest)]]

    def shape_at(point: Floats, duration: float) -> Floats:
        along_mm, across_mm, larger = point * at_rest
        shift = np.array([along_mm, across_mm]) / (grid.spacing_mm or 8.0)
        scales, offsets = np.diag([1 / duration, 1, 1]), [onset - onset / duration, *-shift]
        warped = ndimage.affine_transform(picture, scales, offsets, mode="nearest")
        shape = np.zeros_like(potential)
        shape[:, channel_map[present]] = np.exp(larger) / duration * warped[:, present]
        return shape

    return interpolated(shape_at, slack[None], durations)


def _average(signal: Floats, discharges: Samples, half: int) -> Floats:
    padded = np.pad(signal - signal.mean(axis=0), ((half, half), (0, 0)))
    average = np.mean([padded[sample : sample + 2 * half] for sample in discharges], axis=0)
    taper = np.minimum(1, 3 * np.hanning(2 * half))
    return (average * taper[:, None]).astype(np.float32)


def _moved(
    potential: Floats, channel_map: NDArray[np.int64], mirror: tuple[int, int], rng: Generator
) -> Floats:
    """Gaps and edges are filled from nearby electrodes: a step there would make the unit easy to find."""
    present = channel_map != NO_ELECTRODE
    places = np.argwhere(present)
    last = np.array(channel_map.shape) - 1
    sources = np.where(np.array(mirror) < 0, last - places, places) + rng.integers([-2, -1], [3, 2])
    sources = last - np.abs(last - np.abs(sources))
    nearest = ((sources[:, None] - places) ** 2).sum(axis=2).argmin(axis=1)
    moved = np.zeros_like(potential)
    moved[:, channel_map[present]] = potential[:, channel_map[present][nearest]]
    return moved
