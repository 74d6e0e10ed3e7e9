"""Reading and writing recordings as a command's flags say."""

import argparse
import glob
from collections.abc import Iterable
from pathlib import Path

from napari_hdsemg.analysis.calibration import ForceSettings, calibrate_with
from napari_hdsemg.cli.console import print_notes, print_written
from napari_hdsemg.cli.flags import force_arguments, read_arguments
from napari_hdsemg.io.files import attach_discharges, check_write, read, write, writer_for
from napari_hdsemg.io.folders import Wanted, find_recordings
from napari_hdsemg.io.options import ReadSettings
from napari_hdsemg.io.saving.guard import check_output
from napari_hdsemg.io.saving.run import running
from napari_hdsemg.model.recording import Recording


def read_quietly(path: Path, args: argparse.Namespace, *, lazy: bool = True) -> Recording:
    """Read a file, and set its force up, as the flags say."""
    settings, force = ReadSettings(**read_arguments(args)), force_arguments(args)
    recording = read(path, **dict(settings), lazy=lazy)
    if getattr(args, "discharges", None):
        recording = attach_discharges(
            recording, args.discharges, time_unit=settings.time_unit, first_sample=settings.first_sample
        )
    return calibrate_with(recording, ForceSettings(**force), settings) if force else recording


def read_input(path: Path, args: argparse.Namespace, *, lazy: bool = True) -> Recording:
    """As ``read_quietly``, with its notes on standard error."""
    recording = read_quietly(path, args, lazy=lazy)
    notes = list(recording.notes)
    if force_arguments(args) and (step := recording.step("force")):
        notes.append(step.summary)
    print_notes(f"{recording.name}: {note}" for note in notes)
    return recording


def expand_inputs(paths: Iterable[Path], wanted: Wanted = "signals", stage: str | None = None) -> list[Path]:
    """FILE... as files: folders and work folders are opened, and so are wildcards, which Windows leaves."""
    matched: list[Path] = []
    for path in map(Path, paths):
        names = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        matched += [Path(name) for name in names] or [path]
    return find_recordings(matched, wanted, stage)


def read_for_output(
    path: Path, args: argparse.Namespace, other_input: Path | None = None, *, lazy: bool = True
) -> Recording:
    """As ``read_input``. An ``args.output`` that its result could not replace is refused before the work."""
    refuse_impossible_output(args, path, other_input)
    recording = read_input(path, args, lazy=lazy)
    check_write(recording, args.output, args.format)
    return recording


def refuse_impossible_output(args: argparse.Namespace, *inputs: Path | None) -> None:
    """Refuse an output that could never be written, before anything is read."""
    if writer_for(args.output, args.format) != "bids":
        with running(overwrite=True):
            check_output(args.output, inputs)


def write_output(recording: Recording, args: argparse.Namespace, *, keep_repeats: bool = False) -> None:
    """Write a recording, and say what was written and what it does not hold."""
    written = write(recording, args.output, format=args.format, keep_repeats=keep_repeats)
    print_notes(written.notes)
    print_written(written.paths)
