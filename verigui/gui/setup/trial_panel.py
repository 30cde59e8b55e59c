"""The result of "Test one run", under the requirements."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from verigui.campaign.check import Check
from verigui.gui.advice import worded
from verigui.gui.plots.timelines import Timelines
from verigui.gui.state.inspection import Inspection
from verigui.gui.state.progress import duration_text
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import action_button, column, label, row, show_text
from verigui.report.figures import run_picture
from verigui.report.text import number
from verigui.simulators.job import Outcome
from verigui_stl import Spec
from verigui_stl.errors import listing, shortened
from verigui_stl.thresholds import thresholds

_HINT = "Simulates the centre, plots it, and checks that each parameter matters."
_TESTED_PARTS = ("model", "parameters", "envelope", "requirement")
_MOST_SIGNALS, _MOST_LINES = 4, 40


def _signals_line(names: tuple[str, ...]) -> str:
    return f"\nSignals: {listing(names)}" if names else ""


def _verdict(outcome: Outcome, inspection: Inspection) -> str:
    if inspection.explanation is not None:
        words = run_picture.verdict_text(inspection.explanation, *inspection.margin_units[:1])
        return words[0].lower() + words[1:]
    if outcome.margins and len(outcome.margins.names) > 1 and not outcome.passed:
        return f"violates {listing(outcome.margins.violated())}"
    return (
        f"{'passed' if outcome.passed else 'violated'}, with a margin of {outcome.robustness:.4g}"
    )


def _requirement_lines(spec: Spec, inspection: Inspection) -> Iterator[str]:
    """Each requirement in its own unit, and beside its own limit if it has just one."""
    assert inspection.explanation is not None
    each = inspection.explanation.requirements, inspection.margin_units, thresholds(spec).values()
    for clause, unit, (limit, *others) in zip(*each, strict=False):
        found = f"the margin is {run_picture.margin_text(clause, unit)}"
        if limit and not others:
            value = number(limit.value_at(clause.robustness))
            found = f"{limit} {unit}".strip() + f", and it reaches {value} {unit}".rstrip()
            found = f"it needs {found}"
        verdict = "is met" if clause.satisfied else "is violated"
        yield f"{run_picture.name_of(clause)} {verdict}: {found}."


class TrialPanel(QWidget):
    """Its result is withdrawn when the set-up that gave it changes."""

    def __init__(self, workspace: Workspace, test: QAction) -> None:
        super().__init__()
        self._workspace, self._draft = workspace, workspace.draft
        self.result = label(wrap=True)
        self.details = label(wrap=True)
        self.plots = Timelines(scrolls=False)
        self._warning = label(role="warning", wrap=True)
        self._tested: tuple[object, ...] | None = None
        top = row(spacing=10)
        top.addWidget(action_button(test), alignment=Qt.AlignmentFlag.AlignTop)
        top.addWidget(self.result, 1)
        self.setLayout(column(top, self._warning, self.details, self.plots, spacing=5))
        self._draft.loaded.connect(self._forget)
        self._draft.reviewed.connect(self._withdraw_if_stale)
        workspace.trial.started.connect(self._begin)
        workspace.trial.progressed.connect(self._show)
        workspace.trial.ended.connect(self._end)

    def _forget(self) -> None:
        self._tested = None
        self._report(_HINT, "muted")

    def _begin(self) -> None:
        self._tested = self._draft.parts(*_TESTED_PARTS)
        self._report("Simulating…", "muted")

    def _show(self, found: tuple[Check, Inspection]) -> None:
        (result, inspection), spec = found, self._draft.review.requirement.spec
        outcome, signals = result.outcome, _signals_line(result.signals)
        took = f"The run took {duration_text(outcome.seconds)}."
        if result.signals and spec is None:
            self._report(f"The model runs. Write a requirement on its signals.{signals}", "")
        elif outcome.error:
            self._report(f"The run failed: {shortened(outcome.error, 600)}{signals}", "error")
        else:
            self._report(f"At the centre: {_verdict(outcome, inspection)}. {took}{signals}", "")
        explanation, trace = inspection.explanation, inspection.trace
        warnings = *map(worded, result.warnings), *(explanation.warnings if explanation else ())
        show_text(self._warning, "\n".join(warnings))
        panels = []
        if spec and explanation:
            lines = list(_requirement_lines(spec, inspection))
            more = f"\nThere are {len(lines) - _MOST_LINES} more." if lines[_MOST_LINES:] else ""
            show_text(self.details, "\n".join(lines[:_MOST_LINES]) + more)
            panels = run_picture.requirement_panels(run_picture.failing_first(explanation))
        bare = (run_picture.signal_panel(trace, name) for name in result.signals[:_MOST_SIGNALS])
        if panels := panels or list(bare):
            self.plots.draw(run_picture.with_units(panels, inspection.units), inspection.span)
            self.plots.show()

    def _end(self, error: str) -> None:
        if self._workspace.trial.stopped:
            self._report("The test was stopped.", "muted")
        elif error:
            self._report(shortened(error, 600), "error")
        self._withdraw_if_stale()

    def _withdraw_if_stale(self) -> None:
        is_stale = self._tested not in (None, self._draft.parts(*_TESTED_PARTS))
        if is_stale and not self._workspace.trial.running:
            signals = _signals_line(self._workspace.model_signals)
            self._report(f"Not tested since the last change.{signals}", "muted")

    def _report(self, text: str, role: str) -> None:
        show_text(self.result, text, role)
        for part in (self._warning, self.details, self.plots):
            part.hide()
