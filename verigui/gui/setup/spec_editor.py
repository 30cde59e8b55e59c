"""A text editor for requirements: highlighting, line numbers, an error's underline, completion."""

import re
from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import QEvent, QMimeData, QRect, QStringListModel, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QSyntaxHighlighter,
    QTextCharFormat,
    QTextCursor,
)
from PySide6.QtWidgets import QCompleter, QPlainTextEdit, QTextEdit, QWidget

from verigui.gui.theme import colours
from verigui.gui.widgets import code_font, set_role
from verigui_stl import SpecError
from verigui_stl.syntax.highlight import KEYWORDS, spans

_GUTTER = 32
_NAME = r"[^\W\d][\w.]*"
_POPUP_KEYS = (Qt.Key.Key_Enter, Qt.Key.Key_Return, Qt.Key.Key_Escape, Qt.Key.Key_Tab)


def _qt_length(text: str) -> int:
    """Qt counts UTF-16 units, so a letter such as 𝑥 counts twice."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


class _Highlighter(QSyntaxHighlighter):
    """Colours a line at a time. A line's state is 1 if it ends inside a /* comment */."""

    def highlightBlock(self, text: str) -> None:
        theme = colours()
        shades = {
            "keyword": theme.series[0],
            "operator": theme.series[3],
            "number": theme.series[1],
            "comment": theme.muted,
        }
        opening = "/* " if self.previousBlockState() == 1 else ""
        # Closed here, since only a closed comment is sure to be found; it then passes the end.
        line = opening + text
        found = spans(line + "\n*/")
        for start, end, kind in found:
            start, end = max(start - len(opening), 0), end - len(opening)
            if kind in shades:
                length = _qt_length(text[start:end])
                self.setFormat(_qt_length(text[:start]), length, QColor(shades[kind]))
        is_open = any(kind == "comment" and end > len(line) + 1 for _, end, kind in found)
        self.setCurrentBlockState(int(is_open))


class _Gutter(QWidget):
    """The line numbers, which error messages refer to."""

    def __init__(self, editor: "SpecEditor") -> None:
        super().__init__(editor)
        self._editor = editor

    def paintEvent(self, event: QPaintEvent) -> None:
        editor = self._editor
        block = editor.firstVisibleBlock()
        with QPainter(self) as painter:
            painter.setPen(QColor(colours().disabled))
            painter.setFont(editor.font())
            while block.isValid():
                top = editor.blockBoundingGeometry(block).translated(editor.contentOffset()).top()
                if top > self.height():
                    break
                area = QRect(0, round(top), _GUTTER - 4, editor.fontMetrics().height())
                painter.drawText(area, Qt.AlignmentFlag.AlignRight, str(block.blockNumber() + 1))
                block = block.next()


class SpecEditor(QPlainTextEdit):
    """Edits the text of a requirement. Whoever owns it checks the text and calls `underline`."""

    file_dropped = Signal(object)

    def __init__(self) -> None:
        super().__init__(tabChangesFocus=True)
        self.setFont(code_font())
        self.setAccessibleName("Requirement")
        self.setPlaceholderText("always[0,40] abs(error) < 1")
        self.setViewportMargins(_GUTTER, 0, 0, 0)
        self._gutter = _Gutter(self)
        self.updateRequest.connect(lambda: self._gutter.update())
        self._highlighter = _Highlighter(self.document())
        self._words = QStringListModel(self)
        self.completer = QCompleter(self._words, self)
        self.completer.setWidget(self)
        self.completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.completer.activated.connect(self._complete)
        self.offer(())

    def offer(self, signals: Iterable[str]) -> None:
        """Complete these signal names, ahead of the language's own words."""
        words = sorted(word for word in KEYWORDS if len(word) > 3 and word.isalpha())
        names = [name if re.fullmatch(_NAME, name) else f'"{name}"' for name in signals]
        self._words.setStringList([*names, *words])

    def underline(self, error: SpecError | None) -> None:
        """Mark where the text is wrong, or clear the mark."""
        set_role(self, "invalid" if error else "")
        if error is None:
            self.setExtraSelections([])
            return
        block = self.document().findBlockByNumber(min(error.line, self.blockCount()) - 1)
        line = block.text()
        start = max(min(error.column, len(line)) - 1, 0)  # past the end: the last character
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + _qt_length(line[:start]))
        end = block.position() + _qt_length(line[: start + max(error.length, 1)])
        cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
        style = QTextCharFormat()
        style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QColor(colours().error))
        style.setBackground(QColor(colours().error_fill))
        mark = QTextEdit.ExtraSelection()
        mark.cursor, mark.format = cursor, style
        self.setExtraSelections([mark])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        popup = self.completer.popup()
        assert popup is not None
        if popup.isVisible() and event.key() in _POPUP_KEYS:
            event.ignore()  # the completer acts on them
            return
        control = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.MetaModifier
        asked = event.key() == Qt.Key.Key_Space and bool(event.modifiers() & control)
        if not asked:
            super().keyPressEvent(event)
        word = self._word_before_cursor()
        self.completer.setCompletionPrefix(word)
        is_partial = len(word) > 1 and word not in self._words.stringList()
        if self.completer.completionCount() and (asked or (is_partial and event.text())):
            popup.setCurrentIndex(self.completer.completionModel().index(0, 0))
            area = self.cursorRect().translated(_GUTTER, 4)
            area.setWidth(popup.sizeHintForColumn(0) + 40)
            self.completer.complete(area)
        else:
            popup.hide()

    def _word_before_cursor(self) -> str:
        cursor = self.textCursor()
        cursor.clearSelection()
        cursor.movePosition(QTextCursor.MoveOperation.StartOfBlock, cursor.MoveMode.KeepAnchor)
        line = cursor.selectedText()
        word = re.search(f"{_NAME}$", line[-200:])
        return word[0] if word and not re.search("#|//", line) else ""

    def _complete(self, word: str) -> None:
        cursor = self.textCursor()
        start = cursor.position() - _qt_length(self._word_before_cursor())
        cursor.setPosition(start, QTextCursor.MoveMode.KeepAnchor)
        cursor.insertText(word)

    def canInsertFromMimeData(self, source: QMimeData) -> bool:
        return source.hasUrls() or super().canInsertFromMimeData(source)

    def insertFromMimeData(self, source: QMimeData) -> None:
        if source.hasUrls() and source.urls()[0].isLocalFile():
            self.file_dropped.emit(Path(source.urls()[0].toLocalFile()))
        else:
            super().insertFromMimeData(source)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        view = self.viewport().geometry()
        self._gutter.setGeometry(view.left() - _GUTTER, view.top(), _GUTTER, view.height())

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_highlighter"):
            self._highlighter.rehighlight()
