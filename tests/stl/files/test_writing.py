import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

from verigui_stl import TraceError, read_trace
from verigui_stl.files.writing import SUFFIXES, write_trace

NAMES = [
    *("=1+1", "-x", "@a", "a;=b", "<b>x</b>", "y[0]", "y_0", "y(0)", "θ", "速度", "🙂", "e\u0301"),
    *("end", "file", "_a", "1", "a" * 300, "v [m/s]", "v", "a  b", " c ", "d\r\ne", "'q'", "'", ""),
    *('say "x"', "a,b", "#n", "50%20", "../up", "t", "Time", "time [ms]", "timestamp", "Date"),
    *("verigui_names", "signals.values", "s.time", "Aclass", "field.x", "None", "Increment"),
]
VALUES = [np.nan, np.inf, -np.inf, -0.0, 5e-324, 0.1 + 0.2, 1.234]


def assert_read_back(trace, path):
    write_trace(trace, path)
    found = read_trace(path)
    assert list(found) == list(trace)
    for name, values in trace.items():
        assert list(map(repr, found[name].tolist())) == [repr(float(each)) for each in values]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("count", [1, 7])
def test_every_name_and_digit_is_read_back(tmp_path, suffix, count):
    signals = {name: np.roll(VALUES, shift)[:count] for shift, name in enumerate(NAMES)}
    assert_read_back({"time": np.arange(count) / 3} | signals, tmp_path / f"run{suffix}")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("time", [[0, 1, 1], [0, 1e7, 2e7], [1.7e12, 1.8e12, 1.9e12]])
def test_any_time_is_read_back(tmp_path, suffix, time):
    assert_read_back({"time": time, "x": [1, 2, 3]}, tmp_path / f"run{suffix}")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.text("t im;,|\t\"'#%[]()=1.é\n", max_size=7), max_size=3), st.sampled_from(SUFFIXES)
)
def test_random_names(tmp_path_factory, names, suffix):
    trace = {"time": [0, 0.5]} | {name: [n, 1.125] for n, name in enumerate(names)}
    assert_read_back(trace, tmp_path_factory.getbasetemp() / f"random{suffix}")


def test_other_programs_can_use_the_files(tmp_path):
    trace = {"time": [0, 1], "x": [1, 2], "=A1": [3, 4], "y[0]": [5, 6], "end": [7, 8]}
    for suffix in SUFFIXES:
        write_trace(trace, tmp_path / f"run{suffix}")
    rows = list(csv.reader((tmp_path / "run.csv").read_text().splitlines()))
    assert rows[:2] == [["time", "x", "'=A1", "y[0]", "end"], ["0.0", "1.0", "3.0", "5.0", "7.0"]]
    assert {"time", "x", "A1", "y_0", "x_end"} < loadmat(tmp_path / "run.mat").keys()
    with np.load(tmp_path / "run.npz") as archive:
        assert {name: archive[name].tolist() for name in archive} == trace
    with pytest.raises(TraceError, match=r"\.csv, \.mat, \.npz"):
        write_trace(trace, tmp_path / "run.txt")
