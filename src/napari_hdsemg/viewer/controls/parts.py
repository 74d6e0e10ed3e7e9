"""Small parts of the dock widgets. Their colours are translucent, so that they suit either theme."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, Literal

from magicgui.widgets import Widget
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QButtonGroup,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_hdsemg.viewer.canvas.colors import themed

Level = Literal["plain", "info", "good", "warning", "bad"]
LABEL_PX = 128
STYLE = """
QPushButton[primary="true"] { background: #1673c9; color: white; font-weight: bold; }
QPushButton[primary="true"]:hover { background: #2a87dd; }
QPushButton[primary="true"]:disabled { background: rgba(128, 128, 128, 50); color: gray; }
QPushButton:checked { background: rgba(42, 135, 221, 110); }
QPushButton[folds="true"] { background: transparent; text-align: left; font-weight: bold; padding-left: 0; }
QPushButton[folds="true"]:disabled { border: none; }
QProgressBar::chunk { background: #1673c9; }
QScrollArea { border: none; }
"""


def native(widget: Widget | QWidget) -> QWidget:
    return widget.native if isinstance(widget, Widget) else widget


def is_docked(widget: QWidget, window: QWidget) -> bool:
    """Whether a widget shows whenever the window does, be its dock floating or not."""
    while widget is not None and widget is not window and not widget.isHidden():
        widget = widget.parentWidget()
    return widget is window


def tint(color: str, alpha: int) -> QColor:
    shade = QColor(themed(color, dark=True))
    shade.setAlpha(alpha)
    return shade


def plain_tooltip(text: str) -> str:
    """A tooltip that wraps, and that shows users' text as it is."""
    return f"<qt>{escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def in_window_words(text: str) -> str:
    """A note without the flags that it names for the command line."""
    return re.sub(r" \(--[^()]*\)", "", text)


def first_few(names: Sequence[str], most: int = 3) -> str:
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def fill(box: QWidget, *widgets: Widget | QWidget) -> None:
    """Add widgets to the layout of ``box``."""
    for widget in widgets:
        box.layout().addWidget(native(widget))
        if isinstance(widget, Widget):
            # A magicgui widget stops signalling once its Python object is gone.
            box.__dict__.setdefault("_kept", []).append(widget)


def stack(box: QWidget, *widgets: Widget | QWidget, spacing: int = 5, across: bool = False) -> QWidget:
    """Lay widgets out in ``box``, without margins."""
    layout = QHBoxLayout(box) if across else QVBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    fill(box, *widgets)
    return box


def row(*widgets: Widget | QWidget) -> QWidget:
    return stack(QWidget(), *widgets, across=True)


def column(*widgets: Widget | QWidget) -> QWidget:
    return stack(QWidget(), *widgets)


def shrinkable(widget: Widget | QWidget) -> None:
    """Let a control take the width that there is, however long its content."""
    native(widget).setMinimumWidth(40)
    native(widget).setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)


def labelled(text: str, widget: Widget | QWidget) -> QWidget:
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True, toolTip=native(widget).toolTip())
    label.setFixedWidth(LABEL_PX)
    shrinkable(widget)
    box = row(label, widget)
    box.layout().setStretch(1, 1)
    return box


def dialog_buttons(dialog: QDialog, verb: str) -> tuple[QDialogButtonBox, QPushButton]:
    """The row that ends a dialog, and its main button."""
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
    main = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
    main.setProperty("primary", True)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    return buttons, main


def heading(text: str) -> QLabel:
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
    label.setStyleSheet("font-weight: bold; padding-top: 4px;")
    return label


class Note(QLabel):
    """Plain text that wraps, on a coloured card unless its level is plain. It hides when empty."""

    def __init__(self, text: str = "", level: Level = "plain") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumWidth(40)
        self.level: Level = "plain"
        self.set(text, level)

    def set(self, text: str, level: Level = "plain") -> None:
        # Qt breaks lines only at spaces, slashes and hyphens, which a long file name may lack.
        self.setText(re.sub(r"([^\s/-]{36})", "\\1\u200b", text))
        if level != self.level:
            self.level = level
            color = tint("accent" if level == "info" else level, 255)
            red, green, blue = color.red(), color.green(), color.blue()
            card = f"background: rgba({red}, {green}, {blue}, 40); border-left: 3px solid {color.name()};"
            self.setStyleSheet("" if level == "plain" else f"QLabel {{ {card} padding: 5px; }}")
        # Showing a widget that has no parent yet would open it as a window.
        if not text or self.parentWidget() is not None:
            self.setVisible(bool(text))
        else:
            self.setAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide, False)


class Folded(QWidget):
    """Controls that are out of sight until their title is clicked."""

    def __init__(self, title: str, *widgets: Widget | QWidget) -> None:
        super().__init__()
        self._title, self.content = title, column(*widgets)
        self.toggle = QPushButton(toolTip=f"Show or hide: {title.lower()}")
        self.toggle.setProperty("folds", True)
        self.toggle.clicked.connect(lambda: self.set_open(self.content.isHidden()))
        stack(self, self.toggle, self.content, spacing=3)
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.toggle.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self.content.setVisible(is_open)


class Tabs(QWidget):
    """A row of buttons of which one is down. ``chosen`` is emitted with its text when that changes."""

    chosen = Signal(str)

    def __init__(self, choices: Mapping[str, str]) -> None:
        super().__init__()
        self._group = QButtonGroup(self)
        self.buttons = {text: QPushButton(text, checkable=True, toolTip=tip) for text, tip in choices.items()}
        stack(self, *self.buttons.values(), spacing=2, across=True)
        for button in self.buttons.values():
            self._group.addButton(button)
        next(iter(self.buttons.values())).setChecked(True)
        self._group.buttonToggled.connect(self._on_toggled)

    def _on_toggled(self, button: Any, checked: bool) -> None:
        if checked:
            self.chosen.emit(self.current)

    @property
    def current(self) -> str:
        return next(text for text, button in self.buttons.items() if button.isChecked())

    @current.setter
    def current(self, text: str) -> None:
        self.buttons[text].setChecked(True)
