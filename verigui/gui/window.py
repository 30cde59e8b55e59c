"""The main window. It is on screen before NumPy, SciPy or pyqtgraph is imported."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication

from verigui.gui import dialogs
from verigui.gui.background import InterfaceThreadCollector, Worker, finish_workers
from verigui.gui.manual import Manual
from verigui.gui.preferences import Preferences
from verigui.gui.shell import Shell
from verigui.gui.theme import apply_theme

if TYPE_CHECKING:
    from verigui.gui.workbench import Workbench

_USUAL_SIZE = QSize(1500, 900)
_LEAST_SIZE = QSize(880, 440)  # a screen of 1366 x 768 at a scale of 1.5, less its task bar
# Imported late by the code that uses them, when they would stall a campaign's first moments
_NEEDED_TO_RUN = "verigui.verifier.acquisition.sampling", "scipy.stats", "filelock", "psutil"


def _import_heavy_things() -> None:
    """All that needs no Qt. The first parse builds the grammar."""
    for module in ("auditing", "check", "comparison", "diff", "manual.exchange", "rescore"):
        importlib.import_module(f"verigui.campaign.{module}")
    for module in _NEEDED_TO_RUN:
        importlib.import_module(module)
    importlib.import_module("verigui_stl").parse("x > 0")


class MainWindow(Shell):
    """Shows the shell at once, and has `Workbench` fill it when its imports are done."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences)
        self.setAcceptDrops(True)
        self.workbench: Workbench | None = None
        self.manual: Manual | None = None
        self._waiting: list[Callable[[Workbench], object]] = []
        self._connect()
        self.setMinimumSize(_LEAST_SIZE.boundedTo(self.screen().availableSize() * 0.92))
        if not self.restoreGeometry(preferences.layout("window")):
            self.resize(_USUAL_SIZE.boundedTo(self.screen().availableSize()))
        self._collector = InterfaceThreadCollector(self)
        self.statusBar().showMessage("Loading…")
        self._importer = Worker(self)
        self._importer.done.connect(self._build_workbench)
        self._importer.failed.connect(self.messages.error)
        QTimer.singleShot(50, self, lambda: self._importer.submit(_import_heavy_things))

    def when_ready(self, command: Callable[[Workbench], object]) -> None:
        """Give the workbench a command now, or as soon as it exists."""
        if self.workbench is None:
            self._waiting.append(command)
        else:
            command(self.workbench)

    def open(self, path: Path) -> None:
        self.when_ready(lambda workbench: workbench.files.open(path))

    def shut_down(self) -> None:
        """End every thread and process, without a question. Finished runs are already saved."""
        finish_workers(self)
        self._collector.release()

    def _connect(self) -> None:
        commands, welcome = self.commands, self.welcome
        commands.new.triggered.connect(lambda: self.when_ready(lambda bench: bench.files.new()))
        commands.template.triggered.connect(
            lambda: self.when_ready(lambda bench: bench.files.new_from_template())
        )
        commands.open.triggered.connect(lambda: self.when_ready(lambda bench: bench.files.browse()))
        commands.quit.triggered.connect(self.close)
        commands.about.triggered.connect(self._about)
        commands.meaning.triggered.connect(lambda: self.when_ready(lambda bench: bench.explain()))
        for action, place in commands.manual_pages.items():
            action.triggered.connect(lambda _=False, place=place: self._show_manual(place))
        self.file_chosen.connect(self.open)
        welcome.blocks_requested.connect(
            lambda: self.when_ready(lambda bench: bench.files.new_loop())
        )
        welcome.new_requested.connect(commands.new.trigger)
        welcome.template_requested.connect(commands.template.trigger)
        welcome.open_requested.connect(commands.open.trigger)
        for name, action in commands.themes.items():
            action.setChecked(name.lower() == self.preferences.theme)
            action.triggered.connect(lambda _=False, name=name: self._choose_theme(name.lower()))
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._apply_theme)

    def _choose_theme(self, name: str) -> None:
        self.preferences.theme = name
        self._apply_theme()

    def _apply_theme(self) -> None:
        apply_theme(self.preferences.theme)
        self.commands.restyle()

    def _build_workbench(self) -> None:
        from verigui.gui.workbench import Workbench

        self.statusBar().clearMessage()
        self.workbench = Workbench(self)
        self._collector.spare_existing_objects()
        while self._waiting:
            self._waiting.pop(0)(self.workbench)

    def _show_manual(self, place: str) -> None:
        self.manual = self.manual or Manual(self)
        self.manual.show()
        self.manual.activateWindow()
        self.manual.turn_to(place)

    def _about(self) -> None:
        text = (
            f"Version {metadata.version('verigui')}\n\nStatistical verification of stochastic "
            "control systems against signal temporal logic."
        )
        dialogs.tell(self, "verigui", text)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        urls = event.mimeData().urls()
        event.setAccepted(len(urls) == 1 and urls[0].isLocalFile())

    def dropEvent(self, event: QDropEvent) -> None:
        path = Path(event.mimeData().urls()[0].toLocalFile())
        QTimer.singleShot(0, self, lambda: self.open(path))  # a question must not hold up the drag

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.workbench is not None:
            if not self.workbench.files.may_close():
                event.ignore()
                return
            self.workbench.save_layout()
        self.preferences.save_layout("window", self.saveGeometry())
        self.hide()
        self.shut_down()
        event.accept()
