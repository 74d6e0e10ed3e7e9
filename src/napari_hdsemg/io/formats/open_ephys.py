"""Open Ephys binary recordings, read from ``structure.oebin`` so that renamed folders do no harm."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.limits import MAX_CHANNELS, check_count, damaged, file_in
from napari_hdsemg.io.containers.matrix import Matrix, raw_matrix
from napari_hdsemg.io.containers.numpy_file import load_npy
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.detect import open_ephys_recordings
from napari_hdsemg.io.options import ReadOptions, accept_part, choose_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

# These are in volts, whatever the file says.
_OTHER_INPUTS = ("ADC", "AI", "AUX")


def _streams(path: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    structures = [path]
    if path.is_dir():
        structures = [file_in(path, each.relative_to(path), path) for each in open_ephys_recordings(path)]
    streams = {}
    for structure in structures:
        place = f"{structure.parent.relative_to(path).as_posix()}/" if len(structures) > 1 else ""
        for stream in decoding.read_json(structure).get("continuous") or ():
            streams[place + stream["folder_name"].strip("/\\")] = structure, stream
    if not streams:
        raise FileError(path, "It lists no continuous signals.", "Choose another recording.")
    return streams


def _is_emg(channel: dict[str, Any]) -> bool:
    name = str(channel["channel_name"]).upper()
    return not name.rpartition("_")[2].startswith(_OTHER_INPUTS) and "SYNC" not in name


def _sample_numbers(structure: Path, folder: str) -> Matrix | None:
    for name in ("sample_numbers.npy", "timestamps.npy"):
        if (structure.parent / folder / name).exists():
            numbers = load_npy(file_in(structure.parent, f"{folder}/{name}", structure), integers_only=True)
            return numbers.wide() if numbers else None
    return None


def read(path: Path, options: ReadOptions) -> Recording:
    streams = _streams(path)
    about = {
        name: f"{len(each['channels'])} channels at {each['sample_rate']:g} Hz"
        for name, (_, each) in streams.items()
    }
    structure, stream = streams[choose_part(path, about, options)]
    channels = stream["channels"]
    rate = assemble.stated_rate(structure, float(stream["sample_rate"]), options)
    check_count(structure, len(channels), MAX_CHANNELS, "channels")
    if stream["num_channels"] != len(channels) or not channels:
        raise damaged(
            structure, f"It declares {stream['num_channels']} channels, but describes {len(channels)}."
        )
    folder = "continuous/" + stream["folder_name"].replace("\\", "/").strip("/")
    file = file_in(structure.parent, f"{folder}/continuous.dat", structure)
    n_samples, rest = divmod(file.stat().st_size, 2 * len(channels))
    notes: list[str] = []
    try:
        numbers = _sample_numbers(structure, folder)
    except FileError:
        numbers = None
        notes.append(
            "The sample numbers are damaged, as after a crash, so lost samples could not be looked for."
        )
    if rest or not n_samples or (numbers and numbers.shape[1] > n_samples):
        cause = (
            f"It was cut short, or does not hold the {len(channels)} channels that '{structure.name}' lists."
        )
        accept_part(file, cause, n_samples / rate, options, notes)
    elif numbers and numbers.shape[1] < n_samples:
        notes.append(f"The signals have {n_samples:,} samples, but only {numbers.shape[1]:,} are numbered.")
    notes += assemble.gap_notes(numbers, rate) if numbers else []

    data = raw_matrix(file, (n_samples, len(channels)), "<i2").T
    signals = [
        FileSignal(
            name=str(channel["channel_name"]),
            unit="uV" if _is_emg(channel) else "V",
            stated="emg" if _is_emg(channel) else "auxiliary",
            source=data,
            row=row,
            scale=float(channel["bit_volts"]),
        )
        for row, channel in enumerate(channels)
    ]
    recording = build_recording(structure, signals, options, notes, rate=rate, is_calibrated=True)
    return replace(recording, source=structure)
