import math
import random
from pathlib import Path

import numpy as np
import pytest

from verigui.simulators.execution.series import Series, run_series
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Job, Outcome, Task

TIME = np.arange(3.0)
SPEC = "low := always x < limit; high := always x >= 0"
MARGINS = [0.5, 0.0, -1.0, math.nan, math.inf, 2, True, np.float32(3), None, {}, "text"]
MARGINS += [{"p": 1.0, "q": each} for each in (2.0, 0.0, -2.0, math.nan, [1.0], True)]
MARGINS += [{"q": 1.0}, {"time": TIME, "x": TIME}]
SIGNALS = [TIME + 1, TIME, TIME - 1, TIME + 5, [1, 2, 3], 1.0, [1, math.nan, 1], [1, 1], "text"]
TRACES = [{"time": TIME, "x": each} for each in SIGNALS]
TRACES += [{"time": TIME, "y": TIME}, {"x": 1.0}, {"time": TIME, "x": TIME, "limit": 1}, 0.5, None]


def series(count, **changes):
    thetas = [{"index": index, "limit": 4} for index in range(count)]
    keys = {"seconds": math.inf, "timeout": None, "in_full": False, "violations_in_full": False}
    keys |= {"thetas": thetas, "seeds": [(7, index) for index in range(count)], "trace_bytes": 0}
    return Series(0, thetas[0], (7, 0), **keys | changes)


def gist(result):
    outcome = result if isinstance(result, Outcome) else Outcome(result, holds_at_zero=True)
    violated = outcome.margins.violated() if outcome.margins else []
    return repr(outcome.robustness), outcome.passed, outcome.status, outcome.error, violated


@pytest.mark.parametrize(
    ("results", "keys"), [(MARGINS, {}), (MARGINS, {"targets": ("p",)}), (TRACES, {"spec": SPEC})]
)
def test_a_series_judges_any_result_as_a_single_run_does(results, keys):
    simulation = Simulation(Job(lambda theta, rng: results[theta["index"]], Path(), **keys))
    task = series(len(results))
    alone = [simulation.run(Task(0, theta, (0,))) for theta in task.thetas]
    assert [*map(gist, run_series(simulation.run, task).results)] == [*map(gist, alone)]


def test_only_violations_bring_traces_and_only_while_there_is_room():
    def model(theta, rng):
        return {"time": TIME, "x": TIME + 1 + 9 * (theta["index"] % 2)}

    task = series(8, violations_in_full=True, trace_bytes=2 * 2 * TIME.nbytes)
    results = run_series(Simulation(Job(model, Path(), SPEC)).run, task).results
    assert results[::2] == [1.0] * 4
    assert [each.trace is not None for each in results[1::2]] == [True, True, False, False]


@pytest.mark.parametrize("first", [0, 2**32 - 1, 2**32, 2**70])
def test_each_run_has_the_random_numbers_of_its_own_seed(first):
    drawn = []

    def model(theta, rng):
        drawn.append((rng.random(), rng.spawn(1)[0].random(), random.random()))
        return 1.0

    seeds = [(first, 3, 40, number) for number in (0, 1, 0)]
    run_series(Simulation(Job(model, Path())).run, series(3, seeds=seeds))
    rngs = map(np.random.default_rng, seeds)
    assert [each[:2] for each in drawn] == [(r.random(), r.spawn(1)[0].random()) for r in rngs]
    assert drawn[0][2] == drawn[2][2] != drawn[1][2]
