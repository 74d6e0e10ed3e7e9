"""How much longer than usual a discharge's potential lasts, as the logarithm of that factor.

Fibres conduct faster after they have fired (Stålberg's velocity recovery function), so a unit's first
potential lasts about an eighth longer than those of a plateau. Fatigue slows them too, but gradually.
"""

from collections.abc import Callable, Sequence

import numpy as np

from napari_hdsemg.model.arrays import Floats, Mask
from napari_hdsemg.trains.intervals import running_median

# Fitted on the real recording's large units: how long a discharge is remembered, and how many saturate.
MEMORY_S, SATURATION = 0.5, 3.0
USUAL_REST = 0.25  # at ten discharges a second
SPREAD, RESTED_SPREAD = 0.008, 0.03  # SDs about what is expected: always, and besides after a rest
FURTHEST = 0.25
_DRIFT_REACH = 5  # discharges
_STEP = 3  # discharges, over which a drift is negligible
_SAME_DISCHARGE = 4  # samples


class Recovery:
    """How much slower a potential is after a rest. All units of a grid share it, and teach it."""

    def __init__(self, sampling_rate: float) -> None:
        self._memory, self.strength = MEMORY_S * sampling_rate, 0.0

    def rest(self, times: Floats, discharges: Floats) -> Floats:
        """From 0 to 1, how far the fibres have forgotten the earlier discharges at each time."""
        remembered = np.append(-np.inf, np.logaddexp.accumulate(discharges / self._memory))
        recent = remembered[discharges.searchsorted(times - _SAME_DISCHARGE)] - times / self._memory
        return np.exp(-np.exp(recent) / SATURATION)

    def from_rest(self, times: Floats, discharges: Floats) -> Floats:
        return self.strength * (self.rest(times, discharges) - USUAL_REST)

    def expected(self, discharges: Floats, slowness: Floats) -> Callable[[Floats], Floats]:
        """The slowness at any times, of a unit whose discharges have this one."""
        if not len(discharges):
            return np.zeros_like
        drift = running_median(slowness - self.from_rest(discharges, discharges), _DRIFT_REACH)
        return lambda times: np.interp(times, discharges, drift) + self.from_rest(times, discharges)

    def likeliest(self, times: Floats, is_likely: Mask, measured: Floats, precision: Floats) -> Floats:
        """Each slowness, between what was measured and what its neighbours make one expect."""
        expected = self.expected(times[is_likely], measured[is_likely])(times)
        spread = SPREAD + RESTED_SPREAD * self.rest(times, times[is_likely]) ** 2
        return np.clip(expected + (measured - expected) / (1 + 1 / (precision * spread**2)), -FURTHEST, FURTHEST)

    def learn(self, trains: Sequence[tuple[Floats, Floats]]) -> None:
        """From some clear units' discharges and their slowness."""
        slopes = []
        for discharges, slowness in trains:
            rests, slowed = (each[_STEP:] - each[:-_STEP] for each in (self.rest(discharges, discharges), slowness))
            slopes.append(rests @ slowed / (rests @ rests + 1e-3))
        if slopes:
            self.strength = float(np.clip(np.median(slopes), 0, FURTHEST))
