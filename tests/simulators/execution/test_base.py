"""The rules that all runners share, with attempts that follow a script in place of processes."""

import threading
import time

import pytest

from verigui.errors import ModelError
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.base import MOST_LOSSES, Pool
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job, Outcome, failure

LOST, CRASH, RESULT = WorkerError("Killed."), UnconfirmedError(failure("Crashed.")), Outcome(1.0)


class Scripted(Pool):
    """θ["a"] lists what each attempt raises or returns, or an event for which it first waits."""

    workers = 3

    def __init__(self):
        super().__init__()
        self.freshness = []

    def _attempt(self, task, fresh):
        self.freshness.append(fresh)
        while isinstance(step := task.theta["a"].pop(0), threading.Event):
            while not (step.wait(0.005) or self._cancelled.is_set()):
                pass
        if isinstance(step, Exception):
            raise step
        return step


def numbers(finished):
    return sorted(task.number for task, _ in finished)


@pytest.mark.parametrize(
    ("script", "error", "warns"),
    [
        ([failure("Diverged.")], "Diverged.", False),
        ([CRASH, CRASH], "Crashed.", False),
        ([CRASH, LOST, CRASH], "Crashed.", False),
        ([CRASH, RESULT], None, True),
        ([LOST, CRASH, RESULT], None, True),
        ([*[LOST] * (MOST_LOSSES - 1), RESULT], None, False),
    ],
)
def test_only_the_models_own_failure_counts(tasks, script, error, warns):
    runner = Scripted()
    [(_, outcome)] = runner.run(tasks([list(script)]), threading.Event())
    assert outcome.error == error
    assert runner.freshness == [False] + [True] * (len(script) - 1)
    assert ("repeated-runs" in runner.warnings) == warns


def test_endless_trouble_is_an_error_that_comes_after_what_has_finished(tasks):
    runner = Scripted()
    for task in tasks([[LOST] * MOST_LOSSES, [RESULT]]):
        runner.submit(task)
    while runner._reports.qsize() < len(runner.running):
        time.sleep(0.01)
    assert numbers(runner.collect()) == [1]
    assert runner.free == 0
    with pytest.raises(ModelError, match=r"could not be made in 10 attempts.*Killed"):
        runner.collect()
    assert (runner.running, runner.free) == ([], 3)


def test_runs_are_taken_as_they_finish(tasks):
    runner, gates = Scripted(), [threading.Event() for _ in range(3)]
    assert runner.collect() == []
    for task in tasks([gate, RESULT] for gate in gates):
        runner.submit(task)
    assert (runner.collect(timeout=0.01), runner.free) == ([], 0)
    gates[1].set()
    assert (numbers(runner.collect()), runner.free) == ([1], 1)
    assert [task.number for task in runner.running] == [0, 2]
    for index in (2, 0):
        gates[index].set()
        assert numbers(runner.collect()) == [index]


def test_a_cancelled_run_is_never_reported(tasks):
    runner = Scripted()
    slow, quick = tasks([[threading.Event(), CRASH], [RESULT]])
    runner.submit(slow)
    runner.cancel()
    runner.submit(quick)
    assert numbers(runner.collect()) == [1]


def test_this_process_is_a_runner_too(tmp_path, tasks):
    stop = threading.Event()

    def model(theta, rng):
        if theta["a"] == 3:
            stop.set()
            raise RuntimeError("Ctrl-C has hit a program that the model started")
        return theta["a"]

    with open_runner(Job(model, tmp_path), isolate=False) as runner:
        first, second = tasks([2, 3])
        runner.submit(first)
        assert (runner.workers, runner.free) == (1, 0)
        assert [outcome.robustness for _, outcome in runner.collect(timeout=0)] == [2]
        runner.submit(second)
        assert (runner.collect(stop=stop), runner.free) == ([], 1)
