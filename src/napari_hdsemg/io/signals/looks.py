"""What a signal's own samples say about its role."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.signals.signal import PIECE_SAMPLES

Shape = Literal["flat", "count", "ramp", "steps", "slow", "lively"]
DESCRIPTIONS: dict[Shape, str] = {
    "flat": "it is flat or empty",
    "count": "it counts up in steps of one",
    "ramp": "it only ever rises",
    "steps": "it jumps between a few values",
    "slow": "it is a slow curve",
    "lively": "it varies as quickly as EMG does",
}
_FEWEST_SAMPLES = 8
# A straight line fits force, angle or an envelope for this long, and leaves nearly all of the EMG.
_STRETCH_S = 0.04
_SLOW_SHARE = 0.1
_ASSUMED_RATE = 4096
_FEW_VALUES = 16


class Look(NamedTuple):
    """``size`` is the SD of what varies quickly; ``is_offset`` if the signal never comes near zero."""

    shape: Shape
    size: float = 0.0
    is_offset: bool = False


def rises(values: NDArray[np.float64]) -> bool:
    """Whether a signal only ever rises, as times do however coarsely they were rounded."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _FEWEST_SAMPLES - 1:
        return False
    return bool((steps >= 0).all() and np.count_nonzero(steps) > len(steps) / 32 + 2)


def _quick_size(values: NDArray[np.float64], rate: float | None) -> float:
    longest = np.clip(_STRETCH_S * (rate or _ASSUMED_RATE), _FEWEST_SAMPLES, PIECE_SAMPLES)
    # A power of two, so that no stretch spans two pieces of an excerpt.
    length = 2 ** int(np.log2(min(longest, max(_FEWEST_SAMPLES, len(values) / 8))))
    stretches = values[: len(values) // length * length].reshape(-1, length)
    stretches = stretches - stretches.mean(axis=1, keepdims=True)
    line = np.arange(length) - (length - 1) / 2
    rest = stretches - np.outer(stretches @ line / (line @ line), line)
    return float(rest.std())


def look_at(excerpt: NDArray[np.float64], rate: float | None) -> Look:
    values = excerpt[np.isfinite(excerpt)]
    if 0 < len(values) < _FEWEST_SAMPLES and len(excerpt) < _FEWEST_SAMPLES:
        return Look("lively", float(np.abs(values).max()))  # too short to tell
    if len(values) < _FEWEST_SAMPLES or values.min() == values.max():
        return Look("flat")
    steps = np.diff(values)
    is_whole = values.min() >= 0 and (values == values.round()).all()
    if is_whole and (steps >= 0).mean() >= 0.5 and np.isin(steps[steps >= 0], 1).mean() > 0.95:
        return Look("count")
    if rises(values):
        return Look("ramp")
    if np.count_nonzero(steps) < len(steps) / 10 and len(np.unique(values)) <= _FEW_VALUES:
        return Look("steps")
    size, spread = _quick_size(values, rate), values.std()
    shape: Shape = "slow" if size < _SLOW_SHARE * spread else "lively"
    return Look(shape, size, bool(values.min() >= 0 or values.max() <= 0))
