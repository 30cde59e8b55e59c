"""Asking which of many names to take."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from verigui.gui import dialogs
from verigui.gui.widgets import column, holder, link_button, named, row
from verigui_stl.errors import shortened

_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


def pick_names(parent: QWidget, heading: str, notes: Mapping[str, str]) -> list[str]:
    """`notes` has a remark on each name that is offered."""
    names, items = named(QListWidget(), "Names"), {}
    names.setUniformItemSizes(True)
    names.setFixedHeight(230)
    for name, note in notes.items():
        items[name] = QListWidgetItem(f"{name}  ({shortened(note)})" if note else name, names)
        items[name].setCheckState(_UNCHECKED)
    search = named(QLineEdit(placeholderText="Find", clearButtonEnabled=True), "Find a name")

    def show_matches(typed: str) -> None:
        for item in items.values():
            item.setHidden(typed.casefold() not in item.text().casefold())

    def tick_shown(state: Qt.CheckState) -> None:
        for item in items.values():
            if not item.isHidden():
                item.setCheckState(state)

    search.textChanged.connect(show_matches)
    tools = row(
        search,
        link_button("Tick all", lambda: tick_shown(_CHECKED)),
        link_button("Tick none", lambda: tick_shown(_UNCHECKED)),
    )
    explanation = "Tick each name that is to be added."
    if not dialogs.Question(
        parent, heading, explanation, ["Add"], holder(column(tools, names))
    ).ask():
        return []
    return [name for name, item in items.items() if item.checkState() == _CHECKED]
