"""The strip at the top of the window that says what just happened."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from verigui.gui.widgets import Banner, button, icon_button


def reveal(path: Path) -> None:
    """Open a file or a folder with the desktop's own program."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(path.absolute()))


class Messages(Banner):
    """A message stays until it is dismissed or the next command is given."""

    def __init__(self) -> None:
        self._file = Path()
        self._open = button("Open", lambda: reveal(self._file))
        super().__init__(self._open, icon_button("remove", lambda: self.clear(), "Dismiss"))

    def note(self, text: str, file: Path | None = None) -> None:
        """With a `file`, offer to open it."""
        self._file = file or Path()
        self._open.setVisible(file is not None)
        self.announce(text, "note")

    def error(self, text: str) -> None:
        """Say what went wrong; with no text, nothing did, and the strip stays as it is."""
        if not text:
            return
        self._open.hide()
        first_word = text.split(" ", 1)[0]  # may be a path or a key, whose case matters
        self.announce(text[:1].upper() + text[1:] if first_word.isalpha() else text, "error")

    def clear(self) -> None:
        self.announce("")
