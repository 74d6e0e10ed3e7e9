"""The history of edits on disk: a JSON text and two flat arrays, however many edits there are."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.io.tables import json_ready
from napari_hdsemg.model.changes import UNIT_ATTRIBUTES, Change, Difference, History, UnitChange
from napari_hdsemg.model.errors import FileError
from napari_hdsemg.model.step import Step
from napari_hdsemg.model.unit import MotorUnit

if TYPE_CHECKING:
    import h5py

FORMAT_VERSION = 2
Json = dict[str, Any]


@dataclass
class Packer:
    """Turns changes into JSON values. Each array is set aside, and named by its offset and length."""

    arrays: dict[str, list[NDArray[Any]]] = field(default_factory=lambda: {"samples": [], "pulses": []})
    sizes: dict[str, int] = field(default_factory=lambda: {"samples": 0, "pulses": 0})

    def array(self, kind: str, values: NDArray[Any] | None) -> list[int] | None:
        if values is None:
            return None
        self.arrays[kind].append(values)
        self.sizes[kind] += len(values)
        return [self.sizes[kind] - len(values), len(values)]

    def difference(self, difference: Difference) -> Json:
        changed = [
            {
                "unit_id": change.unit_id,
                "added": self.array("samples", change.added),
                "removed": self.array("samples", change.removed),
                "patch_start": change.patch_start,
                "patch": self.array("pulses", change.patch),
                "attributes": json_ready(change.attributes),
            }
            for change in difference.changed
        ]
        whole = [
            {
                "id": unit.id,
                "discharges": self.array("samples", unit.discharges),
                "pulse_train": self.array("pulses", unit.pulse_train),
                "attributes": json_ready({name: getattr(unit, name) for name in UNIT_ATTRIBUTES}),
            }
            for unit in difference.whole
        ]
        return {"changed": changed, "whole": whole, "order": difference.order}

    def change(self, change: Change) -> Json:
        return {
            "label": change.label,
            "made_at": change.made_at,
            "difference": self.difference(change.difference),
            "step_name": change.step_name,
            "step": json_ready(packed_step(change.step)) if change.step else None,
            "step_index": change.step_index,
        }


@dataclass(frozen=True)
class Unpacker:
    """The reverse of ``Packer``. Damage raises ValueError, KeyError or TypeError."""

    samples: NDArray[Any]
    pulses: NDArray[Any]

    def array(self, kind: str, place: list[int] | None) -> Any:
        if place is None:
            return None
        offset, length = place
        values = getattr(self, kind)[offset : offset + length]
        if offset < 0 or len(values) != length:
            raise ValueError(f"its {kind} are cut short")
        return values

    def difference(self, stored: Json) -> Difference:
        changed = tuple(
            UnitChange(
                unit_id=int(change["unit_id"]),
                added=self.array("samples", change["added"]),
                removed=self.array("samples", change["removed"]),
                patch_start=int(change["patch_start"]),
                patch=self.array("pulses", change["patch"]),
                attributes=_attributes(change["attributes"]),
            )
            for change in stored["changed"]
        )
        whole = tuple(
            MotorUnit(
                id=unit["id"],
                discharges=self.array("samples", unit["discharges"]),
                pulse_train=self.array("pulses", unit["pulse_train"]),
                **_attributes(unit["attributes"]),
            )
            for unit in stored["whole"]
        )
        order = None if stored["order"] is None else tuple(map(int, stored["order"]))
        return Difference(changed=changed, whole=whole, order=order)

    def change(self, stored: Json) -> Change:
        return Change(
            label=str(stored["label"]),
            made_at=str(stored["made_at"]),
            difference=self.difference(stored["difference"]),
            step_name=str(stored["step_name"]),
            step=unpacked_step(stored["step"]) if stored["step"] else None,
            step_index=int(stored["step_index"]),
        )


def packed_step(step: Step) -> Json:
    return {**asdict(step), "skipped": step.skipped}


def unpacked_step(stored: Json) -> Step:
    fields = {key: value for key, value in stored.items() if key != "skipped"}
    if stored["skipped"] and "status" not in stored:
        # Format 1 told the two apart only by these words.
        fields["status"] = "taken back" if stored["summary"] in ("Taken back.", "Undone.") else "skipped"
    return Step(**fields)


def _attributes(stored: Json) -> Json:
    return {name: nan if stored[name] is None else stored[name] for name in UNIT_ATTRIBUTES if name in stored}


def write_history(history: History, group: h5py.Group) -> None:
    """Store a history in an empty group."""
    packer = Packer()
    entries = {
        "done": [packer.change(change) for change in history.done],
        "undone": [packer.change(change) for change in history.undone],
    }
    group.attrs["format_version"] = FORMAT_VERSION
    text = np.frombuffer(json.dumps(entries).encode("ascii"), np.uint8)
    group.create_dataset("entries", data=text, fletcher32=True)
    for kind, dtype in (("samples", "<i8"), ("pulses", "<f4")):
        size = packer.sizes[kind]
        dataset = group.create_dataset(kind, (size,), dtype, fletcher32=size > 0)
        offset = 0
        for values in filter(len, packer.arrays[kind]):
            dataset[offset : offset + len(values)] = values
            offset += len(values)


def read_history(group: h5py.Group) -> History:
    """Read what ``write_history`` stored."""
    path = group.file.filename
    try:
        if group.attrs["format_version"] > FORMAT_VERSION:
            raise FileError(path, "Its edits were saved by a newer release.", "Update napari-hdsemg.")
        entries = json.loads(group["entries"][()].tobytes())
        unpacker = Unpacker(group["samples"][()].astype(np.int64), np.asarray(group["pulses"], np.float32))
        return History(*(tuple(map(unpacker.change, entries[side])) for side in ("done", "undone")))
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise FileError(
            path, f"Its history of edits is damaged ({error}).", "Open an earlier copy."
        ) from error
