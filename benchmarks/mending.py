"""Whether auto-clean spoils units, how many proposed fixes are right, and how far the queue gets a file."""

from collections import Counter

import numpy as np
from evidence.cases import Case, shared_moving, shared_simulations
from evidence.outcomes import n_usable, true_outcomes
from evidence.own_cases import HELD_OUT_SEED, own_case
from evidence.runs import run_ours
from harness import goal
from page import table

import napari_hdsemg as hd
from napari_hdsemg.editing.suspects import Suspect
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

SHARED = ("still-trapezoid", "slack-trapezoid", "slack-triangle")
HELD_OUT = ("swelling-triangle", "real-trains-30")
MOST_DECISIONS = 60
N_OF_EACH_ERROR = 3


class Judge:
    def __init__(self, case: Case) -> None:
        self._case, self._rate, self._known = case, case.truth["fsamp"], {}

    def truth(self, unit: hd.MotorUnit) -> tuple[int, np.ndarray]:
        """The true train that the unit is most like, on the unit's own timing."""
        matches = [agreement(unit.discharges, train, self._rate) for train in self._case.true_trains]
        best = max(range(len(matches)), key=lambda index: matches[index].n_common)
        return best, self._case.true_trains[best] + matches[best].lag

    def outcome(self, unit: hd.MotorUnit):
        key = unit.discharges.tobytes()
        if key not in self._known:
            (self._known[key],) = true_outcomes([unit.discharges], self._case)
        return self._known[key]

    def usable_ids(self, recording: hd.Recording) -> set[int]:
        return {unit.id for unit in recording.units if not (unit.flagged or self.outcome(unit).faults)}

    def n_usable(self, recording: hd.Recording) -> int:
        return n_usable([self.outcome(unit) for unit in recording.units if not unit.flagged])

    def is_right(self, recording: hd.Recording, suspect: Suspect) -> bool:
        """A join needs one true unit, a flag an unusable one, and the rest 90 % of their discharges."""
        unit, fix = recording.unit(suspect.unit_id), suspect.fix
        index, true = self.truth(unit)
        if isinstance(fix, hd.edits.Flag):
            return bool(self.outcome(unit).faults)
        if isinstance(fix, hd.edits.Merge):
            return self.truth(recording.unit(fix.unit_id))[0] == index

        def are_in(samples, train: np.ndarray) -> np.ndarray:
            return distance_to_nearest(np.array(samples, int), train) <= round(0.001 * self._rate)

        is_rightly_gone = ~are_in(suspect.leaving, true)
        if isinstance(fix, hd.edits.GiveDischarges):
            is_rightly_gone &= are_in(
                np.add(fix.samples, fix.lag), self.truth(recording.unit(fix.other_id))[1]
            )
        return np.append(is_rightly_gone, are_in(suspect.coming, true)).mean() >= 0.9


def with_planted_errors(recording: hd.Recording, judge: Judge) -> hd.Recording:
    """Lost starts and ends, intruders, pieces, and scattered errors. The pulse trains are computed anew."""
    random, rate = np.random.default_rng(0), recording.sampling_rate
    trains = {unit.id: unit.discharges for unit in recording.units}
    ids = random.permutation([key for key in sorted(judge.usable_ids(recording)) if len(trains[key]) > 80])
    n_of_each = min(N_OF_EACH_ERROR, len(ids) // 6)
    for start, end, host, guest, piece, scattered in ids[: 6 * n_of_each].reshape(-1, 6).tolist():
        trains[start], trains[end] = trains[start][8:], trains[end][:-8]
        first = max(trains[host][20], trains[guest][20])
        leaves = (trains[guest] > first) & (trains[guest] < first + 2 * rate)
        trains[host], trains[guest] = np.append(trains[host], trains[guest][leaves]), trains[guest][~leaves]
        trains[piece], trains[max(trains) + 1] = np.split(trains[piece], [len(trains[piece]) * 2 // 3])
        false = random.integers(trains[scattered][0], trains[scattered][-1], 2)
        trains[scattered] = np.append(random.permutation(trains[scattered])[2:], false)
    bare = recording.with_units([hd.MotorUnit(id=key, discharges=train) for key, train in trains.items()])
    return hd.apply_edit(bare, hd.edits.ComputePulseTrains())


def worked_through(recording: hd.Recording, judge: Judge) -> tuple[hd.Recording, Counter]:
    """Accept the right fixes and skip all else. Returns the recording after 60 decisions, and all counts."""
    queue, counts, in_time = hd.SuspectQueue(), Counter(), recording
    while suspects := queue.pending(recording):
        suspect = suspects[0]
        is_right = suspect.fix is not None and judge.is_right(recording, suspect)
        counts.update(decisions=1, fixes=int(suspect.fix is not None), right=int(is_right))
        if is_right:
            recording = hd.apply_edit(recording, suspect.fix)
        else:
            queue.skip(suspect)
        if counts["decisions"] <= MOST_DECISIONS:
            in_time = recording
    return in_time, counts


def measured(recording: hd.Recording, judge: Judge) -> Counter:
    """The queue starts from the uncleaned units, or auto-clean would hide how well it finds errors."""
    cleaned = hd.auto_clean(recording)
    edited, counts = worked_through(recording, judge)
    counts.update(
        units=len(recording.units),
        usable=judge.n_usable(recording),
        cleaned=judge.n_usable(cleaned),
        spoilt=len(judge.usable_ids(recording) - judge.usable_ids(cleaned)),
        edited=judge.n_usable(edited),
        left=len(edited.units),
    )
    return counts


def _table(title: str, results: dict[str, Counter]) -> str:
    total = sum(results.values(), Counter())
    goal(f"{title}: no usable unit spoilt", total["spoilt"], not total["spoilt"])
    right = f"{total['right']} of {total['fixes']}"
    goal(f"{title}: 90 % of the fixes right", right, total["right"] >= 0.9 * total["fixes"])
    short = [name for name, each in results.items() if each["edited"] < 0.9 * each["left"]]
    goal(f"{title}: nine units in ten usable in every case", f"not in {short}", not short)
    rows = [
        [
            f"`{name}`",
            f"{each['usable']} of {each['units']}",
            each["cleaned"],
            each["spoilt"],
            f"{each['right']} of {each['fixes']}",
            each["decisions"],
            f"{each['edited']} of {each['left']}",
        ]
        for name, each in results.items()
    ]
    header = [title, "Usable", "After auto-clean", "Spoilt by it", "Right fixes", "Decisions"]
    return table([*header, f"Usable after at most {MOST_DECISIONS}"], rows)


def queue():
    """Auto-clean and the queue, on each case as it was decomposed and with errors planted."""
    as_found, planted = {}, {}
    for name in (*SHARED, *HELD_OUT):
        case = shared_moving(name) if name in SHARED else own_case(name, HELD_OUT_SEED)
        recording, judge = hd.read(run_ours(case).path), Judge(case)
        as_found[name] = measured(recording, judge)
        planted[name] = measured(with_planted_errors(recording, judge), judge)
    yield _table("As decomposed", as_found)
    yield _table("With planted errors", planted)


def spoilt(train: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A tenth of the discharges dropped, and as many false ones added."""
    count = round(0.1 * len(train))
    return np.append(random.permutation(train)[count:], random.integers(train[0], train[-1], count))


def auto_clean():
    """Auto-clean on spoilt copies of the true trains of the units that we find."""
    random, befores, afters = np.random.default_rng(0), [], []
    for case in shared_simulations():
        recording, judge, found = hd.read(run_ours(case).path), Judge(case), {}
        rate = recording.sampling_rate
        for unit in recording.units:
            index, true = judge.truth(unit)
            if agreement(unit.discharges, true, rate).rate >= 0.5:
                found[index] = true[(true >= 0) & (true < recording.n_samples)]
        units = [hd.MotorUnit(id=index, discharges=spoilt(true, random)) for index, true in found.items()]
        recording = recording.with_units(units)
        for rates, each in ((befores, recording), (afters, hd.apply_edit(recording, hd.edits.AutoClean()))):
            rates += [agreement(found[unit.id], unit.discharges, rate).rate for unit in each.units]
    n_worse, median = np.less(afters, befores).sum(), np.median(afters)
    yield (
        f"Auto-clean takes the median RoA from {np.median(befores):.2f} to {median:.3f}. "
        f"Of {len(afters)} units, {n_worse} get worse, and the lowest ends at {min(afters):.2f}."
    )
    goal("A median of 0.99, and none worse", f"{median:.3f}, {n_worse}", median >= 0.99 and not n_worse)
