"""The force step: zero the force, turn it, scale it, and give it an MVC. Its raw values stay as they are."""

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from napari_hdsemg.io.files import read_with
from napari_hdsemg.io.options import ReadOptions, ReadSettings
from napari_hdsemg.io.signals.notes import force_candidates, quoted
from napari_hdsemg.model.errors import FileError, HdsemgError
from napari_hdsemg.model.recording import AUXILIARY_ROLES, AuxiliaryChannel, Calibration, Recording
from napari_hdsemg.model.settings import Settings, setting
from napari_hdsemg.model.workflow import FORCE, ForceResults
from napari_hdsemg.preprocessing.force import find_rest, force_doubts, swing_from

_MVC_WINDOW_S = 0.25


class ForceSettings(Settings):
    """How the raw force becomes the force that thresholds, segments and exports use."""

    zero: bool = setting(
        False, "Zero at rest", "Zero the force at rest, and turn it so that it rises with the EMG"
    )
    rest: tuple[float, float] | None = setting(
        None, "Rest", "Zero it here. If unset, where the EMG is quietest", unit="s", advanced=True
    )
    offset: float | None = setting(
        None, "Value at rest", "Zero it at this raw value, for a recording without a rest", advanced=True
    )
    scale: float | None = setting(None, "Scale", "Multiply the force by this, such as 250 for 250 N a volt")
    unit: str | None = setting(None, "Unit", "The unit of the force once it is scaled, such as N")
    mvc: float | None = setting(
        None,
        "MVC",
        "The maximal voluntary contraction, in the unit of the zeroed and scaled force",
        minimum=1e-6,
    )
    mvc_from: str | None = setting(
        None,
        "MVC from",
        "Take the MVC from this recording. A name or a pattern such as '*MVC*' is looked for beside each "
        "recording, and the greatest counts",
    )

    @field_validator("mvc_from", mode="before")
    @classmethod
    def _path_as_text(cls, given: Any) -> Any:
        return str(given) if isinstance(given, Path) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mvc is not None and self.mvc_from is not None:
            raise ValueError("Give the MVC as a number or from a recording, not both")
        if self.rest is not None and self.offset is not None:
            raise ValueError("Give the region of rest or the value at rest, not both")
        if self.rest is not None and not 0 <= self.rest[0] < self.rest[1]:
            raise ValueError("The region of rest must end after it starts, at 0 s or later")
        if self.scale == 0:
            raise ValueError("The scale of the force cannot be 0")
        return self

    @property
    def zeroes(self) -> bool:
        return self.zero or self.rest is not None or self.offset is not None


def raw_force(recording: Recording) -> AuxiliaryChannel:
    for signal in recording.auxiliary:
        if signal.role == "force":
            return signal
    candidates = force_candidates(recording) or recording.auxiliary
    remedy = f"Choose it among {quoted(candidates)} (--force)." if candidates else "It has no signal but EMG."
    raise HdsemgError(f"{recording.name} has no signal that is named as the force. {remedy}")


def mvc_files(recording_path: Path | None, wanted: str) -> list[Path]:
    """Each participant has their own, so a relative name is first looked for beside the recording."""
    pattern = Path(wanted).expanduser()
    folders = [recording_path.parent, Path()] if recording_path else [Path()]
    for folder in folders:
        if (folder / pattern).exists():
            return [folder / pattern]
        if found := sorted(glob.glob(str(Path(glob.escape(str(folder)), pattern)))):  # noqa: PTH207
            return list(map(Path, found))
    raise FileError(wanted, "There is no such MVC recording.", "Check its name and its folder.")


def _read_mvc(path: Path, name: str, options: ReadSettings | None) -> Recording:
    """Its force is the signal of the same name, if it has one."""
    shared: dict[str, Any] = {key: value for key, value in options or () if key not in AUXILIARY_ROLES}
    trial = read_with(path, ReadOptions(**shared).but(lazy=True))
    if any(signal.name == name for signal in trial.auxiliary):
        roles = [replace(each, role="force" if each.name == name else None) for each in trial.auxiliary]
        return replace(trial, auxiliary=tuple(roles))
    return trial


def _zero(recording: Recording, values: Any, settings: ForceSettings) -> tuple[float, float, str] | None:
    """The level at rest, the swing from it, and words on where it was taken."""
    if settings.offset is not None:
        return settings.offset, swing_from(settings.offset, recording, values), "as given"
    if settings.rest is not None:
        start, stop = (round(each * recording.sampling_rate) for each in settings.rest)
        where = f"from {settings.rest[0]:g} to {settings.rest[1]:g} s"
        if not np.isfinite(values[start:stop]).any():
            raise HdsemgError(f"{recording.name} has no force {where}. Choose another region of rest.")
        level = float(np.nanmedian(values[start:stop]))
        return level, swing_from(level, recording, values), f"its value {where}"
    if (rest := find_rest(recording, values)) is None:
        return None
    where = f"its value in the {rest.duration_s:.1f} s with the quietest EMG"
    if not rest.is_sure:
        where += "; that EMG is large for a rest, so check it"
    return rest.level, rest.swing, where


def _peak(trial: Recording, calibration: Calibration, raw: AuxiliaryChannel, is_zeroed: bool) -> float:
    """The greatest mean of a quarter second. A transducer drifts, so a trial's own rest counts first."""
    force = raw_force(trial)
    if force.unit != raw.unit:
        raise HdsemgError(
            f"The force of {trial.name} is in '{force.unit}', and that of the recording in '{raw.unit}'. "
            "Give the MVC as a number."
        )
    rest = find_rest(trial, force.values)
    if rest and rest.swing * calibration.gain < 0:
        remedy = (
            "Check that it is an MVC of the same task." if is_zeroed else "Zero the force (--zero-force)."
        )
        raise HdsemgError(f"The force of {trial.name} falls as its EMG rises, so it gives no MVC. {remedy}")
    zero = rest.level if rest and rest.is_sure and is_zeroed else calibration.zero
    values = np.nan_to_num((force.values - zero) * calibration.gain, posinf=0, neginf=0)
    width = max(1, min(round(_MVC_WINDOW_S * trial.sampling_rate), len(values)))
    sums = np.cumsum([0, *values], dtype=float)
    peak = float((sums[width:] - sums[:-width]).max() / width)
    if peak <= 0:
        raise HdsemgError(f"The force of {trial.name} never rises above zero. Choose the MVC recording.")
    return peak


def calibrate_force(recording: Recording, settings: ForceSettings | None = None) -> Recording:
    """Zero, turn and scale the force, and give it an MVC.

    Parameters
    ----------
    recording
        With a force; see ``force`` in ``read`` and ``configure_recording``. The raw signal stays in
        ``auxiliary``, and ``Recording.force`` gives it calibrated.
    settings
        By default, zero it at rest and turn it. What is not given stays as it was.

    Returns
    -------
    Recording
        With a ``force`` step, whose summary says what was done.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> zeroed = hd.calibrate_force(recording, hd.ForceSettings(zero=True))
    >>> in_use, raw = zeroed.force.values, zeroed.auxiliary[0].values
    """
    return calibrate_with(recording, settings or ForceSettings(zero=True), None)


def calibrate_with(recording: Recording, settings: ForceSettings, options: ReadSettings | None) -> Recording:
    """``options`` say how an MVC recording is read."""
    raw = raw_force(recording)
    before = raw.calibration or Calibration(unit=raw.unit)
    paths = mvc_files(recording.source, settings.mvc_from) if settings.mvc_from else []
    trials = [_read_mvc(path, raw.name, options) for path in paths]
    after, sentences = before, []
    if settings.scale is not None:
        sign = np.sign(before.gain) if before.zero and not settings.zeroes else 1
        unit = raw.unit if settings.scale == 1 else ""
        after = replace(after, gain=float(sign * settings.scale), unit=unit)
    if settings.unit is not None:
        after = replace(after, unit=settings.unit)
    if settings.zeroes:
        zero = _zero(recording, raw.values, settings)
        if zero is None and trials and (rest := find_rest(trials[0], raw_force(trials[0]).values)):
            zero = rest.level, rest.swing, f"its value at rest in {trials[0].name}"
        if zero is None:
            raise HdsemgError(
                f"{recording.name} shows no rest, so its force cannot be zeroed by the EMG. Give the region "
                "of rest (--force-rest) or the raw value at rest (--force-offset)."
            )
        level, swing, where = zero
        after = replace(after, zero=level, gain=abs(after.gain) * (-1 if swing < 0 else 1))
        sentences.append(f"'{raw.name}' was zeroed at {f'{level:.4g} {raw.unit}'.strip()} ({where}).")
        if swing < 0:
            sentences.append("It was turned, since it falls as the EMG rises.")
    if settings.scale is not None:
        sentences.append(f"It was scaled by {abs(after.gain):g}.")

    mvc = settings.mvc or recording.mvc
    if settings.mvc is None and mvc and "%" not in after.unit and settings.scale is not None:
        # The MVC of a force in % MVC is in another unit than that force, in which it is 100.
        mvc = (100 if "%" in before.unit else mvc) * abs(after.gain / before.gain)
    if trials and "%" in after.unit:
        raise HdsemgError(f"The force of {recording.name} is in % MVC already, so it needs no MVC recording.")
    if trials:
        is_zeroed = settings.zeroes or before.zero != 0
        mvc, name = max((_peak(trial, after, raw, is_zeroed), trial.name) for trial in trials)
        sentences.append(
            f"The MVC is {f'{mvc:.4g} {after.unit}'.strip()}, the greatest quarter second of {name}."
        )
    elif settings.mvc:
        sentences.append(f"The MVC is {settings.mvc:g}.")
    calibration = None if after == Calibration(unit=raw.unit) else after
    results: ForceResults = {
        "signal": raw.name,
        "zero": after.zero,
        "gain": after.gain,
        "unit": after.unit,
        "mvc": mvc,
    }
    auxiliary = [
        replace(raw, calibration=calibration) if each is raw else each for each in recording.auxiliary
    ]
    inputs = (*recording.inputs, *(path for trial in trials for path in trial.inputs))
    step = FORCE.done(settings, results, " ".join(sentences) or "The force is as it was recorded.")
    return replace(recording, auxiliary=tuple(auxiliary), mvc=mvc, inputs=inputs).with_step(step)


def threshold_notes(recording: Recording, mvc: float | None) -> list[str]:
    """Why the columns of thresholds are empty, or may be wrong."""
    force = recording.force
    if force is None:
        candidates = force_candidates(recording)
        if not candidates:
            return ["The force thresholds are empty, since the recording has no force."]
        return [
            f"The force thresholds are empty, since no signal is named as the force. It may be "
            f"{quoted(candidates)}: choose it as the force (--force)."
        ]
    notes = force_doubts(recording)
    if "%" not in force.unit and not mvc:
        notes.append("The thresholds in % MVC are empty, since the MVC is unknown (--mvc or --mvc-from).")
    elif "%" not in force.unit and mvc and np.nanmax(np.abs(force.values), initial=0) > 1.5 * mvc:
        notes.append(f"The force goes far beyond the MVC of {mvc:g}. Check that both have the same unit.")
    elif "%" in force.unit and not mvc:
        notes.append("The absolute thresholds are empty, since the force is in % MVC and the MVC is unknown.")
    return notes
