"""``napari-hdsemg convert IN OUT``."""

import argparse
from pathlib import Path

from napari_hdsemg.cli.flags import add_format_flag, add_input_flags, add_overwrite_flag
from napari_hdsemg.cli.inputs import read_input, refuse_impossible_output, write_output
from napari_hdsemg.io.registry import READERS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="The file to read")
    parser.add_argument(
        "output",
        type=Path,
        metavar="OUT",
        help="The file to write: .h5 (everything), .csv (discharges), .mat (MUedit), _edited.mat (MUedit, "
        "edited), .json (openhdemg) or .bdf (EMG-BIDS, as in DIR/sub-01_task-ramp_emg.bdf)",
    )
    add_overwrite_flag(parser)
    add_format_flag(parser)
    parser.add_argument(
        "--discharges", type=Path, metavar="TABLE", help="Take the units from this discharge table"
    )
    parser.add_argument(
        "--keep-repeats",
        action="store_true",
        help="Write a unit that several grids have once for each, not once",
    )
    add_input_flags(parser)
    readable = (f"{reader.label} ({', '.join(reader.extensions)})" for reader in READERS.values())
    parser.epilog = f"These can be read: {'; '.join(readable)}."


def run(args: argparse.Namespace) -> None:
    refuse_impossible_output(args, args.input, args.discharges)
    write_output(read_input(args.input, args), args, keep_repeats=args.keep_repeats)
