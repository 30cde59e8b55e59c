"""Editors of tables, built from other editors: fixed keys, or keys that the user names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import QCompleter, QGridLayout, QWidget

from verigui.campaign.settings.problems import Problem
from verigui.gui.setup.fields import Choice, Editor, Flag, Text, Value
from verigui.gui.setup.name_picker import pick_names
from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    column,
    icon_button,
    label,
    link_button,
    order_tabs,
    row,
    show_text,
    tooltip,
)

LABEL_WIDTH = 96
_TOP = Qt.AlignmentFlag.AlignTop


def within(problems: Sequence[Problem], name: str) -> list[Problem]:
    """The problems below one key, with that key taken off."""
    return [(key[1:], message) for key, message in problems if key[:1] == (name,)]


def _sentences(messages: Sequence[str]) -> str:
    return "\n".join(message[:1].upper() + message[1:] for message in messages)


@dataclass(frozen=True)
class Field:
    """`wide` fields take a whole row; `advanced` ones are folded away until they are needed.

    One that is `telling` changes what is claimed, so it is in sight whenever it has a value.
    """

    key: str
    title: str
    editor: Editor
    tip: str = ""
    wide: bool = False
    advanced: bool = False
    telling: bool = False


class Cell(QWidget):
    """A field's title and editor, with its problems underneath."""

    def __init__(self, field: Field, label_width: int = LABEL_WIDTH) -> None:
        super().__init__()
        self.field = field
        self.complaint = label(role="error", wrap=True)
        self.complaint.hide()
        self.setToolTip(tooltip(field.tip))
        if field.title or not isinstance(field.editor, Flag):  # which is named by its own text
            field.editor.field.setAccessibleName(field.title or field.key)
        layout = row(column(field.editor, self.complaint, spacing=2))
        if field.title:
            title = ElidedLabel(field.title)
            title.setToolTip(tooltip(field.tip))
            title.setFixedSize(label_width, self.fontMetrics().height() + 9)
            layout.insertWidget(0, title, alignment=_TOP)
        self.setLayout(layout)

    def mark(self, problems: Sequence[Problem]) -> None:
        show_text(self.complaint, _sentences(self.field.editor.mark(problems)))


class Form(Editor):
    """A table with fixed keys. A key that has no field gets a plain one, and so is never lost."""

    def __init__(self, *fields: Field, columns: int = 2, label_width: int = LABEL_WIDTH) -> None:
        super().__init__()
        self._label_width = label_width
        self.cells: dict[str, Cell] = {}
        self.own_keys = {field.key for field in fields}
        self._columns = columns
        self._unfolded = False
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(16)
        self._grid.setVerticalSpacing(5)
        for index in range(columns):
            self._grid.setColumnStretch(index, 1)
        self._complaint = label(role="error", wrap=True)
        self._complaint.hide()
        self.setLayout(column(self._grid, self._complaint, spacing=4))
        for field in fields:
            self._add(field)

    def unfold(self, unfolded: bool) -> None:
        """Show or hide the advanced fields."""
        self._unfolded = unfolded
        self._arrange()

    def load(self, value: Any) -> None:
        super().load(value)
        table = self._table()
        for key in self.cells.keys() - self.own_keys:
            self.cells[key].hide()
            self.cells.pop(key).deleteLater()
        for key in self._spare_keys(table):
            self._add(self._spare_field(key))
        for key, cell in self.cells.items():
            cell.field.editor.load(table.get(key))
        self._arrange()

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        for key, cell in self.cells.items():
            cell.mark(within(problems, key))
            if cell.isHidden() and within(problems, key):
                self._arrange()
        own = [message for key, message in problems if not key or key[0] not in self.cells]
        show_text(self._complaint, _sentences(own))
        return []

    def _spare_keys(self, table: Mapping[str, Any]) -> list[str]:
        return [key for key in table if key not in self.own_keys]

    def _spare_field(self, key: str) -> Field:
        return Field(key, key, Value(), f"{key}: empty this field to remove the key.")

    def _table(self) -> dict[str, Any]:
        return dict(self.value) if isinstance(self.value, Mapping) else {}

    def _add(self, field: Field) -> None:
        self.cells[field.key] = Cell(field, self._label_width)
        self.cells[field.key].setParent(self)
        field.editor.edited.connect(lambda: self._set(field.key, field.editor.value))

    def _set(self, key: str, value: Any) -> None:
        table = self._table() | {key: value}
        self._change({key: value for key, value in table.items() if value is not None} or None)

    def _is_shown(self, cell: Cell) -> bool:
        is_needed = cell.complaint.text() or (cell.field.telling and cell.field.editor.value)
        return self._unfolded or not cell.field.advanced or bool(is_needed)

    def _arrange(self) -> None:
        place = 0
        for cell in self.cells.values():
            self._grid.removeWidget(cell)
            if self._is_shown(cell):
                span = self._columns if cell.field.wide else 1
                place += -place % span
                self._grid.addWidget(cell, *divmod(place, self._columns), 1, span, _TOP)
                place += span
            cell.setVisible(self._is_shown(cell))


@dataclass(frozen=True)
class Kind:
    """One kind of table: its description, the other keys that apply, and its own key's blank."""

    title: str
    keys: tuple[str, ...] = ()
    blank: Any = ""


class KindForm(Form):
    """A table whose kind is told by which of some keys it has. The kind decides the fields.

    What was entered for another kind is left out of the value, and comes back with that kind.
    """

    def __init__(self, kinds: Mapping[str, Kind], *fields: Field) -> None:
        """The last of `kinds` is taken when the table has none of their keys."""
        super().__init__(*fields)
        self._kinds = kinds
        self.kind = Choice({key: kind.title for key, kind in kinds.items()})
        self.kind.edited.connect(self._switch)
        layout = self.layout()
        layout.insertWidget(0, Cell(Field("kind", "Kind", self.kind)))  # type: ignore[union-attr]

    def load(self, value: Any) -> None:
        given = (key for key in self._kinds if isinstance(value, Mapping) and key in value)
        self.kind.load(next(given, list(self._kinds)[-1]))
        super().load(value)

    def _applies(self, key: str) -> bool:
        kind = self.kind.value
        return key == kind or key in self._kinds[kind].keys or key not in self.own_keys

    def _is_shown(self, cell: Cell) -> bool:
        key = cell.field.key
        return key in self._table() or (self._applies(key) and super()._is_shown(cell))

    def _switch(self) -> None:
        values = {key: cell.field.editor.value for key, cell in self.cells.items()}
        self.value = {key: v for key, v in values.items() if self._applies(key) and v is not None}
        self._change(self.value)
        self._arrange()

    def _change(self, value: Any) -> None:
        kind = self.kind.value  # its key stays even when empty, or the kind would change
        blank = {kind: self._kinds[kind].blank} if kind in self.cells else {}
        super()._change(blank | (value or {}))


class Offer(NamedTuple):
    """The `entry` with which a row starts if its name is chosen, and a `note` on the name."""

    entry: Any = None
    note: str = ""


class _Row(QWidget):
    def __init__(self, name: Text, editor: Editor, remove: QWidget) -> None:
        super().__init__()
        self.name, self.editor = name, editor
        self.complaint = label(role="error", wrap=True)
        self.complaint.hide()
        line = row(spacing=4)
        line.addWidget(name, alignment=_TOP)
        line.addSpacing(8 * isinstance(editor, Form))
        line.addWidget(editor, 1, alignment=_TOP)
        line.addWidget(remove, alignment=_TOP)
        layout = column(line, self.complaint, spacing=2)
        if isinstance(editor, Form):  # a tall row needs setting apart from the next
            layout.setContentsMargins(0, 10, 0, 0)
        self.setLayout(layout)


class Rows(Editor):
    """A table whose keys the user names, one to a row.

    While a name is missing or repeated, the value is a list of pairs, which no check accepts.
    """

    def __init__(
        self,
        noun: str,
        make_editor: Callable[[], Editor] = lambda: Value("value"),
        *,
        names: Sequence[str] = (),
        name_width: int = 120,
        fewest: int = 0,
        source: str = "the model",
    ) -> None:
        """`noun` has its article. `names` are completions. `fewest` rows show even if empty."""
        super().__init__()
        self.rows: list[_Row] = []
        self._make_editor, self._names = make_editor, QStringListModel(list(names), self)
        self._offers: Mapping[str, Offer] = {}
        self._name_width, self._fewest = name_width, fewest
        self._noun = noun.partition(" ")[2]
        self._list = column(spacing=4)
        self.add_button = link_button(f"+ Add {noun}", self._add_blank)
        self._offer_button = link_button(f"From {source}…", self._take_offers)
        self._offer_button.setAccessibleName(f"Choose {noun} from {source}")
        self._offer_button.hide()
        self._heading = f"Add from {source}"
        buttons = row(self.add_button, self._offer_button, STRETCH, spacing=14)
        self.setLayout(column(self._list, buttons, spacing=2))

    def offer(self, offers: Mapping[str, Offer]) -> None:
        """Complete these names, and list them under a button."""
        if offers != self._offers:
            self._offers = offers
            self._names.setStringList(list(offers))
            self._offer_button.setVisible(bool(offers))

    def _take_offers(self) -> None:
        used = {line.name.value for line in self.rows}
        notes = {name: offer.note for name, offer in self._offers.items() if name not in used}
        offers = self._offers  # the model may be read again while the question is open
        if not (names := pick_names(self, self._heading, notes)):
            return
        for line in [line for line in self.rows if line.name.value is line.editor.value is None]:
            self._discard(line)
        added = [self._append(name, offers[name].entry) for name in names]
        added[0].name.setFocus()
        order_tabs(self.window())
        self._collect()

    def load(self, value: Any) -> None:
        super().load(value)
        pairs = list(value.items()) if isinstance(value, Mapping) else []
        if isinstance(value, list):  # as `_collect` left it, and not a list from a file
            pairs = [pair for pair in value if isinstance(pair, tuple)]
        pairs += [(None, None)] * (self._fewest - len(pairs))
        while len(self.rows) > len(pairs):
            self._discard(self.rows[-1])
        for line, (name, entry) in zip(self.rows, pairs, strict=False):
            line.name.load(name)
            line.editor.load(entry)
        for name, entry in pairs[len(self.rows) :]:
            self._append(name, entry)

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        names = [line.name.value for line in self.rows]
        clashing = False
        for line, name in zip(self.rows, names, strict=True):
            clash = []
            if name is None and line.editor.value is not None:
                clash = ["give it a name"]
            elif name is not None and names.count(name) > 1:
                clash = [f"the name {name} is used twice"]
            elif name is not None and line.editor.value is None and problems:
                clash = [f"fill in {name}, or remove it"]
            clashing |= bool(clash)
            line.name.mark([((), message) for message in clash])
            messages = clash + line.editor.mark(within(problems, name))
            show_text(line.complaint, _sentences(messages))
        own = [message for key, message in problems if not key or key[0] not in names]
        return [] if clashing else own

    def _append(self, name: str | None, entry: Any) -> _Row:
        remove = icon_button("remove", lambda: self._remove(line), f"Remove this {self._noun}")
        line: _Row = _Row(Text("name"), self._make_editor(), remove)
        line.name.setFixedWidth(self._name_width)
        completer = QCompleter(self._names, line)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        if not self._offers and self._names.rowCount():  # a few fixed names are all shown
            completer.setCompletionMode(completer.CompletionMode.UnfilteredPopupCompletion)
        completer.activated.connect(line.name.enter)
        line.name.line.setCompleter(completer)
        for editor, value in ((line.name, name), (line.editor, entry)):
            editor.load(value)
            editor.edited.connect(self._collect)
        self.rows.append(line)
        self._list.addWidget(line)
        line.show()  # now, so that it can take the cursor
        return line

    def _add_blank(self) -> None:
        line = self._append(None, None)
        order_tabs(self.window())
        line.name.setFocus()

    def _discard(self, line: _Row) -> None:
        self.rows.remove(line)
        self._list.removeWidget(line)
        line.hide()
        line.deleteLater()

    def _remove(self, line: _Row) -> None:
        self._discard(line)
        self._collect()

    def _collect(self) -> None:
        pairs = [(line.name.value, line.editor.value) for line in self.rows]
        pairs = [pair for pair in pairs if pair != (None, None)]
        table = dict(pairs)
        is_sound = len(table) == len(pairs) and not any(None in pair for pair in pairs)
        self._change((table or None) if is_sound else pairs)
