"""The sortable table of runs."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from verigui.campaign.runs import Run
from verigui.gui import thread_priority
from verigui.gui.state.view import View
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report.text import result_of
from verigui.verifier.space import Axis, Space

_Index = QModelIndex | QPersistentModelIndex
_NO_PARENT = QModelIndex()
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_Role = Qt.ItemDataRole


class _Column(NamedTuple):
    heading: str
    value: Callable[[Run], Any]
    format: str = ""


def _digits_for(axis: Axis) -> str:
    """A format that tells values apart, even on a narrow range far from zero."""
    offset = max(abs(axis.low), abs(axis.high)) / (axis.high - axis.low)
    return f".{5 + max(math.floor(math.log10(offset)), 0)}g"


def _columns(space: Space) -> list[_Column]:
    def coordinate(index: int) -> Callable[[Run], float]:
        return lambda run: run.point[index]

    return [
        _Column("Run", lambda run: run.number),
        _Column("Result", result_of),
        _Column("Robustness", lambda run: run.robustness, ".4g"),
        *(
            _Column(axis.label, coordinate(i), _digits_for(axis))
            for i, axis in enumerate(space.axes)
        ),
        _Column("Time [s]", lambda run: run.seconds, ".3g"),
        _Column("Purpose", lambda run: run.purpose),
    ]


class RunsModel(QAbstractTableModel):
    """Sorts by itself: a proxy would call back into Python for every comparison."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.runs: list[Run] = []
        self.columns: list[_Column] = []
        self._sort_column = 0
        self._descending = False

    def restart(self, space: Space) -> None:
        self.beginResetModel()
        self.runs, self.columns, self._sort_column = [], _columns(space), 0
        self.endResetModel()

    def add(self, runs: Sequence[Run]) -> None:
        """Add those of the campaign's runs that are not in the table yet."""
        known = {_identity(run) for run in self.runs}
        if not known <= {_identity(run) for run in runs}:  # failed first runs are being made again
            self.beginResetModel()
            self.runs, known = [], set()
            self.endResetModel()
        if new := [run for run in runs if _identity(run) not in known]:
            self.beginInsertRows(_NO_PARENT, len(self.runs), len(self.runs) + len(new) - 1)
            self.runs += new
            self.endInsertRows()
            self._reorder()

    def row_of(self, run: Run) -> int:
        return next((row for row, other in enumerate(self.runs) if other.number == run.number), -1)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column, self._descending = column, order == Qt.SortOrder.DescendingOrder
        self._reorder()
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, max(len(self.columns) - 1, 0))

    def _reorder(self) -> None:
        def key(run: Run) -> tuple[Any, ...]:
            value = self.columns[self._sort_column].value(run)
            return (0, 0, run.number) if _is_missing(value) else (1, value, run.number)

        self.layoutAboutToBeChanged.emit()
        kept = [(index, self.runs[index.row()]) for index in self.persistentIndexList()]
        self.runs.sort(key=key, reverse=self._descending)
        rows = {run.number: row for row, run in enumerate(self.runs)}
        for index, run in kept:
            self.changePersistentIndex(index, self.index(rows[run.number], index.column()))
        self.layoutChanged.emit()

    def rowCount(self, parent: _Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.runs)

    def columnCount(self, parent: _Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole:
            arrow = ("▾ " if self._descending else "▴ ") * (section == self._sort_column)
            return arrow + self.columns[section].heading
        return _RIGHT if role == _Role.TextAlignmentRole else None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        run = self.runs[index.row()]
        if role == _Role.DisplayRole:
            column = self.columns[index.column()]
            value = column.value(run)
            return "–" if _is_missing(value) else format(value, column.format)
        if role == _Role.TextAlignmentRole:
            return _RIGHT
        if role == _Role.ForegroundRole and run.failed:
            return QColor(colours().error)
        if role == _Role.ToolTipRole and run.error:
            return tooltip(run.error[:600])
        return None


def _identity(run: Run) -> tuple[int, str | None]:
    return run.number, run.error


def _is_missing(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


class RunsTable(QTableView):
    """Its current row and the view's selected run follow each other."""

    def __init__(self, view: View) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setTabKeyNavigation(False)
        self._view = view
        self._model = RunsModel(self)
        self.setModel(self._model)
        self.setAccessibleName("Runs")
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setSortingEnabled(True)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSortIndicatorShown(False)  # it would cover the heading
        self.selectionModel().selectionChanged.connect(self._select_row)
        view.restarted.connect(self._restart)
        view.session.updated.connect(self._add_runs)
        view.selection_changed.connect(self._show_selected)

    def paintEvent(self, event: QPaintEvent) -> None:
        with thread_priority.drawing():
            super().paintEvent(event)

    def _restart(self) -> None:
        assert self._view.session.snapshot is not None
        self._model.restart(self._view.session.snapshot.space)
        self.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        width_of = self.fontMetrics().horizontalAdvance
        for index, column in enumerate(self._model.columns):
            widest = max(width_of(f"▾ {column.heading}"), width_of("violated" * bool(index)))
            self.setColumnWidth(index, min(widest + 13, 220))

    def _add_runs(self) -> None:
        if self._view.session.snapshot is not None:
            self._model.add(self._view.session.snapshot.runs)

    def _select_row(self) -> None:
        for index in self.selectionModel().selectedRows():
            if (run := self._model.runs[index.row()]) is not self._view.selected:
                self._view.select(run)

    def _show_selected(self) -> None:
        if self._view.selected is not None:
            self.selectRow(self._model.row_of(self._view.selected))
