"""The page with the table of units."""

from __future__ import annotations

from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox

from napari_hdsemg.analysis.common_input import suggested_region
from napari_hdsemg.analysis.properties import CONTRACTION_COLUMNS, PropertySettings, unit_table
from napari_hdsemg.analysis.record import with_analysis
from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.analysis.velocity import recorded_channels
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import AnalysisResults
from napari_hdsemg.reports.units import write_unit_table
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.controls.columns import ends_cell, explained
from napari_hdsemg.viewer.controls.force_dialog import set_up_force
from napari_hdsemg.viewer.controls.parts import Note, fill, in_window_words, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.steps.analyse.scene import properties_scene, threshold_column

if TYPE_CHECKING:
    import pandas as pd  # noqa: F401

_HEADINGS = {
    **explained("Unit"),
    "Recr.": "Recruitment threshold: in % MVC if that is known, else as a force, else as a time in s",
    **explained("Rate", "CoVISI", "Accuracy"),
    "CV": "Conduction velocity: how fast the action potential travels along the fibres, in m/s",
    "ΔF": "Delta F: an estimate of the persistent inward currents from pairs of units, in pulses per second. "
    "Pairs with an unsure end are left out",
    **explained("Ends"),
}
# The columns of the unit table under the headings that follow "Recr.".
_SHOWN = ("rate_pps", "covisi_percent", "accuracy", "conduction_velocity_m_s", "delta_f_pps", "ends")
_BY_CONTRACTION = {
    **explained("Unit"),
    "Contr.": "The contraction, from 0",
    "Recr.": _HEADINGS["Recr."],
    "Onset": "The mean rate of the first three intervals, in pulses per second",
    **explained("Rate", "CoVISI", "Count", "Ends"),
}
_SHOWN_BY_CONTRACTION = ("rate_recruitment_pps", "rate_pps", "covisi_percent", "n_discharges", "ends")


class PropertiesPage(Page["pd.DataFrame"]):
    title = "Properties"
    purpose = "Thresholds, rates, quality, amplitude, conduction velocity and delta F of every unit"

    def build(self) -> None:
        host = self.host
        self.table = Table(_HEADINGS, visible_rows=3)
        self.contractions = Table(_BY_CONTRACTION, visible_rows=3)
        self._whole_table = Table(CONTRACTION_COLUMNS)
        self._tables = self.table, self.contractions, self._whole_table
        for table in self._tables:
            table.picked.connect(self.session.select_unit)
        self.use_steady = CheckBox(
            value=True, text="Add steady-state values", tooltip="Rates and CoVISI of a plateau"
        )
        self.steady = host.region_picker("Steady region", panels=("raster",))
        self.form = host.settings_form(PropertySettings, skip=("steady",))
        self.steady.picked.connect(lambda: setattr(self.session, "steady", self.steady.region))
        for changed in (self.use_steady.changed, self.steady.picked, self.form.edited):
            changed.connect(host.on_edited)
        self.threshold_note, self.doubts = Note(), Note()
        self._force_button = host.button(
            "Set up the force…", "Choose the force, zero it, scale it and give the MVC", self._set_up_force
        )
        options = row(self.use_steady, self.form.rows["per_contraction"])
        notes = self.doubts, self.threshold_note
        fill(self.body, *self._tables, *notes, self._force_button, options, self.steady, self.form)
        self._whole_table.hide()
        export = host.button(
            "Export table…", "Save every column as a workbook or CSV", self._export, primary=True
        )
        fill(self.actions, export, host.button("All columns", "Show the whole table", self._enlarge))

    def on_opened(self) -> None:
        super().on_opened()
        self.steady.region = None

    def _settings(self) -> PropertySettings:
        steady = self.steady.region if self.use_steady.value else None
        return self.form.settings_with(steady=steady and (max(steady[0], 0), steady[1]))

    def refresh(self) -> None:
        recording = self.recording
        self.steady.region = self.session.steady or self.steady.region or suggested_region(recording)
        self.steady.setVisible(self.use_steady.value)
        self.tool = self.steady if self.use_steady.value else self
        try:
            settings = self._settings()
            self.compute(
                (settings, recorded_channels(recording)),
                lambda progress: unit_table(recording, settings, progress=progress),
                "Measuring the units",
            )
        except HdsemgError:
            self.result = None
            raise
        finally:
            self._show_result()

    def _show_result(self) -> None:
        is_split = self.form.controls["per_contraction"].value
        self.table.setVisible(not is_split)
        self.contractions.setVisible(is_split)
        table = self.result
        note = "" if table is None else " ".join(dict.fromkeys(table["threshold_note"].dropna()))
        self.threshold_note.set(in_window_words(note), "warning")
        self._force_button.native.setVisible(bool(note and self.recording.auxiliary))
        self._show_doubts()
        if table is None:
            for each in self._tables:
                each.set_rows([])
            return
        ids, threshold = list(table["unit"]), threshold_column(table)[0]
        shown, names = self.table, ["unit", threshold, *_SHOWN]
        if is_split:
            shown, names = self.contractions, ["unit", "contraction", threshold, *_SHOWN_BY_CONTRACTION]
        formats = {"Recr.": ".1f", "Onset": ".1f", "CV": ".2f", "ΔF": ".2f"}
        table = table.assign(ends=list(map(ends_cell, table["start_verdict"], table["end_verdict"])))
        shown.set_rows(list(table[names].itertuples(index=False)), ids, formats=formats)
        whole = table.reindex(columns=list(CONTRACTION_COLUMNS)).astype(object)
        self._whole_table.set_rows(list(whole.where(whole.notna(), None).itertuples(index=False)), ids)
        shown.select(self.unit_id)

    def _show_doubts(self) -> None:
        table, unit = self.result, self.session.unit
        if table is None or unit is None:
            self.doubts.set("")
            return
        words = f"Unit {unit.id}. {sureness_of(self.recording, unit).in_words}."
        if n_affected := table["unit"][table["delta_f_note"] != ""].nunique():
            words += f" ΔF leaves out pairs with an unsure end, in {counted(n_affected, 'unit')}."
        self.doubts.set(words)

    def scene(self, view: View) -> Scene:
        region = self.steady.marks() if self.tool is self.steady else ()
        return properties_scene(self.recording, self.result, view, region, self.unit_id)

    def _set_up_force(self) -> None:
        self.host.say(set_up_force(self.host.native, self.session), "good")

    def _enlarge(self) -> None:
        self._whole_table.enlarge("Properties of the units")

    def _export(self) -> None:
        table, settings = self.finished_result(), self._settings()
        if path := self.ask_for_path("Export the table", "_units.xlsx", "Workbook (*.xlsx);;CSV (*.csv)"):
            write_unit_table(table.assign(file=self.recording.name), path, [self.recording.source])
            summary = f"Wrote {counted(table['unit'].nunique(), 'unit')} to {path.name}."
            results: AnalysisResults = {"properties": settings.model_dump(mode="json")}
            self.session.update(with_analysis(self.recording, summary, results))
            self.host.say(summary, "good")
