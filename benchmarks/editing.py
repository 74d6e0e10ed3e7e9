"""How quickly the editor answers, and how quick Update filter is."""

import statistics
import time
from dataclasses import replace
from functools import cache

import numpy as np
from harness import goal, median_seconds
from page import table
from plain_update import plain_update_filter

import napari_hdsemg as hd
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.editing.settings import EditSettings
from napari_hdsemg.simulation.scenario import Scenario
from napari_hdsemg.simulation.simulate import simulate

N_UNITS = 40
REPEATS = 15
IDLE = "Idle"


def repeated(recording, times):
    def tiled(unit):
        discharges = np.concatenate([unit.discharges + i * recording.n_samples for i in range(times)])
        return replace(unit, discharges=discharges, pulse_train=np.tile(unit.pulse_train, times))

    return hd.Recording(
        emg=np.tile(recording.emg, times),
        sampling_rate=recording.sampling_rate,
        grids=recording.grids,
        auxiliary=[replace(signal, values=np.tile(signal.values, times)) for signal in recording.auxiliary],
    ).with_units([tiled(unit) for unit in recording.units])


@cache
def minute_of_units():
    """60 s of 64 channels, with the 40 largest units and their pulse trains."""
    simulation = simulate(Scenario(duration_s=15, profile="constant"), 0)
    sizes = [np.ptp(potential) for potential in simulation.potentials]
    busy = [index for index in np.argsort(sizes)[::-1] if len(simulation.trains[index]) > 60][:N_UNITS]
    units = [hd.MotorUnit(id=i, discharges=simulation.trains[index]) for i, index in enumerate(busy)]
    return repeated(apply_edit(simulation.recording.with_units(units), edits.ComputePulseTrains()), 4)


def time_window(driver, recording):
    """Median milliseconds from each action to its finished frame, with the journal on."""
    from qtpy.QtCore import QEvent
    from qtpy.QtGui import QKeySequence
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication

    widget, session = driver.show("edit", recording), driver.session

    def rest():
        while not widget.background.is_idle:
            driver.settle()
            time.sleep(0.01)
        driver.settle()

    def frame():
        if driver.stage.pending:
            driver.stage.draw()
        driver.canvas.update()
        QApplication.processEvents()
        # OpenGL only queues its work until a pixel is asked for.
        driver.canvas.makeCurrent()
        gl.glFinish()

    def click():
        unit = session.unit
        sample = unit.discharges[
            np.searchsorted(unit.discharges, np.mean(session.window) * recording.sampling_rate)
        ]
        position = driver.position(
            "pulses", sample / recording.sampling_rate, min(unit.pulse_train[sample], 1.0)
        )
        for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
            driver.mouse(kind, position)
        assert session.unit is not unit

    def key(name):
        return lambda: QTest.keyClick(driver.canvas, QKeySequence(name)[0].key())

    from vispy.gloo import gl

    session.window = (1.0, 6.0)
    actions = {IDLE: lambda: None, "Click edit": click, "Scroll": key("Right"), "Next unit": key("PgDown")}
    times = {name: [] for name in actions}
    for _ in range(REPEATS):
        for name, action in actions.items():
            rest()
            start = time.perf_counter()
            action()
            frame()
            times[name].append(1000 * (time.perf_counter() - start))
    return {name: statistics.median(values) for name, values in times.items()}


def editor():
    """From an action in the editor to its frame. Opens a window."""
    from tests.viewer.driver import Driver

    driver = Driver.launch()
    short, long = (time_window(driver, repeated(minute_of_units(), times)) for times in (1, 10))
    driver.close()
    yield table(
        ("From the action to its frame", "60 s", "600 s"),
        ((name, f"{short[name]:.0f} ms", f"{long[name]:.0f} ms") for name in short),
    )
    frames = max(max(each.values()) / each[IDLE] for each in (short, long))
    goal("Every action within 2.5 idle frames", f"{frames:.1f}", frames <= 2.5)


def update_filter():
    """Update filter beside MUedit's recipe in plain NumPy."""
    recording = minute_of_units()
    stretch = 0, round(5 * recording.sampling_rate), round(10 * recording.sampling_rate)
    plain = median_seconds(lambda: plain_update_filter(recording, *stretch), repeats=3, warm_up=False)
    rows = [("MUedit's recipe, plainly in float64", f"{plain:.2f}", "")]
    for method in ("residual", "muedit"):
        edit = edits.UpdateFilter(*stretch, settings=EditSettings(method=method))
        seconds = median_seconds(lambda edit=edit: apply_edit(recording, edit))
        rows.append((f"`{method}`", f"{seconds:.2f}", f"{plain / seconds:.1f}"))
        goal(f"5 times as quick, {method}", f"{plain / seconds:.1f}", plain / seconds >= 5)
    title = f"Update filter on 5 s, with {len(recording.units) - 1} units peeled off"
    yield table((title, "Seconds", "Times quicker"), rows)
