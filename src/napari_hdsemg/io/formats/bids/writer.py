"""Writing EMG-BIDS: BDF+, its sidecars, and the discharge table as a derivative."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from napari_hdsemg._version import __version__
from napari_hdsemg.io.assemble import positions_of
from napari_hdsemg.io.atomic import write_error
from napari_hdsemg.io.containers.limits import check_memory
from napari_hdsemg.io.exporting import atomic_paths, exported_signals
from napari_hdsemg.io.formats.bids.data_set import OUR_FOLDER, OUR_KEY
from napari_hdsemg.io.formats.bids.merging import json_text, with_users_fields
from napari_hdsemg.io.sharing import patiently
from napari_hdsemg.io.tables import escaped
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.trains.breaks import runs_of

_LABEL = "[a-zA-Z0-9+]+"
_NAME = re.compile(
    rf"(sub-{_LABEL})(?:_(ses-{_LABEL}))?_task-({_LABEL})(?:_acq-{_LABEL})?(?:_run-\d+)?(?:_recording-{_LABEL})?(?=_emg\.[be]df$)"
)
_BIDS_VERSION = "1.11.0"
_LARGEST_IN_HEADER = 9_999_999  # the header has eight characters for a number and its sign
_ROLES = {"force": "performed path", "target": "requested path", "angle": "angle", None: None}
_SIGNAL_COLUMNS = ("name", "type", "units", "description")
_PLACE_COLUMNS = ("signal_electrode", "group", "target_muscle", "interelectrode_distance")
_CHANNEL_COLUMNS = {
    "grid_name": {"Description": "The model of the electrode grid"},
    "grid_kind": {"Description": "Whether the electrodes are surface or intramuscular"},
    "source_name": {"Description": "The name of an auxiliary channel in the original recording"},
}
_EVENT_COLUMNS = {
    "sample": {"Description": "The sample of the discharge, counted from 0"},
    "unit_id": {"Description": "The motor unit"},
    "grid": {"Description": "The grid of the unit, counted from 0 as the groups in channels.tsv are"},
    "description": {"Description": "The kind of event"},
}


def _place(recording: Recording, path: Path) -> tuple[Path, Path, re.Match[str]]:
    """The data set's folder, the recording's folder within it, and its name."""
    name, root = _NAME.match(path.name), path.parent
    if name is None:
        root = path.with_suffix("") if path.suffix.casefold() == ".bdf" else path
        if root.is_file():
            raise FileError(root, "This is a file, but a BIDS data set is a folder.", "Choose another name.")
        # The source's own name could be a person's, so it is used only if it follows BIDS.
        subject = next(f"sub-{n:02}" for n in count(1) if not (root / f"sub-{n:02}").exists())
        name = _NAME.match(recording.name) or _NAME.match(f"{subject}_task-hdemg_emg.bdf")
        assert name is not None
    folder = Path(name[1], name[2] or "", "emg")
    if root.absolute().parts[-len(folder.parts) :] == folder.parts:
        root = root.absolute().parents[len(folder.parts) - 1]
    return root, folder, name


def _cell(value: object) -> str:
    if isinstance(value, str):
        return escaped(value) or "n/a"
    return "n/a" if value is None else f"{value:.12g}"


def _tsv(headings: Sequence[str], rows: Iterable[dict[str, Any]]) -> str:
    lines = ("\t".join(_cell(row.get(heading)) for heading in headings) for row in rows)
    return "\n".join(["\t".join(headings), *lines]) + "\n"


def _channel_rows(recording: Recording) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [
        {
            "name": f"EMG{row}",
            "type": "EMG",
            "units": "uV",
            "status": "bad" if row in recording.rejected else "good",
            "status_description": recording.rejected.get(row),
        }
        for row in range(recording.n_channels)
    ]
    for index, grid in enumerate(recording.grids):
        for channel in grid.channels:
            rows[channel] |= {
                "signal_electrode": f"E{channel}" if grid.layout else None,
                "group": f"Grid{index}",
                "target_muscle": grid.muscle,
                "interelectrode_distance": grid.spacing_mm,
                "grid_name": grid.model,
                "grid_kind": grid.kind,
            }
    for index, signal in enumerate(exported_signals(recording)):
        name = f"Aux{index}"
        if signal.role and not any(row["name"] == signal.role.capitalize() for row in rows):
            name = signal.role.capitalize()
        rows.append(
            {
                "name": name,
                "type": "MISC",
                "units": signal.unit,
                "description": _ROLES[signal.role],
                "status": "good",
                "source_name": signal.name,
            }
        )
    return rows


def _geometry(recording: Recording, stem: str) -> Iterator[tuple[str, str]]:
    electrodes = []
    for index, grid in enumerate(recording.grids):
        if not grid.layout:
            continue
        # Runs share their coordinate systems, so a system's name fixes its unit.
        space = f"grid{index}{'' if grid.spacing_mm else 'steps'}"
        for channel, (x, y) in zip(grid.channels, positions_of(grid) * (grid.spacing_mm or 1), strict=True):
            electrodes.append(
                {"name": f"E{channel}", "x": x, "y": y, "coordinate_system": space, "group": f"Grid{index}"}
            )
        system = {
            "EMGCoordinateSystem": "Other",
            "EMGCoordinateSystemDescription": "From a corner of the grid: x down its columns, y across them.",
            "EMGCoordinateUnits": "mm" if grid.spacing_mm else "n/a",
        }
        before, entity, label = re.sub("_run-[0-9]+", "", stem).partition("_recording-")
        yield f"{before}_space-{space}{entity}{label}_coordsystem.json", json_text(system)
    if electrodes:
        yield (
            f"{stem}_electrodes.tsv",
            _tsv(("name", "x", "y", "z", "coordinate_system", "group"), electrodes),
        )


def _signals(recording: Recording) -> Iterator[Floats]:
    for first in range(0, recording.n_channels, 16):
        yield from recording.read_emg(range(first, min(first + 16, recording.n_channels)))
    yield from (signal.values for signal in exported_signals(recording))


def _bdf(recording: Recording, rows: list[dict[str, Any]], path: Path) -> tuple[Any, dict[str, Any]]:
    """The signal file, and the stretches in which it has zeros for missing values."""
    import edfio

    run = max(1, round(recording.sampling_rate))
    record_s = float(f"{run / recording.sampling_rate:.7f}"[:8])
    padding = -recording.n_samples % run
    check_memory(path, 16 * len(rows) * (recording.n_samples + padding))
    signals, gaps = [], {}
    for row, values in zip(rows, _signals(recording), strict=True):
        if (is_missing := ~np.isfinite(values)).any():
            gaps[row["name"]] = runs_of(is_missing).tolist()
        filled = np.pad(np.where(is_missing, 0, values).astype(float), (0, padding), mode="edge")
        peak = float(np.abs(filled).max()) or 1.0
        if peak >= _LARGEST_IN_HEADER:
            cause = f"{row['name']} reaches {peak:g}, which BDF cannot hold."
            raise FileError(path, cause, "Check the unit of the recording.")
        # Rounded outwards to what the header can spell.
        digits = max(0, min(4, 5 - math.ceil(math.log10(peak + 1))))
        limit = round(math.ceil(peak * 10**digits + 0.01) / 10**digits, digits)
        unit = row["units"].replace("µ", "u").encode("ascii", "ignore").decode()
        signals.append(
            edfio.BdfSignal(
                filled,
                run / record_s,
                label=row["name"],
                physical_dimension="".join(unit.split())[:8],
                physical_range=(-limit, limit),
            )
        )
    # Zeros would end each signal with a step. MNE knows padding by this mark.
    stored_rate, marks = run / record_s, []
    if padding:
        marks.append(
            edfio.EdfAnnotation(recording.n_samples / stored_rate, padding / stored_rate, "BAD_ACQ_SKIP")
        )
    return edfio.Bdf(signals, data_record_duration=record_s, annotations=marks), gaps


def _sidecar(recording: Recording, task: str, gaps: dict[str, Any]) -> dict[str, Any]:
    step = recording.step("line_noise")
    mains_hz = step.results.get("mains_hz") if step else None
    models = {grid.model for grid in recording.grids}
    return {
        "TaskName": task,
        "SamplingFrequency": recording.sampling_rate,
        "PowerLineFrequency": round(mains_hz) if mains_hz else "n/a",
        "RecordingType": "continuous",
        "RecordingDuration": recording.duration_s,
        "SoftwareFilters": "n/a",
        "EMGReference": "n/a",
        "EMGPlacementScheme": "Other",
        "EMGPlacementSchemeDescription": "Not recorded. The muscles, where known, are in channels.tsv.",
        "EMGChannelCount": recording.n_channels,
        **({"ElectrodeManufacturersModelName": min(models)} if len(models) == 1 and min(models) else {}),
        OUR_KEY: {"FormatVersion": 1, "MissingSamples": gaps},
    }


def _events(recording: Recording) -> str:
    events = sorted(
        (sample, unit.id, unit.grid_index) for unit in recording.units for sample in unit.discharges.tolist()
    )
    lines = (
        f"{sample / recording.sampling_rate:.9f}\t0\t{sample}\t{unit_id}\t{grid}\tmotor-unit-spike\n"
        for sample, unit_id, grid in events
    )
    return "\t".join(("onset", "duration", *_EVENT_COLUMNS)) + "\n" + "".join(lines)


def _description(name: str, kind: str) -> str:
    made_by = [{"Name": "napari-hdsemg", "Version": __version__}]
    return json_text(
        {"Name": name, "BIDSVersion": _BIDS_VERSION, "DatasetType": kind, "GeneratedBy": made_by}
    )


def _table_of(root: Path, folder: Path, stem: str) -> Path:
    return root / "derivatives" / OUR_FOLDER / folder / f"{stem}_desc-decomposition_events.tsv"


def targets(recording: Recording, path: Path) -> list[Path]:
    """The files that are replaced whole. The sidecars keep what the user filled in."""
    root, folder, name = _place(recording, path)
    return [root / folder / f"{name[0]}_emg.bdf", _table_of(root, folder, name[0])]


def name_in_data_set(name: str) -> str:
    """A BIDS name for the result of a study: ``P01/ramp_1`` gives ``sub-P01_task-ramp+1_emg.bdf``."""
    if own := _NAME.match(f"{name.rpartition('/')[2]}.bdf"):
        return f"{own[0]}_emg.bdf"
    subject, _, task = (
        re.sub("[^a-zA-Z0-9]", "+", part) for part in name.removeprefix("sub-").partition("/")
    )
    # Names that differ only in signs which a label cannot hold must stay apart.
    is_plain = re.fullmatch(r"\w+(/\w+)?", name, re.ASCII)
    mark = "" if is_plain else f"_acq-{crc32(name.encode(errors='replace')):08x}"
    return f"sub-{subject}_task-{task or 'hdemg'}{mark}_emg.bdf"


def write(recording: Recording, path: Path) -> list[Path]:
    if not recording.n_channels or not recording.n_samples:
        raise FileError(path, "EMG-BIDS needs EMG, which this recording lacks.", "Choose another format.")
    root, folder, name = _place(recording, path)
    stem, raw, derived = name[0], root / folder, root / "derivatives" / OUR_FOLDER
    if (twin := raw / f"{stem}_emg.edf").exists():
        raise FileError(
            twin, "The data set already has this recording, as EDF.", "Choose another name or folder."
        )
    signal_file, rows = raw / f"{stem}_emg.bdf", _channel_rows(recording)
    bdf, gaps = _bdf(recording, rows, signal_file)
    columns = (*_SIGNAL_COLUMNS, *_PLACE_COLUMNS, "status", "status_description", *_CHANNEL_COLUMNS)
    geometry = {raw / file: content for file, content in _geometry(recording, stem)}
    texts = {
        raw / f"{stem}_emg.json": json_text(_sidecar(recording, name[3], gaps)),
        raw / f"{stem}_channels.tsv": _tsv(columns, rows),
        raw / f"{stem}_channels.json": json_text(_CHANNEL_COLUMNS),
        **geometry,
    }
    # What describes the whole data set is the user's to edit, and is written only once.
    once = {root / "dataset_description.json": _description("High-density EMG", "raw")}
    table = _table_of(root, folder, stem)
    if recording.units or table.exists():
        texts |= {table: _events(recording), table.with_suffix(".json"): json_text(_EVENT_COLUMNS)}
        once[derived / "dataset_description.json"] = _description("Motor unit discharges", "derivative")
    texts = {file: with_users_fields(file, content) for file, content in texts.items()}
    # Runs share some sidecars, which may have been read with this very recording.
    unchanged = [
        file
        for file, content in texts.items()
        if file.is_file() and file.read_bytes() == content.encode("utf-8", "replace")
    ]
    texts = {file: content for file, content in texts.items() if file not in unchanged}
    texts |= {file: content for file, content in once.items() if not file.exists()}
    with atomic_paths([signal_file, *texts], recording) as (signals, *others):
        # Written by the library itself, a full disk would give an error that does not say so.
        bdf.write(in_memory := io.BytesIO())
        signals.write_bytes(in_memory.getbuffer())
        for temporary, content in zip(others, texts.values(), strict=True):
            temporary.write_bytes(content.encode("utf-8", "replace"))
    # An earlier save of this recording may have had a layout.
    if not geometry:
        try:
            patiently(partial((raw / f"{stem}_electrodes.tsv").unlink, missing_ok=True))
        except OSError as error:
            raise write_error(raw, error) from error
    return [signal_file, *texts, *unchanged]
