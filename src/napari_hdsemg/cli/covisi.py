"""``napari-hdsemg covisi``: filter units by CoVISI, or validate them after editing."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari_hdsemg.analysis.covisi import CovisiSettings
from napari_hdsemg.analysis.unit_files import (
    compare_files,
    judge_files,
    load_edited,
    load_files,
    without_earlier_results,
)
from napari_hdsemg.cli.console import print_notes, print_table, print_written, progress_bar
from napari_hdsemg.cli.flags import add_input_flags, add_output_flags, add_settings, settings_from
from napari_hdsemg.cli.inputs import expand_inputs, read_input, read_quietly
from napari_hdsemg.io.saving.guard import check_folder, check_output
from napari_hdsemg.io.tables import write_csv
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from napari_hdsemg.study.covisi import WriteLog


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="Files with units, or folders of them"
    )
    add_output_flags(parser, "DIR", "The folder to write to")
    add_settings(parser, CovisiSettings)
    group = parser.add_argument_group("after editing")
    group.add_argument("--validate", action="store_true", help="Compare CoVISI before and after editing")
    group.add_argument(
        "--original",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="The file before it was edited in another program; once for each FILE (default: found by name)",
    )
    group.add_argument(
        "--filter-failing", action="store_true", help="Write the files without the units that fail"
    )
    add_input_flags(parser)


def _require_one_sound(errors: list[str]) -> None:
    """A mistyped name must not replace an earlier report with an empty one."""
    if errors and all(errors):
        raise HdsemgError("\n".join(errors))


def _filter(
    args: argparse.Namespace, settings: CovisiSettings, paths: list[Path]
) -> tuple[pd.DataFrame, str, WriteLog]:
    from napari_hdsemg.reports.covisi.filtering import filter_table
    from napari_hdsemg.study.covisi import write_filtered

    judged = judge_files(load_files(paths, partial(read_input, args=args)), settings, {})
    _require_one_sound([each.error for each in judged])
    with progress_bar() as progress:
        log = write_filtered(judged, settings, args.output, partial(read_quietly, args=args), progress)
    table = filter_table(judged, settings)
    return table, f"Kept {(table['Status'] == 'Keep').sum()} of {counted(len(table), 'unit')}.", log


def _validate(
    args: argparse.Namespace, settings: CovisiSettings, paths: list[Path]
) -> tuple[pd.DataFrame, str, WriteLog]:
    from napari_hdsemg.editing.covisi_filter import recorded_threshold
    from napari_hdsemg.reports.covisi.validation import summarise, validation_table
    from napari_hdsemg.study.covisi import write_validated

    files = load_edited(paths, args.original, partial(read_input, args=args))
    recorded = {recorded_threshold(file.trains) for file in files if file.trains}
    threshold = settings.threshold
    if "threshold" not in args and len(recorded) == 1:
        threshold = recorded.pop()
    elif "threshold" not in args and recorded:
        limits = " and ".join(f"{limit:g}" for limit in sorted(recorded))
        print_notes([f"The files' own thresholds are {limits} %, so all are judged at {threshold:g} %."])
    validated = compare_files(files, threshold)
    _require_one_sound([each.error for each in validated])
    quietly = partial(read_quietly, args=args)
    log = write_validated(validated, threshold, args.output, args.filter_failing, quietly)
    table = validation_table(validated)
    n_failing = (table["Status"] == "Exceeds").sum()
    if n_failing and not args.filter_failing:
        log.notes.append(
            f"Units that still fail {threshold:g} %: {n_failing}. Edit them further, or add --filter-failing."
        )
    return table, summarise(validated), log


def run(args: argparse.Namespace) -> int:
    from napari_hdsemg.reports.covisi import filtering, validation

    settings = settings_from(args, CovisiSettings)
    check_folder(args.output)
    if not args.validate and (args.original or args.filter_failing):
        raise HdsemgError(
            "--original and --filter-failing belong to the stage after editing. Add --validate."
        )
    csv_path = args.output / (validation.CSV_NAME if args.validate else filtering.CSV_NAME)
    if args.validate:
        if settings.steady:
            print_notes(["Validation compares whole trains, so --steady has no effect."])
        paths = expand_inputs(args.files, "units", "decomposition_muedit")
    else:
        given = expand_inputs(args.files, "units", "decomposition_auto")
        paths = without_earlier_results(given)
        skipped = [path.name for path in given if path not in paths]
        print_notes(f"{name} is the result of another input, and was skipped." for name in skipped)
    check_output(csv_path, paths)
    table, summary, log = (_validate if args.validate else _filter)(args, settings, paths)
    write_csv(table, csv_path, [*paths, *args.original])
    if len(table):
        print_table(list(table.columns), table.itertuples(index=False))
        print(summary)
    print_written([*log.written, csv_path])
    print_notes(log.notes)
    print_notes(log.problems, "Error")
    return 1 if log.problems else 0
