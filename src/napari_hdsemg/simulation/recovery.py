"""The velocity recovery of muscle fibres: each discharge leaves them faster for the next few."""

import numpy as np
from numpy.random import Generator

from napari_hdsemg.model.arrays import Floats

# Fitted to a real vastus lateralis, and extrapolated above its rates. There a potential is stretched about
# its onset by its unit's earlier discharges, not by the force, and keeps its area. It is longer than on a
# plateau at 10 pulses a second by:
#                            real                                  model
#   the first discharge      10–15 %                               13 %
#   the second               10 %, fading over 5 to 10 discharges  10 %; the tenth 2 %
#   at 4 to 5 a second       5–7 %                                 5–6 %
#   after a pause of 0.5 s   3–5 %                                 5 %
#   all units, after 20 s    1–2 %                                 1.5 %
RESTED_LONGER, USUAL_INTERVAL_S, DIVERSITY = 0.13, 0.1, 0.2
# A discharge primes this share of what is not primed yet, and priming fades with this time constant.
PRIMED_SHARE, FADE_S = 0.11, 0.9
TIRED_LONGER, TIRING_S = 0.05, 56.0


def relative_durations(times_s: Floats, amount: float, rng: Generator) -> Floats:
    """How long each of a unit's potentials lasts. It is 1 for a fresh unit at 10 pulses a second."""
    primed = np.zeros(len(times_s))
    for index, kept in enumerate(np.exp(-np.diff(times_s) / FADE_S)):
        primed[index + 1] = kept * (primed[index] + PRIMED_SHARE * (1 - primed[index]))
    usually_kept = np.exp(-USUAL_INTERVAL_S / FADE_S)
    usually_primed = usually_kept * PRIMED_SHARE / (1 - usually_kept * (1 - PRIMED_SHARE))
    recovering = RESTED_LONGER * rng.normal(1, DIVERSITY) * (1 - primed / usually_primed)
    tiring = TIRED_LONGER * (1 - np.exp(-times_s / TIRING_S))
    return 1 + amount * (recovering + tiring)
