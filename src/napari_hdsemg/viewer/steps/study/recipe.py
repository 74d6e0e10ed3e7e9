"""Which recipe a batch from the window follows."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox

from napari_hdsemg.analysis.calibration import ForceSettings
from napari_hdsemg.io.options import ReadSettings
from napari_hdsemg.io.registry import WRITERS
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.settings import SettingsError
from napari_hdsemg.model.workflow import FORCE
from napari_hdsemg.study.recipe import (
    EXPORT_FORMATS,
    SECTIONS,
    Recipe,
    read_recipe,
    write_recipe,
)
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.force_dialog import RIG_SETTINGS
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Folded, Note, Tabs, column, heading
from napari_hdsemg.viewer.session import Session
from napari_hdsemg.viewer.steps.base import StepWidget

WINDOW, LAST, FILE = "This window's", "As last time", "From a file…"
_FILTER = "Recipe (*.toml)"


def window_sections(session: Session) -> dict[str, dict[str, Any]]:
    """Each step's settings as its form shows them, or else as the open recording was given them."""
    sections: dict[str, dict[str, Any]] = {}
    for name, kind in SECTIONS.items():
        step = session.recording.step(name) if session.recording else None
        settings = session.settings.get(name)
        if not isinstance(settings, kind):
            settings = None
            # Steps done by hand, such as drawn segments, record nothing that other files could use.
            if step and step.settings:
                with suppress(SettingsError):
                    settings = kind(**step.settings)
        if step and step.skipped and name != "analyse":
            sections[name] = {"skip": True}
        elif settings is not None and (name != "segments" or step):
            sections[name] = settings.model_dump(mode="json", exclude_none=True)
    if "force" in sections:
        sections["force"] = {name: value for name, value in sections["force"].items() if name in RIG_SETTINGS}
    return sections


class RecipeChooser:
    """The controls, in ``native``."""

    def __init__(self, owner: StepWidget) -> None:
        self._owner = owner
        self._last: Path | None = None
        self._file: Path | None = None
        self.source = Tabs(
            {
                WINDOW: "The settings that the steps of this window have now",
                LAST: "The recipe of this study's last batch, so that only new and changed files are done",
                FILE: "A recipe that was saved as a TOML file",
            }
        )
        self.source.buttons[FILE].clicked.connect(lambda: owner.guarded(self._browse)())
        self.source.chosen.connect(lambda _: self._show())
        self._file_name = Note()
        self.clean = CheckBox(
            value=True, text="Auto-clean", tooltip="Mend each unit's discharges automatically"
        )
        self.exports = {
            name: CheckBox(
                value=name == "discharges",
                text=f"Export: {WRITERS[name].label}",
                tooltip=f"Write each result in this format too, under exports/{name}",
            )
            for name in EXPORT_FORMATS
        }
        self.reading = SettingsForm(ReadSettings)
        self.mvc = SettingsForm(ForceSettings, only=("mvc_from",))
        self.mvc.controls["mvc_from"].native.setPlaceholderText("such as *MVC*")
        self._options = Folded(
            "Cleaning, exports and reading",
            self.clean,
            *self.exports.values(),
            self.mvc,
            heading("For files that do not say"),
            self.reading,
        )
        self.native = column(heading("Settings for a batch"), self.source, self._file_name, self._options)
        self.offer_last(None)

    def offer_last(self, path: Path | None) -> None:
        """Other settings would redo every file, so a study keeps to its own by default."""
        self._last = path if path is not None and path.exists() else None
        self.source.buttons[LAST].setEnabled(self._last is not None)
        self.source.current = WINDOW if self._last is None else LAST

    def _show(self) -> None:
        self._options.setVisible(self.source.current == WINDOW)
        self._file_name.set(self._file.name if self._file and self.source.current == FILE else "")

    def _browse(self) -> None:
        self._file = dialogs.open_file(self._owner.native, "Choose a recipe", _FILTER) or self._file
        if self._file is None:
            self.offer_last(self._last)
        self._show()
        self.recipe()  # so that its mistakes are named at once

    def window_recipe(self) -> Recipe:
        sections = window_sections(self._owner.session)
        sections["read"] = self.reading.settings.model_dump(exclude_none=True)
        recording = self._owner.session.recording
        if recording and (step := FORCE.of(recording)):
            sections["read"].setdefault("force", step.results["signal"])
        if self.mvc.settings.mvc_from:
            sections.setdefault("force", {})["mvc_from"] = self.mvc.settings.mvc_from
        sections["clean"] = {"skip": not self.clean.value}
        sections["export"] = {"formats": [name for name, box in self.exports.items() if box.value]}
        return Recipe.from_mapping(sections)

    def recipe(self) -> Recipe:
        path = {LAST: self._last, FILE: self._file}.get(self.source.current)
        return self.window_recipe() if path is None else read_recipe(path)

    def differs_from_last(self, recipe: Recipe) -> bool:
        with suppress(HdsemgError):
            return self._last is not None and read_recipe(self._last).choices() != recipe.choices()
        return False

    def save(self) -> None:
        recipe = self.window_recipe()
        if path := dialogs.save_file(self._owner.native, "Save the recipe", Path("recipe.toml"), _FILTER):
            write_recipe(recipe, path)
            self._owner.say(f"Saved this window's settings as {path.name}.", "good")
