import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from verigui_models import mrac


def run(theta1, theta2, noise=0.0, seed=0):
    theta = {"theta1": theta1, "theta2": theta2}
    return mrac.simulate(theta, np.random.default_rng(seed), noise, signals=mrac.SIGNALS)


def respond(time, disturbance, theta1, theta2):
    params = {"theta1": theta1, "theta2": theta2}
    inputs = [mrac.command(time), disturbance]
    return control.input_output_response(mrac.system(), time, inputs, params=params)


@pytest.mark.parametrize(("theta", "noise"), [((10, 10), 0), ((-10, 4), 0), ((3, -7), 2)])
def test_compiled_loop_agrees_with_python_control(theta, noise):
    trace = run(*theta, noise)
    disturbance = noise * np.random.default_rng(0).standard_normal(4001)
    response = respond(trace["time"], disturbance, *theta)
    for name in mrac.SIGNALS:
        np.testing.assert_allclose(trace[name], response.outputs[name], atol=1e-8, err_msg=name)


def textbook_tracking_error(theta, steps):
    """The equations in matrix form, with a stack kept by SVD and an adaptive solver."""
    a = np.array([[0, 1], [-1.7, -1.5]])
    pb = control.lyap(a.T, np.eye(2))[:, 1]
    gains = np.array([1.5, 1.3])

    def rates(t, y, z, gram):
        x, xm, estimate = y.reshape(3, 2)
        nu = z - xm.sum()
        u = nu + gains @ (xm - x) - estimate @ x
        learning = -2 * x * ((xm - x) @ pb) - 0.2 * gram @ (estimate - theta)
        return [x[1], (theta - 0.2) @ x + u, xm[1], nu, *learning]

    def least(stack):
        return np.linalg.svd(stack, compute_uv=False)[..., -1]

    y, stack, last, errors = np.zeros(6), np.empty((0, 2)), np.zeros(2), []
    for k in range(steps):
        x = y[:2]
        errors.append(y[2] - y[0])
        if np.sum((x - last) ** 2) > 0.01 * (x @ x):
            if len(stack) < 20:
                stack, last = np.vstack([stack, x]), x
            else:
                trials = np.where(np.eye(20, dtype=bool)[..., None], x, stack)
                if least(trials).max() > least(stack):
                    stack, last = trials[least(trials).argmax()], x
        args = (float(k < 200), stack.T @ stack)
        y = solve_ivp(rates, (0, 0.01), y, args=args, rtol=1e-9, atol=1e-12).y[:, -1]
    return errors


@pytest.mark.parametrize("theta", [(-6.0, 3.0), (10.0, 10.0), (40.0, 40.0)])
def test_agrees_with_the_textbook_equations_even_when_stiff(theta):
    expected = textbook_tracking_error(np.array(theta), 500)
    np.testing.assert_allclose(run(*theta)["e1"][:500], expected, atol=2e-4 * np.ptp(expected))


def test_adaptation_uses_the_lyapunov_solution():
    p = control.lyap(np.array([[0, 1], [-1.7, -1.5]]).T, np.eye(2))
    np.testing.assert_allclose([mrac._PB1, mrac._PB2], p[:, 1])


def test_the_stack_fills_and_the_estimates_converge():
    time = np.arange(4001) / 100
    response = respond(time, 0 * time, 4, -3)
    assert response.states["recorded"][-1] == 20
    assert response.outputs["theta1_hat"][-1] == pytest.approx(4, abs=0.01)
    assert response.outputs["theta2_hat"][-1] == pytest.approx(-3, abs=0.01)


def test_command_is_three_pulses():
    times = [0, 1.99, 2, 9.99, 10, 11.99, 12, 20, 21.99, 22, 40]
    assert mrac.command(times).tolist() == [1, 1, 0, 0, 1.5, 1.5, 0, -1.5, -1.5, 0, 0]


def test_scatter_of_robustness_is_near_the_papers():
    rng = np.random.default_rng(1)
    variances = [
        np.var([abs(run(*theta, 1, (k, n))["e1"]).max() for n in range(4)], ddof=1)
        for k, theta in enumerate(rng.uniform(-10, 10, (250, 2)))
    ]
    assert np.sqrt(np.mean(variances)) == pytest.approx(0.0372, rel=0.25)


@pytest.mark.parametrize("theta", [(1e6, 0), (0, 1e300), (5e3, 5e3)])
def test_divergence_is_an_error(theta):
    with pytest.raises(FloatingPointError, match="diverged at"):
        run(*theta, noise=1)
