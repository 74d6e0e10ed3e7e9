"""The page for tracking units between the open recording and another."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from napari_hdsemg.analysis.record import recorded_results, with_analysis
from napari_hdsemg.analysis.tracking import Match, TrackingSettings, all_matches, best_matches, match_table
from napari_hdsemg.io.files import read
from napari_hdsemg.io.tables import write_csv
from napari_hdsemg.model.errors import FileError, HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.columns import explained
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.parts import Note, column, fill, row
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.analyse.page import Page
from napari_hdsemg.viewer.steps.analyse.potentials_scene import match_scene

_COLUMNS = {
    "Unit here": "The unit's id in the open recording",
    "Unit there": "Its partner's id in the other recording",
    **explained("XCC"),
    "Status": "Proposed until you confirm or reject the pair",
}
_STATUS_COLORS = {"confirmed": "good", "rejected": "bad"}


class TrackingPage(Page[list[Match]]):
    title = "Tracking"
    purpose = "Find the same units in another recording from the same electrodes"

    def build(self) -> None:
        host = self.host
        self._other: Path | None = None
        self.pairs: list[Match] = []
        self._position = 0
        self.summary, self.form = Note(), SettingsForm(TrackingSettings)
        self.table = Table(_COLUMNS, visible_rows=3)
        self.form.edited.connect(host.on_edited)
        self.table.picked.connect(self._show_pair)
        choose = host.button("Choose the other recording…", "A file with EMG and units", self._choose_other)
        confirm = host.button("Confirm", "These are the same unit (C)", partial(self._decide, "confirmed"))
        reject = host.button("Reject", "These are different units (X)", partial(self._decide, "rejected"))
        self._review = column(self.table, row(confirm, reject))
        fill(self.body, choose, self.form, self.summary, self._review)
        export = host.button(
            "Export pairs…", "Save the pairs and your decisions as CSV", self._export, primary=True
        )
        fill(self.actions, export)

    def on_opened(self) -> None:
        super().on_opened()
        self._other = None

    def _choose_other(self) -> None:
        if path := dialogs.choose_recording(self.host.native, "The other recording"):
            self._other, self._position, self.result = path, 0, None
            self.host.on_edited()

    @property
    def _other_name(self) -> str:
        return self._other.name if self._other else ""

    def _decisions(self) -> dict[str, str]:
        """By the other file's name and the pair, so that they are still there when it is chosen again."""
        return dict(recorded_results(self.recording).get("tracking", {}))

    def _key(self, pair: Match) -> str:
        return f"{self._other_name}:{pair.first_id}:{pair.second_id}"

    def _statuses(self) -> list[str]:
        decisions = self._decisions()
        return [decisions.get(self._key(pair), "proposed") for pair in self.pairs]

    def refresh(self) -> None:
        recording, path, settings = self.recording, self._other, self.form.settings

        def work(path: Path, progress: Progress) -> list[Match]:
            other = read(path, lazy=True)
            if not other.units:
                raise FileError(path, "It has no motor units.", "Decompose it and save it first.")
            return all_matches(recording, other, settings.band_pass, progress)

        if path is not None:
            self.compute((path, settings.band_pass), partial(work, path), "Tracking")
        self.pairs = best_matches(self.result or [], settings.min_xcc)
        statuses = self._statuses()
        self.table.set_rows(
            [
                (pair.first_id, pair.second_id, pair.xcc, status.capitalize())
                for pair, status in zip(self.pairs, statuses, strict=True)
            ],
            colors=[_STATUS_COLORS.get(status) for status in statuses],
        )
        self._position = min(self._position, max(len(self.pairs) - 1, 0))
        self.table.select(self._position)
        self._review.setVisible(bool(self.pairs))
        if path is None:
            self.summary.set("Choose a second recording from the same electrodes, with its units.", "info")
        elif self.result is None:
            self.summary.set(f"The other recording: {path.name}")
        else:
            n_confirmed = statuses.count("confirmed")
            self.summary.set(f"{counted(len(self.pairs), 'pair')} with {path.name}; {n_confirmed} confirmed.")

    def _show_pair(self, position: int) -> None:
        self._position = position
        self.host.on_edited()

    def step_through(self, step: int) -> None:
        self.table.pick_after(self._position, step)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        keys = {"C": partial(self._decide, "confirmed"), "X": partial(self._decide, "rejected")}
        return {**super().shortcuts(), **keys}

    def _decide(self, status: str) -> None:
        if not self.pairs:
            raise HdsemgError("There is no pair to decide on.")
        decisions = self._decisions() | {self._key(self.pairs[self._position]): status}
        self.session.update(with_analysis(self.recording, "Reviewed tracked units.", {"tracking": decisions}))
        self.step_through(1)

    def scene(self, view: View) -> Scene:
        if not self.pairs:
            return Scene.notice("Matching units appear here, side by side.")
        return match_scene(self.pairs[self._position], self.recording.name, self._other_name)

    def _export(self) -> None:
        self.finished_result()
        if path := self.ask_for_path("Export the pairs", "_tracking.csv", "CSV (*.csv)"):
            table = match_table(self.recording.name, self._other_name, self.pairs)
            write_csv(table.assign(status=self._statuses()), path, [self.recording.source, self._other])
            self.host.say(f"Wrote {counted(len(table), 'pair')} to {path.name}.", "good")
