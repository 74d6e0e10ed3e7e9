"""The Movie page, in a napari that the user started."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

import napari_hdsemg as hd


def test_the_sample_shows_its_territories_and_scrolls_with_its_movie(users_napari, napari_warnings):
    window, viewer = users_napari, users_napari.viewer
    viewer.open_sample("napari-hdsemg", "sample-with-movie")
    window.settle()
    page = window.workspace.front().movie
    movie = page.layer.value
    assert "4000 frames at 200 Hz" in page.alignment.text()
    window.press("Average")
    assert page.host.message == "The movie shows 12 of 12 units."

    window.wheel("raster", 10, 3, 8)
    window.key("Right")
    assert viewer.dims.point[0] == pytest.approx(np.mean(window.session.window), abs=0.005)
    viewer.dims.set_point(0, 5)
    window.settle()
    assert np.mean(window.session.window) == pytest.approx(5)
    np.testing.assert_array_equal(window.frame("frame").panel.marks[0].values, movie.data[1000, 0])
    window.click("raster", 5.5, 3)
    assert (window.session.unit_id, viewer.dims.point[0]) == (3, pytest.approx(5.5))
    window.show("edit")
    window.key("Right")
    assert viewer.dims.point[0] == pytest.approx(np.mean(window.session.window), abs=0.005)

    window.show("analyse")
    window.press("Add as layers")
    average, z_map = viewer.layers["Unit 3: average"], viewer.layers["Unit 3: map (z)"]
    assert ((z_map.data[0] > z_map.contrast_limits[0]) == movie.metadata["territories"][3]).mean() > 0.995
    np.testing.assert_allclose(z_map.extent.world[:, -2:], movie.extent.world[:, -2:])
    assert average.extent.world[:, 0] == pytest.approx([-0.05, 0.1])
    assert 0 < viewer.dims.point[0] < 0.03
    assert napari_warnings == []


def test_a_movie_that_comes_after_their_volume_is_chosen_and_timed_by_its_trigger(
    users_napari, small_recording
):
    pulses = np.zeros(small_recording.n_samples)
    pulses[1024 : 1024 + 100 * 32] = np.tile(np.arange(32) < 8, 100)
    recording = replace(small_recording, auxiliary=[hd.AuxiliaryChannel(name="Camera", values=pulses)])
    page = users_napari.show("analyse", recording).movie
    users_napari.press("Movie")
    assert page.layer.value.name == "theirs"
    video = users_napari.viewer.add_image(np.zeros((100, 8, 8)))
    users_napari.settle()
    assert page.layer.value is video
    page.trigger.native.setCurrentText("Camera")
    users_napari.settle()
    assert page.alignment.text() == "100 frames at 64 Hz, from 0.500 to 2.047 s."


def test_a_colour_video_without_a_clock_is_aligned_by_hand_and_can_be_cancelled(window, small_recording):
    page = window.show("analyse", small_recording).movie
    window.press("Movie")
    assert "File > Open" in window.frame("notice").panel.message
    frames = da.random.default_rng(0).integers(0, 255, (400, 40, 50, 3), np.uint8, chunks=(20, -1, -1, -1))
    video = window.viewer.add_image(frames, rgb=True, scale=(1, 2, 2))
    try:
        window.settle()
        assert "Give its frame rate" in page.alignment.text()
        for name, text in (("frame_rate_hz", "100"), ("offset_s", "0,5")):
            page.form.controls[name].value = text
        page.form.edited.emit()
        window.settle()
        assert "from 0.500 to 4.490 s" in page.alignment.text()
        window.press("Average", wait=False)
        page.host.cancel_button.click()
        window.settle()
        assert (page.host.message, page.result) == ("Cancelled.", None)
        window.press("Average")
        assert page.host.message == "The movie shows 0 of 3 units."
        window.press("Add as layers")
        assert window.layer("Unit 0: average").extent.world.tolist() == [[-5, 0, 0], [10, 78, 98]]
        window.viewer.layers.remove(video)
        window.show("analyse")
        assert page.result is None and "File > Open" in window.frame("notice").panel.message
    finally:
        for layer in window.stage.foreign_layers():
            window.viewer.layers.remove(layer)
