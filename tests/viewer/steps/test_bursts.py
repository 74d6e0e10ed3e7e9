from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea

from benchmarks.burst_simulation import Case, simulate
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.io.formats.epochs import read_epochs


@pytest.fixture
def fif(tmp_path):
    """Channel 0 has one burst in each epoch and a deflection in epoch 2. Channel 1 is flat."""
    data = simulate(Case(sampling_rate=250, n_epochs=4, strength=(9, 10)), 1)[0].data.copy()
    data[2, 0, 100:130] += 500
    epochs = mne.EpochsArray(np.hstack([data, 0 * data]), mne.create_info(2, 250), verbose="error")
    epochs.save(tmp_path / "eye-epo.fif", verbose="error")
    return tmp_path / "eye-epo.fif"


def type_into(window, widget, name, text):
    field = widget.form.controls[name].native
    if not field.isVisible():
        window.press("▸ Gates and time window")
    field.setFocus()
    field.selectAll()
    QTest.keyClicks(field, text)
    window.key("Return")
    window.canvas.setFocus()


@pytest.fixture
def widget(window):
    window.session.settings["bursts"] = BurstSettings(band=(8, 10))
    return window.show("bursts")


def test_failed_segments_and_rejected_epochs_are_explained(window, widget, fif):
    assert ".fif" in widget.needs()
    window.viewer.open(str(fif), plugin="napari-hdsemg")
    window.settle()
    assert window.session.recording is None
    assert (widget.result.n_bursts, widget.result.kept_epochs) == (3, [0, 1, 3])
    middle_s = widget.result.segments.loc[0, ["Start_s", "End_s"]].mean()
    window.click("signal", middle_s, 0)
    assert "passes every gate" in widget.message
    assert window.hover("cycles", middle_s, 0).endswith("Valid")
    type_into(window, widget, "envelope_ratio", "50")
    window.click("gates", middle_s, 1)
    assert "Envelope: high in 0% of it; needs 50%, 50.0 points short" in widget.message
    assert widget.segment_table.selected_keys == [0]

    window.press("All epochs")
    assert "a large deflection" in window.hover("drift_db", 2, window.frame("drift_db").y.high - 0.1)
    window.click("bursts", 2, 1)
    assert "epoch 2 (rejected)" in window.scene.title
    assert "a large deflection" in widget.message
    window.key("PgDown")
    assert (widget.picture.epoch, widget.message) == (3, "")
    window.wheel("signal", 2.5, 0, 3)
    assert [box.value for box in widget.window_fields.ends] == pytest.approx(window.session.window, abs=0.01)
    assert window.session.window[0] > 0
    widget.picker.channel.value = 1
    window.settle()
    assert window.frame("cycles").panel.message == "This epoch has no cycles."

    widget.form.controls["preset"].value = "original"
    window.settle()
    settings = widget.result.settings
    assert (settings.band, settings.thresholds, settings.pacf_lags) == ((8, 10), "percentile", 150)


def test_mistakes_are_put_right_and_workbooks_written(window, widget, fif, tmp_path):
    widget.picker.show_file(read_epochs(fif))
    widget.views.current = "All epochs"
    widget.redraw()
    window.settle()
    for band, words in (("100 130", "half the sampling rate"), ("ten", "Type numbers")):
        type_into(window, widget, "band", band)
        assert widget.result is None
        assert words in widget.message
    type_into(window, widget, "band", "8 10")
    (tmp_path / "empty.fif").touch()
    widget.open_epochs(tmp_path / "empty.fif")
    window.settle()
    assert "empty.fif" in widget.message
    assert widget.result.n_bursts == 3

    workbook = tmp_path / "eye-epo__ch0_segments.xlsx"
    window.press("Process All Epochs")
    pd.testing.assert_frame_equal(pd.read_excel(workbook), widget.result.segments, check_dtype=False)
    type_into(window, widget, "band", "20 22")
    for answer, low_hz in (("Cancel", 8), ("Replace", 20)):
        window.answers.append(answer)
        window.press("Process All Epochs")
        assert pd.read_excel(workbook, "summary")["Low_Hz"][0] == low_hz

    window.press("All")
    window.press("Scan Bands")
    assert (tmp_path / "eye-epo__scan.png").exists()
    window.click("map", 4, 1)
    assert (widget.result.settings.band, widget.result.channel) == ((14, 16), 1)


def test_a_spike_train_is_shown_over_the_raster(window, small_recording, tmp_path):
    widget = window.show("bursts", small_recording)
    widget.picker.cutting.controls["epoch_s"].value = 2
    window.press("Recording")
    assert [frame.panel.name for frame in window.stage.frames] == ["band", "raster", "force"]
    window.click("raster", 3, 1)
    assert (widget.picture.epoch, window.session.window) == (1, (2, 4))
    window.press("All epochs")
    shown = widget.result
    window.answers.append(tmp_path)
    window.press("Process All Epochs")
    assert (tmp_path / "recording_spike_train__ch0_segments.xlsx").exists()
    assert window.session.recording.step("bursts").results["epochs"]["epoch_s"] == 2
    assert widget.result is shown

    window.session.update(replace(window.session.recording, units=small_recording.units[:1]))
    window.settle()
    assert widget.result.epochs.signal == "Spike train of unit 0"
    window.session.update(replace(window.session.recording, units=()))
    window.settle()
    assert "no units" in widget.message
    widget.picker.cutting.controls["signal"].value = "rectified_channel"
    widget.picker.channel.value = 9
    window.settle()
    assert (widget.result.channel, widget.message) == (9, "")


def test_the_dock_fits_a_small_screen(window, widget, small_recording, fif):
    bar = widget.native.findChild(QScrollArea).verticalScrollBar()
    window.show("bursts", small_recording)
    for view in ("All epochs", "Epoch"):
        window.press(view)
        assert widget.result is not None and bar.maximum() == 0
    widget.open_epochs(fif)
    window.settle()
    window.click("signal", widget.result.segments.loc[0, ["Start_s", "End_s"]].mean(), 0)
    assert widget.message and bar.maximum() == 0
