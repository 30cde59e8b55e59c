"""The manual, read from the Markdown pages that are installed with verigui."""

import re
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QDesktopServices,
    QImageReader,
    QKeySequence,
    QShortcut,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextTable,
)
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QTextBrowser, QWidget

import verigui_resources
from verigui.gui.theme import colours
from verigui.gui.widgets import button, code_font, column, named, row


def manual_folder() -> Path:
    """A wheel holds the pages among the resources; a checkout has them at its top."""
    installed = Path(verigui_resources.__file__).parent / "docs"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "docs"


def _contents(folder: Path) -> list[tuple[str, Path | None]]:
    """The README's list of the manual: the title of each part, and then those of its pages."""
    readme = folder.parent / "README.md"
    listed = readme.read_text(encoding="utf-8").partition("## Manual")[2]
    found = re.findall(r"^### (.+)|^\| \[(.+?)\]\((\S+)\)", listed, re.MULTILINE)
    return [(part or title, folder.parent / path if path else None) for part, title, path in found]


def _anchor(heading: str) -> str:
    """The name by which a Markdown link refers to a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


class _Page(QTextBrowser):
    """Qt reads the Markdown, but leaves it cramped, and its headings without anchors."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setDocumentMargin(16)

    def read(self, path: Path, anchor: str) -> None:
        self.setSearchPaths([str(path.parent)])
        self.setMarkdown(path.read_text(encoding="utf-8"))
        edit = QTextCursor(self.document())
        edit.beginEditBlock()  # so that the page is laid out once, and not after each change
        while not (bar := self.document().find("\\|")).isNull():  # as a table's cell writes it
            bar.insertText("|")
        for block in self._blocks():
            self._style(block, path.parent)
        for table in self.document().rootFrame().childFrames():
            if isinstance(table, QTextTable):
                look = table.format()
                look.setCellPadding(4)
                look.setBorderBrush(QColor(colours().line))
                table.setFormat(look)
        edit.endEditBlock()
        self.moveCursor(QTextCursor.MoveOperation.Start)
        for block in self._blocks():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == anchor:
                self.moveCursor(QTextCursor.MoveOperation.End)  # so that it ends up at the top
                self.setTextCursor(QTextCursor(block))
                break

    def _blocks(self) -> Iterator[QTextBlock]:
        return map(self.document().findBlockByNumber, range(self.document().blockCount()))

    def _style(self, block: QTextBlock, folder: Path) -> None:
        cursor, spacing = QTextCursor(block), block.blockFormat()
        if spacing.headingLevel():
            spacing.setTopMargin(16)
            spacing.setBottomMargin(6)
        elif spacing.nonBreakableLines():
            spacing.setBackground(QColor(colours().window))
        cursor.setBlockFormat(spacing)
        for piece in block.textFormats():
            cursor.setPosition(block.position() + piece.start)
            cursor.setPosition(cursor.position() + piece.length, cursor.MoveMode.KeepAnchor)
            if piece.format.isImageFormat():
                image = piece.format.toImageFormat()
                width = QImageReader(str(folder / image.name())).size().width()
                image.setWidth(min(width, self.width() - 60))
                cursor.setCharFormat(image)
            elif piece.format.fontFixedPitch() or spacing.nonBreakableLines():
                code = piece.format
                code.setFont(code_font())
                cursor.setCharFormat(code)


class Manual(QWidget):
    """A window of its own: the list of pages beside the one being read."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Manual – verigui")
        self._folder = manual_folder()
        self._pages: list[Path | None] = []  # for each row of the contents
        self._visited: list[str] = []
        self.contents = named(QListWidget(), "Pages")
        self.contents.setWordWrap(True)
        self.contents.setSpacing(2)
        for title, page in _contents(self._folder):
            self._list(title, page)
        self.contents.setFixedWidth(200)
        self.page = named(_Page(), "Page")
        self._search = named(QLineEdit(placeholderText="Find on this page"), "Find")
        self._back = button("Back", self._go_back)
        reading = column(row(self._back, self._search), self.page)
        self.setLayout(row(self.contents, reading, margin=8))
        self.resize(self.screen().availableSize().boundedTo(parent.size()) * 0.85)
        self.contents.currentRowChanged.connect(self._turn_to_row)
        self.page.anchorClicked.connect(self._follow)
        self._search.returnPressed.connect(self._find)
        QShortcut(QKeySequence.StandardKey.Find, self, self._search.setFocus)
        QShortcut(QKeySequence.StandardKey.Cancel, self, self.close)

    def _list(self, title: str, page: Path | None) -> None:
        entry = QListWidgetItem(title, self.contents)
        self._pages.append(page)
        if page is None:
            bold = entry.font()
            bold.setBold(True)
            entry.setFont(bold)
            entry.setFlags(Qt.ItemFlag.NoItemFlags)

    def turn_to(self, place: str) -> None:
        """Show a page, as in "language.md", or one of its headings, as in "method.md#glossary".

        No two pages have the same name, so their folders are left out.
        """
        name, _, anchor = place.partition("#")
        path = next((page for page in self._pages if page and page.name == name), None)
        if path is None or not path.is_file():
            self.page.setPlainText(f"{name} is not among the installed pages in {self._folder}.")
            return
        self._visited.append(place)
        self._back.setEnabled(len(self._visited) > 1)
        self.contents.setCurrentRow(self._pages.index(path))
        self.page.read(path, anchor)

    @property
    def _name(self) -> str:
        return self._visited[-1].partition("#")[0] if self._visited else ""

    def _turn_to_row(self, index: int) -> None:
        if index >= 0 and (page := self._pages[index]) and page.name != self._name:
            self.turn_to(page.name)

    def _follow(self, link: QUrl) -> None:
        if not link.isRelative():
            QDesktopServices.openUrl(link)
        elif (name := link.fileName() or self._name).endswith(".md"):
            self.turn_to(f"{name}#{link.fragment()}")

    def _go_back(self) -> None:
        self._visited.pop()
        self.turn_to(self._visited.pop())

    def _find(self) -> None:
        if not self.page.find(self._search.text(), QTextDocument.FindFlag(0)):
            self.page.moveCursor(QTextCursor.MoveOperation.Start)
            self.page.find(self._search.text())
