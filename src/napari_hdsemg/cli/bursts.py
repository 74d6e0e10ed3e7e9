"""``napari-hdsemg bursts``: the workbook of bursts of MNE epochs or of a recording."""

import argparse
from pathlib import Path

from napari_hdsemg.bursts.cutting import EpochSettings, cut_epochs
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.cli.console import print_notes, print_table, print_written, progress_bar
from napari_hdsemg.cli.flags import (
    add_input_flags,
    add_output_flags,
    add_settings,
    flag_of,
    force_arguments,
    read_arguments,
    settings_from,
)
from napari_hdsemg.cli.inputs import read_input
from napari_hdsemg.io.formats.epochs import is_epochs_file, read_epochs
from napari_hdsemg.io.saving.guard import check_folder
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import FileError, HdsemgError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--band LO HI | --scan] [--channel N | --all-channels] [-o DIR] [settings]"
    parser.add_argument("file", metavar="FILE", type=Path, help="MNE epochs (.fif), or a recording")
    add_output_flags(parser, "DIR", "The folder to write to (default: that of FILE)", required=False)
    channels = parser.add_mutually_exclusive_group()
    channels.add_argument(
        "--channel", metavar="N", type=int, help="From 0; for a rectified grid, the grid (default: 0)"
    )
    channels.add_argument("--all-channels", action="store_true", help="Every channel that is not rejected")
    parser.add_argument(
        "--scan",
        action="store_true",
        help="The eleven bands from 2–4 to 32–34 Hz, with a picture of the rates",
    )
    add_settings(parser, EpochSettings, "cutting a recording into epochs")
    add_settings(parser, BurstSettings, "settings (with the defaults of the default preset)")
    add_input_flags(parser)


def _epochs(args: argparse.Namespace, channels: list[int] | None) -> Epochs:
    if not is_epochs_file(args.file):
        settings = settings_from(args, EpochSettings)
        if settings.unit_ids is not None and settings.signal != "spike_train":
            raise HdsemgError("--unit-ids chooses the units of a spike train. Add --signal spike_train.")
        return cut_epochs(read_input(args.file, args), settings, channels=channels)
    given = [name for name in EpochSettings.model_fields if name in args]
    given += [name for name, value in read_arguments(args).items() if value]
    if force_arguments(args):
        raise FileError(
            args.file, "It holds epochs, which have no force to set up.", "Leave those flags out."
        )
    if given:
        flag = flag_of(given[0])
        raise FileError(args.file, f"It holds epochs already, and {flag} is for recordings.", "Leave it out.")
    return read_epochs(args.file)


def run(args: argparse.Namespace) -> None:
    if args.scan and "band" in args:
        raise HdsemgError("--scan has its own eleven bands. Leave out either --scan or --band.")
    settings = settings_from(args, BurstSettings)
    channels = None if args.all_channels else [args.channel or 0]
    epochs = _epochs(args, channels)

    from napari_hdsemg.bursts.gating import detect_bursts
    from napari_hdsemg.bursts.scan import scan_bursts
    from napari_hdsemg.bursts.verdicts import explain_epoch
    from napari_hdsemg.reports.bursts import write_burst_report

    print_notes(epochs.notes)
    folder = args.output or args.file.parent
    check_folder(folder)
    if channels is None or args.scan:
        with progress_bar() as progress:
            bands = None if args.scan else [settings.band]
            scan = scan_bursts(epochs, settings, channels=channels, bands=bands, progress=progress)
        paths = write_burst_report(scan, folder)
        headings = ["Channel", "Band (Hz)", "Bursts", "Epochs kept", "Bursts a minute"]
        print_table(headings, scan.rates.itertuples(index=False))
        print_notes(scan.notes)
    else:
        result = detect_bursts(epochs, settings, channel=channels[0])
        paths = write_burst_report(result, folder)
        for epoch in result.rejection.query("not kept")["epoch"]:
            print(explain_epoch(result, epoch))
        print(f"{result}.")
    print_written(paths)
