"""A signal as a reader hands it over: where its samples are, and what its file states about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.containers.matrix import DiskSignal, Matrix
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.columns import Role
from napari_hdsemg.model.grid import Grid

SignalSource = Matrix | Floats  # signals × samples; an array may be used up
Stated = Role | Literal["auxiliary"] | None
GridLabel = tuple[str, str, object]  # model, muscle, and what tells neighbouring grids apart
PIECE_SAMPLES = 1024
_MOST_PIECES = 16
_VALUES_IN_PIECES = 2**20


@dataclass(frozen=True, kw_only=True, eq=False)
class FileSignal:
    """Its values are ``source[row] × scale + offset``, in ``unit``.

    Attributes
    ----------
    length
        Its number of samples, if it ends before its source does.
    rate, start_s
        Where the file states them for this signal.
    stated
        The role that the file gives it; ``"auxiliary"`` if it only says that this is no EMG.
    about
        Further words of the file that may tell its role.
    grid
        The label that it shares with the other channels of its grid, or that grid itself.
    """

    name: str
    source: SignalSource
    row: int = 0
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    length: int | None = None
    rate: float | None = None
    start_s: float = 0.0
    stated: Stated = None
    about: str = ""
    grid: GridLabel | Grid | None = None

    @property
    def n_samples(self) -> int:
        return int(self.source.shape[1]) if self.length is None else self.length

    def exact_values(self) -> NDArray[np.float64]:
        if isinstance(self.source, Matrix):
            stored = self.source.stretches(range(self.row, self.row + 1), [range(self.n_samples)])[0]
        else:
            stored = self.source[self.row, : self.n_samples].astype(float)
        return stored * self.scale + self.offset


def by_source(signals: Sequence[FileSignal]) -> list[list[FileSignal]]:
    groups: dict[int, list[FileSignal]] = {}
    for signal in signals:
        groups.setdefault(id(signal.source), []).append(signal)
    return list(groups.values())


def on_disk(source: Matrix, own: Sequence[FileSignal]) -> DiskSignal:
    return source.signal([s.row for s in own], [s.scale for s in own], [s.offset for s in own])


def values_of(signals: Sequence[FileSignal]) -> list[Floats]:
    """The whole of each signal, with one pass over each source."""
    found: dict[FileSignal, Floats] = {}
    for own in by_source(signals):
        source = own[0].source
        if isinstance(source, Matrix):
            found |= dict(zip(own, on_disk(source, own)[:, :], strict=True))
        else:
            found |= {signal: signal.exact_values().astype(np.float32) for signal in own}
    return [found[signal][: signal.n_samples] for signal in signals]


class Excerpts:
    """Pieces of each signal from its start to its end, or all of a short one. They are read on first use."""

    def __init__(self) -> None:
        self._of_source: dict[int, NDArray[np.float64]] = {}

    def __getitem__(self, signal: FileSignal) -> NDArray[np.float64]:
        source = signal.source
        n_rows, n_samples = source.shape
        n_pieces = int(np.clip(_VALUES_IN_PIECES // PIECE_SAMPLES // n_rows, 2, _MOST_PIECES))
        spans = [range(n_samples)]
        if n_samples > n_pieces * PIECE_SAMPLES:
            starts = np.linspace(0, n_samples - PIECE_SAMPLES, n_pieces).astype(int)
            spans = [range(start, start + PIECE_SAMPLES) for start in starts]
        if isinstance(source, Matrix):
            if id(source) not in self._of_source:
                self._of_source[id(source)] = source.stretches(range(n_rows), spans)
            stored = self._of_source[id(source)][signal.row]
        else:
            stored = np.hstack([source[signal.row, span.start : span.stop] for span in spans], dtype=float)
        excerpt = stored * signal.scale + signal.offset
        return excerpt[: len(excerpt) * signal.n_samples // max(1, source.shape[1])]
