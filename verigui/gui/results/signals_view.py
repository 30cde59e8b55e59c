"""A run's requirements with their margins, beside the plots of its signals."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QSplitter, QTreeWidgetItem

from verigui.gui.plots.timelines import Timelines
from verigui.gui.results.clause_tree import ClauseTree, outline
from verigui.gui.state.inspection import Inspection
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report.figures import run_picture
from verigui.report.text import clause_text, number
from verigui_stl import Clause
from verigui_stl.errors import shortened

_MOST_ENTRIES = 300
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class _Entry(QTreeWidgetItem):
    """A requirement, a clause of one or a signal, which is plotted if it is ticked."""

    def __init__(
        self, parent: QTreeWidgetItem, name: str, clause: Clause | None = None, unit: str = ""
    ) -> None:
        super().__init__(parent, [shortened(name, 200)])
        self.clause = clause
        self.key = clause_text(clause) if clause else name
        self.setToolTip(0, tooltip(shortened(self.key, 600)))
        if clause is not None:
            value = f"{number(clause.deciding_value)} {unit}".strip()
            moment = number(clause.deciding_time, 6)
            self.setText(1, value)
            self.setTextAlignment(1, _RIGHT)
            self.setToolTip(1, tooltip(f"Its robustness where it counts: {value}, at {moment} s."))

    @property
    def ticked(self) -> bool:
        return self.checkState(0) == _CHECKED


class SignalsView(QSplitter):
    """The user's ticks are kept from run to run, so that runs can be compared."""

    drawn = Signal()

    def __init__(self) -> None:
        super().__init__(childrenCollapsible=False)
        self.tree = ClauseTree()
        self.tree.itemChanged.connect(self._take_tick)
        self.timelines = Timelines()
        self._inspection: Inspection | None = None
        self._requirements: list[_Entry] = []
        self._clauses: list[_Entry] = []
        self._signals: list[_Entry] = []
        self._ticks: dict[str, bool] = {}
        self.quantities: list[str] = []
        self.addWidget(self.tree)
        self.addWidget(self.timelines)
        self.setStretchFactor(1, 1)
        self.setSizes([210, 360])

    def forget_ticks(self) -> None:
        self._ticks = {}

    def show_run(self, inspection: Inspection, chosen: int | None = None) -> None:
        """Plot the requirement with the index `chosen`, or else those that fail or come nearest."""
        self._inspection = inspection
        self._requirements, self._clauses = [], []
        with QSignalBlocker(self.tree):
            self.tree.clear()
            if explanation := inspection.explanation:
                ordered = run_picture.failing_first(explanation)
                first = explanation.requirements[inspection.nearest if chosen is None else chosen]
                group = self._group("Requirements", "margin")
                units = dict(zip(explanation.requirements, inspection.margin_units, strict=False))
                for clause in sorted(ordered, key=lambda clause: clause is not first):
                    is_failing = chosen is None and not clause.satisfied
                    is_plotted = clause is first or is_failing
                    self._list_requirement(group, clause, units.get(clause, ""), is_plotted)
            group = self._group("Signals")
            names = [name for name in inspection.trace if name != "time"][:_MOST_ENTRIES]
            self._signals = [_Entry(group, name) for name in names]
            is_bare = not any(entry.clause and entry.clause.limits for entry in self._requirements)
            for place, entry in enumerate(self._signals):
                self._tick(entry, is_bare and place < 3)
        self._draw()

    def _group(self, *titles: str) -> QTreeWidgetItem:
        group = QTreeWidgetItem(self.tree, list(titles))
        font = group.font(0)
        font.setBold(True)
        group.setFont(0, font)
        group.setTextAlignment(1, _RIGHT)
        group.setExpanded(True)
        return group

    def _tick(self, entry: _Entry, usually: bool) -> None:
        entry.setCheckState(0, _CHECKED if self._ticks.get(entry.key, usually) else _UNCHECKED)

    def _list_requirement(
        self, group: QTreeWidgetItem, top: Clause, unit: str, plotted: bool
    ) -> None:
        parents = [group]
        for depth, clause in top.walk():
            if depth and len(self._clauses) >= _MOST_ENTRIES:
                break
            name = clause.name if clause.name and not depth else outline(clause)
            title = f"{clause.name}: {name}" if clause.name and depth else name
            entry = _Entry(parents[depth], title, clause, "" if depth else unit)
            self._tick(entry, plotted and not depth)
            entry.setExpanded(bool(depth) or not top.name)
            (self._clauses if depth else self._requirements).append(entry)
            parents[depth + 1 :] = [entry]
        for part in () if top.satisfied else (0, 1):
            parents[1].setForeground(part, QColor(colours().error))

    def _take_tick(self, entry: _Entry) -> None:
        self._ticks[entry.key] = entry.ticked
        self._draw()

    def _draw(self) -> None:
        assert self._inspection is not None
        trace = self._inspection.trace
        requirements, clauses = (
            [entry.clause for entry in entries if entry.clause and entry.ticked]
            for entries in (self._requirements, self._clauses)
        )
        panels = run_picture.requirement_panels(requirements)
        drawn = {panel.quantity for panel in panels}
        names = [entry.key for entry in self._signals if entry.ticked and entry.key not in drawn]
        panels += [run_picture.signal_panel(trace, name) for name in names]
        panels = run_picture.with_units(panels, self._inspection.units)
        panels += map(run_picture.robustness_panel, clauses)
        self.timelines.draw(panels, self._inspection.span)
        self.quantities = [panel.quantity for panel in panels]
        self.drawn.emit()
