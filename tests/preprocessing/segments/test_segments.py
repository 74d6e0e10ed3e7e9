from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdsemg as hd
from napari_hdsemg import AuxiliaryChannel, HdsemgError, MotorUnit, Recording, read, write
from napari_hdsemg.model.history import undo, without_units
from napari_hdsemg.preprocessing.channels.inspection import take_back
from napari_hdsemg.preprocessing.segments import regions as segments
from napari_hdsemg.preprocessing.segments.cutting import concatenate_segments, split_segments
from napari_hdsemg.preprocessing.segments.regions import seams_of


def session():
    """Contractions from 2 to 5, 6 to 9 and 15 to 20 s, and a twitch."""
    target = np.zeros(20000)
    target[2000:5000] = target[6000:9000] = target[15000:] = target[12000:12100] = 30
    auxiliary = (
        AuxiliaryChannel(name="Path", values=target, role="target"),
        AuxiliaryChannel(name="Pull", values=-target),
    )
    emg = np.random.default_rng(0).normal(size=(4, 20000)) * (1 + target) + 500
    units = [
        MotorUnit(id=4, discharges=np.arange(0, 20000, 97), pulse_train=np.arange(20000)),
        MotorUnit(id=7, discharges=[16000]),
    ]
    return Recording(emg=emg, sampling_rate=1000, auxiliary=auxiliary).with_units(units)


SESSION = session()


@pytest.mark.parametrize("signal", [None, "Path", "Pull", "EMG amplitude"])
def test_contractions_are_found_with_margins_that_do_not_overlap(signal):
    found = segments.find_segments(SESSION, segments.SegmentSettings(signal=signal))
    expected = [(1000, 5500), (5500, 10000), (14000, 20000)]
    np.testing.assert_allclose(
        segments.segment_regions(found), expected, atol=60 * (signal == "EMG amplitude")
    )
    assert segments.segment_regions(take_back(found, "segments")) == []


def test_plateaus_are_bare_runs():
    assert segments.target_plateaus(SESSION, 0.9) == [
        (2000, 5000),
        (6000, 9000),
        (12000, 12100),
        (15000, 20000),
    ]
    assert segments.target_plateaus(replace(SESSION, auxiliary=()), 0.9) == []


def test_regions_by_hand_are_sorted_merged_and_checked():
    assert segments.segment_regions(segments.set_segments(SESSION, [(5, 7), (1, 2), (6, 8)])) == [
        (1000, 2000),
        (5000, 8000),
    ]
    for region in ((3, 2), (-1, 2), (19, 21), (np.nan, 1)):
        with pytest.raises(HdsemgError, match="cannot run from"):
            segments.set_segments(SESSION, [region])
    with pytest.raises(HdsemgError, match="no segments"):
        split_segments(SESSION)


@given(st.lists(st.integers(0, 20000), min_size=2, max_size=8, unique=True))
def test_cutting_keeps_every_sample_with_its_discharges(edges):
    regions = np.reshape(sorted(edges)[: len(edges) // 2 * 2], (-1, 2))
    marked = segments.set_segments(SESSION, regions / 1000)
    joined, kept = concatenate_segments(marked), np.concatenate([np.arange(*region) for region in regions])
    np.testing.assert_array_equal(joined.emg, SESSION.emg[:, kept])
    np.testing.assert_array_equal(joined.target.values, SESSION.target.values[kept])
    np.testing.assert_array_equal(np.hstack([part.emg for part in split_segments(marked)]), joined.emg)
    assert (7 in [unit.id for unit in joined.units]) == (16000 in kept)
    if len(expected := kept[kept % 97 == 0]):
        np.testing.assert_array_equal(joined.unit(4).pulse_train[joined.unit(4).discharges], expected)


def test_a_cut_recording_remembers_its_origin_and_its_edits(tmp_path):
    edited = without_units(replace(SESSION, source=tmp_path / "session.mat"), [7], "Remove")
    last = split_segments(segments.find_segments(edited))[-1]
    assert last.source is None
    write(take_back(last, "segments"), tmp_path / "last.h5")
    last = read(tmp_path / "last.h5")
    assert last.step("segments").results["cut_from"] == [{"name": "session.mat", "regions": [[14000, 20000]]}]
    assert [unit.id for unit in last.units] == [4]
    assert undo(last).unit(7).discharges.tolist() == [2000]


def test_discharges_on_either_side_of_a_seam_make_no_interval(tmp_path):
    emg = np.random.default_rng(0).normal(0, 20, (2, 10_000))
    unit = hd.MotorUnit(id=0, discharges=np.arange(0, 10_000, 100))
    whole = hd.Recording(emg=emg, sampling_rate=1000).with_units([unit])
    once = concatenate_segments(hd.set_segments(whole, [(0, 2.01), (3, 5), (5, 6.02), (7.09, 10)]))
    twice = concatenate_segments(hd.set_segments(once, [(1, 3.03), (4, 7)]))
    assert seams_of(once) == (2010, 5030) and seams_of(twice) == (1010, 2030, 3060)
    hd.write(twice, tmp_path / "cut.h5")
    for cut in (once, twice, hd.read(tmp_path / "cut.h5")):
        (row,) = hd.unit_table(cut).itertuples()
        assert (row.rate_pps, row.covisi_percent) == (10, 0)
