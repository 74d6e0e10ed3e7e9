"""One potential goes to at most one unit, though it may raise a peak in the pulse trains of several."""

from collections.abc import Mapping

import numpy as np

from napari_hdsemg.decomposition.findings import Findings
from napari_hdsemg.editing.merge_split import GiveDischarges
from napari_hdsemg.editing.suspects import Suspect
from napari_hdsemg.model.arrays import Samples
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.trains.matching import distance_to_nearest

_SAME_POTENTIAL_S = 0.002
_NONE: Samples = np.empty(0, dtype=np.int64)


def _claim(suspect: Suspect) -> tuple[int, Samples]:
    """The unit that a fix would give discharges to, and their samples there."""
    if isinstance(fix := suspect.fix, GiveDischarges):
        return fix.other_id, np.add(fix.samples, fix.lag or 0)
    return suspect.unit_id, _NONE if suspect.kind == "piece" else np.array(suspect.coming, dtype=np.int64)


class Claims:
    def __init__(self, recording: Recording, findings: Mapping[int, Findings]) -> None:
        self._recording, self._slack = recording, _SAME_POTENTIAL_S * recording.sampling_rate
        self._lags = {unit_id: each.confusable for unit_id, each in findings.items()}
        self._findings = findings
        added: dict[int, list[Samples]] = {}
        for change in recording.history.done:
            for each in change.difference.changed:
                added.setdefault(each.unit_id, []).append(each.removed)  # a change leads back
        self._granted = {
            unit.id: np.intersect1d(np.concatenate(added[unit.id]), unit.discharges)
            for unit in recording.units
            if unit.id in added and not unit.flagged
        }

    def _alone(self, samples: Samples, unit_id: int, other_id: int) -> Samples:
        """The other's samples in the unit's timing, less those where a fresh detection finds both units."""
        lag = self._lags[unit_id][other_id]
        is_own = distance_to_nearest(samples - lag, self._findings[unit_id].detected) <= self._slack
        is_theirs = distance_to_nearest(samples, self._findings[other_id].detected) <= self._slack
        return samples[~(is_own & is_theirs)] - lag

    def taken_from(self, unit_id: int) -> Samples:
        """Where edits have given a potential to another unit, which this one's pulse train cannot know."""
        others = [each for each in self._lags.get(unit_id, {}) if len(self._granted.get(each, ()))]
        theirs = [self._alone(self._granted[each], unit_id, each) for each in others]
        samples = np.sort(np.concatenate([_NONE, *theirs]))
        return samples[distance_to_nearest(samples, self._recording.unit(unit_id).discharges) > self._slack]

    def is_taken(self, suspect: Suspect) -> bool:
        unit_id, samples = _claim(suspect)
        if not len(samples):
            return False
        return bool((distance_to_nearest(samples, self.taken_from(unit_id)) <= self._slack).all())
