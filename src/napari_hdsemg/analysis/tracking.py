"""Tracking of units between recordings by their action potentials (Martinez-Valdes and others, 2017)."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from napari_hdsemg.analysis.potentials import derive, half_window, unit_potentials
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import NO_ELECTRODE, muscle_key
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.trains.repeats import counted_units, grids_that_saw

_AVERAGED_S, _COMPARED_S, _MAX_LAG_S = 0.1, 0.05, 0.025


class TrackingSettings(Settings):
    """How alike two units must be to count as one."""

    min_xcc: float = setting(
        0.8,
        "Least XCC",
        "The normalised 2-D cross-correlation that a pair's action potentials must reach, from 0 to 1.",
        minimum=0,
        maximum=1,
    )
    band_pass: bool = setting(
        False, "Band-pass first", "Filter the EMG before averaging, which removes offsets and drift."
    )


@dataclass(frozen=True, eq=False)
class Match:
    """Two units' single-differential potentials, aligned and cut to 50 ms, and their likeness."""

    first_id: int
    second_id: int
    xcc: float
    first_potential: Floats
    second_potential: Floats


def _partner_grids(first: Recording, second: Recording) -> list[tuple[int, int]]:
    """Grids go by their order, unless their number or their muscles speak against that."""
    ones, twos = ([muscle_key(grid) for grid in each.grids] for each in (first, second))
    in_both = set(ones) & set(twos) - {""}
    possible = [
        (i, j)
        for (i, one), (j, two) in product(enumerate(ones), enumerate(twos))
        # Other names may be two spellings of one muscle.
        if one == two or not (one and two) or in_both.isdisjoint((one, two))
    ]
    in_order = [(index, index) for index in range(len(ones))]
    return in_order if len(ones) == len(twos) and set(in_order) <= set(possible) else possible


def _comparable_grids(first: Recording, second: Recording) -> list[tuple[int, int]]:
    for recording in (first, second):
        if not recording.n_channels:
            raise HdsemgError(f"Tracking needs the EMG, which {recording.name} does not hold.")
    if first.sampling_rate != second.sampling_rate:
        raise HdsemgError(
            f"{first.name} was sampled at {first.sampling_rate:g} Hz and {second.name} at "
            f"{second.sampling_rate:g} Hz. Tracking needs recordings of one rate."
        )
    pairs = []
    for one, two in _partner_grids(first, second):
        holes, other_holes = (
            grid.channel_map() == NO_ELECTRODE for grid in (first.grids[one], second.grids[two])
        )
        if len(holes) > 1 and np.array_equal(holes, other_holes):
            pairs.append((one, two))
    if not pairs:
        raise HdsemgError(
            f"{first.name} and {second.name} have no grids of the same shape. "
            "Choose recordings from the same electrodes, and give both the same grid model."
        )
    return pairs


def _differentials(
    recording: Recording, band_pass: bool, progress: Progress
) -> dict[tuple[int, int], Floats]:
    """By unit id and grid. A unit that two grids saw may count for the other one in the other recording."""
    grids = grids_that_saw(recording)
    views = [(unit, index) for unit in counted_units(recording) for index in grids[unit.id]]
    units = [replace(unit, id=position, grid_index=index) for position, (unit, index) in enumerate(views)]
    potentials = unit_potentials(
        recording, units, window_s=_AVERAGED_S, band_passed=band_pass, progress=progress
    )
    differentials = {
        (unit.id, index): derive(potentials[position], "single differential")
        for position, (unit, index) in enumerate(views)
        if position in potentials
    }
    offset_power = sum(np.nansum(each.mean(axis=-1) ** 2) for each in differentials.values())
    if offset_power > sum(np.nansum(each.var(axis=-1)) for each in differentials.values()):
        raise HdsemgError(
            f"The channels of {recording.name} have offsets larger than the action potentials, so all "
            "units would look alike. Turn on the setting 'Band-pass first' (band_pass)."
        )
    return differentials


def _compare(first: Floats, second: Floats, sampling_rate: float) -> tuple[float, Floats, Floats] | None:
    from scipy.signal import correlate

    shared = (np.isfinite(first[..., 0]) & np.isfinite(second[..., 0])).T

    def matrix(potential: Floats) -> Floats:
        return potential.transpose(1, 0, 2)[shared].astype(np.float32)

    if not shared.any():
        return None
    n_samples, half = first.shape[-1], half_window(_COMPARED_S, sampling_rate)
    reach = min(round(_MAX_LAG_S * sampling_rate), n_samples // 2 - half)
    by_lag = correlate(matrix(first), matrix(second), method="fft").max(axis=0)
    lag = int(by_lag[n_samples - 1 - reach : n_samples + reach].argmax()) - reach
    # Each moves half the way, so that the order of the two recordings does not matter.
    start = n_samples // 2 - half + (lag + 1) // 2
    first, second = first[..., start : start + 2 * half], second[..., start - lag : start - lag + 2 * half]
    one, two = matrix(first), matrix(second)
    energy = float(np.linalg.norm(one)) * float(np.linalg.norm(two))
    return (
        (min(1.0, float(correlate(one, two, method="fft").max()) / energy), first, second) if energy else None
    )


def all_matches(
    first: Recording, second: Recording, band_pass: bool = False, progress: Progress = no_progress
) -> list[Match]:
    """Every unflagged unit of one recording against every such unit on the same grid of the other."""
    grids = _comparable_grids(first, second)
    ones = _differentials(first, band_pass, part_of(progress, 0, 0.2))
    twos = _differentials(second, band_pass, part_of(progress, 0.2, 0.4))
    pairs = [(one, two) for one, two in product(ones, twos) if (one[1], two[1]) in grids]
    matches: dict[tuple[int, int], Match] = {}
    for n_done, (one, two) in enumerate(pairs):
        progress(0.4 + 0.6 * n_done / len(pairs), "Comparing action potentials")
        if compared := _compare(ones[one], twos[two], first.sampling_rate):
            ids = one[0], two[0]
            if ids not in matches or compared[0] > matches[ids].xcc:
                matches[ids] = Match(one[0], two[0], *compared)
    return list(matches.values())


def best_matches(matches: list[Match], min_xcc: float) -> list[Match]:
    """Each first unit's best partner; then, of those, the best for each second unit."""
    rising = sorted((match for match in matches if match.xcc >= min_xcc), key=lambda match: match.xcc)
    of_first = {match.first_id: match for match in rising}
    of_second = {match.second_id: match for match in rising if of_first[match.first_id] is match}
    return sorted(of_second.values(), key=lambda match: match.first_id)


def match_table(first_name: str, second_name: str, matches: list[Match]) -> pd.DataFrame:
    rows = [(first_name, match.first_id, second_name, match.second_id, match.xcc) for match in matches]
    return pd.DataFrame(rows, columns=["first_file", "first_unit", "second_file", "second_unit", "xcc"])


def track_units(
    first: Recording,
    second: Recording,
    settings: TrackingSettings | None = None,
    *,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Find the units that two recordings from the same electrodes have in common.

    Parameters
    ----------
    first, second
        Recordings with EMG and units, of one sampling rate and grid shape. Flagged units are left out.
    settings
        The least likeness of a pair, and whether to filter.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    DataFrame
        ``first_file``, ``first_unit``, ``second_file``, ``second_unit`` and ``xcc``. A unit is in one
        pair at most.

    References
    ----------
    Martinez-Valdes E, Negro F, Laine CM, Falla D, Mayer F, Farina D (2017). Tracking motor units
    longitudinally across experimental sessions with high-density surface electromyography.
    J Physiol 595: 1479–1496.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> later = recording.with_units(recording.units[:3])
    >>> sorted(hd.track_units(recording, later)["first_unit"])
    [0, 1, 2]
    """
    settings = settings or TrackingSettings()
    matches = all_matches(first, second, settings.band_pass, progress or no_progress)
    return match_table(first.name, second.name, best_matches(matches, settings.min_xcc))
