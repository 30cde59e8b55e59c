"""A spec's requirements as a table. Editing a row rewrites that part of the spec's text."""

import re
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QLineEdit, QTableWidget, QTableWidgetItem, QWidget

from verigui.gui import dialogs
from verigui.gui.widgets import (
    STRETCH,
    code_font,
    column,
    fields_grid,
    label,
    link_button,
    named,
    row,
)
from verigui_stl import SpecError, parse
from verigui_stl.errors import Fault, shortened
from verigui_stl.files.numerals import readings
from verigui_stl.syntax.editing import Written, replaced, written
from verigui_stl.syntax.notes import Note

_HINTS = {
    "Identifier": "REQ-001",
    "Wording": "The speed shall stay below 30 m/s.",
    "Formula": "always[0, 10] (speed < 30)",
    "Unit": "that of its signals",
    "Target": "the campaign's",
}
_EXPLANATION = (
    "The wording is printed beside the result. The unit is a label. The target is the probability "
    "with which this requirement must hold, if it needs one of its own."
)
_MOST_ROWS = 500


def _cells(each: Written) -> tuple[str, ...]:
    note = each.note
    return each.name.strip('"'), note.text, each.formula, note.unit, str(note.target or "")


class _RowQuestion(dialogs.Question):
    """`text` is the whole spec with this row in it. It must be sound to be taken."""

    def __init__(self, parent: QWidget, text: str, old: Written | None) -> None:
        self._before = self.text = text
        self._old = old
        self._fields = [named(QLineEdit(placeholderText=hint), key) for key, hint in _HINTS.items()]
        self._fields[2].setFont(code_font())
        self._shown = _cells(old) if old else ("",) * len(_HINTS)
        for field, cell in zip(self._fields, self._shown, strict=True):
            field.setText(cell)
            field.setCursorPosition(0)
            field.textEdited.connect(self._read)
        grid = fields_grid(zip(map(label, _HINTS), self._fields, strict=True))
        heading, answer = ("Edit the requirement", "Apply") if old else ("Add a requirement", "Add")
        super().__init__(parent, heading, _EXPLANATION, [answer], grid)
        self.setMinimumWidth(680)
        self._read()

    def _read(self) -> None:
        pairs = zip(self._fields, self._shown, strict=True)
        name, wording, formula, unit, target = (
            field.text().strip() if field.isModified() else cell for field, cell in pairs
        )
        try:
            new = Written(self._name(name), formula, Note(wording, unit, _probability(target)))
            self.text = replaced(self._before, self._old, new)
            if formula:
                self._check()
        except (SpecError, ValueError) as error:
            self.object_to(shortened(getattr(error, "message", str(error)), 400))
        else:
            self.object_to("")
            self.buttons[0].setEnabled(bool(formula))

    def _name(self, name: str) -> str:
        """A name in quotes cannot hide a signal, or be taken for a word of the language."""
        if self._old and name == self._shown[0]:
            return self._old.name
        if '"' in name:
            raise ValueError('An identifier cannot hold a double quote (").')
        return name and f'"{name}"'

    def _check(self) -> None:
        """A row must neither vanish from those that are judged, nor take another with it."""
        now = parse(self.text).requirements
        if len(now) != len(_requirements(self._before)) + (self._old is None):
            raise ValueError(
                "The row must hold one formula that uses no other requirement. For more than "
                "that, edit the text."
            )


def _requirements(text: str) -> tuple[str, ...]:
    return parse(text).requirements if text.strip() else ()


def _probability(cell: str) -> float | None:
    values = readings(cell.removesuffix("%")).values()
    for value in (x / 100 if cell.endswith("%") else x for x in values):
        if 0 < value < 1:
            return round(value, 12)
    if cell:
        raise ValueError("A target is a probability between 0 and 1, such as 0.99 or 99 %.")
    return None


class RequirementTable(QWidget):
    """`rewritten` carries the spec's new text."""

    rewritten = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._text = ""
        self._rows: list[Written] = []
        self.table = table = named(QTableWidget(0, len(_HINTS)), "Table of requirements")
        table.setHorizontalHeaderLabels(list(_HINTS))
        table.setEditTriggers(table.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
        table.setSelectionMode(table.SelectionMode.SingleSelection)
        table.setVerticalScrollMode(table.ScrollMode.ScrollPerPixel)
        table.setTabKeyNavigation(False)
        table.setShowGrid(False)
        table.setStyleSheet("QTableView::item { padding: 3px 0; }")
        table.verticalHeader().hide()
        header, mode = table.horizontalHeader(), QHeaderView.ResizeMode
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setMaximumSectionSize(600)
        for place in range(len(_HINTS)):
            header.setSectionResizeMode(
                place, mode.Stretch if place in (1, 2) else mode.ResizeToContents
            )
        header.sectionResized.connect(table.resizeRowsToContents)
        self._add = link_button("+ Add a requirement", partial(self._ask, None))
        self._for_row = link_button("Edit…", self._edit), link_button("Remove", self._remove)
        buttons = row(self._add, *self._for_row, STRETCH, spacing=14)
        self.setLayout(column(table, buttons, spacing=0))
        table.activated.connect(self._edit)
        table.itemSelectionChanged.connect(self._enable)
        self._fill()

    @property
    def whole_height(self) -> int:
        """With two lines for each row, since the wording wraps."""
        return 60 + len(self._rows) * (2 * self.fontMetrics().lineSpacing() + 9)

    def show_spec(self, text: str) -> bool:
        """False if the text cannot be shown as a table."""
        if text == self._text:
            return True
        try:
            judged = _requirements(text)
            rows = written(text)
        except (SpecError, Fault):
            return False
        names = {each.name.strip('"') for each in rows}
        rows = [
            each
            for each in rows
            if (
                each.name.strip('"') in judged
                if each.name
                else each.formula.strip('"') not in names
            )
        ]
        if len(rows) != len(judged) or len(rows) > _MOST_ROWS:
            return False
        self._text, self._rows = text, rows
        self._fill()
        return True

    def _fill(self) -> None:
        lines = list(map(_cells, self._rows))
        self.table.setRowCount(len(lines))
        for line, cells in enumerate(lines):
            for place, cell in enumerate(cells):
                item = QTableWidgetItem(shortened(re.sub(r"\s+", " ", cell), 400))
                item.setTextAlignment(Qt.AlignmentFlag.AlignTop)
                self.table.setItem(line, place, item)
        for place in (1, 3, 4):
            self.table.setColumnHidden(place, not any(cells[place] for cells in lines))
        self.table.resizeRowsToContents()
        self._enable()

    def _enable(self) -> None:
        for button in self._for_row:
            button.setEnabled(bool(self.table.selectedItems()))

    def _edit(self) -> None:
        self._ask(self._rows[self.table.currentRow()])

    def _remove(self) -> None:
        self.rewritten.emit(replaced(self._text, self._rows[self.table.currentRow()], None))

    def _ask(self, old: Written | None) -> None:
        question = _RowQuestion(self, self._text, old)
        if question.ask():
            self.rewritten.emit(question.text)
