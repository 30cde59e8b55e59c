"""A run's signals and the robustness of its clauses, with lists to choose from."""

from PySide6.QtCore import QEvent, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QSplitter, QTreeWidgetItem

from verigui.gui.plots.timelines import Series, Timeline, series_colour
from verigui.gui.results.clause_tree import ClauseTree, outline
from verigui.gui.state.inspection import Inspection
from verigui.gui.widgets import column, holder, tooltip
from verigui.report.text import number
from verigui_stl.errors import shortened

_MOST_ENTRIES = 300
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


def _line_icon(colour: str) -> QIcon:
    pixmap = QPixmap(12, 3)
    pixmap.fill(QColor(colour))
    return QIcon(pixmap)


class _Entry(QTreeWidgetItem):
    """A curve that can be ticked, which doubles as its legend."""

    def __init__(self, parent: QTreeWidgetItem, series: Series, shown: bool) -> None:
        super().__init__(parent, [shortened(series.name, 200)])
        self.series, self.outline = series, series.name
        self.setToolTip(0, tooltip(shortened(series.name, 600)))
        self.setCheckState(0, _CHECKED if shown else _UNCHECKED)


class SignalsView(QSplitter):
    """The user's ticks are kept from run to run, so that runs can be compared."""

    def __init__(self) -> None:
        super().__init__(childrenCollapsible=False)
        self.tree = ClauseTree()
        self.tree.itemChanged.connect(self._take_tick)
        self.signals, self.clauses = Timeline("signals"), Timeline("clauses", zero_line=True)
        self.clauses.setXLink(self.signals)
        for plot, name in ((self.signals, "signals"), (self.clauses, "robustness")):
            plot.setMinimumHeight(self.fontMetrics().horizontalAdvance(name) + 10)
        self._entries: dict[Timeline, list[_Entry]] = {self.signals: [], self.clauses: []}
        self._ticks: dict[str, bool] = {}
        self._deciding_time: float | None = None
        self.addWidget(self.tree)
        plots = column(self.signals, self.clauses, spacing=0)
        plots.setStretch(0, 4)
        plots.setStretch(1, 5)  # it carries the time axis
        self.addWidget(holder(plots))
        self.setSizes([450, 550])

    def forget_ticks(self) -> None:
        self._ticks = {}

    def show_run(self, inspection: Inspection) -> None:
        explanation = inspection.explanation
        self._deciding_time = explanation.deciding_time if explanation else None
        with QSignalBlocker(self.tree):
            self.tree.clear()
            self._entries[self.clauses] = self._list_clauses(inspection)
            self._entries[self.signals] = self._list_signals(inspection)
            self.tree.expandAll()
        self.clauses.setVisible(explanation is not None)
        self._draw()
        time = inspection.trace["time"]
        self.signals.show_span(time[0], time[-1])

    def _group(self, *titles: str) -> QTreeWidgetItem:
        group = QTreeWidgetItem(self.tree, list(titles))
        font = group.font(0)
        font.setBold(True)
        group.setFont(0, font)
        group.setTextAlignment(1, _RIGHT)
        return group

    def _list_clauses(self, inspection: Inspection) -> list[_Entry]:
        if (explanation := inspection.explanation) is None:
            return []
        parents, entries = [self._group("Clauses", "at start")], []
        clauses = [pair for top in explanation.requirements for pair in top.walk()]
        for depth, clause in clauses[:_MOST_ENTRIES]:
            prefix = f"{clause.name}: " if clause.name else ""
            name = prefix + clause.text
            shown = self._ticks.get(name, depth == 0 or clause is explanation.deciding)
            entry = _Entry(parents[depth], Series(name, clause.time, clause.values), shown)
            entry.outline = prefix + outline(clause)
            if isinstance(parent := parents[depth], _Entry):  # its parts now stand under it
                parent.setText(0, shortened(parent.outline, 200))
            entry.setText(1, number(clause.robustness))
            entry.setTextAlignment(1, _RIGHT)
            entry.setToolTip(1, tooltip("Robustness at the first sample. Above 0, it holds."))
            parents[depth + 1 :] = [entry]
            entries.append(entry)
        return entries

    def _list_signals(self, inspection: Inspection) -> list[_Entry]:
        trace, group = inspection.trace, self._group("Signals")
        names = sorted(trace.keys() - {"time"}, key=[*inspection.judged, *trace].index)
        usual = [name for name in names if name in inspection.judged][:4] or names[:1]
        return [
            _Entry(
                group,
                Series(name, trace["time"], trace[name]),
                self._ticks.get(name, name in usual),
            )
            for name in names[:_MOST_ENTRIES]
        ]

    def _take_tick(self, entry: _Entry) -> None:
        self._ticks[entry.series.name] = entry.checkState(0) == _CHECKED
        self._draw()

    def _draw(self) -> None:
        for plot, entries in self._entries.items():
            shown = [entry for entry in entries if entry.checkState(0) == _CHECKED]
            with QSignalBlocker(self.tree):
                for entry in entries:
                    colour = series_colour(shown.index(entry)) if entry in shown else "transparent"
                    entry.setIcon(0, _line_icon(colour))
            plot.draw([entry.series for entry in shown], self._deciding_time)
        names = [series.name for series in self.signals.series]
        left = shortened(names[0], 14) if len(names) == 1 else "signals"
        self.signals.label_axes("" if self._entries[self.clauses] else "time [s]", left)
        self.clauses.label_axes("time [s]", "robustness")

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_deciding_time"):
            self._draw()
