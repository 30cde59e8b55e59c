"""A model-exchange FMU is as accurate in one unit as in another. See bench.c for the equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from verigui.simulators.results import ResultError

SIZES = [1e-30, 1e-9, 1, 1e15]


@pytest.fixture(scope="module")
def bench(bench_fmu):
    return bench_fmu(2, "ModelExchange")


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("nominal", [1, 0, 1e3])
def test_a_free_oscillation(simulate, bench, size, nominal):
    options = {"kind": "spring", "p": 20, "x": size, "nominal": nominal}
    trace = simulate(fmu=bench, step=0.1, options=options)
    np.testing.assert_allclose(trace["x"] / size, np.cos(20 * trace["time"]), atol=2e-4)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("first", [0, 1e-25])
def test_a_system_at_rest_that_is_pushed_later(simulate, bench, size, first):
    options = {"kind": "spring", "p": 20, "size": size, "x": first * size}
    trace = simulate(fmu=bench, step=0.1, options=options, inputs={"u": {"step": 1, "at": 0.5}})
    expected = 1 - np.cos(20 * np.maximum(trace["time"] - 0.5, 0))
    np.testing.assert_allclose(trace["x"] / size, expected, atol=2e-4)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("rate", [3, 1e7])
def test_a_nonlinear_system_stiff_or_not(simulate, bench, size, rate):
    options = {"kind": "cubic", "p": rate, "size": size}
    trace = simulate(fmu=bench, step=0.1, options=options, inputs={"u": 1})
    expected = solve_ivp(
        lambda t, w: rate * (1 - w**3), (0, 1), [0], "LSODA", trace["time"], rtol=1e-9, atol=1e-12
    )
    np.testing.assert_allclose(trace["x"] / size, expected.y[0], atol=2e-5)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("creep", [0, 1e-40])
def test_a_state_that_starts_to_move_with_no_event(simulate, bench, size, creep):
    options = {"kind": "dead_zone", "p": 0.33, "q": creep, "size": size}
    trace = simulate(fmu=bench, step=0.1, options=options)
    expected = np.maximum(trace["time"] - 0.33, 0) ** 2 / 2
    np.testing.assert_allclose(trace["x"] / size, expected, atol=2e-6)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("large", [1, 1e5, 1e9])
def test_a_state_made_of_rounding_errors_does_not_stop_the_solver(simulate, bench, size, large):
    trace = simulate(fmu=bench, step=0.1, options={"kind": "rounding", "p": large, "size": size})
    np.testing.assert_allclose(trace["x"], np.sin(trace["time"]), atol=2e-5)


def test_many_cycles_between_two_samples_are_not_taken_for_noise(simulate, bench):
    trace = simulate(fmu=bench, step=1, options={"kind": "spring", "p": 300, "x": 1e-9})
    assert trace["x"][-1] == pytest.approx(1e-9 * np.cos(300), abs=3e-12)


@pytest.mark.parametrize("size", SIZES)
def test_a_state_that_escapes_to_infinity_fails_the_run(simulate, bench, size):
    with pytest.raises(ResultError, match="CVODE cannot go on"):
        simulate(fmu=bench, step=0.1, options={"kind": "escape", "p": 2, "size": size})
