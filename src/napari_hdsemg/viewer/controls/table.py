"""A sortable table whose rows have keys and colours."""

from collections.abc import Hashable, Mapping, Sequence
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtWidgets import QDialog, QHeaderView, QStyledItemDelegate, QTableView, QVBoxLayout

from napari_hdsemg.viewer.controls.columns import FORMATS
from napari_hdsemg.viewer.controls.parts import plain_tooltip, tint

_ROW_PX = 21
_Role = Qt.ItemDataRole
Colors = Sequence[str | None] | Mapping[tuple[int, int], str]


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, Real) and not isfinite(cell))


def _text(cell: Any, number_format: str | None) -> str:
    if isinstance(cell, bool | np.bool_):
        return "✓" if cell else ""
    if _is_missing(cell):
        return "–"
    if number_format and isinstance(cell, Real):
        return format(cell, number_format)
    return f"{cell:.4g}" if isinstance(cell, float | np.floating) else str(cell)


class _Rows(QAbstractTableModel):
    def __init__(self, columns: Mapping[str, str], parent: QTableView) -> None:
        super().__init__(parent)
        self.columns = list(columns.items())
        self.cells: Sequence[Sequence[Any]] = []
        self.texts: list[list[str]] = []
        self.keys: Sequence[Hashable] = []
        self.colors: Colors = {}
        self.order: list[int] = []
        self._sorting = -1, False

    def rowCount(self, parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in (_Role.DisplayRole, _Role.ToolTipRole):
            heading, tooltip = self.columns[section]
            return heading if role == _Role.DisplayRole else plain_tooltip(tooltip)
        return None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        row, column = self.order[index.row()], index.column()
        if role == _Role.DisplayRole:
            return self.texts[row][column]
        if role == _Role.ToolTipRole and isinstance(self.cells[row][column], str):
            return plain_tooltip(self.texts[row][column])
        if role == _Role.TextAlignmentRole and not isinstance(self.cells[row][column], str):
            return Qt.AlignmentFlag.AlignCenter
        if role == _Role.UserRole:
            return self._color(row, column)
        return None

    def _color(self, row: int, column: int) -> str | None:
        return self.colors.get((row, column)) if isinstance(self.colors, Mapping) else self.colors[row]

    def appearance(self) -> dict[tuple[int, int], tuple[str, str | None]]:
        """The text and colour of each place in the view."""
        return {
            (position, column): (text, self._color(row, column))
            for position, row in enumerate(self.order)
            for column, text in enumerate(self.texts[row])
        }

    def sorted_rows(self, table: Sequence[Sequence[Any]]) -> list[int]:
        column, descending = self._sorting
        rows = range(len(table))
        if column < 0:
            return list(rows)
        cells = [row[column] for row in table]
        known = [row for row in rows if not _is_missing(cells[row])]
        known.sort(key=lambda row: (isinstance(cells[row], str), cells[row]), reverse=descending)
        return known + [row for row in rows if _is_missing(cells[row])]

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = column, order == Qt.SortOrder.DescendingOrder
        self.rearrange(self.sorted_rows(self.cells))

    def rearrange(self, order: list[int]) -> None:
        self.layoutAboutToBeChanged.emit()
        place = {row: position for position, row in enumerate(order)}
        for index in self.persistentIndexList():
            self.changePersistentIndex(index, self.index(place[self.order[index.row()]], index.column()))
        self.order = order
        self.layoutChanged.emit()


class _Tinted(QStyledItemDelegate):
    # Painted over the cell, because napari's style sheet overrides a cell's own background.
    def paint(self, painter: Any, option: Any, index: QModelIndex) -> None:
        super().paint(painter, option, index)
        if color := index.data(_Role.UserRole):
            painter.fillRect(option.rect, tint(color, 60))


class Table(QTableView):
    """``columns`` maps headings to tooltips. ``picked`` and ``double_clicked`` carry a row's key."""

    picked = Signal(object)
    double_clicked = Signal(object)

    def __init__(self, columns: Mapping[str, str], visible_rows: int = 8) -> None:
        super().__init__(toolTip="Click a heading to sort by it", showGrid=False, wordWrap=False)
        self._rows = _Rows(columns, self)
        self._dress(self)
        self.setMinimumHeight(_ROW_PX * visible_rows + 28)

    def sizeHint(self) -> QSize:
        """The table grows into whatever room the dock has to spare."""
        return QSize(200, self.minimumHeight())

    def _dress(self, view: QTableView) -> None:
        view.setModel(self._rows)
        view.setItemDelegate(_Tinted(view))
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setTabKeyNavigation(False)
        view.setStyleSheet(
            "QTableView { font-size: 11px; selection-background-color: #1673c9; selection-color: white; }"
            "QTableView::item:selected { background: #1673c9; color: white; }"
            "QHeaderView::section { font-size: 11px; padding: 3px 1px; }"
        )
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(_ROW_PX)
        view.verticalHeader().setDefaultSectionSize(_ROW_PX)
        header = view.horizontalHeader()
        header.setMinimumSectionSize(16)
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        view.setSortingEnabled(True)
        header.setSortIndicatorShown(False)
        view.clicked.connect(lambda index: self.picked.emit(self.ordered_keys[index.row()]))
        view.doubleClicked.connect(lambda index: self.double_clicked.emit(self.ordered_keys[index.row()]))

    def set_rows(
        self,
        rows: Sequence[Sequence[Any]],
        keys: Sequence[Hashable] | None = None,
        colors: Colors | None = None,
        formats: Mapping[str, str] | None = None,
    ) -> None:
        """Replace the content, keeping the sorting, the selection and the scroll position."""
        model, selected, scrolled = self._rows, self.selected_keys, self.verticalScrollBar().value()
        before = model.appearance()
        number_formats = [{**FORMATS, **(formats or {})}.get(heading) for heading, _ in model.columns]
        cells = [list(row) for row in rows]
        keys = range(len(cells)) if keys is None else list(keys)
        is_rearranged = keys != model.keys or model.sorted_rows(cells) != model.order
        if is_rearranged:
            model.beginResetModel()
        model.cells, model.keys, model.colors = cells, keys, {} if colors is None else colors
        model.texts = [[_text(*pair) for pair in zip(row, number_formats, strict=True)] for row in cells]
        if is_rearranged:
            model.order = model.sorted_rows(cells)
            model.endResetModel()
            self._mark(selected)
            self.verticalScrollBar().setValue(scrolled)
        else:
            # Painting every cell again would take a good part of an edit's time.
            for (position, column), look in model.appearance().items():
                if look != before[position, column]:
                    model.dataChanged.emit(model.index(position, column), model.index(position, column))
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Share the width out by content. Columns of text give way first, and show the rest in a tooltip."""
        model, width_of = self._rows, self.fontMetrics().horizontalAdvance
        least, wanted = np.zeros((2, len(model.columns)))
        for column, (heading, _) in enumerate(model.columns):
            title = max(map(width_of, heading.split("\n"))) + 6
            longest = max((row[column] for row in model.texts), key=len, default="")
            wanted[column] = max(title, width_of(longest) + 10)
            is_text = any(isinstance(row[column], str) for row in model.cells)
            least[column] = min(wanted[column], max(title, 56)) if is_text else wanted[column]
        room = self.viewport().width()
        if wanted.sum() <= room:
            widths = wanted + (room - wanted.sum()) / len(wanted)
        else:
            widths = least + (wanted - least) * max(room - least.sum(), 0) / max((wanted - least).sum(), 1)
        for column, width in enumerate(np.diff(np.floor(np.cumsum(widths) + 1e-6), prepend=0)):
            self.setColumnWidth(column, int(width))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_columns()
        # A message that takes some of the table's room must not hide the chosen row.
        rows = self.selectionModel().selectedRows()
        if rows and event.size().height() < event.oldSize().height():
            self.scrollTo(rows[0])

    @property
    def ordered_keys(self) -> list[Any]:
        return [self._rows.keys[row] for row in self._rows.order]

    @property
    def selected_keys(self) -> list[Any]:
        keys = self.ordered_keys
        return [keys[row] for row in sorted(index.row() for index in self.selectionModel().selectedRows())]

    def _mark(self, keys: Sequence[Hashable]) -> None:
        flags = QItemSelectionModel.SelectionFlag
        self.clearSelection()
        for position, key in enumerate(self.ordered_keys):
            if key in keys:
                self.selectionModel().select(self._rows.index(position, 0), flags.Select | flags.Rows)

    def select(self, key: Hashable) -> None:
        """Show a row as selected, without emitting ``picked``."""
        if key not in self.selected_keys:
            self._mark([key])
        if key in self.ordered_keys:
            self.scrollTo(self._rows.index(self.ordered_keys.index(key), 0))

    def pick_after(self, key: Hashable, step: int) -> None:
        if key in (keys := self.ordered_keys):
            self.picked.emit(keys[(keys.index(key) + step) % len(keys)])

    def enlarge(self, title: str) -> QDialog:
        """Show the same rows in a window of their own."""
        dialog = QDialog(self, windowTitle=title)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        view = QTableView(showGrid=False, wordWrap=False)
        sorting = self.horizontalHeader().sortIndicatorSection(), self.horizontalHeader().sortIndicatorOrder()
        self._dress(view)
        view.sortByColumn(*sorting)
        view.setSelectionModel(self.selectionModel())
        view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        view.horizontalHeader().setMinimumSectionSize(72)
        view.horizontalHeader().setStretchLastSection(True)
        QVBoxLayout(dialog).addWidget(view)
        dialog.resize(820, 560)
        dialog.show()
        return dialog
