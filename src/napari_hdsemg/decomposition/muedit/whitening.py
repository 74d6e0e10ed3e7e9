"""Delay extension and whitening as MUedit defines them, without forming the extended signal.

Row ``delay * n_channels + channel`` of the extended signal is that channel, later by ``delay`` samples
and filled with zeros.
"""

import numpy as np

from napari_hdsemg.model.arrays import Floats, Samples


def n_delays_for(n_channels: int, extended_channels: int = 1000) -> int:
    return max(1, int(extended_channels / n_channels + 0.5))


def extended_covariance(emg: Floats, n_delays: int) -> Floats:
    """The extended signal's covariance in float64. It is block-Toeplitz, so lagged products give it."""
    n_channels, n_samples = emg.shape
    lagged = np.zeros((2 * n_delays - 1, n_channels, n_channels))
    length = n_delays * min(1024, -(-n_samples // n_delays))
    for start in range(0, n_samples, length):
        block = np.zeros((length + n_delays, n_channels))
        stretch = emg[:, start : start + len(block)].T
        block[: len(stretch)] = stretch
        for phase in range(n_delays):
            # Each row holds a sample and those that follow it, so one product gives every lag.
            rows = block[phase : phase + length].reshape(-1, n_delays * n_channels)
            lagged[n_delays - 1 :] += (rows.T @ rows[:, :n_channels]).reshape(-1, n_channels, n_channels)
    lagged[: n_delays - 1] = lagged[: n_delays - 1 : -1].transpose(0, 2, 1)
    delays = np.arange(n_delays)
    blocks = lagged[n_delays - 1 + delays[None, :] - delays[:, None]] / (n_samples + n_delays - 1)
    return blocks.transpose(0, 2, 1, 3).reshape(n_delays * n_channels, -1)


def whitening_matrix(covariance: Floats) -> Floats:
    """Kept directions × extended rows. Eigenvalues above the mean of the smaller half are kept.

    MUedit's matrix is this one turned back by the eigenvectors, which changes no source.
    """
    values, vectors = np.linalg.eigh(covariance)
    floor = max(values[: len(values) // 2].sum() / max(1, len(values) // 2), 0.0)
    kept = values > floor
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def extended_sum(emg: Floats, discharges: Samples, n_delays: int) -> Floats:
    """The sum of the extended signal's vectors at the discharges."""
    samples = discharges[None, :] - np.arange(n_delays)[:, None]
    return (emg[:, np.maximum(samples, 0)] * (samples >= 0)).sum(axis=2, dtype=np.float64).T.ravel()


def apply_filter(emg: Floats, weights: Floats) -> Floats:
    """The source of ``weights`` on the extended signal."""
    n_channels, n_samples = emg.shape
    by_delay = weights.reshape(-1, n_channels).astype(emg.dtype) @ emg
    source = by_delay[0].copy()
    for delay in range(1, min(len(by_delay), n_samples)):
        source[delay:] += by_delay[delay, : n_samples - delay]
    return source
