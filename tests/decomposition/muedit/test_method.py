from functools import cache
from threading import Event

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_hdsemg import Cancelled, DecompositionSettings, HdsemgError
from napari_hdsemg.decomposition.muedit import method as muedit
from napari_hdsemg.decomposition.muedit.filters import peel_off
from napari_hdsemg.decomposition.muedit.search import CONTRASTS
from napari_hdsemg.decomposition.muedit.whitening import apply_filter
from napari_hdsemg.decomposition.muedit.window import WhitenedWindow
from napari_hdsemg.model.progress import no_progress
from napari_hdsemg.simulation.scenario import Scenario
from napari_hdsemg.simulation.simulate import simulate
from napari_hdsemg.trains.matching import agreement, interval_variation
from tests.decomposition.muedit.extension import extend

RATE = 2048.0
WHOLE = ((0, 8 * 2048),)
SMALL = {"method": "muedit", "iterations": 8, "extended_channels": 320, "refine": False}


@cache
def simulation():
    return simulate(
        Scenario(
            duration_s=8,
            profile="constant",
            pool_size=40,
            grid_model="GR10MM0804",
            variability=0.02,
            noise_uv=15,
        )
    )


def run(regions=WHOLE, *, emg=None, progress=no_progress, band_hz=(None, None), **changes):
    """The units, and every update on the way."""
    emg, updates = simulation().recording.emg if emg is None else emg, []
    settings = DecompositionSettings(**{**SMALL, **changes})
    units = muedit.decompose_grid(
        emg, RATE, "surface", regions, settings, progress, lambda *update: updates.append(update), band_hz
    )
    return units, updates


baseline = cache(run)


def accurate(units):
    """The true units that were found."""
    trains = enumerate(simulation().trains)
    return {
        index
        for index, train in trains
        for unit in units
        if agreement(train, unit.discharges, RATE).rate >= 0.9
    }


def same(first, second):
    return len(first) == len(second) and all(
        np.array_equal(one.pulse_train, other.pulse_train) for one, other in zip(first, second, strict=True)
    )


@given(st.integers(1, 5), st.integers(1, 6), st.integers(0, 20), st.integers(1, 600))
def test_a_window_acts_as_the_whitened_extended_signal(n_channels, n_delays, start, length):
    rng = np.random.default_rng(0)
    emg = rng.standard_normal((n_channels, start + length + 3), dtype=np.float32)
    whitening = rng.standard_normal((3, n_channels * n_delays))
    separation, weights = (rng.standard_normal(size, dtype=np.float32) for size in (3, length))
    formed = (whitening @ extend(emg, n_delays))[:, start : start + length]
    window = WhitenedWindow(emg, start, start + length, whitening)
    assert np.allclose(window.vectors(np.arange(length)), formed.T, atol=1e-3)
    assert np.allclose(window.source(separation), separation @ formed, atol=1e-3)
    assert np.allclose(window.weighted_mean(weights), formed @ weights / length, atol=1e-3)
    assert np.allclose(
        apply_filter(emg, window.filter_of(separation))[start:-3], separation @ formed, atol=1e-3
    )


def test_peeling_takes_a_potential_out_even_at_the_ends_and_leaves_no_step():
    train, times = np.array([3, 300, 600, 995]), np.arange(1000)
    emg = np.exp(-0.5 * ((times - train[:, None]) / 4) ** 2).sum(axis=0, keepdims=True) + 1
    peel_off(emg, [train], 16, RATE)
    assert np.abs(emg[0, train]).max() < 1e-6
    assert np.abs(np.diff(emg)).max() < 0.2


@pytest.mark.parametrize("contrast", ["skew", "kurtosis"])
@pytest.mark.parametrize("initialisation", ["emg_max", "random"])
def test_finds_true_units(contrast, initialisation):
    units, _ = run(contrast=contrast, initialisation=initialisation)
    assert len(accurate(units)) >= max(4, len(units) - 2)
    assert same(units, baseline()[0]) == ((contrast, initialisation) == ("skew", "emg_max"))
    assert all(unit.sil > 0.85 and unit.pnr_db > 15 for unit in units)


def test_logcosh_finds_a_unit_too():
    units, _ = run(contrast="logcosh", iterations=3)
    assert accurate(units) and not same(units, run(iterations=3)[0])


@pytest.mark.parametrize("contrast", CONTRASTS.values())
def test_a_contrast_comes_with_its_own_slope(contrast):
    source = np.linspace(-1, 3, 50)
    rise = contrast(source + 1e-5)[0] - contrast(source - 1e-5)[0]
    assert contrast(source)[1] == pytest.approx(rise.mean() / 2e-5)


def test_filters_learnt_on_a_region_are_applied_to_the_whole():
    units, updates = run(((4096, 12288),))
    assert len(accurate(units)) >= 4
    for _, latest in updates:
        assert latest.discharges[0] >= 4096 + 1024 and latest.discharges[-1] < 12288 - 1024
        assert latest.pulse_train.shape == (16384,) and latest.pulse_train[latest.discharges].min() > 0.2


def test_a_strong_hum_does_not_reach_the_pulse_trains():
    phases = np.random.default_rng(0).uniform(0, 6, (32, 1))
    hum = 500 * np.sin(2 * np.pi * 50 * np.arange(16384) / RATE + phases, dtype=np.float32)
    assert len(accurate(run(emg=simulation().recording.emg + hum)[0])) >= 4


def test_windows_are_searched_in_turn_and_their_units_merged():
    units, updates = run(windows=2)
    assert updates[0][1].discharges[-1] < 8192 < updates[-1][1].discharges[0]
    assert len(accurate(units)) >= max(4, len(units) - 2)
    assert len(run(windows=2, duplicate_threshold=1)[0]) > len(units)


@pytest.mark.parametrize("change", [{"extended_channels": 160}, {"peel_off": False}, {"band_hz": (80, 300)}])
def test_setting_changes_the_result(change):
    units, _ = run(**change)
    assert accurate(units) and not same(units, baseline()[0])


def test_refining_changes_the_filters_and_loses_no_unit():
    units, _ = run(refine=True)
    assert accurate(units) >= accurate(baseline()[0]) and not same(units, baseline()[0])


def test_iterations_bound_the_search():
    units, updates = run(iterations=2)
    assert len(units) == len(updates) == 2


def test_thresholds_drop_units():
    units, updates = baseline()
    assert not run(sil_threshold=1)[0]
    limit = float(np.median([interval_variation(latest.discharges) for _, latest in updates]))
    assert 0 < len(run(cov_threshold=limit)[0]) < len(units)
    assert same(run(cov_threshold=0.01, cov_filter=False)[0], run(cov_threshold=10)[0])


def test_the_seed_decides_a_random_start():
    first, again, other = (run(initialisation="random", iterations=2, seed=seed)[0] for seed in (1, 1, 2))
    assert same(first, again) and not same(first, other)


@pytest.mark.parametrize("scale", [0, 5])
def test_silence_and_noise_give_no_units(scale):
    noise = scale * np.random.default_rng(0).standard_normal((16, 16384), dtype=np.float32)
    assert run(emg=noise, iterations=3, refine=True)[0] == []


def test_one_channel_and_more_iterations_than_directions():
    _, updates = run(emg=simulation().recording.emg[:1], extended_channels=16, iterations=50)
    assert 0 < len(updates) <= 16


def test_short_regions_are_passed_over_or_refused():
    assert muedit.cut_into_windows([(0, 100), (1000, 9001)], 2, RATE) == [(1000, 5000), (5000, 9000)]
    with pytest.raises(HdsemgError, match=r"at least 1\.5 s.*0\.80 s.*fewer windows"):
        run(windows=10)


def test_progress_only_rises():
    fractions = []
    run(progress=lambda fraction, _: fractions.append(fraction), windows=2, iterations=2, refine=True)
    assert (np.diff(fractions) >= -1e-12).all() and fractions[0] == 0 and 0.98 < fractions[-1] <= 1


def test_can_be_cancelled_inside_a_call_that_does_not_report(monkeypatch):
    started, released = Event(), Event()
    monkeypatch.setattr(muedit, "whitening_matrix", lambda _: (started.set(), released.wait(30)))

    def cancel(fraction, message):
        if started.is_set():
            raise Cancelled

    try:
        with pytest.raises(Cancelled):
            run(progress=cancel)
    finally:
        released.set()
