"""The Validate step: CoVISI before and after editing."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_hdsemg.analysis.covisi import CovisiSettings
from napari_hdsemg.analysis.unit_files import (
    UnitFile,
    ValidatedFile,
    compare_files,
    load_edited,
    unit_file_of,
    with_original,
)
from napari_hdsemg.analysis.validation import Comparison
from napari_hdsemg.editing.covisi_filter import recorded_threshold, validate_covisi
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.reports.covisi.validation import CSV_NAME, summarise, validation_table, write_unvalidated
from napari_hdsemg.study.covisi import write_validated
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Note, row
from napari_hdsemg.viewer.controls.tasks import run_and_wait
from napari_hdsemg.viewer.steps.covisi.scene import covisi_scene, overview_panel
from napari_hdsemg.viewer.steps.unit_files import RowKey, UnitFilesWidget
from napari_hdsemg.viewer.workspace.opening import open_path

_COLUMNS = {
    "Before": "CoVISI before editing (%); empty for a new unit",
    "After": "CoVISI now (%); empty with fewer than 3 discharges, which fails",
    "Improved": "How far CoVISI fell, as a share of its value before (%)",
    "Status": "Whether the unit is within the threshold",
}


class ValidateWidget(UnitFilesWidget):
    step = "validate"
    stage_of_work_folder = "decomposition_muedit"

    def build(self) -> None:
        self.build_shared(SettingsForm(CovisiSettings, only=("threshold",)), "the report and files")
        self._comparisons: dict[RowKey, Comparison] = {}
        self.summary, self.warning = Note(), Note()
        self._original_button = self.button(
            "Original…",
            "If another program did the editing, choose the file as it was before",
            self._choose_original,
        )
        self._tools = row(
            self._original_button,
            self.enlarge_button,
            self.button("Export to CSV", "Save the table", self._export),
            self.button("Skip", "Accept every unit without validating", self._skip),
        )
        notes = self.summary, self.warning
        self.add(self.chooser, self.missing, self.form, *notes, self.table_holder, self._tools, self.output)
        self._filter_button = self.button(
            "Filter failing", "Remove the units that fail. This can be undone", partial(self._conclude, True)
        )
        self.add_actions(
            self.button(
                "Accept all", "Keep every unit, failing or not", partial(self._conclude, False), primary=True
            ),
            self._filter_button,
            self.undo_button,
            self.button("Return to editor", "Edit the first unit that fails", self._return_to_editor),
        )
        self.on_opened()

    def load(self, paths: list[Path], progress: Progress) -> list[UnitFile]:
        return load_edited(paths, progress=progress)

    def on_opened(self) -> None:
        super().on_opened()
        self._original: Recording | None = None
        self._has_searched = False
        self._inherited_threshold = CovisiSettings().threshold

    @property
    def files(self) -> list[UnitFile]:
        files = super().files
        if self.chooser.many or self._original is None:
            return files
        return [replace(file, original=self._original) for file in files]

    def _find_original(self, chosen: Path | None) -> None:
        file = unit_file_of(self.recording)

        def adopt(found: UnitFile) -> None:
            if error := compare_files([found], self.threshold)[0].error:
                raise HdsemgError(error)
            self._original = found.original
            self.refresh_now()

        self._has_searched = True
        self.run(lambda progress: with_original(file, chosen), adopt, title="Reading the original")

    def _choose_original(self) -> None:
        if path := dialogs.choose_recording(self.native, "The file before editing"):
            self._find_original(path)

    def refresh(self) -> None:
        if self.session.recording is not None and not self.chooser.many:
            if not self._has_searched:
                self._find_original(None)
            if (threshold := recorded_threshold(self.recording)) != self._inherited_threshold:
                self._inherited_threshold, self.form.settings = threshold, CovisiSettings(threshold=threshold)
        validated = compare_files(self.files, self.threshold)
        self._comparisons = units = {
            (each.file.name, unit.unit_id): unit for each in validated for unit in each.validation.comparisons
        }
        self.show_rows(
            _COLUMNS,
            {
                key: (unit.before, unit.after, unit.improvement, "Exceeds" if unit.fails else "Pass")
                for key, unit in units.items()
            },
            [dict.fromkeys(("After", "Status"), "bad" if unit.fails else "good") for unit in units.values()],
            [each.error for each in validated if each.error],
        )
        source = self._original.source if self._original and not self.chooser.many else None
        original = f" The original is {source.name}." if source else ""
        self.summary.set(summarise(validated) + original if units else "")
        n_failing = len(self._failing())
        warning = (
            f"Still failing at {self.threshold:g} %: {counted(n_failing, 'unit')}. "
            "You can accept, filter or edit further."
        )
        self.warning.set(warning if n_failing else "", "warning")
        self.form.setVisible(bool(units))
        self._tools.setVisible(bool(units))
        self._original_button.native.setVisible(not self.chooser.many)
        self._filter_button.native.setVisible(bool(n_failing) or self.undo_button.native.isHidden())
        self._filter_button.enabled = bool(n_failing)

    def on_task_ended(self) -> None:
        self.mark_stale()

    def _failing(self) -> list[RowKey]:
        return [key for key, unit in self._comparisons.items() if unit.fails]

    def scene(self, view: View) -> Scene | None:
        if (key := self.current) is None:
            return None
        file, recording, unit = self.unit_of(key)
        earlier = file.original.units if file.original else recording.automatic_units
        units = self._comparisons.values()
        overview = overview_panel(
            [each.unit_id for each in units],
            [each.after for each in units],
            self.threshold,
            self.row_keys.index(key),
            [each.before for each in units],
        )
        before = next((each for each in earlier if each.id == self._comparisons[key].original_id), None)
        return covisi_scene([recording], recording, unit, self.threshold, overview, key[0], before=before)

    def _validated_now(self) -> list[ValidatedFile]:
        self.require_rows()
        return compare_files(self.files, self.threshold)

    def _conclude(self, filter_failing: bool) -> None:
        validated, threshold = self._validated_now(), self.threshold
        n_failing, n_units = len(self._failing()), counted(len(self.row_keys), "unit")
        if not self.chooser.many:
            self.session.update(
                validate_covisi(
                    self.recording, self.form.settings, original=self._original, filter_failing=filter_failing
                )
            )
        self.write_in_background(
            lambda folder, progress: write_validated(
                validated, threshold, folder, filter_failing, progress=progress
            ),
            f"Removed {n_failing} of {n_units}." if filter_failing else f"Accepted {n_units}.",
        )

    def _return_to_editor(self) -> None:
        self.require_rows()
        file, _, unit = self.unit_of((self._failing() or [self.current or self.row_keys[0]])[0])
        is_open = self.session.recording is not None and self.recording.source == file.source
        if isinstance(file.source, Path) and not is_open:
            open_path(self.workspace, file.source, "edit", unit.id)
        else:
            self.workspace.go_to("edit", unit.id)

    def _skip(self) -> None:
        if self.writes_files:
            run_and_wait(partial(write_unvalidated, self.threshold, self.folder))
            self.say("Every unit is accepted, and the report says so.", "good")
        if not self.chooser.many:
            self.skip()

    def _export(self) -> None:
        self.export(validation_table(self._validated_now()), CSV_NAME)
