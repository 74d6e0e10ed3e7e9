"""``napari-hdsemg units``: one table of the units of many files."""

import argparse
from pathlib import Path

from napari_hdsemg.analysis.properties import PropertySettings, unit_table
from napari_hdsemg.cli.console import print_notes, progress_bar
from napari_hdsemg.cli.flags import add_input_flags, add_output_flags, add_settings, settings_from
from napari_hdsemg.cli.inputs import expand_inputs, read_input
from napari_hdsemg.io.many_files import by_name, for_each_file
from napari_hdsemg.io.saving.guard import check_output, headed
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress
from napari_hdsemg.model.wording import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="Files with units, or folders of them"
    )
    add_output_flags(parser, "OUT", "A .csv or .xlsx file")
    add_settings(parser, PropertySettings)
    parser.add_argument(
        "--velocity-channels",
        metavar=("UNIT", "COLUMN", "FIRST", "LAST"),
        nargs=4,
        type=int,
        action="append",
        default=[],
        help="Measure a unit's conduction velocity on these double-differential rows, all from 0. Repeatable",
    )
    add_input_flags(parser, with_mvc=False)


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from napari_hdsemg.reports.units import check_table_name, write_unit_table

    settings, paths = settings_from(args, PropertySettings), expand_inputs(args.files, "units")
    check_table_name(args.output)
    check_output(args.output, paths, headed("file,grid,"))
    if args.velocity_channels and len(paths) > 1:
        raise HdsemgError("--velocity-channels names the units of one file. Give one FILE.")
    channels = {unit_id: (column, first, last) for unit_id, column, first, last in args.velocity_channels}

    def measure(path: Path, progress: Progress) -> tuple[pd.DataFrame, tuple[bytes, ...]]:
        recording = read_input(path, args)
        table = unit_table(recording, settings, velocity_channels=channels, progress=progress)
        return table, tuple(unit.discharges.tobytes() for unit in recording.units)

    with progress_bar() as progress:
        measured, failures = for_each_file(by_name(paths), measure, progress)
    print_notes(failures.values(), "Error")
    tables = []
    first_with: dict[tuple[bytes, ...], str] = {}
    for name, (table, trains) in measured.items():
        print_notes(f"{name}: {note}" for note in table["threshold_note"].unique() if note)
        if table.empty:
            print_notes([f"{name} has no motor units."])
        elif (twin := first_with.setdefault(trains, name)) != name:
            print_notes([f"{name} has the same units as {twin}, so the table counts them twice."])
        tables.append(table.assign(file=name))
    if tables:
        units = pd.concat(tables, ignore_index=True)
        write_unit_table(units, args.output, paths)
        print(f"Wrote {counted(len(units), 'unit')} of {counted(len(tables), 'file')} to {args.output}")
    return 1 if failures else 0
