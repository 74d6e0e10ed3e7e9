"""``pci_index`` beside openhdemg's, its cost at ten times the duration, and how often its interval holds."""

import json
import sys

import numpy as np
from evidence import peers
from harness import CommandFailed, goal, median_seconds, peer_python, run_measured, shared_path
from page import listed, span
from scipy.signal import lfilter

from napari_hdsemg import pci_index
from napari_hdsemg.analysis.pci import pci_margins
from napari_hdsemg.analysis.spectra import plan_segments

PEER_SCRIPT = """
import json, sys, time
import numpy as np, pandas as pd
import openhdemg.library as emg

data = json.load(open(sys.argv[1]))
trains = [np.array(train) for train in data["discharges"]]
binary = np.zeros((data["n_samples"], len(trains)), dtype=np.uint8)
for column, train in enumerate(trains):
    binary[train, column] = 1
emgfile = {
    "FSAMP": float(data["fsamp"]), "EMG_LENGTH": data["n_samples"], "NUMBER_OF_MUS": len(trains),
    "MUPULSES": trains, "BINARY_MUS_FIRING": pd.DataFrame(binary),
}
start = time.perf_counter()
result = emg.pci_index(emgfile)
print("\\n" + json.dumps([time.perf_counter() - start, list(result["pci_fit_df"]["PCI"])]))
"""
POOL_RATE_HZ = 512
N_POOLS = 200
POOLS = ((6, 20, 0.4), (12, 20, 0.1), (16, 30, 0.4))  # units, seconds, and the common share of the input
PEER_S = 21.3  # as once recorded on the page's machine


def simulated_pool(n_units, duration_s, common_share, generator):
    """Integrate-and-fire units at 8 to 16 per second, driven in part by one slow noise."""
    noise = generator.normal(size=(n_units + 1, duration_s * POOL_RATE_HZ))
    noise = lfilter([0.1], [1, -0.9], noise)
    drive = np.sqrt(common_share) * noise[0] + np.sqrt(1 - common_share) * noise[1:]
    rates = generator.uniform(8, 16, (n_units, 1)) * np.maximum(1 + drive, 0)
    phases = generator.random((n_units, 1)) + np.cumsum(rates, axis=1) / POOL_RATE_HZ
    return [np.flatnonzero(np.diff(np.floor(phase))) for phase in phases]


def delta_pci(trains, duration_s):
    return pci_index(trains, POOL_RATE_HZ, duration_s * POOL_RATE_HZ, nfft=1024)["pci_fit_df"]["PCI"][0]


def interval_coverage(n_units, duration_s, common_share):
    """How many short samples of a kind of pool have an interval that holds its long-run delta PCI."""
    generator = np.random.default_rng(0)
    long_run = delta_pci(simulated_pool(32, 600, common_share, generator), 600)
    segments = plan_segments(duration_s * POOL_RATE_HZ, POOL_RATE_HZ, "hanning", 1, 0, 1024)
    held = 0
    for _ in range(N_POOLS):
        trains = simulated_pool(n_units, duration_s, common_share, generator)
        held += abs(delta_pci(trains, duration_s) - long_run) <= pci_margins(trains, segments)[0]
    return held


def pci_interval():
    """How often PCI's 95 % interval holds."""
    held = span([interval_coverage(*pool) for pool in POOLS])
    yield (
        f"The 95 % interval holds the long-run PCI in {held} of {N_POOLS} simulated pools, "
        f"with {listed(str(pool[0]) for pool in POOLS)} units."
    )


def pci_speed():
    """PCI's time beside openhdemg's."""
    path = shared_path("data/reference/pci/units16_trains.json")
    data = json.loads(path.read_text("utf-8"))
    trains, rate, n_samples = (
        [np.array(each) for each in data["discharges"]],
        data["fsamp"],
        data["n_samples"],
    )
    longer = [np.concatenate([train + copy * n_samples for copy in range(10)]) for train in trains]
    ours = median_seconds(lambda: pci_index(trains, rate, n_samples), repeats=11)
    growth = median_seconds(lambda: pci_index(longer, rate, 10 * n_samples), repeats=11) / ours

    theirs, remark = PEER_S, "‡"
    if peers.wanted != "cached":
        try:
            output = run_measured([peer_python("openhdemg"), "-c", PEER_SCRIPT, path]).output
        except CommandFailed as error:
            print(error, file=sys.stderr)
        else:
            theirs, their_pci = json.loads(output.splitlines()[-1])
            difference = np.abs(pci_index(trains, rate, n_samples)["pci_fit_df"]["PCI"] - their_pci).max()
            remark = f", from which it differs by at most {difference:.0e}"
    yield (
        f"`pci_index` on 16 units and 30 s takes {1000 * ours:.1f} ms, against {theirs:.1f} s in "
        f"openhdemg 0.2.0b2{remark}. Ten times the duration takes {growth:.1f} times as long."
    )
    goal("100 times as fast as openhdemg", f"{theirs / ours:.0f}", theirs >= 100 * ours)
    goal("Time in proportion to the length", f"{growth:.1f}", growth <= 10)
