import control as ct
import numpy as np
import pytest

from verigui.errors import ModelError
from verigui_models.dryden import Turbulence


def gain(k, source, target, dt=0):
    return ct.ss([], [], [], [[k]], dt, inputs=[source], outputs=[target])


def static(function, source, target):
    return ct.nlsys(None, lambda t, x, u, p: function(t, u), inputs=[source], outputs=[target])


@pytest.fixture
def couple(simulate, offer):
    def couple(systems, **keys):
        parts = {f"part{i}": {"control": offer(each)} for i, each in enumerate(systems)}
        return simulate(**{"duration": 1, "step": 0.1, "components": parts} | keys)

    return couple


def test_an_fmu_under_a_controller_converges_to_the_single_system(simulate, offer, mass_fmu):
    lead = ct.ss(ct.tf([12, 16], [0.2, 2]), inputs="e", outputs="force")
    error = ct.summing_junction(["r", "-x"], "e")
    plant = ct.tf(1, [2, 0.5, 0], inputs="force", outputs="x")
    whole = ct.interconnect([plant, lead, error], inputs="r", outputs="x")
    parts = {
        "plant": {"fmu": mass_fmu},
        "lead": {"control": offer(lead)},
        "sum": {"control": offer(error)},
    }
    errors = []
    for step in (0.02, 0.01, 0.005, 0.0025):
        inputs = {"r": 1, "disturbance": 0}
        trace = simulate(
            {"mass": 2, "friction": 0.5}, duration=4, step=step, components=parts, inputs=inputs
        )
        errors.append(np.abs(trace["x"] - ct.step_response(whole, trace["time"]).outputs).max())
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 2, rtol=0.1)
    assert errors[-1] < 0.01


@pytest.mark.parametrize("step", [0.01, 0.07, None])
def test_a_digital_controller_is_exact_at_any_master_step(couple, step):
    plant = ct.tf(1, [1, 1, 0], inputs="u", outputs="y")
    controller = ct.tf([3, -2], [1, -0.2], 0.1, inputs="e", outputs="u")
    systems = [controller, ct.summing_junction(["r", "-y"], "e"), plant]
    trace = couple(systems, duration=3, step=step, inputs={"r": 1})
    expected = ct.step_response(ct.feedback(controller * ct.c2d(plant, 0.1)), np.arange(31) * 0.1)
    sampled = np.interp(expected.time, trace["time"], trace["y"])
    np.testing.assert_allclose(sampled, expected.outputs, atol=1e-8)
    assert np.diff(trace["time"]).min() > 1e-4


def test_each_component_keeps_its_own_rate(simulate, offer):
    parts = {
        "slow": {"control": offer(gain(1, "u", "y")), "step": 0.3, "signals": {"u": "r", "y": "a"}},
        "slower": {"control": offer(gain(1, "a", "b", dt=0.5))},
    }
    trace = simulate(duration=1, step=0.1, components=parts, inputs={"r": {"ramp": 10}})
    np.testing.assert_allclose(trace["a"], [0, 0, 0, 3, 3, 3, 6, 6, 6, 9, 9])
    np.testing.assert_allclose(trace["b"], [0, 0, 0, 0, 0, 3, 3, 3, 3, 3, 9])


def test_a_chain_has_no_delay_whatever_its_order(couple):
    systems = [static(lambda t, u: 1 / u[0].item(), "b", "c"), gain(3, "a", "b"), gain(2, "r", "a")]
    trace = couple(systems, inputs={"r": {"constant": 1, "ramp": 1}})
    np.testing.assert_allclose(trace["c"], 1 / (6 * trace["r"]))


def test_feedthrough_on_other_ports_is_not_a_loop(couple):
    both = ct.ss(0, [[1, 0]], [[1], [0]], [[0, 0], [0, 1]], inputs=["u", "r"], outputs=["x", "y"])
    trace = couple([both, ct.summing_junction(["y", "-x"], "u")], inputs={"r": 1})
    np.testing.assert_allclose(trace["x"], 1 - np.exp(-trace["time"]), rtol=1e-12)
    np.testing.assert_array_equal(trace["part0.x[0]"], trace["x"])


@pytest.mark.parametrize(
    "function",
    [lambda t, u: np.clip(1e3 * u, -1, 1), np.vectorize(lambda t, u: max(abs(u) - 50, 0) * u)],
)
def test_an_algebraic_loop_is_reported_before_any_step(couple, function):
    never = ct.nlsys(lambda t, x, u, p: pytest.fail("stepped"), inputs=["a"], states=1)
    with pytest.raises(ModelError, match=r"Algebraic loop: (a → b → a|b → a → b)"):
        couple([never, static(function, "a", "b"), gain(2, "b", "a")])


def test_a_loop_that_closes_late_is_still_reported(couple):
    with pytest.raises(ModelError, match=r"Algebraic loop.*do not settle at 0\.5 s"):
        couple([static(lambda t, u: 1 + u * (t >= 0.5), "a", "b"), gain(2, "b", "a")])


@pytest.mark.parametrize(
    ("systems", "message"),
    [
        (
            [gain(1, "a", "b"), gain(1, "c", "d")],
            "Unconnected inputs: 'a' of 'part0', 'c' of 'part1'",
        ),
        ([gain(1, "a", "b"), gain(1, "a", "b")], "'b' comes from both 'part0' and 'part1'"),
        ([gain(1, "a", "time")], "the trace's clock"),
        ([3], "Component 'part0': .* not a python-control system"),
    ],
)
def test_bad_diagrams_are_named(couple, systems, message):
    with pytest.raises(ModelError, match=message):
        couple(systems)


def test_a_misspelt_port_is_named(simulate, offer):
    part = {"control": offer(gain(1, "error", "u")), "signals": {"eror": "e"}}
    with pytest.raises(ModelError, match=r"no input or output 'eror'\. Did you mean 'error'"):
        simulate(duration=1, components={"k": part})


def test_turbulence_has_the_standards_strength_and_reaches_its_reader(simulate, offer):
    dryden = {"altitude": 30, "airspeed": "speed", "wingspan": 10, "intensity": "moderate"}
    parts = {"air": {"dryden": dryden}, "wing": {"control": offer(gain(2, "gust_w", "lift"))}}
    trace = simulate({"speed": 60}, duration=1000, step=0.25, components=parts)
    sigma = Turbulence.at_altitude(30, 60, 10, "moderate").sigma
    assert trace["gust_w"].std() == pytest.approx(sigma[2], rel=0.08)
    np.testing.assert_array_equal(trace["lift"], 2 * trace["gust_w"])


def test_turbulence_can_be_given_directly_and_at_its_own_rate(simulate):
    dryden = {"sigma": [0, 0, "s"], "length": [50, 50, 50], "airspeed": 50, "wingspan": 10}
    trace = simulate(
        {"s": 2}, duration=1, step=0.1, components={"air": {"dryden": dryden, "step": 0.5}}
    )
    assert set(trace["gust_u"]) == {0}
    assert len(set(trace["gust_w"])) == 3


def test_each_component_gets_a_seed_of_its_own(simulate, offer):
    def sensor(seed):
        return ct.nlsys(None, lambda t, x, u, p: seed, inputs=0, outputs=["y"])

    part = {"control": offer(sensor), "params": {"seed": "seed"}}
    parts = {name: part | {"signals": {"y": name}} for name in "ab"}
    first, again, other = (
        simulate(seed=s, duration=1, step=1, components=parts) for s in (0, 0, 1)
    )
    assert (first["a"][0], first["b"][0]) == (again["a"][0], again["b"][0])
    assert len({first["a"][0], first["b"][0], other["a"][0], other["b"][0]}) == 4


def test_sources_alone_or_for_the_requirement(simulate, couple):
    trace = simulate({"slope": 2}, duration=1, step=0.5, inputs={"r": {"ramp": "slope"}})
    assert trace["r"].tolist() == [0, 1, 2]
    trace = couple([gain(2, "a", "b")], inputs={"a": 1, "limit": 3}, wanted=["limit"])
    assert set(trace["limit"] - trace["b"]) == {1}


def test_the_intensity_of_turbulence_can_be_a_choice(simulate):
    def gusts(intensity, **theta):
        dryden = {"altitude": 30, "airspeed": 60, "wingspan": 10, "intensity": intensity}
        return simulate(theta, duration=1, step=0.5, components={"air": {"dryden": dryden}})

    np.testing.assert_array_equal(gusts("air", air="severe")["gust_w"], gusts("severe")["gust_w"])
    with pytest.raises(ModelError, match="Did you mean 'severe'"):
        gusts("air", air="sever")
