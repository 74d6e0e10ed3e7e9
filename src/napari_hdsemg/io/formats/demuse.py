"""DEMUSE results, whole or cut down to discharges and force."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import MAX_UNITS, check_count, damaged
from napari_hdsemg.io.containers.mat import matlab
from napari_hdsemg.io.containers.matrix import Matrix, stacked
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.io.signals.resampling import cut_or_padded
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording, UnitNote

_SIGNALS = ("SIG", "discardChannelsVec", "fsamp", "IED", "ref_signal")
_RESULTS = ("MUPulses", "IPTs", "PNR", "startSIGInt")


def _electrodes(path: Path, variables: dict[str, Any]) -> tuple[Matrix | None, Grid, dict[int, str]]:
    """The channels, column by column. The cell is shaped like the grid, so it is the layout."""
    cell = variables.get("SIG")
    if not isinstance(cell, np.ndarray):
        if (data := matlab.matrix(cell)) is None:
            return None, Grid(channels=()), {}
        return data.wide(), Grid(channels=tuple(range(min(data.shape)))), {}
    signals = {place[::-1]: matlab.matrix(each) for place, each in np.ndenumerate(cell.T)}
    filled = {place: each.wide() for place, each in signals.items() if each and each.size > 1}
    if any(each.shape[0] != 1 for each in filled.values()):
        raise damaged(path, "A cell of its 'SIG' holds more than one channel.")
    grid = Grid(channels=tuple(range(len(filled))), layout=assemble.layout_from_positions(list(filled)))
    mask = matlab.matrix(variables.get("discardChannelsVec"))
    discarded = mask.values() if mask and mask.shape == cell.shape else np.zeros(cell.shape)
    rejected = {row: "rejected in DEMUSE" for row, place in enumerate(filled) if discarded[place] == 1}
    return stacked(path, list(filled.values())) if filled else None, grid, rejected


def read(path: Path, options: ReadOptions) -> Recording:
    variables = matlab.load_variables(path, _SIGNALS + _RESULTS)
    rate = assemble.stated_rate(path, matlab.number(variables.get("fsamp")), options)
    data, grid, rejected = _electrodes(path, variables)
    pulses = matlab.cells(variables.get("MUPulses"))
    check_count(path, len(pulses), MAX_UNITS, "units")
    trains, force = (matlab.matrix(variables.get(name)) for name in ("IPTs", "ref_signal"))
    if trains and trains.shape[0] != len(pulses):
        trains = trains.T
    force = force.wide() if force and force.size > 1 else None
    n_samples = next((each.shape[1] for each in (data, trains, force) if each), None)
    discharges = [assemble.discharge_samples(path, matlab.vector(each), 1, n_samples) for each in pulses]
    if n_samples is None:
        n_samples = max((int(each.max(initial=0)) + 1 for each in discharges), default=0)
    notes: list[str] = []
    if trains and trains.shape != (len(pulses), n_samples):
        notes.append(
            UnitNote(f"The sources were left out: they are not {len(pulses)} units × {n_samples} samples.")
        )
        trains = None
    if start_s := matlab.number(variables.get("startSIGInt")):
        notes.append(
            UnitNote(f"DEMUSE decomposed from {start_s:g} s on. Discharges count from the start of the file.")
        )
    auxiliary = []
    if force:
        values = cut_or_padded(force.signal()[0], n_samples, "force", notes)
        auxiliary.append(AuxiliaryChannel(name="Force", values=values, role="force"))
    sources: Any = trains.signal()[:, :] if trains else []
    pnr_db = matlab.vector(variables.get("PNR"))
    units = []
    for index, samples in enumerate(discharges):
        unit = assemble.unit_from(index, samples, assemble.item(sources, index, None), normalise=True)
        units.append(replace(unit, pnr_db=float(pnr_db[index])) if len(pnr_db) == len(discharges) else unit)
    emg = (
        assemble.in_microvolts(data.signal(), None, options, notes)
        if data
        else assemble.no_emg(path, n_samples)
    )
    return Recording(
        emg=emg,
        sampling_rate=rate,
        grids=(assemble.with_spacing(grid, matlab.number(variables.get("IED"))),),
        auxiliary=tuple(auxiliary),
        rejected=rejected,
        notes=tuple(notes),
    ).with_units(units)
