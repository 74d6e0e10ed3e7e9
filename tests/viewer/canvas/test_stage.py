"""The canvas, through the Decompose step's scene of one unit."""

from dataclasses import replace

import numpy as np
import pytest
from napari.layers import Points, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel

from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.viewer.canvas.colors import themed, unit_color


@pytest.fixture
def unit_view(window, small_recording):
    window.show("decompose", small_recording)
    window.press("One unit")
    return window


def shown_discharges(window):
    frame, rate = window.frame("pulse"), window.session.recording.sampling_rate
    return [round(frame.data_at(column, row)[0] * rate) for row, column in window.layer("Discharges").data]


def test_wheel_drag_and_keys_move_time_alone(unit_view):
    window, session = unit_view, unit_view.session
    assert isinstance(window.layer("Pulse train"), Shapes)
    assert isinstance(window.layer("Discharges"), Points)
    layers, heights = list(window.viewer.layers), window.frame("pulse").y
    window.wheel("pulse", 2, 0.5, 3)
    assert session.window == pytest.approx((2 - 1.024, 2 + 1.024))
    window.drag("pulse", (2, 0.5), (1.5, 0.9))
    assert session.window == pytest.approx((1.476, 3.524))
    window.key("Up")
    window.key("Left")
    assert session.window == pytest.approx((1.476, 2.5))
    discharges = session.unit.discharges
    assert shown_discharges(window) == [each for each in discharges if 1.476 <= each / 2048 <= 2.5]
    window.key("Home")
    assert session.window == pytest.approx((0, 4))
    assert window.frame("pulse").y == heights
    assert list(window.viewer.layers) == layers


def test_layers_never_disagree_with_the_model(unit_view):
    window, discharges = unit_view, list(unit_view.session.unit.discharges)
    window.layer("Discharges").data = np.zeros((1, 2))
    window.viewer.layers.remove("Pulse train")
    window.viewer.scene.camera.zoom = 5
    window.settle()
    assert [layer.name for layer in window.viewer.layers] == ["Axes", "Pulse train", "Discharges"]
    assert window.viewer.scene.camera.zoom == pytest.approx(1)
    window.viewer.layers.selection.active = window.layer("Discharges")
    window.layer("Discharges").mode = "add"
    window.click("pulse", 0.1, 0.5)
    assert shown_discharges(window) == discharges
    window.key("PgDown")
    assert shown_discharges(window) == list(window.session.recording.units[1].discharges)

    # And on the screen, a discharge is where the mouse finds it.
    unit = window.session.unit
    position = unit_view.position("pulse", unit.discharges[3] / 2048, unit.pulse_train[unit.discharges[3]])
    pixel = unit_view.canvas.grabFramebuffer().pixelColor(position.toPoint())
    assert pixel.name() == themed(unit_color(1), dark=True)


def test_a_region_is_set_by_drag_edge_clicks_or_typing(window, small_recording):
    widget, picked = window.show("export", small_recording), []
    widget.tool = picker = widget.region_picker("Region", panels=("force",))
    picker.picked.connect(lambda: picked.append(picker.region))
    window.drag("force", (2, 5), (1, 5))
    window.drag("force", (2, 5), (3, 5))
    window.drag("force", (2, 5), (2.5, 5), modifiers=Qt.KeyboardModifier.ShiftModifier)
    window.click("raster", 0.2, 0.5)
    window.click("force", 0.5, 5)
    window.click("force", 0.75, 5)
    picker.start.value = 2
    assert np.round(picked, 6).tolist() == [[1, 2], [1, 3], [1.5, 3.5], [0.5, 0.75], [2, 2.25]]


def test_a_crowd_of_points_is_painted_while_the_window_moves(window, small_recording):
    units = [MotorUnit(id=index, discharges=np.arange(index, 8000, 50)) for index in range(20)]
    window.show("decompose", small_recording.with_units(units))
    stage, points = window.stage, window.layer("Discharges")
    assert len(points.data) == 20 * 160
    stage.move_window(factor=0.9)
    stage.draw()
    assert len(points.data) == 0
    ink_while_moving = window.layer("Axes").data[..., 3].astype(bool).sum()
    window.settle()
    assert window.layer("Discharges") is points
    assert len(points.data) == pytest.approx(0.9 * 8192 * 20 / 50, abs=10)
    assert ink_while_moving - window.layer("Axes").data[..., 3].astype(bool).sum() > 5 * len(points.data)


def test_a_force_with_an_offset_fills_its_panel(window, small_recording):
    force = replace(small_recording.force, values=100 + small_recording.force.values / 10)
    window.show("decompose", replace(small_recording, auxiliary=(force,)))
    assert window.frame("force").y.low > 99
    window.show("decompose", small_recording)
    assert window.frame("force").y.low < 0


def test_the_readout_goes_with_its_scene(unit_view):
    unit_view.hover("pulse", 2, 0.5)
    (readout,) = [label for label in unit_view.canvas.findChildren(QLabel) if label.isVisible()]
    unit_view.press("All units")
    assert readout.isHidden()


def test_every_bar_of_a_crowded_raster_shows_in_its_full_colour(window, small_recording):
    units = [MotorUnit(id=index, discharges=np.arange(100 + index, 8000, 211)) for index in range(40)]
    window.show("export", small_recording.with_units(units))
    picture = window.canvas.grabFramebuffer()
    for sample in units[13].discharges:
        place = window.position("raster", sample / 2048, 13)
        shown = picture.pixelColor(int(place.x()), int(place.y()))
        assert shown.lightness() > 0.85 * QColor(themed(unit_color(13), dark=True)).lightness() > 140


@pytest.mark.parametrize("n_units", [40, 48])
def test_the_raster_of_many_units_is_bright(window, small_recording, n_units):
    units = [MotorUnit(id=index, discharges=[2048, 4096]) for index in range(n_units)]
    window.show("export", small_recording.with_units(units))
    place, screen = window.position("raster", 1, 10), window.canvas.grabFramebuffer()
    assert max(screen.pixelColor(int(place.x()) + dx, int(place.y())).value() for dx in (-1, 0, 1)) > 215
