"""The loop with many workers and uneven run times, on a virtual clock."""

import heapq
from contextlib import closing
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

import verigui
from verigui.campaign import fitter, loop
from verigui.campaign.conclusions import answers_of
from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Purpose
from verigui.campaign.settings.schema import settings_from
from verigui.campaign.storage import store
from verigui.campaign.warnings import coded_warnings
from verigui.simulators.execution.base import Runner
from verigui.simulators.job import failure, score

BOX = {"a": (0, 1, 21), "b": (0, 1, 15)}
PAPER = {"surrogate": "paper", "strategy": "cdf-variance"}


def slope(theta, rng):
    return 0.9 - theta["a"] - 0.5 * theta["b"] + 0.05 * rng.standard_normal()


def uneven(result, rng):
    return rng.lognormal(0, 1)


class VirtualWorkers(Runner):
    """Each run ends `duration(result, rng)` seconds after its start. None stands for a failure."""

    workers = 0

    def __init__(self, job, workers, duration):
        super().__init__()
        self.job, self.workers, self.duration = job, workers, duration
        self.now, self.ends, self.starts = 0.0, [], {}

    def _start(self, task):
        rng = np.random.default_rng(task.seed)
        result = self.job.model(task.theta, rng)
        seconds = self.duration(result, rng)
        outcome = failure("diverged") if result is None else score(result, self.job, task.theta)
        outcome = type(outcome)(**vars(outcome) | {"seconds": seconds})
        heapq.heappush(self.ends, (self.now + seconds, task.number, task, outcome))
        self.starts[task.number] = self.now

    def collect(self, timeout=np.inf, stop=None):
        if not self.ends or self.ends[0][0] > self.now + timeout:
            self.now += timeout * bool(self.ends)
            return []
        self.now, _, task, outcome = heapq.heappop(self.ends)
        self.running.remove(task)
        return [(task, outcome)]

    def _next(self, timeout, stop):
        raise NotImplementedError

    def cancel(self):
        self.ends = []
        super().cancel()


@pytest.fixture
def virtual(monkeypatch):
    """Makes a campaign on virtual workers, which are then `virtual.runner`. Fits take no time."""

    def make(model=slope, duration=uneven, workers=8, asynchronous=True, **sampling):
        def open_runner(job, workers, **_):
            make.runner = VirtualWorkers(job, workers, duration)
            return closing(make.runner)

        monkeypatch.setattr("verigui.campaign.loop.open_runner", open_runner)
        table = {
            "parameters": BOX,
            "sampling": {"budget": 60, "initial": 16, "batch": 8} | sampling,
            "run": {"workers": workers, "asynchronous": asynchronous},
        }
        return Campaign.create(settings_from(table, Path()), None, model=model)

    clock = SimpleNamespace(time=lambda: make.runner.now, monotonic=lambda: make.runner.now)
    monkeypatch.setattr("verigui.campaign.dispatch.time", clock)
    monkeypatch.setattr(loop, "FittingProcess", fitter.Fitter)
    return make


def finish(campaign):
    with campaign:
        return list(campaign.run())[-1]


def codes(snapshot):
    return {warning.code for warning in snapshot.saved_warnings}


@pytest.mark.parametrize("method", [{}, PAPER, {"aim": "falsify"}, {"aim": "probability"}], ids=str)
def test_no_worker_waits_until_the_budget_is_spent(virtual, method):
    end = finish(virtual(**method))
    last_start = max(run.period[0] for run in end.runs)
    busy = sum(min(run.period[1], last_start) - run.period[0] for run in end.runs)
    assert busy / (8 * last_start) > 0.97
    assert [run.number for run in end.runs] == list(range(60))
    assert end.finished
    assert end.history[-1].runs == len(end.fit.runs) == 60
    assert sum(run.purpose is Purpose.ACTIVE for run in end.runs) > 30
    assert not codes(end)
    if method is PAPER:
        assert len(np.unique(end.points, axis=0)) == 60


def test_a_choice_knows_every_point_that_its_fit_does_not(virtual, monkeypatch):
    from verigui.verifier.acquisition import sampling

    def watched(surrogate, count, rng, pending):
        now = campaign.snapshot
        known = np.vstack([surrogate.points, pending]).tolist()
        assert sorted(map(tuple, known)) == sorted(run.point for run in now.runs + now.waiting)
        counts.append(len(pending))
        return choose(surrogate, count, rng, pending)

    choose, counts, campaign = sampling.next_points, [], virtual(budget=40)
    monkeypatch.setattr(sampling, "next_points", watched)
    assert not codes(finish(campaign))
    assert min(counts) >= 7


def test_slow_violations_are_waited_for_before_a_campaign_settles(virtual):
    def coin(theta, rng):
        return 1 + 0.01 * rng.normal() if rng.random() < 0.7 else -1 + 0.01 * rng.normal()

    keys = {"budget": 90, "initial": 10, "batch": 4, "stop_undecided": 0.3}
    end = finish(virtual(coin, lambda result, rng: 1 if result > 0 else 200, workers=24, **keys))
    assert not end.waiting
    assert end.history[-1].runs == len(end.runs)
    assert end.settled or len(end.runs) == 90
    assert max(step.shares.verified for step in end.history) > 0.5  # from the quick runs alone
    assert answers_of(end).shares.verified < 0.05


def test_a_campaign_stops_early_once_little_is_undecided(virtual):
    end = finish(virtual(budget=400, stop_undecided=0.15))
    assert end.finished
    assert end.history[-1].runs == len(end.runs) < 200
    assert end.history[-1].shares.undecided <= 0.15


@pytest.mark.parametrize("keys", [{}, {"initial": 200}, {"aim": "falsify"}], ids=str)
def test_a_campaign_stops_soon_after_enough_violations(virtual, keys):
    end = finish(virtual(budget=400, stop_violations=10, **keys))
    assert end.finished
    assert end.history[-1].runs == len(end.runs)
    tenth = sorted(run.period[1] for run in end.runs if not run.passed)[9]
    assert sum(run.period[0] >= tenth for run in end.runs) <= 4


@pytest.mark.parametrize("enough", [2, 12])
def test_stopping_at_violations_only_cuts_a_synchronous_campaign_short(virtual, enough):
    keys = {"asynchronous": False, "budget": 36, "initial": 20, "batch": 4} | PAPER
    whole, cut = finish(virtual(**keys)), finish(virtual(stop_violations=enough, **keys))
    needed = np.flatnonzero(~whole.passed)[enough - 1] + 1
    assert needed <= len(cut.runs) < needed + 4
    np.testing.assert_array_equal(cut.points, whole.points[: len(cut.runs)])


@pytest.mark.parametrize("signal", ["stop", "pause"])
def test_pause_waits_for_the_runs_in_progress_and_stop_leaves_them_for_later(virtual, signal):
    event = Event()
    with virtual(budget=40) as campaign:
        for now in campaign.run(**{signal: event}):
            if len(now.runs) >= 20:
                event.set()
        assert len(virtual.runner.starts) - len(now.runs) == (7 if signal == "stop" else 0)
        assert not now.finished
        end = list(campaign.run())[-1]
    assert set(now.runs) < set(end.runs)
    assert {run.point for run in now.waiting} <= {run.point for run in end.runs}
    assert len(end.runs) == 40


def test_a_model_that_always_fails_is_given_up_early(virtual):
    with pytest.raises(verigui.ModelError, match=r"failed on all of its first [12]\d runs"):
        finish(virtual(lambda theta, rng: None, budget=400))


def test_quick_failures_do_not_condemn_a_model_whose_good_runs_are_slow(virtual):
    def model(theta, rng):
        return None if theta["a"] < 0.8 else 1 + rng.random()

    end = finish(virtual(model, lambda result, rng: 100 if result else 1, budget=40))
    assert len(end.runs) == 40
    assert end.passed.any()


def test_with_no_fit_the_workers_get_space_filling_points(virtual, monkeypatch):
    monkeypatch.setattr("verigui.verifier.surrogate.fit_surrogate", lambda *_: 1 / 0)
    end = finish(virtual())
    assert len(end.runs) == 60
    assert codes(end) == {"space-filling"}


def test_more_workers_than_lattice_points(virtual, monkeypatch):
    monkeypatch.setitem(BOX, "a", (0, 1, 4))
    monkeypatch.setitem(BOX, "b", (0, 1, 3))
    end = finish(virtual(workers=16, initial=6, **PAPER))
    assert len(np.unique(end.points, axis=0)) == len(end.runs) == 12
    assert end.finished


@pytest.mark.parametrize(
    ("duration", "batch", "cause"),
    [
        (uneven, 8, "slowest run"),
        (lambda *_: 1, 2, "only 2 runs"),
        (lambda *_: 1, 8, None),
        (lambda result, rng: 0.002 * rng.lognormal(0, 1), 8, None),
    ],
)
def test_a_synchronous_campaign_says_if_its_workers_are_idle(virtual, duration, batch, cause):
    end = finish(virtual(duration=duration, asynchronous=False, batch=batch, budget=32))
    found = [warning for warning in coded_warnings(end) if warning.code == "idle-workers"]
    assert len(found) == bool(cause)
    if cause:
        share = sum(run.seconds for run in end.runs) / (8 * virtual.runner.now)
        assert found[0].data["busy"] == pytest.approx(share, abs=0.03)
        assert cause in found[0].finding
        assert "asynchronous = true" in found[0].advice


def test_timing_and_workers_do_not_change_a_synchronous_campaign(virtual):
    one = finish(virtual(asynchronous=False, workers=1, budget=32))
    many = finish(virtual(asynchronous=False, duration=lambda _, rng: rng.random() / 9, budget=32))
    np.testing.assert_array_equal(one.points, many.points)
    np.testing.assert_array_equal(one.fit.map().p_sat, many.fit.map().p_sat)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_only_quick_runs_wait_for_a_commit_and_not_for_long(virtual, monkeypatch, asynchronous):
    def watched(database, entries):
        saved = write(database, entries)
        made = [run for run in saved if hasattr(run, "period")]
        commits.append(len(made))
        for run in made:
            start, end = run.period
            assert virtual.runner.now - end <= 0.1 + 1e-9
            assert end - start <= 0.1 or max(virtual.runner.starts.values()) < end
        return saved

    write, commits = store.write_runs, []
    monkeypatch.setattr(store, "write_runs", watched)
    keys = {"workers": 2, "asynchronous": asynchronous, "initial": 50}
    finish(
        virtual(duration=lambda _, rng: rng.exponential(0.01 if rng.random() < 0.8 else 2), **keys)
    )
    assert sum(commits) == 60
    assert max(commits) > 3
