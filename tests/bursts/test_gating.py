from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.burst_simulation import Case, score, simulate
from napari_hdsemg.bursts.bands import amplitude_consistency_at
from napari_hdsemg.bursts.gating import Gating, detect_bursts
from napari_hdsemg.bursts.scan import scan_bursts
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.bursts.verdicts import GATES, explain_cycle, explain_segment, verdicts
from napari_hdsemg.bursts.wavelets import (
    time_frequency_power,
    wavelet_bank,
    wavelet_frequencies,
    wavelet_power,
)
from napari_hdsemg.io.formats.epochs import read_epochs
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import Cancelled, HdsemgError

SMALL = Case(sampling_rate=250, n_epochs=30)
ALPHA = BurstSettings(band=(8, 10))
FEW, _ = simulate(replace(SMALL, n_epochs=4), 7)


def tone(frequency_hz, rate=500.0):
    return Epochs(
        data=np.sin(2 * np.pi * frequency_hz * np.arange(5 * rate) / rate)[None, None], sampling_rate=rate
    )


@pytest.mark.parametrize("band", [(8, 10), (20, 22)])
def test_default_finds_the_bursts_of_the_reference_file(shared_data, band):
    folder = shared_data / "reference" / "bursts"
    result = detect_bursts(read_epochs(folder / "bursts-epo.fif"), BurstSettings(band=band))
    truth = pd.read_csv(folder / "truth.csv")
    true = truth[(truth["kind"] == "burst") & truth["freq_hz"].between(*band)][["epoch", "start_s", "end_s"]]
    clean = true[~true["epoch"].isin(truth.loc[truth["kind"] != "burst", "epoch"])]
    assert score(result, clean.to_numpy())[0] >= 0.8
    assert score(result, true.to_numpy())[1] >= 0.8
    reasons = result.rejection.query("not kept").set_index("epoch")["reason"]
    words = {2: "drift", 6: "broadband", 11: "steep", 22: "deflection", 28: "spikes a second"}
    assert list(reasons.index) == list(words)
    assert all(word in reasons[epoch] for epoch, word in words.items())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"band": (2, 4), "burst_s": (2, 2.5)},
        {"band": (32, 34), "sampling_rate": 128},
        {"epoch_s": 1},
        {"burst_s": (4, 5)},
        {"exponent": 2},
        {"level_spread": 2},
    ],
    ids=str,
)
def test_default_finds_simulated_bursts_and_few_in_noise(changes):
    case = replace(SMALL, **changes)
    epochs, truth = simulate(case, 11)
    chosen = BurstSettings(band=case.band)
    assert min(score(detect_bursts(epochs, chosen), truth)) >= 0.8
    noise, _ = simulate(replace(case, bursts_per_epoch=0, n_epochs=round(400 / case.epoch_s)), 12)
    assert detect_bursts(noise, chosen).bursts_per_minute < 1


@settings(max_examples=8)
@given(st.integers(-8, 6), st.floats(-1e3, 1e3))
def test_default_ignores_scale_and_offset(exponent, offset):
    moved = replace(FEW, data=(FEW.data + offset) * 10.0**exponent)
    columns = ["Epoch", "Start_s", "End_s", "Status"]
    pd.testing.assert_frame_equal(*(detect_bursts(each, ALPHA).segments[columns] for each in (moved, FEW)))


CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "preset": st.just("original"),
        "band": st.sampled_from([(8, 10), (2, 4), (7, 13)]),
        "thresholds": st.sampled_from(["background", "percentile"]),
        "envelope_ratio": st.floats(0, 4),
        "min_cycles": st.integers(1, 6),
        "flank_hz": st.sampled_from([0, 2]),
        "pacf_window_s": st.sampled_from([0.001, 0.3, 9]),
        "pacf_start_s": st.sampled_from([2, 7]),
        "reject_artifacts": st.booleans(),
        "rejection_mode": st.just("quantile"),
        "spike_z": st.just(2.5),
        "one_over_f_range": st.sampled_from([(1, 30), (200, 300)]),
    },
)


@settings(max_examples=20)
@given(st.lists(CHANGES, min_size=2, max_size=3))
def test_running_again_equals_running_afresh(changes):
    gating = Gating(FEW)
    again = [gating.run(BurstSettings(**each)) for each in changes][-1]
    afresh = detect_bursts(FEW, again.settings)
    for table in ("segments", "agreement", "rejection"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(afresh, table))


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"envelope_ratio": 3}, ["envelope_gate", "envelope_share", "agreement"]),
        ({"pacf_threshold": 0.9}, ["pacf_mask", "pacf_share", "agreement"]),
        ({"wavelet_ratio": 3}, ["power_gate", "wavelet_share"]),
        ({"wavelet_overlap_pct": 90}, []),
    ],
)
def test_a_threshold_recomputes_only_what_depends_on_it(change, stages):
    gating = Gating(FEW)
    gating.run(ALPHA)
    gating.run(BurstSettings(band=(8, 10), **change))
    assert gating.recomputed == stages


@pytest.mark.parametrize("band", [(2.0, 4.0), (10.0, 18.0), (118.0, 124.0)])
def test_eigenfilters_give_the_mean_power_of_all_wavelets(band):
    signal, frequencies = FEW.data[0], wavelet_frequencies(band, 4, 250)
    every = time_frequency_power(signal[0], frequencies, 250)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    ours = wavelet_power(signal, wavelet_bank(band, 4, 250))
    np.testing.assert_allclose(ours.power[0], every[inside].mean(axis=0), rtol=1e-7)
    np.testing.assert_allclose(ours.power[0] / ours.prominence[0], every[~inside].mean(axis=0), rtol=1e-7)


def test_only_the_original_takes_cycles_outside_the_band():
    alike = {"band": (8, 10), "thresholds": "percentile", "reject_artifacts": False}
    assert len(detect_bursts(tone(10.6), BurstSettings(preset="original", **alike)).segments)
    assert not len(detect_bursts(tone(10.6), BurstSettings(**alike)).segments)


def test_a_regular_tone_is_one_segment_at_a_low_sampling_rate():
    result = detect_bursts(tone(33.0, rate=128.0), BurstSettings(band=(32, 34)))
    assert result.segments["Status"].tolist() == ["burst"]
    assert result.segments["Duration_s"][0] > 4.5


def test_consistency_follows_the_band():
    assert amplitude_consistency_at([1, 9, 22.4, 22.6, 50]).tolist() == [0.3, 0.35, 0.65, 0.7, 0.85]
    assert amplitude_consistency_at([22, 22.4, 50], gaps_take_nearest_row=False).tolist() == [0.65, 0.3, 0.85]
    ours, theirs = (
        detect_bursts(FEW, BurstSettings(preset=preset, band=(20, 22))).summary.iloc[0]
        for preset in ("default", "original")
    )
    assert (ours["AmpCons"], ours["PerCons"], ours["PACF_Win_s"]) == pytest.approx((0.65, 20 / 21, 0.15))
    assert (theirs["AmpCons"], theirs["PerCons"], theirs["PACF_Win_s"]) == (0.7, 0.9, 0.1)


def test_consistency_can_be_relaxed_below_the_auto_values():
    loose = {
        "band": (15, 30),
        "thresholds": "percentile",
        "amplitude_consistency": 0,
        "period_consistency": 0,
    }
    with_floor, without = (
        detect_bursts(FEW, BurstSettings(**loose, consistency_by_cycle=floor)).segments["Duration_s"].sum()
        for floor in (True, False)
    )
    assert without > 2 * with_floor


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("preset", ["default", "original"])
@pytest.mark.parametrize("level", [0.0, 3.3])
def test_flat_epochs_have_no_segments(preset, level):
    chosen = BurstSettings(preset=preset, band=(8, 10))
    flat = detect_bursts(Epochs(data=np.full((3, 1, 1000), level), sampling_rate=250), chosen)
    assert (len(flat.segments), flat.kept_epochs) == (0, [0, 1, 2])
    assert flat.summary.notna().all(axis=None)
    mostly_flat = replace(FEW, data=np.concatenate([FEW.data, np.full((6, 1, FEW.n_samples), level)]))
    pd.testing.assert_frame_equal(*(detect_bursts(each, chosen).segments for each in (mostly_flat, FEW)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("preset", ["default", "original"])
@pytest.mark.parametrize("n_samples", [8, 9, 25, 100])
def test_epochs_shorter_than_the_filters_work(preset, n_samples):
    short = replace(FEW, data=FEW.data[..., :n_samples])
    result = detect_bursts(short, BurstSettings(preset=preset, band=(2, 4)))
    assert (result.n_bursts, len(result.rejection)) == (0, 4)


def test_one_epoch_is_kept_by_default_and_rejected_by_the_original():
    one = replace(FEW, data=FEW.data[:1])
    assert detect_bursts(one, ALPHA).n_bursts == 1
    original = detect_bursts(one, BurstSettings(preset="original"))
    assert (original.kept_epochs, str(original)) == ([], "0 bursts at 10–18 Hz; 0 of 1 epochs kept")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: detect_bursts(FEW, BurstSettings(band=(100, 125))), "below 125 Hz"),
        (lambda: detect_bursts(FEW, channel=1), "no channel 1"),
        (lambda: detect_bursts(replace(FEW, data=FEW.data[..., :3])), "too short"),
        (lambda: BurstSettings(band=(10, 8)), "the lower first"),
        (lambda: BurstSettings(band=(0, 8)), "above 0"),
        (lambda: BurstSettings(pacf_min_lag_cycles=2), "shortest lag"),
        (lambda: BurstSettings(pacf_start_s=2, pacf_end_s=1), "end after"),
        (lambda: Epochs(data=np.zeros((2, 100)), sampling_rate=100), "epochs × channels × samples"),
        (lambda: scan_bursts(FEW, channels=[]), "at least one"),
    ],
)
def test_impossible_requests_are_explained(make, words):
    with pytest.raises(HdsemgError, match=words):
        make()


def test_the_words_agree_with_the_table():
    chosen = BurstSettings(band=(8, 10), thresholds="percentile", one_over_f_gate=True)
    result = detect_bursts(FEW, chosen)
    assert set(result.segments["Env_OK"]) == {True, False}
    for index, row in result.segments.iterrows():
        passed = [*row[["Valid_Cycles", "Env_OK", "PACF_OK", "Power_OK", "OneF_OK"]], not row["Artifact"]]
        assert {each.gate: each.passed for each in verdicts(result, index)} == dict(
            zip(GATES, passed, strict=True)
        )
        short = f"needs 50%, {50 - 100 * row['Env_Frac']:.1f} points short (median"
        assert row["Env_OK"] or short in explain_segment(result, index)
    first = result.segments.iloc[0]
    assert explain_cycle(result, first["Epoch"], 250 * first["Start_s"] + 3).endswith("Valid")


def test_a_scan_equals_its_bands_one_by_one():
    two = Epochs(data=np.concatenate([FEW.data, FEW.data[::-1]], axis=1)[..., ::5], sampling_rate=50)
    scan = scan_bursts(two)
    assert scan.rates["Band_Hz"].tolist()[:7] == ["2–4", "5–7", "8–10", "11–13", "14–16", "17–19", "20–22"]
    assert (len(scan.rates), "23–25" in scan.notes[0]) == (14, True)
    alone = detect_bursts(two, BurstSettings(band=(8, 10)), channel=1).segments
    part = scan.segments.query("Channel == 1 and Band_Hz == '8–10'").drop(columns="Band_Hz")
    assert len(alone)
    pd.testing.assert_frame_equal(part.reset_index(drop=True), alone, check_dtype=False)


def test_a_scan_can_be_cancelled():
    def cancel(fraction, message):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        scan_bursts(FEW, progress=cancel)


def test_a_scan_names_its_channel_at_every_band():
    messages = []
    scan_bursts(FEW, bands=[(5, 7), (8, 10)], progress=lambda _, message: messages.append(message))
    assert messages[:2] == [f"{FEW.channel_names[0]}, {band} Hz" for band in ("5–7", "8–10")]
