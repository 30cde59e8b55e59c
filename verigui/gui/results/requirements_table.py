"""The table of requirements, which is the way into the results."""

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QColor, QFontMetrics, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.workspace import Workspace
from verigui.gui.theme import colours
from verigui.gui.widgets import tooltip
from verigui.report import text
from verigui.verifier.answers.region import RequirementShares, Shares

_COLUMNS = {
    "Requirement": "Choose one to see its maps and its worst run.",
    "Verified": "The share of the space in which this requirement alone is verified.",
    "Violated": "The share of the space in which it is violated. The rest is undecided.",
    "Limiting": "The share of the space that is not verified mainly because of it.",
    "Violating\nruns": "How many runs violated it.",
    "Worst\nmargin": "Its least margin in any run, in its own units. Below 0 it is violated.",
}
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class RequirementsTable(QTreeWidget):
    """Its current row and the view's requirement follow each other. Shares wait for a pause."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setAllColumnsShowFocus(True)
        self._view, self._findings = workspace.view, workspace.findings
        self._names: tuple[str | None, ...] = ()
        self.setAccessibleName("Requirements")
        self.setHeaderLabels(list(_COLUMNS))
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for index, tip in enumerate(_COLUMNS.values()):
            self.headerItem().setToolTip(index, tooltip(tip))
            if index:
                self.headerItem().setTextAlignment(index, _RIGHT)
        self.currentItemChanged.connect(self._choose)
        self._findings.changed.connect(self._refresh)
        self._view.moved.connect(self._show_choice)

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and len(self._names) > 1:
            self._view.choose(self._names[self.indexOfTopLevelItem(item)])

    def _show_choice(self) -> None:
        chosen = self._view.viewpoint.requirement
        if chosen in self._names and (item := self.topLevelItem(self._names.index(chosen))):
            self.setCurrentItem(item)

    def _refresh(self) -> None:
        if (snapshot := self._view.session.snapshot) is None:
            return
        if (names := (None, *snapshot.requirements)) != self._names:
            self._names = names
            with QSignalBlocker(self):
                self.clear()
                self.addTopLevelItems([_row(name) for name in names])
        self._show_choice()
        if self.isVisible():
            self._fill(snapshot)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _fill(self, snapshot: Snapshot) -> None:
        answers = self._findings.answers
        unknown = "…" if snapshot.surrogate and not answers else "–"
        violations = sum(not (run.passed or run.failed) for run in snapshot.runs)
        rows = [
            [*_share_cells(answers.shares if answers else None, unknown), f"{violations:,}", "–"]
        ]
        for each in (answers or self._findings.reading).requirements:
            margin = each.worst_margin
            tally = (
                ["–", "–"] if margin is None else [f"{each.violations:,}", text.number(margin, 3)]
            )
            rows.append([*_share_cells(each.shares, unknown), *tally])
        for index, cells in enumerate(rows[: len(self._names)]):
            item = self.topLevelItem(index)
            assert item is not None
            for place, cell in enumerate(cells, 1):
                item.setText(place, cell)
            colour = colours().text if cells[-2] in ("0", "–") else colours().error
            item.setForeground(len(cells), QColor(colour if index else colours().text))


def _share_cells(shares: Shares | None, unknown: str) -> list[str]:
    if shares is None:
        return [unknown] * 3
    texts = text.share_texts(shares)
    limiting = (
        text.percent(shares.limiting_unverified) if isinstance(shares, RequirementShares) else "–"
    )
    return [texts["verified"], texts["violated"], limiting]


def _row(name: str | None) -> QTreeWidgetItem:
    item = QTreeWidgetItem([name or "All together"])
    item.setSizeHint(0, QSize(0, QFontMetrics(item.font(0)).height() + 4))
    item.setToolTip(0, tooltip(name or ""))
    for index in range(1, len(_COLUMNS)):
        item.setTextAlignment(index, _RIGHT)
    return item
