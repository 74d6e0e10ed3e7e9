"""The sections on fast units, few channels, joined grids and long holds."""

from dataclasses import replace

import numpy as np
from harness import goal, scratch_folder, shared_path
from page import table

import napari_hdsemg as hd
from evidence.cases import Case, real_case, write_afresh
from evidence.judging import ACCURATE, against_truth, n_references_found, true_matches
from evidence.own_cases import HELD_OUT_SEED, own_case, written_case
from evidence.runs import Run, run_ours, time_ours
from evidence.still import yields
from napari_hdsemg.simulation.pool import drive_times_s, renewal_train
from napari_hdsemg.simulation.scenario import Motion, Pose, Scenario
from napari_hdsemg.simulation.simulate import simulate

COSTS = ["CPU-seconds", "Peak GB"]
JOIN = "--join-grids"
_MOUSE = ("--sampling-rate", "30000", "--unit", "uV")
# Each file under ../shared, the flags that it needs, and the accurate units wanted of it.
FEW_CHANNELS = {
    "`fast.npy`": ("cases/units/fast.npy", _MOUSE, 3),
    "`stepping.npy`": ("cases/units/stepping.npy", _MOUSE, 3),
    "`intramuscular_bids`": ("cases/units/intramuscular_bids", (), 12),
    "The real needle": ("data/needle/R00108.hea", (), 5),
}
HOLDS_S = (60, 600)
LATE = 0.8  # the share of a long recording that passes before its late unit starts


def _costs(run: Run) -> list[str]:
    return [f"{run.cpu_seconds:.0f}", f"{run.peak_gb:.2f}"]


def fast():
    """Fast units, intramuscular arrays and a real needle."""
    rows = []
    for name, (path, flags, least) in FEW_CHANNELS.items():
        case = Case(name, shared_path(path))
        counts = yields(run_ours(case, *flags), case)
        rows.append([name, len(case.true_trains), counts])
        goal(f"{least} accurate units, {name}", counts, counts.values[0] >= least)
    case = own_case("fast-firing", HELD_OUT_SEED)
    rows.append(["`fast-firing`, on the skin", len(case.true_trains), yields(run_ours(case), case)])
    yield table(["Case", "Active units", "Accurate / reported / wrong"], rows)


def _real_as_two() -> Case:
    whole = real_case().recording.with_units(())
    (grid,) = whole.grids
    halves = [hd.Grid(channels=part, muscle=grid.muscle) for part in np.array_split(grid.channels, 2)]
    case = Case("real, as two grids", scratch_folder("cases") / "real-as-two.h5")
    write_afresh(replace(whole, grids=tuple(halves)), case.path)
    return case


def joined():
    """Several grids on one muscle, apart and as one array."""
    four = own_case("four-grids", HELD_OUT_SEED)
    runs = {"Apart": time_ours(four), "Joined": time_ours(four, JOIN)}
    scores = {name: against_truth(run.trains, four) for name, run in runs.items()}
    rows = [
        [name, f"{score['accurate']} / {score['reported']}", score["duplicates"], *_costs(runs[name])]
        for name, score in scores.items()
    ]
    yield table(["Four grids on one muscle", "Accurate / reported", "Duplicates", *COSTS], rows)
    n_whole, n_joined = len(run_ours(real_case()).trains), len(run_ours(_real_as_two(), JOIN).trains)
    yield f"The real grid gives {n_whole} units whole, and {n_joined} when declared as two and joined."

    apart, together = (score["accurate"] for score in scores.values())
    slower, peak_gb = runs["Joined"].seconds / runs["Apart"].seconds, runs["Joined"].peak_gb
    goal("1.2 times the accurate units when joined", f"{together} over {apart}", together >= 1.2 * apart > 0)
    goal("At most twice the time, and 2 GB", f"{slower:.1f}, {peak_gb:.2f}", slower <= 2 and peak_gb <= 2)


def long_case(duration_s: float) -> tuple[Case, int]:
    """A tiring hold, and the index in its truth of a large unit that starts late."""
    rng, times_s = np.random.default_rng(HELD_OUT_SEED), drive_times_s(duration_s)
    rates_hz = [np.full(len(times_s), rng.uniform(10, 15)) for _ in range(15)]
    rates_hz.append(9.0 * (times_s > LATE * duration_s))
    trains_s = [renewal_train(times_s, rate_hz, 0.14, rng) for rate_hz in rates_hz]
    scenario = Scenario(duration_s=duration_s, pool_size=200, motions=(Motion("fatigue", Pose(slower=0.1)),))
    simulation = simulate(scenario, HELD_OUT_SEED, trains_s=trains_s)
    late = np.round(trains_s[-1][:3] * scenario.sampling_rate)
    index = next(index for index, train in enumerate(simulation.trains) if np.array_equal(train[:3], late))
    return written_case(f"hold-{duration_s:g}s", simulation), index


def long_holds():
    """Ten minutes of 64 channels beside one, each with a unit that starts late."""
    rows, runs = [], []
    for duration_s in HOLDS_S:
        case, late = long_case(duration_s)
        runs.append(time_ours(case))
        matches = true_matches(runs[-1].trains, case)
        late_rate = max((match.rate for match in matches if match.reference_index == late), default=0)
        accurate = f"{n_references_found(matches, ACCURATE)} / {len(matches)}"
        rows.append([f"{duration_s:g} s", accurate, *_costs(runs[-1]), f"{late_rate:.2f}"])
    yield table(["A tiring hold of", "Accurate / reported", *COSTS, "RoA of a unit that starts late"], rows)

    slower, peak_gb = runs[1].seconds / runs[0].seconds, runs[1].peak_gb
    goal("Time in proportion to the length", f"{slower:.1f} times", slower <= HOLDS_S[1] / HOLDS_S[0])
    goal("Under 1.5 GB", f"{peak_gb:.2f}", peak_gb < 1.5)
    goal("The late unit accurate", f"{late_rate:.3f}", late_rate >= ACCURATE)
