"""``napari-hdsemg decompose``."""

import argparse
from pathlib import Path

from napari_hdsemg.analysis.covisi import unit_covisi, unit_rate
from napari_hdsemg.cli.console import print_notes, print_table, progress_bar
from napari_hdsemg.cli.flags import (
    add_format_flag,
    add_input_flags,
    add_output_flags,
    add_settings,
    flag_of,
    read_arguments,
    settings_from,
)
from napari_hdsemg.cli.inputs import read_for_output, write_output
from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.io.files import read
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.trains.repeats import grids_that_saw, list_grids

_HEADINGS = ("Grid", "Unit", "Discharges", "Rate (pps)", "CoVISI (%)", "SIL", "PNR (dB)", "Accuracy")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The recording")
    add_output_flags(
        parser,
        "OUT",
        "Where to write. The extension picks the format: .h5 holds everything, .csv the discharges",
    )
    parser.add_argument(
        "--units-from",
        type=Path,
        metavar="FILE",
        help="Look for the units of this recording from the same electrodes, keeping their ids. "
        "The decomposition's flags then have no effect",
    )
    add_format_flag(parser)
    add_settings(parser, DecompositionSettings, "decomposition")
    add_input_flags(parser)


def print_units(recording: Recording) -> None:
    """The table of units, and the sentence on how the decomposition went."""
    if recording.units:
        grids = grids_that_saw(recording)
        rows = [
            (
                list_grids(grids[unit.id]),
                unit.id,
                unit.n_discharges,
                f"{unit_rate(recording, unit):.1f}",
                f"{unit_covisi(recording, unit):.1f}",
                f"{unit.sil:.3f}",
                f"{unit.pnr_db:.1f}",
                f"{unit.accuracy:.2f}",
            )
            for unit in recording.units
        ]
        print_table(_HEADINGS, rows)
    if step := recording.step("decompose"):
        print(step.summary)


def _decomposed(args: argparse.Namespace, settings: DecompositionSettings) -> Recording:
    from napari_hdsemg.decomposition.run import decompose

    recording = read_for_output(args.file, args, args.units_from, lazy=False)
    source = read(args.units_from, **read_arguments(args)) if args.units_from else None
    with progress_bar() as progress:
        if source:
            from napari_hdsemg.decomposition.reuse import transfer_units

            return transfer_units(source, recording, progress=progress)
        return decompose(recording, settings, progress=progress)


def run(args: argparse.Namespace) -> None:
    from napari_hdsemg.decomposition.workers import helper_with

    settings = settings_from(args, DecompositionSettings)
    if args.units_from and settings.model_fields_set:
        flags = ", ".join(flag_of(name) for name in sorted(settings.model_fields_set))
        print_notes([f"--units-from searches for no new units, so these have no effect: {flags}."])
    is_search = settings.method == "residual" and not args.units_from
    with helper_with("napari_hdsemg.decomposition.residual.method" if is_search else ""):
        recording = _decomposed(args, settings)
    print_units(recording)
    write_output(recording, args)
