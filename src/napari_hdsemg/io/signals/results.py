"""Roles in the files of results, which state their EMG and leave only the other signals open."""

from dataclasses import replace
from pathlib import Path

from napari_hdsemg.io.options import ReadOptions
from napari_hdsemg.io.signals.choices import chosen_roles
from napari_hdsemg.io.signals.notes import doubt_notes
from napari_hdsemg.io.signals.roles import BY_FILE, BY_USER, Decision, decide
from napari_hdsemg.io.signals.signal import Excerpts, FileSignal
from napari_hdsemg.model.columns import Column
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording, auxiliary_role
from napari_hdsemg.model.workflow import with_auxiliary_roles


def with_roles(path: Path, recording: Recording, options: ReadOptions, *, by_name: bool = False) -> Recording:
    """The file's roles, unless the user gave others. ``by_name`` if it leaves some to the signals' names."""
    rate, n_channels = recording.sampling_rate, recording.n_channels
    columns = [
        Column(name=f"Channel {row}", role="emg", unit="uV", sampling_rate=rate, reason=BY_FILE)
        for row in range(n_channels)
    ]
    signals = [
        FileSignal(
            name=each.name,
            unit=each.unit,
            source=each.values[None],
            stated=each.role or ("auxiliary" if by_name else "other"),
        )
        for each in recording.auxiliary
    ]
    notes = list(recording.notes)
    if options.emg is not None:
        notes.append("The file states its EMG, so the signals that you gave as EMG were not used.")
    options = options.but(emg=None, roles=None)
    names = [column.name for column in columns] + [signal.name for signal in signals]
    known = {}
    for index, role in chosen_roles(path, names, options).items():
        if index < n_channels:
            cause = f"Its signal {index} is EMG, and cannot be the {role}."
            raise FileError(path, cause, "'napari-hdsemg info' lists its other signals.")
        known[index - n_channels] = Decision(role, BY_USER)
    decisions = decide(signals, known, Excerpts(), options)
    columns += [
        each.column(replace(signal, rate=rate)) for signal, each in zip(signals, decisions, strict=True)
    ]
    recording = with_auxiliary_roles(recording, [auxiliary_role(each.role) for each in decisions])
    notes += doubt_notes(columns)
    return replace(recording, columns=tuple(columns), notes=tuple(notes))
