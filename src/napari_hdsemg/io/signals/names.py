"""What a signal's unit and the whole words of its name say about its role."""

import re
from typing import NamedTuple

from napari_hdsemg.io.assemble import model_in
from napari_hdsemg.io.options import voltage_unit
from napari_hdsemg.model.columns import Role

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_UNITS: dict[Role, str] = {
    "force": "n kn nm n.m n·m n*m n-m nmm n.mm newton newtons kg kgf lb lbs lbf ft-lbs ft.lb "
    "%mvc %(mvc) %mvf",
    "angle": "deg degs degree degrees ° rad",
    "other": "% g mg m/s² m/s2 m/s^2 m/(s^2) mm/s² mm/s^2 m/s mm/s deg/s deg/sec °/s dps rad/s mm cm m ut μt "
    "gauss mgauss hz bpm °c degc ohm ohms kohm kohms ω kω mmhg cmh2o pa kpa l l/s l/min w rpm ma",
}
_ROLE_OF_UNIT = {unit: role for role, units in _UNITS.items() for unit in units.split()}
_OTHER_UNITS = {"a.u", "a.u.", "au", "adc", "counts", "bits", "raw", "nv", "samples", "-", "n/a"}
# Earlier words are better names for the role. A hyphen joins the words of a phrase.
_WORDS: dict[Role, str] = {
    "target": "requested-path original-path target setpoint",
    "force": "acquired-data performed-path force torque kraft drehmoment forza fuerza load-cell loadcell "
    "load dynamometer dyno strain-gauge moment ref-signal path fz fx fy",
    "angle": "angle angles goniometer gonio winkel",
    "marker": "marker markers mark trigger triggers trig event events sync synch ttl keyboard status stim "
    "stimulus restimulus repetition rerepetition comment comments annotation annotations label class "
    "digital digi dio switch footswitch button",
    "other": "eeg ecg ekg eog eda gsr ppg acc accel accelerometer acceleration accx accy accz gyro "
    "gyr gyroscope magnetometer quaternion quaternions quat imu orientation pitch roll yaw resp "
    "respiration temperature battery impedance velocity speed pressure fsr cop mx my mz "
    "envelope rms arv rectified mu ipts mupulses binary firing decomposition saw",
    "emg": "emg semg hdemg hdsemg iemg",
}
_COUNT_WORDS = {
    "sample",
    "samples",
    "index",
    "idx",
    "frame",
    "frames",
    "subframe",
    "counter",
    "count",
    "nseq",
}
_COUNT_WORDS |= {"packet", "item", "unnamed", "ramp", "buffer", "row", "n", "no", "nr"}
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "analogtime"}
_TIME_WORDS |= {"zeit", "temps", "tempo", "tiempo", "tijd"}
# These name an input, or are short for a muscle too: adductor magnus, temporalis.
_WEAK_WORDS = {"aux", "auxiliary", "analog", "analogue", "mag", "temp", "position", "activity"}
UNNAMED_RANK = 100  # of a signal whose unit alone tells its role
_EEG_SITE = re.compile(r"(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|\d{1,2})")
_SURELY_EEG_SITE = re.compile(r"fp[12]|(?:fp|af|fc|cp|po|[fcpo])z")
_UNIT_AT_END = re.compile(
    r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|[_ ,]([uµμm]?V)|,\s*(\S+))",
    re.IGNORECASE | re.DOTALL,
)


class Hint(NamedTuple):
    """``is_firm`` is False where the signal itself has the last word. A lower ``rank`` is a better name."""

    role: Role
    reason: str
    is_firm: bool = True
    rank: int = 0


def _unit_key(unit: str) -> str:
    return unit.casefold().replace(" ", "")


def is_unit(text: str) -> bool:
    key = _unit_key(text)
    return bool(voltage_unit(text)) or key in _ROLE_OF_UNIT or key in SECONDS_PER or key in _OTHER_UNITS


def name_and_unit(label: str) -> tuple[str, str]:
    """``Biceps (mV)`` has a unit, and ``Biceps (left)`` has none."""
    parts = _UNIT_AT_END.fullmatch(label[:500])
    if not parts:
        return label, ""
    unit = next(part for part in parts.groups()[1:] if part is not None).strip()
    if parts[2] is None and not is_unit(unit):
        return label, ""
    return parts[1].rstrip(" ,"), unit.replace("%(MVC)", "% MVC")


def words_of(name: str) -> list[str]:
    """``RawEMG_2`` gives raw, emg and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def family_of(name: str) -> str:
    """What the names of a numbered run of channels share."""
    return re.sub(r"\d+", "#", name.casefold())


def seconds_per(name: str, unit: str) -> float | None:
    """The unit of a column of times, which can also be the last word of its name."""
    return SECONDS_PER.get(_unit_key(unit)) or SECONDS_PER.get("".join(words_of(name)[-1:]))


def is_time_name(name: str, unit: str = "") -> bool:
    words = words_of(name)
    if unit:
        return _unit_key(unit) in SECONDS_PER or (not is_unit(unit) and is_time_name(name))
    if words == ["x", "value"]:  # LabVIEW's
        return True
    if words[:1] == ["t"] and all(word in SECONDS_PER or word == "in" for word in words[1:]):
        return True
    return bool(_TIME_WORDS.intersection(words)) or (len(words) == 1 and words[0] in SECONDS_PER)


def eeg_sites(names: list[str]) -> set[str]:
    """The names from the 10–20 system, if one is of that alone: F3 can also be the third on a forearm."""
    if not any(_SURELY_EEG_SITE.fullmatch(name.casefold()) for name in names):
        return set()
    return {name for name in names if _EEG_SITE.fullmatch(name.casefold())}


def _hint_of_words(part: str) -> Hint | None:
    words = words_of(part)
    phrase = f"-{'-'.join(words)}-"
    found = []
    for role, known in _WORDS.items():
        for rank, word in enumerate(known.split()):
            if f"-{word}-" in phrase:
                found.append(Hint(role, f"its name says '{word.replace('-', ' ')}'", rank=rank))
                break
    if found:
        is_also_emg = len(found) > 1 and found[-1].role == "emg"
        return found[0]._replace(is_firm=not is_also_emg)
    if model_in(part) or re.search(r"-grid-\d", phrase):
        return Hint("emg", "its name gives a grid")
    for word in words:
        if word in _COUNT_WORDS:
            return Hint("count", f"its name says '{word}'", is_firm=False)
        if word in _WEAK_WORDS and "-add-mag-" not in phrase:
            return Hint("other", f"its name says '{word}'", is_firm=False)
    return None


def hint_of(name: str, unit: str = "") -> Hint | None:
    """By a unit that is no voltage, else by the name. Its first part is often a device, and counts least."""
    hints = [hint for part in reversed(re.split(r": | - ", name)) if (hint := _hint_of_words(part))]
    by_name = hints[0] if hints else None
    by_unit = _ROLE_OF_UNIT.get(_unit_key(unit))
    if by_unit is None:
        return by_name
    if by_name and by_name.role in ("force", "target", "angle", "marker"):
        return by_name._replace(is_firm=True)
    # An envelope of the EMG is given in % MVC too.
    if "emg" in words_of(name.rpartition(": ")[2]):
        by_unit = "other"
    return Hint(by_unit, f"its unit is {unit}", rank=UNNAMED_RANK)
