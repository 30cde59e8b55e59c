"""The set-up page: model, parameters, requirement, then budget and target."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLayout, QSizePolicy, QWidget

from verigui.campaign.check import Check
from verigui.gui.setup.budget_forms import execution_form, sampling_form, verdict_form
from verigui.gui.setup.fields import Editor, Text
from verigui.gui.setup.forms import Cell, Field, Form, within
from verigui.gui.setup.model_form import model_form
from verigui.gui.setup.parameters_form import parameter_headings, parameters_form
from verigui.gui.setup.requirement_form import RequirementForm
from verigui.gui.state.progress import duration_text
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    action_button,
    column,
    focusable,
    label,
    link_button,
    order_tabs,
    row,
    scrolling,
    show_text,
)
from verigui_stl.errors import listing, shortened

_TEST_HINT = "Simulates the centre of the box once, and lists the model's signals for completion."
_TESTED_PARTS = ("model", "parameters", "requirement")


def _signals_line(names: tuple[str, ...]) -> str:
    return f"\nSignals: {listing(names)}" if names else ""


class _Step(Card):
    """A numbered part of the set-up. If it has advanced fields, a button unfolds them."""

    def __init__(
        self, number: int, title: str, tools: QLayout | None, *parts: QWidget | QLayout | None
    ) -> None:
        badge = label(str(number), "step")
        badge.setFixedSize(20, 20)
        badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
        header = row(badge, label(title, "title"), tools, spacing=8)
        header.setStretch(2, 1)
        layout = column(header, *parts, spacing=5, margin=12)
        super().__init__(layout)
        self._forms = self.findChildren(Form)
        self._unfolded = False
        if any(cell.field.advanced for form in self._forms for cell in form.cells.values()):
            self._more = link_button("More options", self._toggle)
            header.addWidget(self._more)

    def _toggle(self) -> None:
        self._unfolded = not self._unfolded
        self._more.setText("Fewer options" if self._unfolded else "More options")
        for form in self._forms:
            form.unfold(self._unfolded)
        order_tabs(self.window())


class SetupPage(QWidget):
    """Keeps the forms and the draft in step."""

    def __init__(self, workspace: Workspace, test: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self._draft = draft = workspace.draft
        self.requirement = RequirementForm(workspace)
        self.forms: dict[str, Editor] = {
            "model": model_form(draft),
            "parameters": parameters_form(),
            "requirement": self.requirement,
            "sampling": sampling_form(),
            "verdict": verdict_form(),
            "run": execution_form(),
        }
        self.top_level = Form(Field("name", "Campaign", Text("Untitled campaign"), wide=True))
        self._parameters = Cell(Field("parameters", "", self.forms["parameters"]))
        self._lattice = label(role="muted")
        self.trial_result = label(wrap=True)
        self._tested: tuple[object, ...] | None = None
        self._columns = [scrolling(steps) for steps in self._lay_out(test)]
        self.setLayout(row(*self._columns, spacing=10, margin=10))
        for key, form in self.forms.items():
            form.edited.connect(lambda key=key, form=form: draft.set(key, form.value))
        self.top_level.edited.connect(self._take_top_level)
        draft.loaded.connect(self._load)
        draft.reviewed.connect(self._mark)
        draft.reviewed.connect(self._withdraw_stale_trial)
        workspace.trial.started.connect(self._begin_trial)
        workspace.trial.progressed.connect(self._show_trial)
        workspace.trial.ended.connect(self._end_trial)

    def show_first_problem(self) -> None:
        """Scroll to the first marked field and put the cursor in it."""
        for area in self._columns:
            for field in focusable(area):
                if field.property("role") == "invalid" and field.isVisibleTo(self):
                    area.ensureWidgetVisible(field)
                    field.setFocus()
                    return

    def _lay_out(self, test: QAction) -> tuple[QLayout, QLayout]:
        forms = self.forms
        trial = row(spacing=10)
        trial.addWidget(action_button(test), alignment=Qt.AlignmentFlag.AlignTop)
        trial.addWidget(self.trial_result, 1)
        self.requirement.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        lattice = row(STRETCH, self._lattice)
        left = column(
            Card(column(self.top_level, margin=12)),
            _Step(1, "Model", STRETCH, forms["model"]),
            _Step(
                2, "Uncertain parameters", lattice, parameter_headings(), self._parameters, STRETCH
            ),
            spacing=10,
        )
        right = column(
            _Step(3, "Requirement", self.requirement.tools, self.requirement, trial),
            _Step(
                4, "Budget and target", STRETCH, forms["verdict"], forms["sampling"], forms["run"]
            ),
            spacing=10,
        )
        left.setStretch(2, 1)
        right.setStretch(0, 1)
        return left, right

    def _outside_tables(self) -> dict[str, object]:
        return {key: value for key, value in self._draft.table.items() if key not in self.forms}

    def _take_top_level(self) -> None:
        entries = self.top_level.value or {}
        for key in {*entries, *self._outside_tables()}:
            self._draft.set(key, entries.get(key))

    def _load(self) -> None:
        self.top_level.load(self._outside_tables())
        for key, form in self.forms.items():
            form.load(self._draft.table.get(key))
        self._tested = None
        self._report_trial(_TEST_HINT, "muted")
        self._mark()
        order_tabs(self)

    def _mark(self) -> None:
        problems = self._draft.problems_to_mark()
        self.top_level.mark([p for p in problems if not p[0] or p[0][0] not in self.forms])
        for key, form in (self.forms | {"parameters": self._parameters}).items():
            form.mark(within(problems, key))
        space = self._draft.review.settings and self._draft.review.settings.space()
        if space:
            size = f"{space.size:,} lattice points" if space.has_lattice else "No lattice"
        self._lattice.setText(size if space else "")

    def _begin_trial(self) -> None:
        self._tested = self._draft.parts(*_TESTED_PARTS)
        self._report_trial("Simulating…", "muted")

    def _show_trial(self, result: Check) -> None:
        outcome, signals = result.outcome, _signals_line(result.signals)
        if result.signals and self._draft.review.requirement.spec is None:
            self._report_trial(f"The model runs. Write a requirement on its signals.{signals}", "")
            return
        if outcome.error:
            self._report_trial(f"The run failed: {shortened(outcome.error, 600)}{signals}", "error")
            return
        verdict = "satisfied" if outcome.robustness > 0 else "violated"
        self._report_trial(
            f"At the centre of the box the requirement is {verdict}, with robustness "
            f"{outcome.robustness:.4g}. The run took {duration_text(outcome.seconds)}.{signals}",
            "",
        )

    def _end_trial(self, error: str) -> None:
        if self._workspace.trial.stopped:
            self._report_trial("The test was stopped.", "muted")
        elif error:
            self._report_trial(shortened(error, 600), "error")
        self._withdraw_stale_trial()

    def _withdraw_stale_trial(self) -> None:
        is_stale = self._tested not in (None, self._draft.parts(*_TESTED_PARTS))
        if is_stale and not self._workspace.trial.running:
            signals = _signals_line(self._workspace.model_signals)
            self._report_trial(f"Not tested since the last change.{signals}", "muted")

    def _report_trial(self, text: str, role: str) -> None:
        show_text(self.trial_result, text, role)
