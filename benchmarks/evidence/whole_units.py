"""The sections on whether each unit is whole, so that its thresholds, rate and CoVISI are right."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from harness import goal, scratch_folder
from page import Headline, listed, span, table

from evidence.cases import HALVINGS, SHARED_MOVING, Case, half_cases, real_case, shared_moving, write_afresh
from evidence.judging import ACCURATE, RELATED
from evidence.outcomes import (
    FAULTS,
    Outcome,
    fault_counts,
    n_accurate,
    n_accurate_in_holds,
    n_usable,
    outcomes,
    short_intervals_per_1000,
    true_outcomes,
)
from evidence.own_cases import HELD_OUT_SEED, OWN_CASES, own_case
from evidence.peers import Counts, peer_counts
from evidence.runs import Run, run_ours

USABLE_GOALS = {"still-trapezoid": 41, "slack-trapezoid": 38, "slack-triangle": 36}
ACCURATE_GOALS = {"movement": 24, "ballistic": 15}
N_SEEDS = 3
FEW_USABLE = 10
HEADER = (
    *("Case", "Reported", "Accurate", "Usable", "Pieces"),
    *("Accurate, of those rated 0.9", "Thresholds right / sure / all"),
)


def _sure_thresholds(run: Run, found: list[Outcome]) -> str:
    are_right = [
        not {"unpaired", fault} & set(outcome.faults)
        for outcome, ends in zip(found, run.sure_ends, strict=True)
        for fault, is_sure in zip(("recruitment", "derecruitment"), ends, strict=True)
        if is_sure
    ]
    return f"{sum(are_right)} / {len(are_right)} / {2 * len(found)}"


def _scored(case: Case) -> tuple[list, list[Outcome]]:
    """The case's row of the table, and its units."""
    run = run_ours(case)
    rated = list(zip(run.accuracies, true_outcomes(run.trains, case), strict=True))
    thresholds = _sure_thresholds(run, [each for _, each in rated])
    if case.name.startswith("hybrid"):  # the other units are the muscle's own, whose truth nobody knows
        thresholds = ""
        rated = [(rating, each) for rating, each in rated if each.rate >= RELATED]
    found = [each for _, each in rated]
    trusted = [each.rate >= ACCURATE for rating, each in rated if rating >= ACCURATE]
    right = f"{sum(trusted)} of {len(trusted)}"
    goal(f"97 % of the units rated 0.9 accurate, {case.name}", right, sum(trusted) >= 0.97 * len(trusted) > 0)
    yields = len(found), n_accurate(found), n_usable(found), sum(each.is_piece for each in found)
    return [f"`{case.name}`", *yields, right, thresholds], found


def _bad_cases(found: dict[str, list[Outcome]], cases: dict[str, Case], opening: str) -> str:
    bad = []
    for name, each in found.items():
        if n_usable(each) < len(each) / 2:
            bad.append(f"`{name}` ({n_usable(each)} of {len(each)} usable)")
        elif n_usable(each) < FEW_USABLE:
            bad.append(f"`{name}` (only {len(each)} of {len(cases[name].true_trains)} active units found)")
    return f"{opening} on {listed(bad)}." if bad else "No case is bad."


def _weaknesses(found: dict[str, list[Outcome]], cases: dict[str, Case], explosive: str) -> str:
    trains = run_ours(cases[explosive]).trains
    return (
        f"{_bad_cases(found, cases, '**We do badly**')} "
        f"In the holds of `{explosive}` alone, without the onsets, "
        f"{n_accurate_in_holds(trains, cases[explosive])} of {len(trains)} are accurate."
    )


def _usable_counts(run: Run, case: Case) -> Counts:
    return Counts((n_usable(true_outcomes(run.trains, case)), len(run.trains)))


def usable():
    """Usable units in the shared simulations of moving muscle."""
    cases, rows, found = {name: shared_moving(name) for name in SHARED_MOVING}, [], {}
    for name, case in cases.items():
        row, found[name] = _scored(case)
        rows.append([*row, peer_counts("openhdemg", case, _usable_counts)])
    yield table([*HEADER, "openhdemg: usable / reported"], rows)
    yield _weaknesses(found, cases, "ballistic")
    for count, kind, goals in ((n_usable, "usable", USABLE_GOALS), (n_accurate, "accurate", ACCURATE_GOALS)):
        for name, least in goals.items():
            goal(f"{least} {kind} units, {name}", count(found[name]), count(found[name]) >= least)


def _without_angle(case: Case) -> Case:
    blind, recording = replace(case, our_path=scratch_folder("cases") / "no-angle.h5"), case.recording
    write_afresh(replace(recording, auxiliary=(recording.force, recording.target)), blind.our_path)
    return blind


def held_out():
    """The same in our own simulations and hybrids, with a seed that nothing was fitted on."""
    cases = {name: own_case(name, HELD_OUT_SEED) for name in OWN_CASES if name != "four-grids"}
    scored = {name: _scored(case) for name, case in cases.items()}
    yield table(HEADER, (row for row, _ in scored.values()))
    simulated = {name: found for name, (_, found) in scored.items() if not name.startswith("hybrid")}
    blind = true_outcomes(run_ours(_without_angle(cases["swinging-joint"])).trains, cases["swinging-joint"])
    yield (
        f"{_weaknesses(simulated, cases, 'explosive')} "
        f"Without its angle, `swinging-joint` gives {n_accurate(blind)} accurate units of {len(blind)}."
    )
    n_good, n_all = (sum(map(count, simulated.values())) for count in (n_usable, len))
    yield Headline(
        f"{n_good} of {n_all} units are usable, in {len(simulated)} kinds of contraction. "
        f"{_bad_cases(simulated, cases, 'We do badly')}"
    )
    faults = fault_counts([each for found in simulated.values() for each in found])
    print("Units that fail each test:", dict(zip(FAULTS, faults, strict=True)))


def real():
    """Usable units of the real recording between halves of its grid, and between seeds."""
    case = real_case()
    halves = {f"Halves: {name}": [run_ours(half) for half in half_cases(name)] for name in HALVINGS}
    by_seed = [run_ours(case, *(["--seed", str(seed)] if seed else [])) for seed in range(N_SEEDS)]
    seeds = {f"Seeds {a} and {b}": [by_seed[a], by_seed[b]] for a, b in combinations(range(N_SEEDS), 2)}
    rows, counts = [], {}
    for name, (first, second) in (halves | seeds).items():
        found = outcomes(first.trains, second.trains, case.force, case.recording.sampling_rate, case.slack_ms)
        counts[name], least = (n_accurate(found), n_usable(found), len(found)), 22 if name in halves else 32
        rows.append([name, f"{len(found)} and {len(second.trains)}", *counts[name][:2]])
        faults = dict(zip(FAULTS, fault_counts(found), strict=True))
        goal(f"{least} usable units, {name}", f"{n_usable(found)}; faults {faults}", n_usable(found) >= least)
    yield table(["Between", "Reported", "RoA of 0.9", "Usable"], rows)
    agreeing, good, reported = map(span, np.transpose([counts[name] for name in halves]))
    yield Headline(f"of {reported} units, {agreeing} agree in their discharges and {good} are usable.")

    run = by_seed[0]
    trusted = [train for train, rating in zip(run.trains, run.accuracies, strict=True) if rating >= ACCURATE]
    short = short_intervals_per_1000(trusted)
    yield (
        f"The {len(trusted)} of {len(run.trains)} units rated 0.9 have {short:.1f} intervals in 1000 "
        "under half the usual one, where people's edits at such forces leave under 0.5."
    )
    goal("34 units rated 0.9", len(trusted), len(trusted) >= 34)
    goal("At most 1 short interval in 1000", f"{short:.1f}", short <= 1)
