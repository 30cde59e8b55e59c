"""The campaign's statement beside the maps, or its progress while runs are being made."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLabel, QLayout, QProgressBar, QWidget

from verigui.campaign.snapshot import Snapshot
from verigui.gui.actions import Actions
from verigui.gui.advice import LIST
from verigui.gui.plots.shares import SharesPlot
from verigui.gui.state.answers import Link
from verigui.gui.state.exchange import made_by_hand
from verigui.gui.state.progress import Pace
from verigui.gui.state.session import Activity
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    ElidedLabel,
    action_button,
    clear,
    column,
    holder,
    label,
    link_button,
    named,
    row,
    scrolling,
    show_progress,
    show_text,
)
from verigui.report import headlines, text
from verigui.report.envelope_text import Fact
from verigui.report.statement import FROM_RUNS, Statement

_OUTCOME_ROLES = {"good": "title", "warning": "warning-title", "alarm": "failed-title"}
_LISTS = ("Safe ranges", "It would hold for", "Narrowed from")  # facts with a line for each item


def _tally(snapshot: Snapshot) -> Counter[str]:
    """The runs by result. Only those with none are looked at closely, as there may be thousands."""
    runs = snapshot.runs_inside
    tally = Counter(text.result_of(run) for run in runs if run.failed)
    tally["passed"] = sum(run.passed for run in runs)
    tally["violated"] = len(runs) - tally.total()
    return tally


def _say(widget: QLabel, words: str, role: str | None = None) -> None:
    show_text(widget, text.unbroken(words), role)


class _Facts(QWidget):
    """A heading over some facts and their links. Its labels are used again as the facts change."""

    def __init__(self, follow: Callable[[Link], None]) -> None:
        super().__init__()
        self._follow, self._heading = follow, label(role="heading", wrap=True)
        self._lines: list[tuple[QLabel, QLabel]] = []
        self._facts, self._links = column(spacing=1), column(spacing=0)
        self._shown: tuple[object, ...] = "", (), ()
        self.setLayout(column(self._heading, self._facts, self._links, spacing=1))
        self.hide()

    def show_facts(self, heading: str, facts: Sequence[Fact], links: Sequence[Link] = ()) -> None:
        if (wanted := (heading, tuple(facts), tuple(links))) == self._shown:
            return
        while len(self._lines) < len(facts):
            self._lines.append((label(role="muted", wrap=True), label(wrap=True)))
            self._lines[-1][0].setContentsMargins(0, 3, 0, 0)
            for widget in self._lines[-1]:
                self._facts.addWidget(widget)
        for index, widgets in enumerate(self._lines):
            fact = facts[index] if index < len(facts) else ("", "")
            for widget, words in zip(widgets, fact, strict=True):
                _say(widget, words.replace("; ", "\n") if fact[0] in _LISTS else words)
        if wanted[2] != self._shown[2]:
            clear(self._links)
            for link in links:
                button = link_button(link.caption, partial(self._follow, link))
                self._links.addLayout(row(button, STRETCH))
        self._shown = wanted
        show_text(self._heading, heading)
        self.setVisible(bool(facts))


class SummaryPanel(Card):
    """`followed` names the part of the page that shows what a link led to."""

    followed = Signal(str)

    def __init__(self, workspace: Workspace, actions: Actions) -> None:
        super().__init__()
        self._session, self._view = workspace.session, workspace.view
        self._findings = workspace.findings
        self._pace = Pace()
        self._name = ElidedLabel(role="heading")
        self.state, self.time_left = label(role="muted"), label(role="muted")
        self._bar = named(QProgressBar(textVisible=False), "Progress")
        self.runs = label(role="muted", wrap=True)
        self.outcome, self.criteria = label(wrap=True), label(wrap=True)
        self.verified = label(role="figure")
        self.claim, self._caveat = label(wrap=True), label(role="muted", wrap=True)
        self._steps = {
            name: action_button(getattr(actions, name)) for name in ("narrow", "audit", "extend")
        }
        self._revising = holder(
            column(*(row(action_button(a), STRETCH) for a in (actions.next_revision, actions.diff)))
        )
        self._from_runs, self._from_surrogate = _Facts(self._follow), _Facts(self._follow)
        self._envelope, self._details = _Facts(self._follow), _Facts(self._follow)
        self._fold, self._is_open = link_button("Show details", self._turn_fold), False
        self.history = SharesPlot()
        self.setLayout(column(scrolling(self._lay_out()), margin=1))
        self.setMinimumWidth(280)
        self._session.activity_changed.connect(self._restart_pace)
        self._findings.changed.connect(self._refresh)
        self._view.moved.connect(self._draw_history)

    def _lay_out(self) -> QLayout:
        progress = row(self.state, STRETCH, self.time_left)
        return column(
            column(self._name, progress, self._bar, self.runs, spacing=2),
            column(self.outcome, self.criteria, spacing=2),
            column(self.verified, self.claim, self._caveat, spacing=3),
            column(*(row(button, STRETCH) for button in self._steps.values()), spacing=0),
            self._envelope,
            self._from_runs,
            self._from_surrogate,
            row(self._fold, STRETCH),
            self.history,
            self._details,
            self._revising,
            STRETCH,
            spacing=9,
            margin=10,
        )

    def _restart_pace(self) -> None:
        self._pace = Pace()

    def _turn_fold(self) -> None:
        self._is_open = not self._is_open
        self._fold.setText("Hide details" if self._is_open else "Show details")
        self._refresh()

    def _follow(self, link: Link) -> None:
        self._view.go_to(link.point)
        if link.run:
            self._view.choose(link.requirement)
            self._view.select(link.run)
        self.followed.emit("One run" if link.run else "Maps")

    def _refresh(self) -> None:
        if (snapshot := self._session.snapshot) is None:
            return
        found, is_final = self._findings.statement, self._findings.is_final
        self._name.setText(text.title_text(snapshot.settings))
        self._show_progress(snapshot, is_final)
        self._show_outcome(found, is_final)
        self._show_claim(snapshot, found, is_final)
        self._show_facts(snapshot, found, is_final)
        step = self._findings.answers.next_step if self._findings.answers else ""
        for name, button in self._steps.items():
            button.setVisible(name == step)
        self._revising.setVisible(is_final and snapshot.fit.surrogate is not None)

    def _show_progress(self, snapshot: Snapshot, is_final: bool) -> None:
        session, made, budget = self._session, len(snapshot.runs), snapshot.settings.sampling.budget
        done, total = made, made if snapshot.finished else budget
        tally = _tally(snapshot)
        counts = ", ".join(f"{n:,} {fate}" for fate, n in sorted(tally.items()) if n)
        where = "; in the narrowed part" if snapshot.space.is_narrowed else ""
        line = f"{made:,} of {total:,} runs" + (f"{where}: {counts}" if counts else "")
        if session.activity is Activity.AUDITING:
            done, total = snapshot.audit_progress[0], max(session.audit_goal, 1)
            line = f"{text.count(done, 'fresh run')} so far"
        elif session.audit_unfinished and session.activity is None:
            done, total = snapshot.audit_progress
        show_progress(self._bar, done, total)
        self._bar.setVisible(session.activity is not None or done < total)
        self.state.setText(session.state)
        counting = session.activity in (Activity.RUNNING, Activity.AUDITING)
        self.time_left.setText(self._pace.time_left(done, total) if counting else "")
        show_text(self.runs, "" if is_final else line)

    def _show_outcome(self, found: Statement | None, is_final: bool) -> None:
        """It is left out while runs are being made, since any of them may change it."""
        if found and is_final:
            _say(self.outcome, found.outcome, _OUTCOME_ROLES.get(found.tone, "muted"))
            shown = [c for c in found.criteria if c.outcome != "passed" or self._is_open]
            _say(self.criteria, "\n".join(map(str, filter(None, (found.obstacle, *shown)))))
        else:
            _say(self.outcome, found.distrust if found else "", "failed-title")
            _say(self.criteria, "")

    def _show_claim(self, snapshot: Snapshot, found: Statement | None, is_final: bool) -> None:
        """Until there is one, a map gives its share so far."""
        is_search = snapshot.settings.aim.answer == "counterexamples"
        figure, claim, caveat = "", "", "Working it out…"
        if activity := self._session.activity:
            caveat = "The answer follows once the runs pause or end."
        if found and (is_final or is_search or found.distrust):
            claim, caveat = found.claim, found.caveat
        elif headlines.asks_where(snapshot) and snapshot.history and activity is Activity.RUNNING:
            figure = f"≈ {text.share_texts(snapshot.history[-1].shares)['verified']} verified"
            caveat = f"So far, with {text.standard_text(snapshot.settings.verdict)}. {caveat}"
        if activity is Activity.RUNNING and (doubts := len(self._findings.reading.provisional)):
            caveat += f" The surrogate has {text.count(doubts, 'warning')} so far."
        _say(self.verified, figure)
        _say(self.claim, claim, "title" if found and found.tone == "plain" else "heading")
        _say(self._caveat, caveat)

    def _draw_history(self) -> None:
        if (snapshot := self._session.snapshot) and not self.history.isHidden():
            budget = snapshot.settings.sampling.budget
            self.history.draw(snapshot.history, budget, self._view.viewpoint.step)

    def _show_facts(self, snapshot: Snapshot, found: Statement | None, is_final: bool) -> None:
        answers, is_open = self._findings.answers, self._is_open
        self._fold.setVisible(is_final)
        self.history.setVisible(is_open or not is_final)
        self._draw_history()
        from_runs = list(found.from_runs) if found else []
        if not is_final:  # the progress is more recent
            from_runs = [fact for fact in from_runs if fact[0] not in ("Runs", "Audit")]
        elif self._session.audit_unfinished:
            how = LIST if made_by_hand(snapshot) else "Resume"
            from_runs.append(("What to do", f"Choose {how} to finish the audit."))
        self._from_runs.show_facts(FROM_RUNS, from_runs, self._findings.reading.links)
        if not (found and is_final):
            for part in (self._from_surrogate, self._envelope, self._details):
                part.show_facts("", ())
            return
        narrowed = {a.name for a in snapshot.space.axes if a.narrowed_from and not a.design}
        envelope = "Narrowed to", [fact for fact in found.parameters if fact[0] in narrowed]
        if is_open:
            envelope = "Envelope", [*found.parameters, *found.constraints]
        for part, heading, shown in (
            (self._from_surrogate, found.surrogate_heading, found.from_surrogate),
            (self._envelope, *envelope),
            (self._details, "More from the surrogate", found.details if is_open else ()),
        ):
            links = [x for x in answers.links if x.fact in dict(shown)] if answers else ()
            part.show_facts(heading, shown, links)
