"""What a front needs to draw a requirement on its signals."""

import numpy as np
import pytest

from verigui_stl import parse

Y, R = np.array([0, 1, 3, 6, 5, 4]), np.array([0, 4, 4, 4, 4, 4])


@pytest.mark.parametrize(
    ("text", "quantity", "values", "bounds"),
    [
        ("y < 2", "y", Y, [2]),
        ("1 - abs(y) >= 0", "y", Y, [-1, 1]),
        ("abs(2 * y - 100) < 4", "y", Y, [48, 52]),
        ("abs(r - y) < 0.5", "y", Y, [R - 0.5, R + 0.5]),
        ("1.5 * r > y", "y", Y, [1.5 * R]),
        ("y * r < 9", "y * r", Y * R, [9]),
        ("abs(e) < 1", "e", Y - R, [-1, 1]),
        ("y[t + 1] - y < 9", "y[t + 1] - y", np.diff(Y), [9]),
    ],
)
def test_a_comparison_is_solved_for_its_signal(trace, text, quantity, values, bounds):
    (requirement,) = parse(f"e = y - r; always {text}").explain(trace(y=Y, r=R)).requirements
    (limit,) = requirement.limits
    assert limit.quantity == quantity
    np.testing.assert_equal([limit.values, list(limit.bounds)], [values, bounds])


@pytest.mark.parametrize(
    ("text", "window", "violations"),
    [
        ("always[1,4] y < 2", (1, 4), ((2, 4),)),
        ("always[0,1] y < 2", (0, 1), ()),
        ("eventually y > 5", (0, 5), ()),
        ("eventually[1,2] y > 5", (1, 2), ((1, 2),)),
        ("not eventually y > 5", (0, 5), ((3, 4),)),
        ("always (time > 3 -> y < 2)", (0, 5), ((4, 5),)),
        ("always (time < 3 or y < 6)", (0, 5), ((3, 4),)),
        ("always (time == 4 -> historically[1,2] y < 1)", (0, 4), ((2, 4),)),
    ],
)
def test_only_what_makes_the_requirement_fail_is_a_violation(trace, text, window, violations):
    limit = parse(text).explain(trace(y=Y)).requirements[0].limits[-1]
    assert (limit.window, limit.violations) == (window, violations)


def test_a_violation_lasts_while_its_sample_is_held():
    trace = {"time": [0, 1, 3.5, 4], "y": [0, 9, 0, 0]}
    premise, limit = parse("always (y > 0 -> y < 5)").explain(trace).requirements[0].limits
    assert (premise.violations, limit.violations) == ((), ((1, 3.5),))


def test_each_clause_has_the_value_and_time_at_which_it_counts(trace):
    why = parse("always (y < 9 and eventually[0,1] r > 1)").explain(trace(y=Y, r=R + 9))
    found = [(each.deciding_value, each.deciding_time) for _, each in why.requirements[0].walk()]
    assert found == [(3, 3), (3, 3), (3, 3), (12, 3), (12, 3)]
