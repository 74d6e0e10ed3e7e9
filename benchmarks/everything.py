"""Measure our figures afresh, and write them into docs/benchmarks.md and README.md.

Each section's blocks are replaced as soon as it ends, and several processes may run at once. A timed section
needs a quiet machine, and one with a window needs a display or xvfb-run. Goals are printed, not written.
"""

import argparse
import os
import sys
import traceback
from pkgutil import resolve_name

from evidence import peers
from harness import PEERS_VARIABLE, scratch_folder
from page import renew, stamps

# A section is a function that yields the paragraphs of its block.
UNTIMED = {
    "real": "evidence.whole_units",
    "held_out": "evidence.whole_units",
    "usable": "evidence.whole_units",
    "calibration": "evidence.generated",
    "still": "evidence.still",
    "hard": "evidence.generated",
    "fast": "evidence.tasks",
    "auto_clean": "mending",
    "queue": "mending",
    "preprocessing": "preprocessing",
    "pci_interval": "pci",
    "bursts": "bursts",
}
TIMED = {
    "speed": "evidence.still",
    "joined": "evidence.tasks",
    "long_holds": "evidence.tasks",
    "hot_loop": "hot_loop",
    "update_filter": "editing",
    "pci_speed": "pci",
    "burst_speed": "bursts",
    "reading": "reading",
    "batch": "batch",
    # Last, since Qt ends the process where there is no display.
    "editor": "editing",
    "scrolling": "scrolling",
}
SECTIONS = UNTIMED | TIMED


def section(name: str):
    return resolve_name(f"{SECTIONS[name]}:{name}")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="Names from --list, 'timed' or 'untimed'. By default all")
    parser.add_argument("--list", action="store_true", help="List the sections, and measure nothing")
    parser.add_argument(
        "--peers",
        choices=("all", "timed", "cached"),
        default="timed",
        help="Which peers to run: those whose time is compared (the default), also all that are not cached, "
        "which takes hours, or none. Their environments are made on demand, or taken from the folder that "
        f"{PEERS_VARIABLE} names",
    )
    args = parser.parse_args(arguments)
    groups = {"timed": TIMED, "untimed": UNTIMED}
    names = [name for word in args.sections or SECTIONS for name in groups.get(word, [word])]
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"There is no section {', '.join(unknown)}. --list names them.")
    if args.list:
        for name in names:
            print(f"{name:14} {'timed' if name in TIMED else '':5}  {section(name).__doc__}")
        print("\nTimed sections need a quiet machine.")
        return 0

    peers.wanted, failed = args.peers, []
    os.environ["NAPARI_HDSEMG_HOME"] = str(scratch_folder("home"))  # the user's own settings stay out of it
    untimed_stamp, timed_stamp = stamps()
    for name in names:
        print(f"\n## {name}\n", flush=True)
        try:
            paragraphs = list(section(name)())
            print("", *paragraphs, sep="\n\n", flush=True)
            renew(name, paragraphs, timed_stamp if name in TIMED else untimed_stamp)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"These sections failed, and keep their old figures: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
