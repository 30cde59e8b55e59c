"""The results page: warnings above, the summary at the left, the maps over the runs."""

from PySide6.QtCore import QEvent, QObject, QSize, Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget, QWidget

from verigui.gui.actions import Actions
from verigui.gui.results.inspector import Inspector
from verigui.gui.results.maps_panel import MapsPanel
from verigui.gui.results.requirements_table import RequirementsTable
from verigui.gui.results.runs_panel import RunsPanel
from verigui.gui.results.summary_panel import SummaryPanel
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import STRETCH, Banner, Card, ElidedLabel, Switch, column, row

_LEAST_RUN_HEIGHT = 175  # pixels: its headings and one plot
_ROOM_FOR_ALL = QSize(1150, 550)  # on a smaller page, the parts take turns


def _splitter(
    name: str, orientation: Qt.Orientation, *parts: tuple[QWidget, int, int]
) -> QSplitter:
    """Each part comes with its size at first, and its share of any further room."""
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=8)
    splitter.setObjectName(name)
    for index, (widget, _, stretch) in enumerate(parts):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, stretch)
    splitter.setSizes([size for _, size, _ in parts])
    return splitter


class ResultsPage(QWidget):
    def __init__(self, workspace: Workspace, actions: Actions) -> None:
        super().__init__()
        self._workspace = workspace
        self.warnings = Banner()
        self.summary = SummaryPanel(workspace, actions)
        self.maps = MapsPanel(workspace, actions.simulate, actions.fill_page)
        self.runs = RunsPanel(workspace.view)
        self.table = self.runs.table
        self.inspector = Inspector(workspace, actions.export_trace)
        self.runs.overlaid.connect(self.inspector.overlay)
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        self.requirements = RequirementsTable(workspace)
        self._table_switch = Switch({"Requirements": self.requirements, "Runs": self.runs})
        stack = QStackedWidget()
        stack.addWidget(self.requirements)
        stack.addWidget(self.runs)
        self._table_switch.chosen.connect(stack.setCurrentWidget)
        self.table_title = ElidedLabel(role="muted")
        self.requirements.titled.connect(self.table_title.setText)
        self._table_switch.chosen.connect(self._show_title)
        self._table_switch.turn_to("Requirements")
        above = row(self._table_switch, self.table_title, STRETCH)
        above.setStretch(1, 1000)
        self.tables = Card(column(above, stack, spacing=0, margin=4))
        runs = _splitter("runs", across, (self.tables, 500, 1), (self.inspector, 530, 1))
        main = _splitter("maps", down, (self.maps, 370, 4), (runs, 260, 3))
        whole = _splitter("summary", across, (self.summary, 310, 0), (main, 1030, 1))
        self.inspector.setMinimumHeight(_LEAST_RUN_HEIGHT)
        self.splitters = runs, main, whole
        self._turns: dict[QWidget, tuple[QWidget, ...]] = {
            self.summary: (self.summary, self.tables),
            self.maps: (self.maps,),
            self.inspector: (self.inspector,),
        }
        self._turn: QWidget = self.summary
        self._fill_page = actions.fill_page
        self.switch = Switch(dict(zip(("Summary", "Maps", "One run"), self._turns, strict=True)))
        self.switch.chosen.connect(self._take_turn)
        self.switch.turn_to("Summary")
        top = row(self.switch, self.warnings, STRETCH)
        top.setStretch(1, 1000)
        top.setSpacing(0)
        self.switch.setContentsMargins(0, 0, 8, 0)
        layout = column(top, whole, spacing=6, margin=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.summary.followed.connect(self.switch.turn_to)
        self._fill_page.toggled.connect(self._show_parts)
        self.inspector.enlarge.toggled.connect(self._show_parts)
        workspace.findings.changed.connect(self._warn)
        self._borrowed = 0
        self._sharing = QTimer(self, singleShot=True, interval=0)
        self._sharing.timeout.connect(self._share_height)
        self.maps.installEventFilter(self)
        main.splitterMoved.connect(lambda *_: self.maps.removeEventFilter(self))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)  # it shows fewer parts instead

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._show_parts()

    def _show_title(self, table: QWidget) -> None:
        self.table_title.setVisible(table is self.requirements)

    def _take_turn(self, part: QWidget) -> None:
        self._turn = part
        self._fill_page.setChecked(False)
        self._show_parts()

    def _show_parts(self) -> None:
        is_small = self.size().expandedTo(_ROOM_FOR_ALL) != self.size()
        if is_small and self._fill_page.isChecked():
            self.switch.turn_to("Maps")
            return
        parts = self.summary, self.maps, self.tables, self.inspector
        shown = self._turns[self._turn] if is_small else parts
        if self._fill_page.isChecked():
            shown = (self.maps,)
        elif self.inspector.enlarge.isChecked() and not is_small:
            shown = (self.inspector,)
        self.inspector.enlarge.setVisible(not is_small)
        self.switch.setVisible(is_small)
        for part in parts:
            part.setVisible(part in shown)
        self.splitters[0].setVisible(self.tables in shown or self.inspector in shown)
        self.maps.set_alone(shown == (self.maps,), may_return=not is_small)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """In a low window the maps take room from the runs, until the user moves the divider."""
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest) and self.isVisible():
            self._sharing.start()
        return False

    def _share_height(self) -> None:
        runs, main, _ = self.splitters
        if runs.isHidden() or self.maps.isHidden():
            return
        now, total = main.sizes()[0], sum(main.sizes())
        usual, most = now - self._borrowed, total - runs.minimumSizeHint().height()
        height = max(usual, min(self.maps.comfortable_height, most))
        self._borrowed = height - usual
        if height != now:
            main.setSizes([height, total - height])

    def _warn(self) -> None:
        found, lines = self._workspace.findings.statement, self._workspace.findings.warnings
        level = "error" if found and found.distrust else "warning"
        self.warnings.announce("\n".join(f"⚠ {line}" for line in lines), level)
