"""Our own recordings of moving muscle: simulated, fired with real trains, and planted in the real ramp."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from harness import scratch_folder, shared_path
from threadpoolctl import threadpool_limits

from evidence.cases import Case, real_recording, slack_ms, write_afresh, write_truth
from napari_hdsemg.simulation.hard_cases import MOVING_CASES
from napari_hdsemg.simulation.hybrid import plant_units
from napari_hdsemg.simulation.simulate import Simulation, simulate

REST_S = 1.0
HELD_OUT_SEED = 100  # nothing may be tuned or fitted on this seed


def _with_real_trains(level: int, like: str, seed: int) -> Simulation:
    """The muscle of a moving case, fired as one of two people's tibialis anterior at ``level`` × 10 % MVC."""
    path = shared_path(f"data/edited-trains/person{1 + seed // 1000 % 2}-level{level}.json")
    edited = json.loads(path.read_text("utf-8"))
    trains = [np.unique(train) / edited["fsamp"] for train in edited["units"] if train]
    start_s = min(train[0] for train in trains) - REST_S
    duration_s = np.ceil(max(train[-1] for train in trains) + REST_S - start_s)
    scenario = replace(MOVING_CASES[like], duration_s=duration_s, force_percent=10.0 * level, pool_size=220)
    return simulate(scenario, seed, trains_s=[train - start_s for train in trains])


def _hybrid(change: float, seed: int) -> Simulation:
    return plant_units(real_recording(), n_units=12, seed=seed, ramp_change=change)


OWN_CASES: dict[str, Callable[[int], Simulation]] = {
    **{name: partial(simulate, scenario) for name, scenario in MOVING_CASES.items()},
    "real-trains-10": partial(_with_real_trains, 1, "swelling-triangle"),
    "real-trains-30": partial(_with_real_trains, 3, "sliding-trapezoid"),
    "hybrid-ramp": partial(_hybrid, 1.0),
    "hybrid-ramp-double": partial(_hybrid, 2.0),
}
# A case's place here gives it its muscle, so a new one goes last.
_SEED_ORDER = (
    *("sliding-trapezoid", "swelling-triangle", "tiring-bouts", "swinging-joint", "explosive", "fast-firing"),
    *("four-grids", "real-trains-10", "real-trains-30", "hybrid-ramp", "hybrid-ramp-double"),
    "recovering-trapezoid",
)


def own_simulation(name: str, seed: int = 0) -> Simulation:
    """Each name and seed has a muscle of its own."""
    with threadpool_limits(1):
        return OWN_CASES[name](1000 * seed + 100 + _SEED_ORDER.index(name))


def written_case(name: str, simulation: Simulation, folder: Path | None = None) -> Case:
    """As our own file, which can hold an angle."""
    path = (folder or scratch_folder("cases")) / f"{name}.h5"
    write_afresh(simulation.recording, path)
    write_truth(simulation, path)
    return Case(name, path)


@cache
def own_case(name: str, seed: int = 0, folder: Path | None = None) -> Case:
    case = written_case(f"{name}-seed{seed}", own_simulation(name, seed), folder)
    return replace(case, name=name, slack_ms=slack_ms(name))
