"""The ``napari-hdsemg`` command. Each subcommand's module has ``configure(parser)`` and ``run(args)``."""

import argparse
import gc
import io
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path

from napari_hdsemg._version import __version__
from napari_hdsemg.model.errors import Cancelled, HdsemgError

# Only the chosen command's module is imported, so that --help answers at once.
COMMANDS = {
    "view": "Open the viewer; this is what a FILE alone, or nothing, does",
    "demo": "Decompose the built-in sample and show it",
    "info": "Describe a file",
    "convert": "Write a file in another format",
    "rms": "Rate the noise of recordings in a quiet region",
    "decompose": "Find the motor units of a recording",
    "clean": "Mend the discharges of every unit automatically",
    "covisi": "Filter units by CoVISI, or validate them after editing",
    "units": "Write one table of the units' properties",
    "pci": "Estimate the common input to the units",
    "bursts": "Detect and gate oscillatory bursts",
    "batch": "Run every step over a folder of recordings",
}


def _with_command(arguments: list[str]) -> list[str]:
    if arguments and arguments[0] in (*COMMANDS, "-h", "--help", "--version"):
        return arguments
    is_word = arguments and not Path(arguments[0]).suffix and not Path(arguments[0]).exists()
    if is_word and (nearest := get_close_matches(arguments[0], COMMANDS, n=1)):
        raise HdsemgError(f"'{arguments[0]}' is neither a file nor a command. Did you mean '{nearest[0]}'?")
    return ["view", *arguments]


def _run(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="napari-hdsemg",
        usage="napari-hdsemg [FILE]\n       napari-hdsemg COMMAND [--help] ...",
        description="Decompose high-density EMG into motor units, edit them and analyse them.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", prog="napari-hdsemg")
    for name, purpose in COMMANDS.items():
        # Abbreviated flags would turn every new flag into a possible break.
        command = commands.add_parser(name, help=purpose, description=f"{purpose}.", allow_abbrev=False)
        if name == arguments[0]:
            module = import_module(f"napari_hdsemg.cli.{name}")
            module.configure(command)
    args = parser.parse_args(arguments)

    from napari_hdsemg.io.saving.run import running

    with running(maker=f"command {arguments[0]}", inputs=[], overwrite=getattr(args, "overwrite", False)):
        return int(module.run(args) or 0)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows code page lacks some of our signs, and some of users' letters.
            stream.reconfigure(errors="replace")
    try:
        return _run(_with_command(list(sys.argv[1:] if arguments is None else arguments)))
    except HdsemgError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("Error: The memory ran out. Close other programs, or use a shorter recording.", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, Cancelled):
        print("Stopped.", file=sys.stderr)
        return 130


def program() -> int:
    """``main`` as a process of its own."""
    status = main()
    gc.freeze()  # or Python would sweep all that numba imported before it ends
    return status
