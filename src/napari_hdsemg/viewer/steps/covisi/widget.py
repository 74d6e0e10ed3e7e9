"""The CoVISI step: judge units by their regularity, and filter them before editing."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from napari_hdsemg.analysis.covisi import CovisiSettings, quality, suggested_steady
from napari_hdsemg.analysis.unit_files import (
    JudgedFile,
    UnitFile,
    judge_files,
    load_files,
    without_earlier_results,
)
from napari_hdsemg.editing.covisi_filter import filter_by_covisi
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import COVISI
from napari_hdsemg.reports.covisi.filtering import CSV_NAME, filter_table, write_skipped
from napari_hdsemg.study.covisi import write_filtered
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.canvas.source import MouseTool
from napari_hdsemg.viewer.controls.columns import explained
from napari_hdsemg.viewer.controls.parts import Note, Tabs, column, row
from napari_hdsemg.viewer.controls.tasks import run_and_wait
from napari_hdsemg.viewer.steps.covisi.scene import QUALITY_COLORS, covisi_scene, overview_panel
from napari_hdsemg.viewer.steps.unit_files import RowKey, UnitFilesWidget

_AUTO, _STEADY = "Auto (rec/derec)", "Steady state"
_PHASE_COLUMNS = {
    "recruitment": ("Rec.", "CoVISI of the first 4 discharges (%)"),
    "derecruitment": ("Derec.", "CoVISI of the last 4 discharges (%)"),
    "steady": ("Steady", "CoVISI in the steady region (%)"),
}


class CovisiWidget(UnitFilesWidget):
    step = "covisi"
    stage_of_work_folder = "decomposition_auto"

    def build(self) -> None:
        self.build_shared(
            self.settings_form(CovisiSettings, skip=("steady",)), "the report and filtered files"
        )
        self._own_choices: dict[int, bool] = {}
        self._choices_by_files: dict[tuple[Path, ...], dict[RowKey, bool]] = {}
        self._judged: list[JudgedFile] = []
        self.mode = Tabs(
            {
                _AUTO: "Also show the CoVISI at recruitment and derecruitment. It does not affect the filter",
                _STEADY: "Also show the CoVISI in a steady region. It does not affect the filter",
            }
        )
        self.steady = self.region_picker("Steady region", panels=("rate", "force"))
        self.mode.chosen.connect(self.refresh_now)
        self.steady.picked.connect(self._on_region_picked)
        self.preview = Note()
        decisions = (
            ("Keep", "Keep the selected units, whatever their CoVISI (K)", True),
            ("Filter", "Filter out the selected units, whatever their CoVISI (F)", False),
            ("Reset", "Let the threshold decide on the selected units", None),
        )
        buttons = (self.button(text, tip, partial(self._decide, keep)) for text, tip, keep in decisions)
        self._tools = row(*buttons, self.enlarge_button)
        self._controls = column(self.mode, self.steady, self.form, self.preview)
        self.add(self.chooser, self.missing, self._controls, self.table_holder, self._tools, self.output)
        self.add_actions(
            self.button(
                "Apply", "Remove the units marked Filter. This can be undone", self._apply, primary=True
            ),
            self.undo_button,
            self.button("Skip", "Go on without removing any unit", self._skip),
            self.button("Export to CSV", "Save the table", self._export),
        )
        self.on_opened()

    def load(self, paths: list[Path], progress: Progress) -> list[UnitFile]:
        return load_files(without_earlier_results(paths), progress=progress)

    def on_opened(self) -> None:
        super().on_opened()
        self._judged_units: object = None

    def _recall(self) -> None:
        """Take up the choices that the recording holds. Those made for earlier units no longer apply."""
        recording = self.recording
        if recording.automatic_units == self._judged_units:
            return
        self._judged_units, self._own_choices, self.steady.region = recording.automatic_units, {}, None
        if step := COVISI.of(recording):
            self._own_choices = dict.fromkeys(step.results.get("kept_manually", ()), True)
            self.form.settings = CovisiSettings(threshold=step.settings.get("threshold", self.threshold))
            self.mode.current = _STEADY if step.settings.get("steady") else _AUTO

    def _on_region_picked(self) -> None:
        if not self.chooser.many:
            self.session.steady = self.steady.region
        self.refresh_now()

    @property
    def _choices(self) -> dict[RowKey, bool]:
        if self.chooser.many:
            return self._choices_by_files.setdefault(tuple(self.chooser.paths), {})
        return {(file.name, key): keep for file in self.files for key, keep in self._own_choices.items()}

    def _settings(self) -> CovisiSettings:
        steady = self.steady.region if self.mode.current == _STEADY else None
        return CovisiSettings(threshold=self.threshold, steady=steady and (max(steady[0], 0), steady[1]))

    def refresh(self) -> None:
        if self.session.recording is not None and not self.chooser.many:
            self._recall()
            self.steady.region = self.session.steady
        is_steady = self.mode.current == _STEADY
        if is_steady and self.readable:
            shortest_s = min(recording.duration_s for recording in self.readable)
            if self.steady.region is None or self.steady.region[0] >= self.time_limits()[1]:
                self.steady.region = suggested_steady(shortest_s)
        self.steady.setVisible(is_steady)
        self.tool = self.steady if is_steady else MouseTool()
        try:
            settings, problem = self._settings(), ""
        except HdsemgError:
            settings = CovisiSettings(threshold=self.threshold)
            problem = "The steady region must last 0.5 s or more."
        self._judged = judge_files(self.files, settings, self._choices)
        verdicts = {
            (each.file.name, verdict.unit_id): verdict for each in self._judged for verdict in each.verdicts
        }
        phases = ["steady"] if is_steady else ["recruitment", "derecruitment"]
        columns = {
            **explained("CoVISI"),
            **dict(_PHASE_COLUMNS[phase] for phase in phases),
            "Quality": "Excellent up to 20 %, good up to 30 %, marginal up to 50 %, else poor",
            "Status": "What Apply does with the unit; * marks your own choice",
        }
        rows, colors = {}, []
        for key, verdict in verdicts.items():
            rating, status = quality(verdict.covisi.all), "Keep" if verdict.kept else "Filter"
            if verdict.manual:
                status += "*"
            values = (getattr(verdict.covisi, phase) for phase in ("all", *phases))
            rows[key] = (*values, rating.capitalize(), status)
            color = QUALITY_COLORS[rating]
            colors.append({"CoVISI": color, "Quality": color, **({} if verdict.kept else {"Status": "bad"})})
        self.show_rows(columns, rows, colors, [each.error for each in self._judged if each.error])
        n_filtered = sum(not verdict.kept for verdict in verdicts.values())
        n_kept = len(rows) - n_filtered
        count = f"{n_filtered} of {counted(len(rows), 'unit')} will be removed, {n_kept} kept."
        self.preview.set(problem or (count if rows else ""), "bad" if problem else "plain")
        self._controls.setVisible(bool(self.readable))
        self._tools.setVisible(bool(rows))

    def scene(self, view: View) -> Scene | None:
        if (key := self.current) is None:
            return None
        _, recording, unit = self.unit_of(key)
        values = [verdict.covisi.all for each in self._judged for verdict in each.verdicts]
        ids = [unit_id for _, unit_id in self.row_keys]
        overview = overview_panel(ids, values, self.threshold, self.row_keys.index(key))
        region = self.steady.marks() if self.tool is self.steady else ()
        return covisi_scene(self.readable, recording, unit, self.threshold, overview, key[0], region=region)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return {**super().shortcuts(), "K": partial(self._decide, True), "F": partial(self._decide, False)}

    def _decide(self, keep: bool | None) -> None:
        choices: dict[Any, bool] = self._choices if self.chooser.many else self._own_choices
        for key in self.table.selected_keys:
            unit = key if self.chooser.many else key[1]
            choices.pop(unit, None)
            if keep is not None:
                choices[unit] = keep
        self.refresh_now()

    def _judge_now(self) -> tuple[list[JudgedFile], CovisiSettings]:
        self.require_rows()
        settings = self._settings()
        return judge_files(self.files, settings, self._choices), settings

    def _apply(self) -> None:
        judged, settings = self._judge_now()
        verdicts = [verdict for each in judged for verdict in each.verdicts]
        if not self.chooser.many:
            keep, remove = judged[0].manual(True), judged[0].manual(False)
            self.session.update(filter_by_covisi(self.recording, settings, keep=keep, remove=remove))
        summary = f"Kept {sum(verdict.kept for verdict in verdicts)} of {counted(len(verdicts), 'unit')}."
        self.write_in_background(
            lambda folder, progress: write_filtered(judged, settings, folder, progress=progress), summary
        )

    def _skip(self) -> None:
        if self.writes_files:
            run_and_wait(partial(write_skipped, *self._judge_now(), self.folder))
            self.say("Every unit is kept, and the report says so.", "good")
        if not self.chooser.many:
            self.skip()

    def _export(self) -> None:
        self.export(filter_table(*self._judge_now()), CSV_NAME)
