"""Writing reports and data, off the interface thread."""

from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from threading import Event

from verigui.campaign.diff import Diff
from verigui.campaign.loop import Campaign
from verigui.campaign.model_changes import edited_files
from verigui.campaign.results import save_copy
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.gui import dialogs
from verigui.gui.background import Stream
from verigui.gui.shell import Shell
from verigui.gui.state.answers import write_fitted_report
from verigui.gui.state.workspace import Workspace
from verigui.report import write_diff, write_runs, write_trace

Writer = Callable[[Snapshot, Path], tuple[Path, ...] | None]
"""Returns the files that it wrote, if there may be several."""


_DESCRIPTION = ("title", "revision", "notes")
_USE, _KEEP = "Use the set-up's", "Keep the earlier ones"


class ExportCommands:
    """An export is of the campaign as it stands, even if it goes on running."""

    def __init__(self, window: Shell, workspace: Workspace) -> None:
        self._window, self._workspace = window, workspace
        self.writer = Stream(window)
        self.writer.progressed.connect(self._announce)
        self.writer.ended.connect(window.messages.error)

    def report(self) -> None:
        if (description := self._new_description()) is None:
            return

        def write(snapshot: Snapshot, path: Path) -> tuple[Path, ...]:
            if description:
                with Campaign.open(snapshot) as campaign:
                    settings = campaign.snapshot.settings.model_copy(update=description)
                    campaign.update(settings=settings)
                snapshot = replace(snapshot, settings=settings)
            return self._write_report(snapshot, path)

        kinds = "Web page (*.html)", "PDF (*.pdf)", "JUnit XML (*.xml)"
        self._export("Export the report", ".html", write, *kinds)

    def region(self) -> None:
        kinds = "Table (*.csv)", "JSON (*.json)", "NumPy arrays (*.npz)"
        self._export("Export the region", "-region.csv", self._write_report, *kinds)

    def runs(self) -> None:
        self._export("Export the runs", "-runs.csv", write_runs, "Table (*.csv)")

    def trace(self, run: Run) -> None:
        """A trace that was not kept is simulated again."""

        def write(snapshot: Snapshot, path: Path) -> None:
            write_trace(snapshot, run, path, self.writer.stopping)

        kinds = "Table (*.csv)", "MATLAB (*.mat)", "NumPy arrays (*.npz)"
        self._export("Export the run's trace", f"-run-{run.key}.csv", write, *kinds)

    def diff(self, diff: Diff) -> None:
        kinds = "Web page (*.html)", "PDF (*.pdf)", "JSON (*.json)"
        self._export(
            "Export the comparison", "-changes.html", lambda _, path: write_diff(diff, path), *kinds
        )

    def copy_results(self) -> None:
        def copy(snapshot: Snapshot, path: Path) -> None:
            save_copy(snapshot, path, overwrite=True)  # the dialog has asked

        self._export("Save a copy of the results", "-copy.vgr", copy, "Results (*.vgr)")

    def _write_report(self, snapshot: Snapshot, path: Path) -> tuple[Path, ...]:
        return self._workspace.calculate(write_fitted_report, snapshot, path)

    def _new_description(self) -> dict[str, str] | None:
        """The title, revision and notes to give the results; None if the user cancels.

        They are often written after the runs. But if the model has been edited too, they are taken
        to describe that one.
        """
        review, snapshot = self._workspace.draft.review_now(), self._workspace.session.snapshot
        if self._workspace.busy or snapshot is None or review.settings is None:
            return {}
        new = {key: getattr(review.settings, key) for key in _DESCRIPTION}
        is_same = all(getattr(snapshot.settings, key) == value for key, value in new.items())
        if is_same or review.changes_from(snapshot.settings) or edited_files(snapshot):
            return {}
        answer = dialogs.Question(
            self._window,
            "The title, revision or notes have changed since these runs were made",
            "If you use the set-up's, they are also saved in the results file.",
            [_USE, _KEEP],
        ).ask()
        return None if answer is None else new if answer == _USE else {}

    def _export(self, title: str, ending: str, write: Writer, *kinds: str) -> None:
        if self.writer.running:
            self._window.messages.note("Another file is still being written.")
            return
        results = self._workspace.session.snapshot and self._workspace.session.snapshot.path
        suggested = self._workspace.output_folder() / f"{results and results.stem}{ending}"
        path = dialogs.choose_destination(self._window, title, suggested, *kinds)
        snapshot = self._workspace.session.snapshot  # it may have moved on meanwhile
        if path is None or snapshot is None:
            return

        def work(stop: Event) -> Generator[tuple[Path, ...], None, None]:
            yield write(snapshot, path) or (path,)

        self._window.messages.note(f"Writing {path.name}…")
        self.writer.start(work)

    def _announce(self, written: tuple[Path, ...]) -> None:
        path, *others = written
        readable = path.suffix.lower() in (".html", ".pdf", ".csv")
        names = " and ".join([str(path), *(other.name for other in others)])
        self._window.messages.note(f"Saved {names}", path if readable else None)
