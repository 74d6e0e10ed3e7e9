"""The table of readers and the table of writers. A format's module is imported when it is used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Format:
    """``function`` is ``module.name`` within ``napari_hdsemg.io.formats``.

    A reader takes a path and ``ReadOptions`` and returns a recording. A writer takes a recording and a
    path and returns the paths that it wrote. ``cannot_hold`` has keys of ``losses.LOSSES``.
    """

    label: str
    extensions: tuple[str, ...]
    function: str
    cannot_hold: tuple[str, ...] = ()

    def _module(self) -> ModuleType:
        return import_module(f"napari_hdsemg.io.formats.{self.function.rpartition('.')[0]}")

    def load(self) -> Callable[..., Any]:
        return getattr(self._module(), self.function.rpartition(".")[2])

    def targets(self, recording: Any, path: Path) -> list[Path]:
        """The files that a writer would replace. One that makes several has a function of this name."""
        module = self._module()
        return module.targets(recording, path) if hasattr(module, "targets") else [path]


READERS = {
    "h5": Format("napari-hdsemg", (".h5", ".hdf5"), "native.file.read"),
    "otb+": Format("OTBiolab+", (".otb+",), "otb.otb_plus.read"),
    "otb4": Format("OTBiolab4", (".otb4",), "otb.otb4.read"),
    "otbiolab": Format("OTBiolab+ MATLAB export", (".mat",), "otb.mat_export.read"),
    "muedit": Format("MUedit", (".mat",), "muedit.reader.read"),
    "muedit2": Format("MUedit2", (".npz",), "muedit.muedit2.read"),
    "demuse": Format("DEMUSE", (".mat",), "demuse.read"),
    "openhdemg": Format("openhdemg", (".json",), "openhdemg.json_file.read"),
    "openhdemg-module": Format("openhdemg module", (".json",), "openhdemg.module.read"),
    "intan": Format("Intan", (".rhd",), "intan.read"),
    "open-ephys": Format("Open Ephys binary", (".oebin",), "open_ephys.read"),
    "bids": Format("EMG-BIDS", (".edf", ".bdf"), "bids.reader.read"),
    "bids-discharges": Format("BIDS discharge table", (".tsv",), "bids.reader.read_discharges"),
    "edf": Format("EDF or BDF", (".edf", ".bdf"), "edf.read"),
    "wfdb": Format("WFDB", (".hea",), "wfdb.read"),
    "poly5": Format("TMSi Poly5", (".poly5",), "poly5.read"),
    "xdf": Format("XDF", (".xdf",), "xdf.read"),
    "discharges": Format(
        "Discharge table", (".csv", ".tsv", ".txt", ".xlsx"), "discharge_tables.discharges.read"
    ),
    "excel": Format("Signals in an Excel workbook", (".xlsx", ".xlsm"), "excel.read"),
    "text": Format("Signals as text", (".csv", ".tsv", ".txt", ".dat", ".asc"), "text_signals.read"),
    "npy": Format("NumPy matrix", (".npy",), "plain.read_npy"),
    "npz": Format("NumPy archive", (".npz",), "plain.read_npz"),
    "mat": Format("MATLAB matrix", (".mat",), "plain.read_mat"),
}

_WORK = ("marks", "mvc", "steps", "history")
_TABLE = ("pulse_trains", "empty_units", *_WORK)
_MUEDIT = ("ids", "short_units", *_WORK)
# Of the formats that share an extension, the first is the default.
WRITERS = {
    "h5": Format("napari-hdsemg", (".h5", ".hdf5"), "native.file.write"),
    "discharges": Format(
        "Discharge table",
        (".csv",),
        "discharge_tables.discharges.write",
        ("emg", "auxiliary", "layout", "rejected", *_TABLE),
    ),
    "tidy-csv": Format(
        "Signals and discharges as CSV",
        (".csv",),
        "tidy_csv.write",
        ("custom_layout", "empty_grids", "rejected", *_TABLE),
    ),
    "muedit": Format("MUedit, decomposed", (".mat",), "muedit.writer.write_decomposed", _MUEDIT),
    "muedit-edited": Format("MUedit, edited", (".mat",), "muedit.writer.write_edited", _MUEDIT),
    "openhdemg": Format(
        "openhdemg",
        (".json",),
        "openhdemg.writer.write",
        ("ids", "other_auxiliary", "outside_grids", "marks", "steps", "history"),
    ),
    "bids": Format("EMG-BIDS", (".bdf",), "bids.writer.write", ("precision", "empty_grids", *_TABLE)),
}
