"""XDF, the format of Lab Streaming Layer: one stream of EMG, and the other streams at its instants."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from napari_hdsemg.io.containers.limits import check_memory, check_shape
from napari_hdsemg.io.options import ReadOptions, accept_part, choose_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import hint_of
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.recording import Recording

_SLOWEST_EMG_HZ = 200
_MOST_OTHER_CHANNELS = 32
_SAME_RATE = 0.002


def _text(element: Any, name: str) -> str:
    value = (element.get(name) or [""])[0] if isinstance(element, dict) else ""
    return value.strip() if isinstance(value, str) else ""


class _Stream:
    def __init__(self, content: dict[str, Any]) -> None:
        self.info, self.times, self.values = content["info"], content["time_stamps"], content["time_series"]
        self.name, self.kind = _text(self.info, "name"), _text(self.info, "type")
        self.rate, self.width = float(_text(self.info, "nominal_srate") or 0), self.values.shape[1]
        self.is_closed = "footer" in content
        described = self.info
        for name in ("desc", "channels"):
            described = (described.get(name) or [None])[0] or {}
        channels = described.get("channel", []) if isinstance(described, dict) else []
        self.channels = channels if len(channels) == self.width else [{}] * self.width

    @property
    def says_emg(self) -> bool:
        of_channels = (_text(each, key) for each in self.channels for key in ("label", "type"))
        words = (self.name, self.kind, *of_channels)
        return any((hint := hint_of(word)) and hint.role == "emg" for word in words)

    def signals(self, source: Floats, is_leading: bool) -> Iterator[FileSignal]:
        for row, channel in enumerate(self.channels):
            name = _text(channel, "label")
            if name and not is_leading:
                name = f"{self.name}: {name}"
            elif not is_leading:
                name = f"{self.name} {row}" if self.width > 1 else self.name
            yield FileSignal(
                name=name,
                unit=_text(channel, "unit"),
                # Many amplifiers call whatever they record EEG, so a name of its own counts for more.
                about="" if hint_of(name) else _text(channel, "type") or self.kind,
                source=source,
                row=row,
                stated=None if is_leading else "auxiliary",
            )

    def at(self, times: Floats) -> Floats:
        rows = [np.interp(times, self.times, column, left=np.nan, right=np.nan) for column in self.values.T]
        return np.array(rows, np.float32)


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """The library passes over damage, and only logs it."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(10**6)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _timing_notes(stream: _Stream) -> Iterator[str]:
    segments, measured = stream.info["segments"], stream.info["effective_srate"]
    if len(segments) > 1:
        yield (
            f"Its stream has pauses, the first after {segments[1][0] / stream.rate:.6g} s. The parts were "
            "joined, so intervals across the pauses are wrong."
        )
    if measured and abs(measured / stream.rate - 1) > _SAME_RATE:
        yield f"The stream states {stream.rate:g} Hz, which was used, but its times give {measured:.6g} Hz."


def read(path: Path, options: ReadOptions) -> Recording:
    check_memory(path, 4 * path.stat().st_size)
    # Given a name, the library would go by its extension.
    with _complaints() as complaints, path.open("rb") as file:
        contents, _ = pyxdf.load_xdf(file)
    streams = [
        _Stream(each)
        for each in contents
        if isinstance(each["time_series"], np.ndarray) and len(each["time_stamps"])
    ]
    regular = [stream for stream in streams if stream.rate > 0]
    if not regular:
        raise FileError(path, "It holds no stream of numbers at a regular rate.", "Choose another file.")
    likely = [each for each in regular if each.says_emg] or [e for e in regular if e.rate >= _SLOWEST_EMG_HZ]
    choices, offered = regular if options.variable or not likely else likely, {}
    for stream in choices:
        name = f"{stream.name} {stream.info['stream_id']}" if stream.name in offered else stream.name
        offered[name] = stream
    about = {
        name: f"{each.kind}, {each.width} channels at {each.rate:g} Hz" for name, each in offered.items()
    }
    leading = offered[choose_part(path, about, options)]
    notes: list[str] = []
    if complaints or not leading.is_closed:
        cause = "It is damaged, was cut short or was never closed, so samples may be missing."
        accept_part(path, cause, len(leading.times) / leading.rate, options, notes)
    notes += _timing_notes(leading)
    others = [
        each
        for each in streams
        if each is not leading and each not in likely and each.width <= _MOST_OTHER_CHANNELS
    ]
    if left_out := [f"'{each.name}'" for each in streams if each is not leading and each not in others]:
        notes.append(f"The stream '{leading.name}' was read. These were left out: {', '.join(left_out)}.")
    n_rows = sum(stream.width for stream in (leading, *others))
    check_shape(path, n_rows, len(leading.times))
    check_memory(path, 8 * n_rows * len(leading.times))
    signals = list(leading.signals(np.ascontiguousarray(leading.values.T, np.float32), is_leading=True))
    for stream in others:
        signals += stream.signals(stream.at(leading.times), is_leading=False)
    return build_recording(path, signals, options, notes, rate=leading.rate)
