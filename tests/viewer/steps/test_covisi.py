import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_hdsemg as hd
from napari_hdsemg.model.history import with_edit

REGULAR = np.cumsum(np.random.default_rng(0).normal(100, 8, 75)).astype(int)


@pytest.fixture
def recording():
    """Unit 0 is regular, 1 has a pause, 2 has missed discharges, and 3 has too few."""
    trains = [REGULAR, np.delete(REGULAR, range(30, 50)), np.delete(REGULAR, range(5, 70, 6)), REGULAR[:2]]
    force = hd.AuxiliaryChannel(name="Force", values=np.hanning(8192), role="force")
    units = [hd.MotorUnit(id=index, discharges=train + 30 * index) for index, train in enumerate(trains)]
    return hd.Recording(emg=np.empty((0, 8192)), sampling_rate=2048, auxiliary=[force]).with_units(units)


def unit_ids(window):
    return [unit.id for unit in window.session.recording.units]


def test_judging_filtering_and_undoing(window, recording, tmp_path):
    widget = window.show("covisi", recording)
    assert widget.preview.text().startswith("3 of 4 units")
    window.click("overview", 1, 10)
    assert "A pause alone" in window.frame("rate").panel.title
    window.key("K")
    widget.form.controls["threshold"].value = 35
    window.settle()
    assert widget.preview.text().startswith("1 of 4 units")

    window.press("Steady state")
    assert widget.steady.region == (0.8, 3.2)
    window.drag("force", (1.5, 0.5), (1.7, 0.5))
    window.press("Apply")
    assert "at least 0.5 s" in widget.message and unit_ids(window) == [0, 1, 2, 3]
    window.click("force", 1, 0.5)
    window.click("force", 3, 0.5)
    window.answers.append(tmp_path / "table.csv")
    window.press("Export to CSV")
    table = pd.read_csv(tmp_path / "table.csv")
    assert list(table["Status"]) == ["Keep", "Keep", "Keep", "Filter"] and table["Steady CoVISI (%)"][0] < 10

    window.press("Apply")
    assert unit_ids(window) == [0, 1, 2]
    assert window.session.recording.step("covisi").settings["steady"] == pytest.approx([1, 3], abs=0.02)
    window.press("Undo")
    assert unit_ids(window) == [0, 1, 2, 3]


def test_removing_every_unit_can_be_undone(window, recording):
    widget = window.show("covisi", recording.with_units(recording.units[1:2]))
    window.press("Apply")
    assert unit_ids(window) == [] and "needs motor units" in widget.missing.text()
    window.press("Undo")
    assert unit_ids(window) == [1]


def test_many_files_need_no_open_recording(window, recording, tmp_path):
    for name in ("a.h5", "b.h5"):
        hd.write(recording, tmp_path / name)
    widget = window.show("covisi")
    assert widget.missing.text() == "Open a recording first."
    widget.chooser.paths = [tmp_path / name for name in ("a.h5", "b.h5", "missing.h5")]
    window.settle()
    assert "no such file" in widget.missing.text() and len(window.frame("force").panel.marks) == 2
    widget.pick(("b.h5", 2))
    window.press("Keep")
    report_path = tmp_path / "analysis/covisi_pre_filter_report.json"
    window.press("Skip")
    report = json.loads(report_path.read_text("utf-8"))
    assert report["filtering_skipped"] and report["manual_overrides"] == {"b.h5": {"2": "Keep"}}
    window.press("Apply")
    assert json.loads(report_path.read_text("utf-8"))["manual_overrides_applied"] == 1
    assert [len(hd.read(tmp_path / f"analysis/{name}_covisi_filtered.h5").units) for name in "ab"] == [1, 2]


def test_validating_after_an_edit(window, recording, tmp_path):
    units = [*recording.units[1:2], replace(recording.units[2], discharges=REGULAR + 60)]
    edited = replace(with_edit(recording, "Mend", units), source=tmp_path / "x.h5")
    widget = window.show("validate", edited)
    assert "4 units before editing, 2 after" in widget.summary.text() and "1 unit" in widget.warning.text()
    window.press(widget.also_write)
    window.press("Filter failing")
    assert unit_ids(window) == [2] and not widget.warning.text()
    report = json.loads((tmp_path / "analysis/x/covisi_post_validation_report.json").read_text("utf-8"))
    assert report["mus_to_exclude"] == [{"file": "x.h5", "mu_index": 1}]
    window.press("Undo")
    window.press("Accept all")
    assert window.session.recording.step("validate").results["failing"] == [1]
    window.session.unit_id = 2
    window.press("Return to editor")
    assert (window.workspace.front().step, window.session.unit_id) == ("edit", 1)


def test_validating_against_a_chosen_original(window, recording, tmp_path):
    hd.write(recording.with_units(recording.units[2:]), tmp_path / "before.h5")
    widget = window.show("validate", recording.with_units(recording.units[:1]))
    window.answers.append(tmp_path / "before.h5")
    window.press("Original…")
    assert "2 units before editing, 1 after. Average improvement 7" in widget.summary.text()


def test_the_steady_region_is_one_region_once_the_user_has_set_it(window, recording):
    covisi = window.show("covisi", recording)
    window.press("Steady state")
    window.drag("force", (1.2, 0.5), (2.5, 0.5))
    properties = window.show("analyse").page
    assert properties.steady.region == pytest.approx((1.2, 2.5))
    window.press("Common input")
    window.press("Properties")
    window.drag("raster", (0.7, 1), (3.5, 1))
    window.press("Common input")
    assert window.workspace.front().page.picker.region == pytest.approx((0.7, 3.5))
    window.drag("raster", (0.5, 1), (3, 1))
    window.show("covisi")
    assert covisi.steady.region == pytest.approx((0.5, 3))
    window.show("covisi", recording)
    assert covisi.steady.region == (0.8, 3.2)
