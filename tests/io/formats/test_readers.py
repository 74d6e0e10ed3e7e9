"""What each reader makes of files built from the format's description."""

import json

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import napari_hdsemg as hd
from napari_hdsemg.io.containers import matrix
from napari_hdsemg.io.files import can_read, read_with
from napari_hdsemg.io.folders import find_recordings
from napari_hdsemg.io.options import MissingFactsError, ReadOptions
from napari_hdsemg.model.history import undo
from tests.io import made_files as made
from tests.io.made_files import MAKERS, MODEL, RATE, cell, counts, train

QUATTROCENTO_UV = 5e6 / 2**16 / 150
STEP_UV = {
    "otb+": QUATTROCENTO_UV,
    "otb+ as zip": QUATTROCENTO_UV,
    "otb4": QUATTROCENTO_UV,
    "Intan": 0.195,
    "Open Ephys": 0.195,
}


def discharges(recording):
    return [(unit.id, unit.grid_index, unit.discharges.tolist()) for unit in recording.units]


@pytest.mark.parametrize("name", MAKERS)
def test_every_format_gives_its_signal_whole_and_in_windows(tmp_path, name, monkeypatch):
    # Small tiles, so that their seams are crossed.
    for module in ("matrix", "records", "mat.v73"):
        monkeypatch.setattr(f"napari_hdsemg.io.containers.{module}.TILE_BYTES", 4096)
    data = counts(32, 1280)
    path, expected = MAKERS[name](tmp_path, data), data * STEP_UV.get(name, 1)
    np.testing.assert_allclose(hd.read(path, sampling_rate=RATE).emg, expected, atol=1e-3)
    lazy = hd.read(path, sampling_rate=RATE, lazy=True)
    np.testing.assert_allclose(
        lazy.read_emg([30, 2, 5], 101, 1203), expected[[30, 2, 5], 101:1203], atol=1e-3
    )
    assert can_read(path) == (name not in ("npy", "plain mat"))


@given(st.slices(7), st.slices(40) | st.integers(-40, 39), st.booleans())
def test_a_disk_signal_is_indexed_like_an_array(tmp_path_factory, rows, samples, is_interleaved):
    data, path = counts(7, 40), tmp_path_factory.getbasetemp() / "raw"
    path.write_bytes((data.T if is_interleaved else data).tobytes())
    stored = (
        matrix.raw_matrix(path, (40, 7), "<i2").T
        if is_interleaved
        else matrix.raw_matrix(path, (7, 40), "<i2")
    )
    np.testing.assert_array_equal(stored.signal()[rows, samples], data[rows, samples])


@pytest.mark.parametrize(
    ("device", "adapter", "gain", "bits", "step_uv"),
    [
        ("QUATTRO", "AD4x4", 150, 16, 0.50863),
        ("DUE+", "Due", 202, 16, 0.24928),
        ("SYNCSTATION; 1", "Quattro+", 1, 16, 0.24928),
        ("DUE", "Due", 200, 16, 0.38147),
        ("MUOVI", "Muovi", 1, 16, 0.28610),
        ("SESSANTAQUATTRO", "AD1x64", 1, 24, 0.28610),
        ("SESSANTAQUATTRO", "AD1x64", 128, 16, 0.57220),
    ],
)
def test_otb_plus_scale(tmp_path, device, adapter, gain, bits, step_uv):
    header = made.otb_plus_header([(adapter, gain, MODEL, 32)], device, bits)
    signal = np.ones((9, 32), "<i2" if bits == 16 else "<i4").tobytes()
    recording = hd.read(made.pack(tmp_path / "a.OTB+", {"a.xml": header, "a.sig": signal}))
    assert recording.emg[0, 0] == pytest.approx(step_uv, abs=1e-5)
    assert bool(recording.notes) == (gain == 128)


def test_otb_plus_grids_force_and_target(tmp_path):
    adapters = [
        *[("AD16", 150, MODEL, 16)] * 4,
        ("Direct connection", "0,5", "AUX", 1),
        ("AdapterControl", 1, "AUX", 2),
    ]
    members = {
        "0.xml": "<Other/>",
        "x/a.xml": made.otb_plus_header(adapters),
        "x/a.sig": np.ones((9, 67), "<i2").tobytes(),
    }
    for index, name in enumerate(["requested path", "performed path", "acquired data"]):
        members[f"{index}.sip"] = np.full(12, index, "<f8").tobytes()
        members[f"{index}.pro"] = (
            f"<p><description>{name}</description><unity_of_measurement>N</unity_of_measurement></p>"
        )
    recording = hd.read(made.pack(tmp_path / "a.otb+", members))
    assert recording.grids == tuple(
        hd.Grid.from_model(MODEL, range(n, n + 32), muscle="Soleus (left)") for n in (0, 32)
    )
    assert (recording.target.values[0], recording.force.values[0], recording.force.unit) == (0, 2, "N")
    assert recording.auxiliary[-1].values[0] == pytest.approx(152.59e-6, rel=1e-4)


def test_otb_plus_with_two_signals_asks_which(tmp_path):
    header = made.otb_plus_header([("AD1x64", 150, MODEL, 32)])
    path = made.otb_plus(tmp_path / "a.otb+", counts(), **{"b.xml": header, "b.sig": counts(32, 9).tobytes()})
    with pytest.raises(MissingFactsError, match=r"a\.sig.*b\.sig.*--variable"):
        hd.read(path)
    assert hd.read(path, variable="b.sig").n_samples == 9


def test_otb4_feedback_is_resampled_and_its_flat_copy_dropped(tmp_path):
    names = ["Performed Path", "Original Path"] * 2
    tracks = [
        made.otb4_track("f.sig", i, 1, 4, size_bytes=8, rate=16, name=name) for i, name in enumerate(names)
    ]
    feedback = np.array([[0, 0, 0, 5], [0, 0, 10, 6], [0, 0, 20, 7]], "<f8").tobytes()
    more = {"TrapezoidalTracks_000.xml": made.otb4_list(*tracks), "f.sig": feedback}
    recording = hd.read(made.otb4(tmp_path / "a.otb4", counts(), **more))
    assert recording.force.values[[0, 64, 128]].tolist() == [0, 5, 10]
    assert (recording.target.values[128], len(recording.auxiliary)) == (6, 2)


def test_otb4_with_one_stream_for_each_probe(tmp_path):
    block = "<ChannelsInBlock>38</ChannelsInBlock><ChannelOffsetInSubPacket>0</ChannelOffsetInSubPacket>"
    tracks = [made.otb4_track(f"{i}.sig", 38 * i, 32, 76, size_bytes=4, more=block) for i in range(2)]
    streams = {f"{i}.sig": np.full((9, 38), i + 1, "<i4").tobytes() for i in range(2)}
    recording = hd.read(
        made.pack(tmp_path / "a.otb4", {"Tracks_000.xml": made.otb4_list(*tracks), **streams})
    )
    np.testing.assert_allclose(recording.emg[:, 0], np.repeat([1, 2], 32) * QUATTROCENTO_UV, rtol=1e-6)
    assert len(recording.grids) == 2


def test_otbiolab_export_gives_each_unit_its_grid(tmp_path):
    stems = [f"Soleus - IN {socket} - {MODEL}" for socket in (1, 2)]
    labels = [f"{stem} ({number})[mV]" for stem in stems for number in range(1, 33)]
    labels += [f"Decomposition of {stems[1]} (1)[a.u]", f"Source for decomposition of {stems[1]} (1)[a.u]"]
    fired = np.isin(np.arange(256), [35, 105, 205])
    data = np.vstack([counts(64) / 1000, fired, train([30, 100, 200], 256), np.ones(256)])
    recording = hd.read(made.otbiolab(tmp_path / "a.mat", data, [*labels, "requested path[ %(MVC)]"]))
    np.testing.assert_allclose(recording.emg, counts(64), atol=1e-3)
    assert discharges(recording) == [(0, 1, [30, 100, 200])]
    assert recording.target is not None


def test_muedit_units_masks_and_millivolts(tmp_path):
    data = counts(64) / 1000
    data[5, 10:20] = np.nan
    path = made.muedit(
        tmp_path / "a.mat",
        data,
        EMGmask=cell([np.zeros((32, 1)), np.eye(32)[:, [2]]]),
        Pulsetrain=cell([np.empty((0, 0)), train([0, 99, 254], 256)[None]]),
        Dischargetimes=cell([], [np.array([1, 100, 255], np.uint8)]),
        emgtype=[1, 2],
    )
    recording = hd.read(path)
    np.testing.assert_allclose(recording.emg, data * 1000, atol=1e-3)
    assert "mV is a guess" in recording.notes[0]
    assert discharges(recording) == [(0, 1, [0, 99, 254])]
    assert (list(recording.rejected), recording.grids[1].kind) == ([34], "intramuscular")
    assert hd.read(path, unit="µV").emg[0, 0] == pytest.approx(data[0, 0])


def test_muedit_edits_become_one_edit_and_units_keep_their_identity(tmp_path):
    def results(*units):
        trains = [train(each, 2100) * (len(each) > 2) for each in units]
        return {
            "Pulsetrain": cell([np.array(trains)]),
            "Dischargetimes": cell([np.add(each, 1) for each in units]),
        }

    before, flagged = ([10, 80, 150], [30, 100, 170], [50, 120, 190]), [0, RATE - 1]
    edition = results(flagged, [50, 120, 190, 250])
    recording = hd.read(made.muedit(tmp_path / "a_edited.mat", counts(32, 2100), edition, **results(*before)))
    assert discharges(recording) == [(2, 0, [50, 120, 190, 250])]
    assert [unit.discharges.tolist() for unit in undo(recording).units] == list(before)


def test_demuse_cell_is_the_layout(tmp_path):
    data = counts(5).astype(float)
    grid = cell([np.empty((0, 0)), data[2]], [data[0], data[3]], [data[1], data[4]])
    more = {
        "SIG": grid,
        "discardChannelsVec": [[0, 0], [0, 1], [0, 0]],
        "IPTs": 3 * train([4, 49], 256),
        "ref_signal": 0,
    }
    recording = hd.read(made.demuse(tmp_path / "a.mat", counts(), **more))
    np.testing.assert_array_equal(recording.emg, data)
    assert (recording.grids[0].layout, list(recording.rejected)) == (((-1, 2), (0, 3), (1, 4)), [3])
    assert (discharges(recording), recording.force) == ([(0, 0, [4, 49])], None)
    assert recording.units[0].pulse_train[4] == 1


@pytest.mark.parametrize(
    "times", [np.array([[5, 50], [7, 70]], object), np.array([[5, 50, -1], [7, 70, -1]])]
)
def test_muedit2_discharges_as_a_matrix(tmp_path, times):
    recording = hd.read(made.muedit2(tmp_path / "a.npz", counts(), discharge_times=times))
    assert discharges(recording) == [(0, 0, [5, 50]), (1, 0, [7, 70])]


def test_muedit2_edits_find_their_emg_in_the_data_set(tmp_path):
    hd.write(made.work(), tmp_path / "sub-1_task-a_emg.bdf")
    (folder := tmp_path / "derivatives/muedit/sub-1/decomp").mkdir(parents=True)
    recording = hd.read(made.muedit2(folder / "sub-1_task-a_edited.npz", counts(), emg_data=np.empty(0)))
    np.testing.assert_allclose(recording.emg, counts(), atol=1e-3)
    assert discharges(recording) == [(0, 0, [5, 50]), (1, 0, [7, 70, 90])]


def test_openhdemg_collection_and_good_channels(tmp_path):
    manifest = made.openhdemg_module(tmp_path / "first", counts(), packed=True) / "manifest.json"
    good = {"GOOD_CHANNELS": {"data_type": "dict", "value": {"0": 1, "7": 0}}}
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | good))
    (tmp_path / "manifest.json").write_text('{"_metadata": {}, "modules": ["first"]}')
    recording = hd.read(tmp_path)
    np.testing.assert_array_equal(recording.emg, counts())
    assert list(recording.rejected) == [7]


def test_edf_force_at_a_lower_rate(tmp_path):
    force = edfio.EdfSignal(np.arange(8.0), 64, label="Force", physical_dimension="N")
    recording = hd.read(made.edf(tmp_path / "a.EDF", counts(), more=[force]))
    assert (recording.n_channels, recording.force.unit) == (32, "N")
    np.testing.assert_allclose(recording.force.values[[0, 16, 64]], [0, 0.5, 2], atol=1e-3)


def test_lost_samples_are_reported(tmp_path):
    recording = hd.read(
        made.intan(tmp_path / "a.rhd", counts(), np.arange(256) + 9 * (np.arange(256) >= 128))
    )
    assert "lost, first at 0.0625 s" in recording.notes[0]


@pytest.mark.parametrize("turned", [False, True])
def test_plain_matrix_either_way_round_with_times_and_force(tmp_path, turned):
    data = np.vstack([5 + np.arange(256) / RATE, counts(64) / 1e6, np.linspace(9, 0, 256)])
    recording = hd.read(made.npy(tmp_path / "a.npy", data.T if turned else data), grid=MODEL.lower())
    np.testing.assert_allclose(recording.emg, counts(64), atol=1e-3)
    assert (recording.sampling_rate, len(recording.grids), recording.auxiliary[0].values[0]) == (RATE, 2, 9)
    assert any(" V is a guess" in note for note in recording.notes)


def test_what_a_plain_matrix_lacks_is_asked_at_once(tmp_path):
    savemat(
        path := tmp_path / "a.mat",
        {"rest": counts(32, 99), "trial": {"emg": counts().T}, "force": np.ones(256)},
    )
    with pytest.raises(MissingFactsError) as asked:
        read_with(path, ReadOptions(ask=True))
    preview = asked.value.preview
    assert asked.value.missing == ("variable", "sampling_rate", "unit", "grid")
    assert (list(preview.variables), preview.unit) == (["trial.emg", "rest"], "uV")
    assert [column.role for column in preview.columns] == ["emg"] * 32 + ["force"]
    np.testing.assert_array_equal(preview.traces[:32], counts())
    with pytest.raises(MissingFactsError, match="--sampling-rate"):
        hd.read(path, variable="emg")
    recording = hd.read(path, variable="emg", sampling_rate=1000, unit="mV", grid="8x4")
    assert (recording.emg[0, 0], recording.grids[0].layout[0]) == (1000.0 * counts()[0, 0], (0, 8, 16, 24))
    assert recording.force is not None
    with pytest.raises(hd.FileError, match="32 channels, but GR08MM1305 has 64"):
        hd.read(path, variable="emg", sampling_rate=1000, grid="GR08MM1305")


def test_options_that_the_file_overrules_are_noted(tmp_path):
    recording = hd.read(MAKERS["otb+"](tmp_path, counts()), sampling_rate=1000, grid="4x8")
    assert (recording.sampling_rate, recording.grids[0].model) == (RATE, MODEL)
    assert ["not used" in note for note in recording.notes] == [True, True]


@pytest.mark.parametrize("number", ["0{}_", ""])
def test_work_folder_gives_its_latest_stage(tmp_path, number):
    names = [
        "original_files",
        "line_noise_cleaned",
        "channelselection",
        "decomposition_auto",
        "decomposition_muedit",
    ]
    original, cleaned, _, automatic, edited = stages = [
        tmp_path / (number.format(i) + name) for i, name in enumerate(names)
    ]
    for stage in stages:
        stage.mkdir()
    for stage in (original, cleaned):
        made.otbiolab(stage / "a.mat", counts())
    hd.write(made.work(), automatic / "a.json")
    (automatic / "a_report.json").write_text("{}")
    (automatic / "a.pkl").write_bytes(b"\x80\x04")
    assert find_recordings([tmp_path]) == [cleaned / "a.mat"]
    assert find_recordings([tmp_path], stage="original_files") == [original / "a.mat"]
    assert find_recordings([tmp_path], "units") == [automatic / "a.json"]
    for name in ("a_muedit.mat", "a_muedit.mat_edited.mat"):
        hd.write(made.work(), edited / name)
    assert find_recordings([tmp_path], "units") == [edited / "a_muedit.mat_edited.mat"]


def test_a_folder_lists_damaged_recordings_but_not_other_files(tmp_path):
    (tmp_path / "cut.otb+").write_bytes(b"x" * 99)
    (tmp_path / "notes.txt").write_text("Trial 1 was good")
    made.open_ephys(tmp_path / "session", counts())
    assert find_recordings([tmp_path]) == [tmp_path / "cut.otb+", tmp_path / "session/structure.oebin"]


def test_a_matrix_has_the_rate_unit_and_force_of_its_own_structure(tmp_path):
    emg, ramp = counts(4, 600) / 1000, np.sin(np.linspace(0, 3, 600))
    variables = {
        "first": {"unit": "V", "emg": emg, "fs": 4000, "force": ramp},
        "second": {"unit": "mV", "emg": emg, "fs": RATE, "force": 2 * ramp},
        "angle": {"values": ramp[::2], "fs": 1000},
    }
    savemat(tmp_path / "trials.mat", variables)
    recording = hd.read(tmp_path / "trials.mat", variable="second.emg")
    assert recording.sampling_rate == RATE
    np.testing.assert_allclose(recording.emg, 1000 * emg, rtol=1e-6)
    np.testing.assert_allclose(recording.force.values, 2 * ramp, rtol=1e-6)


@pytest.mark.parametrize(
    ("others", "rate"),
    [
        ({"header": {"fs": RATE, "trigger": np.zeros(600)}}, RATE),
        ({"force": {"values": np.ones(300), "fs": 1000}}, None),
        ({"fs": RATE, "rate": 10}, None),
    ],
)
def test_a_rate_that_may_be_another_signals_is_asked_for(tmp_path, others, rate):
    savemat(tmp_path / "trial.mat", {"emg": counts(4, 600), **others})
    if rate is None:
        with pytest.raises(MissingFactsError, match="--sampling-rate"):
            hd.read(tmp_path / "trial.mat")
    assert hd.read(tmp_path / "trial.mat", sampling_rate=512).sampling_rate == (rate or 512)
