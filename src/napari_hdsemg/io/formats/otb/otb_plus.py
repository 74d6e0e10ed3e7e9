"""The ``.otb+`` archives of OTBiolab+. The member that describes the participant is never opened."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from napari_hdsemg.io import assemble
from napari_hdsemg.io.containers.archive import Archive
from napari_hdsemg.io.containers.limits import damaged, header_number
from napari_hdsemg.io.formats.otb.archive import check_end, device_name, stream
from napari_hdsemg.io.options import ReadOptions, choose_part
from napari_hdsemg.io.signals.build import build_recording
from napari_hdsemg.io.signals.names import hint_of
from napari_hdsemg.io.signals.signal import FileSignal
from napari_hdsemg.model.recording import Recording

_CONTROL_ADAPTERS = ("AdapterControl", "AdapterQuaternions")
_SMALLEST_ARRAY = 8


class _OtbChannel(NamedTuple):
    column: int
    kind: str  # "emg", "auxiliary" or "control"
    name: str
    muscle: str
    socket: str
    volts_per_count: float


def _range_and_gain(device: str, adapter: str, bits: int) -> tuple[float, float]:
    """The converter's range in volts, which the file lacks, and the usual gain, from the vendor's table."""
    if adapter.startswith("Direct connection"):
        return 5.0, 0.5
    if adapter == "AdapterLoadCell":
        return 5.0, 205.0
    if device in ("QUATTROCENTO", "QUATTRO"):
        return 5.0, 150.0
    if device in ("DUE+", "QUATTRO+") or adapter.upper() in ("DUE+", "QUATTRO+"):
        return 3.3, 202.0
    if device == "DUE":
        return 5.0, 200.0
    return 4.8, 256.0 if bits == 16 else 1.0


def _channels(path: Path, header: Element, bits: int, notes: list[str]) -> Iterator[_OtbChannel]:
    device = device_name(header.get("Name"))
    for adapter in header.iter("Adapter"):
        adapter_id, members = adapter.get("ID", ""), list(adapter.iter("Channel"))
        first = header_number(path, adapter.get("ChannelStartIndex"), "ChannelStartIndex")
        range_v, gain = _range_and_gain(device, adapter_id, bits)
        stated_gain = header_number(path, adapter.get("Gain"), "Gain", gain)
        is_direct = adapter_id.startswith("Direct connection") or adapter_id == "AdapterLoadCell"
        # On the wireless devices a header gain of 1 stands for the default.
        if range_v == 4.8 and stated_gain not in (0, 1, gain) and adapter_id not in _CONTROL_ADAPTERS:
            gain = stated_gain
            notes.append(
                f"Programs disagree on the µV for the unusual gain of {gain:g}: check the amplitudes."
            )
        for channel in members:
            name = " ".join(channel.get("ID", "").split())
            hint = hint_of(name)
            is_other = (
                not assemble.model_size(name) and hint is not None and hint.role not in ("emg", "count")
            )
            kind = "auxiliary" if is_direct or is_other else "emg"
            if adapter_id in _CONTROL_ADAPTERS:
                kind = "control"
            muscle, side = (channel.get(key, "").strip() for key in ("Muscle", "Side"))
            if muscle.casefold() not in ("", "not defined") and side.casefold() in ("left", "right"):
                muscle = f"{muscle} ({side.lower()})"
            column = int(first + header_number(path, channel.get("Index"), "Index"))
            # A known model is split by its size, since on a splitter it spans several adapters.
            socket = str(first) if not assemble.model_size(name) and len(members) >= _SMALLEST_ARRAY else ""
            yield _OtbChannel(column, kind, name, muscle, socket, range_v / (2**bits * gain))


def _feedback(archive: Archive, n_samples: int, rate: float, notes: list[str]) -> Iterator[FileSignal]:
    """The derived channels: force, target and others, already in physical units."""
    for name, member in sorted(archive.members.items()):
        if not name.endswith(".sip"):
            continue
        label, unit, about = name, "", name.removesuffix(".sip") + ".pro"
        if about in archive.members and archive.members[about].size == archive.members[about].declared_size:
            facts = {child.tag.casefold(): (child.text or "").strip() for child in archive.xml(about).iter()}
            label, unit = facts.get("description") or name, facts.get("unity_of_measurement", "")
        values = archive.matrix(name, (1, min(member.size // 8, n_samples)), "<f8")
        if values.size < n_samples:
            notes.append(f"'{label}' ends after {values.size / rate:.6g} s, before the EMG does.")
        yield FileSignal(name=label, unit=unit.replace("%(MVC)", "% MVC"), source=values, stated="auxiliary")


def read(path: Path, options: ReadOptions) -> Recording:
    archive = Archive(path)
    signals = {
        name: f"{member.size / 1e6:.1f} MB"
        for name, member in archive.members.items()
        if name.endswith(".sig")
    }
    if not signals:
        raise damaged(
            path, "It was cut short before its signals." if archive.is_cut else "It holds no .sig file."
        )
    name = choose_part(path, signals, options)
    header = archive.xml(name.removesuffix(".sig") + ".xml")
    rate = assemble.stated_rate(
        path, header_number(path, header.get("SampleFrequency"), "SampleFrequency"), options
    )
    width, bits = (
        int(header_number(path, header.get(key), key)) for key in ("DeviceTotalChannels", "ad_bits")
    )
    if bits not in (12, 16, 24):
        raise damaged(path, f"Its header gives {bits} bits a sample.")
    notes: list[str] = []
    channels = sorted(_channels(path, header, bits, notes))
    if len(channels) != width or [channel.column for channel in channels] != list(range(width)):
        raise damaged(path, f"Its header declares {width} channels, but does not describe each of them once.")
    data = stream(archive, name, width, "<i4" if bits == 24 else "<i2", rate, options, notes)
    check_end(archive, data.shape[1] / rate, options, notes)

    channels = [channel for channel in channels if channel.kind != "control"]
    grid_names = {channel.name for channel in channels if channel.kind == "emg"}
    names = assemble.numbered([channel.name or "Auxiliary" for channel in channels], grid_names)
    emg, others = [], []
    for label, channel in zip(names, channels, strict=True):
        signal = FileSignal(name=label, source=data, row=channel.column, scale=channel.volts_per_count)
        if channel.kind == "emg":
            grid = channel.name, channel.muscle, channel.socket
            emg.append(replace(signal, unit="uV", scale=1e6 * signal.scale, stated="emg", grid=grid))
        else:
            others.append(replace(signal, unit="V", stated="auxiliary"))
    feedback = _feedback(archive, data.shape[1], rate, notes)
    return build_recording(path, [*emg, *feedback, *others], options, notes, rate=rate, is_calibrated=True)
