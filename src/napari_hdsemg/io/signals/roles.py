"""A role for each signal: by the user's word, then the file's, then its name, then its own samples."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

from napari_hdsemg.io.options import ReadOptions, asked_grid, voltage_unit
from napari_hdsemg.io.signals.choices import settled_roles
from napari_hdsemg.io.signals.looks import DESCRIPTIONS, Look, look_at
from napari_hdsemg.io.signals.names import UNNAMED_RANK, Hint, eeg_sites, family_of, hint_of
from napari_hdsemg.io.signals.signal import Excerpts, FileSignal
from napari_hdsemg.model.columns import Column, Role
from napari_hdsemg.model.recording import AUXILIARY_ROLES

BY_USER, BY_FILE = "you chose so", "the file says so"
# Amplifiers and grids have their channels in multiples of this.
_BANK = 8
_SIZE_RATIO = 30


class Decision(NamedTuple):
    role: Role
    reason: str
    is_doubtful: bool = False
    rank: int = -1

    def column(self, signal: FileSignal) -> Column:
        return Column(
            name=signal.name,
            unit=signal.unit,
            sampling_rate=signal.rate,
            role=self.role,
            reason=self.reason,
            is_doubtful=self.is_doubtful,
        )


def _by_words(signal: FileSignal, hint: Hint | None, may_be_emg: bool) -> Decision | None:
    if signal.stated == "emg" and not may_be_emg:
        return Decision("other", BY_USER)
    if signal.stated is not None and signal.stated != "auxiliary":
        return Decision(signal.stated, BY_FILE)
    if hint and hint.role not in ("emg", "count") and (hint.is_firm or signal.stated or not may_be_emg):
        return Decision(hint.role, hint.reason, rank=hint.rank)
    if signal.stated:
        return Decision("other", "the file says that it is no EMG")
    if hint and hint.role == "emg" and may_be_emg:
        return Decision("emg", hint.reason)
    return None


class _Judge:
    """The signals that no word settles. Each is judged by its samples, and beside the others."""

    def __init__(
        self,
        signals: Sequence[FileSignal],
        looks: dict[int, Look],
        named_emg: list[int],
        options: ReadOptions,
    ) -> None:
        self.signals, self.looks, self.named_emg = signals, looks, named_emg
        self.grid = asked_grid(options.grid)

    def _family(self, index: int) -> tuple[str, str, float | None]:
        signal = self.signals[index]
        return family_of(signal.name), signal.unit, signal.rate

    def _core(self, lively: list[int]) -> list[int]:
        """The signals that the others are compared with: those named EMG, or else most of the lively ones."""
        if self.named_emg:
            return self.named_emg
        families = Counter(map(self._family, lively))
        numbered = [index for index in lively if families[self._family(index)] > 1]
        return numbered if 2 * len(numbered) > len(lively) else lively

    def _differences(self, lively: list[int], core: list[int]) -> dict[int, str]:
        """Why each lively signal that is unlike the rest is no EMG."""
        fastest = max(self.signals[index].rate or 0 for index in core)
        has_voltage = 2 * sum(bool(voltage_unit(self.signals[index].unit)) for index in core) > len(core)
        is_centred = 2 * sum(self.looks[index].is_offset for index in core) < len(core)
        units = {self.signals[index].unit for index in core}
        sizes = {
            unit: median(self.looks[i].size for i in core if self.signals[i].unit == unit) for unit in units
        }
        found = {}
        for index in lively:
            signal, look = self.signals[index], self.looks[index]
            size = sizes.get(signal.unit, 0)
            if signal.rate and signal.rate < fastest / 2:
                found[index] = "it is sampled much more slowly than the EMG"
            elif has_voltage and (not voltage_unit(signal.unit) or signal.unit not in units):
                found[index] = "its unit is not that of the EMG"
            elif look.is_offset and is_centred:
                found[index] = "unlike the EMG it never crosses zero"
            elif size and not 1 / _SIZE_RATIO < look.size / size < _SIZE_RATIO and len(core) > 2:
                found[index] = "it is far larger or smaller than the EMG"
        return found

    def _electrodes(self, run: list[int], emg: set[int]) -> list[int]:
        """The signals of a numbered run that look wrong but keep their places, since a map counts on them."""
        good = [index for index in run if index in emg]
        size = self.grid.n_channels if self.grid else _BANK
        if len(run) % size == 0 and (self.grid or not good or len(good) % size):
            return run
        if not good:
            return run if voltage_unit(self.signals[run[0]].unit) == "uV" else []
        if voltage_unit(self.signals[run[0]].unit) in ("uV", "mV") and len(run) < _BANK:
            return [index for index in run if self.looks[index].shape == "flat"]
        inner = [index for index in run if good[0] <= index <= good[-1]]
        if len(run) < _BANK:
            return [index for index in inner if self.looks[index].shape in ("flat", "lively")]
        # Dead electrodes can also be the first or the last of a grid that other signals follow.
        whole = run[: len(run) // size * size]
        is_grid = whole and whole[-1] >= good[-1] and len(inner) % size
        return whole if is_grid else inner

    def decisions(self, open_: list[int]) -> Iterator[tuple[int, Decision]]:
        lively = [index for index in open_ if self.looks[index].shape == "lively"]
        core = self._core(lively)
        unlike = self._differences(lively, core) if lively else {}
        emg, in_core = set(lively) - set(unlike), set(core)
        kept: set[int] = set()
        for _, members in groupby(open_, self._family):
            run = list(members)
            # Beside EMG, a run with no lively signal is something else.
            if emg.intersection(run) or not (emg or self.named_emg):
                kept.update(self._electrodes(run, emg))
        for index in open_:
            shape = self.looks[index].shape
            reason = unlike.get(index, DESCRIPTIONS[shape])
            if index in emg and index in in_core:
                yield index, Decision("emg", reason)
            elif index in emg:
                yield index, Decision("emg", f"{reason}, though it is not named like the other EMG", True)
            elif index in kept:
                reason = f"it has the place or unit of an electrode, though {reason}"
                yield index, Decision("emg", reason, True)
            else:
                yield index, Decision("marker" if shape == "steps" else "other", reason, True)


def _one_of_each(decisions: dict[int, Decision], options: ReadOptions) -> None:
    """The best-named signal is the force, the target or the angle. Its rivals are other signals."""
    for role in AUXILIARY_ROLES:
        rivals = [index for index, decision in sorted(decisions.items()) if decision.role == role]
        if not rivals:
            continue
        best = min(rivals, key=lambda index: (decisions[index].reason != BY_USER, decisions[index].rank))
        winner = decisions[best]
        is_tied = sum(decisions[index].rank == winner.rank for index in rivals) > 1
        for index in rivals:
            decisions[index] = Decision("other", f"{decisions[index].reason}, but it is not the only one")
        if winner.reason == BY_USER:
            decisions[best] = winner
        elif role in settled_roles(options):
            decisions.update(dict.fromkeys(rivals, Decision("other", BY_USER)))
        elif not is_tied:
            decisions[best] = winner
        elif winner.rank != UNNAMED_RANK:
            decisions[best] = Decision(role, f"{winner.reason}, and it is the first of several such", True)


def decide(
    signals: Sequence[FileSignal], known: Mapping[int, Decision], excerpts: Excerpts, options: ReadOptions
) -> list[Decision]:
    """``known`` has what the user chose, and the times."""
    may_be_emg = "emg" not in settled_roles(options)
    decisions, hints = dict(known), {}
    on_scalp = eeg_sites([signal.name for signal in signals])
    for index, signal in enumerate(signals):
        hints[index] = hint_of(f"{signal.name} {signal.about}".strip(), signal.unit)
        if signal.name in on_scalp:
            hints[index] = Hint("other", "its name is a site of EEG")
        if index not in known and (decision := _by_words(signal, hints[index], may_be_emg)):
            decisions[index] = decision

    unsettled = [index for index in range(len(signals)) if index not in decisions]
    named_emg = [index for index, decision in decisions.items() if decision.role == "emg"]
    looks = {}
    if unsettled:
        looks = {i: look_at(excerpts[signals[i]], signals[i].rate) for i in (*unsettled, *named_emg)}
    for index in unsettled:
        hint, shape = hints[index], looks[index].shape
        if hint and hint.role == "count" and shape in ("count", "ramp", "steps", "flat"):
            decisions[index] = Decision("count", hint.reason)
        elif shape == "count":
            decisions[index] = Decision("count", DESCRIPTIONS[shape])
        elif not may_be_emg:
            decisions[index] = Decision("other", BY_USER)
        elif hint and hint.role != "count" and shape != "lively":
            reason = f"{hint.reason}, and {DESCRIPTIONS[shape]}"
            decisions[index] = Decision(hint.role, reason, rank=hint.rank)
    judge = _Judge(signals, looks, named_emg, options)
    for index, decision in judge.decisions([index for index in unsettled if index not in decisions]):
        hint = hints[index]
        if decision.role == "emg" and hint and hint.role != "count":
            decision = Decision("emg", f"{DESCRIPTIONS[looks[index].shape]}, though {hint.reason}", True)
        decisions[index] = decision
    _one_of_each(decisions, options)
    return [decisions[index] for index in range(len(signals))]
