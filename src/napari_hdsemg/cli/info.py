"""``napari-hdsemg info FILE``."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from napari_hdsemg.cli.flags import add_input_flags
from napari_hdsemg.cli.inputs import read_quietly
from napari_hdsemg.io.exporting import sample_blocks
from napari_hdsemg.io.files import format_of
from napari_hdsemg.io.registry import READERS
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.columns import summary_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import FORCE
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.preprocessing.gaps import with_gaps_noted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The file to describe")
    parser.add_argument("--json", action="store_true", help="Print JSON, with the RMS of every channel")
    add_input_flags(parser)


def run(args: argparse.Namespace) -> None:
    recording = with_gaps_noted(read_quietly(args.file, args))
    facts = json_ready({"format": format_of(args.file), **_facts(recording)})
    if args.json:
        print(json.dumps(facts, indent=2, allow_nan=False))
    else:
        _print(recording, facts)


def _rms_and_gaps(recording: Recording) -> tuple[Any, Any]:
    """Each channel's RMS over its finite samples, with the mean left in, and how many are not finite."""
    power, count = np.zeros(recording.n_channels), np.zeros(recording.n_channels, np.int64)
    for start, stop in sample_blocks(recording.n_samples, recording.n_channels):
        block = recording.read_emg(None, start, stop)
        finite = np.isfinite(block)
        power += np.square(np.where(finite, block, 0), dtype=float).sum(axis=1)
        count += finite.sum(axis=1)
    return np.sqrt(power / np.where(count, count, np.nan)), recording.n_samples - count


def _facts(recording: Recording) -> dict[str, Any]:
    rms_uv, n_missing = _rms_and_gaps(recording)
    return {
        "sampling_rate": recording.sampling_rate,
        "n_samples": recording.n_samples,
        "duration_s": recording.duration_s,
        "n_channels": recording.n_channels,
        "n_units": len(recording.units),
        "grids": [
            {
                "model": grid.model,
                "muscle": grid.muscle,
                "kind": grid.kind,
                "n_channels": grid.n_channels,
                "channels": grid.channels,
                "shape": (len(grid.layout), len(grid.layout[0])) if grid.layout else None,
                "spacing_mm": grid.spacing_mm,
            }
            for grid in recording.grids
        ],
        "auxiliary": [
            {"name": each.name, "unit": each.unit, "role": each.role} for each in recording.auxiliary
        ],
        "columns": [asdict(column) for column in recording.columns],
        "rejected": list(recording.rejected),
        "units": [
            {
                "unit": u.id,
                "grid": u.grid_index,
                "n_discharges": u.n_discharges,
                "sil": u.sil,
                "pnr_db": u.pnr_db,
            }
            for u in recording.units
        ],
        "steps": [step.name for step in recording.steps if not step.skipped],
        "rms_uv": rms_uv,
        "n_missing_values": n_missing.sum(),
        "mvc": recording.mvc,
        "notes": [*recording.notes, *force_doubts(recording)],
    }


def _print(recording: Recording, facts: dict[str, Any]) -> None:
    emg = counted(recording.n_channels, "channel")
    if rms_uv := [value for value in facts["rms_uv"] if value is not None]:
        emg += f"; RMS {min(rms_uv):,.1f} to {max(rms_uv):,.1f} µV, median {median(rms_uv):,.1f}"
    rate = recording.sampling_rate
    lines = [
        ("File", f"{recording.name} ({READERS[facts['format']].label})"),
        ("Length", f"{recording.duration_s:.6g} s: {recording.n_samples:,} samples at {rate:g} Hz"),
        ("EMG", emg if recording.n_channels else "none"),
    ]
    if facts["n_missing_values"]:
        lines.append(("Gaps", f"{facts['n_missing_values']:,} values are missing, and left out of the RMS"))
    for index, grid in enumerate(recording.grids):
        parts = [
            grid.muscle,
            grid.model,
            counted(grid.n_channels, "channel") if grid.channels else "no EMG",
            f"{len(grid.layout)} × {len(grid.layout[0])}" if grid.layout else "layout unknown",
            f"{grid.spacing_mm:g} mm" if grid.spacing_mm else "",
            grid.kind,
        ]
        lines.append((f"Grid {index}", ", ".join(filter(None, parts))))
    if recording.rejected:
        lines.append(("Rejected", ", ".join(map(str, recording.rejected))))
    for index, line in enumerate(summary_of(recording.columns)):
        lines.append(("" if index else "Signals", line))
    for role in ("force", "target", "angle"):
        if signal := getattr(recording, role):
            text = f"{signal.name} ({signal.unit})" if signal.unit else signal.name
            lines.append((role.capitalize(), text))
    if step := FORCE.of(recording):
        lines.append(("", step.summary))
    elif recording.mvc:
        lines.append(("MVC", f"{recording.mvc:g}"))
    n_discharges = sum(unit.n_discharges for unit in recording.units)
    units = f"{len(recording.units)}, with {n_discharges:,} discharges" if recording.units else "none"
    lines.append(("Units", units))
    if facts["steps"]:
        lines.append(("Steps", ", ".join(facts["steps"])))
    for label, text in [*lines, *(("Note", note) for note in facts["notes"])]:
        # A name from the file must not steer the terminal.
        print(f"{label:<9}{''.join(letter if letter.isprintable() else ' ' for letter in text)}")
