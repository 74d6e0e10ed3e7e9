"""Which gate failed a segment and by how much, and why a cycle is invalid, in words."""

from dataclasses import dataclass

import numpy as np

from napari_hdsemg.bursts.result import BurstResult, Gate

GATES = ("Cycles", "Envelope", "pACF", "Wavelet", "1/f", "Artifact")


@dataclass(frozen=True)
class GateVerdict:
    gate: str
    passed: bool | None  # None for a gate that is switched off
    figure: str  # short, for a table
    detail: str


def _overlap(
    gate: str, passed: bool, share: float, needed_pct: float, what: str, more: str = ""
) -> GateVerdict:
    gap = "" if passed else f", {needed_pct - 100 * share:.1f} points short"
    return GateVerdict(
        gate, passed, f"{share:.0%}", f"{what} in {share:.0%} of it; needs {needed_pct:g}%{gap}{more}"
    )


def _median_level(gate: Gate, epoch: int, samples: slice) -> str:
    with np.errstate(divide="ignore", invalid="ignore"):
        return f"{np.median(gate.values[epoch, samples]) / gate.threshold[epoch]:.2f}"


def verdicts(result: BurstResult, index: int) -> list[GateVerdict]:
    """Every gate's verdict on one segment, in the order of ``GATES``. ``index`` runs over all epochs."""
    row = {name: column[index].item() for name, column in result.traces.columns.items()}
    values, traces, epoch = result.traces.values, result.traces, row["Epoch"]
    samples = slice(traces.segments.start[index], traces.segments.stop[index])
    levels = f"median power {_median_level(traces.power, epoch, samples)}"
    if traces.prominence is not None:
        levels += f" and prominence {_median_level(traces.prominence, epoch, samples)}"
    power = f" ({levels} × threshold)"
    height = f" (median {_median_level(traces.envelope, epoch, samples)} × threshold)"
    evenness = (
        f"CV of periods {row['Period_CV']:.2f} (at most {values['max_period_cv']:g}), "
        f"of amplitudes {row['Amp_CV']:.2f} (at most {values['max_amplitude_cv']:g})"
    )
    peak = "–", "the fit does not cover the band"
    if np.isfinite(z := row["OneF_Z"]):
        peak = f"{z:.1f}", f"the peak's z is {z:.2f}; needs {values['one_over_f_z']:g}"
    masked = traces.shares["artifact"][index]
    spikes = f"{masked:.0%}", f"{masked:.1%} of it is near a spike; none may be"
    return [
        GateVerdict("Cycles", row["Valid_Cycles"], f"{row['Amp_CV']:.2f}", evenness),
        _overlap("Envelope", row["Env_OK"], row["Env_Frac"], values["envelope_overlap_pct"], "high", height),
        _overlap("pACF", row["PACF_OK"], row["PACF_Frac"], values["pacf_overlap_pct"], "stable"),
        _overlap("Wavelet", row["Power_OK"], row["Wave_Frac"], values["wavelet_overlap_pct"], "high", power),
        GateVerdict("1/f", row["OneF_OK"] if values["one_over_f_gate"] else None, *peak),
        GateVerdict("Artifact", not row["Artifact"] if values["reject_artifacts"] else None, *spikes),
    ]


def explain_segment(result: BurstResult, index: int) -> str:
    columns = result.traces.columns
    name = f"Segment {columns['Seg'][index]}, {columns['Start_s'][index]:.2f}–{columns['End_s'][index]:.2f} s"
    if result.epochs.starts_s is not None:
        start_s, end_s = columns["Recording_Start_s"][index], columns["Recording_End_s"][index]
        name += f" ({start_s:.2f}–{end_s:.2f} s of the recording)"
    failed = [f"{each.gate}: {each.detail}." for each in verdicts(result, index) if each.passed is False]
    lines = [f"{name}, fails." if failed else f"{name}, passes every gate.", *failed]
    if not result.traces.in_kept_epoch[index]:
        lines.append(explain_epoch(result, columns["Epoch"][index]))
    return "\n".join(lines)


def explain_epoch(result: BurstResult, epoch: int) -> str:
    reasons = result.traces.rejection.reasons[epoch]
    return f"Epoch {epoch} is rejected for {'; '.join(reasons)}." if reasons else f"Epoch {epoch} is kept."


def explain_cycle(result: BurstResult, epoch: int, sample: float) -> str:
    """The features of the cycle at a sample, and what makes it invalid. Empty if there is none."""
    cycles = result.traces.cycles
    found = np.flatnonzero((cycles.epoch == epoch) & (cycles.start <= sample) & (sample < cycles.stop))
    if not len(found):
        return ""
    index = found[0]
    faults = ", ".join(fault for fault, has in result.traces.cycle_faults.items() if has[index])
    return (
        f"{1 / cycles.period_s[index]:.1f} Hz, height {cycles.amplitude[index]:.3g}, "
        f"monotonicity {cycles.monotonicity[index]:.2f}, "
        f"consistency {cycles.amplitude_consistency[index]:.2f} (amplitude) "
        f"and {cycles.period_consistency[index]:.2f} (period)\n{faults.capitalize() or 'Valid'}"
    )
