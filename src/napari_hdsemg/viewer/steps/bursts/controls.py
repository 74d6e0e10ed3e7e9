"""The controls of burst gating: its settings, the seconds on show, and its tables."""

from contextlib import suppress
from typing import Literal

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_hdsemg.bursts.result import BurstResult
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.viewer.controls.fields import number_box, set_quietly
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Folded, fill, stack
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.bursts.scene import EpochPicture

# Each fold of the advanced settings begins at the setting named.
_FOLDS = {
    "thresholds": "Filter and envelope",
    "min_amplitude": "Cycles",
    "pacf_threshold": "pACF",
    "wavelet_ratio": "Wavelets",
    "one_over_f_gate": "1/f gate",
    "rejection_mode": "Artifacts",
}


def arrange_gating_form(form: SettingsForm) -> None:
    """Fold the advanced settings by gate, and let a change of preset bring that preset's values."""
    folds: dict[str, list[QWidget]] = {}
    for info in BurstSettings.describe():
        if info.name in _FOLDS:
            rows = folds[_FOLDS[info.name]] = []
        if info.advanced:
            rows.append(form.rows[info.name])
    form.advanced.content.layout().setContentsMargins(8, 0, 0, 0)
    fill(form.advanced.content, *(Folded(title, *rows) for title, rows in folds.items()))

    def take_preset(preset: Literal["default", "original"]) -> None:
        settings = BurstSettings(preset=preset)
        with suppress(HdsemgError):
            settings = BurstSettings(preset=preset, band=form.settings.band)
        form.settings = settings
        form.edited.emit()

    form.controls["preset"].changed.connect(take_preset)


class WindowFields(QWidget):
    """The first and last second on show."""

    edited = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(toolTip="The stretch of time on show (s)")
        self.ends = [
            number_box(f"The {end} second on show", self._on_typed, 2, max=1e6, step=0.1)
            for end in ("first", "last")
        ]
        stack(self, *self.ends, across=True)

    def _on_typed(self) -> None:
        self.edited.emit(*sorted(end.value for end in self.ends))

    def show_window(self, window: tuple[float, float]) -> None:
        for box, value in zip(self.ends, window, strict=True):
            set_quietly(box, value)


class SegmentTable(Table):
    """The segments of one epoch. A row's key is the segment's number."""

    def __init__(self) -> None:
        columns = {
            "Segment": "Its number in the epoch, from 0",
            "From": "Its start (s)",
            "To": "Its end (s)",
            "Status": "A burst passes every gate",
            "Failed by": "The gates that it does not pass",
        }
        super().__init__(columns, visible_rows=3)

    def show_epoch(self, picture: EpochPicture) -> None:
        failed = [
            ", ".join(each.gate for each in gates if each.passed is False) for gates in picture.verdicts
        ]
        status = ["burst" if passes else "fail" for passes in picture.is_burst]
        rows = zip(range(len(status)), picture.lefts_s, picture.rights_s, status, failed, strict=True)
        colors = ["good" if passes else None for passes in picture.is_burst]
        self.set_rows(list(rows), colors=colors, formats={"From": ".2f", "To": ".2f"})
        self.clearSelection()


class EpochTable(Table):
    def __init__(self) -> None:
        columns = {"Epoch": "Counted from 0", "Bursts": "Bursts found", "Rejected for": "Why it is left out"}
        super().__init__(columns, visible_rows=3)

    def show_result(self, result: BurstResult) -> None:
        columns, reasons = result.traces.columns, result.traces.rejection.reasons
        counts = np.bincount(columns["Epoch"][columns["Status"] == "burst"], minlength=len(reasons))
        self.set_rows(
            [(epoch, None if why else counts[epoch], "; ".join(why)) for epoch, why in enumerate(reasons)],
            colors=["bad" if why else None for why in reasons],
        )
