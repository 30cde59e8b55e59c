"""A toolbar that keeps every command in sight."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionEvent, QResizeEvent
from PySide6.QtWidgets import QToolBar, QToolButton

_Style = Qt.ToolButtonStyle


class ToolBar(QToolBar):
    """When room is short, each group in `dispensable` in turn gives up its labels."""

    def __init__(self, dispensable: Sequence[Sequence[QAction]]) -> None:
        super().__init__("Commands", movable=False, iconSize=QSize(16, 16))
        self._dispensable = dispensable
        self.setToolButtonStyle(_Style.ToolButtonTextBesideIcon)
        self.toggleViewAction().setVisible(False)

    def button(self, action: QAction) -> QToolButton:
        button = self.widgetForAction(action)
        assert isinstance(button, QToolButton)
        return button

    def relabel(self, action: QAction, text: str) -> None:
        if text != action.iconText():
            action.setIconText(text)
            self._fit()

    def actionEvent(self, event: QActionEvent) -> None:
        super().actionEvent(event)
        if self.isVisible() and event.action().isCheckable():  # a page has come or gone
            self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        for group in self._dispensable:
            self._style(group, _Style.ToolButtonTextBesideIcon)
        for group in self._dispensable:
            if self.sizeHint().width() > self.width():
                self._style(group, _Style.ToolButtonIconOnly)

    def _style(self, actions: Sequence[QAction], style: Qt.ToolButtonStyle) -> None:
        for action in actions:
            self.button(action).setToolButtonStyle(style)
