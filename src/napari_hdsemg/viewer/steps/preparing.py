"""What the widgets of the steps before the decomposition share."""

from collections.abc import Callable

from magicgui.widgets import PushButton

from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.settings import Settings
from napari_hdsemg.model.step import Step
from napari_hdsemg.preprocessing.channels.inspection import take_back
from napari_hdsemg.viewer.steps.base import StepWidget


class PreparingWidget(StepWidget):
    """A step that works on the EMG, and that can be skipped or, once it is done, taken back."""

    def needs(self) -> str | None:
        return self.needs_emg()

    @property
    def done_step(self) -> Step | None:
        step = self.session.recording.step(self.step) if self.session.recording else None
        return None if step is None or step.skipped else step

    def skip_button(self, undone: str) -> PushButton:
        self._undone = undone
        self._skip = self.button("Skip", "", self._skip_or_take_back)
        return self._skip

    def refresh(self) -> None:
        self._skip.text = "Take back" if self.done_step else "Skip"
        self._skip.tooltip = f"Undo {self._undone}" if self.done_step else "Go on without this step"
        self._skip.enabled = self.session.recording is not None

    def _skip_or_take_back(self) -> None:
        if self.done_step:
            self.session.update(take_back(self.recording, self.step))  # type: ignore[arg-type]
            self.say("This step is taken back.")
        else:
            self.skip()

    def apply_step(self, step: Callable[..., Recording], settings: Settings | None, title: str) -> None:
        self.apply(
            lambda recording, progress: step(recording, settings, progress=progress),
            title=title,
            done=lambda _: self.say_summary(),
        )

    def say_summary(self) -> None:
        self.say(self.done_step.summary if self.done_step else "", "good")
