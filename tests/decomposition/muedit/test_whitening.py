import numpy as np

from napari_hdsemg.decomposition.muedit import whitening
from tests.decomposition.muedit.extension import extend


def test_the_shortcuts_equal_the_extended_signal():
    rng = np.random.default_rng(0)
    emg, weights, samples = rng.standard_normal((3, 17000)), rng.standard_normal(12), np.array([1, 50])
    whole, cut = extend(np.pad(emg, ((0, 0), (0, 3))), 4), extend(emg, 4)
    assert np.allclose(whitening.extended_covariance(emg, 4), whole @ whole.T / whole.shape[1])
    assert np.allclose(whitening.apply_filter(emg, weights), weights @ cut)
    assert np.allclose(whitening.extended_sum(emg, samples, 4), cut[:, samples].sum(axis=1))
