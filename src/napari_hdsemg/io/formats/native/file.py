"""Our own .h5, which holds a whole piece of work. docs/reference/file-format.md describes the layout."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from math import nan
from os import sep
from pathlib import Path
from typing import Any
from zlib import crc32

import h5py
import numpy as np
from numpy.typing import NDArray

from napari_hdsemg._version import __version__
from napari_hdsemg.io.atomic import atomic_path
from napari_hdsemg.io.containers.hdf5_writing import create_hdf5
from napari_hdsemg.io.containers.limits import check_memory, check_shape, first_bytes
from napari_hdsemg.io.formats.native.guards import check_links, checked_dataset, open_hdf5
from napari_hdsemg.io.formats.native.history import packed_step, read_history, unpacked_step, write_history
from napari_hdsemg.io.formats.native.signal import StoredEmg, count_blocks, write_emg
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.io.saving.guard import check_replaceable, real_path
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.arrays import handing_over
from napari_hdsemg.model.errors import FileError, HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Calibration, Recording, UnitNote
from napari_hdsemg.model.unit import MotorUnit

FORMAT_VERSION = 2
# It stands in the user block, so that even a file cut short is known as ours.
_SIGNATURE = b"napari-hdsemg recording\n"
_UNIT_LISTS = ("automatic_units", "units")
_SCORES = ("sil", "pnr_db", "accuracy")
_UNIT_FACTS = ("id", "grid_index", *_SCORES, "flagged", "reviewed")
_UNIT_NOTES_OF_FORMAT_1 = ("The discharges were moved", "The units were", "The units are", "Units that were")


def is_native(path: Path) -> bool:
    """Whether the file is one of our .h5, whole or not."""
    try:
        if first_bytes(path, len(_SIGNATURE)) == _SIGNATURE:
            return True
        # Tools that repack an HDF5 file may drop its user block.
        with open_hdf5(path) as repacked:
            return bool(repacked.attrs.get("format") == b"napari-hdsemg")
    except (OSError, FileError):
        return False


def write_native(recording: Recording, path: Path) -> None:
    """Save everything, with no look at what an old file holds. Of its inputs, only an .h5 may be replaced."""
    inputs = [each for each in (recording.source, *recording.inputs) if each and not is_native(each)]
    is_source = recording.source is not None and real_path(recording.source) == real_path(path)
    with running(overwrite=True):
        check_replaceable(path, also=inputs)
    with (
        running(overwrite=True, inputs=[]),
        atomic_path(path, [] if is_source else [recording.source]) as temporary,
        # The 1.8 format has checksums on its structure, and old releases of MATLAB read it.
        create_hdf5(temporary, _SIGNATURE, libver=("v108", "v108")) as file,
    ):
        _write(recording, file)


def _write(recording: Recording, file: h5py.File) -> None:
    file.attrs["format"] = np.bytes_("napari-hdsemg")
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["written_by"] = np.bytes_(f"napari-hdsemg {__version__}")
    file.attrs["sampling_rate"] = recording.sampling_rate
    _store(file, "description", np.array(json.dumps(_describe(recording), allow_nan=False).encode("ascii")))
    _store(file, "emg_crc32", write_emg(recording.emg, file))
    auxiliary = file.create_group("auxiliary")
    for index, signal in enumerate(recording.auxiliary):
        _store(auxiliary, str(index), np.ascontiguousarray(signal.values, "<f4"))
    stored_trains: dict[tuple[int, tuple[int, ...]], str] = {}
    for name in _UNIT_LISTS:
        units = file.create_group(name)
        for unit in getattr(recording, name):
            group = units.create_group(str(unit.id))
            _store(group, "discharges", np.ascontiguousarray(unit.discharges, "<i8"))
            if unit.pulse_train is None:
                continue
            place = (unit.pulse_train.ctypes.data, unit.pulse_train.strides)
            if place in stored_trains:
                group["pulse_train"] = file[stored_trains[place]]
            else:
                _store(group, "pulse_train", np.ascontiguousarray(unit.pulse_train, "<f4"))
                stored_trains[place] = f"{group.name}/pulse_train"
    history = file.create_group("history")
    write_history(recording.history, history)
    for dataset in history.values():
        dataset.attrs["crc32"] = _checksum(dataset[...])


def _checksum(values: NDArray[Any]) -> np.uint32:
    return np.uint32(crc32(values.reshape(-1).view(np.uint8).data))


def _store(group: h5py.Group, name: str, values: NDArray[Any]) -> None:
    group.create_dataset(name, data=values).attrs["crc32"] = _checksum(values)


def _describe(recording: Recording) -> dict[str, Any]:
    folders = [recording.source.absolute().parent] if recording.source else []
    prefixes = [f"{folder}{sep}" for folder in (*folders, Path.home()) if folder != folder.parent]
    description = {
        "grids": [asdict(grid) for grid in recording.grids],
        "auxiliary": [_describe_auxiliary(signal) for signal in recording.auxiliary],
        "rejected": [{"channel": row, "reason": why} for row, why in recording.rejected.items()],
        "channel_names": recording.channel_names,
        "mvc": recording.mvc,
        "steps": _without_folders([packed_step(step) for step in recording.steps], prefixes),
        "notes": _without_folders(recording.notes, prefixes),
        "notes_on_units": [index for index, note in enumerate(recording.notes) if isinstance(note, UnitNote)],
    }
    for name in _UNIT_LISTS:
        units = getattr(recording, name)
        description[name] = [{fact: getattr(unit, fact) for fact in _UNIT_FACTS} for unit in units]
    return json_ready(description)


def _describe_auxiliary(signal: AuxiliaryChannel) -> dict[str, Any]:
    calibration = asdict(signal.calibration) if signal.calibration else None
    return {"name": signal.name, "unit": signal.unit, "role": signal.role, "calibration": calibration}


def _without_folders(value: Any, prefixes: Sequence[str]) -> Any:
    """Folders often bear a user's or a participant's name, and these files get passed around."""
    if isinstance(value, dict):
        return {key: _without_folders(each, prefixes) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_folders(each, prefixes) for each in value]
    if isinstance(value, str):
        for prefix in prefixes:
            value = value.replace(prefix, "")
    return value.name if isinstance(value, Path) else value


@handing_over()
def read_native(path: Path, *, lazy: bool = False) -> Recording:
    """Read a piece of work. If ``lazy``, the EMG stays on disk."""
    with open_hdf5(path) as file:
        _check_version(file, path)
        check_links(file)
        try:
            recording = _read(file, path)
        except FileError:
            raise
        except HdsemgError as error:
            raise ValueError(str(error).rstrip(".")) from error
    return recording if lazy else replace(recording, emg=recording.read_emg())


def read(path: Path, options: ReadOptions) -> Recording:
    return read_native(path, lazy=options.lazy)


def write(recording: Recording, path: Path) -> list[Path]:
    write_native(recording, path)
    return [path]


def read_description(path: Path) -> dict[str, Any]:
    """All that the file says but its arrays, at a glance."""
    with open_hdf5(path) as file:
        _check_version(file, path)
        return _description(file)


def _check_version(file: h5py.File, path: Path) -> None:
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise FileError(
            path,
            f"A newer release saved it, in format {version}; this one reads up to {FORMAT_VERSION}.",
            "Update napari-hdsemg.",
        )


def _description(file: h5py.File) -> dict[str, Any]:
    return json.loads(_load(file, "description").item())


def _load(group: h5py.Group, name: str) -> NDArray[Any]:
    dataset = checked_dataset(group, name)
    check_memory(Path(group.file.filename), dataset.nbytes)
    values = dataset[...]
    if _checksum(values) != dataset.attrs["crc32"]:
        raise ValueError(f"{dataset.name} fails its checksum")
    return values


def _read(file: h5py.File, path: Path) -> Recording:
    description = _description(file)
    n_channels, n_samples = checked_dataset(file, "emg").shape
    check_shape(path, n_channels, n_samples)
    checksums = _load(file, "emg_crc32")
    if checksums.shape != (n_channels, count_blocks(n_samples)):
        raise ValueError("the EMG and its checksums differ in size")
    for name in file["history"]:
        _load(file["history"], name)
    trains: dict[h5py.Dataset, NDArray[Any]] = {}
    automatic_units, units = (
        tuple(_read_unit(file[name][str(facts["id"])], facts, trains) for facts in description[name])
        for name in _UNIT_LISTS
    )
    return Recording(
        emg=StoredEmg(path.absolute(), (n_channels, n_samples), checksums),
        sampling_rate=file.attrs["sampling_rate"],
        grids=tuple(Grid(**grid) for grid in description["grids"]),
        auxiliary=tuple(
            _read_auxiliary(_load(file["auxiliary"], str(index)), facts)
            for index, facts in enumerate(description["auxiliary"])
        ),
        rejected={entry["channel"]: entry["reason"] for entry in description["rejected"]},
        channel_names=description.get("channel_names", ()),
        mvc=description["mvc"],
        units=units,
        automatic_units=automatic_units,
        steps=tuple(map(unpacked_step, description["steps"])),
        history=read_history(file["history"]),
        source=path,
        notes=_notes(description),
    )


def _read_auxiliary(values: NDArray[Any], facts: dict[str, Any]) -> AuxiliaryChannel:
    if stored := facts.get("calibration"):
        facts = facts | {"calibration": Calibration(**stored)}
    return AuxiliaryChannel(values=values, **facts)


def _notes(description: dict[str, Any]) -> tuple[str, ...]:
    notes, on_units = description["notes"], description.get("notes_on_units")
    if on_units is None:
        on_units = [index for index, note in enumerate(notes) if note.startswith(_UNIT_NOTES_OF_FORMAT_1)]
    return tuple(UnitNote(note) if index in on_units else note for index, note in enumerate(notes))


def _read_unit(group: h5py.Group, facts: dict[str, Any], trains: dict[h5py.Dataset, Any]) -> MotorUnit:
    stored = group["pulse_train"] if "pulse_train" in list(group) else None
    if stored is not None and stored not in trains:
        trains[stored] = _load(group, "pulse_train")
    scores: dict[str, Any] = {name: nan if facts[name] is None else float(facts[name]) for name in _SCORES}
    return MotorUnit(
        discharges=_load(group, "discharges"), pulse_train=trains.get(stored), **(facts | scores)
    )
