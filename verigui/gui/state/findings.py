"""A campaign's warnings and quotable answers, computed off the interface thread."""

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.model_changes import changes, look_again
from verigui.campaign.snapshot import Snapshot
from verigui.gui.advice import worded
from verigui.gui.background import Calculator, Worker
from verigui.gui.state.answers import MappedReading, Reading, answer, read
from verigui.gui.state.draft import Draft
from verigui.gui.state.review import Review
from verigui.gui.state.session import Activity, Session
from verigui.report.statement import Statement

_RESCORE = " Re-score applies a new requirement, target, confidence or criterion to the runs."


Outdated = tuple[tuple[str, ...], tuple[CodedWarning, ...]]


def _outdated(snapshot: Snapshot, review: Review) -> Outdated:
    """Warnings that the results are not those of the set-up, and those on the model's files."""
    lines = []
    if parts := review.changes_from(snapshot.settings):
        advice = _RESCORE if set(parts) - {"model", "parameters", "settings"} else ""
        lines.append(
            f"These results do not reflect the set-up's changed {' and '.join(parts)}. "
            f"Resume, Extend, Audit and the report keep to the earlier set-up.{advice}"
        )
    if notice := snapshot.fit.notice:
        lines.append(worded(notice))
    return tuple(lines), changes(look_again(snapshot))


class Findings(QObject):
    """Warnings follow a running campaign every second. Answers wait until it rests."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, session: Session, draft: Draft, calculate: Calculator) -> None:
        super().__init__(session)
        self._session, self._draft, self._calculate = session, draft, calculate
        self.answers: MappedReading | None = None
        self.reading = Reading()
        self._outdated: tuple[str, ...] = ()
        self._changes: tuple[CodedWarning, ...] = ()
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
    def is_final(self) -> bool:
        """Whether the `statement` says all that can be said of the runs."""
        snapshot = self._session.snapshot
        if snapshot is None or self._session.activity is not None or not self.reading.statement:
            return False
        return self.answers is not None or not snapshot.fit.surrogate

    @property
    def statement(self) -> Statement | None:
        return self.answers.statement if self.answers else self.reading.statement

    @property
    def warnings(self) -> list[str]:
        """While a campaign runs, provisional ones wait, and that it is unfinished is no news."""
        running = self._session.activity is not None
        snapshot = self._session.snapshot
        is_news = not running and snapshot is not None and not snapshot.finished
        found = self.statement.warnings if self.statement else ()
        if self._session.activity is Activity.RUNNING:
            found = tuple(each for each in found if each not in self.reading.provisional)
        shown = (each for each in found if is_news or each.code != "unfinished")
        return [*self._outdated, *map(worded, shown)]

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
        if snapshot and self.answers and self.answers.runs != len(snapshot.fit.runs):
            self.answers = None
        if self._session.activity is None:
            self._throttle.stop()
            self._warner.cancel()
            self._request()
        else:
            self._answerer.cancel()
            self.answers = None  # any run may change them, and an audit's too
            if not self._throttle.isActive():
                self._throttle.start()
        self.changed.emit()

    def _request(self) -> None:
        if snapshot := self._session.snapshot:
            self._warner.submit(lambda: self._calculate(read, snapshot))
            if self._session.activity is None and snapshot.fit.surrogate:
                self._answerer.submit(lambda: self._calculate(answer, snapshot))

    def _take_warnings(self, reading: Reading) -> None:
        self.reading = reading
        self.changed.emit()

    def _take_outdated(self, found: Outdated) -> None:
        """An edit to the model's files changes how every answer is worded."""
        self._outdated, changed = found
        if changed != self._changes:
            self._changes = changed
            self._request()
        self.changed.emit()

    def _take_answers(self, found: tuple[Reading, MappedReading]) -> None:
        reading, self.answers = found
        self._take_warnings(reading)
