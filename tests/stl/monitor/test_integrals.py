"""Integrals, means and root mean squares over windows, against closed forms."""

import numpy as np
import pytest

from verigui_stl import SpecError, TraceError, parse

EVEN = np.linspace(0, 10, 2001)
UNEVEN = np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 1, 3000) ** 2 * 10), 10]


def value(text, trace, **options):
    return parse(f"{text} > 0", **options).robustness(trace)


@pytest.mark.parametrize("time", [EVEN, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("integral[1.0013, 4](sin(x))", np.cos(1.0013) - np.cos(4)),
        ("mean_[2, 5](x^2)", 13),
        ("rms[0, 2 * pi](3 * sin(x))", 3 / np.sqrt(2)),
        ("rms(x)", 10 / np.sqrt(3)),
        ("integral(x * abs(x - 20))", 1000 - 1000 / 3),
        ("mean[4, inf](x)", 7),
        ("mean[3.0007, 3.0007](x)", 3.0007),
        ("integral[0, 500ms](2)", 1),
        ("integral(x - x[t - 2])", 16),
        ("mean[1, 2](x[t - 1])", 0.5),
        ("mean[0, 2](mean[0, 4](x))", 3),
        ("always[0, 8] 10 - mean[0, 2](x)", 1),
        ("always 10 - mean[0, 2](x)", 1),
        ("always x - mean(x)", -5),
        ("m = mean[0, 2](x); m[t + 3]", 4),
    ],
)
def test_closed_forms(time, text, expected):
    trace = {"time": 100 + time, "x": time}
    assert value(text, trace) == pytest.approx(expected, rel=2e-4)
    spec = parse(f"{text} > 0")
    assert str(parse(str(spec))) == str(spec)
    assert not spec.explain(trace).warnings


def test_a_repeated_stamp_is_a_step():
    trace = {"time": [0, 1, 1, 4], "x": [2, 2, 6, 6]}
    assert [value(f"mean[{w}](x)", trace) for w in ("0,1", "1,2", "0,4", ".5,1.5")] == [2, 6, 5, 4]


def test_a_large_transient_does_not_hide_what_follows(trace):
    assert value("rms[2, 5](x)", trace(x=[1e12, 0, 3, 3, 3, 3])) == pytest.approx(3)


def test_the_trace_must_cover_the_window_unless_it_is_held(trace):
    with pytest.raises(TraceError, match="needs 4 s"):
        value("mean[0, 4](x)", trace(x=[0, 2, 2]))
    assert value("integral[0, 4](x)", trace(x=[0, 2, 2]), hold_last=True) == 7


def test_an_undefined_sample_matters_only_inside_the_window(trace):
    assert value("mean[1, 2](1 / x)", trace(x=[0, 2, 2, 0])) == 0.5
    with pytest.raises(TraceError, match="no value"):
        value("mean[0.5, 2](1 / x)", trace(x=[0, 2, 2, 0]))


@pytest.mark.parametrize("text", ["mean(x, y) > 0", "rms[0,1] x > 0", "m = mean[0,inf](x); m[0]>0"])
def test_what_is_refused(text):
    with pytest.raises(SpecError):
        parse(text)
