"""One discharge's waveform, over its unit's potential and over the rival's."""

import numpy as np

from napari_hdsemg.decomposition.fitted import Waveforms
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.viewer.canvas.marks import Axis, Line, Panel

_RIVAL_COLOR = "#4fc3b0"


def waveform_panels(unit_id: int, waveforms: Waveforms | str, is_discharge: bool) -> list[Panel]:
    """A text says why there are no waveforms."""
    if isinstance(waveforms, str):
        return [Panel.notice(waveforms, "own", "Waveform")]
    seen, own, theirs, rival = waveforms.seen, waveforms.own, waveforms.theirs, waveforms.rival
    shown = np.array([seen, own] if theirs is None else [seen, own, theirs])
    # Each trace gets the room that it needs, at one scale.
    lows, highs = shown.min(axis=(0, 2)), shown.max(axis=(0, 2))
    floors = -np.cumsum(1.1 * (highs - lows))
    offsets, times = (floors - lows)[:, None], np.tile(np.linspace(0, 1, seen.shape[1]), (len(seen), 1))
    y = Axis(1.03 * floors[-1], 0, ticks={})
    label = f"White: this {'discharge' if is_discharge else 'peak'}, {1000 * waveforms.duration_s:.0f} ms"

    def panel(name: str, title: str, potential: Floats, color: str) -> Panel:
        lines = Line(times, potential + offsets, 3, color=color), Line(times, seen + offsets, 1.2)
        return Panel(name, lines, y, Axis(0, 1, label, {}), title)

    if rival is None or theirs is None:
        return [panel("own", f"Unit {unit_id}", own, "discharge")]
    notes = {waveforms.closer: ": fits better"}
    whose = f"Rival{' [G]' if is_discharge else ''}, unit {rival.unit_id}"
    return [
        panel("own", f"Unit {unit_id}{notes.get('own', '')}", own, "discharge"),
        panel("rival", whose + notes.get("rival", ""), theirs, _RIVAL_COLOR),
    ]
