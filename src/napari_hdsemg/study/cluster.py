"""Running jobs on Dask: one recording at a time in each worker, on this machine or on a cluster."""

import io
import logging
import os
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, get_worker
from distributed.system import MEMORY_LIMIT

from napari_hdsemg._version import __version__
from napari_hdsemg.decomposition.workers import threads_limited_to
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.study.job import Job, JobEnd, run_job

_BYTES_PER_WORKER = 2e9
_BYTES_PER_FILE_BYTE = 6
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_CONNECT_S = 10
_POLL_S = 0.5
_DIED = "Its worker died, most likely for lack of memory. Close other programs, or split the recording."
# BLAS has one pool of threads for a whole process, so a worker's threads all serve one recording.
_one_at_a_time = threading.Lock()

OnEnd = Callable[[Job, JobEnd, str], None]
OnPoll = Callable[[Sequence[Job], int], None]
"""Called twice a second with the running jobs and the number of workers. It may raise ``Cancelled``."""


def packed(job: Job, worker_paths: Mapping[str, str]) -> bytes:
    """A job for a worker on any system. ``worker_paths`` maps folders here to their paths there."""

    class PathPickler(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if not isinstance(value, PurePath):
                return NotImplemented
            for here, there in worker_paths.items():
                if value.is_relative_to(here):
                    return _local_path, (f"{there}/{value.relative_to(here).as_posix()}",)
            return _local_path, (value.as_posix(),)

    PathPickler(buffer := io.BytesIO()).dump(job)
    return buffer.getvalue()


def _local_path(text: str) -> Path:
    return Path(text)


def work(release: str, packed_job: bytes, n_threads: int | None) -> tuple[JobEnd, str]:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)

    if release != __version__:
        cause = f"Its worker has napari-hdsemg {__version__}, not {release}. Install {release} there."
        return "failed", cause
    with _one_at_a_time, threads_limited_to(n_threads or get_worker().state.nthreads):
        return run_job(pickle.loads(packed_job))


def _free_bytes() -> int:
    return int(min(MEMORY_LIMIT, psutil.virtual_memory().available))


def local_worker_count(jobs: Sequence[Job]) -> int:
    """As many as there are cores and recordings, if the memory allows."""
    largest = max((job.file.source.stat().st_size for job in jobs if job.file.source.is_file()), default=0)
    by_memory = int(_free_bytes() // (_BYTES_PER_WORKER + _BYTES_PER_FILE_BYTE * largest))
    return max(1, min(len(jobs), CPU_COUNT, by_memory))


@contextmanager
def local_client(n_workers: int, n_threads: int) -> Iterator[Client]:
    """Workers on this machine that share its memory equally, and listen on loopback alone."""
    settings = {
        # A recording's memory cannot be spilled, and a paused worker would wait for ever.
        **{f"distributed.worker.memory.{action}": False for action in ("target", "spill", "pause")},
        **{f"distributed.nanny.pre-spawn-environ.{name}": n_threads for name in _THREAD_VARIABLES},
        # Dask's value makes the system map each temporary array afresh, which is slow.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "distributed.scheduler.allowed-failures": 1,
        "distributed.scheduler.worker-ttl": None,
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "500ms",
    }
    with (
        dask.config.set(settings),
        _own_process_shielded(),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            processes=True,
            # A lone worker is the last attempt. The system can make room for it by paging others out.
            memory_limit=MEMORY_LIMIT if n_workers == 1 else _free_bytes() // n_workers,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _own_process_shielded() -> Iterator[None]:
    # A new worker runs the user's script again, and so the batch, if it can tell that there is one.
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    # Dask leaves its thread limits in the environment.
    environment = dict(os.environ)
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


def _dispatch(
    client: Client,
    jobs: Sequence[Job],
    n_threads: int | None,
    on_end: OnEnd,
    on_poll: OnPoll,
    worker_paths: Mapping[str, str],
) -> list[Job]:
    """Run the jobs, and return those that killed their workers."""
    waiting, killers = deque(jobs), []
    running: dict[Any, Job] = {}
    retried: list[Job] = []
    while waiting or running:
        n_workers = len(client.nthreads())
        # None is queued behind another, where it would share the blame for a worker's death.
        while waiting and len(running) < max(1, n_workers):
            job = waiting.popleft()
            running[client.submit(work, __version__, packed(job, worker_paths), n_threads, pure=False)] = job
        on_poll(list(running.values()), n_workers)
        due = time.monotonic() + _POLL_S
        while time.monotonic() < due and not any(future.done() for future in running):
            time.sleep(0.02)
        for future in [future for future in running if future.done()]:
            error = future.exception()
            if isinstance(error, KilledWorker):
                killers.append(running.pop(future))
            elif error is not None and running[future] not in retried:
                # A job reports its own failures, so this may only be a worker that was shutting down.
                retried.append(running.pop(future))
                waiting.appendleft(retried[-1])
            elif error is not None:
                cause = (
                    f"The worker could not start on it ({error!r}). Install this release of the plugin there."
                )
                on_end(running.pop(future), "failed", cause)
            else:
                on_end(running.pop(future), *future.result())
    return killers


def run_locally(jobs: Sequence[Job], n_workers: int | None, on_end: OnEnd, on_poll: OnPoll) -> None:
    n_workers = min(n_workers, len(jobs)) if n_workers else local_worker_count(jobs)
    n_threads = max(1, CPU_COUNT // n_workers)
    with local_client(n_workers, n_threads) as client:
        killers = _dispatch(client, jobs, n_threads, on_end, on_poll, {})
    if killers and n_workers > 1:
        run_locally(killers, 1, on_end, on_poll)  # with all the memory
        return
    for job in killers:
        on_end(job, "failed", _DIED)


def run_on_cluster(
    jobs: Sequence[Job],
    address: str,
    on_end: OnEnd,
    on_poll: OnPoll,
    worker_paths: Mapping[str, str] | None = None,
) -> None:
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise HdsemgError(
            f"No Dask scheduler answers at '{address}'. Check that it runs, and give its address as "
            "tcp://HOST:PORT."
        ) from error
    try:
        for job in _dispatch(client, jobs, None, on_end, on_poll, worker_paths or {}):
            on_end(job, "failed", _DIED)
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise HdsemgError(f"The scheduler at '{address}' has gone. Run the batch again to resume.") from error
    finally:
        client.close()
