"""Small widgets and layout helpers. Every one of them shows text as text, never as markup."""

import html
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QFont, QFontDatabase, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from verigui.gui.icons import icon

AnyWidget = TypeVar("AnyWidget", bound=QWidget)

_LONG_WORD = re.compile(r"\w{32,}")
_LOW_WINDOW = 600  # pixels

STRETCH = None
"""In `row` and `column`: space that takes whatever is left over."""


def set_role(widget: QWidget, role: str) -> None:
    """Choose the widget's look among those that the theme's style sheet knows."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def named(widget: AnyWidget, name: str) -> AnyWidget:
    """Give a widget the name that a screen reader says."""
    widget.setAccessibleName(name)
    return widget


def tooltip(text: str) -> str:
    """A tooltip that wraps, and in which markup stays text."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def code_font() -> QFont:
    """The system's fixed-width font, at the size of the other text."""
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(QFont().pointSizeF())
    return font


def label(text: str = "", role: str = "", *, wrap: bool = False, tip: str = "") -> QLabel:
    """A plain-text label. Wrapped text can be selected, to be quoted elsewhere."""
    widget = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    widget.setProperty("role", role)
    widget.setToolTip(tooltip(tip))
    if wrap:
        widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        widget.setMinimumWidth(1)  # so that a long path cannot widen the window
    return widget


def show_text(widget: QLabel, text: str, role: str | None = None) -> None:
    """Set the text of a label that takes no room while it has none.

    Qt cuts a word that is longer than the line, so a long name may break after its underscores.
    """
    widget.setText(_LONG_WORD.sub(lambda word: word[0].replace("_", "_\N{ZERO WIDTH SPACE}"), text))
    widget.setVisible(bool(text))
    if role is not None:
        set_role(widget, role)


def show_progress(bar: QProgressBar, done: int, total: int) -> None:
    """Move a bar without its habit of painting the window there and then."""
    bar.setUpdatesEnabled(False)
    bar.setRange(0, total)
    bar.setValue(min(done, total))
    bar.setUpdatesEnabled(True)


def button(text: str, clicked: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text, autoDefault=False)
    widget.setToolTip(tooltip(tip))
    widget.clicked.connect(lambda: clicked())
    return widget


def icon_button(name: str, clicked: Callable[[], object], tip: str) -> QToolButton:
    widget = QToolButton()
    widget.setIcon(icon(name))
    widget.setToolTip(tooltip(tip))
    widget.setAccessibleName(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.clicked.connect(lambda: clicked())
    return widget


def link_button(text: str, clicked: Callable[[], object]) -> QToolButton:
    """A quiet button, for adding a row or unfolding a form."""
    widget = QToolButton()
    widget.setText(text)
    widget.setProperty("role", "link")
    widget.clicked.connect(lambda: clicked())
    return widget


def action_button(action: QAction) -> QPushButton:
    """A push button that triggers an action, and is enabled when it is."""
    widget = button(action.iconText(), action.trigger)
    widget.setToolTip(action.toolTip())
    widget.setEnabled(action.isEnabled())
    action.enabledChanged.connect(widget.setEnabled)
    return widget


def row(*items: QWidget | QLayout | None, spacing: int = 6, margin: int = 0) -> QBoxLayout:
    return _fill(QHBoxLayout(), items, spacing, margin)


def column(*items: QWidget | QLayout | None, spacing: int = 6, margin: int = 0) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, spacing, margin)


def fields_grid(lines: Iterable[Sequence[QWidget]]) -> QWidget:
    """A name, a field and perhaps more on each line. The fields take the spare width."""
    layout = QGridLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setColumnStretch(1, 1)
    for line, widgets in enumerate(lines):
        for place, widget in enumerate(widgets):
            layout.addWidget(widget, line, place)
    return holder(layout)


def _fill(
    layout: QBoxLayout, items: tuple[QWidget | QLayout | None, ...], spacing: int, margin: int
) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def holder(layout: QLayout) -> QWidget:
    """A widget around a layout, so that it can be hidden or scrolled as one."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def expanding(widget: AnyWidget) -> AnyWidget:
    """Let a widget take the spare width of its row."""
    widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    return widget


def titled(title: str, widget: QWidget) -> QWidget:
    """A control with a label before it, to be kept together."""
    return holder(row(label(title), widget, spacing=5))


def clear(layout: QLayout) -> None:
    """Delete everything in a layout."""
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)


def _contents(layout: QLayout) -> list[QWidget | QLayout]:
    """In order. `itemAt` is avoided: PySide keeps its results after Qt has deleted them."""
    owner = layout.parentWidget()
    nearby = [*(owner.children() if owner else ()), *layout.children()]
    found = {layout.indexOf(each): each for each in nearby if isinstance(each, QWidget | QLayout)}
    return [found[index] for index in sorted(found) if index >= 0]


def order_tabs(window: QWidget) -> None:
    """Make the Tab key follow the layouts; by itself it follows the order of creation."""
    for first, second in pairwise(focusable(window)):
        QWidget.setTabOrder(first, second)


def focusable(part: QWidget | QLayout) -> Iterator[QWidget]:
    """The fields and buttons in a widget, in reading order."""
    if isinstance(part, QScrollArea) and (sheet := part.widget()):
        yield from focusable(sheet)
    elif isinstance(part, QLayout):
        for inner in _contents(part):
            yield from focusable(inner)
    elif (layout := part.layout()) is not None:
        yield from focusable(layout)
    elif part.focusPolicy() & Qt.FocusPolicy.TabFocus:
        yield part


class _Sheet(QWidget):
    """What a scroll area scrolls. Qt can leave it laid out for its last height, which cuts off
    wrapped text, so it is laid out again after each change of size."""

    def resizeEvent(self, event: QResizeEvent) -> None:
        if layout := self.layout():
            QTimer.singleShot(0, self, layout.invalidate)


def scrolling(layout: QLayout) -> QScrollArea:
    """A frameless area that scrolls when the layout does not fit."""
    sheet = _Sheet()
    sheet.setLayout(layout)
    sheet.setProperty("role", "sheet")
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(sheet)
    return area


class Card(QFrame):
    """A panel that stands out from the window's background."""

    def __init__(self, layout: QLayout | None = None) -> None:
        super().__init__()
        self.setProperty("role", "card")
        if layout is not None:
            self.setLayout(layout)


class ElidedLabel(QLabel):
    """One line of plain text that is shortened to fit, and is whole in its tooltip."""

    def __init__(
        self, text: str = "", role: str = "", mode: Qt.TextElideMode = Qt.TextElideMode.ElideRight
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self._mode = mode
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.setText(text)

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))
        self.setToolTip(tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        shown = self.fontMetrics().elidedText(self.text(), self._mode, area.width() + 1)
        with QPainter(self) as painter:
            painter.drawText(area, self.alignment(), shown)


class Banner(QFrame):
    """A coloured strip for what must not be missed. It takes no room while it is empty.

    A long message scrolls, so that it is all there and yet cannot push the rest off the screen.
    """

    def __init__(self, *extras: QWidget) -> None:
        super().__init__()
        self._text = label(wrap=True)
        self._area = scrolling(column(self._text))
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = row(self._area, *extras)
        layout.setContentsMargins(10, 5, 6, 5)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.hide()

    def text(self) -> str:
        return self._text.text()

    def announce(self, text: str, level: str = "warning") -> None:
        """Show `text` as a "note", a "warning" or an "error"; with no text, disappear."""
        self._text.setText(text)
        set_role(self, f"{level}-banner")
        self.setVisible(bool(text))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        lines = 5 if self.window().height() >= _LOW_WINDOW else 2
        most = lines * self.fontMetrics().lineSpacing()
        needed = self._text.heightForWidth(self._area.width())
        self._area.setFixedHeight(min(max(needed, 0), most))


class Switch(QWidget):
    """A row of buttons, one of which is down, that chooses among named pages."""

    chosen = Signal(QWidget)

    def __init__(self, pages: Mapping[str, QWidget]) -> None:
        super().__init__()
        self._pages = pages
        self._preferred = ""
        self.buttons = {}
        for name in pages:
            choice = QToolButton()
            choice.setText(name)
            choice.setCheckable(True)
            choice.setAutoExclusive(True)
            choice.setProperty("role", "page")
            choice.clicked.connect(lambda _=False, name=name: self.turn_to(name))
            self.buttons[name] = choice
        self.setLayout(row(*self.buttons.values(), spacing=2))

    def offer(self, names: Sequence[str], *, first: bool = False) -> None:
        """Offer only these pages. Turn to the one last clicked or, with `first`, to the first."""
        for name, choice in self.buttons.items():
            choice.setVisible(name in names)
        self.setVisible(len(names) > 1)
        name = self._preferred if self._preferred in names and not first else names[0]
        self.buttons[name].setChecked(True)
        self.chosen.emit(self._pages[name])

    def forget_choice(self) -> None:
        self._preferred = ""

    def turn_to(self, name: str) -> None:
        self._preferred = name
        self.buttons[name].setChecked(True)
        self.chosen.emit(self._pages[name])
