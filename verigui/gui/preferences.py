"""What the window remembers between sessions."""

from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

_MOST_RECENT_FILES = 8


class Preferences:
    """The theme, recent files and the layout, in one INI file."""

    def __init__(self, file: Path, results_folder: Path) -> None:
        """`results_folder` takes the results of a campaign that has no file to stand beside."""
        self._store = QSettings(str(file), QSettings.Format.IniFormat)
        self.results_folder = results_folder

    @classmethod
    def of_user(cls) -> "Preferences":
        file = platformdirs.user_config_path("verigui", appauthor=False) / "window.ini"
        return cls(file, platformdirs.user_documents_path() / "verigui")

    @property
    def theme(self) -> str:
        return str(self._store.value("theme", "system"))

    @theme.setter
    def theme(self, name: str) -> None:
        self._store.setValue("theme", name)

    def recent_files(self) -> list[Path]:
        """Files that were opened or made and still exist, the newest first."""
        paths = map(Path, str(self._store.value("recent", "")).splitlines())
        return [path for path in paths if path.is_file()]

    def add_recent(self, path: Path) -> None:
        paths = list(dict.fromkeys([path.resolve(), *self.recent_files()]))
        self._store.setValue("recent", "\n".join(map(str, paths[:_MOST_RECENT_FILES])))

    def layout(self, name: str) -> QByteArray:
        """The saved state of the window or of a splitter; empty if there is none."""
        state = self._store.value(f"layout/{name}")
        return state if isinstance(state, QByteArray) else QByteArray()

    def save_layout(self, name: str, state: QByteArray) -> None:
        self._store.setValue(f"layout/{name}", state)
        self._store.sync()
