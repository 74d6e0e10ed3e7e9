"""The module folders of openhdemg 0.2: a manifest, and one file of bare numbers for each table."""

import gzip
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdsemg.io.containers.limits import MAX_HEADER_BYTES, MAX_UNITS, check_count, damaged, file_in
from napari_hdsemg.io.containers.matrix import raw_matrix
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.formats.openhdemg.content import SIGNAL_KEYS, to_recording
from napari_hdsemg.io.options import ReadOptions, choose_part
from napari_hdsemg.io.saving.ledger import file_digest
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording


def _data_file(manifest: Path, entry: dict[str, Any]) -> Path:
    file = file_in(manifest.parent, entry["data_file_path"], manifest)
    if (checksum := entry.get("checksum")) and checksum != f"sha256:{file_digest(file)}":
        raise damaged(file, "It does not match the checksum in the manifest: it was changed or cut short.")
    return file


def _number_type(manifest: Path, name: str) -> np.dtype[Any]:
    if (dtype := np.dtype(name)).kind not in "biuf":
        raise damaged(manifest, f"It gives its signals the type '{name}', which is not a number.")
    return dtype


def _table(manifest: Path, entry: dict[str, Any]) -> Floats:
    n_rows, n_columns = (int(side) for side in entry["shape"])
    if entry["data_type"] != "pd.DataFrame":
        return np.empty((0, 0), np.float32)
    file, dtype = _data_file(manifest, entry), _number_type(manifest, entry["endian_dtype"])
    is_packed, expected = entry.get("compression") == "gzip", n_rows * n_columns * dtype.itemsize
    fits = file.stat().st_size == expected
    if is_packed:
        # A gzip file ends with its unpacked size, modulo 2**32.
        with file.open("rb") as content:
            content.seek(max(0, file.stat().st_size - 4))
            fits = int.from_bytes(content.read(4), "little") == expected % 2**32
    if not fits:
        raise damaged(file, f"It does not hold the {n_rows} × {n_columns} values that the manifest declares.")
    unpack = partial(gzip.open, file) if is_packed else None
    if is_packed and not entry.get("checksum"):
        with gzip.open(file) as stream:
            stream.seek(expected + 1)  # gzip checks its own sum only at the end
    if entry.get("order") == "F":
        return raw_matrix(file, (n_columns, n_rows), dtype, unpack=unpack).signal()[:, :]
    return raw_matrix(file, (n_rows, n_columns), dtype, unpack=unpack).T.signal()[:, :]


def _pulses(manifest: Path, entry: dict[str, Any]) -> list[Any]:
    if not entry.get("lengths"):
        return []
    check_count(manifest, len(entry["lengths"]), MAX_UNITS, "units")
    file = _data_file(manifest, entry)
    with gzip.open(file) if entry.get("compression") == "gzip" else file.open("rb") as stream:
        data = stream.read(MAX_HEADER_BYTES + 1)
    check_count(file, len(data), MAX_HEADER_BYTES, "or more bytes of discharges")
    types = [_number_type(manifest, name) for name in entry["endian_dtypes"]]
    parts = list(zip(types, entry["lengths"], entry["offsets"], strict=True))
    if sum(dtype.itemsize * length for dtype, length, _ in parts) != len(data):
        raise damaged(file, "It does not hold as many discharges as the manifest declares.")
    return [np.frombuffer(data, dtype, length, offset) for dtype, length, offset in parts]


def read(path: Path, options: ReadOptions) -> Recording:
    folder = path if path.is_dir() else path.parent
    manifest = file_in(folder, "manifest.json", path)
    entries = decoding.read_json(manifest)
    if "modules" in entries and "FSAMP" not in entries:
        listed = entries["modules"]
        names = listed.get("value", listed) if isinstance(listed, dict) else listed
        if not names:
            raise FileError(manifest, "This collection has no modules.", "Choose another folder.")
        name = choose_part(manifest, {str(each): "a module" for each in names}, options)
        manifest = file_in(folder, f"{name}/manifest.json", manifest)
        entries = decoding.read_json(manifest)
    version = str(entries.get("_metadata", {}).get("data_structure_version", "1"))
    if version.partition(".")[0] != "1":
        cause = f"Its structure has the version {version}, and only 1 is known."
        raise FileError(manifest, cause, "Update napari-hdsemg.")
    content = {
        key: entry.get("value", entry.get("text"))
        for key, entry in entries.items()
        if isinstance(entry, dict)
    }
    content |= {key: _table(manifest, entries[key]) for key in SIGNAL_KEYS if key in entries}
    content["MUPULSES"] = _pulses(manifest, entries.get("MUPULSES", {}))
    content["EXTRAS"] = content["EXTRAS"] if isinstance(content.get("EXTRAS"), str) else ""
    return to_recording(manifest, content, options)
