"""The set-up page: model, parameters, requirement, budget and target, then acceptance."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QLayout, QLineEdit, QPlainTextEdit, QSizePolicy, QWidget

from verigui.gui.setup.budget_forms import (
    acceptance_form,
    execution_form,
    sampling_form,
    targets_form,
    verdict_form,
)
from verigui.gui.setup.envelope_form import envelope_form
from verigui.gui.setup.fields import Editor, Paragraphs, Text
from verigui.gui.setup.forms import Cell, Field, Form, Offer, within
from verigui.gui.setup.model_form import model_form
from verigui.gui.setup.offers import offer_interface
from verigui.gui.setup.parameters_form import parameter_headings, parameters_form
from verigui.gui.setup.requirement_form import RequirementForm
from verigui.gui.setup.trial_panel import TrialPanel
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    action_button,
    column,
    focusable,
    holder,
    label,
    link_button,
    order_tabs,
    row,
    scrolling,
    show_text,
)
from verigui_stl.errors import listing, shortened

_IN_REPORT = "Printed in the report."
_TWO_COLUMNS = 1150  # pixels of width that they need


def _shown_text(field: QWidget) -> str | None:
    if isinstance(field, QComboBox):
        return field.currentText()
    if isinstance(field, QPlainTextEdit):
        return field.toPlainText()
    return field.text() if isinstance(field, QLineEdit) else None


def _unfolder(forms: Sequence[Form]) -> QWidget:
    """A button that shows and hides the advanced fields of some forms."""

    def toggle() -> None:
        unfold = button.text() == "More options"
        button.setText("Fewer options" if unfold else "More options")
        for form in forms:
            form.unfold(unfold)
        order_tabs(button.window())

    button = link_button("More options", toggle)
    return button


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
        forms = self.findChildren(Form)
        if any(cell.field.advanced for form in forms for cell in form.cells.values()):
            header.addWidget(_unfolder(forms))


class SetupPage(QWidget):
    """Keeps the forms and the draft in step."""

    def __init__(self, workspace: Workspace, test: QAction, read_model: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self._draft = draft = workspace.draft
        self.requirement = RequirementForm(workspace)
        self._model_form, self._parameters_form = model_form(draft), parameters_form()
        self._targets = targets_form()
        self._read_model = action_button(read_model)
        self._model_note = label(wrap=True)
        self.forms: dict[str, Editor] = {
            "model": self._model_form,
            "parameters": self._parameters_form,
            "envelope": envelope_form(),
            "requirement": self.requirement,
            "sampling": sampling_form(),
            "verdict": verdict_form(self._targets),
            "acceptance": acceptance_form(),
            "run": execution_form(),
        }
        self.top_level = Form(
            Field("name", "Campaign", Text("Untitled campaign"), "Names its files.", wide=True),
            Field("title", "Title", Text("as above"), _IN_REPORT, advanced=True),
            Field("revision", "Revision", Text("none"), _IN_REPORT, advanced=True),
            Field("notes", "Notes", Paragraphs(), _IN_REPORT, wide=True, advanced=True),
        )
        self._parameters = Cell(Field("parameters", "", self.forms["parameters"]))
        self._lattice = label(role="muted", wrap=True)
        self.trial = TrialPanel(workspace, test)
        left, self._right = map(holder, self._lay_out())
        self._sheets = column(left, spacing=10), column(self._right)
        self._columns = [scrolling(sheet) for sheet in self._sheets]
        self.setLayout(row(*self._columns, spacing=10, margin=10))
        for key, form in self.forms.items():
            form.edited.connect(lambda key=key, form=form: self._edit({key: form.value}))
        self.top_level.edited.connect(self._take_top_level)
        draft.loaded.connect(self._load)
        draft.restored.connect(self._restore)
        draft.reviewed.connect(self._mark)
        draft.reviewed.connect(self._offer_names)
        workspace.model_reader.changed.connect(self._offer_names)

    def show_first_problem(self) -> None:
        """Scroll to the first marked field and put the cursor in it."""
        self._go_to_first(lambda field: field.property("role") == "invalid")

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        order_tabs(self)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """In a narrow window the second column goes under the first."""
        super().resizeEvent(event)
        is_wide = self.width() >= _TWO_COLUMNS
        if self._sheets[is_wide].indexOf(self._right) < 0:
            self._sheets[is_wide].addWidget(self._right)
            self._columns[1].setVisible(is_wide)
            order_tabs(self)

    def _go_to_first(self, is_wanted: Callable[[QWidget], bool]) -> None:
        for area in self._columns:
            for field in focusable(area):
                if field.isVisibleTo(self) and is_wanted(field):
                    area.ensureWidgetVisible(field)
                    field.setFocus()
                    return

    def _lay_out(self) -> tuple[QLayout, QLayout]:
        forms = self.forms
        self.requirement.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        naming = row(self.top_level, column(_unfolder([self.top_level]), STRETCH), margin=12)
        left = column(
            Card(naming),
            _Step(1, "Model", row(STRETCH, self._read_model), forms["model"], self._model_note),
            _Step(
                2,
                "Parameters and envelope",
                STRETCH,
                parameter_headings(),
                self._parameters,
                forms["envelope"],
                self._lattice,
                STRETCH,
            ),
            spacing=10,
        )
        right = column(
            _Step(
                3,
                "Requirements",
                self.requirement.tools,
                self.requirement,
                self.trial,
            ),
            _Step(
                4, "Question and budget", STRETCH, forms["sampling"], forms["verdict"], forms["run"]
            ),
            _Step(5, "Acceptance criteria", STRETCH, forms["acceptance"]),
            spacing=10,
        )
        left.setStretch(2, 1)
        right.setStretch(0, 1)
        return left, right

    def _outside_tables(self) -> dict[str, object]:
        return {key: value for key, value in self._draft.table.items() if key not in self.forms}

    def _take_top_level(self) -> None:
        self._edit(dict.fromkeys(self._outside_tables()) | (self.top_level.value or {}))

    def _edit(self, entries: Mapping[str, object]) -> None:
        field = self.window().focusWidget()
        is_typed = isinstance(field, QLineEdit | QPlainTextEdit) or (
            isinstance(field, QComboBox) and field.isEditable()
        )
        self._draft.set(entries, field if is_typed else None)

    def _restore(self) -> None:
        """Show the draft after an undo or a redo, with the cursor in the field that changed."""
        shown = list(focusable(self)) if self.isVisible() else []
        before = {field: _shown_text(field) for field in shown}
        self.top_level.load(self._outside_tables())
        for key, form in self.forms.items():
            if repr(form.value) != repr(self._draft.table.get(key)):
                form.load(self._draft.table.get(key))
        if shown:
            order_tabs(self)
            self._go_to_first(lambda field: _shown_text(field) != before.get(field))

    def _load(self) -> None:
        self.top_level.load(self._outside_tables())
        for key, form in self.forms.items():
            form.load(self._draft.table.get(key))
        self._mark()
        self._offer_names()
        order_tabs(self)

    def _mark(self) -> None:
        problems = self._draft.problems_to_mark()
        self.top_level.mark([p for p in problems if not p[0] or p[0][0] not in self.forms])
        for key, form in (self.forms | {"parameters": self._parameters}).items():
            form.mark(within(problems, key))
        space = self._draft.review.settings and self._draft.review.settings.space()
        if space:
            size = "The map has no lattice"
            if space.has_lattice:
                size = f"The map has {space.size:,} lattice points"
            if space.constraints:
                size += f"; the constraints leave about {100 * space.share_of_box:.2g} % of the box"
        show_text(self._lattice, f"{size}." if space else "")

    def _offer_names(self) -> None:
        reader, spec = self._workspace.model_reader, self._draft.review.requirement.spec
        offer_interface(
            reader.interface, self._draft.review.function, self._model_form, self._parameters_form
        )
        self._targets.offer(dict.fromkeys(spec.requirements if spec else (), Offer()))
        self._read_model.setVisible(reader.runs_code)
        found = {"Inputs": reader.interface.inputs, "Outputs": reader.interface.outputs}
        lines = [f"{k}: {listing([v.name for v in each])}" for k, each in found.items() if each]
        is_marked = any(key[:1] == ("model",) for key, _ in self._draft.problems_to_mark())
        if reader.error and not reader.reading and (reader.runs_code or not is_marked):
            show_text(self._model_note, shortened(reader.error, 600), "error")
        else:
            show_text(self._model_note, "Reading…" if reader.reading else "\n".join(lines), "muted")
