import json

import pytest


@pytest.fixture
def monitor(cli, tmp_path):
    def run(spec, *flags, status):
        (tmp_path / "spec.stl").write_text(spec, encoding="utf-16")
        (tmp_path / "log.csv").write_text("Time [ms];x;mode\n0;0,5;1\n500;2,5;1\n1000;1,0;1\n")
        return cli("monitor", tmp_path / "spec.stl", tmp_path / "log.csv", *flags, status=status)

    return run


def test_each_requirement_is_reported_and_the_worst_decides(monitor):
    spec = "low := always (x < 2)\nhigh := always (x > 0)"
    found = monitor(spec, "--json", status=1).data
    assert (found["robustness"], found["satisfied"]) == (-0.5, False)
    assert found["deciding"]["time"] == 0.5
    assert {r["name"]: r["robustness"] for r in found["requirements"]} == {"low": -0.5, "high": 0.5}
    assert "Robustness 0.5: satisfied" in monitor(spec, "--formula", "high", status=0).out


def test_at_zero_the_verdict_is_the_truth_of_the_formula(monitor):
    assert "Robustness 0: satisfied" in monitor("always (x <= 2.5)", status=0).out
    assert "Robustness 0: violated" in monitor("always (x < 2.5)", status=1).out
    found = monitor("a := always (x <= 2.5)\nb := always (x > 0.5)", "--json", status=1).data
    assert [each["satisfied"] for each in found["requirements"]] == [True, False]


def test_the_clock_is_reported_and_can_be_named(monitor):
    assert "Clock: 'Time', in ms; 3 samples over 1 s" in monitor("always (x < 3)", status=0).out
    flags = "--time", "Time", "--time-unit", "min", "--json"
    found = monitor("always (x < 2)", *flags, status=1).data
    assert found["clock"] == {"column": "Time", "unit": "min", "assumed": False, "origin": None}
    assert found["deciding"]["time"] == 500 * 60
    assert "gives 'Time' in ms" in found["warnings"][0]
    assert "no column 'Tme'" in monitor("always (x < 3)", "--time", "Tme", status=2).err
    assert "not a unit of time" in monitor("always (x < 3)", "--time-unit", "m", status=2).err


def test_infinite_robustness_is_strict_json_and_an_idle_premise_is_a_warning(monitor):
    done = monitor("always (mode == 2 -> x < 0)", "--json", status=0)
    assert json.loads(done.out, parse_constant=pytest.fail)["robustness"] == float("inf")
    assert "Warning" in done.err


def test_a_short_trace_is_an_error_unless_its_last_value_is_held(monitor):
    monitor("always[0,5] (x < 3)", status=2)
    assert (
        monitor("always[0,5] (x < 3)", "--hold-last", "--json", status=0).data["robustness"] == 0.5
    )


def test_a_spec_error_names_the_file_and_the_place(monitor):
    message = monitor("always (x < )", status=2).err
    assert "spec.stl: line 1, column 13" in message
    assert "^" in message


def test_the_plot_is_written(monitor, tmp_path):
    monitor("always (x < 3)", "--plot", tmp_path / "why.svg", status=0)
    assert "<svg" in (tmp_path / "why.svg").read_text(encoding="utf-8")
