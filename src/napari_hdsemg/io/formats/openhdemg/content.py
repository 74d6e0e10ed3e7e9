"""What openhdemg's two forms of file mean: the same keys, stored in two ways."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import MAX_UNITS, check_count, damaged
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.io.signals.resampling import cut_or_padded
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording

SIGNAL_KEYS = ("RAW_SIGNAL", "REF_SIGNAL", "IPTS")
OUR_MARK = "napari-hdsemg"
# openhdemg needs a spacing, and takes this one by default.
DEFAULT_SPACING_MM = 8.0


def reference_signal(recording: Recording) -> AuxiliaryChannel | None:
    """openhdemg takes its force to be in % MVC."""
    force = recording.force
    if force is None or "%" in force.unit or not recording.mvc:
        return force
    return replace(force, values=force.values * (100 / recording.mvc), unit="% MVC")


def extras_text(recording: Recording, grid: Grid) -> str:
    """What openhdemg has no key for, as the one cell of its free table."""
    force = reference_signal(recording)
    facts = {
        OUR_MARK: 1,
        "emg_unit": "uV",
        "model": grid.model,
        "muscle": grid.muscle,
        "kind": grid.kind,
        "spacing_mm": grid.spacing_mm,
        "layout": grid.layout,
        "rejected": [row for row, channel in enumerate(grid.channels) if channel in recording.rejected],
        "force_unit": force.unit if force else "",
        "force_name": force.name if force else "",
        "mvc": recording.mvc,
    }
    return json.dumps(facts)


def _our_facts(extras: str) -> dict[str, Any]:
    return json.loads(extras) if extras.startswith(f'{{"{OUR_MARK}"') else {}


def _grid(content: dict[str, Any], facts: dict[str, Any], n_channels: int) -> Grid:
    model = facts.get("model", assemble.model_in(content.get("EXTRAS", "")))
    grid = assemble.named_grid(model, range(n_channels))
    if facts:
        grid = replace(grid, muscle=str(facts["muscle"]), kind=facts["kind"], spacing_mm=facts["spacing_mm"])
        # openhdemg can drop channels, and does not update the table.
        fits = sum(cell >= 0 for row in facts["layout"] or () for cell in row) == n_channels
        return replace(grid, layout=facts["layout"] if fits else None)
    if content.get("SOURCE") == "DEMUSE":
        grid = replace(grid, layout=None)  # its channels were already put in spatial order
    return assemble.with_spacing(grid, float(content.get("IED") or 0))


def to_recording(path: Path, content: dict[str, Any], options: ReadOptions) -> Recording:
    """``content`` has the signals as writable channels × samples, and ``EXTRAS`` as text."""
    rate = assemble.stated_rate(path, content.get("FSAMP"), options)
    signals: dict[str, Floats] = {
        key: content[key] for key in SIGNAL_KEYS if key in content and content[key].size
    }
    pulses = content.get("MUPULSES") or []
    if content.get("NUMBER_OF_MUS") == 0:
        pulses = []
    check_count(path, len(pulses), MAX_UNITS, "units")
    if content.get("NUMBER_OF_MUS", len(pulses)) != len(pulses):
        raise damaged(
            path, f"It declares {content['NUMBER_OF_MUS']} units, but has discharges for {len(pulses)}."
        )
    n_samples = int(content.get("EMG_LENGTH") or next((each.shape[1] for each in signals.values()), 0))
    if not n_samples:
        raise damaged(path, "It holds neither signals nor their length.")
    for key, values in signals.items():
        if values.shape[1] != n_samples and key != "REF_SIGNAL":
            raise damaged(path, f"It declares {n_samples} samples, but its {key} has {values.shape[1]}.")
    notes: list[str] = []
    facts = _our_facts(content.get("EXTRAS", ""))
    emg = signals.get("RAW_SIGNAL", assemble.no_emg(path, n_samples))
    emg *= assemble.unit_scale(emg, facts.get("emg_unit"), options, notes)
    rejected = {row: "no electrode" for row, values in enumerate(emg) if np.isnan(values).all() and not facts}
    rejected |= {row: "rejected" for row in facts.get("rejected", ()) if row < len(emg)}
    rejected |= {
        int(row): "rejected in openhdemg"
        for row, is_good in (content.get("GOOD_CHANNELS") or {}).items()
        if not is_good and int(row) < len(emg)
    }
    auxiliary = []
    for row, values in enumerate(signals.get("REF_SIGNAL", ())):
        values = cut_or_padded(values, n_samples, "reference signal", notes)
        if row:
            auxiliary.append(AuxiliaryChannel(name=f"Reference {row}", values=values))
        else:
            name, unit = facts.get("force_name", "Force"), facts.get("force_unit", "% MVC")
            auxiliary.append(AuxiliaryChannel(name=name, values=values, unit=unit, role="force"))
    sources: Any = signals.get("IPTS", [])
    if pulses and len(sources) not in (0, len(pulses)):
        raise damaged(path, f"It has discharges for {len(pulses)} units, but sources for {len(sources)}.")
    units = []
    for index, samples in enumerate(pulses):
        discharges = assemble.discharge_samples(path, samples, 0, n_samples)
        source = assemble.item(sources, index, None)
        units.append(assemble.unit_from(index, discharges, source, normalise=not facts))
    return Recording(
        emg=emg,
        sampling_rate=rate,
        grids=(_grid(content, facts, len(emg)),) if len(emg) or units else (),
        auxiliary=tuple(auxiliary),
        rejected=rejected,
        mvc=facts.get("mvc"),
        notes=tuple(notes),
    ).with_units(units)
