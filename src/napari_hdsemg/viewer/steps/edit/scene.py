"""The editor's scenes: one unit in three aligned panels, and all units together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, floor, isfinite

import numpy as np

from napari_hdsemg.analysis.firing import instantaneous_rates, smoothed_rate
from napari_hdsemg.decomposition.fitted import Waveforms
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import lacking_emg
from napari_hdsemg.editing.discharges import TALLEST_SHOWN, between, heights_at
from napari_hdsemg.editing.filters import SilVerdict
from napari_hdsemg.editing.suspects import Suspect, stretch_of
from napari_hdsemg.editing.windowed_sil import WindowedSil
from napari_hdsemg.model.arrays import Floats, Samples
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.unit import MotorUnit
from napari_hdsemg.model.wording import counted
from napari_hdsemg.preprocessing.rests import unit_breaks
from napari_hdsemg.viewer.canvas.colors import unit_color
from napari_hdsemg.viewer.canvas.marks import (
    Axis,
    Band,
    Boxes,
    Dots,
    Line,
    Mark,
    Panel,
    Rule,
    Scene,
    Text,
    Trace,
    View,
)
from napari_hdsemg.viewer.panels.potentials import traces_panel
from napari_hdsemg.viewer.panels.units import force_behind, raster_scene
from napari_hdsemg.viewer.steps.edit.waveforms import waveform_panels

VERDICT_COLORS = {"green": "good", "blue": "#5ec2f5", "orange": "warning", "red": "bad"}
_LOWEST_PULSE = -0.08
_MOST_SUSPECTS_SHOWN = 100
_POTENTIAL_SAMPLES = 48


@dataclass
class UnitDisplay:
    """What the editor shows of a unit besides the model."""

    verdict: SilVerdict | None = None
    suspects: Sequence[Suspect] = ()
    proposed: Suspect | None = None
    dragged: tuple[int, int] | None = None  # from and to
    potential: Floats | None = None
    sils: WindowedSil = field(default_factory=WindowedSil)
    compared: int | None = None  # the sample whose waveform is on show
    waveforms: Waveforms | str | None = None
    seen_ends: set[tuple[int, int]] = field(default_factory=set)  # by unit id and sample

    @property
    def proposed_rival(self) -> int | None:
        fix = self.proposed.fix if self.proposed else None
        if isinstance(fix, edits.GiveDischarges):
            return fix.other_id
        return fix.unit_id if isinstance(fix, edits.Merge) else None

    def note_seen(self, unit: MotorUnit, start: int, stop: int) -> None:
        ends = [*unit.discharges[:1].tolist(), *unit.discharges[-1:].tolist()]
        self.seen_ends.update((unit.id, end) for end in ends if start <= end < stop)

    def close_look(self) -> None:
        self.proposed = self.compared = None


def unit_scene(recording: Recording, unit: MotorUnit, view: View, display: UnitDisplay, hint: str) -> Scene:
    rate = recording.sampling_rate
    rates = instantaneous_rates(unit.discharges, rate)
    # From the bulk of the rates, so that one doublet does not flatten the rest.
    top_rate = 5 * ceil(1.5 * np.quantile(rates, 0.8) / 5) if len(rates) else 20
    rows = (
        _sil_panel(unit, rate, view, display),
        _rate_panel(recording, unit, view, top_rate),
        _pulse_panel(recording, unit, view, display),
        _overview_panel(recording, unit, view, display, top_rate),
    )
    if display.waveforms is None:
        side = [_potential_panel(recording, unit, display.potential)]
    else:
        side = waveform_panels(unit.id, display.waveforms, display.compared in unit.discharges)
    return Scene(rows, side, _title(recording, unit), hint)


def _title(recording: Recording, unit: MotorUnit) -> str:
    parts = [f"Unit {unit.id}", counted(unit.n_discharges, "discharge")]
    if len(recording.grids) > 1:
        parts.append(f"grid {unit.grid_index}")
    if isfinite(unit.sil):
        parts.append(f"SIL {unit.sil:.3f}")
    if unit.flagged:
        parts.append("flagged")
    if unit.reviewed:
        parts.append("reviewed")
    return "  ·  ".join(parts)


def _sil_panel(unit: MotorUnit, rate: float, view: View, display: UnitDisplay) -> Panel:
    seconds = range(floor(view.start_s), ceil(view.stop_s))
    sils = display.sils.of(unit, rate, seconds)
    known = np.isfinite(sils)
    starts, sils = np.array(seconds)[known], sils[known]
    colors = ["good" if sil >= 0.9 else "warning" for sil in sils]
    bars = Boxes(starts + 0.03, starts + 0.97, 0.5, np.maximum(sils, 0.52), color=colors, opacity=0.4)
    axis = Axis(0.5, 1, "SIL", {0.5: "0.5", 0.7: "0.7", 0.9: "0.9"})
    message = "No pulse train" if unit.pulse_train is None else ""
    return Panel("sil", [bars, Rule(y=0.9, color="muted")], axis, height=0.4, message=message)


def _rate_panel(recording: Recording, unit: MotorUnit, view: View, top: float) -> Panel:
    rate = recording.sampling_rate
    first, last = np.searchsorted(unit.discharges, view.samples(rate, recording.n_samples))
    samples = unit.discharges[max(first - 1, 0) : last + 1]
    times = (samples[:-1] + samples[1:]) / 2 / rate
    rates = instantaneous_rates(unit.discharges, rate, unit_breaks(recording, unit))[max(first - 1, 0) : last]
    axis = Axis(0, 1.06 * top, "Rate (pps)")
    marks = force_behind(recording, axis)
    above = rates > top
    marks.append(Dots(times[~above], rates[~above], size=5, color="foreground"))
    marks.append(Dots(times[above], top, size=9, symbol="diamond", color="bad", label="Off the scale"))
    return Panel("rate", marks, axis)


def _tips(unit: MotorUnit, samples: Samples | Sequence[int], rate: float) -> tuple[Floats, Floats]:
    at = np.asarray(samples, dtype=np.int64)
    return at / rate, np.clip(heights_at(unit, at), 0, TALLEST_SHOWN)


def _pulse_panel(recording: Recording, unit: MotorUnit, view: View, display: UnitDisplay) -> Panel:
    rate = recording.sampling_rate
    start, stop = view.samples(rate, recording.n_samples)
    times, heights = _tips(unit, between(unit.discharges, start, stop), rate)
    if unit.pulse_train is None:
        gaps = np.full(len(times), np.nan)
        stems = np.stack([times, times, gaps], 1).ravel(), np.stack([0 * heights, heights, gaps], 1).ravel()
        train: Mark = Line(*stems, width=1, color="muted")
        tallest = 1.0
    else:
        values = np.clip(np.nan_to_num(unit.pulse_train[start:stop]), _LOWEST_PULSE / 2, TALLEST_SHOWN)
        train = Trace(values, rate, start / rate, color="muted", layer="Pulse train")
        tallest = max(1.0, float(values.max(initial=0)))
    color = "muted" if unit.flagged else VERDICT_COLORS[display.verdict] if display.verdict else "discharge"
    size = 9 if len(times) < 150 else 6
    marks = [train, Dots(times, heights, size=size, color=color, layer="Discharges", label="Discharge")]
    places = (each.sample for each in display.suspects if each.kind not in ("unit", "gap"))
    doubted = _tips(unit, [sample for sample in places if start <= sample < stop], rate)
    marks.append(Dots(*doubted, size + 7, "ring", color="warning", opacity=0.8, label="Suspect"))
    if display.dragged is not None:
        leaving, coming = display.dragged
        marks += _change_marks(unit, rate, [] if leaving == coming else [leaving], [coming])
    elif display.proposed is not None:
        marks += _proposal_marks(unit, rate, display.proposed, view, tallest)
    if display.compared is not None:
        marks.append(Line([display.compared / rate] * 2, [0, tallest + 0.05], 1, dashed=True, opacity=0.5))
    label = "Discharges" if unit.pulse_train is None else "Pulse train"
    return Panel("pulses", marks, Axis(_LOWEST_PULSE, tallest + 0.17, label), height=1.8)


def _change_marks(unit: MotorUnit, rate: float, leaving: Sequence[int], coming: Sequence[int]) -> list[Mark]:
    size = 22 if len(leaving) + len(coming) < 4 else 16
    return [
        Dots(*_tips(unit, leaving, rate), size=size, symbol="x", color="bad"),
        Dots(*_tips(unit, coming, rate), size=size, symbol="ring", color="good"),
    ]


def _proposal_marks(unit: MotorUnit, rate: float, suspect: Suspect, view: View, top: float) -> list[Mark]:
    time_s, half_s = suspect.sample / rate, 0.016 * (view.stop_s - view.start_s)
    first, last = stretch_of(suspect)
    marks = _change_marks(unit, rate, suspect.leaving, suspect.coming)
    if suspect.kind != "unit":
        edges = first / rate - half_s, last / rate + half_s
        marks.insert(0, Boxes(*edges, top=top + 0.05, color="warning", opacity=0.16))
    words = f"{suspect.reason}: Y {proposed_action(suspect)}" if suspect.fix else suspect.reason
    share = (time_s - view.start_s) / (view.stop_s - view.start_s)
    text = Text(time_s, top + 0.11, words, "left" if share < 0.25 else "right" if share > 0.75 else "center")
    return [*marks, text]


def proposed_action(suspect: Suspect) -> str:
    fix, them = suspect.fix, "it" if len(suspect.leaving) + len(suspect.coming) == 1 else "them"
    if isinstance(fix, edits.GiveDischarges):
        return f"gives {them} to unit {fix.other_id}"
    verbs: dict[type, str] = {
        edits.AddDischarges: f"adds {them}",
        edits.DeleteDischarges: f"deletes {them}",
        edits.MoveDischarge: "moves it there",
        edits.ReplaceDischarges: "makes these changes" if suspect.leaving else "adds them",
        edits.Merge: "joins the two",
        edits.Split: "splits it",
        edits.Flag: "flags the unit",
    }
    return verbs[type(fix)] if fix else ""


def _overview_panel(
    recording: Recording, unit: MotorUnit, view: View, display: UnitDisplay, top: float
) -> Panel:
    rate, duration_s = recording.sampling_rate, recording.duration_s
    times = np.linspace(0, duration_s, 240)
    rates = smoothed_rate(unit.discharges, rate, times, max(1.0, duration_s / 120))
    doubted = np.array([each.sample for each in display.suspects[:_MOST_SUSPECTS_SHOWN]]) / rate
    marks = [
        Band(times, 0 * rates, np.minimum(rates, top), color="discharge", opacity=0.45),
        Dots(doubted, np.full(len(doubted), 0.82 * top), size=9, symbol="vbar", color="warning"),
        Boxes(view.start_s, view.stop_s, color="accent", opacity=0.2, outline=True),
    ]
    axis = Axis(0, top, "All", {top / 2: " " * 5})
    return Panel("overview", marks, axis, Axis(0, duration_s), height_px=32)


def _potential_panel(recording: Recording, unit: MotorUnit, potential: Floats | None) -> Panel:
    if potential is None or not np.isfinite(potential).any() or not np.nanmax(np.abs(potential)):
        waiting = "Averaging…" if potential is None else "Nothing to average"
        message = "Needs the EMG" if lacking_emg(recording, unit) else waiting
        return Panel.notice(message, "potential", "Action potential")
    n_samples = potential.shape[2]
    # The half of the window that has the most energy, since programs align their discharges differently.
    energy = np.convolve(np.nansum(potential**2, axis=(0, 1)), np.hanning(n_samples // 2), "valid")
    first, step = int(energy.argmax()), max(1, n_samples // 2 // _POTENTIAL_SAMPLES)
    shown = potential[..., first : first + n_samples // 2 : step]
    return traces_panel(
        [(shown, "discharge", "")], f"Action potential, {500 * n_samples / recording.sampling_rate:.0f} ms"
    )


def all_units_scene(recording: Recording, view: View, selected_id: int | None) -> Scene:
    """The raster, and beneath it every unit's rate through a 1 s Hann window."""
    times = np.linspace(view.start_s, view.stop_s, max(2, view.width_px // 4))
    rates = {
        unit.id: smoothed_rate(unit.discharges, recording.sampling_rate, times) for unit in recording.units
    }
    marks = [
        Line(times, values, width=1, color=unit_color(unit_id), opacity=0.55)
        for unit_id, values in rates.items()
    ]
    if selected_id is not None:
        marks.append(
            Line(times, rates[selected_id], width=2.5, color="foreground", label=f"Unit {selected_id}")
        )
    axis = Axis.around(list(rates.values()), "Smoothed rate (pps)")
    panel = Panel("smoothed", [*force_behind(recording, axis), *marks], axis, height=3)
    raster = raster_scene(recording, view, selected_id)
    hint = "Click a row to choose its unit  ·  drag to scroll  ·  wheel to zoom"
    return replace(raster, rows=[raster.rows[0], panel], hint=hint)
