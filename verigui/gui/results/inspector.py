"""One run in detail: its result, its signals and clauses or its error, and its mission."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QPlainTextEdit, QStackedWidget

from verigui.campaign.runs import Run
from verigui.gui.background import Worker
from verigui.gui.plots.mission import RoutesPlot, SchedulePlot
from verigui.gui.results.signals_view import SignalsView
from verigui.gui.state.inspection import Inspection, inspect_run, worst_run
from verigui.gui.state.overlay import Overlay, overlay
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    ElidedLabel,
    Switch,
    action_button,
    code_font,
    column,
    holder,
    icon_button,
    label,
    named,
    row,
    scrolling,
    set_role,
    show_text,
)
from verigui.report.figures.run_picture import verdict_text
from verigui.report.text import number, point_text

_ROOM_FOR_POINT = 240  # pixels of height
_NO_TRACE = "No signals are stored: the model returned robustness itself, or traces are off."
_NO_AUDIT_TRACE = "No signals are stored: an audit keeps only those of its first violations."


class Inspector(Card):
    """Shows the selected run or, until one is selected, the worst for the chosen requirement."""

    shown = Signal()

    def __init__(self, workspace: Workspace, export_trace: QAction) -> None:
        super().__init__()
        self._view = view = workspace.view
        self._calculate, self._find = workspace.calculate, workspace.calculate_briefly
        self._others: list[Run] = []
        self._overlaid: Any = None
        self._wanted: object = None
        self.run: Run | None = None
        self.has_trace = False
        self._finder, self._worker, self._overlayer = Worker(self), Worker(self), Worker(self)
        self.heading = label(role="heading")
        self._point = ElidedLabel(role="muted")
        self.verdict = ElidedLabel()
        self._warning = ElidedLabel(role="warning")
        self.error = named(QPlainTextEdit(readOnly=True), "The run's error")
        self.error.setFont(code_font())
        self.signals = SignalsView()
        self.routes, self.schedule = RoutesPlot(), SchedulePlot()
        self._mission = holder(row(self.routes, self.schedule, spacing=0))
        self._note = label(role="muted", wrap=True)
        self._note_page = scrolling(column(self._note, STRETCH))
        self._pages = QStackedWidget()
        for page in (self._note_page, self.signals, self._mission, self.error):
            self._pages.addWidget(page)
        self.switch = Switch(
            {"Error": self.error, "Routes": self._mission, "Signals": self.signals}
        )
        self.switch.chosen.connect(self._pages.setCurrentWidget)
        self.enlarge = icon_button("enlarge", bool, "Give this run the whole page")
        self.enlarge.setCheckable(True)
        first_line = row(self.heading, self._point, STRETCH)
        first_line.setStretch(1, 1000)
        titles = column(first_line, self.verdict, self._warning, spacing=0)
        header = row(titles, self.switch, action_button(export_trace), self.enlarge)
        layout = column(header, self._pages, spacing=3, margin=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._lines, self._first_line = layout, first_line
        self._finder.done.connect(self._inspect)
        self._worker.done.connect(self._show)
        self._worker.failed.connect(self._show_unreadable)
        self._overlayer.done.connect(self.signals.timelines.show_overlay)
        self._overlayer.failed.connect(
            lambda error: self.signals.timelines.show_overlay(Overlay(note=error))
        )
        self.signals.drawn.connect(lambda: self.overlay(self._others))
        view.restarted.connect(self._restart)
        view.selection_changed.connect(self._follow)
        view.moved.connect(self._follow)
        view.session.updated.connect(self._follow)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """With room to spare, the run's point has a line to itself."""
        super().resizeEvent(event)
        is_high = self.height() >= _ROOM_FOR_POINT
        place = self._lines if is_high else self._first_line
        if place.indexOf(self._point) < 0:
            place.insertWidget(1, self._point, 0 if is_high else 1000)

    def overlay(self, runs: list[Run]) -> None:
        """Draw the traces of these runs behind the one on show."""
        self._others, snapshot = runs, self._view.session.snapshot
        asked = self.signals.quantities, self._view.viewpoint.requirement
        if (wanted := runs and (set(map(id, runs)), asked)) == self._overlaid:
            return
        old, self._overlaid = self._overlaid, wanted
        has_grown = old and wanted and old[1] == asked and old[0] <= wanted[0]
        if not has_grown:  # or else the old picture is still true, while a campaign runs
            self._overlayer.cancel()
            self.signals.timelines.show_overlay(Overlay())
        if runs and snapshot:
            self._overlayer.submit(lambda: self._calculate(overlay, snapshot, runs, *asked))

    def _restart(self) -> None:
        self.overlay([])
        self._finder.cancel()
        self._worker.cancel()
        self._wanted = None
        self.signals.forget_ticks()
        self.switch.forget_choice()
        self._show_only("No runs yet", "Click a run, in the table or on a map, to see its signals.")

    def _show_unreadable(self, error: str) -> None:
        self._show_only("The run cannot be shown", error)

    def _show_only(self, heading: str, message: str) -> None:
        self.heading.setText(heading)
        for line in (self._point, self.verdict, self._warning):
            line.setText("")
        self.run, self.has_trace = None, False
        self.shown.emit()
        self._say(message)

    def _follow(self) -> None:
        snapshot = self._view.session.snapshot
        if snapshot is None or not snapshot.runs:
            return
        requirement, selected = self._view.viewpoint.requirement, self._view.selected
        self._finder.submit(
            lambda: (
                selected or self._find(worst_run, snapshot, requirement),
                requirement,
                selected,
            )
        )

    def _inspect(self, found: tuple[Run | None, str | None, Run | None]) -> None:
        snapshot, (run, *asked) = self._view.session.snapshot, found
        if snapshot is None or not snapshot.runs:
            return
        shown = run or snapshot.runs[0]
        if (wanted := (shown.key, shown.error, *asked)) != self._wanted:
            self._wanted = wanted
            self._worker.submit(lambda: inspect_run(snapshot, shown))

    def _say(self, message: str) -> None:
        self._note.setText(message)
        self.switch.hide()
        self._pages.setCurrentWidget(self._note_page)

    def _show(self, found: tuple[Run, Inspection]) -> None:
        (run, inspection), snapshot = found, self._view.session.snapshot
        if snapshot is None:
            return
        remark = " (the worst)" if self._view.selected is None and not run.failed else ""
        if snapshot.space.outside(run.point):
            remark = " (outside this part)"
        chosen = self._view.viewpoint.requirement
        self.run, self.has_trace = run, bool(inspection.trace)
        self.shown.emit()
        self.heading.setText(run.title.capitalize() + remark)
        self._point.setText(point_text(snapshot.space, run.point))
        self.verdict.setText(_verdict_text(run, inspection))
        set_role(self.verdict, "error" if run.failed else "")
        explanation = inspection.explanation
        show_text(self._warning, " ".join(explanation.warnings) if explanation else "")
        pages = []
        if run.error:
            self.error.setPlainText(run.error)
            pages.append("Error")
        if inspection.mission:
            self.routes.draw(inspection.mission)
            self.schedule.draw(inspection.mission)
            self.routes.setVisible(bool(inspection.mission.routes))
            self.schedule.setVisible(bool(inspection.mission.schedule))
            pages.append("Routes")
        if inspection.trace:
            index = snapshot.requirements.index(chosen) if chosen else None
            self.signals.show_run(inspection, index)
            pages.append("Signals")
        if pages:
            self.switch.offer(pages, first=run.failed)
        else:
            margins = run.margins.by_requirement() if run.margins else {}
            failing_first = sorted(margins, key=run.holds) if len(margins) > 1 else []
            lines = [f"Margin of {name}: {number(margins[name])}" for name in failing_first]
            why = _NO_AUDIT_TRACE if run.title.startswith("audit") and not run.told else _NO_TRACE
            self._say("\n".join([why, *lines, f"At {self._point.text()}"]))


def _verdict_text(run: Run, inspection: Inspection) -> str:
    if run.failed:
        return "Skipped: it could not be made." if run.skipped else "Failed: it gave no robustness."
    if inspection.explanation is not None:
        return f"{verdict_text(inspection.explanation, *inspection.margin_units[:1])}."
    if run.margins and len(run.margins.names) > 1 and not run.passed:
        return f"Violates {', '.join(run.margins.violated())}."
    return f"{'Passed' if run.passed else 'Violated'}, with a margin of {number(run.robustness)}."
