"""How much longer than usual a discharge's potential lasts, as the logarithm of that factor.

Fibres conduct faster after they have fired (the velocity recovery function), so a unit's first
potential lasts about an eighth longer than those of a plateau. Fatigue slows them too, but gradually.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.trains.intervals import running_median

# Fitted on the real recording's large units.
MEMORY_S, SATURATION = 0.5, 3.0  # how long a discharge is remembered, and how many leave little to gain
USUAL_REST, REST_PER_DISCHARGE = 0.25, 0.25  # at ten discharges a second; what a train's first one takes
# A search starts from this. From 0 it would only creep up, since unexpected slow potentials are missed.
USUAL_STRENGTH = 0.16
SPREAD, RESTED_SPREAD = 0.008, 0.03  # SDs about what is expected: always, and besides after a rest
STIFFNESS = 60.0  # a potential that is slower by s differs by so many times s² of its energy

FURTHEST = 0.25
_DRIFT_REACH = 5  # discharges
_STEP = 3  # discharges, over which a drift is negligible
_SAME_DISCHARGE = 4  # samples


@njit(cache=True)
def _rests(times: Floats, discharges: Floats, memory: float, out: Floats) -> None:
    remembered, last, count = 0.0, -np.inf, 0
    for index, time in enumerate(times):
        if time - _SAME_DISCHARGE <= last:
            remembered, last, count = 0.0, -np.inf, 0
        while count < len(discharges) and discharges[count] < time - _SAME_DISCHARGE:
            remembered = 1 + remembered * np.exp((last - discharges[count]) / memory)
            last, count = discharges[count], count + 1
        out[index] = np.exp(-remembered * np.exp((last - time) / memory) / SATURATION)


class Recovery:
    """How much slower a potential is after a rest. All units of a grid share it, and teach it."""

    def __init__(self, sampling_rate: float) -> None:
        self._memory, self.strength = MEMORY_S * sampling_rate, 0.0

    def rest(self, times: Floats, discharges: Floats) -> Floats:
        """From 0 to 1, how far the fibres have forgotten the earlier discharges at each time."""
        rests = np.empty(len(times))
        _rests(np.array(times, dtype=float), np.array(discharges, dtype=float), self._memory, rests)
        return rests

    def from_rest(self, times: Floats, discharges: Floats) -> Floats:
        return self.strength * (self.rest(times, discharges) - USUAL_REST)

    def likeliest(self, times: Floats, is_likely: Mask, measured: Floats, precision: Floats) -> Floats:
        """Each slowness, between what was measured and what its neighbours make one expect."""
        pace = Pace(self, times[is_likely], measured[is_likely])
        rest = self.rest(times, pace.discharges)
        expected, spread = (
            pace.drift(times) + self.strength * (rest - USUAL_REST),
            SPREAD + RESTED_SPREAD * rest**2,
        )
        return np.clip(
            expected + (measured - expected) / (1 + 1 / (precision * spread**2)), -FURTHEST, FURTHEST
        )

    def learn(self, trains: Sequence[tuple[Floats, Floats]]) -> None:
        """From some clear units' discharges and their slowness."""
        slopes = []
        for discharges, slowness in trains:
            rests, slowed = (
                each[_STEP:] - each[:-_STEP] for each in (self.rest(discharges, discharges), slowness)
            )
            slopes.append(rests @ slowed / (rests @ rests + 1e-3))
        if slopes:
            self.strength = float(np.clip(np.median(slopes), 0, FURTHEST))


class Pace:
    """The slowness to expect of one unit at any time."""

    def __init__(self, recovery: Recovery, discharges: Floats, slowness: Floats) -> None:
        self._recovery, self.discharges, self._slowness = recovery, discharges, slowness
        self._drift = running_median(slowness - recovery.from_rest(discharges, discharges), _DRIFT_REACH)

    def drift(self, times: Floats) -> Floats:
        """What rests do not explain."""
        return (
            np.interp(times, self.discharges, self._drift) if len(self.discharges) else np.zeros(len(times))
        )

    def at(self, times: Floats) -> Floats:
        # A first discharge that is not slow was not the first, and the one before it is not slow either.
        following = np.append(self._slowness, np.inf)[self.discharges.searchsorted(times)]
        slowest = following + self._recovery.strength * REST_PER_DISCHARGE + 3 * SPREAD
        expected = self.drift(times) + self._recovery.from_rest(times, self.discharges)
        return np.clip(np.minimum(expected, slowest), -FURTHEST, FURTHEST)
