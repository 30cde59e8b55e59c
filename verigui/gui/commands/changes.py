"""Comparing the open results with earlier ones."""

from functools import partial
from pathlib import Path

from verigui.gui import dialogs
from verigui.gui.background import Worker
from verigui.gui.changes import ChangesPage
from verigui.gui.shell import Shell
from verigui.gui.state.changes import Changes, compare_with
from verigui.gui.state.workspace import Workspace


class ChangeCommands:
    """The page of changes exists only until other results are opened."""

    def __init__(self, window: Shell, workspace: Workspace, page: ChangesPage) -> None:
        self._window, self._workspace, self._page = window, workspace, page
        self._shown: list[Path] = []
        self._worker = Worker(window)
        self._worker.done.connect(self._show)
        self._worker.failed.connect(window.messages.error)
        page.view.failed.connect(window.messages.error)
        workspace.session.replaced.connect(self._forget)

    def compare(self) -> None:
        """Suggests the results that were open before these."""
        snapshot = self._workspace.session.snapshot
        assert snapshot is not None
        earlier = [path for path in self._shown if path != snapshot.path]
        start = earlier[-1] if earlier else self._workspace.output_folder()
        title = "Choose the earlier results"
        if path := dialogs.choose_file(self._window, title, start, "Results (*.vgr)"):
            self._window.messages.note(f"Comparing with {path.name}…")
            self._worker.submit(partial(compare_with, path, snapshot))

    def _show(self, changes: Changes) -> None:
        self._window.messages.clear()
        self._page.show_changes(changes)
        self._window.commands.export_diff.setEnabled(True)
        self._window.turn_to("Changes")

    def _forget(self) -> None:
        self._worker.cancel()
        self._window.commands.pages["Changes"].setVisible(False)
        self._window.commands.export_diff.setEnabled(False)
        if (snapshot := self._workspace.session.snapshot) and snapshot.path:
            self._shown.append(snapshot.path)
