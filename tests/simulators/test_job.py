import math
from decimal import Decimal
from pathlib import Path

import control as ct
import numpy as np
import pytest

from verigui.simulators.job import Job, score

NUMBER = Job(print, Path())
TRACE = Job(print, Path(), "always[0,2] x < 5")
TIME = [0, 1, 2]


class Frame:
    """What is used of a pandas frame."""

    def __init__(self, columns, index, name):
        self._columns, self.columns = columns, list(columns)
        self.index = np.asarray(index).view(type("Index", (np.ndarray,), {"name": name}))

    def __getitem__(self, name):
        return np.array(self._columns[name])


@pytest.mark.parametrize(
    "result", [2, 2.0, np.float32(2), np.int8(2), np.array(2.0), [2], Decimal(2)]
)
def test_numbers_of_every_kind(result):
    outcome = score(result, NUMBER)
    assert (outcome.robustness, type(outcome.robustness), outcome.error) == (2, float, None)


@pytest.mark.parametrize("result", [math.inf, -math.inf])
def test_infinite_robustness_is_a_result(result):
    assert (score(result, NUMBER).robustness, score(result, NUMBER).error) == (result, None)


@pytest.mark.parametrize(
    "result",
    [
        {"time": TIME, "x": [1, 3, 2], "label": "run", "gain": 2},
        {"time": np.array([TIME]).T, "x": np.array([[1, 3, 2]])},
        np.rec.fromarrays([TIME, [1, 3, 2]], names="time,x"),
        Frame({"time": TIME, "x": [1, 3, 2]}, [5, 6, 7], None),
        Frame({"x": [1, 3, 2]}, TIME, "time"),
        ct.forced_response(ct.ss([], [], [], 1, outputs=["x"]), TIME, [1, 3, 2]),
    ],
)
def test_traces_of_every_kind(result):
    outcome = score(result, TRACE)
    assert (outcome.robustness, outcome.error) == (2, None)
    assert {values.shape for values in outcome.trace.values()} == {(3,)}


@pytest.mark.parametrize(
    ("result", "job", "message"),
    [
        (None, NUMBER, "returned nothing"),
        (True, NUMBER, "returned True, which does not say by how much"),
        (np.False_, NUMBER, "returned False"),
        (math.nan, NUMBER, "NaN"),
        (np.ma.masked, NUMBER, "NaN"),
        ("1.5", NUMBER, "the str '1.5'"),
        (1j, NUMBER, "the complex"),
        ((TIME, TIME), NUMBER, "the tuple"),
        (1.0, TRACE, "the requirement needs a trace"),
        ({"x": TIME}, TRACE, "no 'time'"),
        (Frame({"x": TIME}, TIME, None), TRACE, "no 'time'"),
        (ct.step_response(ct.rss(1, 1, 2)), TRACE, "holds 2 simulations"),
    ],
)
def test_what_cannot_be_judged_fails_with_a_reason(result, job, message):
    outcome = score(result, job)
    assert math.isnan(outcome.robustness)
    assert message in outcome.error


@pytest.mark.parametrize(
    ("trace", "job"),
    [
        ({"time": TIME, "x": TIME}, NUMBER),
        ({"time": [0, 1], "x": [0, 0]}, TRACE),
        ({"time": TIME, "x": [0, math.nan, 0]}, TRACE),
        ({"time": TIME, "x": np.ma.masked_greater([0, 9, 0], 5)}, TRACE),
        ({"time": TIME, "y": TIME}, TRACE),
    ],
)
def test_a_trace_that_fails_scoring_is_kept(trace, job):
    outcome = score(trace, job)
    assert math.isnan(outcome.robustness)
    assert outcome.error
    assert list(outcome.trace) == list(trace)


def test_a_kept_trace_does_not_share_the_models_buffer():
    buffer = np.zeros(3)
    outcome = score({"time": TIME, "x": buffer}, TRACE)
    buffer += 1
    assert not outcome.trace["x"].any()
