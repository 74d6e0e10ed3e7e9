"""MUedit's SIL of each whole second."""

from math import nan

import numpy as np

from napari_hdsemg.editing.apply import same_train
from napari_hdsemg.editing.discharges import peaks_between
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.scoring import sil_of_heights

_FEWEST = 3


class WindowedSil:
    """Computes only the seconds asked for, and remembers them for as long as the pulse train stays."""

    def __init__(self) -> None:
        self._train: Floats | None = None
        self._known: dict[int, float] = {}

    def of(self, unit: MotorUnit, sampling_rate: float, seconds: range) -> Floats:
        """NaN for a second with fewer than 3 peaks or discharges, or that the recording does not fill."""
        if not same_train(self._train, unit.pulse_train):
            self._train, self._known = unit.pulse_train, {}
        edges = np.rint((seconds.start + np.arange(len(seconds) + 1)) * sampling_rate).astype(int)
        sils = np.full(len(seconds), nan)
        if (train := unit.pulse_train) is None:
            return sils
        n_discharges = np.diff(np.searchsorted(unit.discharges, edges))
        for index in np.flatnonzero((n_discharges >= _FEWEST) & (edges[1:] <= len(train))):
            if seconds[index] not in self._known:
                peaks = peaks_between(train, edges[index], edges[index + 1], sampling_rate)
                self._known[seconds[index]] = sil_of_heights(train[peaks]) if len(peaks) >= _FEWEST else nan
            sils[index] = self._known[seconds[index]]
        return sils
