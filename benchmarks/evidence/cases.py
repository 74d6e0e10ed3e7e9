"""The recordings that are decomposed, as MUedit ``signal`` files that every program can read."""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from harness import scratch_folder, shared_path
from scipy.io import savemat
from threadpoolctl import threadpool_limits

import napari_hdsemg as hd
from napari_hdsemg.model.grid import NO_ELECTRODE
from napari_hdsemg.simulation.hard_cases import HARD_CASES
from napari_hdsemg.simulation.hybrid import plant_units
from napari_hdsemg.simulation.simulate import Simulation, simulate

HYBRIDS = ("hybrid-a", "hybrid-b", "hybrid-c")
GENERATED = (*HARD_CASES, *HYBRIDS)
SHARED_SIMULATIONS = ("sim-10mvc-25db", "sim-30mvc-20db", "sim-60mvc-25db")
HYBRID_STRETCH_S = (8, 23)  # on the plateau
SHARED_MOVING = ("still-trapezoid", "slack-trapezoid", "slack-triangle", "movement", "ballistic")
# From each electrode's row and column, a number that is even in one half and odd in the other.
HALVINGS = {
    "squares": lambda rows, columns: rows + columns,
    "rows": lambda rows, columns: rows,
    "dominoes": lambda rows, columns: rows // 2 + columns,
    "random": lambda rows, columns: np.random.default_rng(0).permutation(rows.size).reshape(rows.shape),
}


@dataclass(frozen=True)
class Case:
    """``path`` is what the peers and the scorer read; ``our_path``, if set, is its original."""

    name: str
    path: Path
    our_path: Path | None = None
    slack_ms: float = 0.5

    @cached_property
    def recording(self) -> hd.Recording:
        return hd.read(self.our_path or self.path)

    @property
    def force(self) -> np.ndarray:
        return self.recording.force.values

    @cached_property
    def truth(self) -> dict:
        return json.loads(self.path.with_suffix(".truth.json").read_text("utf-8"))

    @cached_property
    def true_trains(self) -> list[np.ndarray]:
        return [np.unique(train) for train in self.truth["units"] if train]


def real_case() -> Case:
    folder = shared_path("data/recordings")
    return Case("real", folder / "vastus.mat", folder / "otb_testfile.mat")


def shared_simulations() -> list[Case]:
    return [Case(name, shared_path(f"data/simulated/{name}.mat")) for name in SHARED_SIMULATIONS]


def slack_ms(name: str) -> float:
    """How near two discharges must be to be one. A potential that slides far has no sharper instant."""
    return 2.0 if name in ("movement", "swinging-joint") else 0.5


def shared_moving(name: str) -> Case:
    return Case(name, shared_path(f"data/moving/{name}.mat"), slack_ms=slack_ms(name))


@cache
def real_recording() -> hd.Recording:
    return real_case().recording


def half_cases(halving: str = "squares") -> list[Case]:
    """Two halves of the real grid: both cover the muscle, and they share no electrode."""
    whole, cases = real_recording(), []
    channel_map = whole.grids[0].channel_map()
    sides = HALVINGS[halving](*np.indices(channel_map.shape)) % 2
    for side in range(2):
        name, channels = (
            f"half-{halving}-{side}",
            channel_map[(sides == side) & (channel_map != NO_ELECTRODE)],
        )
        half = hd.Recording(emg=whole.emg[np.sort(channels)], sampling_rate=whole.sampling_rate)
        cases.append(Case(name, scratch_folder("cases") / f"{name}.mat"))
        write_signal(half, cases[-1].path)
    return cases


@cache
def generated_case(name: str, seed: int = 0, folder: Path | None = None) -> Case:
    """Write a hard case or a hybrid with its truth. Each name and seed has a muscle of its own."""
    own_seed = 1000 * seed + GENERATED.index(name)
    with threadpool_limits(1):  # the same bits on any number of cores, since they key the peers' results
        simulation = _hybrid(own_seed) if name in HYBRIDS else simulate(HARD_CASES[name], own_seed)
    path = (folder or scratch_folder("cases")) / (f"{name}-seed{seed}.mat" if seed else f"{name}.mat")
    write_signal(simulation.recording, path)
    write_truth(simulation, path)
    return Case(name, path)


def write_truth(simulation: Simulation, path: Path) -> None:
    """Beside the recording at ``path``."""
    truth = {
        "fsamp": simulation.recording.sampling_rate,
        "units": [train.tolist() for train in simulation.trains],
        "artifacts": simulation.artifacts.tolist(),
        "heartbeats": simulation.heartbeats.tolist(),
    }
    path.with_suffix(".truth.json").write_text(json.dumps(truth), "utf-8")


def _hybrid(seed: int) -> Simulation:
    """The donors are the units that came with the file, so no program under test chose them."""
    whole = plant_units(real_recording(), seed=seed)
    start, stop = (round(time_s * whole.recording.sampling_rate) for time_s in HYBRID_STRETCH_S)
    return replace(
        whole,
        recording=replace(whole.recording, emg=whole.recording.emg[:, start:stop], auxiliary=()),
        trains=tuple(train[(train >= start) & (train < stop)] - start for train in whole.trains),
    )


def write_signal(recording: hd.Recording, path: Path) -> None:
    """Write MAT v5, which the scorer and the peers' runner read; our own writer makes v7.3."""
    signal = {
        "data": recording.emg,
        "fsamp": recording.sampling_rate,
        "nChan": float(recording.n_channels),
        "ngrid": float(len(recording.grids)),
        "gridname": np.array([grid.model for grid in recording.grids], dtype=object),
        "muscle": np.array([grid.muscle for grid in recording.grids], dtype=object),
    }
    if recording.force and recording.target:
        signal |= {"path": recording.force.values, "target": recording.target.values}
    savemat(path, {"signal": signal})


def write_afresh(recording: hd.Recording, path: Path) -> None:
    path.unlink(missing_ok=True)
    hd.write(replace(recording, source=None), path)
