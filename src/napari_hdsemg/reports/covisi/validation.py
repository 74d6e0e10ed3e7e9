"""CoVISI after editing: the table and the report, under hdsemg-pipe's names."""

from collections.abc import Mapping, Sequence
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from napari_hdsemg.analysis.unit_files import UnitFile, ValidatedFile
from napari_hdsemg.analysis.validation import Validation, defined_mean
from napari_hdsemg.io.tables import write_json
from napari_hdsemg.model.wording import counted
from napari_hdsemg.reports.covisi.filtering import report_heading

REPORT_NAME, CSV_NAME = "covisi_post_validation_report.json", "covisi_post_validation.csv"


def summarise(validated: Sequence[ValidatedFile]) -> str:
    results = [each.validation for each in validated if not each.error]
    improvement = defined_mean(each.improvement for each in results)
    n_before = sum(len(each.covisi_before) for each in results)
    n_after = sum(len(each.comparisons) for each in results)
    summary = f"{counted(len(results), 'file')}: {counted(n_before, 'unit')} before editing, {n_after} after."
    if not isnan(improvement):
        summary += f" Average improvement {improvement:.1f} %."
    files = [each.file for each in validated]
    if unknown := [file.name for file in files if file.original and not file.original.source]:
        summary += f" No original was found for {', '.join(unknown)}, so the earlier values are unknown."
    return summary


def validation_table(validated: Sequence[ValidatedFile]) -> pd.DataFrame:
    percents = ["Pre-CoVISI (%)", "Post-CoVISI (%)", "Improvement (%)"]
    rows = [
        (
            each.file.name,
            unit.unit_id,
            unit.before,
            unit.after,
            unit.improvement,
            "Exceeds" if unit.fails else "Pass",
            each.validation.threshold,
        )
        for each in validated
        for unit in each.validation.comparisons
    ]
    return pd.DataFrame(rows, columns=["File", "MU Index", *percents, "Status", "Threshold (%)"])


def _file_report(file: UnitFile, validation: Validation) -> dict[str, Any]:
    return {
        "pre_mu_count": len(validation.covisi_before),
        "post_mu_count": len(validation.comparisons),
        "mus_removed": validation.n_deleted,
        "avg_covisi_pre": defined_mean(validation.covisi_before),
        "avg_covisi_post": defined_mean(unit.after for unit in validation.comparisons),
        "avg_improvement_percent": validation.improvement,
        "mus_exceeding_threshold": validation.failing,
        "threshold_used": validation.threshold,
        "json_path": file.original.source if file.original else file.path,
        "edited_path": file.path,
        "comparison_details": [
            {
                "mu_index": unit.unit_id,
                "original_mu_index": unit.original_id,
                "covisi_pre": unit.before,
                "covisi_post": unit.after,
                "improvement_percent": unit.improvement,
                "exceeds_threshold": unit.fails,
            }
            for unit in validation.comparisons
        ],
    }


def write_validation_report(
    validated: Sequence[ValidatedFile],
    errors: Mapping[str, str],
    threshold: float,
    filter_failing: bool,
    folder: Path,
) -> Path:
    good: dict[str, Validation] = {}
    reports: dict[str, dict[str, Any]] = {}
    for each in validated:
        name = each.file.name
        if name in errors:
            reports[name] = {"error": errors[name]}
        else:
            good[name], reports[name] = each.validation, _file_report(each.file, each.validation)
    failing = [{"file": name, "mu_index": unit_id} for name, each in good.items() for unit_id in each.failing]
    report = {
        **report_heading("post_validation", threshold),
        "files_validated": len(good),
        "total_mus_pre": sum(len(each.covisi_before) for each in good.values()),
        "total_mus_post": sum(len(each.comparisons) for each in good.values()),
        "avg_improvement": [each.improvement for each in good.values()],
        "avg_improvement_overall": defined_mean(each.improvement for each in good.values()),
        "mus_exceeding_threshold": len(failing),
        "action": "filtered_failing" if filter_failing else "accepted_all",
        "per_file_reports": reports,
    }
    if filter_failing:
        report["mus_to_exclude"] = failing
    write_json(report, folder / REPORT_NAME, [each.file.path for each in validated])
    return folder / REPORT_NAME


def write_unvalidated(threshold: float, folder: Path) -> None:
    """Report that every unit was accepted unseen."""
    report = {
        **report_heading("post_validation", threshold),
        "validation_skipped": True,
        "reason": "The user accepted every unit without validating.",
        "action": "accepted_all",
    }
    write_json(report, folder / REPORT_NAME)
