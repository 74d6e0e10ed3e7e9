"""Sentences on the roles that the user should check."""

from collections.abc import Sequence
from typing import Protocol

from napari_hdsemg.io.signals.looks import look_at
from napari_hdsemg.io.signals.names import hint_of
from napari_hdsemg.model.columns import Column
from napari_hdsemg.model.recording import AUXILIARY_ROLES, NO_FORCE_NOTE, AuxiliaryChannel, Recording

_NOUNS = {"emg": "EMG", **{role: f"the {role}" for role in ("time", *AUXILIARY_ROLES)}}
_MOST_NAMES = 8


class Named(Protocol):
    @property
    def name(self) -> str: ...


def quoted(signals: Sequence[Named], most: int = _MOST_NAMES) -> str:
    names = ", ".join(f"'{signal.name}'" for signal in signals[:most])
    if len(signals) > most:
        return f"{names} and {len(signals) - most} more"
    return names


def doubt_notes(columns: Sequence[Column]) -> list[str]:
    alike: dict[tuple[str, str], list[Column]] = {}
    for column in columns:
        if column.is_doubtful:
            alike.setdefault((column.role, column.reason), []).append(column)
    notes = []
    for (role, reason), own in alike.items():
        verdict = f"taken for {_NOUNS[role]}" if role in _NOUNS else "not taken for EMG"
        subject = quoted(own) if len(own) == 1 else f"Each of {quoted(own)}"
        flag = role if role in AUXILIARY_ROLES else "emg"
        notes.append(
            f"{subject} was {verdict}, since {reason}. If that is wrong, change the roles (--{flag})."
        )
    return notes


def force_candidates(recording: Recording) -> list[AuxiliaryChannel]:
    """The signals without a role that move as slowly as a force does, and are named as nothing else."""
    found = []
    for signal in recording.auxiliary:
        hint = hint_of(signal.name, signal.unit)
        if signal.role or (hint and hint.is_firm and hint.role != "force"):
            continue
        # Some seconds of a long signal would show only its noise.
        step = len(signal.values) // 2**16 + 1
        if look_at(signal.values[::step].astype(float), recording.sampling_rate / step).shape == "slow":
            found.append(signal)
    return found


def force_notes(recording: Recording) -> list[str]:
    if recording.force or not (candidates := force_candidates(recording)):
        return []
    which = "It may be" if len(candidates) == 1 else "It may be one of"
    return [f"{NO_FORCE_NOTE} {which} {quoted(candidates)}: if so, choose it as the force (--force)."]
