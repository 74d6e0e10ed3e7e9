"""What the editor works out quietly, so that no click waits for anything that grows with the recording."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

from qtpy.QtCore import QTimer

from napari_hdsemg.analysis.potentials import unit_potentials
from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.decomposition.fitted import Fitted, Waveforms, fitted_blocks
from napari_hdsemg.editing.apply import Outcome, commit, lacking_emg
from napari_hdsemg.editing.queue import Basis, SuspectQueue, is_much_changed
from napari_hdsemg.editing.suspects import Suspect
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.viewer.controls.tasks import Task
from napari_hdsemg.viewer.steps.base import StepWidget

_REST_MS = 120


class _Unscored(NamedTuple):
    before: Recording
    outcome: Outcome
    after: Recording


class _Averaged(NamedTuple):
    unit: MotorUnit
    potential: Floats | None


def _averaged(recording: Recording, units: list[MotorUnit], progress: Progress) -> dict[int, _Averaged]:
    potentials = unit_potentials(recording, units, progress=progress)
    return {unit.id: _Averaged(unit, potentials.get(unit.id)) for unit in units}


class Background:
    """Scores, suspects, doubts and waveforms. Work starts once the user has rested for a moment."""

    def __init__(self, editor: StepWidget, on_judged: Callable[[], None]) -> None:
        self._editor, self._session, self._on_judged = editor, editor.session, on_judged
        self._signal: object = None
        self._tasks: dict[str, Task] = {}
        self._rest = QTimer(editor.native, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(editor.guarded(self._start))
        self.forget()

    def forget(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        self.queue, self._judging = SuspectQueue(), Lock()
        self.pending: list[Suspect] | None = None  # as it was a moment ago
        self._judged: Recording | None = None
        self._unscored: _Unscored | None = None
        self._averaged: dict[int, _Averaged] = {}
        self._fitted: tuple[Basis, Fitted] | None = None

    def catch_up_soon(self) -> None:
        self._rest.start()

    @property
    def is_idle(self) -> bool:
        return not (self._rest.isActive() or any(task.running for task in self._tasks.values()))

    def commit_unscored(self, outcome: Outcome) -> None:
        """Make an edit now, and give it its scores a moment later, under the same entry of the history."""
        before = self._editor.recording
        after = commit(before, outcome, rescore=False)
        self._session.update(after)
        if after is not before:
            self._unscored = _Unscored(before, outcome, after)
            self.catch_up_soon()

    def finish_scoring(self) -> None:
        if (unscored := self._unscored) is not None:
            self._adopt_scores(unscored, commit(unscored.before, unscored.outcome))

    def _adopt_scores(self, unscored: _Unscored, scored: Recording) -> None:
        if unscored is not self._unscored:
            return
        self._unscored, now = None, self._editor.recording
        if now.history is unscored.after.history and not self._session.busy:
            self._session.update(replace(now, units=scored.units, history=scored.history))
        self.catch_up_soon()

    def potential(self, unit: MotorUnit) -> Floats | None:
        return self._averaged[unit.id].potential if unit.id in self._averaged else None

    def _is_running(self, name: str) -> bool:
        return name in self._tasks and self._tasks[name].running

    def _cancel(self, name: str) -> None:
        if name in self._tasks:
            self._tasks[name].cancel()

    def _start(self) -> None:
        recording, unscored = self._session.recording, self._unscored
        if recording is None or self._session.closed:
            return
        signal = recording.grids, recording.rejected, recording.step("line_noise")
        if signal != self._signal:
            self._signal, self._averaged = signal, {}
            self._cancel("average")
        if unscored:
            adopt = partial(self._adopt_scores, unscored)
            self._run("score", lambda _: commit(unscored.before, unscored.outcome), adopt)
        elif recording is not self._judged and not self._is_running("judge"):
            self._run("judge", partial(self._judge, recording), partial(self._adopt_judgement, recording))
        outdated = [each for each in recording.units if self._is_outdated(recording, each)]
        if outdated and not self._is_running("average"):
            self._run("average", partial(_averaged, recording, outdated), self._adopt_averages)

    def _is_outdated(self, recording: Recording, unit: MotorUnit) -> bool:
        if unit.id not in self._averaged:
            return not lacking_emg(recording, unit)
        return is_much_changed(self._averaged[unit.id].unit, unit, recording.sampling_rate)

    def _adopt_averages(self, found: dict[int, _Averaged]) -> None:
        self._averaged |= found
        self.catch_up_soon()
        self._editor.stage.redraw()

    # The queue

    def _judge(self, recording: Recording, progress: Progress) -> list[Suspect]:
        for unit in recording.units:
            progress(0.0, "Looking for suspects")
            sureness_of(recording, unit)
        # Whoever comes second waits, and finds the waveforms compared.
        with self._judging:
            return self.queue.pending(recording, progress=progress)

    def _adopt_judgement(self, recording: Recording, pending: list[Suspect]) -> None:
        self._judged, self.pending = recording, pending
        self._on_judged()
        self.catch_up_soon()

    def with_queue(self, then: Callable[[list[Suspect]], None]) -> None:
        """Bring the queue up to date: at once, or with a progress bar if waveforms must be compared first."""
        recording = self._editor.recording

        def done(pending: list[Suspect]) -> None:
            self._cancel("judge")  # it may not know of the latest skip
            self._adopt_judgement(recording, pending)
            if self._editor.recording.units == recording.units:
                then(pending)

        if self.queue.is_prepared(recording):
            done(self.queue.pending(recording))
        else:
            self._editor.run(partial(self._judge, recording), done, title="Looking for suspects")

    # One discharge's waveform

    def waveforms(self, unit: MotorUnit, sample: int, rival_id: int | None = None) -> Waveforms | str:
        """Or why there are none to show, as yet."""
        recording = self._editor.recording
        if lacking_emg(recording, unit):
            return "Needs the EMG"
        now = Basis.of(recording, unit.grid_index)
        if self._fitted is not None:
            fit, fitted = self._fitted
            if fitted.start <= sample < fitted.stop and fit.holds_for(now, recording.sampling_rate):
                return fitted.waveforms(unit.id, sample, rival_id) or "Nothing to compare with"
        if not now.units:
            return "Nothing to compare with"

        def adopt(blocks: list[Fitted]) -> None:
            self._fitted = now, blocks[0]
            self._editor.stage.redraw()

        if not self._is_running("fit"):
            self._fitted = None
            self._run(
                "fit", lambda progress: list(fitted_blocks(recording, now.units, progress, sample)), adopt
            )
        return "Comparing…"

    def _run(self, name: str, work: Callable[[Progress], Any], adopt: Callable[[Any], None]) -> None:
        self._cancel(name)
        self._tasks[name] = self._editor.quietly(work, adopt)
