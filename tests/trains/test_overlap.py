import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_hdsemg.trains.matching import largest_overlap

TRAIN = np.cumsum(np.random.default_rng(0).integers(150, 250, 100))


@given(st.integers(3, 100), st.integers(-100, 100))
def test_any_part_of_a_train_overlaps_it_wholly_at_any_lag(count, lag):
    assert largest_overlap(TRAIN, [TRAIN[:0], TRAIN[:count] + lag], 2048) == 1


def test_three_artifacts_do_not_make_every_unit_a_duplicate():
    assert largest_overlap(TRAIN, [np.array([1000, 7000, 15000])], 2048) == 0
