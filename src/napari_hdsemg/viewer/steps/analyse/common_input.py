"""The page for coherence and the proportion of common input."""

from functools import partial

from magicgui.widgets import CheckBox

from napari_hdsemg.analysis.common_input import (
    CommonInput,
    CommonInputSettings,
    common_input,
    suggested_region,
)
from napari_hdsemg.analysis.covisi import unit_covisi
from napari_hdsemg.analysis.record import with_analysis
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.wording import counted
from napari_hdsemg.reports.common_input import BAND_COLORS, write_common_input
from napari_hdsemg.trains.repeats import counted_units, grids_that_saw, list_grids
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.columns import explained
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Note, fill, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.steps.analyse.scene import common_input_scene

_PCI_COLUMNS = {
    "Band": "Delta is 1–5 Hz, alpha 5–15 Hz and beta 15–35 Hz",
    "PCI": "Proportion of common input: how much of the units' synaptic input they share",
    "95 % from": "Lower end of its confidence interval",
    "to": "Upper end of its confidence interval",
}
_UNIT_COLUMNS = {
    "Use": "Click a row to use the unit or leave it out",
    **explained("Unit"),
    "Grid": "The grids that saw it, from 0. A unit that the file holds twice is used once",
    **explained("Count", "CoVISI"),
}
_BAND_COLUMNS = {
    "Measure": "Coherence or its z-score",
    "Level from": "Where the level comes from: the curve's mean at 250–500 Hz, or theory",
    "Level": "The confidence level",
    "Band": "Delta is 1–5 Hz, alpha 5–15 Hz, beta 15–35 Hz and gamma 35–60 Hz",
    "Mean": "Mean of the bins above the level",
    "Area": "Area under the bins above the level (Hz)",
}


class CommonInputPage(Page[CommonInput]):
    title = "Common input"
    purpose = "Pooled coherence and the proportion of common input (PCI)"

    def build(self) -> None:
        host = self.host
        self._used: dict[int, bool] = {}
        self.tool = self.picker = host.region_picker("Steady region", panels=("raster",))
        self.pci, self.warnings = Table(_PCI_COLUMNS, visible_rows=3), Note()
        self.units, self._bands = Table(_UNIT_COLUMNS, visible_rows=2), Table(_BAND_COLUMNS)
        self.units.picked.connect(host.guarded(self._toggle))
        self.z_score = CheckBox(
            text="As z-scores", tooltip="Show the spectrum as z = √(2K) · artanh √coherence"
        )
        self.form = SettingsForm(CommonInputSettings, skip=("start_s", "end_s"))
        self.picker.picked.connect(lambda: setattr(self.session, "steady", self.picker.region))
        for changed in (self.picker.picked, self.form.edited, self.z_score.changed):
            changed.connect(host.on_edited)
        every = host.button("Use all", "Use every unit", partial(self._use_all, True))
        none = host.button("Use none", "Leave every unit out", partial(self._use_all, False))
        self.pci.setFixedHeight(self.pci.minimumHeight())
        options = row(every, none, self.z_score)
        fill(self.body, self.picker, self.pci, self.warnings, self.units, options, self.form, self._bands)
        self._bands.hide()
        export = host.button(
            "Export…", "Write the tables, the report and a figure to a folder", self._export, primary=True
        )
        bands = host.button(
            "Band values", "Mean and area of each band", lambda: self._bands.enlarge("Band values")
        )
        fill(self.actions, export, bands)

    def on_opened(self) -> None:
        super().on_opened()
        self._used, self.picker.region = {}, None

    def _left_out(self) -> list[int]:
        by_default = counted_units(self.recording)
        return [unit.id for unit in self.recording.units if not self._used.get(unit.id, unit in by_default)]

    def _toggle(self, unit_id: int) -> None:
        self._used[unit_id] = unit_id in self._left_out()
        self.host.on_edited()

    def _use_all(self, used: bool) -> None:
        self._used = {unit.id: used for unit in self.recording.units}
        self.host.on_edited()

    def _settings(self) -> CommonInputSettings:
        start, end = self.picker.region or (0, self.recording.duration_s)
        return self.form.settings_with(
            start_s=max(start, 0), end_s=max(min(end, self.recording.duration_s), 0)
        )

    def refresh(self) -> None:
        recording, left_out = self.recording, self._left_out()
        self.picker.region = self.session.steady or self.picker.region or suggested_region(recording)
        grids = grids_that_saw(recording)
        units = []
        for unit in recording.units:
            seen_on, variation = list_grids(grids[unit.id]), unit_covisi(recording, unit)
            units.append((unit.id not in left_out, unit.id, seen_on, unit.n_discharges, variation))
        self.units.set_rows(units, [unit.id for unit in recording.units])
        settings = self._settings()
        unit_ids = [unit.id for unit in recording.units if unit.id not in left_out]
        self.compute(
            (settings, unit_ids),
            lambda progress: common_input(recording, settings, unit_ids=unit_ids, progress=progress),
            "Estimating coherence",
        )
        result = self.result
        shown = ["band", "PCI", "ci_low", "ci_high"]
        rows = list(result.pci[shown].itertuples(index=False)) if result else []
        colors = {(at, 0): BAND_COLORS[each.band] for at, each in enumerate(rows)}
        self.pci.set_rows(rows, colors=colors, formats=dict.fromkeys(_PCI_COLUMNS, ".3f"))
        self._bands.set_rows(list(result.bands.itertuples(index=False)) if result else [])
        self.warnings.set("\n".join(result.warnings) if result else "", "warning")

    def scene(self, view: View) -> Scene:
        marks = self.picker.marks()
        return common_input_scene(
            self.recording, self.result, view, marks, self._left_out(), self.z_score.value
        )

    def _export(self) -> None:
        recording, settings, result = self.recording, self._settings(), self.finished_result()

        def record(written: list[object]) -> None:
            found = {
                "settings": dict(settings),
                "units": result.unit_ids,
                "pci": result.pci.to_dict("records"),
            }
            summary = f"Wrote {counted(len(written), 'file')} on common input."
            self.session.update(with_analysis(self.recording, summary, {"common_input": json_ready(found)}))
            self.host.say(summary, "good")

        if folder := dialogs.folder(self.host.native, "Write the results to"):
            write = partial(write_common_input, recording, settings, result, folder)
            self.host.run(lambda progress: write(), record, title="Writing")
