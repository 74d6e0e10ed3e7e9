"""Threads for the decomposition. Tasks are cut the same way for any count, so results do not depend on it."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from operator import call
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from napari_hdsemg.decomposition.helper import Helper
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.progress import Progress

Result = TypeVar("Result")
_REPORT_EVERY_S = 0.1
_granted = ContextVar("granted_threads", default=0)
_running: ContextVar[Helper | None] = ContextVar("running_helper", default=None)


class Workers:
    """Runs tasks while the calling thread reports progress, and so stays cancellable.

    What a task maps, it runs itself, since the other threads may be waiting for that task.
    """

    def __init__(self, pool: ThreadPoolExecutor, progress: Progress, helper: Helper | None = None) -> None:
        self._helper = helper
        self._pool, self._progress, self._owner = pool, progress, threading.get_ident()
        self._fraction, self._message, self._reported = 0.0, "Reading the EMG", 0.0

    def report(self, fraction: float, message: str) -> None:
        self._fraction, self._message, self._reported = fraction, message, 0.0
        self.check()

    def check(self) -> None:
        if threading.get_ident() == self._owner and time.monotonic() - self._reported > _REPORT_EVERY_S:
            self._reported = time.monotonic()
            self._progress(self._fraction, self._message)

    def start(self, task: Callable[[], Result]) -> Future[Result]:
        return self._pool.submit(task)

    def result(self, future: Future[Result]) -> Result:
        self.check()
        while not wait([future], _REPORT_EVERY_S).done:
            self.check()
        return future.result()

    def call(self, task: Callable[[], Result]) -> Result:
        return self.result(self.start(task))

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        if threading.get_ident() != self._owner:
            return [function(item) for item in items]
        return [self.result(future) for future in [self._pool.submit(function, item) for item in items]]

    def array(self, shape: tuple[int, int]) -> Floats:
        """One that ``map_apart`` need not copy, until the next is asked for."""
        if self._helper:
            try:
                return self._helper.array(shape)
            except OSError:
                self._helper = None
        return np.empty(shape, dtype=np.float32)

    def map_apart(
        self,
        function: Callable[[Any, Any], Result],
        context: object,
        items: Sequence[Any],
        costs: Sequence[float],
        chore: Callable[[], None] = lambda: None,
        chore_cost: float = 0.0,
    ) -> list[Result]:
        """``function(context, item)`` for each item, some on copies in the helper process; and a chore here.

        The function must change nothing, and of the context only the latest ``array`` may change.
        """
        helper = self._helper
        if not (helper and helper.is_ready and threading.get_ident() == self._owner):
            return self.map(call, [chore, *(partial(function, context, item) for item in items)])[1:]
        here, there = _shared_out(costs, chore_cost)

        def on_both() -> list[Result]:
            sent = [items[index] for index in there]
            if sent:
                helper.send(function, context, sent)
            chore()
            results = {index: function(context, items[index]) for index in here}
            answers = helper.receive() if sent else []
            if answers is None:
                answers = [function(context, item) for item in sent]
            results.update(zip(there, answers, strict=True))
            return [results[index] for index in range(len(items))]

        return self.call(on_both)


def _shared_out(costs: Sequence[float], head_start: float) -> tuple[list[int], list[int]]:
    """The items for this process and for the helper, of about equal cost."""
    shares: tuple[list[int], list[int]] = [], []
    loads = [head_start, 0.0]
    for index in sorted(range(len(costs)), key=lambda each: -costs[each]):
        lighter = int(loads[1] < loads[0])
        shares[lighter].append(index)
        loads[lighter] += costs[index]
    return shares


@contextmanager
def threads_limited_to(count: int) -> Iterator[None]:
    """For the work of the calling thread. It holds even where BLAS cannot be asked or told."""
    token = _granted.set(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        _granted.reset(token)


def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _thread_count(blas: ThreadpoolController) -> int:
    if granted := _granted.get():
        return granted
    if libraries := blas.info():
        return min(library["num_threads"] for library in libraries)
    # threadpoolctl cannot see Apple's Accelerate.
    asked = [
        os.environ.get(name, "").partition(",")[0] for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
    ]
    return min((int(text) for text in asked if text.isdecimal() and int(text)), default=os.cpu_count() or 1)


@contextmanager
def helper_with(module: str) -> Iterator[Helper | None]:
    """A helper that loads this module, if any is named and there is a core for it.

    Workers that are made meanwhile share it, so it can start while their recording is still being read.
    """
    is_wanted = module and _thread_count(_blas()) > 1 and sys.executable and not hasattr(sys, "frozen")
    with ExitStack() as stack:
        if is_wanted and not _running.get():
            with suppress(OSError):
                stack.callback(_running.reset, _running.set(stack.enter_context(closing(Helper(module)))))
        yield _running.get() if is_wanted else None


@contextmanager
def workers_for(progress: Progress, helper_module: str = "") -> Iterator[Workers]:
    """As many threads as BLAS may use, each with one BLAS thread: our products are many and small.

    For long work, name the module that a helper process should load.
    """
    blas = _blas()
    pool = ThreadPoolExecutor(_thread_count(blas), thread_name_prefix="decompose")
    with helper_with(helper_module) as helper, blas.limit(limits=1):
        try:
            yield Workers(pool, progress, helper)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
