"""Line-noise removal and the search for bad channels: how well they work."""

from dataclasses import replace

import numpy as np
from harness import goal, shared_path
from page import table

import napari_hdsemg as hd

DRIFTS = {
    "a 10 s swing": lambda times: np.sin(2 * np.pi * times / 10),
    "a ramp": lambda times: np.linspace(-1, 1, len(times)),
    "an offset": np.ones_like,
}
PLANTINGS = 20


def hum_reduction_db(method: str, drift: str) -> float:
    """Hum of 200 µV with two harmonics in 20 µV of noise. Noise that is taken counts as hum that is left."""
    random, times = np.random.default_rng(0), np.arange(30 * 2048) / 2048
    phase = 2 * np.pi * np.cumsum(50 + 0.05 * DRIFTS[drift](times)) / 2048
    hum = sum(200 / order * np.sin(order * phase + random.uniform(0, 6, (16, 1))) for order in (1, 2, 3))
    noise = random.normal(0, 20, np.shape(hum))
    recording = hd.Recording(emg=noise + hum, sampling_rate=2048)
    cleaned = hd.cleaned_emg(hd.remove_line_noise(recording, hd.LineNoiseSettings(method=method)))
    return float(10 * np.log10(np.var(hum) / np.var(cleaned - noise)))


def line_noise(real: hd.Recording) -> str:
    rows = []
    for method in ("spectrum_fit", "fir", "iir", "adaptive"):
        settings = hd.LineNoiseSettings(method=method, mains_hz=50)
        least = min(hum_reduction_db(method, drift) for drift in DRIFTS)
        power = hd.cleaned_emg(hd.remove_line_noise(real, settings)).var(axis=1).sum()
        change = abs(power / real.read_emg().var(axis=1).sum() - 1)
        rows.append((f"`{method}`", f"{least:.0f} dB", f"{100 * change:.2g} %"))
        if method == "spectrum_fit":
            goal("30 dB less hum, within 1 % of the power", rows[-1][1:], least >= 30 and change < 0.01)
    header = ("Simulated hum drifting by ±0.05 Hz falls by", "The real recording's power changes by")
    return table(("Line-noise method", *header), rows)


def bad_channels(real: hd.Recording) -> str:
    random, times = np.random.default_rng(0), np.arange(real.n_samples) / real.sampling_rate
    found, sound = 0, 0
    for _ in range(PLANTINGS):
        emg = real.read_emg().copy()
        flat, noisy, clipped, humming = planted = random.choice(real.n_channels, 4, replace=False)
        emg[flat] = 0
        emg[noisy] += random.normal(0, random.uniform(0.5, 5) * emg[noisy].std(), len(times))
        rail = np.percentile(np.abs(emg[clipped]), random.uniform(50, 99))
        emg[clipped] = emg[clipped].clip(-rail, rail)
        wave = np.sin(2 * np.pi * random.choice([50, 60]) * times)
        emg[humming] += random.uniform(0.7, 5) * emg[humming].std() * wave
        proposed = set(hd.propose_bad_channels(replace(real, emg=emg)))
        found += len(proposed & set(planted))
        sound += len(proposed - set(planted))
    goal("Every planted channel proposed", found, found == 4 * PLANTINGS)
    return (
        f"Of {4 * PLANTINGS} flat, noisy, clipped and hum-laden channels planted in copies of the real "
        f"recording, {found} are proposed as bad, and so are {sound} of the "
        f"{(real.n_channels - 4) * PLANTINGS} others."
    )


def preprocessing():
    """Bad channels found, and hum removed."""
    real = hd.read(shared_path("data/recordings/otb_testfile.mat"))
    yield bad_channels(real)
    yield line_noise(real)
