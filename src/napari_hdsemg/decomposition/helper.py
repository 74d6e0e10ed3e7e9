"""A second process for the decomposition. Its calls into NumPy are so short that threads mostly queue.

It is a plain child, since ``multiprocessing`` would run the user's script again on Windows and macOS.
"""

import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import numpy as np

from napari_hdsemg.model.arrays import Floats

Place = tuple[str, tuple[int, int]]  # a file, and the shape of the array in it
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PIPE_BYTES, _LARGE_BLOCK = 1 << 20, 30 << 20


def _mapped(descriptor: int, shape: tuple[int, int]) -> Floats:
    return np.frombuffer(mmap.mmap(descriptor, 0), dtype=np.float32).reshape(shape)


@lru_cache(maxsize=1)
def _array_at(place: Place) -> Floats:
    descriptor = os.open(place[0], os.O_RDWR | getattr(os, "O_TEMPORARY", 0))
    try:
        return _mapped(descriptor, place[1])
    finally:
        os.close(descriptor)


class _Sender(pickle.Pickler):
    """Sends the shared array by its place."""

    def __init__(self, file: IO[bytes], shared: Floats | None, place: Place | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._shared, self._place = shared, place

    def reducer_override(self, value: Any) -> Any:
        if value is self._shared:
            return _array_at, (self._place,)
        return NotImplemented


class Helper:
    """Until it has started, and if it fails in any way, it is not ready, and the caller does the work."""

    def __init__(self, module: str) -> None:
        """It loads ``module`` as it starts."""
        self.is_ready, self._files = False, ExitStack()
        self._context: object = None
        self._shared: Floats | None = None
        self._place: Place | None = None
        self._folder, self._prefix = tempfile.gettempdir(), f"napari-hdsemg-{uuid4().hex}-"
        program = f"import {module}; from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, self._folder, self._prefix],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            pipesize=_PIPE_BYTES,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        threading.Thread(target=self._await_start, daemon=True).start()

    def _await_start(self) -> None:
        self.is_ready = self.receive() == []

    def array(self, shape: tuple[int, int]) -> Floats:
        """An array that both processes see, in place of the one before."""
        self._files.close()
        file = tempfile.NamedTemporaryFile(prefix=self._prefix, dir=self._folder)  # noqa: SIM115
        self._files.enter_context(file)
        # Really written, so that a full disk is an error now, and no crash later.
        file.write(bytes(4 * shape[0] * shape[1]))
        file.flush()
        self._shared, self._place = _mapped(file.fileno(), shape), (file.name, shape)
        return self._shared

    def send(self, function: Callable[[Any, Any], Any], context: object, items: Sequence[Any]) -> None:
        """The context is copied only if it is another object than the last time."""
        request = function, items, [] if context is self._context else [context]
        self._context = context
        with suppress(OSError):  # which ``receive`` then finds
            _Sender(self._requests, self._shared, self._place).dump(request)
            self._requests.flush()

    def receive(self) -> list[Any] | None:
        try:
            return list(pickle.load(self._answers))
        except Exception:  # whatever a dying process has written
            self.is_ready = False
            self._process.kill()
            return None

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            self._files.close()


def _answer_requests() -> None:
    from napari_hdsemg.trains.chains import tall_peaks  # the parent need not wait for numba to start a helper

    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    tall_peaks(np.zeros(3), 0, 1)  # the first compiled call is slow
    bytes(_LARGE_BLOCK)  # once glibc has freed so much, it keeps smaller blocks, and spares their page faults
    results: list[Any] = []
    context = None
    while True:
        pickle.dump(results, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        function, items, news = pickle.load(requests)
        if news:
            (context,) = news
        results = [function(context, item) for item in items]


def serve() -> None:
    """Answer requests until the pipe closes. A parent that was killed has left its EMG on the disk."""
    folder, prefix = sys.argv[1:]
    try:
        _answer_requests()
    finally:
        for path in Path(folder).glob(f"{prefix}*"):
            with suppress(OSError):  # Windows removes it itself, with the last handle
                path.unlink()
