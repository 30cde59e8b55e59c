"""Starting Qt and showing the window."""

import signal
import sys
from pathlib import Path

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from verigui.gui.background import describe_error
from verigui.gui.preferences import Preferences
from verigui.gui.window import MainWindow
from verigui_resources import icon_path

# Drawing passes between Qt and Python many times, and each time may wait this long for the
# interpreter while a worker thread runs Python code. The usual interval is 5 ms.
_SWITCH_INTERVAL = 1e-4


def create_application() -> QApplication:
    application = QApplication.instance() or QApplication(["verigui"])
    assert isinstance(application, QApplication)
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(icon_path())))
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return application


def run(application: QApplication, path: Path | None) -> int:
    """Show the window until it is closed. Ctrl-C in the terminal closes it too."""
    window = MainWindow(Preferences.of_user())
    window.show()
    sys.excepthook = lambda _kind, error, _trace: window.messages.error(describe_error(error))
    if path is not None:
        window.open(path)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: application.exit())
    try:
        return application.exec()
    finally:
        window.shut_down()
