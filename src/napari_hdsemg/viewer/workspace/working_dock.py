"""A dock that does one piece of work at a time, in the background."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.source import SceneSource
from napari_hdsemg.viewer.canvas.stage import Stage
from napari_hdsemg.viewer.controls.dock import Dock
from napari_hdsemg.viewer.controls.parts import is_docked
from napari_hdsemg.viewer.controls.tasks import Task


class WorkingDock(Dock, SceneSource):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage, self.session, self.viewer = stage, stage.session, stage.viewer
        self.is_applying = False
        self.__task: Task | None = None
        self.__destroyed = False
        self.cancel_button.clicked.connect(lambda: self.__cancel_and_say())

    def on_task_ended(self) -> None:
        """Background work has finished, failed or been cancelled."""

    def on_destroyed(self) -> None:
        self.__destroyed = True
        self.cancel()

    @property
    def gone(self) -> bool:
        """Whether Qt's side of the dock must no longer be touched."""
        return self.__destroyed or self.session.closed

    @property
    def in_sight(self) -> bool:
        return not self.gone and is_docked(self.native, self.stage.main_window)

    @property
    def recording(self) -> Recording:
        if self.session.recording is None:
            raise HdsemgError("Open a recording first.")
        return self.session.recording

    @property
    def running(self) -> bool:
        return self.__task is not None and self.__task.running

    def cancel(self) -> None:
        if self.__task is not None:
            self.__task.cancel()

    def __cancel_and_say(self) -> None:
        self.say("")
        self.cancel()
        if not self.message:
            self.say("Cancelled.")

    def run(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], Any] | None = None,
        *,
        title: str = "Working",
        on_report: Callable[[Any], None] | None = None,
    ) -> Task:
        """Do ``work(progress)`` in a thread, then ``done(result)``. It ends the dock's earlier work."""
        if self.is_applying:
            self.session.require_idle()
        self.cancel()

        def show_progress(fraction: float, message: str) -> None:
            self.show_progress(fraction, message or f"{title}…")

        def end(result: Any, error: BaseException | None) -> None:
            if self.is_applying:
                self.is_applying, self.session.busy = False, ""
            if self.gone:
                return
            self.end_progress()
            self.on_task_ended()
            if error is not None:
                self.show_error(error)
            elif done is not None:
                self.guarded(done)(result)
            if self.stage.owner is self:
                self.stage.redraw()

        show_progress(0, "")
        self.__task = Task(work, end, show_progress, on_report and self.guarded(on_report))
        return self.__task

    def quietly(self, work: Callable[[Progress], Any], done: Callable[[Any], Any]) -> Task:
        """Work beside ``run``'s, with no progress bar. The caller cancels it."""

        def end(result: Any, error: BaseException | None) -> None:
            if self.gone:
                return
            if error is None:
                self.guarded(done)(result)
            else:
                self.show_error(error)

        return Task(work, end, no_progress)

    def apply(
        self,
        work: Callable[[Recording, Progress], Recording],
        *,
        title: str = "Working",
        done: Callable[[Recording], Any] | None = None,
        on_report: Callable[[Any], None] | None = None,
    ) -> Task:
        """Replace the recording by ``work(recording, progress)``. Nothing else can change it meanwhile."""
        self.session.require_idle()

        def adopt(result: Recording) -> None:
            self.session.update(result)
            if done is not None:
                done(result)

        task = self.run(partial(work, self.recording), adopt, title=title, on_report=on_report)
        self.is_applying, self.session.busy = True, title
        self.lock_actions()
        return task
