import math
import pickle

import control as ct
import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, interpolate

from verigui.errors import ModelError
from verigui.simulators.results import ResultError
from verigui.simulators.settings import ModelSettings

SINE = {"sine": 2, "frequency": 0.25}


@pytest.fixture(params=["auto", "python"])
def respond(simulate, request):
    """The times, the input and the output of one block."""

    def respond(block, source=SINE, theta=(), duration=8, **keys):
        parts = {"y": {"block": block, "input": "u"} | keys}
        model = {"components": parts, "inputs": {"u": source}, "engine": request.param}
        trace = simulate(theta, duration=duration, step=0.02, **model)
        return trace["time"], trace["u"], trace["y"]

    return respond


@pytest.mark.parametrize(
    ("block", "keys", "equation"),
    [
        ("saturation", {"limits": [-1, 0.5]}, lambda u: np.clip(u, -1, 0.5)),
        ("saturation", {"limits": [0, math.inf]}, lambda u: np.maximum(u, 0)),
        (
            "dead_zone",
            {"limits": [-1, 0.5]},
            lambda u: np.maximum(u - 0.5, 0) + np.minimum(u + 1, 0),
        ),
        ("quantizer", {"interval": 0.3}, lambda u: 0.3 * np.round(u / 0.3)),
        ("quantizer", {"interval": 0}, lambda u: u),
        (
            "lookup",
            {"breakpoints": [-1, 0, 1.5], "table": [3, 1, 2]},
            lambda u: np.interp(u, [-1, 0, 1.5], [3, 1, 2]),
        ),
        (
            "lookup",
            {"breakpoints": [0, 1], "table": [1, 3], "extrapolate": True},
            lambda u: 1 + 2 * u,
        ),
        (
            "lookup",
            {"breakpoints": [-1, 0.1], "table": [4, 7], "interpolate": "previous"},
            lambda u: np.where(u < 0.1, 4, 7),
        ),
    ],
)
def test_static_blocks(respond, block, keys, equation):
    _, u, y = respond(block, **keys)
    np.testing.assert_allclose(y, equation(u), atol=1e-12)


def test_a_table_of_two_inputs_with_an_uncertain_entry(respond):
    axes, table = [[-2, 0, 2], [0, 8]], [[1, 2], ["3 * k", 5], [0, -1]]
    t, u, y = respond(
        "lookup", theta={"k": 2.0}, input=["u", "time"], breakpoints=axes, table=table
    )
    plain = interpolate.RegularGridInterpolator(axes, [[1, 2], [6, 5], [0, -1]])
    np.testing.assert_allclose(y, plain((u, t)), atol=1e-12)


@pytest.mark.parametrize(("num", "den"), [([2, 1], [1, 3, 2]), ([1, 0, 4], [2, 1, 5]), ([3], [2])])
def test_a_transfer_function(respond, num, den):
    t, _, y = respond("tf", {"step": 1}, num=num, den=den)
    np.testing.assert_allclose(y, ct.step_response(ct.tf(num, den), t).outputs, atol=1e-10)


def test_a_lag_whose_time_constant_reaches_zero(respond):
    _, u, y = respond("tf", theta={"tau": 0.0}, num=[3], den=["tau", 1])
    np.testing.assert_allclose(y, 3 * u)


def test_a_discrete_transfer_function(respond):
    _, u, y = respond("tf", num=[1, -0.3], den=[2, -1, 0.4], step=0.1)
    expected = ct.forced_response(ct.tf([1, -0.3], [2, -1, 0.4], 0.1), U=u[::5]).outputs
    np.testing.assert_allclose(y, np.repeat(expected, 5)[: len(y)], atol=1e-12)


@pytest.mark.parametrize("step", [None, 0.1])
def test_state_space_with_several_inputs_and_outputs(simulate, step):
    a, b, c, d = [[-0.5, 0.4], [-0.3, -0.2]], [[1, 0], [0.5, 2]], [[1, 0], [1, 1]], [[0, 0], [0, 3]]
    block = {
        "block": "ss",
        "input": ["p", "q"],
        "A": a,
        "B": b,
        "C": c,
        "D": d,
        "initial": ["x0", 0],
    }
    parts = {"y": block | {"step": step}}
    trace = simulate({"x0": 2.0}, components=parts, inputs={"p": 1, "q": -1}, duration=3, step=0.1)
    inputs = np.outer([1, -1], np.ones(31))
    expected = ct.forced_response(
        ct.ss(a, b, c, d, step or 0), trace["time"], inputs, [2, 0]
    ).outputs
    np.testing.assert_allclose([trace["y[0]"], trace["y[1]"]], expected, atol=1e-10)


def test_an_integrator_stops_at_its_limits_and_leaves_them_at_once(respond):
    source = {"times": [0, 3, 7], "values": [1, -1, 2]}
    t, _, y = respond("integrator", source, initial=0.5, limits=[-1, 1.75])
    expected = np.interp(t, [0, 1.25, 3, 5.75, 7, 8], [0.5, 1.75, 1.75, -1, -1, 1])
    np.testing.assert_allclose(y, expected, atol=1e-7)


def test_a_linear_pid(respond):
    t, _, y = respond("pid", {"step": 1}, kp=2, ki=3, kd=0.5, filter=20)
    np.testing.assert_allclose(y, 2 + 3 * t + 10 * np.exp(-20 * t), atol=1e-9)


@pytest.mark.parametrize("scheme", ["clamping", "back-calculation", "none"])
def test_a_digital_pid_against_its_difference_equations(respond, scheme):
    keys = {"kp": 0.4, "ki": 2, "kd": 0.1, "limits": [-1, 1.5], "kb": 4, "anti_windup": scheme}
    _, errors, y = respond("pid", step=0.02, **keys)
    integral = derivative = last = 0.0
    expected = []
    for error in errors:
        derivative, last = (derivative + 0.1 * 100 * (error - last)) / 3, error
        wanted = 0.4 * error + integral + derivative
        expected.append(output := min(max(wanted, -1), 1.5))
        if scheme != "clamping" or (wanted - output) * error <= 0:
            integral += 0.02 * (
                2 * error + (4 if scheme == "back-calculation" else 0) * (output - wanted)
            )
    np.testing.assert_allclose(y, expected, atol=1e-9)


@pytest.mark.parametrize("scheme", ["clamping", "back-calculation"])
def test_continuous_anti_windup_is_the_limit_of_digital(simulate, scheme):
    def loop(step):
        pid = {
            "block": "pid",
            "input": "1 - y",
            "kp": 3,
            "ki": 8,
            "limits": [-1.2, 1.2],
            "step": step,
        }
        parts = {
            "u": pid | {"anti_windup": scheme},
            "y": {"block": "tf", "input": "u", "num": 1, "den": [1, 1]},
        }
        trace = simulate(components=parts, duration=5, step=0.01)
        return np.interp(np.arange(500) / 100, trace["time"], trace["y"])

    np.testing.assert_allclose(loop(None), loop(1e-4), atol=3e-4)


def test_a_rate_limit_on_steps(respond):
    t, _, y = respond("rate_limit", {"times": [1.003, 4], "values": [3, -1]}, limits=[-4, 2])
    np.testing.assert_allclose(y, np.interp(t, [1.003, 2.503, 4, 5], [0, 3, 3, -1]), atol=1e-9)


def test_a_rate_limit_turns_where_it_meets_its_input(respond):
    t, _, y = respond("rate_limit", {"constant": 3.03, "ramp": -4}, limits=[-1, 1])
    np.testing.assert_allclose(y, np.minimum(t, 2 * 3.03 / 5 - t), atol=1e-8)


@pytest.mark.parametrize(
    ("block", "keys", "advance"),
    [
        ("rate_limit", {"limits": [-2.5, 2]}, lambda y, u: min(max(u, y - 2.5e-4), y + 2e-4)),
        ("backlash", {"width": 0.6}, lambda y, u: min(max(y, u - 0.3), u + 0.3)),
    ],
)
def test_blocks_with_memory_against_tiny_steps(respond, block, keys, advance):
    t, _, y = respond(block, **keys)
    fine, expected = np.arange(80_001) * 1e-4, [0.0]
    for u in (2 * np.sin(np.pi / 2 * fine[1:])).tolist():
        expected.append(advance(expected[-1], u))
    np.testing.assert_allclose(y, np.interp(t, fine, expected), atol=2e-4)


def test_a_thermostat_switches_on_time_and_each_switch_is_recorded(simulate):
    parts = {
        "heat": {"block": "relay", "input": "0.5 - y", "limits": [-0.1, 0.1]},
        "y": {"block": "tf", "input": "heat", "num": [1], "den": [1, 1]},
    }
    trace = simulate(components=parts, duration=5, step=1)
    switches = trace["time"][1:][np.diff(trace["heat"]) != 0]
    np.testing.assert_allclose(switches, math.log(2.5) + math.log(1.5) * np.arange(11), atol=1e-6)
    assert trace["y"].max() == pytest.approx(0.6)


def test_sample_and_hold_with_an_uncertain_period(respond):
    t, _, y = respond("sample_hold", {"ramp": 1}, {"rate": 3.0}, step="1 / rate")
    np.testing.assert_allclose(y, np.floor(3 * t + 1e-9) / 3, atol=1e-12)


def test_a_delay_of_whole_samples(respond):
    _, u, y = respond("delay", delay=0.06, step=0.02, initial=9)
    np.testing.assert_array_equal(y, [9, 9, 9, *u[:-3]])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-u^2 + 2**-1", lambda t, u: 0.5 - u**2),
        ("lambda * sin(pi * t)", lambda t, u: 3 * np.sin(np.pi * t)),
        (
            "where(u > 1 && !(time >= 4), 1, max(u, -1, -t))",
            lambda t, u: np.where((u > 1) & (t < 4), 1, np.maximum(u, -np.minimum(1, t))),
        ),
        ('"u" if 1 < t <= 2 else mod(-t, 3)', lambda t, u: np.where((t > 1) & (t <= 2), u, -t % 3)),
        ("(u > 0) + (u >= 1) + round(2.5) + rem(-7, 4)", lambda t, u: 1.0 * (u > 0) + (u >= 1)),
    ],
)
def test_formulas(simulate, formula, expected):
    parts = {"y": {"block": "expression", "formula": formula}}
    model = {"components": parts, "inputs": {"u": SINE}, "wanted": ["lambda", "u"]}
    trace = simulate({"lambda": 3}, duration=8, step=0.07, **model)
    np.testing.assert_allclose(trace["y"], expected(trace["time"], trace["u"]), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [2, 3, 7])
def test_control_points_are_interpolated_as_in_scipy(simulate, seed, count):
    rng = np.random.default_rng(seed)
    times, values = np.sort(rng.uniform(0, 5, count)), rng.integers(-3, 4, count) * 1.0
    source = {"times": times.tolist(), "values": ["first", *values[1:]], "interpolate": "pchip"}
    parts = {"area": {"block": "integrator", "input": "r"}}
    trace = simulate(
        {"first": values[0]}, components=parts, inputs={"r": source}, duration=5, step=0.1
    )
    curve = interpolate.PchipInterpolator(times, values)
    np.testing.assert_allclose(trace["r"], curve(trace["time"].clip(*times[[0, -1]])), atol=1e-9)
    ends = values[0] * times[0] + values[-1] * (5 - times[-1])
    assert trace["area"][-1] == pytest.approx(ends + curve.integrate(*times[[0, -1]]), abs=1e-7)


def test_sources_from_a_file_and_from_a_formula(simulate, write):
    write("cycle.csv", "time;speed;grade\n0;0;1\n1,5;3;1\n4;-2;1\n")
    inputs = {"speed": {"file": "cycle.csv"}, "hill": {"file": "cycle.csv", "column": "grade"}}
    inputs |= {"chirp": {"formula": "size * sin(t^2)"}, "twice": "2 * size"}
    parts = {"y": {"block": "integrator", "input": "chirp"}}
    trace = simulate(
        {"size": 2.0}, components=parts, inputs=inputs, duration=5, step=1, wanted=inputs
    )
    np.testing.assert_allclose(trace["speed"], np.interp(trace["time"], [0, 1.5, 4], [0, 3, -2]))
    assert (trace["speed"].max(), *{*trace["hill"]}, *{*trace["twice"]}) == (3, 1, 4)
    assert trace["y"][-1] == pytest.approx(integrate.quad(lambda t: 2 * np.sin(t**2), 0, 5)[0])


def test_a_column_that_cannot_be_read_is_not_replaced_by_another(simulate, write):
    write("cycle.csv", "time,speed,grade\n0,0,1\n4,(2),1\n")
    with pytest.raises(ModelError, match=r"input 'speed'.*line 3: '\(2\)'"):
        simulate(inputs={"speed": {"file": "cycle.csv"}}, duration=5)


def test_blocks_control_an_fmu(simulate, mass_fmu):
    pid = {
        "block": "pid",
        "input": "1 - x",
        "kp": 8,
        "ki": 4,
        "kd": 4,
        "limits": [-5, 5],
        "step": 0.01,
    }
    plant = {"block": "tf", "input": "force", "num": [1], "den": ["mass", "friction", 0]}
    theta, keys = {"mass": 2.0, "friction": 0.5}, {"duration": 4, "step": 0.01}
    mixed = simulate(
        theta,
        components={"force": pid, "plant": {"fmu": mass_fmu}},
        inputs={"disturbance": 0},
        **keys,
    )
    alone = simulate(theta, components={"force": pid, "x": plant}, **keys)
    np.testing.assert_allclose(mixed["x"], alone["x"], atol=5e-3)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"block": "ss", "A": [[1, 2]], "B": 1, "C": 1}, "A is 1 × 2, but it must be 1 × 1"),
        ({"block": "tf", "num": [1, 2, 3], "den": [1, 1]}, "numerator has a higher degree"),
        ({"block": "tf", "num": [1], "den": [0, 0]}, "denominator is 0"),
        ({"block": "saturation", "limits": [1, -1]}, "lower limit is above"),
        ({"block": "lookup", "breakpoints": [0, 1], "table": [1, 2, 3]}, "must have 2 values"),
        ({"block": "lookup", "breakpoints": [1, 1], "table": [1, 2]}, "must increase"),
        ({"block": "sample_hold"}, "Give its sample time"),
        ({"block": "sample_hold", "step": 0}, "must be positive"),
        ({"block": "delay", "delay": "latncy"}, "refers to 'latncy'"),
        ({"block": "delay", "delay": "u"}, "refers to 'u'"),
        ({"block": "integrator", "input": "uu"}, "no signal or parameter 'uu'. Did you mean 'u'"),
        ({"block": "integrator", "input": "u +"}, "not a formula"),
        ({"block": "integrator", "input": "sinn(u)"}, "no function 'sinn'. Did you mean 'sin"),
        ({"block": "integrator", "input": "atan2(u)"}, "1 arguments, not 2"),
        ({"block": "integrator", "input": "__import__('os')"}, "no function"),
        ({"block": "integrator", "input": "-" * 3000 + "u"}, "formula"),
    ],
)
def test_a_mistake_names_its_block(simulate, block, message):
    with pytest.raises(ModelError, match=f"Component 'valve': .*{message}"):
        simulate(components={"valve": {"input": "u"} | block}, inputs={"u": 1}, duration=1)


def test_a_parameter_that_spoils_a_block_fails_only_its_run(respond):
    with pytest.raises(ResultError, match="Component 'y': Its delay is negative"):
        respond("delay", theta={"lag": -1.0}, delay="lag")


def test_an_algebraic_loop_names_its_blocks(simulate):
    parts = {
        "e": {"block": "expression", "formula": "1 - u"},
        "u": {"block": "pid", "input": "e", "kp": 2},
    }
    with pytest.raises(
        ModelError, match=r"Algebraic loop: (e → u → e|u → e → u), through 'e' and 'u'"
    ):
        simulate(components=parts, duration=1)


@pytest.mark.parametrize(
    ("block", "key", "message"),
    [
        ({"block": "pid", "input": "e", "kpp": 1}, ("kpp",), "Did you mean 'kp'"),
        ({"block": "quantiser", "input": "e"}, (), "Did you mean 'quantizer'"),
        ({"block": "delay", "input": "e"}, ("delay",), "required"),
        ({"block": "saturation", "input": "e", "limits": 2}, ("limits",), "Give two values"),
    ],
)
def test_a_wrong_key_is_reported_where_it_stands(block, key, message):
    with pytest.raises(ValidationError, match=message) as caught:
        ModelSettings(duration=1, components={"valve": block})
    assert caught.value.errors()[0]["loc"] == ("components", "valve", *key)


def test_blocks_survive_saving_and_pickling():
    block = {"block": "pid", "input": "e", "kp": "gain", "limits": [0, math.inf], "step": 0.1}
    model = ModelSettings(duration=1, components={"u": block})
    assert ModelSettings.model_validate_json(model.model_dump_json()) == model
    assert pickle.loads(pickle.dumps(model)) == model
