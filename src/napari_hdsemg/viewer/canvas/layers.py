"""Our layers in a viewer. They are kept between redraws, and only changed ones are touched."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Points, Shapes
from napari.utils import Colormap

from napari_hdsemg.viewer import OWNER_KEY, internals
from napari_hdsemg.viewer.canvas.layer_data import LayerData
from napari_hdsemg.viewer.canvas.paint_marks import color_table

WAY_BACK = "HD-sEMG: select to show"
_PLACEMENT = ("scale", "translate")


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, list) and new and isinstance(new[0], np.ndarray):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(new, np.ndarray | np.generic):
        return old is new or np.array_equal(old, new, equal_nan=new.dtype.kind == "f")
    return bool(old == new)


def _colormap(name: str) -> Any:
    return Colormap(color_table(name) / 255, name=f"{name} (EMG)", nan_color=(0, 0, 0, 0))


def _create(name: str, content: LayerData) -> Layer:
    common = {"name": name, "blending": "translucent_no_depth", "opacity": 1.0}
    if content.kind is Points:
        return Points(ndim=2, border_color="transparent", canvas_size_limits=(0, 1000), **common)
    if content.kind is Shapes:
        return Shapes(ndim=2, **common)
    if content.data.dtype == np.uint8:
        return Image(content.data, rgb=True, **common)
    labels = ("Time", "y", "x") if content.data.ndim == 3 else None
    placement = {key: content.properties[key] for key in ("scale", "translate", "contrast_limits")}
    return Image(content.data, rgb=False, axis_labels=labels, **placement, **common)


def _write_shapes(layer: Shapes, new: LayerData, restyled: bool) -> None:
    # The thumbnail would be drawn three times, which takes longer than the shapes themselves.
    with layer.block_thumbnail_update():
        layer.data = [] if restyled else new.data
        if restyled and new.data:
            layer.add(
                new.data, **{key: each for key, each in new.properties.items() if key not in _PLACEMENT}
            )


def _write_points(layer: Points, new: LayerData, style: dict[str, Any]) -> None:
    for key, value in style.items():
        if key == "face_color" and np.ndim(value) == 1:
            layer.current_face_color = value
        elif np.ndim(value) == 0:
            setattr(layer, f"current_{key}", value.item())
    layer.data = new.data
    if not len(new.data):
        return
    for key, value in style.items():
        setattr(layer, key, value.item() if np.ndim(value) == 0 else value)


def _update(layer: Layer, old: LayerData | None, new: LayerData) -> None:
    changed = {
        key: value for key, value in new.properties.items() if not (old and _same(old.properties[key], value))
    }
    moved = old is None or not _same(old.data, new.data)
    style = {key: value for key, value in changed.items() if key not in _PLACEMENT}
    if new.kind is not Image and (moved or style):
        # Each of napari's setters would redraw the layer and measure the whole viewer anew.
        with layer.events.blocker_all():
            if new.kind is Shapes:
                _write_shapes(layer, new, restyled=bool(style))
            else:
                _write_points(layer, new, style)
        layer.events.set_data()
        changed = {key: value for key, value in changed.items() if key in _PLACEMENT}
    elif moved and old and new.data.dtype == np.uint8 and old.data.shape == new.data.shape:
        layer.data[...] = new.data
        layer.refresh(thumbnail=False, extent=False, highlight=False)
    elif moved:
        layer.data = new.data
    for key, value in changed.items():
        setattr(layer, key, _colormap(value) if key == "colormap" else value)


def _fits(old: LayerData, new: LayerData) -> bool:
    if old.kind is not new.kind:
        return False
    return new.kind is not Image or (old.data.ndim, old.data.dtype) == (new.data.ndim, new.data.dtype)


class SceneLayers:
    """Our layers in a viewer. ``on_disturbed`` is called when someone else changes or deletes one."""

    def __init__(self, viewer: Any, on_disturbed: Callable[[], None]) -> None:
        self._viewer, self._on_disturbed = viewer, on_disturbed
        self.by_name: dict[str, Layer] = {}
        self._shown: dict[str, LayerData] = {}
        self.writing = False
        self._handed_over: str | None = None
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted)
        for event in (events.inserted, events.removed, events.units):
            # napari draws a new layer at once, and would find that the units disagree.
            internals.connect_first(event, self._on_list_changed)

    def __contains__(self, layer: Layer) -> bool:
        return any(layer is ours for ours in self.by_name.values())

    @contextmanager
    def _own_changes(self) -> Iterator[None]:
        self.writing = True
        try:
            yield
        finally:
            self.writing = False

    def _on_list_changed(self) -> None:
        if not self.writing and self.by_name:
            with self._own_changes():
                self._take_users_units(self.by_name.values())
            self._on_disturbed()

    def hand_over(self) -> tuple[Any, dict[str, Any], str]:
        """Take out the axes as layer data, for napari to add again; the new layer is ours once more."""
        layer = self.by_name["Axes"]
        with self._own_changes():
            self._viewer.layers.remove(layer)
        self._handed_over = "Axes"
        keys = "name", "rgb", "scale", "translate", "units", "blending", "metadata"
        return layer.data, {key: getattr(layer, key) for key in keys}, "image"

    def _on_inserted(self, event: Any) -> None:
        if self._handed_over and not self.writing and OWNER_KEY in event.value.metadata:
            self.by_name[self._handed_over] = event.value
            self._handed_over = None
            self._watch(event.value)
            self._on_disturbed()

    def _take_users_units(self, ours: Iterable[Layer]) -> None:
        """Ours are pictures, so any unit will do; napari drops all units unless they agree."""
        layers = self._viewer.layers
        theirs = [layer for layer in layers if layer not in self]
        units = layers.get_extent(theirs).units if theirs else None
        for layer in ours:
            wanted = (*["pixel"] * layer.ndim, *(units or ()))[-layer.ndim :]
            if list(map(str, layer.units)) != list(map(str, wanted)):
                layer.units = wanted

    def make_way(self, users_extent: Any) -> None:
        """Leave one hidden speck among the user's layers, so that nothing of ours widens their world."""
        middle = np.nan_to_num(users_extent.world[:, -2:].mean(axis=0))
        place = {"scale": users_extent.step[-2:], "translate": middle}
        self.show({WAY_BACK: LayerData(Image, np.zeros((1, 1, 4), np.uint8), place)})

    def _watch(self, layer: Layer) -> None:
        for event in ("data", "scale", "translate", "affine", "rotate"):
            getattr(layer.events, event).connect(self._on_edited)

    def _on_edited(self, event: Any) -> None:
        if not self.writing and event.source in self:
            self._shown = {
                name: old for name, old in self._shown.items() if self.by_name[name] is not event.source
            }
            self._on_disturbed()

    def _retire(self, wanted: dict[str, LayerData]) -> None:
        """Give unwanted layers to new names where they fit, because removing and adding are slow."""
        layers = self._viewer.layers
        spare: list[tuple[Layer, Any]] = []
        for name, layer in list(self.by_name.items()):
            old = self._shown.get(name)
            if not (old and name in wanted and layer in layers and _fits(old, wanted[name])):
                del self.by_name[name]
                self._shown.pop(name, None)
                if layer in layers:
                    spare.append((layer, old))
        for name, content in wanted.items():
            fitting = [each for each in spare if each[1] and _fits(each[1], content)]
            if name not in self.by_name and fitting:
                spare = [each for each in spare if each is not fitting[0]]
                layer, self._shown[name] = fitting[0]
                self.by_name[name], layer.name, layer.visible = layer, name, True
        if spare:
            with layers.batched_update():
                for layer, _ in spare:
                    layers.remove(layer)

    def show(self, wanted: dict[str, LayerData]) -> None:
        layers = self._viewer.layers
        with self._own_changes():
            self._retire(wanted)
            selected, above = layers.selection.active, len(layers)
            for name, content in reversed(wanted.items()):
                fresh = name not in self.by_name
                if fresh:
                    self.by_name[name] = _create(name, content)
                layer = self.by_name[name]
                _update(layer, self._shown.get(name), content)
                self._shown[name] = content
                if fresh:
                    layer.metadata[OWNER_KEY] = True
                    self._take_users_units([layer])
                    layers.append(layer)
                    if content.kind is Shapes:
                        internals.keep_shader(self._viewer, layer)
                    self._watch(layer)
                layer.editable = False  # napari undoes this when it adds a layer, or gives it new data
                if layers.index(layer) > above:
                    layers.move(layers.index(layer), above)
                above = layers.index(layer)
            if WAY_BACK in wanted:
                self.by_name[WAY_BACK].visible, layers.selection.active = False, selected
            elif wanted and layers.selection.active not in self:
                # So that selecting a layer of their own is a change, which gives them their view back.
                layers.selection.active = self.by_name["Axes"]
