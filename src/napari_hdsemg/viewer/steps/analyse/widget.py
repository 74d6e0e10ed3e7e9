"""The Analyse step: properties, common input, action potentials, tracking and movies, a page for each."""

from collections.abc import Callable, Mapping
from typing import Any

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.viewer.canvas.figures import save_figure
from napari_hdsemg.viewer.canvas.marks import Scene, View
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
        self.potentials, self.movie = PotentialsPage(self), MoviePage(self)
        pages = PropertiesPage(self), CommonInputPage(self), self.potentials, TrackingPage(self), self.movie
        self.pages: dict[str, Page[Any]] = {page.title: page for page in pages}
        self.tabs = Tabs({page.title: page.purpose for page in pages})
        self.tabs.setStyleSheet("QPushButton { font-size: 12px; padding: 4px 2px; }")
        self.tabs.chosen.connect(self.on_edited)
        self.add(self.tabs, *(page.body for page in pages))
        self.add_actions(*(page.actions for page in pages))
        for page in pages:
            fill(page.actions, self.button("Save figure…", "As PDF or PNG, on white", self._save_figure))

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
            self.tool = self.page.tool

    def scene(self, view: View) -> Scene | None:
        return self.page.scene(view)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return self.page.shortcuts()

    def _save_figure(self) -> None:
        scene, window, canvas = self.stage.scene, self.session.window, self.stage.canvas
        self.page.finished_result()
        if scene is None or window is None:
            raise HdsemgError("There is no figure to save.")
        ending = f"_{self.page.title.lower().replace(' ', '_')}.pdf"
        if path := self.page.ask_for_path("Save the figure", ending, "PDF (*.pdf);;PNG (*.png)"):
            view = View(*window, canvas.width(), canvas.height())
            save_figure(scene, view, path, self.viewer.dims.point[-3:][0])
            self.say(f"Wrote {path.name}.", "good")
