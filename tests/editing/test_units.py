from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.editing.discharges import between
from napari_hdsemg.editing.units import find_duplicates, find_more_units
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.history import undo
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import agreement

TRAIN = np.cumsum(np.random.default_rng(0).integers(80, 120, 90))
OTHER = np.cumsum(np.random.default_rng(1).integers(60, 110, 90))


def test_flagging_loses_nothing_and_removal_keeps_the_other_ids(made):
    flagged = apply_edit(made(TRAIN, OTHER, [5, 9], TRAIN), edits.Flag([0]))
    assert flagged.units[0].flagged and flagged.units[0].n_discharges == 90
    assert [unit.id for unit in apply_edit(flagged, edits.RemoveFlagged()).units] == [1, 3]


def test_duplicates_within_and_between_grids_leave_the_most_regular(made):
    recording = made(
        np.delete(TRAIN, np.s_[::4]) + 7, OTHER, TRAIN, np.delete(TRAIN, [9]), grids=[0, 0, 0, 1]
    )
    assert [(each.unit_id, each.kept_id) for each in find_duplicates(recording)] == [(0, 2)]
    assert find_duplicates(recording)[0].shared == pytest.approx(67 / 90)
    assert [unit.id for unit in apply_edit(recording, edits.RemoveDuplicates(between_grids=True)).units] == [
        1,
        2,
    ]


def test_reset_returns_to_the_automatic_result_with_a_pulse_train(simulated):
    bare = simulated.with_units([replace(unit, pulse_train=None) for unit in simulated.units])
    edited = apply_edit(apply_edit(bare, edits.ComputePulseTrains()), edits.DeleteSpikes(0, 0, 5000))
    unit = apply_edit(edited, edits.Reset(0)).units[0]
    np.testing.assert_array_equal(unit.discharges, bare.units[0].discharges)
    assert np.median(unit.pulse_train[unit.discharges]) > 0.5


@pytest.mark.parametrize("overlap", [0, 4000])
def test_merge_aligns_two_pieces_of_one_unit(simulated, overlap):
    true = simulated.units[0].discharges
    pieces = [between(true, 0, 6000 + overlap), between(true, 6000, 12_000) - 9]
    recording = simulated.with_units([MotorUnit(id=i, discharges=piece) for i, piece in enumerate(pieces)])
    (merged,) = apply_edit(recording, edits.Merge(0, 1)).units
    np.testing.assert_array_equal(merged.discharges, between(true, 0, 12_000))
    assert merged.sil > 0.85


def test_merge_works_without_emg(made):
    (merged,) = apply_edit(
        made(dict.fromkeys(TRAIN[:60], 1), dict.fromkeys(TRAIN[30:] + 4, 1)), edits.Merge(0, 1)
    ).units
    np.testing.assert_array_equal(merged.discharges, TRAIN)
    assert (merged.pulse_train[TRAIN] == 1).all()


def test_split_parts_a_mixture_and_never_reuses_an_id(simulated):
    first, second, *others = simulated.units
    mixed = MotorUnit(id=0, discharges=np.append(first.discharges, second.discharges))
    recording = apply_edit(simulated.with_units([mixed, *others]), edits.RemoveUnits([3]))
    split = apply_edit(recording, edits.Split(0))
    assert [unit.id for unit in split.units] == [0, 4, 2]
    for true in (first, second):
        # Two discharges within 2 ms make one potential, so which of them is whose cannot be told.
        part = max(split.units[:2], key=lambda unit: agreement(true.discharges, unit.discharges, 2048).rate)
        assert part.n_discharges == true.n_discharges
        assert np.abs(part.discharges - true.discharges).max() <= 4
    thinned = apply_edit(split, edits.DeleteSpikes(4, 0, 5000))
    np.testing.assert_array_equal(
        apply_edit(thinned, edits.Reset(4)).unit(4).discharges, split.unit(4).discharges
    )


def test_split_parts_two_units_that_take_turns(simulated):
    first, second, *others = simulated.units
    parts = between(first.discharges, 0, 7000), between(second.discharges, 7100, 13_000)
    split = apply_edit(
        simulated.with_units([MotorUnit(id=0, discharges=np.append(*parts)), *others]), edits.Split(0)
    )
    for part in parts:
        assert max(agreement(part, unit.discharges, 2048).rate for unit in split.units[:2]) > 0.95


def test_a_discharge_that_is_given_away_is_shifted_and_never_doubled(made):
    recording = made([100, 200, 300], [205, 400])
    given = apply_edit(recording, edits.GiveDischarges(0, [100, 200], 1, lag=4))
    assert [unit.discharges.tolist() for unit in given.units] == [[300], [104, 205, 400]]
    with pytest.raises(HdsemgError, match="two different units"):
        apply_edit(recording, edits.GiveDischarges(0, [100], 0))


def test_a_clear_pulse_train_is_not_given_up_for_a_far_noisier_one(simulated):
    unit, noise = simulated.unit(0), np.random.default_rng(0).standard_normal(simulated.emg.shape)
    relearn = edits.ReplaceDischarges(0, unit.discharges[:1], (), relearn=True)
    noisy = replace(simulated, emg=simulated.emg + 20 * simulated.emg.std() * noise)
    assert np.array_equal(apply_edit(noisy, relearn).unit(0).pulse_train, unit.pulse_train)
    assert not np.array_equal(apply_edit(simulated, relearn).unit(0).pulse_train, unit.pulse_train)


def test_split_refuses_a_single_unit(simulated):
    with pytest.raises(HdsemgError, match="only one waveform"):
        apply_edit(simulated, edits.Split(0))


def test_find_more_units_is_one_edit_that_leaves_the_units_untouched(simulated):
    recording = apply_edit(simulated, edits.RemoveUnits([0]))
    more = find_more_units(recording, DecompositionSettings(effort="quick"))
    assert more.units[:3] == recording.units
    assert min(unit.id for unit in more.units[3:]) == 4
    assert (
        max(agreement(simulated.unit(0).discharges, unit.discharges, 2048).rate for unit in more.units) > 0.9
    )
    assert undo(more).units == recording.units
