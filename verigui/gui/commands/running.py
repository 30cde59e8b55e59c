"""The commands that simulate or judge runs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from verigui.campaign.auditing import MOST_AUDIT_RUNS, MOST_LISTED, audits_probability
from verigui.campaign.comparison import Plan
from verigui.campaign.loop import Campaign
from verigui.campaign.margins import lacking_margins
from verigui.campaign.model_changes import edited_files
from verigui.campaign.results import read_results
from verigui.campaign.settings.schema import MAX_RUNS, Settings
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.database import SUFFIX
from verigui.gui import dialogs
from verigui.gui.advice import IMPORT, PASS_OVER
from verigui.gui.background import Worker
from verigui.gui.commands.changes import ChangeCommands
from verigui.gui.commands.exchange import ExchangeCommands
from verigui.gui.commands.model_check import ModelCheck
from verigui.gui.commands.narrowing import NarrowingQuestion
from verigui.gui.commands.points import ADD, PointQuestion
from verigui.gui.commands.revisions import (
    APART,
    REVISE,
    RevisionQuestion,
    choose_earlier,
    following,
)
from verigui.gui.setup.page import SetupPage
from verigui.gui.shell import Shell
from verigui.gui.state.exchange import made_by_hand
from verigui.gui.state.parts import worst_point
from verigui.gui.state.study import run_study
from verigui.gui.state.workspace import Workspace, file_stem, unused_path
from verigui.report.text import count
from verigui.verifier.method import VERSION
from verigui_stl.errors import shortened

_VOIDS_AUDIT = "A new run changes the verified region, so its audit will have to be made again."
_FINISH_AUDIT, _GO_ON = "Finish the audit", "Go on with the campaign"


class RunCommands:
    def __init__(
        self, window: Shell, workspace: Workspace, setup: SetupPage, changes: ChangeCommands
    ) -> None:
        self._window, self._workspace, self._setup = window, workspace, setup
        self._session = workspace.session
        self.model = ModelCheck(window, workspace, self.start)
        self.exchange = ExchangeCommands(
            window, workspace, self.model.may_add_runs, self._new_campaign
        )
        self._changes, self._finder = changes, Worker(window)
        self._finder.done.connect(self._ask_point)
        self._finder.failed.connect(window.messages.error)
        self._session.replaced.connect(self._finder.cancel)

    def test_one_run(self) -> None:
        if not self._window.commands.pages["Model"].isChecked():
            self._window.turn_to("Set-up")
        review = self._workspace.draft.review_now()
        if review.settings and review.requirement.error and not review.problems:
            # The signals' names are just what is needed to mend the text.
            settings: Settings | None = review.settings.model_copy(update={"requirement": None})
        else:
            settings = self.usable_draft()
        if settings and self.model.may_run(settings):
            self._workspace.test_one_run(settings)

    def read_model(self) -> None:
        workspace = self._workspace
        self._window.turn_to("Set-up")
        settings = workspace.draft.review_now().settings
        if settings is None and workspace.is_suspect:  # there is nothing yet to approve
            settings = self.usable_draft()
            if settings is None:
                return
        if settings is None or self.model.may_run(settings):
            workspace.model_reader.read()

    def start(self) -> None:
        """If the model has changed since the open results, offer to compare with them."""
        if (settings := self._draft_to_run()) is None:
            return
        old = self._session.snapshot
        parts = self._workspace.draft.review.changes_from(old.settings) if old else []
        is_comparable = old and old.runs and old.space.names == settings.space().names
        if old and is_comparable and ("model" in parts or edited_files(old)):
            self._revise(settings, [REVISE, APART])
        elif create := self._creator(settings):
            self._session.start(create)

    def next_revision(self) -> None:
        if settings := self._draft_to_run():
            self._revise(settings, [REVISE])

    def _revise(self, settings: Settings, answers: list[str]) -> None:
        old = self._session.snapshot
        earlier = old.path if old else choose_earlier(self._window, self._workspace.output_folder())
        if earlier is None:
            return
        is_named_anew = old is None or settings.revision != old.settings.revision
        name = settings.revision if is_named_anew else following(settings.revision or "")
        question = RevisionQuestion(self._window, earlier, name or "", answers)
        if (answer := question.ask()) is None:
            return
        self._workspace.draft.amend({"revision": question.revision.text().strip() or None})
        after = question.earlier if answer == REVISE else None
        revised = self.usable_draft()
        if create := revised and self._creator(revised, after):
            self._session.start(create)

    def _new_campaign(self) -> Callable[[], Campaign] | None:
        settings = self._draft_to_run()
        return self._creator(settings) if settings else None

    def _creator(
        self, settings: Settings, after: Path | None = None
    ) -> Callable[[], Campaign] | None:
        """Makes the results file, on any thread. They may come `after` earlier results."""
        source, name = self._workspace.draft.path, f"{settings.name} {settings.revision or ''}"
        if (path := self._new_results(name)) is None:
            return None
        if after:
            self._changes.compare_at_the_end(path, after)
        return lambda: Campaign.create(
            settings, path, source=source, after=read_results(after) if after else None
        )

    def resume(self) -> None:
        """Finish a stopped audit, or go on with the campaign. If both wait, ask which.

        With no model, going on means listing the next points.
        """
        snapshot = self._snapshot
        if not self.model.may_add_runs():
            return
        step: str | None = _FINISH_AUDIT if self._session.audit_unfinished else _GO_ON
        if step == _FINISH_AUDIT and not snapshot.finished:
            heading = "Both the campaign and its audit are unfinished"
            step = dialogs.Question(self._window, heading, _VOIDS_AUDIT, [step, _GO_ON]).ask()
        if step == _FINISH_AUDIT:
            self._audit(min(snapshot.audit_progress[1], MOST_AUDIT_RUNS))
        elif step and made_by_hand(snapshot):
            self.exchange.write_points()
        elif step:
            self._session.resume()
            self._window.turn_to("Results")

    def extend(self) -> None:
        snapshot = self._snapshot
        planned = max(len(snapshot.runs) + len(snapshot.waiting), snapshot.settings.sampling.budget)
        if planned >= MAX_RUNS:
            self._window.messages.error(f"The budget is at the limit of {MAX_RUNS:,} runs.")
            return
        explanation = f"The budget is {planned:,} runs. How many more? "
        more = self.model.may_add_runs() and dialogs.ask_count(
            self._window,
            "Extend the campaign",
            explanation + (_VOIDS_AUDIT if snapshot.audit else ""),
            "Extend",
            range(1, MAX_RUNS - planned + 1),
            max(planned // 2, 1),
        )
        if more:
            self._session.extend(planned + more)
            self._window.turn_to("Results")

    def audit(self) -> None:
        answers = self._workspace.findings.answers
        assert answers is not None
        if not (answers.shares.verified or audits_probability(self._snapshot)):
            self._window.messages.error("Nothing is verified, so there is no region to audit.")
        elif self.model.may_add_runs():
            self._audit(answers.audit_size)

    def _audit(self, usual: int) -> None:
        snapshot = self._snapshot
        if made_by_hand(snapshot) and snapshot.waiting:
            self._window.messages.error(
                f"The results of {count(len(snapshot.waiting), 'listed run')} are still to come, "
                f"and would void an audit. First choose {IMPORT}, or {PASS_OVER}."
            )
            return
        unfinished = self._session.audit_unfinished
        runs = usual if unfinished else self._ask_audit_size(snapshot, usual)
        if runs and made_by_hand(snapshot):
            in_all = None if unfinished else snapshot.audit_progress[0] + runs
            self.exchange.write_points(audit=True, runs=in_all)
        elif runs:
            self._session.audit(runs)
            self._window.turn_to("Results")

    def simulate(self) -> None:
        """Offer the point that is marked on the maps, or else the middle of the slice."""
        view, snapshot = self._workspace.view, self._snapshot
        point = view.point_at(view.picked_place) if view.picked_place else view.viewpoint.at
        if free := list(view.viewpoint.worst):
            self._finder.submit(
                partial(self._workspace.calculate, worst_point, snapshot, point, free)
            )
        else:
            self._ask_point(point)

    def _ask_point(self, point: tuple[float, ...]) -> None:
        if self._workspace.busy or not self.model.may_add_runs():
            return
        question = PointQuestion(self._window, self._snapshot, point)
        if answer := question.ask():
            self._session.simulate(question.point, is_added=answer == ADD)
            self._workspace.view.change(step=None)
            self._window.turn_to("Results")

    def narrow(self) -> None:
        """The set-up follows, so that the next revision is of the same design."""
        draft, old = self._workspace.draft, self._snapshot.settings
        question = NarrowingQuestion(self._window, self._workspace)
        if question.ask() and (path := self._new_results(f"{old.name} narrowed")):
            self._window.messages.clear()
            self._session.narrow(question.parts, path)
            envelope = draft.table.get("envelope")
            envelope = envelope if isinstance(envelope, dict) else {}
            draft.amend({"envelope": envelope | {"narrow": old.envelope.narrow | question.parts}})

    def rescore(self) -> None:
        review, old = self._workspace.draft.review_now(), self._snapshot.settings
        # The model is not run, so its files need not be here.
        readable = review.requirement.spec or (review.settings and not review.settings.requirement)
        settings = review.settings if review.settings and readable else self.usable_draft()
        if settings is None:
            return
        self._window.messages.clear()
        new_requirement = settings.requirement is not None and not review.judges_like(old)
        same_standard = (review.verdict or settings.verdict).model_copy(
            update={"failures": old.verdict.failures}
        ) == old.verdict and settings.acceptance == old.acceptance
        same_standard &= settings.envelope.narrow in ({}, old.envelope.narrow)
        lacking = old.requirement and lacking_margins(
            self._snapshot.runs, self._snapshot.requirements
        )
        fit = self._snapshot.fit
        is_older = fit.notice or (fit.surrogate and fit.surrogate.state["version"] != VERSION)
        if same_standard and not (new_requirement or lacking or is_older):
            self._window.turn_to("Set-up")
            self._window.messages.note(
                "Change the requirement, the target or the confidence, then press Re-score again. "
                "No simulation is repeated, and the present results are kept."
            )
            self._setup.requirement.editor.setFocus()
        elif path := self._new_results(f"{old.name} rescored"):
            self._session.rescore(settings, path, new_requirement)

    def compare(self, plan: Plan) -> None:
        if settings := self._draft_to_run():
            folder = self._workspace.output_folder() / f"{file_stem(settings.name)}-comparison"
            self._window.turn_to("Strategies")
            self._workspace.comparison.start(lambda stop: run_study(settings, folder, plan, stop))

    def usable_draft(self) -> Settings | None:
        """The draft's settings if they can be run. If not, the user is shown what is wrong."""
        review = self._workspace.draft.review_now()
        if review.can_run:
            return review.settings
        self._window.messages.error("Correct the marked fields first.")
        in_blocks = all(key[1:2] in (("components",), ("inputs",)) for key, _ in review.problems)
        if in_blocks and review.problems:
            self._window.turn_to("Model")
        else:
            self._window.turn_to("Set-up")
            self._setup.show_first_problem()
        return None

    @property
    def _snapshot(self) -> Snapshot:
        assert self._session.snapshot is not None
        return self._session.snapshot

    def _draft_to_run(self) -> Settings | None:
        """The draft's settings, if they are usable and the user has no second thoughts."""
        settings, workspace = self.usable_draft(), self._workspace
        if settings is None:
            return None
        if error := workspace.draft.review.requirement.unknown_signal(workspace.model_signals):
            self._window.turn_to("Set-up")
            question = dialogs.Question(
                self._window,
                "The requirement reads a signal that the model did not give",
                f"Line {error.line}: {shortened(error.message, 400)} Unless the model has changed "
                "since it was last run, no run can be judged.",
                ["Run anyway"],
                cautious=True,
            )
            if not question.ask():
                return None
        return settings if self.model.may_run(settings) else None

    def _ask_audit_size(self, snapshot: Snapshot, usual: int) -> int | None:
        explanation = (
            "Fresh runs at random verified points, and repeats at the most doubtful, test "
            "the region without resting on the surrogate. More runs give a tighter bound on the "
            "share of it that misses the target. They do not change the maps."
        )
        heading = "Audit the verified region"
        if audits_probability(snapshot):
            heading = "Audit the failure probability"
            explanation = "Fresh random runs estimate it anew, without resting on the surrogate."
        if made_by_hand(snapshot):
            explanation += " They are listed for you to make, the repeats after the others."
        counts = range(1, (MOST_LISTED if made_by_hand(snapshot) else MOST_AUDIT_RUNS) + 1)
        return dialogs.ask_count(self._window, heading, explanation, "Audit", counts, usual)

    def _new_results(self, name: str) -> Path | None:
        try:
            return unused_path(self._workspace.made_output_folder(), file_stem(name), SUFFIX)
        except OSError as error:
            self._window.messages.error(
                f"The folder for results cannot be made ({error}). Save the campaign somewhere "
                "else first, and its results will go beside it."
            )
            return None
