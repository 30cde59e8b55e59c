import numpy as np
import pytest

from verigui_stl import parse


def test_each_clause_is_given_over_the_times_at_which_it_fits():
    text = "hot := temp > 90\ncools := always(hot -> eventually[0,1] fan > 2)\nalways(temp < 120)"
    run = {"time": [10, 11, 12, 13], "temp": [80, 99, 85, 99], "fan": [5, 0, 1, 3]}
    explanation = parse(text).explain(run)
    cools, other = explanation.requirements
    assert [(depth, each.name, each.text, each.values.tolist()) for depth, each in cools.walk()][
        1:
    ] == [
        (1, None, "hot implies (eventually[0, 1] (fan > 2))", [10, -1, 5]),
        (2, "hot", "temp > 90", [-10, 9, -5, 9]),
        (2, None, "eventually[0, 1] (fan > 2)", [3, -1, 1]),
        (3, None, "fan > 2", [3, -2, -1, 1]),
    ]
    assert (cools.name, cools.robustness, cools.time.tolist()) == ("cools", -1, [10, 11, 12])
    assert (other.name, other.robustness) == (None, 21)
    assert (explanation.robustness, explanation.satisfied, explanation.warnings) == (-1, False, ())
    assert (explanation.deciding.text, explanation.deciding_time) == ("fan > 2", 12)


@pytest.mark.parametrize(
    ("text", "clause", "moment"),
    [
        ("always[2,4] x > 0", "x > 0", 4),
        ("x > 0 until[3,4] y > 0", "x > 0", 1),
        ("x > -9 until y > 0", "y > 0", 3),
        ("F[4,4] (x > -9 since y > 0)", "y > 0", 3),
        ("next not (x > 0 or y > 0)", "y > 0", 1),
        ("always(y > 3 -> x > 50)", "y > 3", 3),
    ],
)
def test_the_deciding_clause_and_moment(trace, text, clause, moment):
    explanation = parse(text).explain(trace(x=[5, -2, 6, 7, 1], y=[-3, -1, -1, 2, -4]))
    assert (explanation.deciding.text, explanation.deciding_time) == (clause, moment)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("always(x > 9 -> x < 0)", "'x > 9' never held"),
        ("always[0,1](x > 2 -> x > 0)", "'x > 2' never held"),
        ("always(x > 2 -> next x > 0)", "'x > 2' never held"),
        ("always(x > 2 -> x > 0)", None),
        ("always(x < 2.5 and next x > 0)", "'x < 2.5' fails at 2 s"),
        ("x < 2", "first sample only"),
        ("historically(x < 2)", "first sample only"),
        ("always(x > 1)", "exactly 0"),
        ("always(x >= 1)", None),
        ("eventually(prev(x > 9))", "before the trace starts"),
        ("gear = 3\nalways(x > 0)", "never used"),
        ("param x = 5\nalways(x > 0)", "The definition was used"),
    ],
)
def test_warnings(trace, text, says):
    warnings = parse(text).explain(trace(x=[1, 2, 3])).warnings
    assert [says in warning for warning in warnings] == [True] * bool(says)


def test_holding_the_last_value_is_reported(trace):
    (warning,) = parse("always[0,9] x > 0", hold_last=True).explain(trace(x=[1, 2])).warnings
    assert "last values were held" in warning


def test_zero_has_no_sign(trace):
    explanation = parse("not x > 1").explain(trace(x=[1]))
    assert (str(explanation.robustness), explanation.satisfied) == ("0.0", True)


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("always x < 2 and y < 1", True),
        ("always[0,1] x > 0 implies y < 1", True),
        ("always (x < 2 and y < 1)", False),
        ("y < 1 implies always x < 2", False),
    ],
)
def test_a_clause_left_outside_always_is_pointed_out(text, warns):
    warnings = parse(text).explain({"time": [0, 1], "x": [1, 1], "y": [0, 9]}).warnings
    assert any("'y < 1' is judged at the first sample only" in each for each in warnings) == warns


def test_a_premise_that_holds_too_late_is_not_said_never_to_hold():
    trace = {"time": [0, 1, 2], "x": [0, 0, 9], "y": [0, 0, 0]}
    (warning,) = parse("always (x > 5 implies eventually[0,1] y > 1)").explain(trace).warnings
    assert "never held at the times that are judged" in warning


@pytest.mark.parametrize(("mode", "warns"), [([0, 2, 2], False), ([0, 1, 1], True)])
def test_a_premise_that_reaches_its_limit_has_held(mode, warns):
    trace = {"time": [0, 1, 2], "mode": mode, "y": [0, 0, 0]}
    warnings = parse("always (mode >= 2 implies y < 1)").explain(trace).warnings
    assert any("never held" in each for each in warnings) == warns


@pytest.mark.parametrize(("time", "warns"), [([0, 100, 200], True), ([0, 10, 20], False)])
def test_a_window_that_is_shorter_than_the_step(time, warns):
    warnings = parse("always[0,10] x < 1").explain({"time": time, "x": [0, 0, 5]}).warnings
    assert any("time is in seconds" in each for each in warnings) == warns


@pytest.mark.parametrize(
    ("text", "decay", "warns"),
    [
        ("eventually always abs(e) < 0.05", -0.3, True),
        ("eventually always abs(e) < 0.05", 1.0, False),
        ("eventually[0,8] always abs(e) < 0.05", -0.3, False),  # plainly violated
        ("eventually always[0,1] abs(e) < 0.05", 0.35, False),
    ],
)
def test_settling_that_rests_on_the_last_samples_is_pointed_out(text, decay, warns):
    time = np.linspace(0, 10, 501)
    explanation = parse(text).explain(
        {"time": time, "e": np.exp(-decay * time) * np.sin(np.pi * time)}
    )
    assert any("has settled" in each for each in explanation.warnings) == warns
