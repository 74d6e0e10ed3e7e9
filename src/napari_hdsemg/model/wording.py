"""Phrases that messages, labels and file names share."""

from collections.abc import Sequence
from pathlib import Path

from napari_hdsemg.model.unit import MotorUnit


def counted(number: int, noun: str) -> str:
    """As in "1 unit" and "2 units"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def listed(units: Sequence[MotorUnit]) -> str:
    """As in "unit 3" and "units 3, 5"."""
    return f"{'unit' if len(units) == 1 else 'units'} {', '.join(str(unit.id) for unit in units)}"


def stem_of(source: Path | None) -> str:
    """What the names of a recording's result files begin with."""
    return source.stem if source else "recording"
