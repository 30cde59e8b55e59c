"""The window's menus, message strip and pages, which the workbench and its commands fill."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QWidget

from verigui.gui.actions import Actions
from verigui.gui.messages import Messages
from verigui.gui.preferences import Preferences
from verigui.gui.theme import apply_theme
from verigui.gui.welcome import WelcomePage
from verigui.gui.widgets import column, holder


class Shell(QMainWindow):
    """Knows nothing of campaigns. `file_chosen` carries the path of a file to open."""

    file_chosen = Signal(object)

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.setWindowTitle("verigui")
        self.preferences = preferences
        apply_theme(preferences.theme)
        self.commands = Actions(self)
        self.messages = Messages()
        self.welcome = WelcomePage()
        self.welcome.file_chosen.connect(self.file_chosen)
        self._stack = QStackedWidget()
        self.add_page("Home", self.welcome)
        self.setCentralWidget(holder(column(self.messages, self._stack, spacing=0)))
        self.commands.pages["Home"].setChecked(True)
        self.show_recent()

    def add_page(self, name: str, page: QWidget) -> None:
        self._stack.addWidget(page)
        self.commands.pages[name].triggered.connect(lambda: self._stack.setCurrentWidget(page))

    def turn_to(self, name: str) -> None:
        self.commands.pages[name].setVisible(True)
        self.commands.pages[name].setEnabled(True)
        self.commands.pages[name].trigger()

    def show_recent(self) -> None:
        paths, menu = self.preferences.recent_files(), self.commands.recent
        self.welcome.show_recent(paths)
        menu.setEnabled(bool(paths))
        for action in menu.actions():
            menu.removeAction(action)
            action.deleteLater()
        for path in paths:
            menu.addAction(str(path).replace("&", "&&"), partial(self.file_chosen.emit, path))
