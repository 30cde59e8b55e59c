import numpy as np
import pytest

from verigui_stl import parse
from verigui_stl.monitor.windows import FixedWindow, until


@pytest.mark.parametrize("width", [1, 2, 7, 64, 65, 100, 150, 299, 300, 301])
@pytest.mark.parametrize("begin", [0, 3])
def test_sliding_minimum(begin, width):
    values = np.random.default_rng(width).normal(size=300)
    expected = [min(values[i + begin : i + begin + width], default=np.inf) for i in range(300)]
    assert FixedWindow(begin, begin + width - 1).lowest(values).tolist() == expected


@pytest.mark.parametrize("width", [65, 100, 4999, 9999])
def test_sliding_minimum_of_a_long_signal(width):
    values = np.random.default_rng(width).normal(size=10_000).cumsum()
    padded = np.append(values, np.full(width - 1, np.inf))
    expected = np.lib.stride_tricks.sliding_window_view(padded, width).min(axis=1)
    np.testing.assert_array_equal(FixedWindow(0, width - 1).lowest(values), expected)


def test_until_solves_its_recurrence_at_every_length():
    rng = np.random.default_rng(0)
    for count in range(1, 70):
        hold, goal = rng.normal(1, 1, count), rng.normal(-1, 1, count)
        expected = [-np.inf]
        for p, q in zip(hold[::-1], goal[::-1], strict=True):
            expected.append(max(q, min(p, expected[-1])))
        assert until(hold, goal).tolist() == expected[:0:-1]


@pytest.mark.parametrize("op", ["always", "eventually", "historically", "once"])
def test_wide_windows_agree_with_stock_rtamt(op, trace):
    signals, text = trace(x=np.random.default_rng(0).normal(size=400)), f"{op}[5, 130] (x > 0)"
    array, stock = (parse(text, engine=name).explain(signals) for name in ("array", "stock"))
    assert array.requirements[0].values.tolist() == stock.requirements[0].values.tolist()
