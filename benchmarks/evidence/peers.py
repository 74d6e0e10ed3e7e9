"""The peers' figures: from a run on this machine where there is one, or else as they were once recorded."""

import sys
from collections.abc import Callable
from typing import NamedTuple

from harness import CommandFailed

from evidence.cases import Case
from evidence.runs import Run, cached_peer, run_peer

NAMES = {"muniverse": "MUniverse 0.1.4", "openhdemg": "openhdemg 0.2.0b2"}
wanted = "timed"  # which runs are made: see --peers

RECORDED = {
    "muniverse": {
        # Accurate, reported and wrong
        "sim-10mvc-25db": (10, 11, 0),
        "sim-30mvc-20db": (10, 15, 0),
        "sim-60mvc-25db": (13, 14, 0),
        # Confirmed and reported
        "real": (6, 7),
    },
    "openhdemg": {
        "sim-10mvc-25db": (13, 22, 5),
        "sim-30mvc-20db": (13, 87, 70),
        "sim-60mvc-25db": (21, 23, 1),
        "plain": (7, 68, 53),
        "noise-10db": (3, 88, 82),
        "artifacts-ecg": (9, 45, 34),
        "failing-channel": (8, 59, 42),
        "drift": (8, 60, 49),
        "triangles": (8, 53, 40),
        "repeated": (12, 57, 42),
        "five-seconds": (2, 74, 67),
        "doublets": (10, 57, 40),
        "tremor": (5, 64, 56),
        "synchrony": (11, 59, 43),
        "irregular": (8, 58, 46),
        "32-channels": (5, 19, 9),
        "surface-10khz": (3, 60, 48),
        "intramuscular-20khz": (27, 28, 0),
        "real": (17, 24),
        # Usable and reported
        "slack-trapezoid": (7, 34),
        "slack-triangle": (8, 39),
        "movement": (0, 26),
        "ballistic": (0, 34),
    },
}


class Counts(NamedTuple):
    """The good units come first, and then those reported."""

    values: tuple[int, ...]
    mark: str = ""

    def __str__(self) -> str:
        return " / ".join(map(str, self.values)) + self.mark

    @property
    def share(self) -> float:
        return self.values[0] / max(self.values[1], 1)


def fresh_run(peer: str, case: Case) -> Run | None:
    """A peer that fails does not cost us our own figures."""
    try:
        return run_peer(peer, case)
    except CommandFailed as error:
        print(error, file=sys.stderr)
        return None


def peer_counts(peer: str, case: Case, count: Callable[[Run, Case], Counts]) -> Counts:
    run = cached_peer(peer, case)
    if run is None and wanted == "all":
        run = fresh_run(peer, case)
    if run:
        return count(run, case)
    return Counts(RECORDED[peer][case.name], "†") if case.name in RECORDED[peer] else Counts((), "not run")
