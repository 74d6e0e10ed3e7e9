"""Which peaks of a unit's source are worth a close look."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.instants import add, answers_of, inside, summit
from napari_hdsemg.decomposition.residual.sources import from_sources
from napari_hdsemg.decomposition.residual.spectral import Blocks
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.trains.evidence import SAME_PEAK_S, Noise, tall_peaks
from napari_hdsemg.trains.matching import distance_to_nearest

LOWEST_PEAK, LIKELY_PEAK, TALLEST_PEAK = 0.25, 0.65, 1.1  # of a discharge's height
FREE_SDS = 2.6  # of the noise, that a peak must reach where the train has room for it
CROWDED_SDS, CROWDED_PEAK = 3.3, 0.5  # and within half an interval of a sure discharge
FREE_PROMISE = 0.25  # of a height, that room in the train is worth
FEWEST_LOOKED_AT, LOOKED_AT = 50, 0.2  # peaks; and more for each discharge
_ANSWER_REACH = 24
_PROPOSING_SHAPES = 4  # of each potential are enough to say where to look
_SURE = 0.95


class Proposal(NamedTuple):
    times: Floats
    noise: Noise


def _without(source: Floats, peaks: Samples, component: Component) -> Floats:
    """A unit's discharges are no noise, though not yet subtracted; a fast burst would hide itself."""
    background = source.copy()
    if len(peaks):
        answer = answers_of(component.potential.mean, component.potential.mean, _ANSWER_REACH)
        amounts = -np.minimum(source[peaks], TALLEST_PEAK)
        add(background, peaks.astype(float), answer[None] / answer.max(), amounts[:, None])
    return background


def _propose(sampling_rate: float, leverage: float, component: Component, source: Floats) -> Proposal:
    share, same = component.share, max(2, round(SAME_PEAK_S * sampling_rate))
    peaks = tall_peaks(source, LOWEST_PEAK, same)
    peaks = peaks[inside(peaks, len(source)) & (distance_to_nearest(peaks, share.times) > same)]
    noise = Noise(_without(source, peaks[source[peaks] > LIKELY_PEAK], component), sampling_rate)
    sure = share.times[share.probability > _SURE]
    usual = np.median(np.diff(sure)) if len(sure) > 2 else 0
    is_free, spread = distance_to_nearest(peaks, sure) > 0.5 * usual, noise.at(peaks)
    lowest = np.where(
        is_free, FREE_SDS * spread, np.maximum(CROWDED_SDS * spread, CROWDED_PEAK * (1 - leverage))
    )
    # Of a faint unit's many low peaks only the likelier ones are worth the time.
    promise = np.where(source[peaks] > lowest, source[peaks] + FREE_PROMISE * is_free, 0)
    most = FEWEST_LOOKED_AT + round(LOOKED_AT * len(share.times))
    bar = np.partition(promise, -most)[-most] if len(peaks) > most else 0
    peaks = peaks[promise > min(bar, LIKELY_PEAK + FREE_PROMISE)]
    return Proposal(peaks + summit(source[peaks - 1], source[peaks], source[peaks + 1])[0], noise)


def proposals_for(residual: Residual, components: Sequence[Component]) -> dict[Component, Proposal]:
    blocks, propose = (
        Blocks.of(residual.signal, residual.workers),
        partial(_propose, residual.sampling_rate, residual.leverage),
    )
    proposals = from_sources(blocks, components, propose, residual.workers, _PROPOSING_SHAPES)
    return dict(zip(components, proposals, strict=True))
