"""Which units have similar potentials."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.instants import delayed, summit
from napari_hdsemg.decomposition.residual.potential import Potential, dots
from napari_hdsemg.decomposition.residual.spectral import cross_correlations
from napari_hdsemg.model.arrays import Floats

ALIKE = 0.45  # correlation of two whitened potentials
FURTHEST_LAG = 32


class Likeness(NamedTuple):
    """Two components' potentials; ``lag`` puts the second's discharges on the first's."""

    correlation: float
    first: Component
    second: Component
    lag: float

    @property
    def distance(self) -> float:
        """The energy of the difference between the two means."""
        own, other = self.first.potential.energy, self.second.potential.energy
        return own + other - 2 * self.correlation * (own * other) ** 0.5


def distances_between(own: Potential, other: Potential, lag: float) -> Floats:
    """In each frame, the energy of the difference between two potentials; the other is ``lag`` later."""
    products = (
        own.shapes.reshape(len(own.shapes), -1) @ delayed(other.shapes, lag).reshape(len(other.shapes), -1).T
    )
    return own.levels + other.levels - 2 * dots(own.courses @ products, other.courses)


def peak_of(answers: Floats) -> float:
    """The lag of the best answer, between samples."""
    best = int(answers[1:-1].argmax())
    return best - FURTHEST_LAG + float(summit(*answers[best : best + 3])[0])


def compared(components: Iterable[Component]) -> tuple[Floats, Floats]:
    """Each pair's correlation at its best lag, and its answers for ``peak_of``, as first × lags × second."""
    potentials = [each.potential for each in components]
    answers = cross_correlations(np.array([each.mean for each in potentials]), FURTHEST_LAG + 1)
    norms = np.sqrt([each.energy for each in potentials])
    return answers[:, 1:-1].max(axis=1) / np.outer(norms, norms), answers


def longest_first(components: Iterable[Component]) -> list[Component]:
    """The pinned ones come before all others."""
    return sorted(components, key=lambda each: (not each.pinned, -len(each.share.times)))


def likenesses(components: Sequence[Component]) -> list[Likeness]:
    """The pairs that are alike, the most alike first. In each, the first has more discharges."""
    if len(components) < 2:
        return []
    components = longest_first(components)
    correlations, answers = compared(components)
    found = []
    for second, first in np.argwhere(np.tril(correlations, -1) > ALIKE):
        lag = peak_of(answers[second, :, first])
        found.append(Likeness(float(correlations[second, first]), components[first], components[second], lag))
    return sorted(found, key=lambda each: -each.correlation)
