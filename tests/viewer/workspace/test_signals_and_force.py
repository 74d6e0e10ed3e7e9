"""The dialogs about a file's signals, its force, and a file that is in the way."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_hdsemg as hd
from tests.analysis.test_calibration import COLUMN, THRESHOLDS


@contextmanager
def answering(answer):
    """Exactly one dialog opens, and is answered so."""
    opened = []

    def look():
        if (dialog := QApplication.activeModalWidget()) is not None:
            opened.append(dialog.windowTitle())
            try:
                answer(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

    timer = QTimer(interval=20)
    timer.timeout.connect(look)
    timer.start()
    yield
    timer.stop()
    assert len(opened) == 1


def accept(dialog):
    dialog.open_button.click()


def test_a_delsys_file_opens_with_one_click(window, shared_cases):
    with answering(accept):
        window.open(shared_cases / "signals" / "real_discover.csv")
    assert window.session.recording.n_channels == 20
    assert "EMG" in window.workspace.front().signals.text()


def test_roles_are_changed_and_offered_for_the_next_file(window, shared_cases, tmp_path):
    def choose_force(dialog):
        dialog.signals.table.select(64)
        dialog.signals.buttons["force"].click()
        accept(dialog)

    window.open(shared_cases / "force" / "unnamed.otb4")
    with answering(choose_force):
        window.press("Change the roles…")
    assert window.session.recording.force.name == "AUX 1"
    shutil.copy(shared_cases / "force" / "unnamed.otb4", tmp_path / "next.otb4")
    with answering(accept):
        window.open(tmp_path / "next.otb4")
    assert (window.session.recording.name, window.session.recording.force.name) == ("next.otb4", "AUX 1")


def test_an_empty_threshold_leads_to_the_force_and_the_right_table(window, shared_cases):
    def give_mvc(dialog):
        QTest.keyClicks(dialog.mvc, "2")
        dialog.apply_button.click()

    window.open(shared_cases / "force" / "unnamed.otb4")
    window.answers.append(shared_cases / "force" / "units.csv")
    window.press("Attach discharges…")
    window.show("analyse")
    with answering(give_mvc):
        window.press("Set up the force…")
    assert list(hd.unit_table(window.session.recording)[COLUMN]) == THRESHOLDS
    with pytest.raises(LookupError):
        window.press("Set up the force…")


def test_another_signal_does_not_inherit_the_scale_and_the_mvc(window, small_recording):
    def choose_the_other(dialog):
        assert dialog.mvc.text() == "500"
        QTest.keyClick(dialog.signal, Qt.Key.Key_Down)
        dialog.apply_button.click()

    window.show("open", hd.calibrate_force(small_recording, hd.ForceSettings(scale=5, unit="N", mvc=500)))
    with answering(choose_the_other):
        window.press("Set up the force…")
    recording = window.session.recording
    assert (recording.force.name, recording.force.unit, recording.mvc) == ("Target", "%MVC", None)


def test_a_table_without_a_unit_of_time_is_asked_about(window, small_recording, tmp_path):
    def in_milliseconds(dialog):
        dialog.choices["time_unit"].setCurrentText("Milliseconds")
        accept(dialog)

    (tmp_path / "units.csv").write_text("MU1,MU2\n1000,150\n1100,260\n1200,\n")
    window.show("open", small_recording.with_units(()))
    window.answers.append(tmp_path / "units.csv")
    with answering(in_milliseconds):
        window.press("Attach discharges…")
    assert window.session.recording.units[0].discharges[0] == small_recording.sampling_rate


def test_a_file_in_the_way_needs_a_yes(window, small_recording, tmp_path):
    np.savetxt(tmp_path / "raw.csv", np.eye(4), delimiter=",")
    widget = window.show("export", small_recording)
    for answer, is_replaced in (("Cancel", False), ("Replace", True)):
        window.answers.append(answer)
        widget.run(lambda progress: hd.write(small_recording, tmp_path / "raw.csv"))
        window.settle()
        assert (tmp_path / "raw.csv").read_text().startswith("grid,unit") == is_replaced
