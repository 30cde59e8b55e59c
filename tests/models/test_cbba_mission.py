import math
import tomllib

import numpy as np
import pytest

from verigui_models import cbba

TEXT = cbba.DEFAULT_SCENARIO.read_text(encoding="utf-8")
FIRE = {"x": 0, "value": 100, "opens": 0, "closes": 60, "duration": 4, "discount": 0.01}
# One UAV flies 1 km a minute due north, to two fires whose fronts lie along its track.
NORTHWARD = {
    "required_score": 50,
    "duration_noise": 0.1,
    "uavs": [{"x": 0, "y": 0, "speed": 60}],
    "tasks": [FIRE | {"y": 6, "bearing": 0}, FIRE | {"y": 9, "bearing": 0, "closes": 25}],
}


def margin(direction, speed, noise=0.0, seed=0, model=cbba.simulate, **options):
    theta = {"wind_direction": direction, "wind_speed": speed}
    return model(theta, np.random.default_rng(seed), noise, **options)


@pytest.mark.parametrize(
    ("direction", "speed", "starts"),
    [
        (0, 0, [6, 6 + 4 + 3]),
        (180, 30, [4, 4 + 16 / 3 + 2]),  # tailwind
        (0, 30, [12, 12 + 16 / 3 + 6]),  # headwind
        (90, 36, [7.5, 7.5 + 5 + 3.75]),  # crosswind: a 3-4-5 triangle
        (0, 40, [18]),  # too late for the second
        (0, 60, []),  # too strong to fly in
        (180, 500, []),
    ],
)
def test_scores_worked_out_from_the_wind_triangle(direction, speed, starts):
    expected = sum(100 * math.exp(-0.01 * start) for start in starts) - 50
    assert margin(direction, speed, scenario=NORTHWARD) == pytest.approx(expected)
    trace = margin(direction, speed, model=cbba.trace, scenario=NORTHWARD)
    assert trace["score"][-1] - 50 == pytest.approx(expected)


@pytest.mark.parametrize("noise", [1, 2])
def test_durations_have_zero_mean_gaussian_noise(noise):
    margins = np.array([margin(0, 0, noise, seed, scenario=NORTHWARD) for seed in range(1500)])
    second_start = -100 * np.log((margins + 50) / 100 - math.exp(-0.06))
    assert second_start.mean() == pytest.approx(13, abs=0.06)
    assert second_start.std() == pytest.approx(0.4 * noise, rel=0.06)


def test_in_calm_air_the_mission_earns_what_the_auction_promised():
    table = tomllib.loads(TEXT)
    uavs = [cbba.Agent(uav["x"], uav["y"], uav["speed"] / 60) for uav in table["uavs"]]
    tasks = [cbba.Task(**{k: v for k, v in t.items() if k != "bearing"}) for t in table["tasks"]]
    plan = cbba.allocate(cbba.time_windows(uavs, tasks), 4, 16, bundle_limit=4)
    assert None not in plan.winners
    assert margin(0, 0) + table["required_score"] == pytest.approx(plan.score)


def test_the_verdict_depends_on_both_parameters_and_direction_is_periodic():
    assert margin(30, 25) < 0 < min(margin(30, 5), margin(210, 25))
    assert margin(0, 30, noise=1) == margin(360, 30, noise=1)
    assert margin(-90, 30) == margin(270, 30)


def test_the_trace_shows_the_route_and_the_schedule():
    trace = margin(0, 0, model=cbba.trace, scenario=NORTHWARD)
    assert {len(values) for values in trace.values()} == {601}
    at = np.searchsorted(trace["time"], 60 * np.array([3, 8, 11.5, 15, 30]))
    np.testing.assert_allclose(trace["uav1.y"][at], [3, 6, 7.5, 9, 9], atol=0.15)
    assert trace["uav1.task"][at].tolist() == [0, 1, 0, 2, 0]
    assert trace["task2.open"][at].tolist() == [1, 1, 1, 1, 0]
    np.testing.assert_allclose(trace["score"][at], [0, 0, 94.18, 94.18, 181.99], atol=0.01)
    assert set(trace["task2.y"]) == {9}


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_scenario_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "mes feux é.toml"
    path.write_text("# 20 °C\n" + TEXT, encoding=encoding, newline=newline)
    assert margin(40, 20, scenario=str(path)) == margin(40, 20)


def test_an_edited_scenario_takes_effect(tmp_path):
    path = tmp_path / "fires.toml"
    for required in (1170, 1070):
        path.write_text(TEXT.replace("1170", str(required)))
        assert margin(0, 0, scenario=path) == pytest.approx(margin(0, 0) + 1170 - required)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("required_score", "requred_score", "Did you mean 'required_score'"),
        ("speed = 70", "speed = 0", "Entry 3 of uavs: speed must be above 0"),
        (", bearing = 40", "", "Entry 2 of tasks: Missing: bearing"),
        ("closes = 31", "closes = 3", "Entry 3 of tasks: closes must be at least 19"),
        ("value = 100", 'value = "high"', "value must be a finite number, not 'high'"),
        ("[2, 3], ", "", "not connected"),
        ("[3, 4]", "[3, 5]", "between 1 and 4, not 5"),
        ("[3, 4]", "3", "links must be pairs"),
        ("bundle_limit = 4", "bundle_limit = ", "line 7"),
    ],
)
def test_a_bad_scenario_names_its_file_and_its_fault(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(ValueError, match=rf"mine\.toml.*{message}"):
        margin(0, 0, scenario=path)


def test_a_missing_scenario_and_a_negative_wind_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.toml cannot be read"):
        margin(0, 0, scenario=tmp_path / "absent.toml")
    with pytest.raises(ValueError, match="wind_speed must be at least 0"):
        margin(0, -1)
