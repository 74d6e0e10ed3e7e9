"""A paragraph for the methods of a paper, from the steps that were done to each recording."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.step import Step
from napari_hdsemg.model.workflow import (
    CLEAN,
    COVISI,
    DECOMPOSE,
    EDIT,
    FORCE,
    INSPECT,
    LINE_NOISE,
    RMS_QUALITY,
    SEGMENTS,
    VALIDATE,
    CovisiResults,
    DecompositionResults,
    LineNoiseResults,
    state_of,
)
from napari_hdsemg.preprocessing.band_pass import band_edges
from napari_hdsemg.preprocessing.signals import chosen_band

REFERENCES = {
    "Avrillon et al., 2024": "Avrillon S, Hug F, Baker SN, Gibbs C, Farina D (2024). Tutorial on MUedit: an "
    "open-source software for identifying and analysing the discharge timing of motor units from "
    "electromyographic signals. J Electromyogr Kinesiol 77: 102886.",
    "Holobar and Zazula, 2007": "Holobar A, Zazula D (2007). Multichannel blind source separation using "
    "convolution kernel compensation. IEEE Trans Signal Process 55: 4487.",
    "Holobar et al., 2014": "Holobar A, Minetto MA, Farina D (2014). Accurate identification of motor unit "
    "discharge patterns from high-density surface EMG and validation with a novel signal-based performance "
    "metric. J Neural Eng 11: 016008.",
    "Negro et al., 2016": "Negro F, Muceli S, Castronovo AM, Holobar A, Farina D (2016). Multi-channel "
    "intramuscular and surface EMG decomposition by convolutive blind source separation. J Neural Eng 13: "
    "026027.",
    "Taleshi et al., 2025": "Taleshi et al. (2025). J Appl Physiol 138: 559–570.",
    "Valli et al., 2024": "Valli G, Ritsche P, Casolo A, Negro F, De Vito G (2024). Tutorial: analysis of "
    "central and peripheral motor unit properties from decomposed high-density surface EMG signals with "
    "openhdemg. J Electromyogr Kinesiol 74: 102850.",
}
_NOTCHES = {
    "spectrum_fit": "by fitting and subtracting them",
    "fir": "with FIR notch filters",
    "iir": "with IIR notch filters",
}


def _bad_channels(recording: Recording) -> str:
    rejecting = ((INSPECT.of(recording), "reject_proposed"), (DECOMPOSE.of(recording), "reject_bad_channels"))
    if any(step and step.settings.get(name) for step, name in rejecting):
        return "Flat, clipped, noisy, hum-laden, non-finite and detached channels were detected and left out."
    return "Bad channels were left out." if recording.rejected else ""


def _line_noise(step: Step[LineNoiseResults]) -> str:
    method, lines = step.settings.get("method"), step.results.get("frequencies_hz")
    if method == "adaptive":
        return "Line noise was removed with MUedit's adaptive notch (Avrillon et al., 2024)."
    if method not in _NOTCHES:
        return ""
    if not lines:
        return "No mains hum was found, so none was removed."
    mains = f"Mains hum ({step.results['mains_hz']:g} Hz)"
    if method == "spectrum_fit":
        return f"{mains} and those of its harmonics that held hum were removed {_NOTCHES[method]}."
    return f"{mains} was removed {_NOTCHES[method]} at {', '.join(f'{line:g}' for line in lines)} Hz."


def _band_pass(recording: Recording) -> str:
    step = DECOMPOSE.of(recording)
    bands: Iterable[Sequence[float]]
    if step and "bands_hz" in step.results:
        bands = step.results["bands_hz"]
    elif step or CLEAN.of(recording):
        kinds = {grid.kind for grid in recording.grids if grid.channels}
        bands = sorted(band_edges(recording.sampling_rate, kind, *chosen_band(recording)) for kind in kinds)
    else:
        return ""
    edges = " or ".join(f"{low:g}–{high:g} Hz" for low, high in bands)
    return f"Signals were band-pass filtered ({edges})." if edges else ""


def _rms_quality(step: Step) -> str:
    region = "in the quietest second"
    if step.settings.get("start_s") is not None:
        region = f"from {step.results['start_s']:g} to {step.results['end_s']:g} s"
    return f"Noise was measured as each channel's RMS {region}."


def _force(step: Step) -> str:
    sentences = []
    if step.results["zero"]:
        sentences.append("The force was zeroed at rest.")
    if step.settings.get("mvc_from"):
        sentences.append("The MVC was the greatest mean force over 0.25 s of a maximal contraction.")
    return " ".join(sentences)


def _segments(step: Step) -> str:
    if not step.results.get("regions"):
        return ""
    if not step.settings:
        return "Contractions were marked by hand."
    return (
        f"Contractions were found by a threshold on the {step.results.get('signal', 'target, force or EMG')}."
    )


def _decompose(step: Step[DecompositionResults]) -> str:
    if "transferred_from" in step.results:
        return "The motor units of another recording from the same electrodes were found again."
    settings = step.settings
    limit = settings.get("sil_threshold")
    what = "The grids of each muscle were joined and" if settings.get("join_grids") else "Each grid was"
    start = f"{what} decomposed by convolutive blind source separation"
    if settings["method"] == "muedit":
        how = (
            f"{start} (Negro et al., 2016), with MUedit's fixed-point algorithm (Avrillon et al., 2024; "
            f"{settings['iterations']} iterations, {settings['contrast']} contrast, "
            f"silhouette of at least {0.9 if limit is None else limit:g})."
        )
    else:
        silhouette = "" if limit is None else f", and a silhouette of at least {limit:g}"
        # Both the use of the intervals and the peeling bear on the measures that a paper reports.
        how = (
            f"{start} (Holobar and Zazula, 2007; Negro et al., 2016), in rounds that whiten the residual, "
            "search it for new units, detect the known ones again, and subtract their jointly fitted action "
            f"potentials ({settings['effort']} effort). Each potential was allowed to change smoothly during "
            "the recording. Discharges were chosen by their probability, given "
            "the heights of the pulses and a model of the intervals that only settles doubtful peaks. Units "
            f"were kept if they had a motor unit's rhythm and a sufficient estimated accuracy{silhouette}. "
            "Each pulse train was computed with the other units subtracted, which raises its scores."
        )
    if step.results.get("also_seen_on") and not settings.get("keep_repeats"):
        how += " A unit that several grids found was counted once."
    share = 100 * settings["duplicate_threshold"]
    return f"{how} Units of a grid that shared {share:g} % of their discharges or more were taken as one."


def _clean(step: Step) -> str:
    return (
        "Discharges were then added or deleted automatically where the heights of a unit's pulses, with the "
        "other units subtracted, and its firing statistics left no doubt."
    )


def _covisi(step: Step[CovisiResults]) -> str:
    results, threshold = step.results, step.settings["threshold"]
    by_hand = results.get("kept_manually") or results.get("removed_manually")
    sentence = (
        "Units were excluded if the coefficient of variation of their inter-spike intervals was above "
        f"{threshold:g} % (Taleshi et al., 2025)"
    ) + (", with exceptions made by hand." if by_hand else ".")
    by_threshold = set(results.get("removed", ())) - set(results.get("removed_manually", ()))
    values = [results.get("covisi", {}).get(str(unit_id)) for unit_id in by_threshold]
    if any(value is not None and value <= threshold for value in values):
        sentence += " [Check this: an earlier filter with a lower threshold excluded more units.]"
    return sentence


def _validate(recording: Recording) -> str:
    step = VALIDATE.of(recording)
    if step is None:
        return ""
    sentences = []
    n_earlier = sum(change.step_name == VALIDATE.name for change in recording.history.done)
    if step.settings.get("filter_failing"):
        limit = step.settings["threshold"]
        sentences.append(f"Units whose intervals still varied by more than {limit:g} % were excluded.")
        if step.results["failing"]:
            n_earlier -= 1
    if n_earlier > 0:
        sentences.append("[Check this: an earlier validation excluded units, perhaps at another threshold.]")
    return " ".join(sentences)


def methods_of(recording: Recording) -> list[str]:
    """One sentence for each topic, the same topics for every recording; empty where nothing was done."""

    def told(kind: Any, sentence: Any) -> str:
        step = kind.of(recording)
        return sentence(step) if step else ""

    decomposition = told(DECOMPOSE, _decompose)
    if not decomposition and recording.automatic_units:
        decomposition = "The motor units came with the recording."
    elif state_of(DECOMPOSE.name, recording)[0] == "outdated":
        decomposition += " [Check this: the preprocessing was changed after the decomposition.]"
    return [
        _bad_channels(recording),
        told(LINE_NOISE, _line_noise),
        _band_pass(recording),
        told(RMS_QUALITY, _rms_quality),
        told(FORCE, _force),
        told(SEGMENTS, _segments),
        decomposition,
        told(CLEAN, _clean),
        told(COVISI, _covisi),
        "The discharges were edited." if EDIT.of(recording) else "",
        _validate(recording),
    ]


def methods_paragraph(methods: Sequence[Sequence[str]], releases: Iterable[str]) -> tuple[str, list[str]]:
    """The paragraph for recordings with these ``methods_of``, and the references that it cites."""
    if not methods:
        return "No recording was processed.", []
    sentences = [f"High-density EMG was processed with napari-hdsemg {', '.join(releases)}."]
    for topic in zip(*methods, strict=True):
        for sentence, count in Counter(filter(None, topic)).most_common():
            if count < len(methods):
                sentence = f"In {count} of the {len(methods)} recordings, {sentence[0].lower()}{sentence[1:]}"
            sentences.append(sentence)
    sentences.append(
        "Pulse trains were scored by their silhouette (Negro et al., 2016) and pulse-to-noise ratio "
        "(Holobar et al., 2014), and unit properties follow openhdemg's definitions (Valli et al., 2024)."
    )
    text = " ".join(sentences)
    return text, [reference for key, reference in REFERENCES.items() if key in text]
