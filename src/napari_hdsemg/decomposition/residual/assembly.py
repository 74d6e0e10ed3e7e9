"""Between the components of a residual and the units of a recording."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import ROOM, near_misses
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.grid_signal import GridSignal, Span, joined_samples
from napari_hdsemg.decomposition.residual.instants import MARGIN, add, answers_of, inside, window_sums
from napari_hdsemg.decomposition.residual.likeness import FURTHEST_LAG
from napari_hdsemg.decomposition.residual.sources import from_sources
from napari_hdsemg.decomposition.residual.spectral import (
    Blocks,
    centring_lags,
    cross_correlations,
    tukey,
)
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.evidence import middle
from napari_hdsemg.trains.matching import distance_to_nearest
from napari_hdsemg.trains.pulses import pulse_train_of

_FURTHEST_CENTRE = 52
_LOBE_REACH = 5
_CENTRING_MARGIN = 32


def residual_of(
    grid: GridSignal, spans: Sequence[Span], workers: Workers, mixes: Floats | None = None
) -> Residual:
    emg = workers.call(partial(grid.read_joined, spans))
    return Residual(emg, grid.guides(spans, emg), grid.sampling_rate, workers, mixes)


def _with_own_pulses(
    step: float, missed: dict[Component, tuple[Floats, Floats]], component: Component, source: Floats
) -> Floats:
    """Only the main lobes go back, or the side lobes of known discharges would be taken for doublets."""
    share, mean = component.share, component.potential.mean
    lobe = np.maximum(answers_of(mean, mean, _LOBE_REACH), 0) * tukey(2 * _LOBE_REACH + 1, 0.5)
    source = np.roll(source, -round(component.lag))
    times, heights = map(np.append, (share.times, share.heights), missed[component])
    times = np.rint(component.reported(times) * step) / step
    fits = inside(times, len(source))
    times, heights = times[fits], heights[fits]
    lacking = heights - np.interp(times, np.arange(len(source)), source)
    add(source, times, lobe[None] / (lobe.max() + 1e-30), lacking[:, None])
    return source


def sources_of(residual: Residual, components: Sequence[Component], step: float) -> list[Floats]:
    """Each with its own discharges at the instants at which they are reported, standing about 1 high."""
    blocks = Blocks.of(residual.signal, residual.workers)
    return from_sources(
        blocks,
        components,
        partial(_with_own_pulses, step, near_misses(residual, components)),
        residual.workers,
    )


def uncover(source: Floats, component: Component, unreported: Collection[Component]) -> None:
    """Put back what the unreported components took where this one is silent: it might be its own."""
    own = component.share.likely_times
    if not unreported or len(own) < 2:
        return
    shapes = np.array([each.potential.mean for each in (component, *unreported)])
    answers = cross_correlations(shapes, FURTHEST_LAG)[1:, :, 0] / component.potential.energy
    for other, answer in zip(unreported, answers, strict=True):
        share = other.share[distance_to_nearest(other.share.times, own) > ROOM * middle(np.diff(own))]
        share = share[inside(share.times - component.lag, len(source))]
        add(source, share.times - component.lag, answer[None], (share.sizes * share.probability)[:, None])


class Draft:
    """A unit's source and discharges at the recorded rate, filled in block by block."""

    def __init__(self, grid: GridSignal) -> None:
        self._grid = grid
        self.source = np.zeros(grid.recording.n_samples, dtype=np.float32)
        self._discharges = [np.empty(0, dtype=np.int64)]

    def fill(self, component: Component, source: Floats, own: Span, block: Span) -> "Draft":
        """Take the part ``own`` from a component that was fitted on ``block``."""
        grid = self._grid
        source = grid.at_recorded_rate(source[MARGIN:-MARGIN])
        offset, (start, stop) = grid.recorded(block)[0], grid.recorded(own)
        self.source[start:stop] = source[start - offset : stop - offset]
        times = component.reported(component.share.likely_times) - MARGIN
        samples = np.rint(times * grid.step).astype(np.int64) + offset
        samples = samples[(samples >= start) & (samples < stop)]
        # Two blocks can place one discharge on either side of their border.
        self._discharges.append(samples[distance_to_nearest(samples, self._discharges[-1]) > 3 * grid.step])
        return self

    @property
    def discharges(self) -> Samples:
        return np.sort(np.concatenate(self._discharges))

    def unit(self, unit_id: int) -> MotorUnit:
        """The unit, not yet scored. The draft is used up."""
        self.source = pulse_train_of(self.source, self.discharges)
        return MotorUnit(id=unit_id, discharges=self.discharges, pulse_train=self.source)


def _centre_of(residual: Residual, energy: Floats, times: Floats) -> int:
    """Programs mark a discharge anywhere in its potential, or before it."""
    samples = np.rint(times).astype(np.int64)
    if not len(samples):
        return 0
    # The few discharges of a far larger unit that fall nearby must not decide.
    votes = 1 / np.maximum(energy[samples], middle(energy[samples]) + np.float32(1e-12))
    shape = window_sums(residual.signal, samples[None], votes[None], _FURTHEST_CENTRE + _CENTRING_MARGIN)[0]
    power = np.einsum("ij,ij->i", shape, shape)
    return int(centring_lags(np.sqrt(np.maximum(power - middle(power), 0))[:, None], _FURTHEST_CENTRE))


def places_in(spans: Sequence[Span], times: Floats) -> Floats:
    """The working samples of the recording that the joined spans cover, as times in their residual."""
    origins = joined_samples(spans)
    positions = np.minimum(np.searchsorted(origins, np.floor(times)), len(origins) - 1)
    return (positions + times - origins[positions])[np.abs(origins[positions] - times) < 1] + MARGIN


def add_given(residual: Residual, components: list[Component]) -> None:
    residual.components += components
    fit_anew(residual, [(each, each.given + each.lag) for each in components if each.given is not None])


def add_known(
    residual: Residual, grid: GridSignal, spans: Sequence[Span], trains: Sequence[Samples]
) -> list[Component]:
    """Subtract units that are known by their discharges from a residual of the joined ``spans``."""
    power = np.einsum("ij,ij->i", residual.signal, residual.signal)
    energy = np.convolve(power, np.ones(2 * _FURTHEST_CENTRE + 1, dtype=np.float32), "same")
    components = [
        Component(residual.no_share(), lag=_centre_of(residual, energy, given), given=given)
        for given in (places_in(spans, each / grid.step) for each in trains)
    ]
    add_given(residual, components)
    return components
