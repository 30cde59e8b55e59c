"""When a campaign fits the surrogate, and when it chooses more points."""

from __future__ import annotations

from dataclasses import replace

from verigui.campaign.batches import is_starting
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.dispatch import SHARED_COMMIT_SECONDS, Usage
from verigui.campaign.snapshot import Snapshot

# If the fits are only looked at and choose no points: a share of the runs, and at least so many.
_GROWTH_BETWEEN_MAPS, _RUNS_BETWEEN_MAPS = 0.2, 10
_BUSY_ENOUGH = 0.7
_NOTICEABLE_SECONDS = 1.0  # of idle time, for the average worker


class Schedule:
    """Synchronous: make a whole batch, fit, and choose the next. Timing then changes nothing."""

    def fit_is_due(self, now: Snapshot, workers: int) -> bool:
        if now.finished:
            return _unfitted(now) > 0
        return not (now.waiting or is_starting(now)) and _unfitted(now) >= _least_growth(now)

    def points_wanted(self, now: Snapshot, workers: int, unassigned: int) -> int:
        """How many to choose now. `unassigned` is the queued runs less the free workers."""
        return 0 if now.waiting or now.finished else now.settings.sampling.batch

    def fit_took(self, runs: int) -> None:
        """Note that this many runs ended during one fit and the choice after it."""


class AsynchronousSchedule(Schedule):
    """Keeps a queue of points ready, which is just long enough to last through a fit.

    A fit to the runs that have ended lacks the slow ones, and slow runs may be those that violate.
    So such a fit only guides the choice of points. A campaign is never finished until every run
    that it chose has been made and fitted, and it goes on if that fit does not meet its stopping
    rule.
    """

    def __init__(self) -> None:
        self._runs_per_fit = 0.0

    def fit_is_due(self, now: Snapshot, workers: int) -> bool:
        if not now.waiting:
            return super().fit_is_due(now, workers)
        enough = max(now.settings.sampling.batch, workers // 4, _least_growth(now))
        return not is_starting(now) and _unfitted(now) >= (enough if len(now.fit.runs) else 1)

    def points_wanted(self, now: Snapshot, workers: int, unassigned: int) -> int:
        sampling = now.settings.sampling
        left = sampling.budget - len(now.runs) - len(now.waiting)
        least, most = max(workers // 4, 1), max(sampling.batch, 2 * workers)
        reserve = min(max(round(2 * self._runs_per_fit), least), most)
        if unassigned >= reserve or replace(now, waiting=()).finished:
            return 0
        return max(min(reserve - unassigned + (0 if is_starting(now) else least - 1), left), 0)

    def fit_took(self, runs: int) -> None:
        self._runs_per_fit = max(runs, 0.9 * self._runs_per_fit)  # some fits take far longer


def idle_workers(usage: Usage, workers: int, batch: int) -> CodedWarning | None:
    """A warning, if a synchronous campaign's workers wait much for the end of each batch.

    Runs that are about as quick as a commit would gain nothing from an asynchronous campaign.
    """
    if not usage.available or usage.simulated < usage.runs * SHARED_COMMIT_SECONDS / 4:
        return None
    share = usage.busy / usage.available
    if share >= _BUSY_ENOUGH or (1 - share) * usage.elapsed < _NOTICEABLE_SECONDS:
        return None
    percent = 5 * max(round(20 * share), 1)
    cause, advice = "each batch waits for its slowest run", "Set `asynchronous = true` under [run]"
    if batch < workers:
        cause = f"a batch has only {batch} run{'s' if batch > 1 else ''}"
    if batch % workers:
        advice += f", or make `batch` a multiple of {workers}"
    return CodedWarning(
        "idle-workers",
        f"The {workers} workers were busy for about {percent} % of the time, since {cause}. "
        "This costs time, and does not affect the results.",
        f"{advice}.",
        {"workers": workers, "busy": percent / 100, "batch": batch},
    )


def _unfitted(now: Snapshot) -> int:
    """The number of runs since the last fit that was saved, or that failed."""
    saved = now.history[-1].runs if now.history else 0
    return len(now.runs) - (len(now.fit.runs) if now.fit.error else saved)


def _least_growth(now: Snapshot) -> int:
    if now.settings.method().needs_surrogate:
        return 1
    return max(int(_GROWTH_BETWEEN_MAPS * len(now.runs)), _RUNS_BETWEEN_MAPS)
