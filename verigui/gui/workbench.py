"""Joins the state, the pages and the commands, and keeps the window's frame in step with them."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtGui import QGuiApplication

from verigui.campaign.conclusions import MEANING
from verigui.campaign.manual.exchange import listed
from verigui.gui import dialogs
from verigui.gui.advice import IMPORT, LIST
from verigui.gui.changes import ChangesPage
from verigui.gui.commands.changes import ChangeCommands
from verigui.gui.commands.exports import ExportCommands
from verigui.gui.commands.files import FileCommands
from verigui.gui.commands.running import RunCommands
from verigui.gui.diagram.page import ModelPage
from verigui.gui.messages import reveal
from verigui.gui.plots.base import Plot
from verigui.gui.results.page import ResultsPage
from verigui.gui.setup.page import SetupPage
from verigui.gui.shell import Shell
from verigui.gui.state.exchange import made_by_hand
from verigui.gui.state.session import Activity
from verigui.gui.state.workspace import Workspace
from verigui.gui.strategies import StrategiesPage
from verigui.gui.widgets import ElidedLabel, link_button

_PAGE_LAG = 10  # ms
_SYMBOLS = "╌⚠≈▾▴−≤"  # finding a font for one is slow the first time


class Workbench(QObject):
    def __init__(self, window: Shell) -> None:
        super().__init__(window)
        self._window, self._actions = window, window.commands
        self.workspace = Workspace(self, window.preferences)
        self.setup = SetupPage(self.workspace, self._actions.test, self._actions.read_model)
        self.model = ModelPage(window, self.workspace, self.setup)
        self.results = ResultsPage(self.workspace, self._actions)
        self.strategies = StrategiesPage(self.workspace, self._actions.compare)
        self.changes = ChangesPage(self._actions.export_diff)
        self._changes = ChangeCommands(window, self.workspace, self.changes)
        self.files = FileCommands(window, self.workspace, self.setup)
        self._running = RunCommands(window, self.workspace, self.setup, self._changes)
        self._exports = ExportCommands(window, self.workspace)
        self.location = ElidedLabel(role="muted", mode=Qt.TextElideMode.ElideMiddle)
        self._folder_link = link_button("Show folder", self._show_folder)
        self.location.setContentsMargins(8, 0, 0, 0)
        window.statusBar().addWidget(self.location, 1)
        window.statusBar().addPermanentWidget(self._folder_link)
        window.add_page("Model", self.model)
        window.add_page("Set-up", self.setup)
        window.add_page("Results", self.results)
        window.add_page("Strategies", self.strategies)
        window.add_page("Changes", self.changes)
        self._usual_layout = [splitter.saveState() for splitter in self.results.splitters]
        for splitter in self.results.splitters:
            splitter.restoreState(window.preferences.layout(splitter.objectName()))
        self.results.resize(window.welcome.size())
        self.results.inspector.signals.timelines.add_plot()
        window.fontMetrics().horizontalAdvance(_SYMBOLS)
        for part in (self.results, self.results.inspector.signals):
            part.grab()  # a first paint is slow; have it done before a campaign starts
        self._connect_commands()
        self._connect_state()
        self._refresh()

    def save_layout(self) -> None:
        for splitter in self.results.splitters:
            self._window.preferences.save_layout(splitter.objectName(), splitter.saveState())

    def explain(self) -> None:
        dialogs.tell(self._window, "What “verified” means", MEANING)

    def _connect_commands(self) -> None:
        actions, running, exports = self._actions, self._running, self._exports
        for action, command in {
            actions.save: self.files.save,
            actions.save_as: self.files.save_as,
            actions.undo: lambda: self._go_through_edits(self.workspace.draft.undo),
            actions.redo: lambda: self._go_through_edits(self.workspace.draft.redo),
            actions.fill_page: lambda: self._window.turn_to("Results"),
            actions.copy_results: exports.copy_results,
            actions.report: exports.report,
            actions.export_region: exports.region,
            actions.export_runs: exports.runs,
            actions.export_trace: self._export_trace,
            actions.test: running.test_one_run,
            actions.read_model: running.read_model,
            actions.start: running.start,
            actions.pause: self.workspace.session.pause,
            actions.resume: running.resume,
            actions.stop: self.workspace.stop,
            actions.extend: running.extend,
            actions.audit: running.audit,
            actions.rescore: running.rescore,
            actions.simulate: running.simulate,
            actions.narrow: running.narrow,
            actions.next_revision: running.next_revision,
            actions.import_logs: running.exchange.import_logs,
            actions.write_points: running.resume,
            actions.import_results: lambda: running.exchange.import_results(),
            actions.pass_over: lambda: running.exchange.import_results(skip=True),
            actions.compare: lambda: running.compare(self.strategies.plan()),
            actions.diff: self._changes.compare,
            actions.export_diff: self._export_diff,
            actions.reset_layout: self._reset_layout,
        }.items():
            action.triggered.connect(command)
        actions.plots.aboutToShow.connect(self._list_plots)

    def _connect_state(self) -> None:
        workspace, messages = self.workspace, self._window.messages
        session, draft = workspace.session, workspace.draft
        for source in (session, workspace.view, workspace.findings):
            source.failed.connect(messages.error)
        self.setup.requirement.file_failed.connect(messages.error)
        workspace.comparison.ended.connect(messages.error)
        # Filling the page and showing it are each long enough for one turn of the event loop.
        turner = QTimer(self, singleShot=True, interval=_PAGE_LAG)
        turner.timeout.connect(self._turn_to_results)
        session.replaced.connect(turner.start)
        session.replaced.connect(self._introduce_results)
        for changed in (
            draft.loaded,
            draft.edited,
            session.updated,
            workspace.busy_changed,
            workspace.findings.changed,
            workspace.model_reader.changed,
            self.results.inspector.shown,
            self._exports.writer.started,
            self._exports.writer.ended,
        ):
            changed.connect(self._refresh)
        QGuiApplication.instance().applicationStateChanged.connect(self._recheck)  # type: ignore[union-attr]

    def _export_trace(self) -> None:
        inspector, snapshot = self.results.inspector, self.workspace.session.snapshot
        assert inspector.run is not None
        assert snapshot is not None
        if inspector.has_trace or self._running.model.may_run(snapshot.settings):
            self._exports.trace(inspector.run)

    def _export_diff(self) -> None:
        assert self.changes.changes is not None
        self._exports.diff(self.changes.changes.diff)

    def _go_through_edits(self, step: Callable[[], None]) -> None:
        if not self.model.isVisible():  # nothing is undone out of sight
            self._window.turn_to("Set-up")
        step()

    def _recheck(self, state: Qt.ApplicationState) -> None:
        """The user may have edited the model's or the spec's file in another program."""
        if state == Qt.ApplicationState.ApplicationActive and self.workspace.draft.table:
            self.workspace.draft.review_later()

    def _turn_to_results(self) -> None:
        if self.workspace.session.snapshot:
            self._window.turn_to("Results")

    def _introduce_results(self) -> None:
        snapshot = self.workspace.session.snapshot
        if snapshot is None:
            self._window.turn_to("Set-up")
        elif snapshot.path:
            self.files.remember(snapshot.path)
            if made_by_hand(snapshot) and not snapshot.finished:
                self._window.messages.note(
                    f"This campaign has no model. Choose {LIST}, make those runs, and bring them "
                    f"back with {IMPORT}."
                )

    def _refresh(self) -> None:
        self._enable_actions()
        draft, snapshot = self.workspace.draft, self.workspace.session.snapshot
        if self._actions.save.isEnabled():
            name = draft.name.replace("[*]", "[*][*]")
            self._window.setWindowTitle(f"{name}[*] – verigui")
            self._window.setWindowModified(draft.modified)
        if snapshot:
            self.location.setText(f"Every run is saved to {snapshot.path}")
        elif draft.table:
            self.location.setText(
                f"Results will go to a new file in {self.workspace.output_folder()}"
            )
        self._folder_link.setVisible(snapshot is not None)

    def _enable_actions(self) -> None:
        actions, workspace = self._actions, self.workspace
        snapshot, idle = workspace.session.snapshot, not workspace.busy
        has_draft = bool(workspace.draft.table)
        has_runs = bool(snapshot and snapshot.runs)
        can_export = has_runs and not self._exports.writer.running
        by_hand = bool(snapshot and made_by_hand(snapshot))
        unfinished = bool(snapshot and not snapshot.finished) or workspace.session.audit_unfinished
        can_run = idle and snapshot is not None and not by_hand
        inspector = self.results.inspector
        has_signals = bool(snapshot and snapshot.settings.requirement)
        can_repeat = can_run and has_signals and bool(inspector.run and not inspector.run.failed)
        exports = (actions.report, actions.export_region, actions.export_runs, actions.copy_results)
        for group, enabled in (
            ([actions.pages[name] for name in ("Model", "Set-up", "Strategies")], has_draft),
            ((actions.save, actions.save_as, actions.plots, actions.reset_layout), has_draft),
            ((actions.undo,), bool(workspace.draft.past)),
            ((actions.redo,), bool(workspace.draft.future)),
            ((actions.pages["Results"], actions.fill_page), snapshot is not None),
            (exports, can_export),
            ((actions.export_trace,), can_export and (inspector.has_trace or can_repeat)),
            ((actions.test, actions.start, actions.compare), idle and has_draft),
            (
                (actions.next_revision, actions.import_results, actions.import_logs),
                idle and has_draft,
            ),
            ((actions.read_model,), idle and workspace.model_reader.model is not None),
            ((actions.pause,), workspace.session.activity is Activity.RUNNING),
            ((actions.stop,), not idle),
            ((actions.resume,), can_run and unfinished),
            ((actions.extend,), idle and snapshot is not None),
            ((actions.rescore, actions.diff, actions.narrow), idle and has_runs),
            ((actions.audit,), idle and workspace.findings.answers is not None),
            ((actions.pass_over,), idle and by_hand and bool(snapshot and listed(snapshot))),
            ((actions.simulate,), can_run and has_runs),
            ((actions.write_points,), idle and by_hand and unfinished),
        ):
            for action in group:
                action.setEnabled(enabled)
        actions.toolbar.relabel(actions.start, "Start anew" if snapshot and idle else "Start")
        likeliest = actions.resume if unfinished else actions.report if snapshot else actions.start
        actions.highlight(likeliest if likeliest.isEnabled() else None)

    def _list_plots(self) -> None:
        menu = self._actions.plots
        menu.clear()
        for plot in self._window.findChildren(Plot):
            if plot.isVisible():
                menu.addAction(f"{plot.name}…", plot.save_as)
        if menu.isEmpty():
            menu.addAction("This page has no plots").setEnabled(False)

    def _reset_layout(self) -> None:
        for splitter, state in zip(self.results.splitters, self._usual_layout, strict=True):
            splitter.restoreState(state)

    def _show_folder(self) -> None:
        snapshot = self.workspace.session.snapshot
        if snapshot and snapshot.path:
            reveal(snapshot.path.parent)
