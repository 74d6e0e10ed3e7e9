"""Yield, errors, time and peak memory of the decomposition, beside the peers' and the goals.

Every program is measured as a whole command. The peers' results are cached in benchmarks/.work by the
hash of their input; a star marks a time from such an earlier run. Progress goes to standard error.
"""

import argparse
import sys

import numpy as np
from evidence import generated, scaling, shared_files, tasks, whole_units
from evidence.cases import Case
from evidence.goals import Goal, Programs
from evidence.runs import run_ours
from harness import (
    PEERS_VARIABLE,
    CommandFailed,
    hardware_line,
    median_seconds,
    print_table,
    verdict,
    work_folder,
)

import napari_hdsemg as hd

SECTIONS = {
    section.__name__: section
    for section in (
        shared_files.files,
        shared_files.seeds,
        shared_files.halves,
        generated.hybrids,
        generated.hard,
        generated.firing,
        generated.calibration,
        whole_units.usable,
        whole_units.held_out,
        whole_units.repeatable,
        whole_units.intervals,
        tasks.movement,
        tasks.ballistic,
        tasks.fast,
        tasks.joined,
        scaling.scaling,
        tasks.ten_minutes,
    )
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="sections:\n"
        + "\n".join(f"  {name:12} {section.__doc__}" for name, section in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS, metavar="SECTION")
    parser.add_argument(
        "--peers",
        choices=("all", "timed", "cached"),
        default="all",
        help="'all' makes every run that is not cached, which takes hours the first time; 'timed' runs only "
        "MUniverse on the real recording, for the time side by side; 'cached' runs no peer. Their "
        f"environments are made on demand, or taken from the folder that {PEERS_VARIABLE} names",
    )
    return parser.parse_args()


def matrix_product_gflops(size: int = 2048) -> float:
    matrix = np.ones((size, size), np.float32)
    other = matrix.copy()
    return 2 * size**3 / median_seconds(lambda: matrix @ other) / 1e9


def warm_up() -> None:
    """Fill numba's cache, as any first use does, so that no timed run compiles."""
    case = Case("warm-up", work_folder("cases") / "warm-up.h5")
    case.path.unlink(missing_ok=True)
    hd.write(hd.sample_recording(duration_s=5), case.path)
    run_ours(case, "--effort", "quick")
    run_ours(case, "--method", "muedit", "--iterations", "2")


def main() -> None:
    args = parse_arguments()
    print(f"{hardware_line()}; float32 matrix products at {matrix_product_gflops():.0f} GFLOP/s")
    warm_up()
    goals: list[Goal] = []
    for name in args.sections:
        try:
            goals += SECTIONS[name](Programs(args.peers))
        except CommandFailed as error:
            print(error, file=sys.stderr)
            goals.append(Goal(f"The section '{name}' runs", "yes", "no", False))
    rows = [
        [
            goal.what,
            goal.wanted,
            goal.measured,
            "not measured" if goal.is_met is None else verdict(goal.is_met),
        ]
        for goal in goals
    ]
    if rows:
        print_table("Goals", ["What", "Goal", "Measured", "Verdict"], rows)


if __name__ == "__main__":
    main()
