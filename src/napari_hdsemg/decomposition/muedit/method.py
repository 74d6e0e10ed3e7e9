"""MUedit's decomposition of one grid: learn filters on windows, apply them to the whole, refine."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from napari_hdsemg.decomposition.muedit.filters import FEWEST_DISCHARGES, InverseCovariance
from napari_hdsemg.decomposition.muedit.outliers import without_rate_outliers
from napari_hdsemg.decomposition.muedit.search import FixedPointSearch
from napari_hdsemg.decomposition.muedit.whitening import (
    apply_filter,
    extended_covariance,
    n_delays_for,
    whitening_matrix,
)
from napari_hdsemg.decomposition.muedit.window import WhitenedWindow, load_kernels
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.decomposition.update import OnUnits
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import GridKind
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.preprocessing.band_pass import ZeroPhaseFilter, adaptive_notch, band_pass_filter
from napari_hdsemg.trains.matching import duplicate_groups, interval_variation, shared_fraction
from napari_hdsemg.trains.pulses import DECOMPOSITION_DISTANCE_S, detect, n_samples_in, trim
from napari_hdsemg.trains.scoring import scored, sil

SIL_THRESHOLD = 0.9
EDGE_S = 0.5
SHORTEST_WINDOW_S = 1.5
REFINING_EXTENDED_CHANNELS = 1500
_CHANNELS_AT_ONCE = 4

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Filter:
    """``source`` makes the source when asked, so that only the units that are kept take up memory."""

    source: Callable[[], Floats]
    discharges: Samples


def decompose_grid(
    emg: Floats,
    sampling_rate: float,
    kind: GridKind,
    regions: Sequence[tuple[int, int]],
    settings: DecompositionSettings,
    progress: Progress,
    on_units: OnUnits,
    band_hz: tuple[float | None, float | None] = (None, None),
) -> list[MotorUnit]:
    """The scored units of finite channels × samples. An edge of None is the kind's own."""
    windows = cut_into_windows(regions, settings.windows, sampling_rate)
    _cancellably(load_kernels, partial(progress, 0, "Preparing"))
    method = _Method(emg, sampling_rate, band_pass_filter(sampling_rate, kind, *band_hz), settings, on_units)
    weights: list[Floats] = []
    shares = np.linspace(0, 0.92, len(windows) + 1).tolist()
    for index, window in enumerate(windows):
        prefix = f"Window {index + 1} of {len(windows)}: " if len(windows) > 1 else ""
        weights += method.learn(*window, part_of(progress, shares[index], shares[index + 1], prefix))
    filters = method.apply(weights, part_of(progress, 0.92, 0.95))
    if settings.refine and filters:
        filters = method.refine(filters, part_of(progress, 0.95, 0.99))
    units = []
    for index, each in enumerate(filters):
        progress(0.99, "Scoring the units")
        unit = MotorUnit(id=index, discharges=each.discharges, pulse_train=method.detect(each.source)[0])
        units.append(scored(unit, sampling_rate))
    return units


def cut_into_windows(
    regions: Sequence[tuple[int, int]], n_windows: int, sampling_rate: float
) -> list[tuple[int, int]]:
    """Each region in equal parts. Regions too short to give usable ones are passed over."""
    lengths = [(stop - start) // n_windows for start, stop in regions]
    windows = [
        (start + index * length, start + (index + 1) * length)
        for (start, _), length in zip(regions, lengths, strict=True)
        for index in range(n_windows)
        if length >= SHORTEST_WINDOW_S * sampling_rate
    ]
    if not windows:
        raise HdsemgError(
            f"MUedit's method needs windows of at least {SHORTEST_WINDOW_S} s, but the longest has "
            f"{max(lengths, default=0) / sampling_rate:.2f} s. Use fewer windows, or learn on a longer "
            "part of the recording."
        )
    return windows


def _cancellably(work: Callable[[], Result], pulse: Callable[[], None]) -> Result:
    """Keep reporting during a call that cannot be interrupted. If cancelled, it runs out on its own."""
    executor = ThreadPoolExecutor(1)
    future = executor.submit(work)
    executor.shutdown(wait=False)
    while not wait([future], timeout=0.2).done:
        pulse()
    return future.result()


class _Method:
    def __init__(
        self,
        emg: Floats,
        sampling_rate: float,
        band_pass: ZeroPhaseFilter,
        settings: DecompositionSettings,
        on_units: OnUnits,
    ) -> None:
        self._emg, self._sampling_rate, self._band_pass = emg, sampling_rate, band_pass
        self._settings, self._on_units = settings, on_units
        self._rng = np.random.default_rng(settings.seed)
        self._shown: list[MotorUnit] = []

    def _filtered(self, emg: Floats, pulse: Callable[[], None], *, notch: bool) -> Floats:
        filtered = np.empty(emg.shape, np.float32)
        for first in range(0, len(emg), _CHANNELS_AT_ONCE):
            pulse()
            rows = emg[first : first + _CHANNELS_AT_ONCE]
            rows = adaptive_notch(rows, self._sampling_rate) if notch else rows
            filtered[first : first + len(rows)] = self._band_pass.apply(rows)
        return filtered

    def learn(self, start: int, stop: int, progress: Progress) -> Iterator[Floats]:
        """The weights of each filter that passes the thresholds on one window."""
        settings, rate = self._settings, self._sampling_rate
        n_delays = n_delays_for(len(self._emg), settings.extended_channels)
        fraction, message = 0.0, "Whitening"

        def pulse() -> None:
            progress(fraction, message)

        emg = self._filtered(self._emg[:, start:stop], pulse, notch=True)
        covariance = _cancellably(partial(extended_covariance, emg, n_delays), pulse)
        whitening = _cancellably(partial(whitening_matrix, covariance), pulse)
        edge = n_samples_in(EDGE_S, rate)
        window = WhitenedWindow(emg, edge, stop - start - edge, whitening)
        search = FixedPointSearch(window, rate, settings, self._rng, pulse)
        sil_threshold = SIL_THRESHOLD if settings.sil_threshold is None else settings.sil_threshold
        # No more vectors can be orthogonal to one another than there are directions.
        n_iterations = min(settings.iterations, window.n_directions)
        for iteration in range(n_iterations):
            fraction, message = iteration / n_iterations, f"Iteration {iteration + 1} of {n_iterations}"
            candidate = search.next_candidate()
            if candidate is None:
                continue
            is_clear = candidate.sil >= sil_threshold
            is_regular = interval_variation(candidate.discharges) <= settings.cov_threshold
            is_kept = is_clear and (is_regular or not settings.cov_filter)
            latest = MotorUnit(
                id=len(self._shown),
                discharges=candidate.discharges + start + edge,
                pulse_train=np.pad(candidate.pulse_train, (start + edge, self._emg.shape[1] - stop + edge)),
                sil=candidate.sil,
            )
            self._show(latest, is_kept)
            if is_clear and settings.peel_off:
                search.peel_off(candidate)
            if is_kept:
                yield window.filter_of(candidate.separation)

    def _show(self, latest: MotorUnit, is_kept: bool) -> None:
        rate = self._sampling_rate
        overlaps = (shared_fraction(latest.discharges, unit.discharges, rate) for unit in self._shown)
        if is_kept and all(overlap < self._settings.duplicate_threshold for overlap in overlaps):
            self._shown.append(MotorUnit(id=latest.id, discharges=latest.discharges, sil=latest.sil))
        self._on_units(list(self._shown), latest)

    def detect(self, source: Callable[[], Floats]) -> tuple[Floats, Samples]:
        return detect(source(), n_samples_in(DECOMPOSITION_DISTANCE_S, self._sampling_rate))

    def _clarity(self, source: Callable[[], Floats]) -> float:
        return sil(self.detect(source)[0], self._sampling_rate, DECOMPOSITION_DISTANCE_S)

    def apply(self, weights: list[Floats], progress: Progress) -> list[_Filter]:
        message = "Applying the filters to the whole recording"
        # The notch also cuts into the units' own power, so it is used only where it makes a source clearer.
        pulse = partial(progress, 0, message)
        versions = [self._filtered(self._emg, pulse, notch=notch) for notch in (False, True)]
        filters = []
        for index, each in enumerate(weights):
            progress(index / len(weights), message)
            source = max((partial(apply_filter, emg, each) for emg in versions), key=self._clarity)
            filters.append(_Filter(source, self.detect(source)[1]))
        return self._distinct(filters, progress)

    def refine(self, filters: list[_Filter], progress: Progress) -> list[_Filter]:
        pulse = partial(progress, 0, "Refining")
        emg = self._filtered(self._emg, pulse, notch=False)
        inverse = _cancellably(
            partial(InverseCovariance, emg, whitened=False, extended_channels=REFINING_EXTENDED_CHANNELS),
            pulse,
        )
        refined = []
        for index, each in enumerate(filters):
            progress(index / len(filters), "Refining")
            pulse_train = self.detect(each.source)[0]
            cleaned = trim(pulse_train, without_rate_outliers(each.discharges, pulse_train))
            source = partial(inverse.source, emg, cleaned)
            pulse_train, discharges = self.detect(source)
            refined.append(_Filter(source, without_rate_outliers(discharges, pulse_train)))
        return self._distinct(refined, progress)

    def _distinct(self, filters: list[_Filter], progress: Progress) -> list[_Filter]:
        filters = [each for each in filters if len(each.discharges) >= FEWEST_DISCHARGES]
        trains = [each.discharges for each in filters]
        groups = _cancellably(
            partial(duplicate_groups, trains, self._sampling_rate, self._settings.duplicate_threshold),
            partial(progress, 1, "Removing duplicates"),
        )
        return [filters[group[0]] for group in groups]
