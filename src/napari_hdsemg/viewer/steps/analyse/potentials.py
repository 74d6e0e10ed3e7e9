"""The page for one unit's action potential and conduction velocity."""

from math import isnan
from typing import get_args

from napari_hdsemg.analysis.change import ChangeSettings, PotentialChange, potential_change, ways_to_split
from napari_hdsemg.analysis.potentials import derive, peak_to_peak, unit_potentials
from napari_hdsemg.analysis.velocity import (
    Velocity,
    VelocityChannels,
    recorded_channels,
    unit_velocity,
    velocity_obstacle,
    velocity_potentials,
    with_channels,
)
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import DERIVATION_WEIGHTS, Derivation, Grid
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.canvas.source import Drag
from napari_hdsemg.viewer.controls.fields import Choice, number_box
from napari_hdsemg.viewer.controls.parts import Note, column, fill, heading, labelled
from napari_hdsemg.viewer.panels.potentials import electrodes_named, trace_named
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.steps.analyse.potentials_scene import change_scene, potential_scene

# By unit id: the monopolar potentials, and the double differentials behind the velocities.
Potentials = tuple[dict[int, Floats], dict[int, Floats]]
_WHOLE = "nothing"


class PotentialsPage(Page[Potentials | PotentialChange]):
    title = "Potentials"
    purpose = "Each unit's action potential on the grid and as a movie, and its conduction velocity"

    def build(self) -> None:
        host = self.host
        self.velocity: Velocity | None = None
        changed, typed = host.on_edited, host.guarded(self._choose_typed)
        self.unit = Choice(
            "The unit on show (PgUp, PgDown)", lambda: self.session.select_unit(self.unit.value)
        )
        derivations = {name: name for name in get_args(Derivation)}
        self.derivation = Choice("Differences are taken along the columns", changed, derivations)
        self.derivation.choose("double differential")
        self.window_ms = number_box("Length of the average (ms)", changed, value=50, min=10, max=200, step=10)
        self.split = Choice(
            "Show how the potential changes: average it by stretches of the angle, the force or time", changed
        )
        self.n_stretches = number_box(
            "How many equal parts to average separately", changed, value=4, min=2, max=8
        )
        self.boxes = {
            "Column": number_box("The column of the grid, from 1", typed),
            "First row": number_box("The first double-differential row, from 1", typed),
            "Last row": number_box("The last double-differential row", typed),
        }
        self._automatic = host.button(
            "Choose automatically",
            "Choose four rows with large, similar potentials that travel at 2–8 m/s",
            lambda: self._choose(None),
        )
        self.amplitude, self.verdict = Note(), Note()
        self._channels = column(*(labelled(text, box) for text, box in self.boxes.items()), self._automatic)
        self._stretches = labelled("Stretches", self.n_stretches)
        self._velocity = column(heading("Conduction velocity"), self.verdict, self._channels)
        fields = {
            "Unit": self.unit,
            "Derivation": self.derivation,
            "Window (ms)": self.window_ms,
            "Split by": self.split,
        }
        rows = (labelled(*field) for field in fields.items())
        fill(self.body, *rows, self._stretches, self.amplitude, self._velocity)

    @property
    def _grid(self) -> Grid:
        return self.recording.grids[self.recording.unit(self.unit_id).grid_index]

    def refresh(self) -> None:
        recording, window_s = self.recording, self.window_ms.value / 1000
        self.unit.offer({str(unit.id): unit.id for unit in recording.units})
        self.unit.choose(self.unit_id)
        self.split.offer({way: way for way in (_WHOLE, *ways_to_split(recording))})
        is_split = self.split.value != _WHOLE
        self._stretches.setVisible(is_split)
        self._velocity.setVisible(not is_split)
        if is_split:
            self._show_change(window_s)
            return

        def work(progress: Progress) -> Potentials:
            monopolar = unit_potentials(recording, window_s=window_s, progress=part_of(progress, 0, 0.5))
            return monopolar, velocity_potentials(recording, recording.units, part_of(progress, 0.5, 1))

        self.compute(window_s, work, "Averaging")
        monopolar = self._whole[0].get(self.unit_id) if self._whole else None
        if monopolar is not None:
            amplitude = peak_to_peak(derive(monopolar, self.derivation.value))
            self.amplitude.set(
                "" if isnan(amplitude) else f"Largest amplitude: {amplitude:.0f} µV peak to peak."
            )
        elif self.result:
            self.amplitude.set(
                "Action potentials need the EMG, and this unit's grid has no usable channel.", "info"
            )
        self._show_velocity()

    @property
    def _whole(self) -> Potentials | None:
        return self.result if isinstance(self.result, tuple) else None

    def _show_change(self, window_s: float) -> None:
        recording, unit_id = self.recording, self.unit_id
        settings = ChangeSettings(
            by=self.split.value,
            n_stretches=self.n_stretches.value,
            derivation=self.derivation.value,
            window_s=window_s,
        )
        self.compute(
            (unit_id, settings),
            lambda progress: potential_change(recording, unit_id, settings, progress=progress),
            "Averaging",
        )
        self.amplitude.set("")
        if isinstance(change := self.result, PotentialChange):
            counts = ", ".join(str(len(each)) for each in change.discharges)
            self.amplitude.set(
                f"Averages of {counts} discharges. The last has a likeness of {change.likeness[-1]:.2f} "
                f"to the first, where noise alone would leave {change.chance_likeness[-1]:.2f}."
            )

    def _velocity_potential(self) -> Floats | None:
        return self._whole[1].get(self.unit_id) if self._whole and not velocity_obstacle(self._grid) else None

    def _show_velocity(self) -> None:
        potential, chosen = self._velocity_potential(), recorded_channels(self.recording).get(self.unit_id)
        self._channels.setVisible(potential is not None)
        if potential is None:
            self.velocity = None
            self.verdict.set(velocity_obstacle(self._grid), "info")
            return
        self.velocity = velocity = unit_velocity(self.recording, self.unit_id, potential, chosen)
        n_rows, n_columns, _ = potential.shape
        values = velocity.channels if velocity else (0, 0, min(3, n_rows - 1))
        limits = ((1, n_columns), (1, n_rows - 1), (2, n_rows))
        for box, value, limit in zip(self.boxes.values(), values, limits, strict=True):
            with box.changed.blocked():
                box.range, box.value = limit, value + 1
        self._automatic.enabled = chosen is not None
        if velocity is None:
            self.verdict.set(
                "No rows show a potential that travels at 2–8 m/s. Choose some yourself.", "warning"
            )
        elif isnan(velocity.m_per_s):
            self.verdict.set(
                "These rows give no velocity from 1 to 10 m/s, or touch a rejected channel.", "warning"
            )
        else:
            column, first, last = velocity.channels
            used = electrodes_named(self.recording, self.unit_id, column, first, last - first + 3)
            whose = "by you" if chosen else "automatically"
            self.verdict.set(
                f"{velocity.m_per_s:.2f} m/s, with XCC {velocity.xcc:.2f}. {used}, chosen {whose}.", "info"
            )

    def _choose(self, channels: VelocityChannels | None) -> None:
        self.session.update(with_channels(self.recording, self.unit_id, channels))

    def _choose_typed(self) -> None:
        column, first, last = (box.value - 1 for box in self.boxes.values())
        if first >= last:
            # One limit was moved onto the other, which gives way.
            has_first_moved = self.velocity is None or first != self.velocity.channels.first_row
            first, last = (first, first + 1) if has_first_moved else (last - 1, last)
        self._choose(VelocityChannels(column, first, last))

    def on_hover(self, pointer: Pointer) -> str:
        if pointer.panel != "potential":
            return ""
        return trace_named(
            self.recording, self.unit_id, pointer, len(DERIVATION_WEIGHTS[self.derivation.value])
        )

    def start_drag(self, pointer: Pointer) -> Drag:
        is_double = pointer.panel == "potential" and self.derivation.value == "double differential"
        return "box" if is_double and self._velocity_potential() is not None else "pan"

    def on_drag(self, start: Pointer, end: Pointer, done: bool) -> None:
        if not done:
            return
        last_column, _, last_row = (box.max - 1 for box in self.boxes.values())
        first, last = sorted(min(max(round(pointer.y), 0), last_row) for pointer in (start, end))
        if first == last:
            raise HdsemgError("Drag over at least two rows of one column.")
        self.host.say("")
        self._choose(VelocityChannels(min(max(round((start.x + end.x) / 2), 0), last_column), first, last))

    def scene(self, view: View) -> Scene | None:
        if isinstance(self.result, PotentialChange):
            return change_scene(self.recording, self.unit_id, self.result)
        if self.result is None or self.unit_id not in self.result[0]:
            return None
        return potential_scene(
            f"Action potential of unit {self.unit_id} ({self._grid.label})",
            self._grid,
            self.result[0][self.unit_id],
            self.derivation.value,
            self.recording.sampling_rate,
            self.velocity,
            self._velocity_potential(),
        )
