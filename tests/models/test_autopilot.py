import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from verigui_models import autopilot, beaver
from verigui_models.dryden import Turbulence

FOOT = 0.3048
STEEP = {"roll": -50, "pitch": 17, "yaw": 140, "iyy": 8000}
SETTINGS = [np.radians(112), 2202, 0, 1810.14, 22.643]


def fly(theta, noise=0.0, seed=0, **options):
    rng = np.random.default_rng(seed)
    return autopilot.simulate(theta, rng, noise, signals=autopilot.SIGNALS, **options)


def stray(trace):
    return abs(trace["altitude"] - trace["altitude"][0]).max()


@pytest.fixture(scope="module")
def parts():
    return {part.name: part for part in autopilot.system().syslist}


def test_compiled_loop_agrees_with_python_control_in_turbulence():
    options = {"intensity": "moderate", "height": 200}
    trace = fly(STEEP, noise=1, **options)

    rng, start = np.random.default_rng(0), autopilot.initial_state(STEEP)
    start[:8] = Turbulence.at_altitude(200, 45.0026, 14.63, "moderate").initial_state(rng)
    inputs = [*SETTINGS, rng.standard_normal((2001, 8)).T]
    response = control.input_output_response(
        autopilot.system(**options), trace["time"], inputs, start, params={"iyy": STEEP["iyy"]}
    )
    for name in autopilot.SIGNALS:
        values = response.outputs[name]
        if name in ("altitude", "climb_rate"):
            values = values / FOOT
        elif name not in ("u", "v", "w", "north", "east", "airspeed"):
            values = np.degrees(values)
        np.testing.assert_allclose(trace[name], values, atol=1e-6, err_msg=name)


def test_fixed_steps_agree_with_an_adaptive_solver(parts):
    """The same laws drive the continuous aircraft and continuous servos."""
    aircraft, laws = beaver.system(), parts["laws"]
    params = {"iyy": STEEP["iyy"]}

    def rates(t, y, demands):
        wanted = np.clip(62.83 / 1.4 * (demands - y[12:15]), -0.698, 0.698)
        motion = aircraft.dynamics(t, y[:12], [*y[12:15], *SETTINGS[2:], *[0] * 6], params)
        return [*motion, *y[15:], *(1.4 * 62.83 * (wanted - y[15:]))]

    start = autopilot.initial_state(STEEP)
    y, memory, altitudes = np.r_[start[8:20], start[24:]], start[20:24], []
    for _ in range(600):
        altitudes.append(y[11] / FOOT)
        seen = dict(zip(beaver.OUTPUTS, aircraft.output(0, y[:12], np.zeros(12)), strict=True))
        inputs = [*SETTINGS[:2], *(seen[name] for name in laws.input_labels[2:])]
        demands, memory = laws.output(0, memory, inputs), laws.dynamics(0, memory, inputs)
        y = solve_ivp(rates, (0, 0.025), y, args=(demands,), rtol=1e-6, atol=1e-6).y[:, -1]
    np.testing.assert_allclose(fly(STEEP)["altitude"][:600], altitudes, rtol=0, atol=0.1)


def test_the_nominal_start_strays_32_feet():
    trace = fly({"roll": 0, "pitch": 7.47, "yaw": 113})
    assert trace["time"][[0, 1, -1]].tolist() == [0, 0.025, 50]
    assert trace["altitude"][0] == pytest.approx(2202 / FOOT)
    assert stray(trace) == pytest.approx(32, abs=1)


@pytest.mark.parametrize("yaw", [75, 145, 435])
def test_it_turns_the_short_way_to_its_heading_and_regains_its_altitude(yaw):
    trace = fly({"yaw": yaw})
    # The limit on roll rate makes it swing about the heading, with a period of about 23 s.
    error = trace["yaw"] - (112 + 360 * (yaw > 360))
    assert abs(error[-920:].mean()) < 3
    assert abs(error[-920:]).max() < 0.6 * abs(error[0])
    assert trace["altitude"][-1] == pytest.approx(trace["altitude"][0], abs=10)


def test_servos_are_second_order_until_they_reach_their_rate_limit(parts):
    time = np.arange(41) * 0.025
    states = control.input_output_response(parts["actuators"], time, [1e-3, 0.5, -0.5]).states
    linear = control.step_response(control.tf(62.83**2, [1, 1.4 * 62.83, 62.83**2]), time)
    np.testing.assert_allclose(states["elevator"] / 1e-3, linear.outputs, atol=0.02)
    assert np.diff(states["aileron"]).max() / 0.025 == pytest.approx(0.698, rel=1e-3)
    assert states["rudder"][-1] == pytest.approx(-0.5)


@pytest.mark.parametrize("theta", [{"roll": -30}, {"pitch": 15}, {"yaw": 80}, {"iyy": 5430}])
def test_every_parameter_changes_the_flight(theta):
    assert abs(fly(theta)["altitude"] - fly({})["altitude"]).max() > 0.1


def test_stronger_turbulence_scatters_the_altitude_more():
    def scatter(**options):
        return np.std([stray(fly(STEEP, 1, seed, **options)) for seed in range(30)])

    assert 1 < scatter() < scatter(intensity="light") < scatter(intensity="severe")


@pytest.mark.parametrize("noise", [200, 1e200])
def test_a_flight_outside_the_model_is_an_error(noise):
    with pytest.raises(FloatingPointError, match="diverged at"):
        fly({}, noise)


@pytest.mark.parametrize(
    ("theta", "options", "message"),
    [
        ({"iyy": 0}, {}, "iyy must be at least"),
        ({"pitch": 90}, {}, "pitch must be between"),
        ({}, {"intensity": "sever"}, "Did you mean 'severe'"),
        ({}, {"intensity": [1]}, "intensity must be a finite number"),
        ({}, {"height": -5}, "height must be at least 0"),
    ],
)
def test_bad_values_are_named(theta, options, message):
    with pytest.raises(ValueError, match=message):
        fly(theta, **options)
