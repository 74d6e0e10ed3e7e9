"""EDF and BDF files. The header's fields on the participant and the session are never decoded."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from napari_hdsemg.io.containers.limits import MAX_CHANNELS, check_count, damaged, header_number
from napari_hdsemg.io.containers.matrix import read_exactly
from napari_hdsemg.io.containers.records import INT24, Records, value_bytes
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.io.options import ReadOptions, accept_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import hint_of
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


class SignalHeader(NamedTuple):
    label: str
    transducer: str
    unit: str
    start: int  # its first byte in a record
    run: int  # its samples in a record
    scale: float
    offset: float


class EdfFile:
    def __init__(self, path: Path, options: ReadOptions, notes: list[str]) -> None:
        self.path = path
        with path.open("rb") as file:
            head = read_exactly(path, file, 256)
            n_signals = int(self._number(head[252:256], "number of signals"))
            check_count(path, n_signals, MAX_CHANNELS, "channels")
            fields = [[read_exactly(path, file, width) for _ in range(n_signals)] for width in _FIELD_WIDTHS]
        self.dtype = INT24 if head[0] == 0xFF else "<i2"
        self.record_s = self._number(head[244:252], "record duration")
        header_bytes = 256 * (n_signals + 1)
        if self._number(head[184:192], "size") != header_bytes:
            raise damaged(path, f"The size of its header disagrees with its {n_signals} signals.")
        everything, record_bytes = [], 0
        for each in zip(*fields, strict=True):
            everything.append(self._signal(each, record_bytes))
            record_bytes += everything[-1].run * value_bytes(self.dtype)
        self.entries = [signal for signal in everything if signal.label not in _ANNOTATIONS]
        if not self.entries or self.record_s <= 0:
            raise FileError(path, "It holds no signals.", "Choose the file with the recording.")
        declared = int(self._number(head[236:244], "number of records"))
        n_records, rest = divmod(path.stat().st_size - header_bytes, record_bytes)
        # A count of -1 is what a recorder leaves until it closes the file.
        if n_records < declared or (rest and declared < 0) or not n_records:
            expected = f": its header declares {declared * self.record_s:g} s" if declared > 0 else ""
            accept_part(path, f"It was cut short{expected}.", n_records * self.record_s, options, notes)
        elif 0 <= declared < n_records or rest:
            cause = f"It holds more data than the {declared * self.record_s:g} s that its header declares."
            accept_part(path, cause, n_records * self.record_s, options, notes)
        self.records = Records(path, header_bytes, record_bytes, n_records)
        if head[195:197] == b"+D":
            self._check_continuity([signal for signal in everything if signal.label in _ANNOTATIONS], notes)

    def _number(self, field: bytes, name: str) -> float:
        return header_number(self.path, field.strip(b"\0 ").decode("latin-1"), name)

    def _signal(self, fields: Sequence[bytes], start: int) -> SignalHeader:
        label, transducer, unit = (decoding.decode(fields[index].strip(b"\0 ")) for index in range(3))
        low, high, digital_low, digital_high = (self._number(field, "range") for field in fields[3:7])
        run = int(self._number(fields[8], "number of samples"))
        if run <= 0 or digital_high <= digital_low:
            raise damaged(self.path, f"Its header gives the signal '{label}' no samples, or no range.")
        scale = (high - low) / (digital_high - digital_low)
        return SignalHeader(label, transducer, unit, start, run, scale, low - digital_low * scale)

    def _check_continuity(self, annotations: list[SignalHeader], notes: list[str]) -> None:
        """In a file marked as discontinuous, each record begins with the time at which it starts."""
        if not annotations:
            return
        onsets = []
        with self.path.open("rb") as file:
            for record in range(self.records.n_records):
                file.seek(self.records.offset + record * self.records.record_bytes + annotations[0].start)
                onsets.append(self._number(file.read(32).partition(b"\x14")[0], "time of a record"))
        late = (i for i, onset in enumerate(onsets) if abs(onset - onsets[0] - i * self.record_s) > 1e-3)
        if (index := next(late, None)) is not None:
            notes.append(
                f"It has pauses, the first after {index * self.record_s:g} s. Its parts were joined."
            )

    def signals(self) -> list[FileSignal]:
        """Those of one rate are the rows of one matrix."""
        by_run: dict[int, list[SignalHeader]] = {}
        for entry in self.entries:
            by_run.setdefault(entry.run, []).append(entry)
        signals = {}
        for run, entries in by_run.items():
            data = self.records.matrix([entry.start for entry in entries], run, self.dtype)
            for row, entry in enumerate(entries):
                signals[entry] = FileSignal(
                    name=entry.label,
                    unit=entry.unit,
                    about="" if hint_of(entry.label) else entry.transducer,
                    source=data,
                    row=row,
                    scale=entry.scale,
                    offset=entry.offset,
                    rate=round(run / self.record_s, 9),
                )
        return [signals[entry] for entry in self.entries]


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    return build_recording(path, EdfFile(path, options, notes).signals(), options, notes)
