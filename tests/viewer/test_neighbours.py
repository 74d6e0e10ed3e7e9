"""Our dock in a napari that the user started, beside their own layers and other readers."""

import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.viewer.canvas.layers import WAY_BACK
from tests.io.made_files import counts, muedit2, openhdemg_module


def view_of(viewer):
    camera, dims = viewer.scene.camera, viewer.dims
    numbers = np.round([*camera.center, camera.zoom, *camera.angles, dims.point[0]], 5).tolist()
    return numbers, camera.orientation, dims.ndisplay, dims.order, viewer.canvas.grid.enabled, dims.range


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_selecting_their_layer_gives_back_their_whole_view(
    users_napari, small_recording, napari_warnings, ndisplay
):
    window, viewer = users_napari, users_napari.viewer
    viewer.dims.order, viewer.dims.ndisplay = (0, 2, 1), ndisplay
    viewer.canvas.grid.enabled = True
    camera = viewer.scene.camera
    camera.orientation2d, camera.angles, camera.zoom = ("up", "left"), (10, 20, 30), 0.02
    window.settle()
    before = view_of(viewer)
    window.show("open", small_recording)
    window.press("Grid movie")
    assert viewer.dims.point[0] == pytest.approx(np.mean(window.session.window), abs=0.002)
    for time_s in (2.45, 2.55):
        viewer.dims.set_point(0, time_s)
        assert viewer.dims.range[0][:2] == pytest.approx(window.session.window, abs=0.001)
        assert window.stage.active and WAY_BACK not in viewer.layers
        assert (viewer.dims.ndisplay, viewer.dims.order, viewer.canvas.grid.enabled) == (2, (0, 1, 2), False)
        assert list(map(str, viewer.layers.units)) == ["micrometer"] * 3
        viewer.layers.selection.active = viewer.layers["theirs"]
        window.settle()
        assert view_of(viewer) == before
        assert [layer.name for layer in viewer.layers if layer.visible] == ["theirs"]
        viewer.layers.selection.active = viewer.layers[WAY_BACK]
        window.settle()
        assert viewer.dims.point[0] == pytest.approx(time_s, abs=0.002)
    assert napari_warnings == []


def test_a_layer_with_units_that_comes_later_keeps_them_and_is_shown(
    window, small_recording, napari_warnings
):
    window.show("edit", small_recording)
    theirs = window.viewer.add_image(np.ones((50, 80)), scale=(2, 2), units=("um", "um"))
    try:
        window.settle()
        assert window.viewer.layers.units == theirs.units
        assert window.viewer.scene.camera.center[1:] == pytest.approx((49, 79))
        window.show("edit")
        assert window.viewer.layers.units == theirs.units
        assert window.layer("Axes").extent.world[0, 1] > 160
    finally:
        window.viewer.layers.remove(theirs)
    window.settle()
    assert napari_warnings == []


def test_naparis_own_files_open_without_a_question_though_we_were_never_used(qapp, tmp_path):
    from imageio.v3 import imwrite

    (tmp_path / "stack").mkdir()
    for index in range(2):
        imwrite(tmp_path / "stack" / f"{index}.png", np.zeros((5, 6), np.uint8))
    np.save(tmp_path / "image.npy", np.zeros((5, 6)))
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["image"] = np.zeros((5, 6))
    # The entry point as it is declared now, whenever the package was installed.
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["entry-points"]["napari.manifest"]["napari-hdsemg"]
    (installed := tmp_path / "napari_hdsemg-0.dist-info").mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: napari-hdsemg\nVersion: 0\n")
    (installed / "entry_points.txt").write_text(f"[napari.manifest]\nnapari-hdsemg = {declared}\n")
    script = """
import sys, napari
viewer = napari.Viewer(show=False)
assert "napari_hdsemg.io" not in sys.modules
for name in ("stack", "image.npy", "points.csv"):
    viewer.open(name, plugin=None)
assert [layer.data.shape for layer in viewer.layers] == [(2, 5, 6), (5, 6), (1, 2)]
assert list(napari.plugins._npe2.get_readers("other.h5")) == ["napari"]
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


def test_a_dropped_matrix_beside_a_recording_is_naparis_but_an_emg_table_is_ours(
    window, small_recording, tmp_path
):
    np.save(tmp_path / "movie.npy", np.zeros((4, 5, 6)))
    hd.write(small_recording, tmp_path / "signals.csv", format="tidy-csv")
    window.show("open", small_recording)
    window.drop(tmp_path / "movie.npy")
    window.viewer.layers.remove("movie")
    assert window.session.recording is small_recording
    window.drop(tmp_path / "signals.csv")
    assert window.session.recording.name == "signals.csv"


def test_a_script_may_end_with_its_viewer_open(qapp, small_recording, tmp_path):
    hd.write(small_recording, tmp_path / "x.h5")
    script = "import napari; napari.Viewer().open('x.h5', plugin='napari-hdsemg')"
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, "Traceback" in ended.stderr) == (0, False), ended.stderr


def test_a_script_opens_an_npz_a_table_and_a_folder_by_naming_us(window, small_recording, tmp_path):
    hd.write(small_recording, tmp_path / "b.csv", format="tidy-csv")
    openhdemg_module(tmp_path / "c", counts())
    for path in (muedit2(tmp_path / "a.npz", counts()), tmp_path / "b.csv", tmp_path / "c"):
        window.viewer.open(path, plugin="napari-hdsemg")
        assert window.session.recording.source == path
