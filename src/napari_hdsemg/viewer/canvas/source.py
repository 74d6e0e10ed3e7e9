"""What the stage asks of the step whose scene it shows."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View

Drag = Literal["pan", "box", "span", "free"]


def paging(turn: Callable[[int], Any]) -> dict[str, Callable[[], Any]]:
    return {"PgUp": lambda: turn(-1), "PgDown": lambda: turn(1)}


class MouseTool:
    """What the mouse does on a scene. This one only pans."""

    def on_click(self, pointer: Pointer) -> None:
        """A press and release without a drag."""

    def start_drag(self, pointer: Pointer) -> Drag:
        return "pan"

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        """Any drag but a pan."""

    def on_drag_cancelled(self) -> None:
        """Escape was pressed, or the scene has gone."""

    def on_hover(self, pointer: Pointer) -> str:
        return ""

    def has_crosshair(self) -> bool:
        return False


class SceneSource:
    """The mouse goes to its ``tool``, unless it overrides the method in question."""

    tool = MouseTool()
    step: ClassVar[str]
    first_window_s: float | None = None
    longest_window_s: float | None = None
    last_window: tuple[float, float] | None = None

    def needs(self) -> str | None:
        """What is missing before there can be a scene."""
        raise NotImplementedError

    def catch_up(self) -> bool:
        """Get ready to draw, and say whether there can be a scene."""
        raise NotImplementedError

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The same function, but its errors are shown to the user."""
        raise NotImplementedError

    def time_limits(self) -> tuple[float, float]:
        raise NotImplementedError

    def first_window(self) -> tuple[float, float]:
        """A short one lies in the middle, because recordings begin at rest."""
        start, stop = self.time_limits()
        middle = round((start + stop) / 2)
        return (middle, middle + self.first_window_s) if self.first_window_s else (start, stop)

    def scene(self, view: View) -> Scene | None:
        return None

    def on_click(self, pointer: Pointer) -> None:
        self.tool.on_click(pointer)

    def start_drag(self, pointer: Pointer) -> Drag:
        return self.tool.start_drag(pointer)

    def on_drag(self, start: Pointer, now: Pointer, done: bool) -> None:
        self.tool.on_drag(start, now, done)

    def on_hover(self, pointer: Pointer) -> str:
        return self.tool.on_hover(pointer)

    def shortcuts(self) -> Mapping[str, Callable[[], Any]]:
        return {}
