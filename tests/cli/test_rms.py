from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from napari_hdsemg import FileError, Grid, Recording, write
from napari_hdsemg.cli.main import main
from napari_hdsemg.preprocessing.line_noise.step import remove_line_noise
from napari_hdsemg.reports.rms.files import before_cleaning

SIZES_UV = np.array([5, 10, 15, 20, 40, 0, np.nan, 7.5])
EMG = np.outer(SIZES_UV, (-1.0) ** np.arange(3000))


def test_the_four_files_are_right_in_any_unit(tmp_path):
    for unit, scale in (("uV", 1), ("mV", 1e-3), ("V", 1e-6)):
        labels = np.array(
            [[f"Soleus - IN 1 - GR10MM0808 ({channel})[{unit}]"] for channel in range(1, 9)], dtype=object
        )
        savemat(
            tmp_path / f"{unit}_.mat",
            {"Data": EMG.T * scale, "Description": labels, "SamplingFrequency": 1000},
        )
    assert main(["rms", str(tmp_path), "--start", "0.5", "--end", "1.5", "-o", str(tmp_path / "out")]) == 0
    table = pd.read_csv(tmp_path / "out/rms_analysis_report.csv")
    assert ",".join(table) == (
        "file_name,grid_key,rows,cols,ied_mm,muscle,channel_idx,rms_uv,quality,region_start_s,region_end_s"
        ",channel_name"
    )
    assert (table.channel_idx[5], table.channel_name[5]) == (5, "Soleus - IN 1 - GR10MM0808 (6)")
    np.testing.assert_array_equal(table.rms_uv, np.tile(SIZES_UV, 3))
    assert (
        list(table.quality)
        == ["excellent", "good", "ok", "troubled", "bad", "dead", "non-finite", "good"] * 3
    )
    text = (tmp_path / "out/rms_analysis_summary.txt").read_text("utf-8")
    assert "dead: channel 6 of 8, Soleus - IN 1 - GR10MM0808 (6)" in text
    assert f"mean 16.25, SD {np.std([5, 10, 15, 20, 40, 7.5]):.2f}, min 5.00, max 40.00" in text
    for name in ("rms_quality_summary.png", "rms_quality_per_channel.png"):
        assert (tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG")


def test_short_and_broken_files_are_reported_and_stop_nothing(tmp_path, capsys):
    hum = 100 * np.sin(2 * np.pi * 50 * np.arange(3000) / 1000) + np.random.default_rng(0).normal(
        size=(4, 3000)
    )
    grids = Grid(channels=(0, 1), muscle="=1+1"), Grid(channels=(2, 3))
    whole = Recording(emg=hum, sampling_rate=1000, grids=grids)
    write(remove_line_noise(whole), tmp_path / "a/$x^$.h5")
    write(replace(whole, emg=hum[:, :2000]), tmp_path / "b/$x^$.h5")
    write(replace(whole, emg=hum[:, :1000]), tmp_path / "short.h5")
    files = [str(tmp_path / name) for name in ("a/$x^$.h5", "b/$x^$.h5", "short.h5", "absent.h5")]
    assert main(["rms", *files, "--start", "1.5", "--end", "2.5", "-o", str(tmp_path)]) == 1
    for report in (capsys.readouterr().err, (tmp_path / "rms_analysis_summary.txt").read_text("utf-8")):
        assert all(words in report for words in ("runs past its end", "short.h5 ends at 1 s", "absent.h5"))
    table = pd.read_csv(tmp_path / "rms_analysis_report.csv")
    np.testing.assert_allclose(table.rms_uv, 70.7, rtol=0.01)
    assert list(table.region_end_s) == [2.5] * 4 + [2] * 4
    assert list(table.channel_idx) == [0, 1] * 4 and "channel_name" not in table
    assert (table.file_name.nunique(), table.grid_key.nunique(), table.muscle[0]) == (2, 2, "'=1+1")


def test_silent_files_with_no_region_given(tmp_path):
    for name in "ab":
        write(Recording(emg=np.zeros((2, 1500)), sampling_rate=1000), tmp_path / f"{name}.h5")
    assert main(["rms", str(tmp_path), "-o", str(tmp_path / "out"), "--no-show-names"]) == 0
    assert set(pd.read_csv(tmp_path / "out/rms_analysis_report.csv").quality) == {"dead"}


def test_a_backward_region_writes_nothing(tmp_path, capsys):
    assert main(["rms", "x.h5", "--start", "2", "--end", "1", "-o", str(tmp_path / "out")]) == 1
    assert "must end after its start" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_original_of_a_cleaned_file_in_a_work_folder(tmp_path):
    original = tmp_path / "00_original_files/a.mat"
    original.parent.mkdir()
    original.touch()
    assert before_cleaning(tmp_path / "02_line_noise_cleaned/a.mat") == before_cleaning(original) == original
    with pytest.raises(FileError, match="no original"):
        before_cleaning(tmp_path / "02_line_noise_cleaned/b.mat")
