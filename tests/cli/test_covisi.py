import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_hdsemg as hd
from napari_hdsemg.cli.main import main
from napari_hdsemg.model.history import undo, with_edit, without_units

REGULAR = np.cumsum(np.random.default_rng(0).normal(100, 8, 70)).astype(int)
GAPPY = np.delete(np.cumsum(np.random.default_rng(1).normal(120, 8, 60)).astype(int), np.arange(5, 55, 5))
MENDED = np.cumsum(np.random.default_rng(1).normal(120, 8, 60)).astype(int)


def recording_of(*trains):
    emg = np.random.default_rng(0).normal(0, 20, (4, 8192))
    units = [hd.MotorUnit(id=index, discharges=np.array(train, int)) for index, train in enumerate(trains)]
    return hd.Recording(emg=emg, sampling_rate=2048).with_units(units)


def saved(path, *trains):
    hd.write(recording_of(*trains), path)
    return str(path)


def report_in(folder, stage="pre_filter"):
    text = (folder / f"covisi_{stage}_report.json").read_text("utf-8")
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_filtering_writes_the_report_the_table_and_three_formats(tmp_path):
    out = tmp_path / "out"
    files = [
        saved(tmp_path / "=a.h5", GAPPY, REGULAR, [10, 20]),
        saved(tmp_path / "none.h5"),
        saved(tmp_path / "bad.h5", GAPPY),
    ]
    assert main(["covisi", *files, "--threshold", "25", "-o", str(out)]) == 0
    report = report_in(out)
    expected = {
        "report_type": "pre_filter",
        "covisi_threshold": 25,
        "files_processed": 2,
        "files_skipped_no_mus": 1,
        "skipped_filenames": ["none.h5"],
        "total_mus_original": 4,
        "total_mus_filtered": 1,
        "total_mus_removed": 3,
        "manual_overrides_applied": 0,
    }
    assert {key: report[key] for key in expected} == expected
    stats = report["per_file_stats"]
    assert stats["=a.h5"]["removed_mu_indices"] == [0, 2] and stats["=a.h5"]["covisi_values"]["2"] is None
    assert stats["bad.h5"]["skipped_all_mus_removed"] and not list(out.glob("bad*"))
    table = pd.read_csv(out / "covisi_pre_filter.csv")
    assert list(table) == ["File", "MU Index", "CoVISI (%)", "Quality", "Status", "Threshold (%)"]
    assert list(table["Status"]) == ["Filter", "Keep", "Filter", "Filter"]
    assert table["File"][0] == "'=a.h5"
    for ending in (".h5", ".json", "_muedit.mat"):
        (unit,) = hd.read(out / f"=a_covisi_filtered{ending}").units
        np.testing.assert_array_equal(unit.discharges, REGULAR)
    assert len(undo(hd.read(out / "=a_covisi_filtered.h5")).units) == 3


def test_a_bad_file_and_namesakes_do_not_stop_the_rest(tmp_path, capsys):
    (tmp_path / "broken.h5").write_bytes(b"no")
    files = [saved(tmp_path / folder / "x.h5", REGULAR) for folder in ("a", "b")]
    out = tmp_path / "out"
    assert main(["covisi", str(tmp_path / "broken.h5"), *files, "--steady", "1", "3", "-o", str(out)]) == 1
    assert "broken.h5" in capsys.readouterr().err
    stats = report_in(out)["per_file_stats"]
    assert list(stats) == ["broken.h5", "a/x.h5", "b/x.h5"] and "error" in stats["broken.h5"]
    assert 0 < stats["a/x.h5"]["covisi_steady_values"]["0"] < 15
    assert len(list(out.glob("*_covisi_filtered.h5"))) == 2


@pytest.mark.parametrize("stage", [[], ["--validate"]])
def test_a_mistyped_name_leaves_the_earlier_report(tmp_path, capsys, stage):
    out = tmp_path / "out"
    assert main(["covisi", saved(tmp_path / "none.h5"), *stage, "-o", str(out)]) == 0
    assert "none.h5 has no motor units" in capsys.readouterr().err
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert main(["covisi", str(tmp_path / "typo.h5"), *stage, "-o", str(out)]) == 1
    assert "typo.h5: There is no such file" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize("command", ["covisi", "pci", "rms"])
def test_a_file_is_refused_as_the_folder_to_write_to(tmp_path, capsys, command):
    file = saved(tmp_path / "x.h5", REGULAR)
    assert main([command, file, "-o", file]) == 1
    assert "This is a file. Give the name of a folder." in capsys.readouterr().err


def test_a_second_run_skips_its_own_results_and_spares_edits(tmp_path, capsys):
    from napari_hdsemg.io.formats.native.file import write_native

    saved(tmp_path / "x.h5", REGULAR, MENDED)
    command, result = ["covisi", str(tmp_path), "-o", str(tmp_path)], tmp_path / "x_covisi_filtered.h5"
    assert main(command) == main(command) == 0
    assert list(report_in(tmp_path)["per_file_stats"]) == ["x.h5"]
    write_native(without_units(hd.read(result), [0], "Delete"), result)
    assert main(command) == 1
    assert "edited since" in capsys.readouterr().err and len(hd.read(result).units) == 1


def test_a_file_without_emg_is_filtered_too(tmp_path):
    hd.write(replace(recording_of(REGULAR, GAPPY), emg=np.empty((0, 8192)), grids=()), tmp_path / "x.h5")
    assert main(["covisi", str(tmp_path / "x.h5"), "-o", str(tmp_path / "out")]) == 0
    assert len(hd.read(tmp_path / "out/x_covisi_filtered.h5").units) == 1


@pytest.mark.parametrize("how", ["by name", "both given", "flag"])
def test_validating_a_file_edited_elsewhere(tmp_path, how):
    original = saved(tmp_path / ("first.h5" if how == "flag" else "x.json"), [5, 9], REGULAR, GAPPY)
    edited = saved(tmp_path / "x_muedit.mat_edited.mat", MENDED, REGULAR)
    extra = {"by name": [], "both given": [original], "flag": ["--original", original]}[how]
    assert main(["covisi", edited, *extra, "--validate", "-o", str(tmp_path / "out")]) == 0
    report = report_in(tmp_path / "out", "post_validation")
    assert (report["action"], report["total_mus_pre"], report["total_mus_post"]) == ("accepted_all", 3, 2)
    (file,) = report["per_file_reports"].values()
    mended, untouched = file["comparison_details"]
    assert mended["improvement_percent"] > 70 and untouched["improvement_percent"] == 0
    assert report["avg_improvement"] == [pytest.approx(mended["improvement_percent"] / 2)]
    assert (file["mus_removed"], file["json_path"]) == (1, original)
    table = pd.read_csv(tmp_path / "out/covisi_post_validation.csv")
    assert (
        ",".join(table) == "File,MU Index,Pre-CoVISI (%),Post-CoVISI (%),Improvement (%),Status,Threshold (%)"
    )


def test_an_edited_muedit_file_is_its_own_original(tmp_path):
    recording = recording_of(REGULAR, GAPPY)
    edited = with_edit(recording, "Mend", [replace(recording.units[1], discharges=MENDED)])
    hd.write(edited, tmp_path / "x_edited.mat")
    assert main(["covisi", str(tmp_path / "x_edited.mat"), "--validate", "-o", str(tmp_path)]) == 0
    report = report_in(tmp_path, "post_validation")
    assert (report["total_mus_pre"], report["total_mus_post"]) == (2, 1) and report["avg_improvement"][0] > 70


def test_without_an_original_the_earlier_values_are_unknown(tmp_path, capsys):
    edited = saved(tmp_path / "x_edited.json", REGULAR, GAPPY)
    assert main(["covisi", edited, "--validate", "--filter-failing", "-o", str(tmp_path)]) == 0
    assert "No original was found" in capsys.readouterr().out
    report = report_in(tmp_path, "post_validation")
    assert report["avg_improvement_overall"] is None
    assert report["mus_to_exclude"] == [{"file": "x_edited.json", "mu_index": 1}]
    assert len(hd.read(tmp_path / "x_edited_covisi_validated.h5").units) == 1


@pytest.mark.parametrize(
    ("flags", "table", "column"),
    [([], "pre_filter", "CoVISI (%)"), (["--validate"], "post_validation", "Post-CoVISI (%)")],
)
def test_the_table_leaves_out_intervals_across_a_gap_as_the_filter_does(tmp_path, flags, table, column):
    recording = recording_of(REGULAR[(REGULAR < 3000) | (REGULAR > 4000)])
    emg = recording.emg.copy()
    emg[:, 3000:4000] = 0
    recording = replace(recording, emg=emg)
    hd.write(recording, tmp_path / "lost.h5")
    assert main(["covisi", str(tmp_path / "lost.h5"), *flags, "-o", str(tmp_path / "out")]) == 0
    (value,) = pd.read_csv(tmp_path / "out" / f"covisi_{table}.csv")[column]
    assert value == pytest.approx(hd.filter_by_covisi(recording).step("covisi").results["covisi"]["0"])
    assert value < 10


def test_files_with_thresholds_of_their_own_are_not_given_another_in_silence(tmp_path, capsys):
    for limit in (20, 25):
        filtered = hd.filter_by_covisi(recording_of(REGULAR), hd.CovisiSettings(threshold=limit))
        hd.write(filtered, tmp_path / "in" / f"{limit}.h5")
    assert main(["covisi", str(tmp_path / "in"), "--validate", "-o", str(tmp_path / "out")]) == 0
    assert "20 and 25 %, so all are judged at 30 %" in capsys.readouterr().err
