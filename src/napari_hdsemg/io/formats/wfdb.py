"""WFDB records, as PhysioNet publishes them: a ``.hea`` header, and the signal files that it names."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from napari_hdsemg.io.containers.limits import check_memory, check_shape, damaged, file_in
from napari_hdsemg.io.detect import wfdb_header
from napari_hdsemg.io.options import ReadOptions, accept_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import family_of
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

_BYTES_PER_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES_PER_SAMPLE |= {"310": 4 / 3, "311": 4 / 3}
_SMALLEST_GRID = 4


def _whole_frames(path: Path, header: Any) -> int | None:
    """How many frames the shortest signal file holds. None if they are compressed."""
    frames = []
    for name in dict.fromkeys(header.file_name):
        own = [index for index, each in enumerate(header.file_name) if each == name]
        size = file_in(path.parent, name, path).stat().st_size - (header.byte_offset[own[0]] or 0)
        if header.fmt[own[0]] in _BYTES_PER_SAMPLE:
            per_frame = sum(header.samps_per_frame[index] or 1 for index in own)
            frames.append(int(size / (per_frame * _BYTES_PER_SAMPLE[header.fmt[own[0]]]) + 1e-9))
    return min(frames, default=None)


def _fits_checksums(header: Any, values: list[Any]) -> bool:
    for own, gain, baseline, stated in zip(
        values, header.adc_gain, header.baseline, header.checksum, strict=True
    ):
        total = np.round(own * gain + baseline).sum()
        if stated and np.isfinite(total) and (int(total) - stated) % 2**16:
            return False
    return True


def read(path: Path, options: ReadOptions) -> Recording:
    path = file_in(path.parent, (wfdb_header(path) or path).name, path)
    name = str(path.with_suffix(""))
    header = wfdb.rdheader(name)
    if isinstance(header, wfdb.MultiRecord):
        segments = ", ".join(f"{each}.hea" for each in header.seg_name[:4] if each != "~")
        raise FileError(path, "It only lists the segments of a record.", f"Open one of them: {segments}.")
    if not header.n_sig or len(header.file_name or ()) != header.n_sig:
        raise damaged(path, f"It declares {header.n_sig} signals, but does not describe each of them.")
    notes: list[str] = []
    stored, n_frames = _whole_frames(path, header), header.sig_len
    if n_frames and stored is not None and stored < n_frames:
        cause = (
            f"Its signal file was cut short: the header declares {n_frames / header.fs:g} s. If it was "
            "copied as text, bytes are missing all through it and its values are wrong."
        )
        accept_part(path, cause, stored / header.fs, options, notes)
        n_frames = stored
    n_rows = sum(count or 1 for count in header.samps_per_frame)
    check_shape(path, n_rows, n_frames or stored or 0)
    check_memory(path, 16 * n_rows * (n_frames or stored or 0))
    record = wfdb.rdrecord(name, sampto=n_frames or None, smooth_frames=False)
    values = record.e_p_signal
    if n_frames == header.sig_len and not _fits_checksums(header, values):
        notes.append("Its signals do not match the checksums in its header, so they may be damaged.")
    # Hyser names each of its grids, and numbers the electrodes.
    families = [family_of(each or "") for each in record.sig_name]
    runs = [len(list(run)) for _, run in groupby(families)]
    has_grids = len(runs) == len(set(families)) and min(runs) >= _SMALLEST_GRID
    signals = []
    for own, label, unit, count in zip(
        values, record.sig_name, record.units, record.samps_per_frame, strict=True
    ):
        family = family_of(label or "")
        signals.append(
            FileSignal(
                name=label or "",
                unit=unit or "",
                source=np.asarray(own, np.float32)[None],
                rate=record.fs * (count or 1),
                grid=("", "", family if has_grids else ""),
            )
        )
    return build_recording(path, signals, options, notes)
