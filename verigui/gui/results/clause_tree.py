"""A tree that keeps the clauses of a requirement readable in a narrow space."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTreeWidget

from verigui_stl import Clause

_MOST_LINES = 3
_BEFORE_TEXT = 28  # pixels: the tick and its margins


def outline(clause: Clause) -> str:
    """A clause without the parts that are listed under it, as in "always[0, 5] …"."""
    kept, rest = "", clause.text
    for part in clause.children:
        before, found, after = rest.partition(f"({part.text})")
        if found:
            kept, rest = f"{kept}{before}…", after
    return kept + rest


class _Wrapper(QStyledItemDelegate):
    """Qt wraps a tree's text, but leaves its rows one line high."""

    def __init__(self, tree: QTreeWidget) -> None:
        super().__init__(tree)
        self._tree = tree

    def sizeHint(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QSize:
        room, above = self._tree.columnWidth(0) - _BEFORE_TEXT, index.parent()
        while above.isValid():
            room, above = room - self._tree.indentation(), above.parent()
        metrics = self._tree.fontMetrics()
        text = metrics.boundingRect(0, 0, max(room, 1), 0, Qt.TextFlag.TextWordWrap, index.data())
        height = min(text.height(), _MOST_LINES * metrics.lineSpacing())
        return QSize(text.width() + _BEFORE_TEXT, height + 2)


class ClauseTree(QTreeWidget):
    """Two columns: a name, which wraps, and a number."""

    def __init__(self) -> None:
        super().__init__(columnCount=2)
        self.setHeaderHidden(True)
        self.setWordWrap(True)
        self.setIndentation(12)
        self.setAccessibleName("Requirements and signals")
        self.setRootIsDecorated(False)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setItemDelegateForColumn(0, _Wrapper(self))
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        header.sectionResized.connect(lambda *_: self.scheduleDelayedItemsLayout())
