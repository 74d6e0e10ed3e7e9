"""``napari-hdsemg rms``: rate the noise of recordings in a quiet region."""

import argparse
from functools import partial
from pathlib import Path

from napari_hdsemg.cli.console import print_notes, print_table, print_written, progress_bar
from napari_hdsemg.cli.flags import add_input_flags, add_output_flags
from napari_hdsemg.cli.inputs import expand_inputs, read_input, read_quietly
from napari_hdsemg.io.many_files import by_name, for_each_file
from napari_hdsemg.io.saving.guard import check_folder, check_output
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.preprocessing.rms import (
    RmsResult,
    RmsSettings,
    activity,
    describe,
    measure_rms,
    quietest_second,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The signals are measured as stored: no filter is applied, but a large offset is left out."
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="Recordings, or folders of them")
    start = "Where the quiet region starts (s; default: the quietest second)"
    parser.add_argument("--start", type=float, metavar="S", help=start)
    parser.add_argument("--end", type=float, metavar="S", help="Where it ends (s)")
    add_output_flags(parser, "DIR", "The folder for the four files")
    parser.add_argument(
        "--show-names",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="Label the figures with file names, or else with numbers (default: names)",
    )
    parser.add_argument(
        "--keep-offsets", action="store_true", help=RmsSettings.model_fields["keep_offsets"].description
    )
    add_input_flags(parser, with_force=False)


def run(args: argparse.Namespace) -> int:
    from napari_hdsemg.reports.rms.files import REPORT_FILES, write_rms_report
    from napari_hdsemg.reports.rms.grids import grid_noises

    in_region = partial(RmsSettings, source="original", keep_offsets=args.keep_offsets)
    settings = in_region(start_s=args.start, end_s=args.end)
    check_folder(args.output)
    paths = by_name(expand_inputs(args.files, "signals", stage="line_noise_cleaned"))
    for name in REPORT_FILES:
        check_output(args.output / name, paths.values())

    def activity_of(path: Path, progress: Progress) -> Floats:
        return activity(read_quietly(path, args), progress)

    def measure(path: Path, progress: Progress) -> RmsResult:
        return measure_rms(read_input(path, args), settings, progress=progress)

    with progress_bar() as progress:
        if settings.start_s is None and len(paths) > 1:
            activities, _ = for_each_file(paths, activity_of, progress)
            if activities:
                start_s, end_s = quietest_second(list(activities.values()))
                settings = in_region(start_s=start_s, end_s=end_s)
        measured, errors = for_each_file(paths, measure, progress)
    results, failures = list(measured.values()), list(errors.values())
    if results:
        rows = [
            (each.file_name, each.grid_key, *each.statistics, each.quality) for each in grid_noises(results)
        ]
        print_table(("file", "grid", "mean (µV)", "SD", "min", "max", "quality"), rows)
        print(describe(results))
        print_written(write_rms_report(results, args.output, show_names=args.show_names, failures=failures))
    print_notes((warning for result in results for warning in result.warnings), "Warning")
    print_notes(failures, "Error")
    return 1 if failures else 0
