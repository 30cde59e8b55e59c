"""A campaign's warnings and quotable answers, computed off the interface thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.model_changes import warnings_before_running
from verigui.campaign.requirements import RequirementAnswer, requirement_answers
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import coded_warnings, untested
from verigui.gui.advice import worded
from verigui.gui.background import Worker
from verigui.gui.state.draft import Draft
from verigui.gui.state.review import Review
from verigui.gui.state.session import Session
from verigui.report import headlines, text
from verigui.verifier.answers.region import Box, Designs, Shares

_AUDIT = "Audit the region before relying on it."  # the advice for every sign of a poor fit
_RESCORE = " Re-score applies a new requirement, target or confidence to the runs."


@dataclass(frozen=True)
class Reading:
    """What is quick enough to follow a running campaign. `distrust` is any cause not to rely on
    the verdicts."""

    requirement: str = ""
    warnings: tuple[CodedWarning, ...] = ()
    distrust: str = ""
    requirements: Sequence[RequirementAnswer] = ()
    headline: headlines.Headline | None = None


@dataclass(frozen=True)
class Answers:
    """What takes a map of the whole lattice, for the fit to `runs` runs."""

    runs: int
    shares: Shares
    box: Box | None
    influence: str
    audit: str
    designs: Designs | None
    reasons: dict[str, float]
    requirements: Sequence[RequirementAnswer]
    headline: headlines.Headline
    facts: tuple[headlines.Fact, ...]


def _answers(snapshot: Snapshot) -> Answers:
    return Answers(
        snapshot.fitted_runs,
        snapshot.shares,
        snapshot.safe_box,
        text.influence_answer(snapshot),
        text.audit_text(snapshot),
        snapshot.region_of().designs,
        snapshot.region_of().reasons,
        requirement_answers(snapshot),
        headlines.headline(snapshot),
        tuple(headlines.other_facts(snapshot)),
    )


def _read(snapshot: Snapshot) -> Reading:
    is_search = snapshot.settings.sampling.aim == "falsify"
    has_found = is_search and any(not (run.passed or run.skipped) for run in snapshot.runs)
    return Reading(
        text.requirement_text(snapshot),
        coded_warnings(snapshot),
        text.distrust(snapshot) if untested(snapshot) else "",  # which would map the lattice
        requirement_answers(replace(snapshot, region=None)),
        headlines.headline(snapshot) if has_found or not snapshot.surrogate else None,
    )


def _outdated(snapshot: Snapshot, review: Review) -> tuple[str, ...]:
    """Warnings that the results are not those of the set-up, or of the model, as it now stands."""
    lines = []
    if changes := review.changes_from(snapshot.settings):
        advice = _RESCORE if {"requirement", "verdict settings"} & set(changes) else ""
        lines.append(
            f"These results do not reflect the set-up's changed {' and '.join(changes)}. "
            f"Resume, Extend, Audit and the report keep to the earlier set-up.{advice}"
        )
    return *lines, *map(worded, warnings_before_running(snapshot) if snapshot.runs else ())


class Findings(QObject):
    """Warnings follow a running campaign every second. Answers wait until it rests."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, session: Session, draft: Draft) -> None:
        super().__init__(session)
        self._session, self._draft = session, draft
        self.answers: Answers | None = None
        self.reading = Reading()
        self._outdated: tuple[str, ...] = ()
        self._warner, self._answerer, self._comparer = Worker(self), Worker(self), Worker(self)
        self._comparer.done.connect(self._take_outdated)
        self._warner.done.connect(self._take_warnings)
        self._answerer.done.connect(self._take_answers)
        for worker in (self._warner, self._answerer):
            worker.failed.connect(self.failed)
        self._throttle = QTimer(self, singleShot=True, interval=1000)
        self._throttle.timeout.connect(self._request)
        session.replaced.connect(self._forget)
        session.updated.connect(self._follow)
        session.activity_changed.connect(self._follow)
        for changed in (session.replaced, session.activity_changed, draft.reviewed):
            changed.connect(self._compare)

    @property
    def warnings(self) -> list[str]:
        """That a campaign is unfinished is no news while it runs."""
        running = self._session.activity is not None
        snapshot = self._session.snapshot
        is_news = not running and snapshot is not None and not snapshot.finished
        shown = (each for each in self.reading.warnings if is_news or each.code != "unfinished")
        return [*self._outdated, *(worded(each, _AUDIT) for each in shown)]

    def _forget(self) -> None:
        self._warner.cancel()
        self._answerer.cancel()
        self.answers, self.reading, self._outdated = None, Reading(), ()

    def _compare(self) -> None:
        self._comparer.cancel()
        snapshot, review = self._session.snapshot, self._draft.review
        if snapshot:
            self._comparer.submit(lambda: _outdated(snapshot, review))

    def _follow(self) -> None:
        snapshot = self._session.snapshot
        if snapshot and self.answers and self.answers.runs != snapshot.fitted_runs:
            self.answers = None
        if self._session.activity is None:
            self._throttle.stop()
            self._warner.cancel()
            self._request()
        else:
            self._answerer.cancel()
            if not self._throttle.isActive():
                self._throttle.start()
        self.changed.emit()

    def _request(self) -> None:
        if snapshot := self._session.snapshot:
            self._warner.submit(lambda: _read(snapshot))
            if self._session.activity is None and snapshot.surrogate:
                self._answerer.submit(lambda: (_read(snapshot), _answers(snapshot)))

    def _take_warnings(self, reading: Reading) -> None:
        self.reading = reading
        self.changed.emit()

    def _take_outdated(self, lines: tuple[str, ...]) -> None:
        self._outdated = lines
        self.changed.emit()

    def _take_answers(self, found: tuple[Reading, Answers]) -> None:
        """Exact figures are never shown before the warnings that go with them."""
        reading, self.answers = found
        self._take_warnings(reading)
