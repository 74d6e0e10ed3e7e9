import numpy as np
import pytest

from napari_hdsemg.decomposition.residual.seams import common_lag, meeting, rhythm

RATE, USUAL = 2048.0, 200.0


def train(seed, count=200):
    return np.cumsum(USUAL * np.exp(0.12 * np.random.default_rng(seed).standard_normal(count)))


@pytest.mark.parametrize("seed", range(20))
def test_a_meeting_counts_as_comparing_every_two_discharges_would(seed):
    rng = np.random.default_rng(seed)
    own, others = (
        train(seed, rng.integers(1, 60)),
        train(seed + 100, rng.integers(1, 30)) + rng.uniform(-8000, 14000),
    )
    distances = np.abs(others[:, None] - own).min(axis=1) / USUAL
    met = meeting(own, others, USUAL, RATE)
    assert (met.nearest, met.n_close) == (pytest.approx(distances.min()), (distances < 0.5).sum())


def test_two_units_clash_and_two_pieces_take_turns():
    two = meeting(train(0), train(1), USUAL, RATE)
    one = meeting(train(0)[::2].copy(), train(0)[1::2].copy(), 2 * USUAL, RATE)
    assert (two.clash, two.take_turns, one.clash, one.take_turns) == (True, False, False, True)


def test_a_piece_carries_on_in_step():
    early, late = np.split(train(0), 2)
    assert rhythm(early, late) > 0 > rhythm(early, late - 0.7 * USUAL)
    assert not meeting(early, late - 0.9 * USUAL, USUAL, RATE).clash


def test_pieces_that_overlap_show_their_lag():
    assert common_lag(train(0)[:110], train(0)[100:] - 7, 10, RATE) == 7
    assert common_lag(train(0)[:110], train(1)[100:], 10, RATE) is None
