from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.simulation.hard_cases import MOVING_CASES
from napari_hdsemg.simulation.mixing import add_train
from napari_hdsemg.simulation.motion import course, moving_potential
from napari_hdsemg.simulation.pool import discharge_times
from napari_hdsemg.simulation.potentials import Conductor
from napari_hdsemg.simulation.scenario import Motion, Pose, Scenario
from napari_hdsemg.simulation.simulate import simulate, standing_out

GRID = hd.Grid.from_model("GR08MM1305")
CONDUCTOR = Conductor(GRID, 2048)
FIBRES = replace(
    CONDUCTOR.draw_fibres(0.5, np.random.default_rng(1)), across_mm=np.zeros(6), depth_mm=np.full(6, 5.0)
)


def picture(**pose):
    return CONDUCTOR.potential(FIBRES, Pose(**pose))[:, GRID.channel_map()[1:]]


def test_sliding_by_one_spacing_moves_the_potential_by_one_electrode():
    still, tolerance = picture(), 1e-3 * np.abs(picture()).max()
    assert np.allclose(picture(along_mm=8)[:, 1:], still[:, :-1], atol=tolerance)
    assert np.allclose(picture(across_mm=8)[:, :, 1:], still[:, :, :-1], atol=tolerance)


def test_the_other_motions_do_what_they_say():
    def size(**pose):
        return np.ptp(picture(**pose), axis=0)

    assert size(nearer=0.3).max() > 1.1 * size().max()
    assert picture(slower=0.2)[:, 8, 2].argmin() > picture()[:, 8, 2].argmin() + 3
    assert size(turn_deg=20)[8].argmax() == 3 and size()[8].argmax() == 2
    assert size(tilt_deg=5)[8, 2] > 1.1 * size()[8, 2]
    assert size(shorter=0.4)[9, 2] < 0.7 * size()[9, 2]


def test_each_discharge_has_the_potential_of_its_own_pose():
    motions = [
        Motion("angle", Pose(along_mm=14), diversity=0),
        Motion("fatigue", Pose(slower=0.1), diversity=0),
    ]
    rng = np.random.default_rng(0)
    reached = rng.random((2, 12))
    average, changes = moving_potential(CONDUCTOR, FIBRES, motions, reached, rng)
    signal, positions = np.zeros((1300, 64), np.float32), 100.0 * np.arange(1, 13)
    add_train(signal, average, positions, rng, variability=0, changes=changes)
    starts = positions.astype(int) - (average**2).sum(axis=1).argmax()
    for start, (slid, tired) in zip(starts, reached.T - 0.5, strict=True):
        exact = CONDUCTOR.potential(FIBRES, Pose(along_mm=14 * slid, slower=0.1 * tired))
        assert np.linalg.norm(signal[start : start + len(exact)] - exact) < 0.02 * np.linalg.norm(exact)


def test_a_lagging_motion_comes_back_another_way():
    drive = np.bartlett(1025)
    prompt, late = (course(Motion("force", Pose(), lag_s=lag_s), drive, drive) for lag_s in (0, 0.3))
    assert prompt[200] == pytest.approx(prompt[-201]) and late[200] < prompt[200] < late[-201]


@pytest.mark.parametrize("name", MOVING_CASES)
def test_every_moving_case_has_a_finite_signal_and_a_truth(name):
    scenario = replace(MOVING_CASES[name], duration_s=2, pool_size=8)
    simulation = simulate(scenario)
    assert np.isfinite(simulation.recording.emg).all() and len(simulation.trains) > 3
    assert [grid.n_channels for grid in simulation.recording.grids] == [64] * scenario.n_grids
    assert (simulation.recording.angle is not None) == (name == "swinging-joint")


def test_explosive_and_fast_units_fire_as_fast_as_they_should():
    def trains(name):
        return discharge_times(replace(MOVING_CASES[name], duration_s=3), 30, np.random.default_rng(0))

    assert 60 < np.median([1 / (train[1] - train[0]) for train in trains("explosive")]) < 150
    assert np.median([1 / np.median(np.diff(train)) for train in trains("explosive")]) < 25
    assert np.median([1 / np.median(np.diff(train)) for train in trains("fast-firing")]) > 40


def test_given_trains_are_fired_by_the_units_that_stand_out_and_lead_the_force():
    given = [np.arange(1 + 0.1 * index, 3, 0.09 + 0.01 * index) for index in range(3)]
    simulation = simulate(Scenario(duration_s=4, pool_size=20), trains_s=given[::-1])
    fired = [simulation.trains[index] for index in standing_out(simulation.potentials, 3)]
    assert all(np.array_equal(a, np.round(b * 2048)) for a, b in zip(fired, given, strict=True))
    force = simulation.recording.force.values
    assert force[:800].max() < 0.2 and force[4096] == pytest.approx(25, abs=2)
    with pytest.raises(hd.HdsemgError, match="Enlarge its pool"):
        simulate(Scenario(duration_s=4, pool_size=2), trains_s=given)
