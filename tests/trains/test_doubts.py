from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg import MotorUnit
from napari_hdsemg.trains.breaks import NO_BREAKS, Breaks
from napari_hdsemg.trains.pulses import pulse_train_of, source_of
from napari_hdsemg.trains.scoring import doubts_of, estimated_accuracy

RATE = 2048.0


def train(variation=0.1, count=200):
    intervals = 200 * np.exp(variation * np.random.default_rng(0).standard_normal(count))
    return 4000 + np.cumsum(intervals).astype(np.int64)


def unit(discharges, heights=1.0, others=(), other_heights=1.0):
    source = 0.05 * np.random.default_rng(1).standard_normal(52_000)
    source[discharges] += heights
    source[np.array(others, dtype=int)] += other_heights
    return MotorUnit(id=0, discharges=discharges, pulse_train=pulse_train_of(source, np.array(discharges)))


def reasons(each, breaks=NO_BREAKS):
    return [doubt.reason for doubt in doubts_of(each, RATE, breaks)]


@pytest.mark.parametrize("variation", [0.1, 0.3])
def test_a_clear_unit_has_no_doubts_however_irregular(variation):
    assert reasons(unit(train(variation))) == []
    assert estimated_accuracy(unit(train(variation)), RATE) > 0.95


def test_peaks_beyond_an_end_and_fading_heights_make_that_end_unsure():
    discharges = train()
    assert reasons(unit(discharges[3:], others=discharges[:3], other_heights=0.6)) == ["may start earlier"]
    fading = np.minimum(np.linspace(8, 0.7, len(discharges)), 1)
    fading[-6:] = 0.75
    assert reasons(unit(discharges, fading)) == ["may end later"]
    assert reasons(unit(discharges, np.append(0.5, np.ones(len(discharges) - 1)))) == ["may start later"]


def test_a_unit_without_a_burst_is_doubted_where_the_whole_muscle_leaps():
    calm = unit(train(count=20))
    breaks = Breaks(leaps=(int(calm.discharges[0]) - 100,))
    assert reasons(calm) == []
    assert sorted(reasons(calm, breaks)) == ["starts while the force leaps", "unresolved from 1.90 to 2.20 s"]
    assert estimated_accuracy(calm, RATE, breaks) < 0.9 < estimated_accuracy(calm, RATE)


def test_an_end_in_an_unresolved_stretch_is_not_sure():
    clear = unit(train())
    source, start = source_of(clear.pulse_train), clear.discharges[0]
    source[start + 20 : start + 150] *= 5
    found = reasons(replace(clear, pulse_train=pulse_train_of(source, clear.discharges)))
    assert sorted(reason.split(" from")[0] for reason in found) == ["may start earlier", "unresolved"]


def test_a_run_of_low_discharges_lowers_the_accuracy():
    heights = np.where(np.arange(200) < 30, 0.7, 1)
    assert estimated_accuracy(unit(train(), heights), RATE) < 0.9


def test_a_faint_pulse_is_rated_lower_if_it_is_too_broad_to_place():
    def accuracy(width):
        pulses = np.exp(-0.5 * (np.arange(-8, 9) / width) ** 2)
        source = np.convolve(np.random.default_rng(1).standard_normal(52_000), pulses, "same")
        source *= 0.08 / source.std()
        source[train()[:, None] + np.arange(-8, 9)] += pulses
        return estimated_accuracy(
            MotorUnit(id=0, discharges=train(), pulse_train=pulse_train_of(source, train())), RATE
        )

    assert accuracy(3) < 0.95 < accuracy(1)


def test_a_second_unit_is_named_with_its_time_and_lowers_the_accuracy():
    mixed = unit(np.union1d(train(), np.arange(round(10 * RATE), round(15 * RATE), 270)))
    assert reasons(mixed) == ["a second unit from 10 to 15 s"]
    assert estimated_accuracy(mixed, RATE) < 0.9


def test_doublets_are_no_second_unit():
    assert reasons(unit(np.union1d(train(), train()[50:80:4] + 15))) == []


def test_a_lone_doublet_that_sways_the_mean_rate_is_named():
    first = train()[100]
    expected = f"a lone doublet at {first / RATE:.1f} s raises its mean rate"
    assert reasons(unit(np.union1d(train(), [first + 10]))) == [expected]


def test_a_piece_stops_at_its_full_rate_unless_the_muscle_rests():
    discharges = train()
    piece = unit(np.delete(discharges, np.r_[50:80, 120:150]))
    assert [doubt.kind for doubt in doubts_of(piece, RATE)] == ["piece"]
    rests = tuple((discharges[first], discharges[last]) for first, last in ((50, 79), (120, 149)))
    assert reasons(piece, Breaks(rests=rests)) == []


@pytest.mark.parametrize("lost", [np.s_[80:130], np.s_[140:]], ids=["a block", "its end"])
def test_a_unit_that_is_absent_is_doubted_unless_the_drive_falls_too(lost):
    piece, drive = unit(np.delete(train(), lost)), np.full(44, 100)
    steady = Breaks(drive=tuple(drive))
    assert [doubt.kind for doubt in doubts_of(piece, RATE, steady)] == ["piece"]
    assert estimated_accuracy(piece, RATE, steady) < 0.85
    drive[train()[lost] // 1024] = 70
    assert estimated_accuracy(piece, RATE, Breaks(drive=tuple(drive))) > 0.95


def test_a_run_of_tall_discharges_lowers_the_accuracy():
    heights = np.ones(len(train()))
    heights[80:115] = 1.5
    assert estimated_accuracy(unit(train(), heights), RATE) < 0.9


def test_a_run_that_begins_in_the_wake_of_a_surge_is_unresolved_there():
    quiet = unit(train())
    source = source_of(quiet.pulse_train)
    source[quiet.discharges[0] - 400 : quiet.discharges[0] - 50] *= 3
    surged = replace(quiet, pulse_train=pulse_train_of(source, quiet.discharges))
    assert "unresolved" in [doubt.kind for doubt in doubts_of(surged, RATE)]
    assert estimated_accuracy(surged, RATE) < estimated_accuracy(quiet, RATE) - 0.02


def test_tall_peaks_that_nobody_claims_lower_the_accuracy():
    discharges = train()
    crowded = unit(discharges, others=discharges[20:180:4] + 70, other_heights=0.68)
    assert estimated_accuracy(crowded, RATE) < 0.9
