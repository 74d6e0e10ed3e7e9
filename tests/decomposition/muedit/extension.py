import numpy as np


def extend(emg, n_delays):
    """The extended signal, which the package never forms, cut back to the input's length."""
    n_channels, n_samples = emg.shape
    extended = np.zeros((n_delays, n_channels, n_samples), dtype=emg.dtype)
    for delay in range(min(n_delays, n_samples)):
        extended[delay, :, delay:] = emg[:, : n_samples - delay]
    return extended.reshape(-1, n_samples)
