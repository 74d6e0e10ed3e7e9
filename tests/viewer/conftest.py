"""One real napari window serves every test, because opening one takes seconds."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg.simulation.sample import sample_recording
from napari_hdsemg.trains.scoring import scored

DIALOGS = ("ask", "open_file", "open_files", "save_file", "folder")


@pytest.fixture(scope="session")
def small_recording():
    """Four seconds of the sample, with three of its true units and pulse trains made for them."""
    recording = sample_recording(duration_s=4, with_true_units=True)
    random = np.random.default_rng(0)
    units = []
    for unit in recording.units[:3]:
        pulses = random.normal(0, 0.15, recording.n_samples)
        pulses[unit.discharges] = random.uniform(0.9, 1.05, unit.n_discharges)
        units.append(scored(replace(unit, pulse_train=pulses * np.abs(pulses)), recording.sampling_rate))
    return recording.with_units(units)


@pytest.fixture(scope="session")
def unsure_recording(small_recording):
    """Unit 0 stops short of two tall peaks, so that its end is in doubt."""
    first, *others = small_recording.units
    return small_recording.with_units([replace(first, discharges=first.discharges[:-2]), *others])


@pytest.fixture(scope="session")
def driver(qapp):

    from tests.viewer.driver import Driver

    driver = Driver.launch()
    yield driver
    driver.close()


@pytest.fixture
def window(driver, monkeypatch, tmp_path_factory, caplog):
    """The window, with nothing open and new widgets. Dialogs take their replies from ``window.answers``."""
    from qtpy.QtCore import QCoreApplication, QEvent

    from napari_hdsemg.viewer.controls import dialogs

    unanswered = []

    def reply(parent, text, *arguments, **options):
        driver.asked.append(text)
        if not driver.answers:
            unanswered.append(text)
            return None
        answer = driver.answers.pop(0)
        return None if answer == "Cancel" else answer

    driver.answers, driver.asked = [], []
    for name in DIALOGS:
        monkeypatch.setattr(dialogs, name, reply)
    monkeypatch.setenv("NAPARI_HDSEMG_HOME", str(tmp_path_factory.mktemp("home")))
    driver.workspace.main_window.activateWindow()
    driver.canvas.setFocus()
    yield driver

    faults = [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]
    session = driver.session
    session.load(None)
    session.settings.clear()
    driver.stage.present(None)
    for widget in driver.workspace.workflow.pages.values():
        widget.native.hide()
        widget.native.deleteLater()
    driver.workspace.workflow.pages.clear()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    driver.settle()
    driver.viewer.theme = "dark"
    assert not unanswered, f"A dialog opened that the test had no answer for: {unanswered}"
    for fault in faults:
        if fault.name.startswith("napari_hdsemg.viewer") and fault.exc_info:
            raise fault.exc_info[1]


@pytest.fixture
def users_napari(window):
    """A napari that the user started, with a volume of their own in µm, and our Workflow docked."""
    import napari
    from qtpy.QtTest import QTest

    from napari_hdsemg.viewer.workspace.setup import workspace_of
    from tests.viewer.driver import Driver

    viewer = napari.Viewer()
    volume = np.random.default_rng(0).random((10, 60, 80))
    viewer.add_image(volume, name="theirs", scale=(1000, 400, 400), units=("um",) * 3)
    viewer.window.add_plugin_dock_widget("napari-hdsemg", "Workflow")
    theirs = Driver(workspace_of(viewer))
    theirs.answers = window.answers
    theirs.workspace.main_window.setGeometry(0, 0, 1366, 768)
    theirs.workspace.main_window.activateWindow()
    QTest.qWaitForWindowExposed(theirs.workspace.main_window)
    theirs.settle()
    yield theirs
    theirs.close()


@pytest.fixture
def napari_warnings():
    from napari.utils.notifications import notification_manager

    said = []

    def note(notification):
        said.append(notification.message)

    notification_manager.notification_ready.connect(note)
    yield said
    notification_manager.notification_ready.disconnect(note)
