"""Potentials that overlap or look alike go to the right units, and no fit drives the residual up."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from napari_hdsemg.decomposition.residual.component import Component
from napari_hdsemg.decomposition.residual.contest import contest
from napari_hdsemg.decomposition.residual.detection import fit_anew
from napari_hdsemg.decomposition.residual.instants import MARGIN, add
from napari_hdsemg.decomposition.residual.knots import untie_knots
from napari_hdsemg.decomposition.residual.onsets import resolve_onsets
from napari_hdsemg.decomposition.residual.rounds import refit
from napari_hdsemg.decomposition.residual.subtraction import Residual
from napari_hdsemg.decomposition.workers import workers_for
from napari_hdsemg.model.progress import no_progress
from napari_hdsemg.trains.matching import agreement

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RATE, N_SAMPLES, N_CHANNELS = 2048, 30_000, 16


@pytest.fixture
def workers():
    with workers_for(no_progress) as workers:
        yield workers


def potentials(rng, count, likeness, energy):
    """Any two correlate by about ``likeness``."""
    shapes = gaussian_filter1d(rng.standard_normal((count + 1, 41, N_CHANNELS)), 1.5, axis=1, order=1)
    shapes *= np.hanning(41)[:, None]
    shapes /= np.linalg.norm(shapes, axis=(1, 2), keepdims=True)
    return energy**0.5 * (likeness**0.5 * shapes[0] + (1 - likeness) ** 0.5 * shapes[1:])


def train(rng, interval, variation=0.12):
    times = 200 + np.cumsum(interval * np.exp(variation * rng.standard_normal(2 * N_SAMPLES // interval)))
    return times[times < N_SAMPLES - 200]


def fitted(workers, rng, shapes, true, given):
    emg = rng.standard_normal((N_SAMPLES, N_CHANNELS)).astype(np.float32)
    for shape, times in zip(shapes, true, strict=True):
        add(emg, times, shape[None], np.ones((len(times), 1)))
    residual = Residual(emg, [], RATE, workers)
    residual.components = [Component(residual.no_share()) for _ in given]
    fit_anew(residual, [(each, t + MARGIN) for each, t in zip(residual.components, given, strict=True)])
    for _ in range(3):
        refit(residual)
    return residual


def rates(residual, true):
    return [
        agreement(each.discharges - MARGIN, np.rint(times).astype(int), RATE).rate
        for each, times in zip(residual.components, true, strict=True)
    ]


def test_given_trains_that_have_no_potential_leave_the_signal_about_as_it_was(workers):
    rng = np.random.default_rng(0)
    residual = fitted(workers, rng, [], [], [train(rng, 45) for _ in range(16)])
    assert residual.signal.std() < 2


def test_a_discharge_that_was_missed_under_others_is_found_and_nothing_else_changes(workers):
    rng = np.random.default_rng(1)
    true = [train(rng, interval) for interval in (170, 190, 210, 230, 250)]
    hidden = np.flatnonzero(np.abs(true[0][:, None] - true[1]).min(axis=1) < 4)
    given = [np.delete(true[0], hidden), *true[1:]]
    residual = fitted(workers, rng, potentials(rng, 5, 0.5, 3000), true, given)
    assert len(hidden) >= 4
    untie_knots(residual)
    assert rates(residual, true) == [1] * 5


def test_twins_that_have_swapped_a_stretch_in_step_get_it_back(workers):
    rng = np.random.default_rng(2)
    first = train(rng, 200)
    true = [first, first + rng.uniform(60, 100, len(first))]
    is_swapped = (np.arange(len(first)) // 4) % 8 == 3
    given = [np.where(is_swapped, other, own) for own, other in (true, true[::-1])]
    residual = fitted(workers, rng, potentials(rng, 2, 0.96, 1500), true, given)
    assert max(rates(residual, true)) < 0.85
    contest(residual)
    assert min(rates(residual, true)) > 0.98


def test_the_bursts_of_similar_units_are_found_together(workers):
    rng, starts = np.random.default_rng(3), np.arange(2500, N_SAMPLES - 3000, 4500)

    def efforts(offsets, jitter):
        return np.sort(
            (starts[:, None] + offsets + rng.uniform(0, jitter, (len(starts), len(offsets)))).ravel()
        )

    holds = [efforts(np.arange(400, 2600, 110), 70) for _ in range(12)]
    true = [np.union1d(each, efforts(np.arange(0, 180, 24), 12)) for each in holds]
    residual = fitted(workers, rng, potentials(rng, 12, 0.6, 4000), true, holds)
    assert max(rates(residual, true)) < 0.75
    resolve_onsets(residual)
    assert min(rates(residual, true)) > 0.95
