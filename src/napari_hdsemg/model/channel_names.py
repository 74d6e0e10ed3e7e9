"""Channels as the user knows them. Recorders count from 1, or by port; our index counts from 0."""

import re
from collections.abc import Iterable, Sequence

from napari_hdsemg.model.recording import Recording


def short_name(name: str, longest: int = 7) -> str:
    """For axes and cells: the name if it fits, else the last number in it."""
    if len(name) <= longest:
        return name
    numbers = re.findall(r"\d+", name)
    return numbers[-1] if numbers else name[: longest - 1] + "…"


def short_names(recording: Recording, channels: Iterable[int], longest: int = 7) -> list[str]:
    """Our index stands in where the file names no channels."""
    names = recording.channel_names
    return [short_name(names[channel], longest) if names else str(channel) for channel in channels]


def name_among(names: Sequence[str], channel: int) -> str:
    if not names:
        return f"Channel {channel}"
    # OTBiolab puts the muscle and the socket first.
    return f"{names[channel].rpartition(' - ')[2]}, index {channel}"


def full_name(recording: Recording, channel: int) -> str:
    return name_among(recording.channel_names, channel)
