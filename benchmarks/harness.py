"""What every benchmark script needs: timing, peak memory, the peers' environments and goals."""

import atexit
import json
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.append(str(CHECKOUT))  # for the window driver and the file makers of the tests
SHARED = CHECKOUT.parent / "shared"
WORK = CHECKOUT / "benchmarks" / ".work"
PEER_REQUIREMENTS = {
    "muniverse": "muniverse-emg==0.1.4",
    "openhdemg": "openhdemg==0.2.0b2",
}
PEERS_VARIABLE = "NAPARI_HDSEMG_PEERS"

# A child's peak memory counts that of the process it was started from, so a tiny one starts it.
_LAUNCHER = """
import json, os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
with open(sys.argv[1], "w") as file:
    json.dump([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9], file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class CommandFailed(RuntimeError):
    """A measured command ended with an error."""


@dataclass(frozen=True)
class Measured:
    """One run of a command. ``peak_gb`` is its largest process's, plus what its children alone hold."""

    seconds: float
    cpu_seconds: float
    peak_gb: float
    output: str


def run_measured(command: Sequence[str | Path]) -> Measured:
    """Run a command to its end, start-up included. Needs Linux or macOS."""
    words = [str(word) for word in command]
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "usage.json"
        launcher, children_bytes = [sys.executable, "-S", "-c", _LAUNCHER, report, *words], 0
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with psutil.Popen(launcher, encoding="utf-8", errors="replace", **pipes) as process:
            while True:
                try:
                    output, errors = process.communicate(timeout=1)
                    break
                except subprocess.TimeoutExpired:
                    with suppress(psutil.Error):
                        held = sum(each.memory_full_info().uss for each in process.children(True)[1:])
                        children_bytes = max(children_bytes, held)
        if process.returncode:
            raise CommandFailed(f"{' '.join(words)} failed:\n{errors[-2000:]}")
        seconds, cpu_seconds, peak_gb = json.loads(report.read_text("utf-8"))
        return Measured(seconds, cpu_seconds, peak_gb + children_bytes / 1e9, output)


def our_command(*arguments: str | Path) -> list[str | Path]:
    """``napari-hdsemg ARGUMENTS`` in this environment."""
    return [sys.executable, "-m", "napari_hdsemg", *arguments]


def median_seconds(action: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The median wall time of a call."""
    if warm_up:
        action()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def shared_path(relative: str) -> Path:
    """A file or folder under ``../shared``, which must exist."""
    path = SHARED / relative
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing. The folder 'shared' must be beside the checkout.")
    return path


def work_folder(name: str) -> Path:
    """A folder for a benchmark's files, which git ignores."""
    (WORK / name).mkdir(parents=True, exist_ok=True)
    return WORK / name


def scratch_folder(name: str) -> Path:
    """A folder that is this process's alone, and goes when it ends."""
    folder = work_folder(f"scratch-{os.getpid()}/{name}")
    atexit.register(shutil.rmtree, folder.parent, ignore_errors=True)
    return folder


def peer_python(name: str) -> Path:
    """The Python of a peer's own environment, made on first use.

    ``NAPARI_HDSEMG_PEERS`` may name a folder that holds one environment for each peer, by its name.
    """
    environment = Path(os.environ.get(PEERS_VARIABLE) or WORK / "peers") / name
    python = environment / "bin" / "python"
    if not environment.exists():
        print(f"Installing {PEER_REQUIREMENTS[name]} into {environment}", file=sys.stderr)
        try:
            run_measured([sys.executable, "-m", "venv", environment])
            run_measured([python, "-m", "pip", "install", "--quiet", PEER_REQUIREMENTS[name]])
        except BaseException:
            shutil.rmtree(environment, ignore_errors=True)  # half an environment would pass for a whole one
            raise
    return python


def n_threads() -> str:
    """As many as BLAS may use, in words."""
    count = min((pool["num_threads"] for pool in threadpool_info()), default=psutil.cpu_count())
    return "1 thread" if count == 1 else f"{count} threads"


def hardware_line() -> str:
    processor = platform.processor() or platform.machine()
    if (listing := Path("/proc/cpuinfo")).exists():
        lines = listing.read_text("utf-8").splitlines()
        processor = next((line.split(":")[1].strip() for line in lines if "model name" in line), processor)
    return (
        f"{processor}, {n_threads()}, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}, Python {sys.version_info.major}.{sys.version_info.minor}"
    )


def goal(wanted: str, measured: object, is_met: bool) -> None:
    """Goals are the project's own concern, so they go to the terminal and not into the manual."""
    print(f"{'met' if is_met else 'MISSED':6}  {wanted}: {measured}", flush=True)
