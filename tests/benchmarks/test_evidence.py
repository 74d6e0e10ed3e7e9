"""The benchmark must notice what it claims to notice."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd

RATE = 2048
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks need Linux or macOS")


def regular_train(seed):
    return np.cumsum(np.random.default_rng(seed).integers(150, 250, 100))


@posix_only
def test_peak_memory_is_the_commands_own(load):
    harness, ballast = load("harness"), np.ones(25_000_000)
    small, large = (harness.run_measured([sys.executable, "-c", f"b'x' * {size}"]) for size in (1, 10**8))
    assert small.peak_gb < 0.05 < ballast.nbytes / 1e9
    assert large.peak_gb - small.peak_gb == pytest.approx(0.1, abs=0.02)
    with pytest.raises(harness.CommandFailed, match="no good"):
        harness.run_measured([sys.executable, "-c", "raise SystemExit('no good')"])


def test_the_peers_cache_follows_the_samples(load, tmp_path):
    cases, runs = load("evidence.cases"), load("evidence.runs")
    recording = hd.Recording(emg=np.ones((2, 50)), sampling_rate=RATE)

    def key(name, recording, peer="openhdemg"):
        cases.write_signal(recording, tmp_path / name)
        return runs._cache_path(peer, cases.Case(name, tmp_path / name))

    assert key("a.mat", recording) == key("b.mat", recording)
    others = key("a.mat", replace(recording, emg=np.zeros((2, 50)))), key("a.mat", recording, "muniverse")
    assert key("a.mat", recording) not in others


def test_heartbeats_are_told_from_other_wrong_units(load, shared_data, tmp_path):
    beats = np.arange(900, 20000, 1400)
    truth = {
        "fsamp": RATE,
        "units": [regular_train(0).tolist()],
        "artifacts": [],
        "heartbeats": beats.tolist(),
    }
    (tmp_path / "case.truth.json").write_text(json.dumps(truth), "utf-8")
    case, judging = load("evidence.cases").Case("case", tmp_path / "case.mat"), load("evidence.judging")
    trains = [regular_train(0) + 7, regular_train(1), beats + 500]
    assert judging.against_truth(trains, case)["wrong"] == 2
    assert judging.n_interference_units(trains, case) == 1


def test_a_lost_doublet_is_noticed_whatever_the_lag(load, shared_data):
    judging, single = load("evidence.judging"), regular_train(0)
    true = np.sort([*single, single[10] + 12, single[50] + 20])
    found = np.sort([*single, single[10] + 12]) + 9
    (match,) = judging.best_matches([found], [regular_train(1), true], RATE)
    assert match.reference_index == 1 and match.rate == pytest.approx(101 / 102)
    assert judging.doublets_in(match.reference, match.found, RATE).tolist() == [True, False]


def test_pieces_late_starts_and_mixtures_are_told_apart(load, shared_data):
    outcomes, true = load("evidence.outcomes"), regular_train(0)
    mixture = np.union1d(true, regular_train(1)[:50])
    trains, force = [true + 5, true[3:], true[:40], mixture], np.linspace(0, 50, 25000)
    found = outcomes.outcomes(trains, [regular_train(2), true], force, RATE, 0.5)
    assert [each.faults for each in found[:3]] == [(), ("recruitment",), ("unpaired",)]
    assert [each.is_piece for each in found] == [False, False, True, False]
    assert outcomes.n_usable(found) == outcomes.n_accurate(found) == 1 and outcomes.n_usable(found[1:]) == 0
    assert outcomes.short_intervals_per_1000([true]) == 0
    assert outcomes.short_intervals_per_1000([np.union1d(true, true[50] + 20)]) == 10


def test_a_unit_that_lacks_its_onsets_is_accurate_in_the_holds_alone(load, shared_data):
    outcomes, case = load("evidence.outcomes"), load("evidence.cases").shared_moving("ballistic")
    at_top = case.recording.target.values == 60
    trains = [train[np.roll(at_top, 400)[train]] for train in case.true_trains[:2]]
    assert outcomes.n_accurate_in_holds(trains, case) == 2
    assert outcomes.n_accurate(outcomes.true_outcomes(trains, case)) == 0
