import numpy as np

import napari_hdsemg as hd
from napari_hdsemg.model.progress import no_progress
from napari_hdsemg.reports.study.page import ReportedFile, write_study_report
from napari_hdsemg.study.summary import result_summary


def test_the_report_names_the_electrodes_as_the_file_does(tmp_path):
    recording = hd.Recording(emg=np.ones((2, 1000)), sampling_rate=1000, channel_names=["A-1", "A-2"])
    summary = result_summary(recording, hd.PropertySettings(), no_progress) | {"edited": False}
    files = [ReportedFile(name="trial", load_summary=lambda: summary)]
    write_study_report("Study", files, {}, tmp_path / "report.html", {})
    assert 'title="A-2, index 1: ' in (tmp_path / "report.html").read_text("utf-8")


def test_the_report_gives_each_doubt_and_takes_summaries_that_have_none(tmp_path):
    units = []
    for index, first in enumerate((20, 2000)):
        discharges, train = np.arange(first, 8000, 100), np.random.default_rng(0).normal(0, 0.003, 10_000)
        train[discharges] = 1
        units.append(hd.MotorUnit(id=index, discharges=discharges, pulse_train=train))
    recording = hd.Recording(emg=np.empty((0, 10_000)), sampling_rate=1000).with_units(units)
    summary = result_summary(recording, hd.PropertySettings(), no_progress) | {"edited": False}

    def page():
        files = [ReportedFile(name="trial", load_summary=lambda: summary)]
        write_study_report("Study", files, {}, tmp_path / "report.html", {})
        return (tmp_path / "report.html").read_text("utf-8")

    assert "1 unit in doubt" in page()
    assert "<td>unsure</td><td>sure</td><td>starts before the recording</td>" in page()
    for unit in summary["units"]:
        del unit["start_verdict"], unit["end_verdict"], unit["doubts"]
    assert "in doubt" not in page() and "not judged" in page()
