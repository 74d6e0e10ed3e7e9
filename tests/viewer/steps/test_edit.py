"""Every tool of the editor, worked by mouse and keys in the real window."""

import time
from dataclasses import replace

import numpy as np
import pytest
from napari.layers import Points, Shapes
from qtpy.QtCore import QEvent, Qt
from qtpy.QtTest import QTest

from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.editing.suspects import Suspect
from napari_hdsemg.io.files import read, write
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import agreement, distance_to_nearest
from napari_hdsemg.viewer.steps.edit.checking import remedy_by_hand
from napari_hdsemg.viewer.steps.edit.scene import VERDICT_COLORS
from napari_hdsemg.viewer.workspace.saving import may_leave

RATE = 2048


@pytest.fixture(scope="module")
def true(small_recording):
    return small_recording.units[0].discharges


@pytest.fixture(scope="module")
def false(true):
    return int(true[12] + 50)


@pytest.fixture(scope="module")
def spoilt(small_recording, true, false):
    """Unit 0 lacks its discharge 6, and has a false one on a low peak."""
    first, *others = small_recording.units
    train = first.pulse_train.copy()
    train[false] = 0.3
    unit = replace(first, discharges=np.append(np.delete(true, 6), false), pulse_train=train)
    return small_recording.with_units([unit, *others])


@pytest.fixture
def editor(window, spoilt):
    return window.show("edit", spoilt)


def discharges(window):
    return window.session.unit.discharges.tolist()


def tip(window, sample):
    return sample / RATE, float(window.session.unit.pulse_train[sample])


def rest(window, editor):
    while not editor.background.is_idle:
        window.settle()
        time.sleep(0.01)
    window.settle()


def click_row(editor, row, modifier=Qt.KeyboardModifier.NoModifier):
    place = editor.table.visualRect(editor.table.model().index(row, 1)).center()
    QTest.mouseClick(editor.table.viewport(), Qt.MouseButton.LeftButton, modifier, place)


def test_a_click_adds_or_deletes_and_is_scored_as_a_script_would(window, editor, spoilt, true, false):
    assert "Click to add" in window.hover("pulses", *tip(window, true[6]))
    window.click("pulses", true[6] / RATE + 0.004, 0.5)
    window.click("pulses", *tip(window, false))
    window.click("pulses", true[0] / RATE - 0.2, 0.9)
    assert discharges(window) == true.tolist()
    rest(window, editor)
    scripted = apply_edit(
        apply_edit(spoilt, edits.AddDischarges(0, [true[6]])), edits.DeleteDischarges(0, [false])
    )
    assert window.session.recording.history.labels == scripted.history.labels
    assert (editor.unit.accuracy, editor.unit.pnr_db) == (
        scripted.units[0].accuracy,
        scripted.units[0].pnr_db,
    )
    assert np.isfinite(window.frame("potential").panel.marks[0].y).all()


def test_a_dragged_discharge_snaps_to_a_peak_unless_escape_is_pressed(window, editor, true, false):
    before, start, end = discharges(window), tip(window, false), (true[6] / RATE - 0.02, 0.7)
    window.mouse(QEvent.Type.MouseButtonPress, window.position("pulses", *start))
    window.mouse(QEvent.Type.MouseMove, window.position("pulses", *end))
    assert editor.display.dragged == (false, true[6])
    window.key("Esc")
    window.mouse(QEvent.Type.MouseButtonRelease, window.position("pulses", *end))
    assert discharges(window) == before
    window.drag("pulses", start, end)
    assert discharges(window) == true.tolist()


def test_the_box_tools_with_undo_and_redo(window, editor, true, false):
    before = discharges(window)
    window.key("A")
    window.drag("pulses", (true[4] / RATE, 0.6), (true[9] / RATE, 0.7))
    window.press("Delete [D]")
    window.drag("pulses", (true[2] / RATE, 0.5), (true[15] / RATE, 0.1))
    assert discharges(window) == true.tolist()
    window.key("Ctrl+Z")
    assert false in discharges(window)
    window.key("X")
    window.drag("rate", (false / RATE - 0.2, window.frame("rate").y.high * 0.9), (false / RATE + 0.2, 99))
    assert discharges(window) == true.tolist()
    window.press("Undo")
    window.key("R")
    assert discharges(window) == true.tolist()
    for _ in range(3):
        window.key("Ctrl+Z")
    assert discharges(window) == before
    window.key("Ctrl+Shift+Z")
    window.press("Redo")
    assert discharges(window) == true.tolist()


def test_the_queue_shows_each_fix_and_a_skipped_one_stays_away(window, editor, true, false):
    assert "N" in editor.guide.text()
    window.session.unit_id, window.session.window = 1, (3.5, 4.0)
    window.key("N")
    first = editor.display.proposed.sample
    assert window.session.window[0] < first / RATE < window.session.window[1]
    window.key("N")
    assert {first, editor.display.proposed.sample} == {true[6], false}
    window.key("Shift+N")
    window.key("Y")
    window.press("Accept [Y]")
    assert window.session.recording.unit(0).discharges.tolist() == true.tolist()
    for _ in range(len(editor.background.pending) + 2):
        window.key("N")
    assert "Nothing left to check" in editor.message and editor.display.proposed is None


@pytest.mark.parametrize(
    ("kind", "reason", "sample", "remedy"),
    [
        ("start", "It may start later", 100, "Del deletes it"),
        ("start", "It may start earlier", 100, "Click to add"),
        ("gap", "A gap of 2.0 intervals", 200, "Click to add"),
        ("unit", "An estimated accuracy of only 0.70", 300, "F flags it"),
    ],
)
def test_a_suspect_without_a_fix_names_the_key_that_suits_it(kind, reason, sample, remedy):
    unit = MotorUnit(id=0, discharges=[100, 300, 400])
    assert remedy_by_hand(Suspect(sample, 0.25, reason, None, kind=kind), unit) == remedy


def test_a_discharge_is_shown_beside_its_rival_and_given_to_it_or_deleted(window, small_recording):
    first, second, *others = small_recording.units
    stray = int(second.discharges[15])
    units = [
        replace(first, discharges=np.append(first.discharges, stray)),
        replace(second, discharges=np.delete(second.discharges, 15)),
    ]
    editor = window.show("edit", small_recording.with_units([*units, *others]))
    window.key("G")
    assert "Right-click" in editor.message
    for key, n_given in (("Del", 0), ("G", 1)):
        window.session.window = stray / RATE - 0.1, stray / RATE + 0.1
        window.settle()
        window.click("pulses", *tip(window, stray), Qt.MouseButton.RightButton)
        rest(window, editor)
        assert window.frame("rival").panel.title == "Rival [G], unit 1: fits better"
        window.key(key)
        assert discharges(window) == first.discharges.tolist()
        assert (np.abs(window.session.recording.unit(1).discharges - stray) <= 1).sum() == n_given
        window.key("Ctrl+Z")


def test_filter_updates_lock_once_and_colour_the_change_in_sil(window, editor, true, false):
    editor.form.controls["method"].value = "muedit"
    window.key("Home")
    window.press("Lock [S]")
    window.key("Space")
    assert distance_to_nearest(np.array([false]), editor.unit.discharges)[0] <= 10
    assert not editor.lock.isChecked()
    assert "locked" in editor.message and "SIL" in editor.message
    assert window.frame("pulses").panel.marks[1].color == VERDICT_COLORS[editor.display.verdict]
    window.key("Up")
    window.key("E")
    assert "extend filter" in editor.message
    window.press("Reset")
    assert false in discharges(window)
    window.key("C")
    assert agreement(editor.unit.discharges, true, RATE).rate > 0.95


def test_scrolling_zooming_and_the_overview(window, editor):
    window.session.window = (1.0, 3.0)
    window.settle()
    window.key("Up")
    window.key("Right")
    assert window.session.window == pytest.approx((2.0, 3.0))
    window.click("overview", 1.0, 1)
    assert window.session.window == pytest.approx((0.5, 1.5), abs=0.01)
    window.drag("pulses", (1.0, 1.15), (0.7, 1.15))
    assert window.session.window == pytest.approx((0.8, 1.8), abs=0.01)
    assert not window.session.recording.history.done


def test_unit_keys_follow_the_tables_order(window, editor):
    editor.table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    window.key("PgUp")
    assert window.session.unit_id == 1
    window.key("F")
    window.key("PgDown")
    window.key("V")
    assert window.session.unit_id == 2
    window.key("O")
    window.click("raster", 2.0, 0)
    assert window.session.unit.reviewed
    window.press("Remove flagged")
    assert editor.table.ordered_keys == [2, 0]
    window.press("History")
    QTest.mouseClick(
        editor.history.viewport(),
        Qt.MouseButton.LeftButton,
        pos=editor.history.visualItemRect(editor.history.item(1)).center(),
    )
    window.settle()
    assert window.session.recording.history.labels == ["Unit 1: flag"]
    assert editor.history.count() == 4


def test_undo_is_within_reach_when_every_unit_is_removed(window, small_recording):
    window.show("edit", small_recording.with_units(small_recording.units[:1]))
    for key in ("F", "O"):
        window.key(key)
    window.press("Remove flagged")
    window.key("N")
    window.key("Ctrl+Z")
    assert window.session.unit.flagged


def test_duplicates_are_confirmed_first_and_the_batch_buttons_are_one_edit_each(window, spoilt, true):
    window.show(
        "edit",
        spoilt.with_units(
            [*spoilt.units, replace(spoilt.units[1], id=9, discharges=spoilt.units[1].discharges[::2])]
        ),
    )
    window.press("All units")
    for answer, n_left in (("Cancel", 4), ("Remove", 3)):
        window.answers.append(answer)
        window.press("Duplicates within grids")
        assert len(window.session.recording.units) == n_left
    for button in ("Remove all outliers", "Update all filters", "Auto-clean all"):
        before = discharges(window)
        window.press(button)
        assert discharges(window) != before
        window.key("Ctrl+Z")
        assert discharges(window) == before


def test_merge_and_split(window, small_recording):
    editor = window.show("edit", small_recording)
    window.press("Merge")
    assert "Ctrl+click" in editor.message
    click_row(editor, 0)
    click_row(editor, 2, Qt.KeyboardModifier.ControlModifier)
    window.press("Merge")
    assert len(window.session.recording.units) == 2
    window.press("Split")
    for unit in small_recording.units:
        assert (
            max(
                agreement(unit.discharges, each.discharges, RATE).rate
                for each in window.session.recording.units
            )
            > 0.85
        )


def test_layers_never_disagree_with_the_model_and_keys_work_on_any(window, editor):
    assert isinstance(window.layer("Pulse train"), Shapes) and isinstance(window.layer("Discharges"), Points)
    shown = window.layer("Discharges").data.copy()
    window.layer("Discharges").data = shown[:2]
    window.viewer.layers.remove("Pulse train")
    window.settle()
    np.testing.assert_array_equal(window.layer("Discharges").data, shown)
    for name, key in (("Pulse train", "D"), ("Discharges", "A")):
        window.viewer.layers.selection.active = window.layer(name)
        window.key(key)
        assert f"[{key}]" in editor.tools.current
        assert not window.layer(name).editable


def test_missing_pulse_trains_are_computed(window, small_recording, true):
    editor = window.show(
        "edit", small_recording.with_units([MotorUnit(id=0, discharges=true), MotorUnit(id=1, discharges=[])])
    )
    assert discharges(window) == true.tolist()
    assert np.median(editor.unit.pulse_train[true]) > 0.4
    for key in ("PgDown", "N", "R", "Space", "E", "C"):
        window.key(key)
    assert discharges(window) == []


def test_without_emg_or_pulse_trains_the_rest_still_works(window, small_recording, true):
    bare = replace(
        small_recording.with_units([MotorUnit(id=0, discharges=true)]),
        emg=small_recording.emg[:0],
        grids=(Grid(channels=()),),
        auxiliary=(),
    )
    editor = window.show("edit", bare)
    window.press("Auto-clean [C]")
    assert not editor.message
    window.key("Space")
    assert "needs the EMG" in editor.message
    window.key("A")
    assert "needs a pulse train" in editor.message
    window.click("pulses", true[3] / RATE, 1)
    window.drag("pulses", (true[5] / RATE, 1), ((true[5] + 60) / RATE, 1))
    window.click("pulses", 3.95, 0.5)
    assert set(discharges(window)) ^ set(true) == {true[3], true[5], true[5] + 60, round(3.95 * RATE)}


def test_a_crash_is_offered_back_and_saving_ends_that(window, spoilt, true, tmp_path):
    source, edited = tmp_path / "trial.h5", tmp_path / "trial_edited.h5"
    write(spoilt, source)
    content = source.read_bytes()
    window.show("edit", read(source))
    window.click("pulses", *tip(window, true[6]))
    for answer in ("Not now", "Restore"):
        window.answers.append(answer)
        window.show("edit", read(source))
        assert (true[6] in discharges(window)) == (answer == "Restore")
    assert window.session.suggested_path(".h5") == edited
    window.answers.append(edited)
    window.key("Ctrl+S")
    window.key("F")
    window.press("Save")
    assert source.read_bytes() == content
    window.show("edit", read(source))
    window.show("edit", read(edited))
    assert window.session.unit.flagged
    window.key("Ctrl+Z")
    window.key("Ctrl+Z")
    assert true[6] not in discharges(window)


def test_discarded_work_is_not_offered_again(window, editor, spoilt):
    window.key("F")
    window.answers.append("Discard")
    assert may_leave(window.workspace)
    window.show("edit", spoilt)
    assert not window.session.unit.flagged
    assert len(window.asked) == 1


def test_a_journal_that_cannot_be_written_is_reported_and_the_edit_stands(
    window, editor, tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NAPARI_HDSEMG_HOME", str(tmp_path / "file"))
    window.key("F")
    assert window.session.unit.flagged
    assert "not safe from a crash" in editor.message


def test_an_unsure_end_is_shown_before_a_review_settles_it(window, unsure_recording):
    window.session.load(unsure_recording)
    editor = window.workspace.go_to("edit")
    window.session.window = (0.0, 1.5)
    window.settle()
    window.key("V")
    start_s, stop_s = window.session.window
    assert start_s < editor.unit.discharges[-1] / RATE < stop_s
    assert "press V again" in editor.message and not editor.unit.reviewed
    window.key("V")
    assert window.session.recording.unit(0).reviewed


def test_u_leads_to_each_unsure_end_with_its_doubts_in_full(window, small_recording):
    whole = small_recording.units[0]
    short = [replace(whole, id=unit_id, discharges=whole.discharges[:-2]) for unit_id in (0, 2)]
    editor = window.show("edit", small_recording.with_units([short[0], replace(whole, id=1), short[1]]))
    rest(window, editor)
    for unit in (*short, short[0]):
        window.key("U")
        assert (editor.unit.id, editor.display.compared) == (unit.id, unit.discharges[-1])
        assert window.session.window[0] < unit.discharges[-1] / RATE < window.session.window[1]
        assert editor.doubts.text().endswith("Doubts: may end later.")
        assert editor.doubts.visibleRegion().boundingRect() == editor.doubts.rect()
    for key in "VUVU":
        window.key(key)
    assert [unit.reviewed for unit in window.session.recording.units] == [True, False, True]
    assert editor.message.startswith("No unsure end is left")
