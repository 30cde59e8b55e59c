"""The questions that come before a model's code is run."""

from collections.abc import Callable

from verigui.campaign.model_changes import edited_files
from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.gui import dialogs
from verigui.gui.shell import Shell
from verigui.gui.state.relocation import missing_file, relocated
from verigui.gui.state.workspace import Workspace
from verigui.report.text import count
from verigui.simulators.files import locate

_START_ANEW, _REPLAY = "Start a new campaign", "Check and go on"


class ModelCheck:
    def __init__(self, window: Shell, workspace: Workspace, start_anew: Callable[[], None]) -> None:
        self._window, self._workspace, self._start_anew = window, workspace, start_anew

    def may_run(self, settings: Settings) -> bool:
        """A results file may come from anyone, so ask before first running the code it names."""
        self._window.messages.clear()
        if settings.model.kind == "external" or not self._workspace.needs_approval(settings):
            return not self._workspace.busy
        model, scheduler = settings.model, settings.run.scheduler
        parts = [
            f"{name}: {part.control or part.fmu or part.simulink}"
            for name, part in model.parts.items()
            if name and not part.dryden
        ]
        facts = [model.label, *parts, f"in {model.base(settings.folder)}"]
        facts += [f"with the option {name} = {value}" for name, value in model.options.items()]
        if scheduler:
            facts.append(f"on the cluster at {scheduler}")
        question = dialogs.Question(
            self._window,
            "Run the code that this results file names?",
            "It can do anything that you can. Go on only if you trust where the file came from.",
            ["Run it"],
            dialogs.quotation("\n".join(facts)),
            cautious=True,
        )
        if agreed := bool(question.ask()):
            self._workspace.approve(settings)
        return agreed

    def may_add_runs(self) -> bool:
        """Whether the model is there, trusted, and the one that made the runs so far."""
        if not (self._finds_model() and self.may_run(self._snapshot.settings)):
            return False
        runs = self._snapshot.runs
        if all(run.failed for run in runs) or not edited_files(self._snapshot):
            return True
        answer = dialogs.Question(
            self._window,
            "The model has changed since these runs were made",
            "A new campaign leaves these results as they are. If the change cannot alter what the "
            f"model does, that can be checked: the {count(len(runs), 'run')} and any audit are "
            "made again, and the work goes on only if every result is the same.",
            [_START_ANEW, _REPLAY],
        ).ask()
        if answer == _START_ANEW:
            self._start_anew()
        return answer == _REPLAY

    def _finds_model(self) -> bool:
        """Ask where the model's files are, if they are not where the results file says."""
        draft = self._workspace.draft
        while missing := missing_file(settings := self._snapshot.settings):
            path = locate(settings.model.base(settings.folder), missing)
            heading, where = "The model's file is missing", f"There is no file {path}."
            explanation = f"{where} If it was moved, show where."
            if not dialogs.Question(self._window, heading, explanation, ["Locate…"]).ask():
                return False
            kind = f"{path.suffix} files (*{path.suffix})"
            found = dialogs.choose_file(self._window, f"Locate {path.name}", path.parent, kind)
            if found is None:
                return False
            moved = relocated(settings, missing, found)
            drafted = draft.review.settings
            if drafted and drafted.model.rebased(draft.folder, settings.folder) == settings.model:
                draft.amend({"model": moved.moved_to(draft.folder).to_table()["model"]})
            self._workspace.session.relocate(moved)
        return True

    @property
    def _snapshot(self) -> Snapshot:
        assert self._workspace.session.snapshot is not None
        return self._workspace.session.snapshot
