"""A batch of 20 files against the same 20 one after another, and its memory against that of 4 files."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from harness import CommandFailed, goal, our_command, scratch_folder
from page import table

from napari_hdsemg import write
from napari_hdsemg.simulation.scenario import Scenario
from napari_hdsemg.simulation.simulate import simulate

MANY, FEW = 20, 4
SCENARIO = Scenario(duration_s=6, profile="constant", pool_size=20, grid_model="GR10MM0804")
# The same jobs in one process on all cores, which spares them Dask and all but one start-up.
ONE_AFTER_ANOTHER = """
import sys
from napari_hdsemg.study import batch
from napari_hdsemg.study.job import run_job
batch._run_jobs = lambda jobs, *others: {job.file: run_job(job) for job in jobs}
sys.exit(len(batch.run_batch(*sys.argv[1:]).failed))
"""


def measure(command):
    """Seconds, and the peak of the resident memory of all its processes together in GB."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    if process.returncode:
        raise CommandFailed(f"{command} failed.")
    return time.perf_counter() - start, peak / 1e9


def make_folders(work: Path) -> None:
    for index in range(MANY):
        recording = simulate(SCENARIO, seed=index % FEW).recording
        for folder, size in (("one", 1), ("few", FEW), ("all", MANY)):
            if index < size:
                write(recording, work / folder / f"trial{index:02}.h5")


def batch():
    """A batch beside the same files one after another."""
    work, plain = scratch_folder("batch"), [sys.executable, "-c", ONE_AFTER_ANOTHER]
    make_folders(work)
    measure([*plain, work / "one", work / "warm-up"])  # fills numba's cache
    runs = {
        f"{MANY} files, one after another": measure([*plain, work / "all", work / "serial"]),
        f"{MANY} files as a batch": measure(our_command("batch", work / "all", "-o", work / "batch")),
        f"{FEW} files as a batch": measure(our_command("batch", work / "few", "-o", work / "batch-few")),
    }
    rows = ((name, f"{seconds:.1f}", f"{gb:.2f}") for name, (seconds, gb) in runs.items())
    yield table(("Run", "Seconds", "Peak GB, all processes"), rows)
    (serial_s, _), (batch_s, batch_gb), (_, few_gb) = runs.values()
    goal("A batch no slower than one after another", f"{batch_s / serial_s:.2f}", batch_s <= serial_s)
    goal(f"At most 1.1 times the memory of {FEW} files", f"{batch_gb / few_gb:.2f}", batch_gb <= 1.1 * few_gb)
