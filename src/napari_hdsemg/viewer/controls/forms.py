"""A magicgui form for any ``Settings`` class."""

from collections.abc import Collection
from math import floor, log10
from typing import Any, get_args, get_origin

from magicgui import widgets
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_hdsemg.model.settings import SettingInfo, Settings, SettingsError
from napari_hdsemg.viewer.controls.fields import calm, set_quietly
from napari_hdsemg.viewer.controls.parts import Folded, labelled, plain_tooltip, stack

_NO_LIMIT = 1e9


def _as_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "  ".join(map(_as_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _from_text(text: str, info: SettingInfo) -> Any:
    text = text.strip()
    if not text and info.optional:
        return None
    if info.kind is str:
        return text
    many = get_origin(info.kind) is tuple
    kind = get_args(info.kind)[0] if many else info.kind
    # A comma between digits is a decimal comma, unless the numbers are whole.
    words = text.replace(";", " ").replace(", ", " ").replace(",", "." if kind is float else " ").split()
    try:
        values = tuple(kind(word) if kind in (int, float) else word for word in words)
        (value,) = (values,) if many else values
    except ValueError:
        wanted = "numbers with spaces between them" if many else "a number"
        raise SettingsError(f"{info.label} cannot be '{text}'. Type {wanted}.") from None
    return value


def _spin_box(info: SettingInfo) -> Any:
    low = -_NO_LIMIT if info.minimum is None else info.minimum
    high = _NO_LIMIT if info.maximum is None else info.maximum
    if info.kind is int:
        return widgets.SpinBox(value=info.default, min=int(low), max=int(high))
    step = min(10.0 ** (floor(log10(abs(info.default))) - 1), 1.0) if info.default else 0.1
    box = widgets.FloatSpinBox(min=low, max=high, step=step)
    finest = min(step, abs(low) or step)
    box.native.setDecimals(
        max(1, -floor(log10(finest)), len(_as_text(float(info.default)).partition(".")[2]))
    )
    box.native.setRange(low, high)
    box.value = info.default
    return box


def _control(info: SettingInfo) -> Any:
    if info.choices or (info.kind is bool and info.optional):
        named: list[tuple[str, Any]] = [(str(choice).replace("_", " "), choice) for choice in info.choices]
        choices = named or [("yes", True), ("no", False)]
        if info.optional:
            choices = [("automatic", None), *choices]
        return widgets.ComboBox(choices=choices, value=info.default)
    if info.kind is bool:
        return widgets.CheckBox(value=info.default, text=info.label)
    if info.kind in (int, float) and not info.optional:
        return _spin_box(info)
    field = widgets.LineEdit(value=_as_text(info.default))
    field.native.setPlaceholderText("automatic" if info.optional else "")
    return field


class SettingsForm(QWidget):
    """One control for each setting that has an effect. Fields that are left out keep their values."""

    edited = Signal()

    def __init__(
        self, settings: type[Settings], skip: Collection[str] = (), only: Collection[str] | None = None
    ) -> None:
        super().__init__()
        self._class = settings
        every = settings.describe()
        self._values = {info.name: info.default for info in every}
        self._infos = [
            info for info in every if info.name not in skip and (only is None or info.name in only)
        ]
        self.controls: dict[str, Any] = {}
        self.rows = {info.name: self._row(info) for info in self._infos}
        self.advanced = Folded("Advanced settings", *(self.rows[i.name] for i in self._infos if i.advanced))
        stack(self, *(self.rows[info.name] for info in self._infos if not info.advanced), self.advanced)
        self._show_used()

    def _row(self, info: SettingInfo) -> QWidget:
        control = self.controls[info.name] = _control(info)
        unit = f" ({info.unit})" if info.unit else ""
        control.native.setToolTip(plain_tooltip(info.help + unit))
        if isinstance(control, widgets.LineEdit):
            control.native.editingFinished.connect(self._on_edited)
        else:
            control.changed.connect(self._on_edited)
            calm(control.native)
        if isinstance(control, widgets.CheckBox):
            return control.native
        return labelled(info.label + unit, control)

    def _on_edited(self) -> None:
        self._show_used()
        self.edited.emit()

    def _used(self) -> list[SettingInfo]:
        chosen = {
            name: box.value for name, box in self.controls.items() if not isinstance(box, widgets.LineEdit)
        }
        return [info for info in self._infos if info.is_used(self._values | chosen)]

    def _show_used(self) -> None:
        used = self._used()
        for info in self._infos:
            self.rows[info.name].setVisible(info in used)
        self.advanced.setVisible(any(info.advanced for info in used))

    @property
    def settings(self) -> Any:
        """The settings as they stand. Raises ``SettingsError`` if they are impossible."""
        values, used = dict(self._values), self._used()
        for info in self._infos:
            control = self.controls[info.name]
            if not isinstance(control, widgets.LineEdit):
                values[info.name] = control.value
            elif info in used:
                values[info.name] = _from_text(control.value, info)
        return self._class(**values)

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._values = dict(settings)
        for name, control in self.controls.items():
            value = self._values[name]
            if isinstance(control, widgets.FloatSpinBox):
                decimals = len(_as_text(float(value)).partition(".")[2])
                control.native.setDecimals(max(control.native.decimals(), min(decimals, 6)))
            set_quietly(control, _as_text(value) if isinstance(control, widgets.LineEdit) else value)
        self._show_used()

    def settings_with(self, **others: Any) -> Any:
        """With values that the step takes from other controls."""
        return self._class(**(dict(self.settings) | others))
