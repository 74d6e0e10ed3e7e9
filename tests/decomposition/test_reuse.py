from dataclasses import replace

import numpy as np
import pytest

import napari_hdsemg as hd
from napari_hdsemg.cli.main import main
from napari_hdsemg.decomposition.reuse import new_units, refine_units, with_pulse_trains
from napari_hdsemg.trains.matching import agreement

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bare(units, lag=0):
    return [hd.MotorUnit(id=unit.id, discharges=np.maximum(unit.discharges + lag, 0)) for unit in units]


def test_errors_are_mended_on_the_units_own_timing(decomposed):
    _, result = decomposed
    rng, right = np.random.default_rng(0), bare(result.units, lag=-25)
    spoilt = [
        replace(unit, discharges=[*np.delete(unit.discharges, np.s_[3::10]), *rng.integers(500, 12000, 6)])
        for unit in right
    ]
    mended = refine_units(result.with_units(spoilt), [unit.id for unit in spoilt])
    matches = [agreement(a.discharges, b.discharges, 2048) for a, b in zip(mended, right, strict=True)]
    assert np.median([match.rate for match in matches]) >= 0.97
    assert max(abs(match.lag) for match in matches) <= 1


def test_a_window_leaves_the_rest_alone(decomposed):
    _, result = decomposed
    best = max(result.units, key=lambda unit: unit.accuracy)
    inside, outside = (best.discharges[best.discharges > sample][0] for sample in (5000, 9000))
    gapped = replace(best, discharges=np.setdiff1d(best.discharges, [inside, outside]))
    recording = result.with_units([gapped if unit is best else unit for unit in result.units])
    [mended] = refine_units(recording, [best.id], start=4000, stop=8000)
    assert np.abs(mended.discharges - inside).min() <= 1
    assert np.array_equal(
        mended.discharges[mended.discharges >= 8000], gapped.discharges[gapped.discharges >= 8000]
    )
    assert np.array_equal(mended.pulse_train[8000:], best.pulse_train[8000:])


def test_pulse_trains_peak_at_the_given_discharges_even_for_duplicates_and_empty_units(decomposed):
    _, result = decomposed
    given = bare(result.units[:4], lag=-20)
    given += [replace(given[0], id=50), hd.MotorUnit(id=51, discharges=[])]
    units = with_pulse_trains(result.with_units(given))
    for before, unit in zip(given[:-1], units, strict=False):
        assert np.array_equal(unit.discharges, before.discharges)
        around = np.median(unit.pulse_train[unit.discharges[1:-1, None] + np.arange(-30, 31)], axis=0)
        assert around.argmax() == 30
        assert unit.sil > 0.75
    assert np.isfinite(units[-1].pulse_train).all()


def test_more_units_are_true_and_not_the_known_ones(decomposed, true_rates):
    simulation, result = decomposed
    known = bare(result.units[::2])
    found = new_units(result.with_units(known), hd.DecompositionSettings(effort="quick"))
    n_found, n_left_out = (
        (true_rates(units, simulation.trains) >= 0.9).sum() for units in (found, result.units[1::2])
    )
    assert n_found >= n_left_out - 1 >= 4
    assert true_rates(found, [unit.discharges for unit in known]).max() < 0.2


def test_units_keep_their_ids_in_another_recording(small_muscle, tmp_path):
    simulation = small_muscle(duration_s=12)
    first, second = (
        replace(simulation.recording, emg=half, auxiliary=())
        for half in np.split(simulation.recording.emg, 2, axis=1)
    )
    source = hd.decompose(first, hd.DecompositionSettings(effort="quick"))
    source = source.with_units([replace(unit, id=unit.id + 100) for unit in source.units])
    hd.write(source, tmp_path / "first.h5")
    hd.write(second, tmp_path / "second.h5")
    arguments = [tmp_path / "second.h5", "--units-from", tmp_path / "first.h5", "-o", tmp_path / "out.h5"]
    assert main(["decompose", *map(str, arguments)]) == 0
    moved = hd.read(tmp_path / "out.h5")
    assert len(moved.units) >= 0.8 * len(source.units)
    for unit in moved.units:
        both = np.concatenate([source.unit(unit.id).discharges, unit.discharges + first.n_samples])
        assert max(agreement(both, train, 2048).rate for train in simulation.trains) > 0.7


def test_units_are_not_found_in_another_muscle_or_on_other_electrodes(decomposed):
    _, result = decomposed
    shuffled = replace(result, emg=result.emg[::-1, ::-1].copy())
    assert not hd.transfer_units(result, shuffled).units
    with pytest.raises(hd.HdsemgError, match="same electrodes"):
        hd.transfer_units(result, hd.Recording(emg=result.emg[:16], sampling_rate=2048))


def test_similar_units_that_are_not_peeled_off_stay_out(shared_data):
    recording = hd.read(shared_data / "recordings/otb_testfile.mat")
    found = hd.decompose(recording, hd.DecompositionSettings(effort="quick")).units
    for given in (found[::2], found[1::2]):
        cleaned = hd.auto_clean(recording.with_units(given)).units
        for new, old in zip(cleaned, given, strict=True):
            assert new.n_discharges < 1.15 * old.n_discharges
