"""A unit while it is being fitted, and its share of the signal."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_hdsemg.decomposition.residual.motion import Lesson
from napari_hdsemg.decomposition.residual.potential import Potential
from napari_hdsemg.decomposition.residual.spectral import Bins
from napari_hdsemg.model.arrays import Floats, Mask, Samples
from napari_hdsemg.trains.evidence import NOTHING, WeighedPeaks, middle
from napari_hdsemg.trains.matching import distance_to_nearest

FAINT = 6.0  # noise SDs


@dataclass(frozen=True, eq=False)
class Share:
    """What one unit adds to the signal: its potential at each instant, times its size and probability."""

    potential: Potential
    variations: Floats  # shapes in which one discharge differs from the next
    times: Floats
    slowness: Floats
    probability: Floats
    sizes: Floats
    heights: Floats  # as measured by a potential that the discharge did not help to fit
    misfit: Floats  # what the potential leaves unexplained beyond the usual noise, in its own energies
    varied: Floats  # discharges × variations

    @classmethod
    def plain(
        cls, potential: Potential, variations: Floats, times: Floats, slowness: Floats, heights: Floats
    ) -> "Share":
        """Sure discharges of the usual size and shape."""
        ones, varied = np.ones(len(times)), np.zeros((len(times), len(variations)))
        return cls(potential, variations, times, slowness, ones, ones, heights, 0 * ones, varied)

    @cached_property
    def amounts(self) -> Floats:
        amounts = np.hstack([self.potential.at(self.times) * self.sizes[:, None], self.varied])
        return amounts * self.probability[:, None]

    @cached_property
    def shapes(self) -> Floats:
        return np.concatenate([self.potential.shapes, self.variations])

    @property
    def _columns(self) -> tuple[Floats, ...]:
        return self.times, self.slowness, self.probability, self.sizes, self.heights, self.misfit, self.varied

    def __getitem__(self, chosen: Mask | Samples | slice) -> "Share":
        return Share(self.potential, self.variations, *(column[chosen] for column in self._columns))

    def find(self, times: Floats) -> tuple[Mask, Samples]:
        """Which of the instants are its own, and where in it those are."""
        places = np.searchsorted(self.times, times)
        is_own = np.append(self.times, np.inf)[places] == times
        return is_own, places[is_own]

    def without(self, other: "Share") -> "Share":
        return self[~other.find(self.times)[0]]

    def joined(self, other: "Share") -> "Share":
        both = Share(
            self.potential,
            self.variations,
            *map(np.concatenate, zip(self._columns, other._columns, strict=True)),
        )
        return both[np.argsort(both.times)]

    def with_discharges(self, times: Floats, slowness: Floats, heights: Floats) -> "Share":
        return self.joined(Share.plain(self.potential, self.variations, times, slowness, heights))

    @cached_property
    def usual_interval(self) -> float:
        return middle(np.diff(self.times)) if len(self.times) > 1 else np.inf

    @cached_property
    def likely_times(self) -> Floats:
        return self.times[self.probability > 0.5]

    @cached_property
    def discharges(self) -> Samples:
        return np.rint(self.likely_times).astype(np.int64)

    @property
    def likely_slowness(self) -> Floats:
        return self.slowness[self.probability > 0.5]


@dataclass(eq=False)
class Component:
    """A unit while it is being fitted. Its times are samples of the residual, margins included."""

    share: Share
    lag: float = 0.0  # how far its times lie after the instants at which its discharges are reported
    prior: Bins | None = None  # its mean potential as learnt elsewhere, before whitening
    given: Floats | None = None  # its discharges as they came from outside, before any lag
    age: int = 0
    weighed: WeighedPeaks = NOTHING
    lesson: Lesson | None = None
    leaps: Floats = field(default_factory=lambda: np.empty(0))  # times at which its shape changes abruptly
    is_fresh: bool = True  # fitted anew since it was last compared with the others
    last_compared: Samples = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # its discharges then

    @property
    def n_changed(self) -> int:
        """How many discharges it has gained or lost since it was last compared."""
        n_kept = np.count_nonzero(distance_to_nearest(self.discharges, self.last_compared) <= 2)
        return len(self.discharges) + len(self.last_compared) - 2 * int(n_kept)

    @property
    def pinned(self) -> bool:
        """Known from outside, so never split, merged away or dropped."""
        return self.prior is not None or self.given is not None

    @property
    def is_faint(self) -> bool:
        """Too faint for its shape to say much about any one discharge."""
        return 0 < self.weighed.separation < FAINT

    @property
    def potential(self) -> Potential:
        return self.share.potential

    def reported(self, times: Floats) -> Floats:
        """The instants that stand for these times: always equally long after the onset, however slow."""
        if not len(self.share.times):
            return times - self.lag
        slowness = np.interp(times, self.share.times, self.share.slowness)
        return times - self.lag + self.potential.onset * np.expm1(slowness)

    @property
    def discharges(self) -> Samples:
        return self.share.discharges
