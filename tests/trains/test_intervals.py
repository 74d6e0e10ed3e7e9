import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_hdsemg.trains.intervals import is_irregular_unit, running_median


@given(st.lists(st.integers(1, 5000), min_size=7, max_size=60))
def test_each_value_gets_the_median_of_the_nearest_whole_window(values):
    inner = [np.median(values[start : start + 7]) for start in range(len(values) - 6)]
    assert running_median(np.array(values), 3).tolist() == [inner[0]] * 3 + inner + [inner[-1]] * 3


def test_a_short_train_has_one_median():
    assert running_median(np.array([9, 1, 5]), 3).tolist() == [5, 5, 5]
    assert running_median(np.array([]), 3).tolist() == []


def test_tremor_is_told_from_a_second_unit():
    rng = np.random.default_rng(0)
    pairs = np.tile([100, 290], 60) + rng.integers(-25, 25, 120)
    one, other = (np.cumsum(rng.normal(mean, 25, 60)) for mean in (200, 230))
    assert is_irregular_unit(pairs, 2048)
    assert not is_irregular_unit(np.diff(np.sort(np.append(one, other))), 2048)
    assert not is_irregular_unit(np.diff(one), 2048)
