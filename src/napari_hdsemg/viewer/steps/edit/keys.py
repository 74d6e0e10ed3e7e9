"""The editor's keys, and the page that lists them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from napari_hdsemg.viewer.canvas.keys import as_printed
from napari_hdsemg.viewer.steps.edit.actions import Actions
from napari_hdsemg.viewer.steps.edit.checking import Checking
from napari_hdsemg.viewer.steps.edit.editor import ADD, DELETE, DELETE_RATES, POINT, Editor

_BUILT_IN_KEYS = {"← →": "Scroll", "↑ ↓": "Zoom", "Home": "Show all", "Ctrl+S": "Save"}


class Key(NamedTuple):
    keys: tuple[str, ...]
    purpose: str
    action: Callable[[], Any]


def editor_keys(editor: Editor, act: Actions, check: Checking) -> list[Key]:
    return [
        Key(("A",), "Add spikes", partial(editor.choose_tool, ADD)),
        Key(("D",), "Delete spikes", partial(editor.choose_tool, DELETE)),
        Key(("X",), "Delete DR", partial(editor.choose_tool, DELETE_RATES)),
        Key(("Esc",), "Point", partial(editor.choose_tool, POINT)),
        Key(("Space",), "Update filter", act.update_filter),
        Key(("E",), "Extend filter", act.extend_filter),
        Key(("S",), "Lock spikes", lambda: editor.lock.setChecked(not editor.lock.isChecked())),
        Key(("R",), "Remove outliers", act.remove_outliers),
        Key(("N",), "Next suspect", check.next),
        Key(("Shift+N",), "Back to a skipped one", check.previous),
        Key(("Y", "Return"), "Accept the fix", check.accept),
        Key(("U",), "Next unsure end", check.next_end),
        Key(("G",), "Give to the rival", check.give_to_rival),
        Key(("Del", "Backspace"), "Delete the one on show", check.delete),
        Key(("C",), "Auto-clean", act.auto_clean),
        Key(("PgDown",), "Next unit", partial(act.step_unit, 1)),
        Key(("PgUp",), "Previous unit", partial(act.step_unit, -1)),
        Key(("V",), "Reviewed, next", check.review),
        Key(("Shift+V",), "Not reviewed", act.unreview),
        Key(("F",), "Flag", check.flag),
        Key(("O",), "All units", editor.toggle_all_units),
        Key(("Ctrl+Z",), "Undo", act.undo),
        Key(("Ctrl+Shift+Z",), "Redo", act.redo),
    ]


def keys_page(bound: list[Key]) -> QWidget:
    page = QWidget()
    page.setStyleSheet("font-size: 11px;")
    grid = QGridLayout(page)
    grid.setContentsMargins(2, 0, 0, 0)
    grid.setVerticalSpacing(1)
    listed = {key.keys[0]: key.purpose for key in bound} | _BUILT_IN_KEYS
    for index, (keys, purpose) in enumerate(listed.items()):
        side, line = divmod(index, (len(listed) + 1) // 2)
        grid.addWidget(QLabel(f"<b>{as_printed(keys)}</b>&nbsp; {purpose}"), line, side)
    return page
