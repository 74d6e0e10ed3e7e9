"""The suspects of a whole recording in one queue, the worst first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_hdsemg.decomposition.findings import Findings, findings_of
from napari_hdsemg.editing.apply import lacking_emg
from napari_hdsemg.editing.claims import Claims
from napari_hdsemg.editing.filters import in_the_signal, tally
from napari_hdsemg.editing.suspects import HOPELESS, Suspect, stretch_of, suspects_of, worst_first
from napari_hdsemg.model.progress import Progress, no_progress, part_of
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit

_OUTDATING_SHARE = 0.1  # of a unit's discharges
_SAME_PLACE_S = 0.01
_WORTH_A_FIX, _WORTH_A_LOOK = 0.25, 1.0  # the effects from which suspects with and without a fix are queued


def is_much_changed(old: MotorUnit, new: MotorUnit, sampling_rate: float) -> bool:
    """Whether the unit's potential must be found anew. A few edits do not change it."""
    return old is not new and sum(tally([old], [new], sampling_rate)) > _OUTDATING_SHARE * new.n_discharges


class Basis(NamedTuple):
    """Which units of a grid something was worked out from, and on which signal."""

    units: Sequence[MotorUnit]
    signal: object

    @classmethod
    def of(cls, recording: Recording, grid_index: int) -> "Basis":
        signal = recording.grids[grid_index], recording.rejected, recording.step("line_noise")
        return cls(in_the_signal(recording, grid_index), signal)

    def holds_for(self, now: "Basis", sampling_rate: float) -> bool:
        old = {unit.id: unit for unit in self.units}
        return (
            self.signal == now.signal
            and old.keys() == {unit.id for unit in now.units}
            and not any(is_much_changed(old[unit.id], unit, sampling_rate) for unit in now.units)
        )


def _settled_by_hand(recording: Recording) -> dict[int, list[int]]:
    """By unit, the samples that were changed by edits that left its pulse train as it was."""
    settled: dict[int, list[int]] = {}
    for change in recording.history.done:
        for each in change.difference.changed:
            if each.patch is None:
                settled.setdefault(each.unit_id, []).extend(np.append(each.added, each.removed).tolist())
    return settled


def _unchecked(recording: Recording) -> list[MotorUnit]:
    return [unit for unit in recording.units if not (unit.flagged or unit.reviewed)]


def _is_same(suspect: Suspect, skipped: Suspect, sampling_rate: float) -> bool:
    """Edits nearby may have changed a skipped suspect's extent. If they show a fix, it is news."""
    if (
        suspect.unit_id != skipped.unit_id
        or suspect.kind != skipped.kind
        or (suspect.fix and not skipped.fix)
    ):
        return False
    if suspect.kind in ("unit", "piece", "start", "end"):
        return True
    (start, stop), (other_start, other_stop) = stretch_of(suspect), stretch_of(skipped)
    return max(start, other_start) <= min(stop, other_stop) + _SAME_PLACE_S * sampling_rate


def _is_worth_a_look(suspect: Suspect, unit: MotorUnit) -> bool:
    if suspect.fix is not None:
        return suspect.effect >= _WORTH_A_FIX
    if suspect.kind == "gap" and unit.pulse_train is not None:
        return False  # there is no peak that the user could add
    return suspect.effect >= _WORTH_A_LOOK


def _with_flags_in_turn(suspects: Sequence[Suspect]) -> list[Suspect]:
    """Giving a unit up is the last resort, and spares the user its many lesser places."""
    flags = {each.unit_id: each for each in suspects if each.fix and each.kind == "unit"}

    def is_spared(each: Suspect) -> bool:
        if (flag := flags.get(each.unit_id)) is None:
            return False
        return each.fix is None or (each.kind == "discharges" and flag.doubt >= HOPELESS)

    left = [each for each in suspects if not is_spared(each)]
    mendable = {each.unit_id for each in left if each.fix and each.kind != "unit"}
    return [each for each in left if each.kind != "unit" or each.unit_id not in mendable]


class SuspectQueue:
    """What is left to check in a recording. It follows the edits, and remembers what was skipped.

    Examples
    --------
    >>> recording = hd.sample_recording(duration_s=4, with_true_units=True)
    >>> recording = hd.apply_edit(recording, hd.edits.ComputePulseTrains())
    >>> queue = hd.SuspectQueue()
    >>> while suspects := queue.pending(recording):
    ...     if suspects[0].fix and suspects[0].doubt > 0.95:
    ...         recording = hd.apply_edit(recording, suspects[0].fix)
    ...     queue.skip(suspects[0])
    """

    def __init__(self) -> None:
        self._skipped: list[Suspect] = []
        self._findings: dict[int, tuple[Basis, dict[int, Findings]]] = {}
        self._found: dict[int, tuple[object, list[Suspect]]] = {}

    def skip(self, suspect: Suspect) -> None:
        """Keep a suspect out of the queue from now on."""
        self._skipped.append(suspect)

    def unskip(self) -> Suspect | None:
        """Put the suspect that was skipped last back, and return it."""
        return self._skipped.pop() if self._skipped else None

    def pending(self, recording: Recording, *, progress: Progress | None = None) -> list[Suspect]:
        """The suspects of all units that are neither flagged nor reviewed, the worst first.

        Those that hardly matter to a unit's numbers are left out.
        """
        suspects = [
            suspect
            for suspect in self._of(recording, _unchecked(recording), progress or no_progress)
            if _is_worth_a_look(suspect, recording.unit(suspect.unit_id))
            and not any(_is_same(suspect, each, recording.sampling_rate) for each in self._skipped)
        ]
        return _with_flags_in_turn(suspects)

    def is_prepared(self, recording: Recording) -> bool:
        """Whether ``pending`` would answer at once, with no waveforms to compare first."""
        grids = {unit.grid_index for unit in _unchecked(recording) if not lacking_emg(recording, unit)}
        return bool(self._found) and all(self._knows_findings(recording, index) for index in grids)

    def _knows_findings(self, recording: Recording, grid_index: int) -> bool:
        known = self._findings.get(grid_index)
        return known is not None and known[0].holds_for(
            Basis.of(recording, grid_index), recording.sampling_rate
        )

    def _findings_on(self, recording: Recording, grid_index: int, progress: Progress) -> dict[int, Findings]:
        if not self._knows_findings(recording, grid_index):
            fit = Basis.of(recording, grid_index)
            self._findings[grid_index] = fit, findings_of(recording, fit.units, progress) if fit.units else {}
        return self._findings[grid_index][1]

    def _of(self, recording: Recording, units: Sequence[MotorUnit], progress: Progress) -> list[Suspect]:
        grids = sorted({unit.grid_index for unit in units if not lacking_emg(recording, unit)})
        findings: dict[int, Findings] = {}
        for index, grid_index in enumerate(grids):
            share = part_of(progress, 0.9 * index / len(grids), 0.9 * (index + 1) / len(grids))
            findings |= self._findings_on(recording, grid_index, share)
        settled, claims, found = _settled_by_hand(recording), Claims(recording, findings), []
        in_use = {unit.id: unit for unit in recording.units if not unit.flagged}
        for index, unit in enumerate(units):
            progress(0.9 + 0.1 * index / len(units), "Looking for suspects")
            own = findings.get(unit.id) or Findings()
            others = [in_use.get(each.unit_id) for each in sorted({*own.alike, *own.rivals.values()})]
            decided = settled.get(unit.id, []), claims.taken_from(unit.id).tolist()
            basis = unit, own, others, decided, recording.force, recording.mvc
            known = self._found.get(unit.id)
            if known is None or known[0] != basis:
                known = self._found[unit.id] = basis, suspects_of(recording, unit, own, *decided)
            found += known[1]
        return worst_first([each for each in found if not claims.is_taken(each)])


def find_suspects(recording: Recording, unit_id: int) -> list[Suspect]:
    """Find one unit's likeliest errors: at its ends, intruders, gaps, doublets, and being a piece.

    Parameters
    ----------
    recording
        Without EMG no waveform is compared; without a pulse train only the intervals are.
    unit_id
        The unit to examine. ``SuspectQueue`` goes through all, and is quicker when asked again.

    Returns
    -------
    list of Suspect
        The worst first. Each has a ``sample``, a ``reason``, and a ``fix`` for ``apply_edit``, which is None
        where the signal shows nothing to propose.
    """
    return SuspectQueue()._of(recording, [recording.unit(unit_id)], no_progress)
