import numpy as np
import pytest

from verigui_stl import parse
from verigui_stl.thresholds import thresholds

TIME = np.linspace(0, 10, 101)
X, Y = 3 * np.sin(TIME) - 1, TIME / 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("always (x < 4)", [("x < 4", X.max())]),
        ("always (4 >= x)", [("x <= 4", X.max())]),
        ("param top = 2\nalways (x < 2 * top)", [("x < 4", X.max())]),
        ("eventually[0,1] (x > 1)", [("x > 1", X[:11].max())]),
        ("not eventually (x > 1)", [("x <= 1", X.max())]),
        ("always (abs(x) < 5)", [("abs(x) < 5", np.abs(X).max())]),
        ("always (abs(x - y) < 5)", [("abs(x - y) < 5", np.abs(X - Y).max())]),
        ("e := x - y\nalways (abs(e) < 5)", [("abs(e) < 5", np.abs(X - Y).max())]),
        ("always (5 - abs(x) >= 0)", [("abs(x) <= 5", np.abs(X).max())]),
        ("always (x - 2 < 0)", [("x < 2", X.max())]),
        ("always (x - y < 0)", [("x - y < 0", (X - Y).max())]),
        ("always (-5 < x < 1)", [("x > -5", X.min()), ("x < 1", X.max())]),
        ("always (x < 4) and always (y < 2)", [("x < 4", X.max()), ("y < 2", 5)]),
        ("share(x > 0) >= 0.2", [("share(x > 0) >= 0.2", np.mean(X[:-1] > 0))]),
    ],
)
def test_a_margin_gives_the_worst_value_of_its_quantity(text, expected):
    spec = parse(text)
    (found,) = thresholds(spec).values()
    pieces = spec.score({"time": TIME, "x": X, "y": Y}).pieces
    conjuncts = np.array([piece.conjunct for piece in spec.pieces])
    assert [str(each) for each in found] == [limit for limit, _ in expected]
    for index, (threshold, (_, worst)) in enumerate(zip(found, expected, strict=True)):
        margin = pieces[conjuncts == index].min()
        assert threshold.value_at(margin) == pytest.approx(worst)
        assert threshold.margin_at(threshold.value_at(margin)) == pytest.approx(margin)


@pytest.mark.parametrize(
    "text",
    [
        "always (y > 1 implies x < 4)",
        "always (x < y)",
        "always (x == 1)",
        "always (2 * abs(x) < 5)",
        "(x < 1) until (y > 2)",
    ],
)
def test_a_margin_that_is_no_distance_from_one_number_has_no_threshold(text):
    assert set(*thresholds(parse(text)).values()) == {None}
