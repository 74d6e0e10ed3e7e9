"""RMS results grid by grid, as the figures, the table and the window show them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdsemg.io.many_files import distinct_names
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.preprocessing.rms import (
    DEAD,
    NON_FINITE,
    UPPER_LIMITS_UV,
    RmsResult,
    quality_of,
    rated_values,
)

CLASS_COLORS = {
    "excellent": "#22c55e",
    "good": "#93c5fd",
    "ok": "#f97316",
    "troubled": "#d946ef",
    "bad": "#ef4444",
    DEAD: "#4b5563",
    NON_FINITE: "#a8a29e",
}
CLASS_LIMITS_UV = {quality: limit for quality, limit in UPPER_LIMITS_UV.items() if np.isfinite(limit)}


def shortened(name: str, length: int) -> str:
    """A name with its middle left out, since names in a study tend to differ at their ends."""
    return name if len(name) <= length else f"{name[: length // 3]}…{name[length // 3 + 1 - length :]}"


@dataclass(frozen=True, eq=False)
class GridNoise:
    """One grid of one file: a bar of the summary and a row of the heat map."""

    result: RmsResult
    grid: Grid
    file_index: int
    file_name: str
    grid_key: str

    @property
    def values(self) -> Floats:
        return rated_values(self.result, self.grid)

    @property
    def statistics(self) -> tuple[float, float, float, float]:
        return statistics(self.values)

    @property
    def quality(self) -> str:
        if not len(self.values):
            return self.result.quality[self.grid.channels[0]]
        return quality_of(self.statistics[0])

    def label(self, with_name: bool = True) -> str:
        name = self.file_name if with_name else str(self.file_index)
        return name if len(self.result.grids) == 1 else f"{name}, grid {self.result.grids.index(self.grid)}"


def statistics(values: Floats) -> tuple[float, float, float, float]:
    """Mean, population SD, minimum and maximum."""
    if not len(values):
        return np.nan, np.nan, np.nan, np.nan
    return float(values.mean()), float(values.std()), float(values.min()), float(values.max())


def overall_statistics(results: Sequence[RmsResult]) -> tuple[float, float, float, float]:
    return statistics(np.concatenate([rated_values(result) for result in results]))


def _numbered(names: Sequence[str], form: str) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else form.format(name, seen[name]))
    return numbered


def _grid_key(grid: Grid) -> str:
    shape = f"{len(grid.layout)}x{len(grid.layout[0])}" if grid.layout else f"{grid.n_channels}ch"
    return f"{grid.spacing_mm:g}mm_{shape}" if grid.spacing_mm else shape


def grid_noises(results: Sequence[RmsResult]) -> list[GridNoise]:
    """Files of equal names are told apart by their folders."""
    files = [result.source for result in results if result.source]
    distinct = dict(zip(files, distinct_names(files), strict=True))
    names = [distinct[result.source] if result.source else result.name for result in results]
    return [
        GridNoise(result, grid, index, name, key)
        for index, (result, name) in enumerate(zip(results, _numbered(names, "{} ({})"), strict=True))
        for grid, key in zip(
            result.grids, _numbered(list(map(_grid_key, result.grids)), "{}_{}"), strict=True
        )
    ]
