"""The results page: warnings above, the summary at the left, the maps over the runs."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter, QWidget

from verigui.gui.results.inspector import Inspector
from verigui.gui.results.maps_panel import MapsPanel
from verigui.gui.results.runs_table import RunsTable
from verigui.gui.results.summary_panel import SummaryPanel
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import Banner, Card, column
from verigui.report.text import audit_failed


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
    def __init__(self, workspace: Workspace, simulate: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self.warnings = Banner()
        self.summary = SummaryPanel(workspace)
        self.maps = MapsPanel(workspace.view, simulate)
        self.table = RunsTable(workspace.view)
        self.inspector = Inspector(workspace.view)
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        table = Card(column(self.table, margin=4))
        runs = _splitter("runs", across, (table, 410, 1), (self.inspector, 620, 1))
        main = _splitter("maps", down, (self.maps, 370, 4), (runs, 260, 3))
        whole = _splitter("summary", across, (self.summary, 300, 0), (main, 1040, 1))
        self.splitters = runs, main, whole
        layout = column(self.warnings, whole, spacing=8, margin=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        workspace.findings.changed.connect(self._warn)
        self._borrowed = 0
        self._sharing = QTimer(self, singleShot=True, interval=0)
        self._sharing.timeout.connect(self._share_height)
        self.maps.installEventFilter(self)
        main.splitterMoved.connect(lambda *_: self.maps.removeEventFilter(self))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """In a low window the maps take room from the runs, until the user moves the divider."""
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest) and self.isVisible():
            self._sharing.start()
        return False

    def _share_height(self) -> None:
        runs, main, _ = self.splitters
        now, total = main.sizes()[0], sum(main.sizes())
        usual, most = now - self._borrowed, total - runs.minimumSizeHint().height()
        height = max(usual, min(self.maps.comfortable_height, most))
        self._borrowed = height - usual
        if height != now:
            main.setSizes([height, total - height])

    def _warn(self) -> None:
        snapshot, lines = self._workspace.session.snapshot, self._workspace.findings.warnings
        level = "error" if snapshot and audit_failed(snapshot) else "warning"
        self.warnings.announce("\n".join(f"⚠ {line}" for line in lines), level)
