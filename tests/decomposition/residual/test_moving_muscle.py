"""Units stay whole while their potentials change, and fast or explosive firing is no obstacle."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.decomposition.residual.motion import MotionModel
from napari_hdsemg.decomposition.reuse import refine_units
from napari_hdsemg.simulation.hard_cases import MOVING_CASES
from napari_hdsemg.simulation.simulate import simulate
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def small(name, **changes):
    return simulate(replace(MOVING_CASES[name], pool_size=30, grid_model="GR10MM0804", **changes), seed=2)


def matches(result, trains, slack):
    """For each unit its true train, moved onto it, and the share of both that they have in common."""
    for unit in result.units:
        found = [agreement(unit.discharges, train, result.sampling_rate) for train in trains]
        best = int(np.argmax([each.n_common for each in found]))
        true = trains[best] + found[best].lag
        n_common = (distance_to_nearest(unit.discharges, true) <= slack).sum()
        yield unit, true, n_common / (unit.n_discharges + len(true) - n_common)


def test_units_are_followed_from_their_first_discharge_to_their_last():
    simulation = small("sliding-trapezoid", duration_s=12)
    found = list(matches(hd.decompose(simulation.recording), simulation.trains, slack=4))
    whole = [unit for unit, true, _ in found if np.abs(unit.discharges[[0, -1]] - true[[0, -1]]).max() <= 4]
    assert len(whole) >= 7
    assert sum(rate >= 0.9 for *_, rate in found) >= 15


@pytest.fixture(scope="module")
def recovering():
    simulation = small("recovering-trapezoid", duration_s=12)
    return simulation, hd.decompose(simulation.recording)


def first_discharges_right(result, simulation):
    found = matches(result, simulation.trains, slack=1)
    return {unit.id for unit, true, rate in found if rate >= 0.9 and abs(unit.discharges[0] - true[0]) <= 1}


def test_the_slow_first_potentials_of_a_unit_are_found_and_timed_by_their_onsets(recovering):
    simulation, result = recovering
    assert len(first_discharges_right(result, simulation)) >= 0.7 * len(result.units) > 10


def test_given_units_keep_their_slow_first_discharges_when_they_are_detected_afresh(recovering):
    simulation, result = recovering
    again = result.with_units(refine_units(result, [unit.id for unit in result.units]))
    trusted = {unit.id for unit in result.units if unit.accuracy >= 0.9}
    is_kept = [
        distance_to_nearest(result.unit(unit_id).discharges[:1], again.unit(unit_id).discharges)[0] <= 2
        for unit_id in trusted & first_discharges_right(result, simulation)
    ]
    assert len(is_kept) > 10
    assert is_kept.count(False) <= 1  # a faint unit's start can be a close call


@cache
def swinging(has_angle):
    """Each unit's agreement with its true train, and its rating."""
    simulation = small("swinging-joint", duration_s=14)
    recording = simulation.recording if has_angle else replace(simulation.recording, auxiliary=())
    found = matches(hd.decompose(recording), simulation.trains, slack=10)
    return np.transpose([(rate, unit.accuracy) for unit, _, rate in found])


@pytest.mark.parametrize("has_angle", [True, False])
def test_a_swinging_joint_gives_whole_units(has_angle):
    assert (swinging(has_angle)[0] >= 0.9).sum() >= 6


def test_a_swinging_joint_gives_no_pieces():
    assert swinging(True)[0].min() >= 0.8


def test_without_the_angle_two_units_may_swap_but_are_not_trusted():
    rates, ratings = swinging(False)
    assert (rates < 0.6).sum() <= 2
    assert rates[ratings >= 0.9].min() >= 0.85


@pytest.fixture(scope="module")
def explosive():
    simulation = small("explosive", duration_s=9, motions=())
    return list(matches(hd.decompose(simulation.recording), simulation.trains, slack=2))


def test_explosive_efforts_give_accurate_units(explosive):
    assert sum(rate >= 0.9 for *_, rate in explosive) >= 7


@pytest.mark.xfail(reason="The first discharges of an onset are often lost")
def test_the_bursts_of_explosive_efforts_are_whole(explosive):
    bursts = [(unit, true[1:][np.diff(true) < 0.02 * 2048]) for unit, true, _ in explosive]
    is_found = np.concatenate([distance_to_nearest(burst, unit.discharges) <= 2 for unit, burst in bursts])
    assert is_found.mean() >= 0.9


@pytest.mark.parametrize(
    ("path", "sampling_rate", "at_least"),
    [
        ("cases/units/fast.npy", 30_000, 3),
        ("cases/units/stepping.npy", 30_000, 3),
        ("data/needle/R00108.hea", None, 6),
    ],
)
def test_fast_units_and_a_real_needle(shared_data, path, sampling_rate, at_least):
    path = shared_data.parent / path
    result = hd.decompose(hd.read(path, sampling_rate=sampling_rate))
    truth = map(np.array, json.loads(path.with_suffix(".truth.json").read_text())["units"])
    best = [
        max(agreement(unit.discharges, true, result.sampling_rate).rate for unit in result.units)
        for true in truth
    ]
    assert sum(rate >= 0.9 for rate in best) >= at_least


def test_what_some_units_teach_of_a_cycle_predicts_another_unit_a_cycle_later():
    rng, n_samples, period, energy = np.random.default_rng(0), 48_000, 16_000, 400.0
    motion, times = MotionModel(n_samples, []), np.arange(100.0, n_samples, 200)

    def unit(times):
        direction = rng.standard_normal(200).astype(np.float32)
        noise = rng.standard_normal((len(times), 200)).astype(np.float32)
        deviations = np.outer(np.sin(2 * np.pi * times / period), direction).astype(np.float32) + noise
        return direction, deviations, np.ones(len(times), np.float32)

    def predicted_share():
        direction, deviations, precisions = unit(times[times < period])
        change = motion.change(times[times < period], deviations, precisions, energy)
        later = (motion.modes[int(2.25 * period) // 32] - change.centre) @ change.weights
        return later @ direction / (direction @ direction)

    assert predicted_share() < 0.3
    for _ in range(3):
        motion.learn([motion.lesson(times, *unit(times)[1:], energy / 200) for _ in range(6)])
    assert predicted_share() == pytest.approx(1, abs=0.25)
