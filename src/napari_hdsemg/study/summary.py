"""What the report and the table of units need of one result, small enough to keep beside it."""

from typing import Any

import numpy as np

from napari_hdsemg.analysis.properties import PropertySettings, by_contraction, unit_table
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.grid import NO_ELECTRODE, Grid
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.workflow import RMS_QUALITY
from napari_hdsemg.reports.study.methods import methods_of
from napari_hdsemg.reports.study.page import PLOT_COLUMNS


def result_summary(recording: Recording, settings: PropertySettings, progress: Progress) -> dict[str, Any]:
    table = unit_table(recording, settings.model_copy(update={"per_contraction": False}), progress=progress)
    noise: Any = step.results if (step := RMS_QUALITY.of(recording)) else {}
    contractions = _records(by_contraction(table, recording, settings)) if settings.per_contraction else []
    return {
        "duration_s": recording.duration_s,
        "sampling_rate": recording.sampling_rate,
        "n_found": len(recording.automatic_units),
        "n_rejected": len(recording.rejected),
        "noise_uv": noise.get("mean_uv"),
        "steps": [
            {"name": step.name, "summary": step.summary, "version": step.version}
            for step in recording.steps
            if not step.skipped
        ],
        "methods": methods_of(recording),
        "notes": recording.notes,
        "grids": [_grid_map(recording, grid, noise) for grid in recording.grids],
        "force": _force(recording),
        "raster": _raster(recording),
        "units": _records(table),
        "contractions": contractions,
    }


def _records(table: Any) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _grid_map(recording: Recording, grid: Grid, noise: Any) -> dict[str, Any]:
    def electrode(channel: int) -> dict[str, Any] | None:
        if channel == NO_ELECTRODE:
            return None
        facts = {key: noise[key][channel] if key in noise else None for key in ("rms_uv", "quality")}
        name = full_name(recording, channel)
        return {"channel": channel, "name": name, "rejected": recording.rejected.get(channel), **facts}

    rows = grid.channel_map().tolist() if grid.channels else []
    return {
        "label": grid.label,
        "has_layout": grid.layout is not None,
        "rows": [[electrode(channel) for channel in row] for row in rows],
    }


def _force(recording: Recording) -> dict[str, Any] | None:
    if recording.force is None or not np.isfinite(recording.force.values).any():
        return None
    samples = np.linspace(0, recording.n_samples - 1, PLOT_COLUMNS // 4).astype(int)
    return {"unit": recording.force.unit, "values": recording.force.values[samples]}


def _raster(recording: Recording) -> list[dict[str, Any]]:
    """The units by grid and recruitment, each with the columns of the plot in which it discharges."""
    units = sorted(recording.units, key=lambda unit: (unit.grid_index, *unit.discharges[:1]))
    return [
        {"unit": unit.id, "columns": np.unique(unit.discharges * PLOT_COLUMNS // recording.n_samples)}
        for unit in units
    ]
