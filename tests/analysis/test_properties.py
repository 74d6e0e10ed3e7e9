from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_hdsemg as hd
from napari_hdsemg.analysis import delta_f, potentials, velocity
from napari_hdsemg.analysis.properties import COLUMNS, PropertySettings, unit_table
from napari_hdsemg.model.step import Step
from napari_hdsemg.trains.scoring import silhouette


@pytest.fixture(scope="module")
def table(otb, otb_recording):
    channels = {
        each["mu"]: (each["column"], each["first_dd_row"], each["last_dd_row"])
        for each in otb["conduction_velocity"]
    }
    # openhdemg takes every end as sure.
    checked = otb_recording.with_units([replace(unit, reviewed=True) for unit in otb_recording.units])
    return unit_table(checked, PropertySettings(steady=(7, 26)), velocity_channels=channels)


def test_the_table_matches_openhdemg(table, otb):
    thresholds, velocities = otb["thresholds_mvc_634"], pd.DataFrame(otb["conduction_velocity"])
    for column, (expected, tolerance) in {
        "recruitment_percent_mvc": (thresholds["rel_RT"], 1e-5),
        "derecruitment_percent_mvc": (thresholds["rel_DERT"], 1e-5),
        "recruitment_force": (thresholds["abs_RT"], 1e-4),
        "derecruitment_force": (thresholds["abs_DERT"], 1e-4),
        "rate_pps": (otb["discharge_rate"]["DR_all"], 1e-5),
        "rate_steady_end_pps": (otb["discharge_rate"]["DR_end_steady"], 1e-5),
        "covisi_percent": (otb["covisi"]["COVisi_all"], 1e-4),
        "covisi_steady_percent": (otb["covisi"]["COVisi_steady"], 1e-4),
        "sil_openhdemg": (otb["sil"], 1e-9),
        "pnr_db": (otb["pnr_db"], 1e-5),
        "conduction_velocity_m_s": (velocities["cv"], 0.01),
        "velocity_xcc": (velocities["xcc"], 1e-6),
        "delta_f_pps": (otb["delta_f"]["dF"], 1e-3),
    }.items():
        np.testing.assert_allclose(table[column], np.array(expected, float), 0, tolerance, err_msg=column)
    assert table.drop(columns="delta_f_pps").notna().all(axis=None)


def test_the_silhouette_against_all_other_samples_matches_openhdemg(otb, otb_signals):
    pairs = zip(otb_signals["pulse_trains"].astype(float), otb["trains"], strict=True)
    values = [silhouette(pulses[train], np.delete(pulses, train).mean()) for pulses, train in pairs]
    np.testing.assert_allclose(values, otb["sil_all_samples"], rtol=0, atol=1e-9)


def test_every_delta_f_pair_matches_openhdemg(otb):
    pairs = delta_f.unit_pairs(otb["trains"], 2048)
    ours = {tuple(sorted((pair.control_index, pair.test_index))): pair.delta_f for pair in pairs}
    reference = otb["delta_f_pairs_unscreened"]
    expected = dict(zip(map(tuple, reference["MU"]), reference["dF"], strict=True))
    # openhdemg's curve of a unit with a gap ends two samples early, so it has no value at that unit's end.
    # With the gap closed by one discharge, openhdemg gives this.
    assert ours.pop((0, 2)) == pytest.approx(-2.402, abs=0.01) and expected.pop((0, 2)) is None
    assert ours == pytest.approx(expected, abs=1e-3)


def test_a_unit_without_overlap_moves_no_delta_f(otb):
    shifted = [train + 10_000 for train in otb["trains"]]
    values = [each.pps for each in delta_f.delta_f([np.arange(100, 5000, 200), *shifted], 2048)]
    np.testing.assert_allclose(values, np.array([None, *otb["delta_f"]["dF"]], float), atol=1e-3)


def test_long_trains_fitted_in_pieces_give_the_same_delta_f(otb, monkeypatch):
    monkeypatch.setattr(delta_f, "_PIECE_INTERVALS", 60)
    np.testing.assert_allclose(
        [each.pps for each in delta_f.delta_f(otb["trains"], 2048)],
        np.array(otb["delta_f"]["dF"], float),
        atol=0.1,
    )


def test_averages_match_openhdemg_when_read_in_blocks(otb_recording, otb_signals, monkeypatch):
    monkeypatch.setattr(potentials, "_BLOCK_VALUES", 64 * 7000)
    ours = velocity.velocity_potentials(otb_recording, otb_recording.units)
    np.testing.assert_allclose(list(ours.values()), otb_signals["dd_sta"].transpose(0, 2, 1, 3), atol=1e-3)


def test_every_window_finds_the_global_optimum(shared_data, otb_signals):
    windows = pd.read_csv(shared_data / "reference/otb/cv_all_windows.csv")
    averages = otb_signals["dd_sta"].transpose(0, 2, 1, 3)
    for row in windows.itertuples():
        channels = velocity.VelocityChannels(row.column, row.first_dd_row, row.last_dd_row)
        found = velocity.conduction_velocity(averages[row.mu], channels, 8, 2048)
        assert found.xcc == pytest.approx(row.xcc, abs=1e-9)
        if row.cv_global_optimum > 10:
            # Here the reference stopped at the edge of its search, which is no optimum.
            assert np.isnan(found.m_per_s)
        else:
            assert (found.m_per_s, found.direction) == (
                pytest.approx(row.cv_global_optimum, abs=0.01),
                row.delay_sign,
            )
    assert (len(windows), (windows["cv_global_optimum"] > 10).sum()) == (120, 1)


@pytest.mark.parametrize("speed", [2.5, 4.2, 7.0])
def test_automatic_channels_avoid_the_innervation_zone(speed):
    delays = np.abs(np.arange(11) - 5)[:, None, None] * 0.008 * 2048 / speed
    lags = (np.arange(102) - 25 - delays) / 4
    found = velocity.automatic_velocity(lags * np.exp(-(lags**2)), 8, 2048)
    assert found.m_per_s == pytest.approx(speed, abs=0.01)
    assert found.channels.last_row <= 5 or found.channels.first_row >= 5


def test_automatic_channels_lie_where_the_unit_is_large():
    def travelling(speed):
        lags = (np.arange(102) - 25 - np.arange(11)[:, None] * 0.008 * 2048 / speed) / 4
        return lags * np.exp(-(lags**2))

    own = 20 * travelling(4) + np.random.default_rng(0).normal(0, 0.3, (11, 102))
    found = velocity.automatic_velocity(np.stack([travelling(5.46), own], axis=1), 8, 2048)
    assert (found.channels.column, found.m_per_s) == (1, pytest.approx(4, abs=0.1))


def test_noise_has_no_automatic_velocity():
    assert velocity.automatic_velocity(np.random.default_rng(0).normal(size=(11, 5, 102)), 8, 2048) is None


def test_chosen_channels_are_used_until_the_units_are_replaced(sample):
    chosen = sample.with_step(Step(name="analyse", results={"velocity_channels": {"1": [4, 0, 2]}}))
    row = unit_table(replace(chosen, units=chosen.units[1:2])).iloc[0]
    assert (row.velocity_column, row.velocity_first_row, row.velocity_last_row) == (4, 0, 2)
    assert row.velocity_electrodes == "column 5, electrode rows 1 to 5"
    named = replace(chosen, units=chosen.units[1:2], channel_names=[f"A{row + 1}" for row in range(64)])
    down = ", ".join(f"A{row + 1}" for row in sample.grids[0].channel_map()[:5, 4])
    assert unit_table(named).velocity_electrodes[0] == f"{row.velocity_electrodes}: channels {down}"
    assert velocity.recorded_channels(chosen.with_step(Step(name="decompose"))) == {}
    with pytest.raises(hd.HdsemgError, match="rows 0 to 10"):
        unit_table(sample, velocity_channels={0: (1, 9, 12)})


def test_force_in_newtons_needs_the_mvc_for_percentages(of_trains):
    force = hd.AuxiliaryChannel(name="Force", values=np.arange(1000), unit="N", role="force")
    recording = of_trains([[100, 200, 400]], 1000, auxiliary=[force])
    row = unit_table(recording).iloc[0]
    assert (row.recruitment_force, row.force_unit) == (100, "N") and np.isnan(row.recruitment_percent_mvc)
    row = unit_table(recording, PropertySettings(mvc=500, threshold_discharges=2)).iloc[0]
    assert (row.recruitment_percent_mvc, row.derecruitment_percent_mvc) == (30, 60)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_units", [0, 1, 4])
@pytest.mark.parametrize("lacking", ["nothing", "layout", "emg", "good channels"])
def test_sparse_units_give_nan(sample, n_units, lacking):
    pulses = np.random.default_rng(0).random(sample.n_samples)
    units = [
        hd.MotorUnit(id=count, discharges=sample.units[0].discharges[:count], pulse_train=pulses)
        for count in range(n_units)
    ]
    changes = {
        "nothing": {},
        "layout": {"grids": ()},
        "emg": {"emg": sample.emg[:0], "grids": (), "auxiliary": ()},
        "good channels": {"rejected": dict.fromkeys(range(64), "noisy")},
    }
    table = unit_table(replace(sample, **changes[lacking]).with_units(units), PropertySettings(steady=(1, 5)))
    assert list(table) == list(COLUMNS)
    assert list(table["covisi_percent"].notna()) == [False, False, False, True][:n_units]
    has_emg = lacking in ("nothing", "layout")
    assert list(table["amplitude_uv"].notna()) == [False, has_emg, has_emg, has_emg][:n_units]
