"""Burst gating: its speed, and how well the default preset finds simulated bursts."""

from dataclasses import replace
from itertools import count, cycle

import mne
import numpy as np
import pandas as pd
from burst_simulation import Case, score, simulate
from harness import goal, median_seconds, shared_path
from page import span, table

from napari_hdsemg.bursts.bands import SCAN_BANDS, band_label
from napari_hdsemg.bursts.gating import Gating, detect_bursts
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.bursts.wavelets import wavelet_bank, wavelet_frequencies
from napari_hdsemg.io.formats.epochs import read_epochs

REFERENCE = "data/reference/bursts"
FIRST_SEED = 2000  # the defaults were chosen on seeds below this
NOISE_MINUTES = 20
PRESETS = ("default", "original")
BASE = Case(n_epochs=100)
CASES = {
    "The eleven bands": [replace(BASE, band=band) for band in SCAN_BANDS],
    "Bursts of 2–2.5 s at 2–4 Hz": [replace(BASE, band=(2, 4), burst_s=(2, 2.5))],
    "Strength 3–6, in wide bands": [
        replace(BASE, band=band, strength=(3, 6)) for band in ((10, 18), (15, 30))
    ],
    "Sampled at 128–2048 Hz, or low-passed": [
        replace(BASE, band=(32, 34), sampling_rate=128),
        replace(BASE, band=(32, 34), low_pass_hz=45),
        replace(BASE, sampling_rate=250),
        replace(BASE, sampling_rate=2048),
    ],
    "Epochs of 1–20 s": [
        replace(BASE, epoch_s=1),
        replace(BASE, epoch_s=2),
        replace(BASE, epoch_s=20, n_epochs=25, bursts_per_epoch=4),
    ],
    "Strength 3–4": [replace(BASE, strength=(3, 4))],
    "Strength 4–5": [replace(BASE, strength=(4, 5))],
    "Strong, brief or long bursts": [
        replace(BASE, strength=(20, 30)),
        replace(BASE, band=(20, 22), burst_s=(0.25, 0.4), strength=(10, 20)),
        replace(BASE, burst_s=(3.5, 5)),
    ],
    "White, 1/f² or uneven noise": [
        replace(BASE, exponent=0),
        replace(BASE, exponent=2),
        replace(BASE, exponent=2, knee_hz=10),
        replace(BASE, level_spread=2),
    ],
}
N_CASES = sum(map(len, CASES.values()))


def burst_speed():
    """The burst analysis beside MNE's wavelet transform."""
    epochs, band = read_epochs(shared_path(REFERENCE) / "bursts-epo.fif"), (8.0, 10.0)
    frequencies = wavelet_frequencies(band, 4.0, epochs.sampling_rate)
    morlet_s = median_seconds(
        lambda: mne.time_frequency.tfr_array_morlet(
            epochs.data, epochs.sampling_rate, frequencies, frequencies / 2, zero_mean=False, output="power"
        )
    )

    def analyse():
        wavelet_bank.cache_clear()
        result = detect_bursts(epochs, BurstSettings(band=band))
        return result.segments, result.summary, result.agreement

    whole_s, gating = median_seconds(analyse), Gating(epochs)
    moves = cycle([BurstSettings(band=band, envelope_ratio=each) for each in (2.3, 2.5)])
    move_s = median_seconds(lambda: gating.run(next(moves)).n_bursts)
    yield (
        f"The whole analysis of the {len(epochs.data)} reference epochs takes {1000 * whole_s:.0f} ms, and "
        f"MNE's Morlet transform alone {1000 * morlet_s:.0f} ms. "
        f"Moving a gate's threshold takes {1000 * move_s:.0f} ms."
    )
    goal("Quicker than MNE's transform", f"{morlet_s / whole_s:.1f} times", whole_s < morlet_s)


def reference_row(band):
    epochs = read_epochs(shared_path(REFERENCE) / "bursts-epo.fif")
    truth = pd.read_csv(shared_path(REFERENCE) / "truth.csv")
    true = truth[(truth["kind"] == "burst") & truth["freq_hz"].between(*band)]
    is_spoilt = true["epoch"].isin(truth.loc[truth["kind"] != "burst", "epoch"])
    every, clean = (each[["epoch", "start_s", "end_s"]].to_numpy() for each in (true, true[~is_spoilt]))
    default, original = (detect_bursts(epochs, BurstSettings(preset=each, band=band)) for each in PRESETS)
    found = [f"{score(each, clean)[0] * len(clean):.0f} of {len(clean)}" for each in (default, original)]
    name = f"Reference file, {band_label(band)} Hz, without {is_spoilt.sum()} of {len(every)} bursts"
    return name, found[0], f"{100 * score(default, every)[1]:.0f} %", found[1]


def simulated(case, seed):
    """In %: the default's recall and precision, and the original's recall. Then false bursts a minute."""
    epochs, truth = simulate(case, seed)
    default, original = (
        score(detect_bursts(epochs, BurstSettings(preset=each, band=case.band)), truth) for each in PRESETS
    )
    quiet = replace(case, bursts_per_epoch=0, n_epochs=round(60 * NOISE_MINUTES / case.epoch_s))
    false = detect_bursts(simulate(quiet, seed + N_CASES)[0], BurstSettings(band=case.band)).bursts_per_minute
    return 100 * default[0], 100 * default[1], 100 * original[0], false


def bursts():
    """Bursts found in the reference file and in simulations."""
    rows, seeds, most_false = (
        [reference_row(band) for band in ((8.0, 10.0), (20.0, 22.0))],
        count(FIRST_SEED),
        0,
    )
    for name, cases in CASES.items():
        *shares, false = np.transpose([simulated(case, next(seeds)) for case in cases])
        rows.append((name, *(f"{span(each)} %" for each in shares)))
        most_false = max(most_false, *false)
    yield table(("Case", "Default: found", "Default: precision", "`original`: found"), rows)
    yield (
        f"In {NOISE_MINUTES} minutes of noise alone, the default reports at most {most_false:.2f} bursts "
        f"a minute in each of the {N_CASES} simulations."
    )
    goal("Under 1 false burst a minute", f"{most_false:.2f}", most_false < 1)
