"""Runs and shares of boolean masks."""

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.model.arrays import Mask, Samples


def runs(mask: Mask) -> tuple[Samples, Samples, Samples]:
    """Row, start and stop of every run of True in the rows of a mask."""
    padded = np.pad(np.atleast_2d(mask), ((0, 0), (1, 1)))
    rows, edges = np.nonzero(padded[:, 1:] != padded[:, :-1])
    return rows[::2], edges[::2], edges[1::2]


def mask_of(shape: tuple[int, ...], rows: Samples, starts: Samples, stops: Samples) -> Mask:
    """The union of stretches, which may reach beyond the ends."""
    mask = np.zeros(shape, dtype=bool)
    for row, start, stop in zip(rows.tolist(), starts.tolist(), stops.tolist(), strict=True):
        mask[row, max(start, 0) : max(stop, 0)] = True
    return mask


def share_inside(mask: Mask, rows: Samples, starts: Samples, stops: Samples) -> NDArray[np.float64]:
    """For each stretch, the share of its samples that lie in the mask."""
    stretches = zip(rows.tolist(), starts.tolist(), stops.tolist(), strict=True)
    counts = [np.count_nonzero(mask[row, start:stop]) for row, start, stop in stretches]
    return np.array(counts) / (stops - starts)
