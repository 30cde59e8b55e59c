import random

import numpy as np
import pytest

from verigui_stl import TraceError, parse
from verigui_stl.scorer import Scorer

OPERATORS = ["not", "and", "or", "always", "eventually", "once", "until", "since", "next", "rise"]


@pytest.mark.parametrize("hold_last", [False, True])
def test_traces_in_turn_score_as_each_does_alone(formulas, hold_last):
    """The stamps repeat or change, within one array that is filled again, as a model may do."""
    rng, numbers = random.Random(0), np.random.default_rng(0)
    clocks = [np.arange(20.0), 0.5 * np.arange(20), np.sort(numbers.uniform(0, 20, 20))]
    time, compared = np.empty(20), 0
    for _ in range(40):
        texts = (formulas.text(formulas.draw(rng, OPERATORS)) for _ in range(2))
        spec = parse("p := {}; q := {}".format(*texts), hold_last=hold_last)
        scorer = Scorer(spec)
        for clock in (0, 0, 0, 1, 1, 1, 2, 2, 2, 0):
            time[:] = clocks[clock]
            trace = {"time": time, "x": numbers.integers(0, 10, 20)}
            constants = {"y": rng.randint(0, 9)}
            try:
                alone = spec.score(trace, constants)
            except TraceError:
                with pytest.raises(TraceError):
                    scorer(trace, constants)
                continue
            assert scorer(trace, constants) == (alone.margins.tolist(), alone.holds.tolist())
            compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [1, np.nan, 1]}, "NaN"),
        ({"x": [1, 1]}, "2 samples"),
        ({"time": np.array([0.0, 2, 1])}, "backwards"),
        ({"time": np.array([0, 0.5, 1])}, "needs 2 s"),
    ],
)
def test_a_fault_is_found_after_sound_traces_and_spoils_no_later_one(change, message):
    scorer, trace = Scorer(parse("always[0,2] x > 0")), {"time": np.arange(3.0), "x": [3, 2, 4]}
    assert scorer(trace) == scorer(trace) == ([2], [True])
    with pytest.raises(TraceError, match=message):
        scorer(trace | change)
    assert scorer(trace) == ([2], [True])
