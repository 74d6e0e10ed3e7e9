"""Each unit's source: the residual through its potential, as that changes from frame to frame."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numba import njit

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.motion import FRAME
from napari_hdsemg.decomposition.residual.spectral import Blocks, even_parts
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats

Result = TypeVar("Result")
_UNITS_PER_TASK = 8


@njit(cache=True, nogil=True, fastmath=True)
def _mix(answers: Floats, weights: Floats, source: Floats) -> None:
    for index in range(len(answers)):
        for frame in range(len(weights)):
            part, weight = source[frame * FRAME : (frame + 1) * FRAME], weights[frame, index]
            answer = answers[index, frame * FRAME : (frame + 1) * FRAME]
            for sample in range(len(part)):
                part[sample] += weight * answer[sample]


def from_sources(
    blocks: Blocks,
    components: Sequence[Component],
    use: Callable[[Component, Floats], Result],
    workers: Workers,
    most_shapes: int | None = None,
) -> list[Result]:
    """What ``use`` makes of each source, in which a discharge that is still in the signal stands at 1."""

    def of_some(part: slice) -> list[Result]:
        answers = blocks.correlate(
            np.concatenate([each.potential.shapes[:most_shapes] for each in components[part]])
        )
        results, first = [], 0
        for component in components[part]:
            potential, source = component.potential, np.zeros(blocks.n_samples, dtype=np.float32)
            count = len(potential.shapes[:most_shapes])
            _mix(answers[first : first + count], potential.courses / potential.levels[:, None], source)
            results.append(use(component, source))
            first += count
        return results

    return [
        each for some in workers.map(of_some, even_parts(len(components), _UNITS_PER_TASK)) for each in some
    ]
