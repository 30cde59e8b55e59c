import math

import control as ct
import numpy as np
import pytest
from scipy import interpolate, optimize

from verigui.errors import ModelError
from verigui.simulators.cosimulation.systems.loading import SystemSource
from verigui.simulators.engine import machine_code
from verigui.simulators.tracing import calls

RNG = np.random.default_rng(0)
PLANT = ct.nlsys(
    lambda t, x, u, p: u - p["drag"] * x**3, inputs="u", states=["y"], params={"drag": 1}
)
ERROR = ct.summing_junction(["r", "-y"], "e")


def closed(*parts):
    return ct.interconnect([ERROR, *parts], inputs="r", outputs="y")


def with_params(a, b):
    law = ct.nlsys(None, lambda t, x, u, p: p["kp"] * u, inputs="e", outputs="u", params={"kp": a})
    return ct.interconnect([ERROR, law, PLANT], inputs="r", outputs="y", params={"drag": b})


def with_closures(a, b):
    gains = np.array([a, a * b])

    def law(t, x, u, p):
        return np.tanh(gains @ [u[0], x[0]])

    return closed(ct.nlsys(lambda t, x, u, p: u, law, inputs="e", outputs="u", states=1), PLANT)


def with_coefficients(a, b):
    lag = ct.ss([[-1 / b]], [[1]], [[a]], 0, inputs="v", outputs="u")
    return closed(ct.tf([a, 1], [b, 1, 0], inputs="e", outputs="v"), lag, PLANT)


def with_algebra(a, b):
    s = ct.tf("s")
    return ct.feedback((a + 1 / s) * ct.tf(*ct.pade(b / 10, 3)) / (s + 1) ** 2)


def with_a_design(a, b):
    model = ct.ss([[0, 1], [-b, -1]], [[0], [1]], np.eye(2), 0)
    gains, _, _ = ct.lqr(model.A, model.B, np.diag([a, 1]), 1)
    return ct.nlsys(
        lambda t, x, u, p: [x[1], u[0] - math.sin(x[0]) - (gains @ x)[0]], inputs=1, states=2
    )


def with_trim(a, b):
    (level,), _ = ct.find_operating_point(PLANT, [1], [a], params={"drag": b})
    return ct.nlsys(lambda t, x, u, p: u * level - x, inputs=1, states=1)


def with_operators(a, b):
    limit = ct.nlsys(None, lambda t, x, u, p: np.clip(u, -b, b), inputs=1, outputs=1)
    return ct.feedback(ct.series(ct.tf(a, [1, 0]), limit, ct.tf(1, [1, 1])), 1)


def all_linear(a, b):
    return closed(
        ct.tf(a, [1, 0], inputs="e", outputs="u"), ct.tf(1, [b, 1], inputs="u", outputs="y")
    )


def sampled(a, b):
    return ct.c2d(ct.tf(a, [b, 1]), 0.1)


class Loop:
    def __init__(self, gain):
        self.gain = gain

    def rates(self, t, x, u, p):
        return self.gain * (u - x)


def with_a_reused_array(a, b):
    weights = np.array([[a]])
    first = ct.lqr(-b, 1, weights, 1)[0]
    weights[0, 0] = 100
    return ct.ss(-first - ct.lqr(-b, 1, weights, 1)[0], 1, 1, 0)


def with_later_params(a, b):
    system = ct.nlsys(lambda t, x, u, p: p["rate"] * (u - x), inputs=1, states=1)
    system.params["rate"] = a + b
    return system


def with_an_object(a, b):
    system = ct.nlsys(Loop(a * b).rates, inputs=1, states=1)
    system.name = "loop"
    return system


FACTORIES = [with_params, with_closures, with_coefficients, with_algebra, with_a_design]
FACTORIES += [
    with_operators,
    all_linear,
    sampled,
    with_an_object,
    with_later_params,
    with_trim,
    with_a_reused_array,
]


def assert_follows_python_control(model, factory, thetas):
    for theta in thetas:
        trace, system = model(theta, RNG), factory(**theta)
        system = ct.ss(system) if isinstance(system, ct.TransferFunction) else system
        tight = (
            {}
            if system.isdtime(strict=True)
            else {"solve_ivp_kwargs": {"rtol": 1e-9, "atol": 1e-11}}
        )
        expected = ct.input_output_response(system, trace["time"], 1, squeeze=False, **tight)
        np.testing.assert_allclose(trace[system.output_labels[0]], expected.outputs[0], atol=1e-6)


@pytest.fixture
def built(monkeypatch):
    """Counts the calls of the user's function."""
    calls, system = [], SystemSource.system
    monkeypatch.setattr(SystemSource, "system", lambda *args: calls.append(1) or system(*args))
    return calls


@pytest.fixture
def model_of(load, offer):
    def model_of(factory, **keys):
        inputs = {factory(1.0, 1.0).input_labels[0]: 1}
        return load(control=offer(factory), duration=2, step=0.1, inputs=inputs, **keys)

    return model_of


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_function_that_builds_a_system_is_followed_once(model_of, built, factory):
    model = model_of(factory)
    assert_follows_python_control(model, factory, [{"a": 1.5, "b": 0.4}] * 3)  # which are checked
    built.clear()
    assert_follows_python_control(model, factory, [{"a": 0.6, "b": 1.1}, {"a": 2.0, "b": 0.7}])
    assert (model.engine, model.notes, built) == ("compiled", (), [])


def with_order(a, b):
    return ct.tf(a, [1, 1]) ** int(b)


def with_a_period(a, b):
    return ct.nlsys(lambda t, x, u, p: a * x + u, inputs=1, states=1, dt=b / 10)


def with_a_zero(a, b):
    return ct.ss(ct.tf([b - 1, a], [b - 1, 1, 1])) * 1


def with_a_name(a, b):
    return ct.tf(a, [1, b], name=f"lag {10 * a:.0f}")


def with_a_later_period(a, b):
    system = ct.tf(a, [1, -0.5], True)
    system.dt = b / 10
    return system


def with_an_edit(a, b):
    system = ct.tf([1.0], [1.0, 1.0])
    system.num[0][0][0] = b
    return ct.tf(a, 1) * system


def with_an_optimum(a, b):
    found = optimize.minimize(np.polynomial.Polynomial([0, -a, b]).__call__, [0.0])
    return ct.tf(found["x"][0], [1, 1])


def with_a_changed_object(a, b):
    curve = interpolate.BarycentricInterpolator([0, 1], [0, 1])
    curve.set_yi([a, b])
    return ct.tf(float(curve(0.3)), [1, 1])


def linearised(a, b):
    return ct.nlsys(lambda t, x, u, p: b * u - np.sin(a * x), inputs=1, states=1).linearize(0, 0)


@pytest.mark.parametrize(
    "factory",
    [
        with_order,
        with_a_period,
        with_a_zero,
        with_a_later_period,
        with_an_edit,
        with_a_name,
        with_an_optimum,
        with_a_changed_object,
        linearised,
    ],
)
def test_parameters_that_change_the_structure(load, offer, factory):
    step = None if factory in (with_a_period, with_a_later_period) else 0.1
    model = load(control=offer(factory), duration=2, inputs={"u[0]": 1}, step=step)
    thetas = [
        {"a": a, "b": b} for a, b in [(0.5, 1.0), (0.8, 2.0), (0.3, 1.0), (0.9, 4.0), (0.2, 2.0)]
    ]
    assert_follows_python_control(model, factory, [thetas[0]] * 3 + thetas)
    assert model.engine == "compiled"


@pytest.mark.parametrize("kind", ["linear", "nonlinear"])
def test_a_loop_that_a_library_closes_follows_its_gain(load, offer, kind):
    def regulated(gain):
        plant = ct.ss(-1, 1, 1, 0, inputs="u", outputs="y")
        return ct.create_statefbk_iosystem(plant, np.array([[gain]]), controller_type=kind)[1]

    model = load(control=offer(regulated), duration=30, inputs={"xd[0]": 1, "ud[0]": 0})
    for gain in (1.0, 3.0, 0.5):
        assert model({"gain": gain}, RNG)["y"][-1] == pytest.approx(gain / (1 + gain))


def test_a_function_that_draws_its_system_is_called_for_each_run(load, offer):
    def scattered():
        return ct.tf(RNG.uniform(1, 2), 1)

    model = load(control=offer(scattered), duration=1, inputs={"u[0]": 1})
    assert len({model({}, RNG)["y[0]"][0] for _ in range(3)}) == 3
    assert "anew for each run, because it draws random numbers" in model.notes[0]


@pytest.fixture
def wrong_cosine(monkeypatch):
    """A fault in the compiler, which shows only above 1."""

    def rule(tracer, x):
        return tracer.call(np.cos, tracer.call(min, x, 1.0))

    monkeypatch.setitem(calls._RULES, math.cos, rule)
    return ct.nlsys(lambda t, x, u, p: math.cos(u[0]), inputs="u", states=["x"])


def test_a_difference_in_the_first_run_sends_the_model_to_python(load, offer, wrong_cosine):
    model = load(control=offer(wrong_cosine), duration=2, inputs={"u": {"ramp": 1}})
    assert model({}, RNG)["x"][-1] == pytest.approx(math.sin(2))
    assert model.engine == "python"
    assert "the derivative of 'x' is 0.54" in model.notes[0]


def test_a_later_difference_stops_the_campaign(load, offer, wrong_cosine):
    model = load(control=offer(wrong_cosine), duration=2, inputs={"u": "level"})
    for _ in range(15):
        model({"level": 0.5}, RNG)
    with pytest.raises(ModelError, match=r"differ from its Python code.*Earlier runs"):
        model({"level": 2.0}, RNG)


def test_a_switch_in_time_at_a_sample_is_no_difference(load, offer):
    system = ct.nlsys(lambda t, x, u, p: 1 - p["a"] * x - (2 if t > 2 else 0), inputs=0, states=1)
    for a in np.arange(5, 31) / 10:
        model = load(control=offer(system), duration=10)
        model({"a": a}, RNG)
        assert model.notes == ()


@pytest.mark.parametrize("engine", ["auto", "python"])
def test_a_latch_in_a_closure_is_not_tripped_by_a_trial_step(simulate, offer, engine):
    def tank(level):
        tripped = [False]

        def fill(t, x, u, p):
            tripped[0] |= x[0] > level
            return 0.0 if tripped[0] else 1.0

        return ct.nlsys(fill, inputs=0, states=["x"])

    trace = simulate({"level": 5.0}, control=offer(tank), duration=100, step=0.1, engine=engine)
    assert trace["x"][-1] == pytest.approx(5, abs=0.1)


def test_noise_in_an_update_function_ends_in_fixed_steps(load, offer):
    system = ct.nlsys(lambda t, x, u, p: 1 - x + 0.1 * RNG.normal(), inputs=0, states=["x"])
    model = load(control=offer(system), duration=3, step=0.1)
    trace = model({}, RNG)
    np.testing.assert_allclose(trace["x"], 1 - np.exp(-trace["time"]), atol=0.02)
    assert "fixed steps" in model.caveat


def test_feedthrough_that_only_seems_to_close_a_loop(simulate, offer):
    plant = ct.nlsys(
        lambda t, x, u, p: u, lambda t, x, u, p: x + 0 * u, inputs="u", states=1, outputs="y"
    )
    parts = {"plant": {"control": offer(plant)}, "u": {"block": "expression", "formula": "1 - y"}}
    trace = simulate(components=parts, duration=2, step=0.5)
    np.testing.assert_allclose(trace["y"], 1 - np.exp(-trace["time"]), atol=1e-7)


def test_a_damaged_cache_is_compiled_again(simulate, monkeypatch, tmp_path):
    monkeypatch.setenv("VERIGUI_CACHE", str(tmp_path / "cache"))
    model = {"components": {"y": {"block": "integrator", "input": "cosh(time)"}}, "duration": 1}
    machine_code.load.cache_clear()
    simulate(**model)
    kept = {path: path.read_bytes() for path in machine_code.cache_folder().iterdir()}
    for path, code in kept.items():
        path.write_bytes(code[:-9])
    machine_code.load.cache_clear()
    assert simulate(**model)["y"][-1] == pytest.approx(math.sinh(1))
    assert any(path.read_bytes() == code for path, code in kept.items())


def test_a_python_part_is_not_taken_to_close_a_loop_through_an_fmu(simulate, offer, ball_fmu):
    lag = ct.nlsys(lambda t, x, u, p: 1 - x, inputs="echo", states=["lift"])
    parts = {"ball": {"fmu": ball_fmu(2, "CoSimulation")}, "lag": {"control": offer(lag)}}
    trace = simulate(components=parts, inputs={"lever": 1}, duration=1, step=0.1, engine="python")
    np.testing.assert_allclose(trace["lift"], 1 - np.exp(-trace["time"]), atol=1e-7)


@pytest.mark.parametrize("engine", ["auto", "python"])
def test_a_part_behind_an_fmu_sees_only_values_that_exist(simulate, offer, ball_fmu, engine):
    after = ct.nlsys(lambda t, x, u, p: math.log(u[0]), inputs="echo", states=["area"])
    parts = {
        "lift": {"block": "expression", "formula": "1 + 4 * (time > 0.45)"},
        "ball": {"fmu": ball_fmu(2, "CoSimulation")},
        "after": {"control": offer(after)},
        "tripped": {"block": "relay", "input": "2 * lift - echo", "limits": [-1, 1]},
    }
    trace = simulate(components=parts, inputs={"lever": 1}, duration=1, step=0.1, engine=engine)
    assert trace["area"][-1] == pytest.approx(math.log(20) / 2)
    assert not trace["tripped"].any()


def test_a_relay_in_a_loop_with_an_fmu_does_not_latch_a_trial_value(simulate, mass_fmu):
    parts = {
        "heat": {"block": "relay", "input": "5 - x", "limits": [-1, 1]},
        "force": {"block": "tf", "input": "heat", "num": [1], "den": [1, 1]},
        "plant": {"fmu": mass_fmu, "initial": {"x": 5}},
    }
    trace = simulate(components=parts, inputs={"disturbance": 0}, duration=1, step=0.1)
    assert set(trace["x"]) == {5}
