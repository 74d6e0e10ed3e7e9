"""The two CoVISI steps. Removing units is an edit, so it can be undone."""

from collections.abc import Collection

from napari_hdsemg.analysis.covisi import CovisiSettings, judge_units
from napari_hdsemg.analysis.validation import compare_covisi
from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.history import without_units
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.wording import counted
from napari_hdsemg.model.workflow import COVISI, VALIDATE, CovisiResults, ValidationResults


def filter_by_covisi(
    recording: Recording,
    settings: CovisiSettings | None = None,
    *,
    keep: Collection[int] = (),
    remove: Collection[int] = (),
) -> Recording:
    """Remove the units whose CoVISI is above the threshold, or that have fewer than 3 discharges.

    Parameters
    ----------
    recording
        With units.
    settings
        The threshold, 30 % by default.
    keep, remove
        Ids of units to keep, or to remove, whatever their CoVISI.

    Returns
    -------
    Recording
        Without those units; ``undo`` brings them back. Its step ``covisi`` holds every unit's value.

    References
    ----------
    Taleshi et al. (2025). J Appl Physiol 138: 559–570.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> filtered = hd.filter_by_covisi(recording, hd.CovisiSettings(threshold=5), keep=[0])
    >>> [unit.id for unit in filtered.units]
    [0]
    """
    settings = settings or CovisiSettings()
    verdicts = judge_units(recording, settings, keep, remove)
    removed = [verdict.unit_id for verdict in verdicts if not verdict.kept]
    # The units that an earlier filter removed are still gone, so what it said of them stays.
    earlier: CovisiResults = last.results if (last := COVISI.of(recording)) else {}
    values = json_ready({verdict.unit_id: verdict.covisi.all for verdict in verdicts})
    results: CovisiResults = {
        "covisi": earlier.get("covisi", {}) | values,
        "removed": [*earlier.get("removed", ()), *removed],
        "kept_manually": sorted(map(int, keep)),
        "removed_manually": sorted([*earlier.get("removed_manually", ()), *map(int, remove)]),
    }
    kept = f"{len(verdicts) - len(removed)} of {counted(len(verdicts), 'unit')}"
    step = COVISI.done(settings, results, f"Kept {kept} at a CoVISI threshold of {settings.threshold:g} %.")
    return without_units(recording, removed, "CoVISI filter", step=step)


def validate_covisi(
    recording: Recording,
    settings: CovisiSettings | None = None,
    *,
    original: Recording | None = None,
    filter_failing: bool = False,
) -> Recording:
    """Compare each unit's CoVISI with its value before editing, and accept or remove those that still fail.

    Parameters
    ----------
    recording
        With edited units.
    settings
        The threshold. Unless it is given, it is the one that the recording was filtered with, or 30 %.
    original
        The recording before it was edited in another program. Units are then paired by their discharges.
        By default they are paired, by id, with the recording's own automatic result.
    filter_failing
        Remove the failing units, as an edit that can be undone.

    Returns
    -------
    Recording
        Its step ``validate`` has the ``failing`` ids, and for each of the ``units`` its CoVISI
        ``before`` and ``after`` and the ``improvement``, all in %.
    """
    threshold = recorded_threshold(recording)
    if settings and "threshold" in settings.model_fields_set:
        threshold = settings.threshold
    validation = compare_covisi(recording, threshold, original)
    n_units, n_failing = counted(len(recording.units), "unit"), len(validation.failing)
    units = [
        {"id": each.unit_id, "before": each.before, "after": each.after, "improvement": each.improvement}
        for each in validation.comparisons
    ]
    if filter_failing:
        summary = f"Removed {n_failing} of {n_units} for failing a CoVISI of {threshold:g} %."
    else:
        summary = f"Accepted {n_units}, with {n_failing} failing a CoVISI of {threshold:g} %."
    results: ValidationResults = {"units": json_ready(units), "failing": validation.failing}
    step = VALIDATE.done({"threshold": threshold, "filter_failing": filter_failing}, results, summary)
    return without_units(recording, validation.failing if filter_failing else [], "Filter failing", step=step)


def recorded_threshold(recording: Recording) -> float:
    """The threshold that the recording was last judged by, or the default."""
    used = [step.settings.get("threshold") for step in recording.steps if step.name in ("covisi", "validate")]
    return next(filter(None, reversed(used)), CovisiSettings().threshold)
