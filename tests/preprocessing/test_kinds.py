import json
from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.cli.main import main
from napari_hdsemg.preprocessing.kinds import with_kinds
from napari_hdsemg.simulation.hard_cases import HARD_CASES
from napari_hdsemg.simulation.simulate import simulate


def undeclared(case, **facts):
    recording = simulate(replace(HARD_CASES[case], duration_s=1.5, pool_size=20, **facts)).recording
    return replace(recording, grids=())


def kind_of(emg, rate):
    return with_kinds(hd.Recording(emg=emg, sampling_rate=rate)).grids[0].kind


@pytest.mark.parametrize(
    ("case", "facts", "kind"),
    [
        ("intramuscular-20khz", {}, "intramuscular"),
        ("intramuscular-20khz", {"profile": "trapezoid"}, "intramuscular"),
        ("surface-10khz", {}, "surface"),
        ("surface-10khz", {"noise_uv": 150}, "surface"),
        ("surface-10khz", {"noise_uv": 50, "artifacts_per_s": 1}, "surface"),
    ],
)
def test_the_kind_is_decided_once_and_noted(case, facts, kind):
    decided = with_kinds(undeclared(case, **facts))
    assert decided.grids[0].kind == kind and f"taken for {kind}" in decided.notes[0]
    assert with_kinds(decided) is decided


def test_silence_is_surface_and_the_users_word_holds():
    assert kind_of(np.zeros((2, 9000)), 20000) == "surface"
    recording = undeclared("intramuscular-20khz")
    told = replace(recording, grids=[replace(recording.grids[0], kind_known=True)])
    assert hd.inspect_channels(told).grids[0].kind == "surface"
    assert hd.inspect_channels(recording).grids[0].kind == "intramuscular"


def test_a_real_needle_is_intramuscular(shared_data):
    assert (
        kind_of(2.0 * np.fromfile(shared_data / "needle/R00108.dat", ">i2")[None], 10000) == "intramuscular"
    )


def test_the_kind_is_stored_and_the_flag_overrules_it(tmp_path):
    np.save(tmp_path / "array.npy", undeclared("intramuscular-20khz").emg)
    reading = ["convert", str(tmp_path / "array.npy"), "--sampling-rate", "20000", "--unit", "uV"]
    main([*reading, str(tmp_path / "decided.h5")])
    main([*reading, str(tmp_path / "told.h5"), "--kind", "surface"])
    decided, told = hd.read(tmp_path / "decided.h5"), hd.read(tmp_path / "told.h5")
    assert (decided.grids[0].kind, told.grids[0].kind) == ("intramuscular", "surface")
    assert [sum("is taken for" in note for note in each.notes) for each in (decided, told)] == [1, 0]


def test_an_intramuscular_bids_file_has_its_true_amplitudes(shared_data):
    folder = shared_data.parent / "cases/units"
    trains = json.loads((folder / "intramuscular_bids.truth.json").read_text("utf-8"))["units"]
    recording = hd.read(folder / "intramuscular_bids")
    table = hd.unit_table(
        recording.with_units([hd.MotorUnit(id=n, discharges=each) for n, each in enumerate(trains)])
    )
    true_uv = [274, 347, 133, 102, 921, 374, 978, 539, 447, 1134, 207, 178]
    assert sorted(table.amplitude_uv) == pytest.approx(sorted(true_uv), rel=0.01)


def test_a_grid_of_rows_by_columns_keeps_the_kind_that_the_file_states(tmp_path):
    emg = np.random.default_rng(0).normal(0, 20, (8, 2000))
    grid = hd.Grid(channels=range(8), kind="intramuscular")
    hd.write(hd.Recording(emg=emg, sampling_rate=10240, grids=[grid]), tmp_path / "a.h5")
    (read,) = hd.read(tmp_path / "a.h5", grid="4x2").grids
    assert read.layout and read.kind == "intramuscular"
