"""The form that says what a recording's channels are. Nothing changes until it is applied."""

from dataclasses import replace
from typing import Any, get_args

from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QWidget

from napari_hdsemg.io.formats.grid_table import read_grid
from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid, GridKind, grid_models
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.preprocessing.channels.inspection import configure_recording, turn_grid
from napari_hdsemg.preprocessing.kinds import of_kind
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.fields import Choice, number_box, set_quietly
from napari_hdsemg.viewer.controls.parts import labelled, row, stack
from napari_hdsemg.viewer.steps.base import StepWidget

_NO_MAP, _FROM_TABLE = "No map", "Custom, from a table…"
_RANGE = {"min": 0, "max": 1e6, "step": 1}
_ORIENTATIONS = {
    "as listed": (0, False),
    **{f"turned {degrees}°": (degrees, False) for degrees in (90, 180, 270)},
    "mirrored": (0, True),
    **{f"mirrored, turned {degrees}°": (degrees, True) for degrees in (90, 180, 270)},
}


def _turned(grid: Grid, orientation: tuple[int, bool]) -> Grid:
    return turn_grid(grid, orientation[0], mirror=orientation[1])


def _as_listed(grid: Grid) -> tuple[Grid, tuple[int, bool]]:
    """The grid with its model's own layout, and the orientation that leads from that to its present one."""
    if grid.model in grid_models() and grid_models()[grid.model]["n_channels"] == grid.n_channels:
        listed = replace(grid, layout=Grid.from_model(grid.model).layout)
        for orientation in _ORIENTATIONS.values():
            if _turned(listed, orientation) == grid:
                return listed, orientation
    return grid, (0, False)


class Configuration(QWidget):
    def __init__(self, owner: StepWidget) -> None:
        super().__init__()
        self._owner = owner
        self._followed: tuple[Any, ...] = ()
        self._drafts: list[tuple[Grid, tuple[int, bool]]] = []
        self.grid = Choice("The grid that the fields below describe", self._show_grid)
        self.model = Choice(
            "The electrode model, which gives the map and the spacing", owner.guarded(self._set_model)
        )
        tooltip = "How the grid lies on the skin. It is mirrored first, and then turned clockwise"
        self.orientation = Choice(tooltip, self._set_fields, _ORIENTATIONS)
        kinds = {kind: kind for kind in get_args(GridKind)}
        self.kind = Choice("Sets the band-pass and the checks for bad channels", self._set_fields, kinds)
        self.muscle = LineEdit(tooltip="The muscle under this grid")
        self.muscle.changed.connect(self._set_fields)
        self.first = Choice("The grid's first channel", self._set_channels)
        self.last = Choice("The grid's last channel. A map fixes the number of channels", self._set_channels)
        self.spacing = number_box("The distance between electrodes (mm)", self._set_fields, 2, **_RANGE)
        self.force = Choice("The auxiliary channel with the force or performed path", lambda: None)
        self.target = Choice("The auxiliary channel with the requested path", lambda: None)
        self.mvc = number_box(
            "The maximal voluntary contraction, in the unit of the force", lambda: None, 4, **_RANGE
        )
        for box in (self.spacing, self.mvc):
            box.native.setSpecialValueText("unknown")
        self._remove = owner.button("Remove", "Leave this grid's channels unused", self._remove_grid)
        buttons = row(
            owner.button("Add grid", "Add a grid on channels that no grid has", self._add_grid),
            owner.button(
                "Split in two", "For two grids on one port: give each half of the channels", self._split_grid
            ),
            self._remove,
        )
        fields = {
            "Model": self.model,
            "From channel": self.first,
            "To channel": self.last,
            "Muscle": self.muscle,
            "Orientation": self.orientation,
            "Kind": self.kind,
            "Spacing (mm)": self.spacing,
            "Force": self.force,
            "Target": self.target,
            "MVC": self.mvc,
        }
        stack(self, self.grid, buttons, *(labelled(*field) for field in fields.items()))

    def follow(self, recording: Recording) -> None:
        """Start again from the recording's configuration, if that has changed."""
        followed = id(recording.emg), recording.grids, recording.auxiliary, recording.mvc
        if followed == self._followed:
            return
        self._followed, self._drafts = followed, [_as_listed(grid) for grid in recording.grids]
        signals = {f"{index}: {signal.name}": index for index, signal in enumerate(recording.auxiliary)}
        roles = [signal.role for signal in recording.auxiliary]
        for role, box in (("force", self.force), ("target", self.target)):
            box.offer({"none": None, **signals})
            box.choose(roles.index(role) if role in roles else None)
        self.mvc.value = recording.mvc or 0
        self._shown_mvc = self.mvc.value
        self._list_grids(min(self.grid.value or 0, len(self._drafts) - 1))

    def _list_grids(self, chosen: int) -> None:
        self._name_grids(chosen)
        self._remove.enabled = len(self._drafts) > 1
        self._show_grid()

    def _name_grids(self, chosen: int) -> None:
        self.grid.offer(
            {f"Grid {index}: {grid.label}": index for index, (grid, _) in enumerate(self._drafts)}
        )
        self.grid.choose(chosen)

    def _show_grid(self) -> None:
        grid, orientation = self._drafts[self.grid.value]
        model = grid.model or ("As in the file" if grid.layout else _NO_MAP)
        self.model.offer({name: name for name in (_NO_MAP, _FROM_TABLE, model, *sorted(grid_models()))})
        self.model.choose(model)
        self.orientation.choose(orientation)
        self.kind.choose(grid.kind)
        self._show_channel(self.first, min(grid.channels, default=0))
        self._show_channel(self.last, max(grid.channels, default=0))
        set_quietly(self.muscle, grid.muscle)
        set_quietly(self.spacing, grid.spacing_mm or 0)
        self.last.enabled, self.orientation.enabled = grid.layout is None, grid.layout is not None

    def _show_channel(self, box: Choice, channel: int) -> None:
        recording = self._owner.recording
        names = {full_name(recording, row): row for row in range(recording.n_channels)}
        # The box is narrow, so our index stays only where the file's names repeat.
        bare = {name.rsplit(", index", 1)[0]: row for name, row in names.items()}
        if len(bare) == len(names):
            names = bare
        if channel >= recording.n_channels:
            names[f"{channel - recording.n_channels + 1} past the last channel"] = channel
        box.offer(names)
        box.choose(channel)

    def _put(self, grid: Grid) -> None:
        self._drafts[self.grid.value] = grid, self.orientation.value
        self._name_grids(self.grid.value)

    def _set_fields(self) -> None:
        grid = self._drafts[self.grid.value][0]
        spacing_mm = self.spacing.value or None
        if self.kind.value != grid.kind:
            grid = of_kind(grid, self.kind.value)
        self._put(replace(grid, muscle=self.muscle.value.strip(), spacing_mm=spacing_mm))

    def _set_channels(self) -> None:
        grid, first = self._drafts[self.grid.value][0], self.first.value
        count = grid.n_channels if grid.layout else max(1, self.last.value - first + 1)
        self._put(replace(grid, channels=tuple(range(first, first + count))))
        self._show_grid()

    def _set_model(self) -> None:
        grid, name, first = self._drafts[self.grid.value][0], self.model.value, self.first.value
        try:
            if name == _NO_MAP:
                self._put(replace(grid, layout=None, model=""))
            elif name in grid_models():
                count = grid_models()[name]["n_channels"]
                channels = grid.channels if grid.n_channels == count else range(first, first + count)
                self._put(Grid.from_model(name, channels, muscle=grid.muscle))
            elif name == _FROM_TABLE and (
                path := dialogs.open_file(self, "Open a grid", "Tables (*.csv *.tsv *.txt)")
            ):
                custom = read_grid(path, first_channel=first, spacing_mm=grid.spacing_mm, muscle=grid.muscle)
                self._put(replace(custom, kind=grid.kind, kind_known=grid.kind_known))
                shape = " × ".join(map(str, custom.channel_map().shape))
                self._owner.say(
                    f"{path.name} has {custom.n_channels} channels in {shape} cells. Press Apply to use it."
                )
        finally:
            self._show_grid()

    def _add_grid(self) -> None:
        taken = {channel for grid, _ in self._drafts for channel in grid.channels}
        free = [channel for channel in range(self._owner.recording.n_channels) if channel not in taken]
        if not free:
            raise HdsemgError(
                "Every channel is in a grid. Narrow a grid's channels first, or split it in two."
            )
        run = tuple(channel for offset, channel in enumerate(free) if channel == free[0] + offset)
        self._drafts.append((Grid(channels=run), (0, False)))
        self._list_grids(len(self._drafts) - 1)

    def _split_grid(self) -> None:
        index, grid = self.grid.value, self._drafts[self.grid.value][0]
        if not (half := grid.n_channels // 2):
            raise HdsemgError("A grid needs two channels or more to be split.")
        first, second = (
            Grid(channels=part, muscle=grid.muscle, kind=grid.kind, kind_known=grid.kind_known)
            for part in (grid.channels[:half], grid.channels[half:])
        )
        # The new grid comes last, so that units keep the numbers of their grids.
        self._drafts[index] = first, (0, False)
        self._drafts.append((second, (0, False)))
        self._list_grids(index)
        self._owner.say("Choose a model for each half, then press Apply.")

    def _remove_grid(self) -> None:
        del self._drafts[self.grid.value]
        self._list_grids(0)

    def apply(self) -> None:
        force, target = (False if box.value is None else box.value for box in (self.force, self.target))
        # The box rounds, so an MVC that was not touched stays as it is.
        mvc = None if self.mvc.value == self._shown_mvc else self.mvc.value or False
        grids = [_turned(*draft) for draft in self._drafts]
        owner = self._owner
        had_mvc = owner.recording.mvc is not None
        owner.session.update(
            configure_recording(owner.recording, grids=grids, force=force, target=target, mvc=mvc)
        )
        unused = owner.recording.n_channels - sum(grid.n_channels for grid in grids)
        remark = f" Channels in no grid: {unused}." if unused else ""
        if had_mvc and mvc is None and owner.recording.mvc is None:
            remark += " The MVC belonged to the earlier force, so give it again."
        owner.say(f"The configuration is applied.{remark}", "good")
