"""The rest of what RTAMT and Breach accept, and the usual functions."""

import math
import re
from pathlib import Path

import pytest
import rtamt
from antlr4 import InputStream
from rtamt.antlr.parser.stl.StlLexer import StlLexer

from verigui_stl import SpecError, TraceError, parse
from verigui_stl.syntax.lexemes import FUNCTIONS

SIGNALS = {"x": [1, 4, 2, 7, 3, 5], "y": [3, 1, 4, 1, 5, 9]}
# Every token of RTAMT's lexer must be in one of these three lists.
AS_IN_RTAMT = [
    "x * 3 >= y + 2",
    "x / 4 >= 1.5e0",
    "x - y >= 1",
    "abs(x) + sqrt(y) + exp(x) > pow(y, 2)",
    "(not (x < 3)) or ((x <= y) and (! (y > 4)))",
    "((x < 3) | (y > 4)) & ((x > 2) -> (y > 2)) & ((x > 4) implies (y > 4))",
    *(f"{op}(x > 3)" for op in ("rise", "fall", "next", "X", "prev", "Y", "s_prev", "sY")),
    *(f"always((y > 6) -> ({op}(x > 3)))" for op in ("s_next", "sX")),
    *(f"{op}[1:2](x > 3)" for op in ("always", "eventually", "historically", "once", *"GFHO")),
    *(f"(x < 6) {op}[1,2] (y > 4)" for op in ("until", "unless", "since", *"UWS")),
    "(x < 6) unless (y > 8)",
    "always[1s, 2000ms](eventually[0us, 1000000000ns](x > 1_0))",
]
BY_HAND = {
    "specification S\ninput float x\noutput int y\nlong a\nbool b\nreal c\nout = x > 0;": 1,
    "internal complex z\nconst float k = -2\n@topic(x, rig/x)\nx > k": 3,
    "always[0ps, 1000000000000ps] x < 0x1_F + 0b11": 30,
    "(x == 1) and (x !== 2) and true and TRUE and (not false)": math.inf,
    "((x > 0) iff (y > 0)) and ((x > 0) <-> (y > 0)) and ((x > 0) xor (y > 9))": 1,
}
REFUSED = {
    "from": "from a import b\nx > 0",
    "import": "from a import b\nx > 0",
    "assertion": "assertion x > 0",
    "{": "{x > 0}",
    "}": "{x > 0}",
    ".": "x . y > 0",
}


@pytest.mark.parametrize("text", AS_IN_RTAMT)
def test_the_value_is_that_of_stock_rtamt(trace, text):
    is_old = not hasattr(StlLexer, "StrongNextOperator")
    if is_old and re.search("s_|sX|sY", text):
        pytest.skip("RTAMT 0.3 has no strong next or previous")
    stock = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in SIGNALS:
        stock.declare_var(name, "float")
    stock.spec = text.replace("unless (", "unless[0,9] (")  # it fails on one with no bounds
    stock.parse()
    expected = [value for _, value in stock.evaluate({"time": list(range(6))} | SIGNALS)]
    for engine in ("array", "stock"):
        spec = parse(str(parse(text)), engine=engine)
        values = spec.explain(trace(**SIGNALS)).requirements[0].values.tolist()
        assert values == pytest.approx(expected[: max(3, len(values))])


@pytest.mark.parametrize(("text", "expected"), BY_HAND.items())
def test_what_stock_rtamt_lexes_but_computes_differently_or_not_at_all(robustness, text, expected):
    assert robustness(text, **SIGNALS) == expected


def test_every_token_of_rtamt_is_read_or_listed_as_refused():
    manual = (Path(__file__).parents[3] / "docs/reference/language.md").read_text("utf-8")
    (row,) = (item for item in manual.split("\n- ") if item.startswith("These words are refused"))
    for word, text in REFUSED.items():
        assert f"`{word}`" in row
        with pytest.raises(SpecError):
            parse(text)
    tokens = StlLexer(InputStream("\n".join([*AS_IN_RTAMT, *BY_HAND, *REFUSED]))).getAllTokens()
    unseen = set(StlLexer.symbolicNames[1:]) - {StlLexer.symbolicNames[t.type] for t in tokens}
    never_emitted = {"TRUE", "FALSE", "LINE_TERMINATOR", "WHITESPACE", "COMMENT", "LINE_COMMENT"}
    assert unseen == never_emitted


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("alw (not(0) and x[t] < 9 and 1)", "always ((not (false)) and (x[t] < 9) and true)"),
        (
            "alw (on[t] => ev(off(t - 1)))",
            "always ((on[t] != 0) implies (eventually (off[t - 1] != 0)))",
        ),
        ("alw_[0 inf] sign(x(t)) == 1", "always (sign(x[t]) == 1)"),
        ("param a = 1, b = 2\nev_[a b] x > 0", "eventually[1, 2] (x > 0)"),
    ],
)
def test_breach(text, reading):
    assert str(parse(text)) == reading


def test_a_signal_with_no_comparison_should_be_a_flag(trace):
    spec = parse("alw (a[t] => b[t])")
    assert not spec.explain(trace(a=[0, 1], b=[1, 1])).warnings
    assert "comparison is not missing" in spec.explain(trace(a=[0, 1], b=[1, 5])).warnings[0]


def test_a_temporal_operator_over_first_samples_alone_is_refused(robustness):
    with pytest.raises(SpecError, match="only the first sample"):
        parse("alw(signal(0) < 120)")
    with pytest.raises(TraceError, match="only the first sample"):
        robustness("always y[0] < 5", y=[[1], [9]])
    assert robustness("always h - h(0) < 5", h=[1, 3]) == 3


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"mean", "rms", "integral", "share"}))
def test_functions_agree_with_the_standard_library(robustness, name):
    others = {"abs": abs, "min": min, "max": max, "fix": math.trunc, "rem": math.fmod}
    others |= {"deg2rad": math.radians, "rad2deg": math.degrees, "mod": lambda x, y: x % y}
    others |= {"sign": lambda x: x / abs(x), "round": lambda x: int(x + math.copysign(0.5, x))}
    function = others.get(FUNCTIONS[name]) or getattr(math, FUNCTIONS[name])
    is_binary = FUNCTIONS[name] in ("pow", "min", "max", "atan2", "hypot", "mod", "rem")
    text = f"{name}(x{', 2' * is_binary}) > 0"
    for x in (-2.5, -0.3, 0.7, 2.5):
        try:
            expected = function(x, *[2] * is_binary)
        except ValueError:
            with pytest.raises(TraceError, match="no value"):
                robustness(text, x=[x])
        else:
            assert robustness(text, x=[x]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["mean", "rms", "tan", "sign", "power", "X", "Y", "W", "sx"])
def test_a_signal_may_have_the_name_of_a_function_or_a_short_operator(name):
    shapes = ["N -1 > 0", "G N(t - 1) > N(0)", "G(N[t] > N[0])", "e = N\nalways e > 0"]
    for shape in [*shapes, "1 > 0\nN -1 > 0", "F N < 2", "1 < N\n(N > 0)"]:
        assert parse(shape.replace("N", name)).signals == (name,)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x) > 0" for name in ("sqr", "log1p", "sind", "expm1", "cot", "median", "std")),
        *(f"x > 0 {name} y > 0" for name in ("nand", "nor", "xnor", "release", "weak_until")),
        "av_ev_[0, 1] x > 0",
    ],
)
def test_no_hint_offers_something_with_another_meaning(text):
    with pytest.raises(SpecError) as caught:
        parse(text)
    assert "Did you mean" not in caught.value.message
