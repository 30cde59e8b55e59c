"""The commands for runs that are made elsewhere: on a rig, in a queue or in another campaign."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QLineEdit

from verigui.campaign.loop import Campaign
from verigui.campaign.manual.source import Clock
from verigui.gui import dialogs
from verigui.gui.setup.model_form import TIME_UNITS
from verigui.gui.shell import Shell
from verigui.gui.state.exchange import Conflict, Import, list_points, take_results
from verigui.gui.state.workspace import Workspace, unused_path
from verigui.gui.widgets import fields_grid, label, named

_TABLES, _READABLE = "Tables (*.csv)", "Tables and results (*.csv *.tsv *.xlsx *.vgr)"
_FOLDER, _TABLE = "Choose a folder…", "Choose a table…"
_ON_LOGS = (
    "Logs of earlier runs are judged by the requirements, and count like any other run. A folder "
    "has a trace file for each run. Each parameter's value stands in the file, in its name (as in "
    "mass=1.2.csv), or in a table that names the files. If the campaign has a model, a few of the "
    "runs are made again, to check that they are of this model."
)


class ExchangeCommands:
    """With no results open, `new_campaign` gives the way to make some from the set-up."""

    def __init__(
        self,
        window: Shell,
        workspace: Workspace,
        may_run: Callable[[], bool],
        new_campaign: Callable[[], Callable[[], Campaign] | None],
    ) -> None:
        self._window, self._workspace = window, workspace
        self._may_run, self._new_campaign = may_run, new_campaign
        self._create: Callable[[], Campaign] | None = None
        workspace.session.exchanged.connect(self._conclude)

    def write_points(self, audit: bool = False, runs: int | None = None) -> None:
        stem = "audit-points" if audit else "points"
        suggested = unused_path(self._workspace.output_folder(), stem, ".csv")
        if path := dialogs.choose_destination(
            self._window, "List the next points", suggested, _TABLES
        ):
            self._workspace.session.exchange(
                partial(list_points, path=path, audit=audit, runs=runs)
            )

    def import_results(self, skip: bool = False) -> None:
        """With `skip`, the listed runs that the table leaves without a result are passed over."""
        if self._may_import() and (path := self._choose_table("Import results")):
            self._take(Import(path, skip=skip))

    def import_logs(self) -> None:
        if not self._may_import():
            return
        time = named(QLineEdit(placeholderText="automatic"), "Time column")
        unit = named(QComboBox(), "Time unit")
        for key, words in TIME_UNITS.items():
            unit.addItem(words, key)
        fields = fields_grid([(label("Time column"), time), (label("Time unit"), unit)])
        snapshot = self._workspace.session.snapshot
        voids = " New runs void the audit." if snapshot and snapshot.audit else ""
        heading, folder = "Import old logs", self._workspace.output_folder()
        answers = [_FOLDER, _TABLE]
        answer = dialogs.Question(self._window, heading, _ON_LOGS + voids, answers, fields).ask()
        if answer is None:
            return
        clock = Clock(time.text().strip() or None, unit.currentData())
        if answer == _FOLDER:
            path = dialogs.choose_folder(self._window, heading, folder)
        else:
            path = self._choose_table(heading)
        if path:
            self._take(Import(path, clock))

    def _choose_table(self, title: str) -> Path | None:
        return dialogs.choose_file(self._window, title, self._workspace.output_folder(), _READABLE)

    def _may_import(self) -> bool:
        """A campaign's model is run to check the runs."""
        if self._workspace.session.snapshot:
            return self._may_run()
        self._create = self._new_campaign()
        return self._create is not None

    def _take(self, asked: Import) -> None:
        self._window.messages.clear()
        session = self._workspace.session
        session.exchange(
            partial(take_results, asked=asked), None if session.snapshot else self._create
        )

    def _conclude(self, outcome: str | Conflict) -> None:
        if isinstance(outcome, str):
            self._window.messages.note(outcome)
            return
        question = dialogs.Question(
            self._window,
            "Replace results that were imported before?",
            "This is the first row that differs; every such row replaces its run's result. The old "
            "values stay among the warnings, and changing a run of the campaign voids its audit. "
            "If a row is a repeat and both are right, cancel and leave its run number blank.",
            ["Replace"],
            dialogs.quotation(outcome.finding),
            cautious=True,
        )
        if question.ask():
            self._take(outcome.correction)
        else:
            self._window.messages.note(f"Nothing was taken from {outcome.correction.path.name}.")
