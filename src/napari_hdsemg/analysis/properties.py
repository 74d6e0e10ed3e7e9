"""One row of properties for each unit."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from math import isnan, nan
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import field_validator

from napari_hdsemg.analysis.calibration import threshold_notes
from napari_hdsemg.analysis.covisi import SteadySettings
from napari_hdsemg.analysis.delta_f import delta_f
from napari_hdsemg.analysis.firing import covisi_by_phase, mean_rate, rate_by_phase
from napari_hdsemg.analysis.potentials import derive, peak_to_peak, unit_potentials
from napari_hdsemg.analysis.sureness import Sureness, sureness_by_contraction, sureness_of
from napari_hdsemg.analysis.velocity import (
    VelocityChannels,
    electrodes_in_words,
    recorded_channels,
    unit_velocities,
)
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import setting
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.joining import parted
from napari_hdsemg.preprocessing.rests import breaks_of, unit_breaks
from napari_hdsemg.trains.breaks import Breaks
from napari_hdsemg.trains.repeats import grids_that_saw, list_grids, repeats_in

if TYPE_CHECKING:
    import pandas as pd

# Every column in order, with its meaning.
COLUMNS = {
    "file": "The recording's file name",
    "grid": "The unit's grid, from 0",
    "muscle": "The grid's muscle",
    "unit": "The unit's id",
    "n_discharges": "Number of discharges",
    "recruitment_s": "Time of the first discharge (s)",
    "derecruitment_s": "Time of the last discharge (s)",
    "recruitment_percent_mvc": "Force at recruitment (% MVC)",
    "derecruitment_percent_mvc": "Force at derecruitment (% MVC)",
    "recruitment_force": "Force at recruitment, in the unit of the force or the MVC",
    "derecruitment_force": "Force at derecruitment, in the unit of the force or the MVC",
    "force_unit": "The unit of those two, if the file states it",
    "rate_pps": "Mean of all instantaneous rates (pulses per second)",
    "rate_recruitment_pps": "Mean rate of the first 4 discharges (pulses per second)",
    "rate_derecruitment_pps": "Mean rate of the last 4 discharges (pulses per second)",
    "rate_steady_pps": "Mean rate in the steady region (pulses per second)",
    "rate_steady_start_pps": "Mean rate of its first 10 intervals (pulses per second)",
    "rate_steady_end_pps": "Mean rate of its last 10 intervals (pulses per second)",
    "covisi_percent": "CoVISI of all intervals (%)",
    "covisi_recruitment_percent": "CoVISI of the first 4 discharges (%)",
    "covisi_derecruitment_percent": "CoVISI of the last 4 discharges (%)",
    "covisi_steady_percent": "CoVISI in the steady region (%)",
    "sil": "Silhouette of the pulse train as MUedit defines it (up to 1)",
    "sil_openhdemg": "Silhouette at the listed discharges as openhdemg defines it (up to 1)",
    "pnr_db": "Pulse-to-noise ratio (dB)",
    "accuracy": "Estimated rate of agreement with the true train (0 to 1)",
    "amplitude_uv": "Largest peak-to-peak amplitude of the monopolar action potential (µV)",
    "amplitude_differential_uv": "The same for the single differential (µV)",
    "conduction_velocity_m_s": "Conduction velocity (m/s)",
    "velocity_xcc": "Likeness of the channels behind that velocity (0 to 1)",
    "velocity_column": "For scripts: their column, from 0",
    "velocity_first_row": "For scripts: their first double-differential row, from 0",
    "velocity_last_row": "For scripts: their last double-differential row, from 0",
    "delta_f_pps": "Delta F, the mean over its pairs as test unit (pulses per second)",
    "flagged": "Marked for removal in the editor",
    "reviewed": "Marked as checked in the editor",
    "seen_on_grids": "Every grid that found it. Of joined grids, those with half its amplitude or more",
    "n_contractions": "Contractions in which it discharges; the rests between them are no intervals",
    "rate_first_interval_pps": "Rate of the first interval alone (pulses per second)",
    "threshold_note": "Why the thresholds are empty, or may be wrong",
    "start_verdict": "Its recruitment: sure, unsure, reviewed (by the user) or not judged (no pulse train)",
    "end_verdict": "The same for its derecruitment",
    "doubts": "What may be wrong with the unit, in words",
    "delta_f_note": "How many of its pairs delta F leaves out, since they are read at an unsure end",
    "velocity_electrodes": "Where the velocity was measured, from 1 as in the window, with the file's names",
}
CONTRACTION_COLUMNS = {
    **{name: COLUMNS[name] for name in ("file", "grid", "muscle", "unit")},
    "contraction": "The row's contraction, from 0. Scores, amplitudes and velocity are the whole unit's",
    **COLUMNS,
}
# What is unknown if a train's start may lie in a gap, and if its end may.
_END_COLUMNS = (
    ["rate_first_interval_pps", *(name for name in COLUMNS if "recruitment" in name.split("_"))],
    [name for name in COLUMNS if "derecruitment" in name],
)
_COLUMN_TYPES = {
    **dict.fromkeys(COLUMNS, "float64"),
    **dict.fromkeys(("file", "muscle", "force_unit", "seen_on_grids", "threshold_note"), "object"),
    **dict.fromkeys(
        ("start_verdict", "end_verdict", "doubts", "delta_f_note", "velocity_electrodes"), "object"
    ),
    **dict.fromkeys(("grid", "unit", "n_discharges", "n_contractions"), "int64"),
    **dict.fromkeys(("contraction", "velocity_column", "velocity_first_row", "velocity_last_row"), "Int64"),
    **dict.fromkeys(("flagged", "reviewed"), "bool"),
}


class PropertySettings(SteadySettings):
    """How the table of units is computed. Without a steady region, the steady columns are empty."""

    mvc: float | None = setting(
        None,
        "MVC",
        "The maximal voluntary contraction, in the unit of force; by default the recording's own.",
        minimum=1e-6,
    )
    per_contraction: bool = setting(
        False, "By contraction", "One row for each unit and contraction, for repeated or explosive efforts."
    )
    keep_repeats: bool = setting(
        False,
        "Keep repeats",
        "Give a unit that the file holds for several grids a row for each, instead of one.",
        advanced=True,
    )
    threshold_discharges: int = setting(
        1,
        "Discharges",
        "Number of discharges over which the force is averaged for each threshold.",
        minimum=1,
        maximum=100,
        advanced=True,
    )
    rate_range: tuple[float, float] | None = setting(
        None,
        "Rate range",
        "Leave intervals whose rate is not between these limits out of the rates and CoVISI.",
        unit="pulses/s",
        advanced=True,
    )

    @field_validator("rate_range")
    @classmethod
    def _rising(cls, limits: tuple[float, float] | None) -> tuple[float, float] | None:
        if limits is not None and not 0 <= limits[0] < limits[1]:
            raise ValueError("Give a lower limit of 0 or more, then a higher one")
        return limits


def openhdemg_sil(pulse_train: Floats, discharges: Samples) -> float:
    """The silhouette of the listed discharges against every other local maximum."""
    from napari_hdsemg.trains.pulses import find_peaks
    from napari_hdsemg.trains.scoring import silhouette

    if not len(discharges):
        return nan
    noise = pulse_train[np.setdiff1d(find_peaks(pulse_train), discharges, assume_unique=True)]
    return silhouette(pulse_train[discharges], noise.mean(dtype=np.float64)) if len(noise) else 1.0


def _quality(unit: MotorUnit, sampling_rate: float) -> dict[str, Any]:
    from napari_hdsemg.trains.scoring import scored

    # A score that the unit carries is the one that the other steps show; only missing ones are computed.
    scores = {name: getattr(unit, name) for name in ("sil", "pnr_db", "accuracy")}
    if unit.pulse_train is None:
        return scores
    if any(map(isnan, scores.values())):
        fresh = scored(unit, sampling_rate)
        scores = {name: getattr(fresh, name) if isnan(value) else value for name, value in scores.items()}
    return {**scores, "sil_openhdemg": openhdemg_sil(unit.pulse_train, unit.discharges)}


def _thresholds(recording: Recording, discharges: Samples, settings: PropertySettings) -> dict[str, Any]:
    if not len(discharges):
        return {}
    force, mvc, count = recording.force, settings.mvc or recording.mvc or nan, settings.threshold_discharges
    row: dict[str, Any] = {}
    for phase, ends in (("recruitment", discharges[:count]), ("derecruitment", discharges[::-1][:count])):
        row[f"{phase}_s"] = ends[0] / recording.sampling_rate
        if force is None:
            continue
        value, is_relative = force.values[ends].mean(dtype=np.float64), "%" in force.unit
        row[f"{phase}_percent_mvc"] = value if is_relative else 100 * value / mvc
        row[f"{phase}_force"] = value * mvc / 100 if is_relative else value
        if np.isnan(value):
            row["threshold_note"] = f"The force has no value at this unit's {phase}."
        row["force_unit"] = "" if is_relative else force.unit
    return row


def _firing(
    recording: Recording, discharges: Samples, breaks: Breaks, settings: PropertySettings
) -> dict[str, Any]:
    """The columns that follow from a train, or from its part in one contraction."""
    rate = recording.sampling_rate
    arguments = discharges, rate, settings.steady_samples(recording), settings.rate_range, breaks
    rates, covisis = rate_by_phase(*arguments)._asdict(), covisi_by_phase(*arguments)._asdict()
    row = {
        "rate_pps": rates.pop("all"),
        "covisi_percent": covisis.pop("all"),
        **{f"rate_{phase}_pps": value for phase, value in rates.items()},
        **{f"covisi_{phase}_percent": value for phase, value in covisis.items()},
        "rate_first_interval_pps": mean_rate(discharges[:2], rate, breaks),
        "n_discharges": len(discharges),
        **_thresholds(recording, discharges, settings),
    }
    for columns, is_hidden in zip(_END_COLUMNS, breaks.hidden_ends(discharges), strict=True):
        if is_hidden:
            row |= dict.fromkeys(columns, nan)
            row["threshold_note"] = "Its first or last discharge may lie in a gap of the EMG."
    return row


def _parts_that_saw(recording: Recording, unit: MotorUnit, potential: Floats) -> list[int]:
    """The joined grids on which a potential is large, numbered as they were apart."""
    grid, apart = recording.grids[unit.grid_index], parted(recording.grids)
    sizes = [peak_to_peak(potential[np.isin(grid.channel_map(), part.channels)]) for part in grid.parts]
    least = peak_to_peak(potential) / 2
    return [apart.index(part) for part, size in zip(grid.parts, sizes, strict=True) if size >= least]


def _verdicts(sureness: Sureness) -> dict[str, str]:
    return {
        "start_verdict": sureness.recruitment,
        "end_verdict": sureness.derecruitment,
        "doubts": sureness.reasons,
    }


def _delta_fs(
    recording: Recording,
    sureness: Mapping[int, list[Sureness]],
    progress: Progress,
    contraction: int | None = None,
) -> dict[int, dict[str, Any]]:
    """Delta F's columns by unit id, over all contractions or in one."""
    values: dict[int, dict[str, Any]] = {
        unit.id: {"delta_f_pps": nan, "delta_f_note": ""} for unit in recording.units
    }
    n_grids = len(recording.grids)
    for index in range(n_grids):
        units = [unit for unit in recording.units if unit.grid_index == index and not unit.flagged]
        breaks, trains = breaks_of(recording, index), [unit.discharges for unit in units]
        if contraction is not None:
            if contraction > len(breaks.rests):
                continue
            trains = [breaks.by_contraction(train)[contraction] for train in trains]
        share = part_of(progress, index / n_grids, (index + 1) / n_grids)
        unsure = [[each.unsure_ends for each in sureness[unit.id]] for unit in units]
        results = delta_f(trains, recording.sampling_rate, share, breaks, unsure)
        for unit, found in zip(units, results, strict=True):
            values[unit.id]["delta_f_pps"] = found.pps
            if found.n_unsure:
                pairs = counted(found.n_pairs + found.n_unsure, "pair")
                values[unit.id]["delta_f_note"] = f"{found.n_unsure} of {pairs} left out for an unsure end."
    return values


def by_contraction(
    table: pd.DataFrame, recording: Recording, settings: PropertySettings, progress: Progress = no_progress
) -> pd.DataFrame:
    """From a table with a row for each unit, one with a row for each contraction in which it discharges."""
    rows, sureness = [], {unit.id: sureness_by_contraction(recording, unit) for unit in recording.units}
    for row in table.to_dict("records"):
        unit = recording.unit(row["unit"])
        breaks = unit_breaks(recording, unit)
        for index, discharges in enumerate(breaks.by_contraction(unit.discharges)):
            if len(discharges):
                own = _firing(recording, discharges, breaks, settings)
                note = own.pop("threshold_note", "")
                if note not in row["threshold_note"]:
                    own["threshold_note"] = f"{row['threshold_note']} {note}".strip()
                rows.append({**row, "contraction": index, **own, **_verdicts(sureness[unit.id][index])})
    count = max((row["contraction"] + 1 for row in rows), default=0)
    values = [
        _delta_fs(recording, sureness, part_of(progress, n / count, (n + 1) / count), n) for n in range(count)
    ]
    return _table([{**row, **values[row["contraction"]][row["unit"]]} for row in rows], CONTRACTION_COLUMNS)


def _table(rows: Iterable[Mapping[str, Any]], columns: Collection[str]) -> pd.DataFrame:
    import pandas as pd

    types = {name: _COLUMN_TYPES[name] for name in columns}
    return pd.DataFrame(list(rows), columns=list(columns)).astype(types)


def unit_table(
    recording: Recording,
    settings: PropertySettings | None = None,
    *,
    velocity_channels: Mapping[int, tuple[int, int, int]] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Tabulate thresholds, rates, CoVISI, quality, amplitude, conduction velocity and delta F.

    Parameters
    ----------
    recording
        With any number of units.
    settings
        The steady region, the MVC, and which intervals count.
    velocity_channels
        For a unit's id, the column and the first and last double-differential row to measure its
        conduction velocity on. Other units use the channels chosen in the window, or else the best.
        Row k comes from the electrode rows k to k + 2.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    DataFrame
        One row for each unit, or with ``per_contraction`` for each unit and contraction. A unit that
        several grids saw counts once. A value that the recording cannot give,
        for want of force, EMG, geometry, a pulse train or discharges, is NaN.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> table = hd.unit_table(recording, hd.PropertySettings(steady=(1.5, 3)))
    >>> rates = table[["unit", "recruitment_percent_mvc", "rate_steady_pps"]]
    """
    settings, progress = settings or PropertySettings(), progress or no_progress
    rows: dict[int, dict[str, Any]] = {}
    grids = grids_that_saw(recording)
    notes = threshold_notes(recording, settings.mvc or recording.mvc) if recording.units else []
    for unit in recording.units:
        progress(0.3 * len(rows) / len(recording.units), "Measuring firing")
        breaks = unit_breaks(recording, unit)
        rows[unit.id] = {
            "file": recording.name,
            "grid": unit.grid_index,
            "muscle": recording.grids[unit.grid_index].muscle,
            "unit": unit.id,
            "seen_on_grids": list_grids(grids[unit.id]),
            "n_contractions": sum(len(part) > 0 for part in breaks.by_contraction(unit.discharges)),
            "force_unit": "",
            "flagged": unit.flagged,
            "reviewed": unit.reviewed,
            **_firing(recording, unit.discharges, breaks, settings),
            **_quality(unit, recording.sampling_rate),
            **_verdicts(sureness_of(recording, unit)),
        }
        rows[unit.id]["threshold_note"] = " ".join([*notes, rows[unit.id].get("threshold_note", "")]).strip()

    for unit_id, potential in unit_potentials(recording, progress=part_of(progress, 0.3, 0.5)).items():
        row = rows[unit_id]
        row["amplitude_uv"] = peak_to_peak(potential)
        if parts := _parts_that_saw(recording, recording.unit(unit_id), potential):
            row["seen_on_grids"] = list_grids(parts)
        if recording.grids[row["grid"]].layout is not None:
            row["amplitude_differential_uv"] = peak_to_peak(derive(potential, "single differential"))

    channels = recorded_channels(recording)
    for unit_id, given in (velocity_channels or {}).items():
        channels[recording.unit(unit_id).id] = VelocityChannels(*given)
    for unit_id, velocity in unit_velocities(recording, channels, part_of(progress, 0.5, 0.7)).items():
        rows[unit_id] |= {f"velocity_{name}": value for name, value in velocity.channels._asdict().items()}
        rows[unit_id] |= {"conduction_velocity_m_s": velocity.m_per_s, "velocity_xcc": velocity.xcc}
        rows[unit_id]["velocity_electrodes"] = electrodes_in_words(recording, unit_id, velocity.channels)

    sureness = {unit.id: sureness_by_contraction(recording, unit) for unit in recording.units}
    for unit_id, columns in _delta_fs(recording, sureness, part_of(progress, 0.7, 0.9)).items():
        rows[unit_id] |= columns
    repeats = () if settings.keep_repeats else repeats_in(recording)
    table = _table([rows[unit.id] for unit in recording.units if unit not in repeats], COLUMNS)
    if settings.per_contraction:
        return by_contraction(table, recording, settings, part_of(progress, 0.9, 1))
    return table
