import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

import napari_hdsemg as hd
from napari_hdsemg.cli.main import main
from napari_hdsemg.decomposition.residual import grid_signal
from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.run import learning_regions
from napari_hdsemg.decomposition.workers import workers_for
from napari_hdsemg.model.progress import no_progress
from napari_hdsemg.simulation.pool import drive_times_s, renewal_train
from napari_hdsemg.simulation.scenario import Motion, Pose, Scenario
from napari_hdsemg.simulation.simulate import simulate

QUICK = hd.DecompositionSettings(effort="quick")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def trains_of(recording):
    return [unit.discharges.tolist() for unit in recording.units]


def test_units_are_true_and_complete(decomposed, true_rates):
    simulation, result = decomposed
    rates = true_rates(result.units, simulation.trains)
    assert (rates >= 0.9).sum() >= 10
    assert rates.min() >= 0.5
    assert [unit.id for unit in result.units] == list(range(len(rates)))
    assert result.automatic_units == result.units
    for unit in result.units:
        assert 0.5 < np.median(unit.pulse_train[unit.discharges]) <= 1
        assert 0.7 < unit.sil <= 1
        assert unit.pnr_db > 15
    assert result.step("decompose").summary.startswith(f"Found {len(rates)} motor units.")
    assert result.step("decompose").settings["effort"] == "quick"


def test_a_seed_gives_one_result_on_any_number_of_threads(decomposed):
    simulation, result = decomposed
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            assert trains_of(hd.decompose(simulation.recording, QUICK)) == trains_of(result)


@pytest.mark.parametrize(
    ("changes", "at_least"),
    [
        ({"sampling_rate": 10240.0, "duration_s": 4}, 8),
        ({"sampling_rate": 20000.0, "duration_s": 3, "grid_model": "MYOMRF-4x8"}, 8),
        ({"artifacts_per_s": 1.5, "ecg_uv": 800.0}, 6),
        ({"drift": 0.2}, 8),
    ],
    ids=["surface at 10 kHz", "intramuscular", "artifacts and ECG", "drift"],
)
def test_hard_recordings_give_true_units_only(small_muscle, true_rates, changes, at_least):
    simulation = small_muscle(**changes)
    # Without its grid model, so that the kind of EMG must be told from the signal.
    result = hd.decompose(replace(simulation.recording, grids=()), QUICK)
    rates = true_rates(result.units, simulation.trains, result.sampling_rate)
    assert (rates >= 0.9).sum() >= at_least
    assert rates.min() >= 0.5


def test_small_units_are_found_beside_large_ones_that_vary(true_rates):
    # Nearly all that the sample's sixteen largest units leave behind is their own variation.
    result = hd.decompose(hd.sample_recording())
    truth = simulate(Scenario(duration_s=20, pool_size=120, noise_uv=3.0, hum_uv=4.0), 0).trains
    assert (true_rates(result.units, truth) >= 0.9).sum() >= 35


def test_a_train_that_overlaps_itself_is_fitted_without_diverging():
    signal = np.sin(2 * np.pi * np.arange(8000) / 20)[:, None].astype(np.float32)
    signal += np.random.default_rng(0).normal(0, 0.1, signal.shape)
    with workers_for(no_progress) as workers:
        residual = Residual(signal, [], 2048, workers)
        component, before = Component(residual.no_share()), residual.signal.std()
        fit_anew(residual, [(component, np.arange(200.0, 8000, 20))])
        for _ in range(10):
            fit_anew(residual, [(component, component.share.times)])
    assert residual.signal.std() < before


def test_a_low_sampling_rate(decomposed, true_rates):
    simulation, _ = decomposed
    slow = hd.Recording(emg=resample_poly(simulation.recording.emg, 1, 2, axis=1), sampling_rate=1024)
    rates = true_rates(hd.decompose(slow, QUICK).units, [train // 2 for train in simulation.trains], 1024)
    assert (rates >= 0.9).sum() >= 8


def test_units_are_followed_through_a_long_tiring_hold_and_a_brief_one_is_found(true_rates, monkeypatch):
    monkeypatch.setattr(grid_signal, "LEARNING_SAMPLES", 14_000)
    rng, times_s = np.random.default_rng(0), drive_times_s(26)
    rates_hz = [np.full(len(times_s), rate) for rate in (10, 11, 12, 13)]
    trains_s = [
        renewal_train(times_s, each, 0.14, rng) for each in (*rates_hz, 9.0 * (abs(times_s - 16) < 2))
    ]
    tiring = (Motion("fatigue", Pose(slower=0.12)),)
    scenario = Scenario(duration_s=26, pool_size=30, grid_model="GR10MM0804", motions=tiring)
    simulation = simulate(scenario, 3, trains_s=trains_s)
    units = hd.decompose(simulation.recording, QUICK).units
    assert (true_rates(units, simulation.trains) >= 0.95).sum() >= 8
    assert true_rates(units, [np.rint(trains_s[-1] * 2048).astype(int)]).max() >= 0.95


def test_units_keep_their_identity_across_rests_between_blocks(true_rates, monkeypatch):
    monkeypatch.setattr(grid_signal, "LEARNING_SAMPLES", 16_500)
    tiring = (Motion("fatigue", Pose(slower=0.16)),)
    scenario = Scenario(duration_s=32, profile="bouts", pool_size=24, grid_model="GR10MM0804", motions=tiring)
    simulation = simulate(scenario, 3)
    units = hd.decompose(simulation.recording).units
    assert sum(np.ptp(unit.discharges) > 24 * 2048 for unit in units) >= 0.8 * len(units)
    assert (true_rates(units, simulation.trains) >= 0.9).sum() >= 6


def test_more_effort_finds_more_units(small_muscle, true_rates):
    simulation = small_muscle(pool_size=150, noise_uv=2.0, duration_s=12, grid_model="GR08MM1305")
    quick, thorough = (
        (true_rates(hd.decompose(simulation.recording, settings).units, simulation.trains) >= 0.9).sum()
        for settings in (QUICK, hd.DecompositionSettings(effort="thorough"))
    )
    assert thorough >= 1.1 * quick > 0


def test_grids_are_decomposed_apart_and_bad_channels_are_named(decomposed):
    simulation, result = decomposed
    emg = np.concatenate([np.zeros((4, result.n_samples)), simulation.recording.emg])
    grids = (hd.Grid(channels=range(4)), replace(result.grids[0], channels=range(4, 36)))
    updates = []
    both = hd.decompose(
        hd.Recording(emg=emg, sampling_rate=2048, grids=grids, auxiliary=result.auxiliary),
        QUICK,
        on_update=updates.append,
    )
    assert trains_of(both) == trains_of(result)
    assert {unit.grid_index for unit in both.units} == {1}
    assert "left out" in both.step("decompose").summary
    assert list(both.rejected)[:4] == [0, 1, 2, 3]
    assert updates[-1].latest.pulse_train is not None
    assert len(updates[-1].units) >= 10


@pytest.mark.parametrize("n_channels", [1, 2, 32])
@pytest.mark.parametrize("size", [0, 20])
@pytest.mark.parametrize("reject", [True, False])
def test_noise_and_silence_give_no_units_and_say_so(n_channels, size, reject):
    emg = size * np.random.default_rng(0).standard_normal((n_channels, 8192))
    settings = hd.DecompositionSettings(reject_bad_channels=reject)
    result = hd.decompose(hd.Recording(emg=emg, sampling_rate=2048), settings)
    assert not result.units
    assert result.step("decompose").summary.startswith("No motor units were found")


def test_progress_rises_and_cancels(decomposed):
    fractions = []

    def progress(fraction, message):
        fractions.append(fraction)
        if fraction > 0.3:
            raise hd.Cancelled

    with pytest.raises(hd.Cancelled):
        hd.decompose(decomposed[0].recording, QUICK, progress=progress)
    assert fractions == sorted(fractions)
    assert fractions[-2] <= 0.3 < fractions[-1] < 1


def test_thresholds_take_effect(decomposed):
    simulation, result = decomposed
    limit = float(np.median([unit.sil for unit in result.units])) + 1e-9
    strict = hd.decompose(simulation.recording, hd.DecompositionSettings(effort="quick", sil_threshold=limit))
    assert trains_of(strict) == [unit.discharges.tolist() for unit in result.units if unit.sil >= limit]


def test_the_reference_chooses_where_to_learn():
    sample = hd.sample_recording(duration_s=4)

    def regions(recording=sample, **settings):
        return learning_regions(recording, hd.DecompositionSettings(**settings))

    [(start, stop)], [(low_start, low_stop)] = (
        regions(reference="target"),
        regions(reference="target", target_threshold=0.5),
    )
    assert 0 < low_start < start < stop < low_stop < sample.n_samples
    assert regions() == [(0, sample.n_samples)]
    assert regions(method="muedit") == [(start, stop)]
    assert regions(hd.set_segments(sample, [(1, 3)])) == [(2048, 6144)]
    with pytest.raises(hd.HdsemgError, match="no segments to learn on"):
        regions(reference="segments")


@pytest.mark.parametrize(("shape", "message"), [((0, 9000), "holds no EMG"), ((8, 500), "at least 1 s")])
def test_what_cannot_be_decomposed_is_explained(shape, message):
    with pytest.raises(hd.HdsemgError, match=message):
        hd.decompose(hd.Recording(emg=np.ones(shape), sampling_rate=2048))


def test_the_command_writes_what_python_finds(decomposed, tmp_path, capsys):
    simulation, result = decomposed
    hd.write(simulation.recording, tmp_path / "in.h5")
    assert (
        main(["decompose", str(tmp_path / "in.h5"), "--effort", "quick", "-o", str(tmp_path / "out.csv")])
        == 0
    )
    assert "Accuracy" in capsys.readouterr().out
    table = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    assert [table[table[:, 1] == unit.id, 2].tolist() for unit in result.units] == trains_of(result)
    assert main(["decompose", str(tmp_path / "in.h5"), "-o", str(tmp_path / "in.h5")]) == 1
    assert "never overwritten" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("recording", "reference", "at_least"),
    [
        ("recordings/otb_testfile.mat", ("--recording", "recordings/vastus.mat"), {"confirmed": 18}),
        (
            "simulated/sim-30mvc-20db.mat",
            ("--truth", "simulated/sim-30mvc-20db.truth.json"),
            {"accurate": 38},
        ),
    ],
    ids=["real", "simulated"],
)
def test_the_shared_recordings_at_the_defaults(shared_data, tmp_path, recording, reference, at_least):
    assert main(["decompose", str(shared_data / recording), "-o", str(tmp_path / "found.csv")]) == 0
    scorer = [sys.executable, shared_data.parent / "tools/score.py", tmp_path / "found.csv"]
    score = json.loads(subprocess.check_output([*scorer, reference[0], shared_data / reference[1]]))
    for name, count in at_least.items():
        assert score[name] >= count
    assert score.get("wrong", 0) + score.get("duplicates", 0) <= 1
