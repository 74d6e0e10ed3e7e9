"""Coherence and PCI of chosen units in a region of a recording, with what could mislead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from napari_hdsemg.analysis.coherence import pooled_coherence
from napari_hdsemg.analysis.firing import smoothed_rate
from napari_hdsemg.analysis.pci import MIN_UNITS, pci_index, pci_margins
from napari_hdsemg.analysis.spectra import plan_segments
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted, listed
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.preprocessing.rests import breaks_of
from napari_hdsemg.trains.breaks import Breaks, merged, runs_of, touching
from napari_hdsemg.trains.repeats import counted_units, describe_repeats, repeats_across_grids, repeats_in

if TYPE_CHECKING:
    import pandas as pd

_STEP_S = 0.25
_LEVEL_TOLERANCE = 0.15
_SILENT_S = 1.0
_ENOUGH_UNITS, _ENOUGH_WINDOWS = 6, 10
_PCI_COLUMNS = ["band", "A", "B", "PCI", "ci_low", "ci_high"]


class CommonInputSettings(Settings):
    """The region, and how its spectra are estimated."""

    start_s: float | None = setting(None, "Start", "Start of the region; by default 0.", unit="s", minimum=0)
    end_s: float | None = setting(
        None, "End", "End of the region; by default the recording's.", unit="s", minimum=0
    )
    number_iterations: int = setting(
        100, "Splits", "Random splits of the units into two groups.", minimum=1, maximum=10_000, advanced=True
    )
    window_type: Literal["hanning", "hamming"] = setting(
        "hanning", "Window", "Shape of the spectral window.", advanced=True
    )
    window_duration_seconds: float = setting(
        1.0, "Length", "Length of the spectral window.", unit="s", minimum=0.1, maximum=10, advanced=True
    )
    overlap_seconds: float | None = setting(
        None,
        "Overlap",
        "Overlap of the windows; by default none for PCI, and half a window for the coherence spectrum.",
        unit="s",
        minimum=0,
        maximum=10,
        advanced=True,
    )
    random_state: int = setting(42, "Seed", "Seeds the random splits.", minimum=0, advanced=True)


@dataclass(frozen=True, eq=False, repr=False)
class CommonInput:
    """What ``common_input`` found. With fewer than 4 units, ``pci`` and ``curves`` have no rows.

    Attributes
    ----------
    unit_ids, start_s, end_s
        The units and the region that were used.
    pci
        For each band: ``A``, ``B``, ``PCI``, and its 95 % confidence interval ``ci_low`` to ``ci_high``.
    curves
        Average and fitted coherence of each band, by the number of units in a group.
    spectrum
        Pooled ``coherence`` and ``z_score`` by ``frequency_hz``, up to 500 Hz.
    bands
        Mean and area of the spectrum above its confidence level, for each measure, level and band.
    warnings
        Sentences on what makes the numbers less trustworthy.
    """

    unit_ids: tuple[int, ...]
    start_s: float
    end_s: float
    pci: pd.DataFrame
    curves: pd.DataFrame
    spectrum: pd.DataFrame
    bands: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        value = f"delta PCI {self.pci['PCI'][0]:.3f}" if len(self.pci) else "no PCI"
        return (
            f"<CommonInput of {len(self.unit_ids)} units, {self.start_s:.4g}–{self.end_s:.4g} s: {value}, "
            f"{counted(len(self.warnings), 'warning')}>"
        )


def _level(recording: Recording, trains: Sequence[Samples], start: int, stop: int) -> Floats:
    """How hard the muscle works, every quarter second: the target, else the force, else the pooled rate."""
    step = max(1, round(_STEP_S * recording.sampling_rate))
    n_steps = (stop - start) // step
    for signal in (recording.target, recording.force):
        if signal is not None and n_steps:
            level = signal.values[start : start + n_steps * step].reshape(n_steps, step).mean(axis=1)
            if np.isfinite(level).all() and level.any():
                return np.abs(level)
    # A long window, since the faster swings of the pooled rate are the common input itself.
    window_s, pooled = 3.0, np.sort(np.concatenate([np.empty(0, np.int64), *trains]))
    times = (start + step * (np.arange(max(1, n_steps)) + 0.5)) / recording.sampling_rate
    inner = np.clip(times, window_s / 2, max(window_s / 2, recording.duration_s - window_s / 2))
    return smoothed_rate(pooled, recording.sampling_rate, inner, window_s)


def suggested_region(recording: Recording) -> tuple[float, float]:
    """The longest plateau; the whole recording if none lasts a few seconds."""
    level = _level(recording, [unit.discharges for unit in recording.units], 0, recording.n_samples)
    high = level >= 0.9 * np.percentile(level, 90)
    edges = runs_of(high)
    first, last = edges[np.diff(edges).argmax()] * _STEP_S
    if last - first < 3 or high.all():
        return 0.0, recording.duration_s
    return float(first + _STEP_S), float(last - _STEP_S)


def _silent_s(train: Samples, n_samples: int, sampling_rate: float) -> float:
    gaps_s = np.diff(train, prepend=0, append=n_samples) / sampling_rate
    return float(gaps_s[gaps_s > _SILENT_S].sum())


def _region_warnings(recording: Recording, units: Sequence[MotorUnit], start: int, stop: int) -> list[str]:
    warnings, rate = [], recording.sampling_rate
    trains, n_samples = _spliced(recording, units, start, stop)
    if n_samples < stop - start:
        warnings.append(f"{(stop - start - n_samples) / rate:.2f} s of gaps were cut out of the region.")
    level = _level(recording, [unit.discharges for unit in units], start, stop)
    if recording.target is None:
        warnings += force_doubts(recording)
    plateau = np.percentile(level, 75)
    ramp_s = _STEP_S * (np.abs(level - plateau) > _LEVEL_TOLERANCE * plateau).sum()
    if ramp_s >= 2 * _STEP_S:
        warnings.append(
            f"The region takes in about {ramp_s:.1f} s of ramps or rest, which count as common input. "
            "Keep to the plateau."
        )
    pausing = [unit for unit, train in zip(units, trains, strict=True) if _silent_s(train, n_samples, rate)]
    if silent_s := _silent_s(np.sort(np.concatenate(trains)), n_samples, rate):
        warnings.append(f"The region takes in {silent_s:.1f} s of silence, which counts as common input.")
    elif pausing:
        warnings.append(
            f"There is over 1 s of silence in {listed(pausing)}. Choose units that fire throughout."
        )
    if twice := list(repeats_across_grids(units, rate)):
        warnings.append(f"Another grid has {listed(twice)} too. A unit that counts twice inflates coherence.")
    return warnings


def _within(unit: MotorUnit, start: int, stop: int) -> Samples:
    first, last = np.searchsorted(unit.discharges, (start, stop))
    return unit.discharges[first:last]


def _spliced(
    recording: Recording, units: Sequence[MotorUnit], start: int, stop: int
) -> tuple[list[Samples], int]:
    """The trains in the region, and its length, without the gaps, whose silence all units would share."""
    grids = {unit.grid_index for unit in units}
    breaks = Breaks(merged(gap for index in grids for gap in breaks_of(recording, index).gaps))
    first, last = breaks.without_gaps(np.array([start, stop])).tolist()
    trains = []
    for unit in units:
        train = _within(unit, start, stop)
        trains.append(breaks.without_gaps(train[~touching(train, train + 1, breaks.gaps)]) - first)
    return trains, last - first


def _region(recording: Recording, settings: CommonInputSettings) -> tuple[int, int]:
    start_s = settings.start_s or 0.0
    end_s = recording.duration_s if settings.end_s is None else settings.end_s
    # Times are shown, and so typed, to a hundredth of a second.
    if not start_s < end_s <= recording.duration_s + 0.01:
        raise HdsemgError(
            f"The region from {start_s:g} to {end_s:g} s does not lie in {recording.name}. "
            f"Give a start and a later end between 0 and {recording.duration_s:.2f} s."
        )
    start, stop = (round(seconds * recording.sampling_rate) for seconds in (start_s, end_s))
    return start, min(stop, recording.n_samples)


def common_input(
    recording: Recording,
    settings: CommonInputSettings | None = None,
    *,
    unit_ids: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> CommonInput:
    """Estimate the pooled coherence of units and their proportion of common input (see ``pci_index``).

    Parameters
    ----------
    recording
        With at least 2 units for coherence, and 4 for PCI.
    settings
        The region and the spectral windows.
    unit_ids
        By default every unit that is not flagged, and only once if several grids saw it.
        Units with under 3 discharges in the region are left out.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    CommonInput
        Tables, and warnings about ramps, silence and too few units.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=10, with_true_units=True)
    >>> result = hd.common_input(recording, hd.CommonInputSettings(start_s=2.5, end_s=8.5))
    >>> pci, warnings = result.pci, result.warnings
    """
    import pandas as pd

    settings, progress = settings or CommonInputSettings(), progress or no_progress
    rate = recording.sampling_rate
    start, stop = _region(recording, settings)
    wanted = [unit.id for unit in counted_units(recording)] if unit_ids is None else unit_ids
    chosen = sorted({recording.unit(unit_id) for unit_id in wanted}, key=recording.units.index)
    units = [unit for unit in chosen if len(_within(unit, start, stop)) >= 3]
    if len(units) < 2:
        raise HdsemgError(
            f"{recording.name}: Coherence needs 2 units and PCI needs {MIN_UNITS}, but the region has "
            f"{counted(len(units), 'unit')} with 3 discharges or more. Choose more units or another region."
        )
    trains, n_samples = _spliced(recording, units, start, stop)
    window_s, overlap_s = settings.window_duration_seconds, settings.overlap_seconds
    in_windows = partial(plan_segments, n_samples, rate, settings.window_type, window_s)
    segments = in_windows(window_s / 2 if overlap_s is None else overlap_s)
    pooled = pooled_coherence(
        trains, segments, settings.number_iterations, settings.random_state, part_of(progress, 0, 0.9)
    )

    warnings = _region_warnings(recording, units, start, stop)
    if unit_ids is None and (repeats := repeats_in(recording)):
        warnings.append(describe_repeats(repeats))
    if idle := [unit for unit in chosen if unit not in units]:
        warnings.append(f"Left out, with under 3 discharges in the region: {listed(idle)}.")
    if pooled.n_windows < _ENOUGH_WINDOWS:
        warnings.append(
            f"Only {counted(pooled.n_windows, 'window')} fit in the region, which biases coherence up."
        )
    if len(units) < MIN_UNITS:
        warnings.append(f"Too few units: PCI needs {MIN_UNITS}, and there are {len(units)}.")
        pci, curves = pd.DataFrame(columns=_PCI_COLUMNS), pd.DataFrame(columns=["number_of_mus_cst"])
    else:
        if len(units) < _ENOUGH_UNITS:
            warnings.append(f"Too few units for a firm PCI: with {len(units)}, the fit has only two points.")
        progress(0.9, "Fitting PCI")
        tables = pci_index(
            trains,
            rate,
            n_samples,
            number_iterations=settings.number_iterations,
            window_type=settings.window_type,
            window_duration_seconds=window_s,
            overlap_seconds=overlap_s or 0,
            random_state=settings.random_state,
        )
        margins = pci_margins(trains, in_windows(overlap_s or 0))
        fit = tables["pci_fit_df"]
        pci = fit.assign(ci_low=(fit["PCI"] - margins).clip(lower=0), ci_high=fit["PCI"] + margins)
        curves = tables["average_coherence_df"].merge(tables["fitted_average_coherence_df"])
    spectrum = {
        "frequency_hz": pooled.frequencies_hz,
        "coherence": pooled.coherence,
        "z_score": pooled.z_score,
    }
    return CommonInput(
        unit_ids=tuple(unit.id for unit in units),
        start_s=start / rate,
        end_s=stop / rate,
        pci=pci,
        curves=curves,
        spectrum=pd.DataFrame(spectrum),
        bands=pd.DataFrame(pooled.band_values()),
        warnings=tuple(warnings),
    )
