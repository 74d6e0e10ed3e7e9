"""A force that rests at 0.8 V and falls by 2 V at MVC."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_hdsemg as hd
from napari_hdsemg.cli.main import main
from napari_hdsemg.preprocessing.segments.regions import segment_regions

THRESHOLDS = pytest.approx([3.3, 2.7, 7.1, 6.3, 11.3, 13.7, 12.2, 19.8, 23.6, 27.6, 27.6, 27.4], abs=0.15)
COLUMN = "recruitment_percent_mvc"


def opened(shared_cases, name, **options):
    return hd.attach_discharges(
        hd.read(shared_cases / "force" / name, **options), shared_cases / "force" / "units.csv"
    )


@pytest.fixture(scope="module")
def inverted(shared_cases):
    return opened(shared_cases, "inverted.otb4")


@pytest.fixture
def mvc_trial(inverted, tmp_path):
    """The same effort, with a force that reaches the MVC."""
    swing = 0.8 - inverted.force.values
    force = replace(inverted.force, values=0.8 - 2 * np.minimum(swing / (0.9 * swing.max()), 1))
    hd.write(replace(inverted, auxiliary=(force,)), tmp_path / "mvc.h5")
    return tmp_path / "mvc.h5"


def test_a_zeroed_force_gives_the_thresholds_and_the_contraction(inverted):
    zeroed = hd.calibrate_force(inverted, hd.ForceSettings(zero=True, mvc=2))
    table = hd.unit_table(zeroed)
    assert list(table[COLUMN]) == THRESHOLDS
    assert not any(table["threshold_note"].fillna(""))
    found = hd.find_segments(zeroed, hd.SegmentSettings(margin_s=0))
    np.testing.assert_allclose(segment_regions(found), [(1647, 7461)], atol=10)
    np.testing.assert_array_equal(zeroed.auxiliary[0].values, inverted.force.values)


def test_a_scale_changes_the_unit_and_not_the_percentages(inverted, tmp_path):
    scaled = hd.calibrate_force(inverted, hd.ForceSettings(zero=True, scale=250, unit="N", mvc=500))
    hd.write(scaled, tmp_path / "work.h5")
    for recording in (scaled, hd.read(tmp_path / "work.h5"), hd.calibrate_force(scaled)):
        assert (recording.force.unit, recording.auxiliary[0].unit) == ("N", "V")
        assert list(hd.unit_table(recording)[COLUMN]) == THRESHOLDS


def test_a_raw_force_is_warned_of_wherever_it_is_used(inverted):
    for text in (
        hd.unit_table(inverted)["threshold_note"][0],
        hd.find_segments(inverted).step("segments").summary,
    ):
        assert "far from zero" in text
        assert "falls as the EMG rises" in text


def test_an_empty_column_says_why(shared_cases, inverted):
    assert "'AUX 1'" in hd.unit_table(opened(shared_cases, "unnamed.otb4"))["threshold_note"][0]
    assert "MVC is unknown" in hd.unit_table(hd.calibrate_force(inverted))["threshold_note"][0]


def test_the_flags_name_zero_and_scale_the_force(shared_cases, mvc_trial, tmp_path):
    hd.write(opened(shared_cases, "unnamed.otb4"), tmp_path / "trial.h5")
    for mvc in (["--mvc", "2"], ["--mvc-from", str(mvc_trial)]):
        flags = ["--force", "AUX 1", "--zero-force", *mvc, "-o", str(tmp_path / "units.csv")]
        assert main(["units", str(tmp_path / "trial.h5"), *flags]) == 0
        assert list(pd.read_csv(tmp_path / "units.csv")[COLUMN]) == THRESHOLDS


def test_the_recipe_finds_the_mvc_beside_the_recording(inverted, mvc_trial, tmp_path):
    hd.write(inverted, tmp_path / "raw" / "trial.h5")
    mvc_trial.rename(tmp_path / "raw" / "MVC1.h5")
    recipe = {name: {"skip": True} for name in ("inspect", "line_noise", "decompose", "clean", "covisi")}
    recipe["force"] = {"zero": True, "mvc_from": "MVC*"}
    table = pd.read_csv(hd.run_batch(tmp_path / "raw", tmp_path / "out", recipe, workers=1).table)
    assert list(table[table["file"].str.contains("trial")][COLUMN]) == THRESHOLDS


def test_openhdemg_gets_percent_of_the_mvc(inverted, tmp_path):
    scaled = hd.calibrate_force(inverted, hd.ForceSettings(zero=True, scale=250, unit="N", mvc=500))
    hd.write(scaled, tmp_path / "trial.json")
    np.testing.assert_allclose(
        hd.read(tmp_path / "trial.json").force.values, scaled.force.values / 5, atol=1e-3
    )


def test_offsets_of_the_electrodes_are_no_noise():
    random = np.random.default_rng(0)
    emg = random.normal(0, 4, (8, 8192)) + random.uniform(1000, 9000, (8, 1))
    recording = hd.Recording(emg=emg, sampling_rate=2048)
    assert hd.measure_rms(recording, hd.RmsSettings(start_s=0, end_s=4)).rms_uv == pytest.approx(4, rel=0.1)
    assert min(hd.measure_rms(recording, hd.RmsSettings(start_s=0, end_s=4, keep_offsets=True)).rms_uv) > 1000


@pytest.fixture
def two_cells():
    """With an MVC of 2 V for the first."""
    ramp = np.linspace(0, 1, 200)
    first = hd.AuxiliaryChannel(name="A", values=ramp, unit="V", role="force")
    second = hd.AuxiliaryChannel(name="B", values=7 * ramp, unit="mV")
    return hd.Recording(emg=np.eye(4, 200), sampling_rate=2048, auxiliary=(first, second), mvc=2)


IN_NEWTONS = hd.ForceSettings(scale=250, unit="N")


def test_taking_back_the_inspection_leaves_the_mvc_in_the_unit_of_the_force(two_cells):
    scaled = hd.calibrate_force(hd.reject_channels(two_cells, [0]), IN_NEWTONS)
    for inspected in (scaled, hd.configure_recording(scaled, mvc=900)):
        back = hd.take_back(inspected, "inspect")
        assert (back.force.unit, back.mvc) == ("N", 500)


def test_another_force_has_neither_the_old_mvc_nor_the_old_step(two_cells, tmp_path):
    scaled = hd.calibrate_force(two_cells, IN_NEWTONS)
    hd.write(scaled, tmp_path / "work.h5")
    for changed in (hd.configure_recording(scaled, force="B"), hd.read(tmp_path / "work.h5", force="B")):
        assert (changed.force.unit, changed.mvc, changed.step("force").skipped) == ("mV", None, True)
        assert hd.configure_recording(changed, force="A").force.unit == "V"
    assert hd.configure_recording(scaled, force="B", mvc=9).mvc == 9
    for same in (hd.configure_recording(scaled, force="A"), hd.read(tmp_path / "work.h5", force="A")):
        assert (same.force.unit, same.mvc, same.step("force").skipped) == ("N", 500, False)


def test_taking_back_another_force_restores_only_an_mvc_that_still_holds(two_cells):
    assert hd.take_back(hd.configure_recording(two_cells, force="B"), "inspect").mvc == 2
    was_scaled = hd.configure_recording(hd.calibrate_force(two_cells, IN_NEWTONS), force="B")
    back = hd.take_back(was_scaled, "inspect")
    assert (back.force.name, back.force.unit, back.mvc) == ("A", "V", None)


def test_a_force_in_percent_keeps_its_percentages_when_it_is_scaled():
    relative = hd.configure_recording(hd.sample_recording(duration_s=2, with_true_units=True), mvc=300)
    in_newtons = hd.calibrate_force(relative, hd.ForceSettings(scale=3, unit="N"))
    assert in_newtons.mvc == pytest.approx(300)
    np.testing.assert_allclose(100 * in_newtons.force.values / in_newtons.mvc, relative.force.values, 1e-5)
