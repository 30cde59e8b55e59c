import control
import numpy as np
import pytest

from verigui.campaign.settings.files import read_campaign
from verigui_models import servo
from verigui_resources import example_path


def run(move=60, **theta):
    return servo.simulate(theta, np.random.default_rng(0), noise=0, move=move)


@pytest.mark.parametrize(("friction", "delay"), [(0.001, 0), (0.5, 4)])
def test_a_small_move_is_the_step_response_that_python_control_gives(friction, delay):
    trace = run(move=2, inertia=0.05, friction=friction, delay=delay)
    z = control.tf([1, 0], [1], 0.002)
    plant = control.ss(control.c2d(control.tf(1.5, [0.05, friction, 0]), 0.002))
    pi = control.ss(24 + 120 * 0.002 / (z - 1))
    damping = control.ss(1.3 * 0.5 * (z - 1) / (z - 0.5) / 0.002)
    loop = control.feedback(plant, (pi + damping) * control.ss(z**-delay)) * pi
    expected = 2 * control.step_response(loop, trace["time"][:500]).outputs - 2
    np.testing.assert_allclose(trace["error"][:500], expected, atol=1e-6)


def test_the_drive_saturates_and_anti_windup_cuts_the_overshoot():
    traces = [run(anti_windup=scheme) for scheme in servo.ANTI_WINDUP]
    none, clamping, back_calculation = (trace["error"].max() for trace in traces)
    assert max(clamping, back_calculation) < none / 2
    for trace in traces:
        volts = 2 * trace["current"] + 1.5 * trace["speed"] * np.pi / 30
        assert (np.abs(trace["current"]).max(), np.abs(volts).max()) == pytest.approx((6, 24))


def test_each_requirement_is_somewhere_the_only_one_to_fail():
    settings, rng = read_campaign(example_path("servo")), np.random.default_rng(0)
    space, spec = settings.space(), settings.spec()
    traces = (servo.simulate(space.theta(point), rng) for point in space.sample(rng, 300))
    fails = ~np.array([spec.score(trace).holds for trace in traces])
    assert fails[fails.sum(axis=1) == 1].any(axis=0).tolist() == [True] * 6


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        ({"delay": 1.5}, "delay must be a whole number"),
        ({"anti_windup": "clamp"}, "Did you mean 'clamping'"),
        ({"friction": 0}, "friction must be above 0"),
    ],
)
def test_mistakes_are_named(theta, message):
    with pytest.raises(ValueError, match=message):
        run(**theta)
