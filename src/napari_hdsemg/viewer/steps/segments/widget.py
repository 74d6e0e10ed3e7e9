"""The Segments step: mark the contractions of a session, and concatenate or split them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_hdsemg.io.files import write, writer_for
from napari_hdsemg.io.saving.guard import check_replaceable
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.segments import regions as segments
from napari_hdsemg.preprocessing.segments.cutting import concatenate_segments, split_segments
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.canvas.source import Drag
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.parts import labelled, row
from napari_hdsemg.viewer.controls.region import GRIP_PX
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.preparing import PreparingWidget
from napari_hdsemg.viewer.steps.segments.scene import segments_scene
from napari_hdsemg.viewer.workspace.opening import open_path

_FORMATS = "napari-hdsemg (*.h5);;MUedit (*.mat)"


class SegmentsWidget(PreparingWidget):
    step = "segments"

    def build(self) -> None:
        self._amplitude: Floats | None = None
        self._cleaning: object = None
        self._selected: int | None = None
        self.signal = Choice("The signal that is shown, and that the threshold applies to", self.on_edited)
        self.form = self.settings_form(segments.SegmentSettings, skip=("signal",))
        self.form.edited.connect(self.on_edited)
        self._settings = segments.SegmentSettings()
        self.table = Table(
            {"Segment": "From 0", "From": "Start (s)", "To": "End (s)", "Length": "Duration (s)"}, 4
        )
        self.table.picked.connect(self._select)
        self.tool = self.picker = self.region_picker("Selected or new segment")
        self.picker.picked.connect(self.guarded(self._place))
        self._remove = self.button("Remove", "Remove the selected segment (Delete)", self._remove_selected)
        self._join = self.button(
            "Concatenate…", "Save the segments end to end as a new recording, and open it", self._concatenate
        )
        self._split = self.button(
            "Split…", "Save each segment as a recording, and open the first", self._split_up
        )
        self.add(
            labelled("Signal", self.signal),
            self.form,
            self.table,
            self.picker,
            row(self._remove, self._join, self._split),
        )
        find = self.button(
            "Find segments",
            "Make a segment wherever the signal stays beyond the threshold",
            self._find,
            primary=True,
        )
        self.add_actions(find, self.skip_button("all segments"))

    def needs(self) -> str | None:
        has_signals = self.session.recording is not None and self.recording.auxiliary
        return None if has_signals else self.needs_emg()

    def on_opened(self) -> None:
        self._amplitude, self._selected = None, None
        self.signal.offer({})

    def _regions_s(self) -> list[tuple[float, float]]:
        rate = self.recording.sampling_rate
        return [(start / rate, stop / rate) for start, stop in segments.segment_regions(self.recording)]

    def refresh(self) -> None:
        super().refresh()
        recording, regions = self.recording, self._regions_s()
        names = {
            f"{signal.name} ({role})": role
            for role in ("target", "force")
            if (signal := getattr(recording, role))
        }
        if recording.n_channels:
            names[segments.EMG_AMPLITUDE] = segments.EMG_AMPLITUDE
        self.signal.offer(names | {each.name: each.name for each in recording.auxiliary if each.role is None})
        self.table.set_rows(
            [(index, start, stop, stop - start) for index, (start, stop) in enumerate(regions)],
            colors={(index, 0): unit_color(index) for index in range(len(regions))},
            formats=dict.fromkeys(("From", "To", "Length"), ".2f"),
        )
        self._join.enabled = self._split.enabled = bool(regions)
        self._select(self._selected if self._selected in range(len(regions)) else None)
        if (cleaning := (recording.rejected, recording.step("line_noise"))) != self._cleaning:
            self._amplitude, self._cleaning = None, cleaning
        if self.signal.value == segments.EMG_AMPLITUDE and self._amplitude is None and not self.running:
            self.run(
                lambda progress: segments.emg_amplitude(recording, progress), self._adopt, title="Measuring"
            )
        self._settings = self.form.settings_with(signal=self.signal.value)

    def _adopt(self, amplitude: Floats) -> None:
        self._amplitude = amplitude

    def scene(self, view: View) -> Scene:
        recording, name = self.recording, self.signal.value
        if name == segments.EMG_AMPLITUDE:
            values, label = self._amplitude, f"{name} (µV)"
        else:
            signal = segments.named_signal(recording, name)
            values, label = signal.values, f"{signal.name} ({signal.unit})" if signal.unit else signal.name
        if values is None:
            return Scene.notice("Measuring the EMG amplitude…" if self.running else "It is not measured.")
        level = segments.threshold_level(values, segments.chosen_threshold(recording, self._settings))
        return segments_scene(recording, values, label, level, self.picker.marks())

    def _select(self, index: int | None) -> None:
        self._selected, self._remove.enabled = index, index is not None
        self.picker.region = None if index is None else self._regions_s()[index]
        self.table.select(index)
        self.redraw()

    def _segment_at(self, time_s: float) -> int | None:
        return next(
            (index for index, (start, stop) in enumerate(self._regions_s()) if start <= time_s < stop), None
        )

    def on_click(self, pointer: Pointer) -> None:
        index = self._segment_at(pointer.x)
        if index is not None or self._selected is not None:
            self._select(index)
        if index is None:
            super().on_click(pointer)

    def start_drag(self, pointer: Pointer) -> Drag:
        edges = [
            (abs(edge - pointer.x), index)
            for index, region in enumerate(self._regions_s())
            for edge in region
        ]
        distance, nearest = min(edges, default=(float("inf"), None))
        at_edge = nearest if distance <= GRIP_PX * pointer.x_per_px else None
        self._select(self._segment_at(pointer.x) if pointer.shift else at_edge)
        return super().start_drag(pointer)

    def on_hover(self, pointer: Pointer) -> str:
        index = self._segment_at(pointer.x)
        return f"{pointer.x:.2f} s" + ("" if index is None else f", segment {index}")

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return {"Del": self._remove_selected, "Backspace": self._remove_selected}

    def _others(self) -> list[tuple[float, float]]:
        return [region for index, region in enumerate(self._regions_s()) if index != self._selected]

    def _place(self) -> None:
        if self.picker.region is None:
            return
        start, stop = max(self.picker.region[0], 0), min(self.picker.region[1], self.recording.duration_s)
        self.session.update(segments.set_segments(self.recording, [*self._others(), (start, stop)]))
        self._selected = self._segment_at((start + stop) / 2)
        self.say_summary()

    def _remove_selected(self) -> None:
        if self._selected is not None:
            self.session.update(segments.set_segments(self.recording, self._others()))
            self._selected = None
            self.say_summary()

    def _find(self) -> None:
        settings = self.session.settings[self.step] = self.form.settings_with(signal=self.signal.value)
        self._selected = None

        def find(recording: Recording, progress: Progress) -> Recording:
            found = segments.find_segments(recording, settings, progress=progress)
            if not segments.segment_regions(found):
                raise HdsemgError(
                    "The signal does not stay beyond the threshold. Lower it, or draw the segments."
                )
            return found

        self.apply(find, title="Finding segments", done=lambda _: self.say_summary())

    def _ask_path(self, title: str, ending: str) -> Path | None:
        source = self.recording.source or Path("recording")
        path = dialogs.save_file(self.native, title, source.with_name(f"{source.stem}{ending}.h5"), _FORMATS)
        if path is not None and writer_for(path) not in ("h5", "muedit", "muedit-edited"):
            raise HdsemgError(f"{path.name} would not hold the signals. End its name in .h5 or .mat.")
        return path

    def _concatenate(self) -> None:
        if path := self._ask_path("Save the concatenated segments", "_concatenated"):
            self._save(lambda recording: [concatenate_segments(recording)], [path])

    def _split_up(self) -> None:
        if path := self._ask_path("Save the segments; each name gets its number", "_segment"):
            paths = [path.with_stem(f"{path.stem}_{index}") for index in range(len(self._regions_s()))]
            existing = ", ".join(each.name for each in paths if each.exists())
            if not existing or dialogs.may_replace(self.native, existing):
                self._save(split_segments, paths)

    def _save(self, cut: Callable[[Recording], list[Recording]], paths: Sequence[Path]) -> None:
        recording = self.recording
        # The user has said yes to each of these that exists, which leaves only what is never replaced.
        with running(overwrite=True):
            for path in paths:
                check_replaceable(path, also=(recording.source, *recording.inputs))

        def save(progress: Progress) -> None:
            for index, (part, path) in enumerate(zip(cut(recording), paths, strict=True)):
                progress(index / len(paths), f"Writing {path.name}")
                write(part, path, overwrite=True)

        def open_first(_: None) -> None:
            self.say(f"Saved {', '.join(path.name for path in paths)}.", "good")
            open_path(self.workspace, paths[0], step=self.step)

        self.run(save, open_first, title="Saving")
