"""The MATLAB export of OTBiolab+: one matrix, whose columns are told apart by their labels."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import damaged
from napari_hdsemg.io.containers.mat import matlab
from napari_hdsemg.io.formats.otb import pipe
from napari_hdsemg.io.options import ReadOptions, voltage_unit
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import hint_of
from napari_hdsemg.io.signals.signal import FileSignal, GridLabel
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import Recording, UnitNote
from napari_hdsemg.model.unit import MotorUnit

_MAX_DELAY = 64  # samples; the delay is the extension factor
_FEEDBACK = re.compile("acquired data|performed path|requested path", re.IGNORECASE)
_LABEL = re.compile(r"(.*?)\s*(?:\((\d{1,9})\))?\s*(?:\[([^\[\]]*)\])?", re.DOTALL)


class _Label:
    def __init__(self, column: int, label: str) -> None:
        parts = _LABEL.fullmatch(pipe.MUSCLE_TAG.sub("", label).strip()[:500])
        assert parts is not None
        self.column, self.stem, self.number = column, parts[1], int(parts[2] or 0)
        self.name = f"{self.stem} ({self.number})" if parts[2] else self.stem
        self.unit = (parts[3] or "").strip().replace("%(MVC)", "% MVC")
        self.model, self.origin = assemble.model_in(self.stem), pipe.joined_from(label)
        self.muscle = pipe.muscle_in(label) or _muscle(self.stem)
        if "Source for decomposition of" in label:
            self.kind = "source"
        elif "Decomposition of" in label:
            self.kind = "discharges"
        elif pipe.is_auxiliary(label) or _FEEDBACK.search(label):
            self.kind = "auxiliary"
        elif self.model or (voltage_unit(self.unit) in ("uV", "mV") and not self._names_another_signal()):
            self.kind = "emg"
        else:
            self.kind = "auxiliary" if self.unit else "unknown"

    def _names_another_signal(self) -> bool:
        # The socket of an EMG channel can be called AUX, so only the last part counts.
        hint = hint_of(self.stem.split(" - ")[-1])
        return hint is not None and hint.role not in ("emg", "count")


def read(path: Path, options: ReadOptions) -> Recording:
    variables = matlab.load_variables(path, ("Data", "Description", "SamplingFrequency", "Unit"))
    labels = [_Label(*each) for each in enumerate(matlab.texts(variables.get("Description")))]
    data = matlab.matrix(variables.get("Data"))
    if data is None:
        raise damaged(path, "Its variable 'Data' holds no signals.")
    if len(labels) not in data.shape:
        raise damaged(path, f"It describes {len(labels)} channels, but 'Data' has {data.shape[1]}.")
    data = data.T if data.shape[1] == len(labels) else data
    rate = assemble.stated_rate(path, matlab.number(variables.get("SamplingFrequency")), options)
    notes: list[str] = []
    unit_labels = [label for label in labels if label.kind in ("source", "discharges")]
    labels = [label for label in labels if label not in unit_labels]
    emg_labels = [label for label in labels if label.kind == "emg"]
    # OTBiolab+ wraps its matrix in a cell, and hdsemg-pipe does not.
    is_from_pipe = not isinstance(variables["Data"], np.ndarray)
    grid_of = dict(zip(emg_labels, _grid_labels(emg_labels, is_from_pipe, notes), strict=True))
    emg_unit, signals = matlab.text(variables.get("Unit")), []
    for label, name in zip(labels, assemble.numbered([label.name for label in labels]), strict=True):
        signal = FileSignal(name=name, unit=label.unit, source=data, row=label.column)
        if label.kind == "emg":
            signal = replace(signal, unit=label.unit or emg_unit, stated="emg", grid=grid_of[label])
        elif label.kind == "auxiliary" or emg_labels:
            signal = replace(signal, stated="auxiliary")
        signals.append(signal)
    if signals:
        recording = build_recording(path, signals, options, notes, rate=rate)
    else:
        recording = Recording(emg=assemble.no_emg(path, data.shape[1]), sampling_rate=rate)
    recording = pipe.with_selection(recording, path)

    emg_labels = [
        label for label, column in zip(labels, recording.columns, strict=True) if column.role == "emg"
    ]
    trains = dict(zip(unit_labels, data.signal([label.column for label in unit_labels])[:, :], strict=True))
    grids, notes = list(recording.grids), list(recording.notes)
    units = _units(trains, emg_labels, grids, notes)
    return replace(recording, grids=tuple(grids), notes=tuple(notes)).with_units(units)


def _muscle(stem: str) -> str:
    return stem.split(" - ")[0].strip() if stem.count(" - ") >= 2 else ""


def _grid_labels(labels: list[_Label], is_from_pipe: bool, notes: list[str]) -> list[GridLabel]:
    is_joined = is_from_pipe and all(label.origin for label in labels)
    keys: list[GridLabel] = []
    n_restarts = 0
    for previous, label in zip([None, *labels], labels, strict=False):
        if (previous and previous.stem == label.stem and 0 < label.number <= previous.number) or (
            previous and previous.stem != label.stem and label.number == 1 < previous.number
        ):
            n_restarts += 1
        # Joining renames only the models of the HD family.
        if is_joined and label.model.startswith("HD"):
            keys.append(("", label.muscle, (n_restarts, label.origin)))
            notes.append(pipe.JOINED_NOTE)
        else:
            keys.append((label.model, label.muscle, n_restarts))
            if is_from_pipe and label.model.startswith("HD") and label.model.endswith("0808"):
                notes.append(pipe.SQUARE_NOTE.format(label.model))
    return keys


def _units(
    columns: dict[_Label, Floats], emg_labels: list[_Label], grids: list[Grid], notes: list[str]
) -> list[MotorUnit]:
    """The units. Grids whose EMG was not exported are added to ``grids``."""
    fired = {
        label: np.flatnonzero(values > 0.5) for label, values in columns.items() if label.kind == "discharges"
    }
    sources = [values for label, values in columns.items() if label.kind == "source"]
    if fired and len(sources) != len(fired):
        notes.append(
            UnitNote(
                f"The file has {len(fired)} units but {len(sources)} sources, so the discharges keep the "
                "delay of a few samples that OTBiolab+ gives them."
            )
        )
    stems = [emg_labels[grid.channels[0]].stem for grid in grids]
    units, delays = [], set()
    for unit_id, (label, discharges) in enumerate(fired.items()):
        stem = label.stem.partition("Decomposition of")[2].strip()
        if stem not in stems and not (len(grids) == 1 and emg_labels and label.model in ("", grids[0].model)):
            stems.append(stem)
            grids.append(assemble.named_grid(label.model, (), _muscle(stem)))
        train = None
        if len(sources) == len(fired):
            delay = _delay(sources[unit_id], discharges)
            discharges = discharges[discharges >= delay] - delay
            train = assemble.normalise_pulse_train(sources[unit_id].copy(), discharges)
            delays.add(delay)
        grid_index = stems.index(stem) if stem in stems else 0
        units.append(MotorUnit(id=unit_id, discharges=discharges, grid_index=grid_index, pulse_train=train))
    if delays - {0}:
        shifts = " or ".join(map(str, sorted(delays)))
        notes.append(
            UnitNote(f"The discharges were moved {shifts} samples earlier, onto the peaks of their sources.")
        )
    return units


def _delay(source: Floats, discharges: Samples) -> int:
    """The shift that puts the discharges on the tallest values of their source."""
    places = discharges[:2000, None] - np.arange(_MAX_DELAY + 1)
    heights = np.where(places >= 0, np.nan_to_num(source[np.maximum(places, 0)]), 0)
    return int(heights.sum(axis=0, dtype=float).argmax())
