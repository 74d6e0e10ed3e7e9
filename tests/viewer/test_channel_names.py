"""Wherever a channel is picked, it has the name that the user's recorder gave it."""

from dataclasses import replace

import napari_hdsemg as hd
from napari_hdsemg.viewer.steps.bursts.overviews import scan_scene
from tests.viewer.steps.test_edit import rest


def test_a_files_names_are_read_and_saved(shared_data, tmp_path):
    recording = hd.read(shared_data / "recordings" / "otb_testfile.mat")
    assert recording.channel_names[17].endswith("GR08MM1305 (18)")
    hd.write(recording, tmp_path / "a.h5")
    assert hd.read(tmp_path / "a.h5").channel_names == recording.channel_names
    assert (
        hd.read(shared_data.parent / "cases" / "force" / "inverted.otb4").channel_names[0] == "GR08MM1305 1"
    )
    assert replace(recording, emg=recording.emg[:8], grids=()).channel_names == ()


def test_each_step_shows_them(window, small_recording):
    names = [f"Biceps - IN 1 - GR08MM1305 ({row + 1})" for row in range(64)]
    window.show("open", replace(small_recording, channel_names=names))
    assert window.frame("emg").y.ticks[0] == "1"
    assert window.hover("emg", 2.5, 7).startswith("GR08MM1305 (8), index 7 ")
    inspect = window.show("inspect")
    assert [inspect.table.model().index(0, column).data() for column in (0, 1)] == ["18", "17"]
    channel = small_recording.grids[0].channel_map()[2, 1]
    window.click("RMS:0", 8, 16)
    assert inspect.message == f"Rejected: GR08MM1305 ({channel + 1}), index {channel}."
    assert f"{channel + 1} (by hand, index {channel})" in window.session.recording.step("inspect").summary
    window.press("Configuration")
    form = inspect.configuration
    assert form.first.native.currentText() == "GR08MM1305 (1)"
    assert form.last.native.currentText() == "GR08MM1305 (64)"
    form.first.native.setCurrentText("GR08MM1305 (3)")
    assert form.last.native.currentText() == "2 past the last channel"
    assert window.show("line_noise").channel.native.itemText(0) == "GR08MM1305 (1), index 0"


def test_potentials_count_rows_from_one_and_name_their_electrodes(window, small_recording):
    recording = replace(small_recording, channel_names=[f"GR08MM1305 ({row + 1})" for row in range(64)])
    down = (recording.grids[0].channel_map()[:, 2] + 1).tolist()
    rest(window, window.show("edit", recording))
    assert (window.frame("potential").x.ticks[0], window.frame("potential").y.ticks[12]) == ("1", "13")
    assert window.hover("potential", 2, 3).startswith(f"GR08MM1305 ({down[3]})")
    page = window.show("analyse").potentials
    window.press("Potentials")
    assert window.hover("potential", 2, 3) == "Channels {}, {}, {}".format(*down[3:6])
    page.boxes["Column"].value = 3
    window.settle()
    assert page.velocity.channels.column == 2
    assert window.frame("velocity").panel.title.endswith("column 3")


def test_many_files_each_show_their_own_names(window, small_recording, tmp_path):
    for port in "AB":
        names = [f"{port}-{row + 1:03}" for row in range(64)]
        hd.write(replace(small_recording, channel_names=names), tmp_path / f"{port}.h5")
    window.show("rms_quality").files.paths = [tmp_path / "A.h5", tmp_path / "B.h5"]
    window.settle()
    window.press("Heat map")
    assert [window.hover("heat", 4, line)[:5] for line in (0, 1)] == ["A-005", "B-005"]


def test_a_scan_of_bursts_names_its_channels(small_recording):
    recording = replace(small_recording, channel_names=[f"GR08MM1305 ({row + 1})" for row in range(64)])
    epochs = hd.cut_epochs(recording, channels=[4, 9])
    assert scan_scene(hd.scan_bursts(epochs, bands=[(10, 18)])).rows[1].y.ticks == {0: "5", 1: "10"}
    assert (
        scan_scene(hd.scan_bursts(epochs, channels=[9], bands=[(10, 18)])).rows[0].title == "GR08MM1305 (10)"
    )
