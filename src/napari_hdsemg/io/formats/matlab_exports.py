"""The MATLAB exports of LabChart and Spike2, which describe each channel in variables of their own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdsemg.io.containers.mat import matlab
from napari_hdsemg.io.containers.matrix import Matrix
from napari_hdsemg.io.options import ReadOptions, choose_part
from napari_hdsemg.io.signals.signal import Excerpts, FileSignal


def labchart_signals(path: Path, variables: dict[str, Any], options: ReadOptions) -> list[FileSignal]:
    """One vector holds every block of every channel, end to end. Tables of channels × blocks say where."""
    names = ("data", "datastart", "dataend", "samplerate")
    data, *tables = (matlab.matrix(variables.get(name)) for name in names)
    if data is None or not all(tables):
        return []
    starts, ends, rates = (table.values() for table in tables if table)
    blocks = {
        f"block {n + 1}": f"{(ends - starts)[:, n].max() + 1:,.0f} samples" for n in range(starts.shape[1])
    }
    block = list(blocks).index(choose_part(path, blocks, options))
    values, units = data.wide().signal()[0], matlab.texts(variables.get("unittext"))
    unit_numbers = matlab.vector(variables.get("unittextmap")).reshape(-1, len(starts))
    # Only an export of 16-bit counts has these.
    scales, offsets = (matlab.matrix(variables.get(name)) for name in ("scaleunits", "scaleoffset"))
    signals = []
    for row, title in enumerate(matlab.texts(variables.get("titles"))):
        # A channel that was off starts at -1.
        if starts[row, block] > 0:
            number = int(unit_numbers[block, row]) if unit_numbers.size else 0
            scale = scales.values()[row, block] if scales else 1.0
            signals.append(
                FileSignal(
                    name=title.strip(),
                    unit=units[number - 1].strip() if number > 0 else "",
                    source=values[None, int(starts[row, block]) - 1 : int(ends[row, block])],
                    scale=scale,
                    offset=scale * offsets.values()[row, block] if offsets else 0.0,
                    rate=float(rates[row, block]),
                )
            )
    return signals


def spike2_signals(variables: dict[str, Any]) -> list[FileSignal]:
    """Each waveform is a structure with its title, unit, interval and values."""
    signals = []
    for name, wrapped in variables.items():
        channel = matlab.out_of_cell(wrapped)
        if not isinstance(channel, dict) or "title" not in channel:
            continue
        values, interval_s = matlab.matrix(channel.get("values")), matlab.number(channel.get("interval"))
        if isinstance(values, Matrix) and min(values.shape) == 1 and interval_s:
            signal = FileSignal(
                name=matlab.text(channel["title"]) or name,
                unit=matlab.text(channel.get("units")),
                source=values.wide(),
                rate=round(1 / interval_s, 6),
                start_s=matlab.number(channel.get("start")) or 0.0,
            )
            # Every export states the scale, but only one of 16-bit counts has not applied it.
            scale = matlab.number(channel.get("scale"))
            if scale and not (Excerpts()[signal] % 1).any():
                signal = replace(signal, scale=scale, offset=matlab.number(channel.get("offset")) or 0.0)
            signals.append(signal)
    return signals
