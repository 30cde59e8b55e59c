import os
import sys
import time

import numpy as np
import pytest

import verigui
from verigui.errors import ModelError

FAULTS = {
    "ZeroDivisionError": lambda: 1 / 0,
    "exited with status 1": lambda: os._exit(1),
    "Timed out": lambda: time.sleep(60),
    "NaN": lambda: np.nan,
}


@pytest.mark.parametrize("reason", FAULTS)
def test_the_broken_part_of_the_box_is_not_verified_and_the_sound_part_is(reason):
    def model(theta, rng):
        return FAULTS[reason]() if theta["a"] > 0.75 else 1 + 0.1 * rng.normal()

    keys = {"budget": 60, "initial": 20, "batch": 10, "workers": 3, "timeout": 0.5}
    result = verigui.verify(model, {"a": (0, 1, 101)}, **keys)
    a, verified = np.linspace(0, 1, 101), result.map().verified
    np.testing.assert_array_equal(result.failed, result.points[:, 0] > 0.75)
    assert len(result.points) == 60
    assert not verified[a > 0.75].any()
    assert verified[a < 0.7].mean() > 0.85


def test_a_model_that_always_fails_stops_with_its_error():
    with pytest.raises(ModelError, match=r"KeyError: 'b' \(test_failures\.py, line"):
        verigui.verify(lambda theta, rng: theta["b"], {"a": (0, 1)}, budget=30, initial=10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_answer_for_other_runs(run):
    def model(theta, rng):
        if not os.fork():
            sys.exit(int(theta["a"]))
        return float(os.waitstatus_to_exitcode(os.wait()[1]))

    assert [outcome.robustness for outcome in run(model, [3, 0, 5], timeout=10)] == [3, 0, 5]
