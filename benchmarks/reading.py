"""Time and peak memory of reading each format, at the usual size and at ten times it.

The files are made on the first run, which takes a few minutes and about 3 GB in benchmarks/.work.
"""

import json
import shutil
import sys
from pathlib import Path

from harness import goal, run_measured, work_folder
from page import listed, span

from tests.io.made_files import MAKERS, RATE, counts

N_CHANNELS = 64
LENGTHS_S = (30, 300)
SLOW_S = 5
MEMORY_GOAL = 1.5  # times the float32 signal
TIME_GOAL = 15  # times as long, for ten times the file

# A small file of the same format goes first, so that imports count neither as time nor as memory.
_READER = """
import json, resource, sys, time
import psutil
import napari_hdsemg as hd
hd.read(sys.argv[1], sampling_rate=2048)
before, start = psutil.Process().memory_info().rss, time.process_time()
recording = hd.read(sys.argv[2], sampling_rate=2048)
seconds = time.process_time() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
ratio, times = (peak - before) / recording.emg.nbytes, [seconds]
while len(times) < 5 and sum(times) < 1.5:
    del recording
    start = time.process_time()
    recording = hd.read(sys.argv[2], sampling_rate=2048)
    times.append(time.process_time() - start)
print(json.dumps([sorted(times)[len(times) // 2], ratio]))
"""


def made_file(name: str, seconds: int) -> Path:
    folder = work_folder("reading") / f"{name}, {seconds} s"
    record = folder / "made.txt"
    if not record.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        path = MAKERS[name](folder, counts(N_CHANNELS, seconds * RATE))
        record.write_text(path.relative_to(folder).as_posix(), "utf-8")
    return folder / record.read_text("utf-8")


def measure(name: str, seconds: int) -> list[float]:
    command = [sys.executable, "-c", _READER, made_file(name, 1), made_file(name, seconds)]
    return json.loads(run_measured(command).output)


def reading():
    """Time and memory of reading each format."""
    peaks, times, growths = [], {}, {}
    for name in MAKERS:
        (short_s, short_peak), (times[name], long_peak) = (measure(name, each) for each in LENGTHS_S)
        peaks += [short_peak, long_peak]
        growths[name] = times[name] / short_s
        measured = f"{short_s:.2f} and {times[name]:.2f} s; peaks {short_peak:.2f} and {long_peak:.2f}"
        is_met = growths[name] <= TIME_GOAL and max(short_peak, long_peak) <= MEMORY_GOAL
        goal(f"{name} in proportion, within {MEMORY_GOAL} times its signal", measured, is_met)
    yield (
        f"In {len(MAKERS)} kinds of file with {N_CHANNELS} channels at {RATE} Hz, peak memory is "
        f"{span(peaks, '.1f')} times the float32 signal. Reading {LENGTHS_S[1]} s takes "
        f"{span(times.values(), '.2g')} CPU-seconds (over {SLOW_S}: "
        f"{listed(name for name in MAKERS if times[name] > SLOW_S)}). That is {span(growths.values())} times "
        f"as long as {LENGTHS_S[0]} s (over {TIME_GOAL}: "
        f"{listed(name for name in MAKERS if growths[name] > TIME_GOAL)})."
    )
