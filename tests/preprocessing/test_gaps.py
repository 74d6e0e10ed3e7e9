from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdsemg as hd
from napari_hdsemg.analysis.unit_files import trains_only
from napari_hdsemg.analysis.validation import compare_covisi
from napari_hdsemg.cli.main import main
from napari_hdsemg.preprocessing import gaps
from napari_hdsemg.preprocessing.gaps import describe_gaps

RATE = 2048
NOISE = np.random.default_rng(0).normal(0, 20, (8, 20 * RATE)).astype(np.float32)


def with_gap(start, stop, value=0, rows=slice(None), **facts):
    emg = NOISE.copy()
    emg[rows, start:stop] = emg[rows, start : start + 1] if value == "held" else value
    return hd.Recording(emg=emg, sampling_rate=RATE, **facts)


@given(st.integers(0, 3000), st.integers(21, 3000), st.sampled_from([0, np.nan, "held"]))
def test_a_gap_is_found_to_the_sample_across_blocks(start, length, value):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gaps, "_BLOCK", 1000)
        assert hd.find_gaps(with_gap(start, start + length, value)) == ((start, start + length),)


def test_a_gap_at_the_end_is_found():
    assert hd.find_gaps(with_gap(40000, None)) == ((40000, 20 * RATE),)


def test_dead_channels_brief_drops_and_noiseless_signals_are_no_gaps():
    assert not hd.find_gaps(with_gap(100, 5000, rows=slice(7)))
    assert not hd.find_gaps(with_gap(0, None)) and not hd.find_gaps(with_gap(100, 110))
    bumps = np.exp(-0.5 * ((np.arange(9000) % 200 - 100) / 3) ** 2)
    assert not hd.find_gaps(hd.Recording(emg=np.tile(bumps, (8, 1)), sampling_rate=RATE))


def test_a_gap_of_one_grid_breaks_the_intervals_of_that_grid_alone():
    grids = [hd.Grid(channels=range(4)), hd.Grid(channels=range(4, 8))]
    recording = with_gap(RATE, 2 * RATE, rows=slice(4, 8), grids=grids)
    assert "of grid 1 has 1 gap with no signal: 1.00–2.00 s" in describe_gaps(recording)
    trains = [np.arange(50, 9000, step) for step in (200, 230)]
    units = [
        hd.MotorUnit(id=index, grid_index=index, discharges=train[(train < RATE) | (train > 2 * RATE)])
        for index, train in enumerate(trains)
    ]
    first, second = hd.unit_table(recording.with_units(units)).covisi_percent
    assert first > 100 and second == 0


def test_a_gap_changes_no_statistic_and_hides_the_ends_beside_it():
    rng = np.random.default_rng(1)
    trains = [np.cumsum(rng.normal(200, 25, 195)).astype(int) for _ in range(8)]
    trains[7] = trains[7][trains[7] > 9.5 * RATE]
    force = hd.AuxiliaryChannel(name="Force", values=np.full(20 * RATE, 20), unit="%MVC", role="force")
    whole = hd.Recording(emg=NOISE, sampling_rate=RATE, auxiliary=[force]).with_units(
        [hd.MotorUnit(id=index, discharges=train) for index, train in enumerate(trains)]
    )
    seen = [
        replace(u, discharges=u.discharges[abs(u.discharges - 9.5 * RATE) > RATE / 2]) for u in whole.units
    ]
    broken = with_gap(9 * RATE, 10 * RATE, np.nan, auxiliary=[force]).with_units(seen)
    before, after = hd.unit_table(whole), hd.unit_table(broken)
    assert np.allclose(after.covisi_percent, before.covisi_percent, atol=0.6)
    assert np.allclose(after.rate_pps, before.rate_pps, rtol=0.01) and set(after.n_contractions) == {1}
    assert after.recruitment_percent_mvc.isna().tolist() == [False] * 7 + [True]
    assert len(hd.filter_by_covisi(broken).units) == 8
    assert hd.validate_covisi(broken).step("validate").results["failing"] == []

    def common(recording):
        return hd.common_input(recording, hd.CommonInputSettings(end_s=18), unit_ids=range(7))

    assert common(broken).pci["PCI"].tolist() == pytest.approx(common(whole).pci["PCI"].tolist(), abs=0.1)
    assert common(broken).warnings == ("1.03 s of gaps were cut out of the region.", *common(whole).warnings)


def test_gaps_are_named_on_opening_once_and_anew_after_cutting(tmp_path, capsys):
    np.save(tmp_path / "lost.npy", with_gap(4 * RATE, 5 * RATE).emg)
    opened = hd.read(tmp_path / "lost.npy", sampling_rate=RATE, unit="uV")
    hd.write(opened, tmp_path / "lost.h5")
    cut = hd.concatenate_segments(hd.set_segments(opened, [(3, 9)]))
    for recording, times in (
        (opened, "4.00–5.00"),
        (hd.read(tmp_path / "lost.h5"), "4.00–5.00"),
        (cut, "1.00–2.00"),
    ):
        (note,) = [note for note in recording.notes if "gap" in note]
        assert times in note
    main(["info", str(tmp_path / "lost.npy"), "--sampling-rate", "2048"])
    assert "1 gap with no signal" in capsys.readouterr().out


def test_a_gap_is_not_taken_for_quiet():
    recording = with_gap(5000, 5180)
    quietest = hd.measure_rms(recording)
    assert not quietest.start_s < 2.5 < quietest.end_s and not quietest.warnings
    assert "takes in a gap" in hd.measure_rms(recording, hd.RmsSettings(start_s=2, end_s=3)).warnings[0]


@pytest.mark.parametrize("loaded", [lambda recording: recording, trains_only])
@pytest.mark.parametrize("without_emg", ["original", "edited"])
def test_validation_leaves_out_a_gap_that_only_one_of_the_files_shows(without_emg, loaded):
    train = np.arange(50, 9000, 200)
    units = [hd.MotorUnit(id=0, discharges=train[(train < RATE) | (train > 2 * RATE)])]
    files = dict.fromkeys(("original", "edited"), with_gap(RATE, 2 * RATE, units=units))
    files[without_emg] = hd.Recording(emg=NOISE[:0], sampling_rate=RATE, units=units)
    (comparison,) = compare_covisi(loaded(files["edited"]), 30, loaded(files["original"])).comparisons
    assert (comparison.before, comparison.after, comparison.fails) == (0, 0, False)
