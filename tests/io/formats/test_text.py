"""Text as people save it gives the same result as the clean file, or a message that names the cause."""

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.io.files import attach_discharges
from tests.io.made_files import RATE, counts, work

EMG = counts(3, 60) / 8


def european(text):
    return text.replace(",", ";").replace(".", ",")


SPELLINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: european(text).encode(),
    "decimal commas and tabs": lambda text: european(text).replace(";", "\t").encode(),
    "declared delimiter": lambda text: f"sep=;\n{european(text)}".encode(),
    "title": lambda text: f"Trial 3, left leg\nUnit,Physiology\n\n{text}".encode(),
    "padded title": lambda text: f"Trial;3;;;\n;;;;\n{european(text)}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "row of units": lambda text: text.replace("\n", "\n-,-,-,s\n", 1).encode(),
    "capitals": lambda text: text.upper().encode(),
    "spaces and a last delimiter": lambda text: text.replace(",", " , ").replace("\n", ",\n").encode(),
    "quotes": lambda text: ('"' + european(text).replace(";", '","').replace("\n", '"\n"')[:-1]).encode(),
}


def table(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def signals(times=None, time_name="Time (s)"):
    times = np.arange(60) / RATE if times is None else times
    return table(
        [time_name, "é1 [µV]", "é2 [µV]", "é3 [µV]", "Force (N)"], *np.vstack([times, EMG, EMG[0]]).T
    )


def read(tmp_path, content, **options):
    (path := tmp_path / "à b.TXT").write_bytes(content.encode() if isinstance(content, str) else content)
    return hd.read(path, **options)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_signals(tmp_path, spelling):
    recording = read(tmp_path, SPELLINGS[spelling](signals()))
    np.testing.assert_array_equal(recording.emg, EMG)
    assert (recording.sampling_rate, recording.force.unit) == (RATE, "N")
    assert ["cp1252" in note for note in recording.notes] == [True] * (spelling == "code page")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_discharge_tables(tmp_path, spelling):
    (path,) = hd.write(work(), tmp_path / "clean.csv").paths
    recording = read(tmp_path, SPELLINGS[spelling](path.read_text()))
    assert [unit.discharges.tolist() for unit in recording.units] == [[20, 90, 160], [40, 110, 180, 250]]
    assert recording.sampling_rate == RATE


@pytest.mark.parametrize("spelling", ["mark", "utf-16", "code page", "decimal commas", "title", "empty rows"])
def test_bids_sidecars(tmp_path, spelling):
    original = work()
    signal_file, *sidecars = hd.write(original, tmp_path, format="bids").paths
    for file in sidecars:
        text = file.read_text("utf-8")
        if file.suffix == ".tsv":
            heading, _, body = text.replace("\t", ",").partition("\n")
            file.write_bytes(SPELLINGS[spelling](f"{heading.upper()}\n{body}"))
        else:
            file.write_text(text, "utf-16" if spelling == "utf-16" else "utf-8-sig")
    back = hd.read(signal_file)
    assert (back.grids, back.rejected, len(back.units), back.n_samples) == (
        original.grids,
        original.rejected,
        2,
        256,
    )


@pytest.mark.parametrize(
    "content",
    [
        table(*EMG.T),
        table(*EMG),
        table(*([f"ch{row}", *values] for row, values in enumerate(EMG))),
        table(["", 0, 1, 2], *([row, *values] for row, values in enumerate(EMG.T))),
        table(["a", "b", "c"], *([f'"{row}"', *values] for row, values in enumerate(EMG.T))),
        "# a b c\n" + table(*EMG.T).replace(",", "   "),
        european(table(*EMG.T)).replace(";", " "),
    ],
    ids=["tall", "wide", "labelled rows", "pandas", "R", "blanks", "blanks and decimal commas"],
)
def test_bare_layouts(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content, sampling_rate=RATE).emg, EMG)


def test_a_column_of_remarks_is_left_out(tmp_path):
    recording = read(tmp_path, signals().replace("\n", ",checked\n"))
    np.testing.assert_array_equal(recording.emg, EMG)
    assert "Columns of text" in recording.notes[0]


@pytest.mark.parametrize(
    ("top", "lines"),
    [
        ("a,b,c\nstart,1.5,-2\n", "Line 2 was"),
        ("start,12,7\n", "Line 1 was"),
        ("a,b,c\n0.5,1,2\nstart,1.5,-2\n", "Lines 2 to 3 were"),
        ("a,b,c\nGain,500,500\n", None),
        ("EMG,1,2\n", None),
    ],
)
def test_no_first_sample_is_lost_in_silence(tmp_path, top, lines):
    recording = read(tmp_path, top + table(*EMG.T), sampling_rate=RATE)
    notes = [note for note in recording.notes if "taken for a heading" in note]
    assert [note.startswith(lines) and "'start'" in note for note in notes] == [True] * bool(lines)


def test_the_computers_own_code_page_is_used(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    content = signals().replace("é", "e").replace("Force", "Force стопы").encode("cp1251")
    assert read(tmp_path, content).force.name == "Force стопы"


def test_gaps_a_row_of_units_and_a_rate_in_the_title(tmp_path):
    recording = read(tmp_path, "Sampling rate: 2000 Hz\na;b\nmV;uV\n1;\nNaN;2,5\n;3\n")
    np.testing.assert_allclose(recording.emg, [[1000, np.nan, np.nan], [np.nan, 2.5, 3]], rtol=1e-6)
    assert recording.sampling_rate == 2000


@pytest.mark.parametrize(
    ("times", "name"),
    [(np.round(7 + np.arange(60) / RATE, 4), "t"), (np.arange(60) / RATE * 1000, "Time [ms]")],
)
def test_times_give_the_rate(tmp_path, times, name):
    assert read(tmp_path, signals(times, name)).sampling_rate == RATE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (signals(np.delete(np.arange(61), 30) / RATE), "not evenly spaced: after sample 29"),
        (signals(np.arange(60) / 2, "time"), "--sampling-rate"),
        (signals() + "0.03,1,oops,3,4\n", "line 62, 'oops' is not a number"),
        (signals().replace("\n0.0,", "\n#DIV/0!,"), "line 2, '#DIV/0!' is not a number"),
        (signals().replace("\n0.0,", "\nabout 0.000,"), "line 2, 'about 0.000' is not a number"),
        (signals() + "about 0.03,1,2,3,4\n", "line 62, 'about 0.03' is not a number"),
        (signals() + "0.03,1", "cut short in line 62. The first 60 rows"),
        (signals().replace(".", ","), "decimal commas"),
        ("a\tb\n1,234\t5,678\n", "line 2, the comma of '1,234' may mark decimals or thousands"),
        ("emg\n1,5\n2,25\n7,5\n", "may be decimal marks"),
        ("unit,sample\n0,5\n0,7.5\n", "line 3, the sample is not a whole number"),
        ("unit,sample\n0,5\n0,-7\n", "line 3, 'sample' is negative"),
        ("unit,sample\n0,5\n,7\n", "line 3, the unit is missing"),
        ("grid,unit,sample,time_s\n", "--sampling-rate"),
        ("Dear Anna,\nhere are the files.\n", "no table of numbers"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, content, message):
    with pytest.raises(hd.FileError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("grid,unit,sample\n1,0,5\n", "units on grid 1"),
        ("unit,sample\n0,256\n", "line 2, the discharge lies beyond"),
        ("unit,sample,time_s\n0,200,0.2000\n0,201,0.2010\n", "disagree at 2048 Hz"),
    ],
)
def test_a_table_of_another_recording_is_not_attached(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(hd.FileError, match=message):
        attach_discharges(work(), path)


def test_a_table_of_times_alone_is_attached(tmp_path):
    (path := tmp_path / "a.csv").write_text("MU;Time\nfirst;0,0625\nsecond;0,03125\n")
    assert [unit.discharges.tolist() for unit in attach_discharges(work(), path).units] == [[128], [64]]


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Force sampling rate: 500 Hz\nEMG sampling rate: 2048 Hz", 2048),
        ("Notch\nFrequency: 50 Hz\nSampling rate: 2048 Hz", 2048),
        ("Sampling rate: 2048 Hz\nfs = 2.048 kHz", 2048),
        ("Original sampling rate: 4096 Hz\nSampling rate: 2048 Hz", None),
        ("Force interval: 2 ms\nEMG interval: 0.5 ms", None),
    ],
)
def test_of_several_rates_in_a_title_the_first_is_not_taken_on_trust(tmp_path, title, rate):
    path = tmp_path / "titled.txt"
    np.savetxt(path, EMG.T, delimiter=",", header=f"{title}\nA (uV),B (uV),C (uV)", comments="")
    if rate is None:
        with pytest.raises(hd.FileError, match="--sampling-rate"):
            hd.read(path)
    assert hd.read(path, sampling_rate=None if rate else 1024).sampling_rate == (rate or 1024)
