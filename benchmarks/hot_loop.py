"""How near the decomposition's matched filtering comes to this machine's float32 matrix-product rate."""

import numpy as np
from harness import median_seconds
from page import table
from threadpoolctl import threadpool_limits

from napari_hdsemg.decomposition.residual.instants import LENGTH
from napari_hdsemg.decomposition.residual.spectral import BLOCK, HOP, Blocks, n_bins
from napari_hdsemg.decomposition.workers import workers_for
from napari_hdsemg.model.progress import no_progress

N_SAMPLES, N_CHANNELS, N_FILTERS, N_TAPS = 66_560, 64, 36, LENGTH


def hot_loop():
    """The rate of matched filtering on one core."""
    rng = np.random.default_rng(0)
    with workers_for(no_progress) as workers:
        white = Blocks.of(rng.standard_normal((N_SAMPLES, N_CHANNELS), np.float32), workers)
    filters = rng.standard_normal((N_FILTERS, N_TAPS, N_CHANNELS), np.float32)
    n_blocks = -(-N_SAMPLES // HOP)
    left = np.ones((n_bins(BLOCK), N_FILTERS, N_CHANNELS), np.complex64)
    right = np.ones((n_bins(BLOCK), N_CHANNELS, n_blocks), np.complex64)
    square, other = np.ones((2, 2048, 2048), np.float32)
    with threadpool_limits(1):
        peak = 2 * len(square) ** 3 / median_seconds(lambda: square @ other)
        product_s = median_seconds(lambda: left @ right, repeats=15)
        whole_s = median_seconds(lambda: white.correlate(filters), repeats=15)
    product, direct = 8 * left.size * n_blocks, 2 * filters.size * N_SAMPLES
    rates = {
        "A large float32 matrix product": peak,
        "The products for each frequency bin": product / product_s,
        "The same work, over the time with its FFTs": product / whole_s,
        "What filtering in the time domain would need to keep up": direct / whole_s,
    }
    yield (
        f"Applying one filter to {N_CHANNELS} × {N_SAMPLES:,} samples takes "
        f"{1e3 * whole_s / N_FILTERS:.2f} ms on one core."
    )
    yield table(["Work", "GFLOP/s"], ([name, f"{rate / 1e9:.0f}"] for name, rate in rates.items()))
