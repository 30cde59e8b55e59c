"""Asking which results a new revision follows, and what it is called."""

import re
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from verigui.gui import dialogs
from verigui.gui.widgets import ElidedLabel, button, fields_grid, label, named

REVISE, APART = "Start the revision", "Start with no comparison"
_EXPLANATION = (
    "It begins by making the most telling runs of the earlier results again, with their seeds, so "
    "a loss shows early. At the end, the two are compared. The earlier results stay as they are."
)


def following(revision: str) -> str:
    """As "B" follows "A", and "1.10" follows "1.9". With no number or letter to raise, ""."""
    if found := re.fullmatch(r"(.*?)(\d{1,9})", revision):
        return found[1] + str(int(found[2]) + 1).zfill(len(found[2]))
    if found := re.fullmatch(r"(.*[\W\d_]|)([A-Ya-y])", revision):
        return found[1] + chr(ord(found[2]) + 1)
    return ""


class RevisionQuestion(dialogs.Question):
    def __init__(self, parent: QWidget, earlier: Path, revision: str, answers: list[str]) -> None:
        self.earlier = earlier
        self._file = ElidedLabel(earlier.name, mode=Qt.TextElideMode.ElideMiddle)
        self.revision = named(QLineEdit(revision, placeholderText="none"), "New revision")
        earlier_line = label("Earlier results"), self._file, button("Choose…", self._choose)
        fields = fields_grid([earlier_line, (label("New revision"), self.revision)])
        fields.setFocusProxy(self.revision)
        super().__init__(parent, "Start the next revision", _EXPLANATION, answers, fields)

    def _choose(self) -> None:
        if path := choose_earlier(self, self.earlier):
            self.earlier = path
            self._file.setText(path.name)


def choose_earlier(parent: QWidget, start: Path) -> Path | None:
    return dialogs.choose_file(parent, "Choose the earlier results", start, "Results (*.vgr)")
