"""A co-simulation in the set-up: a form for each system, and a link to its blocks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Signal

from verigui.campaign.settings.problems import Problem
from verigui.gui.setup.fields import Editor
from verigui.gui.setup.forms import LABEL_WIDTH, Cell, Field, Kind, KindForm, Rows
from verigui.gui.state.draft import Draft
from verigui.gui.widgets import STRETCH, column, label, link_button, row, show_text
from verigui.report.text import count
from verigui.simulators.diagram.sheet import table_at

_MOST_PROBLEMS = 3


def _is_block(component: Any) -> bool:
    return isinstance(component, Mapping) and "block" in component


class Systems(Rows):
    """The components other than blocks, which are edited in the diagram and kept as they are."""

    def __init__(self, make_form: Callable[[], Editor]) -> None:
        super().__init__("a system", make_form, name_width=92)
        self._blocks: dict[str, Any] = {}
        self._order: list[str] = []

    def load(self, value: Any) -> None:
        is_listed = isinstance(value, list) and all(isinstance(each, tuple) for each in value)
        pairs = value if is_listed else list(value.items()) if isinstance(value, Mapping) else []
        self._blocks = {name: each for name, each in pairs if _is_block(each)}
        self._order = [name for name, _ in pairs]
        super().load([pair for pair in pairs if not _is_block(pair[1])])
        self.value = value

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        return super().mark([each for each in problems if not self._blocks.keys() & each[0][:1]])

    def _change(self, value: Any) -> None:
        systems = value if isinstance(value, list) else list((value or {}).items())
        pairs = [*self._blocks.items(), *systems]
        pairs.sort(key=lambda pair: [*self._order, pair[0]].index(pair[0]))
        is_sound = not isinstance(value, list) and len(dict(pairs)) == len(pairs)
        super()._change((dict(pairs) or None) if is_sound else pairs)


class ModelForm(KindForm):
    """Of a co-simulation's blocks and sources, it shows only their number and their problems."""

    diagram_asked = Signal()

    def __init__(self, draft: Draft, kinds: Mapping[str, Kind], *fields: Field) -> None:
        super().__init__(kinds, *fields)
        self._draft = draft
        self._link, self._problems = link_button("", self._lead), label(role="error", wrap=True)
        self._problems.hide()
        line = column(row(self._link, STRETCH), self._problems, spacing=0)
        line.setContentsMargins(LABEL_WIDTH + 4, 0, 0, 0)
        self.layout().insertLayout(1, line)  # type: ignore[union-attr]
        draft.edited.connect(self._describe)
        draft.loaded.connect(self._describe)

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        blocks = [
            name for name, each in table_at(self.value, "components").items() if _is_block(each)
        ]
        drawn = [
            (key, text)
            for key, text in problems
            if key[1:] and self.kind.value == "components"
            if key[0] == "inputs" or (key[0] == "components" and key[1] in blocks)
        ]
        lines = [": ".join((*key[1:3], text)) for key, text in drawn]
        more = [f"The diagram shows all {len(lines)}."] if lines[_MOST_PROBLEMS:] else []
        show_text(self._problems, "\n".join([*lines[:_MOST_PROBLEMS], *more]))
        return super().mark([each for each in problems if each not in drawn])

    def _is_shown(self, cell: Cell) -> bool:
        is_drawn = cell.field.key == "inputs" and self.kind.value == "components"
        return super()._is_shown(cell) and (not is_drawn or bool(cell.complaint.text()))

    def _describe(self) -> None:
        model, text = table_at(self._draft.table, "model"), "Show the diagram"
        blocks = sum(map(_is_block, table_at(model, "components").values()))
        if self._draft.has_no_model:
            text = "Or build a loop from blocks"
        elif "components" in model:
            sources = count(len(table_at(model, "inputs")), "source")
            text = f"{count(blocks, 'block')} and {sources}: edit them in the diagram"
        self._link.setText(text)

    def _lead(self) -> None:
        if self._draft.has_no_model:
            self._draft.begin_blocks()
        self.diagram_asked.emit()
