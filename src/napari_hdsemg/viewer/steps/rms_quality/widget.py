"""The RMS quality step, for the open recording or for many files."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox

from napari_hdsemg.io.files import read
from napari_hdsemg.io.many_files import by_name, for_each_file
from napari_hdsemg.model.channel_names import name_among
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing import rms
from napari_hdsemg.reports.rms.files import REPORT_FILES, before_cleaning, summary_text, write_rms_report
from napari_hdsemg.reports.rms.grids import CLASS_COLORS, grid_noises
from napari_hdsemg.viewer.canvas.marks import Panel, Pointer, Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.files import FileChooser
from napari_hdsemg.viewer.controls.parts import Folded, Note, Tabs, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.panels.grid import channel_at
from napari_hdsemg.viewer.steps.preparing import PreparingWidget
from napari_hdsemg.viewer.steps.rms_quality import scene as scenes

_GRID, _SUMMARY, _HEAT = "On the grid", "Summary", "Heat map"
_MOST_LIVE_VALUES = 2**23
_HINT = "Drag, or click twice: the quiet region · Shift+drag: move it · Wheel: zoom · Right drag: pan"
_Measurable = Recording | Path


@dataclass
class _Survey:
    """What is known of the sources before any region is chosen. ``shown`` is the one drawn as a grid."""

    sources: Sequence[_Measurable] = ()
    paths: list[scenes.PerformedPath] = field(default_factory=list)
    quietest: tuple[float, float] | None = None
    failures: Sequence[str] = ()
    shown: Recording | None = None


def _load(source: _Measurable, original: bool = False) -> Recording:
    if isinstance(source, Recording):
        return source
    return read(before_cleaning(source) if original else source, lazy=True)


def _survey(sources: Sequence[_Measurable], original: bool, progress: Progress) -> _Survey:
    survey, activities = _Survey(sources), []

    def look(source: _Measurable, part: Progress) -> None:
        recording = _load(source, original)
        activities.append(rms.activity(recording, part))
        survey.paths.append(scenes.PerformedPath.of(recording))
        survey.shown = survey.shown or recording

    survey.failures = _for_each(sources, look, progress)[1]
    survey.quietest = rms.quietest_second(activities) if activities else None
    return survey


def _for_each(
    sources: Sequence[_Measurable], work: Callable[[_Measurable, Progress], Any], progress: Progress
) -> tuple[list[Any], list[str]]:
    named: dict[str, Recording | Path] = {each.name: each for each in sources if isinstance(each, Recording)}
    named |= by_name([each for each in sources if isinstance(each, Path)])
    results, failures = for_each_file(named, work, progress)
    return list(results.values()), list(failures.values())


class RmsQualityWidget(PreparingWidget):
    step = "rms_quality"

    def build(self) -> None:
        self._survey = _Survey()
        self._surveyed: tuple[object, ...] | None = None
        self.results: list[rms.RmsResult] = []
        self.live: rms.RmsResult | None = None
        self._failures: Sequence[str] = ()
        self.files = FileChooser("signals", "line_noise_cleaned")
        self.files.edited.connect(self.refresh_now)
        self.original = CheckBox(
            text="Original signals", tooltip="Measure before line-noise removal, not after it"
        )
        self.original.changed.connect(self.refresh_now)
        self.show_names = CheckBox(
            value=True, text="Show file names", tooltip="Label the charts with names, not numbers"
        )
        self.show_names.changed.connect(self.redraw)
        self.tool = self.picker = self.region_picker("Quiet region", ("paths",))
        self.picker.moved.connect(self._follow_region)
        self.picker.picked.connect(self.guarded(self._measure))
        self.duration = Note()
        self.duration.setToolTip("The length of the region (s); 0.5 to 1 s is enough")
        quietest = self.button(
            "Quietest second", "Choose the one second in which the recordings are quietest", self._propose
        )
        self.views = Tabs(
            {
                _GRID: "Each electrode's noise class, which follows the region as you move it",
                _SUMMARY: "Each recording's mean RMS (µV), the grand mean and the share of each class",
                _HEAT: "The RMS (µV) of every channel of every recording",
            }
        )
        self.views.chosen.connect(self.redraw)
        self.outcome, self.problems, self.report = Note(), Note(), Note()
        columns = {
            "File": "Click to draw it on the grid",
            "Mean": "RMS (µV)",
            "SD": "Across the recording's channels (µV)",
            "Class": "Of the mean",
        }
        self.table = Table(columns, 4)
        self.table.picked.connect(self.guarded(self._show_file))
        options = row(self.original, self.show_names)
        self.add(self.files, options, self.picker, row(self.duration, quietest), self.views)
        self.add(self.outcome, self.problems, self.table, Folded("Text summary", self.report))
        self._save = self.button(
            "Save…", "Write the two figures, the table and the text to a folder", self._write, primary=True
        )
        reset = self.button("Reset", "Clear the region and the results", self._reset)
        self.add_actions(self._save, reset, self.skip_button("the rating. Files that were written are kept"))

    def needs(self) -> str | None:
        # Files can be chosen with no recording open, so the controls are always there.
        return None

    def on_opened(self) -> None:
        if not self.files.many:
            self._surveyed = None

    def time_limits(self) -> tuple[float, float]:
        return 0.0, max((path.duration_s for path in self._survey.paths), default=1.0)

    def _sources(self) -> list[_Measurable]:
        if self.files.many:
            return list(self.files.paths)
        return [] if self.needs_emg() else [self.recording]

    def refresh(self) -> None:
        super().refresh()
        sources, original = self._sources(), self.original.value
        files = tuple(each if isinstance(each, Path) else id(each.emg) for each in sources)
        if files != self._surveyed:
            self._survey = _Survey()
            self._reset()
            self.run(
                lambda progress: _survey(sources, original, progress),
                lambda survey: self._adopt(survey, files),
                title="Reading",
            )
        else:
            self._survey.sources = sources
            self._measure()

    def _adopt(self, survey: _Survey, files: tuple[object, ...]) -> None:
        self._survey, self._surveyed = survey, files
        self.session.window = self.time_limits()
        if (done := self.done_step) and not self.files.many:
            self.picker.region = done.results["start_s"], done.results["end_s"]
        else:
            self.picker.region = survey.quietest
        self._measure()

    def _propose(self) -> None:
        self.picker.region = self._survey.quietest
        self._measure()

    def _reset(self) -> None:
        self.cancel()
        self.picker.region = None
        self._show_results([], ())

    def _settings(self) -> rms.RmsSettings:
        assert self.picker.region is not None
        start_s, end_s = self.picker.region
        return rms.RmsSettings(
            start_s=max(start_s, 0),
            end_s=max(end_s, 0),
            source="original" if self.original.value else "cleaned",
        )

    def _show_duration(self) -> None:
        region = self.picker.region
        self.duration.set(f"Duration: {region[1] - region[0]:.3f} s" if region else "No region")

    def _follow_region(self) -> None:
        region, shown = self.picker.region, self._survey.shown
        self._show_duration()
        if not (region and shown):
            return
        if (region[1] - region[0]) * shown.sampling_rate * shown.n_channels < _MOST_LIVE_VALUES:
            # A region is often impossible on its way; what is wrong with it is said once it is released.
            with suppress(HdsemgError):
                self.live = rms.measure_rms(shown, self._settings())

    def _measure(self) -> None:
        self._save.enabled = False
        if self.picker.region is None:
            self._show_results([], self._survey.failures)
            return
        sources, settings, original = self._survey.sources, self._settings(), self.original.value
        # In a recipe, the proposed region stands for each file's own quietest second.
        proposed = self.picker.region == self._survey.quietest
        self.session.settings[self.step] = rms.RmsSettings(source=settings.source) if proposed else settings

        def measure(source: _Measurable, progress: Progress) -> rms.RmsResult:
            return rms.measure_rms(_load(source, original), settings, progress=progress)

        self.run(
            lambda progress: _for_each(sources, measure, progress),
            lambda outcome: self._show_results(*outcome),
            title="Measuring",
        )

    def _show_results(self, results: list[rms.RmsResult], failures: Sequence[str]) -> None:
        self.results, self._failures, self.live = results, failures, None
        self._save.enabled = bool(results)
        noises = grid_noises(results)
        self.table.set_rows(
            [(noise.label(), *noise.statistics[:2], noise.quality) for noise in noises],
            keys=[(noise.file_index, noise.grid_key) for noise in noises],
            colors={(line, 3): CLASS_COLORS[noise.quality] for line, noise in enumerate(noises)},
            formats={"Mean": ".1f", "SD": ".1f"},
        )
        self.table.setVisible(len(noises) > 1)
        self.outcome.set(rms.describe(results) if results else "")
        problems = [*(warning for result in results for warning in result.warnings), *failures]
        more = f" The text summary has {len(problems) - 2} more." if len(problems) > 2 else ""
        self.problems.set(" ".join(problems[:2]) + more, "warning")
        self.report.set(summary_text(results, failures) if results else "Choose a region first.")
        self._show_duration()
        if results:
            self._show_file((self.table.selected_keys or [(0, "")])[0])

    def _show_file(self, key: tuple[int, str]) -> None:
        self.live, survey = self.results[key[0]], self._survey
        source = self.live.source
        is_loaded = survey.shown is not None and survey.shown.source == source
        if not self.files.many:
            survey.shown = self.recording
        elif source is not None and not is_loaded and not self.running:
            self.run(lambda progress: _load(source), partial(setattr, survey, "shown"), title="Reading")
        self.redraw()

    def scene(self, view: View) -> Scene:
        if not self._survey.paths:
            if self.running:
                return Scene.notice("Reading…")
            if self.files.many:
                return Scene.notice("Choose some files or a folder.")
            return Scene.notice(f"{self.needs_emg() or ''} Or choose 'Many files'.")
        names, title = self.show_names.value, "RMS quality"
        below = [Panel("waiting", message="Choose a region in which the muscle is at rest.")]
        if self.views.current == _GRID and self.live is not None:
            below, title = scenes.class_panels(self.live, view), self.live.name
        elif self.results and self.views.current == _HEAT:
            below = [scenes.heat_panel(self.results, names)]
        elif self.results:
            below = scenes.summary_panels(self.results, names)
        paths = scenes.paths_panel(self._survey.paths, self.picker.marks(), names)
        return Scene([paths, below], title=title, hint=_HINT)

    def on_hover(self, pointer: Pointer) -> str:
        kind, _, index = pointer.panel.partition(":")
        noises = grid_noises(self.results)
        if kind == "classes" and self.live and int(index) < len(self.live.grids):
            result, channel = self.live, channel_at(self.live.grids[int(index)], pointer.x, pointer.y)
        elif kind == "heat" and (noise := pointer.row_in(noises)):
            result, channel = noise.result, pointer.column_in(noise.grid.channels)
        elif kind == "recordings" and (noise := pointer.column_in(noises)):
            return "{}: {:.1f} ± {:.1f} µV".format(noise.label(), *noise.statistics)
        else:
            return f"{pointer.x:.3f} s" if kind == "paths" else ""
        if channel is None:
            return ""
        name = name_among(result.channel_names, channel)
        return f"{name}: {result.rms_uv[channel]:.1f} µV, {result.quality[channel]}"

    def _write(self) -> None:
        results, failures = self.results, self._failures
        names, settings = self.show_names.value, self._settings()
        folder = dialogs.folder(self.native, "Choose the folder for the four files")
        if folder is None:
            return
        is_taken = any((folder / name).exists() for name in REPORT_FILES)
        if is_taken and not dialogs.may_replace(self.native, f"the RMS report in {folder.name}"):
            return

        def write(progress: Progress) -> None:
            write_rms_report(results, folder, show_names=names, failures=failures)

        def write_and_record(recording: Recording, progress: Progress) -> Recording:
            write(progress)
            return rms.rate_noise(recording, settings)

        def done(_: object) -> None:
            self.say(f"The four files are in {folder}.", "good")

        recording = self.session.recording
        if recording and (not self.files.many or recording.source in [result.source for result in results]):
            self.apply(write_and_record, title="Writing the report", done=done)
        else:
            self.run(write, done, title="Writing the report")
