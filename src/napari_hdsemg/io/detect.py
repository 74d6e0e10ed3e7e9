"""Which format a file has, judged from its content and without reading its signals."""

import gzip
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from napari_hdsemg.io.containers.limits import damaged, first_bytes
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.containers.text.blocks import has_numbers
from napari_hdsemg.io.containers.workbook import sheet_heads
from napari_hdsemg.io.formats.discharge_tables.forms import form_of
from napari_hdsemg.model.errors import FileError

_HEAD_BYTES, _HEAD_LINES = 2**16, 300
_OPENHDEMG = re.compile(r'\s*\{\s*"(SOURCE|FILENAME|RAW_SIGNAL|REF_SIGNAL|FSAMP)"\s*:\s*"')
_OTHER_FORMATS = "The formats that can be opened are listed by 'napari-hdsemg convert --help'."


class Detected(NamedTuple):
    """A key of ``READERS``, and whether the file is surely EMG and not just numbers."""

    format: str
    sure: bool = True


def foreign(path: Path, cause: str = "It is not an EMG file of a known format.") -> FileError:
    return FileError(path, cause, _OTHER_FORMATS)


def identify(path: Path) -> Detected:
    if path.is_dir():
        return _folder(path)
    if path.exists() and not path.is_file():
        raise foreign(path, "It is not an ordinary file.")
    head = first_bytes(path, _HEAD_BYTES)
    if path.name.startswith(".openhdemg_"):
        return Detected("openhdemg-module")
    if not head:
        raise damaged(path, "The file is empty.")
    if head.startswith(b"MATLAB") or head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return _mat_file(path)
    if b"\x89HDF" in (head[:4], head[512:516]) or head.startswith(b"napari-hdsemg recording\n"):
        return _hdf5(path)
    if head.startswith(b"\x02\x27\x91\xc6"):
        return Detected("intan")
    if head.startswith(b"POLY SAMPLE FILE"):
        return Detected("poly5")
    if head.startswith(b"XDF:"):
        return Detected("xdf")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "It is an Office file of the kind before 2007, or one with a password."
        raise FileError(path, cause, "If it is a workbook, save it as .xlsx without a password.")
    if wfdb_header(path):
        return Detected("wfdb")
    if head.startswith(b"\x93NUMPY"):
        return Detected("npy", sure=False)
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and re.fullmatch(rb" *\d+ *", head[184:192]):
        return Detected("bids" if path.stem.casefold().endswith("_emg") else "edf")
    if head.startswith(b"\0\0\0\x64\0\0\0\x1f"):
        raise FileError(
            path,
            "It is an MNE file: its epochs are for burst gating, not for decomposition.",
            "Open it with 'napari-hdsemg bursts FILE', or in the Burst gating widget.",
        )
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(path) as packed:
            if _OPENHDEMG.match(packed.read(64).decode("latin-1")):
                return Detected("openhdemg")
    is_archive = head.startswith(b"PK\3\4") or head[257:262] == b"ustar"
    if is_archive or path.suffix.casefold() in (".otb+", ".otb4"):
        return _archive(path)
    if head[:1] == b"\x80" and path.suffix.casefold() in (".pkl", ".pickle"):
        raise FileError(
            path, "It is a pickle, and opening one can run code.", "Export it as openhdemg .json."
        )
    if decoding.is_text(head):
        return _text(path, decoding.decode(head))
    raise foreign(path)


def wfdb_header(path: Path) -> Path | None:
    """The header of a WFDB record: this file, or the one beside it that names it."""
    header = path.with_suffix(".hea")
    if path.suffix.casefold() not in (".hea", ".dat") or not header.is_file():
        return None
    lines = [
        line for line in first_bytes(header, _HEAD_BYTES).splitlines() if line.strip() and line[:1] != b"#"
    ]
    is_named = header == path or any(line.split()[0] == path.name.encode() for line in lines)
    return header if lines and is_named and re.match(rb"\S+\s+\d+", lines[0]) else None


def _folder(path: Path) -> Detected:
    manifest = path / "manifest.json"
    if any(path.glob(".openhdemg_*")) or (
        manifest.is_file() and '"_metadata"' in decoding.read_text(manifest)
    ):
        return Detected("openhdemg-module")
    if (path / "info.rhd").is_file():
        return Detected("intan")
    if open_ephys_recordings(path):
        return Detected("open-ephys")
    if bids_recordings(path):
        return Detected("bids")
    raise FileError(path, "This folder is not a recording.", "Choose one of the files in it.")


def bids_recordings(folder: Path) -> list[Path]:
    places = ("", "emg/", "ses-*/emg/", "sub-*/emg/", "sub-*/ses-*/emg/")
    return sorted(file for place in places for file in folder.glob(f"{place}sub-*_emg.[eEbB][dD][fF]"))


def open_ephys_recordings(folder: Path) -> list[Path]:
    return sorted(file for depth in range(4) for file in folder.glob("*/" * depth + "structure.oebin"))


def _mat_file(path: Path) -> Detected:
    from napari_hdsemg.io.containers.mat.matlab import variable_names

    names = set()
    try:
        for name in variable_names(path):
            names.add(name)
            if {"signal.data", "signal.fsamp"} <= names:
                return Detected("muedit")
            if {"Data", "Description"} <= names:
                return Detected("otbiolab")
            if "MUPulses" in names or {"SIG", "fsamp"} <= names:
                return Detected("demuse")
    except (FileError, OSError):
        # No other reader can open a damaged file either, and ours says what is wrong with it.
        return Detected("mat")
    return Detected("mat", sure=False)


def _hdf5(path: Path) -> Detected:
    from napari_hdsemg.io.formats.native.file import is_native

    if is_native(path):
        return Detected("h5")
    raise foreign(path, "It is an HDF5 file of another program, or a damaged one.")


def _archive(path: Path) -> Detected:
    from napari_hdsemg.io.containers.archive import Archive

    names = Archive(path).members
    if any(re.fullmatch(r"tracks_.*\.xml", name) for name in names) or path.suffix.casefold() == ".otb4":
        return Detected("otb4")
    if any(name.endswith(".sig") for name in names) or path.suffix.casefold() == ".otb+":
        return Detected("otb+")
    if "workbook.xml" in names:
        matches = [_table(path, head) for head in sheet_heads(path).values()]
        if signals := [match for match in matches if match and match.format == "text"]:
            return Detected("excel", sure=any(match.sure for match in signals))
        if any(matches):
            return Detected("discharges")
        raise foreign(path, "This workbook holds no table of numbers.")
    if "discharge_times.npy" in names or "pulse_trains.npy" in names:
        return Detected("muedit2")
    if any(name.endswith(".npy") for name in names):
        return Detected("npz", sure=False)
    raise foreign(path, "This archive holds no EMG recording.")


def _text(path: Path, head: str) -> Detected:
    if head.lstrip().startswith("{"):
        if _OPENHDEMG.match(head):
            return Detected("openhdemg")
        if '"GUI version"' in head or path.suffix.casefold() == ".oebin":
            return Detected("open-ephys")
        if path.name.casefold() == "manifest.json" and '"_metadata"' in head:
            return Detected("openhdemg-module")
        raise foreign(path, "This JSON file is not a recording or a decomposition.")
    if (match := _table(path, head)) is None:
        raise foreign(path, "This text holds no table of numbers.")
    return match


def _table(path: Path, head: str) -> Detected | None:
    lines = [line for line in head.splitlines() if line.strip()]
    if len(head) > _HEAD_BYTES // 4 and len(lines) > 2:
        del lines[-1]  # it may be cut
    lines = lines[:_HEAD_LINES]
    rows = list(decoding.split_rows((line[:4096] for line in lines), decoding.find_delimiter(lines)))
    if form_of([row for row in rows if any(row.cells)]):
        return Detected("bids-discharges" if path.stem.casefold().endswith("_events") else "discharges")
    numeric = [row for row in rows if any(row.cells) and has_numbers(row.cells)]
    if not numeric and len(head) < _HEAD_BYTES // 4:
        return None
    # Other tables, such as points for napari or a list of participants, are short or have few columns.
    widest = max((sum(map(decoding.is_number, row.cells)) for row in numeric), default=0)
    names_emg = re.search(r"emg|[\[(_ \t][uµμm]V\b", head[:4096], re.IGNORECASE)
    return Detected("text", sure=widest >= 16 or bool(names_emg))


def table_kinds(path: Path, heads: Mapping[str, str]) -> dict[str, str]:
    """For each sheet that holds numbers, whether they are signals (``"text"``) or ``"discharges"``."""
    return {name: match.format for name, head in heads.items() if (match := _table(path, head))}
