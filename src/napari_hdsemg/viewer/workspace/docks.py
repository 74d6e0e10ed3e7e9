"""Our docks in one napari window, and the way from one step to another."""

from typing import Any

from napari_hdsemg.viewer import PLUGIN
from napari_hdsemg.viewer.canvas.interaction import Mouse
from napari_hdsemg.viewer.canvas.stage import Stage
from napari_hdsemg.viewer.controls.parts import is_docked
from napari_hdsemg.viewer.controls.tasks import Task
from napari_hdsemg.viewer.session import Session
from napari_hdsemg.viewer.steps.order import STEPS
from napari_hdsemg.viewer.workspace.working_dock import WorkingDock


class Workspace:
    def __init__(self, viewer: Any) -> None:
        self.viewer, self.session = viewer, Session()
        self.stage = Stage(viewer, self.session)
        self.main_window, self.mouse = self.stage.main_window, Mouse(self.stage)
        self.docks: list[WorkingDock] = []
        self.workflow: Any = None
        self.opening: Task | None = None

    @property
    def at_work(self) -> bool:
        """Whether anything runs in the background."""
        return bool(self.opening and self.opening.running) or any(dock.running for dock in self.docks)

    @property
    def has_workflow(self) -> bool:
        return self.workflow is not None and is_docked(self.workflow, self.main_window)

    def front(self) -> WorkingDock:
        """The step in sight, where messages and progress are shown."""
        owner = self.stage.owner
        return owner if isinstance(owner, WorkingDock) and owner.in_sight else self.go_to("open")

    def go_to(self, step: str, unit_id: int | None = None) -> Any:
        """Bring up a step: in the Workflow, unless the user has chosen to work with single steps."""
        if unit_id is not None:
            self.session.unit_id = unit_id
        if self.has_workflow or not any(dock.in_sight for dock in self.docks):
            if self.workflow is None or self.workflow.parentWidget() is None:
                self.viewer.window.add_plugin_dock_widget(PLUGIN, "Workflow")
            return self.workflow.show_step(step)
        dock, widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, STEPS[step].title, tabify=True)
        dock.show()
        dock.raise_()
        widget.redraw()
        return widget

    def stop_step(self) -> None:
        """Cancel the work that is about to replace the recording."""
        for dock in self.docks:
            if dock.is_applying:
                dock.cancel()

    def forget(self, dock: WorkingDock, *_: Any) -> None:
        """Let go of a dock that napari has destroyed."""
        self.docks.remove(dock)
        dock.on_destroyed()
        if self.stage.owner is dock and not self.session.closed:
            self.stage.present(None)

    def forget_workflow(self, workflow_id: int, *_: Any) -> None:
        if id(self.workflow) == workflow_id:
            self.workflow = None

    def close(self) -> None:
        self.session.closed = True
        if self.opening is not None:
            self.opening.cancel()
        for dock in self.docks:
            dock.cancel()
        self.session.ended.emit()
