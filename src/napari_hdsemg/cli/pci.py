"""``napari-hdsemg pci``: the coherence and common input of one file's units."""

import argparse
from pathlib import Path

from napari_hdsemg.analysis.common_input import CommonInputSettings, common_input
from napari_hdsemg.cli.console import print_notes, print_table, print_written
from napari_hdsemg.cli.flags import add_input_flags, add_output_flags, add_settings, settings_from
from napari_hdsemg.cli.inputs import read_input
from napari_hdsemg.io.saving.guard import check_folder
from napari_hdsemg.reports.common_input import write_common_input


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="A file with units")
    add_output_flags(parser, "DIR", "The folder to write to")
    pooled = "The units to pool (default: all but flagged ones)"
    parser.add_argument("--unit-ids", metavar="ID", type=int, nargs="+", help=pooled)
    add_settings(parser, CommonInputSettings)
    add_input_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = settings_from(args, CommonInputSettings)
    check_folder(args.output)
    recording = read_input(args.file, args)
    result = common_input(recording, settings, unit_ids=args.unit_ids)
    print(f"{len(result.unit_ids)} units, from {result.start_s:.4g} to {result.end_s:.4g} s.")
    if len(result.pci):
        rows = result.pci[["band", "PCI", "ci_low", "ci_high"]].itertuples(index=False)
        print_table(["Band", "PCI", "95 % from", "to"], rows)
    print_written(write_common_input(recording, settings, result, args.output))
    print_notes(result.warnings)
