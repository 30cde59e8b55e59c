"""Truth where the robustness is 0, and the pieces of a requirement."""

import operator
import random
import re
from math import inf

import numpy as np
import pytest

from verigui_stl import TraceError, parse

SLIDING = ["always", "eventually", "historically", "once"]
LOGIC = ["not", "and", "or", "implies", "iff", "xor"]
EVERYTHING = [*LOGIC, *SLIDING, "until", "since", "next", "prev", "rise", "fall"]
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def is_true(formula, signals, i):
    """The Boolean meaning at whole second i, for bounded windows that the trace covers."""
    op, bounds, *args = formula
    if op in COMPARE:
        return COMPARE[op](signals[args[0]][i], args[1])

    def p(j):
        return is_true(args[0], signals, j)

    def q(j):
        return is_true(args[-1], signals, j)

    way = 1 if op in ("always", "eventually", "until") else -1
    begin, end = bounds or (0, i)
    window = [i + way * k for k in range(begin, end + 1) if i + way * k >= 0]
    return {
        "not": lambda: not p(i),
        "and": lambda: p(i) and q(i),
        "or": lambda: p(i) or q(i),
        "implies": lambda: not p(i) or q(i),
        "iff": lambda: p(i) == q(i),
        "xor": lambda: p(i) != q(i),
        "next": lambda: p(i + 1),
        "prev": lambda: i == 0 or p(i - 1),
        "rise": lambda: p(i) and (i == 0 or not p(i - 1)),
        "fall": lambda: not p(i) and (i == 0 or p(i - 1)),
        **dict.fromkeys(("always", "historically"), lambda: all(map(p, window))),
        **dict.fromkeys(("eventually", "once"), lambda: any(map(p, window))),
        **dict.fromkeys(
            ("until", "since"), lambda: any(q(j) and all(map(p, range(i, j, way))) for j in window)
        ),
    }[op]()


def with_ties(formula):
    """The formula with limits from 0 to 2, and with every future window bounded."""
    op, bounds, *args = formula
    if op in COMPARE:
        return op, None, args[0], args[1] % 3
    if op in ("always", "eventually", "until"):
        bounds = bounds or (0, 3)
    return op, bounds, *map(with_ties, args)


@pytest.mark.parametrize(("engine", "is_even"), [("array", 1), ("stock", 1), ("array", 0)])
def test_the_verdict_is_the_boolean_truth(formulas, engine, is_even):
    rng, at_zero = random.Random(1), []
    for _ in range(200):
        formula = with_ties(formulas.draw(rng, EVERYTHING if is_even else LOGIC + SLIDING))
        time = np.arange(20) if is_even else np.cumsum([0, 1, 2, *rng.choices([1, 2, 3], k=17)])
        signals = {name: np.array(rng.choices(range(3), k=20)) for name in "xy"}
        held = np.searchsorted(time, range(20), "right") - 1
        expected = is_true(formula, {name: x[held] for name, x in signals.items()}, 0)
        spec, trace = parse(formulas.text(formula), engine=engine), {"time": time} | signals
        score = spec.score(trace)
        assert score.satisfied == spec.explain(trace).satisfied == expected, (str(spec), trace)
        assert score.robustness >= 0 if expected else score.robustness <= 0
        at_zero += [expected] * (score.robustness == 0)
    assert min(at_zero.count(True), at_zero.count(False)) > 20


@pytest.mark.parametrize("u", [15, 15.000000000000002, 14.999999999999998])
def test_sides_that_are_equal_but_for_rounding_have_no_margin(trace, u):
    spec = parse("always abs(u) <= 15; always u < 15; not eventually u > 15; eventually u == 15")
    score = spec.score(trace(u=[0, u]))
    assert score.margins.tolist() == [0, 0, 0, inf]
    assert score.holds.tolist() == [True, False, True, True]
    assert not parse("always u <= 15").score(trace(u=[0, u + 1e-7])).satisfied


@pytest.mark.parametrize("hold_last", [False, True])
@pytest.mark.parametrize("steps", [[1], [0, 1, 1, 2, 3]])
def test_a_margin_is_the_least_of_its_pieces(formulas, hold_last, steps):
    rng, split = random.Random(2), 0
    for _ in range(60):
        drawn = [formulas.draw(rng, [*EVERYTHING, *5 * ["and", "always", "not"]]) for _ in "ab"]
        x = rng.choice(["abs(x)", "3 - abs(x)", "abs(x) / -2", "y * abs(x)", "-max(abs(x), y)"])
        text = re.sub(r"\bx\b", x, ";".join(map(formulas.text, drawn)))
        text = re.sub(r"\by\b", rng.choice(["y", "y[t+1]"]), text)
        trace = {"time": np.cumsum(rng.choices(steps, k=24))}
        trace |= {name: rng.choices(range(-9, 10), k=24) for name in "xy"}
        spec = parse(text, hold_last=hold_last)
        score = spec.score(trace)
        owners = np.array([piece.requirement for piece in spec.pieces])
        for index, name in enumerate(spec.requirements):
            alone = parse(text, name, hold_last=hold_last).robustness(trace)
            assert score.pieces[owners == index].min() == score.margins[index] == alone, text
            assert score.pieces_hold[owners == index].all() == score.holds[index], text
        split += len(owners) > 2
    assert split > 40


@pytest.mark.parametrize(
    ("text", "conjuncts", "sides", "stretches"),
    [
        ("always[0,6] abs(x) < 1", 1, 2, 6),
        ("e = abs(x); ok := 1 >= e; not eventually not ok", 1, 2, 6),
        ("always (0 < x < 1)", 2, 1, 6),
        ("not (x > 1 or y > 1)", 2, 1, 1),
        ("always (y > 0 -> historically[0,1] (x < 1 and y < 2))", 2, 1, 6),
        ("eventually (abs(x) < 1 and y < 1)", 1, 1, 1),
        ("always abs(x) > 1", 1, 1, 6),
        ("always (1 - abs(x) >= 0)", 1, 2, 6),
        ("always (57.3 * abs(x) + y < 9)", 1, 2, 6),
        ("always (y * abs(x) < 9)", 1, 1, 6),
        ("always (1 / abs(x) < 9)", 1, 1, 6),
        ("max(abs(x), abs(y)) < 1", 2, 2, 1),
        ("max(x, y) > 1", 1, 1, 1),
    ],
)
def test_what_is_split(text, conjuncts, sides, stretches):
    places = [piece[1:4] for piece in parse(text).pieces]
    assert places == list(np.ndindex(conjuncts, sides, stretches))


def test_pieces_are_sides_over_equal_stretches_of_time(trace):
    spec, x = parse("always[0,12] abs(x) < 20"), np.arange(14)
    assert spec.score(trace(x=x)).pieces.tolist() == [19, 17, 15, 13, 11, 8, 20, 22, 24, 26, 28, 30]
    uneven = {"time": [0, 5, 8, 13], "x": [1, 2, 3, 4]}
    assert spec.score(uneven).pieces[:6].tolist() == [19, 19, 18, 18, 17, 17]
    short = parse("always[0,2] x < 20").score(trace(x=x))
    assert short.pieces.tolist() == [20, inf, inf, 19, inf, 18]


def test_a_huge_spec_has_coarser_pieces(trace):
    for count, each in [(50, 12), (200, 2), (600, 1)]:
        spec = parse(";".join(f"always abs(x) < {limit}" for limit in range(count)))
        assert len(spec.pieces) == len(spec.score(trace(x=[0, 1])).pieces) == count * each
    doubling = [f"p{k + 1} := always[0,0] p{k} and historically p{k}" for k in range(40)]
    assert len(parse(";".join(["p0 := x > 0", *doubling])).pieces) < 400


def test_constants_and_single_numbers_are_constant_signals(trace):
    spec = parse("param k = 1; always x < k * mass; overshoot < 0.5")
    run = trace(x=[1, 2]) | {"overshoot": 0.25}
    assert spec.score(run, {"mass": 5, "k": 9, "x": 9}).margins.tolist() == [3, 0.25]
    assert not spec.explain(run, {"mass": 5}).warnings
    assert parse("overshoot < mass").robustness({"overshoot": 1, "note": "ok"}, {"mass": 3}) == 2
    with pytest.raises(TraceError, match="'mass' is 'heavy', not a number"):
        spec.score(run, {"mass": "heavy"})


def test_columns_of_a_vector_signal():
    y = np.array([[1, 10], [2, 30], [4, 20]])
    for given in (y, y.T, y.tolist()):
        run = {"time": [0, 1, 2], "y": given}
        spec = parse('always y[0] < 5; always y[1] < 35; e = y[0]; e[t+1] > 0; "y[1]"[0] > 0')
        assert spec.score(run).margins.tolist() == [1, 5, 2, 10]
    assert parse("always y - y[0] < 5").robustness(run | {"y": y[:, 0]}) == 2
    for text, hint in [("y < 1", "choose a column"), ("y[2] < 1", "count from 0")]:
        with pytest.raises(TraceError, match=hint):
            parse(text).robustness(run, {"y": 0})
    with pytest.raises(TraceError, match="also a signal"):
        parse("y[0] < 1").robustness(run | {"y": y[:, 0], "y[0]": y[:, 1]})
