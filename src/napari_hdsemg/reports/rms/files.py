"""The four files of an RMS quality analysis, under the names that hdsemg-pipe gives them."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.saving.guard import check_output
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.io.tables import write_csv, write_text
from napari_hdsemg.model.errors import FileError, HdsemgError
from napari_hdsemg.preprocessing.rms import DEAD, NON_FINITE, RmsResult, class_counts, class_range
from napari_hdsemg.reports.rms.grids import grid_noises, overall_statistics

REPORT_FILES = (
    "rms_quality_summary.png",
    "rms_quality_per_channel.png",
    "rms_analysis_report.csv",
    "rms_analysis_summary.txt",
)


def before_cleaning(path: Path) -> Path:
    """For a cleaned file of an hdsemg-pipe work folder, the file it was made from; else the path itself."""
    if not path.parent.name.casefold().endswith("line_noise_cleaned"):
        return path
    for stage in ("associated_grids", "original_files"):
        for folder in path.parent.parent.glob(f"*{stage}"):
            if (folder / path.name).is_file():
                return folder / path.name
    raise FileError(
        path, "Its work folder has no original of that name.", "Choose the original files yourself."
    )


def rms_table(results: Sequence[RmsResult]) -> pd.DataFrame:
    rows = [
        {
            "file_name": noise.file_name,
            "grid_key": noise.grid_key,
            "rows": len(noise.grid.layout) if noise.grid.layout else None,
            "cols": len(noise.grid.layout[0]) if noise.grid.layout else None,
            "ied_mm": noise.grid.spacing_mm,
            "muscle": noise.grid.muscle,
            "channel_idx": position,
            "rms_uv": noise.result.rms_uv[row],
            "quality": noise.result.quality[row],
            "region_start_s": float(noise.result.start_s),
            "region_end_s": float(noise.result.end_s),
            "rms_with_offset_uv": noise.result.rms_with_offset_uv[row],
            "channel_name": noise.result.channel_names[row] if noise.result.channel_names else None,
        }
        for noise in grid_noises(results)
        for position, row in enumerate(noise.grid.channels)
    ]
    table = pd.DataFrame(rows).astype({"rows": "Int64", "cols": "Int64", "ied_mm": float})
    # To hdsemg-pipe's columns we add only those that have something to say.
    if table["channel_name"].isna().all():
        del table["channel_name"]
    if table["rms_uv"].equals(table["rms_with_offset_uv"]):
        del table["rms_with_offset_uv"]
    return table


def _in_words(figures: tuple[float, float, float, float]) -> str:
    mean, sd, low, high = figures
    return (
        "no signal" if np.isnan(mean) else f"mean {mean:.2f}, SD {sd:.2f}, min {low:.2f}, max {high:.2f} µV"
    )


def summary_text(results: Sequence[RmsResult], failures: Sequence[str] = ()) -> str:
    counts, noises = class_counts(results), grid_noises(results)
    total, n_cleaned = sum(counts.values()), sum(result.cleaned for result in results)
    regions = {(result.start_s, result.end_s) for result in results}
    start_s, end_s = max(regions, key=lambda region: region[1] - region[0])
    signals = "after line-noise removal" if n_cleaned else "as stored"
    if 0 < n_cleaned < len(results):
        signals += f" in {n_cleaned} files, as stored in the others"
    exceptions = ", except as below" if len(regions) > 1 else ""
    lines = [
        "RMS quality analysis",
        "",
        "Parameters",
        f"  Region: {start_s:.3f} to {end_s:.3f} s ({end_s - start_s:.3f} s){exceptions}",
        f"  Signals: {signals}",
        f"  Files: {len(results)}, grids: {len(noises)}, channels: {total}",
        "",
        "Overall RMS, without dead and non-finite channels",
        f"  {_in_words(overall_statistics(results))}",
        "",
        "Quality",
        *(f"  {name} ({class_range(name)}): {n} ({100 * n / total:.1f} %)" for name, n in counts.items()),
    ]
    if problems := [*(warning for result in results for warning in result.warnings), *failures]:
        lines += ["", "Warnings", *(f"  {problem}" for problem in problems)]
    lines += ["", "Files"]
    for noise in noises:
        result = noise.result
        lines.append(
            f"  {noise.file_index}: {noise.file_name}, {noise.grid_key} {noise.grid.muscle}".rstrip()
        )
        lines.append(f"     {noise.quality}: {_in_words(noise.statistics)}")
        if len(regions) > 1:
            lines.append(f"     region: {result.start_s:.3f} to {result.end_s:.3f} s")
        for flag in (DEAD, NON_FINITE):
            for place, row in enumerate(noise.grid.channels, 1):
                if result.quality[row] == flag:
                    name = f", {result.channel_names[row]}" if result.channel_names else ""
                    lines.append(f"     {flag}: channel {place} of {noise.grid.n_channels}{name}")
    return "\n".join(lines) + "\n"


def write_rms_report(
    results: Sequence[RmsResult],
    folder: str | PathLike[str],
    *,
    show_names: bool = True,
    failures: Sequence[str] = (),
    overwrite: bool = False,
) -> list[Path]:
    """Write the summary figure, the heat map, the table of channels and the text summary.

    Parameters
    ----------
    results
        One from ``measure_rms`` for each recording.
    folder
        Made if need be. An earlier report on the same recordings is replaced.
    show_names
        Label the figures with the files' names, or else with their numbers in the text summary.
    failures
        Sentences on files that could not be measured, for the text summary.
    overwrite
        Replace any other files of these names too, as for ``write``.

    Returns
    -------
    list of Path
        The four files.
    """
    from napari_hdsemg.reports.rms.figures import channel_figure, summary_figure

    if not results:
        raise HdsemgError("No recording was measured, so there is no report to write.")
    paths = [Path(folder) / name for name in REPORT_FILES]
    inputs, noises = [result.source for result in results], grid_noises(results)
    with running(overwrite=overwrite):
        for path in paths:
            check_output(path, inputs)
        for path, draw in zip(paths, (summary_figure, channel_figure), strict=False):
            with atomic_path(path, inputs) as temporary, warnings.catch_warnings():
                # A letter that the font lacks is drawn as a box; the table has the true name.
                warnings.filterwarnings("ignore", "Glyph .* missing")
                draw(noises, show_names).savefig(temporary, dpi=150)
        write_csv(rms_table(results), paths[2], inputs, float_format="%.4f")
        write_text(summary_text(results, failures), paths[3], inputs)
    return paths
