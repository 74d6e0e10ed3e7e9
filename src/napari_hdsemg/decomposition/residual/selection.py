"""Which components are worth subtracting, and which fire as a motor unit does."""

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.trains.evidence import WeighedPeaks, middle
from napari_hdsemg.trains.intervals import is_irregular_unit, short_intervals
from napari_hdsemg.trains.matching import largest_overlap

FEWEST_DISCHARGES, FEWEST_SUBTRACTED = 12, 3  # to be reported; to stay out of the signal
MIXED = 0.22  # of its intervals too short
LONGEST_INTERVAL_S, FEWEST_WITHIN_IT = 0.35, 0.65  # a heart beats more slowly
CLOCK = 0.01  # of the interval; hum and stimuli vary less
TOO_LARGE_TO_RETURN = 15.0  # noise SDs; put back, such a mixture would spoil every similar unit
SAME_OVERLAP = 0.35
ON_TRIAL, PROVEN_AGREEMENT = 3, 0.7  # passes, in which a faint component must reach this
# The bar is low: faint units mask one another, and gain from being subtracted together.
LOWEST_AGREEMENT, LOWEST_SEPARATION = 0.35, 3.4


def is_clear(weighed: WeighedPeaks) -> bool:
    return (
        len(weighed.discharges) >= FEWEST_SUBTRACTED
        and weighed.expected_agreement >= LOWEST_AGREEMENT
        and weighed.separation >= LOWEST_SEPARATION
    )


def _is_mixture(discharges: Samples, sampling_rate: float) -> bool:
    is_crowded = len(short_intervals(discharges)) > MIXED * len(discharges)
    return is_crowded and not is_irregular_unit(np.diff(discharges), sampling_rate)


def fires_like_a_unit(discharges: Samples, sampling_rate: float) -> bool:
    """False for heartbeats, artifacts, mains hum and mixtures of several units."""
    if len(discharges) < FEWEST_DISCHARGES:
        return False
    intervals_s = np.diff(discharges) / sampling_rate
    usual = middle(intervals_s)
    return bool(
        (intervals_s < LONGEST_INTERVAL_S).mean() > FEWEST_WITHIN_IT
        and not _is_mixture(discharges, sampling_rate)
        and middle(np.abs(intervals_s - usual)) > CLOCK * usual
    )


def _has_proved_itself(component: Component, sampling_rate: float) -> bool:
    is_sure = component.weighed.expected_agreement >= PROVEN_AGREEMENT
    return is_sure and not _is_mixture(component.discharges, sampling_rate)


def promising_discharges(residual: Residual) -> int:
    """How much has been explained. The count of units would fall when pieces are joined."""
    return sum(
        len(each.discharges)
        for each in residual.components
        if len(each.discharges) >= FEWEST_DISCHARGES and _has_proved_itself(each, residual.sampling_rate)
    )


def prune(residual: Residual, *, is_late: bool) -> None:
    """Put faint components and duplicates back, and the largest first."""
    kept: list[Component] = []

    def worth(component: Component) -> tuple[bool, bool, float]:
        discharges = component.discharges
        is_unit = fires_like_a_unit(discharges, residual.sampling_rate)
        return component.pinned, is_unit, component.weighed.expected_agreement * len(discharges)

    for component in sorted(residual.components, key=worth, reverse=True):
        overlap = largest_overlap(
            component.discharges, [each.discharges for each in kept], residual.sampling_rate
        )
        is_spared = not is_late and not (component.is_faint and component.age > ON_TRIAL)
        is_spared |= component.weighed.separation > TOO_LARGE_TO_RETURN
        is_worth_it = is_clear(component.weighed) and (
            is_spared or _has_proved_itself(component, residual.sampling_rate)
        )
        if component.pinned or (is_worth_it and overlap <= SAME_OVERLAP):
            kept.append(component)
    residual.remove([each for each in residual.components if each not in kept])
    residual.components.sort(key=lambda each: -each.potential.energy)
