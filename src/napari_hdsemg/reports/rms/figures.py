"""The two figures of an RMS quality report."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from napari_hdsemg.preprocessing.rms import (
    DEAD,
    NON_FINITE,
    UPPER_LIMITS_UV,
    class_counts,
    class_range,
    quality_of,
)
from napari_hdsemg.reports.rms.grids import (
    CLASS_COLORS,
    CLASS_LIMITS_UV,
    GridNoise,
    overall_statistics,
    shortened,
)

_MOST_LABELS = 100


def _ticks(noises: Sequence[GridNoise], show_names: bool) -> tuple[range, list[str]]:
    places = range(0, len(noises), -(-len(noises) // _MOST_LABELS))
    return places, [shortened(noises[place].label(show_names), 40) for place in places]


def _bars(axes: Axes, means: Sequence[float], sds: Sequence[float], qualities: Sequence[str]) -> None:
    colors = [CLASS_COLORS[quality] for quality in qualities]
    axes.bar(range(len(means)), means, 0.7, yerr=sds, color=colors, capsize=3, error_kw={"linewidth": 0.8})
    for place, (mean, quality) in enumerate(zip(means, qualities, strict=True)):
        if np.isnan(mean):
            axes.text(place, 0, f" {quality}", rotation=90, ha="center", va="bottom")
    for quality, limit in CLASS_LIMITS_UV.items():
        axes.axhline(limit, color=CLASS_COLORS[quality], linestyle="--", linewidth=1, zorder=0)
    axes.set_xlim(-0.9, len(means) - 0.1)
    axes.spines[["top", "right"]].set_visible(False)


def summary_figure(noises: Sequence[GridNoise], show_names: bool) -> Figure:
    results = list(dict.fromkeys(noise.result for noise in noises))
    places, labels = _ticks(noises, show_names)
    longest, bars_inches = max(map(len, labels)), max(3.5, 0.2 * len(places))
    upright = 0.1 * longest * len(places) > 0.8 * bars_inches
    labels_inches = 0.075 * longest if upright else 0
    figure = Figure(figsize=(bars_inches + 6, 4.4 + labels_inches), layout="constrained")
    each, overall, shares = figure.subplots(1, 3, width_ratios=(bars_inches, 1.3, 3.6))
    region = max(results, key=lambda result: result.end_s - result.start_s)
    figure.suptitle(
        f"RMS noise from {region.start_s:.2f} to {region.end_s:.2f} s (mean ± SD of the channels)"
    )

    means, sds, *_ = zip(*(noise.statistics for noise in noises), strict=True)
    _bars(each, means, sds, [noise.quality for noise in noises])
    each.set_xticks(places, labels, rotation=90 if upright else 0, parse_math=False)
    each.set(ylabel="RMS (µV)", xlabel="" if show_names else "Recording")
    each.set_title("A  Each recording", loc="left", fontweight="bold")

    mean, sd, *_ = overall_statistics(results)
    _bars(overall, [mean], [sd], [quality_of(mean) if np.isfinite(mean) else noises[0].quality])
    overall.set_xticks([0], [f"{mean:.1f} ± {sd:.1f} µV" if np.isfinite(mean) else "no signal"])
    overall.set_title("B  Overall", loc="left", fontweight="bold")
    top = 1.08 * np.nanmax([max(CLASS_LIMITS_UV.values()), mean + sd, *np.add(means, sds)])
    each.set_ylim(0, top)
    overall.set_ylim(0, top)

    counts = class_counts(results)
    total, present = sum(counts.values()), [quality for quality in counts if counts[quality]]
    shares.set_axis_off()
    shares.inset_axes((0, 0.4, 1, 0.6)).pie(
        [counts[quality] for quality in present],
        colors=[CLASS_COLORS[quality] for quality in present],
        startangle=90,
        counterclock=False,
        wedgeprops={"edgecolor": "white", "linewidth": 0.5 if len(present) > 1 else 0},
    )
    handles = [
        Patch(color=CLASS_COLORS[name], label=f"{name} ({class_range(name)}): {n}, {100 * n / total:.1f} %")
        for name, n in counts.items()
        if n or name in UPPER_LIMITS_UV
    ]
    shares.legend(handles=handles, loc="lower center", frameon=False, fontsize=9, borderaxespad=0)
    shares.set_title(f"C  {total} channels", loc="left", fontweight="bold")
    return figure


def channel_figure(noises: Sequence[GridNoise], show_names: bool) -> Figure:
    places, labels = _ticks(noises, show_names)
    values = np.full((len(noises), max(noise.grid.n_channels for noise in noises)), np.nan)
    flags, flagged = np.zeros((*values.shape, 4)), set()
    for line, noise in enumerate(noises):
        for position, row in enumerate(noise.grid.channels):
            if (quality := noise.result.quality[row]) in UPPER_LIMITS_UV:
                values[line, position] = noise.result.rms_uv[row]
            else:
                flags[line, position] = to_rgba(CLASS_COLORS[quality])
                flagged.add(quality)
    figure = Figure(figsize=(12, 2.4 + 0.2 * len(places)), layout="constrained")
    axes = figure.subplots()
    from_one = 0.5, values.shape[1] + 0.5, len(noises) - 0.5, -0.5
    show = partial(axes.imshow, extent=from_one, aspect="auto", interpolation="nearest")
    image = show(values, cmap="RdYlGn_r", vmin=0, vmax=25)
    show(flags)
    axes.set_yticks(places, labels, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Channel within its grid, from 1", ylabel="" if show_names else "Recording")
    axes.set_title("RMS noise of each channel", loc="left", fontweight="bold")
    figure.colorbar(image, label="RMS (µV)", extend="max", ticks=range(0, 26, 5), pad=0.015)
    handles = [Patch(color=CLASS_COLORS[flag], label=flag) for flag in (DEAD, NON_FINITE) if flag in flagged]
    if handles:
        axes.legend(
            handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0
        )
    return figure
