"""What is counted from the runs: counterexamples, worst cases and repeats."""

import numpy as np
import pytest

from verigui.verifier.answers.counterexamples import REPEATS, Violation, falsification
from verigui.verifier.margins import Margins, Piece
from verigui.verifier.method import Method


def found_in(places, values, names=("a",), **method):
    points = np.array(places, dtype=float)[:, None]
    return falsification(points, Margins.of(np.array(values), names), Method(**method))


def repeated(results):
    """A violation at the point 0, and then repeats there with these results."""
    return found_in([1, 0, *[0] * len(results)], [3.0, -9.0, *results])


def test_counterexamples_name_their_run_point_requirement_and_margin():
    values = [[1, 50], [np.nan] * 2, [-1, -20], [-np.inf] * 2, [-2, 30]]
    margins = Margins.of(np.array(values), "ab")
    found = falsification(np.arange(5.0)[:, None], margins, Method(), [10, 11, 12, 13, 14])
    assert found.counterexamples == (
        Violation(12, (2.0,), "a", -1),
        Violation(12, (2.0,), "b", -20),
        Violation(13, (3.0,), None, -np.inf),
        Violation(14, (4.0,), "a", -2),
    )
    assert [(c.requirement, c.run) for c in found.worst_cases] == [("a", 14), ("b", 12), (None, 13)]
    assert {case.outcome for case in found.worst_cases} == {"untested"}
    assert (found.violations, found.runs) == (3, 4)


def test_with_no_violation_the_worst_case_is_the_least_margin():
    (case,) = found_in([0, 1, 2], [3, 0.25, 1]).worst_cases
    assert (case.outcome, case.run, case.margin, case.repeats) == ("none found", 1, 0.25, ())


def test_a_margin_of_zero_follows_the_formula():
    margins = Margins(("a",), (Piece(0),), np.zeros((2, 1)), np.array([[True], [False]]))
    (case,) = falsification(np.array([[0.0], [1.0]]), margins, Method()).worst_cases
    assert (case.run, case.violations) == (1, 1)


def test_the_violation_that_chose_the_point_is_left_out_of_the_bounds():
    luck = repeated(np.linspace(1, 2, REPEATS)).worst_cases[0]
    assert luck.outcome == "bad luck"
    assert luck.repeated.upper == pytest.approx(1 - 0.05 ** (1 / REPEATS))
    real = repeated(np.linspace(-1, -2, REPEATS)).worst_cases[0]
    assert real.outcome == "repeats"
    assert real.repeated.lower == pytest.approx(0.025 ** (1 / REPEATS))
    assert repeated([1.5, 2.5]).worst_cases[0].outcome == "undecided"


def test_the_bounds_cover_all_the_repeated_points_at_once():
    case = found_in([0, 1, 0, 1, 0, 1, 2], [-1, -2, -3, -4, -5, -6, -7]).worst_cases[0]
    assert [each.lower for each in case.repeats] == pytest.approx([0.0125**0.5] * 2)
    assert case.outcome == "untested"
    assert [(each.run, each.violations) for each in case.repeats] == [(5, 2), (4, 2)]


def test_one_equal_repeat_shows_that_there_is_no_noise():
    found = found_in([0, 1, 2, 2, 3], [0.7, 0.3, -0.1, -0.1, -0.4])
    assert found.noise_free
    assert found.worst_cases[0].outcome == "repeats"


@pytest.mark.parametrize("values", [[1, 1, -1, -1], [0.31, -1 / 3, -1 / 3, -1 / 3]])
def test_a_repeat_that_could_be_equal_by_chance_does_not(values):
    assert not found_in([0, 1, 2, 2], values).noise_free


def test_an_equal_repeat_of_a_pass_does_not_show_that_a_violation_repeats():
    assert found_in([0, 1, 1, 2], [0.7, 0.3, 0.3, -0.4]).worst_cases[0].outcome == "untested"


@pytest.mark.parametrize("target", [0.5, 0.9])
def test_the_bounds_hold_although_repeats_stop_early(target):
    """Follow every sequence of results to its end, and add up the chances of a wrong bound."""
    ends, orders = [], {(0, 0): 1}
    while orders:
        runs, violations = min(orders)
        count = orders.pop((runs, violations))
        values = [3, -9, *-np.arange(1, violations + 1), *np.arange(1, runs - violations + 1)]
        repeats = found_in([1, *[0] * (runs + 1)], values, target=target).worst_cases[0].repeated
        if repeats and runs == repeats.wanted:
            ends.append((count, repeats))
            continue
        for state in (runs + 1, violations), (runs + 1, violations + 1):
            orders[state] = orders.get(state, 0) + count
    assert min(each.runs for _, each in ends) == (6 if target == 0.5 else 4)
    for p in np.linspace(0.01, 0.99, 99):
        chances = np.array(
            [n * p**r.violations * (1 - p) ** (r.runs - r.violations) for n, r in ends]
        )
        assert chances.sum() == pytest.approx(1)
        assert chances @ [each.lower > p for _, each in ends] <= 0.05
        assert chances @ [each.upper < p for _, each in ends] <= 0.05
