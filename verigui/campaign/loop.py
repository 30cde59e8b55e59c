"""The one loop: ask for points, simulate them, save each run, refit."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verigui.campaign import fitting, model_changes, results
from verigui.campaign.batches import Batch, batch_rng, choose, is_starting
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.dispatch import Dispatcher
from verigui.campaign.fitter import Fitter, FittingProcess
from verigui.campaign.giving_up import all_failed, giving_up, is_hopeless, no_model
from verigui.campaign.repeats import StoppedError
from verigui.campaign.revisions.candidates import earlier
from verigui.campaign.runs import Planned, Purpose, Run, plan
from verigui.campaign.same_model import SameModel, function_label
from verigui.campaign.schedule import AsynchronousSchedule, Schedule, idle_workers
from verigui.campaign.settings.schema import Execution, Settings
from verigui.campaign.snapshot import UNCHECKED_IMPORTS, Snapshot
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database
from verigui.campaign.writer import Writer
from verigui.errors import InputError, ModelError
from verigui.simulators.errors import EARLIER_RUNS_WRONG
from verigui.simulators.execution.processes import POLL_SECONDS
from verigui.simulators.execution.runners import Runner, open_runner
from verigui.simulators.job import Model

_LOOK_SECONDS = 0.25  # between looks at a cluster's size, while no run ends


class Campaign(Writer):
    """A writer that also chooses runs, and makes them.

    Points, their runs and the fit to those reach the disk in that order. Every random stream comes
    from the seed and a run's or a batch's number, so neither the worker count nor an interruption
    changes what a synchronous campaign does.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        model: Model | None,
        isolate: bool,
        execution: Execution,
        new: bool,
    ) -> None:
        super().__init__(snapshot, new)
        self._model, self._isolate, self.execution = model, isolate, execution
        self._same_model = SameModel(self, model)

    @classmethod
    def create(
        cls,
        settings: Settings,
        path: Path | None,
        overwrite: bool = False,
        *,
        model: Model | None = None,
        isolate: bool = True,
        source: Path | None = None,
        after: Snapshot | None = None,
    ) -> Campaign:
        """Start a campaign. A `model` given as a function takes the place of the settings' own.

        Unless `isolate` is set, one worker with no timeout means running in this process. `source`
        is the campaign file, whose later edits are then noticed. A campaign that comes `after`
        another begins by repeating some of its runs.
        """
        provenance = results.new_provenance(settings, model and function_label(model))
        provenance |= model_changes.links_to(source, settings) if source else {}
        before = after and earlier(after, settings, path)
        provenance |= before.to_provenance() if before else {}
        settings = settings.with_spec_inline()
        snapshot = Snapshot(settings, provenance, Database.create(path, overwrite))
        with ExitStack() as undo:
            campaign = undo.enter_context(cls(snapshot, model, isolate, settings.run, new=True))
            campaign.update()
            if before and not before.count:
                campaign.warn(_nothing_to_repeat(before.name))
            undo.pop_all()
        return campaign

    @classmethod
    def open(
        cls,
        source: Path | Snapshot,
        *,
        model: Model | None = None,
        isolate: bool = True,
        **execution: Any,
    ) -> Campaign:
        """Go on with a results file, or a snapshot's. One that has no file goes on in a copy.

        `execution` overrides [run] keys, and is not saved.
        """
        if isinstance(source, Path):
            database = Database.open(source, write=True)
        else:
            source.check_file()
            path = source.path
            database = Database.open(path, write=True) if path else source.database.copy_to(None)
        try:
            snapshot = results.load(database)
            run = snapshot.settings.overridden(**execution).run
        except BaseException:
            database.release()
            raise
        return cls(snapshot, model, isolate, run, new=False)

    def ask(self) -> tuple[Planned, ...]:
        """The runs to make next: the same until all are told, and none once it is finished."""
        if self.snapshot.waiting:
            return self.snapshot.waiting
        now = self.refit()
        if now.finished:
            return ()
        self.take_batch(choose(now, self.batch_rng(), now.settings.sampling.batch), now)
        return self.snapshot.waiting

    def batch_rng(self) -> np.random.Generator:
        return batch_rng(self.snapshot, self._next("batch"))

    def take_batch(self, batch: Batch, chosen_at: Snapshot) -> list[Planned]:
        planned = self.plan([*batch.points, *(point for point, _ in batch.repeats)], batch.purpose)
        purpose = Purpose.REPEAT if batch.purpose is Purpose.REPEAT else Purpose.SENSITIVITY
        for index, (_, seed) in enumerate(batch.repeats, len(batch.points)):
            planned[index] = replace(planned[index], purpose=purpose, seed=seed)
        if batch.number is not None:
            planned = [replace(run, batch=batch.number) for run in planned]
        with self.all_or_none(can_wait=True):
            if not (planned or chosen_at.waiting):
                self.update(exhausted=True)
            if batch.fault:
                self.warn(_unguided(batch.fault), replacing=True)
            self.save_planned(planned)
        return planned

    def run(
        self, stop: Event | None = None, pause: Event | None = None, fit_apart: bool = False
    ) -> Generator[Snapshot, None, None]:
        """Run to the end, yielding a snapshot whenever runs or a fit have been saved.

        Setting `stop` ends the simulations in flight; `pause` lets them finish first. Either way
        the generator ends, and calling this again goes on from there. With `fit_apart`, fits are
        made and points are chosen in another process, as they always are if asynchronous.
        """
        stop, pause = stop or Event(), pause or Event()
        if is_hopeless(self.snapshot):
            self._retry()
        if self.snapshot.finished and self.refit().finished:
            is_unchecked = UNCHECKED_IMPORTS in self.snapshot.provenance
            if self.has_model and (is_unchecked or self._same_model.changed()):
                with self.runner(stop):
                    pass  # which refuses another model, or shows that the runs are this one's
        else:
            asynchronous = self.execution.asynchronous
            with closing(FittingProcess() if fit_apart or asynchronous else Fitter()) as fitter:
                with (
                    self.runner(stop) as runner,
                    self.snapshot.database.committing_in_background(),
                    self._dispatcher(runner, stop) as dispatcher,
                ):
                    yield from _Loop(self, dispatcher, fitter, asynchronous).steps(stop, pause)
                if is_hopeless(now := self.snapshot):
                    raise giving_up(now)
                if not now.is_fitted:
                    made = fitter.submit(fitting.refit, now).result()
                    is_saved = Schedule().fit_is_due(now, 1)  # see `refit`
                    self.take_fit(made if is_saved else replace(made, step=None))
            if not self.snapshot.finished:
                self.leave_unconcluded()
        yield self.snapshot

    def simulate(
        self, runner: Runner, planned: Sequence[Planned], stop: Event
    ) -> Generator[Snapshot, None, None]:
        """Make these runs, yielding a snapshot whenever some have been saved."""
        runner.expect(len(planned))
        with self._dispatcher(runner, stop) as dispatcher:
            dispatcher.queue.extend(planned)
            while dispatcher.has_work(hold=False) and not stop.is_set():
                if dispatcher.step(_LOOK_SECONDS, hold=False):
                    yield self.snapshot
            shown = self.snapshot
        if stop.is_set():
            self.leave_unconcluded()
        if self.snapshot is not shown:
            yield self.snapshot

    def _dispatcher(self, runner: Runner, stop: Event) -> Dispatcher:
        def save(entries: Iterable[store.Entry], flush: bool) -> None:
            self.save(entries)
            self.note_saved(runner, flush)

        now = self.snapshot
        return Dispatcher(runner, now.space, now.settings.run.traces, save, stop)

    def note_saved(self, runner: Runner, flush: bool) -> None:
        """After runs are saved: record what the runner has learnt, and perhaps await the disk."""
        self._same_model.note_runs(runner)
        if flush:
            self.snapshot.database.flush()
        self.warn(*(CodedWarning(*each) for each in runner.warnings.items()), replacing=True)

    def simulate_at(self, point: ArrayLike, stop: Event | None = None) -> Snapshot:
        """Make one run at a point of the user's choice. It counts like any other."""
        self._check_point(point)
        with self.runner(stop, replay=False) as runner:
            planned = self.plan(np.atleast_2d(point), Purpose.MANUAL)
            list(self.simulate(runner, planned, stop or Event()))
        return self.refit()

    def try_at(self, point: ArrayLike, stop: Event | None = None) -> Snapshot:
        """Make one run that changes neither the map nor its audit. See `campaign.trying`."""
        self._check_point(point)
        now = self.snapshot
        if not now.runs:
            raise InputError("a point can be tried only after the campaign's first runs")
        seed, first = now.settings.sampling.seed, now.next_audit_number
        planned = plan(np.atleast_2d(point), Purpose.TRIED, seed, first, first, len(now.runs))
        with self.runner(stop, replay=False) as runner:
            list(self.simulate(runner, planned, stop or Event()))
        return self.snapshot

    def _check_point(self, point: ArrayLike) -> None:
        space = self.snapshot.space
        why = space.why_outside(point) if space.contains(point) else "is outside the parameter box"
        if why:
            raise InputError(f"the point {space.text(point)} {why}")

    @property
    def has_model(self) -> bool:
        return self._model is not None or self.snapshot.settings.model.kind != "external"

    @contextmanager
    def runner(self, stop: Event | None = None, replay: bool = True) -> Iterator[Runner]:
        """Workers for the model, once it is known to be the one that made the runs so far.

        Raises `ModelError` if it is not. If `stop` cuts that check short, no run may be made.
        """
        self._check_model()
        self.snapshot.database.check_writable()  # before any simulation is spent
        job = self.snapshot.settings.job(self._model)
        options = self.execution.model_dump(include={"workers", "timeout", "scheduler"})
        with open_runner(job, isolate=self._isolate, **options) as runner:
            try:
                self._same_model.check(runner, stop or Event(), replay)
            except StoppedError:
                yield runner
                return
            try:
                yield runner
            except ModelError as error:
                if error.code == EARLIER_RUNS_WRONG:
                    self.warn(CodedWarning(error.code, error.finding, error.advice))
                    self.commit()
                raise
            finally:
                self._same_model.note_runs(runner)
                self._same_model.forget_state()

    @contextmanager
    def importing(self, runs: Sequence[Run], stop: Event | None = None) -> Iterator[None]:
        """Compare runs that were made elsewhere with the model, before the block saves them."""
        if not (self.has_model and any(not run.failed for run in runs)):
            yield
            return
        with self.runner(stop := stop or Event()) as runner:
            try:
                self._same_model.check_told(runs, runner, stop)
            except StoppedError:
                raise InputError("the import was stopped") from None
        yield
        self._same_model.note_told_checked()

    def _check_model(self) -> None:
        if not self.has_model:
            raise no_model(self.snapshot)

    def _retry(self) -> None:
        """Make the first runs again: a model that could not run may since have been mended."""
        self._check_model()
        self.forget_fits([run.number for run in self.snapshot.runs])
        self.save_planned([run.unmade() for run in self.snapshot.runs])


class _Loop:
    """Keeps the workers and the fitter supplied, and saves what each returns."""

    def __init__(
        self, campaign: Campaign, dispatcher: Dispatcher, fitter: Fitter, asynchronous: bool
    ) -> None:
        self._campaign, self._dispatcher, self._fitter = campaign, dispatcher, fitter
        self._asynchronous = asynchronous
        self._schedule = AsynchronousSchedule() if asynchronous else Schedule()
        self._asked = campaign.snapshot  # what the fitter was last given
        # The number of runs when the last fit began, until points have been chosen from it
        self._fit_began: int | None = None
        self._no_points_at: int | None = None  # the number at which the strategy had none to add

    def steps(self, stop: Event, pause: Event) -> Iterator[Snapshot]:
        campaign, dispatcher = self._campaign, self._dispatcher
        self._start(may_run=not (stop.is_set() or pause.is_set()))
        job: Future[Any] | None = None
        while not stop.is_set() or (job and not self._asynchronous):  # that fit is needed anyway
            hold = pause.is_set() or is_hopeless(campaign.snapshot)
            if job is None and not hold:
                job = self._next_job()
            if job and job.done():
                result, job = job.result(), None
                if isinstance(result, fitting.Refit):
                    campaign.take_fit(result)
                    yield campaign.snapshot
                else:
                    self._take_batch(result)
            elif dispatcher.has_work(hold):
                if dispatcher.step(POLL_SECONDS if job else _LOOK_SECONDS, hold):
                    yield campaign.snapshot
            elif job:
                wait([job], POLL_SECONDS)
            else:
                break
        self._warn_if_idle()

    def _start(self, may_run: bool) -> None:
        """Start the first runs, and do the imports for a fit while the model loads."""
        campaign, dispatcher = self._campaign, self._dispatcher
        dispatcher.queue.extend(campaign.snapshot.waiting)
        self._expect(campaign.snapshot.settings.sampling.batch)
        if may_run and not (campaign.snapshot.runs or self._asynchronous):
            if not dispatcher.queue:
                dispatcher.queue.extend(campaign.ask())
                self._expect()
            dispatcher.start()  # a model may leave much of its loading to its first call
        self._fitter.submit(fitting.import_method, campaign.snapshot)
        fitting.import_method(campaign.snapshot)

    def _next_job(self) -> Future[Any] | None:
        """Give the fitter a fit to make or points to choose, if either is due."""
        now = self._asked = self._campaign.snapshot
        runner = self._dispatcher.runner
        unassigned = len(self._dispatcher.queue) - runner.free
        wanted = self._schedule.points_wanted(now, runner.workers, unassigned)
        if now.waiting and (self._no_points_at == len(now.runs) or all_failed(now)):
            wanted = 0
        # Fits and choices take turns, so that neither keeps the other waiting.
        choice_first = wanted and now.waiting and self._fit_began is not None
        if self._schedule.fit_is_due(now, runner.workers) and not choice_first:
            self._fit_began = len(now.runs)
            return self._fitter.submit(fitting.refit, now)
        if not wanted:
            self._fit_began = None
            return None
        chooser = Fitter() if is_starting(now) else self._fitter
        return chooser.submit(choose, now, self._campaign.batch_rng(), wanted, self._asynchronous)

    def _take_batch(self, batch: Batch) -> None:
        now = self._campaign.snapshot
        if replace(now, waiting=()).finished:  # by runs that ended meanwhile
            return
        self._dispatcher.queue.extend(planned := self._campaign.take_batch(batch, self._asked))
        self._expect()
        if self._fit_began is not None:
            self._schedule.fit_took(len(now.runs) - self._fit_began)
        self._fit_began, self._no_points_at = None, None if planned else len(self._asked.runs)
        self._warn_if_idle()

    def _expect(self, at_least: int = 0) -> None:
        """Tell the runner of the runs to come, so that it starts workers for them."""
        now, count = self._campaign.snapshot, len(self._dispatcher.queue)
        if self._asynchronous:
            count += max(now.settings.sampling.budget - len(now.runs) - len(now.waiting), 0)
        self._dispatcher.runner.expect(max(count, at_least))

    def _warn_if_idle(self) -> None:
        usage, workers = self._dispatcher.usage, max(self._dispatcher.runner.workers, 1)
        warning = idle_workers(usage, workers, self._campaign.snapshot.settings.sampling.batch)
        if warning and not self._asynchronous:
            self._campaign.warn(warning, replacing=True)


def _nothing_to_repeat(name: str) -> CodedWarning:
    return CodedWarning(
        "nothing-to-repeat",
        f"No run of {name} lies within the parameters of this campaign, so none was made again.",
    )


def _unguided(fault: str) -> CodedWarning:
    return CodedWarning(
        "space-filling",
        f"The surrogate failed while the campaign ran ({fault}), so some points were chosen to "
        "fill the space instead. No run was lost, but more of the map may be undecided.",
    )
