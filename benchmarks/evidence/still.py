"""The sections that set us beside the peers, on the real recording and the three shared simulations."""

import numpy as np
from harness import goal, n_threads
from page import Headline, listed, table

from evidence import peers
from evidence.cases import Case, real_case, shared_simulations
from evidence.judging import against_truth, n_confirmed
from evidence.peers import NAMES, Counts, peer_counts
from evidence.runs import Run, run_ours, time_ours

OURS, QUICK, MUEDIT = "napari-hdsemg", "`--effort quick`", "`--method muedit`"
FLAGS = {OURS: [], **{name: name.strip("`").split() for name in (QUICK, "`--effort thorough`", MUEDIT)}}
MUNIVERSE_COST = 190.4, 1.81  # seconds and GB, as once recorded on the page's machine


def yields(run: Run, case: Case) -> Counts:
    if case.name == "real":
        return Counts((n_confirmed(run.trains), len(run.trains)))
    score = against_truth(run.trains, case)
    return Counts((score["accurate"], score["reported"], score["wrong"]))


def still():
    """Each effort and method beside the peers, on still muscle."""
    cases = [*shared_simulations(), real_case()]
    rows = {name: [yields(run_ours(case, *flags), case) for case in cases] for name, flags in FLAGS.items()}
    rows |= {name: [peer_counts(peer, case, yields) for case in cases] for peer, name in NAMES.items()}
    header = ["Program", "10 % MVC", "30 % MVC", "60 % MVC", "Real: confirmed / reported"]
    yield table(header, ([name, *row] for name, row in rows.items()))

    real = {name: row[-1] for name, row in rows.items()}
    if ahead := [name for name in NAMES.values() if real[name].share >= real[OURS].share]:
        yield f"In the share of real units that are confirmed, **we do no better** than {listed(ahead)}."
    totals = {name: np.sum([each.values for each in row[:-1]], axis=0) for name, row in rows.items()}
    best = max(NAMES.values(), key=lambda name: totals[name][0])
    ours, theirs = (f"{totals[name][0]} of {totals[name][1]}" for name in (OURS, best))
    confirmed, their_confirmed = ("{} of {}".format(*real[name].values) for name in (OURS, best))
    yield Headline(
        f"{ours} units are accurate in three still simulations, against {theirs} for {best}. "
        f"One plain filter confirms {confirmed} in the real recording, against {their_confirmed}."
    )

    accurate, reported, wrong = totals[OURS]
    goal("120 accurate units in three simulations", accurate, accurate >= 120)
    goal("At most 2 % of them wrong", wrong, wrong <= 0.02 * reported)
    for name, least in ((OURS, 24), (QUICK, 17), (MUEDIT, 9)):
        goal(f"{least} confirmed units, {name}", real[name], real[name].values[0] >= least)
    goal(f"11 accurate units at 30 % MVC, {MUEDIT}", rows[MUEDIT][1], rows[MUEDIT][1].values[0] >= 11)


def speed():
    """Time and memory on the real recording, beside MUniverse's."""
    runs = {name: time_ours(real_case(), *flags) for name, flags in FLAGS.items()}
    peer = None if peers.wanted == "cached" else peers.fresh_run("muniverse", real_case())
    (peer_s, peer_gb), mark = ((peer.seconds, peer.peak_gb), "") if peer else (MUNIVERSE_COST, "‡")
    rows = [[name, f"{run.seconds:.1f}", f"{run.peak_gb:.2f}"] for name, run in runs.items()]
    rows.append([NAMES["muniverse"], f"{peer_s:.1f}{mark}", f"{peer_gb:.2f}"])
    yield table(["Program", "Seconds", "Peak GB"], rows)
    how = "side by side" if peer else "in an earlier run"
    yield Headline(
        f"{runs[OURS].seconds:.0f} s on {n_threads()}, against {peer_s:.0f} s for MUniverse {how}."
    )

    goal("At most 0.6 GB", f"{runs[OURS].peak_gb:.2f}", runs[OURS].peak_gb <= 0.6)
    for name, factor in ((OURS, 20), (QUICK, 40), (MUEDIT, 2)):
        ratio = peer_s / runs[name].seconds
        goal(f"{factor} times as fast as MUniverse, {name}", f"{ratio:.1f}{mark}", ratio >= factor)
