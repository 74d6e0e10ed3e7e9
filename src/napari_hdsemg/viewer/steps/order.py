"""The steps of the workflow, in order."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class StepInfo:
    """``title`` names the widget in the manifest too."""

    name: str
    title: str
    purpose: str

    def widget_class(self) -> Any:
        module = import_module(f"napari_hdsemg.viewer.steps.{self.name}.widget")
        return getattr(module, f"{self.name.title().replace('_', '')}Widget")


STEPS = {
    step.name: step
    for step in (
        StepInfo("open", "Open", "Open a recording and look at its signals"),
        StepInfo("inspect", "Inspect", "Check the grid, and reject bad channels"),
        StepInfo("line_noise", "Line noise", "Remove mains hum"),
        StepInfo("rms_quality", "RMS quality", "Rate the noise in a quiet region"),
        StepInfo("segments", "Segments", "Choose the stretches to decompose"),
        StepInfo("decompose", "Decompose", "Find the motor units"),
        StepInfo("covisi", "CoVISI", "Filter out irregular units before editing"),
        StepInfo("edit", "Edit", "Mend the discharges of each unit"),
        StepInfo("validate", "Validate", "Check CoVISI again after editing"),
        StepInfo("analyse", "Analyse", "Measure and compare the units"),
        StepInfo("bursts", "Bursts", "Detect and gate oscillatory bursts"),
        StepInfo("export", "Export", "Save the work, or write it for another program"),
        StepInfo("study", "Study", "Work through a folder of recordings"),
    )
}
WORKFLOW = tuple(name for name in STEPS if name != "study")


def next_step(name: str) -> str | None:
    return WORKFLOW[WORKFLOW.index(name) + 1] if name in WORKFLOW[:-1] else None
