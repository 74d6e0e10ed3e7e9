"""The sections on our own simulations of still muscle, and on hybrids."""

from itertools import pairwise

import numpy as np
from harness import goal
from page import listed, table

from evidence.cases import GENERATED, HARD_CASES, HYBRIDS, generated_case
from evidence.judging import (
    ACCURATE,
    RELATED,
    WRONG_BELOW,
    against_truth,
    doublets_in,
    n_interference_units,
    true_matches,
)
from evidence.own_cases import HELD_OUT_SEED
from evidence.peers import peer_counts
from evidence.runs import run_ours
from evidence.still import OURS, yields
from napari_hdsemg.analysis.firing import covisi

RATING_EDGES = (np.inf, 0.99, 0.95, 0.9, 0.8, 0)


def hard():
    """The hard cases, and whether the decomposition colours CoVISI or loses doublets."""
    cases = {name: generated_case(name) for name in HARD_CASES}
    pairs = {
        f"`{name}`": (yields(run_ours(case), case), peer_counts("openhdemg", case, yields))
        for name, case in cases.items()
    }
    yield table(["Case", OURS, "openhdemg"], ([name, *pair] for name, pair in pairs.items()))
    for measure, key in (("number", lambda each: each.values[0]), ("share", lambda each: each.share)):
        if behind := [name for name, (ours, peer) in pairs.items() if peer.values and key(ours) <= key(peer)]:
            yield f"In the {measure} of units that are accurate, **we do no better** on {listed(behind)}."
    too_wrong = [name for name, (ours, _) in pairs.items() if ours.values[2] > 0.05 * ours.values[1]]
    goal("No hard case with over 5 % wrong units", listed(too_wrong), not too_wrong)

    n_reported = sum(ours.values[1] for ours, _ in pairs.values())
    n_twice = sum(against_truth(run_ours(case).trains, case)["duplicates"] for case in cases.values())
    n_fooled = n_interference_units(run_ours(cases["artifacts-ecg"]).trains, cases["artifacts-ecg"])
    yield (
        f"Of our {n_reported} units, {n_fooled} are artifacts or heartbeats and {n_twice} are duplicates. "
        + _doublets(cases["doublets"])
    )
    header = ["Accurate units of", "True CoVISI", "Mean error, in points", "Within 1 point", "Largest error"]
    yield table(header, (_covisi_errors(cases[name]) for name in ("plain", "irregular", "tremor")))


def _doublets(case) -> str:
    # Not the accurate units alone: a unit that lost its doublets may fall short for that very reason.
    matches = [match for match in true_matches(run_ours(case).trains, case) if match.rate >= WRONG_BELOW]
    rate = case.truth["fsamp"]
    kept = [each for match in matches for each in doublets_in(match.reference, match.found, rate)]
    real = [each for match in matches for each in doublets_in(match.found, match.reference, rate)]
    goal("90 % of the true doublets kept", f"{sum(kept)} of {len(kept)}", sum(kept) >= 0.9 * len(kept) > 0)
    return (
        f"Those of `doublets` keep {sum(kept)} of their {len(kept)} true doublets, "
        f"and have {len(real) - sum(real)} false ones."
    )


def _covisi_errors(case) -> list[str]:
    matches = [match for match in true_matches(run_ours(case).trains, case) if match.rate >= ACCURATE]
    truths = np.array([covisi(match.reference) for match in matches])
    errors = np.array([covisi(match.found) for match in matches]) - truths
    within, worst = f"{(np.abs(errors) <= 1).sum()} of {len(errors)}", np.abs(errors).max(initial=0)
    goal(f"Every CoVISI within 1 point, {case.name}", within, bool(matches) and worst <= 1)
    return [f"`{case.name}`", f"{truths.mean():.1f} %", f"{errors.mean():+.2f}", within, f"{worst:.1f}"]


def _rated(names) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's estimated accuracy, and its true one."""
    pairs = []
    for name in names:
        case = generated_case(name, HELD_OUT_SEED)
        run = run_ours(case)
        for rating, match in zip(run.accuracies, true_matches(run.trains, case), strict=True):
            # A hybrid's other units are the muscle's own, whose truth nobody knows.
            if name not in HYBRIDS or match.rate >= RELATED:
                pairs.append((rating, match.rate))
    return tuple(np.nan_to_num(pairs).reshape(-1, 2).T)


def calibration():
    """Each unit's estimated accuracy against the true one, on cases that nothing was fitted on."""
    ratings, rates = _rated(name for name in GENERATED if name not in HYBRIDS)
    planted_ratings, planted_rates = _rated(HYBRIDS)

    def accurate(chosen: np.ndarray) -> str:
        return f"{(chosen >= ACCURATE).sum()} of {len(chosen)}"

    rows = []
    for high, low in pairwise(RATING_EDGES):
        if (chosen := (ratings >= low) & (ratings < high)).any():
            means = (f"{values[chosen].mean():.3f}" for values in (ratings, rates))
            rows.append([f"{low} to {min(high, 1)}", *means, accurate(rates[chosen])])
    trusted, planted = rates[ratings >= ACCURATE], planted_rates[planted_ratings >= ACCURATE]
    yield (
        f"Of the units rated 0.9 or better, {accurate(trusted)} are accurate. "
        f"So are {accurate(planted)} such units planted in the real recording."
    )
    yield table(["Rated", "Mean rating", "Mean RoA", "Accurate"], rows)
    goal("95 % of the units rated 0.9 accurate", accurate(trusted), np.mean(trusted >= ACCURATE) >= 0.95)
