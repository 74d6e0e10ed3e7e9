"""The columns that tables of units share: one heading, one explanation and one format for each."""

from napari_hdsemg.analysis.covisi import unit_covisi, unit_rate
from napari_hdsemg.analysis.sureness import known_sureness
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit

_EXPLAINED = {
    "Unit": "The unit's id. It stays the same when other units are removed",
    "Count": "The number of discharges",
    "Rate": "The mean discharge rate, in pulses per second",
    "SIL": (
        "Silhouette: how clearly the discharges stand apart from the pulse train's other peaks, up to 1. "
        "Many labs ask for 0.9"
    ),
    "PNR": (
        "Pulse-to-noise ratio: how far the discharges rise above the rest of the pulse train, in dB. "
        "Many labs ask for 30"
    ),
    "CoVISI": (
        "Coefficient of variation of the interspike intervals: their SD over their mean, in %. "
        "Missed and false discharges raise it; gaps and rests of the whole muscle do not. "
        "Many labs accept up to 30"
    ),
    "Accuracy": (
        "An estimate of how well the discharges agree with the unit's true ones, from 0 to 1. "
        "A unit below 0.9 needs a look"
    ),
    "Ends": (
        "Recruitment and derecruitment: ✓ is sure or reviewed, ? is unsure, and – is not judged, for want of "
        "a pulse train. Choose a unit to read its doubts"
    ),
    "XCC": "Cross-correlation: how alike two action potentials are in shape, from 0 to 1",
}
FORMATS = {"Rate": ".1f", "SIL": ".3f", "PNR": ".0f", "CoVISI": ".1f", "Accuracy": ".2f", "XCC": ".3f"}


def explained(*headings: str) -> dict[str, str]:
    return {heading: _EXPLAINED[heading] for heading in headings}


UNIT_COLUMNS = explained("Unit", "Count", "Rate", "SIL", "PNR", "CoVISI", "Accuracy", "Ends")
_SIGNS = {"sure": "✓", "reviewed": "✓", "unsure": "?", "not judged": "–"}


def ends_cell(recruitment: str, derecruitment: str) -> str:
    return f"{_SIGNS[recruitment]} {_SIGNS[derecruitment]}"


def sureness_note(unit: MotorUnit | None) -> str:
    """Empty until ``sureness_of`` has judged the unit."""
    sureness = known_sureness(unit) if unit else None
    return f"Unit {unit.id}. {sureness.in_words}." if unit and sureness else ""


def unit_cells(recording: Recording, unit: MotorUnit) -> list[float | str]:
    """A unit's values under ``UNIT_COLUMNS``. Its ends are blank until ``sureness_of`` has judged them."""
    rate, variation = unit_rate(recording, unit), unit_covisi(recording, unit)
    sureness = known_sureness(unit)
    ends = ends_cell(sureness.recruitment, sureness.derecruitment) if sureness else ""
    return [unit.id, unit.n_discharges, rate, unit.sil, unit.pnr_db, variation, unit.accuracy, ends]
