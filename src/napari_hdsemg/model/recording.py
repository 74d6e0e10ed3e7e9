"""A recording with all the work done on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args

import numpy as np

from napari_hdsemg.model.arrays import Floats, StoredSignal, read_only
from napari_hdsemg.model.changes import History
from napari_hdsemg.model.columns import Column
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.step import STEPS_ON_UNITS, Step, recounted
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted

AuxiliaryRole = Literal["force", "target", "angle"]
AUXILIARY_ROLES: tuple[AuxiliaryRole, ...] = get_args(AuxiliaryRole)
NO_FORCE_NOTE = "No signal is named as the force."
_MOST_USUAL_CHANNELS = 1024
_SLOWEST_HZ, _FASTEST_HZ = 1, 1_000_000


def auxiliary_role(word: str) -> AuxiliaryRole | None:
    return next((role for role in AUXILIARY_ROLES if role == word), None)


def check_rate(rate: float) -> None:
    if not _SLOWEST_HZ <= rate <= _FASTEST_HZ:
        raise HdsemgError(
            f"The sampling rate must be from {_SLOWEST_HZ} to {_FASTEST_HZ:,} Hz, not {rate:g}."
        )


class UnitNote(str):
    """A note on the units that were read, which goes when they do."""


class _Rejected(dict[int, str]):
    """A dict that cannot change. Unlike a mapping proxy, it can be pickled and written as JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A recording never changes. Use reject_channels or restore_channels.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _Rejected, (dict(self),)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A raw value stands for ``(value − zero) × gain``, in ``unit``."""

    zero: float = 0.0
    gain: float = 1.0
    unit: str = ""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuxiliaryChannel:
    """A signal other than EMG.

    Attributes
    ----------
    name, unit
        Free text.
    values
        One for each sample of the EMG.
    role
        ``"force"``, ``"target"``, ``"angle"`` (of a joint) or None.
    calibration
        Its ``zero``, ``gain`` and ``unit`` from ``calibrate_force``, or None. ``values`` stay raw, and
        ``Recording.force`` has them calibrated.
    """

    name: str
    values: Floats
    unit: str = ""
    role: AuxiliaryRole | None = None
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.role not in (*AUXILIARY_ROLES, None):
            roles = ", ".join(map(repr, AUXILIARY_ROLES))
            raise HdsemgError(f"The role of '{self.name}' is {roles} or None, not {self.role!r}.")
        object.__setattr__(self, "values", read_only(self.values, np.float32))

    @cached_property
    def _calibrated(self) -> "AuxiliaryChannel":
        if self.calibration is None:
            return self
        values = (self.values - self.calibration.zero) * self.calibration.gain
        return replace(self, values=values, unit=self.calibration.unit, calibration=None)

    def __repr__(self) -> str:
        return f"<AuxiliaryChannel {', '.join(filter(None, (self.name, self.unit, self.role)))}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recording:
    """Raw signals, grids, steps and motor units. It never changes: each step returns a new one.

    Attributes
    ----------
    emg
        Raw EMG in µV, channels × samples. It has no rows if the file held only units or force. An array
        is copied, unless it is read-only float32.
    sampling_rate
        In Hz.
    grids
        By default, one grid of unknown geometry with every channel.
    auxiliary
        Force, target and other signals.
    rejected
        Rows of ``emg`` that are left out, each with its reason.
    mvc
        The maximal voluntary contraction in the user's unit of force, if known.
    units, automatic_units
        The units as they stand, and as they were before any edit.
    steps
        What has been done, oldest first, with one entry for each name. See ``step``.
    history
        The edits that lead from ``automatic_units`` to ``units``. Its ``labels`` name them.
    source
        The file it was read from.
    title
        Its ``name`` in messages and tables while it has no source. It is not saved.
    notes
        What the user should know about how that file was read, such as a guessed unit.
    channel_names
        That file's own name for each row of ``emg``. Empty if it has none.
    columns
        That file's signals, each with the role that it was given. They are not saved.
    inputs
        Every file that was read for it, which no write replaces. They are not saved.
    """

    emg: Floats | StoredSignal
    sampling_rate: float
    grids: tuple[Grid, ...] = ()
    auxiliary: tuple[AuxiliaryChannel, ...] = ()
    rejected: Mapping[int, str] = field(default_factory=dict)
    mvc: float | None = None
    units: tuple[MotorUnit, ...] = ()
    automatic_units: tuple[MotorUnit, ...] = ()
    steps: tuple[Step, ...] = ()
    history: History = field(default_factory=History)
    source: Path | None = None
    title: str = "Unsaved recording"
    notes: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()
    inputs: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        emg = self.emg
        # An array that is already right keeps its identity, which caches rely on.
        needs_conversion = isinstance(emg, np.ndarray) and (emg.dtype != np.float32 or emg.flags.writeable)
        if needs_conversion or isinstance(emg, list):
            object.__setattr__(self, "emg", read_only(np.asarray(emg), np.float32))
        if len(getattr(self.emg, "shape", ())) != 2:
            raise HdsemgError("The EMG must be an array of channels × samples.")
        if self.n_channels > max(self.n_samples, _MOST_USUAL_CHANNELS):
            raise HdsemgError(
                f"The EMG would have {self.n_channels} channels of {self.n_samples} samples. "
                "Transpose it to channels × samples."
            )
        if self.source is not None:
            object.__setattr__(self, "source", Path(self.source))
        object.__setattr__(self, "sampling_rate", float(self.sampling_rate))
        check_rate(self.sampling_rate)
        for name in ("grids", "auxiliary", "units", "automatic_units", "steps", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if any(signal.role == "force" for signal in self.auxiliary):
            notes = tuple(note for note in self.notes if not note.startswith(NO_FORCE_NOTE))
            object.__setattr__(self, "notes", notes)
        # Names do not survive a change in the number of rows.
        names = tuple(map(str, self.channel_names))
        object.__setattr__(self, "channel_names", names if len(names) == self.n_channels else ())
        if not self.grids and (self.n_channels or self.units):
            object.__setattr__(self, "grids", (Grid(channels=tuple(range(self.n_channels))),))
        rejected = _Rejected((int(row), why) for row, why in sorted(self.rejected.items()))
        object.__setattr__(self, "rejected", rejected)
        self._check_channels()
        self._check_units(self.units)
        self._check_units(self.automatic_units)

    def _require_channels(self, channels: Sequence[int]) -> None:
        for channel in channels:
            if not 0 <= channel < self.n_channels:
                raise HdsemgError(f"There is no channel {channel}: the EMG has {self.n_channels}, from 0.")

    def _check_channels(self) -> None:
        in_grids = [channel for grid in self.grids for channel in grid.channels]
        if len(set(in_grids)) != len(in_grids):
            raise HdsemgError("Two grids share a channel. Give each grid its own channels.")
        self._require_channels((*in_grids, *self.rejected))
        for signal in self.auxiliary:
            if signal.values.shape != (self.n_samples,):
                raise HdsemgError(
                    f"'{signal.name}' has {signal.values.size} samples, but the EMG has {self.n_samples}."
                )

    def _check_units(self, units: tuple[MotorUnit, ...]) -> None:
        if len({unit.id for unit in units}) != len(units):
            raise HdsemgError("Two units have the same id.")
        for unit in units:
            if not 0 <= unit.grid_index < len(self.grids):
                raise HdsemgError(f"Unit {unit.id} belongs to grid {unit.grid_index}, which does not exist.")
            if unit.n_discharges and not (unit.discharges[0] >= 0 and unit.discharges[-1] < self.n_samples):
                raise HdsemgError(f"Unit {unit.id} has discharges outside the {self.n_samples} samples.")
            if unit.pulse_train is not None and unit.pulse_train.shape != (self.n_samples,):
                raise HdsemgError(f"The pulse train of unit {unit.id} is not as long as the recording.")

    @property
    def n_channels(self) -> int:
        return int(self.emg.shape[0])

    @property
    def n_samples(self) -> int:
        return int(self.emg.shape[1])

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.sampling_rate

    @property
    def name(self) -> str:
        return self.source.name if self.source else self.title

    @property
    def force(self) -> AuxiliaryChannel | None:
        """The force, with its calibration applied."""
        return next((signal._calibrated for signal in self.auxiliary if signal.role == "force"), None)

    @property
    def target(self) -> AuxiliaryChannel | None:
        return next((signal for signal in self.auxiliary if signal.role == "target"), None)

    @property
    def angle(self) -> AuxiliaryChannel | None:
        return next((signal for signal in self.auxiliary if signal.role == "angle"), None)

    def read_emg(
        self, channels: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> Floats:
        """Raw EMG of some channels and samples, without reading the rest from disk."""
        if channels is None:
            return self.emg[:, start:stop]
        rows = np.asarray(channels, dtype=np.int64)
        if not len(rows):
            return self.emg[:0, start:stop]
        first, last = int(rows.min()), int(rows.max())
        self._require_channels((first, last))
        block = self.emg[first : last + 1, start:stop]
        return block if (np.diff(rows) == 1).all() else block[rows - first]

    def good_channels(self, grid_index: int) -> list[int]:
        """A grid's rows of ``emg`` that are not rejected."""
        return [channel for channel in self.grids[grid_index].channels if channel not in self.rejected]

    def unit(self, unit_id: int) -> MotorUnit:
        """The unit with this id, which need not be its position in ``units``."""
        for unit in self.units:
            if unit.id == unit_id:
                return unit
        raise HdsemgError(f"{self.name} has no unit {unit_id}. Its units: {[u.id for u in self.units]}.")

    def with_units(self, units: Sequence[MotorUnit]) -> "Recording":
        """Start afresh from these units: they become the automatic result, with no history.

        What the steps and notes said of the earlier units goes with them. If these are some of the same
        units, the record of where they came from stays.
        """
        earlier = (*self.units, *self.automatic_units)
        are_same = bool(units) and all(
            any(old.id == unit.id and np.array_equal(old.discharges, unit.discharges) for old in earlier)
            for unit in units
        )
        steps = []
        for step in self.steps:
            if step.name == "decompose":
                if are_same:
                    steps.append(recounted(step, len(units)))
            elif step.name not in STEPS_ON_UNITS:
                steps.append(step)
        notes = self.notes
        if earlier and not are_same:
            notes = tuple(note for note in notes if not isinstance(note, UnitNote))
        return replace(
            self,
            units=tuple(units),
            automatic_units=tuple(units),
            history=History(),
            steps=tuple(steps),
            notes=notes,
        )

    def step(self, name: str) -> Step | None:
        """The record of a step, such as ``"decompose"``; None if it was neither done nor skipped."""
        return next((step for step in self.steps if step.name == name), None)

    def with_step(self, step: Step) -> "Recording":
        """Record a step as the latest, in place of any earlier one of its name."""
        return replace(self, steps=(*(old for old in self.steps if old.name != step.name), step))

    def __repr__(self) -> str:
        grids = "; ".join(grid.label for grid in self.grids) or "no grid"
        return (
            f"<Recording {self.name}: {self.n_channels} channels ({grids}), {self.duration_s:.4g} s "
            f"at {self.sampling_rate:g} Hz, {counted(len(self.units), 'unit')}>"
        )


def noted(recording: Recording, *notes: str) -> Recording:
    """With these notes after its own, each once."""
    return replace(recording, notes=tuple(dict.fromkeys((*recording.notes, *notes))))
