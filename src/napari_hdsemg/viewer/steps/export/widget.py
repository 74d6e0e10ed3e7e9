"""Save the work, or write it for another program."""

from magicgui.widgets import RadioButtons

from napari_hdsemg.io.losses import cannot_hold
from napari_hdsemg.io.registry import WRITERS
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.parts import Note, heading
from napari_hdsemg.viewer.data_layers import add_layers
from napari_hdsemg.viewer.panels.units import no_units_scene, raster_scene
from napari_hdsemg.viewer.steps.base import StepWidget
from napari_hdsemg.viewer.workspace.saving import export, save_as

# So that a suggested name is never that of the source, or of another export.
_NAME_ENDINGS = {
    "discharges": "_discharges",
    "tidy-csv": "_signals",
    "muedit": "_decomp",
    "muedit-edited": "_edited",
}


class ExportWidget(StepWidget):
    step = "export"

    def build(self) -> None:
        choices = [
            (f"{writer.label} ({'a folder' if key == 'bids' else writer.extensions[0]})", key)
            for key, writer in WRITERS.items()
        ]
        self.format = RadioButtons(choices=choices, value="h5", tooltip="The format to write")
        self.losses, self._flagged = Note(), Note()
        self._write = self.button("Save as…", "Choose a name, and write the file", self._export, primary=True)
        self.add(heading("Format"), self.format, self.losses, self._flagged)
        as_layers = self.button(
            "Add as layers",
            "Add the EMG, maps, action potentials and discharges to napari as layers of your own",
            self._add_layers,
        )
        self.add_actions(as_layers, self._write)
        self.format.changed.connect(self.refresh)

    def refresh(self) -> None:
        key = self.format.value
        self._write.text = "Save as…" if key == "h5" else "Export…"
        if lost := cannot_hold(key, self.recording):
            self.losses.set("\n• ".join(("This format cannot hold:", *lost)), "warning")
        elif key == "h5":
            self.losses.set("Keeps everything: signals, settings, units and the history of edits.", "good")
        else:
            self.losses.set("This format holds all that this recording has.", "good")
        flagged = sum(unit.flagged for unit in self.recording.units)
        warning = f"{counted(flagged, 'flagged unit')} will be written. Remove flagged units in Edit."
        self._flagged.set(warning if flagged and key != "h5" else "", "info")

    def scene(self, view: View) -> Scene:
        if not self.recording.units:
            return no_units_scene(self.recording, "There are no units yet. The signals can still be written.")
        return raster_scene(self.recording, view)

    def _add_layers(self) -> None:
        added = add_layers(self.viewer, self.recording)
        self.say(f"Added {counted(len(added), 'layer')}. Click any step to see its picture again.", "good")

    def _export(self) -> None:
        key = self.format.value
        if key == "h5":
            save_as(self.workspace)
            return
        if key == "bids":
            path = dialogs.folder(self.native, "Choose the folder of the BIDS data set")
        else:
            writer, source = WRITERS[key], self.session.suggested_path("")
            stem = source.name.removesuffix("_edited") if key.startswith("muedit") else source.name
            suggested = source.with_name(stem + _NAME_ENDINGS.get(key, "") + writer.extensions[0])
            path = dialogs.save_file(
                self.native, "Export", suggested, f"{writer.label} (*{writer.extensions[0]})"
            )
        if path is not None:
            export(self.workspace, path, key)
