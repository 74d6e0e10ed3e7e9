"""What every reader needs to make a recording: the unit of the EMG, grids, other signals and units."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_hdsemg.io.containers.limits import MAX_CHANNELS, MAX_SAMPLES, check_shape, damaged
from napari_hdsemg.io.containers.matrix import DiskSignal, Matrix
from napari_hdsemg.io.options import MICROVOLTS_PER, MissingFactsError, Preview, ReadOptions
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.errors import FileError, HdsemgError
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid, find_grid_model, grid_models
from napari_hdsemg.model.recording import check_rate
from napari_hdsemg.model.unit import MotorUnit

_ARRAY_MODEL = re.compile(r"ELSCH(\d{3})", re.IGNORECASE)
_VENDOR_MODEL = re.compile(r"\b(?:GR|HD)(\d\d)MM(\d\d)(\d\d)\b", re.IGNORECASE)


def no_emg(path: Path, n_samples: int) -> Floats:
    check_shape(path, 0, n_samples)
    return np.empty((0, n_samples), np.float32)


def stated_rate(path: Path, rate: float | None, options: ReadOptions) -> float:
    """The file's sampling rate, or the user's where the file has none."""
    if rate is not None:
        try:
            check_rate(rate)
        except HdsemgError as error:
            raise FileError(path, str(error), "Check the rate or the times that the file gives.") from None
    if (known := rate or options.sampling_rate) is None:
        raise MissingFactsError(path, ("sampling_rate",), Preview())
    return known


def unit_of_sizes(spreads: Sequence[float]) -> str:
    """The unit in which the typical channel has an amplitude between 2 µV and 2 mV."""
    spread = np.median([each for each in spreads if each > 0] or [np.inf])
    if spread >= 2:
        return "uV"
    return "mV" if spread >= 2e-3 else "V"


def guess_note(unit: str, subject: str = "the EMG") -> str:
    return (
        f"The file does not state the unit of {subject}: {unit.replace('u', 'µ')} is a guess from its "
        "amplitude. If that is wrong, open it again and give the unit."
    )


def guess_unit(emg: DiskSignal | Floats) -> str:
    n_channels, n_samples = emg.shape
    if isinstance(emg, DiskSignal) and not emg.matrix.seekable:  # it is read in one pass
        sample = emg[:: max(1, n_channels // 4), :]
    else:
        starts = range(0, n_samples, max(512, n_samples // 16))
        sample = np.hstack([emg[:: max(1, n_channels // 8), start : start + 512] for start in starts])
    return unit_of_sizes(
        [finite.std(dtype=float) for row in sample if (finite := row[np.isfinite(row)]).size]
    )


def unit_scale(emg: DiskSignal | Floats, stated: str | None, options: ReadOptions, notes: list[str]) -> float:
    """Microvolts per stored value: from the user, else from the file, else a guess that is noted."""
    if 0 in emg.shape:
        return 1.0
    unit = options.unit or stated
    if unit is None:
        unit = guess_unit(emg)
        notes.append(guess_note(unit))
    elif stated not in (None, unit):
        notes.append(f"The EMG was read as {unit}, as asked, although the file says {stated}.")
    return MICROVOLTS_PER[unit]


def in_microvolts(emg: DiskSignal, stated: str | None, options: ReadOptions, notes: list[str]) -> Any:
    """The EMG in µV: still on disk if that was asked for and can be, else in memory."""
    if options.lazy and emg.matrix.seekable:
        return emg.scaled(unit_scale(emg, stated, options, notes))
    values = emg[:, :]
    if (scale := unit_scale(values, stated, options, notes)) != 1:
        with np.errstate(over="ignore", invalid="ignore"):
            values *= scale
    return values


def model_in(text: str) -> str:
    """The grid model that a label names, even one whose map we lack."""
    vendor = _VENDOR_MODEL.search(text)
    return find_grid_model(text) or (vendor[0].upper() if vendor else "")


def model_size(model: str) -> int | None:
    if known := find_grid_model(model):
        return int(grid_models()[known]["n_channels"])
    if array := _ARRAY_MODEL.search(model):
        return int(array[1]) or None
    vendor = _VENDOR_MODEL.search(model)
    size = int(vendor[2]) * int(vendor[3]) if vendor else 0
    return 64 if size == 65 else size or None


def named_grid(model: str, channels: Iterable[int], muscle: str = "") -> Grid:
    """A grid with its model's layout if we know it and the channels fit; else with the name alone."""
    rows = tuple(channels)
    muscle = "" if muscle.casefold() in ("not defined", "n/a") else muscle
    if find_grid_model(model) and model_size(model) == len(rows):
        return Grid.from_model(model, rows, muscle=muscle)
    known, vendor = grid_models().get(find_grid_model(model) or "", {}), _VENDOR_MODEL.search(model)
    spacing_mm = known.get("spacing_mm")
    if not spacing_mm and vendor:
        spacing_mm = float(vendor[1]) or None
    return Grid(
        channels=rows, model=model, muscle=muscle, spacing_mm=spacing_mm, kind=known.get("kind", "surface")
    )


def grids_from_labels(labels: Sequence[tuple[str, str, Any]], first: int = 0) -> list[Grid]:
    """Grids from each channel's model, muscle and socket. A run of one label is split at the model's size."""
    runs: list[list[int]] = []
    for channel, label in enumerate(labels):
        if not runs or labels[channel - 1] != label or len(runs[-1]) == model_size(label[0]):
            runs.append([])
        runs[-1].append(channel)
    return [named_grid(labels[run[0]][0], [first + row for row in run], labels[run[0]][1]) for run in runs]


def layout_from_positions(positions: ArrayLike) -> tuple[tuple[int, ...], ...] | None:
    """A layout from each channel's row and column; None unless each has a place of its own."""
    places = np.asarray(positions, dtype=float)
    if places.ndim != 2 or places.shape[1] != 2 or not places.size or not np.isfinite(places).all():
        return None
    places = places - places.min(axis=0)
    if (places != places.round()).any() or places.max() > MAX_CHANNELS:
        return None
    if len(np.unique(places, axis=0)) != len(places) or np.prod(places.max(axis=0) + 1) > 16 * len(places):
        return None
    indices = places.astype(int)
    layout = np.full(indices.max(axis=0) + 1, NO_ELECTRODE)
    layout[indices[:, 0], indices[:, 1]] = np.arange(len(indices))
    return tuple(map(tuple, layout.tolist()))


def positions_of(grid: Grid) -> NDArray[np.int64]:
    """Each channel's row and column, from 0."""
    channel_map = grid.channel_map()
    places = {int(channel): place for place, channel in np.ndenumerate(channel_map)}
    return np.array([places[channel] for channel in grid.channels], dtype=np.int64).reshape(-1, 2)


def with_spacing(grid: Grid, spacing_mm: float | None) -> Grid:
    return replace(grid, spacing_mm=spacing_mm) if spacing_mm and 0 < spacing_mm < np.inf else grid


def fitting_models(n_channels: int) -> tuple[str, ...]:
    sizes = {name: facts["n_channels"] for name, facts in grid_models().items()}
    fitting = [name for name, size in sizes.items() if size <= n_channels and n_channels % size <= 16]
    return tuple(sorted(fitting, key=lambda name: -sizes[name]))


def discharge_samples(path: Path, values: ArrayLike, first: int, n_samples: int | None) -> Samples:
    """Discharges counted from ``first``, as sorted samples from 0."""
    numbers = np.asarray(values, dtype=float).ravel() - first
    if not (np.isfinite(numbers) & (numbers == numbers.round())).all():
        raise FileError(
            path, "Its discharges are not whole samples.", "Save them as samples, not as seconds."
        )
    limit = MAX_SAMPLES if n_samples is None else n_samples
    if len(outside := numbers[(numbers < 0) | (numbers >= limit)]):
        raise damaged(
            path, f"A discharge at sample {outside[0] + first:.0f} lies outside its {limit:,} samples."
        )
    return np.unique(numbers.astype(np.int64))


def normalise_pulse_train(train: Floats, discharges: Samples) -> Floats:
    """Scale a source in place, so that its tallest discharges are near 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        height = np.sort(train[discharges])[-10:].mean() if len(discharges) else 0
        if 0 < height < np.inf:
            train /= height
    return train


def item(values: Any, index: int, default: Any) -> Any:
    """Files often list a fact for fewer grids or units than they have."""
    return values[index] if index < len(values) else default


def numbered(names: Sequence[str], grid_names: Collection[str] = ()) -> list[str]:
    """The names, with a number after each that is not alone. A grid's count from 1, as on its recorder."""
    totals, seen = Counter(names), Counter[str]()
    result = []
    for name in names:
        number = seen[name] + 1 if name in grid_names else seen[name]
        result.append(f"{name} {number}" if totals[name] > 1 else name)
        seen[name] += 1
    return result


def unit_from(
    unit_id: int, discharges: Samples, source: Floats | None, grid_index: int = 0, *, normalise: bool = False
) -> MotorUnit:
    """A source of zeros and ones is left out: it only repeats the discharges, and would score as perfect."""
    if source is not None and ((source == 0) | (source == 1)).all():
        source = None
    if source is not None and normalise:
        source = normalise_pulse_train(source, discharges)
    return MotorUnit(id=unit_id, discharges=discharges, grid_index=grid_index, pulse_train=source)


def gap_notes(sample_numbers: Matrix, rate: float) -> list[str]:
    """A sentence if a recorder's own count of samples shows that it lost some."""
    if not sample_numbers.size:
        return []
    first_jump, n_jumps, last = 0, 0, None
    for _, column, tile in sample_numbers.tiles(range(1), range(sample_numbers.shape[1])):
        numbers = tile[0]
        found = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1 if last is None else last) != 1)
        if len(found) and not n_jumps:
            first_jump = column + found[0]
        n_jumps, last = n_jumps + len(found), numbers[-1:]
    if not n_jumps:
        return []
    return [
        f"Samples were lost, first at {first_jump / rate:.6g} s (jumps in their count: {n_jumps}). "
        "The parts were joined, so intervals across the jumps are wrong."
    ]
