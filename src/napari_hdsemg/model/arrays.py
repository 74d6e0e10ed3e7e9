"""Array types. Signals are float32, channels × samples; samples count from 0."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Samples = NDArray[np.int64]
Mask = NDArray[np.bool_]
SampleRange = tuple[int, int]  # start and stop
SD_PER_MAD = 1.4826  # a normal distribution's SD over its median absolute deviation
_handed_over = ContextVar("handed_over", default=False)


class StoredSignal(Protocol):
    """A channels × samples signal that stays on disk until it is indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any) -> Any: ...


def read_only(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """An array that values can share safely: what the caller could still write to is copied."""
    array = np.asarray(values, dtype=dtype)
    is_callers = array is values or array.base is not None
    may_change = is_callers and array.flags.writeable and not _handed_over.get()
    array = array.copy("K") if may_change else array.view()
    array.flags.writeable = False
    return array


@contextmanager
def handing_over() -> Iterator[None]:
    """Spares that copy, around code that makes large arrays and does not touch them again."""
    token = _handed_over.set(True)
    try:
        yield
    finally:
        _handed_over.reset(token)
