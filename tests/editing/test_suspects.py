from dataclasses import replace

import numpy as np
import pytest

from napari_hdsemg.decomposition.findings import Findings
from napari_hdsemg.decomposition.fitted import Rival
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import apply_edit
from napari_hdsemg.editing.queue import SuspectQueue, find_suspects
from napari_hdsemg.editing.suspects import suspects_of
from napari_hdsemg.model.history import undo
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.trains.matching import agreement

REGULAR = dict.fromkeys(range(100, 9000, 100), 1.0)


def test_planted_errors_come_first_and_their_fixes_mend_the_unit(simulated):
    true = simulated.units[0].discharges
    spoilt = np.append(np.delete(true, [10, 30]), [true[20] + 35, true[30] - 25])
    recording = simulated.with_units([replace(simulated.units[0], discharges=spoilt)])
    fixes = [suspect.fix for suspect in find_suspects(recording, 0)[:3]]
    assert {type(fix) for fix in fixes} == {edits.AddDischarges, edits.DeleteDischarges, edits.MoveDischarge}
    for fix in fixes:
        recording = apply_edit(recording, fix)
    assert agreement(recording.units[0].discharges, true, 2048).rate == 1


def test_a_gap_without_a_peak_gets_no_fix_and_a_pause_is_no_suspect(made):
    kept = {sample: 1 for sample in REGULAR if sample != 1000 and not 4000 < sample < 5000}
    (gap,) = [each for each in find_suspects(made(kept), 0) if each.kind not in ("start", "end")]
    assert (gap.sample, gap.fix) == (1000, None)
    assert "gap of 2.0 intervals" in gap.reason


def test_a_doublet_without_a_pulse_train_loses_the_discharge_that_is_out_of_step(made):
    (suspect,) = find_suspects(made([*REGULAR, 970]), 0)
    assert suspect.fix == edits.DeleteDischarges(0, (970,))


def test_a_waveform_unlike_the_units_is_suspect_even_under_a_tall_pulse(simulated):
    sample, emg = int(simulated.units[0].discharges[25]), simulated.emg.copy()
    emg[:, sample - 40 : sample + 40] *= -1
    suspects = find_suspects(replace(simulated, emg=emg), 0)
    assert [suspect.sample for suspect in suspects if "waveform" in suspect.reason] == [sample]


def test_units_with_next_to_no_discharges_have_no_suspects(made):
    assert [find_suspects(made([], [5], {7: 1, 9: 1}), unit_id) for unit_id in range(3)] == [[], [], []]


def with_trains(recording, trains):
    bare = recording.with_units([MotorUnit(id=index, discharges=train) for index, train in enumerate(trains)])
    return apply_edit(bare, edits.ComputePulseTrains())


def are_true(recording, simulated):
    pairs = zip(recording.units, simulated.units, strict=True)
    return all(agreement(unit.discharges, true.discharges, 2048).rate > 0.98 for unit, true in pairs)


@pytest.mark.parametrize(("kind", "kept"), [("start", slice(6, None)), ("end", slice(-6))])
def test_a_lost_end_is_one_suspect_and_outranks_a_lost_discharge(simulated, kind, kept):
    first, second, *others = simulated.units
    spoilt = [
        replace(first, discharges=np.delete(first.discharges, 20)),
        replace(second, discharges=second.discharges[kept]),
    ]
    worst, *rest = SuspectQueue().pending(simulated.with_units([*spoilt, *others]))
    assert (worst.unit_id, worst.kind) == (1, kind)
    np.testing.assert_allclose(worst.coming, np.setdiff1d(second.discharges, second.discharges[kept]), 0, 1)
    assert edits.AddDischarges(0, (first.discharges[20],)) in [each.fix for each in rest]


def test_a_stretch_of_intruders_is_one_suspect_whose_fix_mends_both_units(simulated):
    host, guest, *others = (unit.discharges for unit in simulated.units)
    leaves = (guest > 4000) & (guest < 7000)
    recording = with_trains(simulated, [np.append(host, guest[leaves]), guest[~leaves], *others])
    queue = SuspectQueue()
    (suspect,) = [each for each in queue.pending(recording) if each.unit_id == 0 and each.fix]
    assert (suspect.kind, set(suspect.leaving)) == ("mixture", set(guest[leaves]))
    for _ in range(2):
        if fixes := [each.fix for each in queue.pending(recording) if each.fix]:
            recording = apply_edit(recording, fixes[0])
    assert are_true(recording, simulated)


def test_two_pieces_are_joined_and_whole_units_are_not(simulated):
    first, *others = (unit.discharges for unit in simulated.units)
    recording = with_trains(simulated, [first[:45], *others, first[45:] - 7])
    (piece,) = [each for each in SuspectQueue().pending(recording) if each.kind == "piece"]
    assert piece.unit_id == 4
    assert are_true(apply_edit(recording, piece.fix), simulated)


def fixes_given(findings, recording, taken=()):
    return [each.fix for each in suspects_of(recording, recording.unit(0), findings, (), taken) if each.fix]


@pytest.mark.parametrize(("likeness", "twin"), [({1: 0.95, 2: 0.6}, 1), ({1: 0.6, 2: 0.95}, 2)])
def test_a_piece_is_joined_to_the_more_alike_of_two_twins(made, likeness, twin):
    recording = made([*range(6000, 9000, 100)], [*range(100, 6000, 100)], [*range(130, 5950, 97)])
    findings = Findings(alike={Rival(1, 0), Rival(2, 0)}, likeness=likeness)
    assert fixes_given(findings, recording) == [edits.Merge(twin, 0, lag=0)]


def test_what_another_unit_was_given_hides_no_lost_start_beside_it(made):
    recording, lost = made([*range(1000, 9000, 100)]), (600, 700, 800, 900)
    (fix,) = fixes_given(Findings(found=set(lost)), recording, taken=[each + 20 for each in lost])
    assert fix.by == lost


def test_no_run_is_added_to_a_unit_that_is_too_faint_for_a_fresh_detection(made):
    recording, lost = made([*range(1000, 9000, 100)]), (600, 700, 800, 900)
    assert not fixes_given(Findings(found=set(lost), errors=0.5), recording)


def test_a_peak_is_added_only_if_a_fresh_detection_finds_it_too(made):
    recording, afresh = made(REGULAR | {3000: -1.0}), dict.fromkeys(REGULAR, 1.0)
    assert fixes_given(Findings(afresh=afresh), recording) == [edits.AddDischarges(0, (3000,))]
    (look,) = suspects_of(recording, recording.unit(0), Findings(afresh=afresh | {3000: 0.0}), [], [])
    assert (look.sample, look.fix) == (3000, None)


def test_a_low_accuracy_is_no_reason_to_flag_a_unit_that_a_fresh_detection_bears_out(simulated, made):
    first, *others = simulated.units
    (look,) = find_suspects(simulated.with_units([replace(first, accuracy=0.7), *others]), 0)[:1]
    assert (look.kind, look.fix) == ("unit", None)
    bare = made([*REGULAR])
    bare = bare.with_units([replace(bare.unit(0), accuracy=0.7)])
    assert fixes_given(Findings(), bare) == [edits.Flag((0,))]


def test_no_peak_is_added_to_a_regular_stretch(made):
    suspects = find_suspects(made(REGULAR | {2050: -1.0, 3030: -1.0, 5015: -1.0}), 0)
    assert not [each for each in suspects if each.fix]


def test_the_queue_ends_and_keeps_to_what_the_user_decided(made):
    peaks = dict.fromkeys(range(1000, 9000, 100), 1.0)
    recording, queue = made(peaks | {3000: -1.0}, peaks | {5000: -1.0}), SuspectQueue()
    first, second = queue.pending(recording)
    queue.skip(first)
    recording = apply_edit(recording, second.fix)
    assert not queue.pending(recording)
    by_hand = apply_edit(recording, edits.DeleteDischarges(first.unit_id, [7000]))
    assert not queue.pending(by_hand)
    assert queue.pending(undo(recording)) == [second]
    assert queue.unskip() == first
    assert queue.pending(recording) == [first]
    assert not queue.pending(apply_edit(recording, edits.MarkReviewed(first.unit_id)))


def test_one_potential_is_offered_to_its_best_claimant_and_goes_to_one_unit(simulated):
    own = simulated.units[0].discharges
    lost = int(own[25])
    # A smaller unit of the same shape, 9 samples earlier, that is due but silent at the lost discharge.
    beats = np.arange(lost % 230 + 230, simulated.n_samples - 230, 230)
    beats = beats[beats != lost]
    potential = np.mean([simulated.emg[:, each - 40 : each + 40] for each in own[1:-1]], axis=0)
    potential = 0.6 * potential + 0.4 * np.roll(potential, 1, axis=0)
    emg = simulated.emg.copy()
    for beat in beats:
        emg[:, beat - 40 : beat + 40] += potential
    train = np.random.default_rng(0).normal(0, 0.08, simulated.n_samples) ** 2
    train[beats - 9], train[lost - 9] = 1, 3
    first, *others = simulated.units
    units = [replace(first, discharges=np.delete(own, 25)), *others]
    recording = replace(simulated, emg=emg).with_units(
        [MotorUnit(id=9, discharges=beats - 9, pulse_train=train), *units]
    )

    def claims(recording):
        return [each for each in queue.pending(recording) if {lost, lost - 9} & set(each.coming)]

    queue = SuspectQueue()
    (better,) = claims(recording)
    assert better.unit_id == 0
    assert not claims(apply_edit(recording, better.fix))
    queue.skip(better)
    assert not claims(recording)
    queue.unskip()
    assert not claims(apply_edit(recording, edits.AddDischarges(9, (lost - 9,))))
