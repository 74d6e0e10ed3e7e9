from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.simulation.hybrid import plant_units
from napari_hdsemg.simulation.recovery import relative_durations
from napari_hdsemg.simulation.scenario import Scenario
from napari_hdsemg.simulation.simulate import simulate

CLEAN = Scenario(duration_s=6, pool_size=1, noise_uv=0, hum_uv=0, variability=0)


def percent_longer(times_s):
    """Units × discharges."""
    rng = np.random.default_rng(0)
    return 100 * (np.array([relative_durations(times_s, 1, rng) for _ in range(100)]) - 1)


def test_durations_follow_earlier_discharges_as_in_the_real_recording():
    steady = percent_longer(np.arange(201) / 10)
    first, second, fourth, tenth, plateau, late = steady.mean(axis=0)[[0, 1, 3, 9, 30, 200]]
    assert 10 < first < 15 and 9 < second < 11 and tenth < 3 < fourth
    assert abs(plateau) < 0.4 and 1 < late < 2
    assert steady[:, 0].std() / first == pytest.approx(0.2, abs=0.04)
    assert 5 < percent_longer(np.arange(14) / 4.5)[:, -1].mean() - plateau < 7
    assert 3 < percent_longer(np.append(np.arange(26) / 10, 3))[:, -1].mean() - plateau < 5


def first_against_middle(emg, train):
    """The stretch and its fixed sample that best give the first potential from a middle one; their areas."""
    first, middle = (emg[:, sample - 60 : sample + 70] for sample in train[[0, len(train) // 2]])
    samples = np.arange(130)

    def likeness(stretch, pivot):
        warped = np.array([np.interp(pivot + (samples - pivot) / stretch, samples, row) for row in middle])
        return np.vdot(warped, first) / np.linalg.norm(warped)

    fits = [(stretch, pivot) for stretch in np.arange(0.96, 1.4, 0.01) for pivot in range(20, 80, 2)]
    stretch, pivot = max(fits, key=lambda fit: likeness(*fit))
    onset = np.argmax(np.abs(middle).max(axis=0) > 0.15 * np.abs(middle).max())
    return stretch, pivot - onset, np.abs(first).sum() / np.abs(middle).sum()


def test_a_simulated_first_potential_is_stretched_about_its_onset():
    still, recovering = (simulate(replace(CLEAN, recovery=amount), 1) for amount in (0, 1))
    assert np.array_equal(still.trains[0], recovering.trains[0])
    assert first_against_middle(still.recording.emg[::4], still.trains[0])[0] == pytest.approx(1, abs=0.011)
    stretch, after_onset, area = first_against_middle(recovering.recording.emg[::4], recovering.trains[0])
    assert 1.08 < stretch < 1.22 and abs(after_onset) <= 6 and area == pytest.approx(1, abs=0.04)


def test_a_planted_first_potential_is_stretched_about_its_onset(monkeypatch):
    # A slide, or a shift between samples, would pass for a stretch about another point.
    monkeypatch.setattr("napari_hdsemg.simulation.hybrid.AT_REST", np.zeros((3, 2)))
    monkeypatch.setattr("napari_hdsemg.simulation.hybrid.renewal_train", lambda *_: np.arange(8, 40) / 8)
    original = simulate(CLEAN, 0)
    recording = original.recording.with_units([hd.MotorUnit(id=0, discharges=original.trains[0])])

    def fit(change):
        hybrid = plant_units(recording, n_units=1, seed=2, ramp_change=change)
        return first_against_middle((hybrid.recording.emg - recording.emg)[::4], hybrid.trains[0])

    stretch, after_onset, area = fit(1)
    assert fit(0)[0] == pytest.approx(1, abs=0.011)
    assert 1.06 < stretch < 1.2 and abs(after_onset) <= 4 and area == pytest.approx(fit(0)[2], abs=0.02)
    assert fit(2)[0] - 1 == pytest.approx(2 * (stretch - 1), abs=0.025)
