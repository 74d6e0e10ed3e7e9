"""Each guess at napari's internals holds today, and does no harm where it fails."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.plugins import _npe2
from napari.settings import get_settings
from napari.utils._proxies import PublicOnlyProxy
from qtpy.QtCore import QByteArray
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from napari_hdsemg.viewer import internals


@pytest.fixture
def other_window(qapp):
    """A window that is built quite differently."""
    other = QMainWindow()
    other.setCentralWidget(QWidget())
    return other


def test_a_proxy_leads_to_its_viewer(window):
    assert internals.unwrapped(PublicOnlyProxy(window.viewer)) is window.viewer
    assert internals.unwrapped(window.viewer) is window.viewer


def test_the_window_and_its_canvas_are_found(window, other_window):
    assert internals.main_window(window.viewer) is window.viewer.window._qt_window
    assert window.canvas is window.viewer.window._qt_viewer.canvas.native
    assert internals.canvas_of(other_window) is other_window.centralWidget()


def test_the_canvas_gets_the_opengl_context(window, other_window):
    window.canvas.doneCurrent()
    internals.make_current(other_window)
    assert QOpenGLContext.currentContext() is None
    internals.make_current(window.canvas)
    assert QOpenGLContext.currentContext() is window.canvas.context()


def test_the_widgets_that_take_drops_are_found(window, other_window):
    assert window.viewer.window._qt_viewer in internals.drop_targets(window.workspace.main_window)
    assert internals.drop_targets(other_window) == []


def test_naparis_docks_make_room_for_ours(window, other_window):
    naparis, ours = window.viewer.window._qt_viewer, window.workspace.workflow.parentWidget()
    assert naparis.dockLayerControls.isHidden()
    assert naparis.dockLayerList in window.workspace.main_window.tabifiedDockWidgets(ours)
    unknown = QDockWidget("Layers", other_window)
    unknown.show()
    internals.make_room(other_window, QDockWidget(other_window))
    assert not unknown.isHidden()


def test_a_layout_is_stored_as_napari_would_or_not_at_all(window, monkeypatch):
    main_window, application = window.workspace.main_window, get_settings().application
    naparis = main_window._get_window_settings()[0]
    monkeypatch.setattr(application, "window_state", naparis)
    internals.remember_layout(QByteArray(b"other"))
    assert application.window_state != naparis
    internals.remember_layout(main_window.saveState())
    assert application.window_state == naparis
    application.window_state = None
    internals.remember_layout(main_window.saveState())
    assert application.window_state is None


def test_a_callback_can_come_before_naparis_own():
    viewer, seen = ViewerModel(), []
    internals.connect_first(viewer.layers.events.inserted, lambda: seen.append(viewer.dims.ndim))
    viewer.add_image(np.zeros((3, 4, 5)), rgb=False)
    assert (seen, viewer.dims.ndim) == ([2], 3)


def test_we_step_back_from_a_table_that_is_no_emg_or_else_leave_napari_to_ask(window, monkeypatch, tmp_path):
    (points := tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    (emg := tmp_path / "emg.csv").write_text("EMG 1,EMG 2\n1,2\n3,4\n")
    both = {"napari": "", "napari-hdsemg": ""}
    monkeypatch.setattr(_npe2, "get_readers", lambda path=None: dict(both))
    internals.offer_only_what_we_read("napari-hdsemg")
    assert list(_npe2.get_readers(points)) == ["napari"]
    assert _npe2.get_readers(emg) == _npe2.get_readers("*.csv") == _npe2.get_readers() == both
    monkeypatch.delattr(_npe2, "get_readers")
    internals.offer_only_what_we_read("napari-hdsemg")
    assert not hasattr(_npe2, "get_readers")


def test_a_pulse_train_scrolls_without_a_new_shader(window, small_recording):
    window.show("edit", small_recording)
    visual = window.viewer.window._qt_viewer.canvas.layer_to_visual[window.layer("Pulse train")]
    mesh, drawn = visual.node.shape_faces, []
    for _ in range(2):
        window.key("Up")
        window.canvas.grabFramebuffer()
        drawn.append((mesh.shared_program.vert["color_transform"], mesh.mesh_data.get_vertices()))
    assert drawn[0][0] is drawn[1][0] and not np.array_equal(drawn[0][1], drawn[1][1])
    internals.keep_shader(ViewerModel(), window.layer("Pulse train"))
