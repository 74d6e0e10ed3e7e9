"""The properties of all units, and their common input."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from napari_hdsemg.analysis.coherence import BANDS_HZ
from napari_hdsemg.analysis.common_input import CommonInput
from napari_hdsemg.analysis.pci import model_coherence
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.reports.common_input import BAND_COLORS, SHOWN_HZ, confidence_levels
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Line, Mark, Panel, Rule, Scene, View
from napari_hdsemg.viewer.panels.units import NAVIGATION, force_behind, raster_panel

if TYPE_CHECKING:
    import pandas as pd

_REGION_HINT = "Drag, or click twice: set the region · Shift+drag: move it · Wheel: zoom time"
_PLOTTED = {
    "rate_pps": "Mean rate (pps)",
    "amplitude_uv": "Amplitude (µV)",
    "conduction_velocity_m_s": "Conduction velocity (m/s)",
}


def _raster(
    recording: Recording,
    view: View,
    region: Sequence[Mark],
    selected_id: int | None,
    left_out: Collection[int] = (),
) -> Panel:
    # The raster greys out flagged units, which is just the look for those that are left out.
    units = [replace(unit, flagged=unit.id in left_out) for unit in recording.units]
    panel = raster_panel(units, recording.sampling_rate, 0.4 * view.height_px, selected_id)
    return replace(panel, marks=(*region, *force_behind(recording, panel.y), *panel.marks), height=1)


def threshold_column(table: pd.DataFrame) -> tuple[str, str]:
    """The best measure of recruitment that the table has, and its unit."""
    if table["recruitment_percent_mvc"].notna().any():
        return "recruitment_percent_mvc", "% MVC"
    if table["recruitment_force"].notna().any():
        return "recruitment_force", next(filter(None, table["force_unit"]), "force")
    return "recruitment_s", "s"


def properties_scene(
    recording: Recording,
    table: pd.DataFrame | None,
    view: View,
    region: Sequence[Mark],
    selected_id: int | None,
) -> Scene:
    plots, title = [], f"Properties of the units of {recording.name}"
    if table is not None:
        column, unit = threshold_column(table)
        is_unsure = table["start_verdict"] == "unsure"
        if is_unsure.any():
            title += f"  ·  the plots leave out {counted(int(is_unsure.sum()), 'unsure recruitment')}"
        table = table[~is_unsure]
        x, colors = table[column].to_numpy(), [unit_color(key) for key in table["unit"]]
        chosen = (table["unit"] == selected_id).to_numpy()
        for name, label in _PLOTTED.items():
            y = table[name].to_numpy()
            if np.isfinite(y).any():
                marks = (Dots(x, y, 8, color=colors), Dots(x[chosen], y[chosen], 15, "ring"))
                plots.append(
                    Panel(name, marks, Axis.around(y, label), Axis.around(x, f"Recruitment ({unit})"))
                )
    flagged = [unit.id for unit in recording.units if unit.flagged]
    rows: list[Panel | list[Panel]] = [_raster(recording, view, region, selected_id, flagged), plots]
    return Scene(rows, title=title, hint=_REGION_HINT if region else NAVIGATION)


def _spectrum_panel(result: CommonInput, measure: str, label: str) -> Panel:
    shown = result.spectrum[result.spectrum["frequency_hz"] <= SHOWN_HZ]
    levels, values = confidence_levels(result, measure), shown[measure].to_numpy()
    lows, highs = zip(*BANDS_HZ.values(), strict=True)
    marks: list[Mark] = [
        Boxes(lows, highs, color=[BAND_COLORS[band] for band in BANDS_HZ], opacity=0.16),
        *(
            Rule(y=level, color=color, label=name)
            for (name, level), color in zip(levels.items(), ("muted", "bad"), strict=False)
        ),
        Line(shown["frequency_hz"].to_numpy(), values),
    ]
    y = Axis(0, 1.15 * Axis.around([*values, *levels.values()]).high, label)
    return Panel("spectrum", marks, y, Axis(0, SHOWN_HZ, "Frequency (Hz)"), "Pooled coherence")


def _fit_panel(result: CommonInput) -> Panel:
    if result.pci.empty:
        return Panel.notice("PCI needs at least 4 units.", "fit")
    sizes = result.curves["number_of_mus_cst"].to_numpy()
    smooth = np.linspace(1, sizes.max(), 80)
    marks: list[Mark] = []
    for fit in result.pci.itertuples():
        color = BAND_COLORS[fit.band]
        marks.append(
            Line(smooth, model_coherence(fit.A, smooth), color=color, label=f"{fit.band} {fit.PCI:.2f}")
        )
        marks.append(Dots(sizes, result.curves[f"average_{fit.band}"].to_numpy(), color=color))
    y = Axis(0, 1.15 * Axis.around(result.curves.iloc[:, 1:].to_numpy()).high, "Mean coherence")
    x = Axis(0.8, sizes.max() + 0.2, "Units in each group", {float(size): str(size) for size in sizes})
    return Panel("fit", marks, y, x, "Fitted curves and PCI")


def common_input_scene(
    recording: Recording,
    result: CommonInput | None,
    view: View,
    region: Sequence[Mark],
    left_out: Collection[int],
    as_z_score: bool,
) -> Scene:
    if result is None:
        plots, title = [Panel.notice("There is no result yet.", "spectrum")], "Common input"
    else:
        measure = ("z_score", "z-score") if as_z_score else ("coherence", "Coherence")
        plots = [_spectrum_panel(result, *measure), _fit_panel(result)]
        title = f"Common input to {len(result.unit_ids)} units, {result.start_s:.2f} to {result.end_s:.2f} s"
    return Scene([_raster(recording, view, region, None, left_out), plots], title=title, hint=_REGION_HINT)
