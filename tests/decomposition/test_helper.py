"""The helper process changes no result, and its loss costs only time."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

import napari_hdsemg as hd
from napari_hdsemg.decomposition.residual import method
from napari_hdsemg.decomposition.workers import helper_with, threads_limited_to, workers_for
from napari_hdsemg.model.progress import no_progress


def row_sum(array, row):
    return float(array[row].sum()), os.getpid()


def fails(_, item):
    raise ZeroDivisionError(item)


def sums(workers, array):
    totals, ids = zip(*workers.map_apart(row_sum, array, range(4), [1] * 4), strict=True)
    return list(totals), set(ids) - {os.getpid()}


@contextmanager
def with_helper(*_):
    with threads_limited_to(2), workers_for(no_progress, "numpy") as workers:
        deadline = time.monotonic() + 30
        while not sums(workers, np.zeros((4, 1)))[1]:
            assert time.monotonic() < deadline, "The helper did not start."
            time.sleep(0.1)
        yield workers


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_it_sees_changes_of_the_shared_array_and_leaves_nothing_behind(scratch):
    with with_helper() as workers:
        array = workers.array((4, 3))
        for value in (1, 2):
            array[:] = value
            totals, (helper_id,) = sums(workers, array)
            assert totals == [3 * value] * 4
        assert list(scratch.iterdir())
    del array, workers
    assert not psutil.pid_exists(helper_id)
    assert not list(scratch.iterdir())


def test_a_helper_that_was_started_ahead_serves_the_workers_and_then_ends():
    with threads_limited_to(2), helper_with("numpy"):
        ids = set()
        for _ in range(2):
            with with_helper() as workers:
                ids |= sums(workers, np.zeros((4, 1)))[1]
    (helper_id,) = ids
    assert not psutil.pid_exists(helper_id)


KILLED = """
import sys
from napari_hdsemg.decomposition.helper import Helper
helper = Helper("numpy")
helper.array((4, 3))
print("shared", flush=True)
sys.stdin.read()
"""


def test_a_killed_decomposition_leaves_no_emg_on_the_disk(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", KILLED], env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes
    ) as run:
        run.stdout.readline()
        assert list(tmp_path.iterdir())
        run.kill()
    deadline = time.monotonic() + 30
    while list(tmp_path.iterdir()):
        assert time.monotonic() < deadline, "The file is still there."
        time.sleep(0.1)


def test_the_work_goes_on_if_it_dies_and_errors_reach_the_caller():
    with with_helper() as workers:
        array = np.ones((4, 2))
        psutil.Process(*sums(workers, array)[1]).kill()
        assert sums(workers, array) == ([2] * 4, set())
        with pytest.raises(ZeroDivisionError):
            workers.map_apart(fails, None, [0, 1], [1, 1])


def test_the_work_goes_on_without_room_for_the_shared_array(scratch):
    with threads_limited_to(2), workers_for(no_progress, "numpy") as workers:
        scratch.rmdir()
        array = workers.array((4, 3))
        array[:] = 1
        assert sums(workers, array) == ([3] * 4, set())


def test_a_decomposition_is_the_same_to_the_last_bit_with_it(small_muscle, monkeypatch):
    recording, settings = small_muscle().recording, hd.DecompositionSettings()
    with threads_limited_to(1):
        alone = hd.decompose(recording, settings).units
    monkeypatch.setattr(method, "workers_for", with_helper)
    for own, helped in zip(alone, hd.decompose(recording, settings).units, strict=True):
        assert np.array_equal(own.discharges, helped.discharges)
        assert np.array_equal(own.pulse_train, helped.pulse_train)
