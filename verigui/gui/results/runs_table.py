"""The sortable table of runs."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    Qt,
)
from PySide6.QtGui import QColor, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from verigui.campaign.runs import Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.units import margin_units
from verigui.gui.state.frame import meets, refuted_points
from verigui.gui.state.inspection import margin_of
from verigui.gui.state.view import View
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report.text import result_of

_Index = QModelIndex | QPersistentModelIndex
_Place = tuple[int, Any, int]  # no two runs have the same
_NO_PARENT = QModelIndex()
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_Role = Qt.ItemDataRole
_ROLES = {_Role.DisplayRole, _Role.TextAlignmentRole, _Role.ForegroundRole, _Role.ToolTipRole}
_PADDING, _WIDEST = 14, 220  # pixels
_PURPOSES = {
    Purpose.INITIAL: "first spread over the envelope",
    Purpose.ACTIVE: "chosen by the surrogate",
    Purpose.SENSITIVITY: "test of a parameter's effect",
    Purpose.REPEAT: "repeat of the earlier revision's",
    Purpose.REPEAT_FOLLOW_UP: "at a repeated point, with a new seed",
    Purpose.MANUAL: "added by hand",
    Purpose.TRIED: "tried by hand",
    Purpose.FOLLOW_UP: "audit, after a violation",
    Purpose.PROBE: "audit, repeat",
    Purpose.AUDIT_SEARCH: "audit, search",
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
    units = margin_units(snapshot.settings, snapshot.provenance)

    def margin(title: str, name: str) -> _Column:
        heading = f"{title} [{units[name]}]" if units.get(name) else title
        return _Column(heading, partial(margin_of, requirement=name), digits, name)

    margins = [margin(name, name) for name in names]
    if len(names) == 1:
        margins = [margin("Margin", names[0])._replace(value=lambda run: run.robustness)]
    axes = enumerate(snapshot.space.axes)
    return [
        _Column(
            "Run",
            lambda run: (run.region, run.number, run.title),
            lambda key: key[2].replace("run ", ""),
        ),
        _Column("Result", result_of),
        *margins,
        *(_Column(axis.label, coordinate(index), cache(axis.text)) for index, axis in axes),
        _Column("Time [s]", lambda run: run.seconds, "{:.3g}".format),
        _Column("Purpose", purpose),
    ]


class RunsModel(QAbstractTableModel):
    """Sorts by itself, and keeps each run's place in the order, so that adding a few is quick."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.columns: list[_Column] = []
        self.requirements: tuple[str, ...] = ()
        self.refuted: set[tuple[float, ...]] = set()
        self._entries: list[tuple[_Place, Run]] = []  # in ascending order
        self.held: dict[int, Run] = {}  # by `id`
        self._sort_column = 0
        self._descending = False

    def restart(self, snapshot: Snapshot) -> None:
        self.beginResetModel()
        self.requirements, self._entries, self.held = snapshot.requirements, [], {}
        self.columns, self._sort_column = _columns(snapshot, self._purpose), 0
        self.endResetModel()

    def _is_refuted(self, run: Run) -> bool:
        return bool(run.region) and run.point in self.refuted

    def _purpose(self, run: Run) -> str:
        return (
            "audit, at a refuted point"
            if self._is_refuted(run)
            else _PURPOSES.get(run.purpose, run.purpose)
        )

    def follow(self, runs: Sequence[Run]) -> None:
        """Hold these runs. Most are the very objects that it has, unless the file was read anew."""
        held, self.held = self.held, dict(zip(map(id, runs), runs, strict=True))
        if not held.keys() <= self.held.keys():
            self.beginResetModel()
            self._entries = sorted((self._place(run), run) for run in runs)
            self.endResetModel()
        elif new := [self.held[key] for key in self.held.keys() - held.keys()]:
            count, entries = len(self._entries), [(self._place(run), run) for run in new]
            first = 0 if self._descending else count
            self.beginInsertRows(_NO_PARENT, first, first + len(new) - 1)
            self._entries += entries
            self.endInsertRows()
            self._reorder(self._entries, self._descending)

    def run_at(self, row: int) -> Run:
        return self._entries[~row if self._descending else row][1]

    def row_of(self, run: Run) -> int:
        place = self._place(run)
        row = bisect_left(self._entries, (place,))
        if row == len(self._entries) or self._entries[row][0] != place:
            return -1
        return len(self._entries) - 1 - row if self._descending else row

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column = column
        entries = [(self._place(run), run) for _, run in self._entries]
        self._reorder(entries, order == Qt.SortOrder.DescendingOrder)
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, max(len(self.columns) - 1, 0))

    def _place(self, run: Run) -> _Place:
        value = self.columns[self._sort_column].value(run)
        return (0, 0, run.key) if _is_missing(value) else (1, value, run.key)

    def _reorder(self, entries: list[tuple[_Place, Run]], descending: bool) -> None:
        self.layoutAboutToBeChanged.emit()
        kept = [(index, self.run_at(index.row())) for index in self.persistentIndexList()]
        self._entries, self._descending = sorted(entries), descending
        for index, run in kept:
            self.changePersistentIndex(index, self.index(self.row_of(run), index.column()))
        self.layoutChanged.emit()

    def rowCount(self, parent: _Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self._entries)

    def columnCount(self, parent: _Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole:
            heading, arrow = self.columns[section].heading, "▾" if self._descending else "▴"
            return f"{arrow} {heading}" if section == self._sort_column else heading
        return _RIGHT if role == _Role.TextAlignmentRole else None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        if role not in _ROLES:
            return None
        run = self.run_at(index.row())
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


def _is_missing(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


class RunsTable(QTableView):
    """Its selection and the view's selected run follow each other."""

    def __init__(self, view: View) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setTabKeyNavigation(False)
        self._view = view
        self._model = RunsModel(self)
        self.setModel(self._model)
        self.setAccessibleName("Runs")
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setSortingEnabled(True)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSortIndicatorShown(False)  # it would cover the heading
        self.selectionModel().selectionChanged.connect(self._select_row)
        self._model.modelReset.connect(self._show_selected)
        self.horizontalHeader().sectionClicked.connect(self._make_room)
        self.verticalScrollBar().valueChanged.connect(self._make_room)
        view.selection_changed.connect(self._show_selected)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._make_room()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._make_room()

    @property
    def requirements(self) -> tuple[str, ...]:
        return self._model.requirements

    @property
    def runs(self) -> list[Run]:
        return list(self._model.held.values())

    def selected_runs(self) -> list[Run]:
        spans = self.selectionModel().selection()
        rows = {row for span in spans.toList() for row in range(span.top(), span.bottom() + 1)}
        return list(map(self._model.run_at, sorted(rows)))

    def restart(self, snapshot: Snapshot) -> None:
        self._model.restart(snapshot)
        self.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        width_of = self.fontMetrics().horizontalAdvance
        for index, column in enumerate(self._model.columns):
            self.setColumnWidth(index, min(width_of(f"▾ {column.heading}") + _PADDING, _WIDEST))

    def follow(self, snapshot: Snapshot, runs: Sequence[Run]) -> None:
        self._model.refuted = {x for points in refuted_points(snapshot).values() for x in points}
        self._model.follow(runs)
        self._make_room()

    def _make_room(self) -> None:
        """Widen the columns for the runs in sight, since half a number reads as another number."""
        top, width_of = max(self.rowAt(0), 0), self.fontMetrics().horizontalAdvance
        fitting = self.height() // self.verticalHeader().defaultSectionSize() + 1
        rows = range(top, min(top + fitting, self._model.rowCount()))
        runs = list(map(self._model.run_at, rows)) if self.isVisible() else []
        for index, column in enumerate(self._model.columns if runs else ()):
            needed = min(max(width_of(column.text(run)) for run in runs) + _PADDING, _WIDEST)
            self.setColumnWidth(index, max(self.columnWidth(index), needed))

    def _select_row(self) -> None:
        """Of several, the one on show stays while it is among them."""
        runs, shown = self.selected_runs(), self._view.selected
        if runs and (shown is None or shown.key not in {run.key for run in runs}):
            self._view.select(runs[0])

    def _show_selected(self) -> None:
        row = self._model.row_of(self._view.selected) if self._view.selected else -1
        if row < 0:
            self.clearSelection()
        elif not self.selectionModel().isRowSelected(row):
            how = QItemSelectionModel.SelectionFlag
            index = self._model.index(row, max(self.columnAt(0), 0))
            self.selectionModel().setCurrentIndex(index, how.ClearAndSelect | how.Rows)
