"""The page that compares sampling strategies on the campaign in the set-up."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QProgressBar, QSpinBox, QWidget

from verigui.campaign.comparison.plan import LEAST, Plan
from verigui.gui.flow import Flow
from verigui.gui.plots.comparison import ComparisonPlot, ErrorPlot, RemovedPlot, WinsPlot
from verigui.gui.state.progress import Pace
from verigui.gui.state.study import Standing
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    Card,
    ElidedLabel,
    action_button,
    code_font,
    column,
    holder,
    label,
    named,
    row,
    scrolling,
    set_role,
    show_progress,
    titled,
    tooltip,
)
from verigui.verifier.method import STRATEGIES

_PURPOSE = (
    "Which way of choosing runs maps this system best? Ground truth comes from repeated "
    "simulation; then every strategy runs the campaign in the set-up from the same starts. You can "
    "stop at any time and go on later."
)
_PROTOCOLS = {"Gaussian, as in the paper": "gaussian", "Raw simulator runs": "raw"}
_COMPARED_PARTS = ("model", "parameters", "requirement", "sampling", "verdict")
_COUNTS = {
    "starts": ("Starts", "Campaigns for each strategy, each from other initial runs."),
    "points": ("Truth points", "Points at which the true probability is measured."),
    "repeats": ("Repeats", "Simulations at each of those points."),
}


class StrategiesPage(QWidget):
    def __init__(self, workspace: Workspace, start: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self._pace, self._stage = Pace(), ""
        self.counts = {key: self._count_box(key) for key in _COUNTS}
        self._protocol = named(QComboBox(), "Protocol")
        self._protocol.addItems(list(_PROTOCOLS))
        self._protocol.currentIndexChanged.connect(self._show_cost)
        self._cost = label(role="muted")
        self.status = ElidedLabel()
        self._bar = QProgressBar(textVisible=False)
        self.plots: list[ComparisonPlot] = []  # made when needed, to open the window sooner
        self._plot_row = row()
        self.table = label(wrap=True)
        self.table.setFont(code_font())
        self._compared: tuple[object, ...] = ()
        self._outdated = label("The set-up has changed since this comparison began.", "warning")
        self._results = holder(column(self._outdated, self._plot_row, self.table, spacing=10))
        self._empty = label("The plots appear once every strategy has finished a start.", "muted")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        results = Card(column(self._empty, self._results, margin=12))
        layout = column(self._options(start), results, spacing=10, margin=10)
        layout.setStretch(1, 1)
        self.setLayout(column(scrolling(layout)))
        workspace.comparison.started.connect(self._begin)
        workspace.comparison.progressed.connect(self._show)
        workspace.comparison.ended.connect(self._end)
        workspace.draft.loaded.connect(self._forget)
        workspace.draft.reviewed.connect(self._show_cost)
        workspace.draft.reviewed.connect(self._mark_outdated)

    def plan(self) -> Plan:
        starts, points, repeats = (box.value() for box in self.counts.values())
        protocol = _PROTOCOLS[self._protocol.currentText()]
        return Plan(starts=starts, protocol=protocol, points=points, repeats=repeats)

    def _count_box(self, key: str) -> QSpinBox:
        title, tip = _COUNTS[key]
        box = QSpinBox(minimum=LEAST[key], maximum=1_000_000, value=getattr(Plan(), key))
        box.setAccessibleName(title)
        box.setToolTip(tooltip(tip))
        box.valueChanged.connect(self._show_cost)
        return box

    def _options(self, start: QAction) -> QWidget:
        fields = [
            titled(box.accessibleName(), box) for box in (*self.counts.values(), self._protocol)
        ]
        go = action_button(start)
        set_role(go, "primary")
        return Card(
            column(
                label("Compare sampling strategies", "title"),
                label(_PURPOSE, wrap=True),
                Flow(*fields, go, self._cost, spacing=16),
                self.status,
                self._bar,
                spacing=8,
                margin=12,
            )
        )

    def _show_cost(self) -> None:
        settings, plan = self._workspace.draft.review.settings, self.plan()
        runs = plan.points * plan.repeats
        if settings and plan.protocol == "raw":
            runs += plan.starts * len(STRATEGIES) * settings.sampling.budget
        self._cost.setText(f"Up to {runs:,} simulations")

    def _mark_outdated(self) -> None:
        self._outdated.setVisible(self._workspace.draft.parts(*_COMPARED_PARTS) != self._compared)

    def _forget(self) -> None:
        self.status.setText("Not started.")
        self._bar.reset()
        self._results.hide()
        self._empty.show()

    def _begin(self) -> None:
        for kind in (ErrorPlot, WinsPlot, RemovedPlot)[len(self.plots) :]:
            self.plots.append(plot := kind())
            plot.setMinimumHeight(260)
            self._plot_row.addWidget(plot)
        self._forget()
        self._stage, self._compared = "", self._workspace.draft.parts(*_COMPARED_PARTS)
        self._mark_outdated()
        self.status.setText("Starting…")

    def _show(self, standing: Standing) -> None:
        progress = standing.progress
        if progress.stage != self._stage:
            self._pace, self._stage = Pace(), progress.stage
        show_progress(self._bar, progress.done, progress.total)
        count = f"{progress.stage.capitalize()}: {progress.done:,} of {progress.total:,}"
        left = self._pace.time_left(progress.done, progress.total)
        self.status.setText(f"{count}{left and ', '}{left}. Kept in {standing.folder}")
        if standing.comparison is not None:
            self._empty.hide()
            self._results.show()
            self.table.setText(standing.table)
            for plot in self.plots:
                plot.draw(standing.comparison)

    def _end(self, error: str) -> None:
        if error:
            self.status.setText("It could not go on.")
        elif self._workspace.comparison.stopped:
            self.status.setText("Stopped. Run it again to go on from here.")
