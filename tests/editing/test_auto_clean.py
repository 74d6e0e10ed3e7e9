from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg.cli.main import main
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.io.files import read, write
from napari_hdsemg.model.grid import Grid
from napari_hdsemg.model.history import undo
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import agreement, distance_to_nearest


@pytest.fixture(scope="module")
def spoilt(simulated):
    random = np.random.default_rng(0)

    def spoil(unit):
        count = unit.n_discharges // 10
        false = random.integers(0, simulated.n_samples, count)
        return replace(unit, discharges=np.append(random.permutation(unit.discharges)[count:], false))

    return simulated.with_units([spoil(unit) for unit in simulated.units])


def agreements(recording, true):
    return [
        agreement(a.discharges, b.discharges, 2048).rate
        for a, b in zip(recording.units, true.units, strict=True)
    ]


def test_auto_clean_mends_all_but_reviewed_units_in_one_edit(spoilt, simulated):
    reviewed = apply_edit(spoilt, edits.MarkReviewed(3))
    cleaned = apply_edit(reviewed, edits.AutoClean())
    assert min(agreements(cleaned, simulated)[:3]) > 0.97
    assert cleaned.unit(3) is reviewed.unit(3)
    assert agreements(undo(cleaned), spoilt) == [1] * 4


@pytest.mark.parametrize("set_aside", [edits.Flag, edits.RemoveUnits])
def test_a_unit_does_not_take_the_discharges_of_one_that_was_set_aside(simulated, set_aside):
    recording = apply_edit(simulated, set_aside([0]))
    for edit in (edits.AutoClean([2]), edits.UpdateAllFilters()):
        after = apply_edit(recording, edit)
        assert agreement(after.unit(2).discharges, simulated.unit(2).discharges, 2048).rate > 0.9
        assert [(unit.id, unit.flagged) for unit in after.units] == [
            (unit.id, unit.flagged) for unit in recording.units
        ]


def test_sound_units_keep_their_discharges_though_the_others_are_unknown(simulated):
    for unit in simulated.units:
        (cleaned,) = apply_edit(simulated.with_units([unit]), edits.AutoClean()).units
        assert agreement(cleaned.discharges, unit.discharges, 2048).rate == 1


def test_without_emg_it_goes_by_the_pulse_train(spoilt, simulated):
    bare = replace(spoilt, emg=spoilt.emg[:0], grids=(Grid(channels=()),))
    assert agreements(apply_edit(bare, edits.AutoClean([1])), simulated)[1] > 0.95


def test_it_keeps_doublets_and_pauses_and_invents_nothing():
    random = np.random.default_rng(0)
    regular = np.cumsum(random.integers(170, 230, 100))
    doublets = regular[[10, 50, 80]] + [14, 22, 30]
    true = np.sort(np.append(np.delete(regular, [20, 35, *range(60, 68)]), doublets))
    emg = random.normal(0, 10, (16, 21_000))
    potential = (
        random.normal(0, 40, (16, 1)) * np.sin(np.arange(12) - random.uniform(0, 6, (16, 1))) * np.hanning(12)
    )
    for sample in true:
        emg[:, sample - 6 : sample + 6] += potential
    listed = np.append(np.delete(true, [5, 40]), regular[[20, 63]])
    recording = Recording(emg=emg, sampling_rate=2048).with_units([MotorUnit(id=0, discharges=listed)])
    cleaned = apply_edit(recording, edits.AutoClean()).units[0].discharges
    assert len(cleaned) == len(true)
    assert distance_to_nearest(true, cleaned).max() <= 1


def test_a_unit_too_faint_to_judge_is_left_alone(simulated):
    faint = MotorUnit(id=9, discharges=np.arange(300, 12_000, 211))
    recording = simulated.with_units([*simulated.units, faint])
    assert apply_edit(recording, edits.AutoClean([9])) is recording


@pytest.mark.parametrize(("n_rivals", "is_mended"), [(0, True), (25, False)])
def test_a_small_change_is_made_only_to_a_unit_that_can_then_be_trusted(n_rivals, is_mended):
    random = np.random.default_rng(0)
    true = np.cumsum(random.integers(180, 220, 100))
    pulse_train = random.normal(0, 0.15, 21_000) ** 2
    pulse_train[true] = random.normal(1, 0.05, 100)
    pulse_train[true[:n_rivals] + 90] = 0.6
    unit = MotorUnit(id=0, discharges=np.delete(true, 70), pulse_train=pulse_train)
    recording = Recording(emg=np.zeros((0, 21_000)), sampling_rate=2048, grids=(Grid(channels=()),))
    (cleaned,) = apply_edit(recording.with_units([unit]), edits.AutoClean()).units
    assert cleaned.discharges.tolist() == (true if is_mended else unit.discharges).tolist()


def test_the_command_writes_a_file_in_which_the_cleaning_can_be_undone(spoilt, simulated, tmp_path, capsys):
    source, output = tmp_path / "in.h5", tmp_path / "out.h5"
    write(spoilt, source)
    assert main(["clean", str(source), "-o", str(output)]) == 0
    assert "Deleted" in capsys.readouterr().out
    assert min(agreements(read(output), simulated)) > 0.97
    assert agreements(undo(read(output)), spoilt) == [1] * 4


def test_the_command_refuses_its_input_as_output_and_a_file_without_units(simulated, tmp_path, capsys):
    source = tmp_path / "in.h5"
    write(simulated.with_units([]), source)
    for output, message in ((source, "never overwritten"), (tmp_path / "out.h5", "no motor units")):
        assert main(["clean", str(source), "-o", str(output)]) == 1
        assert message in capsys.readouterr().err
