"""Scrolling the traces of a short recording and of a long one."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
from harness import goal, median_seconds, scratch_folder
from page import table

import napari_hdsemg as hd
from napari_hdsemg.io.formats.native.signal import StoredEmg
from tests.viewer.driver import Driver


class Tiled:
    """A signal repeated along both axes, made only as it is read."""

    def __init__(self, tile: np.ndarray, n_channels: int, n_samples: int) -> None:
        self.tile, self.shape = tile, (n_channels, n_samples)

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        rows, samples = (np.arange(*part.indices(size)) for part, size in zip(key, self.shape, strict=True))
        return self.tile.take(samples, axis=1, mode="wrap").take(rows, axis=0, mode="wrap")


def write_files() -> tuple[Path, Path]:
    short, long = (scratch_folder("scrolling") / name for name in ("64-channels.h5", "384-channels.h5"))
    sample = hd.sample_recording(duration_s=30)
    hd.write(sample, short)
    grids = [hd.Grid.from_model("GR08MM1305", range(first, first + 64)) for first in range(0, 384, 64)]
    auxiliary = [replace(signal, values=np.tile(signal.values, 20)) for signal in sample.auxiliary]
    emg = Tiled(sample.emg, 384, 20 * sample.n_samples)
    hd.write(replace(sample, emg=emg, grids=grids, auxiliary=auxiliary), long)
    return short, long


def count_stored_reads() -> list[int]:
    """The bytes of each read of EMG that stays on disk, from now on."""
    sizes, read = [], StoredEmg.__getitem__

    def counted(signal: StoredEmg, key: object) -> np.ndarray:
        values = read(signal, key)
        sizes.append(values.nbytes)
        return values

    StoredEmg.__getitem__ = counted
    return sizes


def scroll_seconds(window: Driver, length_s: float) -> float:
    window.session.window = 2.0, 2.0 + length_s
    window.settle()
    keys = cycle(["Right"] * 3 + ["Left"] * 3)
    return median_seconds(lambda: window.key(next(keys)), repeats=12)


def scrolling():
    """Opening and scrolling a long recording beside a short one. Opens a window."""
    short, long = write_files()
    window, reads, process = Driver.launch(), count_stored_reads(), psutil.Process()
    scrolls = {}
    for path in (short, long):
        memory, start = process.memory_info().rss, perf_counter()
        reads.clear()
        window.open(path)
        opening = perf_counter() - start, sum(reads), process.memory_info().rss - memory
        is_stored = isinstance(window.session.recording.emg, StoredEmg)
        for step, length_s in (("open", 1), ("open", 10), ("inspect", 1)):
            window.show(step)
            if step == "inspect":
                window.press("By column")
            scrolls.setdefault(f"{step.title()}, {length_s} s window", []).append(
                scroll_seconds(window, length_s)
            )
    window.close()
    size = long.stat().st_size
    for path in (short, long):
        path.unlink()

    seconds, read_bytes, grown_bytes = opening
    yield (
        f"The long recording, {size / 1e9:.1f} GB as `.h5`, is on screen in {seconds:.2f} s, "
        f"with {read_bytes / 1e6:.0f} MB of EMG read."
    )
    rows = ((name, *(f"{each * 1e3:.0f} ms" for each in pair)) for name, pair in scrolls.items())
    yield table(["One scroll", "64 channels × 30 s", "384 channels × 10 min"], rows)
    slower = max(b / a for a, b in scrolls.values())
    goal("The long one at most twice as slow", f"{slower:.2f}", slower <= 2)
    is_partly = is_stored and max(read_bytes, grown_bytes) < size / 10
    goal("Not read whole", f"{grown_bytes / 1e6:.0f} MB of memory taken", is_partly)
