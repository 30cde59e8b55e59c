"""The sortable table of runs."""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableView

from verigui.campaign.runs import Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.frame import meets, refuted_points
from verigui.gui.state.inspection import margin_of
from verigui.gui.state.view import View
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report.text import result_of

_Index = QModelIndex | QPersistentModelIndex
_NO_PARENT = QModelIndex()
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_Role = Qt.ItemDataRole
_PADDING, _WIDEST = 14, 220  # pixels
_PURPOSES = {
    Purpose.PROBE: "audit, repeat",
    Purpose.AUDIT_VIOLATED: "audit, in the violated region",
    Purpose.AUDIT_PROBABILITY: "audit of the probability",
}


class _Column(NamedTuple):
    heading: str
    value: Callable[[Run], Any]
    format: Callable[[Any], str] = str
    requirement: str | None = None

    def text(self, run: Run) -> str:
        value = self.value(run)
        return "–" if _is_missing(value) else self.format(value)


def _columns(snapshot: Snapshot, purpose: Callable[[Run], str]) -> list[_Column]:
    def coordinate(index: int) -> Callable[[Run], float]:
        return lambda run: run.point[index]

    names, digits = snapshot.requirements, "{:.4g}".format
    margins = [_Column(name, partial(margin_of, requirement=name), digits, name) for name in names]
    axes = enumerate(snapshot.space.axes)
    return [
        _Column(
            "Run",
            lambda run: (run.region, run.number),
            lambda key: "audit " * bool(key[0]) + str(key[1]),
        ),
        _Column("Result", result_of),
        *(
            margins
            if len(names) > 1
            else [_Column("Robustness", lambda run: run.robustness, digits)]
        ),
        *(_Column(axis.label, coordinate(index), axis.text) for index, axis in axes),
        _Column("Time [s]", lambda run: run.seconds, "{:.3g}".format),
        _Column("Purpose", purpose),
    ]


class RunsModel(QAbstractTableModel):
    """Sorts by itself: a proxy would call back into Python for every comparison."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.runs: list[Run] = []
        self.columns: list[_Column] = []
        self.requirements: tuple[str, ...] = ()
        self.refuted: set[tuple[float, ...]] = set()
        self._sort_column = 0
        self._descending = False

    def restart(self, snapshot: Snapshot) -> None:
        self.beginResetModel()
        self.requirements = snapshot.requirements
        self.runs, self.columns, self._sort_column = [], _columns(snapshot, self._purpose), 0
        self.endResetModel()

    def _is_refuted(self, run: Run) -> bool:
        return bool(run.region) and run.point in self.refuted

    def _purpose(self, run: Run) -> str:
        return (
            "audit, at a refuted point"
            if self._is_refuted(run)
            else _PURPOSES.get(run.purpose, run.purpose)
        )

    def add(self, runs: Sequence[Run]) -> list[Run]:
        """Add those of the campaign's runs that are not in the table yet, and return them."""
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
        return new

    def row_of(self, run: Run) -> int:
        return next((row for row, other in enumerate(self.runs) if other.key == run.key), -1)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column, self._descending = column, order == Qt.SortOrder.DescendingOrder
        self._reorder()
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, max(len(self.columns) - 1, 0))

    def _reorder(self) -> None:
        def key(run: Run) -> tuple[Any, ...]:
            value = self.columns[self._sort_column].value(run)
            return (0, 0, run.key) if _is_missing(value) else (1, value, run.key)

        self.layoutAboutToBeChanged.emit()
        kept = [(index, self.runs[index.row()]) for index in self.persistentIndexList()]
        self.runs.sort(key=key, reverse=self._descending)
        rows = {run.key: row for row, run in enumerate(self.runs)}
        for index, run in kept:
            self.changePersistentIndex(index, self.index(rows[run.key], index.column()))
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
            return self.columns[index.column()].text(run)
        if role == _Role.TextAlignmentRole:
            return _RIGHT
        if role == _Role.ForegroundRole:
            name = self.columns[index.column()].requirement
            is_bad = run.failed or self._is_refuted(run) or (name and not meets(run, name))
            return QColor(colours().error) if is_bad else None
        if role == _Role.ToolTipRole and run.error:
            return tooltip(run.error[:600])
        return None


def _identity(run: Run) -> tuple[int, str | None]:
    return run.key, run.error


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

    def _restart(self) -> None:
        assert self._view.session.snapshot is not None
        self._model.restart(self._view.session.snapshot)
        self.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        width_of = self.fontMetrics().horizontalAdvance
        for index, column in enumerate(self._model.columns):
            self.setColumnWidth(index, min(width_of(f"▾ {column.heading}") + _PADDING, _WIDEST))

    def _add_runs(self) -> None:
        if (snapshot := self._view.session.snapshot) is None:
            return
        if snapshot.requirements != self._model.requirements:  # a model named them in its first run
            self._restart()
        runs = (*snapshot.runs, *snapshot.audit_record().made)
        self._make_room(self._model.add(runs))
        refuted = {point for points in refuted_points(snapshot).values() for point in points}
        if refuted != self._model.refuted:
            self._model.refuted = refuted
            self._make_room(runs)

    def _make_room(self, runs: Sequence[Run]) -> None:
        """Widen the columns for these runs, since half a number reads as another number."""
        width_of = self.fontMetrics().horizontalAdvance
        for index, column in enumerate(self._model.columns if runs else ()):
            longest = heapq.nlargest(5, {column.text(run) for run in runs}, key=len)
            needed = min(max(map(width_of, longest)) + _PADDING, _WIDEST)
            self.setColumnWidth(index, max(self.columnWidth(index), needed))

    def _select_row(self) -> None:
        for index in self.selectionModel().selectedRows():
            if (run := self._model.runs[index.row()]).key != getattr(
                self._view.selected, "key", None
            ):
                self._view.select(run)

    def _show_selected(self) -> None:
        if self._view.selected is not None:
            self.selectRow(self._model.row_of(self._view.selected))
        else:
            self.clearSelection()
