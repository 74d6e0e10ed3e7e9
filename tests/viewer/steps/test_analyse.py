from dataclasses import replace

import pandas as pd
import pytest
from qtpy.QtWidgets import QScrollArea

import napari_hdsemg as hd
from napari_hdsemg.viewer.workspace.saving import save


def test_properties_follow_the_channels_dragged_on_the_potential(window, small_recording, tmp_path):
    widget = window.show("analyse", small_recording)
    window.press("Potentials")
    assert window.layer("Potential movie").data.shape == (102, 11, 5) and window.viewer.dims.ndim == 3
    assert len(window.layer("Action potentials").data) > 0
    window.key("PgDown")
    assert window.session.unit_id == 1
    window.drag("potential", (3.9, 1), (4.1, 4))
    assert widget.potentials.velocity.channels == (4, 1, 4)
    speed = widget.potentials.velocity.m_per_s
    window.answers.append(tmp_path / "figure.pdf")
    window.press("Save figure…")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")

    window.press("Properties")
    window.answers.append(tmp_path / "units.xlsx")
    window.press("Export table…")
    row = pd.read_excel(tmp_path / "units.xlsx").iloc[1]
    assert (row.velocity_column, row.velocity_first_row, row.velocity_last_row) == (4, 1, 4)
    assert row.conduction_velocity_m_s == pytest.approx(speed, nan_ok=True)
    assert row.accuracy == pytest.approx(small_recording.units[1].accuracy)


def test_common_input_follows_the_region_and_the_units(window, small_recording):
    widget = window.show("analyse", small_recording)
    window.press("Common input")
    page = widget.page
    assert "ramps" in page.warnings.text() and "PCI needs 4" in page.warnings.text()
    window.drag("raster", (1.1, 1), (3.3, 1))
    assert "ramps" not in page.warnings.text()
    page.units.picked.emit(1)
    window.settle()
    assert page.result.unit_ids == (0, 2)
    window.press("Use none")
    assert "Coherence needs 2 units" in widget.message and page.result is None and not page.warnings.text()


def test_tracked_pairs_are_confirmed_saved_and_exported(window, small_recording, tmp_path):
    hd.write(
        small_recording.with_units([replace(unit, id=9 - unit.id) for unit in small_recording.units]),
        tmp_path / "b.h5",
    )
    window.show("analyse", small_recording)
    window.press("Tracking")
    window.answers.append(tmp_path / "b.h5")
    window.press("Choose the other recording…")
    window.press("Confirm")
    window.key("X")
    assert save(window.workspace, tmp_path / "a.h5")
    window.show("analyse", hd.read(tmp_path / "a.h5"))
    window.answers += [tmp_path / "b.h5", tmp_path / "pairs.csv"]
    window.press("Choose the other recording…")
    window.press("Export pairs…")
    pairs = pd.read_csv(tmp_path / "pairs.csv")
    assert list(pairs["second_unit"]) == [9, 8, 7]
    assert list(pairs["status"]) == ["confirmed", "rejected", "proposed"]


@pytest.mark.parametrize("has_emg", [True, False])
def test_every_page_takes_a_unit_without_discharges(window, small_recording, has_emg):
    bare = replace(small_recording, emg=small_recording.emg[: 64 * has_emg], grids=(), auxiliary=())
    widget = window.show("analyse", bare.with_units([hd.MotorUnit(id=0, discharges=[])]))
    assert widget.page.result["n_discharges"].tolist() == [0]
    window.press("Common input")
    assert "Coherence needs 2 units" in widget.message
    window.press("Potentials")
    assert ("layout" if has_emg else "needs the EMG") in widget.potentials.verdict.text()


def test_no_page_needs_scrolling_on_a_small_laptop(window, unsure_recording):
    widget = window.show("analyse", unsure_recording)
    assert window.workspace.main_window.height() == 768
    assert widget.page.doubts.isVisible() and widget.page.threshold_note.isVisible()
    for title in widget.pages:
        window.press(title)
        widget.say("A message of two lines, such as the one that says what has just been written.")
        window.settle()
        assert widget.native.findChild(QScrollArea).verticalScrollBar().maximum() == 0, title
