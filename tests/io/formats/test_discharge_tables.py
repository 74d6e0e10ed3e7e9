"""Discharge tables in each form and unit of time."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdsemg as hd
from napari_hdsemg.io.options import MissingFactsError

RATE = 2048
EMPTY = hd.Recording(emg=np.zeros((1, 8192)), sampling_rate=RATE)
TRAINS = st.lists(
    st.lists(st.integers(60, 400), min_size=3, max_size=15).map(lambda steps: np.cumsum(steps).tolist()),
    min_size=1,
    max_size=4,
)
SCALES = {"s": 1 / RATE, "ms": 1000 / RATE, "samples": 1}


def trains_of(recording):
    return [unit.discharges.tolist() for unit in recording.units]


@pytest.mark.parametrize(
    "name",
    [
        "long_ms_unitrow.csv",
        "wide_seconds.csv",
        "binary_time.csv",
        "long_firing.csv",
        "long_1based_both.csv",
        "discharges.xlsx",
    ],
)
def test_other_programs_tables_open_alone_and_attach(shared_cases, name):
    path = shared_cases / "discharges" / name
    for recording in (hd.read(path, sampling_rate=RATE), hd.attach_discharges(EMPTY, path)):
        assert [(len(train), train[0]) for train in trains_of(recording)] == [
            (20, 200),
            (16, 350),
            (12, 1000),
        ]


@given(
    TRAINS,
    st.sampled_from(["long", "wide", "matrix"]),
    st.sampled_from(list(SCALES)),
    st.sampled_from([0, 1]),
)
def test_every_form_gives_the_same_units(tmp_path_factory, trains, form, unit, first):
    path = tmp_path_factory.mktemp("table") / "units.csv"
    times = [(np.array(train) + first * (unit == "samples")) * SCALES[unit] for train in trains]
    if form == "long":
        table = pd.DataFrame(
            [(n, time) for n, each in enumerate(times) for time in each], columns=["MU", "firing"]
        )
    elif form == "wide":
        table = pd.DataFrame({f"MU{n}": pd.Series(each) for n, each in enumerate(times)})
    else:
        table = pd.DataFrame(
            {f"MU{n}": np.isin(range(8192), each).astype(int) for n, each in enumerate(trains)}
        )
    table.to_csv(path, index=False)
    assert trains_of(hd.attach_discharges(EMPTY, path, time_unit=unit, first_sample=first)) == trains


@pytest.mark.parametrize("title", ["", "Trial 3,,\n,,\n", "Discharges,,\n"])
def test_a_title_or_a_column_of_remarks_hides_no_unit(tmp_path, title):
    (tmp_path / "units.csv").write_text(f"{title}MU1,MU2,Remarks\n0.5,0.25,good\n1.0,0.75,\n1.5,,\n")
    assert trains_of(hd.read(tmp_path / "units.csv", sampling_rate=RATE)) == [[1024, 2048, 3072], [512, 1536]]


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("is_matrix", [False, True])
@pytest.mark.parametrize(("header", "index"), [(False, False), (True, False), (True, True)])
def test_a_table_without_names_either_way_round(tmp_path, is_turned, is_matrix, header, index):
    trains = [np.cumsum(np.arange(count) % 7 * 9 + 150 + count).tolist() for count in (12, 16, 20)]
    columns = [
        np.isin(range(8192), each).astype(int) if is_matrix else np.divide(each, RATE) for each in trains
    ]
    table = pd.DataFrame(dict(enumerate(map(pd.Series, columns))))
    (table.T if is_turned else table).to_csv(tmp_path / "units.csv", header=header, index=index)
    assert trains_of(hd.attach_discharges(EMPTY, tmp_path / "units.csv")) == trains
    if not (is_turned and is_matrix and header):
        assert trains_of(hd.read(tmp_path / "units.csv", sampling_rate=RATE)) == trains


def test_whole_numbers_without_a_unit_are_asked_about(tmp_path):
    (tmp_path / "units.csv").write_text("MU1,MU2\n100,150\n200,260\n300,\n")
    with pytest.raises(MissingFactsError, match="--time-unit"):
        hd.attach_discharges(EMPTY, tmp_path / "units.csv")


def test_discharges_before_zero_are_refused_and_not_taken_for_filling(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("MU1,MU2,MU3\n0.25,0.5,-1\n0.5,0.75,-1\n0.75,-1,-1\n")
    assert trains_of(hd.attach_discharges(EMPTY, path)) == [[512, 1024, 1536], [1024, 1536], []]
    path.write_text("MU1,MU2\n-0.25,0.5\n-0.125,0.75\n0.25,1\n")
    with pytest.raises(hd.FileError, match="line 2, a discharge lies before 0"):
        hd.attach_discharges(EMPTY, path)


@pytest.mark.parametrize("start_s", [0, 1.5])
def test_a_matrix_whose_times_begin_late_says_so(tmp_path, start_s):
    firing = (np.arange(4096) % 200 == 50).astype(int)
    table = pd.DataFrame({"Time (s)": start_s + np.arange(4096) / RATE, "MU1": firing})
    table.to_csv(tmp_path / "units.csv", index=False)
    attached = hd.attach_discharges(EMPTY, tmp_path / "units.csv")
    assert trains_of(attached)[0][0] == 50
    assert any("begin at 1.5 s" in note for note in attached.notes) == bool(start_s)


def test_reading_takes_little_more_memory_than_the_result(tmp_path):
    n_rows = 50_000
    rows = (f"0,{n % 20},{n * 10},{n * 10 / RATE:.9f}\n" for n in range(n_rows))
    (tmp_path / "units.csv").write_text("grid,unit,sample,time_s\n" + "".join(rows))
    hd.read(tmp_path / "units.csv")
    tracemalloc.start()
    try:
        hd.read(tmp_path / "units.csv")
        assert tracemalloc.get_traced_memory()[1] < 100 * n_rows
    finally:
        tracemalloc.stop()
