from types import SimpleNamespace

import control as ct
import numpy as np
import pytest

from verigui.errors import ModelError
from verigui.simulators.results import ResultError


def lag(update=lambda t, x, u, p: (u - x) / p["tau"], **keys):
    names = {"inputs": ["u"], "states": ["x"], "outputs": ["y"], "params": {"tau": 1.0}}
    return ct.nlsys(update, **names | keys)


def linear_lag(tau=1.0):
    return ct.tf(1, [tau, 1], inputs=["u"], outputs=["y"])


@pytest.mark.parametrize("system", [lag(), linear_lag])
@pytest.mark.parametrize("width", [0.5, 0.003])
def test_a_pulse_is_never_stepped_over(simulate, offer, system, width):
    pulse = {"pulse": 5, "at": 20.123, "width": width}
    trace = simulate({"tau": 2}, control=offer(system), duration=40, step=1, inputs={"u": pulse})
    assert trace["y"].max() == pytest.approx(5 * (1 - np.exp(-width / 2)), rel=1e-5)
    assert trace["u"].max() == 5


def test_parameters_and_initial_states_come_from_theta(simulate, offer):
    system = lag()
    keys = {"params": {"tau": "slowness"}, "initial": {"x": "x0"}, "inputs": {"u": "level"}}
    trace = simulate(
        {"slowness": 0.5, "x0": 3, "level": 1}, control=offer(system), duration=2, **keys
    )
    np.testing.assert_allclose(trace["y"], 1 + 2 * np.exp(-2 * trace["time"]), rtol=1e-6)
    assert len(trace["time"]) == 1001
    assert system.params == {"tau": 1.0}


def test_a_parameter_that_is_read_but_not_declared(simulate, offer):
    system = ct.nlsys(
        lambda t, x, u, params: params.get("speed", 1), lambda t, x, u, p: 2 * x, states=1
    )
    trace = simulate({"speed": 3}, control=offer(system), duration=1, step=0.5)
    np.testing.assert_allclose(trace["y[0]"], [0, 3, 6])


def test_an_interconnection_agrees_with_python_control(simulate, offer):
    plant = lag(lambda t, x, u, p: np.tanh(u) - p["tau"] * x**3, name="plant")
    pi = ct.tf([2, 1], [1, 0], inputs="e", outputs="u")
    loop = ct.interconnect(
        [plant, pi, ct.summing_junction(["r", "-y"], "e")], inputs="r", outputs="y"
    )
    trace = simulate({"tau": 0.3}, control=offer(loop), duration=5, step=0.1, inputs={"r": 1})
    exact = {"params": {"tau": 0.3}, "solve_ivp_kwargs": {"rtol": 1e-9, "atol": 1e-11}}
    expected = ct.input_output_response(loop, trace["time"], 1, **exact).outputs
    np.testing.assert_allclose(trace["y"], expected, atol=1e-5)


@pytest.mark.parametrize("dt", [0.1, True])
@pytest.mark.parametrize(
    "form", [lambda system: system, lambda system: ct.nlsys(system, dt=system.dt)]
)
def test_a_discrete_system_agrees_with_python_control(simulate, offer, dt, form):
    system = ct.ss([[0.9, 0.2], [-0.1, 0.8]], [[0], [1]], [[1, 0]], [[0.5]], dt)
    noise = {"u[0]": {"step": 1, "at": 0.3, "noise_std": 0.2}}
    trace = simulate(control=offer(form(system)), duration=3, step=0.1, inputs=noise)
    np.testing.assert_allclose(trace["y[0]"], ct.forced_response(system, U=trace["u[0]"]).outputs)


def test_noise_is_seeded_held_and_independent_of_the_step(simulate, offer):
    model = {
        "control": offer(linear_lag),
        "duration": 2,
        "inputs": {"u": {"noise_std": 1, "hold": 0.1}},
    }
    coarse, fine = simulate(step=0.1, **model), simulate(step=0.02, **model)
    np.testing.assert_allclose(fine["y"][::5], coarse["y"], atol=1e-12)
    np.testing.assert_array_equal(fine["u"], np.repeat(coarse["u"], 5)[:101])
    assert not np.allclose(simulate(seed=1, step=0.1, **model)["u"], coarse["u"])


@pytest.mark.parametrize("step", [0.1, 0.025])
def test_white_noise_gives_the_stationary_variance(simulate, offer, step):
    model = {"control": offer(linear_lag(0.5)), "inputs": {"u": {"noise_power": 3}}}
    assert simulate(duration=800, step=step, **model)["y"].var() == pytest.approx(3, rel=0.12)


def test_commands_add_up(simulate, offer):
    source = {"constant": 1, "ramp": 2, "sine": 3, "frequency": 0.25, "at": 1}
    source |= {"times": [2, 3], "values": [10, -10]}
    trace = simulate(control=offer(linear_lag), duration=4, step=1, inputs={"u": source})
    values = np.interp(range(5), trace["time"], trace["u"])
    np.testing.assert_allclose(values, [1, 1, 1 + 2 + 3 + 10, 1 + 4 - 10, 1 + 6 - 3 - 10])


def test_stiffness_and_chatter_are_got_through(simulate, offer):
    stiff = simulate({"tau": 1e-7}, control=offer(lag()), duration=1, step=0.1, inputs={"u": 2})
    np.testing.assert_allclose(stiff["y"][1:], 2, rtol=1e-5)
    relay = lag(lambda t, x, u, p: np.sign(u - x))
    trace = simulate(control=offer(relay), duration=1, step=0.01, inputs={"u": 0.5})
    np.testing.assert_allclose(trace["y"], np.minimum(trace["time"], 0.5), atol=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_divergence_is_a_failed_run(simulate, offer):
    escape = lag(lambda t, x, u, p: u + x**2)  # tan(t)
    with pytest.raises(ResultError, match=r"'x' is no longer finite at 1\.[67] s"):
        simulate(control=offer(escape), duration=3, step=0.1, inputs={"u": 1})


def test_a_run_leaves_nothing_behind_in_the_system(simulate, offer):
    def update(t, x, u, p):
        p["calls"].append(t)
        return len(p["calls"])

    model = {"control": offer(lag(update, params={"calls": []}, dt=1)), "inputs": {"u": 0}}
    assert [simulate(duration=3, **model)["y"][-1] for _ in range(2)] == [3, 3]


def test_a_command_that_could_be_missed_is_refused(simulate, offer):
    with pytest.raises(ResultError, match="could miss between its samples"):
        simulate(control=offer(lag(dt=0.1)), duration=1, inputs={"u": {"pulse": 1, "width": 0.05}})
    with pytest.raises(ResultError, match="too long for the sine"):
        simulate(control=offer(lag(dt=0.1)), duration=1, inputs={"u": {"sine": 1, "frequency": 5}})


@pytest.mark.parametrize(
    ("system", "change", "message"),
    [
        (lag(), {"theta": {"tua": 1}}, "'tua' does not reach the model.*Did you mean 'tau'"),
        (lag(), {"theta": {"tau": 1}, "options": {"tau": 2}}, "'tau' does not reach the model"),
        (lag(), {"options": {"tauu": 1}}, "no parameter 'tauu'. Did you mean 'tau'"),
        (lag(), {"theta": {"mass": 1}, "params": {"tau": "mas"}}, "Did you mean 'mass'"),
        (lag(), {"initial": {"z": 1}}, "no state 'z'. Choose from: x"),
        (lag(), {"step": 1e-8}, "limit of 10,000,000 samples"),
        (lag(dt=True), {}, "give its sample time"),
        (lag(lambda t, x, u, p: [0, 0]), {}, "returns 2 values, not 1"),
        (linear_lag(), {"theta": {"tau": 1}}, "does not reach the model"),
        (lambda gain: lag(), {}, "missing a required argument: 'gain'"),
        (lag(), {"theta": {"tau": "slow"}}, "'tau' of .* is a number .* not the text 'slow'"),
        (linear_lag, {"theta": {"tau": "slow"}}, "not the text 'slow'"),
        (lag(), {"theta": {"a": "up"}, "initial": {"x": "a"}}, "used as a number"),
        (lambda tau: lag(), {"theta": {"tau": 5.0}}, r"two owners.*gets 5\.0.*stays at 1\.0"),
        (lambda k: lag(lambda t, x, u, p: p.get("k", 2) * u), {"theta": {"k": 3}}, "two owners"),
        (lambda: 3, {}, "not a python-control system"),
    ],
)
def test_mistakes_are_named(simulate, offer, system, change, message):
    with pytest.raises(ModelError, match=message):
        simulate(**{"control": offer(system), "duration": 1, "inputs": {"u": 1}} | change)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_matrix_of_transfer_functions(simulate, offer, dt):
    numerators = [[[2], [1], [0]], [[3], [1, 0], [4]]]
    denominators = [[[2, 1], [4, 1], [1]], [[1], [5, 1], [8, 2, 1]]]
    system = ct.tf(numerators, denominators, dt, inputs=["a", "b", "c"], outputs=["p", "q"])
    levels = {"a": 1, "b": -2, "c": 5}
    trace = simulate(control=offer(system), duration=2, step=0.1, inputs=levels)
    for row, output in enumerate("pq"):
        steps = [ct.step_response(system[row, i], trace["time"]).outputs for i in range(3)]
        np.testing.assert_allclose(trace[output], np.dot([*levels.values()], steps), atol=1e-9)


def torque(speed, params):
    return params.get("Tm", 190) * (1 - speed / params.get("top", 40))


class Engine:
    def __call__(self, t, x, u, params):
        return self.push(x, params) * u

    def push(self, x, params):
        return torque(x, params) / 100


DEFAULTS = {"Tm": 190}


@pytest.mark.parametrize(
    "update",
    [
        lambda t, x, u, p: torque(x, p) * u / 100,
        lambda t, x, u, p: torque(x, p) / 100 if t > 0.5 else 0,
        lambda t, x, u, p: p.get("T" + "M".lower(), 190) / 100,
        lambda t, x, u, p: SimpleNamespace(**DEFAULTS | p).Tm / 100,
        Engine(),
    ],
    ids=["helper", "late branch", "computed name", "merged", "method"],
)
def test_a_parameter_that_a_helper_reads(simulate, offer, update):
    system = lag(update, params={}, dt=0.25)
    trace = simulate({"Tm": 120}, control=offer(system), duration=2, inputs={"u": 1})
    expected = ct.input_output_response(system, trace["time"], 1, params={"Tm": 120}).outputs
    np.testing.assert_allclose(trace["y"], expected)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_function_that_passes_its_argument_on_owns_it(simulate, offer, scale):
    model = {"control": offer(lambda tau: lag(params={"tau": tau * scale})), "inputs": {"u": 1}}
    trace = simulate({"tau": 2 / scale}, duration=1, step=0.5, **model)
    assert trace["y"][-1] == pytest.approx(1 - np.exp(-0.5), rel=1e-5)


def test_looking_for_parameters_does_not_disturb_the_system(simulate, offer):
    def delay():
        line = [0.0, 0.0]
        return lag(lambda t, x, u, p: line.append(u[0]) or line.pop(0), dt=1)

    trace = simulate({"level": 7}, control=offer(delay), duration=3, inputs={"u": "level"})
    assert trace["y"].tolist() == [0, 0, 0, 7]


def test_integers_and_choices_arrive_as_they_are(simulate, offer):
    def chain(order, mode):
        gain = {"soft": 1, "hard": 3}[mode]
        return lag(lambda t, x, u, p: gain * len(range(order)) * [5, 7][p["pick"]], dt=1)

    theta = {"order": 2, "mode": "hard", "pick": 1, "on": True}
    trace = simulate(theta, control=offer(chain), duration=1, inputs={"u": "on"})
    assert (trace["y"][-1], trace["u"][-1]) == (42, 1)


@pytest.mark.parametrize("step", [0.003, np.pi / 2000, 0.05])
def test_a_sine_excites_a_resonance_in_full_whatever_the_step(simulate, offer, step):
    mode = ct.tf(1e6, [1, 10, 1e6], inputs="u", outputs="y")
    sine = {"u": {"sine": 1, "frequency": 500 / np.pi}}
    trace = simulate(control=offer(mode), duration=0.3, step=step, inputs=sine)
    fine = np.linspace(0, 0.3, 10_001)
    expected = ct.forced_response(mode, fine, np.sin(1000 * fine)).outputs
    assert trace["y"].max() == pytest.approx(expected.max(), rel=0.005)
