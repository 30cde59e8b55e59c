"""Comparing the open results with earlier ones."""

from functools import partial
from pathlib import Path

from verigui.gui.background import Worker
from verigui.gui.changes import ChangesPage
from verigui.gui.commands.revisions import choose_earlier
from verigui.gui.shell import Shell
from verigui.gui.state.changes import Changes, compare_with
from verigui.gui.state.workspace import Workspace


class ChangeCommands:
    """The page of changes exists only until other results are opened."""

    def __init__(self, window: Shell, workspace: Workspace, page: ChangesPage) -> None:
        self._window, self._workspace, self._page = window, workspace, page
        self._shown: list[Path] = []
        self._due: dict[Path | None, Path] = {}
        self._worker = Worker(window)
        self._worker.done.connect(self._show)
        self._worker.failed.connect(window.messages.error)
        page.view.failed.connect(window.messages.error)
        workspace.session.replaced.connect(self._forget)
        workspace.session.activity_changed.connect(self._compare_if_due)

    def compare(self) -> None:
        """Suggests the results that were open before these."""
        snapshot = self._workspace.session.snapshot
        assert snapshot is not None
        earlier = [path for path in self._shown if path != snapshot.path]
        start = earlier[-1] if earlier else self._workspace.output_folder()
        if path := choose_earlier(self._window, start):
            self._compare_with(path)

    def compare_at_the_end(self, results: Path, earlier: Path) -> None:
        """Compare once these results are finished, and any audit that follows at once."""
        self._due[results] = earlier

    def _compare_if_due(self) -> None:
        session = self._workspace.session
        snapshot = session.snapshot
        if (
            session.activity is None
            and snapshot
            and snapshot.finished
            and snapshot.path in self._due
        ):
            self._compare_with(self._due.pop(snapshot.path))

    def _compare_with(self, path: Path) -> None:
        assert self._workspace.session.snapshot is not None
        self._window.messages.note(f"Comparing with {path.name}…")
        self._worker.submit(partial(compare_with, path, self._workspace.session.snapshot))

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
