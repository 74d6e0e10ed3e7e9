"""Reading MUedit's MAT files: imported, decomposed or edited."""

import re
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import MAX_GRIDS, MAX_UNITS, check_count, damaged
from napari_hdsemg.io.containers.mat import matlab
from napari_hdsemg.io.containers.matrix import Matrix, stacked
from napari_hdsemg.io.options import ReadOptions, voltage_unit
from napari_hdsemg.io.signals.looks import rises
from napari_hdsemg.io.signals.results import with_roles
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, AuxiliaryRole, Recording, UnitNote, auxiliary_role
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.pairing import pair_by_discharges

INTRAMUSCULAR = 2
# Fields of ours in `signal`, which MUedit carries along untouched.
UNIT_FIELD, LAYOUT_FIELD = "emgunit", "haslayout"
AUXILIARY_UNIT_FIELD, AUXILIARY_ROLE_FIELD = "auxiliaryunit", "auxiliaryrole"


def read(path: Path, options: ReadOptions) -> Recording:
    variables = matlab.load_variables(path, ("signal", "edition", "parameters"))
    signal, edition = variables["signal"], variables.get("edition")
    data = matlab.matrix(signal.get("data"))
    if data is None:
        raise damaged(path, "Its 'signal.data' holds no EMG.")
    masks = [matlab.vector(mask) for mask in matlab.cells(signal.get("EMGmask"))]
    if data.shape[0] != sum(map(len, masks)):
        data = data.wide()
    rate = assemble.stated_rate(path, matlab.number(signal.get("fsamp")), options)
    notes: list[str] = []
    grids = _grids(path, signal, masks, data.shape[0])
    parameters = variables.get("parameters")
    is_from_pipe = isinstance(parameters, dict) and set(parameters) == {"pathname", "filename"}
    if is_from_pipe:
        grids = [_without_geometry(grid) for grid in grids]
        notes.append(
            "hdsemg-pipe's exporter wrote it, whose geometry cannot be trusted: it renames HD grids as GR, "
            "and makes up their coordinates. They were read without a map. Give their true model (--grid)."
        )
    n_channels = sum(grid.n_channels for grid in grids)
    stated = voltage_unit(matlab.text(signal.get(UNIT_FIELD)))
    rejected = {
        channel: "rejected in MUedit"
        for grid, mask in zip(grids, masks, strict=False)
        for channel, value in zip(grid.channels, mask, strict=False)
        if value == 1
    }
    emg = data.signal(range(n_channels))
    if (outside := matlab.matrix(signal.get("emgnotgrid"))) and outside.shape[1] == data.shape[1]:
        emg = stacked(path, [replace(data, shape=emg.shape), outside]).signal()
    recording = Recording(
        emg=assemble.in_microvolts(emg, stated, options, notes),
        sampling_rate=rate,
        grids=tuple(grids),
        auxiliary=_auxiliary(signal, data, n_channels, notes),
        rejected=rejected,
    )
    # In our own files 'path' and 'target' are copies, or stand-ins that MUedit needs.
    if UNIT_FIELD not in signal:
        recording = with_roles(path, recording, ReadOptions(), by_name=True)
        notes += recording.notes
        paths = {field: _rows_of(signal, field, recording.n_samples, notes) for field in ("path", "target")}
        auxiliary = _with_paths(list(recording.auxiliary), paths, is_from_pipe, notes)
        recording = replace(recording, auxiliary=tuple(auxiliary), columns=())
    recording = recording.with_units(_units(path, signal, recording, notes))
    if isinstance(edition, dict) and "Dischargetimes" in edition:
        edited = _with_ids_of(recording, _units(path, edition, recording, notes, is_edited=True))
        recording = replace(recording, units=tuple(edited))
        notes.append(
            UnitNote("The units are as edited in MUedit. The unedited ones are kept as the automatic result.")
        )
    return replace(recording, notes=tuple(notes))


def _with_ids_of(unedited: Recording, edited: list[MotorUnit]) -> list[MotorUnit]:
    """MUedit closes the ranks when a unit is removed, so each is known again by its discharges."""
    partners: dict[int, MotorUnit] = {}
    for index in range(len(unedited.grids)):
        before, after = ([u for u in units if u.grid_index == index] for units in (unedited.units, edited))
        partners |= pair_by_discharges(before, after, unedited.sampling_rate)
    fresh = count(len(unedited.units))
    return [replace(unit, id=partners[unit.id].id if unit.id in partners else next(fresh)) for unit in edited]


def _without_geometry(grid: Grid) -> Grid:
    # The muscle is written as pandas prints it, after its row's number.
    muscle = re.sub(r"^\d+ {2,}", "", grid.muscle.partition("\n")[0])
    spacing_mm = assemble.named_grid(grid.model, ()).spacing_mm
    return replace(grid, layout=None, muscle=muscle, spacing_mm=spacing_mm)


def _grids(path: Path, signal: dict[str, Any], masks: list[Any], n_rows: int) -> list[Grid]:
    models, muscles = matlab.texts(signal.get("gridname")), matlab.texts(signal.get("muscle"))
    coordinates = [matlab.matrix(each) for each in matlab.cells(signal.get("coordinates"))]
    n_grids = matlab.number(signal.get("ngrid")) or max(len(models), len(masks), 1)
    check_count(path, n_grids, MAX_GRIDS, "grids")
    spacings, kinds, has_layout = (
        matlab.vector(signal.get(name)) for name in ("IED", "emgtype", LAYOUT_FIELD)
    )
    grids: list[Grid] = []
    for index in range(int(n_grids)):
        first, model = sum(grid.n_channels for grid in grids), assemble.item(models, index, "")
        size = len(assemble.item(masks, index, ())) or assemble.model_size(model)
        size = size or (n_rows - first) // int(n_grids - index)
        if first + size > n_rows:
            if n_grids > 1 or masks:
                raise damaged(path, f"Its grids need {first + size} channels, but its data has {n_rows}.")
            size = n_rows
        grid = assemble.named_grid(model, range(first, first + size), assemble.item(muscles, index, ""))
        if UNIT_FIELD in signal:
            grid = replace(grid, muscle=assemble.item(muscles, index, ""))
        places = assemble.item(coordinates, index, None)
        # Other programs' coordinates can be wrong for a model that we know; our own never are.
        is_trusted = assemble.item(has_layout, index, grid.layout is None)
        if is_trusted and places is not None and places.shape == (size, 2):
            grid = replace(grid, layout=assemble.layout_from_positions(places.values()))
        if index < len(kinds):
            grid = replace(grid, kind="intramuscular" if kinds[index] == INTRAMUSCULAR else "surface")
        grids.append(assemble.with_spacing(grid, assemble.item(spacings, index, None)))
    return grids


def _rows_of(signal: dict[str, Any], field: str, n_samples: int, notes: list[str]) -> list[Any]:
    values = matlab.matrix(signal.get(field))
    if values is None or values.size == 1:
        return []
    if n_samples not in values.shape:
        notes.append(f"'signal.{field}' was left out: it has {max(values.shape)} samples, not {n_samples}.")
        return []
    return _by_rows(values, n_samples)


def _by_rows(values: Matrix, n_samples: int) -> list[Any]:
    return list((values if values.shape[1] == n_samples else values.T).signal()[:, :])


def _auxiliary(
    signal: dict[str, Any], data: Matrix, n_channels: int, notes: list[str]
) -> tuple[AuxiliaryChannel, ...]:
    names, units, roles = (
        matlab.texts(signal.get(field))
        for field in ("auxiliaryname", AUXILIARY_UNIT_FIELD, AUXILIARY_ROLE_FIELD)
    )
    channels = [
        AuxiliaryChannel(
            name=assemble.item(names, row, "") or f"Auxiliary {row}",
            values=values,
            unit=assemble.item(units, row, ""),
            role=auxiliary_role(assemble.item(roles, row, "")),
        )
        for row, values in enumerate(_rows_of(signal, "auxiliary", data.shape[1], notes))
    ]
    others = data.signal(range(n_channels, data.shape[0]))[:, :]
    channels += [
        AuxiliaryChannel(name=f"Signal {row}", values=each) for row, each in enumerate(others, n_channels)
    ]
    return tuple(channels)


def _with_paths(
    channels: list[AuxiliaryChannel], paths: dict[str, list[Any]], is_from_pipe: bool, notes: list[str]
) -> list[AuxiliaryChannel]:
    """MUedit overwrites 'path' and 'target', so they count only where no recorded signal has their role."""
    is_one_signal = all(paths.values()) and np.array_equal(
        paths["path"][0], paths["target"][0], equal_nan=True
    )
    roles: dict[str, AuxiliaryRole] = {"path": "force", "target": "target"}
    for field, role in roles.items():
        if not paths[field] or any(channel.role == role for channel in channels):
            continue
        values = paths[field][0]
        same = [each for each in channels if np.array_equal(each.values, values, equal_nan=True)]
        if same:
            # An edited file's target is the first auxiliary signal, whatever that is.
            is_unknown = same[0].role is None and not rises(values.astype(float))
            if role == "force" and is_unknown and not is_one_signal:
                channels[channels.index(same[0])] = replace(same[0], role=role)
        elif is_one_signal and role == "force" and not is_from_pipe:
            notes.append(
                "Its 'path' is a copy of its 'target', as when MUedit puts the EMG's amplitude or a scaled "
                "reference in both, so it was not taken for the force. If it is, give --force Target."
            )
        else:
            channels.append(AuxiliaryChannel(name=role.capitalize(), values=values, role=role))
            if role == "force" and np.nanmax(values) == 1:
                notes.append("Its force peaks at exactly 1, so MUedit has scaled it, and its unit is lost.")
    return channels


def _units(
    path: Path, results: dict[str, Any], recording: Recording, notes: list[str], is_edited: bool = False
) -> list[MotorUnit]:
    times, n_samples = results.get("Dischargetimes"), recording.n_samples
    if not isinstance(times, np.ndarray):
        if times is not None:
            raise damaged(path, "Its 'Dischargetimes' is not a cell of grids × units.")
        return []
    if len(recording.grids) == 1:
        times = times.reshape(1, -1)
    all_trains = [matlab.matrix(each) for each in matlab.cells(results.get("Pulsetrain"))]
    units: list[MotorUnit] = []
    n_deleted = n_surplus = 0
    for grid_index, row in enumerate(times):
        trains: Any = []
        if stored := assemble.item(all_trains, grid_index, None):
            if n_samples not in stored.shape:
                cause = f"Its pulse trains have {max(stored.shape)} samples, but its EMG has {n_samples}."
                raise damaged(path, cause)
            trains = _by_rows(stored, n_samples)
        n_units = max((index + 1 for index, cell in enumerate(row) if cell is not None), default=0)
        if len(trains):
            n_surplus += max(0, n_units - len(trains))
            # After editing, further trains can be what is left of units that were removed.
            n_units = len(trains) if is_edited else max(n_units, len(trains))
        check_count(path, len(units) + n_units, MAX_UNITS, "units")
        for index in range(n_units):
            numbers = matlab.vector(assemble.item(row, index, None))
            train = assemble.item(trains, index, None)
            if train is not None and numbers.tolist() == [1, recording.sampling_rate] and not train.any():
                n_deleted += 1
                continue
            discharges = assemble.discharge_samples(path, numbers, 1, n_samples)
            units.append(assemble.unit_from(len(units), discharges, train, grid_index))
    if n_surplus:
        fate = "left out, as MUedit does" if is_edited else "read, though MUedit would not show them"
        notes.append(UnitNote(f"Trains of discharges without a pulse train were {fate}: {n_surplus}."))
    if n_deleted:
        notes.append(
            UnitNote(f"Units that were flagged in MUedit, which erases them, were left out: {n_deleted}.")
        )
    return units
