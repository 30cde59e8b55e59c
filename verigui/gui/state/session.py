"""The results that are open, and the one operation at a time that adds to them."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import replace
from enum import Enum
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.auditing import audit_is_due, audit_size, run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.model_changes import MODEL_FROM
from verigui.campaign.rescore import rescore
from verigui.campaign.results import read_results
from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.trying import tried_runs
from verigui.gui.background import Calculator, Stream, Worker
from verigui.gui.state.exchange import made_by_hand
from verigui.simulators.files import locate

_WATCH_INTERVAL = 1000  # ms. File system notices would not work on a network drive.

Steps = Callable[[Campaign, Event], Iterable[Snapshot]]


class Activity(Enum):
    RUNNING = "Running"
    AUDITING = "Auditing"
    SIMULATING = "Simulating one point"
    RESCORING = "Re-scoring"
    EXCHANGING = "Reading or listing runs"


def _results(snapshot: Snapshot) -> set[tuple[object, ...]]:
    return {(r.number, r.point, r.error if r.failed else r.robustness) for r in snapshot.runs}


def _differ(old: Snapshot, new: Snapshot) -> bool:
    """Whether a run was corrected or the file replaced, so that nothing on screen still holds."""
    return old.settings.parameters != new.settings.parameters or bool(_results(old) - _results(new))


def _stamp(path: Path) -> tuple[int, int] | None:
    """What changes when a file is written. None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Session(QObject):
    """Holds the newest snapshot.

    The results file is open for writing only while an operation runs, so an idle window never
    keeps the command line from it. An idle window follows what other programs write to it.
    """

    replaced = Signal()
    updated = Signal()
    activity_changed = Signal()
    simulated = Signal(object)
    exchanged = Signal(object)
    failed = Signal(str)

    def __init__(
        self, parent: QObject, follows_file: bool = True, calculate: Calculator | None = None
    ) -> None:
        super().__init__(parent)
        self._calculate = calculate
        self.snapshot: Snapshot | None = None
        self.activity: Activity | None = None
        self.audit_goal = 0
        self._earlier: Snapshot | None = None
        self._outcome: Any = None
        self._pause = Event()
        self._stream = Stream(self)
        self._stream.progressed.connect(self._take)
        self._stream.ended.connect(self._end)
        self._relocated = False
        self._due_audit = 0  # its runs, if [acceptance] asks for one after the present operation
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._reader = Worker(self)
        self._reader.done.connect(self._take)
        self._watch = QTimer(self, interval=_WATCH_INTERVAL)
        self._watch.timeout.connect(self._read_if_changed)
        if follows_file:
            self._watch.start()

    @property
    def state(self) -> str:
        """What the campaign is doing, in a word or two."""
        paused = self._pause.is_set() and not self._stream.stopped
        if self.activity:
            if self._stream.stopped:
                return "Stopping…"
            return "Pausing…" if paused else self.activity.value
        if self.snapshot is None:
            return ""
        by_hand = made_by_hand(self.snapshot)
        if self.audit_unfinished:
            return "Waiting for the audit's results" if by_hand else "Audit stopped"
        if self.snapshot.finished:
            return "Finished"
        if by_hand:
            return "Waiting for results"
        return "Paused" if paused else "Stopped"

    @property
    def audit_unfinished(self) -> bool:
        """Whether an audit of the present region still has runs to make."""
        return self.snapshot is not None and self.snapshot.audit_record().is_unfinished

    def read(self, path: Path) -> Snapshot:
        """Read a results file, on any thread, and note its state so that changes are noticed."""
        self._stamps[path.absolute()] = _stamp(path)
        return read_results(path)

    def relocate(self, settings: Settings) -> None:
        """Use the model's files where `settings` has them. The next operation saves that."""
        assert self.snapshot is not None
        known = {key: value for key, value in self.snapshot.provenance.items() if key != MODEL_FROM}
        self.snapshot = replace(self.snapshot, settings=settings, provenance=known)
        self._relocated = True
        self.updated.emit()

    def show(self, snapshot: Snapshot | None) -> None:
        """Turn to other results, or to none."""
        self._reader.cancel()
        self.snapshot, self._relocated = snapshot, False
        if self.activity is None:
            self._pause.clear()
        self.replaced.emit()
        self.updated.emit()

    def start(self, create: Callable[[], Campaign]) -> None:
        """If it cannot make a single run, the results that were open come back."""
        self._earlier = self.snapshot
        self.show(None)
        self._operate(Activity.RUNNING, self._run, create)

    def resume(self) -> None:
        self._operate(Activity.RUNNING, self._run)

    def extend(self, budget: int) -> None:
        def steps(campaign: Campaign, stop: Event) -> Iterable[Snapshot]:
            campaign.extend(budget)
            yield campaign.snapshot
            yield from self._run(campaign, stop)

        self._operate(Activity.RUNNING, steps)

    def audit(self, runs: int) -> None:
        assert self.snapshot is not None
        made, chosen = self.snapshot.audit_progress
        self.audit_goal = chosen if made < chosen else made + runs
        self._operate(Activity.AUDITING, lambda campaign, stop: run_audit(campaign, runs, stop))

    def simulate(self, point: tuple[float, ...], is_added: bool) -> None:
        """Make one run. Unless it `is_added` to the campaign, it is only tried."""

        def steps(campaign: Campaign, stop: Event) -> Iterable[Snapshot]:
            now = (campaign.simulate_at if is_added else campaign.try_at)(point, stop)
            self._outcome = (now.runs if is_added else tried_runs(now))[-1:]
            yield now

        self._operate(Activity.SIMULATING, steps)

    def narrow(self, parts: Mapping[str, Any], out: Path) -> None:
        self._judge_again(out, narrow=parts)

    def rescore(self, settings: Settings, out: Path, new_requirement: bool) -> None:
        """Judge the runs by the target, confidence and perhaps requirement of `settings`."""
        verdict, asked = settings.verdict, settings.requirement if new_requirement else None
        self._judge_again(
            out,
            settings.spec_text if asked else None,
            asked.formula if asked else None,
            hold_last=asked.hold_last if asked else None,
            target=verdict.target,
            confidence=verdict.confidence,
            targets=verdict.targets,
            scope=verdict.scope,
            minimize=verdict.minimize or "",
            narrow=settings.envelope.narrow or None,
            acceptance=settings.acceptance.model_dump(),
            spec_file=locate(settings.folder, asked.file) if asked and asked.file else None,
        )

    def _judge_again(
        self,
        out: Path,
        read_spec: Callable[[], str | None] | None = None,
        formula: str | None = None,
        **changes: Any,
    ) -> None:
        snapshot = self.snapshot
        assert snapshot is not None

        def work(stop: Event) -> Generator[Snapshot, None, None]:
            text = read_spec() if read_spec else None
            rescored = rescore(snapshot, text, formula, out, stop=stop, **changes)
            self._stamps[out.absolute()] = _stamp(out)
            yield rescored

        self._begin(Activity.RESCORING, work)

    def exchange(
        self,
        step: Callable[[Campaign, Event], object],
        create: Callable[[], Campaign] | None = None,
    ) -> None:
        """List runs or take their results, perhaps in a campaign that is first `create`d.

        `exchanged` then carries what `step` returned.
        """

        def steps(campaign: Campaign, stop: Event) -> Iterable[Snapshot]:
            self._outcome = step(campaign, stop)
            return ()

        self._operate(Activity.EXCHANGING, steps, create)

    def put_off_progress(self) -> None:
        """Let what the user has just asked for be drawn before the next news of the work."""
        self._stream.put_off()

    def pause(self) -> None:
        """Let the simulations under way finish, and start no more."""
        self._pause.set()
        self.activity_changed.emit()

    def stop(self) -> None:
        """End the simulations under way."""
        self._stream.stop()
        self.activity_changed.emit()

    def _run(self, campaign: Campaign, stop: Event) -> Iterable[Snapshot]:
        if made_by_hand(campaign.snapshot):
            return
        yield from campaign.run(stop, self._pause, fit_apart=True)
        if campaign.snapshot.settings.acceptance.audit and not stop.is_set():
            campaign.conclude(self._calculate)  # which maps the lattice in another process
            self._due_audit = audit_size(campaign.snapshot) if audit_is_due(campaign) else 0

    def _operate(
        self, activity: Activity, steps: Steps, create: Callable[[], Campaign] | None = None
    ) -> None:
        path = self.snapshot and self.snapshot.path
        open_campaign = create or partial(Campaign.open, path or Path())
        moved = self.snapshot.settings.model if self.snapshot and self._relocated else None

        def work(stop: Event) -> Generator[Snapshot, None, None]:
            with open_campaign() as campaign:
                try:
                    if moved:
                        settings = campaign.snapshot.settings.model_copy(update={"model": moved})
                        known = campaign.snapshot.provenance.items()
                        provenance = {key: value for key, value in known if key != MODEL_FROM}
                        campaign.update(settings=settings, provenance=provenance)
                    yield campaign.snapshot
                    yield from steps(campaign, stop)
                    yield campaign.snapshot
                    campaign.conclude(self._calculate)
                except Exception:
                    yield campaign.snapshot  # with the runs that explain the error
                    raise
                finally:
                    if written := campaign.snapshot.path:
                        self._stamps[written] = _stamp(written)
                yield campaign.snapshot

        self._begin(activity, work)

    def _read_if_changed(self) -> None:
        path = self.snapshot and self.snapshot.path
        is_idle = self.activity is None and not self._reader.awaited
        if path and is_idle and _stamp(path) not in (None, self._stamps.get(path)):
            self._reader.submit(partial(self.read, path))

    def _begin(
        self, activity: Activity, work: Callable[[Event], Generator[Snapshot, None, None]]
    ) -> None:
        self._pause.clear()
        self._reader.cancel()
        self._stream.start(work)
        self.activity = activity
        self.activity_changed.emit()

    def _take(self, snapshot: Snapshot) -> None:
        if (
            self.snapshot is None
            or snapshot.path != self.snapshot.path
            or (self.activity in (Activity.EXCHANGING, None) and _differ(self.snapshot, snapshot))
        ):
            self.show(snapshot)
        else:
            self.snapshot = snapshot
            self.updated.emit()

    def _end(self, error: str) -> None:
        activity, self.activity = self.activity, None
        earlier, self._earlier = self._earlier, None
        due, self._due_audit = self._due_audit, 0
        if due and not (error or self._stream.stopped or self._pause.is_set()):
            self.audit(due)
            return
        path = self.snapshot and self.snapshot.path
        if error and not (path and path.exists()):  # one that could not start removes its file
            self.show(earlier)
            if earlier:
                error += "\nNothing was started. These are the earlier results."
        self.activity_changed.emit()
        if error:
            self.failed.emit(error)
        elif activity is Activity.EXCHANGING:
            self.exchanged.emit(self._outcome)
        elif activity is Activity.SIMULATING and not self._stream.stopped:
            self.simulated.emit(*self._outcome)
