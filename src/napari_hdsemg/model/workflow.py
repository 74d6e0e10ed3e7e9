"""The kinds of step: what each records, which others it builds on, and so what a change outdates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypedDict

from napari_hdsemg.model.recording import AuxiliaryRole, Recording
from napari_hdsemg.model.settings import Settings
from napari_hdsemg.model.step import STEPS_ON_UNITS, Results, Step

StepState = Literal["to do", "done", "skipped", "outdated"]


class InspectionResults(TypedDict, total=False):
    as_read: dict[str, Any]  # what taking the step back restores
    restored: list[int]
    proposed: dict[str, str]
    warnings: list[str]


class LineNoiseResults(TypedDict, total=False):
    mains_hz: float | None
    frequencies_hz: list[float]
    hum: dict[str, Any]


class NoiseResults(TypedDict):
    start_s: float
    end_s: float
    rms_uv: list[float | None]
    quality: list[str]
    mean_uv: float | None
    warnings: list[str]


class ForceResults(TypedDict):
    signal: str
    zero: float
    gain: float
    unit: str
    mvc: float | None


class SegmentResults(TypedDict, total=False):
    regions: list[list[int]]
    signal: str  # the one that the threshold was set on
    cut_from: list[dict[str, Any]]


class DecompositionResults(TypedDict, total=False):
    n_units: int
    regions: list[list[int]]  # the samples that it learnt on
    bands_hz: list[list[float]]  # each pass band that a grid was filtered with
    also_seen_on: dict[str, list[int]]  # by a unit's id, the other grids on which it was found
    transferred_from: str
    not_found: list[int]


class CovisiResults(TypedDict, total=False):
    covisi: dict[str, float | None]
    removed: list[int]
    kept_manually: list[int]
    removed_manually: list[int]


class ValidationResults(TypedDict):
    units: list[dict[str, Any]]
    failing: list[int]


class AnalysisResults(TypedDict, total=False):
    properties: dict[str, Any]
    common_input: dict[str, Any]
    tracking: dict[str, str]
    velocity_channels: dict[str, list[int]]


@dataclass(frozen=True)
class StepKind(Generic[Results]):
    """A later change to any step that it ``uses`` outdates it."""

    name: str
    title: str
    uses: tuple["StepKind[Any]", ...] = ()

    def done(self, settings: Settings | Mapping[str, Any], results: Results, summary: str) -> Step[Results]:
        values = settings.model_dump(mode="json") if isinstance(settings, Settings) else settings
        return Step(name=self.name, settings=values, results=results, summary=summary)

    def of(self, recording: Recording) -> Step[Results] | None:
        """The recording's step of this kind, if it was done and still applies."""
        step = recording.step(self.name)
        if step is None or step.skipped:
            return None
        # Files of format 1 kept such steps through a new decomposition.
        if self.name in STEPS_ON_UNITS and DECOMPOSE.name in _changed_since(recording, step):
            return None
        return step


INSPECT = StepKind[InspectionResults]("inspect", "Inspect")
LINE_NOISE = StepKind[LineNoiseResults]("line_noise", "Line noise", (INSPECT,))
RMS_QUALITY = StepKind[NoiseResults]("rms_quality", "RMS quality", (INSPECT, LINE_NOISE))
FORCE = StepKind[ForceResults]("force", "The force")
SEGMENTS = StepKind[SegmentResults]("segments", "Segments", (INSPECT, LINE_NOISE, FORCE))
DECOMPOSE = StepKind[DecompositionResults]("decompose", "Decompose", (INSPECT, LINE_NOISE, SEGMENTS))
CLEAN = StepKind[Mapping[str, Any]]("clean", "Auto-clean", (*DECOMPOSE.uses, DECOMPOSE))
COVISI = StepKind[CovisiResults]("covisi", "CoVISI", (*CLEAN.uses, CLEAN))
EDIT = StepKind[Mapping[str, int]]("edit", "Edit", (*COVISI.uses, COVISI))
VALIDATE = StepKind[ValidationResults]("validate", "Validate", (*EDIT.uses, EDIT))
ANALYSE = StepKind[AnalysisResults]("analyse", "Analyse", (*VALIDATE.uses, VALIDATE, FORCE))
BURSTS = StepKind[Mapping[str, Any]]("bursts", "Bursts", (INSPECT, LINE_NOISE))
EXPORT = StepKind[Mapping[str, Any]]("export", "Export", ANALYSE.uses)
_KINDS = {kind.name: kind for kind in (*EXPORT.uses, RMS_QUALITY, ANALYSE, BURSTS, EXPORT)}


def _changed_since(recording: Recording, step: Step) -> list[str]:
    """A step that was merely skipped changed nothing."""
    later = recording.steps[recording.steps.index(step) + 1 :]
    return [each.name for each in later if each.status != "skipped"]


def state_of(name: str, recording: Recording) -> tuple[StepState, str]:
    """A step's state, with a sentence on what it did or why it is out of date."""
    step = recording.step(name)
    if step is None:
        if name == DECOMPOSE.name and recording.units:
            return "done", "The units came with the file."
        return "to do", ""
    if step.skipped:
        return "skipped", step.summary
    changed = _changed_since(recording, step)
    for used in _KINDS[name].uses:
        if used.name in changed:
            return "outdated", f"{used.title} has changed since."
    return "done", step.summary


def without_step(recording: Recording, name: str, summary: str = "Skipped.") -> Recording:
    """Record that the work goes on without a step: it is skipped, or taken back if it had been done."""
    earlier = recording.step(name)
    if earlier is None:
        return recording.with_step(Step(name=name, status="skipped", summary=summary))
    # Only undo brings back the units that a step removed.
    if earlier.skipped or name in STEPS_ON_UNITS:
        return recording
    # A recording that was cut from another stays so.
    origin = {key: value for key, value in earlier.results.items() if key == "cut_from"}
    return recording.with_step(Step(name=name, status="taken back", results=origin, summary="Taken back."))


def with_auxiliary_roles(recording: Recording, roles: Sequence[AuxiliaryRole | None]) -> Recording:
    """A signal that stops being the force takes its calibration, its MVC and the force step with it."""
    signals = []
    for signal, role in zip(recording.auxiliary, roles, strict=True):
        if signal.role == "force" and role != "force":
            signal, recording = replace(signal, calibration=None), replace(recording, mvc=None)
            if FORCE.of(recording):
                recording = without_step(recording, FORCE.name)
        signals.append(signal if signal.role == role else replace(signal, role=role))
    return replace(recording, auxiliary=tuple(signals))
