from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_hdsemg.viewer.canvas import geometry
from napari_hdsemg.viewer.canvas.layout import captions, clamp_window, lay_out, ticks_of
from napari_hdsemg.viewer.canvas.marks import Axis, Boxes, Dots, Heatmap, Line, Panel, Scene, Trace, View
from napari_hdsemg.viewer.panels.grid import channel_at, electrode_positions, on_grid
from napari_hdsemg.viewer.panels.signals import force_panel


def frame_of(start_s=0.0, stop_s=10.0):
    return lay_out(Scene([Panel("a", y=Axis(-10, 10))]), View(start_s, stop_s, 400, 300))[0]


@given(st.integers(50, 9950), st.floats(0.02, 50))
def test_a_lone_peak_survives_decimation_at_its_time(sample, reach_s):
    values = np.zeros(10_000)
    values[sample] = 7
    frame = frame_of(sample / 100 - reach_s, sample / 100 + reach_s)
    for mark in (Trace(values, 100), Line(np.arange(10_000) / 100, values)):
        ((_, path),) = geometry.paths_of(mark, frame)
        column, row = path[path[:, 1].argmin()]
        assert row == pytest.approx(frame.row(7))
        assert abs(column - frame.column(sample / 100)) <= 1.5
        assert len(path) <= 2 * frame.width + 8
        assert frame.holds(*path.T).all()


def test_a_long_title_and_hint_wrap_and_the_panels_make_room():
    words, view = " ".join(["word"] * 20), View(0, 10, 400, 300)
    scene = Scene([Panel("a")], title=words, hint=words)
    assert [" ".join(lines) for lines in captions(scene, view)] == [words, words]
    (long,), (short,) = lay_out(scene, view), lay_out(replace(scene, title="a", hint="a"), view)
    assert long.top > short.top and long.bottom < short.bottom


def test_nan_breaks_a_line_and_the_edge_cuts_it_on_its_slope():
    frame = frame_of()
    first, second = geometry.paths_of(Line([-10, 2, 3, 4, 5], [-10, 2, np.nan, 0, 0]), frame)
    assert frame.data_at(*first[1][0]) == pytest.approx((0, 0))
    assert frame.data_at(*second[1][0]) == pytest.approx((4, 0))


def test_only_what_is_in_sight_is_kept():
    frame = frame_of()
    positions, _, colors = geometry.dots_of(Dots([-1, 5, 11], 0, color=["a", "b", "c"]), frame)
    assert list(colors) == ["b"]
    assert frame.data_at(*positions[0]) == pytest.approx((5, 0))
    ((_, box),) = geometry.boxes_of(Boxes([-5, 20], [5, 30]), frame)
    assert box == pytest.approx((frame.left, frame.top, frame.column(5), frame.bottom))


def test_a_heat_map_has_its_first_row_at_the_first_edge():
    cells = geometry.cells_of(Heatmap([[1, 2], [3, 4]], (0, 8), (-10, 10), (0, 4)), frame_of())
    assert (cells[-1, 0], cells[0, 0], cells[0, cells.shape[1] // 2]) == (1, 3, 4)
    assert np.isnan(cells[:, -1]).all()


@given(st.integers(500, 3000), st.integers(400, 2000))
def test_panels_share_the_time_axis_and_do_not_overlap(width, height):
    long_labels = Axis(0, 1, "Channel", {0: "a long label"})
    square = Panel("map", x=Axis(0, 2), y=Axis(0, 1), equal_aspect=True)
    scene = Scene([Panel("a", y=long_labels), Panel("b", height=2)], [square], "Title", "Hint")
    first, second, side = lay_out(scene, View(0, 1, width, height))
    assert (first.left, first.width) == (second.left, second.width)
    assert 0 < first.top < first.bottom < second.top < second.bottom < height
    assert first.right < side.left < side.right < width
    assert side.x_per_px == pytest.approx(side.y_per_px)


def test_ticks_are_round_and_thinned_to_fit():
    assert list(ticks_of(Axis(0.05, 0.95), 330, upright=False).values()) == ["0.2", "0.4", "0.6", "0.8"]
    assert list(ticks_of(Axis(10, -1, ticks={i: str(i) for i in range(10)}), 55, upright=True)) == [
        0,
        3,
        6,
        9,
    ]


@given(st.floats(-100, 100), st.floats(0, 200))
def test_a_window_is_kept_inside_the_recording(start_s, length_s):
    start, stop = clamp_window((start_s, start_s + length_s), (0, 30), 20)
    assert -1e-6 <= start < stop <= 30 + 1e-6
    assert stop - start == pytest.approx(min(max(length_s, 0.01), 20))


def test_a_grid_map_and_the_mouse_agree_on_each_channel(small_recording):
    grid = small_recording.grids[0]
    cells = on_grid(grid, np.arange(64))
    for channel, (x, y) in electrode_positions(grid).items():
        assert channel_at(grid, x + 3, y - 3) == channel == cells[round(y / 8), round(x / 8)]
    assert np.isnan(cells).sum() == 1
    assert channel_at(grid, -8, 0) is None


def test_without_force_the_emg_amplitude_stands_in(small_recording):
    (amplitude,) = force_panel(replace(small_recording, auxiliary=())).marks
    assert amplitude.values[len(amplitude.values) // 2] > 3 * amplitude.values[2]
