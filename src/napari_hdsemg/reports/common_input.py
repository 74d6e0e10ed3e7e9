"""The tables, report and figure of a common-input analysis."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdsemg.analysis.coherence import BANDS_HZ
from napari_hdsemg.analysis.common_input import CommonInput, CommonInputSettings
from napari_hdsemg.analysis.pci import model_coherence
from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.tables import write_csv, write_json
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import stem_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers and on both themes.
BAND_COLORS = {"delta": "#3b9ad9", "alpha": "#e69f00", "beta": "#009e73", "gamma": "#cc79a7"}
SHOWN_HZ = 60
_MEASURES = {"coherence": "Pooled coherence", "z_score": "z-score"}


def confidence_levels(result: CommonInput, measure: str) -> dict[str, float]:
    """By a name fit for a legend."""
    rows = result.bands[result.bands["measure"] == measure]
    levels = dict(zip(rows["confidence_method"], rows["confidence_level"], strict=True))
    named = {"Mean at 250–500 Hz": levels["high_frequency_bias"], "Theoretical 95 %": levels["theoretical"]}
    return {name: level for name, level in named.items() if np.isfinite(level)}


def common_input_figure(result: CommonInput) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    n_panels = 3 if len(result.pci) else 2
    figure = Figure(figsize=(3.8 * n_panels, 3.4), layout="constrained")
    figure.suptitle(f"{len(result.unit_ids)} motor units, {result.start_s:.4g}–{result.end_s:.4g} s", size=10)
    panels = figure.subplots(1, n_panels)
    shown = result.spectrum[result.spectrum["frequency_hz"] <= SHOWN_HZ]
    for axes, (measure, label) in zip(panels, _MEASURES.items(), strict=False):
        for band, limits in BANDS_HZ.items():
            axes.axvspan(*limits, color=BAND_COLORS[band], alpha=0.12, linewidth=0)
        axes.plot(shown["frequency_hz"], shown[measure], color="black", linewidth=1.2)
        levels = confidence_levels(result, measure)
        for (name, level), style in zip(levels.items(), (":", "--"), strict=False):
            axes.axhline(level, color="0.35", linestyle=style, linewidth=1, label=name)
        axes.set(
            xlabel="Frequency (Hz)", ylabel=label, xlim=(0, SHOWN_HZ), ylim=(0, 1.25 * axes.get_ylim()[1])
        )
    if len(result.pci):
        axes, sizes = panels[2], result.curves["number_of_mus_cst"]
        smooth = np.linspace(1, sizes.max(), 100)
        for fit in result.pci.itertuples():
            label = f"{fit.band}: PCI {fit.PCI:.2f} ({fit.ci_low:.2f}–{fit.ci_high:.2f})"
            color = BAND_COLORS[fit.band]
            axes.plot(smooth, model_coherence(fit.A, smooth), color=color, label=label)
            axes.plot(sizes, result.curves[f"average_{fit.band}"], "o", color=color, markersize=4)
        axes.set(xlabel="Units in each group", ylabel="Mean coherence", ylim=(0, 1.35 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes, corner in zip(panels, ("upper right", "upper right", "upper left"), strict=False):
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=8, loc=corner)
    return figure


def write_common_input(
    recording: Recording, settings: CommonInputSettings, result: CommonInput, folder: Path
) -> list[Path]:
    stem, inputs = stem_of(recording.source), [recording.source]
    tables = {
        "pci": result.pci,
        "pci_curves": result.curves,
        "coherence": result.spectrum,
        "coherence_bands": result.bands,
    }
    written = []
    for name, table in tables.items():
        written.append(folder / f"{stem}_{name}.csv")
        write_csv(table, written[-1], inputs)
    report = {
        "file": recording.name,
        "units": result.unit_ids,
        "start_s": result.start_s,
        "end_s": result.end_s,
        "settings": settings.model_dump(mode="json"),
        "warnings": result.warnings,
        "pci": result.pci.to_dict("records"),
        "coherence_bands": result.bands.to_dict("records"),
    }
    written.append(folder / f"{stem}_common_input_report.json")
    write_json(report, written[-1], inputs)
    figure = common_input_figure(result)
    for suffix in (".png", ".pdf"):
        written.append(folder / f"{stem}_common_input{suffix}")
        with atomic_path(written[-1], inputs) as temporary:
            figure.savefig(temporary, dpi=300)
    return written
