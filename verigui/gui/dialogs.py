"""The questions that the window asks."""

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from verigui.gui.widgets import (
    STRETCH,
    code_font,
    column,
    focusable,
    label,
    row,
    scrolling,
    show_text,
)

_WIDTH, _MARGIN = 520, 18  # pixels


class Question(QDialog):
    """A heading, an explanation, optional widgets, and a button for each answer and Cancel."""

    def __init__(
        self,
        parent: QWidget,
        heading: str,
        explanation: str,
        answers: Sequence[str],
        *extras: QWidget,
        cancel: str = "Cancel",
        cautious: bool = False,
    ) -> None:
        """With `cautious`, Enter cancels instead of giving the first answer."""
        super().__init__(parent)
        self.setWindowTitle("verigui")
        self._answer: str | None = None
        buttons = QDialogButtonBox()
        self.buttons = [buttons.addButton(text, buttons.ButtonRole.AcceptRole) for text in answers]
        refuse = buttons.addButton(cancel, buttons.ButtonRole.RejectRole)
        buttons.clicked.connect(lambda clicked: setattr(self, "_answer", clicked.text()))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        texts = label(heading, "title", wrap=True), label(explanation, wrap=True)
        self._objection = label(role="error", wrap=True)
        self._objection.hide()
        self._sheet = column(*texts, *extras, spacing=12)
        body = scrolling(self._sheet)  # on a small screen, the buttons stay in sight
        body.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setLayout(column(body, self._objection, buttons, spacing=12, margin=_MARGIN))
        self._foot = buttons
        self.setMinimumWidth(max(_WIDTH, buttons.sizeHint().width() + 2 * _MARGIN))
        default = refuse if cautious or not answers else self.buttons[0]
        default.setDefault(True)
        fields = [field for extra in extras for field in (extra.focusProxy(), *focusable(extra))]
        next(filter(None, () if cautious else fields), default).setFocus()

    def object_to(self, reason: str) -> None:
        """Say why no answer can be given yet; with no reason, any can."""
        show_text(self._objection, reason)
        for answer in self.buttons:
            answer.setEnabled(not reason)
        self._fit()

    def showEvent(self, event: QShowEvent) -> None:
        self._fit()
        super().showEvent(event)

    def _fit(self) -> None:
        width = self.width() if self.isVisible() else self.minimumWidth()
        inner = width - 2 * _MARGIN
        height = self._sheet.heightForWidth(inner) + self._foot.sizeHint().height() + 14
        if self._objection.text():
            height += self._objection.heightForWidth(inner) + 12
        most = self.screen().availableSize().height() - 50
        self.resize(width, min(height + 2 * _MARGIN, most))

    def ask(self) -> str | None:
        """Wait for the answer; None if the question was cancelled."""
        accepted = self.exec()
        self.deleteLater()
        return self._answer if accepted else None


def quotation(text: str) -> QWidget:
    """Text from a file, set apart so that it cannot pass for the question's own words."""
    box = QPlainTextEdit(text, readOnly=True, tabChangesFocus=True)
    box.setFont(code_font())
    box.setFixedHeight(110)
    box.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    return box


def tell(parent: QWidget, heading: str, explanation: str) -> None:
    Question(parent, heading, explanation, [], cancel="OK").ask()


def ask_count(
    parent: QWidget, heading: str, explanation: str, answer: str, counts: range, suggested: int
) -> int | None:
    """Ask for a number of runs within `counts`."""
    box = QSpinBox(minimum=counts[0], maximum=counts[-1], value=suggested)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    box.setGroupSeparatorShown(counts[-1] > 100_000)
    box.setMinimumWidth(100)
    line = QWidget()
    line.setLayout(row(box, label("runs"), STRETCH))
    line.setFocusProxy(box)
    question = Question(parent, heading, explanation, [answer], line)
    box.selectAll()
    return box.value() if question.ask() else None


def choose_file(parent: QWidget, title: str, start: Path, *filters: str) -> Path | None:
    """Ask for a file that exists. `start` is a folder to look in, or a file to suggest."""
    dialog = _file_dialog(parent, title, start)
    if start.is_file():
        dialog.selectFile(start.name)
    dialog.setNameFilters([*filters, "All files (*)"])
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    return _chosen(dialog)


def choose_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    dialog = _file_dialog(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return _chosen(dialog)


def choose_destination(parent: QWidget, title: str, suggested: Path, *filters: str) -> Path | None:
    """Ask where to save. A name typed without a suffix gets that of the chosen filter.

    Other suffixes are refused, so that a slip cannot replace a model or a results file.
    """
    suffixes = re.findall(r"\*(\.\w+)", " ".join(filters))
    while path := _ask_destination(parent, title, suggested, filters):
        if path.suffix.lower() in suffixes:
            break
        tell(parent, "Choose another name", f"It must end in {' or '.join(suffixes)}.")
        suggested = path.with_suffix(suggested.suffix)
    return path


def _ask_destination(
    parent: QWidget, title: str, suggested: Path, filters: Sequence[str]
) -> Path | None:
    dialog = _file_dialog(parent, title, suggested.parent)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(filters)

    def use_suffix_of(name_filter: str) -> None:
        dialog.setDefaultSuffix(re.findall(r"\*\.(\w+)", name_filter)[0])

    use_suffix_of(filters[0])
    dialog.filterSelected.connect(use_suffix_of)
    dialog.selectFile(suggested.name)
    return _chosen(dialog)


def _file_dialog(parent: QWidget, title: str, folder: Path) -> QFileDialog:
    existing = next((path for path in (folder, *folder.parents) if path.is_dir()), Path.home())
    return QFileDialog(parent, title, str(existing))


def _chosen(dialog: QFileDialog) -> Path | None:
    accepted = dialog.exec()
    dialog.deleteLater()
    return Path(dialog.selectedFiles()[0]) if accepted else None
