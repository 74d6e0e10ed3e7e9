"""Open a recording, and look at its signals."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.columns import summary_of
from napari_hdsemg.model.recording import AUXILIARY_ROLES, Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.force import force_doubts
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.force_dialog import set_up_force
from napari_hdsemg.viewer.controls.parts import (
    Folded,
    Note,
    Tabs,
    column,
    heading,
    in_window_words,
    labelled,
    row,
)
from napari_hdsemg.viewer.panels.grid import channel_at, grid_choices
from napari_hdsemg.viewer.panels.units import raster_scene
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.steps.open.scene import (
    grid_movie_scene,
    movie_frames,
    traces_scene,
    usual_spacing_uv,
)
from napari_hdsemg.viewer.workspace.opening import attach_table, open_path, open_sample, review_signals

TRACES, MOVIE = "Traces", "Grid movie"
# What one redraw may read. It bounds the window, so that a scroll costs the same in any recording.
_MOST_VALUES = 5_000_000
_MOVIE_SAMPLES = 2048
_WELCOME = (
    "Open a recording, or drop one on this window.\n\n"
    "It can be from OTBiolab, TMSi, Delsys, Intan or Open Ephys, EDF, BIDS, WFDB or XDF, a result of MUedit, "
    "openhdemg or DEMUSE, or a table. With no file at hand, try the sample."
)


def _facts(recording: Recording) -> str:
    length = f"{recording.duration_s:.1f} s at {recording.sampling_rate:g} Hz"
    lines = [f"{counted(recording.n_channels, 'channel') if recording.n_channels else 'No EMG'}, {length}"]
    lines += [f"Grid {index}: {grid.label}" for index, grid in enumerate(recording.grids) if grid.channels]
    for role in AUXILIARY_ROLES:
        if signal := getattr(recording, role):
            lines.append(f"{role.capitalize()}: {signal.name}")
    if recording.force is None:
        lines.append("No force")
    elif recording.mvc:
        lines.append(f"MVC: {recording.mvc:.4g}")
    units = counted(len(recording.units), "motor unit") if recording.units else "No motor units yet"
    return "\n".join([*lines, units])


class OpenWidget(StepWidget):
    step = "open"

    def build(self) -> None:
        self._spacing_uv: float | None = None
        self._movie: tuple[Any, Floats] | None = None
        self._welcome, self.facts, self.notes = Note(_WELCOME), Note(), Note()
        self._browse = self.button("Open a recording…", "Choose a file", self.browse, primary=True)
        folder = self.button(
            "Open a folder…", "Open the folder of an Intan, Open Ephys or BIDS recording", self._open_folder
        )
        sample = self.button(
            "Try the sample", "Open a simulated 64-channel recording", lambda: open_sample(self.workspace)
        )
        self.view_tabs = Tabs(
            {
                TRACES: "Every channel against time (µV)",
                MOVIE: "The potentials as they travel over the grid (µV)",
            }
        )
        self.grid_choice = Choice("Which grid to show", self._on_grid_chosen)
        self._grid_row = labelled("Grid", self.grid_choice)
        self._size_row = row(
            self.button("Smaller", "Halve the size of the traces (−)", lambda: self._scale(2)),
            self.button("Larger", "Double the size of the traces (+)", lambda: self._scale(0.5)),
        )
        self._viewing = column(heading("Show"), self.view_tabs, self._grid_row, self._size_row)
        attach = self.button("Attach discharges…", "Take this recording's units from a table", self._attach)
        self._roles_button = self.button(
            "Change the roles…",
            "See the file's signals, and say what each is",
            lambda: review_signals(self.workspace),
        )
        self._force_button = self.button(
            "Set up the force…", "Choose the force, zero it, scale it and give the MVC", self._set_up_force
        )
        self.signals = Note()
        self._signals = Folded("What each signal was taken for", self.signals)
        buttons = row(self._roles_button, self._force_button)
        self._details = column(
            heading("This recording"), self.facts, self.notes, self._signals, buttons, attach, self._viewing
        )
        self.add(self._welcome, self._browse, row(folder, sample), self._details)
        inspect, decompose = (partial(self.workspace.go_to, step) for step in ("inspect", "decompose"))
        self.add_actions(
            self.button("Check the channels", "Go to Inspect, the next step", inspect),
            self.button("Go to Decompose", "The steps between are optional", decompose, primary=True),
        )
        self.view_tabs.chosen.connect(self._on_view_chosen)
        self.follow(self.viewer.dims.events.point, self._on_slider)

    def needs(self) -> None:
        return None

    def on_opened(self) -> None:
        self._spacing_uv = self._movie = None
        self.grid_choice.offer({})

    def refresh(self) -> None:
        recording = self.session.recording
        self._welcome.setVisible(recording is None)
        self._details.setVisible(recording is not None)
        self.actions_in_use = recording is not None and recording.n_channels > 0
        self._browse.native.setProperty("primary", recording is None)
        self._browse.native.style().polish(self._browse.native)
        if recording is None:
            return
        self.facts.set(_facts(recording))
        self.notes.set(in_window_words("\n".join([*recording.notes, *force_doubts(recording)])), "warning")
        self.signals.set("\n".join(summary_of(recording.columns)))
        self._signals.setVisible(bool(recording.columns))
        self._roles_button.enabled = bool(recording.columns) and recording.source in recording.inputs
        self._force_button.enabled = bool(recording.auxiliary)
        self.grid_choice.offer(grids := grid_choices(recording))
        self._grid_row.setVisible(len(grids) > 1)
        self._viewing.setVisible(bool(grids))
        self._limit_window()

    def _limit_window(self) -> None:
        self.first_window_s = self.longest_window_s = None
        if (grid_index := self.grid_choice.value) is not None:
            movie, rate = self.view_tabs.current == MOVIE, self.recording.sampling_rate
            n_channels = self.recording.grids[grid_index].n_channels
            n_samples = _MOVIE_SAMPLES if movie else _MOST_VALUES / n_channels
            self.first_window_s, self.longest_window_s = 0.15 if movie else 1.0, n_samples / rate

    def scene(self, view: View) -> Scene | None:
        recording, grid_index = self.session.recording, self.grid_choice.value
        if recording is None:
            return None
        if grid_index is None:
            return raster_scene(recording, view)
        if self.view_tabs.current == TRACES:
            self._spacing_uv = self._spacing_uv or usual_spacing_uv(recording, grid_index)
            return traces_scene(recording, grid_index, view, self._spacing_uv)
        key = recording, grid_index, *view.samples(recording.sampling_rate, recording.n_samples)
        if self._movie is None or self._movie[0] != key:
            self._movie = key, movie_frames(recording, grid_index, key[2], key[3])
        time_s = self.viewer.dims.point[-3] if self.viewer.dims.ndim > 2 else np.nan
        return grid_movie_scene(recording, grid_index, view, self._movie[1], time_s)

    def on_click(self, pointer: Pointer) -> None:
        if pointer.panel == "overview":
            self.stage.move_window(pointer.x - np.mean(self.session.window or pointer.x))
        elif pointer.panel == "emg" and self.view_tabs.current == MOVIE:
            self.viewer.dims.set_point(self.viewer.dims.ndim - 3, pointer.x)

    def start_drag(self, pointer: Pointer) -> Any:
        return "free" if pointer.panel == "overview" else "pan"

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        self.on_click(now)

    def on_hover(self, pointer: Pointer) -> str:
        if (grid_index := self.grid_choice.value) is None:
            return ""
        grid = self.recording.grids[grid_index]
        if pointer.panel == "grid":
            channel = channel_at(grid, pointer.x, pointer.y)
            return "" if channel is None else full_name(self.recording, channel)
        channel = pointer.row_in(grid.channels)
        if pointer.panel == "emg" and self.view_tabs.current == TRACES and channel is not None:
            return f"{full_name(self.recording, channel)} · {pointer.x:.3f} s"
        return f"{pointer.x:.3f} s"

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return {"+": lambda: self._scale(0.5), "-": lambda: self._scale(2)}

    def _scale(self, factor: float) -> None:
        if self._spacing_uv:
            self._spacing_uv = min(max(self._spacing_uv * factor, 1e-6), 1e9)
            self.redraw()

    def _on_view_chosen(self, text: str) -> None:
        self._size_row.setVisible(text == TRACES)
        self._limit_window()
        self.redraw()
        if self.session.window and self.first_window_s:
            middle = float(np.mean(self.session.window))
            self.session.window = middle - self.first_window_s / 2, middle + self.first_window_s / 2

    def _on_grid_chosen(self) -> None:
        self._spacing_uv = None
        self._limit_window()
        self.redraw()

    def _on_slider(self) -> None:
        if self.stage.owner is self and self.stage.active and self.view_tabs.current == MOVIE:
            self.stage.redraw()

    def _open_folder(self) -> None:
        if folder := dialogs.folder(self.native, "Open the folder of a recording"):
            open_path(self.workspace, folder)

    def _set_up_force(self) -> None:
        self.say(set_up_force(self.native, self.session), "good")

    def _attach(self) -> None:
        if path := dialogs.open_file(
            self.native, "Attach discharges", "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"
        ):
            attach_table(self.workspace, path)
