"""The form for a campaign's [requirement] table, around the spec editor."""

from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QStackedWidget

from verigui.campaign.settings.schema import source_key
from verigui.gui import dialogs
from verigui.gui.setup.fields import Choice, Flag, leave_undo_to_the_menu
from verigui.gui.setup.forms import Field, Form
from verigui.gui.setup.model_form import written_path
from verigui.gui.setup.requirement_table import RequirementTable
from verigui.gui.setup.spec_editor import SpecEditor
from verigui.gui.state.workspace import Workspace, file_stem, is_shipped
from verigui.gui.widgets import STRETCH, ElidedLabel, Switch, button, column, label, row, show_text
from verigui.simulators.files import locate
from verigui_stl.errors import shortened
from verigui_stl.files.text import TABLE_SUFFIXES, TextError, read_spec_text

_SPEC_FILES = "STL specifications (*.stl *.txt)"
_READABLE = f"Specifications and tables (*.stl *.txt *{' *'.join(TABLE_SUFFIXES)})"
_LEAST_HEIGHT, _MOST_HEIGHT = 150, 290  # pixels that the editor or the table asks for
_ALL = {None: "All requirements"}
_SOURCES = ("stl", "file", "table")


class RequirementForm(Form):
    """A loaded file stays linked until its text is edited. Edits then live in the campaign file,
    and the spec file changes only when the user saves it. A table is never written."""

    file_failed = Signal(str)

    def __init__(self, workspace: Workspace) -> None:
        self.formula = Choice(_ALL)
        engines = {"array": "RTAMT, fast", "stock": "RTAMT, unmodified"}
        super().__init__(
            Field("formula", "Formula", self.formula,
                  "Judge runs by one of the text's named formulas, or by all that no other uses.",
                  wide=True),
            Field("hold_last", "Short traces", Flag("Hold the last value"),
                  "Extend a trace that ends before the formula does, as Breach would. Otherwise "
                  "that run fails.", advanced=True, telling=True),
            Field("engine", "Monitor", Choice(engines, "array"),
                  "Both give the same robustness.", advanced=True),
        )  # fmt: skip
        self._workspace, self._draft = workspace, workspace.draft
        self._last_file: Path | None = None
        self._text: str | None = ""
        self._is_edited = False
        self.editor = SpecEditor()
        self.editor.setUndoRedoEnabled(False)
        leave_undo_to_the_menu(self.editor)
        self._source = ElidedLabel(role="muted")
        self.status = label(wrap=True)
        self.load_button = button("Load…", self._choose, "Read a spec file, or a table.")
        self.save_button = button("Save…", self._save, "Write the requirement to a file.")
        self.tools = row(STRETCH, self.load_button, self.save_button)
        self.table, self._views = RequirementTable(), (views := QStackedWidget())
        self.switch = Switch({"Table": self.table, "Text": self.editor})
        for view in (self.editor, self.table):
            views.addWidget(view)
        views.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.switch.chosen.connect(views.setCurrentWidget)
        self.switch.turn_to("Text")
        views.setMinimumHeight(_LEAST_HEIGHT)
        self._is_new = False  # until the text that was loaded has been reviewed
        layout = column(row(self.switch, self._source), views, self.status, spacing=4)
        layout.setStretch(1, 1)
        self.layout().insertLayout(0, layout, 1)  # type: ignore[union-attr]
        self.editor.textChanged.connect(self._take_text)
        self.table.rewritten.connect(self.editor.setPlainText)
        for changed in (self.table.rewritten, self.switch.chosen):
            changed.connect(lambda _: self._refresh())
        self._draft.loaded.connect(lambda: setattr(self, "_is_new", True))
        self.editor.file_dropped.connect(self.load_file)
        workspace.signals_found.connect(self._show_review)
        self._draft.reviewed.connect(self._show_review)

    def load(self, value: Any) -> None:
        super().load(value)
        self._last_file = None
        before, text = self.editor.toPlainText(), str(self._table().get("stl", ""))
        self._show_text(text)
        pairs = enumerate(zip_longest(before, text))
        first_change = next((place for place, (old, new) in pairs if old != new), 0)
        cursor = self.editor.textCursor()
        cursor.setPosition(first_change)
        self.editor.setTextCursor(cursor)

    def load_file(self, path: Path) -> None:
        """Take the requirement from a spec file or a table."""
        try:
            text = read_spec_text(path)
        except (OSError, TextError) as error:
            self.file_failed.emit(str(error))
            return
        if self._may_replace_text():
            self._draft.settle_beside(path)
            self._show_text(text)
            self.formula.load(None)
            self._is_new = True
            self._use(source_key(path.name), written_path(path, self._draft.folder), formula=None)

    def _spare_keys(self, table: Mapping[str, Any]) -> list[str]:
        return [key for key in super()._spare_keys(table) if key not in _SOURCES]

    def _may_replace_text(self) -> bool:
        if not (self._is_edited and "stl" in self._table()):
            return True
        question = dialogs.Question(
            self,
            "Replace the requirement?",
            "The text in the editor has changes that are in no spec file.",
            ["Replace"],
            cautious=True,
        )
        return bool(question.ask())

    def _show_text(self, text: str) -> None:
        self._text = None  # so that this is not taken for an edit
        self.editor.setPlainText(text)
        self._text, self._is_edited = self.editor.toPlainText(), False

    def _take_text(self) -> None:
        text = self.editor.toPlainText()
        if self._text is not None and text != self._text:  # highlighting also signals a change
            self._text, self._is_edited = text, True
            self._use("stl", text if text.strip() else None)

    def _use(self, source: str, value: str | None, **changes: Any) -> None:
        """Take the text from one of `_SOURCES`; with no value, there is no requirement."""
        rest = {key: cell.field.editor.value for key, cell in self.cells.items()} | changes
        kept = {key: entry for key, entry in rest.items() if entry is not None}
        self._change(None if value is None else {source: value} | kept)

    def _set(self, key: str, value: Any) -> None:
        if self.value is not None:  # these keys mean nothing without a text
            super()._set(key, value)

    def _choose(self) -> None:
        folder = self._last_file.parent if self._last_file else self._draft.folder
        if path := dialogs.choose_file(self, "Load a requirement", folder, _READABLE):
            self.load_file(path)

    def _save(self) -> None:
        suggested = self._workspace.output_folder() / f"{file_stem(self._draft.name)}.stl"
        if self._last_file and not is_shipped(self._last_file):
            is_table = source_key(self._last_file.name) == "table"
            suggested = self._last_file.with_suffix(".stl") if is_table else self._last_file
        if path := dialogs.choose_destination(self, "Save the requirement", suggested, _SPEC_FILES):
            if source_key(path.name) == "table":
                self.file_failed.emit(f"{path.name} is a table's name. Save the text as .stl.")
                return
            try:
                path.write_text(self.editor.toPlainText(), encoding="utf-8")
            except OSError as error:
                self.file_failed.emit(f"Cannot write {path}: {error.strerror}")
            else:
                self._use("file", written_path(path, self._draft.folder))

    def _show_review(self) -> None:
        found, signals = self._draft.review.requirement, self._workspace.model_signals
        if file := self._table().get("file") or self._table().get("table"):
            self._last_file = locate(self._draft.folder, str(file))
            if found.text != self._text:  # newly opened, or changed by another program
                self._show_text(found.text)
            self._source.setText(f"From {self._last_file.name}")
        else:
            self._source.setText(
                f"Edited; {self._last_file.name} is unchanged" if self._last_file else ""
            )
        if found.formulas or not found.error:
            self.formula.offer(_ALL | {name: name for name in found.formulas})
        self.editor.offer((*signals, *found.parameters))
        if self._is_new:
            has_wording = found.spec and any(note.text for note in found.spec.notes.values())
            self.switch.turn_to("Table" if has_wording else "Text")
        self._is_new = False
        self._refresh()

    def _refresh(self) -> None:
        """The table is filled only while it is in sight, and gives way to a text that is wrong."""
        found, wants_table = (
            self._draft.review.requirement,
            self.switch.buttons["Table"].isChecked(),
        )
        if wants_table and not self.table.show_spec(self.editor.toPlainText()):
            self.switch.turn_to("Text")
            if not found.error:
                show_text(self.status, "This text cannot be shown as a table.", "muted")
            return
        error = found.error or found.unknown_signal(self._workspace.model_signals)
        self.editor.underline(error)
        needed = self.table.whole_height if wants_table else 0
        self._views.setMinimumHeight(min(max(needed, _LEAST_HEIGHT), _MOST_HEIGHT))
        if error:
            place = f"Line {error.line}, column {error.column}: "
            show_text(self.status, place + shortened(error.message, 400), "error")
        elif found.spec:
            reading = shortened(str(found.spec).replace("\n", " "), 300)
            show_text(self.status, "" if wants_table else f"Read as: {reading}", "muted")
        else:
            show_text(
                self.status, "Leave this empty if the model returns robustness itself.", "muted"
            )
