"""Robustness where it is easy to get wrong. Expected values come from the definition."""

from math import inf, nan

import numpy as np
import pytest

from verigui_stl import TraceError, parse
from verigui_stl.traces import check_trace


@pytest.mark.parametrize(
    ("text", "signals", "expected"),
    [
        ("always(2 < x <= 6)", {"x": [3, 8]}, -2),
        ("x > 0 iff y > 0", {"x": [-2], "y": [-5]}, 2),
        ("x > 0 xor y > 0", {"x": [2], "y": [5]}, -2),
        ("x < 2 until x >= 2", {"x": [0, 1, 5]}, 1),
        ("always(gear == 4 implies v > 20)", {"gear": [3, 4], "v": [0, 26]}, 6),
        ("x == 0.3", {"x": [0.1 + 0.2]}, inf),
        ("x == 0", {"x": [1e-300]}, -inf),
        ("x != 1", {"x": [inf]}, inf),
        ("true and not false", {"x": [0]}, inf),
        ("always(x < 1)", {"x": [0, inf]}, -inf),
        ("always(exp(x) < 1)", {"x": [-1, 1000]}, -inf),
        ("always(time > 1 implies x > 0)", {"x": [-9, -9, -9, -0.5]}, -1),
        # An unbounded operator ranges over the times at which its operand fits.
        ("eventually(next(x > 9))", {"x": [20, 1, 2]}, -7),
        ("eventually(always[0,1] x > 0)", {"x": [-1, -2, 5]}, -2),
        ("always(eventually[0,1.5] x > 0)", {"x": [3, 1, -9, -9]}, 1),
        ("always[2,inf] x > 0", {"x": [-1, -1, 3, 2]}, 2),
        ("eventually(abs(x - x[t-1]) < 1)", {"x": [0, 3, 8]}, -2),
        ("always[1,2](x - x[t-1] < 4)", {"x": [0, 3, 8]}, -1),
        ("always[0,1.5] always[0,1.5] x > 0", {"x": [3, 2, 1, -1]}, 1),
        ("x[t + 0.25] > 0", {"x": [0, 8]}, 2),
        ("always(x - x[0] < 5)", {"x": [100, 103]}, 2),
        ("v = x[t+1] - x\nalways(v[t+1] - v < 5)", {"x": [0, 1, 4, 11]}, 1),
        ("e = 2 * x\nalways(e < e[0] + 3)", {"x": [10, 11]}, 1),
        ("always[1,2](y / x > 1)", {"x": [0, 1, 2], "y": [0, 4, 6]}, 2),
        ("always(1 / (x[t+1] - x) > 0)", {"x": [0, 1, 3]}, 0.5),
        # Uneven stamps: the value held into a window counts, and so does every sample.
        ("always[1,2] x > 0", {"time": [0, 0.5, 3], "x": [1, -4, 1]}, -4),
        (
            "always[0,1] always[0,1] x > 0",
            {"time": [0, 0.1, 1.5, 1.6, 3], "x": [1, 1, -4, 1, 1]},
            -4,
        ),
        ("always[0,1] x > 0", {"time": [0, 1, 1, 1, 2], "x": [1, 1, -4, 1, 1]}, -4),
        ("eventually[0,0.9] x > 0", {"time": [0, 1, 1e6], "x": [-1, 5, 5]}, -1),
        ("eventually[0,1us] x > 0", {"time": [0, 3e-6, 1e4 + 0.1], "x": [-1, 5, 5]}, -1),
        ("always(x[t+1] < 2)", {"time": [0, 1.3, 1.31, 1.32, 3], "x": [0, 0, 9, 0, 0]}, -7),
        ("always(x[t+1] < 2)", {"time": [0, 1.5, 1.5, 3], "x": [0, 9, 0, 0]}, -7),
        ("always(x[t+1] > -2)", {"time": [0, 1.5, 1.5, 3], "x": [0, 0, -9, 0]}, -7),
        ("always(x[t+1] > -2)", {"time": [0, 1.5, 1.5, 1.5, 3], "x": [0, 0, -9, 0, 0]}, -7),
        ("eventually(x[t+1] - x > 1.5)", {"time": [0, 0.25, 1.5, 4], "x": [0, 0.25, 1.5, 4]}, -0.5),
        ("always x > 0", {"time": [2, 2], "x": [3, 1]}, 1),
        ("always x > 0", {"x": [3]}, 3),
    ],
)
def test_robustness(robustness, text, signals, expected):
    assert robustness(text, **signals) == pytest.approx(expected)


GRIDS = {
    "products": np.arange(301) * 0.1,
    "sums": np.cumsum(np.full(301, 0.1)),
    "single precision": np.arange(301, dtype=np.float32) * np.float32(0.1),
    "epoch": 1.7e9 + np.arange(301) * 0.1,
}


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_window_ends_on_its_last_sample_whatever_the_rounding(robustness, grid, is_even):
    kept = slice(None) if is_even else np.arange(301) != 1
    time, x = GRIDS[grid][kept], np.arange(301)[kept]
    for k in range(3, 301, 11):
        assert robustness(f"eventually[0, {k / 10}] x > 0", time=time, x=x) == k
        assert robustness(f"always[{k / 10}, 30] x > 0", time=time, x=x) == k


def test_stamps_printed_to_six_decimals_are_even(robustness):
    time = np.round(np.arange(11) / 30, 6)
    assert robustness("always[2/30, 1/3] x > 0", time=time, x=np.arange(11)) == 2


@pytest.mark.parametrize(
    ("text", "signals", "says"),
    [
        ("x > 0", {"x": [1, 2, nan]}, "'x' is NaN.* at time 2 s"),
        ("x > 0", {"x": [1, None]}, "'x' is NaN"),
        ("x > 0", {"x": np.ma.array([1, 2], mask=[0, 1])}, "'x' is NaN"),
        ("always(1 / x > 0)", {"x": [1, 0]}, "no value at time 1 s"),
        ("always(sqrt(x) > 0 or true)", {"x": [1, -1]}, "no value"),
        ("not (log(x) == 1)", {"x": [0]}, "no value"),
        ("sqrt(x)^0 > 0", {"x": [-1]}, "no value"),
        ("max(1, x - x) > 0", {"x": [inf]}, "no value"),
        ("x > y", {"x": [inf], "y": [inf]}, "no value"),
        ("next(1 / x > 0)", {"x": [1, 0]}, "no value"),
        ("F[2,2] H[1,2] (1 / x > 0)", {"x": [1, 0, 1]}, "no value"),
        ("(1 / x > 0) U[2,2] true", {"x": [1, 0, 1]}, "no value"),
        ("G[0,2] F[0,3] x > 0", {"x": [1] * 5}, "needs 5 s .* lasts only 4 s"),
        ("always[0,2.5] x > 0", {"x": [1] * 3}, "needs 2.5 s"),
        ("always[0,1e300] x > 0", {"time": [0, 1e-20], "x": [1, 1]}, "needs"),
        ("always(always[0,3] x > 0)", {"time": [0, 0.5, 2], "x": [1] * 3}, "needs 3 s"),
        ("always[5,inf] x > 0", {"x": [1] * 3}, "needs 5 s"),
        ("next next x > 0", {"x": [1, 1]}, "a sample more"),
        ("x[t+2] > 0", {"x": [1, 1]}, "needs 2 s"),
        ("always[0,1] x[t-1] > 0", {"x": [1] * 3}, "1 s back"),
        ("always[0.2,0.4] x > 0", {"x": [1, 1]}, "step is 1 s"),
        ("presure < 1", {"pressure": [1]}, "Did you mean 'pressure'"),
        ("param limit = 1\nx < limt", {"x": [1]}, "Did you mean 'limit'"),
        ("always[0,0] next x > 0", {"time": [0, 0], "x": [1, 1]}, "a sample more"),
        ("t < 1", {"x": [1]}, "Did you mean 'time'"),
        ("y[1] < 1", {"y": [1]}, "only one column"),
        ("x > 0", {"time": [0, 1], "x": [1]}, "1 samples, but 'time' has 2"),
        ("x > 0", {"time": [0, 2, 1], "x": [1] * 3}, "backwards at sample 3"),
        ("x > 0", {"time": [0, nan], "x": [1, 1]}, "not a finite number"),
        ("x > 0", {"x": []}, "no samples"),
        ("x > 0", {"x": ["1", "2"]}, "not real numbers"),
        ("x > 0", {"x": [1j, 2]}, "not real numbers"),
        ("x > 0", {"x": [[1, 2], [3, 4]]}, "choose a column"),
        ("x > 0", {"x": [[1, 2], [3]]}, "not a sequence"),
    ],
)
def test_what_cannot_be_judged_is_an_error(robustness, text, signals, says):
    with pytest.raises(TraceError, match=says):
        robustness(text, **signals)


@pytest.mark.parametrize("trace", [{"x": [1]}, [1, 2], None])
def test_a_trace_needs_a_time(trace):
    with pytest.raises(TraceError, match="time"):
        parse("x > 0").robustness(trace)


def test_signals_that_the_formula_does_not_use_do_not_matter(robustness):
    assert robustness("x > 0", x=[1, 1], y=[nan, 1], note="text") == 1


def test_names_that_look_alike_match(robustness):
    assert robustness("\N{MICRO SIGN} > 0", μ=[2]) == 2


def test_holding_the_last_value(robustness):
    assert robustness("always[50, 1e12] x[t+3] - x[t-9] < x", hold_last=True, x=[9, 2]) == 2


def test_check_trace_keeps_signals_and_remembers_why_it_left_out_the_rest():
    checked = check_trace({"x": [[True], [False]], "time": (0, 1), "note": "ok", "gain": 3})
    assert {name: x.tolist() for name, x in checked.items()} == {
        "time": [0, 1],
        "x": [1, 0],
        "gain": [3, 3],
    }
    with pytest.raises(TraceError, match="'note' holds"):
        parse("note > 0").robustness(checked)
    with pytest.raises(TraceError, match="3 samples"):
        parse("x > 0").robustness(check_trace({"time": [0, 1], "x": [1, 2, 3]}))
