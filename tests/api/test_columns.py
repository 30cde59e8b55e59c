"""Points and runs with named columns are matched by name, whatever their order."""

import numpy as np
import pandas as pd
import pytest

import verigui

BOX = {"load": (0, 1), "gain": (0, 1)}
POINTS = np.random.default_rng(0).random((40, 2))
MARGINS = 0.5 - POINTS[:, 0]


def records(columns):
    return pd.DataFrame(columns).to_records(index=False)


@pytest.fixture(scope="module")
def result():
    return verigui.fit(POINTS, MARGINS, BOX)


@pytest.mark.parametrize("table", [dict, pd.DataFrame, records])
def test_columns_may_come_in_any_order_among_others(table, result):
    runs = table({"note": ["ok"] * 40, "gain": POINTS[:, 1], "Load ": POINTS[:, 0]})
    np.testing.assert_array_equal(verigui.fit(runs, MARGINS, BOX).points, POINTS)
    found = result.predict(table({"gain": [0.9, 0.1], "load": [0.1, 0.9]}))
    assert found.p_sat.round(2).tolist() == [1, 0]


def test_one_row_or_one_value_for_all_the_rows_will_do(result):
    assert result.predict(pd.Series({"gain": 0.9, "load": 0.1})).verified.tolist() == [True]
    assert result.predict({"gain": 0.9, "load": [0.1, 0.9]}).verified.tolist() == [True, False]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (pd.DataFrame({"gain": [0.5], "mass": [0.5]}), "no column for load. They have: gain, mass"),
        ({"x": [0.5], "y": [0.5]}, "no column for load, gain"),
        ({"load": [0.1, 0.2], "gain": [0.1, 0.2, 0.3]}, "load has 2, gain has 3"),
        ({"load": ["heavy"], "gain": [0.1]}, "load should hold numbers"),
        (pd.DataFrame([[0.1, 0.2, 0.3]], columns=["load", "gain", "load"]), "two columns named"),
    ],
)
def test_columns_that_cannot_be_matched_are_named(points, message, result):
    with pytest.raises(verigui.InputError, match=message):
        result.predict(points)


def test_a_frame_that_names_no_parameter_is_taken_in_order_as_it_always_was(result):
    assert result.predict(pd.DataFrame([[0.1, 0.9]])).verified.tolist() == [True]
    with pytest.warns(UserWarning, match="taken in order: x as load, y as gain"):
        assert result.predict(pd.DataFrame({"x": [0.1], "y": [0.9]})).verified.tolist() == [True]


def test_choices_are_given_as_themselves_and_margins_by_name():
    runs = pd.DataFrame({"mode": ["fast", "slow"] * 20, "load": POINTS[:, 0]})
    margins = pd.DataFrame({"peak": MARGINS, "speed": np.ones(40)})
    found = verigui.fit(runs, margins, {"load": (0, 1), "mode": {"choices": ["slow", "fast"]}})
    assert found.points[:2, 1].tolist() == [1, 0]
    assert list(found.requirements) == ["peak", "speed"]


def test_told_runs_are_matched_by_name(result):
    told = verigui.tell(result, pd.DataFrame({"gain": [0.9], "robustness": [0.4], "load": [0.1]}))
    assert (told.points[-1].tolist(), len(result.points)) == ([0.1, 0.9], 40)
