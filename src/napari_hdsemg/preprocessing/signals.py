"""The EMG as later steps see it. Any window equals that part of the whole, and reads little more."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, TypeVar
from weakref import finalize, ref

import numpy as np

from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.grid import GridKind
from napari_hdsemg.model.recording import Recording
from napari_hdsemg.model.workflow import LINE_NOISE
from napari_hdsemg.preprocessing.band_pass import (
    adaptive_notch,
    band_pass_filter,
    fir_notch_filter,
    iir_notch_filter,
)
from napari_hdsemg.preprocessing.line_noise.hum import Hum

_HUM_BLOCK = 2**15
_ADAPTIVE_BLOCK_S = 60
_ADAPTIVE_FADE_S = 1
# The adaptive notch needs a whole block for the shortest window, and the next window is usually near.
_recent_blocks: deque[tuple[ref[Any], object, Floats]] = deque(maxlen=2)
_results: dict[int, dict[Hashable, Any]] = {}
Result = TypeVar("Result")


def remembered(recording: Recording, key: Hashable, work: Callable[[], Result]) -> Result:
    """A small result of the EMG, which never changes. It is worked out once, and goes when the EMG does."""
    if id(recording.emg) not in _results:
        _results[id(recording.emg)] = {}
        finalize(recording.emg, _results.pop, id(recording.emg))
    known, key = _results[id(recording.emg)], (key, recording.sampling_rate)
    if key not in known:
        known[key] = work()
    return known[key]


def require_emg(recording: Recording) -> None:
    if not recording.n_channels or not recording.n_samples:
        raise HdsemgError(f"{recording.name} holds no EMG. Open the recording that it was made from.")


def finite_emg(recording: Recording, channels: Sequence[int] | None, start: int, stop: int) -> Floats:
    """A writable copy of the raw EMG, with 0 for NaN and infinity."""
    emg = np.array(recording.read_emg(channels, start, stop), dtype=np.float32, order="C")
    for channel in emg:
        finite = np.isfinite(channel)
        if not finite.all():
            channel[~finite] = 0
    return emg


def cleaned_emg(
    recording: Recording, channels: Sequence[int] | None = None, start: int = 0, stop: int | None = None
) -> Floats:
    """Read the EMG with the recorded line-noise step applied, and no band-pass.

    Parameters
    ----------
    recording
        Without a line-noise step, this is its raw EMG.
    channels
        Rows of ``recording.emg``; by default all.
    start, stop
        Samples, ``stop`` excluded; by default all.

    Returns
    -------
    numpy.ndarray
        A new float32 array of channels × samples in µV, with no NaN or infinity.
    """
    start, stop, _ = slice(start, stop).indices(recording.n_samples)
    rows = range(recording.n_channels) if channels is None else channels
    step = LINE_NOISE.of(recording)
    if step is None or stop <= start or not len(rows):
        return finite_emg(recording, rows, start, stop)
    method, lines = step.settings.get("method"), step.results.get("frequencies_hz")
    if method == "adaptive":
        return _without_peaks(recording, rows, start, stop)
    if not lines:
        return finite_emg(recording, rows, start, stop)
    if method == "spectrum_fit":
        hum = Hum.from_json(step.results["hum"], recording.sampling_rate)
        return _without_hum(recording, hum, rows, start, stop)
    design = fir_notch_filter if method == "fir" else iir_notch_filter
    notch = design(recording.sampling_rate, lines)
    first = max(0, start - notch.margin)
    emg = finite_emg(recording, rows, first, stop + notch.margin)
    return notch.apply(emg, in_place=True)[:, start - first : stop - first]


def _without_hum(recording: Recording, hum: Hum, rows: Sequence[int], start: int, stop: int) -> Floats:
    result = np.empty((len(rows), stop - start), np.float32)
    block = max(_HUM_BLOCK, round(12 * recording.sampling_rate))
    for low in range(start, stop, block):
        high = min(low + block, stop)
        first, last = hum.span(rows, low, high)
        emg = finite_emg(recording, rows, first, last)
        hum.subtract(emg, rows, first)
        result[:, low - start : high - start] = emg[:, low - first : high - first]
    return result


def _notched_block(recording: Recording, rows: Sequence[int], first: int, last: int, keep: bool) -> Floats:
    key = tuple(rows), first, last, recording.sampling_rate
    for emg, known_key, block in tuple(_recent_blocks):
        if emg() is recording.emg and known_key == key:
            return block
    block = adaptive_notch(finite_emg(recording, rows, first, last), recording.sampling_rate)
    if keep:
        _recent_blocks.append((ref(recording.emg), key, block))
    return block


def _without_peaks(recording: Recording, rows: Sequence[int], start: int, stop: int) -> Floats:
    """The adaptive notch. A long recording is notched in fixed blocks that fade into one another."""
    rate, n_samples = recording.sampling_rate, recording.n_samples
    n_blocks = int(np.ceil(recording.duration_s / _ADAPTIVE_BLOCK_S))
    edges = np.linspace(0, n_samples, n_blocks + 1).astype(int).tolist()
    fade = max(1, round(_ADAPTIVE_FADE_S * rate))
    result = np.zeros((len(rows), stop - start), np.float32)
    for left, right in pairwise(edges):
        first, last = max(0, left - fade), min(n_samples, right + fade)
        low, high = max(first, start), min(last, stop)
        if low < high:
            samples = np.arange(low, high)
            rising = np.clip((samples - left) / fade + 0.5, 0, 1) if left else 1
            falling = np.clip((right - samples) / fade + 0.5, 0, 1) if right < n_samples else 1
            notched = _notched_block(recording, rows, first, last, keep=4 * (stop - start) < last - first)
            share = np.asarray(rising * falling, np.float32)
            result[:, low - start : high - start] += notched[:, low - first : high - first] * share
    return result


def chosen_band(recording: Recording) -> tuple[float | None, float | None]:
    """The band-pass edges in Hz that the user set; None leaves an edge to the kind of grid."""
    step = LINE_NOISE.of(recording)
    return (step.settings.get("low_hz"), step.settings.get("high_hz")) if step else (None, None)


def band_passed_emg(
    recording: Recording, channels: Sequence[int] | None = None, start: int = 0, stop: int | None = None
) -> Floats:
    """Read ``cleaned_emg`` through the zero-phase band-pass, as the decomposition sees it.

    The band is the line-noise step's, or else 20–500 Hz for surface grids and 100–4400 Hz for
    intramuscular arrays.

    Parameters
    ----------
    recording, channels, start, stop
        As for ``cleaned_emg``.

    Returns
    -------
    numpy.ndarray
        A new float32 array of channels × samples in µV.
    """
    start, stop, _ = slice(start, stop).indices(recording.n_samples)
    rows = range(recording.n_channels) if channels is None else channels
    kind_of = {channel: grid.kind for grid in recording.grids for channel in grid.channels}
    kinds: list[GridKind] = [kind_of.get(channel, "surface") for channel in rows]
    edges = chosen_band(recording)
    bands = {kind: band_pass_filter(recording.sampling_rate, kind, *edges) for kind in set(kinds)}
    margin = max((band.margin for band in bands.values()), default=0)
    first = max(0, start - margin)
    emg = cleaned_emg(recording, channels, first, stop + margin)
    for kind, band in bands.items():
        if len(bands) == 1:
            band.apply(emg, in_place=True)
        else:
            of_kind = np.array(kinds) == kind
            emg[of_kind] = band.apply(emg[of_kind])
    return emg[:, start - first : max(start, stop) - first]
