"""The events and the clock of an FMU. bench.c gives the equations of each `kind`."""

import numpy as np
import pytest

from verigui.errors import ModelError


@pytest.fixture(params=[2, 3])
def bench(request, bench_fmu):
    return bench_fmu(request.param, "ModelExchange")


def starting_at(start, stop):
    return lambda xml: xml.replace('stopTime="1"', f'startTime="{start}" stopTime="{stop}"')


@pytest.mark.parametrize("moment", [0, 0.25, 0.3, 0.5])
@pytest.mark.parametrize(
    ("kind", "slope"), [("above", 1), ("above", 1e-200), ("below", -1), ("landing", 1)]
)
def test_an_indicator_that_is_exactly_zero_keeps_its_event(simulate, bench, kind, slope, moment):
    trace = simulate(fmu=bench, step=0.25, options={"kind": kind, "p": slope, "q": moment})
    np.testing.assert_allclose(trace["x"], np.maximum(trace["time"] - moment, 0), atol=1e-9)
    assert trace["time"][trace["flag"].argmax()] == pytest.approx(moment, abs=1e-9)
    assert np.diff(trace["time"]).min() > 0


def test_an_indicator_that_rests_at_zero_has_its_event_when_it_leaves(simulate, bench):
    inputs = {"u": {"step": 1, "at": 0.4}}
    trace = simulate(fmu=bench, step=0.25, options={"kind": "filling"}, inputs=inputs)
    assert trace["x"][-1] == pytest.approx(0.6)


def test_a_pulse_between_two_samples_is_recorded(simulate, bench):
    options = {"kind": "pulse", "p": 0.52, "q": 0.003}
    trace = simulate(fmu=bench, step=0.5, options=options, inputs={"u": {"ramp": 2}})
    np.testing.assert_allclose(trace["time"], [0, 0.5, 0.52, 0.523, 1])
    np.testing.assert_array_equal(trace["flag"], [0, 0, 1, 0, 0])
    assert trace["u"].tolist() == [0, 1, 1, 1, 2]  # the ramp, as the FMU holds it


@pytest.mark.parametrize("period", [0.07, 0.25, 0.5])
def test_the_tips_of_a_sawtooth_are_recorded(simulate, bench, period):
    trace = simulate(fmu=bench, step=0.25, options={"kind": "sawtooth", "p": period})
    assert np.isclose(trace["x"], period).sum() == int(1 / period)
    assert np.diff(trace["time"]).min() > 0


def test_a_digital_system_that_ticks_at_the_samples_keeps_an_even_trace(simulate, bench):
    trace = simulate(fmu=bench, duration=5, step=0.01, options={"kind": "counter", "p": 0.01})
    np.testing.assert_array_equal(trace["flag"], np.arange(501))


@pytest.mark.parametrize("version", [2, 3])
def test_the_speed_of_impact_is_recorded_with_the_ball_above_the_floor(simulate, ball_fmu, version):
    trace = simulate(fmu=ball_fmu(version, "ModelExchange"), step=0.2)
    assert trace["v"].min() == pytest.approx(-np.sqrt(20), rel=1e-5)
    assert trace["v"].max() == pytest.approx(np.sqrt(5), rel=1e-5)
    assert 0 <= trace["h"].min() < 1e-9


def test_other_components_are_filled_in_at_an_event(simulate, bench):
    def part(name, **options):
        return {"fmu": bench, "options": options, "signals": {"y": name, "flag": f"{name}_flag"}}

    parts = {
        "a": part("a", kind="pulse", p=0.3, q=0.1),
        "twin": part("twin", kind="pulse", p=0.3, q=0.1),
        "saw": part("saw", kind="sawtooth", p=0.35),
        "count": part("count", kind="counter", p=0.5),
    }
    trace = simulate(duration=0.5, step=0.5, components=parts, inputs={"u": 0})
    np.testing.assert_allclose(trace["time"], [0, 0.3, 0.35, 0.35, 0.4, 0.5])
    np.testing.assert_allclose(trace["saw"], [0, 0.3, 0.35, 0, 0.05, 0.15], atol=1e-9)
    np.testing.assert_allclose(trace["a"], [0, 0, 0.05, 0.05, 0.1, 0.1], atol=1e-9)
    np.testing.assert_array_equal(trace["a_flag"], trace["twin_flag"])
    np.testing.assert_array_equal(trace["count_flag"], [0, 0, 0, 0, 0, 1])


def test_a_component_with_its_own_step_holds_its_outputs_through_events(simulate, bench):
    part = {"fmu": bench, "step": 0.5, "options": {"kind": "counter", "p": 0.2}}
    trace = simulate(duration=1, step=0.25, components={"slow": part})
    np.testing.assert_array_equal(trace["flag"], [0, 0, 2, 2, 5])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
@pytest.mark.parametrize("start", [100.1, -2, -5, 1.7e9])
def test_the_fmus_clock_starts_with_its_experiment(simulate, bench_fmu, version, interface, start):
    fmu = bench_fmu(version, interface, starting_at(start, start + 2))
    inputs = {"u": {"step": 1, "at": 0.5}}
    trace = simulate(fmu=fmu, step=0.1, options={"kind": "lag"}, inputs=inputs, wanted=["clock"])
    time = np.linspace(0, 2, 21)
    np.testing.assert_allclose(trace["time"], time)
    np.testing.assert_allclose(trace["clock"] - start, time, atol=1e-6)
    np.testing.assert_allclose(trace["y"], np.maximum(1 - np.exp(0.5 - time), 0), atol=1e-5)


@pytest.mark.parametrize("start", [10, -10, 1e6])
@pytest.mark.parametrize("kind", ["above", "counter"])
def test_events_follow_the_fmus_clock(simulate, bench_fmu, start, kind):
    fmu = bench_fmu(2, "ModelExchange", starting_at(start, start + 1))
    trace = simulate(fmu=fmu, step=0.1, options={"kind": kind, "p": 0.3, "q": start + 0.33})
    assert trace["y"][-1] == pytest.approx({"above": 0.67, "counter": 1.2}[kind], abs=1e-6)


@pytest.mark.parametrize(
    ("start", "message"),
    [(1, "Give 'duration'"), ("INF", "starts at inf"), ("soon", "not a readable FMU.*soon")],
)
def test_a_senseless_experiment_is_named(simulate, bench_fmu, start, message):
    with pytest.raises(ModelError, match=message):
        simulate(fmu=bench_fmu(2, "CoSimulation", starting_at(start, 1)))
