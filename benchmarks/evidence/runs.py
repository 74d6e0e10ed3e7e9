"""Running us and the peers on a case, each as a whole command."""

import hashlib
import json
import sys
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
from harness import (
    PEER_REQUIREMENTS,
    our_command,
    peer_python,
    run_measured,
    scratch_folder,
    shared_path,
    work_folder,
)
from scipy.io import loadmat

import napari_hdsemg as hd
from evidence.cases import Case


@dataclass(frozen=True)
class Run:
    """``accuracies`` are our own estimates, and ``path`` holds our whole result."""

    trains: list[np.ndarray]
    seconds: float
    cpu_seconds: float
    peak_gb: float
    accuracies: tuple[float, ...] = ()
    sure_ends: tuple[tuple[bool, bool], ...] = ()
    path: Path | None = None


def read_signal(path: Path) -> tuple[np.ndarray, float]:
    signal = loadmat(path, simplify_cells=True)["signal"]
    return signal["data"], float(signal["fsamp"])


@cache
def run_ours(case: Case, *flags: str) -> Run:
    """Only within one benchmark is a run shared, so a change of ours is always measured."""
    print(f"napari-hdsemg on {case.name}", *flags, file=sys.stderr)
    output = scratch_folder("ours") / f"{(case.our_path or case.path).stem}{''.join(flags)}.h5"
    output.unlink(missing_ok=True)
    measured = run_measured(our_command("decompose", case.our_path or case.path, "-o", output, *flags))
    result = hd.read(output)
    units, table = result.units, hd.unit_table(result)
    return Run(
        [unit.discharges for unit in units],
        measured.seconds,
        measured.cpu_seconds,
        measured.peak_gb,
        tuple(unit.accuracy for unit in units),
        sure_ends=tuple(
            (start == "sure", end == "sure")
            for start, end in zip(table["start_verdict"], table["end_verdict"], strict=True)
        ),
        path=output,
    )


@cache
def _warm_up() -> None:
    """Fill numba's cache, as any first use does, so that no timed run compiles."""
    case = Case("warm-up", scratch_folder("cases") / "warm-up.h5")
    hd.write(hd.sample_recording(duration_s=5), case.path)
    run_ours(case, "--effort", "quick")
    run_ours(case, "--method", "muedit", "--iterations", "2")


def time_ours(case: Case, *flags: str) -> Run:
    """Always afresh, since an untimed section may have run on a busy machine."""
    _warm_up()
    return run_ours.__wrapped__(case, *flags)


def _cache_path(peer: str, case: Case) -> Path:
    # The samples are hashed rather than the file, whose header holds the time of writing.
    emg, sampling_rate = read_signal(case.path)
    digest = hashlib.sha256(f"{PEER_REQUIREMENTS[peer]} {sampling_rate} {emg.shape}".encode())
    digest.update(np.ascontiguousarray(emg))
    return work_folder("peer-results") / f"{peer}-{digest.hexdigest()[:20]}.json"


def cached_peer(peer: str, case: Case) -> Run | None:
    path = _cache_path(peer, case)
    if not path.exists():
        return None
    run = json.loads(path.read_text("utf-8"))
    return Run(
        [np.array(train) for train in run["trains"]], run["seconds"], run["cpu_seconds"], run["peak_gb"]
    )


def run_peer(peer: str, case: Case) -> Run:
    """Run a peer afresh, and cache what it finds."""
    print(f"{peer} on {case.name}", file=sys.stderr)
    path = _cache_path(peer, case)
    partial = scratch_folder("peers") / path.name
    measured = run_measured([peer_python(peer), shared_path("tools/run_peer.py"), peer, case.path, partial])
    trains = [np.unique(train) for train in json.loads(partial.read_text("utf-8"))["units"] if train]
    run = Run(trains, measured.seconds, measured.cpu_seconds, measured.peak_gb)
    partial.write_text(json.dumps(asdict(run), default=np.ndarray.tolist), "utf-8")
    partial.replace(path)
    return run
