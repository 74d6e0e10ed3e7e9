from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain_update import plain_update_filter
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.editing.discharges import between
from napari_hdsemg.editing.filters import sil_verdict
from napari_hdsemg.editing.settings import EditSettings
from napari_hdsemg.io.files import read
from napari_hdsemg.trains.matching import agreement, distance_to_nearest

each_method = pytest.mark.parametrize(
    "settings", [EditSettings(), EditSettings(method="muedit")], ids=lambda s: s.method
)


def with_discharges(recording, discharges):
    return recording.with_units([replace(recording.units[0], discharges=discharges), *recording.units[1:]])


def agreement_of(edited, true):
    match = agreement(edited.units[0].discharges, true.units[0].discharges, true.sampling_rate)
    assert match.lag == 0
    return match.rate


@pytest.mark.parametrize("peel", [False, True])
def test_the_muedit_method_gives_what_the_plain_recipe_gives(shared_data, peel):
    recording = read(shared_data / "recordings/otb_testfile.mat")
    pulses, discharges = plain_update_filter(recording, 2, 20_000, 26_000, peel)
    edit = edits.UpdateFilter(2, 20_000, 26_000, settings=EditSettings(method="muedit", peel_off=peel))
    unit = apply_edit(recording, edit).unit(2)
    assert np.corrcoef(unit.pulse_train[20_205:25_795], pulses)[0, 1] > (0.99 if peel else 0.998)
    assert between(unit.discharges, 20_205, 25_795).tolist() == discharges.tolist()


@each_method
def test_update_filter_mends_its_window_and_nothing_else(simulated, settings):
    true = simulated.units[0].discharges
    spoilt = with_discharges(simulated, np.delete(true, np.s_[::8]))
    before, after = (
        spoilt.units[0],
        apply_edit(spoilt, edits.UpdateFilter(0, 2000, 10_000, settings=settings)).units[0],
    )
    assert (distance_to_nearest(between(true, 2300, 9700), after.discharges) <= 1).all()
    for outside in (np.s_[:2000], np.s_[10_000:]):
        np.testing.assert_array_equal(after.pulse_train[outside], before.pulse_train[outside])
    np.testing.assert_array_equal(
        between(after.discharges, 10_000, 1e9), between(before.discharges, 10_000, 1e9)
    )


@each_method
def test_lock_keeps_a_discharge_that_the_update_would_drop(simulated, settings):
    true = simulated.units[0].discharges
    false = np.array([(true[20] + true[21]) // 2])
    spoilt = with_discharges(simulated, np.append(true, false))
    for lock in (False, True):
        edit = edits.UpdateFilter(0, 0, simulated.n_samples, lock=lock, settings=settings)
        discharges = apply_edit(spoilt, edit).units[0].discharges
        assert (distance_to_nearest(false, discharges)[0] <= 10) == lock
        assert np.diff(discharges).min() > 10


@each_method
def test_an_empty_or_short_window_changes_nothing(simulated, settings):
    recording = with_discharges(simulated, between(simulated.units[0].discharges, 0, 5000))
    for window in ((6000, 12_000), (1000, 1400), (3000, 1000), (20_000, 30_000)):
        assert (
            apply_edit(recording, edits.UpdateFilter(0, *window, lock=True, settings=settings)) is recording
        )
    assert apply_edit(recording, edits.ExtendFilter(0, 1000, 1400, settings=settings)) is recording


@each_method
def test_extend_filter_carries_a_unit_to_both_ends(simulated, settings):
    middle = with_discharges(simulated, between(simulated.units[0].discharges, 3000, 9000))
    assert agreement_of(middle, simulated) < 0.55
    assert (
        agreement_of(apply_edit(middle, edits.ExtendFilter(0, 3000, 9000, settings=settings)), simulated)
        > 0.8
    )


@pytest.mark.parametrize(
    "settings", [EditSettings(), EditSettings(peel_off=False), EditSettings(method="muedit")]
)
def test_update_all_filters_leaves_flagged_units_alone(simulated, settings):
    spoilt = apply_edit(
        with_discharges(simulated, np.delete(simulated.units[0].discharges, np.s_[::6])), edits.Flag([1, 2])
    )
    updated = apply_edit(spoilt, edits.UpdateAllFilters(settings=settings))
    assert agreement_of(updated, simulated) > 0.95
    assert updated.unit(1) is spoilt.unit(1)


def test_the_colour_of_a_change_in_sil():
    changes = (-0.041, 0.86 - 0.9, -0.021, 0.88 - 0.9, -0.001, 0, 0.1)
    assert list(map(sil_verdict, changes)) == ["red", "orange", "orange", "blue", "blue", "green", "green"]


def test_an_update_that_moves_an_end_takes_the_review_off(simulated):
    first, second, *others = simulated.units
    spoilt = [
        replace(first, discharges=first.discharges[5:], reviewed=True),
        replace(second, discharges=np.delete(second.discharges, 20), reviewed=True),
    ]
    updated = apply_edit(simulated.with_units([*spoilt, *others]), edits.UpdateAllFilters())
    assert [unit.reviewed for unit in updated.units[:2]] == [False, True]
