"""The Line noise step. Every change of a setting is previewed; Apply records it."""

from dataclasses import dataclass

import numpy as np

from napari_hdsemg.model.channel_names import full_name
from napari_hdsemg.model.progress import Progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.step import Step
from napari_hdsemg.preprocessing.line_noise.spectra import CleaningSpectra, cleaning_spectra
from napari_hdsemg.preprocessing.line_noise.step import LineNoiseSettings, remove_line_noise
from napari_hdsemg.viewer.canvas.marks import Pointer, Scene, View
from napari_hdsemg.viewer.controls.fields import Choice
from napari_hdsemg.viewer.controls.parts import Note, heading, labelled
from napari_hdsemg.viewer.steps.line_noise.scene import line_noise_scene
from napari_hdsemg.viewer.steps.preparing import PreparingWidget


@dataclass(frozen=True)
class _Preview:
    cleaned: Recording
    step: Step
    spectra: CleaningSpectra

    def fits(self, recording: Recording, settings: LineNoiseSettings) -> bool:
        same_signals = self.cleaned.emg is recording.emg and self.cleaned.grids == recording.grids
        return same_signals and self.step.settings == settings.model_dump(mode="json")

    def humming_channel(self) -> int:
        """The channel in use from which most is taken at the frequencies of the mains."""
        above = self.spectra.frequencies_hz > 45
        taken = (self.spectra.before - self.spectra.after)[:, above].max(axis=1, initial=0)
        taken[list(self.cleaned.rejected)] = -1
        return int(np.argmax(taken))


def _preview(recording: Recording, settings: LineNoiseSettings, progress: Progress) -> _Preview:
    step = recording.step("line_noise")
    if step is None or step.skipped or step.settings != settings.model_dump(mode="json"):
        recording = remove_line_noise(recording, settings, progress=part_of(progress, 0, 0.7))
        step = recording.steps[-1]
    return _Preview(
        recording, step, cleaning_spectra(recording, range(recording.n_channels), part_of(progress, 0.7, 1))
    )


class LineNoiseWidget(PreparingWidget):
    step = "line_noise"
    longest_window_s = 120.0

    def build(self) -> None:
        self._preview: _Preview | None = None
        self._followed: Step | None = None
        self.form = self.settings_form(LineNoiseSettings)
        self.form.edited.connect(self.on_edited)
        self.channel = Choice("The channel whose trace and spectrum are shown", self.redraw)
        self.outcome = Note()
        self.add(self.form, heading("Preview"), labelled("Channel", self.channel), self.outcome)
        apply = self.button(
            "Apply",
            "Use these settings in all later steps. The raw signals are kept",
            self._apply,
            primary=True,
        )
        self.add_actions(apply, self.skip_button("the notch and the chosen band-pass"))

    def on_opened(self) -> None:
        self._preview = self._followed = None

    def first_window(self) -> tuple[float, float]:
        return 0.0, 1.0  # hum shows best at rest

    def refresh(self) -> None:
        super().refresh()
        recording, done = self.recording, self.done_step
        if done is not None and done is not self._followed:
            self.form.settings = LineNoiseSettings(**done.settings)
        self._followed = done
        self.channel.offer({full_name(recording, row): row for row in range(recording.n_channels)})
        self.outcome.set("")
        settings = self.form.settings
        if self._preview is not None and self._preview.fits(recording, settings):
            self.outcome.set(self._preview.step.summary)
        else:
            self.run(
                lambda progress: _preview(recording, settings, progress), self._adopt, title="Previewing"
            )

    def _adopt(self, preview: _Preview) -> None:
        if self._preview is None:
            self.channel.choose(preview.humming_channel())
        self._preview = preview
        self.refresh_now()

    def scene(self, view: View) -> Scene:
        if (preview := self._preview) is None:
            return Scene.notice("Looking for line noise…" if self.running else "There is no preview.")
        applied = self.done_step is not None and self.done_step.settings == preview.step.settings
        title = "Applied" if applied else "Preview, not yet applied"
        return line_noise_scene(
            self.recording.with_step(preview.step), preview.spectra, self.channel.value, view, title
        )

    def on_hover(self, pointer: Pointer) -> str:
        if pointer.panel.endswith("spectrum"):
            return f"{pointer.x:.1f} Hz, {pointer.y:.1f} dB"
        return f"{pointer.x:.3f} s, {pointer.y:.1f} µV" if self._preview else ""

    def _apply(self) -> None:
        settings = self.form.settings
        if self._preview is not None and self._preview.fits(self.recording, settings):
            self.session.update(self.recording.with_step(self._preview.step))
            self.say_summary()
        else:
            self.apply_step(remove_line_noise, settings, "Removing line noise")
