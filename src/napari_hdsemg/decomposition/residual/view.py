"""The residual as one unit's fit reads it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz

from napari_hdsemg.decomposition.residual.component import Component, Share
from napari_hdsemg.decomposition.residual.instants import LENGTH, REACH, cut, inside
from napari_hdsemg.decomposition.residual.motion import MotionModel
from napari_hdsemg.decomposition.residual.potential import Potential, ShapePrior
from napari_hdsemg.decomposition.residual.slowness import Pace, Recovery
from napari_hdsemg.decomposition.residual.spectral import Bins, shapes_from
from napari_hdsemg.model.arrays import Floats

SELF_OVERLAPPING, MOST_OVERLAPS = 0.3, 12  # share of the intervals; discharges in one window
LARGEST_GAIN = 1.4  # of one step of a fit


def _damping(times: Floats) -> Floats | None:
    """For a train so fast and regular that it overlaps itself: each step of its fit would overshoot."""
    if np.count_nonzero(np.diff(times) < LENGTH) < SELF_OVERLAPPING * len(times) + 1:
        return None
    gaps = np.rint(np.concatenate([times[step:] - times[:-step] for step in range(1, MOST_OVERLAPS)])).astype(
        np.int64
    )
    together = np.bincount(gaps[gaps < LENGTH], minlength=LENGTH) / len(times)
    values, vectors = np.linalg.eigh(np.eye(LENGTH) + toeplitz(together))
    return ((vectors / np.maximum(values / LARGEST_GAIN, 1)) @ vectors.T).astype(np.float32)


@dataclass(eq=False)
class ResidualView:
    """The whitened signal without the known units, and what all of them share. It can go to the helper."""

    signal: Floats  # samples × channels, with a margin of silence at each end
    sampling_rate: float
    motion: MotionModel
    recovery: Recovery
    shape_prior: ShapePrior | None
    surges: Floats
    has_surges: bool
    settling: Floats  # in each frame, from 0 to 1, how long the muscle has been active
    mixes: Floats  # of the recorded channels
    whitening: Bins  # for shapes, in the bins of a short block

    def surge(self, times: Floats) -> Floats:
        """From 0 to 1. In a surge the units need not keep their rates."""
        return self.surges[times.astype(np.int64)]

    def no_share(self) -> Share:
        """The share of a unit that has not been subtracted."""
        shapes = np.zeros((1, LENGTH, self.signal.shape[1]), dtype=np.float32)
        courses = np.ones((len(self.motion.modes), 1), dtype=np.float32)
        potential = Potential(shapes, courses, 1e-12, 0 * courses[:, 0])
        return Share.plain(potential, shapes[:0], np.empty(0), np.empty(0), np.empty(0))

    def slowness(self, share: Share, times: Floats) -> Floats:
        """That of the share's own discharges, and what is expected of it at the other instants."""
        slowness = Pace(self.recovery, share.likely_times, share.likely_slowness).at(times)
        is_own, places = share.find(times)
        slowness[is_own] = share.slowness[places]
        return slowness

    def stretches(self, share: Share, times: Floats, slowness: Floats | None = None) -> Floats:
        """The signal around some instants, with the share put back at those that are its own."""
        shapes, (is_own, places) = share.shapes, share.find(times)
        slowness = share.slowness[places] if slowness is None else slowness
        amounts = np.zeros((len(times), len(shapes)), dtype=np.float32)
        amounts[is_own] = share.amounts[places]
        if (damping := _damping(share.times)) is None:
            return cut(self.signal, times, shapes, amounts, slowness)
        stretches = cut(self.signal, times, shapes, 0 * amounts, slowness)
        stretches[is_own] = damping @ stretches[is_own] + np.tensordot(amounts[is_own], shapes, 1)
        return stretches

    def prior_of(self, component: Component) -> Floats | None:
        if component.prior is None:
            return None
        return shapes_from(component.prior @ self.mixes @ self.whitening, REACH)[0]

    def sought(self, component: Component) -> Component:
        """The component with no discharges, and no other potential than its prior."""
        share, mean = self.no_share(), self.prior_of(component)
        if mean is not None:
            energy = float(np.vdot(mean, mean)) + 1e-12
            share = replace(share, potential=replace(share.potential, shapes=mean[None], energy=energy))
        return Component(share, component.lag, component.prior)

    def holds(self, times: Floats) -> Floats:
        """Those of the instants at which a potential fits into the signal."""
        return times[inside(times, len(self.signal))]
