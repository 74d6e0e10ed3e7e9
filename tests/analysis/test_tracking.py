from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.analysis.tracking import TrackingSettings, all_matches, track_units


def test_xcc_matches_openhdemg_and_is_one_with_itself(otb, otb_recording):
    matches, expected = all_matches(otb_recording, otb_recording), otb["tracking_with_itself"]
    assert [(each.first_id, each.second_id) for each in matches] == list(
        zip(expected["MU_file1"], expected["MU_file2"], strict=True)
    )
    xcc = np.reshape([each.xcc for each in matches], (5, 5))
    np.testing.assert_allclose(xcc.ravel(), expected["XCC"], atol=0.01)
    np.testing.assert_allclose(xcc.diagonal(), 1, atol=1e-5)
    np.testing.assert_allclose(xcc, xcc.T, atol=1e-5)


def test_units_are_found_from_other_discharges_despite_a_lag_and_a_rejected_channel(otb_recording):
    first = otb_recording.with_units(
        [hd.MotorUnit(id=u.id, discharges=u.discharges[::2]) for u in otb_recording.units]
    )
    later = [
        hd.MotorUnit(id=20 - unit.id, discharges=unit.discharges[1::2] + 15)
        for unit in otb_recording.units[:3]
    ]
    pairs = track_units(first, replace(otb_recording, rejected={30: "noisy"}).with_units(later))
    assert list(zip(pairs["first_unit"], pairs["second_unit"], strict=True)) == [(0, 20), (1, 19), (2, 18)]


def test_offsets_are_refused_unless_filtered(sample):
    offsets = np.random.default_rng(0).normal(0, 2000, (64, 1))
    shifted = replace(sample, emg=sample.emg + offsets).with_units(sample.units[:2])
    with pytest.raises(hd.HdsemgError, match="offsets"):
        track_units(shifted, shifted)
    assert list(track_units(shifted, shifted, TrackingSettings(band_pass=True))["second_unit"]) == [0, 1]


def test_each_grid_is_measured_and_tracked_on_its_own(sample):
    grids = [hd.Grid.from_model("GR08MM1305", range(first, first + 64)) for first in (0, 64)]
    units = [sample.units[0], replace(sample.units[1], id=7, grid_index=1)]
    doubled = replace(sample, emg=np.vstack([sample.emg, 2 * sample.emg]), grids=grids).with_units(units)
    assert [(each.first_id, each.second_id) for each in all_matches(doubled, doubled)] == [(0, 0), (7, 7)]
    twice = doubled.with_units([units[0], replace(units[0], id=7, grid_index=1)])
    first, second = hd.unit_table(twice, hd.PropertySettings(keep_repeats=True))["amplitude_uv"]
    assert second == pytest.approx(2 * first)
    # It counts for grid 0, and is still found in a recording that has it on grid 1 alone.
    pairs = track_units(twice, twice.with_units(twice.units[1:]))
    assert pairs[["first_unit", "second_unit"]].values.tolist() == [[0, 7]]


def test_flagged_units_are_not_tracked(sample):
    first, second = sample.units[:2]
    flagged, whole = (
        sample.with_units([replace(first, flagged=True), second]),
        sample.with_units([first, second]),
    )
    assert list(track_units(flagged, whole)["first_unit"]) == [second.id]
    assert list(track_units(whole, flagged)["second_unit"]) == [second.id]


def test_nothing_to_track(sample):
    assert track_units(sample, sample.with_units([])).empty
    assert track_units(sample, sample.with_units([hd.MotorUnit(id=0, discharges=[])])).empty


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sampling_rate": 2000}, "one rate"),
        ({"grids": ()}, "same shape"),
        ({"emg": np.empty((0, 6 * 2048)), "grids": ()}, "needs the EMG"),
    ],
)
def test_unlike_recordings_are_refused(sample, changes, words):
    with pytest.raises(hd.HdsemgError, match=words):
        track_units(sample, replace(sample, **changes))


@pytest.mark.parametrize(
    ("muscles", "pairs"),
    [
        (("Soleus", "Tibialis"), [(0, 7), (7, 0)]),
        (("soleus",), [(7, 0)]),
        (("TA", "Soleus"), [(0, 0), (7, 7)]),
        (("", ""), [(0, 0), (7, 7)]),
    ],
)
def test_a_unit_is_not_matched_with_one_of_another_muscle(sample, muscles, pairs):
    def on(*names):
        grids = [
            hd.Grid.from_model("GR08MM1305", range(64 * index, 64 * index + 64), muscle=name)
            for index, name in enumerate(names)
        ]
        units = [sample.units[0], replace(sample.units[1], id=7, grid_index=1)][: len(names)]
        return replace(sample, emg=np.vstack([sample.emg] * len(names)), grids=grids).with_units(units)

    matches = all_matches(on("Tibialis", "Soleus"), on(*muscles))
    assert [(each.first_id, each.second_id) for each in matches] == pairs
