"""The ``.npz`` results of MUedit2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.archive import Archive
from napari_hdsemg.io.containers.limits import MAX_GRIDS, MAX_UNITS, check_count, damaged
from napari_hdsemg.io.containers.numpy_file import npz_lists, npz_matrix
from napari_hdsemg.io.formats.bids import data_set
from napari_hdsemg.io.formats.bids.reader import read_signals
from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording, noted

_PADDING = -1


def _listed(archive: Archive, key: str) -> list[Any]:
    value = npz_lists(archive, key)
    return value if isinstance(value, list) else [value]


def _grids(archive: Archive, n_channels: int, n_grids: int) -> tuple[list[Grid], dict[int, str]]:
    models, masks, places = (
        _listed(archive, key) for key in ("grid_names", "discard_channels", "coordinates")
    )
    muscles = _listed(archive, "muscle_names") or _listed(archive, "muscle")
    n_grids = max(n_grids, len(models), 1 if n_channels else 0)
    check_count(archive.path, n_grids, MAX_GRIDS, "grids")
    grids: list[Grid] = []
    rejected: dict[int, str] = {}
    for index in range(n_grids):
        first, model = sum(grid.n_channels for grid in grids), str(assemble.item(models, index, "") or "")
        mask = np.ravel(assemble.item(masks, index, ()))
        size = 0
        if n_channels:
            size = len(mask) or assemble.model_size(model) or (n_channels - first) // (n_grids - index)
        if first + size > n_channels:
            raise damaged(
                archive.path, f"Its grids need {first + size} channels, but its EMG has {n_channels}."
            )
        muscle = str(assemble.item(muscles, index, "") or "")
        grid = assemble.named_grid(model, range(first, first + size), muscle)
        if size and grid.layout is None and len(assemble.item(places, index, ())) == size:
            grid = replace(grid, layout=assemble.layout_from_positions(places[index]))
        grids.append(grid)
        rejected |= {first + int(row): "rejected in MUedit2" for row in np.flatnonzero(mask[:size] == 1)}
    return grids, rejected


def read(path: Path, options: ReadOptions) -> Recording:
    archive = Archive(path)
    archive.member("discharge_times.npy")
    rate = assemble.stated_rate(path, assemble.item(_listed(archive, "fsamp"), 0, None), options)
    times, grid_indices = _listed(archive, "discharge_times"), _listed(archive, "mu_grid_index")
    check_count(path, len(times), MAX_UNITS, "units")
    data, trains = (
        each if each and each.size else None
        for each in (npz_matrix(archive, key) for key in ("emg_data", "pulse_trains"))
    )
    lengths = {each.shape[1] for each in (data, trains) if each}
    lengths = lengths or {int(each) for each in _listed(archive, "total_samples")}
    if len(lengths) != 1:
        raise damaged(path, "Its EMG and its pulse trains give no common length.")
    if (trains and trains.shape[0] != len(times)) or len(grid_indices) not in (0, len(times)):
        raise damaged(
            path, f"It has discharges for {len(times)} units, but pulse trains or grids for another number."
        )
    n_samples = lengths.pop()
    notes: list[str] = []
    n_grids = int(max(grid_indices, default=0)) + 1 if times else 0
    grids, rejected = _grids(archive, data.shape[0] if data else 0, n_grids)
    if data:
        rows = range(sum(grid.n_channels for grid in grids))
        emg = assemble.in_microvolts(data.signal(rows), None, options, notes)
    else:
        emg = assemble.no_emg(path, n_samples)
    sources: Any = trains.signal()[:, :] if trains else []
    units = []
    for index, samples in enumerate(map(np.ravel, times)):
        discharges = assemble.discharge_samples(path, samples[samples != _PADDING], 0, n_samples)
        source, grid_index = assemble.item(sources, index, None), assemble.item(grid_indices, index, 0)
        units.append(assemble.unit_from(index, discharges, source, grid_index))
    recording = Recording(
        emg=emg, sampling_rate=rate, grids=tuple(grids), rejected=rejected, notes=tuple(notes)
    )
    return (recording if data else _with_emg(path, recording, options)).with_units(units)


def _with_emg(path: Path, results: Recording, options: ReadOptions) -> Recording:
    """MUedit2 leaves the EMG of an edited file in the BIDS data set around it."""
    if (file := data_set.recording_of(path)) is None:
        return replace(results, notes=("The file holds no EMG, and lies in no BIDS data set that has it.",))
    signals = read_signals(file, options)
    fits = (signals.n_samples, signals.sampling_rate) == (results.n_samples, results.sampling_rate)
    if not fits or len(signals.grids) < len(results.grids):
        note = f"The EMG in '{file.name}' was left out: its length, rate or grids differ."
        return replace(results, notes=(note,))
    return noted(replace(signals, source=path), f"The EMG was read from '{file.name}'.")
