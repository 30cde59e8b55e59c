"""Files of several formulas, the limits, and a Spec as an object."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rtamt.semantics.stl.discrete_time.offline.ast_visitor import StlDiscreteTimeOfflineAstVisitor

from verigui_stl import SpecError, TraceError, parse

BOILER = """
input signal flame
output signal steam, level
param ceiling = 8, wait = 1     # bar, seconds

lit := flame[t] == 1
safe := steam[t] < ceiling
never_over := alw (safe)
recovers := alw_[0, 2]
    (lit => ev_[0, wait] (level[t] > 2))
"""
RUN = {"flame": [1, 0, 1, 0], "steam": [5, 6, 7.5, 4], "level": [0, 3, 1, 6]}


def test_requirements_are_the_formulas_that_no_other_uses(trace):
    spec = parse(BOILER)
    assert spec.formulas == ("lit", "safe", "never_over", "recovers")
    assert spec.requirements == ("never_over", "recovers")
    assert spec.signals == ("steam", "flame", "level")
    assert spec.robustness(trace(**RUN)) == 0.5


def test_one_formula_needs_only_its_own_signals(trace):
    spec = parse(BOILER, "recovers")
    assert spec.robustness(trace(flame=RUN["flame"], level=RUN["level"])) == 1
    assert "steam" not in str(spec)
    with pytest.raises(SpecError, match="Did you mean 'recovers'"):
        parse(BOILER, "recover")


def test_formulas_with_no_name_all_count_and_can_be_picked(trace):
    text = "p := x > 2\nalways(p or x > 0)\nx < 9\np"
    assert parse(text).requirements == ("p", "formula 1", "formula 2")
    assert parse(str(parse(text))).requirements == ("p", "formula 1", "formula 2")
    assert parse(text).robustness(trace(x=[1, 1])) == -1
    assert parse(text, "formula 2").robustness(trace(x=[1, 1])) == 8


def test_an_rtamt_file(robustness):
    text = """specification Brake
        input float v  output float ok
        const float reaction = 0.5
        distance = v * reaction
                   + v * v / 10;
        ok = always(distance <= 20)"""
    assert robustness(text, v=[4, 10]) == 5


def test_a_formula_takes_the_params_in_force_where_the_next_starts(trace):
    text = "param k=1\na := x < k\nparam k=2\nb := x < k\nc := b and x < 2*k\nparam k=3"
    results = {name: parse(text, name).explain(trace(x=[0])) for name in "abc"}
    assert {name: each.robustness for name, each in results.items()} == {"a": 2, "b": 2, "c": 2}
    assert "As in Breach" in results["a"].warnings[0]
    assert not results["b"].warnings


def test_a_formula_may_share_its_name_with_a_signal(robustness):
    assert robustness("speed := speed[t] < 3\nalways(speed and speed[t] > 0)", speed=[2.5]) == 0.5


@pytest.mark.parametrize(
    ("text", "name"), [("pi > 0", "pi"), ("gear = 3\ngear > 0", "gear"), ("y[0] > 0", "y[0]")]
)
def test_a_signal_is_never_silently_replaced_by_a_constant(robustness, text, name):
    with pytest.raises(TraceError, match="also a signal"):
        robustness(text, y=[1], **{name: [-1]})


def test_a_spec_keeps_nothing_from_one_trace_to_the_next(trace):
    spec, x = parse("always[0,2] (x > y)", engine="stock"), [3, 4, 5]
    assert spec.robustness(trace(x=x, y=[0, 0, 0])) == 3
    assert x == [3, 4, 5]
    with pytest.raises(TraceError, match="no signal 'y'"):
        spec.robustness(trace(x=x))


def test_a_spec_pickles_and_is_shared_between_threads(trace):
    spec = pickle.loads(pickle.dumps(parse("always[0,999] (x > 0)", hold_last=True)))
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda k: spec.robustness(trace(x=np.full(600 + k, k))), range(200))
    assert list(found) == list(range(200))


def test_the_stock_engine_runs_rtamts_own_operators(monkeypatch, trace):
    monkeypatch.setattr(
        StlDiscreteTimeOfflineAstVisitor, "visitTimedAlways", lambda *_, **__: [7, 7]
    )
    assert parse("G[0,1] x > 0", engine="stock").robustness(trace(x=[1, 2])) == 7
    assert parse("G[0,1] x > 0").robustness(trace(x=[1, 2])) == 1
    with pytest.raises(TraceError, match="uneven"):
        parse("G[0,1] x > 0", engine="stock").robustness({"time": [0, 1, 3], "x": [1, 1, 1]})
    with pytest.raises(SpecError, match="array, stock"):
        parse("x > 0", engine="fast")


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, verigui_stl.files.text, verigui_stl.syntax.highlight; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "lark", "rtamt", "scipy"} & set(loaded)


def chain(first, step, count, last=""):
    return "\n".join([first, *(step.format(old=k, new=k + 1) for k in range(count)), last])


WITHIN_LIMITS = {
    "parentheses": "(" * 200 + "x > 0" + ")" * 200,
    "operators": "always(" * 200 + "abs(x[t]) > 0" + ")" * 200,
    "calls": "abs(" * 200 + "x" + ")" * 200 + " > 0",
    "sums": "(0 + " * 200 + "x" + ")" * 200 + " > 0",
    "many ands": " and ".join(f"x > -{k}" for k in range(1200)),
    "many terms": "x" + " + x - x" * 600 + " > 0",
    "doubling formulas": chain("p0 := x > 0", "p{new} := p{old} and p{old}", 200),
    "doubling numbers": chain("v0 = x", "v{new} = max(v{old}, v{old})", 190, "v190 > 0"),
}
PAST_LIMITS = {
    "size": "x > 0 #" + "é" * 2**19,
    "parentheses": "(" * 201 + "x > 0" + ")" * 201,
    "operators": "not " * 201 + "x > 0",
    "huge nest": "F " * 400_000 + "x > 0",
    "bars": "|" * 100_000,
    "definitions": chain("p0 := x > 0", "p{new} := p{old} or p{old}", 5000),
    "second names": chain("p0 := x > 0", "p{new} := p{old}", 5000),
    "shifts": chain("v0 = x", "v{new} = v{old}[t + sqrt({new})] - v{old}", 60, "v60 > 0"),
}


@pytest.mark.parametrize("case", WITHIN_LIMITS)
def test_input_within_the_limits_works(case, trace):
    spec = parse(WITHIN_LIMITS[case])
    explanation = spec.explain(trace(x=[2, 3]))
    assert explanation.robustness == 2
    assert len(list(explanation.requirements[0].walk())) < 2000
    assert len(str(spec)) < 3 * len(WITHIN_LIMITS[case])


@pytest.mark.parametrize("case", PAST_LIMITS)
def test_text_past_a_limit_is_refused(case):
    with pytest.raises(SpecError, match="limit") as caught:
        parse(PAST_LIMITS[case])
    assert len(str(caught.value)) < 400


def test_a_trace_past_the_limit_is_refused():
    with pytest.raises(TraceError, match="10 million"):
        parse("x > 0").robustness({"time": range(10_000_001), "x": range(10_000_001)})


def test_nested_bounds_that_multiply_on_uneven_stamps_are_refused():
    text = "".join(f"always[0, sqrt({k})] " for k in range(2, 60)) + "x > 0"
    with pytest.raises(TraceError, match="limit"):
        parse(text).robustness({"time": [0, 1, 999], "x": [1, 1, 1]})
