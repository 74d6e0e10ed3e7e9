"""The record that a step leaves in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeVar, cast

from napari_hdsemg._version import __version__
from napari_hdsemg.model.wording import counted

Results = TypeVar("Results", bound=Mapping[str, Any])
StepStatus = Literal["done", "skipped", "taken back"]
# They speak of units by id, so they mean nothing once other units have taken those ids.
STEPS_ON_UNITS = ("clean", "covisi", "edit", "validate", "analyse")


@dataclass(frozen=True, kw_only=True, repr=False)
class Step(Generic[Results]):
    """What was done to a recording.

    Attributes
    ----------
    name
        Such as ``"line_noise"`` or ``"decompose"``.
    settings, results
        With JSON values only.
    summary
        What came of it, in words.
    status
        ``"done"``, ``"skipped"``, or ``"taken back"`` after it had been done.
    version
        The release that did it.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    results: Results = field(default_factory=lambda: cast(Results, {}))
    summary: str = ""
    status: StepStatus = "done"
    version: str = __version__

    @property
    def skipped(self) -> bool:
        """Whether it was skipped or taken back."""
        return self.status != "done"

    def __repr__(self) -> str:
        return f"<Step {self.name}, {self.status}: {self.summary}>"


def recounted(decomposition: Step, n_units: int) -> Step:
    """The record of a decomposition, for a recording that holds this many of its units."""
    if decomposition.skipped or decomposition.results.get("n_units") == n_units:
        return decomposition
    summary = f"Holds {counted(n_units, 'motor unit')} of an earlier decomposition."
    return replace(decomposition, results={**decomposition.results, "n_units": n_units}, summary=summary)
