"""The one loop: ask for points, simulate them, save each run, refit."""

from __future__ import annotations

from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from verigui.campaign import fitting, model_changes, results
from verigui.campaign.batches import Batch, batch_rng, choose, is_starting
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.dispatch import Dispatcher
from verigui.campaign.runs import Planned, Purpose, RunSet, Step, plan
from verigui.campaign.schedule import AsynchronousSchedule, Schedule, idle_workers
from verigui.campaign.settings.schema import MAX_RUNS, Execution, Settings
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database, ReplacedError
from verigui.errors import InputError, ModelError
from verigui.simulators.execution.processes import POLL_SECONDS
from verigui.simulators.execution.runners import Runner, open_runner
from verigui.simulators.job import Model, Outcome, Status

_LOOK_SECONDS = 0.25  # between looks at a cluster's size, while no run ends
_FEWEST_TO_GIVE_UP = 10
_MISMATCHES_TO_GIVE_UP = 5


class Campaign:
    """The one writer of a results file. Use it as a context manager, from one thread at a time.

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
        self.snapshot = snapshot
        self._model = model
        self._isolate = isolate
        self._execution = execution
        self._new = new

    @classmethod
    def create(
        cls,
        settings: Settings,
        path: Path | None,
        overwrite: bool = False,
        *,
        model: Model | None = None,
        isolate: bool = True,
    ) -> Campaign:
        """Start a campaign. A `model` given as a function takes the place of the settings' own.

        Unless `isolate` is set, one worker with no timeout means running in this process.
        """
        provenance = results.new_provenance(settings, model and model_changes.function_label(model))
        settings = settings.with_spec_inline()
        snapshot = Snapshot(settings, provenance, Database.create(path, overwrite))
        with ExitStack() as undo:
            campaign = undo.enter_context(cls(snapshot, model, isolate, settings.run, new=True))
            campaign.update()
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None = None, *_: object) -> None:
        if self._new and kind and issubclass(kind, Exception) and not self.snapshot.runs:
            self.snapshot.database.delete()  # it holds nothing, and would block a second try
        self.close()

    def close(self) -> None:
        try:
            if self.snapshot.database.is_replaced():
                self.snapshot = results.write_again(self.snapshot)
        finally:
            self.snapshot.database.release()

    def update(self, **changes: Any) -> None:
        """Change and save the snapshot's settings, provenance, saved warnings or `exhausted`."""
        with self.all_or_none():
            self.snapshot = replace(self.snapshot, **changes)
            results.save_header(self.snapshot)

    def warn(self, *warnings: CodedWarning, replacing: bool = False) -> None:
        """Save warnings with the results, perhaps `replacing` earlier ones of their codes."""
        saved = self.snapshot.saved_warnings
        if new := [warning for warning in warnings if warning not in saved]:
            outdated = {warning.code for warning in new} if replacing else set()
            self.update(saved_warnings=(*(w for w in saved if w.code not in outdated), *new))

    def extend(self, budget: int) -> None:
        """Set a new budget. A campaign that had stopped early goes on to spend it."""
        now = self.snapshot
        chosen = len(now.runs) + len(now.waiting)
        if budget < chosen:
            raise InputError(f"a budget of {budget} is less than the {chosen} runs already chosen")
        keys = {"budget": budget} | dict.fromkeys(now.stopped_by)
        self.update(settings=now.settings.changed(sampling=keys))

    # Ask and tell

    def ask(self) -> tuple[Planned, ...]:
        """The runs to make next: the same until all are told, and none once it is finished."""
        if self.snapshot.waiting:
            return self.snapshot.waiting
        now = self.refit()
        if now.finished:
            return ()
        self._take_batch(choose(now, self._batch_rng(), now.settings.sampling.batch), now)
        return self.snapshot.waiting

    def _batch_rng(self) -> np.random.Generator:
        return batch_rng(self.snapshot, self._next("batch"))

    def _take_batch(self, batch: Batch, chosen_at: Snapshot) -> list[Planned]:
        planned = self.plan([*batch.points, *(point for point, _ in batch.repeats)], batch.purpose)
        for index, (_, seed) in enumerate(batch.repeats, len(batch.points)):
            planned[index] = replace(planned[index], purpose=Purpose.SENSITIVITY, seed=seed)
        if batch.number is not None:
            planned = [replace(run, batch=batch.number) for run in planned]
        with self.all_or_none():
            if not (planned or chosen_at.waiting):
                self.update(exhausted=True)
            if batch.fault:
                self.warn(_unguided(batch.fault), replacing=True)
            self.save((run, None) for run in planned)
        return planned

    def tell(
        self, outcomes: Iterable[tuple[Planned, Outcome]], period: tuple[float, float] | None = None
    ) -> Snapshot:
        """Save what became of some runs: all of them or, on an error, none.

        Runs that were simulated here have the `period` in which they were.
        """
        keep = self.snapshot.settings.run.traces
        return self.save((run.made(o, period), o.trace if keep else None) for run, o in outcomes)

    @contextmanager
    def all_or_none(self) -> Iterator[None]:
        """Make several changes as one, so that neither an error nor a crash can part them.

        Every write goes through here, and first puts the file back if it has been replaced.
        """
        before = self.snapshot
        try:
            with ExitStack() as stack:
                try:
                    stack.enter_context(store.writing(before.database))
                except ReplacedError:
                    self.snapshot = before = results.write_again(before)
                    stack.enter_context(store.writing(before.database))
                yield
        except BaseException:
            self.snapshot = before
            raise

    def forget_fits(self, numbers: Collection[int]) -> None:
        """Drop the fits that rest on any of the runs with these numbers."""
        with self.all_or_none():
            now = self.snapshot
            kept = tuple(s for s in now.history if not any(n in s.fitted_to for n in numbers))
            store.write_fits(now.database, kept, replacing=True)
            self.snapshot = replace(
                now, history=kept, region=None, fitted_to=RunSet(), fit_error=None
            )

    def plan(self, points: ArrayLike, purpose: Purpose) -> list[Planned]:
        """Give points, (n, d), the next run numbers and a batch of their own, without saving."""
        now, first = self.snapshot, self._next("number")
        planned = plan(points, purpose, now.settings.sampling.seed, first, self._next("batch"))
        if len(now.runs) + len(now.waiting) + len(planned) > MAX_RUNS:
            raise InputError(f"these runs would take the campaign past the limit of {MAX_RUNS:,}")
        return planned

    def save(self, entries: Iterable[store.Entry]) -> Snapshot:
        """Write runs, planned or made, to the results file and then to the snapshot."""
        with self.all_or_none():
            saved = store.write_runs(self.snapshot.database, entries)
            self.snapshot = self.snapshot.including(saved)
        return self.snapshot

    def refit(self) -> Snapshot:
        """Fit the surrogate to every run.

        The fit is saved, and so passed on as a warm start, only if no run is waiting: looking at a
        campaign in mid-batch must not change its course.
        """
        now = self.snapshot = self.snapshot.fitted()
        saved = now.history[-1].fitted_to if now.history else None
        if not now.waiting and saved != now.fitted_to:
            self._take_fit(fitting.fit(self.snapshot))
        return self.snapshot

    def adopt(self, fit: Step) -> None:
        """Start from a fit that another campaign made to the same runs, if it can be restored."""
        then = replace(self.snapshot, history=(fit,)).at(0)
        if not then.fit_error:
            self.snapshot = replace(then, runs=self.snapshot.runs, history=())
            self._take_fit(fitting.fit(self.snapshot))

    def _take_fit(self, fit: fitting.Fit) -> None:
        self.snapshot = fit.applied_to(self.snapshot)
        if fit.step:
            with self.all_or_none():
                now = self.snapshot
                store.write_fits(now.database, [fit.step])
                self.snapshot = replace(now, history=(*now.history, fit.step), restore_error=None)

    def _next(self, counter: str) -> int:
        chosen = (*self.snapshot.runs, *self.snapshot.waiting)
        return max((getattr(run, counter) for run in chosen), default=-1) + 1

    # Simulating

    def run(
        self, stop: Event | None = None, pause: Event | None = None, fit_apart: bool = False
    ) -> Generator[Snapshot, None, None]:
        """Run to the end, yielding a snapshot whenever runs or a fit have been saved.

        Setting `stop` ends the simulations in flight; `pause` lets them finish first. Either way
        the generator ends, and calling this again goes on from there. With `fit_apart`, fits are
        made and points are chosen in another process, as they always are if asynchronous.
        """
        stop, pause = stop or Event(), pause or Event()
        if self._hopeless():
            self._retry()
        if not (self.snapshot.finished and self.refit().finished):
            apart = fit_apart or self._execution.asynchronous
            with closing(fitting.FittingProcess() if apart else fitting.Fitter()) as fitter:
                with (
                    self.runner() as runner,
                    self.snapshot.database.committing_in_background(),
                    self._dispatcher(runner, stop) as dispatcher,
                ):
                    yield from self._loop(dispatcher, fitter, stop, pause)
                if self._hopeless():
                    raise _giving_up(self.snapshot)
                if (now := self.snapshot).fitted_runs < len(now.runs):
                    fit = fitter.submit(fitting.fit, now).result()
                    if not Schedule().fit_is_due(now, 1):  # see `refit`
                        fit = replace(fit, step=None)
                    self._take_fit(fit)
        yield self.snapshot

    def _loop(
        self, dispatcher: Dispatcher, fitter: fitting.Fitter, stop: Event, pause: Event
    ) -> Iterator[Snapshot]:
        """Keep the workers and the fitter supplied, and save what each returns."""
        runner, asynchronous = dispatcher.runner, self._execution.asynchronous
        schedule = AsynchronousSchedule() if asynchronous else Schedule()
        dispatcher.queue.extend(self.snapshot.waiting)
        self._expect(dispatcher, self.snapshot.settings.sampling.batch)
        if not (self.snapshot.runs or asynchronous or stop.is_set() or pause.is_set()):
            if not dispatcher.queue:
                dispatcher.queue.extend(self.ask())
                self._expect(dispatcher)
            dispatcher.start()  # a model may leave much of its loading to its first call
        fitter.submit(fitting.import_method, self.snapshot)  # while the model loads
        fitting.import_method(self.snapshot)
        job: Future[fitting.Fit] | Future[Batch] | None = None
        asked = self.snapshot  # what the job was given
        fit_began = None  # the number of runs then, until points have been chosen from that fit
        no_points_at = None  # the number of runs at which the strategy had nothing to add
        while not stop.is_set() or (job and not asynchronous):  # that fit is needed anyway
            now, hold = self.snapshot, pause.is_set() or self._hopeless()
            if job is None and not hold:
                asked, unassigned = now, len(dispatcher.queue) - runner.free
                wanted = schedule.points_wanted(now, runner.workers, unassigned)
                if now.waiting and (no_points_at == len(now.runs) or self._all_failed()):
                    wanted = 0
                # Fits and choices take turns, so that neither keeps the other waiting.
                choice_first = wanted and now.waiting and fit_began is not None
                if schedule.fit_is_due(now, runner.workers) and not choice_first:
                    job, fit_began = fitter.submit(fitting.fit, now), len(now.runs)
                elif wanted:
                    chooser = fitting.Fitter() if is_starting(now) else fitter
                    job = chooser.submit(choose, now, self._batch_rng(), wanted, asynchronous)
                else:
                    fit_began = None
            if job and job.done():
                result, job = job.result(), None
                if isinstance(result, fitting.Fit):
                    self._take_fit(result)
                    yield self.snapshot
                    continue
                if replace(now, waiting=()).finished:  # by runs that ended meanwhile
                    continue
                dispatcher.queue.extend(planned := self._take_batch(result, asked))
                self._expect(dispatcher)
                if fit_began is not None:
                    schedule.fit_took(len(now.runs) - fit_began)
                fit_began, no_points_at = None, None if planned else len(asked.runs)
                if not asynchronous:
                    self._warn_if_idle(dispatcher)
            elif dispatcher.has_work(hold):
                if dispatcher.step(POLL_SECONDS if job else _LOOK_SECONDS, hold):
                    yield self.snapshot
            elif job:
                wait([job], POLL_SECONDS)  # type: ignore[misc]
            else:
                break
        if not asynchronous:
            self._warn_if_idle(dispatcher)

    def _expect(self, dispatcher: Dispatcher, at_least: int = 0) -> None:
        """Tell the runner of the runs to come, so that it starts workers for them."""
        now, count = self.snapshot, len(dispatcher.queue)
        if self._execution.asynchronous:
            count += max(now.settings.sampling.budget - len(now.runs) - len(now.waiting), 0)
        dispatcher.runner.expect(max(count, at_least))

    def _warn_if_idle(self, dispatcher: Dispatcher) -> None:
        batch = self.snapshot.settings.sampling.batch
        if warning := idle_workers(dispatcher.usage, max(dispatcher.runner.workers, 1), batch):
            self.warn(warning, replacing=True)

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
        if self.snapshot is not shown:
            yield self.snapshot

    def _dispatcher(self, runner: Runner, stop: Event) -> Dispatcher:
        def save(entries: Iterable[store.Entry], flush: bool) -> None:
            self.save(entries)
            if flush:
                self.snapshot.database.flush()
            self.warn(*(CodedWarning(*each) for each in runner.warnings.items()), replacing=True)

        now = self.snapshot
        return Dispatcher(runner, now.space, now.settings.run.traces, save, stop)

    def simulate_at(self, point: ArrayLike, stop: Event | None = None) -> Snapshot:
        """Make one run at a point of the user's choice. It counts like any other."""
        if not self.snapshot.space.contains(point):
            raise InputError(f"{self.snapshot.space.named(point)} is outside the parameter box")
        with self.runner() as runner:
            planned = self.plan(np.atleast_2d(point), Purpose.MANUAL)
            list(self.simulate(runner, planned, stop or Event()))
        return self.refit()

    @contextmanager
    def runner(self) -> Iterator[Runner]:
        """Workers for the model, noting in the results file if the model has changed."""
        self._check_model()
        self._record(**model_changes.record_of_change(self.snapshot, self._model))
        job = self.snapshot.settings.job(self._model)
        options = self._execution.model_dump(include={"workers", "timeout", "scheduler"})
        try:
            with open_runner(job, isolate=self._isolate, **options) as runner:
                yield runner
        finally:
            if self._model is not None:
                self._record(
                    provenance=model_changes.without_state(self.snapshot.provenance, self._model)
                )

    def _record(self, **header: Any) -> None:
        if any(getattr(self.snapshot, key) != value for key, value in header.items()):
            self.update(**header)

    def _check_model(self) -> None:
        if self._model is None and self.snapshot.settings.model.kind == "external":
            raise _no_model(self.snapshot)

    def _hopeless(self) -> bool:
        """Whether every run has failed, and enough are made to blame the set-up for it."""
        now = self.snapshot
        if len(now.runs) >= _MISMATCHES_TO_GIVE_UP and _mismatched(now):
            return self._all_failed(_MISMATCHES_TO_GIVE_UP)
        return not now.waiting and self._all_failed()  # the slower runs may yet succeed

    def _all_failed(self, enough: int | None = None) -> bool:
        runs, settings = self.snapshot.runs, self.snapshot.settings
        usual = min(max(settings.initial_runs, _FEWEST_TO_GIVE_UP), settings.sampling.budget)
        enough = enough or usual
        return len(runs) >= enough and all(
            run.failed and run.purpose is not Purpose.IMPORTED for run in runs
        )

    def _retry(self) -> None:
        """Make the first runs again: a model that could not run may since have been mended."""
        self._check_model()
        self.forget_fits([run.number for run in self.snapshot.runs])
        self.save((run.unmade(), None) for run in self.snapshot.runs)


def _no_model(now: Snapshot) -> ModelError:
    if not now.runs:
        return ModelError(
            "the campaign has no model to run.",
            code="no-model",
            advice="Add a [model], or make the runs yourself: `verigui ask` takes a campaign or "
            "results file and lists the points, and `verigui tell` takes their results.",
        )
    return ModelError(
        "this results file names no model that can be run from here.",
        code="no-model",
        advice="Pass the function to `verigui.resume` or `verigui.audit` in Python. Or make the "
        "runs yourself: `verigui ask` lists them, `verigui ask --audit` lists an audit's, and "
        "`verigui tell` takes their results.",
    )


def _mismatched(snapshot: Snapshot) -> bool:
    return all(run.status is Status.MISMATCHED for run in snapshot.runs)


def _giving_up(now: Snapshot) -> ModelError:
    finding = (
        f"the model failed on all of its first {len(now.runs)} runs. "
        f"The first error:\n{now.runs[0].error}"
    )
    if now.path:
        finding += "\nMend the model and resume, which makes these runs again."
    if not (now.path and _mismatched(now)):
        return ModelError(finding, code="all-failed")
    return ModelError(
        finding,
        code="all-mismatched",
        advice="If the requirement is at fault, mend that and start again with --overwrite (in "
        "Python, overwrite=True): these results keep the requirement as it was.",
    )


def _unguided(fault: str) -> CodedWarning:
    return CodedWarning(
        "space-filling",
        f"The surrogate failed while the campaign ran ({fault}), so some points were chosen to "
        "fill the space instead. No run was lost, but more of the map may be undecided.",
    )
