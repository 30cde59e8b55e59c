"""Random formulas and traces against stock RTAMT and against the definition, sample by sample."""

import random
from functools import cache
from math import inf

import numpy as np
import pytest
import rtamt

from verigui_stl import TraceError, parse

LOGIC = ["not", "and", "or", "implies"]
SLIDING = ["always", "eventually", "historically", "once"]
SOUND_IN_RTAMT = [*LOGIC, *SLIDING, "until", "since", "prev", "rise", "fall", "next"]
EVERYTHING = [*SOUND_IN_RTAMT, *SLIDING, "until", "since", "iff", "xor"]


def stock_rtamt(text, signals):
    """RTAMT as its own users run it, parser included, with a step of one second."""
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in signals:
        spec.declare_var(name, "float")
    spec.spec = text
    spec.parse()
    dataset = {name: list(map(float, values)) for name, values in signals.items()}
    dataset["time"] = list(range(len(dataset["x"])))
    return [value for _, value in spec.evaluate(dataset)]


def brute_force(formula, time, signals, *, between=False):
    """Robustness at each sample, or None where the formula does not fit. Times are whole numbers.

    With `between`, every whole second is examined, and every open second by its middle.
    """
    places = []  # (time, the sample in force, whether the sample is here)
    for k, now in enumerate(time):
        places.append((now, k, True))
        if between and k + 1 < len(time):
            places += [(half / 2, k, False) for half in range(2 * now + 1, 2 * time[k + 1])]
    samples = [i for i, place in enumerate(places) if place[2]]

    def windowed(op, bounds, args, i):
        now = places[i][0]
        is_future = op in ("always", "eventually", "until")
        begin, end = bounds or (0, inf)
        way = range(i, len(places)) if is_future else range(i, -1, -1)
        way = [j for j in way if abs(places[j][0] - now) <= end]
        fitting = [j for j in way if all(value(arg, j) is not None for arg in args)]
        if i not in fitting or (is_future and bounds and (fitting != way or now + end > time[-1])):
            return None
        inside = [j for j in fitting if abs(places[j][0] - now) >= begin]
        if op in ("always", "historically"):
            return min((value(args[0], j) for j in inside), default=inf)
        best = -inf
        for j in inside:
            before = fitting[: fitting.index(j)]
            if begin and now % 1 and j == inside[0]:
                before.append(j)  # the window opens part of the way through this open second
            held = [value(args[0], k) for k in before] if len(args) == 2 else []
            best = max(best, min([value(args[-1], j), *held]))
        return best

    def stepped(op, arg, i):
        _, k, is_sample = places[i]
        if op == "next":
            return value(arg, samples[k + 1]) if k + 1 < len(time) else None
        if value(arg, i) is None:
            return None
        if op == "prev":
            return value(arg, samples[k - 1]) if k else inf
        sign = 1 if op == "rise" else -1
        edge = min(sign * value(arg, i), -sign * value(arg, samples[k - 1]) if k else inf)
        return edge if is_sample else -inf

    @cache
    def value(formula, i):
        op, bounds, *args = formula
        if op[0] in "<>":
            return (signals[args[0]][places[i][1]] - args[1]) * (1 if op[0] == ">" else -1)
        if op in ("next", "prev", "rise", "fall"):
            return stepped(op, args[0], i)
        if op in (*SLIDING, "until", "since"):
            return windowed(op, bounds, args, i)
        p, q = value(args[0], i), value(args[-1], i)
        if p is None or q is None:
            return None
        same = max(min(p, q), min(-p, -q))
        table = {"not": -p, "and": min(p, q), "or": max(p, q), "implies": max(-p, q)}
        return (table | {"iff": same, "xor": -same})[op]

    return [value(formula, i) for i in samples]


def draw_signals(rng, count):
    return {name: [round(rng.uniform(0, 9), 2) for _ in range(count)] for name in "xy"}


def draw_uneven_time(rng, steps=(0, 1, 1, 2, 3, 5)):
    time = [0, 1, 4]
    for _ in range(rng.randint(0, 7)):
        time.append(time[-1] + rng.choice(steps))
    return time


def check(text, trace, expected, **options):
    """Compares robustness over time, and checks that the deciding moment has that margin."""
    spec = parse(text, **options)
    if expected[0] is None:
        with pytest.raises(TraceError, match="needs"):
            spec.robustness(trace)
        return
    explanation = spec.explain(trace)
    values = explanation.requirements[0].values
    assert values.tolist() == [each for each in expected if each is not None], (text, trace)
    assert spec.robustness(trace) == explanation.robustness == expected[0]
    if np.isfinite(expected[0]):
        clause = explanation.deciding
        latest = clause.time[clause.time <= explanation.deciding_time + 1e-9].max()
        assert abs(expected[0]) in abs(clause.values[clause.time == latest]), (text, trace)


def has_unbounded_future(formula):
    op, bounds, *args = formula
    if op[0] in "<>":
        return False
    is_unbounded = op in ("always", "eventually", "until") and not bounds
    return is_unbounded or any(map(has_unbounded_future, args))


@pytest.mark.parametrize("engine", ["array", "stock"])
def test_even_traces_agree_with_rtamt(formulas, engine):
    rng, compared = random.Random(1), 0
    for _ in range(200):
        formula, signals = formulas.draw(rng, SOUND_IN_RTAMT), draw_signals(rng, 24)
        step = rng.choice([1, 0.1, 1 / 30])
        trace = {"time": 5 + step * np.arange(24)} | signals
        (clause,) = parse(formulas.text(formula, step), engine=engine).explain(trace).requirements
        # Past the end of the trace RTAMT makes up infinities, which an unbounded operator sees.
        if len(clause.values) == 24 or not has_unbounded_future(formula):
            expected = stock_rtamt(formulas.text(formula), signals)
            assert clause.values.tolist() == expected[: len(clause.values)], clause.text
            compared += 1
    assert compared > 150


@pytest.mark.parametrize("engine", ["array", "stock"])
def test_even_traces_agree_with_brute_force(formulas, engine):
    rng = random.Random(2)
    for _ in range(250):
        formula, count = formulas.draw(rng, EVERYTHING), rng.randint(2, 14)
        signals, step = draw_signals(rng, count), rng.choice([1, 0.1, 1 / 30, 1e-6])
        trace = {"time": np.cumsum(np.full(count, step))} | signals
        expected = brute_force(formula, range(count), signals)
        check(formulas.text(formula, step), trace, expected, engine=engine)


def test_uneven_and_repeated_stamps_agree_with_brute_force(formulas):
    rng = random.Random(3)
    for _ in range(500):
        formula, time = formulas.draw(rng, EVERYTHING), draw_uneven_time(rng)
        signals, step = draw_signals(rng, len(time)), rng.choice([1, 0.1, 1 / 30])
        trace = {"time": rng.choice([0, 7.3]) + step * np.array(time)} | signals
        check(
            formulas.text(formula, step), trace, brute_force(formula, time, signals, between=True)
        )


def test_an_uneven_trace_means_the_same_as_its_held_values_on_a_grid(formulas):
    rng = random.Random(4)
    for _ in range(150):
        formula = ("always", (0, 6), formulas.draw(rng, LOGIC + 2 * SLIDING))
        time = [*draw_uneven_time(rng, steps=(1, 2, 3)), 40]
        signals = draw_signals(rng, len(time))
        held = np.searchsorted(time, range(41), "right") - 1
        on_grid = {"time": range(41)} | {name: np.take(x, held) for name, x in signals.items()}
        spec = parse(formulas.text(formula))
        assert spec.robustness({"time": time} | signals) == spec.robustness(on_grid), str(spec)


@pytest.mark.parametrize(
    ("engine", "is_even"), [("array", True), ("stock", True), ("array", False)]
)
def test_holding_the_last_value_is_like_a_longer_trace(formulas, engine, is_even):
    rng = random.Random(5)
    operators = EVERYTHING if is_even else [*LOGIC, *SLIDING, "until", "since"]
    for _ in range(200):
        formula = formulas.draw(rng, operators)
        time = list(range(rng.randint(2, 5))) if is_even else draw_uneven_time(rng)[:4]
        signals = draw_signals(rng, len(time))
        longer = {"time": [*time, *range(time[-1] + 1, time[-1] + 60)]}
        longer |= {name: values + values[-1:] * 59 for name, values in signals.items()}
        text = formulas.text(formula)
        held = parse(text, hold_last=True, engine=engine).explain({"time": time} | signals)
        assert held.robustness == parse(text).robustness(longer), (text, time, signals)


def test_arithmetic_agrees_with_python():
    rng = random.Random(6)

    def expression(depth):
        if depth == 0:
            return rng.choice(["x", "y", "2", ".5", "3.", "1.5e0", "x**2", "2**-y"])
        terms = [expression(rng.randrange(depth)) for _ in range(3)]
        shape = rng.choice(
            ["{} {op} {} {other} {}", "({} {op} {})", "-{} {op} cos({})", "max({}, {}, {})"]
        )
        return shape.format(*terms, op=rng.choice("+-*/"), other=rng.choice("+-*"))

    for _ in range(120):
        text, names = expression(3), {"x": rng.uniform(1, 2), "y": rng.uniform(1, 2)}
        spec, trace = f"{text} > 0", {"time": [0]} | {name: [x] for name, x in names.items()}
        try:
            expected = eval(text, {"cos": lambda x: float(np.cos(x))} | names)
        except ZeroDivisionError:
            with pytest.raises(ValueError, match="has no value"):
                parse(spec).robustness(trace)
        else:
            assert parse(spec).robustness(trace) == pytest.approx(expected), text
            assert parse(str(parse(spec))).robustness(trace) == parse(spec).robustness(trace)
