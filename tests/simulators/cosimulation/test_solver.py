import math

import control as ct
import numpy as np
import pytest
from scipy import integrate, special

from verigui.simulators.results import ResultError

ENGINES = ["auto", "python"]


@pytest.fixture
def solve(simulate, offer):
    """The states of dx/dt = f(t, x), as rows, with the times."""

    def solve(f, initial, duration, **keys):
        names = [f"x{index}" for index in range(len(initial))]
        system = ct.nlsys(lambda t, x, u, p: f(t, x), inputs=0, states=names)
        start = dict(zip(names, initial, strict=True))
        trace = simulate(control=offer(system), duration=duration, initial=start, **keys)
        return trace["time"], np.array([trace[name] for name in names])

    return solve


def worst_error(found, exact):
    return (np.abs(found - exact).max(axis=-1) / np.abs(exact).max(axis=-1)).max()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1, 1e15])
def test_accuracy_does_not_depend_on_units(solve, engine, unit):
    def swing(t, x):
        return [x[1], -unit * math.sin(x[0] / unit)]

    t, x = solve(swing, [0, 1.9 * unit], 30, step=0.5, engine=engine)
    sn, cn, *_ = special.ellipj(t, 0.95**2)
    assert worst_error(x / unit, np.array([2 * np.arcsin(0.95 * sn), 1.9 * cn])) < 1e-5


@pytest.mark.parametrize("second", [1e-9, 1e6])
def test_accuracy_does_not_depend_on_the_unit_of_time(solve, second):
    t, x = solve(lambda t, x: x * (1 - x) / second, [0.01], 10 * second)
    np.testing.assert_allclose(x[0], 1 / (1 + 99 * np.exp(-t / second)), rtol=1e-6)


def test_a_state_that_has_decayed_keeps_its_digits(solve):
    _, x = solve(lambda t, x: 2 * x * np.sign(t - 30) / (1 + x), [1], 60)
    assert x.min() == pytest.approx(math.exp(1 - 60), rel=1e-3)
    assert x[0, -1] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("volts", np.linspace(100, 400, 6).tolist())
def test_a_derivative_that_is_only_rounding_errors(load, offer, volts):
    def supply(t, x, u, p):
        phases = volts * np.sin(100 * np.pi * t + 2 * np.pi / 3 * np.arange(3))
        return [phases.sum() - x[0], phases[0]]

    model = load(control=offer(ct.nlsys(supply, inputs=0, states=["zero", "flux"])), duration=0.1)
    trace = model({}, np.random.default_rng(0))
    expected = volts / (100 * np.pi) * (1 - np.cos(100 * np.pi * trace["time"]))
    np.testing.assert_allclose(trace["flux"], expected, atol=1e-6)
    assert not model.caveat


def test_a_chamber_fills_through_an_orifice(solve):
    t, x = solve(lambda t, x: 2 * np.sign(1 - x) * np.sqrt(abs(1 - x)), [0], 2, step=0.02)
    np.testing.assert_allclose(x[0], 1 - np.maximum(1 - t, 0) ** 2, atol=1e-6)


@pytest.mark.parametrize("duty", [0.1, 0.24, 0.5])
def test_modulation_that_is_in_step_with_the_samples(simulate, duty):
    parts = {"y": {"block": "integrator", "input": f"mod(1000 * time, 1) < {duty}"}}
    trace = simulate(components=parts, duration=1, step=0.01)
    np.testing.assert_allclose(trace["y"], duty * trace["time"], atol=1e-5)


def test_a_delay_passes_on_what_is_faster_than_the_samples(simulate):
    parts = {
        "late": {"block": "delay", "input": "200 * sin(200 * time)", "delay": 0.123},
        "y": {"block": "integrator", "input": "late"},
    }
    trace = simulate(components=parts, duration=2, step=0.05)
    expected = 1 - np.cos(200 * np.maximum(trace["time"] - 0.123, 0))
    np.testing.assert_allclose(trace["y"], expected, atol=1e-4)


def test_a_small_swing_on_a_large_offset(solve):
    t, x = solve(lambda t, x: [x[1], -np.tanh(x[0] - 1e6)], [1e6 + 1e-3, 0], 20)
    assert worst_error(x[0] - 1e6, 1e-3 * np.cos(t)) < 1e-3


def robertson(t, x):
    decay, recovery, pairing = 0.04 * x[0], 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
    return [recovery - decay, decay - recovery - pairing, pairing]


@pytest.mark.parametrize(
    ("f", "initial", "duration"),
    [
        (robertson, [1, 0, 0], 1e4),
        (lambda t, x: [x[1], 300 * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0], 700),
        (lambda t, x: 1e9 * (np.sin(t) ** 3 - x), [1], 10),
        (
            lambda t, x: [x[1], 1e6 * (np.cos(t) - x[0]) - 1e3 * x[1], x[0] - x[2] ** 3],
            [0, 0, 0],
            10,
        ),
    ],
    ids=["Robertson", "van der Pol", "forced", "fast complex pair"],
)
def test_stiff_systems_take_few_steps(solve, f, initial, duration):
    t, x = solve(f, initial, duration, step=duration / 50)
    tight = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-14, "t_eval": t}
    assert worst_error(x, integrate.solve_ivp(f, (0, duration), initial, **tight).y) < 1e-5


def test_a_switch_is_located_in_time(solve):
    t, x = solve(lambda t, x: [x[1], -1.0 if x[0] > 0 else 1.0], [0.5, 0], 40, step=1.3)
    np.testing.assert_allclose(x[1], np.abs((t - 1) % 4 - 2) * -1 + 1, atol=1e-6)


def test_a_pulse_written_in_the_code_is_found_if_a_sample_meets_it(solve):
    _, x = solve(lambda t, x: 100.0 if 7.095 < t < 7.101 else 0.0, [0], 10, step=0.1)
    assert x[0, -1] == pytest.approx(0.6, rel=1e-6)


def test_a_smooth_bump_after_a_long_rest_is_not_stepped_over(solve):
    _, x = solve(lambda t, x: np.exp(-(((t - 700) / 0.5) ** 2)), [1], 1000)
    assert x[0, -1] == pytest.approx(1 + 0.5 * math.sqrt(math.pi), rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_dry_friction_sticks_and_lets_go(solve, engine):
    def slide(t, x):
        return [x[1], 0.25 * t - np.sign(x[1])]

    t, x = solve(slide, [0, 0.875], 6, step=0.05, engine=engine)
    speed = np.where(t < 1, 0.875 - t + t**2 / 8, np.maximum(t - 4, 0) ** 2 / 8)
    np.testing.assert_allclose(x[1], speed, atol=2e-3)


def test_a_trial_step_may_leave_the_domain(solve):
    t, x = solve(lambda t, x: -50 * x * math.log(x[0]) - 49 * x, [1.0], 5, step=1)
    np.testing.assert_allclose(x[0], np.exp(-0.98 * (1 - np.exp(-50 * t))), rtol=1e-6)


@pytest.mark.parametrize("order", [4, 10, 16])
def test_a_pade_approximation_is_stepped_exactly(simulate, offer, order):
    late = ct.tf(*ct.pade(0.002, order)) * ct.tf(1, [0.5, 1])
    trace = simulate(control=offer(late), duration=2, step=0.1, inputs={"u[0]": 1})
    expected = 1 - np.exp(-2 * (trace["time"][1:] - 0.002))
    np.testing.assert_allclose(trace["y[0]"][1:], expected, rtol=1e-7)


def test_continuous_parts_are_solved_together(simulate, offer):
    plant = ct.nlsys(lambda t, x, u, p: u - x**3, inputs="u", states=["y"])
    pi = ct.tf([2, 3], [1, 0], inputs="e", outputs="u")
    parts = {"plant": {"control": offer(plant)}, "pi": {"control": offer(pi)}}
    parts["e"] = {"block": "expression", "formula": "r - y"}
    trace = simulate(components=parts, duration=8, step=0.5, inputs={"r": 1})
    whole = ct.interconnect(
        [plant, pi, ct.summing_junction(["r", "-y"], "e")], inputs="r", outputs="y"
    )
    exact = ct.input_output_response(
        whole, trace["time"], 1, solve_ivp_kwargs={"rtol": 1e-11, "atol": 1e-13}
    )
    np.testing.assert_allclose(trace["y"], exact.outputs, atol=1e-7)


def delayed_decay(t, delay):
    """The solution of dy/dt = 1 − y(t − delay) from rest, by the method of steps."""
    terms = (
        (-1) ** k * np.maximum(t - k * delay, 0) ** (k + 1) / math.factorial(k + 1)
        for k in range(60)
    )
    return sum(terms)


@pytest.mark.parametrize("delay", [1.0, 0.337, 0.004, 1e-7, 0.0])
@pytest.mark.parametrize("step", [0.01, 0.25])
def test_a_delay_in_a_continuous_loop(simulate, delay, step):
    parts = {
        "y": {"block": "integrator", "input": "1 - late"},
        "late": {"block": "delay", "input": "y", "delay": "latency"},
    }
    trace = simulate({"latency": delay}, components=parts, duration=6, step=step)
    np.testing.assert_allclose(trace["y"], delayed_decay(trace["time"], delay), atol=1e-5)


def test_jumps_pass_through_delays_whole(simulate):
    parts = {
        "a": {"block": "delay", "input": "r * (1 + time)", "delay": 0.123},
        "b": {"block": "delay", "input": "a", "delay": 0.4},
        "area": {"block": "integrator", "input": "b"},
    }
    inputs = {"r": {"pulse": 5, "at": 0.21, "width": 0.002}}
    trace = simulate(components=parts, inputs=inputs, duration=1, step=0.1)
    assert trace["area"][-1] == pytest.approx(5 * 0.002 * 1.211, rel=1e-7)


def test_a_digital_loop_with_a_delay_matches_its_exact_recurrence(simulate):
    parts = {
        "u": {"block": "expression", "formula": "3 * (1 - y)", "step": 0.1},
        "late": {"block": "delay", "input": "u", "delay": 0.13},
        "y": {"block": "tf", "input": "late", "num": [1], "den": [1, 1]},
    }
    trace = simulate(components=parts, duration=5, step=0.1)
    y, u = [0.0], [0.0, 0.0]
    for _ in range(50):
        u.append(3 * (1 - y[-1]))
        middle = u[-3] + (y[-1] - u[-3]) * math.exp(-0.03)
        y.append(u[-2] + (middle - u[-2]) * math.exp(-0.07))
    np.testing.assert_allclose(trace["y"], y, atol=1e-10)


def test_thousands_of_switches_do_not_end_a_run(simulate):
    parts = {
        "coarse": {"block": "quantizer", "input": "1 - y", "interval": 1e-5},
        "y": {"block": "integrator", "input": "coarse"},
    }
    trace = simulate(components=parts, duration=5, step=0.1)
    np.testing.assert_allclose(trace["y"], 1 - np.exp(-trace["time"]), atol=1e-5)


def test_a_controller_that_slides_along_its_limit_before_a_delay(load):
    parts = {
        "u": {"block": "pid", "input": "1 - y - noise", "kp": 2, "ki": 6, "limits": [-1.1, 1.1]},
        "late": {"block": "delay", "input": "u", "delay": 0.13},
        "y": {"block": "tf", "input": "late", "num": [1], "den": [0.49, 1.4, 1]},
    }
    inputs = {"noise": {"noise_std": 0.05, "hold": 0.02}}
    usual, fine = (
        load(components=parts, inputs=inputs, duration=20, step=h) for h in (0.02, 0.005)
    )
    for seed in range(12):
        one, other = (model({}, np.random.default_rng(seed))["y"] for model in (usual, fine))
        np.testing.assert_allclose(one, other[::4], atol=2e-3)


def test_a_lost_state_names_its_block(simulate):
    parts = {"x": {"block": "integrator", "input": "1 + x^2"}}
    with pytest.raises(ResultError, match=r"state of 'x' is no longer finite at 1\.6 s"):
        simulate(components=parts, duration=3, step=0.1)


def test_a_loop_that_turns_ever_faster_is_given_up(solve):
    with pytest.raises(ResultError, match="no longer finite"):
        solve(lambda t, x: [x[0], x[0] * x[2], -x[0] * x[1]], [1, 0, 1], 100)


def test_a_lost_discrete_state_fails_the_run(simulate, offer):
    system = ct.nlsys(lambda t, x, u, p: x * x + 2, inputs=0, states=["n"], dt=1)
    with pytest.raises(ResultError, match="state 'n' is no longer finite at 11 s"):
        simulate(control=offer(system), duration=20)
