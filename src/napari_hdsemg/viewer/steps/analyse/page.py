"""The base of the pages of the Analyse step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.viewer.canvas.marks import Scene, View
from napari_hdsemg.viewer.canvas.source import MouseTool, paging
from napari_hdsemg.viewer.controls import dialogs
from napari_hdsemg.viewer.controls.parts import column, row
from napari_hdsemg.viewer.controls.tasks import Task
from napari_hdsemg.viewer.steps.base import StepWidget

Result = TypeVar("Result")


class Page(MouseTool, Generic[Result]):
    """Controls, actions and a scene, around one result that is computed in the background."""

    title: ClassVar[str]
    purpose: ClassVar[str]

    def __init__(self, host: StepWidget) -> None:
        self.host, self.session = host, host.session
        self.body, self.actions = column(), row()
        self.tool: MouseTool = self
        self.result: Result | None = None
        self._inputs: Any = None
        self._task: Task | None = None
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Make the controls agree with the recording and the result."""
        raise NotImplementedError

    def scene(self, view: View) -> Scene | None:
        raise NotImplementedError

    def on_opened(self) -> None:
        self.result = self._inputs = None

    def step_through(self, step: int) -> None:
        ids = [unit.id for unit in self.recording.units]
        self.session.unit_id = ids[(ids.index(self.unit_id) + step) % len(ids)]

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return paging(self.step_through)

    @property
    def recording(self) -> Recording:
        return self.host.recording

    @property
    def unit_id(self) -> int:
        return self.recording.units[0].id if self.session.unit_id is None else self.session.unit_id

    def finished_result(self) -> Result:
        if self.result is None:
            raise HdsemgError(
                "There is no result yet. It is still being computed, or a setting needs mending."
            )
        return self.result

    def compute(self, choices: Any, work: Callable[[Progress], Result], title: str) -> None:
        """Bring ``result`` up to date, unless the recording and the ``choices`` are as they were."""
        recording = self.recording
        signals = recording.grids, recording.rejected, recording.auxiliary, recording.step("line_noise")
        inputs = recording.units, recording.mvc, signals, choices
        if inputs == self._inputs and (self.result is not None or (self._task and self._task.running)):
            return

        def adopt(result: Result) -> None:
            self.result = result
            self.host.mark_stale()

        self.result, self._inputs = None, inputs
        self._task = self.host.run(work, adopt, title=title)

    def ask_for_path(self, title: str, ending: str, filter: str) -> Path | None:
        source = self.recording.source or Path("recording")
        return dialogs.save_file(self.host.native, title, source.with_name(source.stem + ending), filter)
