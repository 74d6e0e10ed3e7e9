"""The Analyse step: properties, common input, action potentials, tracking and movies, a page for each."""

from collections.abc import Callable, Mapping
from typing import Any

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.viewer.canvas.figures import save_figure
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.canvas.source import Drag
from napari_hdsemg.viewer.controls.parts import Tabs, fill
from napari_hdsemg.viewer.steps.analyse.common_input import CommonInputPage
from napari_hdsemg.viewer.steps.analyse.movie import MoviePage
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.steps.analyse.potentials import PotentialsPage
from napari_hdsemg.viewer.steps.analyse.properties import PropertiesPage
from napari_hdsemg.viewer.steps.analyse.tracking import TrackingPage
from napari_hdsemg.viewer.steps.base import StepWidget


class AnalyseWidget(StepWidget):
    step = "analyse"

    def build(self) -> None:
        self.potentials = PotentialsPage(self)
        self.movie = MoviePage(self)
        pages: list[Page[Any]] = [
            PropertiesPage(self),
            CommonInputPage(self),
            self.potentials,
            TrackingPage(self),
            self.movie,
        ]
        self.pages = {page.title: page for page in pages}
        self.tabs = Tabs({page.title: page.purpose for page in pages})
        self.tabs.setStyleSheet("QPushButton { font-size: 12px; padding: 4px 2px; }")
        self.tabs.chosen.connect(lambda: self.page.update())
        self.add(self.tabs, *(page.body for page in pages))
        self.add_actions(*(page.actions for page in pages))
        for page in pages:
            figure = self.button(
                "Save figure…", "Save what the canvas shows, on white, as PDF or PNG", self._save_figure
            )
            fill(page.actions.layout(), (figure,))

    @property
    def page(self) -> Page[Any]:
        return self.pages[self.tabs.current]

    def needs(self) -> str | None:
        return self.needs_units()

    def on_opened(self) -> None:
        for page in self.pages.values():
            page.on_opened()

    def on_unit_changed(self) -> None:
        self.mark_stale()

    def refresh(self) -> None:
        for page in self.pages.values():
            page.body.setVisible(page is self.page)
            page.actions.setVisible(page is self.page)
        try:
            self.page.refresh()
        finally:
            self.region = self.page.region

    def scene(self, view: View) -> Scene | None:
        return self.page.scene(view)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return self.page.shortcuts()

    def on_click(self, pointer: Pointer) -> None:
        if self.page is self.movie:
            self.movie.on_click(pointer)
        else:
            super().on_click(pointer)

    def on_hover(self, pointer: Pointer) -> str:
        return self.potentials.on_hover(pointer) if self.page is self.potentials else ""

    def start_drag(self, pointer: Pointer) -> Drag:
        if self.page is self.potentials and self.potentials.takes(pointer):
            return "box"
        return super().start_drag(pointer)

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        if self.page is not self.potentials:
            super().on_drag(start, now, done)
        elif done:
            self.potentials.choose_by_drag(start, now)

    def _save_figure(self) -> None:
        scene, window, canvas = self.stage.scene, self.session.window, self.stage.canvas
        self.page.finished_result()
        if scene is None or window is None:
            raise HdsemgError("There is no figure to save.")
        ending = f"_{self.page.title.lower().replace(' ', '_')}.pdf"
        if path := self.page.ask_for_path("Save the figure", ending, "PDF (*.pdf);;PNG (*.png)"):
            save_figure(
                scene, View(*window, canvas.width(), canvas.height()), path, self.viewer.dims.point[-3:][0]
            )
            self.say(f"Wrote {path.name}.", "good")
