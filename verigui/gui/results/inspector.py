"""One run in detail: its result, its signals and clauses or its error, and its mission."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPlainTextEdit, QStackedWidget

from verigui.campaign.runs import Run
from verigui.gui.background import Worker
from verigui.gui.plots.mission import RoutesPlot, SchedulePlot
from verigui.gui.results.signals_view import SignalsView
from verigui.gui.state.inspection import Inspection, inspect_run
from verigui.gui.state.view import View
from verigui.gui.widgets import (
    Card,
    ElidedLabel,
    Switch,
    code_font,
    column,
    holder,
    label,
    named,
    row,
    set_role,
    show_text,
)
from verigui.report.text import number, point_text

_NO_TRACE = "No signals are stored: the model returned robustness itself, or traces are off."


class Inspector(Card):
    """Shows the selected run or, until one is selected, the worst."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._wanted: Run | None = None
        self._worker = Worker(self)
        self.heading = label(role="heading")
        self._point = ElidedLabel(role="muted")
        self.verdict = ElidedLabel()
        self._caution = ElidedLabel(role="warning")
        self.error = named(QPlainTextEdit(readOnly=True), "The run's error")
        self.error.setFont(code_font())
        self.signals = SignalsView()
        self.routes, self.schedule = RoutesPlot(), SchedulePlot()
        self._mission = holder(row(self.routes, self.schedule, spacing=0))
        self._note = label(role="muted", wrap=True)
        self._note.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._pages = QStackedWidget()
        for page in (self._note, self.signals, self._mission, self.error):
            self._pages.addWidget(page)
        self.switch = Switch(
            {"Error": self.error, "Routes": self._mission, "Signals": self.signals}
        )
        self.switch.chosen.connect(self._pages.setCurrentWidget)
        titles = column(row(self.heading, self._point), self.verdict, self._caution, spacing=0)
        layout = column(row(titles, self.switch), self._pages, spacing=3, margin=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._worker.done.connect(self._show)
        self._worker.failed.connect(self._show_unreadable)
        view.restarted.connect(self._restart)
        view.selection_changed.connect(self._follow)
        view.session.updated.connect(self._follow)

    def _restart(self) -> None:
        self._worker.cancel()
        self._wanted = None
        self.signals.forget_ticks()
        self.switch.forget_choice()
        self._show_only("No runs yet", "Click a run, in the table or on a map, to see its signals.")

    def _show_unreadable(self, error: str) -> None:
        self._show_only("The run cannot be shown", error)

    def _show_only(self, heading: str, message: str) -> None:
        self.heading.setText(heading)
        for line in (self._point, self.verdict, self._caution):
            line.setText("")
        self._say(message)

    def _follow(self) -> None:
        snapshot = self._view.session.snapshot
        if snapshot is None or not snapshot.runs:
            return
        run = self._view.selected or snapshot.worst_run or snapshot.runs[0]
        if self._wanted is None or (run.number, run.error) != (
            self._wanted.number,
            self._wanted.error,
        ):
            self._wanted = run
            self._worker.submit(lambda: inspect_run(snapshot, run))

    def _say(self, message: str) -> None:
        self._note.setText(message)
        self.switch.hide()
        self._pages.setCurrentWidget(self._note)

    def _show(self, inspection: Inspection) -> None:
        run, snapshot = inspection.run, self._view.session.snapshot
        if snapshot is None:
            return
        is_worst = self._view.selected is None and not run.failed
        self.heading.setText(f"Run {run.number}{' (the worst)' * is_worst}")
        self._point.setText(point_text(snapshot.space, run.point))
        self.verdict.setText(_verdict_text(inspection))
        set_role(self.verdict, "error" if run.failed else "")
        explanation = inspection.explanation
        show_text(self._caution, " ".join(explanation.warnings) if explanation else "")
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
            self.signals.show_run(inspection)
            pages.append("Signals")
        if pages:
            self.switch.offer(pages, first=run.failed)
        else:
            self._say(f"{self._point.text()}\n\n{_NO_TRACE}")


def _verdict_text(inspection: Inspection) -> str:
    run, explanation = inspection.run, inspection.explanation
    if run.failed:
        return "Failed: the run gave no robustness."
    verdict = f"{'Passed' if run.passed else 'Violated'}, robustness {number(run.robustness)}"
    if explanation is None:
        return f"{verdict}."
    moment = number(explanation.deciding_time, 6)
    return f"{verdict}. Decided at {moment} s (dashed) by {explanation.deciding.text}"
