import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from napari_hdsemg import MotorUnit
from napari_hdsemg.decomposition.residual.instants import REACH, add, cut, reframed
from napari_hdsemg.decomposition.residual.selection import fires_like_a_unit
from napari_hdsemg.decomposition.residual.spectral import Blocks
from napari_hdsemg.decomposition.workers import workers_for
from napari_hdsemg.model.progress import no_progress
from napari_hdsemg.trains.pulses import pulse_train_of
from napari_hdsemg.trains.scoring import estimated_accuracy, pnr_db, scored, weigh_unit

RATE = 2048.0


def train(seed, count=150, interval=200, variation=0.15):
    intervals = interval * np.exp(variation * np.random.default_rng(seed).standard_normal(count))
    return 300 + np.cumsum(intervals).astype(np.int64)


def unit_in_noise(discharges, separation):
    source = np.random.default_rng(0).standard_normal(discharges[-1] + 300)
    source[discharges] += separation * np.sqrt(3 / 8) / 0.5 * 0.8
    source = np.convolve(source, [0.25, 0.5, 0.25], "same")
    return MotorUnit(id=0, discharges=discharges, pulse_train=pulse_train_of(source, discharges))


def test_filtering_in_blocks_equals_plain_correlation():
    rng, low_pass = np.random.default_rng(0), signal.firwin(41, 0.4, window=("kaiser", 9))
    samples = signal.lfilter(low_pass, 1, rng.standard_normal((3000, 3)), axis=0).astype(np.float32)
    weights = np.pad(rng.standard_normal((41, 3)), ((0, 2 * REACH - 40), (0, 0)))
    weights = signal.lfilter(low_pass, 1, weights, axis=0).astype(np.float32)
    with workers_for(no_progress) as workers:
        source = Blocks.of(samples, workers).correlate(weights[None])[0]
    plain = sum(np.correlate(samples[:, channel], weights[:, channel], "same") for channel in range(3))
    assert np.abs(source - plain).max() < 1e-3 * np.abs(plain).max()


@given(st.floats(0, 1), st.floats(-0.25, 0.25))
def test_a_shape_added_between_samples_and_slowed_is_cut_out_again(offset, slower):
    shape = np.exp(-0.5 * (np.arange(-20, 21) / 3) ** 2).astype(np.float32)[None, :, None]
    samples, times, slowness = np.zeros((200, 1), np.float32), np.array([100 + offset]), np.array([slower])
    add(samples, times, shape, np.ones((1, 1)), slowness)
    weights = samples[:, 0] / samples.sum()
    assert samples.sum() == pytest.approx(shape.sum(), rel=0.02)
    assert np.arange(200) @ weights == pytest.approx(100 + offset, abs=0.02)
    assert np.sqrt((np.arange(200) - times) ** 2 @ weights) == pytest.approx(3 * np.exp(slower), rel=0.02)
    assert np.allclose(cut(samples, times, shape, np.ones((1, 1)), slowness), 2 * shape, atol=0.025)
    as_it_lies = cut(samples, times - 2, shape, np.zeros((1, 1)))
    assert np.allclose(reframed(as_it_lies, 2, slowness), shape, atol=0.025)


def test_accuracy_falls_with_noise_and_with_errors():
    discharges = train(0)
    clear = unit_in_noise(discharges, 16)
    assert estimated_accuracy(clear, RATE) > 0.98
    assert estimated_accuracy(unit_in_noise(discharges, 3), RATE) < 0.8
    lacking = MotorUnit(id=0, discharges=np.delete(discharges, np.s_[::10]), pulse_train=clear.pulse_train)
    assert estimated_accuracy(lacking, RATE) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(("clearness", "doubled"), [(20, [40]), (12, [20, 40, 60, 80])])
def test_a_false_discharge_has_no_confidence_and_true_doublets_have_it(clearness, doubled):
    discharges = np.union1d(train(0), train(0)[doubled] + 16)
    false = discharges[90] + 80
    pulse_train = unit_in_noise(discharges, clearness).pulse_train
    unit = MotorUnit(id=0, discharges=np.append(discharges, false), pulse_train=pulse_train)
    weighed = weigh_unit(unit, RATE)
    assert [each for each in unit.discharges if np.abs(weighed.discharges - each).min() > 1] == [false]
    assert weighed.probability[np.abs(weighed.peaks - false) <= 1].sum() < 0.01


@pytest.mark.parametrize("discharges", [[], [500], [0, 999]])
def test_a_unit_with_too_few_discharges_has_no_accuracy(discharges):
    assert np.isnan(scored(MotorUnit(id=0, discharges=discharges, pulse_train=np.zeros(1000)), RATE).accuracy)


def test_heartbeats_hum_and_mixtures_do_not_fire_like_a_unit():
    assert fires_like_a_unit(train(0), RATE)
    assert fires_like_a_unit(train(0, variation=0.35), RATE)
    assert not fires_like_a_unit(train(0, interval=1700), RATE)
    assert not fires_like_a_unit(np.round(np.arange(300) * RATE / 50).astype(int), RATE)
    assert not fires_like_a_unit(np.unique(np.concatenate([train(seed) for seed in range(3)])), RATE)


def test_pnr_is_that_of_openhdemg(shared_data):
    expected = json.loads((shared_data / "reference/otb/expected.json").read_text())
    pulse_trains = np.load(shared_data / "reference/otb/signals.npz")["pulse_trains"]
    found = [pnr_db(*pair) for pair in zip(pulse_trains, map(np.array, expected["discharges"]), strict=True)]
    assert found == pytest.approx(expected["pnr_db"], abs=1e-5)
