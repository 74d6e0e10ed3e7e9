import json
from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.analysis.firing import covisi
from napari_hdsemg.preprocessing.rests import breaks_of
from napari_hdsemg.simulation.scenario import Scenario
from napari_hdsemg.simulation.simulate import simulate


def with_trains(recording, trains):
    return recording.with_units([hd.MotorUnit(id=n, discharges=train) for n, train in enumerate(trains)])


def simulated(**facts):
    simulation = simulate(Scenario(**{"duration_s": 10, "pool_size": 16, **facts}))
    return with_trains(simulation.recording, simulation.trains)


@pytest.fixture(scope="module")
def repeated():
    return simulated(profile="repeated")


@pytest.mark.parametrize(
    ("profile", "n_rests", "n_leaps"),
    [("trapezoid", 0, 0), ("constant", 0, 0), ("triangles", 1, 0), ("bouts", 3, 0), ("explosive", 3, 4)],
)
def test_the_rests_and_leaps_of_each_task(profile, n_rests, n_leaps):
    breaks = breaks_of(simulated(profile=profile), 0)
    assert (len(breaks.rests), len(breaks.leaps)) == (n_rests, n_leaps)


def test_units_that_return_after_a_gap_make_no_leap():
    steady = simulated(profile="constant")
    paused = with_trains(steady, [u.discharges[abs(u.discharges - 9000) > 1000] for u in steady.units])
    emg = np.where(abs(np.arange(steady.n_samples) - 9000) > 1000, steady.emg, 0)
    assert breaks_of(paused, 0).leaps and not breaks_of(replace(paused, emg=emg), 0).leaps


def test_rests_show_in_the_emg_in_the_force_or_in_enough_units(repeated):
    no_emg = replace(repeated, emg=repeated.emg[:0], grids=(hd.Grid(channels=()),))
    bare = replace(no_emg, auxiliary=())
    for recording in (replace(repeated, auxiliary=()), no_emg, bare, repeated.with_units(repeated.units[:1])):
        assert len(breaks_of(recording, 0).rests) == 4
    assert not breaks_of(bare.with_units(bare.units[:2]), 0).rests


def test_a_pause_of_the_units_found_is_no_rest_while_the_muscle_works():
    steady = simulated(profile="constant")
    paused = with_trains(steady, [u.discharges[abs(u.discharges - 9000) > 1500] for u in steady.units])
    assert not breaks_of(paused, 0).rests and not hd.filter_by_covisi(paused).units


def test_the_filter_keeps_a_repeated_task_but_not_a_unit_with_a_pause_of_its_own(repeated):
    trains = [unit.discharges for unit in repeated.units[:8]]
    trains[0] = trains[0][abs(trains[0] - 5.1 * 2048) > 900]
    assert min(map(covisi, trains)) > 50
    assert [unit.id for unit in hd.filter_by_covisi(with_trains(repeated, trains)).units] == list(range(1, 8))


def test_a_tonic_unit_keeps_its_intervals_and_a_stray_makes_no_contraction(repeated):
    trains = [unit.discharges for unit in repeated.units]
    tonic, stray = np.arange(0, 20000, 250), np.append(trains[0], round(4.08 * 2048))
    breaks = breaks_of(with_trains(repeated, [tonic, stray, *trains[1:]]), 0)
    assert len(breaks.rests) == 4 and not np.isnan(breaks.intervals(tonic)).any()


def test_one_row_for_each_unit_and_contraction(repeated):
    table = hd.unit_table(repeated, hd.PropertySettings(per_contraction=True))
    assert len(table) == 5 * len(repeated.units) and set(table.n_contractions) == {5}
    row = table.set_index(["unit", "contraction"]).loc[2, 3]
    train = repeated.units[2].discharges
    part = train[(train > 6.1 * 2048) & (train < 8.1 * 2048)]
    assert (row.n_discharges, row.recruitment_s) == (len(part), part[0] / 2048)
    assert row.rate_first_interval_pps == 2048 / (part[1] - part[0])
    assert row.rate_recruitment_pps == pytest.approx(np.mean(2048 / np.diff(part[:4])))
    assert row.covisi_percent == covisi(part)
    assert row.derecruitment_percent_mvc == repeated.force.values[part[-1]]


def test_real_single_contractions_have_no_rest_and_the_ballistic_file_has_seven(shared_data):
    for path in (shared_data / "edited-trains").glob("*.json"):
        trains = json.loads(path.read_text("utf-8"))["units"]
        empty = hd.Recording(emg=np.zeros((0, 120000)), sampling_rate=2048, grids=[hd.Grid(channels=())])
        assert not breaks_of(with_trains(empty, trains), 0).rests, path.name
    trains = json.loads((shared_data / "moving/ballistic.truth.json").read_text("utf-8"))["units"]
    ballistic = with_trains(hd.read(shared_data / "moving/ballistic.mat"), trains[::5])
    assert len(breaks_of(ballistic, 0).rests) == 7
