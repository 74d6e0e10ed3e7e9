"""The page that finds the units in one of the user's movies."""

from typing import Any

import numpy as np
from napari.layers import Image

from napari_hdsemg.analysis.movies.alignment import Movie, MovieSettings, frame_times
from napari_hdsemg.analysis.movies.averaging import MovieAverages, average_movie
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.controls.columns import explained
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Note, column, fill, labelled
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.movie_layers import RESULT_KEY, add_movie_layers
from napari_hdsemg.viewer.steps.analyse.movie_link import MovieLink
from napari_hdsemg.viewer.steps.analyse.movie_scene import movie_scene
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.workspace.opening import open_sample

_COLUMNS = {
    **explained("Unit"),
    "Count": "The number of its discharges that fall within the movie",
    "Pixels": "How many pixels stand out from the averages at shuffled times",
    "Peak z": "How far the clearest pixel stands out, in SDs of those averages",
}
_NO_MOVIE = "Open your ultrasound or video in napari, with File > Open File(s), and it will appear here."


def _findings(result: MovieAverages, unit_id: int) -> tuple[int | None, float | None]:
    if unit_id not in result.z_maps:
        return None, None
    return int(result.territory(unit_id).sum()), np.fmax.reduce(result.z_maps[unit_id], axis=None)


class MoviePage(Page[MovieAverages]):
    title = "Movie"
    purpose = "Find each unit's twitch in ultrasound or video that was recorded with the EMG"

    def build(self) -> None:
        host = self.host
        self.link = MovieLink(host)
        self.layer = Choice("Any Image layer with a time axis", host.on_edited)
        self.trigger = Choice(
            "A signal of the recording with a pulse at each frame, or one at the first frame", host.on_edited
        )
        self.form = SettingsForm(MovieSettings, skip=("trigger",))
        self.form.edited.connect(host.on_edited)
        self.alignment, self.table = Note(), Table(_COLUMNS, visible_rows=4)
        self.table.picked.connect(self.session.select_unit)
        sample = host.button(
            "Try the sample with its movie",
            "Open a simulated recording, its units and an ultrasound movie of them",
            lambda: open_sample(host.workspace, "analyse", with_movie=True),
        )
        self._help = column(Note(_NO_MOVIE, "info"), sample)
        self._controls = column(
            labelled("Movie", self.layer), labelled("Trigger", self.trigger), self.form, self.alignment
        )
        fill(self.body, self._help, self._controls, self.table)
        self._start = host.button(
            "Average", "Average the movie around every unit's discharges", self._average, primary=True
        )
        self._add = host.button(
            "Add as layers",
            "Add the average and the map of the units that are selected in the table",
            self._add_layers,
        )
        fill(self.actions, self._start, self._add)
        for event in (host.viewer.layers.events.inserted, host.viewer.layers.events.removed):
            host.follow(event, self._on_layers_changed)

    def on_opened(self) -> None:
        super().on_opened()
        self.link.movie = None

    def _movies(self) -> dict[str, Any]:
        """Those that state their time come first."""
        layers = [
            layer
            for layer in self.host.stage.foreign_layers()
            if isinstance(layer, Image) and layer.ndim >= 3 and RESULT_KEY not in layer.metadata
        ]
        layers.sort(key=lambda layer: not any(unit.is_compatible_with("s") for unit in layer.units))
        return {layer.name: layer for layer in layers}

    def _on_layers_changed(self) -> None:
        if not self.host.stage.layers.writing:
            self.host.mark_stale()
            if self.host.in_sight:
                self.host.catch_up()

    def _settings(self) -> MovieSettings:
        return self.form.settings_with(trigger=self.trigger.value)

    def _choices(self) -> Any:
        trains = [(unit.id, unit.flagged, unit.discharges.tobytes()) for unit in self.recording.units]
        return trains, self.recording.auxiliary, self.layer.value, self._settings()

    def refresh(self) -> None:
        movies = self._movies()
        new = [layer for layer in movies.values() if layer not in self.layer.choices]
        self.layer.offer(movies)
        if new and self.link.movie is None:
            self.layer.choose(new[0])  # what was on offer until now may be a volume, and no movie
        self.trigger.offer(
            {"None": None, **{signal.name: signal.name for signal in self.recording.auxiliary}}
        )
        self._help.setVisible(not movies)
        self._controls.setVisible(bool(movies))
        self.link.movie = None
        if movies:
            self._align()
        if self.link.movie is None or self._inputs != self._choices():
            self.result = None
        self._start.enabled, self._add.enabled = self.link.movie is not None, self.result is not None
        self.table.setVisible(self.result is not None)
        if (result := self.result) is not None:
            rows = [
                (unit_id, count, *_findings(result, unit_id))
                for unit_id, count in result.n_discharges.items()
            ]
            self.table.set_rows(rows, list(result.n_discharges), formats={"Peak z": ".1f"})
            self.table.select(self.unit_id)

    def _align(self) -> None:
        try:
            settings = self._settings()
            movie = Movie.of(self.layer.value, settings.time_axis)
            times_s = frame_times(self.recording, movie, settings)
        except HdsemgError as error:
            self.alignment.set(str(error), "warning")
            return
        self.link.join(movie, times_s)
        rate = (len(times_s) - 1) / (times_s[-1] - times_s[0])
        self.alignment.set(
            f"{len(times_s)} frames at {rate:.5g} Hz, from {times_s[0]:.3f} to {times_s[-1]:.3f} s."
        )

    def scene(self, view: View) -> Scene:
        if (movie := self.link.movie) is None:
            return Scene.notice(self.alignment.text() if self._movies() else _NO_MOVIE)
        return movie_scene(
            self.recording, view, movie, self.link.times_s, self.link.frame, self.result, self.unit_id
        )

    def on_click(self, pointer: Pointer) -> None:
        if pointer.panel == "raster" and self.link.is_joined:
            self.session.unit_id = pointer.nearest_row(self.recording.units).id
            self.link.go_to(pointer.x)

    def _average(self) -> None:
        recording, layer = self.recording, self.layer.value
        settings, choices = self._settings(), self._choices()

        def adopt(result: MovieAverages) -> None:
            self.result, self._inputs = result, choices
            n_seen = sum(result.territory(unit_id).any() for unit_id in result.z_maps)
            self.host.say(f"The movie shows {n_seen} of {counted(len(result.n_discharges), 'unit')}.", "good")
            self.host.mark_stale()

        self.host.run(
            lambda progress: average_movie(recording, layer, settings, progress=progress),
            adopt,
            title="Averaging",
        )

    def _add_layers(self) -> None:
        unit_ids = self.table.selected_keys or [self.unit_id]
        added = add_movie_layers(self.host.viewer, self.finished_result(), unit_ids=unit_ids)
        self.host.say(f"Added {counted(len(added), 'layer')}. Click Analyse to come back here.", "good")
