from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.model.workflow import DECOMPOSE
from napari_hdsemg.reports.study.methods import methods_of, methods_paragraph


def recording(rate=2048):
    noise = np.random.default_rng(0).normal(0, 5, (2, 3 * rate))
    hum = 40 * np.sin(2 * np.pi * 60 * np.arange(3 * rate) / rate)
    return hd.Recording(emg=noise + hum, sampling_rate=rate)


def decomposed(recording, **settings):
    unit = hd.MotorUnit(id=0, discharges=range(100, 2000, 100))
    return recording.with_units([unit]).with_step(
        DECOMPOSE.done(hd.DecompositionSettings(**settings), {}, "")
    )


def without_hum(**settings):
    return hd.remove_line_noise(recording(), hd.LineNoiseSettings(**settings))


def text_of(*recordings):
    paragraph, references = methods_paragraph([methods_of(each) for each in recordings], ["0.1.0"])
    return " ".join([paragraph, *references])


@pytest.mark.parametrize(
    ("make", "present", "absent"),
    [
        (lambda: decomposed(without_hum()), ["(60 Hz)", "subtracting", "20–500 Hz", "standard"], "MUedit"),
        (lambda: without_hum(method="iir", harmonics=3), ["at 60, 120, 180 Hz"], "band-pass"),
        (lambda: without_hum(mains_hz=50), ["No mains hum"], "subtracting"),
        (lambda: decomposed(without_hum(method="adaptive", low_hz=10)), ["adaptive", "10–500 Hz"], "Mains"),
        (lambda: decomposed(hd.take_back(without_hum(low_hz=10), "line_noise")), ["20–500 Hz"], "Mains"),
        (lambda: hd.rate_noise(recording(), hd.RmsSettings(start_s=1, end_s=9)), ["1 to 3 s"], "quietest"),
        (lambda: hd.find_segments(recording()), ["on the EMG amplitude"], "force"),
        (lambda: decomposed(recording(), method="muedit", iterations=40), ["40 iter", "0.9)."], "effort"),
        (lambda: decomposed(recording(), sil_threshold=0.8), ["at least 0.8", "4487"], "iterations"),
        (lambda: decomposed(recording(), reject_bad_channels=False), ["Each grid"], "left out"),
        (lambda: hd.filter_by_covisi(decomposed(recording())), ["above 30 %", "138: 559"], "by hand"),
        (lambda: replace(decomposed(recording()), steps=()), ["came with the recording"], "Each grid"),
        (lambda: hd.remove_line_noise(decomposed(recording())), ["Check this"], "Taleshi"),
    ],
)
def test_it_says_what_was_done_and_cites_no_more(make, present, absent):
    text = text_of(make())
    assert [words for words in present if words not in text] == []
    assert absent not in text and "None" not in text


def test_it_gives_the_band_that_each_rate_allowed():
    slow = hd.decompose(recording(1024), hd.DecompositionSettings(effort="quick", reject_bad_channels=False))
    assert "filtered (20–460.8 Hz)" in text_of(slow) and "500" not in text_of(slow)
    text = text_of(slow, slow, decomposed(recording()))
    assert "In 2 of the 3 recordings, signals were band-pass filtered (20–460.8 Hz)." in text
    assert "In 1 of the 3 recordings, signals were band-pass filtered (20–500 Hz)." in text


def test_it_does_not_pass_a_later_threshold_off_as_the_one_that_excluded_units():
    whole = hd.sample_recording(duration_s=6, with_true_units=True)
    strict, loose = hd.CovisiSettings(threshold=14), hd.CovisiSettings(threshold=60)
    filtered = hd.filter_by_covisi(whole, strict)
    assert "Check this: an earlier filter" in text_of(hd.filter_by_covisi(filtered, loose))
    validated = hd.validate_covisi(whole, strict, filter_failing=True)
    assert "Check this: an earlier validation" in text_of(hd.validate_covisi(validated, loose))
    by_hand = hd.filter_by_covisi(hd.filter_by_covisi(whole, loose, remove=[0]), strict)
    assert "by hand" in text_of(by_hand)
    assert "Check this" not in text_of(filtered, validated, by_hand)


def test_a_part_of_a_recording_still_tells_which_units_were_excluded():
    whole = hd.set_segments(hd.sample_recording(duration_s=6, with_true_units=True), [(2, 5)])
    validated = hd.validate_covisi(whole, hd.CovisiSettings(threshold=14), filter_failing=True)
    assert "more than 14 % were excluded" in text_of(hd.concatenate_segments(validated))
