from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg.bursts.cutting import EpochSettings, cut_epochs
from napari_hdsemg.bursts.gating import detect_bursts
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.recording import AuxiliaryChannel, Recording
from napari_hdsemg.model.unit import MotorUnit

RATE, TREMOR_S = 2048, (12.0, 13.5)


@pytest.fixture(scope="module")
def recording():
    """Every signal trembles at 9 Hz for a while."""
    random = np.random.default_rng(0)
    times = np.arange(22 * RATE) / RATE
    tremor = np.sin(2 * np.pi * 9 * times) * ((times > TREMOR_S[0]) & (times < TREMOR_S[1]))
    emg = 50 * random.standard_normal((4, len(times))) * (1 + 0.5 * tremor) + 20 * tremor
    trains = random.random((10, len(times))) < 15 / RATE * (1 + tremor)
    force = 20 + 0.2 * random.standard_normal(len(times)) + 0.1 * tremor
    return Recording(
        emg=emg,
        sampling_rate=RATE,
        grids=(Grid(channels=(0, 1)), Grid(channels=(2, 3))),
        auxiliary=(AuxiliaryChannel(name="Force", values=force, unit="N", role="force"),),
        units=[MotorUnit(id=index, discharges=np.flatnonzero(train)) for index, train in enumerate(trains)],
    )


@pytest.mark.parametrize("signal", ["channel", "rectified_channel", "rectified_grid", "force", "spike_train"])
def test_tremor_is_found_at_its_time_in_the_recording(recording, signal):
    epochs = cut_epochs(recording, EpochSettings(signal=signal, start_s=1))
    assert (epochs.sampling_rate, epochs.starts_s.tolist()) == (512, [1, 6, 11, 16])
    assert "The last 1.0 s" in epochs.notes[-1]
    result = detect_bursts(epochs, BurstSettings(band=(8, 10)))
    bursts = result.segments.query("Status == 'burst'")
    assert len(result.kept_epochs) == 4
    np.testing.assert_allclose(bursts[["Recording_Start_s", "Recording_End_s"]], [TREMOR_S], atol=0.25)


def test_the_spike_train_is_that_of_the_chosen_units(recording):
    def mean_rate(of, **choice):
        return cut_epochs(of, EpochSettings(signal="spike_train", epoch_s=60, **choice)).data.mean()

    counts = [unit.n_discharges / 22 for unit in recording.units]
    flagged = replace(recording, units=(replace(recording.units[0], flagged=True), *recording.units[1:]))
    assert mean_rate(recording, unit_ids=(3,)) == pytest.approx(counts[3], rel=0.01)
    assert mean_rate(flagged) == pytest.approx(sum(counts[1:]), rel=0.01)


def test_rejected_channels_are_left_out_unless_asked_for(recording):
    spoilt = replace(recording, rejected={1: "noisy"})
    assert cut_epochs(spoilt).channels == (0, 2, 3)
    assert "Channel 1 is rejected: noisy." in cut_epochs(spoilt, channels=[1]).notes
    grid, channel = (
        cut_epochs(spoilt, EpochSettings(signal=signal), channels=[0]).data
        for signal in ("rectified_grid", "rectified_channel")
    )
    np.testing.assert_allclose(grid, channel, rtol=1e-6)


def test_action_potentials_are_no_artifacts(recording):
    emg = recording.emg.copy()
    emg[:, ::300] += 1500
    emg[:, 1::300] -= 1500
    emg[0, 7 * RATE : 7 * RATE + 400] += 2000
    assert detect_bursts(cut_epochs(replace(recording, emg=emg))).kept_epochs == [0, 2, 3]


@pytest.mark.parametrize(
    ("changes", "choice", "channels", "words"),
    [
        ({"auxiliary": ()}, {"signal": "force"}, None, "no force"),
        ({"units": ()}, {"signal": "spike_train"}, None, "no units"),
        ({}, {"signal": "spike_train", "unit_ids": (77,)}, None, "no unit 77"),
        ({"emg": np.empty((0, 22 * RATE)), "grids": ()}, {}, None, "no EMG"),
        ({}, {}, [4], "no channel 4"),
        ({"rejected": {0: "", 1: ""}}, {"signal": "rectified_grid"}, [0], "grid 0 is rejected"),
        ({}, {"start_s": 30}, None, "longer stretch"),
    ],
)
def test_what_is_missing_is_named(recording, changes, choice, channels, words):
    with pytest.raises(HdsemgError, match=words):
        cut_epochs(replace(recording, **changes), EpochSettings(**choice), channels=channels)


@pytest.mark.parametrize(
    ("signal", "channel", "broken"),
    [
        ("channel", 1, [1]),
        ("channel", 2, []),
        ("rectified_grid", 0, [1]),
        ("spike_train", 0, [1]),
        ("force", 0, []),
    ],
)
def test_an_epoch_with_a_gap_does_not_count_towards_the_rate_of_bursts(recording, signal, channel, broken):
    emg = np.array(recording.emg)
    emg[:2, 7 * RATE : 10 * RATE] = 0
    epochs = cut_epochs(
        replace(recording, emg=emg), EpochSettings(signal=signal, start_s=1), channels=[channel]
    )
    kept = detect_bursts(epochs, BurstSettings(reject_artifacts=False)).kept_epochs
    assert kept == [epoch for epoch in range(4) if epoch not in broken]
    assert ("gap are rejected: 1 of 4" in " ".join(epochs.notes)) == bool(broken)
