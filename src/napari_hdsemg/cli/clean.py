"""``napari-hdsemg clean FILE -o OUT``."""

import argparse
from pathlib import Path

from napari_hdsemg.analysis.covisi import unit_covisi
from napari_hdsemg.cli.console import print_table, progress_bar
from napari_hdsemg.cli.flags import add_format_flag, add_input_flags, add_output_flags
from napari_hdsemg.cli.inputs import read_for_output, write_output
from napari_hdsemg.model.errors import FileError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="FILE", help="A file with motor units")
    add_output_flags(parser, "OUT", "The file to write. Only in an .h5 can the cleaning be undone later")
    add_format_flag(parser)
    add_input_flags(parser)
    parser.epilog = "Units that are flagged or reviewed are left as they are."


def run(args: argparse.Namespace) -> None:
    from napari_hdsemg.editing.auto_clean import auto_clean
    from napari_hdsemg.editing.filters import tally

    recording = read_for_output(args.input, args)
    if not recording.units:
        raise FileError(args.input, "It holds no motor units.", "Run 'napari-hdsemg decompose' on it first.")
    with progress_bar() as progress:
        cleaned = auto_clean(recording, progress=progress)
    rows = [
        (
            new.id,
            new.n_discharges,
            *tally([old], [new], recording.sampling_rate),
            unit_covisi(recording, old),
            unit_covisi(cleaned, new),
            new.accuracy,
        )
        for old, new in zip(recording.units, cleaned.units, strict=True)
    ]
    print_table(
        ("Unit", "Discharges", "Added", "Deleted", "CoVISI before (%)", "CoVISI after (%)", "Accuracy"), rows
    )
    write_output(cleaned, args)
