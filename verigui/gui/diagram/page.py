"""The page that shows the model."""

from PySide6.QtWidgets import QWidget

from verigui.gui.setup.page import SetupPage
from verigui.gui.shell import Shell
from verigui.gui.state.workspace import Workspace


class ModelPage(QWidget):
    def __init__(self, window: Shell, workspace: Workspace, setup: SetupPage) -> None:
        super().__init__()
