"""The Inspect step: look at every channel, leave out the bad ones, and set the configuration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

from magicgui.widgets import CheckBox

from napari_hdsemg.model.channel_names import full_name, short_names
from napari_hdsemg.model.grid import Derivation
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.channels.faults import propose_bad_channels, restored_channels
from napari_hdsemg.preprocessing.channels.inspection import (
    BY_HAND,
    inspect_channels,
    reject_channels,
    restore_channels,
)
from napari_hdsemg.preprocessing.channels.map_check import map_warning
from napari_hdsemg.preprocessing.channels.measures import GridMeasures, measure_grid
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.parts import Note, Tabs, column, labelled
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.panels.grid import MAPS, channel_at, column_channels, grid_choices, pitch
from napari_hdsemg.viewer.steps.inspect import scene as inspection
from napari_hdsemg.viewer.steps.inspect.configuration import Configuration
from napari_hdsemg.viewer.steps.preparing import PreparingWidget

_MAPS, _LAYOUT, _COLUMNS = "Maps", "Traces as grid", "By column"
_CHANNELS, _CONFIGURATION = "Channels", "Configuration"
_HEADINGS = {
    "Channel": "Its name in the file, or else its index",
    "Index": "Its row of the EMG, from 0, by which scripts and reports know it",
    "Reason": "What is wrong with it",
    "State": "Double-click to change",
}


@dataclass(frozen=True)
class _Findings:
    """All that is measured on ``recording``, whatever the user has decided about its channels."""

    recording: Recording
    derivation: Derivation
    measures: dict[int, GridMeasures]
    faults: dict[int, str]
    warnings: list[str]


def _examine(
    recording: Recording, derivation: Derivation, known: _Findings | None, progress: Progress
) -> _Findings:
    progress(0, "Looking for bad channels")
    untouched = replace(recording, rejected={}, steps=())
    faults = known.faults if known else propose_bad_channels(untouched)
    measures, warnings = {}, []
    for index, grid in enumerate(recording.grids):
        progress((index + 1) / (len(recording.grids) + 1), f"Measuring grid {index}")
        if grid.channels:
            measures[index] = measure_grid(recording, index, derivation)
            if known is None:
                correlation = measures[index].correlation if derivation == "monopolar" else None
                warnings.append(map_warning(replace(untouched, rejected=faults), index, correlation))
    return _Findings(
        recording, derivation, measures, faults, known.warnings if known else list(filter(None, warnings))
    )


class InspectWidget(PreparingWidget):
    step = "inspect"
    first_window_s = 0.25
    longest_window_s = 10.0

    def build(self) -> None:
        self._findings: _Findings | None = None
        self._gain = 1.0
        self.pages = Tabs(
            {
                _CHANNELS: "Look at the channels, and reject bad ones",
                _CONFIGURATION: "Grids, force, target and MVC",
            }
        )
        self.views = Tabs(
            {
                _MAPS: "One colour for each electrode, over the whole recording",
                _LAYOUT: "Each trace where its electrode lies",
                _COLUMNS: "The traces of a column, stacked",
            }
        )
        self.grid = Choice("Which grids to show", self._show_choices)
        self.derivation = Choice(
            "Show each electrode's own signal, or the differences between neighbours in a column",
            self.refresh_now,
            {name: name for name in get_args(Derivation)},
        )
        self.map = Choice(
            "RMS (µV), median frequency (Hz), hum over EMG (dB) or correlation (r)", self.redraw
        )
        self.column = Choice("Which column of electrodes to show", self.redraw)
        self.band_passed = CheckBox(
            text="Filtered", tooltip="Show the traces after line-noise removal and band-pass"
        )
        self.band_passed.changed.connect(self.redraw)
        self._rows = {
            name: labelled(name, box)
            for name, box in (("Grid", self.grid), ("Map", self.map), ("Column", self.column))
        }
        self.table = Table(_HEADINGS, visible_rows=5)
        self.table.double_clicked.connect(self.guarded(self._toggle))
        self.summary, self.warning = Note(), Note()
        signals = labelled("Signals", self.derivation)
        self._channel_page = column(
            self.views, signals, *self._rows.values(), self.band_passed, self.summary, self.table
        )
        self.configuration = Configuration(self)
        self.add(self.pages, self.warning, self._channel_page, self.configuration)
        reject = partial(self.apply_step, inspect_channels, None, "Inspecting")
        self._accept = self.button(
            "Reject proposed", "Reject every channel that is proposed", reject, primary=True
        )
        self._configure = self.button(
            "Apply", "Use this configuration", self.configuration.apply, primary=True
        )
        self.add_actions(
            self._accept, self._configure, self.skip_button("the rejections and the configuration")
        )
        self.pages.chosen.connect(self._show_choices)
        self.views.chosen.connect(self._show_choices)

    def on_opened(self) -> None:
        self._findings, self._gain = None, 1.0

    def _current_findings(self) -> _Findings | None:
        found, recording = self._findings, self.recording
        if found and found.recording.emg is recording.emg and found.recording.grids == recording.grids:
            return found
        return None

    def _proposed(self) -> dict[int, str]:
        decided = restored_channels(self.recording) | set(self.recording.rejected)
        faults = found.faults if (found := self._current_findings()) else {}
        return {channel: reason for channel, reason in faults.items() if channel not in decided}

    def refresh(self) -> None:
        super().refresh()
        recording, derivation, found = self.recording, self.derivation.value, self._current_findings()
        if found is None or found.derivation != derivation:
            self.run(
                lambda progress: _examine(recording, derivation, found, progress),
                self._adopt,
                title="Measuring",
            )
        grids = grid_choices(recording)
        self.grid.offer({"All, side by side": None, **grids} if len(grids) > 1 else grids)
        self.configuration.follow(recording)
        self._show_choices()
        faults, proposed = found.faults if found else {}, self._proposed()
        states = dict.fromkeys(faults, "kept") | dict.fromkeys(proposed, "proposed")
        states |= dict.fromkeys(recording.rejected, "rejected")
        listed, reasons = sorted(states), {**faults, **recording.rejected}
        self.table.set_rows(
            [(*short_names(recording, [row]), row, reasons[row], states[row]) for row in listed],
            keys=listed,
            colors=[{"rejected": "bad", "proposed": "warning"}.get(states[row]) for row in listed],
        )
        self.table.setVisible(bool(listed))
        counts = f"{len(recording.rejected)} rejected, {len(proposed)} proposed"
        self.summary.set(f"{counted(recording.n_channels, 'channel')}: {counts}." if found else "")
        self.warning.set(" ".join(found.warnings) if found else "", "warning")
        self._accept.text = f"Reject {len(proposed)} proposed" if proposed else "Accept"

    def _adopt(self, findings: _Findings) -> None:
        self._findings = findings
        self.refresh_now()

    def _grid_indices(self) -> list[int]:
        every = list(grid_choices(self.recording).values())
        return [self.grid.value] if self.grid.value in every else every

    def _show_choices(self, *_: Any) -> None:
        view, grids = self.views.current, [self.recording.grids[index] for index in self._grid_indices()]
        single = {title: (title,) for title in MAPS}
        self.map.offer({"All four": tuple(MAPS), **single} if len(grids) == 1 else single)
        n_columns = max((grid.channel_map().shape[1] for grid in grids), default=0)
        self.column.offer({**{str(index + 1): index for index in range(n_columns)}, "All": None})
        self._rows["Grid"].setVisible(len(self.recording.grids) > 1)
        self._rows["Map"].setVisible(view == _MAPS)
        self._rows["Column"].setVisible(view == _COLUMNS)
        self.band_passed.native.setVisible(view != _MAPS)
        configuring = self.pages.current == _CONFIGURATION
        for part in (self._channel_page, self._accept.native):
            part.setVisible(not configuring)
        for part in (self.configuration, self._configure.native):
            part.setVisible(configuring)
        self.redraw()

    def _shown(self) -> inspection.Inspected | None:
        if (found := self._current_findings()) is None or not found.measures:
            return None
        return inspection.Inspected(
            self.recording, self._grid_indices(), found.derivation, found.measures, self._proposed()
        )

    def scene(self, view: View) -> Scene:
        if (shown := self._shown()) is None:
            return Scene.notice("Measuring the channels…" if self.running else "Nothing is measured.")
        if self.views.current == _MAPS:
            return inspection.maps_scene(shown, self.map.value, view)
        if self.views.current == _LAYOUT:
            return inspection.layout_scene(shown, view, self.band_passed.value, self._gain)
        return inspection.columns_scene(shown, self.column.value, view, self.band_passed.value, self._gain)

    def _channel_under(self, pointer: Pointer) -> int | None:
        kind, _, index = pointer.panel.partition(":")
        if not index or int(index) >= len(self.recording.grids):
            return None
        grid = self.recording.grids[int(index)]
        if kind == "column":
            return pointer.row_in(column_channels(grid, self.column.value))
        step = pitch(grid) if kind == "layout" else 1
        return channel_at(grid, pointer.x * step, pointer.y * step)

    def on_hover(self, pointer: Pointer) -> str:
        channel, shown = self._channel_under(pointer), self._shown()
        return "" if channel is None or shown is None else shown.describe(channel)

    def on_click(self, pointer: Pointer) -> None:
        if pointer.button == "left" and (channel := self._channel_under(pointer)) is not None:
            self._toggle(channel)

    def _toggle(self, channel: int) -> None:
        if channel in self.recording.rejected:
            self.session.update(restore_channels(self.recording, [channel]))
            self.say(f"Restored: {full_name(self.recording, channel)}.")
        else:
            reason = self._findings.faults.get(channel, BY_HAND) if self._findings else BY_HAND
            self.session.update(reject_channels(self.recording, [channel], reason=reason))
            self.say(f"Rejected: {full_name(self.recording, channel)}.")

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        def scale(factor: float) -> None:
            self._gain *= factor
            self.redraw()

        return {"+": lambda: scale(1.5), "-": lambda: scale(1 / 1.5)}
