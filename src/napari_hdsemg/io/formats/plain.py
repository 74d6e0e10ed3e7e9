"""Plain matrices in NumPy and MATLAB files, which say little about themselves."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io.containers.archive import Archive
from napari_hdsemg.io.containers.limits import check_shape
from napari_hdsemg.io.containers.mat import matlab
from napari_hdsemg.io.containers.matrix import Matrix
from napari_hdsemg.io.containers.numpy_file import load_npy, npz_matrix
from napari_hdsemg.io.containers.text.decoding import key_of
from napari_hdsemg.io.formats.matlab_exports import labchart_signals, spike2_signals
from napari_hdsemg.io.options import MissingFactsError, ReadOptions, choose_part, voltage_unit
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import SECONDS_PER, hint_of, is_time_name, name_and_unit
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

_RATE_NAME = re.compile(r"fs(amp(le)?)?|s_?(rate|freq|r)|rate|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?")
_LABEL_NAME = re.compile(r"(ch(an(nel)?)?_?)?(labels?|names|titles)|channels|columns")
_MIN_SAMPLES = 16


def _last_name(variable: str) -> str:
    return variable.rpartition(".")[2]


def _names_other_signals(variable: str) -> bool:
    hint = hint_of(_last_name(variable))
    return hint is not None and hint.is_firm and hint.role != "emg"


def _chosen(path: Path, variables: dict[str, Any], long: dict[str, Matrix], options: ReadOptions) -> str:
    signals = {name: array for name, array in long.items() if not is_time_name(_last_name(name))}
    if not signals:
        raise FileError(
            path,
            f"It holds no signals: no real matrix or vector of {_MIN_SAMPLES} samples or more.",
            "Choose the file with the recording.",
        )
    unnamed = {name: array for name, array in signals.items() if not _names_other_signals(name)}
    likely = {name: array for name, array in unnamed.items() if array.shape[0] > 1} or unnamed
    offered = signals if options.variable or not likely else likely
    parts = {
        name: f"{array.shape[0]} × {array.shape[1]}"
        for name, array in sorted(offered.items(), key=lambda each: -each[1].size)
    }
    try:
        return choose_part(path, parts, options)
    except MissingFactsError as question:
        raise _with_preview(question, variables, options) from None


def _about(chosen: str, names: Iterable[str], other_signals: Collection[str] = ()) -> list[list[str]]:
    """The names in groups, from the chosen variable's own structure outwards.

    What lies in a structure with other signals describes those, and is left out.
    """
    own = chosen.split(".")[:-1]
    groups: list[list[str]] = [[] for _ in range(len(own) + 1)]
    for name in names:
        place = name.split(".")[:-1]
        n_shared = max(depth for depth in range(len(own) + 1) if place[:depth] == own[:depth])
        branch = ".".join(place[: n_shared + 1]) + "."
        if len(place) == n_shared or not any(other.startswith(branch) for other in other_signals):
            groups[len(own) - n_shared].append(name)
    return groups


def _rate(chosen: str, variables: dict[str, Any], long: dict[str, Matrix]) -> float | None:
    """The rate that is stated nearest to the chosen variable; None if several differ there."""
    numbers = {
        name: number for name, value in variables.items() if (number := matlab.number(value)) is not None
    }
    if numbers.get("isi") and (unit_s := SECONDS_PER.get(str(variables.get("isi_units")))):
        return round(1 / (numbers["isi"] * unit_s), 6)  # AcqKnowledge's interval
    of_other_length = [name for name, array in long.items() if array.shape[1] != long[chosen].shape[1]]
    for names in _about(chosen, numbers, of_other_length):
        if rates := {numbers[name] for name in names if _RATE_NAME.fullmatch(key_of(_last_name(name)))}:
            return rates.pop() if len(rates) == 1 else None
    return None


def _texts(variables: dict[str, Any], is_wanted: re.Pattern[str], count: int) -> list[str]:
    """A text for each signal, or one for all, from a variable with such a name."""
    for name, value in variables.items():
        if is_wanted.fullmatch(key_of(_last_name(name))) and not isinstance(value, Matrix):
            texts = [text.strip() for text in matlab.texts(value)]
            if len(texts) in (1, count):
                return texts
    return []


def _from_variables(path: Path, variables: dict[str, Any], options: ReadOptions) -> Recording:
    """The chosen or only matrix, with the rate, names, units and signals that other variables give."""
    arrays = {
        name: value.wide() for name, value in variables.items() if isinstance(value, Matrix) and value.size
    }
    long = {name: array for name, array in arrays.items() if array.shape[1] >= _MIN_SAMPLES}
    chosen = _chosen(path, variables, long, options)
    data, notes = long[chosen], []
    check_shape(path, *data.shape)
    n_rows, n_samples = data.shape
    others = [name for name in long if name != chosen and not is_time_name(_last_name(name))]
    facts = {name: variables[name] for name in chain(*_about(chosen, variables, others))}
    labels, units = _texts(facts, _LABEL_NAME, n_rows), _texts(facts, re.compile("units?"), n_rows)
    if len(labels) != n_rows:
        labels = [chosen if n_rows == 1 and chosen != "array" else ""] * n_rows
    if len(units) != n_rows:
        units = [voltage_unit("".join(units)) or ""] * n_rows
    signals = []
    for row, (label, unit) in enumerate(zip(labels, units, strict=True)):
        name, own_unit = name_and_unit(label)
        signals.append(FileSignal(name=name, unit=own_unit or unit, source=data, row=row))
    for name in chain(*_about(chosen, long)):
        if name != chosen and long[name].shape == (1, n_samples):
            is_time = is_time_name(_last_name(name))
            signals.append(FileSignal(name=name, source=long[name], stated=None if is_time else "auxiliary"))
    if len(long) > 1:
        notes.append(f"The EMG was read from the variable '{chosen}'.")
    return build_recording(path, signals, options, notes, rate=_rate(chosen, variables, long))


def _with_preview(
    question: MissingFactsError, variables: dict[str, Any], options: ReadOptions
) -> MissingFactsError:
    """Add what the likeliest variable lacks, so that everything is asked at once."""
    parts = question.preview.variables
    try:
        _from_variables(question.path, variables, options.but(variable=next(iter(parts)), lazy=True))
    except MissingFactsError as more:
        return MissingFactsError(
            question.path, ("variable", *more.missing), replace(more.preview, variables=parts)
        )
    return question


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, wrapped in variables.items():
        value = matlab.out_of_cell(wrapped)
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not all(map(matlab.text, matlab.cells(value))):
            cells = {f"{name}{{{i}}}": each for i, each in enumerate(matlab.cells(value), 1)}
            yield from _flattened(cells, prefix)
        else:
            yield prefix + name, value


def read_mat(path: Path, options: ReadOptions) -> Recording:
    variables = matlab.load_variables(path)
    if signals := labchart_signals(path, variables, options) or spike2_signals(variables):
        return build_recording(path, signals, options, [])
    return _from_variables(path, dict(_flattened(variables)), options)


def read_npy(path: Path, options: ReadOptions) -> Recording:
    return _from_variables(path, {"array": load_npy(path)}, options.but(variable=None))


def read_npz(path: Path, options: ReadOptions) -> Recording:
    archive = Archive(path)
    keys = [name.removesuffix(".npy") for name in archive.members if name.endswith(".npy")]
    return _from_variables(path, {key: npz_matrix(archive, key) for key in keys}, options)
