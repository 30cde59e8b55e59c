"""The table of requirements, which is the way into the results."""

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.workspace import Workspace
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report import tables, text
from verigui.report.compliance import HEADER, VERDICTS, Row

_TIPS = {
    "Requirement": "Choose one to see its maps and its worst run.",
    "Limit": "A requirement that sets no simple limit shows its margin, which must be above 0.",
    "Worst value": "The worst in any run, of the campaign or of an audit.",
    "Unit": "The unit of the limit and of the worst value.",
    "Violating runs": "How many runs violated it, of the campaign or of an audit.",
    "Verdict": "Point at one to read what it means.",
    "Target": "The probability of satisfying it that a point must reach.",
    "Verified": "The share of the envelope in which this requirement alone is verified.",
    "Undecided": "The share of the envelope in which the runs cannot tell.",
    "Violated": "The share of the envelope in which it is violated.",
    "Failure probability": "That one run violates it, over the parameters and the noise.",
    "Upper bound": "On the failure probability, at the campaign's confidence.",
} | {heading: text.sentence(words) for heading, words in tables.MEANINGS.items()}
_ALL, _ALL_DESIGNS = "All together", ", all designs"
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_WORDS = ("Requirement", "Limit", "Unit", "Verdict", "Repeats")
_PADDING, _MOST_NAME = 10, 130  # pixels
_INDENT = 10


class RequirementsTable(QTreeWidget):
    """Its current row and the view's requirement follow each other. `titled` says what it is for.

    The statement's columns come first, and the other figures are to their right. Each wording
    has a line under its requirement. Verdicts wait for a pause,
    when the requirements that are most to blame also move to the top.
    """

    titled = Signal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setAllColumnsShowFocus(True)
        self.setItemsExpandable(False)
        self.setIndentation(_INDENT)
        self.setVerticalScrollMode(QTreeWidget.ScrollMode.ScrollPerPixel)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollMode(QTreeWidget.ScrollMode.ScrollPerPixel)
        self._view, self._findings = workspace.view, workspace.findings
        self._names: tuple[str | None, ...] = ()
        self._shown: object = None
        self._widths: dict[str, int] = {}
        self._wordings: list[str] = []
        self._lines: list[QTreeWidgetItem] = []  # which show them
        self.setAccessibleName("Requirements")
        self.header().setStretchLastSection(False)
        self.currentItemChanged.connect(self._choose)
        self._findings.changed.connect(self._refresh)
        self._view.moved.connect(self._show_choice)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and len(self._names) > 2:
            self._view.choose(self._names[self.indexOfTopLevelItem(item.parent() or item)])
            self._show_choice()

    def _show_choice(self) -> None:
        chosen = self._view.viewpoint.requirement
        if chosen in self._names and (item := self.topLevelItem(self._names.index(chosen))):
            self.setCurrentItem(item)

    def _refresh(self) -> None:
        if (snapshot := self._view.session.snapshot) is None:
            return
        answers, names = self._findings.answers, (None, *snapshot.requirements)
        ranked = (None, *answers.ranking) if answers else self._names
        names = ranked if set(ranked) == set(names) else names
        if names != self._names:
            self._names, self._shown = names, None
            with QSignalBlocker(self):
                self.clear()
                self.addTopLevelItems([QTreeWidgetItem([name or _ALL]) for name in names])
                self._lines = [QTreeWidgetItem(item) for item in self._items()]
                for line in self._lines:
                    line.setFirstColumnSpanned(True)
                    line.setHidden(True)
                self.expandAll()
            self._wordings = []
            self.setRowHidden(0, self.rootIndex(), len(names) == 2)
        self._show_choice()
        if self.isVisible():
            self._fill(snapshot)

    def _fill(self, snapshot: Snapshot) -> None:
        found, is_final = self._findings.statement, self._findings.is_final
        figures = (self._findings.answers or self._findings.reading).columns
        table = found.requirements if found else None
        if (wanted := (table, figures, is_final, colours())) == self._shown:
            return
        self._shown = wanted
        self.titled.emit(text.sentence(table.title.removeprefix("Requirements ")) if table else "")
        rows = {row.name: row for row in table.rows} if table else {}
        listed = [rows.get(name or "") for name in self._names]
        cells = [row.cells("\n") if row else ("",) * len(HEADER) for row in listed]
        columns = dict(zip(HEADER, map(list, zip(*cells, strict=True)), strict=True))
        columns["Violating runs"] = columns.pop("Violating runs")  # the verdict stays in sight
        self._wordings = columns.pop("Wording")
        columns["Requirement"] = [text.one_line(name or _ALL) for name in self._names]
        if not is_final:
            del columns["Verdict"]
        places = [
            0 if name is None else snapshot.requirements.index(name) + 1 for name in self._names
        ]
        suffix = _ALL_DESIGNS if table and table.is_of_designs else ""
        for heading, column in figures.items():
            if len(column) == len(places):
                is_plain = heading == "Target" or "," in heading
                columns[heading + ("" if is_plain else suffix)] = [column[i] for i in places]
        self._write({heading: column for heading, column in columns.items() if any(column)})
        self._mark(listed, list(self._widths))
        self._fit()

    def _write(self, columns: dict[str, list[str]]) -> None:
        metrics, self._widths = self.fontMetrics(), {}
        self.setColumnCount(len(columns))
        for place, (heading, cells) in enumerate(columns.items()):
            name, _, part = heading.partition(", ")
            lines = [name, f"({part})"] if part else name.split()
            alignment = Qt.AlignmentFlag.AlignVCenter if name in _WORDS else _RIGHT
            self.headerItem().setText(place, "\n".join(lines))
            self.headerItem().setToolTip(place, tooltip(_TIPS[name]))
            self.headerItem().setTextAlignment(place, alignment)
            for item, cell in zip(self._items(), cells, strict=True):
                item.setText(place, cell)
                item.setTextAlignment(place, alignment)
                item.setToolTip(place, "")
                item.setData(place, Qt.ItemDataRole.ForegroundRole, None)
                lines += cell.splitlines()
            self._widths[heading] = max(map(metrics.horizontalAdvance, lines)) + _PADDING

    def _mark(self, rows: list[Row | None], headings: list[str]) -> None:
        """Heights, tooltips and the verdicts' colours."""
        inks = {"alarm": colours().error, "warning": colours().warning, "good": colours().accent}
        for item, row in zip(self._items(), rows, strict=True):
            lines = len(row.values) if row else 1
            item.setSizeHint(0, QSize(0, lines * self.fontMetrics().lineSpacing() + 4))
            if row is None:
                continue
            runs = (each.run for each in row.values if each.run)
            tips = {
                "Requirement": f"{row.name}\n{row.wording}".strip(),
                "Limit": "\n".join(each.limit for each in row.values),
                "Worst value": "\n".join(text.sentence(run.title) for run in runs),
                "Verdict": text.sentence(f"{VERDICTS[row.verdict][1]}."),
            }
            for place, heading in enumerate(headings):
                item.setToolTip(place, tooltip(tips.get(heading, "")))
            if "Verdict" in headings and row.tone in inks:
                item.setForeground(headings.index("Verdict"), QColor(inks[row.tone]))

    def _items(self) -> list[QTreeWidgetItem]:
        return list(filter(None, map(self.topLevelItem, range(self.topLevelItemCount()))))

    def _fit(self) -> None:
        """No figure is cut, and the wording keeps within the part that is in sight."""
        for place, (heading, width) in enumerate(self._widths.items()):
            is_text = heading in ("Requirement", "Limit")
            self.setColumnWidth(place, min(width, _MOST_NAME) if is_text else width)
        spare = self.viewport().width() - self.header().length()
        if self._widths and spare > 0:  # a wording is as wide as the columns together
            self.setColumnWidth(0, self.columnWidth(0) + spare)
        room = self.viewport().width() - _INDENT - _PADDING
        for line, wording in zip(self._lines, self._wordings, strict=False):
            line.setText(
                0, self.fontMetrics().elidedText(wording, Qt.TextElideMode.ElideRight, room)
            )
            line.setToolTip(0, tooltip(wording))
            line.setForeground(0, QColor(colours().muted))
            line.setHidden(not wording)
