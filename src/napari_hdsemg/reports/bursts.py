"""The workbooks of burst gating, and the picture of burst rate by band."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdsemg.bursts.result import BurstResult
from napari_hdsemg.bursts.scan import BurstScan, mean_rates, rate_matrix
from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.io.tables import write_workbook
from napari_hdsemg.model.channel_names import short_name
from napari_hdsemg.model.progress import Progress, no_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def rate_figure(scan: BurstScan) -> Figure:
    """Bars of the rate by band and, for several channels, a map of it by channel."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    channels, bands, rates = rate_matrix(scan)
    many = len(channels) > 1
    figure = Figure(figsize=(7.5, 6.5 if many else 3.6), layout="constrained")
    heights = [1, 1.6] if many else [1]
    panels = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    names = [scan.epochs.channel_names[scan.epochs.channel_index(channel)] for channel in channels]
    which = f"mean of {len(channels)} channels" if many else names[0]
    panels[0].set_title(f"{scan.epochs.name}, {which}", size=10, parse_math=False)
    bars = panels[0].bar(range(len(bands)), mean_rates(scan), color="#0b6bc2")
    panels[0].bar_label(bars, fmt="%.1f", size=8)
    panels[0].set(ylabel="Bursts a minute", ylim=(0, 1.15 * np.nanmax([1, *mean_rates(scan)])))
    panels[0].spines[["top", "right"]].set_visible(False)
    if many:
        image = panels[1].imshow(rates, aspect="auto", vmin=0, interpolation="nearest")
        figure.colorbar(image, label="Bursts a minute")
        numbers = dict(enumerate(map(short_name, names)))
        panels[1].yaxis.set_major_locator(MaxNLocator(16, integer=True))
        panels[1].yaxis.set_major_formatter(FuncFormatter(lambda row, _: numbers.get(row, "")))
        panels[1].set_ylabel("Channel")
    panels[-1].set_xticks(range(len(bands)), bands, size=9)
    panels[-1].set_xlabel("Band (Hz)")
    return figure


def result_paths(name: str, channels: Sequence[int], many_bands: bool, folder: Path) -> list[Path]:
    if not many_bands:
        return [folder / f"{name}__ch{channel}_segments.xlsx" for channel in channels]
    which = f"ch{channels[0]}_" if len(channels) == 1 else ""
    return [folder / f"{name}__{which}scan.{kind}" for kind in ("xlsx", "png")]


def write_burst_report(
    result: BurstResult | BurstScan,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Write the workbooks of a result or a scan.

    Parameters
    ----------
    result
        One band gives ``<name>__ch<channel>_segments.xlsx`` for each channel, with the sheets ``data``,
        ``summary`` and ``agreement``. Several bands give one workbook, which also has the sheet
        ``rates``, and a picture: ``<name>__ch<channel>_scan`` or ``<name>__scan``, ``.xlsx`` and ``.png``.
    folder
        It is made if need be. Earlier results of the same epochs are replaced.
    overwrite
        Replace any other files of these names too, as for ``write``.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    with running(overwrite=overwrite):
        return _write(result, Path(folder), progress or no_progress)


def _write(result: BurstResult | BurstScan, folder: Path, progress: Progress) -> list[Path]:
    epochs, inputs = result.epochs, [result.epochs.source]
    sheets = {"data": result.segments, "summary": result.summary, "agreement": result.agreement}
    channels = sheets["summary"]["Channel"].unique()
    many_bands = len(sheets["summary"]) > len(channels)
    paths = result_paths(epochs.name, channels, many_bands, folder)
    if isinstance(result, BurstScan) and many_bands:
        workbook, picture = paths
        progress(0, f"Writing {workbook.name}")
        write_workbook({"rates": result.rates, **sheets}, workbook, inputs)
        with atomic_path(picture, inputs) as temporary:
            rate_figure(result).savefig(temporary, dpi=200)
        return paths
    for index, (channel, path) in enumerate(zip(channels, paths, strict=True)):
        progress(index / len(paths), f"Writing {path.name}")
        own = sheets
        if isinstance(result, BurstScan):
            own = {
                name: each[each["Channel"] == channel].drop(columns="Band_Hz") for name, each in own.items()
            }
            own["agreement"] = own["agreement"].drop(columns="Channel")
        write_workbook(own, path, inputs)
    return paths
